"""The budget and the ranking under each defensible choice, and which conclusions hold under all."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.errors import counted
from bayesc.core.findings import Finding
from bayesc.core.records import Figure, Interval, Result, Table
from bayesc.propagation.landscape.budget import Budget
from bayesc.propagation.names import FLUX, Output
from bayesc.reporting.factors import factor_label, factor_name
from bayesc.reporting.landscape.words import verdict
from bayesc.reporting.ranking_result import NAMES, leaders

MAIN = "main"
_INDICES = ["target", "factor", "S1", "S1_conf", "ST", "ST_conf", "variance"]


class Outcome(NamedTuple):
    """This year's budget under one choice, and the rows of its ranking, if it has one."""

    budget: Budget
    ranking: list[dict[str, Any]]


def _table(outcomes: Mapping[str, Outcome], output: Output, interval: Interval) -> pd.DataFrame:
    rows = []
    for choice, (budget, ranking) in outcomes.items():
        if output.subject not in budget.resolution:
            continue
        nbp = budget.nbp(output.subject)
        indices = pd.DataFrame(ranking, columns=_INDICES).query("target == @output").dropna(subset="ST")
        first, *tied = leaders(indices) or [""]
        row = {"choice": choice} | interval.of(nbp) | {"p_sink": budget.p_sink(output.subject, nbp)}
        row |= {"leading_factor": first, "leading_index": indices.ST[:1].max()}
        rows.append(row | {"leading_index_conf": indices.ST_conf[:1].max(), "tied_with": " ".join(tied)})
    return pd.DataFrame(rows)


def _conclusions(table: pd.DataFrame, output: Output) -> Finding:
    """Each of the main analysis's conclusions, with the choices under which it does not hold."""
    main = table.iloc[0]
    signs = (table["median"] > 0).map({True: "the best estimate is a sink", False: "the best estimate is a source"})
    conclusions = [signs, "it is " + table.p_sink.map(verdict)]
    if main.leading_factor:
        tops = [[first, *tied.split()] for first, tied in zip(table.leading_factor, table.tied_with, strict=True)]
        leading = [main.leading_factor if main.leading_factor in top else top[0] or "no input" for top in tops]
        conclusions.append(pd.Series([f"{factor_name(factor)} leads the ranking" for factor in leading]))

    low = table["median"].min()
    high = table["median"].max()
    sentences = [
        f"Over the main analysis and {counted(len(table) - 1, 'other choice')}, the best estimate of {NAMES[output]} "
        f"runs from {wording.number(low, 2)} to {wording.number(high, 2)} {wording.unit(FLUX)}."
    ]
    held = [answers[0] for answers in conclusions if answers.nunique() == 1]
    if held:
        sentences.append(f"Under all of them, {wording.joined(held)}.")
    if len(held) < len(conclusions):
        sentences.append("Some choices change a conclusion.")
    for answers in conclusions:
        for answer, choices in table.choice[answers != answers[0]].groupby(answers, sort=False):
            sentences.append(f"Under {wording.joined(f'“{name}”' for name in choices)}, {answer}.")
    numbers = {"lowest": low, "highest": high, "conclusions": len(conclusions), "held": len(held)}
    return Finding(" ".join(sentences), f"alternatives.{output.subject}", numbers=numbers)


def describe(outcomes: Mapping[str, Outcome], interval: Interval) -> Result:
    """Word the outcomes, of which the first is the main analysis's."""
    outputs = [Output(budget, "nbp") for budget in outcomes[MAIN].budget.resolution]
    tables = {output: _table(outcomes, output, interval) for output in outputs}
    first = outputs[0]
    result = Result("", [_conclusions(table, output) for output, table in tables.items()])
    for output, table in tables.items():
        caption = (
            f"The {NAMES[output]} ({wording.unit(FLUX)}) under each choice: median, {interval}, probability of a sink, "
            "and the factor with the largest total Sobol index, with that index and its 95% half-width."
        )
        name = "alternatives" if output == first else f"alternatives-{output.subject}"
        result.tables.append(Table(name, caption, table))
    rows = [row | {"choice": choice} for choice, outcome in outcomes.items() for row in outcome.ranking]
    if rows:
        indices = pd.DataFrame(rows)[["choice", *_INDICES]].query("target in @tables")
        result.tables.append(
            Table("alternatives-sobol", "Sobol indices under each choice, with 95% half-widths.", indices)
        )
    frame = tables[first]
    series = np.where(frame.leading_factor != "", frame.leading_factor.map(factor_label) + " leads", "")
    frame = frame[["median", "lower", "upper"]].assign(label=frame.choice, series=series)
    caption = (
        f"The {NAMES[first]} under each choice: median and {interval}, marked by the factor that leads its ranking."
    )
    label = f"{NAMES[first]} ({wording.unit(FLUX)})"
    result.figures = [Figure("alternatives", caption, "intervals", frame, label, options={"mark": 0})]
    repeated = "the budget and its ranking" if rows else "the budget"
    choices = wording.joined(f"“{name}”" for name in outcomes if name != MAIN)
    result.methods = [f"With all else unchanged, we repeated {repeated} under each of these choices: {choices}."]
    return result
