"""A table of drivers, read for a declared system and laid under it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bayesc.core.errors import InputError
from bayesc.data.drivers import INPUT, Drivers
from bayesc.data.options import ReadOptions
from bayesc.data.tables.drivers import Wanted, read_drivers
from bayesc.data.tables.sheet import Source
from bayesc.priors.files import Priors, read_priors
from bayesc.priors.systems import FACTOR, REFERENCE_TEMPERATURE, Declaration
from bayesc.process.pools.weather import RATE_FACTOR, TEMPERATURE


def wanted_by(declaration: Declaration) -> Wanted:
    """The columns that can drive a system."""
    response = declaration.response
    weather = list(response.weather) if response else []
    if declaration.q10s and TEMPERATURE not in weather:
        weather.append(TEMPERATURE)
    numbers = {name: unit for name, unit in declaration.settable.items() if name != REFERENCE_TEMPERATURE}
    return Wanted(
        numbers,
        weather,
        monthly=response.monthly if response else (),
        at_start=[name for name in numbers if declaration.is_initial(name)],
        climate=[*weather, *declaration.site, RATE_FACTOR] if response else weather,
        signed=[name for name in numbers if declaration.is_signed(name) or name.endswith("delta14c")],
    )


def drivers_for(
    declaration: Declaration, source: Source, options: ReadOptions | None = None, group_names: Sequence[str] = ()
) -> Drivers:
    """Read the columns of a table that can drive a system."""
    return read_drivers(source, wanted_by(declaration), options, group_names)


def later_drivers(
    declaration: Declaration,
    source: Source,
    year: int,
    options: ReadOptions | None = None,
    group_names: Sequence[str] = (),
) -> Drivers:
    """Read drivers to lay over those of a fit, whose start is settled. A table with no years holds from this `year`."""
    drivers = read_drivers(source, replace(wanted_by(declaration), climate=()), options, group_names)
    if not drivers.dated:
        for name in filter(declaration.is_initial, drivers.typical):
            raise InputError(f"{drivers.source} gives {name}, but the start is that of the fit. Take that column out.")
        return drivers.from_year(year)
    notes = list(drivers.notes)
    if drivers.typical:
        notes.append(
            f"The rows of {drivers.source} that have no year are not used, since the start is that of the fit."
        )
    return replace(drivers, typical={}, notes=notes)


def under(declaration: Declaration, drivers: Drivers) -> Declaration:
    """A system that has every number of the `drivers`, with the typical year's in place of those that it fixes."""
    declaration = declaration.including(drivers.names)
    defaults = declaration.priors.defaults
    typical = {}
    for name, column in drivers.typical.items():
        written = defaults.find(name)
        if name in declaration.settable and not name.endswith(FACTOR) and not (written and written.entry.range):
            typical[name] = {
                "value": float(np.nanmean(column)),
                "source": drivers.source,
                "reason": "The typical year.",
            }
            if declaration.is_signed(name):
                typical[name]["distribution"] = "normal"
    entries = defaults.entries | read_priors(typical, drivers.source).entries
    return replace(declaration, priors=Priors(replace(defaults, entries=entries), declaration.priors.given))


def changes_at_start(declaration: Declaration, drivers: Drivers, chosen: Iterable[str], has_total: bool) -> list[str]:
    """The `chosen` numbers of a fit or a landscape that hold only from the start on.

    These are the factors on single numbers, those that the typical year gives otherwise, and inputs after a total.
    """
    later = (name for name in sorted(chosen) if not declaration.is_of_site(name) and name != RATE_FACTOR)
    return [
        name
        for name in later
        if name.endswith(FACTOR) or name in drivers.typical or (has_total and name.endswith(INPUT))
    ]
