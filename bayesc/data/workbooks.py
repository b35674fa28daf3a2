"""A workbook's sheets as grids of what their cells show."""

import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from bayesc.core import limits
from bayesc.core.errors import InputError
from bayesc.data.numbers import Percent

type Grid = list[list[Any]]

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def _fill_merged(grid: Grid, ranges: Any) -> None:
    """A cell that is merged down over rows of data belongs to each of them."""
    for (top, left), (bottom, _) in ranges or ():
        for row in grid[top + 1 : bottom + 1]:
            if left < len(row) and any(map(_is_number, row)):
                row[left] = grid[top][left]


def _mark_percent(grids: dict[str, Grid], raw: bytes) -> None:
    """A cell that shows 89.5% holds 0.895. Only openpyxl reads formats, and it is slow, so it runs only if needed."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    styles = archive.read("xl/styles.xml") if "xl/styles.xml" in archive.namelist() else b""
    if not re.search(rb'numFmtId="(9|10)"|formatCode="[^"]*%', styles):
        return
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        for name, grid in grids.items():
            for row, cells in zip(grid, book[name].iter_rows(1, len(grid), 1, len(grid[0])), strict=False):
                for place, cell in enumerate(cells):
                    if _is_number(row[place]) and "%" in re.sub(r'"[^"]*"|[\\_*].', "", cell.number_format or ""):
                        row[place] = Percent(f"{100 * row[place]:.14g}")


def read(raw: bytes, path: Path) -> dict[str, Grid]:
    """Each sheet that is not empty, by name."""
    from python_calamine import CalamineWorkbook

    try:
        if raw.startswith(ZIP):
            unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(raw)).infolist())
            limits.enforce("bytes in an unpacked workbook", unpacked, f"Save one sheet of {path} as CSV.")
        book, grids = CalamineWorkbook.from_filelike(io.BytesIO(raw)), {}
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            limits.enforce("rows in a file", sheet.height, f"Keep only the rows of {path} that you need.")
            if sheet.height:
                grids[name] = sheet.to_python(skip_empty_area=False)
                _fill_merged(grids[name], sheet.merged_cell_ranges)
        if raw.startswith(ZIP):
            _mark_percent(grids, raw)
    except InputError:
        raise
    except Exception as error:  # Three libraries each have their own ways to fail on a damaged file.
        raise InputError(f"Cannot open the workbook {path} ({error}). Save it again, with no password.") from error
    return grids
