"""A landscape of a whole stand's fit. Undisturbed land follows its mean curves.

Carbon that a disturbance adds to a pool, or takes from it, fades at the fit's own rates. The soil is a linear pool that
the floor and the dead wood feed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from bayesc.core.errors import InputError
from bayesc.inference.fit import Fit
from bayesc.models.base import Draws
from bayesc.models.catalogue.stand import StandForm
from bayesc.models.means import MeanCurve
from bayesc.priors.files import PriorFile, read_priors
from bayesc.process import stand
from bayesc.process.pools import linear
from bayesc.process.pools.declarations import Pool
from bayesc.process.pools.growth import Growth
from bayesc.process.stand import DEAD_WOOD, FLOOR, LIVE, SNAGS, SOIL
from bayesc.propagation.landscape.courses import Course, Courses, Curves, FittedCurve
from bayesc.propagation.landscape.growth.base import (
    ECOSYSTEM,
    LEAST_RATE,
    NPP,
    TURNOVER,
    DeepPool,
    GrowthSource,
    Starts,
    only,
    stand_matrices,
)
from bayesc.propagation.landscape.parameters import NumberRequest, Numbers
from bayesc.propagation.landscape.plans import laid_over
from bayesc.propagation.sources import Offer

_STAND = "stand"
_FACTOR = "stand_fit"
_SOIL_K = NumberRequest("soil_k", "1/yr")
_HUMIFIED = NumberRequest("humified_share", "fraction")
_RATES = (*TURNOVER, "fall_rate", "dead_wood_k", "floor_k")
_PROCESSES = {
    "growth": (LIVE,),
    "mortality": ("mortality",),
    "snag fall": (SNAGS, "fall_rate"),
    "wood decay": (DEAD_WOOD, stand.DEBRIS),
    "the floor": (FLOOR, "litterfall", "other_npp"),
    "the soil": (SOIL,),
}
"""How the names of each process's parameters begin."""


def _pool_stocks(curve: MeanCurve, age: float) -> np.ndarray:
    """All the pools, as (draw, pool)."""
    form = cast(StandForm, curve.curve)

    def stocks(parameters: Mapping[str, np.ndarray]) -> np.ndarray:
        at_age = form.at(age, parameters)
        return np.stack([getattr(at_age, pool) for pool in form.counted], axis=-1)

    return curve.mean(stocks)


def _counted(fit: Fit) -> tuple[str, ...]:
    form = getattr(fit.model, "curve", None)
    if not isinstance(form, StandForm):
        raise InputError(f"--stand takes a fit of the model stand, not the {fit.result.title}. Give one.")
    return tuple(form.counted)


class WholeStand(GrowthSource):
    """A fit that has no soil gains that pool if the strata have deep stocks."""

    def __init__(self, offers: Sequence[Offer], given: PriorFile, has_deep_stocks: bool) -> None:
        if given.system.pools:
            raise InputError("With --stand the pools are the fit's. Leave [pools] out of the priors.")
        counted = {_counted(offer.fit) for offer in offers}
        if len(counted) > 1:
            raise InputError("The fits given to --stand hold different pools. Fit the same pools in each.")
        self._offers = offers
        self._fitted = list(counted.pop())
        self._above = [pool for pool in self._fitted if pool != SOIL]

        self.pools = [*self._above, SOIL] if has_deep_stocks else self._fitted
        self.other_pools = stand.STOCKS
        self.budgets = {ECOSYSTEM: self.pools}
        self.trees = LIVE if LIVE in self.pools else None
        self.deep = DeepPool(SOIL, _SOIL_K) if SOIL in self.pools else None
        self.warming = [pool for pool in self.pools if pool not in (LIVE, SNAGS)]
        self.columns = ["deep", "salvage"] if SOIL in self._fitted else ["deep", "deep_stock", "salvage"]
        turnover = only(read_priors("stand"), *TURNOVER)
        self.defaults = laid_over(stand_matrices(self.pools), laid_over(turnover, read_priors("stand-landscape")))
        self.numbers = []
        self.unit = offers[0].fit.model.data.unit
        self.fits = [offer.fit for offer in offers]

    def bind(self, courses: Courses) -> Starts:
        self._curves = []
        for place in range(len(courses.inventory.kinds)):
            chosen = courses.require_choice(self._offers, place, "--stand")
            self._curves.append(courses.curves(chosen, place, _STAND, _FACTOR))
        courses.require_used(self._offers, _STAND, "--stand")
        self._trees_leave_course = any(plan.leaves_some_of(LIVE) for plan in courses.parameters.plans.values())

        fitted = np.tile(np.isin(self.pools, self._fitted), (len(self._curves), 1))
        starts = Starts(fitted, ~fitted)
        if SOIL in self._fitted:
            starts.soil_courses = {place: _soil_course(curves) for place, curves in enumerate(self._curves)}
        return starts

    def growth(self, numbers: Numbers, ages: np.ndarray) -> Growth:
        pools = self._linear_pools(numbers)
        rates = linear.rates(pools) + np.zeros((*numbers.shape, 1, 1))
        npp = numbers.get(NPP, absent=1.0)
        stocks = {curves: self._stocks(curves, numbers.values, ages) for curves in set(self._curves)}
        course = np.zeros((*numbers.shape, len(self.pools), ages.size))
        for place, curves in enumerate(self._curves):
            course[:, place, : len(self._above)] = npp[:, place, None, None] * stocks[curves][:, : len(self._above)]
        return Growth(rates, course, sheltered=course[..., 0] * np.equal(self.pools, LIVE))

    def _stocks(self, curves: Curves, values: Draws, ages: np.ndarray) -> np.ndarray:
        """The fitted pools, as (draw, pool, age)."""

        def of(member: FittedCurve) -> np.ndarray:
            sizes = np.column_stack([member.size(values, pool) for pool in self._fitted])
            return sizes[..., None] * member.at(_pool_stocks, values, ages)

        return curves.pick(values, of)

    def _rate(self, name: str, numbers: Numbers) -> np.ndarray:
        """A fitted rate. A turnover that no measured pool identifies has its prior, if anything depends on it."""
        rates = np.full(numbers.shape, LEAST_RATE)
        lacking = []
        for place, curves in enumerate(self._curves):
            if name in curves.first.curve.typical:
                rates[:, place] = curves.pick(numbers.values, lambda member: member.parameter(name, numbers.values))
            else:
                lacking.append(place)
        if name in TURNOVER and self._trees_leave_course:
            rates += numbers.get(TURNOVER[name], lacking)
        return rates

    def _linear_pools(self, numbers: Numbers) -> dict[str, Pool]:
        pools = stand.as_pools({name: self._rate(name, numbers) for name in _RATES}, self._above)
        if SOIL not in self.pools:
            return pools
        for name in (DEAD_WOOD, FLOOR):
            if name in pools:
                pools[name] = replace(pools[name], to={SOIL: numbers.get(_HUMIFIED)})
        return pools | {SOIL: Pool(k=np.maximum(numbers.get(_SOIL_K), LEAST_RATE))}

    def processes(self) -> dict[str, list[tuple[Fit, np.ndarray]]]:
        members = {id(member): member for curves in self._curves for mix in curves.members for member in mix}
        return {
            process: [
                (member.fit, draws)
                for member in members.values()
                for name, draws in member.curve.typical.items()
                if name.startswith(beginnings)
            ]
            for process, beginnings in _PROCESSES.items()
        }


def _soil_stock(curve: MeanCurve, age: float) -> np.ndarray:
    form = cast(StandForm, curve.curve)
    return curve.mean(lambda parameters: form.at(age, parameters).soil)


def _soil_course(curves: Curves) -> Course:
    def course(values: Draws, ages: np.ndarray) -> np.ndarray:
        return curves.stocks(values, ages, _soil_stock, SOIL)

    return course
