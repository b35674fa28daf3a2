"""The readers' options. Each is declared here once, and the Python signatures and the commands are made from these."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, Field, dataclass, field, fields
from typing import Any, ClassVar, Self, dataclass_transform

from bayesc.core.errors import InputError, require_choice
from bayesc.core.wording import joined

READING = "Reading the table"
COLUMNS = "Columns and units"
DESIGN = "Groups, sites and covariates"
RADIOCARBON = "Radiocarbon"
FIRE = "Fire record"
STANDS = "Stands"
MAPS = "Maps"
POOLS = "System of pools"
_POOL_HELP = 'The column that names each row\'s pool: of a stand, of a system, or "standing" or "downed" for snags.'
_COVARIATE_HELP = (
    "A column of numbers or names that acts on the main parameters, or COL:PARAMETER for one of them. "
    "A*B adds the interaction of two columns. "
    "For pools, the column of the jars' temperatures."
)


def option(heading: str, text: str, *, default: Any = MISSING) -> Any:
    """Declare an option, with the heading that it is listed under and its help."""
    return field(default=default, metadata={"heading": heading, "help": text})


@dataclass_transform(frozen_default=True, kw_only_default=True)
def record[T](kind: type[T]) -> type[T]:
    """Make a class of options."""
    return dataclass(frozen=True, kw_only=True)(kind)


def _text(heading: str, text: str) -> Any:
    return option(heading, text, default=None)


def _texts(heading: str, text: str) -> Any:
    return option(heading, text, default=())


class _Tracked:
    """Knows which of its attributes have been looked at."""

    __slots__ = ("_used",)
    _used: set[str]

    def __new__(cls, **_: Any) -> Self:
        options = super().__new__(cls)
        object.__setattr__(options, "_used", set())
        return options

    def __getattribute__(self, name: str) -> Any:
        object.__getattribute__(self, "_used").add(name)
        return object.__getattribute__(self, name)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    def peek(self, name: str) -> Any:
        """An option's value, for a reader that does not yet know whether it will `use` it."""
        return vars(self)[name]

    def use(self, *names: str) -> None:
        """Count options as used."""
        self._used.update(names)

    def use_value(self, name: str, value: str, values: Sequence[str]) -> None:
        """Count one of an option's `values` as used. The option is used when all of them are."""
        self.use(f"{name}={value}")
        if all(f"{name}={each}" in self._used for each in values):
            self.use(name)

    def changed(self, **changes: Any) -> Self:
        """A copy with other values. What is used of the copy counts as used of these options."""
        options = copy.copy(self)
        vars(options).update(changes)
        object.__setattr__(options, "_used", self._used)
        return options


@record
class ReadOptions(_Tracked):
    """How to read any table. A reader names those of its options that it only takes in order to `refuse` them.

    It keeps track of the options that are looked at, so that `require_used` can refuse any that had no part in a run.
    """

    refuse: ClassVar[tuple[str, ...]] = ()

    where: Sequence[str] = _texts(
        READING, "Keep only rows with COL=VALUE; also !=, <, <=, > and >=. Several values after = are alternatives."
    )
    na: Sequence[str] = _texts(READING, "A further code for a missing value.")
    ignore: Sequence[str] = _texts(READING, "A column to leave unread, though its name is or resembles one of ours.")
    sheet: str | None = _text(READING, "The workbook's sheet.")
    decimal: str | None = _text(READING, '"point" or "comma", where the file does not show which.')
    encoding: str | None = _text(READING, "The text encoding, where the guess is wrong.")
    header_row: int | None = _text(READING, "The row of the column names, where the guess is wrong.")

    def for_other_tables(self) -> Self:
        """These options without the ones that choose within the main table."""
        return self.changed(where=(), sheet=None, header_row=None)

    def require_used(self, purpose: str = "this table, as it is read with the other options") -> None:
        """Refuse an option that was given, and that nothing has looked at. Call it when all input has been read."""
        for name, item in declared(type(self)).items():
            if name not in self._used and not _is_default(item, self.peek(name)):
                raise InputError(
                    f"--{name.replace('_', '-')} would have no effect on {purpose}. Leave it out, or check what "
                    f"it is for: {item.metadata['help']}"
                )


@record
class _Timed(ReadOptions):
    time: str | None = _text(COLUMNS, "The column of ages or age ranges; in a fire record, of ages or years.")


@record
class _Aged(_Timed):
    time_unit: str | None = _text(COLUMNS, "The unit of the ages, if not years.")


@record
class _OpenAged(ReadOptions):
    oldest: float | None = _text(COLUMNS, 'The upper end of open age ranges such as ">90".')


@record
class _WithUnit(ReadOptions):
    unit: str | None = _text(COLUMNS, "The unit of the values, if the header has none.")


@record
class _WithAreas(ReadOptions):
    area_unit: str | None = _text(COLUMNS, "The unit of the column 'area', if its header has none.")


@record
class _Sampled(ReadOptions):
    sampling_year: str | None = _text(
        COLUMNS, "The column of years or dates of sampling, or one year for all rows. Remeasured plots are timed by it."
    )


@record
class _Measured(_WithUnit, _Sampled, _Timed):
    value: str | None = _text(COLUMNS, "The column of stocks, fluxes, mass remaining or area burnt.")
    burn_year: str | None = _text(
        COLUMNS, "The column of years or dates of disturbance, or of setting out, in place of --time."
    )
    site: str | None = _text(DESIGN, "The column that marks rows from one burn, block or plot.")


@record
class SampleOptions(_Sampled):
    """What plots and layers share."""

    group: Sequence[str] = _texts(DESIGN, "A column of groups. Several nest, outermost first.")
    date_order: str | None = _text(COLUMNS, '"dmy" or "mdy", where the dates do not show which.')


@record
class DataOptions(SampleOptions, _OpenAged, _Aged, _Measured):
    """Plots against age. A column with an obvious name needs no option."""

    site_within: Sequence[str] = _texts(DESIGN, "A column within whose values the names of the sites restart.")
    site_varies: Sequence[str] = _texts(
        DESIGN, 'A parameter that differs between sites, or "level". Default: all that the data can tell apart.'
    )
    bare_form: bool = option(
        DESIGN, "Fit the form alone, with no smooth departure from it, as when reproducing a paper.", default=False
    )
    covariate: Sequence[str] = _texts(DESIGN, _COVARIATE_HELP)
    factor: Sequence[str] = _texts(DESIGN, "A covariate whose numbers are only names, such as treatments 1, 2 and 3.")
    weight: str | None = _text(
        DESIGN, "The column of plot areas or other weights. Twice the weight halves the variance."
    )
    age_error: float | None = _text(DESIGN, "The SD of the error in the stand ages, in years.")
    sd: str | None = _text(COLUMNS, "The column of standard deviations of published means.")
    se: str | None = _text(COLUMNS, "The column of standard errors, in place of --sd.")
    n: str | None = _text(COLUMNS, "The column of sample sizes.")
    spread: str | None = _text(COLUMNS, 'What follows the mean in cells like "38 ± 12": "sd" or "se".')
    loss: bool = option(COLUMNS, "The values are mass lost, not mass remaining.", default=False)
    initial: str | None = _text(COLUMNS, "The column of starting masses, over which the values are taken.")
    carbon_per_m3: float | None = _text(COLUMNS, "Turns volumes into carbon: tonnes in the stand for each m³ of stem.")
    pool: str | None = _text(COLUMNS, _POOL_HELP)
    shared_error: Sequence[str] = _texts(
        DESIGN,
        "The SD of an error that all plots share, such as an equation's bias: 10%, or POOL=10% for one pool. A folder "
        "of bayesc stocks brings its own, which NAME=5% resizes and none removes.",
    )


@record
class NewStandOptions(_OpenAged, _Aged, _WithAreas):
    """A table of new stands."""

    def for_ages(self) -> DataOptions:
        """The options that read the ages."""
        return DataOptions(time=self.time, time_unit=self.time_unit, oldest=self.oldest)


@record
class _WithRoles(ReadOptions):
    column: Sequence[str] = _texts(
        COLUMNS,
        "ROLE=COL names a column. Roles of radiocarbon: profile, top, bottom, depth, density, carbon, loi, delta14c, "
        "uncorrected_d14c, fraction_modern, percent_modern, c14_age, calendar_year, cal_bp, years_before_sampling, "
        "error, year, latitude. "
        "Turnover adds horizon, stock and flux; the roles of a fire record are in the manual. Those of a stand are "
        "live, snags, dead_wood, floor, soil, npp, nep and rh; in a long table, each names a value of --pool.",
    )


@record
class StandPlotOptions(_WithRoles, DataOptions):
    """Several pools of the same stands."""

    refuse = ("loss", "initial")

    plot: str | None = _text(DESIGN, "In a long table of pools, the column that marks rows from one plot.")
    undisturbed: Sequence[str] = _texts(DESIGN, "COL=VALUE for the plots whose total a stand must regain to recover.")
    reference: float | None = _text(DESIGN, "The total that a stand must regain, in place of undisturbed plots.")


@record
class SeriesOptions(_Aged, _WithUnit):
    """Observations of a declared system of pools."""

    system: str | None = _text(POOLS, "A system file, or rothc, yasso07, yasso15, yasso20, icbm or harvard-forest.")
    drivers: str | None = _text(POOLS, "A table of inputs, weather and rate factors by year or month, and by group.")
    free: Sequence[str] = _texts(
        POOLS, "A fixed number of the system to fit, within a factor of three; or rates, inputs or shares for all."
    )
    varies: Sequence[str] = _texts(POOLS, "A parameter that differs between groups. Default: all that are fitted.")
    start: float | None = _text(POOLS, "The calendar year in which the pools held their initial stocks or total.")
    quantity: str | None = _text(
        COLUMNS,
        "The column that says stock, delta14c, respiration, cumulative or respired_delta14c; or one of those for all "
        "rows.",
    )
    pool: str | None = _text(COLUMNS, _POOL_HELP)
    value: str | None = _text(COLUMNS, "The column of stocks, fluxes, mass remaining or area burnt.")
    sd: str | None = _text(COLUMNS, "The column of standard deviations of published means.")
    se: str | None = _text(COLUMNS, "The column of standard errors, in place of --sd.")
    n: str | None = _text(COLUMNS, "The column of sample sizes.")
    group: Sequence[str] = _texts(DESIGN, "A column of groups. Several nest, outermost first.")
    site: str | None = _text(DESIGN, "The column that marks rows from one burn, block or plot.")
    covariate: Sequence[str] = _texts(DESIGN, _COVARIATE_HELP)
    curve: Sequence[str] = _texts(RADIOCARBON, "intcal20, shcal20, or a CSV or .14C file. Several are joined.")


@record
class HorizonOptions(SampleOptions, _WithRoles):
    """Bulk radiocarbon of soil horizons."""

    from_depth: Sequence[str] = _texts(
        RADIOCARBON, "Use only what is below this depth, in cm and the file's convention; or PROFILE=DEPTH."
    )
    to_depth: Sequence[str] = _texts(RADIOCARBON, "Use only what is above this depth; or PROFILE=DEPTH.")
    curve: Sequence[str] = _texts(RADIOCARBON, "intcal20, shcal20, or a CSV or .14C file. Several are joined.")


@record
class LayerOptions(HorizonOptions, DataOptions):
    """Dated layers, and any plots that go with them."""

    refuse = ("covariate", "factor", "weight", "age_error", "shared_error")

    tops_from_bottoms: bool = option(RADIOCARBON, "Start each layer where the one above ends.", default=False)
    density_rule: str = option(
        RADIOCARBON,
        'Fill a missing density by "veldhuis" or "trumbore" (from %C), or "interpolate".',
        default="veldhuis",
    )
    min_carbon: float = option(RADIOCARBON, "The %C below which a layer is mineral, and its date unused.", default=12.0)
    chronosequence: str | None = _text(RADIOCARBON, "A table of stock against age that informs the same I and k.")


@record
class FireOptions(_WithRoles, _Measured):
    """A record of fire."""

    area: str | None = _text(FIRE, 'The area that the record covers, with its unit, as in "5000 km2".')
    missing_years: str | None = _text(FIRE, 'Whether years that are not listed had "no-fire", or are "unknown".')
    one_site: bool = option(FIRE, "All the rows are fires at one and the same spot.", default=False)


@record
class _Rasters(ReadOptions):
    age: str | None = _text(MAPS, "Years since the last disturbance.")
    align: bool = option(MAPS, "Resample all rasters to the grid of the first.", default=False)
    crs: str | None = _text(MAPS, "The projection of rasters that state none, as in EPSG:4326.")


@record
class StrataOptions(_OpenAged, _WithAreas, _WithUnit):
    """A table of strata."""


@record
class MapOptions(_Rasters, StrataOptions):
    """What goes with a map of classes, in place of a table of strata."""

    legend: str | None = _text(MAPS, "A table like that of strata, with each class's code, and no areas.")
    deep_stock: str | None = _text(MAPS, "A raster of deep stocks, in place of the legend's.")
    sampling_year: int | None = _text(MAPS, "The year of the budget. With maps, --age then holds years of fire.")


@record
class _Site(ReadOptions):
    npp: str | None = _text(STANDS, "Net primary productivity, by default in g C/m2/yr.")
    npp_year: int | None = _text(STANDS, "The year that --npp describes, if not the last.")
    npp_age: int | None = _text(STANDS, "The stand age that --npp describes, if not each stand's own.")
    cover: str | None = _text(STANDS, "conifer, deciduous, mixed or open; for maps, also a raster of class codes.")
    temperature: str | None = _text(
        STANDS, "Mean annual air temperature in °C. A raster may have a band for each year."
    )
    climate: str | None = _text(
        STANDS, "A table of yearly series that replace the bundled ones; or a raster of anomalies."
    )
    start: int = option(STANDS, "The first year of the run.", default=1901)
    soil_offset: float = option(STANDS, "Soil temperature less air temperature, °C.", default=0.0)
    season_days: float = option(STANDS, "The length of the growing season at the start.", default=150.0)


@record
class TowerOptions(_Site, _WithUnit):
    """What is the same at all towers, and so needs no column."""


@record
class StandOptions(_Site, _Rasters):
    """The stands of an NBP run."""

    year: int = option(STANDS, "The last year of the run, to which the ages are counted.")
    burn_year: str | None = _text(STANDS, "The year of the last disturbance, in place of --age.")
    stands: str | None = _text(STANDS, "A table with one stand to a row, whose columns have the names of these inputs.")
    cover_map: Sequence[str] = _texts(MAPS, "CODES=COVER, as in 1,6-10=conifer; or a table of code and cover.")
    zones: str | None = _text(MAPS, "A raster of whole numbers, by which totals are given.")
    wetness: str | None = _text(STANDS, "Precipitation plus stored water, over evapotranspiration. Default: 1.")
    drainage: str | None = _text(STANDS, "From 0 (none) to 1 (free). Default: 1.")
    silt_clay: str | None = _text(STANDS, "The soil's fraction of silt and clay together. Default: 0.58.")
    clay: str | None = _text(STANDS, "The soil's fraction of clay. Default: 0.18.")
    disturbance: str | None = _text(
        STANDS, "fire (the default), insects or harvest; or a raster of 1, 2 and 3 for these."
    )
    npp_unit: str | None = _text(STANDS, "The unit of --npp, if not that which its file states.")


def declared(*kinds: type[ReadOptions]) -> dict[str, Field[Any]]:
    """The options of some readers, by name."""
    return {item.name: item for kind in kinds for item in fields(kind)}


def options_of[T: ReadOptions](
    kind: type[T], given: Mapping[str, Any], others: Mapping[str, type[ReadOptions]] | None = None
) -> T:
    """Check keywords against a reader's options. One of `others` is refused, unless it is at its default."""
    declared_options = declared(kind)
    every = declared(*(others or {}).values())
    for name, value in given.items():
        if name in declared_options or name not in every:
            require_choice("option", name, declared_options)
        elif not _is_default(every[name], value):
            takers = [label for label, other in (others or {}).items() if name in declared(other)]
            whose = (
                f"the {joined(takers)} model{'s' if len(takers) > 1 else ''}"
                if len(takers) < 4
                else "curves against age"
            )
            raise InputError(f"--{name.replace('_', '-')} is for {whose}. Leave it out.")
    return kind(**{name: value for name, value in given.items() if name in declared_options})


def _is_default(item: Field[Any], value: Any) -> bool:
    return isinstance(value, str | float | int | Sequence | None) and value in (item.default, [])
