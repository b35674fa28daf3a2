"""One run of a process model at fixed values, and the turnover time of one sample."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesc.api.reading import options_of
from bayesc.core import progress, resources
from bayesc.core.errors import InputError, require_choice
from bayesc.data import atmosphere as records
from bayesc.data.layers import LAB_ERROR
from bayesc.data.options import ReadOptions
from bayesc.data.sheet import as_list
from bayesc.data.strata import read_strata
from bayesc.priors.files import layered
from bayesc.process import fire_cycle, forms, radiocarbon
from bayesc.process.moss_spread import site_flux
from bayesc.propagation import landscape as propagation
from bayesc.propagation.landscape import FLUX, STOCK
from bayesc.propagation.scenarios import LANDSCAPE_ONLY, Scenario

type Rows = list[tuple[str, Any, str]]
type Settings = Mapping[str, Any]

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


def numbers(
    defaults: Settings, given: Settings, signed: Sequence[str] = (), fractions: Sequence[str] = ()
) -> dict[str, Any]:
    """Lay checked numbers over `defaults`. Rates and times must be above 0."""
    found = dict(defaults)
    for name, text in given.items():
        require_choice("name in --set", name, defaults)
        try:
            found[name] = value = float(str(text).replace("−", "-"))
        except ValueError:
            value = np.nan
        low, high = (-25, 40) if name in signed else (0, 1) if name in fractions else (0, 1e7)
        divisor = name.endswith(("turnover", "interval", "timescale", "shape", "factor")) or name in (
            "k",
            "feathermoss_k",
            "sphagnum_k",
        )
        if not low <= value <= high or (divisor and value == 0):
            raise InputError(
                f"--set {name}={text}: give a number {'above' if divisor else 'from'} {low} and up to {high:g}."
            )
    return found


def published_rates(*names: str) -> dict[str, dict[str, dict[str, Any]]]:
    """Columns of Rapalee et al.'s Table 1 as fixed priors, by class."""
    table = _table("rapalee_rates").set_index("class").rename(columns=lambda column: column.split()[0])
    source = {"source": "Rapalee et al. 1998, Table 1"}
    return {name: {label: {"value": value} | source for label, value in table[name].items()} for name in names}


def _landscape(given: Settings) -> Rows:
    strata = read_strata(resources.bundled("datasets", "rapalee_strata"), ReadOptions())
    priors = layered(["landscape"], published_rates("I", "k", "deep_input", "deep_k"))
    landscape = propagation.bind(strata, {"surface": [], "trees": [], "wood": [], "deep": []}, priors)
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
    changes = (*LANDSCAPE_ONLY, "warming", "q10")
    chosen = numbers(
        {name: values[key] for name, key in keys.items()} | dict.fromkeys(changes),
        given,
        ["warming"],
        ["surface_burnt"],
    )
    scenario = Scenario.of("--set", {name: chosen[name] for name in changes if name in given})
    found = landscape.evaluate(scenario.apply({key: np.array(chosen[name]) for name, key in keys.items()}))
    area = strata.rows.area.sum()
    rows = [(name, value, STOCK if name.endswith("_stock") else FLUX) for name, value in found.items()]
    return [*rows, ("soil_nep_over_study_area", found["soil_nep"] * area / STUDY_AREA, FLUX), ("area", area, "km2")]


def _fire_cycle(given: Settings) -> Rows:
    default = _table("manies_runs").set_index("run").loc["default corrected"]
    names = [name for name in forms.find("fire-cycle").parameters if name in default]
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
    chosen, curve = (
        numbers(_SUN | {"age": 200.0}, given, fractions=["fast_share"]),
        forms.find("chapman-richards", "legacy"),
    )
    stocks = curve.stock(np.arange(301.0), chosen)
    rows = [("stock", curve.stock(chosen["age"], chosen), STOCK), ("initial", stocks[0], STOCK)]
    return [*rows, ("minimum", stocks.min(), STOCK), ("age_at_minimum", stocks.argmin(), "yr")]


_PROCESSES: dict[str, Callable[[Settings], Rows]] = {
    "landscape": _landscape,
    "fire-cycle": _fire_cycle,
    "moss-spread": _moss_spread,
    "legacy": _legacy,
}


def simulate(process: str, settings: Settings | None = None, *, yearly: bool = False, **more: Any) -> pd.DataFrame:
    """Run "landscape", "fire-cycle", "moss-spread", "legacy" or "stand" once, at the papers' values.

    Values in `settings`, or as keywords, replace those. Returns ``quantity, value, unit``; for a stand,
    `yearly` gives the fluxes of every year and case instead.
    """
    given = dict(settings or {}) | more
    if require_choice("process", process, [*_PROCESSES, "stand"]) == "stand":
        from bayesc.api.stand import run_stand

        rows, series = run_stand(given)
        if yearly:
            return series
    elif yearly:
        raise InputError("--yearly is for the process stand. Leave it out.")
    else:
        rows = _PROCESSES[process](given)
    return pd.DataFrame(
        [(name, float(value), unit) for name, value, unit in rows], columns=["quantity", "value", "unit"]
    )


def turnover(
    *,
    year: float,
    delta14c: float | None = None,
    fraction_modern: float | None = None,
    c14_age: float | None = None,
    error: float | None = None,
    curve: Sequence[str] = (),
    **options: Any,
) -> pd.DataFrame:
    """The turnover time of one bulk sample, as one pool at steady state. The bomb curve can allow two.

    `error` is the lab's, in the unit of the measurement; without it, 5‰ is assumed. ``lower`` and ``upper``
    span the turnover times within 1.96 errors of the measurement. `options` say how to read a `curve` file.
    """
    if sum(value is not None for value in (delta14c, fraction_modern, c14_age)) != 1:
        raise InputError("Give one of --delta14c, --fraction-modern and --c14-age.")
    if error is not None and not error > 0:
        raise InputError(f"--error is {error}. Give a number above 0.")
    atmosphere = records.read_atmosphere(as_list(curve), options=options_of(ReadOptions, options))
    if problem := records.year_problem(atmosphere, year):
        raise InputError(f"--year: {problem}")
    ends = np.array([0, error or 0])
    if delta14c is None:
        fraction = radiocarbon.fraction_from_age(c14_age + ends) if fraction_modern is None else fraction_modern + ends
        deltas = radiocarbon.delta_from_fraction(fraction, year)
    else:
        deltas = delta14c + ends
        if 0.01 < delta14c < 2.2:
            progress.say(f"Warning: {delta14c} is read as Δ¹⁴C in ‰. If it is fraction modern, give --fraction-modern.")
    found = radiocarbon.turnover_solutions(atmosphere, deltas[0], float(np.ptp(deltas)) or LAB_ERROR, year)
    if not found:
        raise InputError(
            f"No single pool at steady state reads {deltas[0]:.1f}‰ in {year:g}. "
            f"Check the value, its unit and the year; "
            "a layer of one age can read higher than a mixed pool."
        )
    for caution in records.cautions(atmosphere, year, pd.Series(dtype=float)):
        progress.say(caution)
    return pd.DataFrame(
        [("turnover_time", *solution, "yr") for solution in found],
        columns=["quantity", "value", "lower", "upper", "unit"],
    )
