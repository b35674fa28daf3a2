"""Predictions, contrasts and plans as findings, tables and figures."""

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.errors import counted
from bayesc.core.findings import Check, Finding, as_finding
from bayesc.core.records import Figure, Interval, Result, Table
from bayesc.inference.fit import CurveFit
from bayesc.ranking.planning import NEAR_ENOUGH, Aim

_CARRIED = ("convergence", "plateau", "few_groups", "form", "totals", "plain_means", "sampled_ages")


def _carried(fit: CurveFit) -> list[Check]:
    """The fit's own checks that bear on whatever is asked of it."""
    return [check for check in fit.result.checks if check.key in _CARRIED]


def predictions(fit: CurveFit, table: pd.DataFrame, notes: list[str], interval: Interval) -> Result:
    """A table of predictions."""
    caption = f"Predictions of the mean, with {interval}s. The plot's ends hold one new plot in a new site."
    tables = [Table("predictions", caption, table, True)]
    return Result(
        f"Predictions from the {fit.result.title}",
        [as_finding(note, "predictions") for note in notes],
        tables,
        checks=_carried(fit),
    )


def _unclear(stocks: pd.DataFrame) -> str:
    """Parameters trade off, so two curves can differ where no one parameter clearly does."""
    apart = stocks[(stocks.lower > 1) | (stocks.upper < 1)]
    if apart.empty:
        return "These data do not show a difference, nor rule out one of that size."
    row = apart.loc[(np.log(apart["median"]).abs() / np.log(apart.upper / apart.lower)).idxmax()]
    ratio = Interval.ends_in_words(row["median"], row.lower, row.upper)
    return f"None is clear alone, but the curves differ: the {row.quantity} at age {row.age:g} is {ratio} times."


def contrast_findings(fit: CurveFit, table: pd.DataFrame, stocks: pd.DataFrame) -> list[str]:
    """One sentence for each pair of levels: its ratios, and which are clearly not 1. `stocks` has the curves'."""
    findings, draws = list[str](), fit.values[fit.model.free[0]].size
    ratios, answers = table[table.kind == "ratio"], fit.model.curve.answers
    if answers:  # A stand has too many parameters for one sentence.
        ratios = ratios[ratios.quantity.isin([*answers, fit.model.definition.quantity])]
        ratios = pd.concat([ratios, stocks[stocks.age == stocks.age.max()]]) if table.age.isna().all() else ratios
    for (level, reference), rows in ratios.groupby(["level", "reference"], sort=False):
        parts, clear = [], []
        for row in rows.itertuples():
            name = f"{row.quantity}" if pd.isna(row.age) else f"the {row.quantity} at age {row.age:g}"
            parts.append(f"{name} is {Interval.ends_in_words(row.median, row.lower, row.upper)} times")
            if not row.lower <= 1 <= row.upper:
                sure = wording.percent(max(row.p_greater, 1 - row.p_greater), draws)
                clear.append(f"{name} is {'higher' if row.lower > 1 else 'lower'} (probability {sure})")
        own = stocks[(stocks.level == level) & (stocks.reference == reference)]
        verdict = f"So {wording.joined(clear)}." if clear else _unclear(own)
        findings.append(Finding(f"For {level}, {wording.joined(parts)} that for {reference}. {verdict}", "contrast"))
    return findings


def contrasts(fit: CurveFit, table: pd.DataFrame, stocks: pd.DataFrame, interval: Interval) -> Result:
    """A table of contrasts, with a figure of its ratios."""
    caption = (
        f"Each level against its reference, draw by draw: median, {interval} and the probability that it is greater."
    )
    result = Result(f"Contrasts in the {fit.result.title}", contrast_findings(fit, table, stocks), checks=_carried(fit))
    result.tables = [Table("contrasts", caption, table, main=True)]
    if len(ratios := table[(table.kind == "ratio") & (table.lower > 0)].head(60)):
        names = ratios.quantity + ratios.age.map(lambda age: "" if pd.isna(age) else f" at age {age:g}")
        frame = ratios[["median", "lower", "upper"]].assign(
            label=names, series=ratios.level + " over " + ratios.reference
        )
        caption = f"Ratios to the reference: median and {interval}. The line marks no difference."
        result.figures = [Figure("contrasts", caption, "intervals", frame, "ratio", options={"log_x": True, "mark": 1})]
    result.methods = ["Levels were compared draw by draw, with any other covariates held at their means."]
    return result


def _shared_limit(design: pd.Series) -> Finding:
    """How far more plots can go against the errors that they share."""
    width = f"{wording.number(design.width_limit, 2)} {wording.unit(design.unit)}".strip()
    if design.width_limit * NEAR_ENOUGH >= design.width_now:
        text = (
            f"More plots would no longer help: the errors that all plots share keep the interval {width} wide. Test "
            "the equations instead, on felled trees or weighed samples."
        )
    elif design.width_limit < 0.15 * design.width_now:
        text = "The errors that all plots share hardly reach this quantity."
    else:
        text = f"No number of plots would bring it below {width}, because of the errors that all plots share."
        if np.isfinite(design.plots_near_limit):
            text += f" More would no longer help beyond about {wording.number(design.plots_near_limit, 1)} in all."
    numbers = {"width": design.width_limit, "plots": design.plots_near_limit}
    return Finding(text, "plan.shared_errors", numbers=numbers)


def plan(fit: CurveFit, group: str, aim: Aim, table: pd.DataFrame, interval: Interval, seed: int) -> Result:
    """A table of designs for further plots."""
    ranked, name = table.sort_values("width", kind="stable"), wording.spoken(aim.name)
    best, worst = ranked.iloc[0], ranked.iloc[-1]

    def where(row: pd.Series) -> str:
        return f"spread over the ages {row.ages}" if "," in row.ages else f"at age {row.ages}"

    place = "" if len(fit.groups) == 1 else f" in {group}" if group in fit.curves.members else ", each in a new group,"
    now = f"{wording.number(best.width_now, 2)} {wording.unit(aim.unit)}".strip()
    findings: list[str] = [
        Finding(
            f"The {interval} of {name} is {now} wide. With {counted(best.plots, 'more plot')}{place} "
            f"{where(best)}, expect "
            f"{wording.number(best.width, 2)} ({wording.number(best.width_low, 2)} to "
            f"{wording.number(best.width_high, 2)} "
            f"in eight cases of ten), which is {max(best.shrinks_by_percent, 0):.0f}% narrower.",
            "plan",
        )
    ]
    if "width_limit" in table:
        findings.append(_shared_limit(best))
    if len(table) > 1:
        findings.append(
            Finding(
                f"That design buys most. Plots {where(worst)} buy least: {max(worst.shrinks_by_percent, 0):.0f}%.",
                "plan.worst",
            )
        )
    caption = (
        f"The width of the {interval} of {name}, now and with further plots: its median, and its 10% and 90% points, "
        "over what those plots might show. Monte Carlo error is two or three percentage points."
    )
    ends = {"median": table.width, "lower": table.width_low, "upper": table.width_high}
    frame, label = (
        pd.DataFrame({"label": [where(row) for _, row in table.iterrows()]} | ends),
        f"width of the interval of {name}",
    )
    text = (
        f"Expected width with {counted(best.plots, 'more plot')}: median, and 10% to 90%. The line marks the width now."
    )
    return Result(
        f"What further plots would add to the {fit.result.title}",
        findings,
        [Table("plan", caption, table, main=True)],
        [
            Figure(
                "plan", text, "intervals", frame, wording.with_unit(label, aim.unit), options={"mark": best.width_now}
            )
        ],
        _carried(fit),
        [
            "For each design, further plots in new sites were simulated under posterior draws, and the posterior was "
            "updated on their means and scatter by importance weights and an ensemble Kalman step."
        ],
        settings={"seed": seed, "interval": interval.mass},
    )
