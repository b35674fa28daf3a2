"""A projection as findings, tables and fan charts."""

from collections.abc import Iterator

import pandas as pd
import xarray as xr

from bayesc.core import wording
from bayesc.core.errors import counted
from bayesc.core.findings import Check, Finding
from bayesc.core.records import Figure, Interval, Result, Table
from bayesc.models.base import Quantity
from bayesc.propagation.landscape.budget import Budget
from bayesc.propagation.landscape.differences import difference_name
from bayesc.propagation.landscape.model import Landscape
from bayesc.propagation.landscape.projection import Projection, horizons
from bayesc.propagation.names import FLUX, STOCK, Output
from bayesc.propagation.scenarios import BASELINE
from bayesc.reporting.landscape import words
from bayesc.reporting.landscape.budget import scenario_finding
from bayesc.reporting.summaries import as_dataset, quantity_table

MOST_PANELS = 6


def _course(landscape: Landscape, budget: Budget, projection: Projection, name: str, interval: Interval) -> Finding:
    mean = projection.means[BASELINE][Output(name, "nbp_mean")]
    stochastic = projection.means[BASELINE][Output(name, "nbp_mean", chance=True)]
    text = f"Over the next {counted(landscape.years, 'year')}, the {name}'s NBP averages {interval.words(mean, FLUX)}"
    if budget.is_in_balance(name, mean):
        text += ", so it stays in balance."
    else:
        text += f", and the probability of a sink is {wording.percent(budget.p_sink(name, mean), mean.size)}."
    if (stochastic != mean).any():
        text += f" With disturbances in random years, the average is {interval.words(stochastic)}."

    table = projection.table
    yearly = table[(table.scenario == BASELINE) & (table.quantity == f"{name}_nbp")].set_index("year")
    last = yearly.iloc[-1]
    text += f" In the last year, NBP is {interval.ends_in_words(last['median'], last.lower, last.upper)}."
    if yearly.p_sink.iloc[0] > 0.9 and last.p_sink < 0.5:
        turn = (landscape.year or 0) + yearly.index[yearly.p_sink > 0.5][-1] + 1
        text += f" From {words.when(landscape, turn)} on, a sink is no longer the likelier outcome."
    return Finding(text, f"projection.{name}", numbers=interval.of(mean))


def _fans(landscape: Landscape, projection: Projection, interval: Interval) -> Iterator[Figure]:
    table = projection.table[projection.table.scenario.isin(list(projection.means)[:MOST_PANELS])]
    has_hazards = any("interval" in plan.timed.values() for plan in landscape.plans.values())
    for place, name in enumerate(landscape.budgets):
        means = {Output(name, "nbp_mean"): "expectation"}
        if has_hazards:
            means[Output(name, "nbp_mean", chance=True)] = "with random disturbances"
        charts = (
            ("projection", "NBP", {Output(name, "nbp"): "expectation"}, 0),
            ("projection-mean", "mean NBP to date", means, min(10, landscape.years // 2)),
        )
        for figure, label, series, first_year in charts:
            rows = table[table.quantity.isin(series) & (table.year >= first_year)]
            frame = rows[["median", "lower", "upper"]].assign(
                x=rows.year + (landscape.year or 0),
                series=rows.quantity.map(series),
                panel=rows.scenario if len(projection.means) > 1 else "",
            )
            yield Figure(
                f"{figure}-{name}" if place else figure,
                f"The {name}'s {label}: median and {interval}. Above 0 is a sink.",
                "bands",
                frame,
                words.time_axis(landscape),
                f"{label} ({wording.unit(FLUX)})",
                main=not place,
            )


def _scenario_means(landscape: Landscape, projection: Projection, interval: Interval) -> Result:
    usual = projection.means[BASELINE]
    changes = {
        name: {
            scenario: means[Output(name, "nbp_mean")] - usual[Output(name, "nbp_mean")]
            for scenario, means in projection.means.items()
            if scenario != BASELINE
        }
        for name in landscape.budgets
    }
    quantities: list[Quantity] = [
        (f"{name}_nbp_mean_change", scenario, FLUX, draws)
        for name, by_scenario in changes.items()
        for scenario, draws in by_scenario.items()
    ]
    if not quantities:
        return Result("")
    span = counted(landscape.years, "year")
    caption = f"Each scenario's change in the mean NBP over {span}: medians with {interval}s."
    table = Table("scenario-means", caption, quantity_table(quantities, interval, "scenario"))
    return Result("", [scenario_finding(changes, f"mean NBP over {span}", "projection.scenarios", interval)], [table])


def _areas(landscape: Landscape, areas: pd.DataFrame, interval: Interval) -> Result:
    if areas.empty:
        return Result("")
    caption = f"The area that each disturbance reaches, with its {interval}; the mean area not found, and its chance."
    result = Result("", tables=[Table("areas", caption, areas)])
    lacking = [
        f"under '{scenario}', {name} lacks {wording.number(rows.not_found.sum())} km² in all, in "
        f"{counted(len(rows), 'year')} from {words.when(landscape, rows.year.min())}"
        for (scenario, name), rows in areas[areas.p_short > 0].groupby(["scenario", "disturbance"], sort=False)
    ]
    if lacking:
        text = f"Not all of the planned area can be found: {'; '.join(lacking)}."
        advice = "The projection takes only what there is. Lower the area or the min_age; areas.csv has each year."
        result.checks = [Check("Area not found", "warn", text, advice)]
        result.findings = [result.checks[0].finding()]
    return result


def with_later_draws(draws: xr.Dataset, projection: Projection) -> xr.Dataset:
    """This year's draws, with each scenario's mean NBP and its last difference."""
    means = [as_dataset(each, FLUX).expand_dims(scenario=[name]) for name, each in projection.means.items()]
    shape = draws.sizes["chain"], draws.sizes["draw"]
    gaps = {difference_name(name): each.last.reshape(shape) for name, each in projection.differences.items()}
    by_scenario = xr.concat(means, "scenario").reindex(scenario=draws.scenario.values)
    return draws.merge(by_scenario).merge(as_dataset(gaps, STOCK))


def describe(landscape: Landscape, budget: Budget, projection: Projection, interval: Interval) -> Result:
    """Word the years to come."""
    table = projection.table
    wanted = [
        Output(name, kind, chance=chance)
        for name in landscape.budgets
        for kind, chance in (("nbp", False), ("nbp_mean", False), ("nbp_mean", True))
    ]
    shown = table[table.year.isin([1, *horizons(landscape.years)]) & table.quantity.isin(wanted)]
    how = (
        f"medians with {interval}s. A mean is over the years so far, and 'chance' has the disturbances in random years."
    )
    result = Result("", [_course(landscape, budget, projection, name, interval) for name in landscape.budgets])
    result.tables = [
        Table("projection", f"Every year of the projection: {how}", table),
        Table("horizons", f"NBP in some years: {how}", shown),
    ]
    result.figures = list(_fans(landscape, projection, interval))
    return result + _scenario_means(landscape, projection, interval) + _areas(landscape, projection.areas, interval)
