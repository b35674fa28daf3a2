"""A declared system at fixed values: at steady state or through time, with its radiocarbon and its ages."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesc.core import progress
from bayesc.core.errors import InputError, listing, require_choice
from bayesc.data.tables import atmosphere as records
from bayesc.priors.files import PriorFile, Priors, read_priors
from bayesc.priors.system_files import POOL_NUMBERS
from bayesc.priors.systems import Declaration, SystemSource, read_system, system_table
from bayesc.process.pools import linear, transitions
from bayesc.process.pools.declarations import AIR, PRODUCTS, Flows, Hazard, Pool, Regime, Rotation, Stocks
from bayesc.process.pools.tracers import History
from bayesc.process.radiocarbon import Atmosphere
from bayesc.propagation.fixed_rotations import disturbed_years
from bayesc.propagation.settings import FixedRows, SetValues

_CLOCK, _MOST_STEPS, _FIRST_YEAR = ("year", "years", "age", "start"), 2000, 1000
_UNCHANGING = Atmosphere("0‰", np.zeros(1), np.zeros(1), np.zeros(1))


def _number(name: str, text: Any) -> float:
    try:
        value = float(str(text).replace("−", "-"))
    except ValueError:
        value = np.nan
    if not abs(value) <= 1e9:
        raise InputError(f"--set {name}={text}: give a number, of at most a billion.")
    return value


def declare(source: SystemSource, given: SetValues) -> Declaration:
    """Read and check a system file, a named system or a mapping, with any values that are set over it."""
    file = read_system(*system_table(source))
    system = file.system
    unit, known = system.unit or "1", [f"{each}_{key}" for each in system.disturbances for key in ("interval", "age")]
    # A number that the file leaves out can still be set.
    pools = {
        pool: replace(
            own, numbers={key: f"{pool}_{key}" for key in POOL_NUMBERS if f"{pool}_{key}" in given} | own.numbers
        )
        for pool, own in system.pools.items()
    }
    file = replace(file, system=replace(system, pools=pools))
    priors = Priors(file, read_priors({key: _number(key, text) for key, text in given.items()}, "--set"))
    declaration = Declaration(priors, unit)
    known = [*declaration.units(), *known]
    known += [*system.formulas, *Declaration(Priors(file, PriorFile()), unit).units()]
    declaration.check()
    file.require_known(known)
    for key in given:
        require_choice("name in --set", key, dict.fromkeys([*known, *_CLOCK]))
    declaration.require_plain("simulate")
    return declaration


def _clock(given: Mapping[str, float], has_start: bool) -> tuple[float | None, float | None]:
    """The years since the start, and the calendar year, where each is known."""
    years, year, start = given.get("years", given.get("age")), given.get("year"), given.get("start")
    if given.keys() >= {"years", "age"} or None not in (years, year, start):
        raise InputError("--set says twice how long the run is. Give years or age, with either start or year.")
    if start is not None and years is None and year is None:
        raise InputError("--set start needs an end. Set year, or years, too.")
    if start is not None:
        years, year = (year - start, year) if year is not None else (years, start + (years or 0))
    elif has_start and years is None and year is not None:
        if year >= _FIRST_YEAR:
            raise InputError("The system starts from initial stocks. Say when, by --set start=YEAR.")
        progress.say(f"With no start, year={year:g} is read as {year:g} years from the initial stocks.")
        years, year = year, None
    if years is not None and years < 0:
        raise InputError("The run would end before it starts. Set years of 0 or more, or a year after the start.")
    return years, year


def _atmosphere(curves: Sequence[str], first: float | None, last: float | None) -> Atmosphere:
    if first is None or last is None:
        if curves:
            raise InputError("--curve needs a calendar year. Add --set year=YEAR.")
        return _UNCHANGING
    atmosphere = records.read_atmosphere(curves)
    if first < atmosphere.year[0] or last > atmosphere.year[-1]:
        span = f"{atmosphere.year[0]:.0f} to {atmosphere.year[-1]:g}"
        raise InputError(f"--set: {atmosphere.name} covers the years {span}. Stay within them, or give a --curve.")
    for caution in records.cautions(atmosphere, np.floor(last)):
        progress.say(caution)
    return atmosphere


def _ratio(part: Any, whole: Any) -> float:
    return part / whole if whole > 0 else np.nan


@dataclass(frozen=True)
class _Run:
    """The pools that turn over, under their regimes. The inert ones only add to the stocks and the radiocarbon."""

    declaration: Declaration
    pools: dict[str, Pool]
    inert: Stocks
    regimes: dict[str, Regime]

    @property
    def hazards(self) -> dict[str, Hazard]:
        return {name: regime for name, regime in self.regimes.items() if isinstance(regime, Hazard)}

    def balance(self, stocks: np.ndarray, flows: Mapping[str, Flows]) -> FixedRows:
        """Stocks, respiration, and what each disturbance removes in a year."""
        unit, named = self.declaration.unit, linear.named(self.pools, stocks) | self.inert
        rows: FixedRows = [(f"{name}_stock", named[name], unit) for name in self.declaration.declared.pools]
        rows += [("total_stock", sum(named.values()), unit)]
        rows += [("respiration", linear.respiration(self.pools, stocks).sum(), f"{unit}/yr")]
        for name in self.regimes:
            for sink in (AIR, PRODUCTS):
                removed = sum(np.sum(x) for (_, place), x in flows.get(name, {}).items() if place == sink)
                rows.append((f"{name}_to_{sink}", removed, f"{unit}/yr"))
        return rows

    def start_deltas(self) -> dict[str, float]:
        """Each pool's Δ¹⁴C at the start, or NaN."""
        pools, values = self.declaration.declared.pools, self.declaration.medians
        return {name: values.get(pool.numbers.get("initial_delta14c", ""), np.nan) for name, pool in pools.items()}

    def tracers(self, history: History, held: np.ndarray) -> FixedRows:
        """The balance, the Δ¹⁴C from the radiocarbon that is `held`, and the ages."""
        stocks, names = history.stocks(), list(self.pools)
        named, each = linear.named(self.pools, stocks), dict(zip(names, np.eye(len(names)), strict=True))
        flows = {
            n: own.disturbance.flows({p: x / own.interval for p, x in named.items()}) for n, own in self.hazards.items()
        }
        # Inert carbon is as old as can be, unless its Δ¹⁴C is given.
        old = {name: np.nan_to_num(1000 + self.start_deltas()[name]) for name in self.inert}
        ratios = {name: _ratio(unit @ held, unit @ stocks) for name, unit in each.items()} | old
        ratios = {name: ratios[name] for name in self.declaration.declared.pools}
        inert_held = sum(old[name] * stock for name, stock in self.inert.items())
        ratios["total"] = _ratio(held.sum() + inert_held, stocks.sum() + sum(self.inert.values()))
        ratios["respired"] = _ratio(*(linear.respiration(self.pools, amounts).sum() for amounts in (held, stocks)))
        rows = self.balance(stocks, flows) + [(f"{name}_delta14c", ratio - 1000, "‰") for name, ratio in ratios.items()]
        for name, weights in {"age": np.ones(len(names)), "transit_time": -history.rates.sum(axis=0)}.items():
            rows += [
                (f"mean_{name}", history.mean_age(weights), "yr"),
                (f"median_{name}", history.median_age(weights), "yr"),
            ]
        return rows + [(f"{name}_mean_age", history.mean_age(unit), "yr") for name, unit in each.items()]

    def linear_course(self, times: np.ndarray, calendar: np.ndarray, atmosphere: Atmosphere) -> Iterator[FixedRows]:
        """Exact at any `times` since the start."""
        start = linear.initial(self.pools) if self.declaration.has_start else None
        history = History(
            linear.rates(self.pools, hazards=self.hazards.values()), linear.inputs(self.pools), start, times[-1]
        )
        held = history.radiocarbon(atmosphere, calendar, np.array([self.start_deltas()[name] for name in self.pools]))
        return (self.tracers(replace(history, years=time), own) for time, own in zip(times, held, strict=True))

    def stepped_course(self, years: int) -> Iterator[FixedRows]:
        """Land of age 0 at the start, year by year."""
        pools = self.pools
        start = (
            linear.initial(pools) if self.declaration.has_start else linear.steady_state(pools, self.hazards.values())
        )
        year = transitions.continuous(linear.rates(pools)[None], linear.inputs(pools)[None], np.ones(1), 0).at(0)
        yield self.balance(start, {})
        for stocks, flows in disturbed_years(pools, self.regimes, start, [year] * years):
            yield self.balance(stocks, flows)

    def even_ages(self) -> FixedRows:
        """The long-run mean of land whose ages are even over one rotation."""
        (name, regime), *others = self.regimes.items()
        if others or not (isinstance(regime, Rotation) and regime.disturbance.resets_age):
            raise InputError(
                "Under these disturbances the system has no steady state. Say how long to run, by --set years."
            )
        self.declaration.require_steady_state([Hazard(regime.disturbance, regime.age)])
        before, after = linear.repeating(self.pools, regime.disturbance, regime.age)
        between = linear.span(linear.rates(self.pools), regime.age)
        mean = linear.times(between.steady, linear.vector(after.values())) / regime.age
        mean = mean + linear.times(between.rising, linear.inputs(self.pools))
        return self.balance(mean, {name: regime.disturbance.flows({n: x / regime.age for n, x in before.items()})})


def _prepared(declaration: Declaration) -> _Run:
    values, inert = declaration.medians, declaration.inert
    pools, regimes = declaration.pools(values), declaration.regimes(values)
    if len(inert) == len(pools):
        raise InputError("No pool of the system gains or loses carbon. Give one an input, or a k above 0.")
    notes = {
        "At the medians of their ranges": [name for name, prior in declaration.parameters.items() if not prior.fixed],
        "Inert, and left out of the ages": inert,
        "With no interval, age or years, and so never striking": declaration.declared.disturbances.keys()
        - regimes.keys(),
    }
    for text, names in notes.items():
        if names:
            progress.say(f"{text}: {listing(sorted(names))}.")
    active = {name: pool for name, pool in pools.items() if name not in inert}
    return _Run(declaration, active, {name: pools[name].initial for name in inert}, regimes)


def run_pools(source: SystemSource, given: SetValues, curves: Sequence[str], yearly: bool) -> dict[float, FixedRows]:
    """The rows at the end, or for every year: by calendar year if that is known, else by years from the start."""
    run = _prepared(declare(source, {name: text for name, text in given.items() if name not in _CLOCK}))
    has_start = run.declaration.has_start
    years, year = _clock({name: _number(name, text) for name, text in given.items() if name in _CLOCK}, has_start)
    for name, disturbance in run.declaration.declared.disturbances.items():
        if years is not None and min(disturbance.years, default=0) >= _FIRST_YEAR:
            if year is None:
                raise InputError(f"{disturbance.where}, 'years' are calendar years. Add --set start=YEAR.")
            shares = {due - (year - years): share for due, share in disturbance.years.items()}
            run.regimes[name] = replace(run.regimes[name], shares=shares)
    stepped = len(run.hazards) < len(run.regimes)
    if years is None and yearly:
        raise InputError("--yearly needs a span of years. Set years, or start and year.")
    if years is not None and (yearly or stepped) and (years > _MOST_STEPS or (stepped and years % 1)):
        raise InputError(f"This run goes year by year. Set a whole number of years, of at most {_MOST_STEPS:,}.")
    if stepped:
        progress.say("Under a disturbance that strikes by age or by year, Δ¹⁴C and ages are not given.")
        if years is None:
            return {0.0: run.even_ages()}
    if not has_start:
        run.declaration.require_steady_state(run.hazards.values())
    elif years is None:
        progress.say("This is the start. To go on from it, add --set years=N.")
    years = years or 0.0
    times = np.union1d(np.arange(np.floor(years)), [years]) if yearly else np.array([years])
    calendar = times + (0.0 if year is None else year - years)
    if stepped:
        course = list(run.stepped_course(int(years)))[-len(times) :]
    else:
        course = list(run.linear_course(times, calendar, _atmosphere(curves, year and year - years, year)))
    return dict(zip(calendar, course, strict=True))
