"""The deep soil: its rate, its stock, and the input that belongs with them.

A rate never enters without its input. If neither the user nor a fit gives one, the soil is taken to be near its steady
state, and the long-run input is ``deep_balance × k × stock``. Disturbances and other pools supply a part of that. The
rest arrives between them, and is never below 0. A scenario changes k or an interval, and leaves that rest alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesc.core.errors import InputError
from bayesc.core.findings import Check
from bayesc.inference.fit import Fit
from bayesc.process.pools.spin_up import LongRun
from bayesc.propagation import sources
from bayesc.propagation.landscape.courses import Basis, Course, Courses, Curves
from bayesc.propagation.landscape.growth.base import DEEP_K, LEAST_RATE, NPP, DeepPool
from bayesc.propagation.landscape.land import Land
from bayesc.propagation.landscape.parameters import NumberRequest, Numbers
from bayesc.propagation.names import Key
from bayesc.propagation.scenarios import BASELINE
from bayesc.propagation.sources import Offer

DEEP_INPUT = NumberRequest("deep_input", "kg/m2/yr", apart=True)
DEEP_BALANCE = NumberRequest("deep_balance", "1")
DEEP_STOCK_FACTOR = NumberRequest("deep_stock_factor", "1", "lognormal", factor="deep_stock", apart=True)
INPUTS = [DEEP_INPUT.name, DEEP_BALANCE.name]
NUMBERS = [*INPUTS, DEEP_STOCK_FACTOR.name]
STEADY = (0.8, 1.25)
"""The long-run inputs, as multiples of the loss, at which a pool may still be called steady."""
_FIRE_INTERVAL = "fire_interval"


@dataclass(frozen=True)
class DeepStart:
    """The deep pool at the start, and what enters it besides what other pools pass on.

    Attributes
    ----------
    carbon
        (draw, kind, cohort), for a unit of the whole area.
    inputs
        (draw, kind, step), in kg C/m²/yr. The last step holds for all later ones.
    long_run_input, loss
        (draw, kind), for a unit of the whole area. They are 0 where no balance was assumed.
    """

    carbon: np.ndarray
    inputs: np.ndarray
    long_run_input: np.ndarray
    loss: np.ndarray


class DeepSoil:
    """Sorts the kinds of land by where their deep input comes from: a `course`, a `given` number, or the balance."""

    def __init__(self, pool: DeepPool, place: int, offers: Sequence[Offer], courses: Courses) -> None:
        self.pool = pool
        self.place = place
        self.courses: dict[int, Course] = {}
        self.given: list[int] = []
        self.balanced: list[int] = []
        self._offers = offers
        self._parameters = courses.parameters
        self._inventory = courses.inventory
        self._parameters.by_deep_class.update(NUMBERS)
        if offers or not pool.has_own_inputs:
            self._parameters.by_deep_class.add(pool.rate.name)

    def bind(self, courses: Courses, soil_courses: dict[int, Course]) -> None:
        """Give each kind its rate and its input. One of the `soil_courses` is a stock and an input already."""
        self.courses = dict(soil_courses)
        for place, kind in enumerate(self._inventory.kinds):
            chosen = sources.choose(self._offers, kind.deep)
            if chosen:
                self._supply(courses, place, *chosen)
            elif not self.pool.has_own_inputs:
                courses.basis.append(Basis(place, self.pool.name))
            if place not in self.courses:
                self._sort(place, has_steady_fit=chosen is not None)
        labels = [kind.deep for kind in self._inventory.kinds]
        courses.require_used(self._offers, self.pool.name, "--deep", labels)

    def _supply(self, courses: Courses, place: int, fit: Fit, group: str) -> None:
        """Take a fit's k, and what comes with it: a peat's input, a soil's course, or a calibration's fire interval."""
        rates = sources.deep_rates(fit, group)
        has_input = DEEP_INPUT.name in rates
        label = self._inventory.kinds[place].deep
        factor = "calibration" if _FIRE_INTERVAL in rates else "deep_fit" if has_input else DEEP_K.name
        draws = {Key(name, label): values for name, values in rates.items() if name != _FIRE_INTERVAL}
        for key in draws:
            name = self.pool.rate.name if key.name == DEEP_K.name else key.name
            self._parameters.supply(name, place, key, replaces=self._parameters.entry(name, place))
        self._parameters.use(factor, fit, draws)
        courses.basis.append(Basis(place, self.pool.name, fit, group))

        oldest = self._inventory.rows.age[self._inventory.rows.deep == label].max()
        follows_age = self._inventory.kinds[place].has_age and place not in self.courses
        if has_input and follows_age and not self.pool.has_own_inputs and sources.is_chronosequence(fit, oldest):
            curves = courses.curves([(fit, group)], place, self.pool.name, factor)
            self.courses[place] = partial(Curves.stocks, curves)
            text = f"The {fit.result.title} is a chronosequence, so its own stock at each age replaces deep_stock."
            courses.remarks.add(Check("Deep chronosequence", "note", text))

    def _sort(self, place: int, has_steady_fit: bool) -> None:
        """A fit's input comes first, then the balance that a fit or the class asks for, then the user's input."""
        baseline = self._parameters.plans[BASELINE].file
        has_own_balance = self._parameters.entry(DEEP_BALANCE.name, place) is not baseline.find(DEEP_BALANCE.name)
        if self._parameters.is_supplied(DEEP_INPUT.name, place) or (
            not (has_steady_fit or has_own_balance) and self._parameters.entry(DEEP_INPUT.name, place)
        ):
            self.given.append(place)
        elif self._inventory.has_deep_stocks and (has_steady_fit or has_own_balance or not self.pool.has_own_inputs):
            self.balanced.append(place)

    @property
    def measured(self) -> list[int]:
        """The kinds that start from the strata's deep stocks."""
        kinds = range(len(self._inventory.kinds)) if self._inventory.has_deep_stocks else ()
        return [place for place in kinds if place not in self.courses]

    def start(
        self, numbers: Numbers, land: Land, rates: np.ndarray, long_run: LongRun | None, spun_carbon: np.ndarray
    ) -> DeepStart:
        """The start under the baseline's `numbers`. `rates` are the pool's k, and `spun_carbon` its spun-up carbon."""
        carbon = spun_carbon.copy()
        inputs = self.given_inputs(numbers)
        long_run_input = np.zeros(numbers.shape)
        loss = np.zeros(numbers.shape)
        if long_run is not None:
            # Where disturbances take from the pool itself, an input must make up for that too.
            turnover = rates + long_run.removal[..., self.place]
            carbon += land.area * (inputs / np.maximum(turnover, LEAST_RATE))[..., None]
        factor = numbers.get(DEEP_STOCK_FACTOR, self.measured, absent=1.0)
        carbon[:, self.measured] = (factor[..., None] * land.deep_carbon)[:, self.measured]

        if self.balanced and long_run is not None:
            supplied = turnover * long_run.mean[..., self.place]
            needed = numbers.get(DEEP_BALANCE, self.balanced) * turnover * factor
            rest = land.mean_excess(needed, supplied)
            inputs[:, self.balanced] = rest[:, self.balanced]
            long_run_input[:, self.balanced] = ((rest + supplied) * land.area.sum(axis=-1))[:, self.balanced]
            loss[:, self.balanced] = (turnover * carbon.sum(axis=-1))[:, self.balanced]

        by_step = np.repeat(inputs[..., None], land.clock.steps if self.courses else 1, axis=-1)
        for place, course in self.courses.items():
            if self._inventory.kinds[place].origin is None:
                carbon[:, place], by_step[:, place] = _on_course(course, numbers, land, place, rates[:, place])
        return DeepStart(carbon, by_step[:, self._inventory.origins], long_run_input, loss)

    def given_inputs(self, numbers: Numbers) -> np.ndarray:
        """The inputs that a prior or a peat's fit gives, as (draw, kind)."""
        if not self.given:
            return np.zeros(numbers.shape)
        return numbers.get(DEEP_INPUT, self.given) * numbers.get(NPP, absent=1.0)

    def fire_calibration(self) -> tuple[Fit, np.ndarray] | None:
        """A calibration of the fire cycle, with its draws of the fire interval, which belong with its k."""
        calibrations = {}
        for kind in self._inventory.kinds:
            chosen = sources.choose(self._offers, kind.deep)
            if chosen and _FIRE_INTERVAL in (rates := sources.deep_rates(*chosen)):
                calibrations[chosen[0].settings["fingerprint"]] = chosen[0], rates[_FIRE_INTERVAL]
        if len(calibrations) > 1:
            raise InputError("Two calibrations given to --deep each have a fire interval. Give only one.")
        return next(iter(calibrations.values()), None)


def _on_course(
    course: Course, numbers: Numbers, land: Land, place: int, rate: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The carbon of one kind's cohorts on a fitted course, and the mean input in each step that keeps them on it.

    It goes by the time since the strata's last start, and so does not begin again when a disturbance resets their age.
    """
    clock = land.clock
    stocks = course(numbers.values, clock.course_ages)
    area = land.area[:, place]
    weights = area / np.maximum(area.sum(axis=-1, keepdims=True), 1e-300)
    ahead = land.ahead[:, place]

    at_start = clock.of_cohorts(stocks, ahead)
    means = [(weights * clock.of_cohorts(stocks, ahead, steps=steps)).sum(axis=-1) for steps in range(clock.steps + 1)]
    mean_stocks = np.stack(means, axis=-1)
    rate = rate[:, None]
    lost = -np.expm1(-rate * clock.step_years)
    gains = np.diff(mean_stocks) + lost * mean_stocks[:, :-1]
    return area * at_start, gains * rate / lost
