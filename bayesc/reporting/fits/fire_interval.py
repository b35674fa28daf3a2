"""What belongs to a fit of the fire interval."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.findings import Check, Finding
from bayesc.core.records import Figure, Result
from bayesc.data.tables.fires import CLASSES, LAST
from bayesc.inference.fit import Fit
from bayesc.models.rates.fire_interval import FireInterval
from bayesc.reporting.fits import methods
from bayesc.reporting.summaries import parameter_table

_FEW_FIRES = 10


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
        text = (
            "The share burnt in each span of years was 0, or else generalised beta between 0 and 1, with a mean set by "
            "the fire interval."
        )
    if model.dispersion > 1:
        text += (
            f" The log likelihood was divided by {model.dispersion:.2f}, the dispersion of the counts of fires, to "
            "allow for sites that burnt together."
        )
    if kind == CLASSES:
        text += " An age class's share was taken of the land at least as old (Johnson and Gutsell 1994)."
    return f"{text} The fire regime was taken to be constant."


def words(fit: Fit[FireInterval], summarised: Callable[[], pd.DataFrame], checks: list[Check]) -> Result:
    """Word the interval, and how much the record is worth."""
    model, words, draws = fit.model, fit.interval.words, fit.draws("fire_interval")
    kind = model.data.label
    prior = model.priors["fire_interval"]
    findings: list[str] = [
        Finding(
            f"From {kind}, the mean fire interval is {words(draws, 'yr')}: a posterior median with its {fit.interval}. "
            f"The record's plain ratio of years to fire is {wording.number(model.plain)}, and the prior was {prior}.",
            "fire_interval",
        )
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
        findings.append(
            Finding(f"The Weibull shape is {words(shape)}, so the hazard {reading} with the years since fire.", "shape")
        )
    text = f"The record says as much as {wording.number(model.events, 2)} independent fires of equal size."
    weak = bool(model.events < _FEW_FIRES)
    advice = "That is weak evidence, and the prior matters. A longer record or a larger region would help." * weak
    method = _method(model)
    density = Figure(
        "fire-interval",
        "Posterior of the mean fire interval.",
        "density",
        pd.DataFrame({"x": draws.ravel()}),
        "fire interval (yr)",
    )
    own = [Check("Independent fires", "warn" if weak else "pass", text, advice)]
    return Result(
        "",
        findings,
        [parameter_table(summarised(), "Parameters", fit.interval)],
        [density],
        own,
        [f"{methods.rows(fit)} {method}"],
        ["johnson1994"] if kind in (CLASSES, LAST) else [],
    )
