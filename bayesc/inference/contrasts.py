"""Ratios and differences between the levels of a group or a factor, draw by draw."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError, nearest, require_choice
from bayesc.core.records import Interval
from bayesc.data.observations import NEST, POPULATION
from bayesc.data.tables.sheet import key
from bayesc.inference import predictions
from bayesc.inference.fit import CurveFit
from bayesc.models.base import At
from bayesc.process.forms import unit_of

COLUMNS = ["quantity", "age", "level", "reference", "kind", "unit", "median", "lower", "upper", "p_greater"]


type _Compared = tuple[str, float, str, np.ndarray]
"""A name, an age, a unit and draws."""


@dataclass(frozen=True)
class _Side:
    """One side of a contrast: its name, its own level of the column, and whose curve it is."""

    label: str
    level: str
    group: str
    at: At


def columns(fit: CurveFit) -> list[str]:
    """The columns whose levels can be compared."""
    data = fit.model.data
    return [name for name in data.levels if data.rows[f"level:{name}"].nunique() > 1] + data.factors


def few_groups(fit: CurveFit, most: int) -> list[str]:
    """The columns of groups that differ in some parameter, and have at most `most` members."""
    return [level.name for level in fit.model.design.levels if fit.model.varying and len(level.labels) <= most]


def _sets_of_groups(fit: CurveFit, by: str) -> list[list[_Side]]:
    """Levels whose names recur under several parents are compared within each parent."""
    design = fit.model.design
    rows = fit.model.data.rows
    depth = fit.model.data.levels.index(by)
    path = design.paths[depth]
    # A level with one child in each member is fitted as those children.
    fitted = next(level for level in design.levels if len(level.labels) >= len(path.labels))
    first = np.sort(np.unique(path.of_row, return_index=True)[1])
    labels = rows[f"level:{by}"].iloc[first]
    sets: dict[int, list[_Side]] = {}
    for row, level in zip(first, labels, strict=True):
        side = _Side(
            level if labels.is_unique else path.labels[path.of_row[row]], level, fitted.labels[fitted.of_row[row]], {}
        )
        sets.setdefault(0 if labels.is_unique else design.paths[depth - 1].of_row[row], []).append(side)
    return list(sets.values())


def _sets_of_factor(fit: CurveFit, by: str) -> list[list[_Side]]:
    """Over all groups, and again at each level of whatever the factor interacts with."""
    covariates = fit.model.design.covariates
    data = fit.model.data
    contexts: list[tuple[str, str, At]] = [("", POPULATION, {})]
    for other in dict.fromkeys(name for pair in data.interactions if by in pair for name in pair if name != by):
        if other in data.levels:
            contexts += [(side.label + NEST, side.group, {}) for sides in _sets_of_groups(fit, other) for side in sides]
        else:
            contexts += [(level + NEST, POPULATION, {other: level}) for level in covariates.codings[other].levels]
    levels = covariates.codings[by].levels
    return [
        [_Side(prefix + level, level, group, {**at, by: level}) for level in levels] for prefix, group, at in contexts
    ]


def _quantities(fit: CurveFit, side: _Side, ages: Sequence[float]) -> list[_Compared]:
    curve = fit.curves.curve(side.group, side.at, adjusted=True)
    parameters = [
        (name, np.nan, fit.model.prior_of(name).unit, draws)
        for name, draws in fit.model.curve.without_departure(curve.typical).items()
    ]
    derived = fit.model.curve.milestones(curve.typical) if fit.model.curve.answers else {}
    parameters += [
        (n, np.nan, unit_of(derived[n][1], fit.model.data.unit), derived[n][0]) for n in fit.model.curve.answers
    ]
    return parameters + [(name, age, unit, x) for age in ages for name, unit, x in predictions.at_age(fit, curve, age)]


def _values(fit: CurveFit, side: _Side, ages: Sequence[float]) -> list[_Compared]:
    curve = fit.curves.curve(side.group, side.at, adjusted=True)
    return [(fit.model.definition.quantity, age, fit.model.data.unit, curve.stock(age)) for age in ages]


def table(fit: CurveFit, by: str, ages: Sequence[float], reference: str | None, interval: Interval) -> pd.DataFrame:
    """Each level against the `reference`, or the first in the file, with other covariates at the table's means.

    What is the same on both sides is left out, and so is a ratio to something that may be 0.
    """
    ages = predictions.require_ages(ages)
    return _table(fit, by, reference, interval, lambda side: _quantities(fit, side, ages))


def _table(
    fit: CurveFit, by: str, reference: str | None, interval: Interval, compared: Callable[[_Side], list[_Compared]]
) -> pd.DataFrame:
    names = {key(name): name for name in columns(fit)}
    if key(by) not in names:
        hint = nearest(by, names.values()) if names else "Fit it again with one."
        raise InputError(f"--by '{by}' is not a --group or a text --covariate of this fit, with two levels. {hint}")
    by = names[key(by)]
    rows = []
    sets = _sets_of_factor(fit, by) if by in fit.model.data.factors else _sets_of_groups(fit, by)
    levels = {side.level.casefold(): side.level for sides in sets for side in sides}
    wanted = next(iter(levels.values())) if reference is None else levels.get(str(reference).casefold(), str(reference))
    require_choice(f"--reference for {by}:", wanted, levels.values())
    for sides in sets:
        base = next((side for side in sides if side.level == wanted), sides[0])
        theirs = compared(base)
        for side in (side for side in sides if side is not base):
            for (name, age, unit, ours), (*_, other) in zip(compared(side), theirs, strict=True):
                if np.allclose(ours, other, rtol=1e-9, atol=0):
                    continue
                has_ratio = ((other > 0).all() or (other < 0).all()) and np.isfinite(other).all()
                kinds = [("ratio", "1", ours / other)] if has_ratio else []
                # Two stands that both never recover do not differ.
                gap = np.subtract(ours, other, out=np.zeros(ours.shape), where=ours != other)
                for kind, own_unit, draws in [*kinds, ("difference", unit, gap)]:
                    greater = float((draws > (kind == "ratio")).mean())
                    rows.append(
                        (name, age, side.label, base.label, kind, own_unit, *interval.of(draws).values(), greater)
                    )
    return pd.DataFrame(rows, columns=COLUMNS)


def of_curves(fit: CurveFit, by: str, reference: str | None, interval: Interval) -> pd.DataFrame:
    """The ratios of the curves' values at a few ages across the data."""
    seen = fit.model.data.rows.age
    ages = sorted({float(f"{age:.2g}") for age in seen[seen > 0].quantile([0.25, 0.6, 0.9]).dropna()})
    return _table(fit, by, reference, interval, lambda side: _values(fit, side, ages)).query("kind == 'ratio'")
