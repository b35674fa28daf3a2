"""What a result says, as records. Code decides by their keys and severities, and never by their words."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Self

import pandas as pd

type Severity = Literal["pass", "note", "warn", "fail"]
_WARNING = "Warning: "


class Finding(str):
    """A sentence that also has a key, a severity and the numbers behind it. It is a string, and reads as one.

    Parameters
    ----------
    text
        The sentence.
    key
        What it is about, such as ``budget.soil``. It stays the same when the wording changes.
    severity
        "pass", "note", "warn" or "fail".
    numbers
        The figures that it states, unrounded, by name.

    Examples
    --------
    >>> finding = bayesc.Finding("k is 0.02 a year.", "k", numbers={"median": 0.0213})
    >>> finding, finding.key, finding.numbers["median"]
    ('k is 0.02 a year.', 'k', 0.0213)
    """

    key: str
    severity: Severity
    numbers: dict[str, float]

    def __new__(
        cls, text: str, key: str = "", severity: Severity = "note", numbers: Mapping[str, Any] | None = None
    ) -> Self:
        finding = super().__new__(cls, text)
        finding.key, finding.severity = key, severity
        finding.numbers = {name: float(value) for name, value in (numbers or {}).items()}
        return finding


def warning(key: str, text: str) -> Finding:
    """A reader's warning."""
    return Finding(_WARNING + text, key, "warn")


def as_finding(text: str, key: str = "") -> Finding:
    """Any sentence as a record. A plain string becomes a note, and one with no key gets this one."""
    if not isinstance(text, Finding):
        return Finding(text, key)
    return Finding(text, key, text.severity, text.numbers) if key and not text.key else text


def stored_finding(text: str) -> dict[str, Any]:
    """A finding as data for JSON."""
    return {"text": str(text)} | vars(as_finding(text))


def restored_finding(stored: str | Mapping[str, Any]) -> Finding:
    """The inverse of `stored_finding`. Formats 1 to 3 kept the sentence alone, whose first word marked a warning."""
    if isinstance(stored, str):
        return Finding(stored, severity="warn" if stored.startswith(_WARNING) else "note")
    return Finding(**stored)


@dataclass(frozen=True)
class Check:
    """One diagnostic's verdict in plain words, and what to do next.

    Parameters
    ----------
    name
        Its heading in the report.
    verdict
        "pass", "note", "warn" or "fail", also to be had as ``severity``. Only "fail" gives exit status 3.
    text, advice
        What was found, and what to do about it.
    table
        The numbers behind it.
    key
        What code knows it by. The default is its name in lower case, with underscores.

    Examples
    --------
    >>> check = bayesc.Check("Few plots", "warn", "There are four plots.", "Measure more.")
    >>> check.key, check.severity
    ('few_plots', 'warn')
    """

    name: str
    verdict: Severity
    text: str
    advice: str = ""
    table: pd.DataFrame | None = None
    key: str = field(default="", kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "key", self.key or re.sub(r"\W+", "_", self.name.lower()))

    @property
    def severity(self) -> Severity:
        """The verdict."""
        return self.verdict

    def finding(self, advise: bool = True) -> Finding:
        """The check among a result's findings."""
        return Finding(f"{self.text} {self.advice * advise}".strip(), self.key, self.verdict)
