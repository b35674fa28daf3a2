"""A record of fire, from a table or from a map of ages."""

from pathlib import Path

import numpy as np
import pandas as pd

from bayesc.core import limits
from bayesc.core.errors import InputError, counted
from bayesc.data.grids import age_maps, rasters
from bayesc.data.observations import POPULATION, Observations
from bayesc.data.options import FireOptions
from bayesc.data.tables import scars
from bayesc.data.tables.fire_areas import age_classes
from bayesc.data.tables.fires import CLASSES, DATED, LAST, read_table
from bayesc.data.tables.sheet import Source


def read_fires(source: Source, options: FireOptions) -> Observations:
    """One row for each independent span of time, from ``start`` to ``end``. The ``label`` is the kind of record.

    ``value`` is the share that burnt in that span; or, for dated fires, its length, which a fire may have ``closed``.
    """
    left_out: list[tuple[int, str]] = []
    raster = rasters.split(source)
    if raster:
        name, areas, notes = age_maps.areas_by_age(*raster, options.sampling_year)
        classes = pd.DataFrame({"row": 0, "start": areas.index, "end": np.nan, "area": areas.to_numpy()})
        kind = CLASSES
        rows = age_classes(classes, notes)
    elif text := scars.text_of(source, options):
        name = Path(str(source)).name
        rows, trees, count = scars.read(text, name)
        kind = DATED
        notes = [f"It has {counted(count, 'scar')} on {counted(trees, 'tree')}.", scars.NOTE]
    else:
        sheet, kind, rows = read_table(source, options)
        name = sheet.source
        notes = sheet.notes
        left_out = sheet.left_out
    options.require_used(f"{name}, which is read as {kind}")
    is_timed = kind in (DATED, LAST)
    limits.enforce("rows in a fit", len(rows), "Select rows with --where.")
    if len(rows) < 2 or not (rows.closed if is_timed else rows.value > 0).any():
        raise InputError(f"{name} records no fire, or no whole span between fires. Give a longer record.")
    rows = rows.assign(group=POPULATION).reset_index(drop=True)
    rows = rows[["row", *rows.columns.drop("row")]]
    unit = "yr" if is_timed else "fraction"
    notes = [f"The record is read as {kind}.", *notes]
    return Observations(name, rows, unit, kind, left_out=pd.DataFrame(left_out, columns=["row", "reason"]), notes=notes)
