"""What belongs to the fit of a whole stand: its dip and its recovery, and its pools by age and treatment."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.findings import Check, Finding
from bayesc.core.records import Figure, Result, Table
from bayesc.data.observations import POPULATION
from bayesc.inference import sample_means, stand_answers
from bayesc.inference.fit import CurveFit
from bayesc.inference.stand_answers import Answers
from bayesc.models import scatter, sites
from bayesc.process.stand import FLUXES, HORIZON
from bayesc.reporting.fits import curves, departure, figures, methods
from bayesc.reporting.summaries import parameter_table

_MOST_GROUPS = 6
_TABLE_AGES = 5
_POOL_WORDS = {
    "live": "live trees",
    "snags": "snags",
    "dead_wood": "dead wood",
    "floor": "the forest floor",
    "soil": "the soil",
    "total": "all pools together",
}
_AGE_WORDS = {"sink_age": "the turn from source to sink", "recovery_age": "the recovery"}


def _sees_no_dip(answers: Answers) -> bool:
    return answers.p_no_dip > 0.5 or answers.unsampled("sink_age") == "before"


def _dip(fit: CurveFit, answers: Answers) -> Finding:
    words = fit.interval.words
    draws = answers.draws
    unit = fit.model.data.unit
    chance = wording.percent(answers.p_no_dip, answers.start.size)
    youngest = wording.number(answers.youngest)
    if not answers.start.any():
        text = "the stand has no dip, since the pools that were measured start from nothing."
    elif _sees_no_dip(answers) and answers.youngest:
        text = (
            f"no dip is seen. The chance that the total does not fall after the youngest plots, at {youngest} years, "
            f"is {chance}. The plots cannot show what it did before then."
        )
    elif _sees_no_dip(answers):
        text = f"no dip is seen: the chance that the total does not fall is {chance}."
    else:
        if np.isinf(np.median(draws["sink_age"])):
            text = f"the total probably keeps falling, by {words(draws['carbon_debt'], unit)} in all."
        else:
            text = f"the stand turns from source to sink at {words(draws['sink_age'])} years of age"
            if answers.unsampled("sink_age") == "beyond":
                text += f", which is beyond the oldest plots ({wording.number(answers.oldest)} years)"
            text += f", after losing {words(draws['carbon_debt'], unit)}."
        text += f" The chance of no dip is {chance}."
    numbers = fit.interval.of(draws["sink_age"]) | {"p_no_dip": answers.p_no_dip}
    return Finding(_about(answers.group, text), "sink_age", numbers=numbers)


def _peak(fit: CurveFit, answers: Answers) -> Finding:
    draws = answers.draws["peak_nep"]
    text = f"the stand's fastest yearly gain (its peak NEP) is {fit.interval.words(draws, fit.model.data.unit)}."
    return Finding(_about(answers.group, text), "peak_nep", numbers=fit.interval.of(draws))


def _differences(fit: CurveFit) -> list[Finding]:
    """For each group, the pools in which it differs from the first."""
    every = stand_answers.differences(fit) if 1 < len(fit.groups) <= _MOST_GROUPS else []
    findings = []
    for group in dict.fromkeys(difference.group for difference in every):
        of_group = [difference for difference in every if difference.group == group]
        clear = [difference for difference in of_group if fit.interval.excludes(difference.draws, 0)]
        said = [
            f"{fit.interval.words(each.draws * np.sign(np.median(each.draws)), fit.model.data.unit)} "
            f"{'more' if np.median(each.draws) > 0 else 'less'} in {_POOL_WORDS[each.pool]} at "
            f"{wording.number(each.age)} years"
            for each in clear
        ]
        alike = wording.joined(_POOL_WORDS[each.pool] for each in of_group if each.pool not in {c.pool for c in clear})
        reference = of_group[0].reference
        if clear:
            text = f"Compared with '{reference}', {wording.group(group)} holds {wording.joined(said)}."
            if alike:
                text += f" No difference is clear in {alike}."
        else:
            text = f"No difference between {wording.groups([group, reference])} is clear, in any pool."
        findings.append(Finding(text, "pools_differ", numbers={each.pool: np.median(each.draws) for each in clear}))
    return findings


def _about(group: str, text: str) -> str:
    return wording.capitalised(text) if group == POPULATION else f"In {wording.group(group)}, {text}"


def _recovery(fit: CurveFit, answers: Answers) -> list[str]:
    reference = answers.draws.get("reference")
    ages = answers.draws["recovery_age"]
    if reference is None and _sees_no_dip(answers):
        return []
    goal = "the carbon that it held just after the disturbance"
    if reference is not None:
        goal = f"the reference stock of {fit.interval.words(reference, fit.model.data.unit)}"
    chance = wording.percent(answers.p_no_recovery, ages.size)
    when = f"probably never gets back to {goal}"
    if np.isfinite(np.median(ages)):
        when = f"takes {fit.interval.words(ages)} years to get back to {goal}"
    outside = {"before": ", before the youngest plots", "beyond": f", past the oldest plots ({answers.oldest:g} years)"}
    text = f"the stand {when}{outside.get(answers.unsampled('recovery_age'), '')}."
    text += f" The chance of no recovery within {HORIZON:g} years is {chance}."
    numbers = fit.interval.of(ages) | {"p_no_recovery": answers.p_no_recovery}
    return [Finding(_about(answers.group, text), "recovery_age", numbers=numbers)]


def _sampled_ages(every: list[Answers]) -> Check:
    whose: dict[tuple[str, str], list[str]] = {}
    for answers, name in itertools.product(every, ("sink_age", "recovery_age")):
        place = answers.unsampled(name)
        if place:
            whose.setdefault((name, place), []).append(answers.group)
    outside = [
        f"{_AGE_WORDS[name]} probably lies {place} them"
        + (f" in {wording.groups(groups)}" if groups != [POPULATION] else "")
        for (name, place), groups in whose.items()
    ]
    if outside:
        text = f"Some answers rest on ages other than those sampled: {'; '.join(outside)}."
        return Check("Sampled ages", "note", text, "They follow from the model's form and priors. Do not quote them.")
    text = f"Both ages lie among those sampled. The total at age 0 is extrapolated from age {every[0].youngest:g}."
    return Check("Sampled ages", "pass", text)


def _answers_table(fit: CurveFit, every: list[Answers]) -> Table:
    rows = []
    for answers in every:
        for name, _, unit, draws in fit.quantities(answers.group)[len(fit.model.curve.parameters) :]:
            place = answers.unsampled(name if unit == "yr" else "sink_age") if name != "peak_nep" else ""
            chance = {"sink_age": answers.p_no_dip, "recovery_age": answers.p_no_recovery}.get(name, np.nan)
            about = {"quantity": name, "group": answers.group, "unit": unit}
            rows.append(about | fit.interval.of(draws) | {"p_none": chance, "unsampled": place})
    caption = (
        f"The stand's dip and recovery: medians and {fit.interval}s; the chance of no dip after the youngest plots, or "
        "of no recovery; and whether the answer lies before or beyond the sampled ages."
    )
    return Table("answers", caption, pd.DataFrame(rows), main=True)


def _panel(pool: str) -> str:
    return {"rh": "heterotrophic respiration"}.get(pool, wording.spoken(pool)) + (
        ", per year" if pool in FLUXES else ""
    )


def _points(fit: CurveFit, groups: list[str]) -> pd.DataFrame:
    """The rows, and the totals of the plots that have every pool."""
    rows = fit.model.data.rows[fit.model.data.rows.group.isin(groups)]
    both = pd.concat([rows, sample_means.plot_totals(rows, fit.model.curve.stocks)], ignore_index=True)
    error = both.sd / np.sqrt(both.n)
    points = {"panel": both.pool.map(_panel), "series": both.group.replace(POPULATION, ""), "x": both.age}
    return pd.DataFrame(points | {"y": both.value, "y_lower": both.value - error, "y_upper": both.value + error})


def _sample_means(fit: CurveFit, groups: list[str], checks: list[Check]) -> list[dict[str, Any]]:
    """The sample means of each pool and of the total, as the figure takes them."""
    means = figures.sample_means(checks)
    shown = []
    for group, pool in itertools.product(groups, [*fit.model.data.pools, "total"]):
        series = "" if group == POPULATION else group
        of_pool = means[means["name"] == (f"{group}, {pool}" if series else pool)]
        about = {"panel": _panel(pool), "series": series}
        shown += [about | {"x": mean.x, "y": mean.y, "se": mean.se} for mean in of_pool.itertuples()]
    return shown


def _sink_marks(fit: CurveFit, every: list[Answers]) -> list[dict[str, Any]]:
    """The sink ages that the plots show, in the panels of the total and of its slope."""
    marks = []
    for answers in (answers for answers in every if not _sees_no_dip(answers) and not answers.unsampled("sink_age")):
        ends = fit.interval.of(np.minimum(answers.draws["sink_age"], answers.oldest))
        mark = {"x": ends.pop("median"), "label": "sink age", "series": answers.group.replace(POPULATION, "")} | ends
        marks += [mark | {"panel": _panel(pool)} for pool in ("total", "nep")]
    return marks


def _by_age(fit: CurveFit, groups: list[str], every: list[Answers], checks: list[Check]) -> Result:
    """One figure and one table of pool by age by group."""
    seen = fit.model.data.rows.age
    unit = fit.model.data.unit
    bands = []
    rows = []
    shown = sorted({float(f"{age:.2g}") for age in seen.quantile(np.linspace(0, 1, _TABLE_AGES))})
    grid = 1.05 * seen.max() * np.linspace(0.07, 1, 50) ** 2
    for group in groups:
        series = group.replace(POPULATION, "")
        courses = stand_answers.by_age(fit, group, np.append(grid, shown))
        ends = {pool: fit.interval.of(draws, axis=0) for pool, draws in courses.items()}
        for pool, pool_ends in ends.items():
            about = {"panel": _panel(pool), "series": series, "x": grid}
            bands.append(pd.DataFrame(about | {end: x[: len(grid)] for end, x in pool_ends.items()}))
        for place, age in enumerate(shown, start=len(grid)):
            cells = {
                pool: fit.interval.ends_in_words(*(x[place] for x in pool_ends.values()))
                for pool, pool_ends in ends.items()
            }
            rows.append(({"group": group} if series else {}) | {"age": wording.number(age)} | cells)
    how = f"posterior medians and {fit.interval}s of the mean, in {wording.unit(unit)}, or that per year for fluxes."
    remark = (
        f" Of {len(fit.groups)} groups, those with the most rows are shown." if len(groups) < len(fit.groups) else ""
    )
    means = _sample_means(fit, groups, checks)
    of_means = figures.MEANS if means else ""
    figure = Figure(
        "stand",
        f"Each pool, the total and NEP by age, over the rows: {how}{of_means}{remark}",
        "bands",
        pd.concat(bands, ignore_index=True),
        "age (yr)",
        wording.with_unit("carbon", unit),
        _points(fit, groups),
        {"share": False, "means": means, "marks": _sink_marks(fit, every)},
    )
    table = Table("stand", f"Each pool, the total and NEP by age: {how}{remark}", pd.DataFrame(rows), main=True)
    return Result("", tables=[table], figures=[figure])


def _method(fit: CurveFit) -> str:
    """What a stand adds to the methods of a curve."""
    model = fit.model
    text = "Each pool had its own residual error."
    pools = model.data.pools
    if any(scatter.together(pool, earlier) in model.priors for pool in pools for earlier in pools):
        text += " Pools could covary within a plot: each was regressed on the relative residuals of those before it."
    if model.trade_offs:
        text += " The pools' site effects could be correlated, so that one pool could make up for another."
    text += " The sink age is the age at which the total is least, and the carbon debt is the loss until then."
    if model.curve.youngest:
        text += " A turn before the youngest plots was taken as equally probable at any earlier age."
    return text


def words(fit: CurveFit, summary: pd.DataFrame, checks: list[Check]) -> Result:
    """Word a stand."""
    sizes = fit.model.data.rows.group.value_counts()
    groups = fit.groups if len(sizes) <= _MOST_GROUPS else list(map(str, sizes.index[:_MOST_GROUPS]))
    every = [stand_answers.answers(fit, group) for group in (fit.groups if groups == fit.groups else [POPULATION])]
    counted = wording.joined(_POOL_WORDS[pool] for pool in fit.model.curve.stocks)
    result = Result("", methods=[*methods.curve(fit), _method(fit)], settings={"family": fit.model.family.name})
    result.findings = [*_differences(fit)]
    for answers in every:
        result.findings += [_dip(fit, answers), *_recovery(fit, answers), _peak(fit, answers)]
    result.findings.append(
        Finding(f"The total is of {counted}. Each figure is a posterior median with its {fit.interval}.", "interval")
    )
    stand_checks = (
        _sampled_ages(every),
        stand_answers.fluxes_beside_stocks(fit),
        stand_answers.identified(fit.as_measured),
    )
    result.checks = list(filter(None, stand_checks))
    result += _by_age(fit, groups, every, checks) + departure.describe(fit, [answers.group for answers in every])
    result += curves.comparisons(fit)
    if stand_checks[0].verdict != "pass" and not all(map(_sees_no_dip, every)):
        result.findings.append(stand_checks[0].finding())
    result.findings += sites.reading(fit.model.design)
    main = summary[summary.parameter.isin(fit.model.curve.parameters) & (summary.sd > 0)]
    main = main[main.group.isin([*(answers.group for answers in every)])]
    result.tables += [
        _answers_table(fit, every),
        replace(parameter_table(main, "Parameters", fit.interval), main=False),
    ]
    result.open_with("pools_differ", "sink_age", "recovery_age", figure="stand")
    return result
