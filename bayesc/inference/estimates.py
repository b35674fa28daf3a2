"""What a fit estimates: its summary, and its curves at any age."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError
from bayesc.core.records import Interval
from bayesc.data.observations import POPULATION
from bayesc.inference.diagnostics import Quantity, summary_table
from bayesc.inference.fit import NEW_GROUP, Fit
from bayesc.models.description import Model


def label(model: Model, name: str) -> tuple[str, str]:
    """The parameter and group under which tables show a population-level quantity."""
    stem, _, position = name.rpartition("_")
    if position.isdigit() and stem.endswith("_sd"):
        return stem, f"between {model.layout.levels[int(position) - 1].name}"
    if position.isdigit() and stem.endswith("_effect"):
        return stem, f"per SD of {model.data.covariates[int(position) - 1]}"
    return name.removesuffix("_population"), POPULATION


def summary(fit: Fit) -> pd.DataFrame:
    """Summarise each group, the population, outer levels, then pooling, covariates and scatter."""
    model = fit.model
    quantities = [item for group in dict.fromkeys([*fit.groups, POPULATION]) for item in fit.quantities(group)]
    order = list(dict.fromkeys(name for name, *_ in quantities))
    for depth, level in enumerate(model.layout.levels[:-1], start=1):
        for name in model.varying:
            draws, unit = fit.values[f"{name}_level_{depth}"], model.prior_of(name).unit
            quantities += [(name, member, unit, draws[..., i]) for i, member in enumerate(level.labels)]
    quantities.sort(key=lambda quantity: order.index(quantity[0]))
    others = [name for name in model.free if not name.endswith("_population")]
    quantities += [(*label(model, name), model.priors[name].unit, fit.values[name]) for name in others]
    return summary_table(quantities, fit.interval)


def predictions(fit: Fit, ages: Sequence[float], groups: Sequence[str], interval: Interval) -> pd.DataFrame:
    """The curve and its slope at `ages`, then the derived quantities, for each of `groups`."""
    curve, unit = fit.model.curve, fit.model.data.unit
    if not all(0 <= age < np.inf for age in ages):
        raise InputError("--ages must be numbers of 0 or more, as in 10,50,100.")
    pooled = [POPULATION, NEW_GROUP] if fit.model.varying else []
    quantities: list[Quantity] = []
    at: list[float] = []
    for group in groups or [*fit.groups, *pooled]:
        values = fit.parameters(group)
        for age in ages:
            found = [("npp" if curve.model == "npp-age" else "stock", unit, curve.stock(float(age), values))]
            found += [(pool, unit, curve.stock(float(age), values, np.array(i))) for i, pool in enumerate(curve.pools)]
            found += [("rate", f"{unit}/{curve.axis[1]}", curve.rate(float(age), values))]
            quantities += [(name, group, own_unit, draws) for name, own_unit, draws in found]
            at += [age] * len(found)
        quantities += fit.quantities(group)[len(curve.parameters) :]
        at += [np.nan] * (len(quantities) - len(at))
    table = summary_table(quantities, interval).rename(columns={"parameter": "quantity"})
    table.insert(2, curve.axis[0], at)
    return table
