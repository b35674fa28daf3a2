"""Could the model have produced these rows? Predictive checks, and the fitted against the observed total."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from bayesc.core import wording
from bayesc.core.errors import counted, listing
from bayesc.core.findings import Check
from bayesc.core.records import Interval
from bayesc.inference import idata, pointwise
from bayesc.inference.fit import CurveFit
from bayesc.models import likelihood

_ENOUGH_FOR_A_TREND = 15
_BIASED = 0.05
"""The shortfall at which a family that does not follow the mean is warned of, even if chance could explain it."""


class _Third(NamedTuple):
    """A third of the ages, or "all", of one pool or of the whole table."""

    ages: str
    pool: str

    def __str__(self) -> str:
        return f"{self.ages} third" + f" of {wording.spoken(self.pool)}" * bool(self.pool)


def _ranks(fit: CurveFit, stage: str = "posterior") -> tuple[np.ndarray, np.ndarray]:
    """For each row, the shares of predictions below it, and no higher than it. They differ for a true zero."""
    seen = fit.model.data.rows.value.to_numpy()
    below, at_most = np.empty((2, len(seen)))
    for rows, simulated in pointwise.pieces(fit.idata[f"{stage}_predictive"].value):
        draws = simulated.reshape(-1, simulated.shape[-1]).astype(float)
        below[rows] = (draws < seen[rows]).sum(axis=0, dtype=np.int32) / len(draws)
        at_most[rows] = (draws <= seen[rows]).sum(axis=0, dtype=np.int32) / len(draws)
    return below, at_most


def _tail_shares(below: np.ndarray, at_most: np.ndarray) -> np.ndarray:
    return np.minimum(at_most, 1 - below)


def _thirds(fit: CurveFit, fewest: int) -> dict[_Third, np.ndarray]:
    """The rows in each third of a pool's ages, if it has as many as `fewest`. Rows of one age stay together."""
    thirds = {}
    for pool in fit.model.design.series:
        age = fit.model.data.rows.age.where(inside := fit.model.design.rows_of(pool))
        third = (3 * (age.rank() - 0.5) // inside.sum()).to_numpy()
        for number, name in enumerate(("youngest", "middle", "oldest")):
            if 0 < (third == number).sum() < inside.sum() and inside.sum() >= fewest:
                thirds[_Third(name, pool)] = third == number
    return thirds


def prior_predictive(fit: CurveFit) -> Check:
    """Whether the priors alone could have produced these data."""
    outside = _tail_shares(*_ranks(fit, "prior")) < 0.005
    text = f"{(~outside).sum():,} of {counted(len(outside), 'row')} lie in the central 99% of what the priors predict."
    if outside.mean() <= 0.1:
        return Check("Prior predictive", "pass", text)
    return Check("Prior predictive", "warn", text, "Check the unit. If it is right, widen the priors with --priors.")


def _remedy(fit: CurveFit) -> str:
    if fit.model.alternative_forms and "forms" not in fit.settings:
        return (
            f"Try another --form ({listing(fit.model.alternative_forms)}) or --form auto; or --site or a --covariate."
        )
    return "Try --site or a --covariate, or another curve, then compare."


def posterior_predictive(fit: CurveFit) -> Check:
    """Whether the fitted model could have produced these data, without a trend in what it misses."""
    rows, ranks = fit.model.data.rows, _ranks(fit)
    inside = int((_tail_shares(*ranks) >= 0.025).sum())
    text = f"{inside:,} of {counted(len(rows), 'row')} lie in their 95% posterior predictive interval."
    wrong = inside < 0.9 * len(rows) and stats.binom.cdf(inside, len(rows), 0.95) < 0.01
    if (printed := (sd := rows.sd.dropna().to_numpy()) > 0).any():
        below = (idata.new_sds(fit.model, fit.idata) < sd).mean(axis=(0, 1))[printed]
        held = int((np.abs(below - 0.5) <= 0.475).sum())
        text += f" So do {held} of {counted(printed.sum(), 'published SD')}."
        wrong |= stats.binom.cdf(held, printed.sum(), 0.95) < 0.01
    above = np.mean(ranks, axis=0)
    for name, chosen in _thirds(fit, _ENOUGH_FOR_A_TREND).items():
        part = above[chosen]
        if abs(part.mean() - 0.5) > max(0.1, 3 / np.sqrt(12 * len(part))):
            text += (
                f" The curve runs {'below' if part.mean() > 0.5 else 'above'} the "
                f"{name}{' of the rows' * (not name.pool)}."
            )
            wrong = True
    return (
        Check("Posterior predictive", "warn", text, _remedy(fit))
        if wrong
        else Check("Posterior predictive", "pass", text)
    )


def uneven_scatter(fit: CurveFit) -> Check | None:
    """Where the scatter changes with age in a way that the family does not allow for."""
    (below, at_most), shares = _ranks(fit), []
    for name, chosen in _thirds(fit, _ENOUGH_FOR_A_TREND).items():
        central = np.abs(below[chosen & (below == at_most)] - 0.5) <= 0.25
        if len(central) and abs(central.mean() - 0.5) > max(0.2, 1.5 / np.sqrt(len(central))):
            shares.append(f"{central.mean():.0%} of the {name}")
    if not shares:
        return None
    text = f"Half the rows should lie in their 50% predictive interval, but {wording.joined(shares)} do."
    advice = "Expect the curve's intervals to be too wide at ages where more do, and too narrow where fewer do."
    return Check("Scatter", "note", text, advice)


def _totals_table(fit: CurveFit) -> pd.DataFrame:
    model, rows, table = fit.model, fit.model.data.rows, []
    curve = likelihood.fitted(model, likelihood.flattened(model, fit.values, 500)).mean(axis=0)
    wholes = {_Third("all", pool): model.design.rows_of(pool) for pool in model.design.series}
    spans = wholes | _thirds(fit, 3)
    weights = rows.n.to_numpy() * model.design.weight
    in_spans = np.column_stack([weights * chosen for chosen in spans.values()])
    sums = np.sum(
        [part @ in_spans[own] for own, part in pointwise.pieces(fit.idata.posterior_predictive.value)], axis=0
    )
    for place, (name, chosen) in enumerate(spans.items()):
        plots, replicates = weights[chosen], sums[..., place]
        ends, fitted, observed = Interval(0.99).of(replicates), curve[chosen] @ plots, rows.value[chosen] @ plots
        span = rows.age[chosen].min(), rows.age[chosen].max()
        ratio = fitted / observed if observed else np.nan
        table.append((name.ages, *span, chosen.sum(), observed, fitted, ratio, ends["lower"], ends["upper"], name.pool))
    columns = ["ages", "youngest", "oldest", "rows", "observed", "fitted", "ratio", "lower", "upper", "pool"]
    return pd.DataFrame(table, columns=columns)


def totals(fit: CurveFit) -> Check:
    """The sum of the curve over all plots against the sum of the plots, overall and in each third of the ages."""
    table, follows_mean = _totals_table(fit), fit.model.family.follows_mean
    off = ~table.observed.between(table.lower, table.upper)
    whole = table.ages == "all"
    off |= whole & ((table.ratio - 1).abs() > _BIASED) & (not follows_mean)
    shown = table if fit.model.data.pools else table.drop(columns="pool")

    def words(row: pd.Series) -> str:
        whose = f" for {wording.spoken(row.pool)}" * bool(row.pool)
        if row.ratio > 0:
            return f"{row.ratio:.2f} times the observed one{whose}"
        return f"{wording.number(row.fitted)} against an observed {wording.number(row.observed)}{whose}"

    text = f"The fitted total is {wording.joined(words(row) for _, row in table[whole].iterrows())}."
    if not off.any():
        text += " Overall and in each third of the ages, the observed total is in its 99% predictive interval."
        return Check("Totals", "pass", text, "", shown)
    thirds = [f"in the {row.ages} third of the ages it is {words(row)}" for _, row in table[off & ~whole].iterrows()]
    text = f"{text[:-1]}{''.join(f'; {third}' for third in thirds)}. That is more than chance."
    remedy = f"Look at any outliers. {_remedy(fit)}" if follows_mean else "Leave out --family student to fit the mean."
    return Check("Totals", "warn", text, f"A budget from this curve would be biased. {remedy}", shown)
