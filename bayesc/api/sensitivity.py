"""Sobol indices of the bundled models, or of a user's own function."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesc.api import nbp, scripts
from bayesc.api.documented import public
from bayesc.api.fire_cycle import cycle_priors, rank_cycle
from bayesc.api.fire_ranges import MEASURED, fire_factors, fire_ranges
from bayesc.api.fitting import FitSource, Folder, load, saved
from bayesc.api.landscape import landscape
from bayesc.api.offers import Offered, one_group
from bayesc.api.rankings import ranked
from bayesc.api.study import Study
from bayesc.core import resources
from bayesc.core.errors import InputError, require_choice
from bayesc.core.records import Result
from bayesc.inference.fit import Fit
from bayesc.models.base import Draws
from bayesc.priors.files import Priors, PriorSource, read_priors
from bayesc.propagation import factors as uncertain
from bayesc.propagation import stands
from bayesc.propagation.factors import Factor, Target
from bayesc.propagation.fixed import published_rates
from bayesc.propagation.names import Key
from bayesc.reporting import fire_cycle_result, nbp_result

TARGETS = ("landscape", "measured-landscape", "published-landscape", "fire-cycle", "stand")
_FITS = {"fire-cycle": ("fire", "calibration"), "stand": ("fire", "deep", "age_curve", "wood")}
_ROLES = {"fire_interval": "fire", "deep_k": "deep"}


def _own_factors(given: Mapping[str, Any], priors: PriorSource) -> list[Factor]:
    """Fits and tables of draws become one factor each, with a key for each parameter. All else is a prior."""
    uses: list[tuple[str, Fit, Draws]] = []
    tables = []
    ranges = {}
    for name, item in given.items():
        if isinstance(item, pd.DataFrame):
            draws: Draws = {Key(name, parameter=str(column)): item[column].to_numpy(float) for column in item}
            tables.append(Factor(name, f"{len(item):,} joint draws, by whole rows", draws=draws))
        elif _is_fit(item):
            fit, group = one_group(item, name)
            uses.append((name, fit, {Key(name, parameter=key): draws for key, _, _, draws in fit.quantities(group)}))
        else:
            ranges[name] = item
    layers = Priors(read_priors(None), read_priors([priors, ranges]))
    of_priors = []
    for name, written in layers.given.entries.items():
        signed = min(written.entry.range or (1,)) <= 0 or (written.entry.value or 0) < 0
        of_priors.append(uncertain.from_priors(name, layers.get(name, distribution="normal" if signed else None)))
    return of_priors + tables + uncertain.from_fits(uses)


def _own_target(function: Callable[..., Any], factors: list[Factor]) -> Target:
    def evaluate(values: Draws) -> Draws:
        inputs: dict[str, Any] = {}
        for key in map(Key.of, values):
            inputs[key.name] = inputs.get(key.name, {}) | {key.parameter: values[key]} if key.parameter else values[key]
        outputs = function(**inputs)
        return dict(outputs) if isinstance(outputs, Mapping) else {"output": np.asarray(outputs)}

    return Target(factors, evaluate)


def _landscape(target: str, priors: PriorSource, fits: dict[str, Any], **options: Any) -> Result:
    if target == "published-landscape":
        inputs: dict[str, Any] = {
            "strata": resources.bundled("datasets", "rapalee_strata"),
            "priors": ["thompson-landscape", published_rates("I", "k")],
        }
    else:
        inputs = scripts.load("landscape" if target == "landscape" else "thompson").inputs(Study(seed=options["seed"]))
    inputs["priors"] = [inputs["priors"], priors]
    result = landscape(**inputs | fits, **options)
    result.lead_with(*(f"ranking.{row['target']}" for row in result.sobol))
    return result


def _stand(priors: PriorSource, fits: dict[str, Any], fire_range: str | None, seed: int) -> Result:
    layers = nbp.stand_priors(priors)
    fires = [load(fits.pop("fire"))] if "fire" in fits else []
    measured = fire_factors(fires, layers, fire_range)
    chosen = nbp.stand_fits(dict.fromkeys(("age_curve", "wood")) | fits, seed)
    ranges = {MEASURED: None} if measured else fire_ranges(layers, fire_range)
    result = ranked(stands.expected_targets(stands.posterior_factors(chosen) + measured, layers, ranges), None, seed)
    result.methods.insert(0, nbp_result.ranking_method(nbp.fit_titles(chosen)))
    result.checks += uncertain.unconverged([fit for fit, _ in chosen.values()] + fires)
    return result


def _is_fit(item: Any) -> bool:
    return isinstance(item, Fit | str | Path) or (isinstance(item, tuple) and isinstance(item[-1], str))


@public()
def sensitivity(
    target: str | Callable[..., Any],
    *,
    factors: Mapping[str, Any] | None = None,
    priors: PriorSource = None,
    fire_range: str | None = None,
    calibration: FitSource | None = None,
    fire: FitSource | None = None,
    deep: Offered = None,
    npp: FitSource | None = None,
    years: int | None = None,
    seed: int = 1,
    out: Folder | None = None,
) -> Result:
    """Rank uncertain factors by their Sobol indices.

    Parameters
    ----------
    target
        landscape (Thompson, with the bundled curves), measured-landscape (with deep k, fire and NPP from data too),
        published-landscape (with the paper's I and k), fire-cycle, stand, or FILE.py:FUNCTION.

        In Python, also the function itself. It gets each factor by name as an array, and returns an array or a
        mapping of named arrays.
    factors
        NAME=LOW,HIGH for a 95% range, NAME=VALUE to fix it, or NAME=FIT[:GROUP]. The stand takes the fits age_curve
        and wood here.

        In Python, a mapping to a range, an entry as in a prior file, a fit, ``(fit, group)``, or a DataFrame of joint
        draws. The last three arrive as mappings of arrays.
    priors
        Ranges that replace the bundled ones, or further factors of your own function.
    calibration
        For fire-cycle: a calibration to rank too, as one group.
    deep
        For a landscape or the stand: a fit of deep k, as FIT or CLASS=FIT:GROUP.

    Returns
    -------
    Result
        The indices are in ``sobol``, and in the tables.

    Examples
    --------
    >>> ranking = bayesc.sensitivity(lambda a, b: a * b, factors={"a": (1, 2), "b": (1, 9)})
    >>> ranking.sobol[0]["factor"]
    'b'
    """
    factors = dict(factors or {})
    is_users = callable(target) or ".py:" in target
    fits: dict[str, Any] = {
        role: fit for role, fit in (("fire", fire), ("deep", deep), ("npp", npp)) if fit is not None and fit != []
    }
    if not is_users:
        require_choice("target", str(target), (*TARGETS, "FILE.py:FUNCTION"))
        fits |= {_ROLES.get(name, name): factors.pop(name) for name in list(factors) if _is_fit(factors[name])}
    allowed = () if is_users else _FITS.get(str(target), ("fire", "deep", "npp", "years"))
    extras = [name for name, value in (("calibration", calibration), ("years", years)) if value is not None]
    stray = [name for name in (*fits, *extras) if name not in allowed]
    if stray:
        other_way = ", or give a fit as --factor NAME=FIT" if is_users else ""
        raise InputError(f"This target takes no {stray[0]}. Leave it out{other_way}.")
    if callable(target) or is_users:
        function = target if callable(target) else scripts.function(target)
        user_factors = _own_factors(factors, priors)
        scripts.require_arguments(function, {Key.of(key).name for f in user_factors for key in (*f.priors, *f.draws)})
        return saved(ranked({"own": _own_target(function, user_factors)}, None, seed), out)
    priors = [priors, factors]
    if target == "fire-cycle":
        layers = cycle_priors(priors)
        fires = [load(fit) for fit in fits.values()]
        calibrated = None if calibration is None else load(calibration)
        result = rank_cycle(layers, calibrated, fire_range, seed, fire_factors(fires, layers, fire_range))
        result.methods.insert(0, fire_cycle_result.MODEL)
        result.checks += uncertain.unconverged(fires)
    elif target == "stand":
        if isinstance(fits.get("deep"), list):
            if len(fits["deep"]) > 1:
                raise InputError("A stand has one deep k. Give --deep once.")
            fits["deep"] = fits["deep"][0]
        result = _stand(priors, fits, fire_range, seed)
    else:
        result = _landscape(target, priors, fits, years=years, fire_range=fire_range, seed=seed)
    result.title = f"Sensitivity of the {target.replace('-', ' ')}"
    result.settings["seed"] = seed
    return saved(result, out)
