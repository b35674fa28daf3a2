"""The curve that users quote, beside the sample means of the rows.

The predictive checks give each row its own site's factor and pool the groups, so a group's curve can miss its rows
while they pass. Here the curve is the one that `predict` gives, and the errors come from the rows alone.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bayesc.core import wording
from bayesc.core.errors import counted
from bayesc.core.findings import Check
from bayesc.data.observations import POPULATION
from bayesc.inference.fit import CurveFit
from bayesc.models import sites

NAME = "Sample means"
KEY = "plain_means"
"""Saved results and their files know the check by this."""
_LEVEL, _MATTERS = 0.02, 0.1
"""The chance of any false alarm in a table, and the share of a mean below which a miss is passed over."""
_MOST_SPANS = 4
_ROWS_IN_SPAN = 6
_FEWEST = 3
_MOST_GROUPS = 60
_CELLS = 20_000
_COLUMNS = ["group", "quantity", "youngest", "oldest", "rows", "sites", "plain", "se", "fitted", "age", "matters"]
STOCK = "mean"
GROWTH = "growth within plots"


def _with_curve(fit: CurveFit) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows of each group, pool and level of the factors, with the ``fitted`` curve. The largest come first."""
    data = fit.model.data
    rows = fit.model.data.rows
    rows = rows.assign(
        weight=rows.n * fit.model.design.weight, unit=rows.site.where(rows.site != "", rows.index.map(str))
    )
    every_series = rows[~rows.dated].groupby(
        ["group", "pool", *(f"covariate:{name}" for name in data.factors)], sort=False
    )
    for (group, pool, *levels), series_rows in sorted(every_series, key=lambda each: -len(each[1]))[:_MOST_GROUPS]:
        place = np.array(fit.model.curve.pools.index(pool)) if pool in fit.model.curve.pools else None
        fitted = pd.Series(np.nan, series_rows.index)
        series_rows = series_rows.assign(span=_spans(series_rows.age))
        for _, part in series_rows.groupby("span") if data.covariates else [(0, series_rows)]:
            at = {
                name: part[f"covariate:{name}"].iloc[0] if name in data.factors else part[f"covariate:{name}"].mean()
                for name in data.covariates
            }
            ages, which = np.unique(part.age, return_inverse=True)
            draws = max(_CELLS // len(ages), 100)
            curve = fit.curves.curve(str(group), at).map(partial(_thinned, count=draws))
            fitted[part.index] = curve.stock(ages[:, None], place).mean(axis=1)[which]
        yield (
            ", ".join(str(name) for name in (group, pool, *levels) if name not in ("", POPULATION)),
            series_rows.assign(fitted=fitted),
        )


def plot_totals(rows: pd.DataFrame, stocks: list[str]) -> pd.DataFrame:
    """One row for each plot that has each of the `stocks` once, with the sums of its ``value`` and any ``fitted``."""
    plots = rows[(rows["plot"] != "") & rows.pool.isin(stocks)].groupby("plot")
    is_whole = (plots.size() == len(stocks)) & (plots.pool.nunique() == len(stocks))
    summed = [name for name in ("value", "fitted") if name in rows]
    return plots.first().assign(**plots[summed].sum(), pool="total", sd=np.nan)[is_whole].reset_index()


def _with_pools(fit: CurveFit, every_series: list[tuple[str, pd.DataFrame]]) -> Iterator[tuple[str, pd.DataFrame]]:
    """The series, and for a stand the plots' totals, and each pool over all groups, where a miss shows sooner."""
    yield from every_series
    stocks = fit.model.curve.stocks
    if len(stocks) > 1 and fit.model.data.pools:
        totals = plot_totals(pd.concat(series_rows for _, series_rows in every_series), stocks)
        for group, rows in totals.groupby("group", sort=False):
            yield "total" if group == POPULATION else f"{group}, total", rows.assign(span=_spans(rows.age))
    if len(every_series) > len(fit.model.data.pools) > 0:
        for pool, rows in pd.concat(series_rows for _, series_rows in every_series).groupby("pool", sort=False):
            yield f"all groups, {pool}", rows.assign(span=_spans(rows.age))


def _thinned(draws: np.ndarray, count: int) -> np.ndarray:
    return draws.ravel()[:: max(draws.size // count, 1)]


def _spans(age: pd.Series) -> pd.Series:
    """Numbers for spans of age with about as many rows. Rows of one age stay together."""
    count = int(np.clip(len(age) // _ROWS_IN_SPAN, 1, _MOST_SPANS))
    return count * (age.rank() - 0.5) // len(age)


def _compared(rows: pd.DataFrame) -> dict[str, Any] | None:
    """The weighted means of the rows and of the curve, and the error of their difference with each site as one draw."""
    unit, units = pd.factorize(rows.unit)
    count = len(units)
    if count < _FEWEST:
        return None
    weight, value, curve, age = (rows[name].to_numpy(float) for name in ("weight", "value", "fitted", "age"))
    share = weight / weight.sum()
    plain = share @ value
    fitted = share @ curve
    residuals = np.bincount(unit, share * (value - curve - (plain - fitted)))
    published = np.sqrt(np.nansum(share**2 * rows.sd.to_numpy(float) ** 2 / rows.n.to_numpy())) if "sd" in rows else 0
    se = max(np.sqrt((residuals**2).sum() * count / (count - 1)), published)
    ages = {"youngest": age.min(), "oldest": age.max(), "age": share @ age}
    return ages | {"rows": len(rows), "sites": count, "plain": plain, "se": se, "fitted": fitted}


def _changes(rows: pd.DataFrame) -> pd.DataFrame:
    """The yearly change between successive visits to each plot, in the rows and in the curve."""
    visits = rows[rows.site != ""].groupby(["unit", "age"], as_index=False)[["value", "fitted", "weight"]].mean()
    steps = visits.groupby("unit")[["age", "value", "fitted"]].diff().dropna()
    rates = steps[["value", "fitted"]].div(steps.age, axis=0)
    return rates.assign(unit=visits.unit, age=visits.age - steps.age / 2, weight=visits.weight * steps.age)


def table(fit: CurveFit) -> pd.DataFrame:
    """For each group and span of ages: the sample mean with its error, the curve's, and whether that ``misses``."""
    records = []
    for name, rows in _with_pools(fit, list(_with_curve(fit))):
        parts = {STOCK: rows}
        if sites.remeasured(fit.model.design) and len(changes := _changes(rows)):
            parts[GROWTH] = changes.assign(span=_spans(changes.age))
        for quantity, quantity_rows in parts.items():
            spans = list(filter(None, (_compared(part) for _, part in quantity_rows.groupby("span"))))
            # A miss near 0, as in bare young plots, is judged by the size that the group reaches.
            least = max((abs(span["plain"]) for span in spans), default=0) / 2
            if quantity == STOCK and not least:  # A group with nothing but zeros is judged by its pool's size.
                table_rows = fit.model.data.rows
                least = table_rows.value[table_rows.pool.isin(quantity_rows.pool)].abs().mean() / 2
            about = {"group": name, "quantity": quantity}
            records += [about | span | {"matters": _MATTERS * max(abs(span["plain"]), least)} for span in spans]
    means = pd.DataFrame(records, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[2:], float))
    # Skewed plots that happen to be low also scatter little, so their error is scaled up to the curve.
    low = (means.fitted / means.plain.where((means.plain > 0) & (means.quantity == STOCK))).clip(1, 3).fillna(1)
    chance = stats.t.isf(_LEVEL / 2 / max(len(means), 1), means.sites - 1) * means.se * low
    return means.assign(misses=(means.plain - means.fitted).abs() > np.maximum(chance, means.pop("matters")))


def _remedy(fit: CurveFit, missed: pd.DataFrame) -> str:
    model = fit.model
    if model.definition.departs and not model.curve.departures:
        return "Leave out --bare-form, so that the mean can follow the rows."
    young = missed[(missed.quantity == STOCK) & (missed.youngest <= model.data.rows.age.quantile(0.1))]
    if "initial" in model.alternative_forms and (young.plain > young.fitted).any():
        return "If a stock survived to age 0, give --form initial."
    if "leaching" in model.alternative_forms and (young.plain < young.fitted).any():
        return "If some mass was lost at once, give --form leaching."
    if "forms" not in fit.settings and len(model.definition.forms) > 1 and model.definition.forms_compete:
        return "Try --form auto."
    return "Try another curve."


def check(fit: CurveFit) -> Check | None:
    """Warn of a miss that is beyond chance, and large enough to matter."""
    means = table(fit)
    if means.empty:
        return None
    if not means.misses.any():
        text = f"In {counted(len(means), 'span')} of age, no curve misses the mean by a tenth and beyond chance."
        return Check(NAME, "pass", text, "", means, key=KEY)
    missed = means[means.misses]
    worst = missed.loc[((missed.plain - missed.fitted).abs() / (missed.se + 1e-300)).nlargest(2).index]
    axis = fit.model.axis
    said = [
        (f"in the series '{row.group}', " if row.group else "") + f"from {axis.number(row.youngest, 2)} to "
        f"{axis.words(row.oldest, 2)}, the {row.quantity} is {wording.number(row.plain)} "
        f"(SE {wording.number(row.se, 2)}) and the curve gives {wording.number(row.fitted)}"
        for row in worst.itertuples()
    ]
    text = f"The fitted curve misses the rows in {len(missed)} of {len(means)} spans of age: {'; '.join(said)}."
    advice = f"For those ages, quote the sample means and not the curve. {_remedy(fit, missed)}"
    return Check(NAME, "warn", text, advice, means, key=KEY)
