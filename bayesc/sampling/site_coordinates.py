"""The sampler's coordinates for the factors on each pool of each site.

A site's plots fix the product of its factor and the curve. A stand's curves are far from linear in their parameters,
so these factors are placed last, from the curves themselves. Each is sampled as its standardised distance from where
its own rows and the pooling would put it, pool by pool, since a pool leans on those before it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from bayesc.models import hierarchy, likelihood, site_pools
from bayesc.models.hierarchy import Values
from bayesc.models.terms import LEVEL
from bayesc.process.curves import Array
from bayesc.sampling.structure import Structure

_LEAST = 0.01
"""The share of a pool's mean value that is added to its curve, so that the log of a curve at 0 is finite."""


def flat(structure: Structure) -> dict[str, np.ndarray]:
    """What rows that say nothing give each factor."""
    if not structure.of_site_pools:
        return {}
    return {f"site_{part}": np.zeros(structure.shapes[site_pools.EFFECT]) for part in ("precision", "size")}


def _log_curves(structure: Structure, values: Values, xp: Any) -> Array:
    """For each pool of each site, the log of its curve without the site's factor, averaged over its groups and ages."""
    model = structure.model
    rows = model.data.rows.assign(member=model.design.site_pool.of_row).query("member >= 0")
    logs = []
    members = []
    for _, of_pool in rows.groupby("pool"):
        first = of_pool.drop_duplicates(["member", "group", "age"])
        places = first.index.to_numpy()
        at_rows = hierarchy.at_rows(model, values, places, xp)
        at_rows.pop(LEVEL)
        curve = likelihood.curve_at(model, at_rows, places, first.age.to_numpy(float)[:, None], xp)[..., 0]
        logs.append(xp.log(curve**2 + (_LEAST * of_pool.value.abs().mean() or 1) ** 2) / 2)
        members.append(first.member.to_numpy())
    member = np.concatenate(members)
    counts = np.bincount(member)
    # Each member takes its own few entries, padded with others at a weight of 0.
    step = np.arange(counts.max())
    entries = np.argsort(member, kind="stable")[
        np.minimum((np.cumsum(counts) - counts)[:, None] + step, len(member) - 1)
    ]
    return (xp.concatenate(logs, axis=-1)[..., entries] * ((step < counts[:, None]) / counts[:, None])).sum(axis=-1)


def _pools(structure: Structure) -> Iterator[tuple[np.ndarray, list[site_pools.TradeOff]]]:
    """For each pool in turn: which members are of it, and its slopes on the pools before it."""
    design = structure.model.design
    for pool in design.data.pools:
        is_pool = design.site_pool.means(design.rows_of(pool).astype(float)) > 0
        yield is_pool, [each for each in structure.model.trade_offs if each.pool == pool]


def _unleant(structure: Structure, values: Values, held: Values, xp: Any) -> tuple[Array, Array, Array]:
    """The factors' rough posterior means if no pool leant on another, the rows' share in them, and their precision."""
    term = structure.of_site_pools
    assert term is not None
    centre = hierarchy.centre_of(structure.model, term, values, xp)
    whole = held["site_precision"] + 1 / hierarchy.sd_of(term, values) ** 2
    share = held["site_precision"] / whole
    return centre + share * (held["site_size"] - _log_curves(structure, values, xp) - centre), share, whole


def placed(structure: Structure, free: Array, values: Values, held: Values, xp: Any = np) -> tuple[Array, Array]:
    """The logs of the factors at these coordinates, given all other `values`; and the terms of the log Jacobian."""
    mean, share, whole = _unleant(structure, values, held, xp)
    effects = mean + free / xp.sqrt(whole)
    for is_pool, trade_offs in _pools(structure):
        lean = site_pools.log_lean(trade_offs, structure.model.site_corner, values, effects, xp)
        effects = effects - share * lean * is_pool
    return effects, -xp.log(whole) / 2


def unplaced(structure: Structure, values: Values, held: Values) -> np.ndarray:
    """The inverse of `placed`."""
    mean, share, whole = _unleant(structure, values, held, np)
    effects = values[site_pools.EFFECT]
    lean = site_pools.log_lean(structure.model.trade_offs, structure.model.site_corner, values, effects)
    return (effects + share * lean - mean) * np.sqrt(whole)


def _summing(structure: Structure) -> sparse.csr_array:
    """The matrix (member, row) that sums over each member's rows."""
    members = structure.model.design.site_pool
    rows = np.flatnonzero(members.of_row >= 0)
    return sparse.csr_array(
        (np.ones(len(rows)), (members.of_row[rows], rows)), (len(members.labels), len(members.of_row))
    )


def discounted(structure: Structure, values: Values, slopes: np.ndarray, by_level: np.ndarray) -> np.ndarray:
    """The slopes (quantity, row) of the rows' curves, less what the factors of their sites would take up."""
    if not structure.of_site_pools:
        return slopes
    summing = _summing(structure)
    precision = summing @ by_level**2 + 1e-12
    sd = np.median(hierarchy.sd_of(structure.of_site_pools, values), axis=0)
    taken = (1 - 1 / np.sqrt(1 + sd**2 * precision)) / precision
    return slopes - by_level * (summing.T @ (taken[:, None] * (summing @ (slopes * by_level).T))).T


def learnt(structure: Structure, values: Values, by_level: np.ndarray) -> Values:
    """What the rows give each factor, from draws (draw, …) and each row's curve in units of its SD."""
    if not structure.of_site_pools:
        return {}
    held = {"site_precision": _summing(structure) @ by_level**2, "site_size": np.zeros(1)}
    # Each size is that under which the draws lie about their rough mean.
    _, share, whole = _unleant(structure, values, held, np)
    gaps = unplaced(structure, values, held) / np.sqrt(whole)
    return held | {"site_size": (whole * share * gaps).sum(axis=0) / ((whole * share**2).sum(axis=0) + 1e-12)}
