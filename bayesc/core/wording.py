"""Numbers and units as they read in a manuscript."""

import math
import re
from collections.abc import Iterable


def to_place(value: float, error: float) -> str:
    """Round to the decimal place of the first digit of `error`."""
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    places = -math.floor(math.log10(error))
    if places > 8 or abs(value) >= 1e9:
        return f"{value:.2e}".replace("-", "−")
    return f"{round(value, places) + 0.0:.{max(places, 0)}f}".replace("-", "−")


def number(value: float, digits: int = 3) -> str:
    """Round to significant digits, and drop the zeros that end a round number."""
    if value == 0 or not math.isfinite(value):
        return to_place(value, 1)
    text = to_place(value, abs(value) / 10 ** (digits - 1))
    exact = "." in text and "e" not in text and float(text.replace("−", "-")) == value
    return text.rstrip("0").rstrip(".") if exact else text


def unit(text: str) -> str:
    """Raise a unit's exponents, and leave out the unit of a plain number."""
    if text in ("1", "fraction"):
        return ""
    return re.sub(r"(?<=m)[23]", lambda digit: "²³"[int(digit[0]) - 2], text).replace("degC", "°C")


def percent(share: float) -> str:
    """Word a share, and never round an estimate to certainty."""
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"


def joined(items: Iterable[str]) -> str:
    """Join as 'a, b and c'."""
    *most, last = items
    return f"{', '.join(most)} and {last}" if most else last
