"""The options of the readers. They import nothing heavy, so that the command line can list them at once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

from bayesc.core.errors import InputError, require_choice


def require_options(kind: type, given: Iterable[str]) -> None:
    """Refuse any name that is not one of the options of `kind`."""
    for name in given:
        require_choice("option", name, (item.name for item in fields(kind)))


def refuse_options(options: "ReadOptions", used: Iterable[str], purpose: str) -> None:
    """Refuse any option that is set, and is neither `used` nor one of those for any table."""
    allowed = {*used, *(item.name for item in fields(ReadOptions))}
    for item in fields(options):
        if item.name not in allowed and getattr(options, item.name) not in (item.default, []):
            raise InputError(f"--{item.name.replace('_', '-')} is not {purpose}. Leave it out.")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read any table.

    Parameters
    ----------
    where
        Keep only rows with COL=VALUE; also !=, <, <=, > and >=. Several values after = are alternatives.
    na
        A further code for a missing value.
    sheet
        The workbook's sheet.
    decimal
        "point" or "comma", where the file does not show which.
    encoding
        The text encoding, where the guess is wrong.
    header_row
        The row of the column names, where the guess is wrong.
    """

    where: Sequence[str] = ()
    na: Sequence[str] = ()
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header_row: int | None = None

    def for_other_tables(self) -> Self:
        """These options without the ones that choose within the main table."""
        return replace(self, where=(), sheet=None, header_row=None)


@dataclass(frozen=True, kw_only=True)
class DataOptions(ReadOptions):
    """Which columns hold what. A column with an obvious name needs no option.

    Parameters
    ----------
    time
        The column of ages or age ranges.
    value
        The column of stocks, fluxes or mass remaining.
    group
        A column of groups. Several nest, outermost first.
    site
        The column that marks rows from one burn, block or plot.
    site_within
        A column within whose values the names of the sites restart.
    site_varies
        A parameter that differs between sites, or "level". Default: all that the data can tell apart.
    covariate
        A column of numbers or names that acts on the main parameters, or COL:PARAMETER for one of them.
        A*B adds the interaction of two columns.
    factor
        A covariate whose numbers are only names, such as treatments 1, 2 and 3.
    weight
        The column of plot areas or other weights. A plot of twice the weight has half the variance.
    age_error
        The SD of the error in the stand ages, in years.
    sd
        The column of standard deviations of published means.
    se
        The column of standard errors, in place of --sd.
    n
        The column of sample sizes.
    spread
        What follows the mean in cells like "38 ± 12": "sd" or "se".
    unit
        The unit of the values, if the header has none.
    loss
        The values are mass lost, not mass remaining.
    initial
        The column of starting masses, over which the values are taken.
    carbon_per_m3
        Turns volumes into carbon: tonnes of carbon in the stand for each m³ of stem.
    time_unit
        The unit of the ages, if not years.
    date_order
        "dmy" or "mdy", where the dates do not show which.
    burn_year
        The column of years or dates of disturbance, or of setting out, in place of --time.
    sampling_year
        The column of years or dates of sampling, or one for all rows. With --time and --site, it times the visits.
    oldest
        The upper end of open age ranges such as ">90".
    pool
        The column that says "standing" or "downed", for the snags form.
    """

    time: str | None = None
    value: str | None = None
    group: Sequence[str] = ()
    site: str | None = None
    site_within: Sequence[str] = ()
    site_varies: Sequence[str] = ()
    covariate: Sequence[str] = ()
    factor: Sequence[str] = ()
    weight: str | None = None
    age_error: float | None = None
    sd: str | None = None
    se: str | None = None
    n: str | None = None
    spread: str | None = None
    unit: str | None = None
    time_unit: str | None = None
    loss: bool = False
    initial: str | None = None
    carbon_per_m3: float | None = None
    date_order: str | None = None
    burn_year: str | None = None
    sampling_year: str | None = None
    oldest: float | None = None
    pool: str | None = None


@dataclass(frozen=True, kw_only=True)
class NewStandOptions(ReadOptions):
    """How to read a table of new stands.

    Parameters
    ----------
    time
        The column of ages or age ranges in --new.
    time_unit
        The unit of those ages, if not years.
    area_unit
        The unit of the column 'area', if its header has none.
    """

    time: str | None = None
    time_unit: str | None = None
    area_unit: str | None = None

    def for_ages(self) -> DataOptions:
        """The options that read the ages."""
        return DataOptions(time=self.time, time_unit=self.time_unit)


@dataclass(frozen=True, kw_only=True)
class LayerOptions(DataOptions):
    """The data options, with those for radiocarbon and fire records.

    Parameters
    ----------
    column
        Radiocarbon: ROLE=COL names a column. Roles: profile, top, bottom, depth, density, carbon, loi, delta14c,
        fraction_modern, percent_modern, c14_age, calendar_year, cal_bp, years_before_sampling, error, year, latitude.
        Turnover adds horizon, stock and flux; the roles of a fire record are in the manual.
    from_depth
        Radiocarbon: fit only below this depth, in cm and the file's convention; or PROFILE=DEPTH.
    to_depth
        Radiocarbon: fit only above this depth; or PROFILE=DEPTH.
    tops_from_bottoms
        Radiocarbon: start each layer where the one above ends.
    density_rule
        Radiocarbon: fill a missing density by "veldhuis" or "trumbore" (from %C), or "interpolate".
    min_carbon
        Radiocarbon: the %C below which a layer is mineral soil, whose date is not used.
    curve
        Radiocarbon: intcal20, shcal20, or a CSV or .14C file. Several are joined.
    chronosequence
        Radiocarbon: a table of stock against age that informs the same I and k.
    area
        Fire interval: the area that the record covers, with its unit, as in "5000 km2".
    missing_years
        Fire interval: whether years that a record of area burnt does not list had "no-fire", or are "unknown".
    """

    column: Sequence[str] = ()
    from_depth: Sequence[str] = ()
    to_depth: Sequence[str] = ()
    tops_from_bottoms: bool = False
    density_rule: str = "veldhuis"
    min_carbon: float = 12.0
    curve: Sequence[str] = ()
    chronosequence: str | None = None
    area: str | None = None
    missing_years: str | None = None


@dataclass(frozen=True, kw_only=True)
class StandOptions(ReadOptions):
    """The stands of an NBP run. Each input is one value, a GeoTIFF, or a netCDF file as FILE.nc[:VARIABLE].

    Parameters
    ----------
    year
        The last year of the run, to which the ages are counted.
    age
        Years since the last disturbance.
    burn_year
        The year of the last disturbance, in place of --age.
    npp
        Net primary productivity.
    cover
        conifer, deciduous, mixed or open; or a raster of class codes.
    temperature
        Mean annual air temperature in °C; or a raster with one band for each year.
    stands
        A table with one stand to a row, whose columns have the names of these inputs.
    cover_map
        CODES=COVER, as in 1,6-10=conifer; or a table with the columns code and cover.
    climate
        A table of yearly series that replace the bundled ones, or a raster of yearly temperature anomalies.
    zones
        A raster of whole numbers, by which totals are given.
    wetness
        Precipitation plus stored water, over evapotranspiration. Default: 1.
    drainage
        From 0 (none) to 1 (free). Default: 1.
    silt_clay
        The soil's fraction of silt and clay together. Default: 0.58.
    clay
        The soil's fraction of clay. Default: 0.18.
    disturbance
        fire, insects or harvest; or a raster of 1, 2 and 3 for these. Default: fire.
    npp_unit
        The unit of --npp. Default: that which the file states, or else g C/m2/yr.
    npp_year
        The year that --npp describes, if not the last.
    npp_age
        The stand age that --npp describes, if not each stand's own.
    start
        The first year of the run.
    soil_offset
        Soil temperature less air temperature, °C.
    season_days
        The length of the growing season at the start.
    align
        Resample all rasters to the grid of the first.
    crs
        The projection of rasters that state none, as in EPSG:4326.
    """

    year: int
    age: str | None = None
    burn_year: str | None = None
    npp: str | None = None
    cover: str | None = None
    temperature: str | None = None
    stands: str | None = None
    cover_map: Sequence[str] = ()
    climate: str | None = None
    zones: str | None = None
    wetness: str | None = None
    drainage: str | None = None
    silt_clay: str | None = None
    clay: str | None = None
    disturbance: str | None = None
    npp_unit: str | None = None
    npp_year: int | None = None
    npp_age: int | None = None
    start: int = 1901
    soil_offset: float = 0.0
    season_days: float = 150.0
    align: bool = False
    crs: str | None = None


@dataclass(frozen=True, kw_only=True)
class MapOptions(ReadOptions):
    """What goes with a map of classes, in place of a table of strata.

    Parameters
    ----------
    age
        Maps: a raster of years since fire.
    legend
        Maps: a table like that of strata, with each class's code, and no areas.
    deep_stock
        Maps: a raster of deep stocks, in place of the legend's.
    sampling_year
        Maps: says that --age holds years of fire, and counts them to this year.
    align
        Maps: resample the other rasters to the grid of the classes.
    crs
        Maps: the projection of rasters that state none, as in EPSG:4326.
    """

    age: str | None = None
    legend: str | None = None
    deep_stock: str | None = None
    sampling_year: int | None = None
    align: bool = False
    crs: str | None = None


@dataclass(frozen=True, kw_only=True)
class TowerOptions(ReadOptions):
    """What is the same at all towers, and so needs no column.

    Parameters
    ----------
    unit
        The unit of the fluxes, if the header has none.
    npp
        Net primary productivity in g C/m2/yr.
    npp_year
        The year that the NPP describes, if not the last.
    npp_age
        The stand age that the NPP describes, if not each stand's own.
    cover
        conifer, deciduous, mixed or open.
    temperature
        Mean annual air temperature in °C.
    climate
        A table of yearly series that replace the bundled ones.
    start
        The first year of the run.
    soil_offset
        Soil temperature less air temperature, °C.
    season_days
        The length of the growing season at the start.
    """

    unit: str | None = None
    npp: str | None = None
    npp_year: int | None = None
    npp_age: int | None = None
    cover: str | None = None
    temperature: str | None = None
    climate: str | None = None
    start: int = 1901
    soil_offset: float = 0.0
    season_days: float = 150.0
