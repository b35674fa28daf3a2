"""A text file or a workbook to a grid of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import chardet

from bayesc.core import limits
from bayesc.core.errors import InputError, listing, nearest
from bayesc.data import workbooks
from bayesc.data.options import ReadOptions
from bayesc.data.workbooks import OLE, ZIP, CellGrid


def read_bytes(path: Path) -> bytes:
    """Read a file of a size that we accept."""
    try:
        limits.enforce("bytes in a table file", path.stat().st_size, f"Keep only the rows of {path} that you need.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def decode(raw: bytes, source: Path, encoding: str | None = None) -> tuple[str, str]:
    """Decode text saved in any usual way. Returns it with ``\\n`` line ends, and the encoding used."""
    if encoding is None:
        era = chardet.EncodingEra.MODERN_WEB
        detected = chardet.detect(raw, encoding_era=era, max_bytes=len(raw) + 1, prefer_superset=True)
        encoding = detected["encoding"] or "utf-8"
    try:
        text = raw.decode(encoding)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{source} is not {encoding} text. Save it as UTF-8, or give --encoding.") from error
    nuls = text.rstrip("\0").count("\0")
    if nuls and "\n" in text and nuls < len(text) / 20 and not re.search("[\x01-\x08]", text):
        row = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{source}, row {row} has a NUL byte, as a failed copy or logger leaves. Retype that row.")
    if nuls:
        raise InputError(f"{source} is not a table: it has NUL bytes. Save it as CSV, TSV, xlsx, xls or ods.")
    return re.sub(r"\r\r?\n?", "\n", text.lstrip("\ufeff").rstrip("\0\x1a")), encoding


def _delimiter(text: str) -> str:
    """The separator that gives the most lines of one width."""
    lines = [line for line in text[:200_000].split("\n")[:300] if line.strip() and not line.startswith("#")]

    def regular_lines(delimiter: str) -> int:
        widths = Counter(len(next(csv.reader([line[:100_000]], delimiter=delimiter))) for line in lines)
        return max((count for width, count in widths.items() if width > 1), default=0)

    best = max("\t;|,", key=regular_lines)
    return best if regular_lines(best) > len(lines) / 4 else " "


def _has_row_names(grid: CellGrid, delimiter: str, text: str) -> bool:
    """Whether each row starts with a name that has no header, as R's ``write.table`` leaves it.

    A separator within a cell also makes a row too long, so the names must be quoted or be rising whole numbers.
    """
    header, *rows = [row for row in grid if row] or [[]]
    if not rows or any(len(row) != len(header) + 1 or row[-1] == "" for row in rows):
        return False
    names = [str(row[0]) for row in rows]
    is_quoted = all(line.startswith('"') for line in text.split("\n") if line.strip()) and len(set(names)) == len(names)
    counts = all(re.fullmatch(r"[0-9]{1,9}", name) for name in names) and names == sorted(set(names), key=int)
    return (is_quoted and counts) if delimiter == "," else (is_quoted or counts)


def _split(text: str, source: Path) -> tuple[CellGrid, str]:
    declared = re.match(r'"?sep=(.)"?\n', text)
    if declared:
        delimiter = declared[1]
        text = text[declared.end() - 1 :]
    else:
        text = text.replace(",\t", ",") if text.count("\t") == text.count(",\t") else text  # As Bacon writes.
        delimiter = _delimiter(text)
    limits.enforce("rows in a file", text.count("\n"), f"Keep only the rows of {source} that you need.")
    text = re.sub(r'(?m)"[ ]+(?=[,;\t|]|$)', '"', text) if delimiter != " " else re.sub(r"(?m) +$", "", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    grid: CellGrid = []
    try:
        for row in reader:
            grid.append(row)
    except csv.Error as error:
        raise InputError(
            f"{source}, row {len(grid) + 1}: {error}. Look for a quotation mark that is not closed."
        ) from error
    if _has_row_names(grid, delimiter, text):
        next(row for row in grid if row).insert(0, "")
    return grid, delimiter


def read_grid(path: Path, options: ReadOptions, fits: Callable[[CellGrid], bool]) -> tuple[CellGrid, str, list[str]]:
    """Read a file's cells. Of several sheets, the one that `fits` is taken.

    Returns the grid, its separator ("" for a workbook) and notes on how it was read.
    """
    raw = read_bytes(path)
    if not raw.startswith((ZIP, OLE)):
        text, encoding = decode(raw, path, options.encoding)
        notes = []
        if options.encoding is None and not encoding.casefold().startswith("utf") and not text.isascii():
            notes.append(f"The file was read as {encoding} text. If names or units look wrong, give --encoding.")
        return *_split(text, path), notes
    sheet = options.sheet
    grids = workbooks.read(raw, path)
    if sheet is not None:
        names = [name for name in grids if name.strip().casefold() == sheet.strip().casefold()]
        if not names:
            raise InputError(f"{path} has no filled sheet '{sheet}'. {nearest(sheet, grids)}")
    else:
        names = [name for name, grid in grids.items() if fits(grid)] or list(grids)
    if len(names) > 1:
        raise InputError(
            f"{path} has several sheets that could hold the data: {listing(names)}. "
            "Give --sheet if this is the main table, or save one sheet as CSV."
        )
    return grids[names[0]] if names else [], "", []
