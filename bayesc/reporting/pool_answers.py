"""The predictions and contrasts of a fitted system, as findings, tables and figures."""

from typing import Any

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.findings import Check, Finding, as_finding
from bayesc.core.records import Figure, Interval, Result, Table
from bayesc.data.observations import POPULATION
from bayesc.inference.fit import Fit
from bayesc.inference.pool_predictions import PROJECTED_CHANGE, TOTAL_STOCK, has_calendar
from bayesc.models.rates.pools import STOCK_CHANGE, Pools
from bayesc.reporting.fits.pools import FEW_GROUPS

_CARRIED = ("convergence", "course", "plain_means", "identifiability")


def _carried(fit: Fit[Pools]) -> list[Check]:
    """The fit's own checks that bear on whatever is asked of it."""
    return [check for check in fit.result.checks if check.key in _CARRIED]


def _in_words(row: Any) -> str:
    return Interval.ends_in_words(row["median"], row["lower"], row["upper"], row["unit"])


def _when(row: pd.Series) -> str:
    return f"in {row.year:g}" if "year" in row else f"after {wording.number(row.age)} years"


def _projection(table: pd.DataFrame) -> list[str]:
    """The total at the last time, and its change since the last sampling, for the first few groups and cases."""
    axis = "year" if "year" in table else "age"
    last = table[table[axis] == table[axis].max()]
    cases = [name for name in table.columns[table.columns.get_loc("plot_upper") + 1 :] if not name.startswith("mcse")]
    findings: list[str] = []
    for (group, *values), rows in list(last.groupby(["group", *cases], sort=False))[:FEW_GROUPS]:
        by_name = rows.set_index("quantity")
        total = by_name.loc[TOTAL_STOCK]
        whose = "The soil" if group == POPULATION else f"In {wording.group(group)}, the soil"
        under = "".join(f" at {name} {value:g}" for name, value in zip(cases, values, strict=True))
        text = f"{whose} holds {_in_words(total)} {_when(total)}{under}"
        if PROJECTED_CHANGE in by_name.index:
            text += f", a change of {_in_words(by_name.loc[PROJECTED_CHANGE])} since the last sampling"
        findings.append(Finding(f"{text}.", "projection", numbers=total[["median", "lower", "upper"]].to_dict()))
    return findings


def _trajectory_figure(fit: Fit[Pools], trajectories: pd.DataFrame, interval: Interval) -> Figure:
    model = fit.model
    origin = 0 if has_calendar(model) else model.start
    has_cases = trajectories.case.nunique() > 1

    def placed(groups: pd.Series, cases: Any, times: pd.Series) -> pd.DataFrame:
        """Groups share a panel, unless each has several cases to compare."""
        names = groups if len(fit.groups) > 1 else ""
        return pd.DataFrame(
            {"panel": names if has_cases else "", "series": cases if has_cases else names, "x": times - origin}
        )

    bands = placed(trajectories.group, trajectories.case, trajectories.time)
    bands = bands.join(trajectories[["median", "lower", "upper"]])
    rows = model.data.rows.query("pool == 'all' and quantity == 'stock'")
    rows = rows[rows.group.isin(trajectories.group)]
    points = placed(rows.group, trajectories.case.iloc[0], model.times(rows))
    points = points.assign(y=rows.value, y_lower=rows.value - rows.error, y_upper=rows.value + rows.error)
    caption = f"The total stock, as its posterior median and {interval}, with any measurements of it."
    x_label = "year" if has_calendar(model) else "years since the start"
    y_label = wording.with_unit("total stock", model.data.unit)
    return Figure("projection", caption, "bands", bands, x_label, y_label, points if len(points) else None)


def predictions(
    fit: Fit[Pools], table: pd.DataFrame, trajectories: pd.DataFrame | None, notes: list[str], interval: Interval
) -> Result:
    """A table of predictions, with the `trajectories` that lead to them."""
    caption = f"Predictions of the mean, with {interval}s. The plot's ends hold one new plot in a new site."
    result = Result(f"Predictions from the {fit.result.title}", checks=_carried(fit))
    result.tables = [Table("predictions", caption, table, main=True)]
    if trajectories is not None:
        result.findings = _projection(table)
        result.figures = [_trajectory_figure(fit, trajectories, interval)]
    scope = f"Each is a posterior median with its {interval}, given the system, its fixed numbers and the drivers."
    result.findings += [Finding(scope, "interval"), *(as_finding(note, "predictions") for note in notes)]
    result.methods = [" ".join(["The fitted system was run once for each posterior draw.", *notes])]
    return result


def contrasts(fit: Fit[Pools], table: pd.DataFrame, interval: Interval) -> Result:
    """A table of contrasts, led by the differences in the mean change, or else by the ratios of the parameters."""
    caption = (
        f"Each level against its reference, draw by draw: median, {interval} and the probability that it is greater."
    )
    result = Result(f"Contrasts in the {fit.result.title}", checks=_carried(fit))
    result.tables = [Table("contrasts", caption, table, main=True)]
    is_constant = table.age.isna() & (table.year.isna() if "year" in table else True)
    changes = table[is_constant & (table.quantity == STOCK_CHANGE)]
    ratios = table[is_constant & table.quantity.isin(fit.model.main) & (table.kind == "ratio")]
    draws = fit.values[fit.model.free[0]].size
    for _, row in changes.iterrows():
        text = (
            f"The mean change of the stock in '{row.level}', less that in '{row.reference}', is {_in_words(row)}. "
            f"The probability that it is above 0 is {wording.percent(row.p_greater, draws)}."
        )
        result.findings.append(Finding(text, "contrast", numbers=row[["median", "lower", "upper"]].to_dict()))
    for (level, reference), rows in ratios.groupby(["level", "reference"], sort=False):
        parts = [f"{row.quantity} is {_in_words(row)} times" for _, row in rows.iterrows()]
        result.findings.append(
            Finding(f"For '{level}', {wording.joined(parts)} that for '{reference}'.", "contrast.ratios")
        )
    shown = changes if len(changes) else ratios
    if len(shown):
        labels = shown.level + (" less " if len(changes) else " over ") + shown.reference
        frame = shown[["median", "lower", "upper"]].assign(label=labels, series="")
        x_label = wording.with_unit("difference in the mean change", str(np.max(shown.unit)))
        options: dict[str, Any] = {"mark": 0}
        if changes.empty:
            frame = frame.assign(label=shown.quantity, series=labels)
            x_label = "ratio"
            options = {"mark": 1, "log_x": True}
        caption = f"Each level against its reference: median and {interval}. The line marks no difference."
        result.figures = [Figure("contrasts", caption, "intervals", frame.head(60), x_label, options=options)]
    result.methods = ["Levels were compared draw by draw, each under its own drivers."]
    return result
