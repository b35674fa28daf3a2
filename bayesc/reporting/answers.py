"""Predictions, contrasts and plans as findings, tables and figures."""

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.errors import InputError, counted
from bayesc.core.findings import Check, Finding, as_finding
from bayesc.core.records import Figure, Interval, Result, Table
from bayesc.data.observations import POPULATION
from bayesc.inference.fit import CurveFit
from bayesc.models.axis import Axis
from bayesc.ranking.planning import NEAR_ENOUGH, Aim

_CARRIED = ("convergence", "plateau", "few_groups", "form", "totals", "plain_means", "sampled_ages")
_MOST_DRAWN = 24


def _carried(fit: CurveFit) -> list[Check]:
    """The fit's own checks that bear on whatever is asked of it."""
    return [check for check in fit.result.checks if check.key in _CARRIED]


def _whose(fit: CurveFit, group: str) -> str:
    if group == POPULATION:
        return "the population"
    return wording.group(group) if group in fit.curves.members else group


def _case(fit: CurveFit, row: pd.Series) -> str:
    """What a row of predictions is for: its group or stand, its age and any covariates."""
    axis = fit.model.axis
    parts = [_whose(fit, str(row.group))]
    if pd.notna(row.get("row")):
        parts.insert(0, f"row {row['row']:.0f}")
    covariates = row.iloc[row.index.get_loc("plot_upper") + 1 :].drop(["row", "area_ha"], errors="ignore").dropna()
    parts += [f"{name} {value}" for name, value in covariates.items() if not str(name).startswith("mcse_")]
    if pd.notna(row[axis.name]):
        parts.append(f"{axis.name} {axis.words(row[axis.name])}")
    return ", ".join(parts)


def _predicted(fit: CurveFit, row: pd.Series) -> Finding:
    ends = {name: row[name] for name in ("median", "lower", "upper")}
    value = Interval.ends_in_words(**ends, unit=row.unit)
    return Finding(f"For {_case(fit, row)}, the {wording.spoken(row.quantity)} is {value}.", "predicted", numbers=ends)


def predictions(fit: CurveFit, table: pd.DataFrame, notes: list[str], interval: Interval) -> Result:
    """A table of predictions. It opens with any totals over new stands, or else with its first quantity."""
    axis = fit.model.axis
    if table.empty:
        raise InputError(
            f"This curve has nothing to predict but its value. Give the {axis.name} to predict at with --ages."
        )
    first = table[table.quantity == table.quantity.iloc[0]]
    totals = table[table.quantity.str.startswith("total_") & table[axis.name].isna()]
    findings: list[str] = [_predicted(fit, row) for _, row in (totals if len(totals) else first).head(3).iterrows()]
    findings.append(Finding(f"Each figure is a posterior median, with its {interval} in brackets.", "interval"))
    findings += [as_finding(note, "predictions") for note in notes]
    result = Result(f"Predictions from the {fit.result.title}", findings, checks=_carried(fit), opening=["predicted"])
    caption = f"Predictions of the mean, with {interval}s. The plot's ends hold one new plot in a new site."
    result.tables = [Table("predictions", caption, table, True)]
    drawn = first.head(_MOST_DRAWN)
    frame = drawn[["median", "lower", "upper"]].assign(label=[_case(fit, row) for _, row in drawn.iterrows()])
    name = wording.spoken(first.quantity.iloc[0])
    caption = f"The predicted {name}: median and {interval} of the mean."
    if len(first) > len(drawn):
        caption += f" The first {len(drawn)} of {len(first)} are shown."
    result.figures = [Figure("predictions", caption, "intervals", frame, wording.with_unit(name, first.unit.iloc[0]))]
    result.methods = [
        f"Predictions were computed from each posterior draw of the {fit.result.title}, and are given as medians with "
        f"{interval}s. The range of one plot also includes the residual error and any random effect of a new site."
    ]
    return result


def _unclear(stocks: pd.DataFrame, axis: Axis) -> str:
    """Parameters trade off, so two curves can differ where no one parameter clearly does."""
    apart = stocks[(stocks.lower > 1) | (stocks.upper < 1)]
    if apart.empty:
        return "these data show no difference, though one as large as the intervals allow could be there"
    row = apart.loc[(np.log(apart["median"]).abs() / np.log(apart.upper / apart.lower)).idxmax()]
    ratio = Interval.ends_in_words(row["median"], row.lower, row.upper)
    return (
        f"no one parameter clearly differs, but the {row.quantity} at {axis.words(row.age)} is {ratio} times as large"
    )


def contrast_findings(fit: CurveFit, table: pd.DataFrame, stocks: pd.DataFrame) -> list[str]:
    """For each pair of levels: what clearly differs, and then the ratios. `stocks` has the curves'."""
    findings = list[str]()
    draws = fit.values[fit.model.free[0]].size
    axis = fit.model.axis
    ratios = table[table.kind == "ratio"]
    answers = fit.model.curve.answers
    if answers:  # A stand has too many parameters for one sentence.
        ratios = ratios[ratios.quantity.isin([*answers, fit.model.definition.quantity])]
        ratios = pd.concat([ratios, stocks[stocks.age == stocks.age.max()]]) if table.age.isna().all() else ratios
    for (level, reference), rows in ratios.groupby(["level", "reference"], sort=False):
        parts = []
        clear = []
        for row in rows.itertuples():
            name = wording.spoken(row.quantity) if pd.isna(row.age) else f"the {row.quantity} at {axis.words(row.age)}"
            parts.append(f"{Interval.ends_in_words(row.median, row.lower, row.upper)} for {name}")
            if not row.lower <= 1 <= row.upper:
                sure = wording.percent(max(row.p_greater, 1 - row.p_greater), draws)
                clear.append(f"{name} is {'higher' if row.lower > 1 else 'lower'} (probability {sure})")
        pair_stocks = stocks[(stocks.level == level) & (stocks.reference == reference)]
        verdict = wording.joined(clear) or _unclear(pair_stocks, axis)
        text = f"For '{level}' against '{reference}', {verdict}. The ratio is {wording.joined(parts)}."
        findings.append(Finding(text, "contrast"))
    return findings


def contrasts(fit: CurveFit, table: pd.DataFrame, stocks: pd.DataFrame, interval: Interval) -> Result:
    """A table of contrasts, with a figure of its ratios."""
    caption = (
        f"Each level against its reference, draw by draw: median, {interval} and the probability that it is greater."
    )
    result = Result(f"Contrasts in the {fit.result.title}", contrast_findings(fit, table, stocks), checks=_carried(fit))
    result.tables = [Table("contrasts", caption, table, main=True)]
    ratios = table[(table.kind == "ratio") & (table.lower > 0)].head(60)
    if len(ratios):
        names = ratios.quantity + ratios.age.map(lambda age: "" if pd.isna(age) else f" at {fit.model.axis.words(age)}")
        frame = ratios[["median", "lower", "upper"]].assign(
            label=names, series=ratios.level + " over " + ratios.reference
        )
        caption = f"Ratios to the reference: median and {interval}. The line marks no difference."
        result.figures = [Figure("contrasts", caption, "intervals", frame, "ratio", options={"log_x": True, "mark": 1})]
    held = ", with the other covariates held at their means" if fit.model.data.covariates else ""
    result.methods = [f"Differences and ratios between groups or treatments were computed draw by draw{held}."]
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
    ranked = table.sort_values("width", kind="stable")
    name = wording.spoken(aim.name)
    best = ranked.iloc[0]
    worst = ranked.iloc[-1]

    def where(row: pd.Series) -> str:
        return f"spread over the ages {row.ages}" if "," in row.ages else f"at age {row.ages}"

    place = ""
    if len(fit.groups) > 1:
        place = f" in {wording.group(group)}" if group in fit.curves.members else ", each in a new group,"
    now = f"{wording.number(best.width_now, 2)} {wording.unit(aim.unit)}".strip()
    findings: list[str] = [
        Finding(
            f"The {100 * interval.mass:g}% interval of {name} is now {now} wide. Measuring "
            f"{counted(best.plots, 'more plot')}{place} {where(best)} should make it about "
            f"{max(best.shrinks_by_percent, 0):.0f}% narrower. Its width would then be {wording.number(best.width, 2)} "
            f"(in eight cases of ten, {wording.number(best.width_low, 2)} to {wording.number(best.width_high, 2)}).",
            "plan",
        )
    ]
    if len(fit.groups) > 1 and group not in fit.curves.members:
        text = f"To plan more plots in one of {wording.groups(fit.groups)}, give it as --group."
        findings.append(Finding(text, "plan.group"))
    if "width_limit" in table:
        findings.append(_shared_limit(best))
    if len(table) > 1:
        findings.append(
            Finding(
                f"Of the {len(table)} designs tried, that one helps most. Plots {where(worst)} help least, and narrow "
                f"the interval by {max(worst.shrinks_by_percent, 0):.0f}%.",
                "plan.worst",
            )
        )
    caption = (
        f"The width of the {interval} of {name}, now and with further plots: its median, and its 10% and 90% points, "
        "over what those plots might show. Monte Carlo error is two or three percentage points."
    )
    ends = {"median": table.width, "lower": table.width_low, "upper": table.width_high}
    frame = pd.DataFrame({"label": [where(row) for _, row in table.iterrows()]} | ends)
    label = f"width of the interval of {name}"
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
            f"We estimated how far {counted(best.plots, 'more plot')}, each in a new site, would narrow the {interval} "
            f"of {name} in the {fit.result.title}. The plots were placed {wording.joined(frame.label)}. For each "
            "design, measurements were simulated from posterior draws, and the posterior was updated on their means "
            "and residual error by importance weights and an ensemble Kalman step."
        ],
        settings={"seed": seed, "interval": interval.mass},
    )
