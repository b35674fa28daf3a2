"""The shapes in which a table's mean may depart from its form, and the groups that have a departure of their own.

The departure is a Gaussian process in ``ln(age + offset)``. It is conditioned to be orthogonal, over the rows, to the
changes that the form's parameters make at a rough fit. So it holds only what the form cannot do, and the parameters
keep their meaning. Its leading principal components are the shapes, and their weights are independent normals.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from bayesc.models.definition import Form
from bayesc.models.design import Design
from bayesc.models.families.choice import whole_of
from bayesc.models.rough_fit import RoughFit
from bayesc.priors.distributions import Prior, inverse_link, link
from bayesc.process.departure import FACTOR, LENGTH, LOSS, SUM, Departure, matern

_MOST_SHAPES, _MOST_SHAPES_OF_POOL = 8, 5
_KEPT_VARIANCE, _ROWS_FOR_SHAPE = 0.995, 3
_KNOTS_IN_LENGTH = 3
_OFFSET = 0.2
"""The offset, as a share of the median of the ages that were sampled."""
_SLACK = 0.01
"""A parameter whose prior SD moves the mean less than a departure of this size does is hardly a constraint."""
_UNSAMPLED = 0.15
"""The weight of all ages, beside that of the rows, in ranking the shapes."""
_ROWS_OF_GROUP, _AGES_OF_GROUP, _MOST_GROUPS = 10, 2, 12
_STEP = 1e-5


def _link(form: Form, design: Design, pool: str) -> str:
    if not pool and design.data.rows.value.min() < 0 and form.direction >= 0:
        return SUM
    return LOSS if form.direction < 0 and whole_of(design.data) else FACTOR


def _gradients(
    form: Form, priors: Mapping[str, Prior], rough: RoughFit, ages: np.ndarray, place: np.ndarray | None
) -> dict[str, np.ndarray]:
    """How the form changes at these ages for one prior SD of each free parameter."""
    here = form.stock(ages, rough.parameters, place)
    gradients = {}
    for name, prior in priors.items():
        if not prior.fixed:
            nudged = link(prior.distribution, rough.parameters[name]) + _STEP * prior.scale
            there = form.stock(ages, rough.parameters | {name: inverse_link(prior.distribution, nudged)}, place)
            gradients[name] = np.nan_to_num((there - here) / _STEP)
    return gradients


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


def _of_pool(
    form: Form, priors: Mapping[str, Prior], design: Design, rough: RoughFit, pool: str, taken: set[str]
) -> Departure:
    """The departure of one pool. Parameters that are `taken` belong to earlier pools, and those it uses are added."""
    whole = _kernels(form, design, pool)
    place = np.array(form.pools.index(pool)) if pool else None
    ages, rows_at_age = np.unique(design.data.rows.age[design.rows_of(pool)].to_numpy(float), return_counts=True)

    # Everything is measured as the rows see it: in residual SDs, and scaled so that a departure of 1 has a size of 1.
    mean = np.nan_to_num(form.stock(ages, rough.parameters, place))
    per_departure = (whole.applied(mean, _STEP, rough.parameters) - mean) / _STEP
    seen = np.sqrt(rows_at_age) / np.hypot(mean, rough.knees[pool])
    seen /= np.linalg.norm(seen * per_departure) or 1.0
    shapes = (seen * per_departure)[:, None] * whole.shapes(ages)

    gradients = _gradients(form, priors, rough, ages, place)
    acting = [name for name, gradient in gradients.items() if gradient.any() and name not in taken]
    taken.update(acting)
    changes = np.column_stack([np.zeros(len(ages)), *(seen * gradients[name] for name in acting)])
    directions, strengths, _ = np.linalg.svd(changes, full_matrices=False)
    constraints = (strengths / _SLACK)[:, None] * (directions.T @ shapes)
    start = np.zeros(1)
    start_is_known = not any(g.any() for g in _gradients(form, priors, rough, start, place).values())
    if (
        start_is_known
        and whole.link != LOSS
        and (whole.link == SUM or form.stock(start, rough.parameters, place).any())
    ):
        constraints = np.vstack([constraints, whole.shapes(start) / _STEP])
    root = np.linalg.inv(np.linalg.cholesky(np.eye(len(whole.knots)) + constraints.T @ constraints)).T

    everywhere = whole.shapes(np.exp(whole.knots) - whole.offset) * np.sqrt(_UNSAMPLED / len(whole.knots))
    _, sizes, components = np.linalg.svd(np.vstack([shapes, everywhere]) @ root, full_matrices=False)
    needed = 1 + int(np.searchsorted(np.cumsum(sizes**2), _KEPT_VARIANCE * (sizes**2).sum()))
    # With as many shapes as rows, the mean could thread the rows and leave no scatter.
    affordable = max(rows_at_age.sum() // _ROWS_FOR_SHAPE, 1)
    kept = components[: min(needed, affordable, _MOST_SHAPES_OF_POOL if pool else _MOST_SHAPES)]
    return replace(whole, coefficients=whole.coefficients @ root @ kept.T)


def departures(form: Form, priors: Mapping[str, Prior], design: Design, rough: RoughFit) -> Iterator[Departure]:
    """One for the curve, or for each pool of a stand. Rows of a single age cannot show one."""
    taken: set[str] = set()
    for pool in design.series:
        if pool not in form.balances and design.data.rows.age[design.rows_of(pool)].nunique() > 1:
            yield _of_pool(form, priors, design, rough, pool, taken)


def own_groups(design: Design) -> list[str]:
    """The largest groups that have rows and ages enough to show a departure of their own."""
    rows = design.data.rows
    by_group = rows.groupby("group").age
    sizes = by_group.size()
    enough = (sizes >= _ROWS_OF_GROUP * len(design.series)) & (by_group.nunique() >= _AGES_OF_GROUP)
    return sorted(sizes[enough].nlargest(_MOST_GROUPS).index) if len(sizes) > 1 else []
