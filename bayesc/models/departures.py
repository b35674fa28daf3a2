"""The shapes in which a table's mean may depart from its form, and the groups that have a departure of their own.

The departure is a Gaussian process in ``ln(age + offset)``. It is conditioned to be orthogonal, over the rows, to the
changes that the form's parameters make at a rough fit. So it holds only what the form cannot do, and the parameters
keep their meaning. Its leading principal components are the shapes, and their weights are independent normals.

A large group adds a departure of its own. That is made of the same shapes, and is conditioned in the same way over the
group's own rows, so that the group's parameters keep their meaning too.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesc.models.definition import Form
from bayesc.models.design import Design
from bayesc.models.families.choice import whole_of
from bayesc.models.rough_fit import RoughFit
from bayesc.priors.distributions import Prior, inverse_link, link
from bayesc.process.departure import FACTOR, LENGTH, LOSS, SUM, Departure, matern

_MOST_SHAPES = 8
_MOST_SHAPES_OF_POOL = 5
_OWN_SHAPES = 4
_OWN_SHAPES_OF_POOL = 3
_KEPT_VARIANCE = 0.995
_ROWS_FOR_SHAPE = 3
_KNOTS_IN_LENGTH = 3
_OFFSET = 0.2
"""The offset, as a share of the median of the ages that were sampled."""
_SLACK = 0.01
"""A parameter whose prior SD moves the mean less than a departure of this size does is hardly a constraint."""
_UNSAMPLED = 0.15
"""The weight of all ages, beside that of the rows, in ranking the shapes."""
_ROWS_OF_GROUP = 10
_AGES_OF_GROUP = 2
_MOST_GROUPS = 12
_STEP = 1e-5


def _link(form: Form, design: Design, pool: str) -> str:
    if not pool and design.data.rows.value.min() < 0 and form.direction >= 0:
        return SUM
    return LOSS if form.direction < 0 and whole_of(design.data) else FACTOR


def _kernels(form: Form, design: Design, pool: str) -> Departure:
    """A departure whose shapes are all those of the process, over the ages of a pool's rows."""
    rows = design.data.rows[design.rows_of(pool)]
    offset = _OFFSET * float(np.median(np.unique(rows.age[rows.age > 0])))
    first = np.log(rows.age_low.min() + offset)
    last = np.log(rows.age_high.max() + offset)
    knots = np.linspace(first, last, int(np.ceil(_KNOTS_IN_LENGTH * (last - first) / LENGTH)) + 1)
    variances, directions = np.linalg.eigh(matern(knots[:, None] - knots))
    scale = float(rows.value.abs().mean())
    return Departure(_link(form, design, pool), offset, knots, directions / np.sqrt(variances), pool, scale)


@dataclass(frozen=True)
class _RoughPool:
    """One pool of the form at its rough fit. Parameters that are `taken` keep their meaning by an earlier pool."""

    form: Form
    priors: Mapping[str, Prior]
    rough: RoughFit
    pool: str
    taken: frozenset[str]

    def stock(self, ages: np.ndarray, **changed: float) -> np.ndarray:
        """The form at these ages."""
        place = np.array(self.form.pools.index(self.pool)) if self.pool else None
        return np.nan_to_num(self.form.stock(ages, self.rough.parameters | changed, place))

    def gradients(self, ages: np.ndarray) -> dict[str, np.ndarray]:
        """How the form changes at these ages for one prior SD of each free parameter that acts on it."""
        here = self.stock(ages)
        gradients = {}
        for name, prior in self.priors.items():
            if not prior.fixed:
                nudged = link(prior.distribution, self.rough.parameters[name]) + _STEP * prior.scale
                there = self.stock(ages, **{name: inverse_link(prior.distribution, nudged)})
                gradients[name] = (there - here) / _STEP
        return {name: gradient for name, gradient in gradients.items() if gradient.any()}

    def components(self, departure: Departure, row_ages: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The principal components (shape, component) of a departure once it is conditioned, and their variances."""
        ages, rows_at_age = np.unique(row_ages, return_counts=True)

        # Everything is measured as the rows see it: in residual SDs, scaled so that a departure of 1 has a size of 1.
        mean = self.stock(ages)
        per_departure = (departure.applied(mean, _STEP, self.rough.parameters) - mean) / _STEP
        seen = np.sqrt(rows_at_age) / np.hypot(mean, self.rough.knees[self.pool])
        seen /= np.linalg.norm(seen * per_departure) or 1.0
        shapes = (seen * per_departure)[:, None] * departure.shapes(ages)

        changes = [seen * gradient for name, gradient in self.gradients(ages).items() if name not in self.taken]
        directions, strengths, _ = np.linalg.svd(np.column_stack([np.zeros(len(ages)), *changes]), full_matrices=False)
        constraints = (strengths / _SLACK)[:, None] * (directions.T @ shapes)
        start = np.zeros(1)
        could_move_start = departure.link == SUM or (departure.link == FACTOR and self.stock(start).any())
        if could_move_start and not self.gradients(start):  # The start is known.
            constraints = np.vstack([constraints, departure.shapes(start) / _STEP])
        precision = np.eye(shapes.shape[1]) + constraints.T @ constraints
        root = np.linalg.inv(np.linalg.cholesky(precision)).T

        every_age = np.exp(departure.knots) - departure.offset
        everywhere = departure.shapes(every_age) * np.sqrt(_UNSAMPLED / len(every_age))
        _, sizes, components = np.linalg.svd(np.vstack([shapes, everywhere]) @ root, full_matrices=False)
        return root @ components.T, sizes**2


def _of_pool(rough_pool: _RoughPool, design: Design, groups: Sequence[str]) -> Departure:
    """The departure of one pool, with what each of the `groups` may add to it."""
    pool = rough_pool.pool
    rows = design.data.rows[design.rows_of(pool)]
    ages = rows.age.to_numpy(float)
    whole = _kernels(rough_pool.form, design, pool)
    components, variances = rough_pool.components(whole, ages)
    needed = 1 + int(np.searchsorted(np.cumsum(variances), _KEPT_VARIANCE * variances.sum()))
    # With as many shapes as rows, the mean could thread the rows and leave no scatter.
    affordable = max(len(rows) // _ROWS_FOR_SHAPE, 1)
    count = min(needed, affordable, _MOST_SHAPES_OF_POOL if pool else _MOST_SHAPES)
    shared = replace(whole, coefficients=whole.coefficients @ components[:, :count])
    if not groups:
        return shared
    own_count = _OWN_SHAPES_OF_POOL if pool else _OWN_SHAPES
    own_ages = [ages[rows.group == group] for group in groups]
    of_groups = [
        rough_pool.components(shared, group_ages if len(group_ages) else ages)[0][:, :own_count]
        for group_ages in own_ages
    ]
    return replace(shared, of_groups=np.array(of_groups))


def departures(form: Form, priors: Mapping[str, Prior], design: Design, rough: RoughFit) -> Iterator[Departure]:
    """One for the curve, or for each pool of a stand. Rows of a single age cannot show one."""
    taken = frozenset[str]()
    groups = own_groups(design)
    for pool in design.series:
        ages = design.data.rows.age[design.rows_of(pool)]
        if pool not in form.balances and ages.nunique() > 1:
            rough_pool = _RoughPool(form, priors, rough, pool, taken)
            yield _of_pool(rough_pool, design, groups)
            taken = taken.union(rough_pool.gradients(ages.to_numpy(float)))


def own_groups(design: Design) -> list[str]:
    """The largest groups that have rows and ages enough to show a departure of their own."""
    rows = design.data.rows
    by_group = rows.groupby("group").age
    sizes = by_group.size()
    enough = (sizes >= _ROWS_OF_GROUP * len(design.series)) & (by_group.nunique() >= _AGES_OF_GROUP)
    return sorted(sizes[enough].nlargest(_MOST_GROUPS).index) if len(sizes) > 1 else []
