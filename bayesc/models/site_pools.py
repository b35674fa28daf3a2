"""How the pools of one site differ from the stand's curves, and trade off.

Each pool of a site has its own log-normal factor f, with a mean of 1. It is also multiplied by about
``1 + Σ β ρ (f − 1)``, over the factors of the pools before it. ρ turns a share of the earlier pool into a share of this
one at the site's age, so a site with more carbon in its trees can have just that much less in its soil. The terms
average 0, so each curve is still its pool's mean over sites.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesc.models import scatter
from bayesc.models.definition import Form
from bayesc.models.design import Design
from bayesc.process.curves import Array

EFFECT = "site_pool_effect"
TOGETHER = "site_pools_together"
_FEWEST_SITES = 5
_LARGEST_RATIO = 3.0
CORNER = 0.5
"""Sites differ so much that a lean often nears 0, where a sharper corner would be a wall to the sampler."""


def together(pool: str, earlier: str) -> str:
    """The name of the slope β of one pool of a site on another."""
    return f"{pool}_site_with_{earlier}"


def pairs(form: Form, design: Design) -> Iterator[tuple[str, str]]:
    """Each stock, with each earlier one that enough sites have too."""
    rows = design.data.rows[design.data.rows.site != ""]
    sites = {pool: set(rows.site[rows.pool == pool]) for pool in design.data.pools if pool in form.stocks}
    for earlier, pool in itertools.combinations(sites, 2):
        if len(sites[earlier] & sites[pool]) >= _FEWEST_SITES:
            yield pool, earlier


def ratio(form: Form, design: Design, rough: Mapping[str, float], pool: str, earlier: str, age: Array) -> np.ndarray:
    """ρ: the earlier pool over this one at a rough fit, each as a share of its mean over the rows' ages."""

    def relative(name: str) -> np.ndarray:
        place = np.array(form.pools.index(name))
        ages = np.unique(design.data.rows.age.to_numpy(float))
        return form.stock(age, rough, place) / form.stock(ages, rough, place).mean()

    return relative(earlier) / np.hypot(relative(pool), relative(earlier) / _LARGEST_RATIO + 1e-12)


@dataclass(frozen=True)
class TradeOff:
    """One slope β, by its `name`. For each pool of each site: the place of the `earlier` pool there, and ρ or 0."""

    name: str
    pool: str
    earlier: np.ndarray
    ratio: np.ndarray


def trade_off(form: Form, design: Design, rough: Mapping[str, float], pool: str, earlier: str) -> TradeOff:
    """That of `pool` on `earlier`."""
    members = design.site_pool
    site = members.parents(design.site)
    is_pool, is_earlier = (members.means(design.rows_of(name).astype(float)) > 0 for name in (pool, earlier))
    earlier_in_site = np.full(len(design.site.labels), -1)
    earlier_in_site[site[is_earlier]] = np.flatnonzero(is_earlier)
    places = earlier_in_site[site]
    ratios = ratio(form, design, rough, pool, earlier, members.means(design.data.rows.age.to_numpy(float)))
    return TradeOff(together(pool, earlier), pool, np.maximum(places, 0), ratios * (is_pool & (places >= 0)))


def log_lean(
    trade_offs: list[TradeOff], corner: float, values: Mapping[str, Array], effects: Array, xp: Any = np
) -> Array:
    """The log of what the earlier pools multiply each pool of each site by. `effects` are the logs of the factors f."""
    if not trade_offs:
        return 0.0
    excess = xp.expm1(effects)
    pulls = (
        values[each.name][..., None] * (xp.take(excess, each.earlier, axis=-1) * each.ratio) for each in trade_offs
    )
    return xp.log(scatter.leaning(sum(pulls), xp, corner))
