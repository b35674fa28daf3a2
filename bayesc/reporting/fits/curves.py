"""What belongs to the fit of a curve: its parameters, contrasts, effects and figures."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.findings import Check, Finding
from bayesc.core.records import Result, Table
from bayesc.data.observations import POPULATION
from bayesc.inference import contrasts, course, dating, estimates
from bayesc.inference.fit import CurveFit
from bayesc.models import sites
from bayesc.reporting import answers
from bayesc.reporting.fits import cores, departure, figures, methods
from bayesc.reporting.summaries import parameter_table, quantity_table

_FEW_GROUPS = 4
_MOST_EFFECTS = 6
_MOST_PARAMETERS = 5
_VAGUE = 10
"""The ratio of an interval's ends from which a rate is not worth quoting."""
_NOTHING = 1e-3
"""The share of its last value below which a curve counts as starting from 0."""


def _shown(fit: CurveFit) -> list[str]:
    """The groups that the findings speak of."""
    return fit.groups if len(fit.groups) <= _FEW_GROUPS else [POPULATION]


def _about(fit: CurveFit, group: str, text: str) -> str:
    if group != POPULATION:
        return f"For {wording.group(group)}, {text}"
    if len(fit.groups) > 1:
        return f"For a typical one of the {len(fit.groups)} groups, {text}"
    return wording.capitalised(text)


def _net_change(fit: CurveFit, group: str) -> list[Finding]:
    """What the mean does between the youngest rows and the oldest, which holds whatever the parameters are."""
    if not fit.model.definition.departs or len(set(course.sampled_ages(fit, group))) < 2:
        return []
    change = course.net_change(fit, group)
    unit = fit.model.data.unit
    axis = fit.model.axis
    starts_bare = fit.interval.of(np.abs(change.first))["upper"] < _NOTHING * np.median(change.last)
    first = "about 0" if starts_bare and change.first.any() else fit.interval.words(change.first)
    span = f"from {axis.number(change.youngest)} to {axis.words(change.oldest)}"
    if not axis.is_time:
        span = f"as {axis.name} goes {span}"
    text = f"{span} the mean goes from {first} to {fit.interval.words(change.last, unit)}."
    if fit.model.definition.quantity == "stock":
        each_step = fit.interval.gains_or_loses(change.yearly / axis.scale, unit, ("a gain of", "a loss of"))
        text += f" On average, that is {each_step} per {axis.step}."
    return [Finding(_about(fit, group, text), "net_gain", numbers=fit.interval.of(change.yearly))]


def _peak(fit: CurveFit, group: str) -> list[Finding]:
    """Where a curve is highest, if it derives that and probably gets there."""
    quantity = fit.model.definition.quantity
    derived = {name: (draws, unit) for name, _, unit, draws in fit.quantities(group)}
    if "age_at_peak" not in derived or np.isinf(np.median(derived["age_at_peak"][0])):
        return []
    height = fit.interval.words(*derived[f"peak_{quantity}"])
    age = fit.interval.words(derived["age_at_peak"][0])
    return [Finding(_about(fit, group, f"{wording.spoken(quantity)} peaks at {height}, at {age} years."), "peak")]


def _parameters(fit: CurveFit, group: str) -> Finding:
    quantities = fit.quantities(group)[: len(fit.model.curve.parameters)]
    free = [(name, unit, draws) for name, _, unit, draws in quantities if not fit.model.prior_of(name).fixed]
    term = fit.model.term
    said = [f"{term(name)} as {fit.interval.words(draws, unit)}" for name, unit, draws in free]
    text = _about(fit, group, f"the fit gives {wording.joined(said[:_MOST_PARAMETERS])}.")
    if len(said) > _MOST_PARAMETERS:
        text += f" The table of parameters has {len(said) - _MOST_PARAMETERS} more."
    vague = [name for name, _, draws in free if name in ("I", "k") and _is_vague(draws)]
    if vague == ["I", "k"]:
        text += " The rows fix the net gain, but not I and k apart, so do not quote those."
    medians = {name: np.median(draws) for name, draws in fit.parameters(group).items()}
    return Finding(text, "parameters", numbers=medians)


def _is_vague(draws: np.ndarray) -> bool:
    lower, upper = np.quantile(draws, [0.025, 0.975])
    return bool(upper > _VAGUE * lower)


def _findings(fit: CurveFit) -> list[str]:
    changes = [finding for group in _shown(fit) for finding in (*_peak(fit, group), *_net_change(fit, group))]
    parameters = [_parameters(fit, group) for group in _shown(fit)]
    return [*changes, *parameters, Finding(f"Each is a posterior median with its {fit.interval}.", "interval")]


def _clarity(effect: estimates.CovariateEffect) -> float:
    """An effect's size in its own SDs, which does not depend on its covariate's unit."""
    draws = effect.draws if effect.kind == "difference" else np.log(effect.draws)
    return float(abs(draws.mean()) / (draws.std() + 1e-300))


def _effect(fit: CurveFit, effect: estimates.CovariateEffect) -> Finding:
    interval = fit.interval
    if effect.kind == "difference":
        size = f"changes by {interval.words(effect.draws, effect.unit)}"
    elif effect.per_unit:
        size = f"changes by {interval.words(100 * (effect.draws - 1), '%')}"
    else:
        size = f"is multiplied by {interval.words(effect.draws)}"
    doubt = "" if interval.excludes(effect.draws, effect.kind != "difference") else ", so no effect is shown"
    term = fit.model.term(effect.parameter)
    subject = f"The parameter {term}" if term == effect.parameter else wording.capitalised(term)
    if effect.kind == "odds_ratio":
        subject += ", taken as odds,"
    text = f"{subject} {size} {'with ' if not effect.per_unit else ''}{effect.change}{doubt}."
    return Finding(text, f"effect.{effect.parameter}", numbers=interval.of(effect.draws))


def comparisons(fit: CurveFit) -> Result:
    """The contrasts between a few groups, and each covariate's effect."""
    result = Result("")
    columns = contrasts.few_groups(fit, _FEW_GROUPS)
    tables = [contrasts.table(fit, name, (), None, fit.interval) for name in columns]
    if tables and len(table := pd.concat(tables, ignore_index=True)):
        stocks = pd.concat([contrasts.of_curves(fit, name, None, fit.interval) for name in columns], ignore_index=True)
        result += answers.contrasts(fit, table, stocks, fit.interval)
        result.tables = [replace(table, main=False) for table in result.tables]
        result.checks = []
        result.figures = []
    effects = estimates.effects(fit)
    clearest = sorted(effects, key=lambda effect: -_clarity(effect))
    result.findings += [_effect(fit, effect) for effect in clearest[:_MOST_EFFECTS]]
    rest = clearest[_MOST_EFFECTS:]
    if rest:
        shown = sum(fit.interval.excludes(effect.draws, effect.kind != "difference") for effect in rest)
        text = f"The table of effects has {len(rest)} more that are less clear; of those, {shown} show an effect."
        result.findings.append(Finding(text, "more_effects", numbers={"more": len(rest), "shown": shown}))
    if effects:
        caption = f"Effects of the covariates, with {fit.interval}s. That of an interaction is a ratio of ratios."
        table = quantity_table([effect.quantity for effect in effects], fit.interval, "change")
        result.tables.append(Table("effects", caption, table.drop(columns=["mean", "sd", "mcse"]), main=True))
    return result


def words(fit: CurveFit, summary: pd.DataFrame, checks: list[Check]) -> Result:
    """Word a curve."""
    model = fit.model
    result = Result("", _findings(fit), methods=methods.curve(fit), settings={"family": model.family.name})
    dated = dating.dates(fit) if model.data.dating else None
    result.figures = figures.fitted(fit, dated, checks)
    result += departure.describe(fit, _shown(fit))
    result += comparisons(fit)
    if dated is not None:
        result += cores.describe(fit, dated)
    result.findings += sites.reading(model.design)
    main = summary[summary.parameter.isin(model.curve.parameters) & (summary.sd > 0)]
    main = main[main.group == POPULATION] if len(fit.groups) > 3 * _FEW_GROUPS else main
    result.tables.insert(0, parameter_table(main, "Parameters", fit.interval))
    # The opening has room for the parameters of two groups, beside their gains.
    has_room = len(_shown(fit)) <= 2 or not model.definition.departs
    result.open_with("peak", "net_gain", *(["parameters"] if has_room else []), "accumulation", figure="curves")
    return result
