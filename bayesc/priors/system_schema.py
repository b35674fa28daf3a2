"""The keys that a system file may have, their types, and the words for a slip in either."""

import difflib
import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, PlainValidator, StrictBool, StrictStr, ValidationError, model_validator

from bayesc.core.errors import InputError, nearest
from bayesc.priors.entries import as_table

ENTRY_KEYS = ("range", "value", "distribution", "unit", "source", "reason")
_TYPES = {"bool_type": "true or false", "string_type": "text in quotes", "dict_type": "a table"}


def _shown(item: Any) -> str:
    """A value as TOML writes it."""
    if isinstance(item, bool):
        return str(item).lower()
    return f'"{item}"' if isinstance(item, str) else str(item)


def _as_float(item: Any) -> float:
    """A number, or a key that spells one. Anything else gives NaN."""
    try:
        return math.nan if isinstance(item, bool) else float(item)
    except (TypeError, ValueError):
        return math.nan


def likely(name: str, choices: Iterable[str]) -> str | None:
    """The one of `choices` that `name` is very probably a slip for."""
    close = difflib.get_close_matches(name.casefold(), list(choices), n=1, cutoff=0.8)
    return close[0] if close else None


def require_distinct(names: Iterable[str]) -> None:
    """Refuse two names that differ only in letter case, since tables match names in any case."""
    seen: dict[str, str] = {}
    for name in names:
        if name.casefold() in seen:
            raise ValueError(f"gives '{seen[name.casefold()]}' and '{name}', which are one name. Keep one.")
        seen[name.casefold()] = name


def _number(item: Any) -> Any:
    """A value, a range, or text: the name of an entry, or a formula."""
    if isinstance(item, bool):
        raise ValueError(f"is {_shown(item)}. Give a number, or a range.")
    if isinstance(item, str) and not math.isnan(_as_float(item)):
        raise ValueError(f"is the text {_shown(item)}. Take the quotes away.")
    return item


def _plain_number(item: Any) -> Any:
    if isinstance(_number(item), str):
        raise ValueError(f"is the text {_shown(item)}. Give a number, or a range.")
    return item


def is_by_class(item: Any) -> bool:
    """Whether a disturbance's number is a table with one number for each class."""
    return isinstance(item, Mapping) and not item.keys() & {"range", "value"}


def _by_class(item: Any) -> Any:
    if not is_by_class(item):
        return _plain_number(item)
    if not item:
        raise ValueError("is an empty table. Give a number, or a range.")
    for label, number in item.items():
        if likely(str(label), ("range", "value")):
            raise ValueError(f"has the key '{label}'. {nearest(str(label), ENTRY_KEYS)}")
        _plain_number(number)
    require_distinct(map(str, item))
    return item


def _area(item: Any) -> Any:
    return item if isinstance(_number(item), str) else _by_class(item)


def _shares(item: Any) -> dict[str, Any]:
    if not isinstance(item, Mapping):
        raise ValueError("must be a table of shares, as in { humus = 0.1 }. Correct it.")
    for place, share in item.items():
        try:
            _number(share)
        except ValueError as error:
            raise ValueError(f"has a share for '{place}' that {error}") from None
    return dict(item)


def _by_number(item: Any, example: str) -> dict[float, float]:
    """A table of numbers whose keys are numbers too."""
    pairs = [(_as_float(key), _as_float(value)) for key, value in item.items()] if isinstance(item, Mapping) else []
    if not pairs or not all(0 <= number < math.inf for pair in pairs for number in pair):
        raise ValueError(f"is {_shown(item)}. Give numbers of 0 or more, as in {example}.")
    require_distinct(f"{key:g}" for key, _ in pairs)
    return dict(sorted(pairs))


def _by_age(item: Any) -> dict[float, float]:
    return _by_number(item, "{ 0 = 0.1, 30 = 1 }")


def _areas(item: Any) -> str | dict[float, float]:
    return item if isinstance(item, str) else _by_number(item, "{ 2030 = 500 }, or name a table")


def _years(item: Any) -> dict[float, float]:
    """One year or several in which all the land is disturbed, or a table of shares by year."""
    remedy = "Give years without quotes, as in [10, 40], or shares of the land, as in { 10 = 0.5 }."
    if isinstance(item, Mapping):
        pairs = [(_as_float(year), _as_float(share)) for year, share in item.items()]
    else:
        listed = [item] if isinstance(item, str) or not isinstance(item, Iterable) else list(item)
        pairs = [(_as_float(year), 1.0) for year in listed]
    is_sound = all(0 <= year < math.inf and 0 <= share <= 1 for year, share in pairs)
    if isinstance(item, str) or not is_sound or not any(share for _, share in pairs):
        raise ValueError(f"is {_shown(item)}. {remedy}")
    require_distinct(f"{year:g}" for year, _ in pairs)
    return dict(pairs)


def _names(item: Any) -> list[str]:
    """One name or several. A class of a map may be a number."""
    listed = list(item) if isinstance(item, list | tuple) else [item]
    if not listed:
        raise ValueError("is empty, so the disturbance could never happen. Name some, or leave the key out.")
    if not all(isinstance(name, str | int) and not isinstance(name, bool) for name in listed):
        raise ValueError(f'is {_shown(item)}. Give names, as in ["pine", "fir"].')
    names = [str(name) for name in listed]
    require_distinct(names)
    return names


def _becomes(item: Any) -> str | dict[str, str]:
    targets = list(item.values()) if isinstance(item, Mapping) else [item]
    if not targets or not all(isinstance(name, str) and name.strip() for name in targets):
        raise ValueError('must name a class in quotes, or one for each, as in { wild = "planted" }. Correct it.')
    if isinstance(item, str):
        return item
    require_distinct(map(str, item))
    return dict(item)


def _ends(item: Any) -> list[float]:
    """The lowest and the highest that a number for all classes can be."""
    entry = as_table(item)
    ends = entry.get("range", [entry.get("value")])
    return [_as_float(end) for end in ends] if isinstance(ends, list | tuple) and ends else [math.nan]


type PoolNumber = Annotated[Any, PlainValidator(_number)]
type NumberByClass = Annotated[Any, PlainValidator(_by_class)]
type ShareTable = Annotated[dict[str, Any], PlainValidator(_shares)]
type Names = Annotated[list[str], PlainValidator(_names)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid")

    @classmethod
    def of(cls, item: Any, where: str) -> Self:
        """Check a table, or raise an error that names the file, the key and the likely slip."""
        if not isinstance(item, Mapping):
            raise InputError(f"{where} must be a table, with its keys on the lines below it. Correct it.")
        try:
            return cls.model_validate(dict(item))
        except ValidationError as error:
            # A misspelt key is also a missing one, and the spelling is the cause.
            first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        key = str(first["loc"][0]) if first["loc"] else ""
        place = f"{where}, '{key}'" if key else where
        if first["type"] == "extra_forbidden":
            raise InputError(f"{place} is not a key here. {nearest(key, cls.model_fields)}")
        if first["type"] == "value_error":
            raise InputError(f"{place} {first['ctx']['error']}")
        wanted = first["msg"].removeprefix("Input should be ")
        wanted = _TYPES.get(first["type"], wanted)
        raise InputError(f"{place} is {_shown(first['input'])}, and should be {wanted}. Correct it.")


class SystemTable(_Table):
    """The keys at the top of a system file."""

    unit: StrictStr | None = None
    source: StrictStr | None = None
    response: StrictStr | None = None
    reference: StrictStr | None = None
    shares_up_to: Annotated[float, PlainValidator(_as_float)] = 1.0
    formulas: dict[str, StrictStr] = {}

    @model_validator(mode="after")
    def _is_rounding(self) -> Self:
        if not 1 <= self.shares_up_to <= 1.01:
            raise ValueError("has a shares_up_to that is not between 1 and 1.01. It only allows for rounding.")
        return self


class PoolTable(_Table):
    """``[pools.NAME]``."""

    input: PoolNumber = None
    k: PoolNumber = None
    initial: PoolNumber = None
    initial_delta14c: PoolNumber = None
    q10: PoolNumber = None
    to: ShareTable = {}
    budget: Literal["soil", "ecosystem"] = "soil"
    input_by_age: Annotated[dict[float, float], PlainValidator(_by_age)] = {}
    warms: StrictBool | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.k is None:
            raise ValueError("has no rate. Add k, per year; or k = 0 for a pool that does not decay.")
        if self.input_by_age and self.input is None:
            raise ValueError("has an input_by_age, which multiplies the input, and there is none. Add input = 1.")
        return self


class DisturbanceTable(_Table):
    """``[disturbances.NAME]``, without its rows of shares."""

    interval: NumberByClass = None
    age: NumberByClass = None
    area: Annotated[Any, PlainValidator(_area)] = None
    share: NumberByClass = None
    severity: NumberByClass = None
    min_age: NumberByClass = None
    max_age: NumberByClass = None
    shape: NumberByClass = None
    years: Annotated[dict[float, float], PlainValidator(_years)] = {}
    areas: Annotated[str | dict[float, float] | None, PlainValidator(_areas)] = None
    after: Names | None = None
    classes: Names | None = None
    becomes: Annotated[str | dict[str, str] | None, PlainValidator(_becomes)] = None
    resets_age: StrictBool | None = None

    @model_validator(mode="after")
    def _can_happen(self) -> Self:
        oldest = max(_ends(self.max_age))
        for key in ("min_age", "age"):
            youngest = min(_ends(getattr(self, key)))
            if youngest > oldest:
                raise ValueError(
                    f"can never happen, since its {key} of {youngest:g} is above its max_age of {oldest:g}. "
                    "Correct one of the two."
                )
        return self


class RowTable(_Table):
    """A disturbance's rows: for each pool, the shares that it moves."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, ShareTable]


def disturbance_of(item: Any, where: str) -> tuple[DisturbanceTable, dict[str, dict[str, Any]]]:
    """A disturbance's own keys, and its rows. Any other key whose value is a table of shares names a pool."""
    rows = {}
    if isinstance(item, Mapping):
        rows = {key: row for key, row in item.items() if key not in DisturbanceTable.model_fields and is_by_class(row)}
        item = {key: value for key, value in item.items() if key not in rows}
        for key in item:
            if key not in DisturbanceTable.model_fields and not likely(key, DisturbanceTable.model_fields):
                raise InputError(
                    f"{where}, '{key}' is neither a key nor a pool's shares, as in {key} = {{ air = 0.5 }}. "
                    f"{nearest(key, DisturbanceTable.model_fields)}"
                )
    return DisturbanceTable.of(item, where), dict(RowTable.of(rows, where).model_extra or {})
