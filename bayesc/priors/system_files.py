"""The ``[pools]`` and ``[disturbances]`` of a prior file. Each of their numbers is an entry, such as ``litter_k``."""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from bayesc.core.errors import InputError
from bayesc.data import units
from bayesc.priors.entries import Written, as_table
from bayesc.priors.system_schema import (
    DisturbanceTable,
    PoolTable,
    SystemTable,
    disturbance_of,
    is_by_class,
    likely,
)
from bayesc.process.formula import Formula
from bayesc.process.pools.declarations import AIR, PRODUCTS

REST = "rest"
"""In place of a share: all that the others leave."""
BUDGETS = ("soil", "ecosystem")
"""Each holds its own pools, and those of the budgets before it."""
POOL_NUMBERS = {"input": "{}/yr", "k": "1/yr", "initial": "{}", "initial_delta14c": "1", "q10": "1"}
"""The unit of each, about that of the stocks."""
TIMINGS = {"interval": "yr", "age": "yr", "area": None}
LIMITS = {"share": "fraction", "severity": "fraction", "min_age": "yr", "max_age": "yr", "shape": "1"}
"""A disturbance's numbers, with their units: those of which one says when it strikes, and those that qualify that."""
PLACING = ("classes", "becomes", "after", "areas")
_RESERVED = (AIR, PRODUCTS, REST, *DisturbanceTable.model_fields, "all", "total", "respired")
_KINDS = ("pools", "disturbances")
_ENTRY_NAME = re.compile(r"\w+([ .-]\w+)*")

type Shares = dict[str, str]
"""For each place that carbon goes to, the name of its share's entry, or `REST`."""


@dataclass(frozen=True)
class DeclaredPool:
    """`numbers` names the entry of each of `POOL_NUMBERS` that the file gives. `input_by_age` multiplies the input.

    `warms` says whether a landscape's warming speeds its decay, if the file does.
    """

    where: str
    numbers: dict[str, str]
    to: Shares
    budget: str
    input_by_age: dict[float, float] = field(default_factory=dict)
    warms: bool | None = None


@dataclass(frozen=True)
class DeclaredDisturbance:
    """`shares` by pool, and the place of these `rows`. ``NAME_interval``, ``NAME_age`` or `years` says when.

    `placing` has whichever of `PLACING` the file gives.
    """

    where: str
    shares: dict[str, Shares]
    rows: dict[str, str]
    resets_age: bool | None = None
    years: dict[float, float] = field(default_factory=dict)
    placing: dict[str, Any] = field(default_factory=dict)

    def __add__(self, later: "DeclaredDisturbance") -> "DeclaredDisturbance":
        resets_age = self.resets_age if later.resets_age is None else later.resets_age
        shares = self.shares | later.shares
        rows = self.rows | later.rows
        return DeclaredDisturbance(
            later.where, shares, rows, resets_age, later.years or self.years, self.placing | later.placing
        )


@dataclass(frozen=True)
class DeclaredSystem:
    """In a sum, a later pool replaces one of its name, and a later disturbance adds or replaces rows.

    `formulas` has the numbers that follow from others. `response` names the response to weather, and `reference` the
    system that stands in where there is no weather. A pool's shares may add up to `shares_up_to`.
    """

    pools: dict[str, DeclaredPool] = field(default_factory=dict)
    disturbances: dict[str, DeclaredDisturbance] = field(default_factory=dict)
    unit: str | None = None
    formulas: dict[str, Formula] = field(default_factory=dict)
    response: str | None = None
    reference: str | None = None
    shares_up_to: float = 1.0

    def __add__(self, later: "DeclaredSystem") -> "DeclaredSystem":
        disturbances = dict(self.disturbances)
        for name, disturbance in later.disturbances.items():
            disturbances[name] = disturbances[name] + disturbance if name in disturbances else disturbance
        return DeclaredSystem(
            pools=self.pools | later.pools,
            disturbances=disturbances,
            unit=self.unit or later.unit,
            formulas=self.formulas | later.formulas,
            response=self.response or later.response,
            reference=self.reference or later.reference,
            shares_up_to=max(self.shares_up_to, later.shares_up_to),
        )


@dataclass
class _Reader:
    """Gathers the `entries` and the `formulas` of one file."""

    unit: str | None
    source: str | None
    formulas: dict[str, Formula]
    entries: dict[str, Written] = field(default_factory=dict)

    def number(self, name: str, item: Any, where: str, unit: str | None, distribution: str = "lognormal") -> str:
        """The name of a number's entry. Text names an entry that stands elsewhere, or is a formula of such entries."""
        if isinstance(item, str) and _ENTRY_NAME.fullmatch(item):
            return item
        earlier = self.entries.get(name) or self.formulas.get(name)
        if earlier:
            raise InputError(f"{where} and {earlier.where} would both be called {name}. Rename one.")
        if isinstance(item, str):
            self.formulas[name] = Formula(item, where)
            return name
        usual = {"distribution": distribution, "unit": unit}
        if self.source:
            usual["source"] = self.source
        self.entries[name] = Written.of(usual | dict(as_table(item)), where)
        return name

    def shares(self, prefix: str, table: Mapping[str, Any], where: str) -> Shares:
        return {
            place: self.number(f"{prefix}_to_{place}", share, f"{where}, '{place}'", "fraction", "logitnormal")
            for place, share in table.items()
        }

    def pool(self, name: str, item: Any, where: str) -> DeclaredPool:
        table = PoolTable.of(item, where)
        numbers = {}
        for key, pattern in POOL_NUMBERS.items():
            if getattr(table, key) is None:
                continue
            unit = pattern.format(self.unit) if self.unit or "{}" not in pattern else None
            distribution = "normal" if key == "initial_delta14c" else "lognormal"
            numbers[key] = self.number(f"{name}_{key}", getattr(table, key), f"{where}, '{key}'", unit, distribution)
        shares = self.shares(name, table.to, f"{where}, 'to'")
        return DeclaredPool(where, numbers, shares, table.budget, table.input_by_age, table.warms)

    def disturbance(self, name: str, item: Any, where: str) -> DeclaredDisturbance:
        table, matrix = disturbance_of(item, where)
        for key, unit in (TIMINGS | LIMITS).items():
            number = getattr(table, key)
            if number is None:
                continue
            if isinstance(number, str):
                number = with_unit(number, f"{where}, '{key}'")
            by_entry = {f"{name}_{key}": number}
            if is_by_class(number):
                by_entry = {f"{name}_{key}.{label}": value for label, value in number.items()}
            distribution = "logitnormal" if unit == "fraction" else "lognormal"
            for entry, value in by_entry.items():
                self.number(entry, value, f"{where}, '{key}'", unit, distribution)
        rows = {pool: f"{where}, '{pool}'" for pool in matrix}
        for pool, row in matrix.items():
            if any(isinstance(share, str) and not _ENTRY_NAME.fullmatch(share) for share in row.values()):
                raise InputError(f"{rows[pool]}: a disturbance takes no formula. Give numbers, or names of entries.")
        shares = {pool: self.shares(f"{name}_{pool}", matrix[pool], rows[pool]) for pool in matrix}
        placing = {key: getattr(table, key) for key in PLACING if getattr(table, key) is not None}
        return DeclaredDisturbance(where, shares, rows, table.resets_age, table.years, placing)


def with_unit(text: str, where: str) -> dict[str, Any]:
    """An entry from text such as '500 ha'."""
    parts = re.fullmatch(r"\s*([\d.]+(?:e\d+)?)\s*(\D.*?)(?:/(?:yr|year))?\s*", text)
    if not parts:
        raise InputError(f"{where} is '{text}'. Give a number with its unit, as in '500 ha'.")
    return {"value": parts[1], "unit": parts[2]}


def _require_spelling(table: Mapping[str, Any], source: str) -> None:
    """Refuse a heading such as ``[pool.humus]``, which would pass for a prior called pool."""
    for key, item in table.items():
        meant = likely(key, _KINDS)
        if key in _KINDS or not meant or not is_by_class(item):
            continue
        for name in (name for name, inner in item.items() if is_by_class(inner)):
            raise InputError(f"{source}, [{key}.{name}] is not a heading of a system. Did you mean [{meant}.{name}]?")


def _named_tables(table: Mapping[str, Any], kind: str, source: str) -> Iterator[tuple[str, Any, str]]:
    """Each pool or disturbance: its name, its table and its place."""
    for name, item in table.items():
        where = f"{source}, [{kind}.{name}]"
        if name in _RESERVED or not re.fullmatch(r"\w[\w -]*", name):
            raise InputError(f"{where}: that name is reserved, or is not made of letters and digits. Rename it.")
        yield name, item, where


def take_system(table: dict[str, Any], source: str) -> tuple[DeclaredSystem, dict[str, Written]]:
    """Remove a file's system from its `table`. Returns it, and the entries of its numbers."""
    _require_spelling(table, source)
    # A parameter of a user's own curve may have one of these names.
    parts = {kind: table.pop(kind) for kind in _KINDS if is_by_class(table.get(kind))}
    if not parts:
        return DeclaredSystem(), {}
    top = SystemTable.of({key: table.pop(key) for key in SystemTable.model_fields if key in table}, source)
    unit = units.require(top.unit, f"{source}, 'unit'") if top.unit else None
    formulas = {name: Formula(text, f"{source}, [formulas], '{name}'") for name, text in top.formulas.items()}
    reader = _Reader(unit, top.source, formulas)
    pools = {
        name: reader.pool(name, item, where)
        for name, item, where in _named_tables(parts.get("pools", {}), "pools", source)
    }
    disturbances = {
        name: reader.disturbance(name, item, where)
        for name, item, where in _named_tables(parts.get("disturbances", {}), "disturbances", source)
    }
    for first, second in itertools.combinations(disturbances, 2):
        if first.casefold() == second.casefold():
            raise InputError(f"{disturbances[second].where} differs from '{first}' only in letter case. Keep one.")
    for name, written in (reader.entries | formulas).items():
        if name in table and not (is_by_class(table[name]) and table[name]):
            raise InputError(f"{written.where} is given again as '{name}' at the top of the file. Keep one.")
    if top.source and pools:
        for name, item in table.items():
            if not is_by_class(item):
                table[name] = {"source": top.source} | dict(as_table(item))
    system = DeclaredSystem(pools, disturbances, unit, formulas, top.response, top.reference, top.shares_up_to)
    return system, reader.entries
