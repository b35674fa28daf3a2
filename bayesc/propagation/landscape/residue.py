"""What a stand-replacing disturbance leaves of the killed trees, where a fit has measured that.

A fitted dead pool starts on its curve. If the baseline's disturbances made today's stands, then the fit's stocks at age
0 are what they leave. A default matrix that left more would make even land in balance gain carbon for decades. So the
residue of a default matrix is scaled, and shared among the pools, to agree with the fit. What is taken off it goes to
the air: it is slash that was burnt, or stumps and twigs that no plot measured. A row that the user wrote is kept.
"""

from typing import NamedTuple

import numpy as np

_MOST_FACTOR = 1.5


class Legacy(NamedTuple):
    """The carbon (draw, kind, pool) of a new stand in its fitted dead pools, in kg C/m². Other pools have 0.

    Attributes
    ----------
    fitted, left
        That which the fit began with, and that which the baseline's matrices leave as they are written.
    by_default
        The part of the latter that default rows pass on from the trees.
    """

    fitted: np.ndarray
    left: np.ndarray
    by_default: np.ndarray

    @property
    def _needed(self) -> np.ndarray:
        """The residue that would bring each pool to its fitted stock."""
        return self.fitted - (self.left - self.by_default)

    @property
    def factor(self) -> np.ndarray:
        """(draw, kind): the whole residue that the fit calls for, over the default one."""
        return np.maximum(_ratio(self._needed.sum(axis=-1), self.by_default.sum(axis=-1)), 0)

    @property
    def split(self) -> np.ndarray:
        """Each pool's share of that residue. One that would hold too much without any gets none."""
        needed = np.maximum(self._needed, 0)
        return _ratio(needed, needed.sum(axis=-1, keepdims=True))

    @property
    def can_agree(self) -> np.ndarray:
        """(draw, kind): whether the plots could have followed these disturbances. Those on old fields could not."""
        return (self.factor > 0) & (self.factor <= _MOST_FACTOR)


class Residue(NamedTuple):
    """The named `disturbances` leave what the `legacy` calls for in some `pools` (kind, pool)."""

    disturbances: list[str]
    pools: np.ndarray
    legacy: Legacy

    def applied_to(self, of_trees: np.ndarray) -> np.ndarray:
        """The trees' column (draw, kind, place) of a disturbance matrix. Its last two places are the air and products.

        A larger residue comes out of those two, but leaves them at least half.
        """
        count = self.pools.shape[-1]
        in_pools, removals = np.split(of_trees, [count], axis=-1)
        residue = (in_pools * self.pools).sum(axis=-1)
        removed = removals.sum(axis=-1)
        gain = np.minimum((self.legacy.factor - 1) * residue, removed / 2)

        in_pools = np.where(self.pools, self.legacy.split * (residue + gain)[..., None], in_pools)
        removals = removals * (1 - _ratio(np.maximum(gain, 0), removed))[..., None]
        removals[..., 0] -= np.minimum(gain, 0)
        return np.concatenate([in_pools, removals], axis=-1)


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.zeros(np.broadcast(part, whole).shape), where=whole > 0)
