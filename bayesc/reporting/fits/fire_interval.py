"""What belongs to a fit of the fire interval."""

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.findings import Check, Finding
from bayesc.core.records import Figure, Result
from bayesc.data.tables.fires import CLASSES, DATED, LAST, YEARLY
from bayesc.inference.fit import Fit
from bayesc.models.rates.fire_interval import FireInterval
from bayesc.reporting.fits import methods
from bayesc.reporting.summaries import parameter_table

_FEW_FIRES = 10
_SINCE_FIRE = "years since the last fire"
_AXES = {
    YEARLY: ("year", "share of the area burnt, added up"),
    CLASSES: (_SINCE_FIRE, "share of the land at least so old"),
    LAST: (_SINCE_FIRE, "share of the plots at least so old"),
    DATED: ("years after a fire", "share of sites not yet burnt again"),
}


def _method(model: FireInterval) -> str:
    kind = model.data.label
    law = "Weibull" if model.form == "weibull" else "exponential"
    if kind == LAST:
        text = (
            f"The time since each plot's last fire was taken as an age in a steady landscape with {law} intervals, and "
            "minimum ages were right-censored (Johnson and Gutsell 1994)."
        )
    elif model.is_timed:
        text = f"Intervals were {law}, and open ones were right-censored."
    else:
        law = "generalised beta between 0 and 1" if model.bounded else "generalised gamma"
        text = f"The share burnt in each span of years was 0, or else {law}, with a mean set by the fire interval."
    if model.dispersion > 1:
        text += (
            f" The log likelihood was divided by {model.dispersion:.2f}, the dispersion of the counts of fires, to "
            "allow for sites that burnt together."
        )
    if kind == CLASSES:
        spans = ", ".join(f"{start:g}–{end:g}" for start, end in model.data.rows[["start", "end"]].to_numpy())
        text += (
            f" The spans lay {spans} years before the map. The share burnt in each was its area over the area that was "
            "at least as old (Johnson and Gutsell 1994)."
        )
    return f"{text} The fire regime was taken to be constant."


def _record_figure(fit: Fit[FireInterval]) -> Figure:
    recorded = fit.model.recorded()
    kind = fit.model.data.label
    times = recorded.index.to_numpy(float) if kind == YEARLY else np.linspace(0, recorded.index.max(), 40)
    # The band needs no more than every fifth draw, and a Weibull landscape is costly.
    values = {name: draws[:, ::5].reshape(-1, 1) for name, draws in fit.values.items()}
    band = pd.DataFrame({"x": times} | fit.interval.of(fit.model.expected(times, values), axis=0))
    points = pd.DataFrame({"x": recorded.index, "y": recorded.to_numpy()})
    caption = f"The record (points), and what the fitted fire interval gives on average, with its {fit.interval}."
    return Figure("curves", caption, "bands", band, *_AXES[kind], points)


def _shape_finding(fit: Fit[FireInterval]) -> Finding:
    shape = fit.draws("shape")
    trend = "does not clearly change"
    if fit.interval.excludes(shape, 1):
        trend = "rises" if np.median(shape) > 1 else "falls"
    text = (
        f"The chance of fire {trend} with the years since the last: the Weibull shape is {fit.interval.words(shape)}."
    )
    return Finding(text, "shape")


def _independent_fires(model: FireInterval) -> Check:
    fires = wording.number(model.events, 2)
    text = f"The fire record holds as much information on the interval as {fires} independent fires would."
    if model.events >= _FEW_FIRES:
        return Check("Independent fires", "pass", text)
    advice = "That is weak evidence, and the prior matters. A longer record or a larger region would help."
    return Check("Independent fires", "warn", text, advice)


def words(fit: Fit[FireInterval], summary: pd.DataFrame, checks: list[Check]) -> Result:
    """Word the interval, and how much the record is worth."""
    model = fit.model
    draws = fit.draws("fire_interval")
    answer = (
        f"From {model.data.label}, the mean fire interval is {fit.interval.words(draws)} years, so that "
        f"{wording.number(100 / np.median(draws), 2)}% of the land burns in an average year."
    )
    plain = (
        f"Without a model, the record gives an interval of {wording.number(model.plain)} years. The prior was "
        f"{model.priors['fire_interval'].in_words} years."
    )
    findings: list[str] = [Finding(answer, "fire_interval"), Finding(plain, "plain_ratio")]
    if "shape" in model.free:
        findings.insert(1, _shape_finding(fit))
    findings.append(Finding(f"Estimates are posterior medians, with their {fit.interval}s in brackets.", "interval"))
    posterior = pd.DataFrame({"x": draws.ravel()})
    density = Figure(
        "fire-interval", "Posterior of the mean fire interval.", "density", posterior, "fire interval (yr)"
    )
    result = Result(
        "",
        findings,
        [parameter_table(summary, "Parameters", fit.interval)],
        [density, _record_figure(fit)],
        [_independent_fires(model)],
        [f"{methods.rows(fit)} {_method(model)}"],
    )
    result.open_with("fire_interval", "shape" if "shape" in model.free else "plain_ratio", figure="curves")
    return result
