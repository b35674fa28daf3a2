"""The one reader of NAME=VALUE, as in ``--set clay=30`` or ``--column live=trees``."""

from collections.abc import Iterable, Mapping
from typing import Any

from bayesc.core.errors import InputError, require_choice

type Pairs = str | Iterable[str] | Mapping[str, Any] | None
"""One NAME=VALUE, several, or in Python a mapping."""


def split_pair(text: str, option: str, form: str = "NAME=VALUE") -> tuple[str, str]:
    """The name and the value of one pair. The value may hold further equals signs."""
    name, _, value = text.partition("=")
    if not name.strip() or not value.strip():
        raise InputError(f"{option} '{text}' must have the form {form}.")
    return name.strip(), value.strip()


def _each_pair(given: Pairs, option: str, form: str) -> list[tuple[str, str]]:
    if given is None:
        return []
    if not isinstance(given, Mapping):
        texts = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        return [split_pair(str(text), option, form) for text in texts]
    pairs = []
    for name, values in given.items():
        for value in values if isinstance(values, list | tuple | set) else [values]:
            pairs.append((str(name), f"{value:.15g}" if isinstance(value, float) else str(value)))
    return pairs


def read_repeated_pairs(
    given: Pairs, option: str, form: str = "NAME=VALUE", names: Iterable[str] | None = None
) -> dict[str, list[str]]:
    """Every value of each name, for an option in which a name may come more than once. See `read_pairs`."""
    known = None if names is None else list(names)
    values: dict[str, list[str]] = {}
    for name, value in _each_pair(given, option, form):
        if known is not None:
            require_choice(f"{form.partition('=')[0].lower()} in {option}", name, known)
        values.setdefault(name, []).append(value)
    return values


def read_pairs(
    given: Pairs, option: str, form: str = "NAME=VALUE", names: Iterable[str] | None = None
) -> dict[str, str]:
    """The value of each name, as text. A name that is given twice is refused.

    Parameters
    ----------
    given
        The pairs.
    option, form
        How a message calls the option and its pairs, such as "--column" and "ROLE=COLUMN".
    names
        The names that are allowed, if not all.

    Examples
    --------
    >>> read_pairs(["clay=30", "depth = 20"], "--set")
    {'clay': '30', 'depth': '20'}
    """
    values = read_repeated_pairs(given, option, form, names)
    for name, repeats in values.items():
        if len(repeats) > 1:
            raise InputError(f"{option} gives '{name}' twice, as '{repeats[0]}' and as '{repeats[1]}'. Keep one.")
    return {name: repeats[0] for name, repeats in values.items()}
