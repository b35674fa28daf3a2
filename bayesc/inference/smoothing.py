"""Pareto-smoothed importance sampling (Vehtari et al. 2024), for many rows at once.

ArviZ sorts and smooths one row at a time, which is slow for a large table. The tests hold these values to its own.
"""

import numpy as np
from scipy import special

_FLAT, _PRIOR_DRAWS, _FEWEST = 1e-9, 10, 5
"""The span of log likelihoods that needs no smoothing; the weight of the prior that k is 0.5; and the shortest tail."""


def _tail_length(draws: int, efficiency: float) -> int:
    return max(int(3 * np.sqrt(draws / efficiency) if draws * efficiency > 225 else draws / 5), _FEWEST)


def _pareto(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shape and scale of a generalised Pareto for each row of rising values (Zhang and Stephens 2009)."""
    count = excess.shape[1]
    points, quartile = 30 + int(np.sqrt(count)), excess[:, [int(count / 4 + 0.5) - 1]]
    rates = 1 / excess[:, -1:] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shapes = np.stack([np.log1p(-rate[:, None] * excess).mean(axis=1) for rate in rates.T], axis=1)
    chances = special.softmax(count * (np.log(-rates / shapes) - shapes - 1), axis=1)
    rate = (chances * rates).sum(axis=1, keepdims=True)
    shape = np.where(quartile > excess[:, :1], np.log1p(-rate * excess).mean(axis=1, keepdims=True), np.nan)
    return (count * shape + _PRIOR_DRAWS / 2) / (count + _PRIOR_DRAWS), -shape / rate


@np.errstate(all="ignore")
def left_out(log_likelihood: np.ndarray, efficiency: float) -> np.ndarray:
    """The elpd and Pareto k of each row, from log likelihoods (row, draw) with this relative `efficiency`."""
    draws = log_likelihood.shape[1]
    length = _tail_length(draws, efficiency)
    parted = np.partition(log_likelihood, length, axis=1)
    worst = np.sort(parted[:, :length], axis=1)[:, ::-1]
    least = worst[:, -1:]
    raw, cutoff = least - worst, np.exp(least - parted[:, [length]])
    shape, scale = _pareto(np.exp(raw) - cutoff)
    spread = -np.log1p(-(np.arange(length) + 0.5) / length)
    smooth = np.minimum(np.log(cutoff + scale * spread * special.exprel(shape * spread)), 0)
    # A row whose worst draws are all equal, as on a floor of its likelihood, needs no smoothing.
    is_flat = worst[:, [-min(max(draws // 50, 1) + 1, length)]] - least <= _FLAT
    smooth = np.where(np.isfinite(shape) & ~is_flat, smooth, raw)
    weights = np.exp(least - parted[:, length:]).sum(axis=1) + np.exp(smooth).sum(axis=1)
    # Each weight that is left as it was cancels its own likelihood.
    weighted = np.logaddexp(np.log(draws - length), special.logsumexp(smooth - raw, axis=1))
    return np.stack([least[:, 0] + weighted - np.log(weights), np.where(is_flat, 0, shape)[:, 0]])
