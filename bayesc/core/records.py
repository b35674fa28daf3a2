"""What an analysis has to say, as plain data that can be saved and drawn later."""

import math
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesc.core import folders, manifests, storage, wording
from bayesc.core.display import SHOWERS
from bayesc.core.errors import InputError, require_choice, require_format
from bayesc.core.findings import Check, Finding, as_finding, restored_finding, stored_finding
from bayesc.core.version import FORMAT_VERSION

PUBLISHED_COLUMNS = ["source", "quantity", "unit", "published", "reproduced", "lower", "upper", "agrees", "note"]
SOBOL_COLUMNS = ["target", "scenario", "factor", "distribution", "S1", "S1_conf", "ST", "ST_conf", "evidence"]
SOBOL_COLUMNS += ["variance", "prior_share"]
_ANSWER_FINDINGS = 4
_ANSWER_WORDS = 175
"""The most words in a report's title and answer, so that with any alerts the picture comes within the first 200."""


@dataclass(frozen=True)
class Interval:
    """An equal-tailed interval.

    Parameters
    ----------
    mass
        Its probability.

    Examples
    --------
    >>> print(bayesc.Interval(0.9))
    90% equal-tailed interval
    """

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
        """Take the median and the two ends of some draws.

        Parameters
        ----------
        draws
            Any numbers, which may be infinite.
        axis
            The axis of the draws, if not all of them.

        Returns
        -------
        dict
            ``median``, ``lower`` and ``upper``.

        Examples
        --------
        >>> float(bayesc.Interval(0.5).of(range(101))["upper"])
        75.0
        """
        values = np.asarray(draws, dtype=float)
        method: Any = "linear" if np.isfinite(values).all() else "inverted_cdf"
        # Along an axis, NumPy sorts and then selects faster than it selects alone.
        values = values if axis is None else np.sort(values, axis)
        ends = np.quantile(values, [0.5, *self.tails], axis=axis, method=method)
        return dict(zip(("median", "lower", "upper"), ends, strict=True))

    def excludes(self, draws: ArrayLike, value: float) -> bool:
        """Whether `value` lies outside the interval of `draws`."""
        ends = self.of(draws)
        return not ends["lower"] <= value <= ends["upper"]

    def words(self, draws: ArrayLike, unit: str = "") -> str:
        """Word draws for a sentence, to the digits that their spread supports.

        Parameters
        ----------
        draws
            Any numbers.
        unit
            Their unit.

        Returns
        -------
        str
            The median, with the interval in brackets.

        Examples
        --------
        >>> bayesc.Interval(0.5).words(range(101), "g/m2")
        '50 (25 to 75) g/m²'
        """
        return self.ends_in_words(**self.of(draws), unit=unit)

    def gains_or_loses(self, draws: ArrayLike, unit: str = "", verbs: tuple[str, str] = ("gains", "loses")) -> str:
        """Word a change with the verb of its sign: 'loses 27 (12 to 40) g', and never 'gains −27'."""
        ends = self.of(draws)
        verb = verbs[0] if ends["median"] >= 0 else verbs[1]
        sizes = np.asarray(draws, dtype=float) * (1 if ends["median"] >= 0 else -1)
        if not ends["lower"] < 0 < ends["upper"]:
            return f"{verb} {self.words(sizes, unit)}"
        place = (ends["upper"] - ends["lower"]) / 10
        size, loss, gain = (wording.to_place(abs(value), place) for value in ends.values())
        amount = f"{size} {wording.unit(unit)}".strip()
        return f"{verb} {amount} (from a loss of {loss} to a gain of {gain})"

    @staticmethod
    def ends_in_words(median: float, lower: float, upper: float, unit: str = "") -> str:
        """`words`, for a median and two ends."""
        sign = "%" if unit == "%" else ""
        unit = "" if sign else wording.unit(unit).replace("1/yr", "per year")
        if math.isclose(lower, upper, rel_tol=1e-9):
            return f"{wording.number(median)}{sign} {unit}".strip()
        is_skewed = not np.isfinite(upper) or (lower > 0 and upper > 8 * lower)
        texts = [
            wording.number(x, 2) if is_skewed else wording.to_place(x, (upper - lower) / 10)
            for x in (median, lower, upper)
        ]
        return f"{texts[0]}{sign} ({texts[1]}{sign} to {texts[2]}{sign}) {unit}".strip()


@dataclass(frozen=True)
class Table:
    """A table for a manuscript, saved as CSV, Markdown, LaTeX and Word.

    Parameters
    ----------
    name
        Its file name.
    caption
        Its caption.
    frame
        Its numbers, unrounded.
    main
        Whether the report shows it without folding it away.

    Examples
    --------
    >>> import pandas as pd
    >>> table = bayesc.Table("plots", "Plots by class.", pd.DataFrame({"class": ["fen"], "plots": [4]}))
    >>> bayesc.Result("Mine", tables=[table]).table("plots").shape
    (1, 2)
    """

    name: str
    caption: str
    frame: pd.DataFrame
    main: bool = False


@dataclass(frozen=True)
class Figure:
    """A figure, as the data to draw.

    Parameters
    ----------
    name
        Its file name.
    caption
        Its caption.
    kind
        "bands", "density" or "intervals". The others are for bayesc's own figures.
    frame
        The data, in the columns that the manual's page on the API lists for that kind.
    x_label, y_label
        The labels of the axes.
    points
        For bands: the points to draw over them.
    options
        Settings of the kind, such as ``{"log_x": True}``.
    main
        Whether the report shows it without folding it away.

    Examples
    --------
    >>> import pandas as pd
    >>> figure = bayesc.Figure("k", "The rate.", "density", pd.DataFrame({"x": [1.0, 2, 2, 3]}), "k (1/yr)")
    >>> bayesc.Result("Mine", figures=[figure]).plot().axes[0].get_xlabel()
    'k (yr⁻¹)'
    """

    name: str
    caption: str
    kind: Literal["bands", "density", "sobol", "intervals", "map", "arviz"]
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    x_label: str = ""
    y_label: str = ""
    points: pd.DataFrame | None = None
    options: dict[str, Any] = field(default_factory=dict)
    main: bool = True


@dataclass(repr=False)
class Result:
    """Findings with their tables, figures and checks. Results add up with ``+``.

    Parameters
    ----------
    title
        Its heading.
    findings
        Its sentences. bayesc's own are of the class `Finding`, and yours may be plain strings.
    tables, figures, checks
        Its `Table`, `Figure` and `Check` records.
    methods, citations
        Paragraphs for the methods, and the keys of any references that they do not cite by author and year.
    published, sobol
        The rows of ``published.csv`` and ``sobol.csv``.
    parts, shown
        The subfolders of the results behind this one, and those that its report does not fold away.
    lead
        How many of the findings open the report of a whole run.
    settings
        What the manifest records.
    draws
        The draws behind the tables as an xarray Dataset, saved as ``draws.nc``.
    opening
        The keys of the findings that answer the question. See `open_with`.

    Examples
    --------
    >>> bayesc.Result("Mine", ["First."]) + bayesc.Result("", ["Second."])
    Mine
    - First.
    - Second.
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
    opening: list[str] = field(default_factory=list)

    def __add__(self, other: "Result") -> "Result":
        joined = {name: value + getattr(other, name) for name, value in vars(self).items() if type(value) is list}
        for name in ("methods", "citations"):
            joined[name] = list(dict.fromkeys(joined[name]))
        joined["opening"] = list(self.opening if self.findings else other.opening)
        draws = other.draws if self.draws is None else self.draws
        return Result(self.title, **joined, lead=self.lead, settings=other.settings | self.settings, draws=draws)

    def __repr__(self) -> str:
        failures = [check for check in self.checks if check.verdict == "fail"]
        failed = dict.fromkeys(f"A diagnostic failed. {each.name}: {each.text} {each.advice}" for each in failures)
        told_there = {check.finding() for check in failures}
        findings = [text for text in dict.fromkeys(self.findings) if text not in told_there]
        return "\n".join([self.title, *(f"- {text}" for text in findings), *failed])

    def _repr_html_(self) -> str:
        return SHOWERS["html"](self)

    def finding(self, key: str) -> Finding:
        """Look up a finding.

        Parameters
        ----------
        key
            Its key.

        Returns
        -------
        Finding
            The first with that key.

        Examples
        --------
        >>> bayesc.Result("", [bayesc.Finding("It is a sink.", "budget")]).finding("budget")
        'It is a sink.'
        """
        by_key = {finding.key: finding for finding in map(as_finding, reversed(self.findings))}
        return by_key[require_choice("finding", key, by_key)]

    def lead_with(self, *keys: str) -> None:
        """Put some findings first.

        Parameters
        ----------
        *keys
            Their keys, in the order wanted.

        Examples
        --------
        >>> result = bayesc.Result("", ["Later.", bayesc.Finding("Sooner.", "main")])
        >>> result.lead_with("main")
        >>> result.findings
        ['Sooner.', 'Later.']
        """
        places = {key: keys.index(key) for key in keys}
        self.findings.sort(key=lambda text: places.get(as_finding(text).key, len(keys)))

    def open_with(self, *keys: str, figure: str | None = None) -> None:
        """Name the answer and the picture with which the report opens.

        Without this, it opens with its first findings that are no warnings, and its first figure.

        Parameters
        ----------
        *keys
            The keys of two or three short findings, in the order wanted. They also become the first findings.
        figure
            The name of the figure that shows the answer. It also becomes the first figure.

        Examples
        --------
        >>> result = bayesc.Result("", ["A detail.", bayesc.Finding("The land is a sink.", "budget")])
        >>> result.open_with("budget")
        >>> result.answer
        ['The land is a sink.']
        """
        self.opening = list(keys)
        self.lead_with(*keys)
        if figure is not None:
            picture = self.figure(figure)
            self.figures = [replace(picture, main=True), *(each for each in self.figures if each is not picture)]

    @property
    def answer(self) -> list[Finding]:
        """The findings with which the report opens."""
        findings = [as_finding(text) for text in dict.fromkeys(self.findings)]
        named = [finding for key in dict.fromkeys(self.opening) for finding in findings if finding.key == key]
        leading = [
            finding for finding in findings if finding.severity in ("pass", "note") and finding.key != "interval"
        ]
        answer = named[:_ANSWER_FINDINGS] or leading[:2]
        small_print = [finding for finding in findings if finding.key == "interval"]
        while len(answer) > 1 and len(" ".join([self.title, *answer, *small_print]).split()) > _ANSWER_WORDS:
            answer.pop()
        return answer

    def figure(self, name: str | None = None) -> Figure:
        """Look up a figure's data: by name, or else the first."""
        figures = {figure.name: figure for figure in self.figures}
        if not figures:
            raise InputError(f"{self.title or 'This result'} has no figure. See its tables.")
        return figures[require_choice("figure", name or next(iter(figures)), figures)]

    def plot(self, name: str | None = None, ax: Any = None) -> Any:
        """Draw one of the figures.

        Parameters
        ----------
        name
            Its name, if it is not the first.
        ax
            Axes to draw on, one for each panel.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.

        Examples
        --------
        >>> len(bayesc.legacy_carbon().plot().axes)
        1
        """
        return SHOWERS["figure"](self.figure(name), None, ax)

    @property
    def ok(self) -> bool:
        """Whether no diagnostic failed."""
        return all(check.verdict != "fail" for check in self.checks)

    def table(self, name: str) -> pd.DataFrame:
        """Look up a table.

        Parameters
        ----------
        name
            Its name.

        Returns
        -------
        pandas.DataFrame
            Its numbers, unrounded.

        Examples
        --------
        >>> len(bayesc.legacy_carbon().table("legacy-minimum"))
        3
        """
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
        """Set a published number beside ours, as a row of ``published.csv``.

        Parameters
        ----------
        source, quantity, unit
            Where it was published, what it is, and its unit.
        published
            Their number.
        reproduced
            Our draws, which agree if their 95% interval holds it; or our one number.
        within
            How near one number must be to agree.
        note
            A remark.

        Examples
        --------
        >>> result = bayesc.Result("Mine")
        >>> result.beside("Harden et al. 1997", "k", "1/yr", 0.013, 0.0135, within=0.001)
        >>> result.published[0]["agrees"]
        True
        """
        values = np.asarray(reproduced, dtype=float)
        if values.size > 1:
            ours, lower, upper = Interval().of(values).values()
            agrees = lower <= published <= upper
        else:
            ours = values.item()
            lower = np.nan
            upper = np.nan
            agrees = abs(ours - published) <= within
            note = f"{note} Tolerance ±{within:.2g}.".strip()
        row = source, quantity, unit, published, ours, lower, upper, bool(agrees), note
        self.published.append(dict(zip(PUBLISHED_COLUMNS, row, strict=True)))

    def to_json(self) -> str:
        """Write everything but the draws."""
        stored = {item.name: getattr(self, item.name) for item in fields(self) if item.name != "draws"}
        for name in ("tables", "figures", "checks"):
            stored[name] = [asdict(record) for record in stored[name]]
        stored["findings"] = list(map(stored_finding, self.findings))
        return storage.dumps({"format_version": FORMAT_VERSION} | stored)

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a saved ``result.json``."""
        folders.settle(path.parent)
        manifests.require_whole(path)
        try:
            stored = storage.loads(path.read_text(encoding="utf-8"))
            require_format(path, stored.pop("format_version"))
            for name, record in (("tables", Table), ("figures", Figure), ("checks", Check)):
                stored[name] = [record(**item) for item in stored[name]]
            return cls(**stored | {"findings": list(map(restored_finding, stored["findings"]))})
        except InputError:
            raise
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged ({error}). Run the analysis again.") from error
