"""Figures at journal column widths, in the Okabe–Ito colours, as PDF and 300 dpi PNG."""

import math
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from PIL import Image

from bayesc.core import wording
from bayesc.core.records import Figure

SINGLE, DOUBLE = 85 / 25.4, 174 / 25.4
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DPI = 300
_LINES = ("-", "--", "-.", ":")
_STYLE: Any = {
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 8,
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


def _short(text: object, width: int = 32) -> str:
    return textwrap.fill(str(text), width, max_lines=2, placeholder="…") if str(text) else ""


def _panels(
    canvas: Canvas, figure: Figure, height: float = 2.3, share_y: bool = False
) -> Iterator[tuple[Any, str, pd.DataFrame]]:
    """Size the canvas, and yield each panel's axes, name and rows. One legend and one pair of labels serve all."""
    frame = figure.frame.assign(**{name: "" for name in ("panel", "series") if name not in figure.frame})
    names = list(frame.panel.unique())
    columns = min(len(names), 2 if len(names) == 4 or share_y else 3)
    rows = math.ceil(len(names) / columns)
    canvas.set_size_inches(
        SINGLE if columns == 1 and not share_y else DOUBLE, 0.4 + rows * height * (0.8 if rows > 2 else 1)
    )
    axes = canvas.subplots(rows, columns, squeeze=False).ravel()
    for unused in axes[len(names) :]:
        unused.remove()
    for ax, name in zip(axes, names, strict=False):
        ax.set_title(_short(name, 96 // max(columns, 2)))
        yield ax, name, frame[frame.panel == name]
        if figure.options.get("log_x"):
            ax.set_xscale("log")
            ax.xaxis.set(major_formatter=FuncFormatter(lambda x, _: f"{x:g}"), minor_formatter=NullFormatter())
            if (span := np.divide(*ax.get_xlim()[::-1])) < 30:
                ax.xaxis.set_major_locator(
                    LogLocator(subs=(1, 2, 5) if span > 4 else (1, 1.2, 1.5, 2, 3, 4, 5, 6, 7, 8, 9))
                )
    if len(names) == 1:
        axes[0].set(xlabel=figure.x_label, ylabel=figure.y_label)
    else:
        for ax in axes[len(names) - columns : len(names)]:
            ax.set_xlabel(figure.x_label)
        canvas.supylabel(figure.y_label)
    entries = {
        label: handle
        for ax in axes[: len(names)]
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if len(entries) > 1:
        canvas.legend(entries.values(), entries, loc="outside upper center", ncols=2 if columns == 1 else 5)


def _series(figure: Figure, rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """Each series in a panel, with a colour and a dash that stay the same across panels."""
    order = list(figure.frame.series.unique()) if "series" in figure.frame else [""]
    for name, part in rows.groupby("series", sort=False):
        i = order.index(name)
        yield str(name), part, {"color": COLOURS[i % len(COLOURS)], "linestyle": _LINES[i % len(_LINES)], "label": name}


def _points(ax: Any, points: pd.DataFrame, colour: str) -> None:
    bars = {}
    for axis in "xy":
        if f"{axis}_lower" in points:
            reach = [points[axis] - points[f"{axis}_lower"], points[f"{axis}_upper"] - points[axis]]
            bars[f"{axis}err"] = np.maximum(np.nan_to_num(reach), 0)
    crowded = len(points) > 40
    ax.errorbar(
        points.x,
        points.y,
        **bars,
        fmt="o",
        ms=2 if crowded else 3,
        mew=0,
        lw=0.6,
        color=colour,
        alpha=0.5 if crowded else 1,
    )


def _bands(canvas: Canvas, figure: Figure) -> None:
    for ax, panel, rows in _panels(canvas, figure):
        colours = {}
        for name, part, style in _series(figure, rows):
            colours[name] = style["color"]
            ax.fill_between(part.x, part.lower, part.upper, color=style["color"], alpha=0.2, lw=0)
            ax.plot(part.x, part["median"], **style)
        if rows.lower.min() < 0 < rows.upper.max():
            ax.axhline(0, color="0.5", lw=0.5)
        if figure.points is not None:
            points = figure.points.assign(**{name: "" for name in ("panel", "series") if name not in figure.points})
            for name, part in points[points.panel == panel].groupby("series"):
                _points(ax, part, colours.get(name, "black") if name else "black")


def _density(canvas: Canvas, figure: Figure) -> None:
    for ax, _, rows in _panels(canvas, figure, 1.9):
        span = figure.options.get("range") or tuple(np.quantile(rows.x, [0.001, 0.999]))
        for _, part, style in _series(figure, rows):
            heights, edges = np.histogram(part.x, figure.options.get("bins", 50), span, density=True)
            ax.stairs(heights, edges, fill=True, color=style["color"], alpha=0.2)
            ax.stairs(heights, edges, **style)
        if span[0] < 0 < span[1]:
            ax.axvline(0, color="black", lw=0.6)
        ax.set_yticks([])
        ax.spines["left"].set_visible(False)


def _sobol(canvas: Canvas, figure: Figure) -> None:
    for ax, _, rows in _panels(canvas, figure, 0.7 + 0.19 * figure.frame.factor.nunique(), share_y=True):
        rows, place = rows.sort_values("ST"), np.arange(len(rows))
        for name, label, shift, colour in (("ST", "total", 0.2, COLOURS[0]), ("S1", "first-order", -0.2, COLOURS[4])):
            ax.barh(
                place + shift,
                rows[name],
                0.38,
                xerr=rows[f"{name}_conf"],
                color=colour,
                label=label,
                error_kw={"lw": 0.6},
            )
        ax.set_yticks(place, rows.factor.map(wording.spoken).map(_short))
        ax.set_xlim(right=1.05 * (figure.frame.ST + figure.frame.ST_conf).max())


def _intervals(canvas: Canvas, figure: Figure) -> None:
    for ax, _, rows in _panels(canvas, figure, 0.7 + 0.24 * figure.frame.label.nunique(), share_y=True):
        labels, count = list(rows.label.unique()), rows.series.nunique()
        for i, (_, part, style) in enumerate(_series(figure, rows)):
            place = part.label.map(labels.index) + min(0.25, 0.8 / count) * (i - (count - 1) / 2)
            ax.hlines(place, part.lower, part.upper, color=style["color"])
            ax.plot(part["median"], place, "os^D"[i % 4], ms=3.5, color=style["color"], label=style["label"])
        ax.set_yticks(range(len(labels)), map(_short, labels))
        ax.set_ylim(len(labels) - 0.5, -0.5)
        if "mark" in figure.options or rows.lower.min() < 0 < rows.upper.max():
            ax.axvline(figure.options.get("mark", 0), color="0.5", lw=0.5)


def _map(canvas: Canvas, figure: Figure) -> None:
    layers, extent = figure.options["layers"], figure.options["extent"]
    aspect = abs((extent[3] - extent[2]) / (extent[1] - extent[0]))
    canvas.set_size_inches(DOUBLE, 1.1 + min(aspect, 2) * 0.8 * DOUBLE / len(layers))
    for ax, layer in zip(canvas.subplots(1, len(layers), sharey=True), layers, strict=True):
        colours = mpl.colormaps[layer["colours"]].with_extremes(bad="0.75")
        image = ax.imshow(
            layer["values"], colours, vmin=layer["low"], vmax=layer["high"], extent=extent, interpolation="nearest"
        )
        canvas.colorbar(image, ax=ax, location="top", label=layer["label"], fraction=0.05, extend=layer["extend"])
        ax.set_xlabel(figure.x_label)
        ax.locator_params(nbins=3)
    canvas.supylabel(figure.y_label)


def _arviz(figure: Figure, draws: xr.DataTree) -> Canvas:
    """Draw one of ArviZ's diagnostic plots. ``options["variables"]`` maps the posterior's names to labels."""
    import arviz_plots as azp
    from matplotlib import pyplot

    plot, labels = figure.options["plot"], figure.options.get("variables", {})
    height, options = 2.4, dict[str, Any]()
    if labels:
        logged = figure.options.get("log", ())
        groups = {
            group: xr.Dataset(
                {
                    label: np.log10(draws[group][name]) if name in logged else draws[group][name]
                    for name, label in labels.items()
                }
            )
            for group in ("posterior", "prior")
        }
        draws = xr.DataTree.from_dict(groups | {"sample_stats": draws["sample_stats"].dataset})
        height = 1.35 * len(labels) + 0.4 if plot == "pair" else 0.3 + 1.7 * math.ceil(len(labels) / 3)
        options = {"visuals": {"scatter": {"alpha": 0.15, "rasterized": True}}} if plot == "pair" else {"col_wrap": 3}
    if plot == "ppc_interval":
        # Past a hundred rows the intervals would merge, so an even spread of them is shown.
        rows = draws["observed_data"].row.values
        rows = rows[:: math.ceil(len(rows) / 100)]
        group = figure.options["group"]
        draws = xr.DataTree.from_dict({name: draws[name].dataset.sel(row=rows) for name in (group, "observed_data")})
        options = {
            "var_names": ["value"],
            "group": group,
            "visuals": {"observed_markers": {}},
            "ci_kind": "eti",
            "ci_probs": (0.5, 0.95),
            "point_estimate": "median",
        }
    width = min(height, DOUBLE) if plot == "pair" else DOUBLE
    with pyplot.ioff():
        size = {"figsize": (width, min(height, DOUBLE)), "layout": "constrained"}
        canvas = (
            getattr(azp, f"plot_{plot}")(draws, backend="matplotlib", figure_kwargs=size, **options)
            .viz["figure"]
            .item()
        )
    pyplot.close(canvas)
    if plot == "ppc_interval":
        canvas.axes[0].set(title="", xlabel=figure.x_label, ylabel=figure.y_label)
        if figure.options["group"] == "prior_predictive":
            seen = np.abs(draws["observed_data"].value.values)
            canvas.axes[0].set_yscale("symlog", linthresh=10 ** np.floor(np.log10(seen.mean() + 1e-9)))
            canvas.axes[0].yaxis.set_major_formatter(FuncFormatter(lambda y, _: wording.number(y)))
    return canvas


_DRAWERS = {"bands": _bands, "density": _density, "sobol": _sobol, "intervals": _intervals, "map": _map}


def _save(canvas: Canvas, stem: Path) -> None:
    """Write the PNG, a small WebP for the report, and the PDF."""
    canvas.set_dpi(_DPI)
    (raster := FigureCanvasAgg(canvas)).draw()
    image = Image.fromarray(np.asarray(raster.buffer_rgba())).convert("RGB")
    image.save(stem.with_suffix(".png"), dpi=(_DPI, _DPI), compress_level=3)
    image.reduce(2).save(stem.with_suffix(".webp"), quality=85, method=0)
    canvas.set_layout_engine("none")
    canvas.savefig(stem.with_suffix(".pdf"), dpi=_DPI, metadata={"CreationDate": None})


def write(figures: list[Figure], folder: Path, draws: xr.DataTree | None) -> None:
    """Draw each figure. ArviZ's need the fit's `draws`."""
    folder.mkdir(exist_ok=True)
    for figure in figures:
        with mpl.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
            warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
            if figure.kind == "arviz":
                assert draws is not None
                canvas = _arviz(figure, draws)
            else:
                _DRAWERS[figure.kind](canvas := Canvas(layout="constrained"), figure)
            _save(canvas, folder / figure.name)
