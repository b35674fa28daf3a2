"""What is done to the land, and all its numbers that no fit gives: prior files, laid over each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from bayesc.core.errors import InputError, listing, nearest
from bayesc.priors.files import PriorFile, Priors
from bayesc.priors.system_files import LIMITS, PLACING, REST, TIMINGS, DeclaredDisturbance
from bayesc.priors.systems import SLACK, Declaration
from bayesc.process import stand
from bayesc.process.pools.declarations import AIR, PRODUCTS

WAYS_TO_TIME = (*TIMINGS, "years", "areas", "after")
_SALVAGE = "salvage"
_FURTHER = {stand.SNAGS: stand.DEAD_WOOD, stand.DEAD_WOOD: stand.FLOOR}
"""Where carbon goes that a matrix sends to a pool which the land lacks. In the end it goes to the air."""


def _timings(file: PriorFile, name: str) -> set[str]:
    """The ways in which a file says when a disturbance comes."""
    ways = {way for way in TIMINGS if f"{name}_{way}" in file.names}
    if name in file.system.disturbances:
        declared = file.system.disturbances[name]
        ways |= {"areas", "after"} & declared.placing.keys()
        if declared.years:
            ways.add("years")
    return ways


def untimed(file: PriorFile, name: str, ways: set[str]) -> PriorFile:
    """A file without some `ways` of timing a disturbance."""
    dropped = {f"{name}_{way}" for way in ways}
    entries = {key: entry for key, entry in file.entries.items() if key.partition(".")[0] not in dropped}
    declared = file.system.disturbances[name]
    placing = {key: value for key, value in declared.placing.items() if key not in ways}
    declared = replace(declared, years={} if "years" in ways else declared.years, placing=placing)
    system = replace(file.system, disturbances=file.system.disturbances | {name: declared})
    return replace(file, entries=entries, system=system)


def laid_over(earlier: PriorFile, later: PriorFile) -> PriorFile:
    """Two files as one. A later timing replaces an earlier one, and a later number those of single classes too."""
    for name in earlier.system.disturbances:
        ways = _timings(later, name)
        if ways:
            earlier = untimed(earlier, name, _timings(earlier, name) - ways)
    kept = {key: entry for key, entry in earlier.entries.items() if key.partition(".")[0] not in later.entries}
    return PriorFile(kept | later.entries, {}, earlier.system + later.system, earlier.scenarios | later.scenarios)


@dataclass(frozen=True)
class Changes:
    """The settings of a scenario that are no prior's. ``docs/landscape.md`` says what each does."""

    npp_factor: float = 1.0
    warming: float = 0.0
    q10: float = 2.0
    ramp_years: float | None = None
    deep_k_quantile: float | None = None
    age: float | None = None
    years_ago: float = 0.0
    burnt_share: float | None = None
    fire_emission: float | None = None


@dataclass(frozen=True)
class Plan:
    """The baseline, or one scenario.

    Attributes
    ----------
    file
        All the entries and declarations that apply.
    defaults
        Those before any of the user's priors. They give each entry its unit and its distribution.
    pools, other_pools
        The pools of the land; and those that it lacks, but which a matrix may name so that it serves other land too.
    factors
        What multiplies some numbers, by their names.
    """

    file: PriorFile
    defaults: PriorFile
    pools: Sequence[str]
    other_pools: Sequence[str] = ()
    factors: Mapping[str, float] = field(default_factory=dict)
    changes: Changes = field(default_factory=Changes)

    @cached_property
    def priors(self) -> Priors:
        """The entries."""
        return Priors(self.defaults, self.file)

    @cached_property
    def _names(self) -> set[str]:
        return set(self.file.names)

    def has(self, name: str) -> bool:
        """Whether a number has an entry, for all classes or for some."""
        return name in self._names

    def written_median(self, name: str) -> float | None:
        """The median of an age that is written for all classes, if there is one."""
        return float(self.priors.get(name, "yr").quantile(0.5)) if self.file.find(name) else None

    def timing(self, name: str) -> str | None:
        """How a disturbance is timed: "interval", "age", "area", "years" or "after". None if it never comes."""
        ways = _timings(self.file, name)
        if "areas" in ways:
            ways = ways - {"areas"} | {"area"}
        declared = self.file.system.disturbances[name]
        if len(ways) > 1:
            raise InputError(f"{declared.where} is timed by {listing(sorted(ways))}. Keep one.")
        if name == _SALVAGE and ways == {"after"} and self.follows_by_default(name) and not self.has(f"{name}_share"):
            return None
        return next(iter(ways), None)

    def follows_by_default(self, name: str) -> bool:
        """Whether the list of the disturbances that one follows is not from the user's priors."""
        usual = self.defaults.system.disturbances.get(name)
        return usual is not None and usual.placing.get("after") is self.file.system.disturbances[name].placing["after"]

    def has_default_row(self, name: str, pool: str | None) -> bool:
        """Whether a disturbance has a row for a pool of which the user wrote no part."""
        usual = self.defaults.system.disturbances.get(name)
        row = usual.shares.get(pool or "") if usual else None
        if row is None or self.file.system.disturbances[name].shares[pool or ""] is not row:
            return False
        entries = {key: entry for key, entry in self.file.entries.items() if key.partition(".")[0] in row.values()}
        is_usual = all(self.defaults.entries.get(key) is entry for key, entry in entries.items())
        return is_usual and not self.factors.keys() & row.values()

    @cached_property
    def active(self) -> dict[str, DeclaredDisturbance]:
        """The disturbances that come, with rows for the pools that there are."""
        every = self.file.system.disturbances
        return {name: self._for_these_pools(name, declared) for name, declared in every.items() if self.timing(name)}

    @cached_property
    def timed(self) -> dict[str, str]:
        """The timing of each active disturbance that does not just follow another."""
        timings = {name: str(self.timing(name)) for name in self.active}
        return {name: timing for name, timing in timings.items() if timing != "after"}

    def destination(self, name: str) -> str:
        """The pool or outlet that takes what is sent to `name`."""
        while name not in (*self.pools, AIR, PRODUCTS):
            name = _FURTHER.get(name, AIR)
        return name

    def _for_these_pools(self, name: str, declared: DeclaredDisturbance) -> DeclaredDisturbance:
        known = [*self.pools, *self.other_pools]
        checker = Declaration(self.priors, "")
        shares = {}
        for pool, row in declared.shares.items():
            if pool not in known:
                hint = nearest(pool, [*self.pools, *TIMINGS, *LIMITS, *PLACING])
                raise InputError(f"{declared.rows[pool]} is no pool. {hint}")
            checker.require_row(row, declared.rows[pool], [*known, AIR, PRODUCTS])
            wood_has_snags = stand.DEAD_WOOD in self.pools and stand.DEAD_WOOD not in declared.shares
            if pool in self.pools:
                shares[pool] = row
            elif pool == stand.SNAGS and PRODUCTS in row and wood_has_snags:
                shares[stand.DEAD_WOOD] = row
        if not shares:
            raise InputError(
                f"The disturbance '{name}' has a timing, but no shares for the pools {listing(self.pools)}. Add "
                f"[disturbances.{name}], with rows such as {self.pools[0]} = {{ air = 0.5 }}."
            )
        return replace(declared, shares=shares)

    def leaves_some_of(self, pool: str) -> bool:
        """Whether a pool can be put off its course: by a change of inputs, or a disturbance that does not empty it."""
        for name, declared in self.active.items():
            row = declared.shares.get(pool, {})
            if declared.resets_age is False or name not in self.timed:
                if row or "becomes" in declared.placing:
                    return True
            elif REST not in row.values():
                least = sum(self.priors.get(share, "fraction").lower for share in row.values())
                if least < 1 - SLACK:
                    return True
            if any(pool in other for other in declared.shares.values()):
                return True
        return self.changes.npp_factor != 1

    @cached_property
    def sells_wood(self) -> bool:
        """Whether any disturbance sends carbon to products."""
        return any(PRODUCTS in row for declared in self.active.values() for row in declared.shares.values())

    @cached_property
    def disturbance_numbers(self) -> dict[str, str]:
        """The name of each number that a disturbance has or could have, with the name of that disturbance."""
        numbers: dict[str, str] = {}
        for name, declared in self.file.system.disturbances.items():
            numbers |= {f"{name}_{key}": name for key in (*TIMINGS, *LIMITS)}
            numbers |= {share: name for row in declared.shares.values() for share in row.values() if share != REST}
        return numbers
