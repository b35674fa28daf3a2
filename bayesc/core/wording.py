"""Numbers and units as they read in a manuscript."""

import math
import re
from collections.abc import Iterable

_MOST_DIGITS = 7
_MOST_NAMED = 8
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LOWERED = {raised: plain for plain, raised in _RAISED.items()}


def to_place(value: float, error: float) -> str:
    """Round to the decimal place of the first digit of `error`. What would then pass for 0 keeps one digit."""
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if not min(abs(value) / 10**_MOST_DIGITS, 1e-4) < error < math.inf:
        # An error that is only the computer's rounding, or is unknown, says nothing of the digits to show.
        return number(value) if value else "0"
    places = -math.floor(math.log10(error))
    if value and round(value, places) == 0 and abs(value) >= min(1, 10 ** -(places + 1)):
        places = -math.floor(math.log10(abs(value)))
    if value and (abs(value) >= 1e9 or (places > 8 and abs(value) < 1e-6)):
        digits, exponent = f"{value:.2e}".split("e")
        return f"{digits} × 10{str(int(exponent)).translate(_RAISED)}".replace("-", "−")
    return f"{round(value, places) + 0.0:.{max(places, 0)}f}".replace("-", "−")


def for_machines(text: str) -> str:
    """A worded number as a program reads it: '−1.20 × 10⁻⁹' becomes '-1.20e-9'."""
    return text.replace(" × 10", "e").translate(_LOWERED).replace("−", "-").replace("∞", "inf")


def number(value: float, digits: int = 3) -> str:
    """Round to significant digits, and drop the zeros that end a round number."""
    if value == 0 or not math.isfinite(value):
        return to_place(value, 1)
    text = to_place(value, max(abs(value) / 10 ** (min(digits, _MOST_DIGITS) - 1), math.ulp(0)))
    is_round = "." in text and "×" not in text and math.isclose(float(for_machines(text)), value, rel_tol=1e-9)
    return text.rstrip("0").rstrip(".") if is_round else text


def unit(text: str) -> str:
    """Raise a unit's exponents, and leave out the unit of a plain number."""
    if text in ("1", "fraction"):
        return ""
    return re.sub(r"(?:(?<=m)|(?<=ft))[23]", lambda digit: "²³"[int(digit[0]) - 2], text).replace("degC", "°C")


def with_unit(label: str, text: str) -> str:
    """An axis label."""
    return f"{label} ({unit(text)})" if unit(text) else label


def typeset(label: str) -> str:
    """A label with the unit in its closing brackets as a journal prints it: 'NBP (g C m⁻² yr⁻¹)'."""
    parts = re.fullmatch(r"(.*)\(([^()]*/[^()]*)\)", label)
    if not parts:
        return label
    top, *below = unit(parts[2]).split("/")
    powers = [f"{name[:-1]}⁻{name[-1]}" if name.endswith(("²", "³")) else f"{name}⁻¹" for name in below]
    factors = powers if top == "1" else [top, *powers]
    return f"{parts[1]}({' '.join(factors)})"


def spoken(name: object) -> str:
    """A quantity's name for a reader: 'soil_nbp' becomes 'soil NBP'."""
    return re.sub(r"\b(n[bep]p|sd)\b", lambda short: short[0].upper(), str(name).replace("_", " "))


def _named(labels: Iterable[object], one: str, several: str) -> str:
    """Say what labels are of, since one may be a bare number or a code."""
    quoted = [f"'{label}'" for label in labels]
    if len(quoted) > _MOST_NAMED:
        quoted[_MOST_NAMED:] = [f"{len(quoted) - _MOST_NAMED:,} more"]
    return f"the {one} {quoted[0]}" if len(quoted) == 1 else f"the {several} {joined(quoted)}"


def groups(labels: Iterable[object]) -> str:
    """A fit's groups in a sentence: "the groups '5' and '12'"."""
    return _named(labels, "group", "groups")


def group(label: object) -> str:
    """`groups`, for one."""
    return groups([label])


def classes(labels: Iterable[object]) -> str:
    """A landscape's classes in a sentence."""
    return _named(labels, "class", "classes")


def capitalised(text: str) -> str:
    """Begin a sentence with a capital, and leave the rest as it is."""
    return text[:1].upper() + text[1:]


def percent(share: float, draws: int) -> str:
    """Word a share of `draws`, and claim no more certainty than so many can show."""
    edge = min(math.ceil(300 / draws), 50) if share in (0, 1) else 1
    return (
        f"over {100 - edge}%"
        if 100 * share > 100 - edge
        else f"under {edge}%"
        if 100 * share < edge
        else f"{share:.0%}"
    )


def signed_percent(share: float) -> str:
    """Word a change: '+3.1%'."""
    return f"{share:+.1%}".replace("-", "−")


def joined(items: Iterable[str]) -> str:
    """Join as 'a, b and c'."""
    *most, last = [*items] or [""]
    return f"{', '.join(most)} and {last}" if most else last
