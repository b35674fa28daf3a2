"""Joint draws through every scenario: this year's budget, and the years that follow it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core import seeds
from bayesc.core.records import Interval
from bayesc.models.base import Draws
from bayesc.process.pools.declarations import PRODUCTS
from bayesc.propagation.landscape import budget
from bayesc.propagation.landscape.budget import Budget, Parts
from bayesc.propagation.landscape.differences import COMPARED, TOTAL, TOTAL_STOCK, Difference
from bayesc.propagation.landscape.growth.base import ECOSYSTEM
from bayesc.propagation.landscape.ledger import Ledger, Outputs
from bayesc.propagation.landscape.model import Landscape
from bayesc.propagation.landscape.parameters import COUNT
from bayesc.propagation.landscape.run import DrawBatch, in_batches
from bayesc.propagation.names import GRAMS, Output
from bayesc.propagation.scenarios import BASELINE

HORIZONS = (10, 50, 100)
COLUMNS = ["scenario", "year", "quantity", "unit", "median", "lower", "upper", "p_sink"]
_FOUND = 1e-9
"""The share of the land below which a planned area counts as found."""


def horizons(years: int) -> list[int]:
    """The spans of years over which to report and rank."""
    return sorted({*(horizon for horizon in HORIZONS if horizon < years), years}) if years else []


@dataclass(frozen=True)
class Projection:
    """The years to come.

    Attributes
    ----------
    table, areas
        Those of ``projection.csv`` and ``areas.csv``.
    means
        Each scenario's mean NBP over all the years, as (chain, draw).
    """

    table: pd.DataFrame
    areas: pd.DataFrame
    means: dict[str, Outputs]
    differences: dict[str, Difference]


def through_time(expected: Ledger, stochastic: Ledger) -> Outputs:
    """Stocks (year, draw) from year 0, and fluxes from year 1: the expectation, and some in one history of hazards."""
    landscape = expected.landscape
    outputs = {Output(pool, "stock"): expected.stock([pool]) for pool in landscape.pools}
    for name, pools in landscape.budgets.items():
        outputs[Output(name, "stock")] = expected.stock(pools)
        outputs[Output(name, "nep")] = expected.growth(pools)
        outputs |= {Output(name, "loss", cause): lost for cause, lost in expected.losses(pools).items()}
        outputs[Output(name, "nbp")] = expected.net_gain(pools)
        outputs[Output(name, "nbp_mean")] = expected.mean_gain(pools)
        outputs[Output(name, "stock", chance=True)] = stochastic.stock(pools)
        outputs[Output(name, "nbp", chance=True)] = stochastic.net_gain(pools)
        outputs[Output(name, "nbp_mean", chance=True)] = stochastic.mean_gain(pools)

    land = expected.stock(landscape.pools)
    within_years = (expected.tallies.before_growth + expected.tallies.after_growth).T / 2
    outputs[Output(f"{list(landscape.budgets)[-1]}_mean", "stock")] = np.vstack([land[:1], within_years])
    outputs[Output(PRODUCTS, "stock")] = expected.products
    outputs[Output(PRODUCTS, "inflow")] = expected.harvest
    outputs[TOTAL_STOCK] = expected.total
    outputs[Output(TOTAL, "stock", chance=True)] = stochastic.total
    total_nbp = expected.net_gain(landscape.pools) + GRAMS * np.diff(expected.products, axis=0)
    outputs[Output(TOTAL, "nbp")] = total_nbp
    outputs[Output(TOTAL, "nbp_mean")] = total_nbp.cumsum(axis=0) / np.arange(1, len(total_nbp) + 1)[:, None]
    return outputs


def _areas(ledger: Ledger) -> Parts:
    """The km² that each disturbance reaches, and that it lacks, as (year, draw)."""
    areas: Parts = {}
    for place, regime in enumerate(ledger.regimes):
        for field, tally in (("area", ledger.tallies.area), ("not_found", ledger.tallies.not_found)):
            areas[field, regime.name] = areas.get((field, regime.name), 0.0) + tally[place].T * ledger.land.total_area
    return areas


def _run(landscape: Landscape, values: Draws, scenario: str, seed: int) -> Parts:
    """One scenario under all the draws. Every scenario meets the same random numbers."""
    is_projected = landscape.is_projected(scenario)
    clock = landscape.clock(landscape.years if is_projected else 1)
    hazards = [name for name, timing in landscape.plans[scenario].timed.items() if timing == "interval"]
    shape = *values[COUNT].shape, clock.steps
    uniforms = {f"uniforms of {name}": seeds.generator(seed, "luck", name).random(shape) for name in hazards}

    def compute(batch: DrawBatch) -> Parts:
        expected = batch.run(scenario)
        parts: Parts = {("first_year", name): draws for name, draws in expected.first_year().items()}
        if scenario == BASELINE:
            parts |= budget.of_baseline(batch, expected)
        if is_projected:
            drawn = {name: batch.values[f"uniforms of {name}"] for name in hazards}
            stochastic = batch.run(scenario, drawn) if hazards else expected
            parts |= {("later", name): draws for name, draws in through_time(expected, stochastic).items()}
            parts |= _areas(expected)
        return parts

    return in_batches(landscape, values | uniforms, clock, compute)


def _take(parts: Parts, field: str) -> dict[Any, np.ndarray]:
    """Remove one field's draws, and return them by key."""
    return {key: parts.pop((field, key)) for of, key in list(parts) if of == field}


def _rows(outputs: Outputs, resolution: Draws, interval: Interval) -> Iterator[pd.DataFrame]:
    """Each output's rows of ``projection.csv``."""
    widest = list(resolution)[-1]
    for name, draws in outputs.items():
        first_year = 0 if name.kind == "stock" else 1
        about = {"year": first_year + np.arange(len(draws)), "quantity": str(name), "unit": name.unit}
        p_sink = np.nan
        if name.is_net:
            p_sink = budget.sink_probability(draws, resolution.get(name.subject, resolution[widest]).ravel())
        yield pd.DataFrame(about | interval.of(draws, axis=1) | {"p_sink": p_sink})


def _area_rows(landscape: Landscape, parts: Parts, interval: Interval) -> Iterator[pd.DataFrame]:
    lacking = _take(parts, "not_found")
    for name, area in _take(parts, "area").items():
        about = {"year": (landscape.year or 0) + 1 + np.arange(len(area)), "disturbance": name, "unit": "km2"}
        is_short = lacking[name] > _FOUND * landscape.inventory.area
        shortfall = {"not_found": lacking[name].mean(axis=1), "p_short": is_short.mean(axis=1)}
        yield pd.DataFrame(about | interval.of(area, axis=1) | shortfall)


def _compared(landscape: Landscape, outputs: Outputs) -> Outputs:
    """The stocks by which scenarios are compared. All the land counts as the ecosystem, whatever its budgets."""
    land = outputs[Output(list(landscape.budgets)[-1], "stock")]
    pools = [Output(pool, "stock") for pool in landscape.pools]
    return {Output(ECOSYSTEM, "stock"): land} | {name: outputs[name] for name in (*COMPARED[1:], *pools)}


def propagate(landscape: Landscape, values: Draws, interval: Interval, seed: int) -> tuple[Budget, Projection | None]:
    """This year's budget, which is the first year of any projection. Scenarios are summarised one at a time."""
    shape = values[COUNT].shape
    runs: dict[str, Outputs] = {}
    means: dict[str, Outputs] = {}
    differences: dict[str, Difference] = {}
    tables = []
    areas = []
    for scenario in landscape.plans:
        parts = _run(landscape, values, scenario, seed)
        runs[scenario] = {name: draws.reshape(shape) for name, draws in _take(parts, "first_year").items()}
        later = _take(parts, "later")
        areas += [rows.assign(scenario=scenario) for rows in _area_rows(landscape, parts, interval)]
        if scenario == BASELINE:
            this_year = Budget.of(runs, {key: draws.reshape(shape) for key, draws in parts.items()})
            usual = _compared(landscape, later) if later else {}
        elif later:
            area = this_year.total_area.ravel()
            stocks = _compared(landscape, later)
            differences[scenario] = Difference.of(scenario, stocks, usual, area, landscape.year or 0, interval)
        if later:
            tables += [rows.assign(scenario=scenario) for rows in _rows(later, this_year.resolution, interval)]
            means[scenario] = {
                name: x[-1].reshape(shape).copy() for name, x in later.items() if name.kind == "nbp_mean"
            }

    if not landscape.years:
        return this_year, None
    table = pd.concat(tables, ignore_index=True)[COLUMNS]
    area_table = pd.concat(areas, ignore_index=True) if areas else pd.DataFrame(columns=["scenario"])
    area_table = area_table[["scenario", *area_table.columns.drop("scenario")]]
    return this_year, Projection(table, area_table, means, differences)
