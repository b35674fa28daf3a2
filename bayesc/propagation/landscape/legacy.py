"""What the baseline's disturbances leave in the dead pools, beside what the fitted stands began with.

A fitted pool starts on its curve. If the disturbances to come leave more in it than the plots' own did, even
land whose ages are in balance gains carbon for some decades. That gain is real only if the disturbances do differ so.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesc.models.base import Draws
from bayesc.process.pools.spin_up import spin_up_ages
from bayesc.propagation.landscape.model import Landscape
from bayesc.propagation.landscape.run import DrawBatch
from bayesc.propagation.names import GRAMS
from bayesc.propagation.scenarios import BASELINE

_YEARLY, _OLDEST, _DRAWS = 120, 600, 50


class Legacy(NamedTuple):
    """As medians: the `pools`; their `fitted` stock at age 0 and that which is `left`, in kg C/m²; and the `flux`
    that the difference adds to this year's NBP, in g C/m²/yr."""

    pools: list[str]
    fitted: float
    left: float
    flux: float


def legacy(landscape: Landscape, values: Draws) -> Legacy | None:
    """None where no fitted dead pool starts again."""
    soil = landscape.deep.pool.name if landscape.deep else None
    is_dead = ~np.isin(landscape.pools, [landscape.source.trees or "", soil or "", *landscape.source.restarting])
    has_curves = bool(landscape.courses.curves_used)
    inherits = has_curves & landscape.starts.fitted & is_dead & landscape.renewed[:, None]
    if not inherits.any():
        return None

    starts = replace(landscape.starts, spun=landscape.starts.spun | inherits)
    ages = np.union1d(landscape.spin_up_ages, spin_up_ages(_YEARLY, _OLDEST))
    respun = replace(landscape, starts=starts, spin_up_ages=ages)
    some = {key: draws.ravel()[:: max(draws.size // _DRAWS, 1)] for key, draws in values.items()}
    batch = DrawBatch(respun, some, respun.clock(1))
    assert batch.long_run is not None
    areas = batch.land.area.sum(axis=-1).mean(axis=0) * inherits.any(axis=1)
    if not areas.any():
        return None
    fitted, left = (
        float(np.median(np.average((stocks[..., 0] * inherits).sum(axis=-1), axis=1, weights=areas)))
        for stocks in (batch.growth.course, batch.long_run.stocks)
    )
    ledger = batch.run(BASELINE)
    replaced = np.median(ledger.tallies.area[[regime.resets for regime in ledger.regimes], :, 0].sum(axis=0))
    pools = [pool for pool, some in zip(landscape.pools, inherits.any(axis=0), strict=True) if some]
    return Legacy(pools, fitted, left, GRAMS * (left - fitted) * float(replaced))
