"""Draws through a landscape: its start, which all scenarios share, and each scenario's steps from there."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesc.core import sharing
from bayesc.models.base import Draws
from bayesc.process.pools import stepper
from bayesc.process.pools.growth import Growth, GrowthForcing, GrowthSteps, dense, transition
from bayesc.process.pools.regimes import HAZARD
from bayesc.process.pools.spin_up import LongRun, spin_up
from bayesc.propagation.landscape import deep_soil, disturbances
from bayesc.propagation.landscape.deep_soil import DeepStart
from bayesc.propagation.landscape.disturbances import TimedRegime
from bayesc.propagation.landscape.drivers import NPP_FACTOR, RATE_FACTOR
from bayesc.propagation.landscape.land import Clock, Land
from bayesc.propagation.landscape.ledger import Ledger
from bayesc.propagation.landscape.model import Landscape
from bayesc.propagation.landscape.parameters import COUNT, NumberRequest, Numbers
from bayesc.propagation.landscape.residue import Legacy, Residue
from bayesc.propagation.scenarios import BASELINE

_CELLS = 1_500_000
"""About so many numbers of the largest array are worked on at a time."""


@dataclass(frozen=True)
class LandStart:
    """The `land` with its `carbon` (draw, kind, pool, cohort), and the start of its `deep` pool."""

    land: Land
    carbon: np.ndarray
    deep: DeepStart | None


class DrawBatch:
    """Some draws of a landscape, with their values as (draw)."""

    def __init__(self, landscape: Landscape, values: Draws, clock: Clock) -> None:
        self.landscape = landscape
        self.values = values
        self.clock = clock
        self.baseline = Numbers(landscape.parameters, BASELINE, values, set())
        self.growth = landscape.source.growth(self.baseline, clock.course_ages)
        self._growth_numbers = set(self.baseline.asked)
        self.land = Land.of(landscape.inventory, values, landscape.plans[BASELINE].changes, clock)

    def numbers(self, scenario: str) -> Numbers:
        """A scenario's."""
        return replace(self.baseline, scenario=scenario)

    @cached_property
    def _written_regimes(self) -> list[TimedRegime]:
        """The baseline's, with their matrices as they are written."""
        return self.landscape.disturbances.regimes(self.baseline, self.land)

    @cached_property
    def regimes(self) -> list[TimedRegime]:
        """The baseline's."""
        if self.residue is None:
            return self._written_regimes
        return self.landscape.disturbances.regimes(self.baseline, self.land, self.residue)

    @cached_property
    def past_regimes(self) -> list[TimedRegime]:
        """Those of the spin-up. The pools that it solves for take no part in the `residue`."""
        return self.landscape.disturbances.of_the_past(self.baseline, self.land, self._written_regimes)

    @cached_property
    def long_run(self) -> LongRun | None:
        """The spin-up under the baseline, if any pool needs one."""
        among = self.landscape.spun_kinds
        if not among.size:
            return None
        past = disturbances.stacked(self.past_regimes, self.baseline, 1)
        return spin_up(self.growth, past, self.clock.course_ages, self.landscape.spun, self.clock.starting_ages, among)

    @cached_property
    def legacy(self) -> Legacy:
        """That of the kinds which are spun up."""
        landscape = self.landscape
        assert self.long_run is not None
        by_default = np.zeros_like(self.long_run.left)
        for place, regime in enumerate(self.past_regimes):
            if regime.resets and regime.name in landscape.with_default_residue:
                trees = landscape.pools.index(str(landscape.source.trees))
                passed = sum(moves[:, :, : len(landscape.pools), trees] for moves in regime.moves.values())
                by_default += self.long_run.met[:, :, place, trees, None] * passed
        stocks = self.growth.course[..., 0], self.long_run.left, by_default
        return Legacy(*(stock * landscape.inherited for stock in stocks))

    @cached_property
    def residue(self) -> Residue | None:
        """What makes the default matrices leave as much as the fits began with. All scenarios keep it."""
        landscape = self.landscape
        if not landscape.matched.any():
            return None
        return Residue(landscape.with_default_residue, landscape.inherited & landscape.matched[:, None], self.legacy)

    def _regimes_of(self, numbers: Numbers, land: Land) -> list[TimedRegime]:
        """A scenario's. One that gives the trees a row of its own has that as it is written."""
        if numbers.scenario == BASELINE:
            return self.regimes
        residue = self.residue
        if residue:
            trees = self.landscape.source.trees
            kept = [name for name in residue.disturbances if numbers.plan.has_default_row(name, trees)]
            residue = residue._replace(disturbances=kept)
        return self.landscape.disturbances.regimes(numbers, land, residue)

    def start_of(self, land: Land, scenario: str = BASELINE) -> LandStart:
        """The stocks of some land. A pool with a measured or fitted stock starts there, and any other is spun up."""
        ahead = land.ahead[:, :, None]
        stocks = land.clock.of_cohorts(self.growth.course, ahead)
        if self.long_run is not None:
            spun = land.clock.of_cohorts(self.long_run.stocks, ahead, self.long_run.thinned)
            stocks = np.where(self.landscape.starts.fitted[..., None], stocks, spun)
        if self.growth.added_at_start is not None:
            stocks = stocks + self.growth.added_at_start[..., None]
        carbon = land.area[:, :, None] * stocks

        deep = self.landscape.deep
        if deep is None:
            return LandStart(land, carbon, None)
        rates = -self.growth.rates[..., deep.place, deep.place]
        deep_start = deep.start(self.numbers(scenario), land, rates, self.long_run, carbon[:, :, deep.place])
        carbon[:, :, deep.place] = deep_start.carbon
        return LandStart(land, carbon, deep_start)

    @cached_property
    def start(self) -> LandStart:
        """The baseline's."""
        return self.start_of(self.land)

    def _start(self, scenario: str) -> LandStart:
        """A scenario starts as the baseline does, unless it sets the ages. It may have another deep input."""
        changes = self.landscape.plans[scenario].changes
        start = self.start
        if changes.age is not None or changes.years_ago:
            start = self.start_of(Land.of(self.landscape.inventory, self.values, changes, self.clock))
        if self.landscape.parameters.differ(scenario, deep_soil.INPUTS):
            start = replace(start, deep=self.start_of(start.land, scenario).deep)
        return start

    def _growth(self, scenario: str) -> Growth:
        numbers = self.numbers(scenario)
        has_other_pools = numbers.plan.file.system.pools != self.baseline.plan.file.system.pools
        if has_other_pools or self.landscape.parameters.differ(scenario, self._growth_numbers):
            return self.landscape.source.growth(numbers, self.clock.course_ages)
        return self.growth

    def _forcing(self, scenario: str, start: LandStart) -> GrowthForcing:
        """Warming, a change of productivity and the deep input. A ramp takes each evenly to its end, and then stays."""
        numbers = self.numbers(scenario)
        changes = numbers.plan.changes
        pools = self.landscape.pools
        done = np.ones(1)
        if changes.ramp_years and (changes.warming or changes.npp_factor != 1):
            done = np.minimum(self.clock.midpoints / changes.ramp_years, 1)

        pace = np.ones((1, 1, 1, len(pools)))
        if changes.warming:
            pace = np.ones((*numbers.shape, len(done), len(pools)))
            for pool in self.landscape.source.warming:
                q10 = numbers.get(NumberRequest(f"{pool}_q10", "1"), absent=changes.q10)
                pace[..., pools.index(pool)] = q10[..., None] ** (changes.warming * done / 10)
        productivity = (1 + (changes.npp_factor - 1) * done)[None, None, :, None]

        yearly = self.landscape.disturbances.yearly
        kinds = self.landscape.inventory.kinds
        steps = self.clock.steps
        productivity = productivity * yearly.of(NPP_FACTOR, kinds, steps)[..., None]
        for pool in self.landscape.source.warming if yearly.table.names else ():
            factor = yearly.of(RATE_FACTOR, kinds, steps) * yearly.of(f"{pool}_k_factor", kinds, steps)
            pace = pace * np.where(np.equal(pools, pool), factor[..., None], 1.0)

        inputs = np.zeros((1, 1, 1, len(pools)))
        if start.deep and self.landscape.deep:
            inputs = start.deep.inputs[..., None] * np.equal(pools, self.landscape.deep.pool.name)
        return GrowthForcing(pace, productivity, inputs, self.landscape.source.years(numbers, pace, steps))

    def transition(self, scenario: str, start: LandStart) -> GrowthSteps:
        """A scenario's steps of growth, at the clock's ages."""
        clock = start.land.clock
        return transition(
            self._growth(scenario), self._forcing(scenario, start), clock.now, clock.later, clock.step_years
        )

    def run(self, scenario: str, uniforms: Mapping[str, np.ndarray] | None = None) -> Ledger:
        """A scenario's expectation. With `uniforms` (draw, step) for each hazard, one history of them instead."""
        if scenario in self.landscape.quantiles:
            fixed = {key: np.full(len(self.values[COUNT]), x) for key, x in self.landscape.quantiles[scenario].items()}
            return DrawBatch(self.landscape, self.values | fixed, self.clock)._run(scenario, uniforms)
        return self._run(scenario, uniforms)

    def _run(self, scenario: str, uniforms: Mapping[str, np.ndarray] | None) -> Ledger:
        numbers = self.numbers(scenario)
        start = self._start(scenario)
        regimes = self._regimes_of(numbers, start.land)
        if uniforms is not None:
            patches = self.landscape.patches
            oldest = float(self.clock.ages[-1])
            regimes = [
                disturbances.by_chance(regime, uniforms[regime.name], patches, oldest)
                if regime.timing == HAZARD
                else regime
                for regime in regimes
            ]
        return self.step(numbers, start, self.transition(scenario, start), regimes)

    def step(self, numbers: Numbers, start: LandStart, steps: GrowthSteps, regimes: list[TimedRegime]) -> Ledger:
        """Carry some land through the steps of its own clock."""
        clock = start.land.clock
        shape = *numbers.shape, clock.cohorts
        area, ahead = (dense(np.broadcast_to(array, shape)) for array in (start.land.area, start.land.ahead))
        cohorts = stepper.Cohorts(area, ahead, dense(start.carbon))
        stack = disturbances.stacked(regimes, numbers, clock.steps)
        tallies = stepper.run(cohorts, steps, stack, clock.ages, clock.step_years, clock.steps)
        return Ledger(self.landscape, numbers, start.land, regimes, tallies)


def in_batches[K](
    landscape: Landscape, values: Draws, clock: Clock, compute: Callable[[DrawBatch], Mapping[K, np.ndarray]]
) -> dict[K, np.ndarray]:
    """Outputs (…, draw), from as many draws at a time as fit in a little memory, on every core."""
    flat = {key: draws.reshape(-1, *draws.shape[values[COUNT].ndim :]) for key, draws in values.items()}
    inventory = landscape.inventory
    pools = len(landscape.pools)
    by_kind = pools * max(len(clock.course_ages), clock.steps * pools)
    by_row = len(inventory.rows) if inventory.uncertain else inventory.patches.max() + 1
    most = max(_CELLS // max(len(inventory.kinds) * by_kind, by_row), 4)
    count = len(flat[COUNT])
    cores = sharing.cores()
    size = math.ceil(count / (cores * math.ceil(count / most / cores)))

    def of_part(first: int) -> Mapping[K, np.ndarray]:
        return compute(DrawBatch(landscape, {key: draws[first : first + size] for key, draws in flat.items()}, clock))

    first_draw = {key: draws[:1] for key, draws in flat.items()}
    # One draw first fills the tables of the fitted curves, which the threads then only read.
    landscape.source.growth(Numbers(landscape.parameters, BASELINE, first_draw, set()), clock.course_ages)
    parts = sharing.in_threads(of_part, range(0, count, size))
    return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}
