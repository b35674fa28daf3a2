"""Growth within remeasured plots, beside the slope across plots of different ages.

A chronosequence assumes that the two are the same. Neither estimate here uses the fitted curve.
"""

import numpy as np
import pandas as pd

from bayesc.core import seeds
from bayesc.core.findings import Check
from bayesc.core.records import Interval
from bayesc.inference.fit import CurveFit
from bayesc.models import sites
from bayesc.models.terms import SITE_AGE_EFFECT

NAME = "Growth within plots"
_RESAMPLES = 2000
_MATTERS = 0.1


def _plots(fit: CurveFit) -> pd.DataFrame:
    """Each plot's group, weight, mean age and mean value, and the sums that give its own slope."""
    design = fit.model.design
    rows = fit.model.data.rows.assign(weight=design.weight)[design.rows_of(design.series[0])].query("site != ''")
    keys = [rows.site, design.treatment[rows.index]]
    age, value = (rows[name] - rows[name].groupby(keys).transform("mean") for name in ("age", "value"))
    by_plot = rows.assign(spread=age**2, rise=age * value, group=design.treatment).groupby(keys)
    sums = by_plot[["spread", "rise"]].sum()
    return by_plot[["age", "value", "weight"]].mean().join(sums).assign(group=by_plot.group.first())


def _rates(plots: pd.DataFrame, weights: np.ndarray) -> np.ndarray:
    """The mean slope within the remeasured plots, and that of a polynomial through all plots, at the same ages.

    They are (2, resample), for `weights` (resample, plot).
    """
    degree = int(np.clip(plots.age.nunique() // 6, 1, 3))
    powers = np.arange(1, degree + 1)
    scale = plots.age.std()
    age = ((plots.age - plots.age.mean()) / scale).to_numpy()[:, None]
    columns = np.column_stack([age**powers, plots.value])
    group, spread, rise = (plots[name].to_numpy() for name in ("code", "spread", "rise"))

    def under(weight: np.ndarray) -> tuple[float, float]:
        sums = np.column_stack([np.bincount(group, weight * column) for column in columns.T])
        means = sums / np.bincount(group, weight)[:, None]
        centred = (columns - means[group]) * np.sqrt(weight)[:, None]
        across = (powers * age ** (powers - 1)) @ np.linalg.lstsq(centred[:, :-1], centred[:, -1])[0] / scale
        return weight @ rise / (weight @ spread), (weight * spread) @ across / (weight @ spread)

    return np.array([under(weight) for weight in weights]).T


def check(fit: CurveFit) -> Check | None:
    """Compare the two, with intervals from a Bayesian bootstrap of the plots."""
    if not sites.remeasured(fit.model.design):
        return None
    plots = _plots(fit)
    rng = seeds.generator(fit.settings["seed"], NAME)
    plots["code"] = pd.factorize(plots.group)[0]
    weights = plots.weight.to_numpy() * rng.exponential(size=(_RESAMPLES, len(plots)))
    within, across = _rates(plots, weights)
    rates = {"growth within plots": within, "slope across ages": across, "difference": within - across}
    unit = f"{fit.model.data.unit}/{fit.model.curve.axis[1]}"
    words = fit.interval.words
    table = pd.DataFrame([{"quantity": name, "unit": unit} | fit.interval.of(x) for name, x in rates.items()])
    text = (
        f"Growth within the {(plots.spread > 0).sum()} remeasured plots is {words(within, unit)}, and the slope across "
        f"ages is {words(across, unit)}."
    )
    differ = Interval(0.99).excludes(within - across, 0) and abs(np.median(within - across)) > _MATTERS * abs(
        np.median(within)
    )
    if SITE_AGE_EFFECT in fit.values:
        trend = 100 * np.expm1(fit.values[SITE_AGE_EFFECT] * 10 / fit.model.design.site_age.std())
        text += f" In the fit, a plot's level changes by {words(trend, '%')} for each ten years that it is older."
        differ |= Interval(0.99).excludes(trend, 0)
    if not differ:
        return Check(NAME, "pass", f"{text} They agree within their errors, as a chronosequence assumes.", "", table)
    advice = "Older plots differ in more than age, so the slope across ages is not growth."
    if SITE_AGE_EFFECT in fit.values:
        advice += " The fitted curve follows the growth within plots, for a plot of the mean age."
    return Check(NAME, "warn", f"{text} They disagree.", advice, table)
