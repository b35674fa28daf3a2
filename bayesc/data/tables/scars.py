"""Fire scars in the FHX2 format, as the spans between each tree's fires."""

import itertools
import re
from pathlib import Path

import pandas as pd

from bayesc.core.errors import InputError
from bayesc.data import cells
from bayesc.data.options import ReadOptions
from bayesc.data.tables.fire_dates import SPAN_COLUMNS

_MARK = re.compile(r"(?im)^\s*(FHX2|FIRE2) FORMAT\s*$")
_SCARS = "DEMLAUBCTFS123"
_INJURIES = "demlaubctfs"
_RECORDING = "|[]{}"
_NULL = ".? "
"""Years in which a tree was not recording. burnr writes ? for those that it estimates up to the pith."""
NOTE = (
    "Each tree's record runs from its first scar to its last recording year. Injuries do not count as fires, and years "
    "in which a tree was not recording break its record."
)


def text_of(source: object, options: ReadOptions) -> str | None:
    """A file's text, if it is in this format."""
    if not isinstance(source, str | Path):
        return None
    raw = cells.read_bytes(Path(source))
    is_marked = re.search(rb"(?i)(FHX2|FIRE2) FORMAT", raw[:100_000].replace(b"\0", b""))
    return cells.decode(raw, Path(source), options.encoding)[0] if is_marked else None


def _spans(codes: str, name: str, first_year: int, first_row: int) -> list[tuple[object, ...]]:
    spans: list[tuple[object, ...]] = []
    for run in re.finditer(f"[^{_NULL}]+", codes):
        fires = [place for place in range(*run.span()) if codes[place] in _SCARS]
        for since, until in itertools.pairwise([*fires, run.end() - 1]):
            if until > since:
                years = first_year + since, first_year + until
                spans.append((first_row + until, name, float(until - since), codes[until] in _SCARS, False, *years))
    return spans


def read(text: str, source: str) -> tuple[pd.DataFrame, int, int]:
    """The rows of a record of dated fires; and the numbers of trees and of scars."""
    mark = _MARK.search(text)
    above = text.count("\n", 0, mark.end()) + 1 if mark else 0
    lines = text.split("\n")[above:]
    if not (mark and lines and (sizes := re.fullmatch(r"\s*(-?\d{1,5})\s+(\d{1,4})\s+(\d{1,2})\s*", lines[0]))):
        raise InputError(
            f"{source}, row {above + 1} must follow the line 'FHX2 FORMAT', and give the first year, the number of "
            "trees and the length of their names. Correct it."
        )
    first_year, trees, letters = map(int, sizes.groups())
    start = next((place for place in range(letters + 1, len(lines)) if lines[place].strip()), len(lines))
    years = "\n".join(lines[start:]).rstrip().split("\n")
    first_row = above + start + 1
    for place, line in enumerate(years):
        codes = line[:trees]
        stated = next(iter(line[trees:].split()), "")
        if len(codes) < trees or (stated and stated != str(first_year + place)):
            raise InputError(
                f"{source}, row {first_row + place} must have one mark for each of {trees} trees, and then the year "
                f"{first_year + place}. Correct it, or row {above + 1}."
            )
        unknown = re.search(f"[^{re.escape(_SCARS + _INJURIES + _RECORDING + _NULL)}]", codes)
        if unknown:
            raise InputError(
                f"{source}, row {first_row + place}, column {unknown.start() + 1}: '{unknown[0]}' is no FHX2 mark. "
                "Correct it."
            )
    names = ["".join(line[tree : tree + 1] for line in lines[1 : letters + 1]).strip() for tree in range(trees)]
    records = ["".join(line[tree] for line in years) for tree in range(trees)]
    if not any("|" in codes for codes in records):  # Such a file marks no recording years, so all with a ring are.
        records = [re.sub(r"(?<=[^.? ])[. ]+(?=[^. ])", lambda gap: "|" * len(gap[0]), codes) for codes in records]
    spans = [
        span for codes, name in zip(records, names, strict=True) for span in _spans(codes, name, first_year, first_row)
    ]
    rows = pd.DataFrame(spans, columns=SPAN_COLUMNS)
    return rows.astype({"start": float, "end": float}), trees, sum(map("".join(records).count, _SCARS))
