"""Field sheets to carbon per plot."""

from typing import Any

from bayesc.api.documented import public
from bayesc.api.fitting import Folder, saved
from bayesc.core.errors import InputError
from bayesc.core.pairs import Pairs
from bayesc.core.records import Interval, Result
from bayesc.data.field.coefficients import CANADA, CHAVE, NSVB
from bayesc.data.field.options import FieldOptions
from bayesc.data.field.sheets import Conventions
from bayesc.data.field.work import read_field_work
from bayesc.data.options import options_of
from bayesc.data.tables.sheet import Source
from bayesc.priors.files import PriorSource, layered
from bayesc.propagation.field.stocks import plot_stocks, pool_means
from bayesc.reporting.stocks.result import describe


@public(FieldOptions)
def stocks(
    plots: Source,
    *,
    trees: Source | None = None,
    wood: Source | None = None,
    layers: Source | None = None,
    equations: Source | None = None,
    settings: Pairs = (),
    priors: PriorSource = None,
    interval: float = 0.95,
    out: Folder | None = None,
    **options: Any,
) -> Result:
    """Turn tree lists, transects and soil layers into each pool's carbon on each plot.

    The result, or its folder, is a table for `fit`. The errors that all plots share go with it.

    Parameters
    ----------
    plots
        A table with one row for each plot, or the US inventory's table COND. FILE:SHEET names a workbook's sheet.

        In Python, each table may be a DataFrame.
    trees
        A list of live and dead trees, or the US inventory's table TREE.
    wood
        A sheet of the dead wood that crosses transects.
    layers
        A sheet of forest floor and mineral soil.
    equations
        For trees: nsvb (United States), canada, chave (tropics), or a file of your own.
    settings
        ROLE=VALUE for what is the same throughout, and so has no column, as in area=400 or length=30.

        In Python, also a mapping.

    Returns
    -------
    Result
        Its table ``stocks`` has the columns of the plots, then ``live``, ``roots``, ``snags``, ``dead_wood``, ``floor``
        and ``soil`` in Mg C/ha.

    Examples
    --------
    >>> plots, trees = bayesc.dataset("made_up_plots"), bayesc.dataset("made_up_trees")
    >>> table = bayesc.stocks(plots, trees=trees, equations="canada").table("stocks")
    >>> len(table), list(table.columns[-6:])
    (24, ['live', 'roots', 'snags', 'dead_wood', 'floor', 'soil'])
    """
    if trees is None and wood is None and layers is None:
        raise InputError("There is nothing to turn into carbon. Give --trees, --wood or --layers.")
    if trees is None and equations is not None:
        raise InputError("--equations is for a list of trees. Give --trees, or leave it out.")
    mass = Interval(interval)
    error_priors = layered(["stocks"], priors)
    error_priors.given.require_known(error_priors.defaults.names, (NSVB, CANADA, CHAVE))
    conventions = Conventions.of(options_of(FieldOptions, options), settings)
    carbon = plot_stocks(read_field_work(plots, trees, wood, layers, equations, conventions), error_priors)
    conventions.require_met()
    return saved(describe(carbon, pool_means(carbon, mass), mass), out)
