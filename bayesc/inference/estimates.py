"""What a fit estimates: its summary, its covariates' effects, and its curves for a figure."""

import itertools

import numpy as np
import pandas as pd

from bayesc.data import units
from bayesc.data.observations import POPULATION
from bayesc.inference.curve_fit import CurveFit
from bayesc.inference.groups import At
from bayesc.inference.summaries import Quantity, summary_table
from bayesc.models.description import LEVEL, Model

_KINDS = {"lognormal": "ratio", "logitnormal": "odds_ratio", "normal": "difference"}
_BAND_DRAWS = 500


def label(model: Model, name: str) -> tuple[str, str]:
    """The parameter and group under which tables show a population-level quantity."""
    for term in model.terms:
        if isinstance(term.sd, str) and term.sd == name and (term.depth or term.target != LEVEL):
            grouping = model.design.levels[term.depth - 1] if term.depth else model.design.groupings[term.dim]
            return f"{term.target}_sd" if term.depth else name, f"between {grouping.name}"
    for slope in (slope for slope in model.slopes if slope.name == name):
        if slope.column is None:
            return name, "per SD of the sites' mean age"
        column = model.design.covariates.columns[slope.column]
        parts = (
            f"{s} = {level}" if level else f"per SD of {s}"
            for s, level in zip(column.sources, column.levels, strict=True)
        )
        return f"{slope.target}_effect", ", ".join(parts)
    return name.removesuffix("_population"), POPULATION


def _steps(model: Model, source: str) -> list[tuple[str, np.ndarray]]:
    """The changes of a covariate to report, in words and in its columns: one unit, or each level over the first."""
    coding = model.design.covariates.codings[source]
    if coding.levels:
        first, *others = coding.levels
        return [(f"{source}: {other} over {first}", coding.columns(other) - coding.columns(first)) for other in others]
    name, unit = units.split_header(source)
    return [(f"per {unit or 'unit'} of {name}", np.array([[1 / coding.spread]]))]


def effects(fit: CurveFit) -> list[Quantity]:
    """Each covariate's effect as a ratio, for each unit or between levels. An interaction is a ratio of ratios."""
    model, covariates, quantities = fit.model, fit.model.design.covariates, []
    for target, term in model.effects:
        names = [
            s.name
            for s in model.slopes
            if s.target == target and s.column is not None and covariates.columns[s.column].term == term
        ]
        slopes, prior = np.stack([fit.values[name] for name in names], axis=-1), model.prior_of(target)
        for steps in itertools.product(*(_steps(model, source) for source in covariates.terms[term])):
            change = np.ones(1)
            for _, step in steps:
                change = np.outer(change, step).ravel()
            signed, words = prior.distribution == "normal", " × ".join(words for words, _ in steps)
            draws = slopes @ change if signed else np.exp(slopes @ change)
            quantities.append((f"{target}_{_KINDS[prior.distribution]}", words, prior.unit if signed else "1", draws))
    return quantities


def summary(fit: CurveFit) -> pd.DataFrame:
    """Summarise each group, the population, outer levels, then pooling, covariates and scatter."""
    model = fit.model
    outer: list[Quantity] = []
    for depth, level in enumerate(model.design.levels[:-1], start=1):
        for name in model.varying:
            draws, unit = fit.values[f"{name}_level_{depth}"], model.prior_of(name).unit
            outer += [(name, member, unit, draws[..., i]) for i, member in enumerate(level.labels)]
    # A factor's own effects mean something only as differences, which `effects` gives.
    hidden = {
        s.name for s in model.slopes if s.column is not None and any(model.design.covariates.columns[s.column].levels)
    }
    others = [name for name in model.free if not name.endswith("_population") and name not in hidden]
    last = [(*label(model, name), model.priors[name].unit, fit.values[name]) for name in others] + effects(fit)
    # The derived draws of many groups would fill the memory, so they are made one group at a time and sorted after.
    own = (item for group in dict.fromkeys([*fit.groups, POPULATION]) for item in fit.quantities(group))
    table = summary_table(itertools.chain(own, outer, last), fit.interval)
    place = pd.factorize(table.parameter)[0]
    place[len(table) - len(last) :] = len(table)
    return table.iloc[np.argsort(place, kind="stable")].reset_index(drop=True)


def band(fit: CurveFit, group: str, ages: np.ndarray, pool: int, at: At) -> dict[str, np.ndarray]:
    """The median and interval of a group's curve at `ages`."""
    curve = fit.curves.curve(group, at)
    step = max(fit.values[fit.model.free[0]].size // _BAND_DRAWS, 1) if curve.spread else 1
    return fit.interval.of(curve.map(lambda draws: draws.reshape(-1, 1)[::step]).stock(ages, np.array(pool)), axis=0)
