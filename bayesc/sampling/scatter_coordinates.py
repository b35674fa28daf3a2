"""The sampler's coordinates for the scatter.

The floor and the CV lie on an L-shaped ridge, so they are sampled as the whole scatter and their ratio. That ratio is
kept above any least value that the family needs for its rows.

Each shift of the scatter is sampled as its standardised distance from where its own rows and the pooling would put
it, so that it is centred as far as its rows fix it. It makes up for what the floor and the CV do at its own rows' size.
"""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayesc.models.design import Grouping
from bayesc.models.families.base import ONE_PLOT, Family
from bayesc.models.hierarchy import Values
from bayesc.models.terms import Term, of_pool
from bayesc.process.curves import Array
from bayesc.sampling.structure import CV, FLOOR, Structure

_INFORMATION = 2.2
"""What one plot says of the log of its SD: 2 if it is normal, and more if it is skewed."""
_LEAST_REACH = 1e-12
_LONGEST_STEP = 2.0
"""How far the score may move the log of an SD. From a poor curve it is a square, and would overshoot without limit."""


def flat(structure: Structure) -> dict[str, np.ndarray]:
    """What rows that say nothing give each term."""
    terms, parts = structure.of_scatter, ("precision", "pull", "reach")
    return {f"{part}_{term.name}": np.zeros(structure.shapes[term.name]) for term in terms for part in parts}


def _averaged(structure: Structure, term: Term, shifts: Array, members: Grouping) -> Array:
    """The mean of a term's shifts over the rows of each of some other members."""
    design = structure.model.design
    own, of_members = design.groupings[term.dim], design.rows_of(term.pool) & (members.of_row >= 0)
    rows = of_members & (own.of_row >= 0)
    shares = sparse.csr_array(
        (np.ones(rows.sum()), (members.of_row[rows], own.of_row[rows])), (len(members.labels), len(own.labels))
    )
    # Each member takes the few shifts that it has rows of, padded with others at a weight of 0.
    counts = np.diff(shares.indptr)
    places = np.minimum(shares.indptr[:-1, None] + np.arange(counts.max()), shares.nnz - 1)
    weights = shares.data[places] * (np.arange(counts.max()) < counts[:, None])
    weights = weights / np.maximum(np.bincount(members.of_row[of_members], minlength=len(counts)), 1)[:, None]
    return (shifts[..., shares.indices[places].astype(int)] * weights).sum(axis=-1)


def plot_variance(structure: Structure, values: Values, held: Values, xp: Any = np) -> Array:
    """The variance of a plot at each innermost member's typical value. Several pools have no one variance."""
    model, leaves = structure.model, structure.tiers[0].members
    if model.data.pools:
        return 0 * values[model.scatter[0]][..., None] + np.ones(len(leaves.labels))
    variance = model.family.variance(held["typical_value"], {n: values[n][..., None] for n in model.scatter}, ONE_PLOT)
    shifts = [_averaged(structure, term, values[term.name], leaves) for term in structure.of_scatter]
    return variance * xp.exp(2 * sum(shifts)) if shifts else variance


def _family(structure: Structure, pool: str) -> Family:
    return structure.model.pool_families.get(pool, structure.model.family)


def _log_ratio(structure: Structure, pool: str, offsets: Values) -> Array:
    floor, cv, priors = of_pool(pool, FLOOR), of_pool(pool, CV), structure.model.priors
    return offsets[floor] - offsets[cv] + (priors[floor].location - priors[cv].location)


def _shear(structure: Structure, pool: str, offsets: Values, held: Values, xp: Any) -> Array:
    """What both parts of the scatter lose, so that the CV's coordinate sets their whole. It keeps their ratio."""
    norm, log_ratio = _family(structure, pool).norm, _log_ratio(structure, pool, offsets)
    return xp.logaddexp(0.0, norm * (log_ratio - held[of_pool(pool, "log_reach")])) / norm


def onto_ridges(structure: Structure, offsets: Values, held: Values, xp: Any) -> tuple[dict[str, Array], list[Array]]:
    """Offsets on the link scale, from those that the sampler sees; and the terms of the log Jacobian."""
    moved, log_slopes = dict(offsets), []
    for pool in structure.ridges:
        floor, cv = of_pool(pool, FLOOR), of_pool(pool, CV)
        lift = xp.logaddexp(0.0, held[of_pool(pool, "log_least_ratio")] - _log_ratio(structure, pool, moved))
        moved[floor] = moved[floor] + lift
        shear = _shear(structure, pool, moved, held, xp)
        moved |= {floor: moved[floor] - shear, cv: moved[cv] - shear}
        log_slopes.append(-lift)
    return moved, log_slopes


def off_ridges(structure: Structure, offsets: Values, held: Values) -> dict[str, np.ndarray]:
    """The inverse of `onto_ridges`."""
    moved = dict(offsets)
    for pool in structure.ridges:
        floor, cv = of_pool(pool, FLOOR), of_pool(pool, CV)
        gap = _log_ratio(structure, pool, offsets) - held[of_pool(pool, "log_least_ratio")]
        shear = _shear(structure, pool, offsets, held, np)
        moved |= {floor: offsets[floor] + shear + np.log(np.maximum(-np.expm1(-gap), 1e-15)), cv: offsets[cv] + shear}
    return moved


def _parent(structure: Structure, term: Term, values: Values, held: Values, xp: Any) -> Array:
    """What a term's members are added to: the log of the whole scatter at each, and the shifts before them."""
    norm, (floor, cv) = _family(structure, term.pool).norm, (values[of_pool(term.pool, n)] for n in (FLOOR, CV))
    of_cv = cv[..., None] * (held[f"reach_{term.name}"] + _LEAST_REACH)
    parent = xp.log(floor[..., None] ** norm + of_cv**norm) / norm
    for earlier in itertools.takewhile(lambda other: other is not term, structure.of_scatter):
        if earlier.pool == term.pool:
            members = structure.model.design.groupings[term.dim]
            parent = parent + _averaged(structure, earlier, values[earlier.name], members)
    return parent


def placing(structure: Structure, term: Term, values: Values, held: Values, xp: Any = np) -> tuple[Array, Array]:
    """The rough posterior mean of a term's members, and the root of their precision."""
    precision = held[f"precision_{term.name}"]
    whole = precision + 1 / values[str(term.sd)][..., None] ** 2
    pull = held[f"pull_{term.name}"] - precision * _parent(structure, term, values, held, xp)
    return pull / whole, xp.sqrt(whole)


def _reaches(structure: Structure, term: Term, values: Values, curve: np.ndarray) -> np.ndarray:
    """What the CV multiplies in each member: the size at which the floor has its mean share of the rows' scatter."""
    design, family = structure.model.design, _family(structure, term.pool)
    floor, cv = (np.median(values[of_pool(term.pool, name)]) for name in (FLOOR, CV))
    parts = np.abs(family.reach(curve)) ** family.norm
    weights = design.rows_of(term.pool) / (floor**family.norm + cv**family.norm * parts + _LEAST_REACH)
    member = design.groupings[term.dim].of_row + 1
    return np.nan_to_num(np.bincount(member, weights * parts) / np.bincount(member, weights))[1:] ** (1 / family.norm)


def learnt(
    structure: Structure, values: Values, held: Values, score: np.ndarray, curve: np.ndarray, weights: np.ndarray
) -> Values:
    """What the rows give each term, from draws (draw, …), each row's mean `score` for its log SD, and its `curve`."""
    design, rows, found = structure.model.design, structure.model.data.rows, dict[str, np.ndarray]()
    plots = weights * rows.n.where(rows.sd.notna(), 1).to_numpy(float)
    # Each site's own level takes up about one of its rows, and each group's curve about one more.
    for grouping in (design.site_pool, design.group):
        sizes = np.bincount(grouping.of_row + 1)[grouping.of_row + 1]
        plots = plots * (1 - 0.8 * (grouping.of_row >= 0) / sizes)
    for place, term in enumerate(structure.of_scatter):
        member, own = design.groupings[term.dim].of_row, design.rows_of(term.pool)
        precision = _INFORMATION * np.bincount(member + 1, plots * own)[1:]
        for later in (later for later in structure.of_scatter[place + 1 :] if later.pool == term.pool):
            # What later shifts could take up is lost to this one.
            count = pd.Series(design.groupings[later.dim].of_row).groupby(member).nunique().loc[0:].to_numpy()
            precision = precision / (1 + precision * np.median(values[str(later.sd)]) ** 2 / count)
        found[f"reach_{term.name}"] = _reaches(structure, term, values, curve)
        centre = (values[term.name] + _parent(structure, term, values, {**held, **found}, np)).mean(axis=0)
        most = _LONGEST_STEP * precision
        pull = precision * centre + np.clip(np.bincount(member + 1, weights * score * own)[1:], -most, most)
        found |= {f"precision_{term.name}": precision, f"pull_{term.name}": pull}
    return found
