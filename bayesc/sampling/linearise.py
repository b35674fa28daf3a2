"""The normal factor that stands in for the likelihood in `coordinates`, from a mode or from draws.

Its precision is the information of a linearised curve (Gauss–Newton). That cannot be negative, or large in a direction
in which the curve does not move, however poor the draws are.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesc.core import sharing
from bayesc.models import hierarchy, likelihood
from bayesc.models.families.base import ONE_PLOT
from bayesc.models.hierarchy import Values
from bayesc.models.terms import AGE, LEVEL
from bayesc.priors.distributions import inverse_link, link
from bayesc.sampling import (
    coordinates,
    departure_coordinates,
    pool_coordinates,
    scatter_coordinates,
    site_coordinates,
    spread_coordinates,
)
from bayesc.sampling.coordinates import Guess
from bayesc.sampling.structure import Structure

_STEP = 1e-5
_LEAST_SIZE = 1e-5
_OLDER_ALONE = np.array([[1e6], [1.0]])
"""Sizes under which only the older typical age counts, since on a base the younger says little of the scale."""


def _vectors(structure: Structure, values: Values) -> list[np.ndarray]:
    """The vector of each tier's members, as (draw, entry, member)."""
    offsets = coordinates.deviations(structure, values)
    targets = structure.targets
    vector = coordinates.start_of_vector(structure, values)[..., None]
    for index, (name, member) in enumerate([(f"{name}_population", None) for name in targets] + structure.extras):
        if name in offsets:
            vector[:, index, 0] += offsets[name] if member is None else offsets[name][:, member]
    vectors: list[np.ndarray] = []
    for tier in reversed(structure.tiers):
        vector = vector[..., tier.parents]
        vectors.insert(0, vector)
        for term in tier.terms:
            vector[:, targets.index(term.target)] += offsets[term.name]
    return vectors


class _Rows(NamedTuple):
    """What draws say of each row.

    `score` and `slope` are (draw, target, row): how its log likelihood, and its curve in units of its SD, change with
    each target. `by_weight` is that slope for each weight of the departures. The others are (draw, row): its score for
    the log of its SD, its curve, and that curve in units of its SD.
    """

    score: np.ndarray
    slope: np.ndarray
    of_scatter: np.ndarray
    curve: np.ndarray
    by_level: np.ndarray
    by_weight: np.ndarray


def _rows(structure: Structure, values: Values) -> _Rows:
    model = structure.model
    draws = len(values[model.free[0]])
    rows = len(model.data.rows)
    score, slope = np.zeros((2, draws, len(structure.targets), rows))
    of_scatter, curve, by_level = np.zeros((3, draws, rows))
    by_weight = np.zeros((draws, len(structure.weights), rows))
    for row_values, here in likelihood.in_turn(model, values):
        block = here.block
        seen = likelihood.observed(model, here.block)
        chance = here.chances(*seen)
        level = here.log_density(*seen)
        weight = np.exp(block.log_weight)
        at_its_age = (chance * here.family.variance(here.mean, here.scatter, here.sizes) / block.sizes.n).sum(axis=-1)
        blur = here.mean - (weight * here.mean).sum(axis=-1, keepdims=True)
        sd = np.sqrt(at_its_age + (weight * blur**2).sum(axis=-1))
        curve[:, block.rows] = (chance * here.mean).sum(axis=-1)
        by_level[:, block.rows] = curve[:, block.rows] / sd
        for i, name in enumerate(structure.weights):
            if not block.pool or name.startswith(block.pool) or block.pool in model.curve.balances:
                there = replace(
                    here, curve=likelihood.curve_of(model, {**row_values, name: row_values[name] + _STEP}, block)
                )
                by_weight[:, i, block.rows] = (chance * (there.mean - here.mean)).sum(axis=-1) / _STEP / sd
        for i, target in enumerate(structure.targets):
            distribution = model.distribution_of(target)
            moved = {**row_values, target: inverse_link(distribution, link(distribution, row_values[target]) + _STEP)}
            there = replace(here, curve=likelihood.curve_of(model, moved, block))
            score[:, i, block.rows] = (there.log_density(*seen) - level) / _STEP
            slope[:, i, block.rows] = (chance * (there.mean - here.mean)).sum(axis=-1) / _STEP / sd
        if here.wider is not None:
            wider = replace(here, wider=here.wider * np.exp(_STEP))
            of_scatter[:, block.rows] = (wider.log_density(*seen) - level) / _STEP
    return _Rows(*(np.where(np.isfinite(x), x, 0) for x in (score, slope, of_scatter, curve, by_level, by_weight)))


def _mean_rows(structure: Structure, values: Values, bend_slopes: np.ndarray | None) -> _Rows:
    """The mean of `_rows` over the draws, along any innermost bend, whose slopes are (draw, target, member)."""

    def summed(part: slice) -> _Rows:
        linear = _rows(structure, {name: draws[part] for name, draws in values.items()})
        if bend_slopes is not None:
            depth = min(structure.bent)
            scaling = structure.targets.index(structure.bent[depth])
            of_rows = np.take(bend_slopes[part], structure.tiers[depth].members.of_row, axis=-1)
            score, slope = (x - x[:, [scaling]] * of_rows for x in (linear.score, linear.slope))
            linear = linear._replace(score=score, slope=slope)
        return _Rows(*(x.sum(axis=0) for x in linear))

    sums = sharing.in_threads(summed, likelihood.batches(structure.model, values))
    draws = len(values[structure.model.free[0]])
    return _Rows(*(np.sum(parts, axis=0) / draws for parts in zip(*sums, strict=True)))


def _bend(structure: Structure, depth: int, values: Values, vector: np.ndarray, factor: Guess) -> np.ndarray:
    """Set the bend of `factor` to have no mean and no mean slope. Returns its slopes (draw, target, member)."""
    model = structure.model
    members = structure.tiers[depth].members
    rows = np.arange(len(model.data.rows))
    count = len(structure.targets)
    row_values = hierarchy.at_rows(model, values, rows)
    for i, target in enumerate(structure.targets):
        if target not in (LEVEL, AGE):
            factor[f"bend_anchor_{depth}"][i] = members.means(
                link(model.distribution_of(target), row_values[target]).mean(0) + 0 * rows
            )
    factor[f"bend_centre_{depth}"] = vector[:, :count].mean(axis=0)
    part, base = coordinates.member_stocks(structure, depth, factor[f"bend_centre_{depth}"], factor, ())
    scatter = {name: np.median(values[name]) for name in model.scatter}
    sd = np.sqrt(model.family.variance(part + base, scatter, ONE_PLOT))
    # Each age counts as far as the scatter lets it fix the scale.
    factor[f"bend_size_{depth}"] = sd * np.maximum(np.linalg.norm(part / sd, axis=0), _LEAST_SIZE)
    if structure.on_base(depth):
        factor[f"bend_size_{depth}"] = np.maximum(part[1], _LEAST_SIZE * sd[1]) * _OLDER_ALONE
        stocks = np.add(*coordinates.member_stocks(structure, depth, vector, factor, structure.targets))[:, 1]
        error = np.maximum(stocks.std(axis=0), sd[1] / np.sqrt(np.bincount(members.of_row)))
        factor[f"bend_room_{depth}"] = np.array([stocks.mean(axis=0), error, np.ones(len(error))])
        factor[f"bend_room_{depth}"][2] = coordinates.room(structure, depth, vector, factor).mean(axis=0)
    level = coordinates.bend(structure, depth, vector, factor)
    steps = _STEP * np.eye(structure.width)[:count, :, None]
    slopes = (
        np.stack([coordinates.bend(structure, depth, vector + step, factor) - level for step in steps], axis=1) / _STEP
    )
    factor[f"bend_mean_{depth}"] = level.mean(axis=0)
    factor[f"bend_slope_{depth}"] = slopes.mean(axis=0)
    return slopes - slopes.mean(axis=0)


def _with_extras(structure: Structure, by_target: np.ndarray) -> np.ndarray:
    """Slopes (target, row) as (row, entry of the vector)."""
    model = structure.model
    columns = list(by_target)
    slopes = {slope.name: slope for slope in model.slopes}
    terms = {term.name: term for term in structure.crossed}
    for name, member in structure.extras:
        if member is None:
            target = slopes[name].target
            column = slopes[name].within + slopes[name].between[model.design.group.of_row]
        else:
            target = terms[name].target
            column = model.design.groupings[terms[name].dim].of_row == member
        columns.append(by_target[structure.targets.index(target)] * column)
    return np.column_stack(columns)


def factor_at(structure: Structure, values: Values, weights: np.ndarray, knees: bool = True) -> Guess:
    """The factor whose slope matches the likelihood's over draws (draw, …). `weights` are the rows'."""
    factor = coordinates.flat(structure)
    leaves = structure.tiers[0].members
    solved = structure.solved
    with np.errstate(all="ignore"):
        vectors = _vectors(structure, values)
        bendings = [_bend(structure, depth, values, vectors[depth], factor) for depth in structure.bent]
        rows = _mean_rows(structure, values, bendings[0] if bendings else None)
        by_level = rows.by_level * weights
        by_target = site_coordinates.discounted(structure, values, rows.slope * weights, by_level)
        by_weight = site_coordinates.discounted(structure, values, rows.by_weight * weights, by_level)
        score = _with_extras(structure, rows.score * weights)
        slope = _with_extras(structure, by_target)
        np.add.at(factor["overlap"].T, leaves.of_row, by_weight.T[:, :, None] * slope[:, None, :solved])
        np.add.at(factor["precision"].T, leaves.of_row, slope[:, :, None] * slope[:, None, :solved])
        np.add.at(factor["pull"].T, leaves.of_row, score[:, :solved])
        factor["pull"] += np.einsum("ijm,jm->im", factor["precision"], vectors[0].mean(axis=0))
        factor["pull"] += np.mean(departure_coordinates.pull_taken(structure, values, factor), axis=0)
        variance = np.exp(np.log(scatter_coordinates.plot_variance(structure, values, factor)).mean(axis=0))
        factor |= {name: factor[name] * variance for name in ("precision", "pull", "overlap")}
        factor |= scatter_coordinates.learnt(structure, values, factor, rows.of_scatter, rows.curve, weights)
        factor |= departure_coordinates.learnt(structure, values, factor | {"variance": variance}, by_target, by_weight)
        factor |= site_coordinates.learnt(structure, values, by_level)
        factor |= pool_coordinates.learnt(structure, values)
        if knees and len(vectors[0]) > 1:
            factor |= coordinates.knees(structure, values, factor) | spread_coordinates.learnt(structure, factor)
    return factor if all(np.isfinite(array).all() for array in factor.values()) else coordinates.flat(structure)
