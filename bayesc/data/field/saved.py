"""The result of ``bayesc stocks`` as the table of a fit, with its unit and the errors that its plots share."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayesc.core import folders, manifests
from bayesc.core.errors import InputError, require_format
from bayesc.core.records import Result
from bayesc.data import units
from bayesc.data.options import DataOptions
from bayesc.data.shared_errors import SharedError
from bayesc.data.tables.sheet import Source, as_list, key

POOLS = ("live", "roots", "snags", "dead_wood", "floor", "soil")
UNIT = "Mg C/ha"
TABLE = "stocks"
KEY = "plot_stocks"
"""The pools' unit, the table's name, and the key of its `Provenance` in a manifest or in a DataFrame's ``attrs``."""


@dataclass(frozen=True)
class Provenance:
    """What a fit must know of a table of stocks.

    That is its `errors`, the `means` of the pools that were worked out, and the columns that a fit's options stand
    for by default, which are its `design`.
    """

    errors: list[SharedError] = field(default_factory=list)
    means: dict[str, float] = field(default_factory=dict)
    design: dict[str, str] = field(default_factory=dict)

    def stored(self) -> dict[str, Any]:
        """As data for JSON."""
        return asdict(self)

    @classmethod
    def restore(cls, stored: Mapping[str, Any]) -> "Provenance":
        """The inverse of `stored`."""
        return cls([SharedError(**error) for error in stored["errors"]], stored["means"], stored["design"])

    def _pools_in(self, column: str) -> list[str]:
        """The pools that a column, or a sum of columns, is made of."""
        by_key = {key(pool): pool for pool in self.means}
        return [by_key[key(part)] for part in column.split("+") if key(part) in by_key]

    def empty_pools(self, options: DataOptions) -> list[str]:
        """The pools that are 0 on every plot, and that no option asks for. A stand would take them from its priors."""
        asked = " ".join(as_list(vars(options).get("column")))
        return [pool for pool, mean in self.means.items() if not (mean or options.peek("value") or pool in asked)]

    def completed[T: DataOptions](self, options: T) -> T:
        """A fit's options, with the unit and the design of the table wherever the user gave none."""
        defaults: dict[str, Any] = {name: column for name, column in self.design.items() if options.peek(name) is None}
        if options.peek("burn_year"):
            defaults.pop("time", None)
        value = options.peek("value")
        if self.means and (value is None or self._pools_in(value)):
            given = options.peek("unit")
            if given and units.factor(units.require(given, "--unit"), UNIT) != 1:
                raise InputError(f"The stocks are in {UNIT}, and --unit says {given}. Leave it out.")
            defaults["unit"] = UNIT
        empty = self.empty_pools(options)
        if empty:
            defaults["ignore"] = [*as_list(options.peek("ignore")), *empty]
        return options.changed(**defaults)

    def errors_of(self, columns: Mapping[str, str]) -> list[SharedError]:
        """The errors of a fit's pools, given the column of each. A sum takes its parts' errors by their size."""
        errors = []
        for error in self.errors:
            shares = {}
            for pool, column in columns.items():
                sizes = {part: self.means[part] for part in self._pools_in(column)}
                affected = sum(size * error.shares.get(part, 0) for part, size in sizes.items())
                if affected:
                    shares[pool] = affected / sum(sizes.values())
            if shares:
                errors.append(replace(error, shares=shares))
        return errors


def open_stocks(source: Source | Result) -> tuple[Source, Provenance]:
    """The table to read, and what came with it: from the result of `stocks`, its folder, or its table in either.

    Any other table comes with nothing.
    """
    if isinstance(source, Result):
        return source.table(TABLE), Provenance.restore(source.settings[KEY])
    if isinstance(source, pd.DataFrame):
        return source, Provenance.restore(source.attrs[KEY]) if KEY in source.attrs else Provenance()
    is_folder = Path(source).is_dir()
    table = Path(source, f"{TABLE}.csv") if is_folder else Path(source)
    if is_folder:
        folders.settle(table.parent)
    manifest = manifests.read(table.parent) if table.name == f"{TABLE}.csv" else {}
    if KEY in manifest:
        require_format(table.parent, manifest["format_version"])
        return table, Provenance.restore(manifest[KEY])
    if is_folder:
        raise InputError(f"{source} is a folder, and not one that bayesc stocks wrote. Give a table, or such a folder.")
    return source, Provenance()
