"""What a whole stand's fit says of its dip and its recovery, and how far its rows bear that out."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.findings import Check
from bayesc.inference import course, identifiability
from bayesc.inference.fit import CurveFit
from bayesc.models import likelihood
from bayesc.process.stand import FLUXES, NPP

NO_DIP, _MOSTLY, _DRAWS = 0.01, 0.5, 500
"""The loss, as a share of the starting total, below which there is no dip to speak of."""
_CONFLICT = 3.0
_STEPS = 25


class Answers(NamedTuple):
    """One group's draws, its total at age 0, and the youngest and oldest ages of its rows.

    `p_no_dip` is the chance that the total does not fall by a share of `NO_DIP` below that of the youngest plots, up to
    the age of the oldest. The plots say nothing of a dip before them.
    """

    group: str
    draws: dict[str, np.ndarray]
    start: np.ndarray
    youngest: float
    oldest: float
    p_no_dip: float

    @property
    def p_no_recovery(self) -> float:
        """The chance that the reference is never regained."""
        return float(np.isinf(self.draws["recovery_age"]).mean())

    def unsampled(self, name: str) -> str:
        """Whether an age probably lies "before" the rows or "beyond" them, or else ""."""
        before = (self.draws[name] <= self.youngest).mean()
        beyond = (self.draws[name] > self.oldest).mean()
        return "before" if before > _MOSTLY else "beyond" if beyond > _MOSTLY else ""


def answers(fit: CurveFit, group: str) -> Answers:
    """Those of a fitted group, or of the population."""
    rows = fit.model.data.rows
    ages = rows[(rows.group == group) | (group not in fit.groups)]
    draws = {name: x for name, _, _, x in fit.quantities(group)}
    youngest = float(ages.age_low.min())
    oldest = float(ages.age_high.max())
    typical = fit.curves.curve(group).typical
    first, *later = (fit.model.curve.stock(age, typical) for age in np.geomspace(youngest + 1, oldest + 1, _STEPS) - 1)
    no_dip = np.min(later, axis=0) >= (1 - NO_DIP) * first
    return Answers(group, draws, fit.model.curve.stock(0.0, typical), youngest, oldest, float(no_dip.mean()))


class PoolDifference(NamedTuple):
    """Draws of one pool, or the total, in a `group` less that in the `reference`, at the age where it is clearest."""

    group: str
    reference: str
    pool: str
    age: float
    draws: np.ndarray

    @property
    def clarity(self) -> float:
        """Its size in its own SDs."""
        return float(abs(self.draws.mean()) / (self.draws.std() + 1e-300))


def differences(fit: CurveFit) -> list[PoolDifference]:
    """Each group against the first in the file, in each stock and in the total. The clearest come first.

    They are taken at a young, a middle and an old age among those that both groups have.
    """
    rows = fit.model.data.rows
    reference, *others = map(str, rows.group.unique())
    each_difference = []
    for group in others:
        spans = [course.sampled_ages(fit, name) for name in (group, reference)]
        shared = rows.age[rows.age.between(max(span[0] for span in spans), min(span[1] for span in spans))]
        if shared.empty:
            continue
        ages = np.unique(shared.quantile([0.15, 0.5, 0.85], interpolation="nearest"))
        ours, theirs = (by_age(fit, name, ages) for name in (group, reference))
        stocks = fit.model.curve.stocks
        for pool in [*stocks, "total"] if len(stocks) > 1 else stocks:
            gaps = (ours[pool] - theirs[pool]).T
            at_ages = (PoolDifference(group, reference, pool, age, gap) for age, gap in zip(ages, gaps, strict=True))
            each_difference.append(max(at_ages, key=lambda difference: difference.clarity))
    return sorted(each_difference, key=lambda difference: -difference.clarity)


def by_age(fit: CurveFit, group: str, ages: np.ndarray) -> dict[str, np.ndarray]:
    """Some draws (draw, age) of each stock, of the "total" and of its slope, "nep"; and of any other flux."""
    form = fit.model.curve
    curve = course.thinned(fit.curves.curve(group))
    by_pool = {pool: curve.stock(ages, np.array(place)) for place, pool in enumerate(form.pools)}
    total = np.sum([x for pool, x in by_pool.items() if pool not in FLUXES], axis=0)
    stocks = {pool: x for pool, x in by_pool.items() if pool not in FLUXES} | {"total": total}
    return stocks | {"nep": curve.rate(ages)} | {pool: x for pool, x in by_pool.items() if pool in FLUXES}


def identified(fit: CurveFit) -> Check | None:
    """Judged in the group with most rows, since a few groups say little of the population's values."""
    group = str(fit.model.data.rows.group.value_counts().idxmax())
    parameters = fit.parameters(group)
    drawn = {fit.model.populations[name]: (name, parameters[fit.model.populations[name]]) for name in fit.model.main}
    return identifiability.check(fit, drawn, group)


def fluxes_beside_stocks(fit: CurveFit) -> Check | None:
    """Whether each flux is, on average, what the stocks let the model give it.

    A flux that the stocks overrule is left with a wide scatter, so the error here comes from the misses alone.
    """
    model = fit.model
    rows = fit.model.data.rows
    table = []
    curve = likelihood.fitted(model, likelihood.flattened(model, fit.values, _DRAWS)).mean(axis=0)
    for pool in (pool for pool in model.data.pools if pool in FLUXES and len(model.data.pools) > 1):
        is_of_pool = model.design.rows_of(pool)
        error = np.nan_to_num((rows.value[is_of_pool] - curve[is_of_pool]).sem(), nan=np.inf)
        table.append((pool, rows.value[is_of_pool].mean(), error, curve[is_of_pool].mean()))
    if not table:
        return None
    comparison = pd.DataFrame(table, columns=["flux", "observed", "se", "fitted"])
    gap = (comparison.observed - comparison.fitted).abs()
    off = comparison[
        (gap > _CONFLICT * comparison.se) & (gap > 0.1 * comparison.observed.abs().where(comparison.flux == NPP, 0))
    ]
    said = [
        f"{wording.spoken(row.flux)} averages {wording.number(row.observed)} and the fit gives "
        f"{wording.number(row.fitted)}"
        for row in (off if len(off) else comparison).itertuples()
    ]
    text = f"{wording.joined(said)} {wording.unit(model.data.unit)}/yr."
    if off.empty:
        return Check("Fluxes beside stocks", "pass", f"The fluxes and the stocks agree: {text}")
    advice = "Check their unit and sign, and that they cover the same plants and soil as the stocks."
    return Check("Fluxes beside stocks", "warn", f"The fluxes conflict with the stocks: {text}", advice)
