"""The one error that users see, and help in wording it."""

import difflib
from collections.abc import Iterable
from typing import Any

from bayesc.core.version import FORMAT_VERSION


class InputError(ValueError):
    """Bad input. It is a ``ValueError``.

    Parameters
    ----------
    *args
        The message, which names the place and the remedy.

    Examples
    --------
    >>> try:
    ...     bayesc.Interval(95)
    ... except bayesc.InputError as error:
    ...     print(error)
    --interval is 95. Give a probability between 0 and 1, such as 0.95.
    """


def nearest(name: str, choices: Iterable[str]) -> str:
    """Word the nearest of `choices` to a misspelt `name`, then the choices."""
    known = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(name.casefold(), known, n=1, cutoff=0.6)
    hint = f"Did you mean '{known[close[0]]}'? " if close else ""
    return f"{hint}Choose from: {listing(known.values(), 30)}."


def require_choice(what: str, name: str, choices: Iterable[str]) -> str:
    """Return `name` if it is one of `choices`, and refuse it otherwise."""
    known = list(choices)
    if name not in known:
        raise InputError(f"Unknown {what} '{name}'. {nearest(name, known)}")
    return name


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items with commas, and count those beyond `most`."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(number: Any, noun: str) -> str:
    """Word a count: '1 row', '2,451 rows'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def require_format(source: object, version: object) -> None:
    """Refuse a stored file that a later release wrote."""
    if not isinstance(version, int) or not 1 <= version <= FORMAT_VERSION:
        raise InputError(
            f"{source} has format version {version!r}, and this release reads up to {FORMAT_VERSION}. Upgrade bayesc."
        )
