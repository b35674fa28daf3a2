"""The findings, tables and methods that belong to one model of a rate."""

from functools import singledispatch

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.errors import counted, listing
from bayesc.core.records import Check, Figure, Result, Table
from bayesc.data.observations import POPULATION
from bayesc.data.tables.fires import CLASSES, DATED
from bayesc.inference import samples
from bayesc.inference.rate_fit import RateFit
from bayesc.models.rates.base import RateModel
from bayesc.models.rates.fire_interval import FireInterval
from bayesc.models.rates.turnover import Turnover

_FEW_GROUPS, _MOST_SHOWN, _FEW_FIRES = 4, 24, 10
_TIMES = (
    "k is the share of the stock that is lost each year, and the turnover time is 1/k. The mean age is that of the "
    "carbon now in the soil, which the slowest part dominates; the transit time is the mean age of the carbon that "
    "leaves, which the fastest part dominates. Both count from photosynthesis, so they include the age on arrival."
)


def _main(fit: RateFit, rows: pd.DataFrame, caption: str) -> Table:
    return Table(
        "parameters",
        f"{caption}: posterior median and {fit.interval}.",
        rows.drop(columns=["mean", "sd", "mcse"]),
        True,
    )


@singledispatch
def own(model: RateModel, fit: RateFit, summary: pd.DataFrame) -> Result:
    """Word a fit, given the `summary` of its quantities. A model with no words of its own gets plain ones."""
    said = [f"{name} {fit.interval.words(draws, unit)}" for name, _, unit, draws in fit.quantities(fit.whole)]
    return Result("", [f"The fit gives {wording.joined(said)}."], [_main(fit, summary, "Parameters")])


@own.register
def _turnover(model: Turnover, fit: RateFit, summary: pd.DataFrame) -> Result:
    result, words, horizons = (
        Result("", citations=["sierra2017", "reimer2020", "graven2017"]),
        fit.interval.words,
        samples.horizons(fit),
    )
    for group in fit.groups if len(fit.groups) <= _FEW_GROUPS else [fit.whole]:
        said = {name: words(draws, unit) for name, _, unit, draws in fit.quantities(group)[:4]}
        whose = (
            "Over all horizons"
            if group == POPULATION
            else f"For {group}"
            if group in fit.groups
            else "On average over the groups"
        )
        result.findings.append(
            f"{whose}, k is {said['k']}: a turnover time of {said['turnover_time']}, a mean age of {said['mean_age']} "
            f"and a transit time of {said['transit_time']}."
        )
    result.findings.append(f"Each is a posterior median with its {fit.interval}. {_TIMES}")
    if "depth_effect" in model.free:
        step = "doubling of 10 cm plus the depth" if horizons.top.notna().any() else "horizon down"
        result.findings.append(
            f"With each {step}, the rate is multiplied by {words(np.exp(fit.draws('depth_effect')))}."
        )
    if len(torn := horizons[horizons.p_fast.between(0.05, 0.95)]):
        text = (
            f"A fast and a slow rate both fit {counted(len(torn), 'horizon')} (rows {listing(torn.row)}), "
            "and both are kept."
        )
        result.checks.append(
            Check("Two solutions", "warn", text, "A second year of sampling, or a measured flux, would decide.")
        )
    if len(odd := horizons[horizons.p_wrong > 0.5]):
        text = (
            f"No likely rate gives the Δ¹⁴C of {counted(len(odd), 'horizon')} (rows {listing(odd.row)}), "
            "so it does not count."
        )
        result.checks.append(
            Check("Unexplained horizons", "warn", text, "Check the value and the year. Fresh litter is no mixed pool.")
        )
    result.findings += [f"{check.text} {check.advice}" for check in result.checks]
    beside = samples.beside_plain(fit)
    text = (
        "A group's k is a mean over the profiles that it could have, "
        "so it leans on the assumed log-normal spread of rates. "
        "The table sets it beside the stock-weighted mean of the sampled horizons, "
        "fitted and each on its own (the slower solution, with no age on arrival)."
    )
    result.checks.append(Check("Beside the plain mean", "note", text, "", beside))
    if len(far := beside[~beside.sampled.between(beside.lower, beside.upper)]):
        result.findings.append(
            f"In {listing(far.group)}, the k of the sampled horizons lies outside the group's interval; "
            "the checks list both."
        )
    shown = fit.groups if len(fit.groups) <= 3 * _FEW_GROUPS else [fit.whole]
    main = summary[
        summary.group.isin(shown) & summary.parameter.isin(["k", "turnover_time", "mean_age", "transit_time"])
    ]
    caption = (
        f"Each horizon's turnover time in years: median and {fit.interval}; "
        "the chance of the faster of two solutions, and "
        "the chance that no rate explains it. Depths are in cm, Δ¹⁴C in ‰ and stocks in kg C/m²."
    )
    result.tables = [_main(fit, main, "Rates and times"), Table("horizons", caption, horizons)]
    rates = summary[
        (summary.parameter == "turnover_time")
        & summary.group.isin([*fit.groups, *model.profiles * (len(fit.groups) == 1)])
    ]
    caption = f"Turnover times: median and {fit.interval}." + f" The first {_MOST_SHOWN} are shown." * (
        len(rates) > _MOST_SHOWN
    )
    rates = rates.head(_MOST_SHOWN).rename(columns={"group": "label"})[["label", "median", "lower", "upper"]]
    result.figures = [Figure("turnover", caption, "intervals", rates, "turnover time (yr)", options={"log_x": True})]
    pools = "one mixed pool" if model.form == "one-pool" else "a fast and a slow mixed pool, side by side,"
    result.methods = [
        f"Each horizon was {pools} at steady state under {model.data.dating['atmosphere']['name']}, fed with carbon of "
        "exponentially distributed age. Log rates were normal about a trend with depth and the effects of group and "
        "profile. Each horizon's rate was summed out over a grid, which keeps both solutions of a bomb-era value. "
        "Rates were weighted by stock, and ages and transit times follow Sierra et al. (2017)."
    ]
    return result


@own.register
def _fire_interval(model: FireInterval, fit: RateFit, summary: pd.DataFrame) -> Result:
    words, draws, kind = fit.interval.words, fit.draws("fire_interval"), model.data.label
    prior = model.priors["fire_interval"]
    findings = [
        f"From {kind}, the mean fire interval is {words(draws, 'yr')}: a posterior median with its {fit.interval}. "
        f"The record's plain ratio of years to fire is {wording.number(model.plain)}, and the prior was {prior}."
    ]
    if "shape" in model.free:
        shape = fit.draws("shape")
        reading = (
            "does not clearly change"
            if not fit.interval.excludes(shape, 1)
            else "rises"
            if np.median(shape) > 1
            else "falls"
        )
        findings.append(f"The Weibull shape is {words(shape)}, so the hazard {reading} with the years since fire.")
    text = f"The record says as much as {wording.number(model.events, 2)} independent fires of equal size."
    weak = bool(model.events < _FEW_FIRES)
    advice = "That is weak evidence, and the prior matters. A longer record or a larger region would help." * weak
    findings.append(f"{text} {advice}".strip())
    method = (
        "Intervals were Weibull or exponential, and open ones entered by their survival. "
        "The log likelihood was divided "
        f"by {model.dispersion:.2f}, the dispersion of the counts of fires, to allow for sites that burnt together."
        if kind == DATED
        else "The share burnt in each span of years was 0, or else generalised gamma, "
        "with a mean set by the fire interval."
    )
    method += " An age class's share was taken of the land at least as old (Johnson and Gutsell 1994)." * (
        kind == CLASSES
    )
    density = Figure(
        "fire-interval",
        "Posterior of the mean fire interval.",
        "density",
        pd.DataFrame({"x": draws.ravel()}),
        "fire interval (yr)",
    )
    checks = [Check("Independent fires", "warn" if weak else "pass", text, advice)]
    method += " The fire regime was taken to be constant."
    return Result(
        "",
        findings,
        [_main(fit, summary, "Parameters")],
        [density],
        checks,
        [method],
        ["johnson1994"] * (kind == CLASSES),
    )
