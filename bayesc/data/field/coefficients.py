"""Tables of coefficients: the bundled ones, and a user's own tree equations."""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayesc.core import resources
from bayesc.core.errors import InputError, nearest
from bayesc.data import units
from bayesc.data.options import ReadOptions
from bayesc.data.tables.reader import read_sheet
from bayesc.data.tables.sheet import Sheet, Source
from bayesc.process.field.trees import PARTS, TOTAL

NSVB = "nsvb"
CANADA = "canada"
CHAVE = "chave"
OWN = "own"
SOFTWOOD = "softwood"
HARDWOOD = "hardwood"
ANY = "*"
TERMS = ["a", "b", "c", "density_power", "stress_slope", "curvature"]
_DIAMETERS = {NSVB: (2.54, 145.0), CANADA: (0.0, 60.0), CHAVE: (5.0, 212.0)}
"""The diameters of the trees that were weighed, in cm. The Canadian papers' is a judgement of where they grow few."""


@functools.cache
def bundled(name: str) -> pd.DataFrame:
    """A bundled table, without the units in its headers."""
    table = pd.read_csv(resources.bundled("datasets", name))
    return table.rename(columns=lambda header: units.split_header(header)[0] if "(" in header else header)


def decay_multipliers(is_softwood: pd.Series, decay_class: pd.Series) -> pd.DataFrame:
    """Each tree's or log's row of the table of decay classes."""
    table = bundled("decay_classes").set_index(["group", "decay_class"])
    wanted = pd.MultiIndex.from_arrays([np.where(is_softwood, SOFTWOOD, HARDWOOD), decay_class.astype(int)])
    return table.reindex(wanted).set_axis(decay_class.index)


@dataclass(frozen=True)
class Equations:
    """A `kind` of tree equations, and where they come from. NSVB's coefficients are in its package.

    `table` has ``species``, ``part``, the `TERMS`, ``min_dbh``, ``max_dbh``, ``carbon_fraction``, ``group`` and
    ``source``. A part may have two rows: one with a height term, and one for trees with no height.
    """

    kind: str
    source: str
    table: pd.DataFrame

    def diameter_range(self, equation: pd.Series) -> tuple[pd.Series, pd.Series]:
        """The least and greatest diameter that each tree's equation was made for."""
        least, greatest = _DIAMETERS.get(self.kind, (0.0, np.inf))
        by_species = self.table.groupby("species")
        return (
            equation.map(by_species.min_dbh.max()).astype(float).fillna(least),
            equation.map(by_species.max_dbh.min()).astype(float).fillna(greatest),
        )


def _completed(table: pd.DataFrame) -> pd.DataFrame:
    columns = ["species", "part", *TERMS, "min_dbh", "max_dbh", "carbon_fraction", "group", "source"]
    return (
        table.reindex(columns=columns).astype({"group": object, "source": object}).fillna({"group": "", "source": ""})
    )


def _labels(sheet: Sheet, name: str, default: str) -> pd.Series:
    column = sheet.choose(None, (name,))
    return sheet.labels(column).replace("", default) if column else pd.Series(default, sheet.cells.index)


def _read_own(source: Source, options: ReadOptions) -> Equations:
    sheet = read_sheet(source, options, ["a"])
    table = pd.DataFrame({"species": _labels(sheet, "species", ANY), "source": _labels(sheet, "source", "")})
    for name, default, choices in (("part", TOTAL, (*PARTS, TOTAL)), ("group", "", ("", SOFTWOOD, HARDWOOD))):
        table[name] = _labels(sheet, name, default).str.casefold()
        is_unknown = ~table[name].isin(choices)
        if is_unknown.any():
            hint = nearest(table[name][is_unknown].iloc[0], filter(None, choices))
            sheet.refuse(is_unknown, sheet.column(name), f"is not a {name}. {hint}")
    for name in ("a", "b"):
        column = sheet.need(None, (name,), f"{name} in kg = a D^b H^c", f"Call it '{name}'")
        sheet.refuse(
            ~(sheet.numbers(column) > 0), column, "must be above 0. Write ln kg = p + q ln D as a = e^p, b = q."
        )
    for name in (*TERMS, "min_dbh", "max_dbh"):
        table[name] = sheet.numbers(sheet.choose(None, (name,)), "cm" if name.endswith("dbh") else None)
    table["carbon_fraction"] = sheet.numbers(sheet.choose(None, ("carbon fraction",)), "fraction")
    is_odd = (table.carbon_fraction - 0.5).abs() > 0.2
    if is_odd.any():
        sheet.refuse(is_odd, sheet.column("carbon fraction"), "is no share of carbon in wood. Write it as in 0.47.")
    is_again = table.assign(has_height=table.c.notna()).duplicated(["species", "part", "has_height"])
    sheet.refuse(is_again, sheet.column("a"), "starts a second equation for this species and part. Keep one.")
    has_total = (table.part == TOTAL).groupby(table.species).transform("any")
    has_wood = (table.part == "wood").groupby(table.species).transform("any")
    is_mixed = (has_total & (table.part != TOTAL)) | ~(has_total | has_wood)
    if is_mixed.any():
        sheet.refuse(is_mixed, sheet.column("part"), "needs wood beside it, and no total. Give a total, or the parts.")
    sheet.finish()
    return Equations(OWN, sheet.source, _completed(table))


def read_equations(given: Source | None, options: ReadOptions) -> Equations:
    """Equations by name, or from a user's file."""
    name = given.casefold() if isinstance(given, str) else ""
    if name == NSVB:
        return Equations(NSVB, NSVB, _completed(pd.DataFrame()))
    if name in (CANADA, CHAVE):
        return Equations(name, name, _completed(bundled(f"{name}_trees")))
    if given is None or (name and not Path(str(given)).suffix and not Path(str(given)).exists()):
        raise InputError(
            "--trees needs --equations: nsvb (United States), canada, chave (tropics), or a file of your own."
        )
    return _read_own(given, options.for_other_tables())
