"""The rankings of a landscape: of this year's NBP, of its inputs as a whole, of later years and of each scenario."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayesc.core.findings import Finding
from bayesc.core.records import Interval, Result
from bayesc.models.base import Draws
from bayesc.propagation.factors import Target
from bayesc.propagation.landscape import targets
from bayesc.propagation.landscape.budget import Budget
from bayesc.propagation.landscape.differences import TOTAL
from bayesc.propagation.landscape.model import Landscape
from bayesc.propagation.landscape.projection import Projection
from bayesc.propagation.landscape.targets import Question
from bayesc.ranking import processes, sobol
from bayesc.ranking.sobol import Indices
from bayesc.reporting import ranking_result
from bayesc.reporting.factors import factor_name
from bayesc.reporting.landscape import ranking

_POINTS = (128, 2048)
_FURTHER_TOLERANCE, _FURTHER_POINTS = 0.04, (64, 512)
"""The rankings beside the main one stop sooner. For later years, each of their points is a whole projection."""


def ranked(by_setting: Mapping[str, Target], outputs: Sequence[str] | None, seed: int, name: str = "sobol") -> Result:
    """Sobol indices of each output under each named target."""
    indices = {setting: sobol.indices(target, outputs, seed) for setting, target in by_setting.items()}
    return _described(indices, name)


def _described(indices: Mapping[str, Mapping[str, Indices]], name: str = "sobol") -> Result:
    """From the indices by setting, and then by output."""
    outputs = next(iter(indices.values()))
    by_output = {output: {setting: each[output] for setting, each in indices.items()} for output in outputs}
    return ranking_result.describe(by_output, name)


def _inputs_as_one(target: Target, outputs: Sequence[str], seed: int) -> Result:
    members = [name for name in target.groups if name in targets.CARBON_INPUTS]
    joined = target.joining(members, ranking.INPUTS)
    if len(members) < 2 or len(joined.groups) < 2:
        return Result("")
    indices = sobol.indices(joined, outputs, seed, False, _FURTHER_TOLERANCE, _FURTHER_POINTS)
    return ranking.describe_inputs(indices, members)


def _later(landscape: Landscape, now: Result, setting: str, seed: int) -> tuple[Result, dict[Question, Indices]]:
    questions = targets.later(landscape)
    if not questions:
        return Result(""), {}
    target = targets.target(landscape, questions)
    keys = [question.key for question in questions]
    by_key = sobol.indices(target, keys, seed, False, _FURTHER_TOLERANCE, _FURTHER_POINTS)
    indices = {question: by_key[question.key] for question in questions}
    means = {question: each for question, each in indices.items() if not question.scenario}
    stocks = {question: each for question, each in indices.items() if question.budget == TOTAL}
    changes = {question: each for question, each in indices.items() if question not in means | stocks}
    result = ranking.describe_horizons(now.sobol, means, setting, targets.step_years(landscape))
    return result + ranking.describe_responses(changes) + ranking.describe_differences(stocks), indices


def _measure_next(
    landscape: Landscape,
    values: Draws,
    answers: Mapping[Question, np.ndarray],
    indices: Mapping[Question, Indices],
    interval: Interval,
) -> Result:
    """A fit that joins several processes gives way to those, since "measure the whole stand" is no advice."""
    blocks, whole_fits = targets.processes(landscape, values)
    groups = list(targets.target(landscape, []).groups)
    gains = {}
    for question, draws in answers.items():
        first_order = (
            dict(indices[question].factors[["factor", "S1"]].to_numpy()) if indices else dict.fromkeys(groups, 1)
        )
        first_order = {name: share for name, share in first_order.items() if name not in whole_fits}
        gains[question] = processes.gains_from_knowing(draws.ravel(), first_order, blocks, interval)
    return ranking.describe_next(gains, interval)


def of_landscape(
    landscape: Landscape,
    settings: Mapping[str, Landscape],
    values: Draws,
    budget: Budget,
    projection: Projection | None,
    interval: Interval,
    seed: int,
) -> Result:
    """This year's NBP under each of the `settings` of the fire interval. All else is ranked under the first."""
    questions = targets.this_year(landscape)
    outputs = [question.key for question in questions]
    answers = {question: budget.nbp(question.budget) for question in questions}
    for scenario, difference in projection.differences.items() if projection else ():
        answers[Question(TOTAL, landscape.years, scenario)] = difference.last

    main = targets.target(landscape, questions)
    if len(main.groups) < 2:
        sources = [f"All of the uncertainty comes from {factor_name(name)}." for name in main.groups]
        result = Result(
            "", [Finding((sources or ["No input is uncertain, so there is nothing to rank."])[0], "ranking")]
        )
        return result + _measure_next(landscape, values, answers, {}, interval)

    by_setting = {
        setting: sobol.indices(targets.target(each, questions), outputs, seed, points=_POINTS)
        for setting, each in settings.items()
    }
    setting = next(iter(settings))
    result = _described(by_setting) + _inputs_as_one(main, outputs, seed)
    later, indices = _later(landscape, result, setting, seed)
    indices |= {question: by_setting[setting][question.key] for question in questions}
    return result + _measure_next(landscape, values, answers, indices, interval) + later
