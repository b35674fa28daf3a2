"""Rows that the others cannot explain, and what they do to the fit."""

from typing import Any

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.errors import counted, listing
from bayesc.core.findings import Check
from bayesc.inference.fit import CurveFit
from bayesc.models import likelihood
from bayesc.models.hierarchy import Values

FALSE_ALARM = 0.05
"""The chance that a right model names any row of a table."""
_DRAWS = 500
_MATTERS = 0.03
_SHOWN = 4


def _tails(fit: CurveFit) -> np.ndarray:
    """The chance of a value as far out as each row's, given the other rows, by truncated importance sampling."""
    model = fit.model
    draws = likelihood.flattened(fit.model, fit.values, _DRAWS)

    def chance_below(rows: likelihood.Expected) -> np.ndarray:
        by_age = rows.family.cdf(
            likelihood.observed(model, rows.block)[0][:, None], rows.mean, rows.scatter, rows.sizes
        )
        return (by_age * np.exp(rows.block.log_weight)).sum(axis=-1)

    below = likelihood.of_rows(model, draws, chance_below)
    log_weight = -likelihood.of_rows(
        model, draws, lambda rows: rows.log_density(*likelihood.observed(model, rows.block))
    )
    weight = np.exp(log_weight - log_weight.max(axis=0))
    share = np.average(below, axis=0, weights=np.minimum(weight, weight.mean(axis=0) * np.sqrt(len(weight))))
    return np.minimum(share, 1 - share)


def _far(fit: CurveFit) -> np.ndarray:
    rows = fit.model.data.rows
    return (_tails(fit) < FALSE_ALARM / 2 / max(len(rows), 10)) & ~rows.dated.to_numpy(bool)


def _at_age_zero(fit: CurveFit) -> np.ndarray:
    """Rows with a stock at age 0, where the curve has none whatever its parameters."""
    rows = fit.model.data.rows
    curve = fit.model.curve
    first = {name: x[0, :1] for name, x in fit.parameters().items()}
    pools = np.array([curve.pools.index(pool) if pool in curve.pools else -1 for pool in rows.pool])
    return ((rows.age_high == 0) & (rows.value > 0)).to_numpy() & (curve.stock(np.zeros(1), first, pools) == 0)


def find(fit: CurveFit) -> np.ndarray:
    """The positions of the outliers. Dated layers have a check of their own."""
    return np.flatnonzero(_far(fit) | _at_age_zero(fit))


def changes(fit: CurveFit, rows: np.ndarray, without: Values) -> dict[str, Any]:
    """Medians with and `without` these rows: the curve at each, the total over the others, and each parameter."""
    model = fit.model
    both = (fit.values, without)
    curves = [likelihood.fitted(model, likelihood.flattened(model, values, _DRAWS)) for values in both]
    plots = np.delete(model.data.rows.n.to_numpy() * model.design.weight, rows)
    totals = [np.delete(curve, rows, axis=1) @ plots for curve in curves]
    quantities: list[Any] = [("fitted total of the other rows", model.data.unit, *totals)]
    for name in (name for name in model.curve.parameters if not model.prior_of(name).fixed):
        quantities.append((name, model.prior_of(name).unit, *(values[f"{name}_population"] for values in both)))
    table = [(name, unit, np.median(a), np.median(b), np.std(a)) for name, unit, a, b in quantities]
    return {
        "rows": rows,
        "curve": [np.median(curve[:, rows], axis=0) for curve in curves],
        "changes": pd.DataFrame(table, columns=["quantity", "unit", "with", "without", "sd"]),
    }


def _effect(fit: CurveFit, table: pd.DataFrame) -> tuple[str, bool]:
    """What leaving the outliers out changes, and whether that matters."""
    (_, total), *parameters = table.iterrows()
    share = total["without"] / total["with"] - 1
    if len(parameters) > _SHOWN:
        parameters = sorted(parameters, key=lambda row: -abs(row[1]["without"] - row[1]["with"]) / row[1].sd)[:_SHOWN]
    moves = [
        f"{fit.model.term(row.quantity)} from {wording.number(row['with'])} to {wording.number(row['without'])}"
        for _, row in parameters
    ]
    text = (
        f"Leaving outliers out would change the fitted total of the other rows by {wording.signed_percent(share)}, and"
    )
    matters = abs(share) > _MATTERS or ((table["without"] - table["with"]).abs() > table.sd)[1:].any()
    return f"{text} would move {wording.joined(moves)}.", bool(matters)


def check(fit: CurveFit) -> Check | None:
    """Name the outliers by their rows in the file, and say what leaving them out would change."""
    rows = fit.model.data.rows
    early = _at_age_zero(fit)
    sentences = []
    without = fit.settings.get("without_outliers")
    named = np.isin(np.arange(len(rows)), without["rows"] if without else find(fit))
    advice = "Check such rows against the field sheet. To leave a wrong one out, use --na or --where, and report it."
    if early.any():
        sentences.append(
            f"The curve is 0 at age 0, but {counted(early.sum(), 'row')} there ({listing(rows.row[early])}) average "
            f"{wording.number(rows.value[early].mean())} {wording.unit(fit.model.data.unit)}."
        )
        advice += " An age of 0 may be a code for an unknown age."
    other = named & ~early
    if other.any():
        sentences.append(
            f"The table has {counted(other.sum(), 'row')} ({listing(rows.row[other])}) far outside what the others "
            "predict."
        )
    if not sentences:
        return None
    counts = "in full" if fit.model.family.follows_mean else "for little under Student-t scatter"
    sentences.append(f"Outliers stay in the fit, and count {counts}.")
    table = rows.loc[named, ["row", "group", "age", "value"]]
    matters = False
    if without:
        text, matters = _effect(fit, without["changes"])
        table = table.assign(curve=without["curve"][0], curve_without=without["curve"][1])
    else:
        text = "No converged fit without them is at hand to show what they change."
    return Check("Outliers", "warn" if matters else "note", " ".join([*sentences, text]), advice, table)
