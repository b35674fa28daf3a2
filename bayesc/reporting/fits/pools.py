"""What belongs to the fit of a declared system: its change, parameters and ages, and its series beside the rows."""

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.findings import Check, Finding
from bayesc.core.records import Figure, Result, Table
from bayesc.data.observations import POPULATION
from bayesc.data.tables.pool_series import RESPIRATION, unit_of
from bayesc.inference import pool_series
from bayesc.inference.fit import Fit
from bayesc.inference.pool_predictions import has_calendar
from bayesc.models.rates.pools import STOCK_CHANGE, Pools
from bayesc.priors.systems import REFERENCE_TEMPERATURE
from bayesc.process.pools.weather import TEMPERATURE, WEATHER
from bayesc.reporting.fits import methods
from bayesc.reporting.summaries import parameter_table

FEW_GROUPS = 4
_MOST_PANELS = 12
_AGES = ("mean_age", "median_age", "mean_transit_time", "median_transit_time")
_WORDS = {
    "stock": "stock",
    "delta14c": "Δ¹⁴C",
    "respiration": "respiration",
    "respired_delta14c": "respired Δ¹⁴C",
    "cumulative": "cumulative CO₂",
}


def span_in_words(model: Pools, first: float, last: float) -> str:
    """Word the time between two of a fit's times."""
    if has_calendar(model):
        return f"from {np.floor(first):g} to {np.floor(last):g}"
    if first == model.start:
        return f"in its first {wording.number(last - first)} years"
    return f"from {wording.number(first - model.start)} to {wording.number(last - model.start)} years after the start"


def _changes(fit: Fit[Pools]) -> list[Finding]:
    """The mean change of each of a few groups, or else of the two that differ most."""
    changes = {
        group: (draws, unit)
        for group in fit.groups
        for name, _, unit, draws in fit.quantities(group)
        if name == STOCK_CHANGE
    }
    if not changes:
        return []
    medians = {group: np.median(draws) for group, (draws, _) in changes.items()}
    ranked = sorted(medians, key=medians.__getitem__)
    shown = list(changes) if len(changes) <= FEW_GROUPS else [ranked[0], ranked[-1]]
    spans = {group: span_in_words(fit.model, *fit.model.span(group)) for group in shown}
    is_one_span = len(set(spans.values())) == 1
    parts = [
        f"{'the soil' if group == POPULATION else wording.group(group)} {fit.interval.gains_or_loses(*changes[group])}"
        + ("" if is_one_span else f" {spans[group]}")
        for group in shown
    ]
    opening = f"On average {spans[shown[0]]}, " if is_one_span else "On average, "
    rest = f" The other {len(changes) - 2} groups lie between." if len(shown) < len(changes) else ""
    return [Finding(f"{opening}{wording.joined(parts)}.{rest}", STOCK_CHANGE, numbers=medians)]


def _q10s(fit: Fit[Pools]) -> list[Finding]:
    q10s = {pool: fit.values[name] for pool, name in fit.model.declaration.q10s.items() if name in fit.model.main}
    if not q10s:
        return []
    parts = [f"{fit.interval.words(draws)} for the pool {pool}" for pool, draws in q10s.items()]
    text = f"The Q10, by which 10 °C of warming multiplies decay, is {wording.joined(parts)}."
    return [Finding(text, "q10", numbers={pool: np.median(draws) for pool, draws in q10s.items()})]


def _parameters(fit: Fit[Pools]) -> list[Finding]:
    findings = []
    for group in fit.groups if len(fit.groups) <= FEW_GROUPS else [POPULATION]:
        quantities = {name: (draws, unit) for name, _, unit, draws in fit.quantities(group)}
        whose = "a typical group" if group == POPULATION else wording.group(group)
        opening = "The fit gives" if fit.groups == [POPULATION] else f"For {whose}, the fit gives"
        temperature = fit.model.temperature_of(group)
        warmth = "" if temperature is None else f", at {temperature:g} °C"
        ages = {name: f"a {wording.spoken(name)} of" for name in quantities if name in _AGES}
        for key, labels in {"parameters": {name: name for name in fit.model.main}, "ages": ages}.items():
            said = [f"{label} {fit.interval.words(*quantities[name])}" for name, label in labels.items()]
            numbers = {name: np.median(quantities[name][0]) for name in labels}
            if said:
                findings.append(Finding(f"{opening} {wording.joined(said)}{warmth}.", key, numbers=numbers))
    return findings


def _scope(fit: Fit[Pools], has_ages: bool) -> Finding:
    text = f"Each is a posterior median with its {fit.interval}."
    if fit.model.is_steady:
        text += " The system is taken to be at steady state."
    elif has_ages:
        text += " Ages are those of the steady state; with no input, transit times are of the carbon at the start."
    return Finding(text, "interval")


def _figure(fit: Fit[Pools]) -> Figure:
    rows = fit.model.data.rows
    axis, courses = pool_series.courses(fit)
    in_days = axis == "age" and rows.age.max() <= 2
    x_label = "days since the start" if in_days else {"age": "years since the start"}.get(axis, axis)

    def placed(table: pd.DataFrame) -> pd.DataFrame:
        names = table.pool.replace("all", "all pools") + ": " + table.quantity.map(_WORDS)
        units = unit_of(table, fit.model.data.unit)
        panels = list(map(wording.with_unit, names, units.str.replace("/yr", "/day") if in_days else units))
        series = table.group.replace(POPULATION, "")
        if TEMPERATURE in table:
            warmth = table[TEMPERATURE].map("{:g} °C".format)
            is_named = pd.to_numeric(series, errors="coerce") == table[TEMPERATURE]
            series = (series.where(~is_named, "") + ", " + warmth).str.removeprefix(", ")
        return pd.DataFrame({"panel": panels, "series": series, "x": table[axis] * (365.25 if in_days else 1)})

    def scale(table: pd.DataFrame) -> np.ndarray:
        return np.where(in_days & (table.quantity == RESPIRATION), 1 / 365.25, 1)

    bands = placed(courses).join(courses[["median", "lower", "upper"]].mul(scale(courses), axis=0))
    ends = pd.DataFrame({"y": rows.value, "y_lower": rows.value - rows.error, "y_upper": rows.value + rows.error})
    points = placed(rows).join(ends.mul(scale(rows), axis=0))
    shown = points.panel.unique()[:_MOST_PANELS]
    caption = f"What the system gives, as its posterior median and {fit.interval}, over the rows ± their stated errors."
    bands = bands[bands.panel.isin(shown)]
    return Figure(
        "observations", caption, "bands", bands, x_label, "", points[points.panel.isin(shown)], {"share": False}
    )


def _system_method(model: Pools) -> str:
    """The system, its start and its drivers."""
    declaration = model.declaration
    drivers = model.drivers
    pools = wording.joined(declaration.declared.pools)
    system = (
        f"{model.system['source']}, with the pools {pools}"
        if declaration.response
        else f"the linear system of the pools {pools}"
    )
    if declaration.has_start:
        state = "It started from its initial stocks."
    elif model.is_steady:
        state = "It was at steady state."
    elif declaration.has_total:
        state = "It started from a total that was shared among the pools as in the steady state of the typical year."
    else:
        state = "It started from the steady state of the typical year."
    text = f"We fitted {system}. {state}"
    if drivers.names:
        text += f" We took {wording.joined(drivers.names)} from {drivers.source}"
        text += f", for {drivers.first_year} to {drivers.last_year}." if drivers.dated else ", alike in every year."
    if declaration.response and not set(WEATHER) & set(drivers.names):
        text += " The climate acted through the rates alone, in continuous time."
    if model.changes:
        text += f" The values of {wording.joined(model.changes)} held from the start on, and not before."
    if TEMPERATURE in (*model.data.rows, *drivers.names) and declaration.q10s:
        reference = declaration.medians[REFERENCE_TEMPERATURE]
        text += f" Each rate was multiplied by its Q10 to the power (T − {reference:g} °C)/10."
    atmosphere = model.data.dating.get("atmosphere")
    if atmosphere:
        text += f" Inputs had the radiocarbon of that year's air, from {atmosphere['name']}."
    return text


def _error_method(model: Pools) -> str:
    text = (
        "Each row was normal about the system's value, with its stated error and a residual error of its own quantity "
        "and pool; that of a stock or a flux was in proportion to it."
    )
    if model.jars:
        text += " Cumulative CO₂ also carried forward an error in each increment, along each jar."
    if model.varying:
        text += (
            f" Among {len(model.groups)} groups, {wording.joined(model.varying)} varied normally on the log scale "
            "(logit for shares) about population values."
        )
    if model.sites:
        text += f" Each of {len(model.sites)} sites had a log-normal random effect on its stocks and fluxes."
    return text


def words(fit: Fit[Pools], summary: pd.DataFrame, checks: list[Check]) -> Result:
    """Word a fitted system."""
    rows = pool_series.fitted_rows(fit)
    beside = pool_series.beside_observed(rows)
    caption = (
        "Each series: the sample mean of its rows with its error, the mean of the fit at those rows, and the root mean "
        "square residual of the fit and of the system at the centres of its priors."
    )
    leading = [*_changes(fit), *_q10s(fit)]
    parameters = _parameters(fit)
    findings: list[str] = [*leading, *parameters, _scope(fit, any(each.key == "ages" for each in parameters))]
    result = Result("", findings, [Table("beside-observed", caption, beside, main=True)], [_figure(fit)])
    course = pool_series.check_courses(fit.model, rows)
    result.checks = list(filter(None, (course, pool_series.check_means(beside), pool_series.identified(fit))))
    if course and course.verdict == "fail":
        result.findings.insert(0, course.finding())
    result.methods = [f"{methods.rows(fit)} {_system_method(fit.model)} {_error_method(fit.model)}"]
    shown = summary[summary.parameter.isin([name for name, *_ in fit.quantities(fit.groups[0])]) & (summary.sd > 0)]
    result.tables.insert(0, parameter_table(shown, "Parameters, stocks and ages", fit.interval))
    return result
