"""``references.bib``: the works that a result's methods cite."""

import functools
import re
from collections.abc import Collection, Sequence
from pathlib import Path

_CITATION = re.compile(r"([A-Z][\w-]+)(?: et al\.| (?:and|&) [A-Z][\w-]+)?,? \(?(?=(\d{4})\b)")
"""'Sun et al. 2004', 'Johnson and Gutsell (1994)' or 'Kruschke 2021', as the first surname and the year."""


@functools.cache
def _entries() -> dict[str, str]:
    text = Path(__file__).with_name("references.bib").read_text(encoding="utf-8")
    return {re.split("[{,]", entry)[1]: entry.strip() for entry in re.split(r"\n(?=@)", text)}


def _surname_and_year(entry: str) -> tuple[str, str] | None:
    surname = re.search(r"author = \{([\w-]+),", entry)
    year = re.search(r"year = \{(\d{4})\}", entry)
    return (surname[1], year[1]) if surname and year else None


def cited(methods: Sequence[str]) -> list[str]:
    """The keys of the works that some paragraphs cite by author and year."""
    citations = set(_CITATION.findall(" ".join(methods)))
    return [key for key, entry in _entries().items() if _surname_and_year(entry) in citations]


def bibtex(methods: Sequence[str], further: Collection[str]) -> str:
    """The entries that the methods cite by author and year, and those of `further` keys, such as a regulation's."""
    keys = {*cited(methods), *further}
    return "\n".join(f"{entry}\n" for key, entry in _entries().items() if key in keys)
