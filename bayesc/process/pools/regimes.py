"""When disturbances come, as arrays for the compiled loops of `stepper` and `spin_up`.

A step of time is one year, or a few. A disturbance that falls due after a part τ of a step is split: the share 1 − τ of
it comes before the step's growth, and the rest after. Stocks are then right to second order in the step, and land that
is in balance stays so.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from bayesc.core.caches import cached

HAZARD, ROTATION, SCHEDULE, QUOTA = range(4)
"""A regime comes by chance, at an age, in set years, or on an area each year."""
SHAPE, SHARE, MIN_AGE, MAX_AGE = range(4)
"""The places of a regime's `limits`."""
_ROUNDING = 1e-9

kernel = cached(njit, nogil=True, error_model="numpy", fastmath={"contract", "reassoc"}, _nrt=False)
"""The loops make no arrays of their own. So Numba need not count references, which would take most of their time."""


class Regimes(NamedTuple):
    """All the regimes of a landscape. The first axis of each array is the regime.

    Attributes
    ----------
    timing
        `HAZARD`, `ROTATION`, `SCHEDULE` or `QUOTA`.
    resets
        Whether the stand's age starts again.
    becomes
        (kind): the kind of land that each kind is afterwards.
    when
        (draw, kind, step): a hazard's mean interval, or a rotation's age. The last step holds for all later ones.
    limits
        (draw, kind, 4): the Weibull shape, the share of the land that is reached, and its least and greatest age.
    extent
        (draw, step): what multiplies the share of a hazard or a schedule, or the area that a quota wants.
    jumps
        (draw, kind, pool, pool): the disturbance matrix less the identity, so the change in the stocks.
    """

    timing: np.ndarray
    resets: np.ndarray
    becomes: np.ndarray
    when: np.ndarray
    limits: np.ndarray
    extent: np.ndarray
    jumps: np.ndarray


@kernel
def expected_events(interval: float, shape: float, age: float, years: float) -> float:
    """The hazard of land of some `age`, summed over the next `years`. The intervals are Weibull, with this mean."""
    if shape == 1:
        return years / interval
    scale = interval / math.gamma(1 + 1 / shape)
    return ((age + years) / scale) ** shape - (age / scale) ** shape


@kernel
def fill_most_events(intervals: np.ndarray, shapes: np.ndarray, oldest: float, most: np.ndarray) -> None:
    """Raise `most` (draw, step) to the greatest yearly hazard of any kind, at age 0 or at the `oldest`.

    `intervals` are (draw, kind, step), and `shapes` are (draw, kind).
    """
    draws, kinds, steps = intervals.shape
    for draw in range(draws):
        for kind in range(kinds):
            for step in range(steps):
                for age in (0.0, oldest):
                    events = expected_events(intervals[draw, kind, step], shapes[draw, kind], age, 1.0)
                    most[draw, step] = max(most[draw, step], events)


@kernel
def _split(share: float, delay: float) -> tuple[float, float]:
    """A share that is due after the part `delay` of a step: that before the growth, and that of the rest after it."""
    early = share * (1 - delay)
    if early >= 1:
        return 1.0, 0.0
    return early, share * delay / (1 - early)


@kernel
def hazard_shares(events: float, share: float, resets: bool) -> tuple[float, float]:
    """The early and the late share of a hazard. Land that starts again is disturbed only once in a step."""
    if resets:
        return _split(min(-math.expm1(-events) * share, 1.0), 0.5)
    half = min(events * share / 2, 1.0)
    return half, half


@kernel
def rotation_shares(wait: float, share: float, resets: bool, is_first: bool) -> tuple[float, float]:
    """The early and the late share of a disturbance that is due in `wait` steps.

    Land that is overdue is disturbed at once if that resets its age. Otherwise its turn has passed, unless it came just
    at the start of the first step.
    """
    if wait > 1 + _ROUNDING:
        return 0.0, 0.0
    if wait > _ROUNDING:
        return _split(share, min(wait, 1.0))
    if resets or (is_first and wait > -_ROUNDING):
        return share, 0.0
    return 0.0, 0.0
