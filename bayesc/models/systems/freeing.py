"""The priors of a system's numbers in a fit: the file's, the user's, and ranges for those that ``--free`` names."""

from collections.abc import Sequence

import numpy as np

from bayesc.core.errors import InputError, require_choice
from bayesc.data.drivers import INPUT
from bayesc.priors.distributions import Prior, inverse_link, link
from bayesc.priors.files import Priors
from bayesc.priors.system_files import REST
from bayesc.priors.systems import FACTOR, TOTAL_INITIAL, Declaration
from bayesc.process.pools.weather import RATE_FACTOR

KINDS = ("rates", "inputs", "shares")
_WIDTH = 3.0


def _of_kind(declaration: Declaration, kind: str) -> list[str]:
    """The rates, the inputs or the shares. An input that follows from other inputs gives those."""
    pools = declaration.declared.pools.values()
    if kind == "shares":
        entries = [entry for pool in pools for entry in pool.to.values() if entry != REST]
    else:
        key = "k" if kind == "rates" else "input"
        entries = [pool.numbers[key] for pool in pools if key in pool.numbers]
    if not entries:
        raise InputError(f"--free {kind}: the system has none. Leave it out, or give a number a range in --priors.")
    names = []
    for entry in entries:
        inputs = [source for source in declaration.sources(entry) if kind == "inputs" and source.endswith(INPUT)]
        names += inputs or [entry]
    return names


def _around(value: float, unit: str, source: str) -> Prior | None:
    """A range of a factor of three each way, on the odds for a share. There is none about 0, or a share of 1."""
    distribution = "logitnormal" if unit == "fraction" else "lognormal"
    if value <= 0 or (distribution == "logitnormal" and value >= 1):
        return None
    lower, upper = inverse_link(distribution, link(distribution, value) + np.log([1 / _WIDTH, _WIDTH]))
    reason = "Freed within a factor of three of the declared value."
    return Prior(distribution, float(lower), float(upper), unit, source, reason)


def _default(name: str, declaration: Declaration, defaults: Priors, has_climate: bool) -> Prior | None:
    """The bundled range of a number whose declared value says nothing of the site."""
    if name == TOTAL_INITIAL and not declaration.has_total:
        return defaults.get(TOTAL_INITIAL, declaration.unit)
    if name == RATE_FACTOR and not has_climate and RATE_FACTOR not in declaration.parameters:
        return defaults.get(RATE_FACTOR)
    if name in declaration.q10s.values() and declaration.medians[name] == 1:
        return defaults.get("q10")
    return None


def freed(declaration: Declaration, wanted: Sequence[str], defaults: Priors, has_climate: bool) -> dict[str, Prior]:
    """Ranges for the fixed numbers that are `wanted`, by name or by kind."""
    ranges = {}
    for word in wanted:
        require_choice("name in --free", word, [*KINDS, *declaration.settable])
        for name in _of_kind(declaration, word) if word in KINDS else [word]:
            prior = declaration.parameters.get(name)
            if prior and not prior.fixed:
                continue
            usual = {name: 1.0 if name.endswith(FACTOR) else 0.0} if name not in declaration.formulas else {}
            value = float(declaration.plain(name, usual | declaration.medians))
            source = prior.source if prior else "weakly informative default"
            wider = _default(name, declaration, defaults, has_climate)
            wider = wider or _around(value, declaration.settable[name], source)
            if wider:
                ranges[name] = wider
            elif word == name:
                raise InputError(f"--free {word}: it is fixed at {value:g}. Give it a range in --priors.")
    return ranges
