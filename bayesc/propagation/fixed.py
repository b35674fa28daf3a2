"""One run of a process model at fixed values: the papers', unless the user sets others."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core import resources
from bayesc.core.errors import InputError, require_choice
from bayesc.data.options import ReadOptions
from bayesc.data.tables.strata import read_strata
from bayesc.models.catalogue.chapman_richards import LEGACY
from bayesc.priors.files import layered
from bayesc.process import fire_cycle
from bayesc.process.moss_spread import site_flux
from bayesc.propagation import binding, projection
from bayesc.propagation.fire_cycle import PARAMETERS
from bayesc.propagation.landscape import FLUX, STOCK
from bayesc.propagation.scenarios import LANDSCAPE_ONLY, RAMP, Scenario
from bayesc.propagation.settings import Rows, Settings, numbers

STUDY_AREA = 733.0
"""km² of the Thompson study area, of which the strata leave out lakes and rock."""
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


def _landscape(given: Settings) -> Rows:
    strata = read_strata(resources.bundled("datasets", "rapalee_strata"), ReadOptions())
    priors = layered(["landscape"], published_rates("I", "k", "deep_input", "deep_k"))
    landscape = binding.bind(strata, {}, priors)
    values = {key: prior.lower for factor in landscape.factors for key, prior in factor.priors.items()}
    values |= {"fire_interval": 100.0, "npp": 1.0, "surface_burnt": 0.7}
    keys = {
        ".".join(sorted(key.removeprefix("surface_prior/").split("/"), key=lambda part: part not in ("I", "k"))): key
        for key in values
    }
    given = dict(given)
    if "deep_k" in given:
        column = "deep_k_" + require_choice(
            "deep_k (for one class, set deep_k.CLASS)", str(given.pop("deep_k")), ("low", "high")
        )
        values |= {f"deep_k/{label}": k for label, k in _table("rapalee_rates").set_index("class")[column].items()}
    changes = (*LANDSCAPE_ONLY, "warming", "q10", RAMP)
    chosen = numbers(
        {name: values[key] for name, key in keys.items()} | dict.fromkeys([*changes, "years"]),
        given,
        ["warming"],
        ["surface_burnt"],
        ["fire_interval"],
    )
    scenario = Scenario.of("--set", {name: chosen[name] for name in changes if name in given})
    point = {key: np.array(chosen[name]) for name, key in keys.items()}
    if "years" in given and scenario.burnt_share is not None:
        raise InputError("--set burnt_share describes one year, so it cannot go with years. Leave one out.")
    years = projection.checked_years(chosen["years"], [scenario], "--set years")
    found = landscape.evaluate(point if scenario.ramp_years else scenario.apply(point))
    area = strata.rows.area.sum()
    rows = [(name, value, STOCK if name.endswith("_stock") else FLUX) for name, value in found.items()]
    rows += [("soil_nep_over_study_area", found["soil_nep"] * area / STUDY_AREA, FLUX), ("area", area, "km2")]
    if years:
        last = {name: x[-1, 0] for name, x in projection.project(landscape, point, years, scenario).items()}
        rows += [("soil_nbp_mean", last["soil_nbp_mean"], FLUX), ("soil_nbp_last_year", last["soil_nbp"], FLUX)]
        rows += [(f"{name}_after_years", last[name], STOCK) for name in ("surface_stock", "deep_stock")]
    return rows


def _fire_cycle(given: Settings) -> Rows:
    default = _table("manies_runs").set_index("run").loc["default corrected"]
    names = [name for name in PARAMETERS if name in default]
    chosen = numbers(dict(default[names]) | {"years": 6400}, given, fractions=["stem_burnt", "other_burnt"])
    years, cycle = np.array([chosen.pop("years")]), fire_cycle.FireCycle(**chosen)
    if years[0] / cycle.fire_interval > 1e5:
        raise InputError("That is over 100,000 fires. Set fewer years, or a longer fire_interval.")
    rows = [(name, value, fire_cycle.OUTPUT_UNITS[name]) for name, value in fire_cycle.outputs(cycle).items()]
    return [*rows, ("deep_after_years", fire_cycle.build_up(cycle, years, 1).item(), STOCK)]


def _moss_spread(given: Settings) -> Rows:
    table = _table("harden_moss_spread").set_index("parameter")
    chosen = numbers(dict(table.value) | {"age": 117.0}, given, fractions=list(table.index[table.unit == "fraction"]))
    return [(f"{name}_flux", 1000 * flux, FLUX) for name, flux in site_flux(chosen["age"], chosen).items()]


def _legacy(given: Settings) -> Rows:
    chosen = numbers(_SUN | {"age": 200.0}, given, fractions=["fast_share"])
    stocks = LEGACY.stock(np.arange(301.0), chosen)
    rows = [("stock", LEGACY.stock(chosen["age"], chosen), STOCK), ("initial", stocks[0], STOCK)]
    return [*rows, ("minimum", stocks.min(), STOCK), ("age_at_minimum", stocks.argmin(), "yr")]


PROCESSES: dict[str, Callable[[Settings], Rows]] = {
    "landscape": _landscape,
    "fire-cycle": _fire_cycle,
    "moss-spread": _moss_spread,
    "legacy": _legacy,
}
