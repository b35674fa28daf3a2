"""A table of fires: the kind of record that its columns show, and its spans of time."""

import pandas as pd

from bayesc.core.errors import InputError, listing
from bayesc.data.options import FireOptions
from bayesc.data.tables import fire_areas, fire_dates
from bayesc.data.tables.fire_columns import ROLES, FireColumns
from bayesc.data.tables.reader import read_sheet
from bayesc.data.tables.sheet import Sheet, Source

YEARLY = "area burnt by year"
CLASSES = "age classes"
DATED = "dated fires"
LAST = "the last fire of each plot"


def _is_last_fires(columns: FireColumns) -> bool:
    """Whether the rows are plots: some are marked as minimum ages, or no site has more than one year of fire."""
    if columns.has("dated") or (columns.has("open") and columns.has("age", "last_fire")):
        return True
    if columns.has("area"):
        return False
    if columns.has("last_fire"):
        return True
    if not (columns.has("year") and columns.has("site")) or columns.has("start", "age"):
        return False
    sites = columns.sheet.labels(str(columns.take("site")))
    return sites.is_unique and len(sites) > 1


def read_table(source: Source, options: FireOptions) -> tuple[Sheet, str, pd.DataFrame]:
    """The sheet, the kind of record, and its spans of time. No kind is taken that the columns do not suggest."""
    sheet = read_sheet(source, options, [name for names in ROLES.values() for name in names])
    columns = FireColumns.of(sheet, options)
    has_years = columns.has("year", "last_fire")
    if options.peek("area") or (columns.has("year") and columns.has("burnt") and not columns.has("dated")):
        kind = YEARLY
        rows = fire_areas.read_yearly(columns)
    elif columns.has("interval") and not has_years:
        kind = DATED
        rows = fire_dates.read_intervals(columns)
    elif _is_last_fires(columns):
        kind = LAST
        rows = fire_dates.read_last_fires(columns)
    elif columns.has("age") or (has_years and columns.has("area")):
        if not columns.has("age") and columns.sampling_years().isna().any():
            raise InputError(
                f"{sheet.source} has years and areas. If each is the area that burnt in that year or fire, give "
                "--area, as in '5000 km2'. If each is land that has not burnt since, as on a map of stands, give "
                "--sampling-year."
            )
        kind = CLASSES
        rows = fire_areas.read_classes(columns)
    elif columns.has("year", "before"):
        kind = DATED
        rows = fire_dates.read_dated(columns)
    else:
        raise InputError(
            f"{sheet.source}: cannot tell which column holds the years of fire. Give --column year=COL for calendar "
            "years, or before=COL for years before the sampling or in cal BP, once for each column that is a site. If "
            f"the rows are plots or stands, give last_fire=COL or age=COL. Choose from: {listing(sheet.cells, 30)}."
        )
    columns.require_taken(kind)
    sheet.finish()
    return sheet, kind, rows
