"""Which columns of a table were read, so that none is dropped in silence."""

import re
from dataclasses import dataclass, field

_SHORTEST_WITH_SLIP = 5
"""Shorter words are often one letter from another word, as 'site' is from 'size'."""


@dataclass
class Usage:
    """The columns that were `read`, and the names that were `sought` in vain. All copies of a sheet share one."""

    read: set[str] = field(default_factory=set)
    sought: dict[str, None] = field(default_factory=dict)


def _one_letter_apart(first: str, second: str) -> bool:
    """Whether one letter was added, dropped or changed, or two neighbours were swapped."""
    while first and second and first[0] == second[0]:
        first = first[1:]
        second = second[1:]
    swapped = first[:2] == second[1::-1] and first[2:] == second[2:]
    return swapped or first[1:] == second[1:] or first[1:] == second or first == second[1:]


def looks_like(typed: str, wanted: str) -> bool:
    """Whether one name is likely a slip for another: its plural or singular, or a letter off.

    Names that differ in a digit or in a short word, as 'group2' does from 'group' and 'soil bd' from 'soil sd', are
    meant to differ.
    """
    words = re.findall(r"[^\W_]+", wanted.casefold())
    wanted = "".join(words)
    typed = re.sub(r"[\W_]", "", typed.casefold())
    if typed == wanted or re.sub(r"\D", "", typed) != re.sub(r"\D", "", wanted):
        return False
    if min(len(typed), len(wanted)) > 2 and (typed == f"{wanted}s" or wanted == f"{typed}s"):
        return True
    if len(wanted) < _SHORTEST_WITH_SLIP or min(map(len, words)) < _SHORTEST_WITH_SLIP - 1:
        return False
    return typed[:1] == wanted[0] and _one_letter_apart(typed, wanted)
