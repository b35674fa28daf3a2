"""A workbook in the template of the International Soil Radiocarbon Database, with its sheets joined."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from bayesc.core.errors import InputError
from bayesc.data import cells, workbooks
from bayesc.data.options import ReadOptions
from bayesc.data.tables.reader import read_sheet
from bayesc.data.tables.selection import select
from bayesc.data.tables.sheet import Sheet, Source, as_list, as_text, cleaned_cell, comparable

_KEYS = {"profile": ["entry_name", "site_name", "pro_name"], "site": ["entry_name", "site_name"]}


def _join(layers: Sheet, name: str, grid: workbooks.CellGrid) -> None:
    """Give each layer the columns of its profile or its site."""
    header, *rows = ([cleaned_cell(cell) for cell in row] for row in grid)
    table = pd.DataFrame(rows, range(2, len(rows) + 2), [as_text(cell) for cell in header], dtype=object)
    table = table.loc[:, ~table.columns.duplicated() & (table.columns != "")]
    keys = [key for key in _KEYS[name] if key in table and key in layers.cells]
    if not keys or keys[-1] != _KEYS[name][-1]:
        return
    theirs, ours = (frame[keys].map(comparable).agg("\n".join, axis=1) for frame in (table, layers.cells))
    used = table[theirs.isin(ours)].drop(columns=layers.cells.columns, errors="ignore").assign(_key=theirs)
    used = used.drop_duplicates()
    twice = used._key.duplicated()
    if twice.any():
        raise InputError(
            f"{layers.source}, sheet '{name}', row {twice.idxmax()}, column '{keys[-1]}': this {name} is listed twice, "
            "with different values. Keep one row."
        )
    layers.use(*keys)
    layers.refuse(~ours.isin(theirs), keys[-1], f"is not in the sheet '{name}'. Add it there, or correct it.")
    layers.cells = layers.cells.join(used.set_index("_key").loc[ours].set_axis(ours.index))


def read_joined(source: Source, options: ReadOptions, expected: Iterable[str]) -> Sheet:
    """Read a table. In a workbook with the sheet "layer", that is it, with "profile" and "site" joined."""
    raw = b"" if isinstance(source, pd.DataFrame) else cells.read_bytes(Path(source))
    grids = workbooks.read(raw, Path(str(source))) if raw.startswith((workbooks.ZIP, workbooks.OLE)) else {}
    grids = {name.strip().casefold(): grid for name, grid in grids.items()}
    if "layer" not in grids or (options.sheet or "layer").casefold() != "layer" or not grids.keys() & _KEYS:
        return read_sheet(source, options, expected)
    # The template's second row restates the names in words, and could pass for the header.
    header_row = options.header_row or (1 if grids["layer"] and "pro_name" in grids["layer"][0] else None)
    sheet = read_sheet(source, options.changed(sheet="layer", where=(), header_row=header_row), expected)
    for name in (name for name in _KEYS if name in grids):
        _join(sheet, name, grids[name])
    select(sheet, as_list(options.where))
    sheet.require_rows()
    return sheet
