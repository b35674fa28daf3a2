"""``report.html``: one file that needs no network, made from a result and those of its parts."""

import base64
from dataclasses import dataclass
from pathlib import Path

import jinja2
from PIL import Image

from bayesc.core.records import Result
from bayesc.core.version import __version__
from bayesc.reporting import cells

_MOST_ROWS = 250


@dataclass(frozen=True)
class Section:
    """A result, the folder of its files, where that is from the page, and the sections under it."""

    result: Result
    folder: Path
    link: str
    parts: dict[str, "Section"]

    def image(self, name: str) -> tuple[str, int]:
        """A figure's small copy as base 64, and the width to show it at."""
        with Image.open(path := self.folder / "figures" / f"{name}.webp") as image:
            return base64.b64encode(path.read_bytes()).decode(), image.width * 5 // 6

    def failures(self) -> list[str]:
        """The failed checks here and in all parts."""
        own = [
            f"{self.result.title}: {check.text} {check.advice}"
            for check in self.result.checks
            if check.verdict == "fail"
        ]
        inner = [text for part in self.parts.values() for text in part.failures()]
        return inner if inner and "analyses" in self.result.settings else own + inner


def section(result: Result, folder: Path, home: Path, link: str = "") -> Section:
    """Gather `result`, whose own files are in `folder`, with its parts under `home`."""
    saved = {name: Result.read(home / name / "result.json") for name in result.parts}
    parts = {name: section(part, home / name, home / name, f"{link}{name}/") for name, part in saved.items()}
    return Section(result, folder, link, parts)


def render(top: Section) -> str:
    """Fill the page. Everything is escaped."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("report.html")
    return page.render(top=top, for_print=cells.for_print, most=_MOST_ROWS, version=__version__)
