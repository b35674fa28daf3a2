"""One run of a process model at fixed values: the papers', unless the user sets others."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core import resources
from bayesc.core.errors import InputError, require_choice
from bayesc.data.options import StrataOptions
from bayesc.data.tables.strata import read_strata
from bayesc.models.catalogue.chapman_richards import LEGACY
from bayesc.priors.files import read_priors
from bayesc.process import fire_cycle
from bayesc.process.moss_spread import declared_flux
from bayesc.process.pools import linear
from bayesc.propagation.fire_cycle import PARAMETERS
from bayesc.propagation.landscape import binding
from bayesc.propagation.landscape.binding import Inputs
from bayesc.propagation.landscape.growth.base import SOIL
from bayesc.propagation.landscape.growth.curves import FACTORS, SeparateCurves
from bayesc.propagation.landscape.parameters import Medians
from bayesc.propagation.landscape.run import DrawBatch
from bayesc.propagation.names import FLUX, STOCK, Output
from bayesc.propagation.settings import FixedRows, SetValues, numbers

STUDY_AREA = 733.0
"""km² of the Thompson study area, of which the strata leave out lakes and rock."""
_UPLAND = ("jack pine", "feathermoss", "mixed mosses", "sphagnum")
_WETLANDS = ("fen", "collapse bog")
_LANDSCAPE_CHANGES = (
    "age",
    "years_ago",
    "burnt_share",
    "fire_emission",
    "warming",
    "q10",
    "ramp_years",
    "deep_k_factor",
)
_NEVER = 1e300
"""A fire interval that stands for no fire."""
_SUN = {
    "initial": 25.11,
    "fast_share": 0.3,
    "k_fast": 0.032,
    "k_slow": 0.025,
    "asymptote": 19.4,
    "k": 0.016,
    "shape": 1.55,
}
"""Sun et al. 2004, Table 2, in kg C/m² and years."""


def _table(name: str) -> pd.DataFrame:
    return pd.read_csv(resources.bundled("datasets", name))


def published_rates(*names: str) -> dict[str, dict[str, dict[str, Any]]]:
    """Columns of Rapalee et al.'s Table 1 as fixed priors, by class."""
    table = _table("rapalee_rates").set_index("class").rename(columns=lambda column: column.split()[0])
    source = {"source": "Rapalee et al. 1998, Table 1"}
    return {name: {label: {"value": value} | source for label, value in table[name].items()} for name in names}


def _paper_priors(given: SetValues) -> tuple[dict[str, float], dict[str, Any]]:
    """The paper's numbers as --set names them; and the settings, with any for all classes spelt out for each."""
    rates = _table("rapalee_rates").set_index("class").rename(columns=lambda column: column.split()[0])
    defaults = {f"{name}.{label}": x for name in ("I", "k", "deep_input", "deep_k") for label, x in rates[name].items()}
    defaults |= {f"k.{label}": rates.k["wetland"] for label in _WETLANDS}
    del defaults["I.wetland"], defaults["k.wetland"]
    defaults |= {"fire_interval": 100.0, "npp": 1.0, "surface_burnt": 0.7}
    settings = dict(given)
    if any(name.partition(".")[0] == "deep_balance" for name in settings):
        balance = settings.pop("deep_balance", 1.0)
        defaults |= {f"deep_balance.{label}": 1.0 for label in _UPLAND}
        settings = {f"deep_balance.{label}": balance for label in _UPLAND} | settings
    if "deep_k" in settings:
        end = require_choice("deep_k (for one class, set deep_k.CLASS)", str(settings.pop("deep_k")), ("low", "high"))
        defaults |= {f"deep_k.{label}": k for label, k in rates[f"deep_k_{end}"].items()}
    return defaults, settings


def _landscape(given: SetValues) -> FixedRows:
    defaults, settings = _paper_priors(given)
    others = dict.fromkeys([*_LANDSCAPE_CHANGES, "years"])
    chosen = numbers(defaults | others, settings, ["warming"], ["surface_burnt"], ["fire_interval"])
    changes = {name: chosen[name] for name in _LANDSCAPE_CHANGES if name in settings}
    if "years" in settings and "burnt_share" in changes:
        raise InputError("--set burnt_share describes one year, so it cannot go with years. Leave one out.")
    if "ramp_years" in changes and "years" not in settings:
        raise InputError("ramp_years changes things through time. Give --set years.")
    years = binding.checked_years(chosen["years"], "--set years")

    chosen["fire_interval"] = min(chosen["fire_interval"], _NEVER)
    priors = read_priors({name: chosen[name] for name in defaults}, "--set")
    strata = read_strata(resources.bundled("datasets", "rapalee_strata"), StrataOptions())
    source = SeparateCurves(dict.fromkeys(FACTORS, ()), priors)
    landscape = binding.bind(strata, source, Inputs([priors], scenarios={"--set": changes}, years=years))
    ledger = DrawBatch(landscape, Medians(landscape.parameters), landscape.clock(years)).run("--set")

    outputs = {name: values[0] for name, values in ledger.first_year().items()}
    del outputs[Output(SOIL, "stock")]
    area = landscape.inventory.area
    rows: FixedRows = [(name, value, name.unit) for name, value in outputs.items()]
    rows += [
        ("soil_nep_over_study_area", outputs[Output(SOIL, "nep")] * area / STUDY_AREA, FLUX),
        ("area", area, "km2"),
    ]
    if years:
        rows.append(("soil_nbp_mean", ledger.mean_gain(landscape.pools)[-1, 0], FLUX))
        rows.append(("soil_nbp_last_year", ledger.net_gain(landscape.pools)[-1, 0], FLUX))
        rows += [(f"{pool}_stock_after_years", ledger.stock([pool])[-1, 0], STOCK) for pool in landscape.pools]
    return rows


def _fire_cycle(given: SetValues) -> FixedRows:
    default = _table("manies_runs").set_index("run").loc["default corrected"]
    names = [name for name in PARAMETERS if name in default]
    chosen = numbers(dict(default[names]) | {"years": 6400}, given, fractions=["stem_burnt", "other_burnt"])
    years = np.array([chosen.pop("years")])
    cycle = fire_cycle.FireCycle(**chosen)
    if years[0] / cycle.fire_interval > 1e5:
        raise InputError("That is over 100,000 fires. Set fewer years, or a longer fire_interval.")
    outputs = fire_cycle.outputs(cycle, stocks=linear.repeating(cycle.system(), cycle.fire, cycle.fire_interval))
    rows = [(name, value, fire_cycle.OUTPUT_UNITS[name]) for name, value in outputs.items()]
    return [*rows, ("deep_after_years", fire_cycle.build_up(cycle, years, 1).item(), STOCK)]


def _moss_spread(given: SetValues) -> FixedRows:
    table = _table("harden_moss_spread").set_index("parameter")
    chosen = numbers(dict(table.value) | {"age": 117.0}, given, fractions=list(table.index[table.unit == "fraction"]))
    return [(f"{name}_flux", 1000 * flux, FLUX) for name, flux in declared_flux(chosen["age"], chosen).items()]


def _legacy(given: SetValues) -> FixedRows:
    chosen = numbers(_SUN | {"age": 200.0}, given, fractions=["fast_share"])
    stocks = LEGACY.stock(np.arange(301.0), chosen)
    rows = [("stock", LEGACY.stock(chosen["age"], chosen), STOCK), ("initial", stocks[0], STOCK)]
    return [*rows, ("minimum", stocks.min(), STOCK), ("age_at_minimum", stocks.argmin(), "yr")]


PROCESSES: dict[str, Callable[[SetValues], FixedRows]] = {
    "landscape": _landscape,
    "fire-cycle": _fire_cycle,
    "moss-spread": _moss_spread,
    "legacy": _legacy,
}
