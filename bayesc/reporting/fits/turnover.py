"""What belongs to a fit of turnover: its rates and times, and its horizons."""

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.errors import counted, listing
from bayesc.core.findings import Check, Finding
from bayesc.core.records import Figure, Result, Table
from bayesc.data.observations import POPULATION
from bayesc.inference import samples
from bayesc.inference.fit import Fit
from bayesc.models.rates.turnover import Turnover
from bayesc.reporting.fits import cores, methods
from bayesc.reporting.summaries import parameter_table

_FEW_GROUPS = 4
_MOST_TABULATED = 12
_MOST_DRAWN = 24
_TIMES = (
    "k is the share of the stock that is lost each year, and the turnover time is 1/k. The mean age is that of the "
    "carbon now in the soil, which the slowest part dominates; the transit time is the mean age of the carbon that "
    "leaves, which the fastest part dominates. Both count from photosynthesis, so they include the age on arrival."
)


def _where(fit: Fit[Turnover], group: str) -> str:
    if group == POPULATION:
        return "Over all horizons"
    return f"In {wording.group(group)}" if group in fit.groups else f"On average over the {len(fit.groups)} groups"


def _findings(fit: Fit[Turnover], has_depths: bool) -> list[str]:
    rates: list[str] = []
    ages: list[str] = []
    for group in fit.groups if len(fit.groups) <= _FEW_GROUPS else [fit.whole]:
        draws = {name: values for name, _, _, values in fit.quantities(group)[:4]}
        said = {name: fit.interval.words(values) for name, values in draws.items()}
        medians = {name: np.median(values) for name, values in draws.items()}
        text = f"the soil's carbon turns over in {said['turnover_time']} years: k is {said['k']} a year."
        rates.append(Finding(f"{_where(fit, group)}, {text}", "parameters", numbers=medians))
        text = f"the carbon's mean age is {said['mean_age']} years, and its transit time {said['transit_time']} years."
        ages.append(Finding(f"{_where(fit, group)}, {text}", "ages"))
    if "depth_effect" in fit.model.free:
        step = "doubling of (depth + 10 cm), as from 10 to 30 cm" if has_depths else "horizon down"
        factor = fit.interval.words(np.exp(fit.draws("depth_effect")))
        rates.append(Finding(f"With each {step}, the decay rate is multiplied by {factor}.", "depth_effect"))
    interval = Finding(f"Each figure is a posterior median, with its {fit.interval} in brackets.", "interval")
    return [*rates, interval, *ages, Finding(_TIMES, "definitions")]


def _checks(horizons: pd.DataFrame, beside: pd.DataFrame) -> list[Check]:
    checks = []
    ambiguous = horizons[horizons.p_fast.between(0.05, 0.95)]
    if len(ambiguous):
        which = f"{counted(len(ambiguous), 'horizon')} (rows {listing(ambiguous.row)})"
        text = f"A fast and a slow rate both fit {which}, and both are kept."
        advice = "A second year of sampling, or a measured flux, would decide."
        checks.append(Check("Two solutions", "warn", text, advice))
    unexplained = horizons[horizons.p_wrong > 0.5]
    if len(unexplained):
        which = f"{counted(len(unexplained), 'horizon')} (rows {listing(unexplained.row)})"
        text = f"No likely rate gives the Δ¹⁴C of {which}, so it does not count."
        advice = "Check the value and the year. Fresh litter is not a well-mixed pool."
        checks.append(Check("Unexplained horizons", "warn", text, advice))
    text = (
        "A group's k is a mean over the profiles that it could have, so it leans on the assumed log-normal spread of "
        "rates. The table sets it beside the stock-weighted mean of the sampled horizons, fitted and each on its own "
        "(the slower solution, with no age on arrival)."
    )
    return [*checks, Check("Beside the sample mean", "note", text, "", beside, key="beside_the_plain_mean")]


def _figure(fit: Fit[Turnover], summary: pd.DataFrame) -> Figure:
    names = [*fit.groups, *fit.model.profiles] if len(fit.groups) == 1 else fit.groups
    times = summary[(summary.parameter == "turnover_time") & summary.group.isin(names)]
    caption = f"Turnover times: median and {fit.interval}."
    if len(times) > _MOST_DRAWN:
        caption += f" The first {_MOST_DRAWN} are shown."
    frame = times.head(_MOST_DRAWN).assign(label=times.group.replace(POPULATION, "all horizons"))
    frame = frame[["label", "median", "lower", "upper"]]
    return Figure("turnover", caption, "intervals", frame, "turnover time (yr)", options={"log_x": True})


def _method(fit: Fit[Turnover], has_depths: bool) -> str:
    model = fit.model
    priors = model.priors
    if model.form == "one-pool":
        pools = "one well-mixed pool"
    else:
        pools = "a fast and a slow well-mixed pool in parallel, whose fast rate and split of input all horizons shared,"
    text = (
        f"{methods.rows(fit)} Each of the {len(model.observed)} horizons was modelled as {pools} at steady state, "
        "dC/dt = I − k C, with radioactive decay and the changing Δ¹⁴C of the air. "
        f"{cores.atmosphere_method(fit)} "
    )
    if priors["arrival_age"].upper > 0:
        text += "Carbon entered a horizon with exponentially distributed ages, whose mean in years was "
        text += f"{priors['arrival_age'].in_words}. "
    terms = []
    if "depth_effect" in priors:
        terms.append("a trend with log₂(1 + depth/10 cm)" if has_depths else "a trend with the order of the horizons")
    for level in ("group", "profile"):
        if f"{level}_sd" in priors:
            terms.append(f"a random effect of {level} ({model.observed[level].nunique()} levels)")
    text += f"Log k was normal among horizons, about {wording.joined(terms) or 'one mean'}. "
    if "flux_error" in priors:
        text += "Measured fluxes entered the likelihood as k × stock, with a log-normal error. "
    if priors["wrong_share"].upper > 0:
        text += f"A horizon had a prior chance of {100 * priors['wrong_share'].lower:g}% of not following the model. "
    return text + (
        "Each horizon's k was integrated out over a grid, which keeps both solutions of a bomb-era value. Rates were "
        "averaged with the horizons' stocks as weights. Ages and transit times follow Sierra et al. (2017)."
    )


def words(fit: Fit[Turnover], summary: pd.DataFrame, checks: list[Check]) -> Result:
    """Word each group's rate and times."""
    horizons = samples.horizons(fit)
    beside = samples.beside_plain(fit)
    has_depths = bool(horizons.top.notna().any())
    result = Result("", _findings(fit, has_depths), figures=[_figure(fit, summary)], checks=_checks(horizons, beside))
    far = beside[~beside.sampled.between(beside.lower, beside.upper)]
    if len(far):
        text = f"In {wording.groups(far.group)}, the k of the sampled horizons lies outside the group's interval."
        result.findings.append(Finding(f"{text} The checks list both.", "plain_mean"))
    shown = fit.groups if len(fit.groups) <= _MOST_TABULATED else [fit.whole]
    is_main = summary.group.isin(shown) & summary.parameter.isin(["k", "turnover_time", "mean_age", "transit_time"])
    caption = (
        f"Each horizon's turnover time in years: median and {fit.interval}; the chance of the faster of two solutions, "
        "and the chance that no rate explains it. Depths are in cm, Δ¹⁴C in ‰ and stocks in kg C/m²."
    )
    main = parameter_table(summary[is_main], "Rates and times", fit.interval)
    result.tables = [main, Table("horizons", caption, horizons)]
    result.methods = [_method(fit, has_depths)]
    result.open_with("parameters", "depth_effect")
    return result
