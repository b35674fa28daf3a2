"""Numbers as people type them: decimal commas, a Unicode minus, ``38 ± 12``, ``22–40``."""

import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "#n/a", "nan", "nd", "n.d.", "n.d", "null", "none", "missing", "?"}
    | {"-", "--", "—", "–", ".", "..", "...", "…", "-9999", "-9999.0", "-9999,0", "-9999.00", "-999"}
)
MISSING_NUMBER = MISSING | {"nac", "ni", "nra"}
"""With ForC's codes, which could be names in a column of text."""

_DIGITS = r"(?:\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?|\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?"
_NUMBER = rf"[-+]?{_DIGITS}"
_SINGLE = re.compile(rf"({_NUMBER})\s*(%?)")
_SPREAD = re.compile(rf"({_NUMBER})\s*(?:(?:±|\+/?-)\s*({_DIGITS})|\(\s*±?\s*({_DIGITS})\s*\))")
_RANGE = re.compile(rf"({_DIGITS})\s*(?:[-–—]|to)\s*({_DIGITS})")
_OPEN = re.compile(rf"[<>≤≥]=?\s*{_NUMBER}|{_NUMBER}\s*\+")
_THOUSANDS = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:[.,]\d+)?") for mark in ".,"}


_TYPOGRAPHY = {ord("−"): ord("-")} | {0xFEE0 + code: code for code in range(0x21, 0x7F)}


class Number(NamedTuple):
    """One cell: a value, and the spread or the range's upper end that came with it."""

    value: float = math.nan
    spread: float = math.nan
    high: float = math.nan


class Percent(float):
    """A workbook's number that is shown as a percentage, on that scale."""


class Unreadable(ValueError):
    """A cell that is no number. The message gives the remedy."""


def plain(text: str) -> str:
    """Undo typography: the minus sign, a dash typed as one, and full-width characters."""
    return re.sub(r"^[–‐‑](?=[\d.,])", "-", text.translate(_TYPOGRAPHY))


def looks_numeric(cell: Any) -> bool:
    """Whether a cell holds a number in any of our forms."""
    if not isinstance(cell, str):
        return True
    return any(form.fullmatch(plain(cell)) for form in (_SINGLE, _SPREAD, _RANGE, _OPEN))


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The marks that some cell can only be using as its decimal mark."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell) and looks_numeric(cell):
            for digits in re.findall(_DIGITS, cell):
                used = re.findall("[.,]", digits)
                if used and used.count(used[-1]) == 1 and (len(used) > 1 or not _THOUSANDS[used[0]].fullmatch(digits)):
                    marks.add(used[-1])
    return marks


def _convert(digits: str, decimal: str | None) -> float:
    digits = re.sub("[ '’]", "", digits)
    if decimal is None and re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", digits):
        mark = digits[-4]
        raise Unreadable(
            f"could be {digits.replace(mark, '')} or {digits.replace(',', '.')}. "
            "Give --decimal point or --decimal comma."
        )
    thousands = "." if decimal == "," or (decimal is None and digits.count(".") > 1) else ","
    if _THOUSANDS[thousands].fullmatch(digits):
        digits = digits.replace(thousands, "")
    try:
        number = float(digits.replace(",", "."))
    except ValueError:
        number = math.nan
    if not abs(number) < 1e30:
        raise Unreadable("is not a usable number. Correct it, or give its text to --na if it means missing.")
    return number


def parse(cell: Any, decimal: str | None) -> Number:
    """Read one cell. `decimal` is the decimal mark, or None where the file does not show it."""
    if not isinstance(cell, str):
        return Number(_convert(repr(float(cell)), "."))
    text = plain(cell)
    match = _SINGLE.fullmatch(text)
    if match:
        return Number(_convert(match[1], decimal))
    match = _SPREAD.fullmatch(text)
    if match:
        return Number(_convert(match[1], decimal), spread=_convert(match[2] or match[3], decimal))
    match = _RANGE.fullmatch(text)
    if match:
        return Number(_convert(match[1], decimal), high=_convert(match[2], decimal))
    if _OPEN.fullmatch(text):
        raise Unreadable(
            "is an open range. Write both ends, as in 90-150; for ages, --oldest gives the upper end. "
            "To leave the row out, give its text to --na."
        )
    raise Unreadable("is not a number. Correct it, or give its text to --na if it means missing.")


def rounding(printed: Iterable[float]) -> float:
    """Half the usual last digit of some positive numbers, of which at most six digits count."""
    digits = [f"{x:.5e}".split("e") for x in printed]
    places = sorted(int(exponent) - len(mantissa.partition(".")[2].rstrip("0")) for mantissa, exponent in digits)
    return 0.5 * 10.0 ** places[len(places) // 2] if places else 0.005


def is_open(cell: Any) -> bool:
    """Whether a cell gives only one end of a range, as ``>90`` does."""
    return isinstance(cell, str) and bool(_OPEN.fullmatch(cell))


def close_range(cell: Any, oldest: float | None) -> Any:
    """Rewrite an age of ``<13`` as 0–13, and ``>90`` as 90–`oldest` if that is known."""
    if is_open(cell):
        end = re.findall(_DIGITS, cell)[0]
        if cell[0] in "<≤":
            return f"0-{end}"
        if oldest is not None:
            return f"{end}-{oldest:e}"
    return cell
