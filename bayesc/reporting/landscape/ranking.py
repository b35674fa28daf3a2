"""What a landscape's ranking adds: its inputs as a whole, what to measure next, later years and scenarios."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bayesc.core import wording
from bayesc.core.findings import Finding
from bayesc.core.records import Figure, Interval, Result, Table
from bayesc.propagation.landscape.differences import TOTAL
from bayesc.propagation.landscape.targets import Question
from bayesc.ranking.sobol import Indices
from bayesc.reporting.factors import factor_label, factor_name
from bayesc.reporting.ranking_result import NAMES, in_order, leaders, precision, rows_of

INPUTS = "carbon_inputs"
_SHOWN = ["factor", "S1", "S1_conf", "ST", "ST_conf", "evidence", "variance", "prior_share"]
_WORTH_MEASURING = 2
"""The least narrowing of an interval, in per cent, that a finding mentions."""


def _subject(question: Question) -> str:
    if question.budget == TOTAL:
        return f"the difference that '{question.scenario}' makes in {question.years} years"
    return f"this year's {NAMES[question.output]}"


def describe_inputs(indices: Mapping[str, Indices], members: Sequence[str]) -> Result:
    """Word a ranking in which the `members` are one factor."""
    table = pd.concat(each.ordered.assign(target=name) for name, each in indices.items())[["target", *_SHOWN]]
    joined = table[table.factor == INPUTS].dropna(subset="ST")
    parts = wording.joined(map(factor_name, members))
    caption = f"Sobol indices with 95% half-widths, where {parts} are one factor."
    result = Result("", tables=[Table("sobol-inputs", caption, table)])
    if len(joined):
        said = wording.joined(f"{row.ST:.0%} for {NAMES[str(row.target)]}" for row in joined.itertuples())
        text = f"Several factors set how much carbon enters the land: {parts}. Their joint share of the variance is "
        text += f"{said}."
        if "npp" in members:
            text += " The land's NPP is a ratio: its net primary productivity divided by that of the sampled stands."
        result.findings = [Finding(text, "ranking.inputs", numbers=dict(zip(joined.target, joined.ST, strict=True)))]
    return result


def _advice(question: Question, gains: pd.DataFrame) -> str:
    """`gains` has one question's rows, from the largest down."""
    best, *others = gains.itertuples()
    text = (
        f"To be surer of {_subject(question)}, learn more of {factor_name(str(best.factor))}. Knowing that exactly "
        f"would narrow the range of the answer by {best.shrinks_by_percent}%."
    )
    worthwhile = [row for row in others[:5] if row.shrinks_by_percent >= _WORTH_MEASURING]
    if worthwhile:
        second, *rest = worthwhile
        said = [f"{factor_name(str(second.factor))} would narrow it by {second.shrinks_by_percent}%"]
        said += [f"{factor_name(str(row.factor))} by {row.shrinks_by_percent}%" for row in rest]
        text += f" Knowing {wording.joined(said)}."
    return text


def describe_next(gains: Mapping[Question, pd.DataFrame], interval: Interval) -> Result:
    """Word how far knowing each factor, or each process within a fit, would narrow each answer."""
    gains = {question: rows for question, rows in gains.items() if len(rows)}
    if not gains:
        return Result("")
    table = pd.concat(rows.assign(target=question.name, scenario=question.scenario) for question, rows in gains.items())
    table = table[
        ["target", "factor", "width_now", "width_if_known", "shrinks_by_percent", "scenario", "variance_share"]
    ]
    caption = (
        f"What to measure next: the width of each {interval}, and about what it would be if one input were known "
        "exactly. The processes within one fit are not independent, so their shares of the variance may overlap."
    )
    result = Result("", tables=[Table("measure-next", caption, table)])
    for place, (question, rows) in enumerate(gains.items()):
        key = f"measure_next.{question.scenario or question.output}" if place else "measure_next"
        numbers = dict(zip(rows.factor, rows.shrinks_by_percent, strict=True))
        result.findings.append(Finding(_advice(question, rows), key, numbers=numbers))
    result.methods = [
        "The gain from knowing an input was taken from the share of the variance that it explains: its first-order "
        "Sobol index or, for a process within one fit, the adjusted R² of a quadratic regression on its draws."
        if table.factor.isin(_process_names(gains)).any()
        else "The gain from knowing an input was taken from its first-order Sobol index."
    ]
    return result


def _process_names(gains: Mapping[Question, pd.DataFrame]) -> set[str]:
    return {name for rows in gains.values() for name in rows.factor[rows.is_process]}


def describe_responses(changes: Mapping[Question, Indices]) -> Result:
    """Word the ranking of each scenario's change in NBP."""
    if not changes:
        return Result("")
    rows = pd.concat(rows_of(each, question.name, question.scenario) for question, each in changes.items())
    caption = (
        "Sobol indices of each scenario's change in NBP, with 95% half-widths. Over years, it is that of the mean."
    )
    result = Result("", tables=[Table("sobol-responses", caption, rows[["target", "scenario", *_SHOWN]])])
    result.sobol = rows.to_dict("records")
    subject = "the scenarios' changes in NBP"
    result.checks = [precision(list(changes.values()), "Sobol intervals of the responses", subject, [])]
    for output in dict.fromkeys(question.output for question in changes):
        said = [
            f"Under '{question.scenario}', it comes {in_order(each.ordered[:2])}"
            for question, each in changes.items()
            if question.output == output and each.factors.ST.notna().all()
        ]
        if said:
            text = f"A scenario's change in {NAMES[output]} has an uncertainty of its own. {' '.join(said)}"
            result.findings.append(Finding(text, f"responses.{output}"))
    return result


def describe_differences(differences: Mapping[Question, Indices]) -> Result:
    """Word the ranking of each scenario's difference in total stock, at each horizon."""
    if not differences:
        return Result("")
    rows = pd.concat(
        rows_of(each, question.name, question.scenario).assign(years=question.years)
        for question, each in differences.items()
    )
    result = Result("", sobol=rows.drop(columns="years").to_dict("records"))
    at_the_end = [each for question, each in differences.items() if question.years == rows.years.max()]
    subject = "the scenarios' differences in stock"
    result.checks = [precision(list(differences.values()), "Sobol intervals of the differences", subject, at_the_end)]
    for scenario, of_scenario in rows.dropna(subset="ST").groupby("scenario", sort=False):
        last = of_scenario[of_scenario.years == of_scenario.years.max()]
        text = (
            f"The uncertainty in the difference that '{scenario}' makes in {last.years.iloc[0]} years comes "
            f"{in_order(last[min(0.01, last.ST.max()) <= last.ST][:3])}"
        )
        numbers = dict(zip(last.factor, last.ST, strict=True))
        result.findings.append(Finding(text, f"drivers.{scenario}", numbers=numbers))

    caption = "Sobol indices of each scenario's difference in total stock, with 95% half-widths."
    result.tables = [Table("sobol-differences", caption, rows[["scenario", "years", *_SHOWN]])]
    drawn = rows[(rows.ST >= 0.005) & (rows.years == rows.years.max())]
    if len(drawn):
        frame = drawn.assign(panel=drawn.scenario)[["panel", "factor", "S1", "S1_conf", "ST", "ST_conf"]]
        caption = (
            f"What makes each scenario's difference after {rows.years.max()} years uncertain: Sobol indices with 95% "
            "intervals, where the total index reaches 0.005."
        )
        result.figures = [Figure("sobol-differences", caption, "sobol", frame, "share of variance")]
    return result


def _leaders_through_time(output: str, table: pd.DataFrame) -> Finding:
    leading = {}
    for horizon, rows in table.groupby("horizon", sort=False):
        top = [factor_name(factor) for factor in leaders(rows)]
        leading[str(horizon)] = f"a tie of {wording.joined(top)}" if top[1:] else top[0]
    runs = [(leader, list(spans)) for leader, spans in itertools.groupby(leading, leading.get)]
    if len(runs) == 1:
        text = f"is {runs[0][0]} at every horizon, up to {runs[0][1][-1]}"
    else:
        text = "changes with the horizon: " + "; ".join(f"for {wording.joined(spans)}, {name}" for name, spans in runs)
    return Finding(f"The largest source of uncertainty in the mean {NAMES[output]} {text}.", f"horizons.{output}")


def describe_horizons(now: list[dict[str, Any]], later: Mapping[Question, Indices], scenario: str, step: int) -> Result:
    """Word the ranking of the mean NBP over each span of years, beside this year's rows of ``sobol.csv``.

    The projections behind it took steps of `step` years.
    """
    if not later:
        return Result("")
    by_question = {question: rows_of(each, question.name, scenario) for question, each in later.items()}
    result = Result("", sobol=pd.concat(by_question.values()).to_dict("records"))
    rankings = list(later.values())
    result.checks = [precision(rankings, "Sobol intervals of the horizons", "the mean NBP of later years", rankings)]

    this_year = pd.DataFrame(now).query("scenario == @scenario").assign(years=0)
    spans = [rows.assign(target=str(question.output), years=question.years) for question, rows in by_question.items()]
    table = pd.concat([this_year, *spans]).dropna(subset="ST")
    table = table.sort_values(["target", "years"], ascending=[False, True], kind="stable")
    table["horizon"] = [f"{years} years" if years else "this year" for years in table.years]
    result.findings = [_leaders_through_time(str(name), rows) for name, rows in table.groupby("target", sort=False)]
    caption = "Sobol indices of this year's NBP, and of its expected mean over the years to come, with 95% half-widths."
    result.tables = [Table("sobol-horizons", caption, table[["target", "horizon", *_SHOWN]])]

    table = table[table.groupby(["target", "factor"]).ST.transform("max") >= 0.05]
    if len(table):
        ends = {"median": table.ST, "lower": table.ST - table.ST_conf, "upper": table.ST + table.ST_conf}
        names = {"panel": table.target.map(NAMES), "series": table.factor.map(factor_label), "x": table.years}
        caption = "Total Sobol indices of the mean NBP over each horizon, with 95% intervals, where they reach 0.05."
        labels = "horizon (years)", "share of variance"
        frame = pd.DataFrame(names | ends)
        result.figures = [Figure("sobol-horizons", caption, "bands", frame, *labels, options={"markers": True})]
    if step > 1:
        result.methods = [f"For the rankings of later years, the projection ran in steps of {step} years."]
    return result
