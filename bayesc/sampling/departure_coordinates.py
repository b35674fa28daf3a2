"""The sampler's coordinates for the weights of the departures from the form.

Each weight is sampled as its standardised distance from where its prior and the rows would put it, so it is centred as
far as the rows fix it. What the rows say of it is net of what the parameters, groups and sites could take up. Those in
turn are placed given the weights, by the `overlap` of their effects on the rows.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bayesc.models import hierarchy
from bayesc.models.hierarchy import Values
from bayesc.models.terms import DEPARTURE, Term
from bayesc.process.curves import Array
from bayesc.process.departure import Departure
from bayesc.sampling import scatter_coordinates
from bayesc.sampling.structure import Structure

_LEAST_PRECISION = 1e-6


def flat(structure: Structure) -> dict[str, np.ndarray]:
    """What rows that say nothing give each term."""
    leaves = len(structure.tiers[0].members.labels)
    held = {"overlap": np.zeros((structure.solved, len(structure.weights), leaves)), "variance": np.ones(leaves)}
    for term in (term for term in structure.model.terms if term.target == DEPARTURE):
        held |= {f"{part}_{term.name}": np.zeros(structure.shapes[term.name]) for part in ("precision", "pull")}
        departure = _departure_of(structure, term)
        if term.name != departure.name:
            held[f"follows_{term.name}"] = np.zeros((*structure.shapes[term.name], len(departure.weights)))
    return held


def pull_taken(structure: Structure, values: Values, held: Values, xp: Any = np) -> Array:
    """The part of the rows' pull on each innermost member (…, entry, member) that the departures take up."""
    weights = hierarchy.departure_weights(structure.model, values, structure.group_of_leaf, xp)
    nothing = 0 * values[structure.model.scatter[0]][..., None, None]
    return sum((held["overlap"][:, i] * weights[name][..., None, :] for i, name in enumerate(weights)), nothing)


def _departure_of(structure: Structure, term: Term) -> Departure:
    return next(departure for departure in structure.model.curve.departures if departure.pool == term.pool)


def _conditional(structure: Structure, term: Term, values: Values, held: Values, xp: Any) -> tuple[Array, Array, Array]:
    """How much surer the rows are than when they were learnt from; a term's whole precision; and a shift of its pull.

    The shared weights come first, with the groups' own integrated out. Those of the groups then follow them:
    ``follows_…`` (own weight, shared weight) says how much of an own weight does to the rows what a shared one does.
    """
    departure = _departure_of(structure, term)
    variance = scatter_coordinates.plot_variance(structure, values, held, xp)
    sureness = (held["variance"] / variance).sum(axis=-1, keepdims=True) / len(structure.group_of_leaf)
    precision = sureness * held[f"precision_{term.name}"]
    from_prior = 1 / hierarchy.sd_of(term, values) ** 2
    of_groups = f"{departure.name}_group"
    if term.name == of_groups:
        as_own = (held[f"follows_{of_groups}"] * values[departure.name][..., None, :]).sum(axis=-1)
        return sureness, precision + from_prior, -precision * as_own
    if of_groups in structure.shapes:
        alone = sureness * held[f"precision_{of_groups}"]
        passed_up = alone / (1 + alone * values[f"{of_groups}_sd"][..., None] ** 2)
        precision = precision + (passed_up[..., None] * held[f"follows_{of_groups}"] ** 2).sum(axis=-2)
    return precision, precision + from_prior, 0.0


def placing(structure: Structure, term: Term, values: Values, held: Values, xp: Any = np) -> tuple[Array, Array]:
    """The rough posterior mean of a term's weights, and the root of their precision."""
    scale, whole, shift = _conditional(structure, term, values, held, xp)
    return (scale * held[f"pull_{term.name}"] + shift) / whole, xp.sqrt(whole)


def _others(structure: Structure, values: Values, by_target: np.ndarray) -> sparse.csc_array:
    """How each row (row, quantity) changes for one prior SD of each parameter, group, site and covariate's effect."""
    model = structure.model
    slopes = dict(zip(structure.targets, by_target, strict=True))
    parts = []
    for name in model.main:
        parts.append(sparse.coo_array(model.priors[name].scale * slopes[model.populations[name]][:, None]))
    for effect in model.slopes:
        column = effect.within + effect.between[model.design.group.of_row]
        parts.append(sparse.coo_array((model.priors[effect.name].scale * slopes[effect.target] * column)[:, None]))
    for term in structure.terms:
        member = model.design.groupings[term.dim].of_row
        rows = np.flatnonzero(member >= 0)
        sd = np.median(hierarchy.sd_of(term, values) + 0 * values[term.name], axis=0)
        entries = slopes[term.target][rows] * sd[member[rows]]
        parts.append(sparse.coo_array((entries, (rows, member[rows])), (len(member), len(sd))))
    return sparse.hstack(parts, format="csc")


def learnt(structure: Structure, values: Values, held: Values, by_target: np.ndarray, by_weight: np.ndarray) -> Values:
    """What the rows give each term, from draws (draw, …) and the slopes (target or weight, row) of the rows' curves."""
    model = structure.model
    learnt = {"variance": held["variance"]}
    if not structure.weights:
        return learnt
    others = _others(structure, values, by_target)
    solver = splu(sparse.csc_array(others.T @ others + sparse.eye_array(others.shape[1])))
    place_of_row = model.departing_place[model.design.group.of_row]

    def information(slopes: np.ndarray) -> np.ndarray:
        """The matrix of the rows' information on some weights, net of the others."""
        shared = others.T @ slopes.T
        return slopes @ slopes.T - shared.T @ solver.solve(shared)

    for departure in model.curve.departures:
        slopes = by_weight[[structure.weights.index(name) for name in departure.weights]]
        precision = np.diag(information(slopes))
        if f"{departure.name}_group" in structure.shapes:
            on_own = []
            with_shared = []
            for place, to_shapes in enumerate(departure.of_groups):
                in_group = to_shapes.T @ information(slopes * (place_of_row == place))
                on_own.append(np.diag(in_group @ to_shapes))
                with_shared.append(in_group)
            own_precision = np.maximum(np.concatenate(on_own), _LEAST_PRECISION)
            follows = np.vstack(with_shared) / own_precision[:, None]
            learnt[f"precision_{departure.name}_group"] = own_precision
            learnt[f"follows_{departure.name}_group"] = follows
            precision = precision - own_precision @ follows**2
        learnt[f"precision_{departure.name}"] = np.maximum(precision, 0)
    # Each pull is that under which the draws lie about their rough mean.
    for term in (term for term in model.terms if term.target == DEPARTURE):
        scale, whole, shift = _conditional(structure, term, values, {**held, **learnt}, np)
        spread = (scale**2 / whole).sum(axis=0)
        learnt[f"pull_{term.name}"] = (scale * (values[term.name] - shift / whole)).sum(axis=0) / (spread + 1e-12)
    return learnt
