"""A declared system at fixed values: at steady state or through time, with its radiocarbon and its ages."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesc.core import progress
from bayesc.core.errors import InputError, listing
from bayesc.data.drivers import FIRST_CALENDAR_YEAR
from bayesc.data.tables import atmosphere as records
from bayesc.data.tables.sheet import Source
from bayesc.models.systems.annual import annual
from bayesc.models.systems.driven import DrivenSystem, SystemStart
from bayesc.priors.systems import Declaration, SystemSource
from bayesc.process.pools import linear
from bayesc.process.pools.declarations import AIR, PRODUCTS, Flows, Hazard, Pool, Regime, Rotation, Schedule, Stocks
from bayesc.process.pools.tracers import History
from bayesc.process.radiocarbon import Atmosphere
from bayesc.propagation.fixed_rotations import disturbed_years
from bayesc.propagation.fixed_settings import RunLength, prepared
from bayesc.propagation.settings import FixedRows, SetValues

_MOST_STEPS = 2000
_UNCHANGING = Atmosphere("0‰", np.zeros(1), np.zeros(1), np.zeros(1))


def _atmosphere(curves: Sequence[str], clock: RunLength, first_year: int | None) -> Atmosphere:
    """The air's record, or air of 0‰ for a run that has no calendar."""
    if clock.year is None or (first_year is not None and first_year < FIRST_CALENDAR_YEAR):
        if curves:
            raise InputError("--curve needs a calendar year. Add --set year=YEAR.")
        return _UNCHANGING
    atmosphere = records.read_atmosphere(curves)
    # A run with a start is about its stocks, and should not end where the record does.
    if clock.start < atmosphere.year[0] or (clock.year > atmosphere.year[-1] and not clock.years):
        span = f"{atmosphere.year[0]:.0f} to {atmosphere.year[-1]:g}"
        raise InputError(f"--set: {atmosphere.name} covers the years {span}. Stay within them, or give a --curve.")
    if clock.year > atmosphere.year[-1]:
        progress.say(f"{atmosphere.name} ends in {atmosphere.year[-1]:g}, so no later Δ¹⁴C is given.")
    for caution in records.cautions(atmosphere, np.floor(min(clock.year, atmosphere.year[-1]))):
        progress.say(caution)
    return atmosphere


def _ratio(part: Any, whole: Any) -> float:
    return part / whole if whole > 0 else np.nan


def _regimes(declaration: Declaration, clock: RunLength) -> dict[str, Regime]:
    """The disturbances that have a timing, with any calendar years counted from the start."""
    regimes = declaration.regimes(declaration.medians)
    for name, disturbance in declaration.declared.disturbances.items():
        if not disturbance.years or clock.years is None:
            continue
        is_calendar = min(disturbance.years) >= FIRST_CALENDAR_YEAR
        if is_calendar and clock.year is None:
            raise InputError(f"{disturbance.where}, 'years' are calendar years. Add --set start=YEAR.")
        shares = {year - clock.start * is_calendar: share for year, share in disturbance.years.items()}
        if not any(0 <= year < clock.years for year in shares):
            raise InputError(f"{disturbance.where} never happens: none of its years is within the run. Run longer.")
        regimes[name] = Schedule(regimes[name].disturbance, shares)
    return regimes


@dataclass(frozen=True)
class _Run:
    """One group's system under its disturbances."""

    system: DrivenSystem
    regimes: dict[str, Regime]
    clock: RunLength

    @property
    def declaration(self) -> Declaration:
        return self.system.declaration

    @property
    def hazards(self) -> dict[str, Hazard]:
        return {name: regime for name, regime in self.regimes.items() if isinstance(regime, Hazard)}

    @property
    def is_stepped(self) -> bool:
        """Whether disturbances come year by year, and not as continuous rates."""
        return bool(self.regimes) and (len(self.hazards) < len(self.regimes) or not self.system.is_constant)

    @cached_property
    def start(self) -> SystemStart:
        """The start without disturbances."""
        self.system.check_start()
        return self.system.start(self.declaration.medians, self.system.spin_up(self.clock.start))

    @cached_property
    def inert(self) -> Stocks:
        """The stocks that never change."""
        pools = self.system.constant_pools(self.declaration.medians, is_spin_up=True)
        return {name: float(np.squeeze(pools[name].initial)) for name in self.declaration.inert}

    def constant_pools(self, is_spin_up: bool = False) -> dict[str, Pool]:
        """The pools that turn over, from the start on or before it."""
        input_scale = self.start.input_scale if self.declaration.has_total else 1.0
        pools = self.system.constant_pools(self.declaration.medians, input_scale, is_spin_up)

        def single(number: Any) -> float:
            return float(np.squeeze(number))

        return {
            name: Pool(single(pool.input), single(pool.k), {to: single(share) for to, share in pool.to.items()})
            for name, pool in pools.items()
            if name not in self.inert
        }

    def balance(self, stocks: Stocks, respiration: float, flows: Mapping[str, Flows]) -> FixedRows:
        """Stocks, respiration, and what each disturbance removes in a year."""
        unit = self.declaration.unit
        rows: FixedRows = [(f"{name}_stock", stocks[name], unit) for name in self.system.names]
        rows += [("total_stock", sum(stocks.values()), unit), ("respiration", respiration, f"{unit}/yr")]
        for name in self.regimes:
            for sink in (AIR, PRODUCTS):
                removed = sum(np.sum(x) for (_, place), x in flows.get(name, {}).items() if place == sink)
                rows.append((f"{name}_to_{sink}", removed, f"{unit}/yr"))
        return rows

    def deltas(self, stocks: Stocks, held: Stocks, respired: float, start_ratios: np.ndarray) -> FixedRows:
        """The Δ¹⁴C of the stocks, from the radiocarbon that they hold, and that of the `respired` ratio."""
        ratios = {name: _ratio(held[name], stocks[name]) for name in self.system.names}
        ratios |= {
            name: ratio
            for name, ratio in zip(ratios, start_ratios, strict=True)
            if stocks[name] == 0 and name in self.inert
        }
        ratios |= {"total": _ratio(sum(held.values()), sum(stocks.values())), "respired": respired}
        return [(f"{name}_delta14c", 1000 * (ratio - 1), "‰") for name, ratio in ratios.items()]

    def _history(self, pools: Mapping[str, Pool]) -> History:
        """Constant pools from their start: a steady state, perhaps of other numbers, or their initial stocks."""
        hazards = self.hazards.values()
        history = History(linear.rates(pools, hazards=hazards), linear.inputs(pools), years=self.clock.years or 0.0)
        if self.declaration.has_start:
            return replace(history, start=self.start.stocks[0, ~self.system.inert])
        self.declaration.require_steady_state(hazards)
        if not (self.system.changes or self.declaration.has_total):
            return history
        if not hazards:
            self.system.check_start()
        earlier = self.constant_pools(is_spin_up=True)
        before = History(linear.rates(earlier, hazards=hazards), linear.inputs(earlier))
        if self.declaration.has_total:
            before = History(linear.rates(earlier), linear.inputs(earlier) * self.start.input_scale[0])
        return replace(history, start=before.stocks(), before=before)

    def constant_course(self, times: np.ndarray, atmosphere: Atmosphere) -> Iterator[FixedRows]:
        """Exact at any `times` since the start, with the ages. Hazards are continuous rates."""
        pools = self.constant_pools()
        history = self._history(pools)
        start_ratios = self.system.radiocarbon_at_start(self.declaration.medians, self.clock.start, atmosphere)[0]
        active_ratios = start_ratios[~self.system.inert]
        if history.before:
            held_before = history.before.radiocarbon(atmosphere, np.array([self.clock.start]))[0]
            active_ratios = held_before / np.maximum(1000 * history.before.stocks(), 1e-300)
        ratio_of = dict(zip(self.system.names, start_ratios, strict=True))
        inert_held = {name: stock * ratio_of[name] for name, stock in self.inert.items()}
        every_held = history.radiocarbon(atmosphere, self.clock.start + times, active_ratios)
        for time, held in zip(times, every_held, strict=True):
            now = replace(history, years=time)
            stocks = linear.named(pools, now.stocks()) | self.inert
            flows = {
                name: hazard.disturbance.flows({pool: stocks[pool] / hazard.interval for pool in pools})
                for name, hazard in self.hazards.items()
            }
            respiration = linear.respiration(pools, now.stocks()).sum()
            respired = _ratio(linear.respiration(pools, held / 1000).sum(), respiration)
            rows = self.balance(stocks, respiration, flows)
            rows += self.deltas(stocks, linear.named(pools, held / 1000) | inert_held, respired, start_ratios)
            for name, weights in {"age": np.ones(len(pools)), "transit_time": -now.rates.sum(axis=0)}.items():
                rows.append((f"mean_{name}", now.mean_age(weights), "yr"))
                rows.append((f"median_{name}", now.median_age(weights), "yr"))
            for name, weights in zip(pools, np.eye(len(pools)), strict=True):
                rows.append((f"{name}_mean_age", now.mean_age(weights), "yr"))
            first = sum(self.inert.values()) + replace(history, years=0.0).stocks().sum()
            yield rows + self.change(sum(stocks.values()) - first, time, now.inputs.sum())

    def change(self, gained: float, years: float, inputs: float) -> FixedRows:
        """The year's input, and the mean change of the total since the start."""
        unit = f"{self.declaration.unit}/yr"
        return [("input", inputs, unit), ("stock_change", gained / years, unit)] if years else [("input", inputs, unit)]

    def driven_course(self, times: np.ndarray, atmosphere: Atmosphere) -> Iterator[FixedRows]:
        """Under drivers. Fluxes are those of the year that begins at each time."""
        system = self.system
        values = self.declaration.medians
        years = system.rounded(self.clock.start + times)
        edges = np.unique(system.rounded(np.concatenate([[self.clock.start], years, years + 1])))
        period = system.period(edges, by_month=True)
        start_ratios = system.radiocarbon_at_start(values, self.clock.start, atmosphere)
        carbon = system.course(values, self.start, period, edges)[0]
        start = replace(self.start, stocks=self.start.stocks * start_ratios)
        held = system.course(values, start, period, edges, atmosphere)[0]
        nows = np.searchsorted(edges, years)
        laters = np.searchsorted(edges, system.rounded(years + 1))
        for time, now, later in zip(times, nows, laters, strict=True):
            stocks = dict(zip(system.names, carbon[now], strict=False))
            respiration = carbon[later, -1] - carbon[now, -1]
            respired = _ratio(held[later, -1] - held[now, -1], respiration)
            rows = self.balance(stocks, respiration, {})
            rows += self.deltas(stocks, dict(zip(system.names, held[now], strict=False)), respired, start_ratios[0])
            gained = carbon[now, :-1].sum() - carbon[0].sum()
            yield rows + self.change(gained, time, carbon[later].sum() - carbon[now].sum())

    def disturbed_course(self, count: int) -> Iterator[FixedRows]:
        """Land of age 0 at the start, year by year. Respiration is at the mean rates of the year that begins."""
        system = self.system
        values = self.declaration.medians
        input_scale = self.start.input_scale
        steps = annual(system, values, self.clock.start, count + 1)
        period = system.period(self.clock.start + np.arange(count + 2))
        pools = system.pools(values, period, input_scale)
        losses = linear.respiration(pools, period.years[:, None]).reshape(-1, len(pools))
        losses = np.add.reduceat(
            losses, np.searchsorted(period.edges, system.rounded(self.clock.start + np.arange(count + 1)))
        )
        years = steps.years.matrix[0, :count], steps.years.gains[0, :count]
        course = [(steps.start[0], {}), *disturbed_years(pools, self.regimes, steps.start[0], *years)]
        for (stocks, flows), lost in zip(course, losses, strict=True):
            yield self.balance(linear.named(pools, stocks), lost @ stocks, flows)

    def even_ages(self) -> FixedRows:
        """The long-run mean of land whose ages are even over one rotation."""
        (name, regime), *others = self.regimes.items()
        if others or not (isinstance(regime, Rotation) and regime.disturbance.resets_age and self.system.is_constant):
            raise InputError(
                "Under these disturbances the system has no steady state. Say how long to run, by --set years."
            )
        self.declaration.require_steady_state([Hazard(regime.disturbance, regime.age)])
        pools = self.constant_pools()
        before, after = linear.repeating(pools, regime.disturbance, regime.age)
        between = linear.span(linear.rates(pools), regime.age)
        mean = linear.times(between.steady, linear.vector(after.values())) / regime.age
        mean = mean + linear.times(between.rising, linear.inputs(pools))
        flows = {name: regime.disturbance.flows({pool: stock / regime.age for pool, stock in before.items()})}
        return self.balance(linear.named(pools, mean) | self.inert, linear.respiration(pools, mean).sum(), flows)

    def course(self, curves: Sequence[str], yearly: bool) -> dict[float, FixedRows]:
        """The rows at the end, or for every year: by calendar year if that is known, else by years from the start."""
        years = self.clock.years
        is_stepped = self.is_stepped
        if years is None and yearly:
            raise InputError("--yearly needs a span of years. Set years, or start and year.")
        by_year = yearly or is_stepped or not self.system.is_constant
        if years is not None and by_year and (years > _MOST_STEPS or (is_stepped and years % 1)):
            raise InputError(f"This run goes year by year. Set a whole number of years, of at most {_MOST_STEPS:,}.")
        if is_stepped and curves:
            raise InputError("Under these disturbances no Δ¹⁴C is given, so --curve has no effect. Leave it out.")
        if is_stepped and years is None:
            return {0.0: self.even_ages()}
        years = years or 0.0
        times = np.union1d(np.arange(np.floor(years)), [years]) if yearly else np.array([years])
        if is_stepped:
            return dict(
                zip(self.clock.start + times, list(self.disturbed_course(int(years)))[-len(times) :], strict=True)
            )
        atmosphere = _atmosphere(curves, self.clock, self.system.drivers.first_year)
        run = self.constant_course if self.system.is_constant else self.driven_course
        course = dict(zip(self.clock.start + times, run(times, atmosphere), strict=True))
        for year in (year for year in course if year > atmosphere.year[-1] and atmosphere is not _UNCHANGING):
            course[year] = [row for row in course[year] if not row[0].endswith("_delta14c")]
        return course

    def notes(self) -> list[str]:
        """What is assumed, and what is not given."""
        declaration = self.declaration
        lists = {
            "At the medians of their ranges": [name for name, x in declaration.parameters.items() if not x.fixed],
            "Inert, and left out of the ages": [name for name, stock in self.inert.items() if stock],
            "With no interval, age or years, and so never happening": declaration.declared.disturbances.keys()
            - self.regimes.keys(),
        }
        notes = [f"{text}: {listing(sorted(names))}." for text, names in lists.items() if names]
        if self.is_stepped:
            notes.append("Under these disturbances, Δ¹⁴C and ages are not given.")
        if declaration.has_start and self.clock.years is None:
            notes.append("This is the start. To go on from it, add --set years=N.")
        return notes


def run_pools(
    source: SystemSource, given: SetValues, drivers: Source | None, curves: Sequence[str], yearly: bool
) -> dict[str, dict[float, FixedRows]]:
    """The rows of each year, for each group of the drivers, or for "" if they have none."""
    systems, clock = prepared(source, given, drivers)
    runs = {group: _Run(system, _regimes(system.declaration, clock), clock) for group, system in systems.items()}
    first = next(iter(runs.values()))
    if first.system.is_constant and len(first.inert) == len(first.system.names):
        raise InputError("No pool of the system gains or loses carbon. Give one an input, or a k above 0.")
    for note in first.notes():
        progress.say(note)
    return {group: run.course(curves, yearly) for group, run in runs.items()}
