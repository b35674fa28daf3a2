"""Each figure as a PDF, a 300 dpi PNG, a small WebP for the report, and a CSV of its data."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from PIL import Image

from bayesc.core.records import Figure
from bayesc.reporting import diagnostic_figures, figures
from bayesc.reporting.tables import safe_csv

_DPI = 300


def _data(figure: Figure, draws: Any) -> pd.DataFrame:
    if figure.kind == "arviz":
        return diagnostic_figures.data(figure, draws)
    if figure.kind == "map":
        (left, right, bottom, top) = figure.options["extent"]
        layers = figure.options["layers"]
        shape = np.shape(layers[0]["values"])
        (height, width) = shape
        (row, column) = np.indices(shape).reshape(2, -1) + 0.5
        table = pd.DataFrame({"x": left + (right - left) * column / width, "y": top + (bottom - top) * row / height})
        return table.assign(**{layer["label"]: np.ravel(layer["values"]) for layer in layers}).dropna()
    if figure.points is None:
        return figure.frame
    return pd.concat([figure.frame.assign(layer="band"), figure.points.assign(layer="point")])


def write(figure: Figure, folder: Path, draws: Any) -> None:
    """Draw one figure, and write its four files. A diagnostic plot needs the fit's `draws`."""
    stem = folder / figure.name
    with figures.styled(figure):
        canvas = figures.draw(figure, draws)
        canvas.savefig(stem.with_suffix(".png"), dpi=_DPI, pil_kwargs={"compress_level": 1})
        # The first saving has laid the figure out.
        canvas.set_layout_engine(None)
        canvas.savefig(stem.with_suffix(".pdf"), dpi=_DPI, metadata={"CreationDate": None})
    with Image.open(stem.with_suffix(".png")) as image:
        image.convert("RGB").reduce(2).save(stem.with_suffix(".webp"), quality=85, method=0)
    stem.with_suffix(".csv").write_text(safe_csv(_data(figure, draws)), encoding="utf-8")
