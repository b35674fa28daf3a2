"""Whether the chains share one distribution of ranks.

This is ArviZ's ``mchain_uniformity_test``, to which the tests hold it. The hypergeometric chances come from one table
here, since SciPy takes a third of a second for each variable.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import special, stats

LEVEL = 0.01


class Ranks(NamedTuple):
    """At each `share` of all draws, each chain's `excess` (share, chain) below it; where that is `suspect`; and p."""

    share: np.ndarray
    excess: np.ndarray
    suspect: np.ndarray
    p: float


@functools.lru_cache(maxsize=1)
def _chances(chains: int, draws: int) -> tuple[np.ndarray, np.ndarray]:
    """At each share, the lowest count tabulated, and each count's two-sided mid-p value."""
    total, reach = chains * draws, int(5 * draws**0.5)
    below = np.floor(np.arange(1, draws + 1) / (draws + 1) * total).astype(int)[:, None]
    count = below // chains + np.arange(-reach, reach + 1)
    # The log of n! is infinite for a negative n, which gives an impossible count no chance.
    factorial = np.append(special.gammaln(np.arange(total + 1) + 1), np.inf)
    parts = count, draws - count, below - count, total - draws - below + count
    log = -sum(factorial[np.where((n < 0) | (n > total), -1, n)] for n in parts)
    exact = special.softmax(log, axis=1)
    lower = np.cumsum(exact, axis=1) - exact / 2
    return count[:, :1], np.clip(2 * np.minimum(lower, 1 - lower), 1e-15, 1)


def compare(values: np.ndarray) -> Ranks:
    """Compare the chains of draws (chain, draw). The p values of all shares are joined by the Cauchy combination."""
    chains, draws = values.shape
    share, ranks = np.arange(1, draws + 1) / (draws + 1), stats.rankdata(values).reshape(values.shape) / values.size
    counts = np.stack([np.searchsorted(np.sort(own), share, "right") for own in ranks], axis=1)
    lowest, table = _chances(chains, draws)
    chance = np.take_along_axis(table, np.clip(counts - lowest, 0, table.shape[1] - 1), axis=1)
    p = float(0.5 - np.arctan(np.tan((0.5 - chance) * np.pi).mean()) / np.pi)
    return Ranks(share, counts / draws - share[:, None], (chance < LEVEL) & (p < LEVEL), p)
