"""Each figure as a PDF, a 300 dpi PNG, a small WebP for the report, and a CSV of its data."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.ticker import AutoLocator, FixedLocator
from PIL import Image

from bayesc.core.records import Figure
from bayesc.reporting import diagnostic_figures, figures
from bayesc.reporting.tables import safe_csv

_DPI = 300
_STEADY = ("bands", "arviz")
"""Kinds of figure whose panels do not shrink when laid out, so that ticks chosen before then cannot crowd."""


def _data(figure: Figure, draws: Any) -> pd.DataFrame:
    if figure.kind == "arviz":
        return diagnostic_figures.data(figure, draws)
    if figure.kind == "map":
        (left, right, bottom, top), layers = figure.options["extent"], figure.options["layers"]
        (height, width), (row, column) = (
            (shape := np.shape(layers[0]["values"])),
            np.indices(shape).reshape(2, -1) + 0.5,
        )
        table = pd.DataFrame({"x": left + (right - left) * column / width, "y": top + (bottom - top) * row / height})
        return table.assign(**{layer["label"]: np.ravel(layer["values"]) for layer in layers}).dropna()
    if figure.points is None:
        return figure.frame
    return pd.concat([figure.frame.assign(layer="band"), figure.points.assign(layer="point")])


def _settle(ax: Any) -> None:
    """Fix what Matplotlib would work out anew each time that it measures or draws a panel."""
    for axis in (ax.xaxis, ax.yaxis):
        if type(axis.get_major_locator()) is AutoLocator:
            (low, high), ticks = sorted(axis.get_view_interval()), axis.get_majorticklocs()
            in_view = np.abs(ticks - (low + high) / 2) <= (high - low) * 0.50001
            axis.set_major_locator(FixedLocator(ticks[in_view]))
        if not axis.get_label_text():
            axis.set_label_coords(0, 0)


def write(figure: Figure, folder: Path, draws: Any) -> None:
    """Draw one figure, and write its four files. A diagnostic plot needs the fit's `draws`."""
    stem = folder / figure.name
    with figures.styled():
        (canvas := figures.draw(figure, draws)).set_dpi(_DPI)
        for ax in canvas.axes if figure.kind in _STEADY else ():
            _settle(ax)
        (raster := FigureCanvasAgg(canvas)).draw()
        image = Image.frombytes("RGB", raster.get_width_height(physical=True), raster.buffer_rgba(), "raw", "RGBX")
        image.save(stem.with_suffix(".png"), dpi=(_DPI, _DPI), compress_level=1)
        image.reduce(2).save(stem.with_suffix(".webp"), quality=85, method=0)
        # With no engine at all, saving does not draw the figure a second time to lay it out.
        canvas.set_layout_engine(None)
        canvas.savefig(stem.with_suffix(".pdf"), dpi=_DPI, metadata={"CreationDate": None})
    stem.with_suffix(".csv").write_text(safe_csv(_data(figure, draws)), encoding="utf-8")
