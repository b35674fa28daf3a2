"""How the errors that plots share act on a fit.

The rows cannot tell an equation's bias from the stock itself, so the model is fitted to the values as measured. Each
posterior draw then takes one draw of each error, and its curve is scaled by them. That is done here, and only here.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesc.core import seeds
from bayesc.core.errors import InputError
from bayesc.core.findings import Finding
from bayesc.core.pairs import read_pairs
from bayesc.data import units
from bayesc.data.field.saved import Provenance
from bayesc.data.observations import Observations
from bayesc.data.options import DataOptions
from bayesc.data.shared_errors import NONE, SharedError, with_stated
from bayesc.data.tables.sheet import as_list
from bayesc.models.base import Draws
from bayesc.models.means import MeanCurve
from bayesc.models.specification import Specification
from bayesc.process.departure import SUM


def draw(errors: list[SharedError], shape: tuple[int, ...]) -> Draws:
    """Each error's multiplier (chain, draw).

    The draws follow from the error's name alone, so that fits of one set of plots have the same error at the same draw.
    """
    chains, length = shape
    multipliers = {}
    for error in errors:
        streams = (seeds.generator(0, "shared error", error.name, chain) for chain in range(chains))
        multipliers[error.name] = np.exp(error.sd * np.stack([rng.standard_normal(length) for rng in streams]))
    return multipliers


def _factors(data: Observations, draws: Draws) -> Draws:
    """The factor on each pool. That on a stand's total, "", weighs its pools as in the oldest quarter of their rows."""
    factors: Draws = {}
    for error in (error for error in data.shared_errors if error.name in draws):
        for pool in error.shares:
            factors[pool] = factors.get(pool, 1.0) * error.factor(draws[error.name], pool)
    if factors and "" not in factors:
        rows = data.rows[data.rows.age >= data.rows.groupby("pool").age.transform("quantile", 0.75)]
        sizes = rows.groupby("pool").value.mean().reindex(data.stock_pools)
        factors[""] = sum(size * factors.get(str(pool), 1.0) for pool, size in sizes.items()) / sizes.sum()
    return factors


def multipliers(model: Specification, draws: Draws) -> Draws:
    """What these `draws` of the errors multiply each of the curve's parameters by."""
    factors = _factors(model.data, draws)
    if not factors:
        return {}
    added = (departure for departure in model.curve.departures if departure.link == SUM)
    of_weights: dict[str, Any] = {
        name: factors.get(departure.pool, 1.0) for departure in added for name in departure.weights
    }
    return model.curve.multipliers(factors) | of_weights


def scaled(curve: MeanCurve, by: Draws) -> MeanCurve:
    """A curve under some `multipliers`. A spread on the log scale stays as it is."""
    typical = {**curve.typical, **{name: curve.typical.get(name, 1.0) * factor for name, factor in by.items()}}
    spread = {
        name: sd * by.get(name, 1.0) if curve.distributions[name] == "normal" else sd
        for name, sd in curve.spread.items()
    }
    return replace(curve, typical=typical, spread=spread)


def _require_scalable(model: Specification) -> None:
    """Refuse a curve that its parameters' units do not say how to scale."""
    form = model.curve
    remedy = f"Give --shared-error {NONE}, or leave that option out."
    if model.data.dating or units.kind(model.data.unit) == "fraction":
        raise InputError(f"A shared error is for plots of a stock, and not for dates or shares that remain. {remedy}")
    usual = {name: model.priors[f"{name}_population"].quantile(0.5) for name in form.parameters}
    doubling = form.multipliers(dict.fromkeys(("", *form.pools), np.array(2.0)))
    doubled = usual | {name: usual.get(name, 1.0) * factor for name, factor in doubling.items()}
    ages = model.data.rows.age.unique()[:50]
    if not np.allclose(form.stock(ages, doubled), 2 * form.stock(ages, usual)):
        raise InputError(
            "The errors that plots share cannot scale this curve: its stock does not double with the parameters that "
            f"are in {model.data.unit}. Give those their unit in --priors. Or else: {remedy}"
        )


def _columns(model: Specification, options: DataOptions) -> Mapping[str, str]:
    """The column of each pool that an error may act on. Fluxes follow from the stocks."""
    if not model.data.pools:
        return {"": model.data.label}
    named = read_pairs(vars(options).get("column"), "--column")
    return {pool: named.get(pool, pool) for pool in model.data.stock_pools}


def attached[M: Specification](model: M, provenance: Provenance, options: DataOptions) -> M:
    """A model with the errors that came with its table, and those that the options state."""
    data = model.data
    columns = _columns(model, options)
    names = {pool or column: pool for pool, column in columns.items()}
    errors = with_stated(provenance.errors_of(columns), as_list(options.shared_error), names)
    notes = list(data.notes)
    for pool in provenance.empty_pools(options):
        notes.append(Finding(f"The pool {pool} is 0 on every plot, and is left out.", "empty_pool"))
    if provenance.design:
        used = filter(options.peek, provenance.design)
        given = " ".join(f"--{name.replace('_', '-')} {options.peek(name)}" for name in used)
        notes.append(Finding(f"The inventory's conditions are fitted with {given}.", "inventory_design"))
    model = replace(model, data=replace(data, shared_errors=errors, notes=notes))
    if errors:
        _require_scalable(model)
    return model
