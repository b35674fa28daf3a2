"""Scatter that differs by age and by group, and pools of one plot that vary together.

A row's SD is its family's, times ``exp(a + b + c)``: shifts for its span of ages, for its group, and for the two
together, each partly pooled about 0. The factor follows the age, and not the fitted mean, so that the rows' scatter
cannot pull on the curve: a gamma's score stays linear in the values, and the curve stays their arithmetic mean.

Where a plot has several pools, each one's mean is multiplied by about ``1 + Σ β r``, over the relative residuals r of
the pools before it. Those average 0, so the curve is still the pool's mean.
"""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesc.data.observations import NEST
from bayesc.models.design import AGE_SPAN, GROUP_SPAN, LARGE_GROUP, Design
from bayesc.models.terms import SCATTER, Term, of_pool
from bayesc.priors.distributions import Prior
from bayesc.process.curves import Array

SHIFTS = {AGE_SPAN: "scatter_age", LARGE_GROUP: "scatter_group", GROUP_SPAN: "scatter_group_age"}
"""By the dimension of each shift, how its name and that of its SD begin."""
TOGETHER = "pools_together"
_ROWS, _ROWS_IN_CELL, _PAIRS = 30, 8, 8
"""The rows from which scatter may differ at all; those of a group's typical span from which it may differ there too;
and the plots with two pools from which those may vary together."""
CORNER = 0.1


def entries(design: Design) -> Iterator[tuple[str, str]]:
    """Each quantity that this table has rows enough for, with the entry of its prior."""
    for pool in () if design.data.dating else design.series:
        is_of_pool = design.rows_of(pool)
        if is_of_pool.sum() < _ROWS:
            continue
        members = {dim: pd.Series(design.groupings[dim].of_row[is_of_pool]) for dim in SHIFTS}
        wanted = [dim for dim in (AGE_SPAN, LARGE_GROUP) if members[dim].nunique() > 1]
        in_cell = members[GROUP_SPAN].value_counts().drop(-1, errors="ignore").median()
        if len(wanted) == 2 and in_cell >= _ROWS_IN_CELL:
            wanted.append(GROUP_SPAN)
        yield from ((of_pool(pool, f"{SHIFTS[dim]}_sd"), f"{SHIFTS[dim]}_sd") for dim in wanted)
    for earlier, pool in itertools.combinations(design.data.pools, 2):
        if (design.partners[earlier][design.rows_of(pool)] >= 0).sum() >= _PAIRS:
            yield together(pool, earlier), TOGETHER


def together(pool: str, earlier: str) -> str:
    """The name of the slope of one pool on the residual of another."""
    return f"{pool}_with_{earlier}"


def terms(design: Design, priors: Mapping[str, Prior]) -> Iterator[Term]:
    """The shifts of the scatter."""
    for pool, (dim, stem) in itertools.product(design.series, SHIFTS.items()):
        sd = of_pool(pool, f"{stem}_sd")
        if sd in priors:
            yield Term(of_pool(pool, f"{stem}_shift"), SCATTER, dim, sd, pool=pool)


def of_new_plot(design: Design, values: Mapping[str, np.ndarray], pool: str, group: str, age: Array) -> Array:
    """The factor on the SD of a new plot. Unfitted shifts give their root mean square; a small group has none."""
    total: Array = 0.0
    spans = design.span_labels(age)
    members = {AGE_SPAN: spans}
    if group not in design.group.labels or group in design.groupings[LARGE_GROUP].labels:
        members |= {LARGE_GROUP: np.full(spans.shape, group), GROUP_SPAN: np.char.add(group + NEST, spans)}
    for dim, labels in members.items():
        stem = SHIFTS[dim]
        shifts = values.get(of_pool(pool, f"{stem}_shift"))
        if shifts is not None:
            places = pd.Index(design.groupings[dim].labels).get_indexer(labels.ravel()).reshape(spans.shape)
            span_shift = np.take_along_axis(shifts, np.broadcast_to(places, shifts.shape[:-1])[..., None], axis=-1)[
                ..., 0
            ]
            total = total + np.where(places >= 0, span_shift, values[of_pool(pool, f"{stem}_sd")] ** 2)
    return np.exp(total)


def leaning(pull: Array, xp: Any = np, corner: float = CORNER) -> Array:
    """``1 + pull``, rounded off within about `corner` of 0 so that it stays above it."""
    return (1 + pull + xp.sqrt((1 + pull) ** 2 + corner**2)) / (1 + np.hypot(1, corner))


def residual(value: Array, curve: Array, scatter: Mapping[str, Array]) -> Array:
    """How far values are from the curve, in parts of it. The floor keeps that as wide where the curve is near 0."""
    return (value - curve) / (abs(curve) + scatter["scatter_floor"] / (scatter["scatter_cv"] + 1e-3) + 1e-12)
