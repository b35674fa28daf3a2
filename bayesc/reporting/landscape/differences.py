"""The difference that each scenario makes, as findings, tables and figures."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.findings import Finding
from bayesc.core.records import Figure, Interval, Result, Table
from bayesc.process.pools.declarations import PRODUCTS
from bayesc.propagation.landscape.differences import COMPARED, TOTAL_STOCK, Difference
from bayesc.propagation.landscape.model import Landscape
from bayesc.propagation.landscape.projection import horizons
from bayesc.propagation.names import Output
from bayesc.reporting.landscape import words
from bayesc.reporting.landscape.projection import MOST_PANELS

_SERIES = dict(zip(COMPARED, ("land", "products", "land and products"), strict=False))
_MOST_POOLS = 6


def _last_year(landscape: Landscape) -> str:
    return words.when(landscape, (landscape.year or 0) + landscape.years)


def _parity(landscape: Landscape, difference: Difference, interval: Interval) -> str:
    """When the scenario's stock meets the baseline's again, if it probably does."""
    meets = np.isfinite(difference.level) & (difference.level > (landscape.year or 0))
    if meets.mean() <= 0.5:
        chance = wording.percent(meets.mean(), meets.size)
        return f"The chance that its stock meets the baseline's again by {_last_year(landscape)} is {chance}."
    ends = interval.of(difference.level)
    upper = f"{ends['upper']:.0f}" if np.isfinite(ends["upper"]) else f"after {_last_year(landscape)}"
    year = words.when(landscape, ends["median"])
    return f"Its stock last meets the baseline's (carbon parity) in {year} ({ends['lower']:.0f} to {upper})."


def _answer(landscape: Landscape, name: str, difference: Difference, interval: Interval) -> Finding:
    last = difference.last
    numbers = interval.of(last) | {"p_greater": (last > 0).mean()}
    if not difference.table[["lower", "upper"]].to_numpy().any():
        return Finding(
            f"The scenario '{name}' does not differ from the baseline.", f"difference.{name}", numbers=numbers
        )
    sign = 1 if numbers["median"] >= 0 else -1
    where = "land and wood products" if difference.by_pool[PRODUCTS].any() else "the land"
    text = (
        f"By {_last_year(landscape)}, '{name}' stores {words.stock_words(landscape, sign * last, interval)} "
        f"{'more' if sign > 0 else 'less'} in {where} than the baseline does."
    )
    if np.ptp(last) > 0:
        text += f" The probability that it stores more is {wording.percent(numbers['p_greater'], last.size)}."
    return Finding(text, f"difference.{name}", numbers=numbers)


def _changed_pools(difference: Difference) -> dict[str, np.ndarray]:
    """Those that differ, from the largest difference down."""
    scale = max(np.abs(draws).max() for draws in difference.by_pool.values())
    changed = {pool: draws for pool, draws in difference.by_pool.items() if np.abs(draws).max() > 1e-6 * scale}
    return dict(sorted(changed.items(), key=lambda item: -abs(np.median(item[1]))))


def _details(landscape: Landscape, name: str, difference: Difference, interval: Interval) -> Finding:
    """The difference over the whole area, and by pool."""
    rows = difference.table[difference.table.year == difference.table.year.max()].set_index("quantity")

    def over_area(quantity: str) -> str:
        row = rows.loc[f"{TOTAL_STOCK}_{quantity}"]
        return interval.ends_in_words(row["median"], row.lower, row.upper, row.unit).replace("CO2", "CO₂")

    pools = list(_changed_pools(difference).items())[:_MOST_POOLS]
    parts = [
        f"{words.stock_words(landscape, draws, interval, False)} in {words.pool_name(pool)}" for pool, draws in pools
    ]
    unit, _ = words.stock_unit(landscape)
    text = (
        f"By pool, the difference that '{name}' makes by {_last_year(landscape)} is {wording.joined(parts)}, in "
        f"{wording.unit(unit)}. Over the whole area it is {over_area('over_area')}, or {over_area('over_area_co2e')}. "
        f"{_parity(landscape, difference, interval)}"
    )
    numbers = {pool: np.median(draws) for pool, draws in difference.by_pool.items()}
    return Finding(text, f"difference_by_pool.{name}", numbers=numbers)


def _figures(landscape: Landscape, differences: Mapping[str, Difference], interval: Interval) -> list[Figure]:
    unit, scale = words.stock_unit(landscape)
    label = f"scenario less baseline ({wording.unit(unit)})"
    shown = dict(list(differences.items())[:MOST_PANELS])
    has_products = any(each.by_pool[PRODUCTS].any() for each in shown.values())
    table = pd.concat([each.table for each in shown.values()], ignore_index=True)
    drawn = table[table.quantity.isin(list(_SERIES) if has_products else COMPARED[:1])]
    frame = pd.DataFrame({"panel": drawn.scenario, "series": drawn.quantity.map(_SERIES), "x": drawn.year})
    frame = frame.join(scale * drawn[["median", "lower", "upper"]])
    caption = f"Each scenario's stock less the baseline's: median and {interval}. Above 0 the scenario stores more."
    figures = [Figure("differences", caption, "bands", frame, words.time_axis(landscape), label)]

    by_pool = [
        {"panel": name, "label": words.pool_name(pool).removeprefix("the ")} | interval.of(scale * draws)
        for name, each in shown.items()
        for pool, draws in _changed_pools(each).items()
    ]
    if by_pool:
        caption = f"Each pool's part of the difference by {_last_year(landscape)}: median and {interval}."
        figures.append(
            Figure("differences-by-pool", caption, "intervals", pd.DataFrame(by_pool), label, options={"mark": 0})
        )
    return figures


def describe(landscape: Landscape, differences: Mapping[str, Difference], interval: Interval) -> Result:
    """Word each scenario's difference from the baseline."""
    if not differences:
        return Result("")
    result = Result("", figures=_figures(landscape, differences, interval))
    for name, difference in differences.items():
        result.findings.append(_answer(landscape, name, difference, interval))
        if _changed_pools(difference):
            result.findings.append(_details(landscape, name, difference, interval))

    table = pd.concat([each.table for each in differences.values()], ignore_index=True)
    is_horizon = table.year.isin((landscape.year or 0) + np.array(horizons(landscape.years)))
    of_pool = table.quantity.isin([Output(pool, "stock") for pool in landscape.pools])
    shown = table[is_horizon & ~of_pool & (table.quantity != COMPARED[-1])].drop(columns="reference")
    by_pool = table[is_horizon & (of_pool | (table.quantity == COMPARED[1]))].drop(columns="reference")
    level = pd.DataFrame(
        {"scenario": name} | interval.of(each.level) | {"p_level": np.isfinite(each.level).mean()}
        for name, each in differences.items()
    )
    how = f"medians, {interval}s and the probability that the scenario stores more."
    parity = (
        f"The year in which each scenario's total stock last meets the baseline's: median, {interval} and the "
        "probability that it does so within the projection. ∞ is later or never."
    )
    result.tables = [
        Table("differences", f"Each scenario less the baseline in every year: {how}", table),
        Table("difference-horizons", f"Each scenario less the baseline: {how}", shown, main=True),
        Table("difference-pools", f"Each scenario less the baseline, by pool: {how}", by_pool),
        Table("level-years", parity, level),
    ]
    return result
