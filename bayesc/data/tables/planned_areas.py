"""A table of the area that is to be disturbed in each year."""

from bayesc.data.tables.reader import read_sheet
from bayesc.data.tables.sheet import Source
from bayesc.data.tables.strata import measured


def read_planned_areas(source: Source) -> tuple[dict[float, float], list[str]]:
    """The km² in each year, and any notes on the table. A year that comes twice has their sum."""
    sheet = read_sheet(source, None, ["area"])
    year_column = sheet.need(None, ("year",), "the year", "Call it 'year'")
    area_column = sheet.need(None, ("area",), "the area", "Call it 'area (ha)' or 'area (km2)'")
    years = sheet.numbers(year_column)
    areas = measured(sheet, area_column, "km2")
    sheet.refuse(~(years >= 0) | (years % 1 > 0), year_column, "is not a whole year. Correct it.")
    sheet.refuse(areas.isna(), area_column, "is missing. Give the area, or 0.")
    totals = areas.groupby(years).sum()
    return dict(zip(totals.index, totals, strict=True)), sheet.account()
