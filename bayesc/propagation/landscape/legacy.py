"""What the baseline's disturbances leave in the dead pools, beside what the fitted stands began with, in sum."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesc.models.base import Draws
from bayesc.process.pools.spin_up import spin_up_ages
from bayesc.propagation.landscape.model import Landscape
from bayesc.propagation.landscape.run import DrawBatch
from bayesc.propagation.names import GRAMS
from bayesc.propagation.scenarios import BASELINE

_YEARLY = 120
_OLDEST = 600
_DRAWS = 50


class LegacySummary(NamedTuple):
    """Medians over draws, for some kinds of land together.

    Attributes
    ----------
    pools, fitted, left
        The fitted dead pools; their stock at age 0 in kg C/m²; and what the matrices leave as they are written.
    factor
        That on the default residue which would make the two agree.
    flux
        What their difference would add to this year's NBP, in g C/m²/yr.
    """

    pools: list[str]
    fitted: float
    left: float
    factor: float
    flux: float


def summaries(landscape: Landscape, values: Draws) -> tuple[LegacySummary | None, LegacySummary | None]:
    """For the land whose residue is scaled to agree with its fit, and for the rest; None where there is none."""
    inherits = landscape.inherited.any(axis=1)
    if not inherits.any():
        return None, None
    ages = np.union1d(landscape.spin_up_ages, spin_up_ages(_YEARLY, _OLDEST))
    all_matched = replace(landscape, matched=inherits, spin_up_ages=ages)
    some = {key: draws.ravel()[:: max(draws.size // _DRAWS, 1)] for key, draws in values.items()}
    batch = DrawBatch(all_matched, some, all_matched.clock(1))
    legacy = batch.legacy
    ledger = batch.run(BASELINE)
    replaced = np.median(ledger.tallies.area[[regime.resets for regime in ledger.regimes], :, 0].sum(axis=0))
    areas = batch.land.area.sum(axis=-1).mean(axis=0) * inherits

    def summary(kinds: np.ndarray) -> LegacySummary | None:
        weights = areas * kinds
        if not weights.any():
            return None
        fitted, left, factor = (
            float(np.median(np.average(by_kind, axis=1, weights=weights)))
            for by_kind in (legacy.fitted.sum(axis=-1), legacy.left.sum(axis=-1), legacy.factor)
        )
        pools = np.array(landscape.pools)[landscape.inherited[kinds].any(axis=0)].tolist()
        flux = GRAMS * (left - fitted) * replaced * weights.sum() / areas.sum()
        return LegacySummary(pools, fitted, left, factor, float(flux))

    return summary(landscape.matched), summary(~landscape.matched)
