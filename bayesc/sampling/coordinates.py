"""The sampler's coordinates. They change the geometry, and never the posterior.

A normal factor stands in for the likelihood of each innermost group or site. With the pooling priors it gives a rough
posterior of every member, parent and population value, at any SDs and scatter, by Gaussian elimination from the
innermost tier to the root. The sampler sees the standardised distance from that (Papaspiliopoulos et al. 2007). So a
member whose rows say nothing is non-centred, one whose rows say everything is centred, and each follows those above it.

A curve that stops short of its plateau has a curved ridge. It is straight once the parameter that scales the curve is
bent by the others, at each member's typical ages.

Raising a rate, a lag or an SD on its log scale can meet a wall, where the density falls faster than exponentially and a
step diverges. So above a knee, each is sampled on its natural scale instead.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesc.models import hierarchy
from bayesc.models.hierarchy import Values
from bayesc.models.terms import DEPARTURE, LEVEL, Term
from bayesc.priors.distributions import inverse_link, link
from bayesc.process.curves import Array
from bayesc.sampling import (
    departure_coordinates,
    pool_coordinates,
    scatter_coordinates,
    site_coordinates,
    spread_coordinates,
)
from bayesc.sampling.structure import Structure, Tier

type Guess = dict[str, np.ndarray]
"""What `linearise` learns. The last axis of each array is a tier's members.

The factor's log is ``(pull · u − u · precision · u / 2) / variance``, for the vector u of `Structure` and the variance
of a plot at the member's ``typical_value``. The arrays named ``bend_…`` describe the bend, and those named ``knee_…``
say where a quantity's upper tail begins.
"""

_NO_KNEE = 100.0
_NO_ROOM = 1e12


def flat(structure: Structure) -> Guess:
    """The factor of rows that say nothing, under which everything is non-centred."""
    members = len(structure.tiers[0].members.labels)
    factor = {
        "precision": np.zeros((structure.solved, structure.width, members)),
        "pull": np.zeros((structure.solved, members)),
    }
    factor |= structure.sizes | scatter_coordinates.flat(structure) | spread_coordinates.flat(structure)
    factor |= departure_coordinates.flat(structure) | site_coordinates.flat(structure)
    factor |= pool_coordinates.flat(structure)
    factor |= {f"knee_{name}": np.full(structure.shapes[name] or (1,), _NO_KNEE) for name in structure.walled}
    for depth in structure.bent:
        members = len(structure.tiers[depth].members.labels)
        factor |= {
            f"bend_{n}_{depth}": np.zeros((len(structure.targets), members)) for n in ("anchor", "centre", "slope")
        }
        factor |= {f"bend_size_{depth}": np.ones((2, members)), f"bend_mean_{depth}": np.zeros(members)}
        if structure.on_base(depth):
            factor[f"bend_room_{depth}"] = np.outer([0, _NO_ROOM, 2], np.ones(members))
    return factor


def member_stocks(
    structure: Structure, depth: int, vector: Array, held: Values, moving: Collection[str], xp: Any = np
) -> tuple[Array, Array]:
    """Each member's curve at its typical ages (…, age, member), as the targets that are `moving` follow the vector.

    It is given as the part that the tier scales, and the base that is there without it.
    """
    model = structure.model
    scaling = structure.bent[depth]
    parameters: dict[str, Array] = {name: model.prior_of(name).lower for name in model.curve.parameters}
    for i, name in enumerate(structure.targets):
        change = vector[..., i : i + 1, :] - held[f"bend_centre_{depth}"][i] if name in moving else 0.0
        parameters[name] = inverse_link(model.distribution_of(name), held[f"bend_anchor_{depth}"][i] + change, xp)
    stocks = model.curve.stock(structure.typical_ages[depth], parameters, xp=xp)
    if not structure.on_base(depth):
        return stocks, 0.0
    doubled = parameters | {scaling: 2 * parameters[scaling]}
    part = model.curve.stock(structure.typical_ages[depth], doubled, xp=xp) - stocks
    return part, stocks - part


def room(structure: Structure, depth: int, vector: Array, held: Values, xp: Any = np) -> Array:
    """What the base leaves of each member's older stock for the part that is scaled, over what it usually leaves.

    A soil near its steady state needs more input the faster its first stock decays, and its rows then fix that input
    the more closely.
    """
    if not structure.on_base(depth):
        return 1.0
    _, base = member_stocks(structure, depth, vector, held, structure.bending(depth), xp)
    stock, error, usual = (held[f"bend_room_{depth}"][i] for i in range(3))
    left = (stock - base[..., 1, :]) / error
    return (left + xp.sqrt(left**2 + 4)) / usual


def _tangent(structure: Structure, depth: int, vector: Array, held: Values) -> Array:
    """The rise of the bend's tangent plane from its centre."""
    places = map(structure.targets.index, structure.bending(depth))
    return sum(held[f"bend_slope_{depth}"][i] * (vector[..., i, :] - held[f"bend_centre_{depth}"][i]) for i in places)


def bend(structure: Structure, depth: int, vector: Array, held: Values, xp: Any = np) -> Array:
    """The log of the size of each member's curve as its shape changes, less the tangent plane."""
    plane = held[f"bend_mean_{depth}"] + _tangent(structure, depth, vector, held)
    part, _ = member_stocks(structure, depth, vector, held, structure.bending(depth), xp)
    sizes = part / held[f"bend_size_{depth}"]
    # Where the curve all but vanishes, the floor of the scatter takes over and the ridge ends.
    size = 0.5 * xp.log((sizes**2).sum(axis=-2) + 0.05**2)
    return size - xp.log(room(structure, depth, vector, held, xp)) - plane


def _tamed(x: Array, knee: Array, xp: Any) -> tuple[Array, Array]:
    """`x` up to the knee and logarithmic far above it, with two continuous derivatives; and the log of its slope."""
    above = xp.where(x > knee, x - knee, 0.0)
    log_square = xp.log1p(2 * above * (1 + above))
    return x - above + log_square / 2, xp.log1p(2 * above) - log_square


def _untamed(x: np.ndarray, knee: np.ndarray) -> np.ndarray:
    above = np.maximum(x - knee, 0)
    return x - above + (np.sqrt(2 * np.exp(2 * above) - 1) - 1) / 2


def _into_parents(array: Array, tier: Tier, count: int, xp: Any) -> Array:
    """Sum the last axis over each parent's members."""
    if count == 1:
        return array.sum(axis=-1, keepdims=True)
    if xp is not np:
        return xp.zeros((*array.type.shape[:-1], count))[..., tier.parents].inc(array)
    totals = np.zeros((count, *array.shape[:-1]))
    np.add.at(totals, tier.parents, np.moveaxis(array, -1, 0))
    return np.moveaxis(totals, 0, -1)


@dataclass(frozen=True)
class _Entry:
    """One entry of the vector, as one tier adds to it: `name`, or a `member` of it, with its prior SD."""

    index: int
    name: str
    member: int | None
    sd: Array


@dataclass
class _Walk:
    """One pass up the tiers and down again, from coordinates to deviations or the other way.

    `free` and `deviations` hold arrays (…, member) by name. Whichever is empty is filled.
    """

    structure: Structure
    held: Values
    spreads: Values
    free: dict[tuple[str, int | None], Array]
    deviations: dict[tuple[str, int | None], Array]
    xp: Any
    steps: dict[str, Array] = field(default_factory=dict)
    log_jacobians: list[Array] = field(default_factory=list)

    def _entries(self, depth: int) -> list[_Entry]:
        """A tier's entries in the order of elimination. One that scales the curve is placed last, so it comes first."""
        structure = self.structure
        model = self.structure.model
        terms = structure.tiers[depth].terms
        targets = structure.targets
        entries = [_Entry(targets.index(t.target), t.name, None, hierarchy.sd_of(t, self.spreads)) for t in terms]
        if not terms:
            top = [(f"{name}_population", None) for name in targets] + structure.extras
            crossed = {term.name: hierarchy.sd_of(term, self.spreads) for term in structure.crossed}
            by_name = {term.name: term for term in structure.crossed}
            for index, (name, member) in enumerate(top):
                if name in crossed:
                    shared = isinstance(by_name[name].sd, str)
                    member_sd = crossed[name] if shared else crossed[name][..., slice(member, (member or 0) + 1)]
                    entries.append(_Entry(index, name, member, member_sd))
                elif name in model.free:
                    entries.append(_Entry(index, name, None, model.priors[name].scale))
        scaling = targets.index(structure.bent[depth]) if depth in structure.bent else None
        return sorted(entries, key=lambda entry: entry.index != scaling)

    def _up(self) -> list[list[tuple[_Entry, Array, Array, Array]]]:
        """For each tier's entries: its row of the precision, its pull and its whole precision when eliminated."""
        structure = self.structure
        solved = self.structure.solved
        steps = list[list[Any]]()
        weight = 1 / scatter_coordinates.plot_variance(structure, self.spreads, self.held, self.xp)
        # The precision is symmetric. Each entry is computed as its mirror image is, so a tape computes it once.
        first, second = np.sort(np.indices((solved, structure.width)), axis=0)
        precision = self.held["precision"][first, second] * weight[..., None, None, :]
        taken = departure_coordinates.pull_taken(structure, self.spreads, self.held, self.xp)
        pull = (self.held["pull"] - taken) * weight[..., None, :]
        for depth, tier in enumerate(structure.tiers):
            steps.append([])
            for entry in self._entries(depth):
                if entry.index >= solved:
                    steps[-1].append((entry, None, 0.0, 1 / entry.sd**2))
                    continue
                row = precision[..., entry.index, :, :]
                entry_pull = pull[..., entry.index, :]
                # Rounding in the steps before can leave a precision just below 0.
                whole = self.xp.abs(row[..., entry.index, :]) + 1 / entry.sd**2
                gain = row[..., :solved, :] / whole[..., None, :]
                precision = precision - gain[..., first, :] * row[..., second, :]
                pull = pull - gain * entry_pull[..., None, :]
                steps[-1].append((entry, row, entry_pull, whole))
            if tier.terms:
                count = len(structure.tiers[depth + 1].members.labels)
                precision, pull = (_into_parents(array, tier, count, self.xp) for array in (precision, pull))
        return steps

    def _place(self, key: tuple[str, int | None], mean: Array, whole: Array) -> Array:
        root = self.xp.sqrt(whole)
        knee = self.held.get(f"knee_{key[0]}")
        if key in self.free:
            step = self.free[key] / root
            step, log_slope = (step, 0 * step) if knee is None else _tamed(step, knee, self.xp)
            self.deviations[key] = mean + step
            self.log_jacobians.append(log_slope - self.xp.log(root))
        else:
            self.steps[key[0]] = step = self.deviations[key] - mean
            self.free[key] = root * (step if knee is None else _untamed(step, knee))
        return self.deviations[key]

    def _with_room(
        self, depth: int, index: int, vector: Array, row: Array, pulled: Array, whole: Array
    ) -> tuple[Array, Array]:
        """The pull and precision of a scale whose ridge narrows as its `room` grows."""
        structure = self.structure
        held = self.held
        narrowing = room(structure, depth, vector, held, self.xp)
        precision = self.xp.abs(row[..., index, :])
        ridge = held[f"bend_centre_{depth}"][index] - _tangent(structure, depth, vector, held)
        to_ridge = precision * (ridge - vector[..., index, :])
        pulled = narrowing**2 * to_ridge + narrowing * (pulled - to_ridge)
        return pulled, whole + (narrowing**2 - 1) * precision

    def run(self) -> None:
        """Place everything, from the root inward."""
        structure = self.structure
        xp = self.xp
        unit = np.eye(self.structure.width)[..., None]
        vector = start_of_vector(structure, self.spreads)[..., None]
        bent = np.zeros((structure.width, 1))
        for depth, steps in reversed(list(enumerate(self._up()))):
            vector, bent = (array[..., structure.tiers[depth].parents] for array in (vector, bent))
            for entry, row, pull, whole in reversed(steps):
                is_bent = depth in structure.bent and entry is steps[0][0]
                if is_bent:  # A member's own bend replaces its parent's.
                    member_bend = unit[entry.index] * bend(structure, depth, vector - bent, self.held, xp)[..., None, :]
                    vector = vector - bent + member_bend
                    bent = member_bend
                pulled = 0.0 if row is None else pull - (row * vector).sum(axis=-2)
                if is_bent and structure.on_base(depth):
                    pulled, whole = self._with_room(depth, entry.index, vector, row, pulled, whole)
                mean = pulled / whole
                vector = vector + unit[entry.index] * self._place((entry.name, entry.member), mean, whole)[..., None, :]
        for term in structure.crossed:
            if (term.name, 0) not in structure.extras:
                self._place((term.name, None), 0.0, 1 / hierarchy.sd_of(term, self.spreads) ** 2)


def start_of_vector(structure: Structure, values: Values) -> Array:
    """The vector (…, entry) before any deviation: 0, but for the centres of the sites' factors."""
    model = structure.model
    start = 0 * values[model.scatter[0]][..., None] + np.zeros(structure.width)
    for term in (term for term in model.terms if term.target == LEVEL and isinstance(term.sd, str)):
        start = (
            start + hierarchy.centre_of(model, term, values) * np.eye(structure.width)[structure.targets.index(LEVEL)]
        )
    return start


def _by_key(structure: Structure, arrays: Values) -> dict[tuple[str, int | None], Array]:
    """Pooled quantities as `_Walk` holds them."""
    keyed: dict[tuple[str, int | None], Array] = {}
    for name, array in arrays.items():
        if (name, 0) in structure.extras:
            keyed |= {(name, i): array[..., i : i + 1] for i in range(structure.shapes[name][0])}
        elif name not in (*_spread_names(structure), *(term.name for term in structure.placed_apart)):
            keyed[name, None] = array if structure.shapes[name] else array[..., None]
    return keyed


def _by_name(structure: Structure, keyed: Mapping[tuple[str, int | None], Array], name: str, xp: Any) -> Array:
    if (name, None) not in keyed:
        return xp.concatenate([keyed[name, i] for i in range(structure.shapes[name][0])], axis=-1)
    return keyed[name, None] if structure.shapes[name] else keyed[name, None][..., 0]


def _spread_names(structure: Structure) -> list[str]:
    """The free SDs and parameters of the scatter, which the sampler sees on their link scales."""
    placed = {f"{name}_population" for name in structure.targets} | {name for name, _ in structure.extras}
    return [name for name in structure.model.free if name not in placed]


def to_values(structure: Structure, point: Array, held: Values, xp: Any = np) -> tuple[dict[str, Array], list[Array]]:
    """Every named quantity at points (…, size), and the terms of the log Jacobian to their link scales."""
    model = structure.model
    free = {}
    start = 0
    for name, shape in structure.shapes.items():
        free[name] = point[..., start : start + shape[0]] if shape else point[..., start]
        start += shape[0] if shape else 1

    def natural(name: str, offset: Array) -> Array:
        return inverse_link(model.priors[name].distribution, model.priors[name].location + offset, xp)

    offsets = {name: model.priors[name].scale * free[name] for name in _spread_names(structure)}
    offsets = spread_coordinates.sheared(structure, offsets, held, -1, xp)
    log_slopes = []
    for name in (name for name in structure.walled if name in offsets):
        offsets[name], log_slope = _tamed(offsets[name], held[f"knee_{name}"][0], xp)
        log_slopes.append(log_slope)
    offsets, lifts = scatter_coordinates.onto_ridges(structure, offsets, held, xp)
    spreads = {name: 0 * point[..., 0] + prior.lower for name, prior in model.priors.items() if prior.fixed}
    spreads |= {name: natural(name, offset) for name, offset in offsets.items()}
    shifts: dict[str, Array] = {}
    for term in structure.of_scatter:
        mean, root = scatter_coordinates.placing(structure, term, spreads | shifts, held, xp)
        shifts[term.name] = mean + free[term.name] / root
        log_slopes.append(-xp.log(root))
    for term in (term for term in model.terms if term.target == DEPARTURE):
        mean, root = departure_coordinates.placing(structure, term, spreads | shifts, held, xp)
        shifts[term.name] = mean + free[term.name] / root
        log_slopes.append(-xp.log(root))
    if structure.of_site_pools:
        shifts[structure.of_site_pools.name] = 0 * free[structure.of_site_pools.name]
    walk = _Walk(structure, held, spreads | shifts, _by_key(structure, free), {}, xp)
    walk.run()
    top = {n: natural(n, _by_name(structure, walk.deviations, n, xp)) for n in model.free if n not in spreads}

    def deviation(term: Term, sd: Array) -> Array:
        return shifts[term.name] if term.name in shifts else _by_name(structure, walk.deviations, term.name, xp)

    straightened = hierarchy.unfold(model, top | spreads, deviation, xp)
    on_ridges, stretches = pool_coordinates.onto_ridges(structure, straightened, held, xp)
    values = dict(on_ridges)
    if structure.of_site_pools:
        name = structure.of_site_pools.name
        values[name], log_slope = site_coordinates.placed(structure, free[name], values, held, xp)
        log_slopes.append(log_slope)
    return values, walk.log_jacobians + log_slopes + lifts + stretches


def deviations(structure: Structure, values: Values) -> dict[str, np.ndarray]:
    """Each sampled quantity on its link scale, less its centre."""
    model = structure.model
    top = {
        name: link(model.priors[name].distribution, values[name]) - model.priors[name].location for name in model.free
    }
    return top | {term.name: hierarchy.deviation_of(model, term, values) for term in model.terms}


def knees(structure: Structure, values: Values, held: Values) -> Guess:
    """From draws (draw, …). An SD's knee is below its bulk, as it moves many members; a member's is above."""
    offsets = deviations(structure, pool_coordinates.off_ridges(structure, values, held))
    walk = _Walk(structure, held, values, {}, _by_key(structure, offsets), np)
    walk.run()
    return {
        f"knee_{name}": np.maximum(np.quantile(walk.steps[name], 0.85, axis=0), 0.3)
        if name in walk.steps
        else np.median(offsets[name], keepdims=True) - 0.5
        for name in structure.walled
    }


def to_points(structure: Structure, values: Values, held: Values) -> np.ndarray:
    """The inverse of `to_values`, for draws (draw, …)."""
    model = structure.model
    offsets = deviations(structure, pool_coordinates.off_ridges(structure, values, held))
    walk = _Walk(structure, held, values, {}, _by_key(structure, offsets), np)
    walk.run()
    offsets = scatter_coordinates.off_ridges(structure, offsets, held)
    offsets |= {
        n: _untamed(offsets[n], held[f"knee_{n}"][0]) for n in structure.walled if n in _spread_names(structure)
    }
    offsets = spread_coordinates.sheared(structure, offsets, held, 1)
    free = {name: offsets[name] / model.priors[name].scale for name in _spread_names(structure)}
    for term in structure.of_scatter:
        mean, root = scatter_coordinates.placing(structure, term, values, held)
        free[term.name] = (values[term.name] - mean) * root
    for term in (term for term in model.terms if term.target == DEPARTURE):
        mean, root = departure_coordinates.placing(structure, term, values, held)
        free[term.name] = (values[term.name] - mean) * root
    if structure.of_site_pools:
        free[structure.of_site_pools.name] = site_coordinates.unplaced(structure, values, held)
    return np.column_stack([free[n] if n in free else _by_name(structure, walk.free, n, np) for n in structure.shapes])
