"""What an analysis has to say, as plain data that can be saved and drawn later."""

import importlib
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesc.core import storage, wording
from bayesc.core.errors import InputError, require_choice, require_format
from bayesc.core.version import FORMAT_VERSION

PUBLISHED_COLUMNS = ["source", "quantity", "unit", "published", "reproduced", "lower", "upper", "agrees", "note"]
SOBOL_COLUMNS = ["target", "scenario", "factor", "distribution", "S1", "S1_conf", "ST", "ST_conf", "evidence"]


def _reporting(module: str) -> Any:
    """Imported by name and on first use, so that a record does not depend on what shows it."""
    return importlib.import_module(f"bayesc.reporting.{module}")


@dataclass(frozen=True)
class Interval:
    """An equal-tailed interval of probability `mass`."""

    mass: float = 0.95

    def __post_init__(self) -> None:
        if not 0 < self.mass < 1:
            raise InputError(f"--interval is {self.mass}. Give a probability between 0 and 1, such as 0.95.")

    def __str__(self) -> str:
        return f"{100 * self.mass:g}% equal-tailed interval"

    @property
    def tails(self) -> tuple[float, float]:
        """The probabilities at the two ends."""
        return (1 - self.mass) / 2, (1 + self.mass) / 2

    def of(self, draws: ArrayLike, axis: int | None = None) -> dict[str, Any]:
        """Take the median and the two ends of `draws`, which may be infinite."""
        values = np.asarray(draws, dtype=float)
        method: Any = "linear" if np.isfinite(values).all() else "inverted_cdf"
        ends = np.quantile(values, [0.5, *self.tails], axis=axis, method=method)
        return dict(zip(("median", "lower", "upper"), ends, strict=True))

    def excludes(self, draws: ArrayLike, value: float) -> bool:
        """Whether `value` lies outside the interval of `draws`."""
        ends = self.of(draws)
        return not ends["lower"] <= value <= ends["upper"]

    def words(self, draws: ArrayLike, unit: str = "") -> str:
        """Word draws for a sentence, to the digits that their spread supports: '13 (0.2 to 26) g/m²'."""
        return self.ends_in_words(**self.of(draws), unit=unit)

    @staticmethod
    def ends_in_words(median: float, lower: float, upper: float, unit: str = "") -> str:
        """`words`, for a median and two ends."""
        if lower == upper:
            return f"{wording.number(median)} {wording.unit(unit)}".strip()
        skewed = not np.isfinite(upper) or (lower > 0 and upper > 8 * lower)
        texts = [
            wording.number(x, 2) if skewed else wording.to_place(x, (upper - lower) / 10)
            for x in (median, lower, upper)
        ]
        return f"{texts[0]} ({texts[1]} to {texts[2]}) {wording.unit(unit)}".strip()


@dataclass(frozen=True)
class Table:
    """A table for a manuscript. `name` becomes its file name; `main` tables are not folded away."""

    name: str
    caption: str
    frame: pd.DataFrame
    main: bool = False


@dataclass(frozen=True)
class Figure:
    """A figure, as the data to draw. ``docs/api.md`` lists the columns that each `kind` reads."""

    name: str
    caption: str
    kind: Literal["bands", "density", "sobol", "intervals", "map", "arviz"]
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    x_label: str = ""
    y_label: str = ""
    points: pd.DataFrame | None = None
    options: dict[str, Any] = field(default_factory=dict)
    main: bool = True


@dataclass(frozen=True)
class Check:
    """One check's verdict in plain words, and what to do next. Only "fail" gives exit status 3."""

    name: str
    verdict: Literal["pass", "note", "warn", "fail"]
    text: str
    advice: str = ""
    table: pd.DataFrame | None = None


@dataclass(repr=False)
class Result:
    """Findings with their tables, figures and checks. Results add up with ``+``.

    `parts` are the subfolders of the results behind this one, and `shown` those that its report does not
    fold away. The first `lead` findings open the report of a whole run. `draws` holds the draws behind
    the tables as an xarray Dataset, where there are any; it is saved as ``draws.nc``.
    """

    title: str
    findings: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)
    citations: list[str] = field(default_factory=list)
    published: list[dict[str, Any]] = field(default_factory=list)
    sobol: list[dict[str, Any]] = field(default_factory=list)
    parts: list[str] = field(default_factory=list)
    shown: list[str] = field(default_factory=list)
    lead: int = 1
    settings: dict[str, Any] = field(default_factory=dict)
    draws: Any = field(default=None, repr=False)

    def __add__(self, other: "Result") -> "Result":
        joined = {name: value + getattr(other, name) for name, value in vars(self).items() if type(value) is list}
        for name in ("methods", "citations"):
            joined[name] = list(dict.fromkeys(joined[name]))
        draws = other.draws if self.draws is None else self.draws
        return Result(self.title, **joined, lead=self.lead, settings=other.settings | self.settings, draws=draws)

    def __repr__(self) -> str:
        failed = [
            f"A diagnostic failed. {check.name}: {check.text} {check.advice}"
            for check in self.checks
            if check.verdict == "fail"
        ]
        return "\n".join([self.title, *(f"- {text}" for text in self.findings), *failed])

    def _repr_html_(self) -> str:
        return _reporting("page").summary(self)

    def figure(self, name: str | None = None) -> Figure:
        """Look up a figure's data: by name, or else the first."""
        if not (figures := {figure.name: figure for figure in self.figures}):
            raise InputError(f"{self.title or 'This result'} has no figure. See its tables.")
        return figures[require_choice("figure", name or next(iter(figures)), figures)]

    def plot(self, name: str | None = None, ax: Any = None) -> Any:
        """Draw one of the `figures`, and return the Matplotlib figure. `ax` is axes to draw on, one for each panel."""
        return _reporting("figures").show(self.figure(name), None, ax)

    @property
    def ok(self) -> bool:
        """Whether no diagnostic failed."""
        return all(check.verdict != "fail" for check in self.checks)

    def table(self, name: str) -> pd.DataFrame:
        """Look up a table's numbers, unrounded."""
        frames = {table.name: table.frame for table in self.tables}
        return frames[require_choice("table", name, frames)]

    def beside(
        self,
        source: str,
        quantity: str,
        unit: str,
        published: float,
        reproduced: ArrayLike,
        *,
        within: float = 0.0,
        note: str = "",
    ) -> None:
        """Set a published number beside ours.

        Draws agree if their 95% interval holds it; a single number agrees if it is `within` of it.
        """
        values = np.asarray(reproduced, dtype=float)
        if values.size > 1:
            ours, lower, upper = Interval().of(values).values()
            agrees = lower <= published <= upper
        else:
            ours, lower, upper = values.item(), np.nan, np.nan
            agrees = abs(ours - published) <= within
            note = f"{note} Tolerance ±{within:.2g}.".strip()
        row = source, quantity, unit, published, ours, lower, upper, bool(agrees), note
        self.published.append(dict(zip(PUBLISHED_COLUMNS, row, strict=True)))

    def to_json(self) -> str:
        """Write everything but the draws."""
        stored = {item.name: getattr(self, item.name) for item in fields(self) if item.name != "draws"}
        for name in ("tables", "figures", "checks"):
            stored[name] = [asdict(record) for record in stored[name]]
        return storage.dumps({"format_version": FORMAT_VERSION} | stored)

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a saved ``result.json``."""
        try:
            stored = storage.loads(path.read_text(encoding="utf-8"))
            require_format(path, stored.pop("format_version"))
            for name, record in (("tables", Table), ("figures", Figure), ("checks", Check)):
                stored[name] = [record(**item) for item in stored[name]]
            return cls(**stored)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged ({error}). Run the analysis again.") from error
