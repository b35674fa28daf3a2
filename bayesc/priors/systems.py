"""A declared system, checked, and turned into pools and regimes at any values of its parameters."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bayesc.core import limits, resources
from bayesc.core.errors import InputError, listing, nearest, require_choice
from bayesc.data import units
from bayesc.data.drivers import INPUT
from bayesc.priors.distributions import Prior
from bayesc.priors.files import PriorFile, Priors, read_priors, read_table
from bayesc.priors.system_files import LIMITS, POOL_NUMBERS, REST, DeclaredPool, DeclaredSystem, Shares
from bayesc.process.curves import Array
from bayesc.process.formula import Formula
from bayesc.process.pools import linear
from bayesc.process.pools.declarations import AIR, PRODUCTS, Disturbance, Hazard, Pool, Regime, Rotation, Schedule
from bayesc.process.pools.weather import RATE_FACTOR, RESPONSES, Response

SLACK = 1e-5
"""By how much rounded shares may pass 1. They are then scaled to add up to 1."""
TOTAL_INITIAL = "total_initial"
REFERENCE_TEMPERATURE = "reference_temperature"
FACTOR = "_factor"
_TRACE = 1e-9
"""An input or a rate too small to matter beside a real one."""


type SystemSource = str | Path | Mapping[str, Any]


def system_table(source: SystemSource) -> tuple[dict[str, Any], str]:
    """A system file, a named system or a mapping, as it is written; and what errors call it."""
    if isinstance(source, str | Path) and not (Path(source).suffix or Path(source).is_file()):
        source = resources.bundled("priors/systems", str(source).lower())
    return read_table(source, "The system")


def read_system(table: Mapping[str, Any], name: str) -> PriorFile:
    """The entries and the system of a `system_table`, which must have pools."""
    file = read_priors(table, name)
    if not file.system.pools:
        raise InputError(f"{name} declares no pools. Add one as [pools.NAME], with its input and its k.")
    return file


def resolved(names: Shares, values: Mapping[str, Any], xp: Any = np, most: float = 1.0) -> dict[str, Array]:
    """The shares of one row at these values. Any that add up to more than `most` are scaled down."""
    shares = {place: values[name] for place, name in names.items() if name != REST}
    total = sum(shares.values())
    if len(shares) > 1:
        shares = {place: share / xp.maximum(total / most, 1) for place, share in shares.items()}
    return {place: xp.maximum(1 - total, 0) if name == REST else shares[place] for place, name in names.items()}


@dataclass(frozen=True)
class Declaration:
    """The system in some `priors`, with stocks in `unit`. Carbon may also come from and go to the `others`."""

    priors: Priors
    unit: str
    others: tuple[str, ...] = ()

    @cached_property
    def declared(self) -> DeclaredSystem:
        """The pools and disturbances as they are written."""
        return self.priors.system

    def timing(self, disturbance: str) -> list[str]:
        """The parameters that say when a disturbance strikes."""
        return [name for name in (f"{disturbance}_interval", f"{disturbance}_age") if self.priors.written(name)]

    @cached_property
    def response(self) -> Response | None:
        """How its rates respond to weather, if it says."""
        name = self.declared.response
        return RESPONSES[require_choice("response in the system file:", name, RESPONSES)] if name else None

    @cached_property
    def formulas(self) -> dict[str, Formula]:
        """The numbers that follow from others. One that has been given an entry no longer does."""
        return {name: formula for name, formula in self.declared.formulas.items() if not self.priors.written(name)}

    def sources(self, name: str, path: tuple[str, ...] = ()) -> list[str]:
        """The entries that a number comes from: itself, or those in its formula."""
        if name not in self.formulas:
            return [name]
        if name in path:
            raise InputError(f"{self.formulas[name].where} depends on itself. Correct the formula.")
        return [source for part in self.formulas[name].names for source in self.sources(part, (*path, name))]

    def _with_sources(self, name: str, unit: str) -> dict[str, str]:
        """A number with its unit, or else the entries in its formula with theirs."""
        if name not in self.formulas:
            return {name: unit}
        return {source: self._unit_in_formula(source) for source in self.sources(name)}

    def _unit_in_formula(self, name: str) -> str:
        if name.endswith(INPUT):
            return f"{self.unit}/yr"
        if name.endswith("_initial"):
            return self.unit
        written = self.priors.defaults.find(name) or self.priors.written(name)
        return units.require(written.entry.unit, written.where) if written and written.entry.unit else "1"

    @cached_property
    def general(self) -> dict[str, str]:
        """The unit of each number that a system may have beside those of its pools."""
        general = {RATE_FACTOR: "1", TOTAL_INITIAL: self.unit, REFERENCE_TEMPERATURE: "degC"}
        changing = (name for name in self.of_each_pool if not self.is_of_site(name))
        return general | self.site | {f"{name}{FACTOR}": "1" for name in changing}

    @property
    def site(self) -> dict[str, str]:
        """The unit of each number that the response to weather reads."""
        return dict(self.response.site) if self.response else {}

    def is_of_site(self, name: str) -> bool:
        """Whether a number describes the soil or its start, and so is never something that changes at the start."""
        is_q10 = any(name == pool.numbers.get("q10", f"{label}_q10") for label, pool in self.declared.pools.items())
        return name in (*self.site, REFERENCE_TEMPERATURE) or is_q10 or self.is_initial(name)

    @cached_property
    def in_use(self) -> set[str]:
        """The numbers that the pools' own numbers are, or follow from."""
        entries = {
            entry for pool in self.declared.pools.values() for entry in (*pool.numbers.values(), *pool.to.values())
        }
        return entries | {source for entry in entries for source in self.sources(entry)}

    @cached_property
    def of_each_pool(self) -> dict[str, str]:
        """The unit of every number that the pools have or could be given, with those in their formulas."""
        numbers = {}
        for name, pool in self.declared.pools.items():
            for key, unit in POOL_NUMBERS.items():
                numbers[pool.numbers.get(key, f"{name}_{key}")] = unit.format(self.unit)
            numbers |= {entry: "fraction" for entry in pool.to.values() if entry != REST}
            numbers |= self._of_pool(name)
        return numbers

    def is_initial(self, name: str) -> bool:
        """Whether a number describes the state at the start."""
        pools = self.declared.pools.items()
        keys = ("initial", "initial_delta14c")
        return name == TOTAL_INITIAL or any(
            name == pool.numbers.get(key, f"{label}_{key}") for label, pool in pools for key in keys
        )

    @cached_property
    def settable(self) -> dict[str, str]:
        """The unit of every number that a setting, a prior or a driver can give."""
        return self.of_each_pool | self.general

    def including(self, names: Iterable[str]) -> "Declaration":
        """The same, where the pools also have those of these numbers that the file leaves out."""
        wanted = set(names)
        pools = {}
        neutral: dict[str, float] = {}
        for label, pool in self.declared.pools.items():
            added = {
                key: f"{label}_{key}" for key in POOL_NUMBERS if f"{label}_{key}" in wanted and key not in pool.numbers
            }
            pools[label] = replace(pool, numbers=pool.numbers | added)
            neutral |= {name: float(key == "q10") for key, name in added.items()}
        defaults = self.priors.defaults
        entries = read_priors(neutral, "The system").entries | defaults.entries
        defaults = replace(defaults, entries=entries, system=replace(defaults.system, pools=pools))
        return replace(self, priors=Priors(defaults, self.priors.given))

    @cached_property
    def q10s(self) -> dict[str, str]:
        """The name of the Q10 of each pool that has one."""
        return {name: pool.numbers["q10"] for name, pool in self.declared.pools.items() if "q10" in pool.numbers}

    def _of_pool(self, name: str) -> dict[str, str]:
        """The unit of each parameter of one pool."""
        pool = self.declared.pools[name]
        numbers = {entry: POOL_NUMBERS[key].format(self.unit) for key, entry in pool.numbers.items()}
        numbers |= {entry: "fraction" for entry in pool.to.values() if entry != REST}
        return {name: unit for number in numbers.items() for name, unit in self._with_sources(*number).items()}

    def _of_all_pools(self) -> dict[str, str]:
        given = {*self.priors.defaults.names, *self.priors.given.names}
        written = {name: unit for name, unit in self.general.items() if name in given and self.priors.written(name)}
        return written if self.declared.pools else {}

    def units(self, pools: Iterable[str] | None = None) -> dict[str, str]:
        """The unit of each parameter: of the timings, then of all pools or of these, then of the whole system."""
        declared = self.declared
        parameters = {name: "yr" for disturbance in declared.disturbances for name in self.timing(disturbance)}
        for name in [*self.others, *declared.pools] if pools is None else pools:
            for disturbance in declared.disturbances.values():
                shares = disturbance.shares.get(name, {}).values()
                parameters |= {entry: "fraction" for entry in shares if entry != REST}
            if name in declared.pools:
                parameters |= self._of_pool(name)
        return parameters | self._of_all_pools()

    @cached_property
    def of_pools(self) -> set[str]:
        """The parameters of the pools themselves, and not of their disturbances."""
        return {name for pool in self.declared.pools for name in self._of_pool(pool)} | self._of_all_pools().keys()

    def is_signed(self, name: str) -> bool:
        """Whether a parameter may be negative."""
        deltas = (pool.numbers.get("initial_delta14c") for pool in self.declared.pools.values())
        written = self.priors.defaults.find(name) or self.priors.written(name)
        is_normal = written is not None and written.entry.distribution == "normal"
        return name in (REFERENCE_TEMPERATURE, *deltas) or (is_normal and name in self.site)

    @cached_property
    def parameters(self) -> dict[str, Prior]:
        """The prior of every parameter."""
        return {
            name: self.priors.get(name, unit, "normal" if self.is_signed(name) else None)
            for name, unit in self.units().items()
        }

    @cached_property
    def medians(self) -> dict[str, float]:
        """Every parameter at its median."""
        return {name: float(prior.quantile(0.5)) for name, prior in self.parameters.items()}

    @cached_property
    def has_start(self) -> bool:
        """Whether it starts from ``initial`` stocks. That of an inert pool alone does not count."""
        active = (pool for name, pool in self.declared.pools.items() if name not in self.inert)
        return any("initial" in pool.numbers or pool.input_by_age for pool in active)

    @cached_property
    def has_total(self) -> bool:
        """Whether it starts from a measured total. A total of 0 stands for none."""
        return self.medians.get(TOTAL_INITIAL, 0) > 0

    def plain(self, name: str, values: Mapping[str, Any], xp: Any = np) -> Array:
        """A number, which is among the `values` or else follows from them."""
        if name in values or name not in self.declared.formulas:
            return values[name]
        formula = self.declared.formulas[name]
        parts = {part: self.value(part, values, xp) for part in formula.names}
        return formula({name: np.float64(x) if isinstance(x, float) else x for name, x in parts.items()}, xp)

    def value(self, name: str, values: Mapping[str, Any], xp: Any = np) -> Array:
        """A `plain` number, times its ``NAME_factor`` if the `values` have one."""
        number = self.plain(name, values, xp)
        return number * values[f"{name}{FACTOR}"] if f"{name}{FACTOR}" in values else number

    def with_trace_inputs(self, pools: Mapping[str, Pool]) -> dict[str, Pool]:
        """Pools that all hold some carbon at steady state, so that each has a Δ¹⁴C there even in a fallow or a jar.

        The trace enters those that no other pool feeds, or else the first. Each also decays by a trace, in case its
        typical year is frozen.
        """
        fed = {place for name, pool in pools.items() for place in pool.to if place != name}
        active = [name for name in pools if name not in self.inert]
        entries = [name for name in active if name not in fed] or active[:1]
        traced = dict(pools)
        for name in active:
            given: Array = pools[name].input
            trace = _TRACE if name in entries else _TRACE**2
            traced[name] = replace(pools[name], input=given + trace, k=pools[name].k + _TRACE)
        return traced

    def pools(self, values: Mapping[str, Any], xp: Any = np) -> dict[str, Pool]:
        """The declared pools at these values, with any rate factor, and at the reference temperature."""
        pools = {}
        for name, pool in self.declared.pools.items():
            given = (key for key in ("input", "k", "initial") if key in pool.numbers)
            numbers = {key: self.value(pool.numbers[key], values, xp) for key in given}
            if RATE_FACTOR in values:
                numbers["k"] = numbers["k"] * values[RATE_FACTOR]
            shares = {entry: self.value(entry, values, xp) for entry in pool.to.values() if entry != REST}
            passed = resolved(pool.to, shares, xp, self.declared.shares_up_to)
            pools[name] = Pool(**numbers, to={place: share for place, share in passed.items() if place != AIR})
        return pools

    def regimes(self, values: Mapping[str, Any], pools: Iterable[str] | None = None) -> dict[str, Regime]:
        """The disturbances that have a timing, as they act on all pools or on these."""
        regimes: dict[str, Regime] = {}
        for name, declared in self.declared.disturbances.items():
            rows = {
                pool: resolved(shares, values)
                for pool, shares in declared.shares.items()
                if pools is None or pool in pools
            }
            disturbance = Disturbance(rows, declared.resets_age is not False)
            if declared.years:
                regimes[name] = Schedule(disturbance, declared.years)
            for kind, parameter in ((Hazard, f"{name}_interval"), (Rotation, f"{name}_age")):
                if parameter in values:
                    regimes[name] = kind(disturbance, values[parameter])
        return regimes

    @cached_property
    def inert(self) -> list[str]:
        """The pools that neither decay, nor gain, nor are disturbed."""
        pools = self.pools(self.medians)
        timed = self.regimes(self.medians).values()
        rows = [*((name, pool.to) for name, pool in pools.items() if pool.k)]
        rows += [row for regime in timed for row in regime.disturbance.shares.items()]
        busy = {end for name, shares in rows for place, share in shares.items() if share for end in (name, place)}
        return [name for name, pool in pools.items() if not (pool.k or pool.input or name in busy)]

    def trapped(self, hazards: Iterable[Hazard] = ()) -> list[str]:
        """The pools that carbon can never leave."""
        pools = {name: pool for name, pool in self.pools(self.medians).items() if name not in self.inert}
        if not pools:
            return []
        rates = linear.rates(pools, hazards=hazards)
        leaves = -rates.sum(axis=0) > 1e-12 * np.abs(np.diag(rates))
        for _ in pools:
            leaves = leaves | (leaves @ (rates > 0))
        return [name for name, way_out in zip(pools, leaves, strict=True) if not way_out]

    def require_steady_state(self, hazards: Iterable[Hazard] = ()) -> None:
        """Refuse a system with `trapped` pools."""
        trapped = self.trapped(hazards)
        if trapped:
            raise InputError(
                f"{self.declared.pools[trapped[0]].where}: carbon never leaves {listing(trapped)}, so there is no "
                "steady state. Give a k above 0 with shares that add up to less than 1, or give the pools an initial "
                "stock."
            )

    def require_constant_inputs(self, what: str) -> None:
        """Refuse inputs that change with age."""
        for pool in (pool for pool in self.declared.pools.values() if pool.input_by_age):
            raise InputError(
                f"{pool.where}: {what} takes constant inputs. Leave input_by_age out, or give it to landscape --system."
            )

    def require_plain(self, what: str) -> None:
        """Refuse what only a landscape of a stand or a system can do."""
        self.require_constant_inputs(what)
        for name, disturbance in self.declared.disturbances.items():
            numbers = [key for key in ("area", *LIMITS) if self.priors.written(f"{name}_{key}")]
            for key in (*numbers, *disturbance.placing):
                raise InputError(
                    f"{disturbance.where}: {what} does not take '{key}'. Leave it out, or give it to landscape with "
                    "--stand or --system."
                )

    def require_entry(self, name: str, where: str) -> None:
        """Refuse a name that has no entry."""
        for source in self.sources(name):
            if not self.priors.written(source):
                raise InputError(f"{where}: there is no entry '{source}'. Give a number, or add [{source}].")

    def _share_ends(self, name: str) -> tuple[float, float]:
        """The ends of a share's range. One that follows from a formula is taken at the medians."""
        if name in self.formulas:
            share = float(self.value(name, self.medians))
            return share, share
        prior = self.priors.get(name, "fraction")
        return prior.lower, prior.upper

    def require_row(self, shares: Shares, where: str, places: list[str]) -> None:
        """Refuse unknown places, and shares above 1."""
        for place, name in shares.items():
            if place not in places:
                raise InputError(f"{where} sends carbon to '{place}', which is no pool. {nearest(place, places)}")
            if name != REST:
                self.require_entry(name, f"{where}, '{place}'")
        ends = [self._share_ends(name) for name in shares.values() if name != REST]
        if len(shares) > len(ends) + 1:
            raise InputError(f"{where} sends the rest to two places. Give one a share.")
        total = sum(upper for _, upper in ends)
        if total > self.declared.shares_up_to + SLACK:
            verb = "add up to" if all(lower == upper for lower, upper in ends) else "can add up to"
            raise InputError(f"{where}: the shares {verb} {total:.6g}, which is above 1. Lower them.")

    def _check_pool(self, name: str, pool: DeclaredPool) -> None:
        """Refuse a name that is taken, a number with no entry, and a Δ¹⁴C that belongs to nothing."""
        for other in (*self.others, *self.declared.pools):
            if other.casefold() == name.casefold() and (other != name or other in self.others):
                raise InputError(f"{pool.where}: there is a pool '{other}' already. Rename it.")
        for key, entry in pool.numbers.items():
            self.require_entry(entry, f"{pool.where}, '{key}'")
        if "initial_delta14c" not in pool.numbers:
            return
        where = f"{pool.where}, 'initial_delta14c'"
        if "initial" not in pool.numbers:
            raise InputError(f"{where} is that of the initial stock, and there is none. Add initial, or leave it out.")
        entry = pool.numbers["initial_delta14c"]
        if entry not in self.formulas and self.priors.get(entry, "1", "normal").lower < -1000:
            raise InputError(f"{where} is below −1000‰, which is carbon with no ¹⁴C at all. Give a Δ¹⁴C, not an age.")

    def _check_formulas(self) -> None:
        """Refuse a formula whose value at the medians no pool can have."""
        for pool in self.declared.pools.values():
            unsigned = (entry for key, entry in pool.numbers.items() if key != "initial_delta14c")
            for entry in self.formulas.keys() & {*unsigned, *pool.to.values()}:
                with np.errstate(all="ignore"):
                    value = self.value(entry, self.medians)
                if not 0 <= value < np.inf:
                    numbers = listing(f"{name} = {self.medians[name]:g}" for name in dict.fromkeys(self.sources(entry)))
                    raise InputError(f"{self.formulas[entry].where} is {value:g} at {numbers}. Correct one of them.")

    def check_pools(self) -> None:
        """Refuse unknown pools, shares above 1, and numbers that cannot be meant."""
        limits.enforce("pools", len(self.declared.pools), "Join pools that have the same rate.")
        for name, pool in self.declared.pools.items():
            self._check_pool(name, pool)
            if self.unit.endswith(("/yr", "/month", "/week", "/day", "/s")):
                raise InputError(
                    f"{pool.where.partition(', [')[0]}, 'unit': {self.unit} is a flux. Give the unit of the stocks, "
                    f"such as {self.unit.rpartition('/')[0]}. Inputs and rates are always per year."
                )
        places = [*self.others, *self.declared.pools, AIR]
        for pool in self.declared.pools.values():
            self.require_row(pool.to, f"{pool.where}, 'to'", places)
        for name in self.site:
            self.require_entry(name, f"The response '{self.declared.response}'")
        self._check_formulas()

    def check(self) -> None:
        """`check_pools`, and the same for the disturbances, each of which may have one timing."""
        self.check_pools()
        pools = [*self.others, *self.declared.pools]
        for name, disturbance in self.declared.disturbances.items():
            for source, where in disturbance.rows.items():
                if source not in pools:
                    raise InputError(f"{where} is no pool. {nearest(source, [*pools, 'interval', 'age', 'years'])}")
                self.require_row(disturbance.shares[source], where, [*pools, AIR, PRODUCTS])
            if len(self.timing(name)) + bool(disturbance.years) > 1:
                raise InputError(f"{disturbance.where} has more than one of interval, age and years. Keep one.")
            for timing in (timing for timing in self.timing(name) if not self.parameters[timing].lower > 0):
                raise InputError(f"{disturbance.where}: {timing} must be above 0. Correct it.")
