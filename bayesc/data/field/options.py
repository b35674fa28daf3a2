"""The options of ``bayesc stocks``."""

from collections.abc import Sequence

from bayesc.data.options import COLUMNS, ReadOptions, option, record

TREES = "Trees and wood"
SOIL = "Floor and soil"


@record
class FieldOptions(ReadOptions):
    """A crew's sheets. `where` and `na` act on all of them, `sheet` and `header_row` on the table of plots."""

    column: Sequence[str] = option(
        COLUMNS, "ROLE=COL names a column, as in dbh=D130. The manual lists the roles.", default=()
    )
    unit: Sequence[str] = option(COLUMNS, "ROLE=UNIT for a column whose header has none, as in dbh=inch.", default=())
    key: Sequence[str] = option(
        COLUMNS, "A further column that tells plots apart on every sheet, such as a site or a year.", default=()
    )
    species: Sequence[str] = option(
        TREES,
        'NAME=SPECIES reads one of your names as a known species, or as "softwood" or "hardwood". '
        "The name * stands for all that are unknown.",
        default=(),
    )
    nest: Sequence[str] = option(
        TREES, "DBH=AREA: trees below this diameter in cm were measured on this area in m², as in 9=50.", default=()
    )
    roots: str | None = option(
        TREES,
        "li, mokany, boreal, temperate, or a ratio of roots to live biomass. Default: li; with chave, mokany.",
        default=None,
    )
    carbon_fraction: float | None = option(
        TREES, "The share of carbon in live trees, in place of that which goes with the equations.", default=None
    )
    depth: float | None = option(
        SOIL, "The depth of mineral soil to count, in cm. Default: that at which most cores end.", default=None
    )
    soil_mass: str | None = option(
        SOIL,
        'Count soil to an equivalent mass of fine earth, in Mg/ha, in place of a depth; or "least", for that of the '
        "lightest core.",
        default=None,
    )
