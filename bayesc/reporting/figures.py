"""Figures at journal column widths, in the Okabe–Ito colours, on a canvas of their own or on a user's axes."""

import math
import string
import textwrap
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from bayesc.core import warning_filters, wording
from bayesc.core.errors import InputError, counted
from bayesc.core.records import Figure
from bayesc.reporting import diagnostic_figures, fonts
from bayesc.reporting.factors import factor_label

SINGLE = 85 / 25.4
DOUBLE = 174 / 25.4
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_LINES = ("-", "--", "-.", ":")
_MANY_POINTS = 40
_SHARED = 0.2
"""Panels share an axis unless that would leave one's data on less than this part of it."""
_DRAWING = threading.RLock()
_STYLE: Any = {
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 8,
    "axes.titley": 1.0,
    "axes.linewidth": 0.6,
    "figure.labelsize": 8,
    "font.size": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # A $ in a group's name is a dollar sign.
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
}


@contextmanager
def styled(figure: Figure) -> Iterator[None]:
    """Draw and save a figure in the house style. Matplotlib's settings are global, so threads take turns."""
    families, _ = fonts.choose(figure)
    with (
        _DRAWING,
        mpl.rc_context(_STYLE | {"font.family": families}),
        warning_filters.kept(),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def _short(text: object, width: int = 32) -> str:
    return textwrap.fill(str(text), width, max_lines=2, placeholder="…") if str(text) else ""


def lettered(title: str, place: int, count: int) -> str:
    """A panel's title, with its letter if it is one of several."""
    return f"({string.ascii_lowercase[place]}) {title}" if 1 < count <= 26 else title


@dataclass(frozen=True)
class _Sheet:
    """A canvas, and the user's axes on it if there are any."""

    canvas: Any
    given: Sequence[Any] = ()

    def axes(self, count: int, columns: int, width: float, height: float) -> list[Any]:
        if self.given:
            if len(self.given) != count:
                raise InputError(
                    f"This figure has {counted(count, 'panel')}. Give as many axes, not {len(self.given)}."
                )
            return list(self.given)
        self.canvas.set_size_inches(width, height)
        grid = self.canvas.add_gridspec(math.ceil(count / columns), columns)
        return [self.canvas.add_subplot(grid[place]) for place in range(count)]


def _share(axes: list[Any], axis: str, columns: int) -> None:
    """Give the panels the same limits. Linked axes would look each other up for every tick that is drawn."""
    ends = np.array([getattr(ax, f"get_{axis}lim")() for ax in axes])
    if len(axes) > 1 and np.ptp(ends, axis=1).min() >= _SHARED * np.ptp(ends):
        for place, ax in enumerate(axes):
            ax.set(**{f"{axis}lim": (ends.min(), ends.max())})
            if axis == "y" and place % columns:
                ax.tick_params(labelleft=False)


def _log_axis(ax: Any) -> None:
    ax.set_xscale("log")
    ax.xaxis.set(major_formatter=FuncFormatter(lambda x, _: f"{x:g}"), minor_formatter=NullFormatter())
    span = np.divide(*ax.get_xlim()[::-1])
    if span < 30:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if span > 4 else (1, 1.2, 1.5, 2, 3, 4, 5, 6, 7, 8, 9)))


def _panels(
    sheet: _Sheet, figure: Figure, height: float = 2.3, wide: bool = False, shared: str = "x"
) -> Iterator[tuple[Any, str, pd.DataFrame]]:
    """Yield each panel's axes, name and rows. One legend and one pair of labels serve all."""
    frame = figure.frame.assign(**{name: "" for name in ("panel", "series") if name not in figure.frame})
    names = list(frame.panel.unique())
    columns = min(len(names), 2 if len(names) == 4 or wide else 3)
    rows = math.ceil(len(names) / columns)
    axes = sheet.axes(
        len(names),
        columns,
        SINGLE if columns == 1 and not wide else DOUBLE,
        0.4 + rows * height * (0.8 if rows > 2 else 1),
    )
    for place, (ax, name) in enumerate(zip(axes, names, strict=True)):
        ax.set_title(_short(lettered(name, place, len(names)), 96 // max(columns, 2)), loc="left")
        yield ax, name, frame[frame.panel == name]
        if figure.options.get("log_x"):
            _log_axis(ax)
    for axis in (
        shared if figure.options.get("share", True) and not sheet.given and not figure.options.get("log_x") else ""
    ):
        _share(axes, axis, columns)
    x_label, y_label = map(wording.typeset, (figure.x_label, figure.y_label))
    for ax in axes if sheet.given else axes[len(names) - columns :]:
        ax.set(xlabel=x_label, ylabel=y_label if sheet.given or len(names) == 1 else "")
    if y_label and len(names) > 1 and not sheet.given:
        sheet.canvas.supylabel(y_label)
    entries = {label: handle for ax in axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    if len(entries) > 1 and sheet.given:
        axes[0].legend(entries.values(), entries)
    elif len(entries) > 1:
        sheet.canvas.legend(
            entries.values(), entries, loc="outside upper center", ncols=2 if columns == 1 and not wide else 5
        )


def _series(figure: Figure, rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """Each series in a panel, with a colour and a dash that stay the same across panels."""
    order = list(figure.frame.series.unique()) if "series" in figure.frame else [""]
    for name, part in rows.groupby("series", sort=False):
        i = order.index(name)
        yield str(name), part, {"color": COLOURS[i % len(COLOURS)], "linestyle": _LINES[i % len(_LINES)], "label": name}


def _points(ax: Any, points: pd.DataFrame, colour: str, are_many: bool) -> None:
    bars = {}
    for axis in (axis for axis in "xy" if f"{axis}_lower" in points):
        reach = [points[axis] - points[f"{axis}_lower"], points[f"{axis}_upper"] - points[axis]]
        lengths = np.maximum(np.nan_to_num(reach), 0)
        if lengths.any():
            bars[f"{axis}err"] = lengths
    size, alpha = (2, 0.5) if are_many else (3, 1)
    ax.errorbar(
        points.x,
        points.y,
        **bars,
        fmt="o",
        ms=size,
        mew=0,
        lw=0.6,
        color=colour,
        alpha=alpha,
        rasterized=len(points) > 3000,
    )


def _mark(ax: Any, mark: dict[str, Any]) -> None:
    """A labelled vertical line at ``x``, over a strip from any ``lower`` to ``upper``."""
    limits = ax.get_xlim()
    if not limits[0] <= mark["x"] <= limits[1]:
        return
    colour = mark["colour"]
    ax.axvline(mark["x"], color=colour, lw=0.7, linestyle=":")
    if "lower" in mark:
        ax.axvspan(mark["lower"], min(mark["upper"], limits[1]), color=colour, alpha=0.08, lw=0)
    place = {"xy": (mark["x"], 1), "xycoords": ax.get_xaxis_transform(), "xytext": (2, -2)}
    ax.annotate(mark["label"], **place, textcoords="offset points", rotation=90, va="top", fontsize=7, color=colour)
    ax.set_xlim(limits)


def _bands(sheet: _Sheet, figure: Figure) -> None:
    """Curves with their intervals. The options may give sample ``means``, and ``marks`` on the x axis."""
    points = pd.DataFrame() if figure.points is None else figure.points
    points = points.assign(**{name: "" for name in ("panel", "series") if name not in points})
    are_many = points.groupby(["panel", "series"]).size().max() > _MANY_POINTS
    for ax, panel, rows in _panels(sheet, figure, shared="xy"):
        colours = {}
        for name, part, style in _series(figure, rows):
            colours[name] = style["color"]
            ax.fill_between(part.x, part.lower, part.upper, color=style["color"], alpha=0.2, lw=0)
            ax.plot(part.x, part["median"], **style, marker="o" if figure.options.get("markers") else "", ms=3)
        if rows.lower.min() < 0 < rows.upper.max():
            ax.axhline(0, color="0.5", lw=0.5)
        if ax.get_xscale() == "linear":  # Calendar years need room, and no halves.
            ax.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10])
        for name, part in points[points.panel == panel].groupby("series"):
            _points(ax, part, colours.get(name, "black") if name else "black", are_many)
        means = [mean for mean in figure.options.get("means", ()) if mean["panel"] == panel]
        for name in dict.fromkeys(mean["series"] for mean in means):
            x, y, se = ([mean[part] for mean in means if mean["series"] == name] for part in ("x", "y", "se"))
            colour = colours.get(name, "black") if name else "black"
            ax.errorbar(x, y, se, fmt="D", ms=4, mfc="white", color=colour, lw=0.9, zorder=3)
        for mark in figure.options.get("marks", ()):
            if mark.get("panel", "") == panel:
                _mark(ax, mark | {"colour": colours.get(mark.get("series"), "0.25")})


def _whole_span(draws: pd.Series) -> tuple[float, float]:
    """From where a density rises off the axis to where it has sunk back, without crossing a bound at 0 or 1."""
    low, high = np.quantile(draws, [0.002, 0.998])
    low, high = low - 0.1 * (high - low), high + 0.1 * (high - low)
    return max(low, 0) if draws.min() >= 0 else low, min(high, 1) if draws.between(0, 1).all() else high


def _smoothed(draws: np.ndarray, span: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """A kernel density over the whole span. Its width follows the quartiles, which long tails do not stretch."""
    from scipy import ndimage

    counts, edges = np.histogram(draws, 400, span)
    spread = min(draws.std(), np.ptp(np.quantile(draws, [0.25, 0.75])) / 1.35 or np.inf)
    step = edges[1] - edges[0]
    heights = ndimage.gaussian_filter1d(counts / (len(draws) * step), max(1.2 * spread * len(draws) ** -0.2 / step, 1))
    return edges[:-1] + step / 2, heights


def _density(sheet: _Sheet, figure: Figure) -> None:
    """A kernel density; or a histogram, where the options give its ``bins``."""
    for ax, _, rows in _panels(sheet, figure, 1.9):
        span = figure.options.get("range") or _whole_span(rows.x)
        for _, part, style in _series(figure, rows):
            if "bins" in figure.options or part.x.round(9).nunique() < 10:
                heights, edges = np.histogram(part.x, figure.options.get("bins", 50), span, density=True)
                x = np.repeat(edges, 2)[1:-1]
                heights = np.repeat(heights, 2)
            else:
                x, heights = _smoothed(part.x.to_numpy(), span)
            ax.fill_between(x, heights, color=style["color"], alpha=0.2, lw=0)
            ax.plot(x, heights, **style)
        if span[0] < 0 < span[1]:
            ax.axvline(0, color="black", lw=0.6)
        ax.set(yticks=[], ylim=(0, None))
        ax.spines["left"].set_visible(False)


def _sobol(sheet: _Sheet, figure: Figure) -> None:
    """A factor with a total index of exactly 0 cannot act on that output, and has no bar."""
    figure = replace(figure, frame=figure.frame[figure.frame.ST > 1e-12])
    most = figure.frame.groupby("panel").size().max() if "panel" in figure.frame else len(figure.frame)
    for ax, _, rows in _panels(sheet, figure, 0.6 + 0.19 * most, wide=True, shared=""):
        rows, place = rows.sort_values("ST", ascending=False), np.arange(len(rows))
        for name, label, shift, colour in (("ST", "total", -0.2, COLOURS[0]), ("S1", "first-order", 0.2, COLOURS[4])):
            ax.barh(
                place + shift,
                rows[name],
                0.38,
                xerr=rows[f"{name}_conf"],
                color=colour,
                label=label,
                error_kw={"lw": 0.6},
            )
        marks = rows.evidence.map({"prior": " *", "mixed": " †"}).fillna("") if "evidence" in rows else ""
        ax.set_yticks(place, rows.factor.map(factor_label).map(_short) + marks)
        ax.set(xlim=(None, 1.05 * (figure.frame.ST + figure.frame.ST_conf).max()), ylim=(len(rows) - 0.4, -0.6))


def _intervals(sheet: _Sheet, figure: Figure) -> None:
    row_height = 0.24 if figure.frame.get("series", pd.Series()).nunique() < 3 else 0.3
    for ax, _, rows in _panels(sheet, figure, 0.7 + row_height * figure.frame.label.nunique(), wide=True):
        labels = list(rows.label.unique())
        count = rows.series.nunique()
        is_shared = not rows.label.is_unique
        for row in range(0, len(labels), 2) if is_shared else ():
            ax.axhspan(row - 0.5, row + 0.5, color="0.95", lw=0, zorder=0)
        for i, (_, part, style) in enumerate(_series(figure, rows)):
            place = part.label.map(labels.index) + min(0.25, 0.8 / count) * (i - (count - 1) / 2) * is_shared
            ax.hlines(place, part.lower, part.upper, color=style["color"])
            ax.plot(part["median"], place, "os^D"[i % 4], ms=3.5, color=style["color"], label=style["label"])
        ax.set_yticks(range(len(labels)), map(_short, labels))
        ax.set_ylim(len(labels) - 0.5, -0.5)
        if "mark" in figure.options or rows.lower.min() < 0 < rows.upper.max():
            ax.axvline(figure.options.get("mark", 0), color="0.5", lw=0.5)


def _map(sheet: _Sheet, figure: Figure) -> None:
    layers = figure.options["layers"]
    extent = figure.options["extent"]
    aspect = abs((extent[3] - extent[2]) / (extent[1] - extent[0]))
    axes = sheet.axes(len(layers), len(layers), DOUBLE, 1.1 + min(aspect, 2) * 0.8 * DOUBLE / len(layers))
    for place, (ax, layer) in enumerate(zip(axes, layers, strict=True)):
        colours = mpl.colormaps[layer["colours"]].with_extremes(bad="0.75")
        image = ax.imshow(
            layer["values"], colours, vmin=layer["low"], vmax=layer["high"], extent=extent, interpolation="nearest"
        )
        label = lettered(wording.typeset(layer["label"]), place, len(layers))
        sheet.canvas.colorbar(image, ax=ax, location="top", label=label, fraction=0.05, extend=layer["extend"])
        ax.set(xlabel=figure.x_label, ylabel="" if place else figure.y_label)
        ax.tick_params(labelleft=not place)
        ax.locator_params(nbins=3)


_DRAWERS = {"bands": _bands, "density": _density, "sobol": _sobol, "intervals": _intervals, "map": _map}


def _diagnostic(sheet: _Sheet, figure: Figure, draws: Any) -> None:
    if draws is None:
        raise InputError(f"'{figure.name}' is drawn from a fit's draws. Call fit.plot('{figure.name}').")

    def panels(count: int, columns: int, wide: bool, height: float) -> list[Any]:
        width = DOUBLE if wide else SINGLE
        if not sheet.given:
            # These plots are all alike, so fixed margins serve, at a fraction of the cost of measuring their text.
            sheet.canvas.set_layout_engine(None)
            margins = {
                "left": 0.7 / width,
                "right": 1 - 0.12 / width,
                "bottom": 0.45 / height,
                "top": 1 - 0.25 / height,
            }
            sheet.canvas.subplots_adjust(**margins, wspace=0.4, hspace=0.6)
        return sheet.axes(count, columns, width, height)

    diagnostic_figures.draw(figure, draws, panels, lettered)


def draw(figure: Figure, draws: Any, canvas: Any = None, axes: Sequence[Any] = ()) -> Any:
    """Draw a figure, within `styled`. A diagnostic plot needs its fit's `draws`."""
    sheet = _Sheet(canvas or Canvas(layout="constrained"), axes)
    if figure.kind == "arviz":
        _diagnostic(sheet, figure, draws)
    else:
        _DRAWERS[figure.kind](sheet, figure)
    return sheet.canvas


def show(figure: Figure, draws: Any, ax: Any) -> Any:
    """Draw a figure for a user: on their axes, one for each panel, or else on a figure that pyplot knows."""
    from matplotlib import pyplot

    axes = [] if ax is None else list(np.ravel(np.array(ax, dtype=object)))
    # A notebook's backend starts with the first figure, and would lose its settings on leaving the style.
    canvas = axes[0].figure if axes else pyplot.figure(layout="constrained")
    with styled(figure):
        return draw(figure, draws and diagnostic_figures.needed([figure], draws), canvas, axes)
