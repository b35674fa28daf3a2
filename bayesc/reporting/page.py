"""``report.html``: one file that needs no network, made from a result and those of its parts."""

import base64
import functools
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
from PIL import Image

from bayesc.core.findings import Finding, as_finding
from bayesc.core.records import Figure, Result
from bayesc.core.version import __version__
from bayesc.reporting import cells, meanings

_MOST_ROWS = 250
_MOST_IN_A_CELL = 30


@dataclass(frozen=True)
class Picture:
    """A figure, the folder of its result's files, and where that is from the page."""

    figure: Figure
    folder: Path
    link: str

    @property
    def path(self) -> str:
        """Where its files are, without their ending."""
        return f"{self.link}figures/{self.figure.name}"

    def image(self) -> tuple[str, int]:
        """Its small copy as base 64, and the width to show it at."""
        path = self.folder / "figures" / f"{self.figure.name}.webp"
        with Image.open(path) as image:
            return base64.b64encode(path.read_bytes()).decode(), image.width * 5 // 6


@dataclass(frozen=True)
class Section:
    """A result, the folder of its files, where that is from the page, and the sections under it."""

    result: Result
    folder: Path
    link: str
    parts: dict[str, "Section"]

    @property
    def is_run(self) -> bool:
        """Whether it gathers the analyses of a whole run."""
        return "analyses" in self.result.settings

    @property
    def leader(self) -> "Section":
        """The section whose answer opens this one: a run's first analysis, or else itself."""
        return next(iter(self.parts.values())) if self.is_run else self

    def findings(self) -> list[Finding]:
        """Its findings, but for those that repeat a failed check."""
        failed = {check.finding() for check in self.result.checks if check.verdict == "fail"}
        return [as_finding(text) for text in self.result.findings if text not in failed]

    def pictures(self, main: bool = True) -> list[Picture]:
        """Its main figures, with those of the parts that it shows; or its further figures."""
        pictures = [Picture(figure, self.folder, self.link) for figure in self.result.figures if figure.main == main]
        if not main:
            return pictures
        of_parts = [picture for name in self.result.shown for picture in self.parts[name].pictures()]
        return pictures + of_parts if self.result.opening else of_parts + pictures

    def cautions(self) -> list[Finding]:
        """Its own cautions, and the warnings of the parts that it shows."""
        of_parts = [caution for name in self.result.shown for caution in self.parts[name].cautions()]
        return _cautions(self.result) + [caution for caution in of_parts if caution.severity == "warn"]

    def failures(self) -> list[str]:
        """The failed checks here and in all parts."""
        failed = [check for check in self.result.checks if check.verdict == "fail"]
        here = [f"{self.result.title}: {check.text} {check.advice}" for check in failed]
        in_parts = [text for part in self.parts.values() for text in part.failures()]
        return in_parts if in_parts and self.is_run else here + in_parts


def _cautions(result: Result) -> list[Finding]:
    """What a reader must know to trust a result: its warnings, and then the notes of checks among its findings."""
    findings = [as_finding(text) for text in result.findings]
    warnings = [finding for finding in findings if finding.severity == "warn"]
    told = " ".join(findings)
    for check in result.checks:
        # The check of the data only repeats the reader's warnings, which are findings already.
        if check.verdict == "warn" and check.text not in told and not (check.key == "data" and warnings):
            warnings.append(check.finding())
    noted = {check.key for check in result.checks if check.verdict == "note"}
    return warnings + [finding for finding in findings if finding.severity == "note" and finding.key in noted]


class _Unseen:
    """Keeps the page from showing anything twice."""

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def texts(self, texts: Iterable[str]) -> list[str]:
        fresh = [text for text in dict.fromkeys(texts) if text not in self._seen]
        self._seen.update(fresh)
        return fresh

    def pictures(self, pictures: Iterable[Picture]) -> list[Picture]:
        return [picture for picture in pictures if self.texts([picture.path])]


def section(result: Result, folder: Path, home: Path, link: str = "") -> Section:
    """Gather `result`, whose own files are in `folder`, with its parts under `home`."""
    saved = {name: Result.read(home / name / "result.json") for name in result.parts}
    parts = {name: section(part, home / name, home / name, f"{link}{name}/") for name, part in saved.items()}
    return Section(result, folder, link, parts)


@functools.cache
def _template(name: str) -> jinja2.Template:
    """Everything is escaped."""
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    rules: dict[str, Any] = {"undefined": jinja2.StrictUndefined, "trim_blocks": True, "lstrip_blocks": True}
    environment = jinja2.Environment(loader=loader, autoescape=True, **rules)
    environment.globals.update(for_print=cells.for_print, meanings=meanings)
    return environment.get_template(name)


def render(top: Section) -> str:
    """Fill the page: the answer and its picture, what bears on trusting it, and then the rest."""
    return _template("report.html").render(top=top, unseen=_Unseen(), most=_MOST_ROWS, version=__version__)


def summary(result: Result) -> str:
    """A result's findings, main tables and checks, for a notebook."""
    return _template("summary.html").render(result=result, most=_MOST_IN_A_CELL)
