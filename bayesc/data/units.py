"""Units as people type them: ``kg/m2``, ``g C m-2``, ``t C/ha``, ``percent``, ``months``."""

import functools
import re
import unicodedata
from typing import Any

from bayesc.core.errors import InputError

_DEFINITIONS = """g = [mass]
kg = 1000 g
Mg = 1000 kg
mg = 0.001 g
ug = 0.001 mg
gsoil = [soil]
kgsoil = 1000 gsoil
gcarbon = [carbon]
kgcarbon = 1000 gcarbon
lb = 453.59237 g
shortton = 2000 lb
m = [length]
cm = 0.01 m
mm = 0.001 m
km = 1000 m
ha = 10000 m ** 2
ft = 0.3048 m
inch = 2.54 cm
acre = 43560 ft ** 2
yr = [time]
month = yr / 12
day = yr / 365.25
week = 7 day
hour = day / 24
s = day / 86400
degC = [temperature]
percent = 0.01
permil = 0.001
ppm = 1e-6
fraction = 1"""

_SPELLINGS = {
    "g": "g gram grams",
    "kg": "kg",
    "ug": "ug",
    "gsoil": "gsoil",
    "kgsoil": "kgsoil",
    "gcarbon": "gcarbon",
    "kgcarbon": "kgcarbon",
    "Mg": "t ton tons tonne tonnes",
    "lb": "lb lbs pound pounds",
    "shortton": "shortton",
    "acre": "acre acres ac",
    "ft": "ft feet foot",
    "inch": "inch inches",
    "s": "s sec second",
    "m": "m",
    "cm": "cm",
    "mm": "mm",
    "km": "km",
    "ha": "ha hectare hectares",
    "yr": "yr yrs y a year years",
    "month": "month months mo",
    "day": "day days d",
    "week": "week weeks",
    "hour": "hour hours hr h",
    "degC": "degc",
    "percent": "percent pct %",
    "permil": "permil ‰",
    "ppm": "ppm ppmv",
    "fraction": "fraction proportion",
}
_WORDS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_SUBSTANCES = {"c": "C", "n": "N", "dm": "DM", "dw": "DM", "dioxide": "CO2"}
_MASSES = ("g", "kg", "Mg", "mg", "ug", "lb", "shortton", "ton")
CARBON_IN_CO2 = 12 / 44
CARBON_IN_DRY_MATTER = 0.5
_TOKEN = re.compile(r"\s*(/|per\b)?\s*([a-zA-Z%‰]+|^1(?=\s*(?:/|$)))\s*(?:\^|\*\*)?(-?\d)?[\s.·*]*")
_AMBIGUOUS_ENDINGS = ("ha", "m", "m2", "Mg", "mg", "s", "acre", "inch")
"""At the end of a name, these may mean 'for each', as in ``stems_ha``, or be no unit at all."""
_MEASURED_BY = {
    "(?<!basal )area|size|extent|burnt|burned": ("ha", "m2", "km2", "acre"),
    "depth|top|bottom|thickness|height|length|diameter|dbh|elevation": ("m", "cm", "mm", "ft", "inch"),
    "mass|weight|initial|final": ("g", "kg", "mg"),
    "age|time": ("yr", "month", "week", "day"),
}
_CARBON = r"(?:of )?(?:initial |soil |organic )*(?:soc|toc|oc|c|carbon)\b"
"""What follows the gram in an incubation's "mg/g C"."""
SHORT_TIMES = ("month", "week", "day", "hour")
EXAMPLES = "such as kg/m2, 'g C m-2', Mg/ha, percent or fraction"


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(_DEFINITIONS.splitlines())


def _terms(text: str) -> tuple[list[tuple[str, int]], str] | None:
    """Split a unit into (name, exponent) terms and the substance weighed."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").replace("_", " ")
    text = re.sub(r"(?i)per (cent|mil)l?e?\b", r"per\1", text.replace("°C", "degC")).strip()
    text = re.sub(r"(?i)^in\.?$", "inch", text)
    text = re.sub(r"(?i)\b(co2[- ]c|c-co2)\b", "C", text)
    text = re.sub(rf"(?i)(?:/|\bper) ?(k?g) ?{_CARBON}(?!\^?-1)", r"/\1carbon", text)
    text = re.sub(rf"(?i)\b(k?g)(?:\^?-1 {_CARBON}| ?{_CARBON}\^?-1)", r"\1carbon-1", text)
    text = re.sub(r"(?i)co2(?:[- ]?(?:equivalents?|eq|e)\b\.?|\b)", " dioxide", text)
    text = re.sub(r"(?i)\b(?:short|us) ?tons?\b", "shortton", re.sub(r"(?i)\bmetric ?tons?\b", "tonne", text))
    text = re.sub(r"(?i)\b(k?g|mg|t)([cn])\b", r"\1 \2", text)
    text = re.sub(r"(?i)\bμg(c?)\b", r"ug \1", text)
    text = re.sub(r"(?i)\b(k?g)(\^?-1)? ?(?:of )?(?:dry |dw |oven-dry )?soil\b(\^?-1)?", r"\1soil\2\3", text)
    text = re.sub(r"(?i)(?<=g c)( ?/ ?k?g$| k?g(?=\^?-1$))", r"\1soil", text)  # Carbon by mass is that of a soil.
    imperial = re.search(r"(?i)\bac(res?)?\b", text)
    terms: list[tuple[str, int]] = []
    substance = ""
    position = 0
    while position < len(text):
        token = _TOKEN.match(text, position)
        if not token:
            return None
        position = token.end()
        word = token[2].lower()
        exponent = int(token[3] or 1) * (-1 if token[1] else 1)
        if word in _SUBSTANCES and terms:
            substance = _SUBSTANCES[word]
        elif word == "mg":  # Nobody weighs milligrams a hectare, so there the letter case is a slip.
            terms.append(("Mg" if token[2][0] == "M" or imperial or "ha" in text.lower() else "mg", exponent))
        elif word in _WORDS:
            name = "ton" if imperial and word in ("t", "ton", "tons") else _WORDS[word]
            # In "kg m2" and "Mg_ha", an area or a time after a mass can only be a divisor.
            divisor = terms and (terms[0][0] in _MASSES or terms[0][1] == 3) and exponent > 0
            terms.append((name, -exponent if divisor else exponent))
        elif word != "1":
            return None
    return (terms, substance) if text else None


def tidy(text: str) -> str | None:
    """Spell a unit in the one way that results use, or return None if it is no unit."""
    parsed = _terms(text)
    if not parsed:
        return None
    terms, substance = parsed
    spelt = [(name + (str(abs(n)) if abs(n) > 1 else ""), n) for name, n in terms]
    above = " ".join(
        [word.replace("shortton", "short ton") for word, n in spelt if n > 0] + ([substance] if substance else [])
    )
    unit = "/".join([above or "1", *(word for word, n in spelt if n < 0)]).replace("gsoil", "g soil")
    unit = unit.replace("gcarbon", "g C")
    again = _terms(unit)  # What cannot be spelt so that it reads back, such as m⁰, is no unit.
    return unit if again and sorted(again[0]) == sorted(terms) else None


def require(text: str, where: str) -> str:
    """`tidy`, or an error that says `where` the unit came from."""
    unit = tidy(text)
    if unit is None:
        raise InputError(f"{where}: cannot read the unit '{text}'. Use one {EXAMPLES}, or years, months or days.")
    if is_ambiguous(unit):
        choices = (f"'{unit.replace('ton', name)}'" for name in ("short ton", "tonne"))
        raise InputError(
            f"{where}: '{text}' could be short tons or tonnes. Write, or give --unit, {' or '.join(choices)}."
        )
    return unit


def is_ambiguous(unit: str) -> bool:
    """Whether a unit has tons to the acre, which may be short tons or tonnes."""
    return any(name == "ton" for name, _ in (_terms(unit) or ([], ""))[0])


def is_volume(unit: str) -> bool:
    """Whether a unit is a volume for each unit of area."""
    return "3" in unit and factor(unit, "m3/ha") is not None


def kind(unit: str) -> str | None:
    """Which bundled priors suit values in this unit, if not those of a mass for each unit of area."""
    if is_volume(unit):
        return "volume"
    references = {"fraction": "fraction", "mass": "g", "content": "g/g soil"}
    return next((name for name, reference in references.items() if factor(reference, unit)), None)


def factor(source: str, target: str) -> float | None:
    """The number that turns `source` units into `target` units; None if they measure different things.

    Dry matter is halved only for a target that says it is carbon.
    """
    parsed = _terms(source), _terms(target)
    if parsed[0] is None or parsed[1] is None:
        return None
    for unit in filter(is_ambiguous, (source, target)):
        require(unit, "A column's unit")
    weighed = parsed[0][1], parsed[1][1]
    if "N" in weighed and {"C", "CO2", "DM"} & set(weighed):
        return None
    substance = CARBON_IN_CO2 ** ((weighed[0] == "CO2") - (weighed[1] == "CO2"))
    substance *= CARBON_IN_DRY_MATTER ** ((weighed[0] == "DM") - (weighed[1] == "DM")) if all(weighed) else 1
    if target in ("percent", "fraction") and re.search("/k?g (soil|C)", spelt := tidy(source) or ""):
        return factor(re.sub(" soil| C", "", spelt), target)
    if parsed[0][0] == parsed[1][0]:
        return substance
    ratio = _registry().Quantity(substance)
    for name, exponent in parsed[0][0] + [(name, -n) for name, n in parsed[1][0]]:
        ratio = ratio * _registry().Unit(name) ** exponent
    return float(f"{ratio.to('dimensionless').magnitude:.14g}") if ratio.dimensionless else None


def _measures(name: str, unit: str) -> bool:
    """Whether a name says that its column holds what `unit` measures, as 'area' does for hectares."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[_.]", " ", name).casefold()
    return any(
        unit in their_units and re.search(rf"\b({names})$", spaced) for names, their_units in _MEASURED_BY.items()
    )


def split_header(header: str) -> tuple[str, str | None]:
    """Split ``carbon (kg/m2)``, ``carbon_kg_m2``, ``area_ha`` or ``pct.mass.rem`` into a name and a unit."""
    match = re.fullmatch(r"(.*?)\s*(?:[(\[（]\s*(.+?)\s*[)\]）]|,\s*(.+))", header)
    if match:
        unit = tidy(match[2] or match[3])
        return (match[1], unit) if unit else (header, None)
    for gap in re.finditer(r"[_ .]|(?<=[a-z])(?=[A-Z])|(?i:(?<=area)|(?<=size)|(?<=burnt)|(?<=burned))", header):
        name = header[: gap.start()]
        tail = header[gap.end() :]
        unit = tidy(tail)
        if unit and _measures(name, unit):
            return name, unit
        if unit and gap[0] and len(tail) > 1 and unit != "1" and unit not in _AMBIGUOUS_ENDINGS:
            return name, unit
    words = re.findall(r"[a-z]+|%", header.lower())
    named = [_WORDS[w] for w in words if w in _WORDS and _WORDS[w] in ("percent", "fraction")]
    return header, named[0] if named else None
