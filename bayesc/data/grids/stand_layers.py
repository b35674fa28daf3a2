"""The inputs of an NBP run that are not rasters: single values, columns of a table, and class codes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayesc.core import storage
from bayesc.core.errors import InputError, nearest, require_choice
from bayesc.core.pairs import split_pair
from bayesc.data.grids.rasters import Window
from bayesc.data.options import ReadOptions
from bayesc.data.tables.reader import read_sheet
from bayesc.data.tables.sheet import Sheet, as_list
from bayesc.process.intec.parameters import COVERS

BLOCK = 512
"""The width of a window. A table's stands are laid out in rows of this many."""


@dataclass(frozen=True)
class Listed:
    """One value for all stands, or one for each row of a table. It reads like a `Raster`."""

    name: str
    values: pd.Series | float
    yearly = False

    def read(self, window: Window) -> np.ndarray:
        """Values (row, column), NaN past the table's end."""
        size = window.height * window.width
        if not isinstance(self.values, pd.Series):
            return np.full(window[2:], self.values, dtype=float)
        part = self.values.to_numpy(float)[window.row * BLOCK :][:size]
        return np.pad(part, (0, size - len(part)), constant_values=np.nan).reshape(window[2:])

    def place(self, row: int, column: int) -> str:
        """Where a value is, for a message."""
        if not isinstance(self.values, pd.Series):
            return self.name
        return f"{self.name}, row {self.values.index[row * BLOCK + column]}, column '{self.values.name}'"

    def digest(self) -> str:
        """What identifies its contents."""
        if not isinstance(self.values, pd.Series):
            return f"{self.values:g}"
        return f"{self.name} sha256 {storage.fingerprint(self.values.tolist())}"


def single(option: str, given: object, names: Sequence[str] = ()) -> Listed:
    """One value: a number, or one of `names` as its code from 1."""
    if names:
        return Listed(option, names.index(require_choice(option, str(given).strip().casefold(), names)) + 1.0)
    try:
        value = float(str(given).replace("−", "-"))
        if np.isfinite(value):
            return Listed(option, value)
    except ValueError:
        pass
    raise InputError(f"{option} is '{given}'. Give a number, a GeoTIFF (.tif) or a netCDF file (.nc).")


def named_codes(sheet: Sheet, column: str, names: Sequence[str]) -> pd.Series:
    """A column of `names` as their codes from 1, NaN where missing."""
    labels = sheet.labels(column).str.casefold()
    unknown = ~labels.isin(["", *names])
    if unknown.any():
        sheet.refuse(unknown, column, f"is not known. {nearest(labels[unknown].iloc[0], names)}")
    return labels.map({name: code for code, name in enumerate(names, start=1)}).astype(float)


def read_cover_map(given: object, options: ReadOptions) -> tuple[dict[int, int], list[str]]:
    """Each class code's cover, as its code from 1, and notes on the tables that were read."""
    pairs: list[tuple[int, int]] = []
    notes = []
    for text in as_list(given):
        if "=" not in text or Path(text).is_file():
            sheet = read_sheet(text, options, ["cover"])
            sheet.leave_out(sheet.labels(sheet.column("cover")) == "", "no cover")
            sheet.require_rows()
            covers = named_codes(sheet, sheet.column("cover"), COVERS)
            column = sheet.column("code")
            codes = sheet.numbers(column)
            notes += sheet.account()
            sheet.refuse(~(codes % 1 == 0), column, "is not a whole number. Give the class's code.")
            pairs += zip(codes.astype(int), covers.astype(int), strict=True)
            continue
        listed, cover = split_pair(text, "--cover-map", "CODES=COVER")
        code = COVERS.index(require_choice("cover in --cover-map", cover.casefold(), COVERS)) + 1
        for part in listed.split(","):
            span = re.fullmatch(r"\s*(\d{1,5})(?:[-–](\d{1,5}))?\s*", part)
            if not span:
                raise InputError(f"--cover-map '{text}' must be CODES=COVER, as in 1,6-10=conifer.")
            pairs += [(map_code, code) for map_code in range(int(span[1]), int(span[2] or span[1]) + 1)]
    mapping = dict(pairs)
    twice = [map_code for map_code, code in pairs if mapping[map_code] != code]
    if twice:
        raise InputError(f"--cover-map gives the code {twice[0]} two covers. Keep one.")
    return mapping, notes
