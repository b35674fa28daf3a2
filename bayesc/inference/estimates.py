"""What a fit estimates: its summary, its covariates' effects, and its curves for a figure."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesc.data import units
from bayesc.data.observations import POPULATION
from bayesc.inference.fit import CurveFit, Fit, require_curve
from bayesc.inference.summaries import Row, summary_rows, table_of
from bayesc.models.base import At, Quantity
from bayesc.models.description import CurveModel
from bayesc.models.rates.base import RateModel

_KINDS = {"lognormal": "ratio", "logitnormal": "odds_ratio", "normal": "difference"}
_BAND_DRAWS = 500
_MOST_NAMES = 400


def _steps(model: CurveModel, source: str) -> list[tuple[str, np.ndarray]]:
    """The changes of a covariate to report, in words and in its columns: one unit, or each level over the first."""
    coding = model.design.covariates.codings[source]
    if coding.levels:
        first, *others = coding.levels
        return [(f"{source}: {other} over {first}", coding.columns(other) - coding.columns(first)) for other in others]
    name, unit = units.split_header(source)
    return [(f"per {unit or 'unit'} of {name}", np.array([[1 / coding.spread]]))]


class CovariateEffect(NamedTuple):
    """What a `change` of covariates does to a `parameter`: a ratio, odds ratio or difference, perhaps `per_unit`."""

    parameter: str
    kind: str
    change: str
    per_unit: bool
    unit: str
    draws: np.ndarray

    @property
    def quantity(self) -> Quantity:
        """Its row of the summary."""
        return f"{self.parameter}_{self.kind}", self.change, self.unit, self.draws


def effects(fit: CurveFit) -> list[CovariateEffect]:
    """Each covariate's effect as a ratio, for each unit or between levels. An interaction is a ratio of ratios."""
    model = fit.model
    covariates = fit.model.design.covariates
    quantities = []
    for target, term in model.effects:
        names = [
            s.name
            for s in model.slopes
            if s.target == target and s.column is not None and covariates.columns[s.column].term == term
        ]
        slopes = np.stack([fit.values[name] for name in names], axis=-1)
        prior = model.prior_of(target)
        for steps in itertools.product(*(_steps(model, source) for source in covariates.terms[term])):
            change = np.ones(1)
            for _, step in steps:
                change = np.outer(change, step).ravel()
            signed = prior.distribution == "normal"
            words = " × ".join(words for words, _ in steps)
            draws = slopes @ change if signed else np.exp(slopes @ change)
            per_unit = not covariates.codings[covariates.terms[term][0]].levels
            unit = prior.unit if signed else "1"
            quantities.append(CovariateEffect(target, _KINDS[prior.distribution], words, per_unit, unit, draws))
    return quantities


def summary(fit: Fit) -> pd.DataFrame:
    """The table of ``summary.csv``."""
    outer: list[Quantity] = []
    last: list[Quantity] = []
    if isinstance(fit.model, RateModel):
        few = len(fit.model.names) <= _MOST_NAMES
        names = [name for name in fit.model.names if few or name in (*fit.groups, POPULATION, fit.whole)]
    else:
        names = list(dict.fromkeys([*fit.groups, POPULATION]))
        outer, last = _beside_groups(require_curve(fit))

    def rows_of(name: str) -> list[Row]:
        # The derived draws of many groups would fill the memory, so they are made one group at a time.
        return summary_rows(fit.quantities(name), fit.interval)

    table = table_of(itertools.chain(*map(rows_of, names), summary_rows(outer + last, fit.interval)))
    return table if isinstance(fit.model, RateModel) else _by_parameter(table, len(last))


def _by_parameter(table: pd.DataFrame, staying: int) -> pd.DataFrame:
    """Bring each parameter's rows together, but for so many `staying` at the end."""
    place = pd.factorize(table.parameter)[0]
    place[len(table) - staying :] = len(table)
    return table.iloc[np.argsort(place, kind="stable")].reset_index(drop=True)


def _beside_groups(fit: CurveFit) -> tuple[list[Quantity], list[Quantity]]:
    """The quantities of outer levels; and those of pooling, covariates and scatter."""
    model = fit.model
    outer: list[Quantity] = []
    for depth, level in enumerate(model.design.levels[:-1], start=1):
        for name in model.varying:
            draws = fit.curves.scaled(name, fit.values[f"{name}_level_{depth}"])
            unit = model.prior_of(name).unit
            outer += [(name, member, unit, draws[..., i]) for i, member in enumerate(level.labels)]
    # A factor's own effects mean something only as differences, which `effects` gives.
    hidden = {
        s.name for s in model.slopes if s.column is not None and any(model.design.covariates.columns[s.column].levels)
    }
    others = [name for name in model.free if name not in model.main and name not in hidden]
    last = [(*model.label(name), model.priors[name].unit, fit.values[name]) for name in others]
    last += [effect.quantity for effect in effects(fit)]
    return outer, last


def band(fit: CurveFit, group: str, ages: np.ndarray, pool: int, at: At) -> dict[str, np.ndarray]:
    """The median and interval of a group's curve at `ages`."""
    curve = fit.curves.curve(group, at)
    step = max(fit.values[fit.model.free[0]].size // _BAND_DRAWS, 1) if curve.spread else 1
    return fit.interval.of(curve.map(lambda draws: draws.reshape(-1, 1)[::step]).stock(ages, np.array(pool)), axis=0)
