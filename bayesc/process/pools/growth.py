"""How undisturbed land grows, and what that makes of one step of time.

Growth is a `course` of stocks by age, with the `rates` at which any departure from that course fades. A fitted curve, a
whole stand and a system of pools all come to this. One step then takes the stocks x at the age a to

    carry x + course(a + step) − carry course(a)

where carry is exp(rates × step). The last two terms are the yield: what an empty stand of that age would gain.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayesc.process.pools import linear

NO_POOL = -1


class Ageing(NamedTuple):
    """A `pool` whose rate depends on the stand's age, as that of wood does if it is not exponential.

    `decay` is the rate summed since age 0, and `exposed` the part of the pool that a disturbance can reach. Both are
    (draw, kind, age). The pool's own entry among the rates is 0.
    """

    pool: int
    decay: np.ndarray
    exposed: np.ndarray

    def at(self, places: np.ndarray) -> "Ageing":
        """The same at some of its ages."""
        if self.pool == NO_POOL:
            return self
        return Ageing(self.pool, self.decay.take(places, axis=-1), self.exposed.take(places, axis=-1))


NO_AGEING = Ageing(NO_POOL, np.zeros((0, 0, 0)), np.zeros((0, 0, 0)))


@dataclass(frozen=True)
class Growth:
    """Undisturbed land of several kinds, under several draws.

    Attributes
    ----------
    rates
        (draw, kind, pool, pool): the matrix B of ``dx/dt = u + B x``.
    course
        (draw, kind, pool, age): stocks that undisturbed land could have at each age.
    sheltered
        (draw, kind, pool): what a fit found to survive the start of a new stand, and so no such disturbance reaches.
    ageing
        Any pool whose rate depends on age.
    yearly_carry
        (draw, kind, pool, pool): what a year leaves of the stocks, if the rates change within the year.
    added_at_start
        (draw, kind, pool): what earlier years that were not typical have added to land of any age.
    """

    rates: np.ndarray
    course: np.ndarray
    sheltered: np.ndarray
    ageing: Ageing = NO_AGEING
    yearly_carry: np.ndarray | None = None
    added_at_start: np.ndarray | None = None
    _spans: dict[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    def of_kinds(self, places: np.ndarray) -> "Growth":
        """That of some of the kinds."""
        ageing = self.ageing
        if ageing.pool != NO_POOL:
            ageing = Ageing(ageing.pool, ageing.decay[:, places], ageing.exposed[:, places])
        carry = None if self.yearly_carry is None else self.yearly_carry[:, places]
        return Growth(self.rates[:, places], self.course[:, places], self.sheltered[:, places], ageing, carry)

    def over(self, years: int) -> tuple[np.ndarray, np.ndarray]:
        """`over_years` at these rates."""
        if years not in self._spans:
            carry, intake = over_years(self.rates, years)
            if self.yearly_carry is not None:
                carry = np.linalg.matrix_power(self.yearly_carry, years)
            self._spans[years] = carry, intake
        return self._spans[years]


class GrowthSteps(NamedTuple):
    """In each step, stocks x become ``carry x + uptake yields[age] + added``.

    Each array is (draw, kind, …). Where the next axis is the step, its last place holds for all later steps.

    Attributes
    ----------
    carry, uptake
        (step, pool, pool). The uptake is the identity until warming or a change of inputs alters the yields.
    added
        (step, pool): gains that do not depend on age.
    yields
        (pool, age).
    ageing
        Here its decay is that within a step.
    ageing_pace
        (step): what multiplies that decay.
    sheltered
        As in `Growth`.
    """

    carry: np.ndarray
    uptake: np.ndarray
    added: np.ndarray
    yields: np.ndarray
    ageing: Ageing
    ageing_pace: np.ndarray
    sheltered: np.ndarray


def _is_diagonal(matrices: np.ndarray) -> bool:
    return np.count_nonzero(matrices) == np.count_nonzero(np.diagonal(matrices, axis1=-2, axis2=-1))


def _from_diagonal(diagonal: np.ndarray) -> np.ndarray:
    size = diagonal.shape[-1]
    matrices = np.zeros((*diagonal.shape[:-1], size * size))
    matrices[..., :: size + 1] = diagonal
    return matrices.reshape(*diagonal.shape, size)


def over_years(rates: np.ndarray, years: float) -> tuple[np.ndarray, np.ndarray]:
    """What is left after some years of the stocks at their start, and of a constant input: two matrices."""
    if _is_diagonal(rates):
        losses = np.maximum(-np.diagonal(rates, axis1=-2, axis2=-1), 1e-300)
        lost = -np.expm1(-losses * years)
        return _from_diagonal(1 - lost), _from_diagonal(lost / losses)
    span = linear.span(rates, years)
    return np.eye(rates.shape[-1]) + span.change, span.steady


def _inverse(matrices: np.ndarray) -> np.ndarray:
    if _is_diagonal(matrices):
        return _from_diagonal(1 / np.diagonal(matrices, axis1=-2, axis2=-1))
    return np.linalg.inv(matrices)


def course_of(
    rates: np.ndarray,
    initial: np.ndarray,
    inputs: np.ndarray,
    by_age: Sequence[Mapping[float, float]],
    ages: np.ndarray,
) -> np.ndarray:
    """A system's stocks (draw, kind, pool, age) at some whole `ages`, from its `initial` ones at age 0.

    For each pool, `by_age` may have what multiplies its input at some ages. That is straight between them, and level
    beyond.
    """
    level_from = int(np.ceil(max((age for table in by_age for age in table), default=0)))
    years = np.arange(level_from + 1)
    multiples = np.array([np.interp(years, list(table or [0]), list(table.values() or [1])) for table in by_age]).T
    year = linear.span(rates, 1.0)
    carry = np.eye(rates.shape[-1]) + year.change

    early = [np.broadcast_to(initial, rates.shape[:-1])]
    for age in range(level_from):
        early.append(year.after(early[-1], inputs * multiples[age], inputs * multiples[age + 1]))
    level_gains = linear.times(year.steady, inputs * multiples[-1])
    late = repeated_year(carry, level_gains, early[-1], ages[ages > level_from] - level_from)
    return np.concatenate([np.stack([early[age] for age in ages[ages <= level_from]], axis=-1), late], axis=-1)


def repeated_year(carry: np.ndarray, gains: np.ndarray, start: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """The stocks (…, pool, age) at some whole `ages`, where each year takes x to ``carry x + gains``.

    The years between two ages are taken 1, 2, 4… at a time, so that a great age costs little.
    """
    spans = [(carry, gains[..., None])]
    course = np.empty((*carry.shape[:-1], len(ages)))
    stocks = start[..., None]
    age = 0
    for place, wanted in enumerate(ages):
        while age < wanted:
            power = int(wanted - age).bit_length() - 1
            while len(spans) <= power:
                half_carry, half_gains = spans[-1]
                spans.append((half_carry @ half_carry, half_carry @ half_gains + half_gains))
            stocks = spans[power][0] @ stocks + spans[power][1]
            age += 2**power
        course[..., place] = stocks[..., 0]
    return course


class Years(NamedTuple):
    """Each year takes stocks x of any age to ``carry x + gains``. The arrays are (draw, kind, year, pool, …)."""

    carry: np.ndarray
    gains: np.ndarray


@dataclass(frozen=True)
class GrowthForcing:
    """What changes from step to step. Each array broadcasts to (draw, kind, step, pool).

    Attributes
    ----------
    pace
        What multiplies each pool's rate, as warming does.
    productivity
        What multiplies each pool's input.
    inputs
        Further inputs a year, which do not depend on age.
    years
        Those of a source that has its own drivers, already at that pace. They take the place of its growth.
    """

    pace: np.ndarray
    productivity: np.ndarray
    inputs: np.ndarray
    years: Years | None = None


def transition(growth: Growth, forcing: GrowthForcing, now: np.ndarray, later: np.ndarray, step: int) -> GrowthSteps:
    """The transition at the ages whose places in the course are `now`. One `step` later they are at `later`."""
    usual_carry, usual_intake = growth.over(step)
    carried = usual_carry @ growth.course.take(now, axis=-1)
    ageing = growth.ageing.at(now)
    if ageing.pool != NO_POOL:
        ageing = ageing._replace(decay=growth.ageing.decay.take(later, axis=-1) - ageing.decay)
        carried[:, :, ageing.pool] *= np.exp(-ageing.decay)
    yields = growth.course.take(later, axis=-1) - carried

    carry = usual_carry[:, :, None]
    intake = usual_intake[:, :, None]
    uptake = np.broadcast_to(np.eye(carry.shape[-1]), carry.shape)
    gains = np.zeros(1)
    if forcing.years is not None:
        carry = forcing.years.carry
        gains = forcing.years.gains * forcing.productivity
        intake = intake * forcing.productivity[..., None, :]
        yields = np.zeros_like(yields)
    elif (forcing.pace != 1).any() or (forcing.productivity != 1).any():
        carry, intake = over_years(growth.rates[:, :, None] * forcing.pace[..., None, :], step)
        intake = intake * forcing.productivity[..., None, :]
        uptake = intake @ _inverse(usual_intake)[:, :, None]

    added = gains + np.einsum("dkspq,dksq->dksp", intake, forcing.inputs)
    ageing_pace = np.broadcast_to(forcing.pace[..., ageing.pool], (*carry.shape[:2], forcing.pace.shape[-2]))
    return GrowthSteps(
        dense(carry), dense(uptake), dense(added), dense(yields), ageing, dense(ageing_pace), dense(growth.sheltered)
    )


def dense(array: np.ndarray) -> np.ndarray:
    """An array in the one layout that the compiled loops take, so that they are compiled only once."""
    return np.require(array, float, ["C_CONTIGUOUS", "WRITEABLE"])
