"""From a table, a system and the options to the parts of a fit of pools."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.errors import InputError, listing, require_choice
from bayesc.data.drivers import FIRST_CALENDAR_YEAR, Drivers
from bayesc.data.observations import POPULATION, Observations
from bayesc.data.options import SeriesOptions
from bayesc.data.tables import pool_series
from bayesc.data.tables.pool_series import ALL, CUMULATIVE, PLUS, RESPIRATION, RESPIRED, STOCK
from bayesc.data.tables.sheet import Source, as_list
from bayesc.models.systems import freeing
from bayesc.models.systems.binding import changes_at_start, drivers_for, under
from bayesc.priors.distributions import LINKED, Prior
from bayesc.priors.files import PriorFile, Priors
from bayesc.priors.systems import FACTOR, REFERENCE_TEMPERATURE, TOTAL_INITIAL, Declaration
from bayesc.process.pools.weather import RATE_FACTOR, TEMPERATURE

SITE_SD = "site_sd"
INCREMENTS = "scatter_increments"
_FLOOR = 0.05
_TREND_LEVEL, _TREND_SIZE = 0.001, 0.1
"""A trend in a stock denies a steady state if its p is below the first, and it changes the stock by the second."""


@dataclass(frozen=True)
class Specified:
    """The `priors` of every number, SD and scatter. `chosen` and `changes` are as in `DrivenSystem`."""

    data: Observations
    priors: dict[str, Prior]
    drivers: Drivers
    chosen: list[str]
    changes: list[str]


def series_names(rows: pd.DataFrame) -> pd.Series:
    """The name of each row's scatter."""
    return "scatter_" + rows.pool.str.replace(PLUS, "_and_", regex=False) + "_" + rows.quantity


def _start(data: Observations, drivers: Drivers, given: float | None, has_state: bool, is_fitted: bool) -> float | None:
    """The calendar year of the start, if there is one. A system that `has_state` starts from stocks or a total."""
    first = drivers.first_year
    earliest = data.rows.year.min()
    if given is not None:
        return given
    if first is not None and first < FIRST_CALENDAR_YEAR and not np.isnan(earliest):
        raise InputError(
            f"{drivers.source} counts years from {first}, and {data.source} has calendar years. Give --start."
        )
    if np.isnan(earliest):
        return first if first is not None and first >= FIRST_CALENDAR_YEAR else None
    if not has_state:
        return None if first is None else min(first, np.floor(earliest))
    if is_fitted:
        return earliest if first is None else min(first, earliest)
    if first is not None and first == np.floor(earliest):
        return first
    raise InputError("The system starts from initial stocks, and the table has calendar years. Give --start YEAR.")


def _refuse_trends(data: Observations, has_total: bool) -> None:
    """Refuse a steady state for a stock that clearly rises or falls."""
    from scipy import stats

    remedy = "Fit the input since the start by --free inputs, or set it in --priors; or give --drivers that change."
    if not has_total:
        remedy = f"Fit the start by --free {TOTAL_INITIAL}, or give initial stocks. {remedy}"
    rows = data.rows[data.rows.quantity == STOCK]
    series = rows.groupby(["group", "pool"], sort=False)
    for (group, pool), stocks in series:
        time = stocks.year.fillna(stocks.age)
        if not np.ptp(time) > 0:
            continue
        # Each site keeps its own level, so that sites which were sampled in different years show no trend.
        x = time - time.groupby(stocks.site).transform("mean")
        y = stocks.value - stocks.value.groupby(stocks.site).transform("mean")
        if not x @ x > 0:
            continue
        slope = (x @ y) / (x @ x)
        freedom = len(stocks) - stocks.site.nunique() - 1
        variance = ((y - slope * x) ** 2).sum() / freedom if freedom > 0 else 0.0
        stated = (stocks.error**2).mean()
        if freedom < 1 and not stated:
            continue
        score = abs(slope) * np.sqrt(x @ x / (max(variance, stated) + 1e-300))
        chance = 2 * (stats.norm.sf(score) if stated > variance else stats.t.sf(score, freedom))
        if chance < _TREND_LEVEL / series.ngroups and abs(slope) * np.ptp(time) > _TREND_SIZE * stocks.value.mean():
            first, last = (wording.number(stocks.value[time == end].mean(), 2) for end in (time.min(), time.max()))
            whose = ("the stock" if pool == ALL else f"the stock of {pool}") + (
                "" if group == POPULATION else f" in {group}"
            )
            raise InputError(
                f"{data.source}: {whose} {'rises' if slope > 0 else 'falls'} from {first} to {last}, so it is not at "
                f"the steady state that this system assumes. {remedy}"
            )


def _numbers(
    declaration: Declaration, priors: Priors, options: SeriesOptions, drivers: Drivers, data: Observations
) -> tuple[dict[str, Prior], set[str], list[str]]:
    """The prior of each number of the pools, those that the user chose, and notes."""
    wanted = as_list(options.free)
    notes = []
    jars = {}
    if TEMPERATURE in data.rows:
        decaying = (name for name in declaration.declared.pools if name not in declaration.inert)
        wanted += [f"{name}_q10" for name in decaying if name not in declaration.q10s]
        if REFERENCE_TEMPERATURE not in declaration.parameters:
            middle = float(np.round(data.rows[TEMPERATURE].unique().mean()))
            jars[REFERENCE_TEMPERATURE] = Prior(
                "fixed", middle, middle, "degC", data.source, "The middle of the jars'."
            )
    declaration = declaration.including(wanted)
    names = [name for name in declaration.units(declaration.declared.pools) if name in declaration.of_pools]
    has_climate = declaration.response is None or bool({*declaration.response.weather, RATE_FACTOR} & {*drivers.names})
    ranges = freeing.freed(declaration, wanted, priors, has_climate)
    numbers = {name: declaration.parameters[name] for name in names} | ranges | jars
    chosen = {name for name in numbers if name in priors.given.names or name in wanted}
    for name in numbers.keys() - chosen:
        if not numbers[name].fixed and name in drivers.dated and not name.endswith(FACTOR):
            median = float(numbers[name].quantile(0.5))
            numbers[name] = replace(numbers[name], distribution="fixed", lower=median, upper=median)
            notes.append(f"{name} is not fitted, since {drivers.source} gives it. To scale it, fit {name}{FACTOR}.")
    return numbers, chosen | {name for name, prior in numbers.items() if not prior.fixed}, notes


def _spreads(numbers: dict[str, Prior], priors: Priors, options: SeriesOptions, data: Observations) -> dict[str, Prior]:
    """The priors of the SDs between groups and between sites, and of the scatters."""
    rows = data.rows
    free = [name for name, prior in numbers.items() if not prior.fixed]
    varying = [require_choice("parameter in --varies", name, free) for name in as_list(options.varies)]
    if varying and rows.group.nunique() < 2:
        raise InputError("--varies needs two or more groups. Give --group their column.")
    # Groups that are only temperatures differ by their Q10.
    only_warmer = (
        TEMPERATURE in rows
        and rows.group.nunique() == rows[TEMPERATURE].nunique() == rows.groupby(["group", TEMPERATURE]).ngroups
    )
    if not varying and rows.group.nunique() > 1 and not only_warmer:
        varying = free
    spreads = {}
    for name in varying:
        variant = "delta14c" if numbers[name].distribution == "normal" else name
        spreads[f"{name}_sd"] = priors.get("between_groups", variant=variant)
    if data.site:
        spreads[SITE_SD] = priors.get("between_sites")
    for name, quantity in rows.quantity.groupby(series_names(rows), sort=False).first().items():
        spreads[str(name)] = priors.get("scatter", variant=quantity)
    if (rows.quantity == CUMULATIVE).any():
        spreads[INCREMENTS] = priors.get("scatter", variant="increments")
    return spreads


def _require_fittable(numbers: dict[str, Prior], declaration: Declaration, drivers: Drivers, notes: list[str]) -> None:
    free = [name for name, prior in numbers.items() if not prior.fixed]
    if not free:
        raise InputError(
            " ".join(["Every number of the system is fixed. Give some a range, or give --free rates.", *notes])
        )
    for name in free:
        if numbers[name].distribution not in LINKED:
            raise InputError(f"In a fit the prior of '{name}' cannot be uniform or beta. Leave its distribution out.")
        if name in declaration.site and TEMPERATURE in drivers.names:
            raise InputError(
                f"{name} decides the response to weather, and cannot be fitted. Fix it, and fit {RATE_FACTOR}."
            )


def specify(source: Source, file: PriorFile, priors: Priors, options: SeriesOptions) -> Specified:
    """Read the table and any drivers, and decide what is fitted and when the system starts."""
    unit = file.system.unit or "1"
    declaration = Declaration(Priors(file, priors.given), unit).including(priors.given.names)
    declaration.check()
    declaration.require_constant_inputs("A fit")
    names = list(declaration.settable)
    priors.given.require_known([*names, *priors.defaults.names], [*names, *pool_series.QUANTITIES, "increments"])
    drivers = Drivers()
    if options.drivers is not None:
        drivers = drivers_for(declaration, options.drivers, options.for_other_tables(), as_list(options.group))
        declaration = under(declaration, drivers)
    counts_years = drivers.first_year is not None and drivers.first_year < FIRST_CALENDAR_YEAR
    may_be_jars = declaration.has_start and TEMPERATURE not in drivers.names and not declaration.response
    pools = list(file.system.pools)
    data = pool_series.read_series(
        source, pools, unit, options, may_be_jars, drivers.first_year if counts_years else None
    )
    if TEMPERATURE in data.rows and TEMPERATURE in drivers.names:
        raise InputError(f"{data.source} and {drivers.source} both give the temperature. Keep one.")
    drivers.require_groups(list(data.rows.group.unique()))
    numbers, chosen, notes = _numbers(declaration, priors, options, drivers, data)

    total = numbers.get(TOTAL_INITIAL)
    has_total = total is not None and total.upper > 0
    has_state = declaration.has_start or has_total
    start = _start(data, drivers, options.start, has_state, has_total and total is not None and not total.fixed)
    if counts_years and start is not None:
        drivers = replace(drivers, first_year=int(start))
    changes = []
    if has_state or start is not None or drivers.dated:
        changes = changes_at_start(declaration, drivers, chosen, has_total)
    if not (declaration.has_start or drivers.dated or changes):
        _refuse_trends(data, has_total)
        if options.start is not None and not has_total:
            raise InputError(
                "--start is for a system with initial stocks or drivers, and this one is at steady state. Leave it out."
            )
    _require_fittable(numbers, declaration, drivers, notes)
    if (data.rows.quantity == CUMULATIVE).any() and not has_state:
        raise InputError("Cumulative CO₂ is counted from a start. Give the pools their initial stocks.")
    is_part = data.rows.quantity.isin([RESPIRATION, RESPIRED]) & (data.rows.pool != ALL)
    if is_part.any() and (drivers.names or has_total):
        raise InputError(
            f"With drivers or a {TOTAL_INITIAL}, only the respiration of all pools can be fitted. Leave out that of "
            f"{listing(data.rows.pool[is_part].unique())}."
        )

    data = pool_series.timed(data, start, options)
    if file.system.disturbances:
        notes.append("The system's disturbances play no part in the fit.")
    if start is not None and drivers.first_year is not None and start >= drivers.first_year + 1:
        notes.append(f"The system starts in {start:g}, so the earlier years of {drivers.source} play no part.")
    last = data.rows.year.max() if start is not None else (drivers.first_year or 0) + data.rows.age.max()
    floor = _FLOOR * data.rows.value.abs().groupby(series_names(data.rows)).transform("mean") + 1e-12
    data = replace(
        data,
        rows=data.rows.assign(floor=floor),
        notes=[*data.notes, *drivers.notes, *drivers.beyond(np.floor(last)), *notes],
    )
    return Specified(data, numbers | _spreads(numbers, priors, options, data), drivers, sorted(chosen), changes)
