"""Partial pooling, written once for PyMC, for saved draws and for simulation.

On its link scale (log; logit for fractions), a parameter at a row is its group's value, plus the covariates' effects,
plus its site's shift. Each group's value is normal about its parent's. Arrays may have any leading dimensions.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayesc.models import site_pools
from bayesc.models.specification import Specification
from bayesc.models.terms import AGE, LEVEL, SCATTER, SharedOut, Term
from bayesc.priors.distributions import inverse_link, link
from bayesc.process.curves import Array

type Values = Mapping[str, Array]


def sd_of(term: Term, values: Values) -> Array:
    """The SD of a term's members."""
    if isinstance(term.sd, SharedOut):
        return sum(values[name][..., None] * (term.sd.places == i) for i, name in enumerate(term.sd.names))
    return values[term.sd][..., None] if isinstance(term.sd, str) else term.sd


def distribution_of(model: Specification, term: Term) -> str:
    """The distribution of a term's members. A site's shift is already on the link scale."""
    return model.distribution_of(term.target) if term.depth else "normal"


def _between(model: Specification, target: str, values: Values) -> Array:
    """What the covariates add at each group's own mean."""
    return sum(values[slope.name][..., None] * slope.between for slope in model.slopes if slope.target == target)


def centre_of(model: Specification, term: Term, values: Values, xp: Any = np) -> Array:
    """The mean of a term's members on the link scale."""
    if not term.depth:
        # A factor on the curve has a mean of 1, so that a group's curve is the mean over its sites.
        return -(sd_of(term, values) ** 2) / 2 if term.target == LEVEL and model.family.follows_mean else 0.0
    levels = model.design.levels
    distribution = model.distribution_of(term.target)
    if term.depth == 1:
        centre = link(distribution, values[f"{term.target}_population"], xp)[..., None]
    else:
        parents = levels[term.depth - 1].parents(levels[term.depth - 2])
        centre = link(distribution, values[f"{term.target}_level_{term.depth - 1}"], xp)[..., parents]
    return centre + _between(model, term.target, values) if term.depth == len(levels) else centre


def unpooled(model: Specification, name: str, values: Values, xp: Any = np) -> Array:
    """Each group's value of a parameter that only covariates change."""
    population = values[f"{name}_population"][..., None]
    groups = np.zeros(len(model.design.group.labels))
    if not any(slope.target == name for slope in model.slopes):
        return population + groups
    distribution = model.distribution_of(name)
    return inverse_link(distribution, link(distribution, population, xp) + _between(model, name, values), xp)


def unfold(
    model: Specification, top: Values, deviation: Callable[[Term, Array], Array], xp: Any = np
) -> dict[str, Array]:
    """Every named quantity, from the free ones in `top` and each term's `deviation` from its centre, given its SD."""
    zero = 0 * top[model.free[0]]
    values = {name: zero + prior.lower if prior.fixed else top[name] for name, prior in model.priors.items()}
    for term in model.terms:
        linked = centre_of(model, term, values, xp) + deviation(term, sd_of(term, values))
        values[term.name] = inverse_link(distribution_of(model, term), linked, xp)
    return values | {n: unpooled(model, n, values, xp) for n in model.curve.parameters if n not in model.varying}


def deviation_of(model: Specification, term: Term, values: Values) -> np.ndarray:
    """How far a term's members lie from their centre, on the link scale."""
    return link(distribution_of(model, term), values[term.name]) - centre_of(model, term, values)


def departure_weights(model: Specification, values: Values, groups: np.ndarray, xp: Any = np) -> dict[str, Array]:
    """Each weight of each departure, as (…, group) for these groups: the shared one, plus any of the group's own."""
    weights = {}
    places = model.departing_place[groups]
    for departure in model.curve.departures:
        for shape, name in enumerate(departure.weights):
            weights[name] = values[departure.name][..., shape][..., None]
        if f"{departure.name}_group" not in values:
            continue
        departing, _, own_count = departure.of_groups.shape
        own_weights = values[f"{departure.name}_group"][..., np.arange(departing * own_count).reshape(departing, -1)]
        for shape, name in enumerate(departure.weights):
            added = (own_weights * departure.of_groups[:, shape]).sum(axis=-1)
            weights[name] = weights[name] + xp.take(added, np.maximum(places, 0), axis=-1) * (places >= 0)
    return weights


def _shifts_of(model: Specification, term: Term, values: Values, xp: Any) -> Array:
    """What a term's members add on the link scale. The pools of a site lean on those before them."""
    if term.name == site_pools.EFFECT:
        effects = values[term.name]
        return effects + site_pools.log_lean(model.trade_offs, model.site_corner, values, effects, xp)
    return values[term.name]


def at_rows(model: Specification, values: Values, rows: np.ndarray, xp: Any = np) -> dict[str, Array]:
    """The curve's parameters and weights at these rows, and any factors on its level, their ages and their scatter."""
    design = model.design
    groups = design.group.of_row[rows]
    row_values = departure_weights(model, values, groups, xp)
    for target in (*model.curve.parameters, LEVEL, AGE, SCATTER):
        shifts = [values[s.name][..., None] * s.within[rows] for s in model.slopes if s.target == target]
        for term in (term for term in model.terms if term.target == target and not term.depth):
            member = design.groupings[term.dim].of_row[rows]
            times = (member >= 0) & design.rows_of(term.pool)[rows]
            if times.any() or target != SCATTER:
                shifts.append(xp.take(_shifts_of(model, term, values, xp), np.maximum(member, 0), axis=-1) * times)
        if target not in model.curve.parameters:
            row_values |= {target: xp.exp(sum(shifts))} if shifts else {}
        elif shifts:
            distribution = model.distribution_of(target)
            by_row = xp.take(link(distribution, values[target], xp), groups, axis=-1)
            row_values[target] = inverse_link(distribution, by_row + sum(shifts), xp)
        elif target in model.varying:
            row_values[target] = xp.take(values[target], groups, axis=-1)
        else:
            row_values[target] = values[f"{target}_population"][..., None]
    return row_values


def standard_scores(model: Specification, values: Values) -> np.ndarray:
    """The free population-level quantities as independent standard normals under their prior, on the last axis."""
    offsets = [link(model.priors[n].distribution, values[n]) - model.priors[n].location for n in model.free]
    return np.stack(offsets, axis=-1) @ np.linalg.inv(model.prior_factor).T


def draw_prior(model: Specification, rng: np.random.Generator, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    """Draw every named quantity from the prior."""
    offsets = rng.standard_normal((*shape, len(model.free))) @ model.prior_factor.T
    priors = [model.priors[name] for name in model.free]
    top = [inverse_link(prior.distribution, prior.location + offsets[..., i]) for i, prior in enumerate(priors)]

    def deviation(term: Term, sd: Array) -> np.ndarray:
        return sd * rng.standard_normal((*shape, len(model.labels[term.dim])))

    return unfold(model, dict(zip(model.free, top, strict=True)), deviation)
