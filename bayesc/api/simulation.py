"""One run of a process model at fixed values."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayesc.api.documented import public
from bayesc.core import resources
from bayesc.core.errors import InputError, listing, require_choice
from bayesc.data.tables.sheet import Source, as_list
from bayesc.priors.systems import SystemSource
from bayesc.propagation.fixed import PROCESSES
from bayesc.propagation.fixed_pools import run_pools
from bayesc.propagation.settings import FixedRows, SetValues

_COLUMNS = ["quantity", "value", "unit"]


def _table(rows: FixedRows) -> pd.DataFrame:
    return pd.DataFrame([(str(name), float(value), unit) for name, value, unit in rows], columns=_COLUMNS)


@public()
def simulate(
    process: str,
    settings: SetValues | None = None,
    *,
    system: SystemSource | None = None,
    drivers: Source | None = None,
    curve: Sequence[str] = (),
    yearly: bool = False,
    **more: Any,
) -> pd.DataFrame:
    """Run a process model or a system of pools once, at fixed values.

    Parameters
    ----------
    process
        landscape, fire-cycle, moss-spread, legacy or stand, at the papers' values; or pools.
    settings
        NAME=VALUE in place of a value. An unknown name lists the names. Pools also take years (since the start),
        year (in the calendar) and start.

        In Python, a mapping.
    system
        For pools: a system file, or rothc, yasso07, yasso15, yasso20, icbm or harvard-forest.

        In Python, also a mapping in the shape of such a file.
    drivers
        For pools: a table of inputs, weather and rate factors by year or month, and by group.

        In Python, also a DataFrame.
    curve
        For pools: the atmosphere, as intcal20, shcal20, or a CSV or .14C file. Several are joined.
    yearly
        For a stand or pools: give every year.
    more
        Further settings, as keywords.

    Returns
    -------
    pandas.DataFrame
        ``quantity, value, unit``. With `yearly`, pools have ``year`` first, and a stand has its fluxes by case and
        year. Drivers with groups add ``group``.

    Examples
    --------
    >>> icbm = bayesc.simulate("pools", system="icbm").set_index("quantity").value
    >>> icbm[["mean_age", "median_age"]].round(1).tolist()
    [134.3, 90.7]
    >>> mine = {"pools": {"litter": {"input": 2, "k": 0.5, "to": {"humus": 0.1}}, "humus": {"k": 0.01}}}
    >>> bayesc.simulate("pools", system=mine, year=1996.5).value[:2].round(6).tolist()
    [4.0, 20.0]
    """
    given = dict(settings or {}) | more
    if require_choice("process", process, [*PROCESSES, "stand", "pools"]) == "pools":
        if system is None:
            raise InputError(f"Give --system a file, or one of {listing(resources.names('priors/systems'))}.")
        tables = []
        for group, course in run_pools(system, given, drivers, as_list(curve), yearly).items():
            table = pd.concat({year: _table(rows) for year, rows in course.items()}, names=["year"]).reset_index("year")
            tables.append(table.assign(group=group) if group else table)
        table = pd.concat(tables, ignore_index=True)
        return table if yearly else table.drop(columns="year")
    if system is not None or drivers is not None or curve:
        raise InputError("--system, --drivers and --curve are for the process pools. Leave them out.")
    if process == "stand":
        from bayesc.propagation.fixed_stand import run_stand

        rows, series = run_stand(given)
        return series if yearly else _table(rows)
    if yearly:
        raise InputError("--yearly is for the processes stand and pools. Leave it out.")
    return _table(PROCESSES[process](given))
