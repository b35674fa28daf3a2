"""A system under its drivers: the state that it starts from, and its stocks and radiocarbon from then on.

Numbers are (draws…, group). A group axis may have the length 1, and stays so wherever nothing differs between groups,
so that treatments under one weather share the cost of their matrices. Vectors end with the pools and then the air,
which collects what is respired.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesc.core.errors import InputError, listing
from bayesc.data.drivers import INPUT, Drivers, shape_of
from bayesc.priors.system_files import REST
from bayesc.priors.systems import FACTOR, REFERENCE_TEMPERATURE, SLACK, TOTAL_INITIAL, Declaration
from bayesc.process.curves import Array
from bayesc.process.pools import linear, transitions
from bayesc.process.pools.declarations import AIR, Pool
from bayesc.process.pools.transitions import Transition
from bayesc.process.pools.weather import RATE_FACTOR, SITE_RANGES, TEMPERATURE, WEATHER
from bayesc.process.radiocarbon import MEAN_LIFE, Atmosphere

type SystemNumbers = Mapping[str, Array]

_TICKS = 12 * 2**16
"""Times count to a year's this part, which is 40 seconds."""


def _narrowed(column: np.ndarray) -> np.ndarray:
    """A column (…, step) with a single step, if all are alike."""
    is_level = np.array_equal(column, np.broadcast_to(column[..., :1], column.shape), equal_nan=True)
    return column[..., :1] if is_level else column


@dataclass(frozen=True)
class Period:
    """Steps in a row between these `edges`, with the drivers of each as (group, step).

    `typical` has the typical year's numbers, and `shapes` their course over the months. `dated` has the numbers that
    the drivers give for the year, or NaN. `weather` has the temperature, and the factors by which rates respond.
    """

    edges: np.ndarray
    typical: dict[str, np.ndarray]
    shapes: dict[str, np.ndarray]
    dated: dict[str, np.ndarray]
    weather: dict[str, np.ndarray]
    is_spin_up: bool

    @property
    def years(self) -> np.ndarray:
        """The length of each step."""
        return np.diff(self.edges)

    def air(self, atmosphere: Atmosphere) -> np.ndarray:
        """1 + the air's Δ¹⁴C/1000 in the middle of each step."""
        return 1 + np.interp(self.edges[:-1] + self.years / 2, atmosphere.year, atmosphere.delta) / 1000


@dataclass(frozen=True)
class SystemStart:
    """The `stocks` at the start, and the `input_scale` that makes the typical year's inputs hold a measured total."""

    stocks: Array
    input_scale: Array = 1.0


@dataclass(frozen=True)
class DrivenSystem:
    """A system and the `drivers` of its groups, which come from `Drivers.for_groups`.

    The numbers in `chosen` were set or are fitted, and so take the place of the typical year's. Those in `changes` do
    so only from the start: until then they are as in the typical year, or else as `usual`. No rate of a tensor passes
    `fastest`.
    """

    declaration: Declaration
    drivers: Drivers = field(default_factory=Drivers)
    chosen: frozenset[str] = frozenset()
    changes: frozenset[str] = frozenset()
    usual: Mapping[str, float] = field(default_factory=dict)
    fastest: float = 0.0

    @cached_property
    def names(self) -> list[str]:
        """The pools."""
        return list(self.declaration.declared.pools)

    @cached_property
    def has_weather(self) -> bool:
        """Whether the system's response to weather is at work."""
        response = self.declaration.response
        return bool(response and response.factors and set(response.weather) & set(self.drivers.names))

    @cached_property
    def step(self) -> str | None:
        """The step that the response prescribes, "month" or "year", if any."""
        return self.declaration.response.step if self.has_weather and self.declaration.response else None

    @cached_property
    def _has_months(self) -> bool:
        """Whether anything that the system feels changes within a year."""
        if self.step:
            return self.step == "month"
        columns = (x for table in self.drivers.tables for x in (*table.typical.values(), *table.dated.values()))
        return any(np.ptp(column, axis=-1).any() for column in columns)

    @cached_property
    def is_constant(self) -> bool:
        """Whether rates and inputs stay as they are from the start on."""
        return self.drivers.start is None and not self._has_months

    @cached_property
    def inert(self) -> np.ndarray:
        """Which pools just hold their initial stock until the start."""
        return np.isin(self.names, self.declaration.inert)

    def _weather(self, years: np.ndarray, site: SystemNumbers) -> dict[str, np.ndarray]:
        """The temperature and the response's factors, as (…, group, year, month) with the typical year first."""
        drivers = self.drivers

        def column(name: str, otherwise: Array) -> np.ndarray:
            typical = drivers.typical[name][:, None] if name in drivers.typical else otherwise
            dated = drivers.in_years(name, years)
            dated = np.concatenate([np.full((len(dated), 1, 12), np.nan), dated], axis=1)
            return np.where(np.isnan(dated), typical, dated)

        weather = {}
        if TEMPERATURE in drivers.names and self.declaration.q10s:
            weather[TEMPERATURE] = column(TEMPERATURE, self.declaration.medians[REFERENCE_TEMPERATURE])
        response = self.declaration.response
        if self.has_weather and response and response.factors:
            columns = {name: column(name, np.nan) for name in response.weather}
            columns |= {name: column(name, np.asarray(site[name])[..., None, None]) for name in response.site}
            weather |= response.factors(columns)
        return weather

    def _edges(self, times: np.ndarray, by_month: bool) -> np.ndarray:
        """The `times`, and between them every turn of a year or a month at which something may change."""
        if self.is_constant and not by_month:
            return np.unique(self.rounded(times))
        per_year = 12 if by_month or self._has_months else 1
        turns = np.arange(np.ceil(times[0] * per_year), times[-1] * per_year) / per_year
        return np.unique(self.rounded(np.concatenate([times, turns])))

    def rounded(self, times: np.ndarray) -> np.ndarray:
        """Times as far as they count. A model that steps by month knows only the turns of the months."""
        ticks = 12 if self.step == "month" else _TICKS
        return np.round(np.asarray(times, float) * ticks) / ticks

    def period(
        self, times: np.ndarray, site: SystemNumbers | None = None, is_spin_up: bool = False, by_month: bool = False
    ) -> Period:
        """The steps from the first of some `times` to the last, with an edge at each.

        The numbers of the `site` decide the response to weather, and are by default the medians.
        """
        edges = self._edges(times, by_month)
        middles = (edges[:-1] + edges[1:]) / 2
        month = (middles % 1 * 12).astype(int)
        year = np.floor(middles).astype(int)
        # Soil moisture carries over, so the weather is followed from its first year.
        first = year[0] if self.drivers.start is None else min(year[0], self.drivers.start)
        years = np.arange(0) if is_spin_up else np.arange(first, year[-1] + 1)
        row = 0 * year if is_spin_up else year - first + 1

        def of_steps(months: np.ndarray, rows: Any) -> np.ndarray:
            if self.step == "year":
                months = months.mean(axis=-1, keepdims=True)
            return _narrowed(np.broadcast_to(months, (*months.shape[:-1], 12))[..., rows, month])

        numbers = [name for name in self.drivers.names if name not in WEATHER]
        typical = {name: self.drivers.typical[name][:, None] for name in numbers if name in self.drivers.typical}
        dated = {} if is_spin_up else {name: self.drivers.in_years(name, years) for name in numbers}
        return Period(
            edges,
            {name: of_steps(column, 0) for name, column in typical.items()},
            {name: of_steps(shape_of(column), 0) for name, column in typical.items() if name.endswith(INPUT)},
            {name: of_steps(column, row - 1) for name, column in dated.items() if not np.isnan(column).all()},
            {name: of_steps(x, row) for name, x in self._weather(years, site or self.declaration.medians).items()},
            is_spin_up,
        )

    def spin_up(self, start: float, site: SystemNumbers | None = None) -> Period:
        """The typical year that ends at the `start`."""
        return self.period(np.array([start - 1, start]), site, is_spin_up=True)

    def _undriven(self, values: SystemNumbers, period: Period, input_scale: Array) -> tuple[dict[str, Array], set[str]]:
        """The numbers (…, group, step) of a typical year, and those of them that were chosen."""
        later = self.changes if period.is_spin_up else frozenset()
        chosen = set(self.chosen - later)
        given: dict[str, Array] = dict(self.usual) | {
            name: value for name, value in values.items() if name not in later
        }
        numbers = {name: value[..., None] if np.ndim(value) else value for name, value in given.items()}
        for name, column in period.typical.items():
            if name not in chosen:
                numbers[name] = column
            elif name.endswith(FACTOR):
                numbers[name] = numbers[name] * column
            elif name in period.shapes:
                numbers[name] = numbers[name] * period.shapes[name]
        if self.declaration.has_total and not period.is_spin_up:
            for name in (name for name in numbers if name.endswith(INPUT) and name not in chosen):
                numbers[name] = numbers[name] * input_scale[..., None]
        return numbers, chosen

    def numbers(
        self, values: SystemNumbers, period: Period, input_scale: Array = 1.0, xp: Any = np
    ) -> dict[str, Array]:
        """Every number in each step, as (…, group, step)."""
        numbers, chosen = self._undriven(values, period, input_scale)
        # A formula's number comes last, since it follows from the others where the drivers do not give it.
        for name in sorted(period.dated, key=lambda name: name in self.declaration.declared.formulas):
            is_given = ~np.isnan(period.dated[name])
            column = np.nan_to_num(period.dated[name])
            if name.endswith(FACTOR) and name in chosen:
                column = column * (values[name][..., None] if np.ndim(values[name]) else values[name])
            if not is_given.all():
                otherwise = (
                    numbers.get(name, 1.0) if name.endswith(FACTOR) else self.declaration.plain(name, numbers, xp)
                )
                column = column + ~is_given * otherwise
            numbers[name] = column
        for name, factor in period.weather.items():
            if name != TEMPERATURE:
                numbers[name] = numbers.get(name, 1.0) * factor
        return numbers

    def pools(self, values: SystemNumbers, period: Period, input_scale: Array = 1.0, xp: Any = np) -> dict[str, Pool]:
        """The pools in each step, with numbers (…, group, step)."""
        numbers = self.numbers(values, period, input_scale, xp)
        pools = self.declaration.pools(numbers, xp)
        if TEMPERATURE in period.weather:
            warmer = (period.weather[TEMPERATURE] - numbers[REFERENCE_TEMPERATURE]) / 10
            for name, entry in self.declaration.q10s.items():
                q10 = self.declaration.value(entry, numbers, xp)
                pools[name] = replace(pools[name], k=pools[name].k * xp.exp(warmer * xp.log(q10)))
        return pools

    def steps(
        self, pools: Mapping[str, Pool], period: Period, air: np.ndarray | None = None, xp: Any = np
    ) -> Transition:
        """The transition of each step. That of radiocarbon has the `air` of each step in its inputs, and decays."""
        level = np.zeros((1, len(period.years)))
        passing = linear.passing(list(pools), {name: pool.to for name, pool in pools.items()})
        decay = linear.vector(pool.k for pool in pools.values()) + level[..., None]
        inputs = linear.inputs(pools) + level[..., None]
        radioactive = np.array([name != AIR for name in pools]) / MEAN_LIFE * (air is not None)
        if air is not None:
            inputs = inputs * air[:, None]
        if self.step == "month":
            month = transitions.by_month(passing, decay, inputs, xp)
            return month if air is None else Transition(month.matrix * np.exp(-radioactive / 12)[:, None], month.gains)
        rates = (passing - np.eye(len(pools))) * decay[..., None, :] - np.diag(radioactive)
        return transitions.continuous(rates, inputs, period.years, self.fastest, xp)

    def whole(
        self, pools: Mapping[str, Pool], period: Period, air: np.ndarray | None = None, xp: Any = np
    ) -> Transition:
        """The transition of a whole period."""
        return transitions.joined(self.steps(pools, period, air, xp), np.array([len(period.years)]), xp).at(0)

    def _at_rest(self, year: Transition, xp: Any) -> Array:
        """The steady state of a year that is repeated, in which the inert pools are empty."""
        return Transition(year.matrix * ~self.inert, year.gains).steady_state(xp)

    def _at_start(self, number: Array) -> Array:
        """A number that has one value for all steps, without their axis."""
        return number[..., 0] if np.ndim(number) else number

    def start(self, values: SystemNumbers, spin_up: Period, xp: Any = np) -> SystemStart:
        """The initial stocks, or else the typical year's steady state, scaled to any measured total."""
        pools = self.pools(values, spin_up, xp=xp)
        initial = linear.vector(self._at_start(pool.initial) for pool in pools.values()) + np.zeros((1, 1))
        if self.declaration.has_start:
            return SystemStart(initial)
        steady = self._at_rest(self.whole(pools, spin_up, xp=xp), xp)
        if not self.declaration.has_total:
            return SystemStart(steady + initial)
        total = self._at_start(self.declaration.value(TOTAL_INITIAL, self.numbers(values, spin_up, xp=xp), xp))
        input_scale = (total - initial.sum(axis=-1)) / steady.sum(axis=-1)
        return SystemStart(steady * input_scale[..., None] + initial, input_scale)

    def initial_deltas(self, values: SystemNumbers, spin_up: Period, xp: Any = np) -> dict[str, Array]:
        """The Δ¹⁴C at the start, of each pool that states one."""
        numbers = self.numbers(values, spin_up, xp=xp)
        entries = {name: pool.numbers.get("initial_delta14c") for name, pool in self.declaration.declared.pools.items()}
        return {name: self._at_start(self.declaration.value(x, numbers, xp)) for name, x in entries.items() if x}

    def radiocarbon_at_start(self, values: SystemNumbers, year: float, atmosphere: Atmosphere, xp: Any = np) -> Array:
        """1 + each pool's Δ¹⁴C/1000: as it is stated, or else as the typical year leaves it under the air's history."""
        declaration = self.declaration
        spin_up = self.period(np.array([year - 1, year]), is_spin_up=True, by_month=True)
        pools = self.pools(values, spin_up, xp=xp)
        if declaration.trapped():
            ratios = np.full((1, len(pools)), 1 + np.interp(year, atmosphere.year, atmosphere.delta) / 1000)
        else:
            pools = declaration.with_trace_inputs(pools)
            carbon = self._at_rest(self.whole(pools, spin_up, xp=xp), xp)
            usual = self.whole(pools, spin_up, np.ones(len(spin_up.years)), xp)
            held = transitions.under_history(
                Transition(usual.matrix * ~self.inert, usual.gains), atmosphere, year - 1, xp
            )
            held = self.whole(pools, spin_up, spin_up.air(atmosphere), xp).after(held)
            ratios = held / (carbon + self.inert)
        deltas = self.initial_deltas(values, spin_up, xp)
        is_stated = np.isin(self.names, list(deltas))
        stated = linear.vector(1 + deltas[name] / 1000 if name in deltas else 0.0 for name in self.names)
        return ratios * ~(is_stated | self.inert) + stated

    def course(
        self,
        values: SystemNumbers,
        start: SystemStart,
        period: Period,
        times: np.ndarray,
        atmosphere: Atmosphere | None = None,
        with_air: bool = True,
        xp: Any = np,
    ) -> Array:
        """The stocks (…, group, time, pool) at some `times`, which rise from the start and are edges of the period.

        With an `atmosphere`, they are those of radiocarbon, as are the stocks of the `start`.
        """
        pools = self.pools(values, period, start.input_scale, xp)
        stocks = start.stocks
        if with_air:
            pools = linear.with_air(pools)
            stocks = linear.times(np.eye(len(pools))[:, :-1], stocks)
        air = period.air(atmosphere) if atmosphere else None
        ends = np.searchsorted(period.edges, times[1:])
        between = transitions.joined(self.steps(pools, period, air, xp), ends, xp)
        return transitions.stocks_after(stocks, between, len(ends), xp)

    def constant_pools(
        self, values: SystemNumbers, input_scale: Array = 1.0, is_spin_up: bool = False, xp: Any = np
    ) -> dict[str, Pool]:
        """The pools of a system that `is_constant`, with numbers (…, group): from the start on, or before it."""
        pools = self.pools(values, self.period(np.arange(2.0), is_spin_up=is_spin_up), input_scale, xp)
        one = self._at_start
        return {
            name: Pool(one(pool.input), one(pool.k), {to: one(x) for to, x in pool.to.items()}, one(pool.initial))
            for name, pool in pools.items()
        }

    def lack_of_climate(self, what: str, fitted: frozenset[str] = frozenset()) -> str | None:
        """Why a named system with no weather and no rate factor, which describes no place, will not do for `what`."""
        response = self.declaration.response
        rates = {
            pool.numbers["k"]
            for name, pool in self.declaration.declared.pools.items()
            if name not in self.declaration.inert
        }
        has_factor = RATE_FACTOR in (*self.chosen, *self.drivers.names) or rates <= fitted
        if response is None or self.has_weather or has_factor:
            return None
        weather = f"--drivers a table of {listing(response.weather)} by month, or " if response.weather else ""
        return (
            f"{what} needs the climate of the site, and {response.title} has been given none. Give {weather}a "
            f"{RATE_FACTOR}: as a number or a range in --priors, or as a column of --drivers."
        )

    def check(self) -> None:
        """`check_drivers` and `check_start`."""
        self.check_drivers()
        self.check_start()

    def check_drivers(self) -> None:
        """Refuse drivers that are incomplete or repeat a chosen number, and numbers that would have no effect."""
        declaration = self.declaration
        drivers = self.drivers
        response = declaration.response
        lacking = [name for name in response.weather if name not in drivers.typical] if response else []
        if self.has_weather and response and lacking:
            raise InputError(
                f"{drivers.source} lacks {listing(lacking)}. {response.title} needs {listing(response.weather)}; "
                "pet may stand for evaporation."
            )
        for name in sorted(self.chosen):
            if (name in drivers.dated and not name.endswith(FACTOR)) or (
                name in declaration.site and name in drivers.names
            ):
                raise InputError(
                    f"{name} is a column of {drivers.source}, and is also set or fitted. Keep one, or use "
                    f"{name}{FACTOR}, which multiplies the column."
                )
        self._require_effect()
        if TEMPERATURE in drivers.names and declaration.q10s and REFERENCE_TEMPERATURE not in declaration.medians:
            raise InputError(
                f"A q10 needs the temperature at which the rates hold. Give {REFERENCE_TEMPERATURE} in °C."
            )
        if declaration.has_start and declaration.has_total:
            raise InputError(f"The system has initial stocks and a {TOTAL_INITIAL}. Keep one of the two.")
        self._require_possible()

    def _require_possible(self) -> None:
        """Refuse a site's number in the wrong unit, and shares that drivers or factors take above 1."""
        declaration = self.declaration
        for name in declaration.site.keys() & SITE_RANGES.keys():
            lowest, highest = SITE_RANGES[name]
            columns = (x[name] for table in self.drivers.tables for x in (table.typical, table.dated) if name in x)
            for value in np.concatenate([[declaration.medians[name]], *map(np.ravel, columns)]):
                if not lowest <= value <= highest:
                    unit = declaration.site[name]
                    raise InputError(f"{name} is {value:g}. Give it in {unit}, from {lowest} to {highest}.")
        first = self.drivers.start or 0
        last = max((table.last_year or first for table in self.drivers.tables), default=first)
        numbers = self.numbers(declaration.medians, self.period(np.array([first - 1, last + 1])), np.ones(1))
        for pool in declaration.declared.pools.values():
            total = np.max(sum(declaration.value(entry, numbers) for entry in pool.to.values() if entry != REST))
            if total > declaration.declared.shares_up_to + SLACK:
                raise InputError(
                    f"{pool.where}: with its drivers and factors, its shares reach {total:.4g}. Keep them to 1."
                )

    @cached_property
    def idle(self) -> dict[str, str]:
        """Why some numbers that could be given would have no effect."""
        declaration = self.declaration
        reasons = {}
        for name in declaration.settable:
            stem = name.removesuffix(FACTOR)
            if name in (REFERENCE_TEMPERATURE, *declaration.q10s.values()):
                if TEMPERATURE not in self.drivers.names or not declaration.q10s:
                    reasons[name] = "that needs a temperature, and pools with a q10"
            elif name in declaration.site and name not in declaration.in_use:
                if not self.has_weather:
                    reasons[name] = "it acts through the weather, and --drivers gives none"
            elif stem not in declaration.in_use and name not in (RATE_FACTOR, TOTAL_INITIAL):
                reasons[name] = f"no number of the pools depends on {stem}"
        for name in declaration.declared.formulas.keys() - declaration.formulas.keys():
            for source in declaration.declared.formulas[name].names:
                if source not in (*declaration.in_use, *declaration.general):
                    reasons[source] = reasons[f"{source}{FACTOR}"] = f"{name}, which would follow from it, is given"
        return reasons

    def _require_effect(self) -> None:
        for name in sorted(self.chosen & self.idle.keys()):
            raise InputError(f"{name} would have no effect, since {self.idle[name]}. Leave it out.")
        for name in (name for name in self.drivers.names if name in self.idle):
            raise InputError(
                f"{self.drivers.source}, column '{name}' would have no effect, since {self.idle[name]}. Take it out."
            )

    def check_start(self) -> None:
        """Refuse a typical year that has no steady state, or one that cannot hold the measured total."""
        if self.declaration.has_start:
            return
        self.declaration.require_steady_state()
        spin_up = self.spin_up(0.0)
        medians = self.declaration.medians
        for name, pool in self.pools(medians, spin_up).items():
            if name not in self.declaration.inert and not np.atleast_1d(pool.k).any(axis=-1).all():
                raise InputError(
                    f"'{name}' does not decay in any month of the typical year, so there is no steady state to start "
                    "from. Check the weather and the rate factors, or give the pools initial stocks."
                )
        with np.errstate(all="ignore"):
            input_scale = self.start(medians, spin_up).input_scale
        if not np.isfinite(input_scale).all():
            raise InputError(
                f"{TOTAL_INITIAL} is shared among the pools as in the steady state, but the typical year has no input. "
                "Give it any input of the right kind, which is then scaled."
            )
        if np.any(input_scale <= 0):
            raise InputError(f"{TOTAL_INITIAL} is no more than the inert stock. Correct one of the two.")
