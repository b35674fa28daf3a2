"""Limits on the length of the sampler's paths, from what a pilot run shows. Each is a part of `Settings`."""

import numpy as np

from bayesc.models.description import CurveModel
from bayesc.priors.distributions import link
from bayesc.sampling.diagnostics import MIN_ESS, Convergence
from bayesc.sampling.nuts import Run

_SLOW = 0.4
"""The correlation between successive draws above which a pilot is slow."""
_SHORT, _LONG = 4.0, 8.0
"""The lengths of short and of long paths, in posterior SDs."""
_STEP_AFTER_PILOT, _STEP_POWER = 0.8, 0.22
"""How a pilot's step shrinks among many groups; and among few, the power of the rate of rejection that it follows."""
_FAR_SHORT = 0.6
"""The share of the effective draws that are needed below which twice as many draws might not be enough."""
_DEEPEST = 7
"""The most doublings of a path whose length is fixed."""


def is_slow(model: CurveModel, pilot: Run) -> bool:
    """Whether some top-level quantity moves little from one draw to the next."""
    draws = np.stack([link(model.priors[name].distribution, pilot.values[name]) for name in model.free], axis=-1)
    jumps = (np.diff(draws, axis=1) ** 2).mean(axis=(0, 1))
    correlation = 1 - jumps / (2 * draws.var(axis=(0, 1)) + 1e-300)
    return bool(correlation.max() > _SLOW)


def lengthened(pilot: Run, target_accept: float) -> dict[str, int]:
    """About twice the usual length. NUTS turns with the narrow directions before it has crossed the wide ones."""
    shrinks = ((1 - target_accept) / (1 - pilot.settings.target_accept)) ** _STEP_POWER
    doublings = np.log2(_LONG / (shrinks * float(pilot.stats.step_size.mean())))
    # The longest paths are dear, and a run that only lacks draws can be continued.
    depth = round(doublings) if doublings < _DEEPEST - 1 else int(doublings)
    return {"mindepth": depth, "maxdepth": depth} if depth <= _DEEPEST else {}


def continuing(run: Run, verdict: Convergence) -> dict[str, int]:
    """For a run that goes on: paths of any fixed length that it had, or twice that if it fell far short of draws."""
    depth = run.settings.mindepth
    if depth and min(verdict.ess_bulk, verdict.ess_tail) < _FAR_SHORT * MIN_ESS:
        depth = min(depth + 1, _DEEPEST)
    return {"mindepth": depth, "maxdepth": depth} if depth else {}


def cut_short(pilot: Run) -> dict[str, int]:
    """Stop paths before they swing back, if the pilot found a posterior that is nearly round.

    Longer paths end at the mirror image of their start, so the spread of each member mixes slowly. Among thousands of
    members, one then fails on R-hat by chance.
    """
    step = float(pilot.stats.step_size.mean())
    if pilot.stats.maxdepth_reached.any() or step * pilot.stats.n_steps.mean() > 2 * np.pi:
        return {}
    return {"maxdepth": int(np.log2(1 + _SHORT / (_STEP_AFTER_PILOT * step)))}
