"""A fitted system through time and under other drivers, and the differences between its groups."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesc.core import limits, seeds
from bayesc.core.errors import InputError, listing, nearest, require_choice
from bayesc.core.records import Interval
from bayesc.data.drivers import Drivers
from bayesc.data.observations import NEST, NEW_GROUP, POPULATION
from bayesc.data.options import ReadOptions
from bayesc.data.tables.pool_series import ALL, CUMULATIVE, PER_CARBON, PLUS, RADIOCARBON, RESPIRATION, STOCK, unit_of
from bayesc.data.tables.sheet import Source, key
from bayesc.inference.contrasts import COLUMNS
from bayesc.inference.fit import Fit
from bayesc.inference.summaries import SUMMARY_COLUMNS, summarise
from bayesc.models.base import Draws
from bayesc.models.rates.pools import STOCK_CHANGE, Pools
from bayesc.models.systems.binding import later_drivers
from bayesc.models.systems.specify import SITE_SD
from bayesc.process.pools.weather import TEMPERATURE

TOTAL_STOCK = "total_stock"
PROJECTED_CHANGE = "projected_change"
_MOST_YEARS = 5000
_POINTS = 40
_DECIMALS = 12


class Predicted(NamedTuple):
    """The `draws` (chain, draw) of a quantity at a `time`, or NaN; and those of a new `plot`, if it was measured."""

    quantity: str
    time: float
    unit: str
    draws: np.ndarray
    plot: np.ndarray | None = None


@dataclass(frozen=True)
class Case:
    """The values that ``--at`` gives: a jar's `temperature`, and `later` drivers over the fit's."""

    at: Mapping[str, float]
    temperature: float | None
    later: tuple[Drivers, ...]


def has_calendar(model: Pools) -> bool:
    """Whether the fit's times are years of the calendar or of its drivers."""
    return bool(model.data.rows.year.notna().all() or model.drivers.dated)


def _numbers(values: Any, option: str) -> list[float]:
    """Numbers from a list, or from text such as 2030,2050."""
    items = [values] if isinstance(values, str | int | float) else list(values)
    parts = [part for item in items for part in str(item).split(",")]
    numbers = pd.to_numeric(pd.Series(parts, dtype=object), errors="coerce").astype(float)
    if not np.isfinite(numbers).all():
        raise InputError(f"{option}: '{parts[int(np.argmin(np.isfinite(numbers)))]}' is not a number. Correct it.")
    return numbers.tolist()


def times_of(model: Pools, years: Any, ages: Any) -> list[float]:
    """The times that are asked for, as calendar years or as years since the start."""
    years = _numbers(years, "--years")
    ages = _numbers(ages, "--ages")
    if years and not has_calendar(model):
        raise InputError("This fit has no calendar years. Give the years since its start as --ages.")
    times = sorted({*years, *(model.start + age for age in ages)})
    limits.enforce("ages", len(times), "Give fewer --years.")
    if times and times[0] < model.start - (_MOST_YEARS if model.is_steady else 0):
        raise InputError(f"The system starts in {model.start:g}, so it says nothing of {times[0]:g}. Give later years.")
    if times and times[-1] > model.start + _MOST_YEARS:
        raise InputError(f"{times[-1]:g} is over {_MOST_YEARS:,} years after the start. Give earlier years.")
    return times


def cases_of(
    model: Pools, at: Mapping[str, Sequence[str]], table: Source | None, options: ReadOptions
) -> tuple[list[Case], list[str]]:
    """Every combination of the values of ``--at``, under any other drivers; and notes on what holds when."""
    from_year = int(np.ceil(model.span(POPULATION)[1]))
    later = []
    notes = []
    if table is not None:
        drivers = later_drivers(model.declaration, table, from_year, options, model.data.levels)
        drivers.require_groups(model.groups, "the fit's data")
        later.append(drivers)
        notes += [*drivers.notes, f"From {drivers.first_year} on, {listing(drivers.names)} are as in {drivers.source}."]
    has_jars = TEMPERATURE in model.data.rows
    names = [name for name in model.declaration.settable if not model.declaration.is_of_site(name)]
    if model.declaration.q10s:
        names.append(TEMPERATURE)
    values = {require_choice("name in --at", name, names): _numbers(given, "--at") for name, given in at.items()}
    changing = [name for name in values if not (has_jars and name == TEMPERATURE)]
    if changing:
        notes.append(f"--at changes {listing(changing)} from {from_year} on, after the last sampling.")
    if has_jars:
        seen = model.data.rows[TEMPERATURE]
        notes += [
            f"{value:g} °C is outside the jars' {seen.min():g} to {seen.max():g} °C."
            for value in values.get(TEMPERATURE, ())
            if not seen.min() <= value <= seen.max()
        ]
    cases = []
    for combination in itertools.product(*values.values()):
        chosen = dict(zip(values, combination, strict=True))
        layers = list(later)
        if changing:
            row = pd.DataFrame([{name: chosen[name] for name in changing}])
            try:
                layers.append(replace(later_drivers(model.declaration, row, from_year), source=""))
            except InputError as error:
                raise InputError(str(error).replace("the table of drivers, row 1, column", "--at")) from None
        cases.append(Case(chosen, chosen.get(TEMPERATURE) if has_jars else None, tuple(layers)))
    return cases, notes


def _name(pool: str, quantity: str) -> str:
    """What ``simulate`` calls a series."""
    if pool != ALL:
        return f"{pool.replace(PLUS, '_and_')}_{quantity}"
    return f"total_{quantity}" if quantity in (STOCK, "delta14c") else quantity


def _draws_of(fit: Fit[Pools], group: str) -> tuple[Draws, str]:
    """The draws, and the name that a group has in them. A new group takes the first one's place, with new scores."""
    if group != NEW_GROUP:
        return fit.values, group
    rng = seeds.generator(fit.settings["seed"], NEW_GROUP)
    names = [f"{name}_score" for name in fit.model.varying]
    return fit.values | {name: rng.standard_normal(fit.values[name].shape) for name in names}, fit.groups[0]


def _rows(
    model: Pools, group: str, times: Sequence[float], temperature: float | None, only_total: bool
) -> pd.DataFrame:
    """Each pool's stock, the total, the respiration, and whatever else was measured, at each time."""
    measured = model.data.rows.assign(**{PER_CARBON: model.data.rows.get(PER_CARBON, False)})
    measured = measured.groupby(["pool", "quantity", PER_CARBON], sort=False, as_index=False).floor.first()
    usual = [(ALL, STOCK), *((pool, STOCK) for pool in model.declaration.declared.pools), (ALL, RESPIRATION)]
    series = pd.DataFrame(usual, columns=["pool", "quantity"]).assign(**{PER_CARBON: False})
    series = series.merge(measured[~measured[PER_CARBON].astype(bool)], how="left")
    others = measured[~measured.quantity.isin([STOCK, RESPIRATION]) | measured.pool.str.contains(PLUS, regex=False)]
    series = series[:1] if only_total else pd.concat([series, others])
    rows = pd.DataFrame({"year": times}).merge(series, how="cross").assign(group=group, age=np.nan, error=0.0)
    atmosphere = model.data.dating.get("atmosphere")
    if atmosphere:
        rows = rows[~rows.quantity.isin(RADIOCARBON) | (rows.year <= atmosphere["year"][-1])].reset_index(drop=True)
    return rows if temperature is None else rows.assign(**{TEMPERATURE: temperature})


def _new_plots(fit: Fit[Pools], rows: pd.DataFrame, means: np.ndarray) -> np.ndarray:
    """What one new plot in a new site would show, for rows of series that were measured."""
    rng = seeds.generator(fit.settings["seed"], "plot")
    if SITE_SD in fit.values:
        level = fit.values[SITE_SD] * rng.standard_normal(fit.values[SITE_SD].shape)
        means = means * np.exp(level * ~rows.quantity.isin(RADIOCARBON).to_numpy())
    return np.asarray(rng.normal(means, np.sqrt(fit.model.variance(means, fit.values, rows))))


def through_time(
    fit: Fit[Pools], group: str, case: Case, times: Sequence[float], only_total: bool = False
) -> Iterator[Predicted]:
    """A group's stocks and fluxes at some times, with the mean change since the start and since the last sampling."""
    model = fit.model
    if not times:
        return
    first, last = model.span(group)
    temperature = model.temperature_of(group) if case.temperature is None else case.temperature
    values, stand_in = _draws_of(fit, group)
    anchors = _rows(model, stand_in, [first, last], temperature, only_total=True)
    rows = _rows(model, stand_in, times, temperature, only_total)
    expectation = model.expectation(pd.concat([rows, anchors], ignore_index=True), case.later)
    if case.later:
        expectation.system.check()
    # What a century leaves of a fast pool is no more than rounding.
    draws = model.of_draws(values, expectation).round(_DECIMALS)
    # A running total's error depends on how often its jar was sampled.
    is_measured = (rows.floor.notna() & (rows.quantity != CUMULATIVE)).to_numpy()
    plots = np.full(draws[..., :-2].shape, np.nan)
    if is_measured.any():
        plots[..., is_measured] = _new_plots(fit, rows[is_measured], draws[..., :-2][..., is_measured])
    units = unit_of(rows, model.data.unit)
    for place, row in enumerate(rows.itertuples()):
        name = _name(row.pool, row.quantity)
        yield Predicted(
            name, row.year, units[place], draws[..., place], plots[..., place] if is_measured[place] else None
        )
        if name != TOTAL_STOCK:
            continue
        for change, since, anchor in ((STOCK_CHANGE, first, -2), (PROJECTED_CHANGE, last, -1)):
            if row.year > since and (change == PROJECTED_CHANGE or not model.is_steady):
                gained = draws[..., place] - draws[..., anchor]
                yield Predicted(change, row.year, f"{model.data.unit}/yr", gained / (row.year - since))


def _constants(fit: Fit[Pools], group: str, case: Case) -> list[Predicted]:
    """A group's parameters, and what the summary derives from them."""
    if group == NEW_GROUP or case.temperature is not None:
        temperature = fit.model.temperature_of(group) if case.temperature is None else case.temperature
        named = fit.model.parameters_at(fit.model.of_group(*_draws_of(fit, group)), temperature)
        return [Predicted(name, np.nan, unit, draws) for name, (draws, unit) in named.items()]
    spreads = set(fit.model.free) - set(fit.model.main)
    return [Predicted(name, np.nan, unit, x) for name, _, unit, x in fit.quantities(group) if name not in spreads]


def _time_columns(model: Pools, time: float) -> dict[str, float]:
    year = {"year": time} if has_calendar(model) else {}
    return year | {"age": np.nan if model.is_steady else time - model.start}


def groups_of(fit: Fit[Pools], wanted: Sequence[str], cases: Sequence[Case]) -> list[str]:
    """The groups that are asked for, or else all. The population needs drivers that are the same for all groups."""
    model = fit.model
    by_group = model.drivers.groups or any(table.groups for case in cases for table in case.later)
    pooled = [POPULATION, NEW_GROUP] if model.varying and not by_group else []
    groups = [
        NEW_GROUP if name.casefold() == NEW_GROUP and model.varying else fit.estimates.name(name) for name in wanted
    ]
    for name in (name for name in groups if by_group and name not in model.groups):
        raise InputError(
            f"Each group has its own drivers, so there are none for '{name}'. Choose from: {listing(model.groups)}."
        )
    return groups or [*model.groups, *pooled]


def with_jars(model: Pools, group: str, cases: Sequence[Case]) -> list[Case]:
    """Each case at every temperature of a group's jars, unless it has its own."""
    rows = model.data.rows
    if TEMPERATURE not in rows or cases[0].temperature is not None:
        return list(cases)
    temperatures = sorted(rows[TEMPERATURE][(rows.group == group) | (group not in model.groups)].unique())
    return [Case({**case.at, TEMPERATURE: value}, value, case.later) for case in cases for value in temperatures]


def predictions(
    fit: Fit[Pools], times: Sequence[float], groups: Sequence[str], cases: Sequence[Case], interval: Interval
) -> pd.DataFrame:
    """The stocks, fluxes and changes at each time, and then the parameters."""
    if cases[0].later and not times:
        raise InputError("Other drivers need times at which to predict. Give --years or --ages.")
    rows = []
    for group in groups:
        for case in with_jars(fit.model, group, cases):
            constants = [] if case.later else _constants(fit, group, case)
            for each in (*through_time(fit, group, case, times), *constants):
                row = {"quantity": each.quantity, "group": group, "unit": each.unit} | _time_columns(
                    fit.model, each.time
                )
                if each.plot is not None:
                    ends = interval.of(each.plot)
                    row |= {"plot_lower": ends["lower"], "plot_upper": ends["upper"]}
                rows.append(row | summarise(each.draws, interval) | dict(case.at))
    first = ["quantity", "group", *_time_columns(fit.model, 0), *SUMMARY_COLUMNS[2:], "plot_lower", "plot_upper"]
    table = pd.DataFrame(rows)
    return table.reindex(columns=[*first, *(name for name in table if name not in first)])


def trajectories(
    fit: Fit[Pools], end: float, groups: Sequence[str], cases: Sequence[Case], interval: Interval
) -> pd.DataFrame:
    """The total stock of each group and case, from the start to an `end`."""
    model = fit.model
    times = np.linspace(model.start, max(end, model.span(POPULATION)[1]), _POINTS)
    if np.ptp(times) > 5:
        times = np.unique(
            np.append(model.start + np.floor(times - model.start), [times[-1], model.span(POPULATION)[1]])
        )
    rows = []
    for group in groups:
        for case in with_jars(model, group, cases):
            label = ", ".join(f"{name} {value:g}" for name, value in case.at.items())
            for each in through_time(fit, group, case, times.tolist(), only_total=True):
                if each.quantity == TOTAL_STOCK:
                    rows.append({"group": group, "case": label, "time": each.time} | interval.of(each.draws))
    return pd.DataFrame(rows)


class _Side(NamedTuple):
    """One side of a contrast: its name, its level of the column, and the groups whose mean it is."""

    label: str
    level: str
    groups: list[str]
    temperature: float | None = None


def _sets(model: Pools, by: str) -> list[list[_Side]]:
    """The sides to compare with each other. Levels that recur under several others are compared within each."""
    rows = model.data.rows
    columns = {key(name): name for name in model.data.levels if rows[f"level:{name}"].nunique() > 1}
    if key(by) not in columns and TEMPERATURE in rows and key(by).startswith("temp"):
        return [
            [
                _Side(f"{value:g}" if group == POPULATION else f"{group}{NEST}{value:g}", f"{value:g}", [group], value)
                for value in jars.unique()
            ]
            for group, jars in rows.groupby("group", sort=False)[TEMPERATURE]
        ]
    if key(by) not in columns:
        choices = [*columns.values(), *([TEMPERATURE] if TEMPERATURE in rows else [])]
        hint = nearest(by, choices) if choices else "Fit it again with one."
        raise InputError(f"--by '{by}' is not a --group of this fit, with two levels. {hint}")
    column = f"level:{columns[key(by)]}"
    groups = rows.drop_duplicates("group")
    others = [groups[f"level:{name}"] for name in model.data.levels if f"level:{name}" != column]
    within = [part for _, part in groups.groupby(others, sort=False) if len(part) > 1] if others else []
    if within:
        return [
            [_Side(group, level, [group]) for group, level in zip(part.group, part[column], strict=True)]
            for part in within
        ]
    return [[_Side(str(level), str(level), list(part.group)) for level, part in groups.groupby(column, sort=False)]]


def _of_side(fit: Fit[Pools], side: _Side, times: Sequence[float]) -> dict[tuple[str, float], Predicted]:
    """The mean over a side's groups of each quantity that they all have."""
    case = Case({}, side.temperature, ())
    by_group = []
    for group in side.groups:
        every = (*_constants(fit, group, case), *through_time(fit, group, case, times, only_total=True))
        by_group.append({(each.quantity, np.nan_to_num(each.time, nan=np.inf)): each for each in every})
    shared = (name for name in by_group[0] if all(name in each for each in by_group))
    return {
        name: by_group[0][name]._replace(draws=np.mean([each[name].draws for each in by_group], axis=0))
        for name in shared
    }


def contrasts(
    fit: Fit[Pools], by: str, times: Sequence[float], reference: str | None, interval: Interval
) -> pd.DataFrame:
    """Each level against the `reference`, or the first in the file. A change has a difference, but no ratio."""
    sets = _sets(fit.model, by)
    levels = {side.level.casefold(): side.level for sides in sets for side in sides}
    wanted = next(iter(levels.values())) if reference is None else levels.get(str(reference).casefold(), str(reference))
    require_choice(f"--reference for {by}:", wanted, levels.values())
    rows = []
    for sides in sets:
        base = next((side for side in sides if side.level == wanted), sides[0])
        of_base = _of_side(fit, base, times)
        for side in (side for side in sides if side is not base):
            for name, each in _of_side(fit, side, times).items():
                if name not in of_base or np.allclose(each.draws, of_base[name].draws, rtol=1e-9, atol=0):
                    continue
                other = of_base[name].draws
                compared = {"difference": (each.unit, each.draws - other, 0)}
                if (other > 0).all() and not each.quantity.endswith("_change"):
                    compared = {"ratio": ("1", each.draws / other, 1)} | compared
                for kind, (unit, draws, level) in compared.items():
                    row = {"quantity": each.quantity, "level": side.label, "reference": base.label, "kind": kind}
                    row |= {"unit": unit, "p_greater": (draws > level).mean()} | interval.of(draws)
                    rows.append(row | _time_columns(fit.model, each.time))
    return pd.DataFrame(rows, columns=[*COLUMNS, "year"] if has_calendar(fit.model) else COLUMNS)
