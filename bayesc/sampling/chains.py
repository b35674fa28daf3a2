"""R-hat, effective sample sizes and Monte Carlo errors of one quantity (Vehtari et al. 2021).

ArviZ ranks and transforms the draws anew for each figure, which takes most of the time of a large fit's report. Here
the figures share that work. The tests hold each to ArviZ's own.
"""

import hashlib
from collections.abc import Sequence
from functools import cache, cached_property, lru_cache

import numpy as np
from scipy import fft, special

TAILS = (0.05, 0.95)
_ONE_SD = np.array([[0.1586553], [0.8413447]])
_FEWEST_DRAWS, _FEW_LAGS = 4, 41


@cache
def _normal_scores(size: int) -> np.ndarray:
    """Blom's score for each whole or half rank, at twice that rank counted from 0."""
    return special.ndtri((1 + np.arange(2 * size - 1) / 2 - 3 / 8) / (size + 1 / 4))


@lru_cache(maxsize=30_000)
def _remembered(shape: tuple[int, ...], digest: bytes) -> dict[str, float]:
    """Where the mixing of the draws with this digest is kept. A fit's summary asks again for what its sampler did."""
    return {}


def _scored(ordered: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The normal scores of `ordered` values, each put at its place. Equal values share their mean rank."""
    scores = np.empty(ordered.size)
    edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    scores[places] = _normal_scores(ordered.size)[edges[:-1] + edges[1:] - 1].repeat(np.diff(edges))
    return scores


def _r_hat(halves: np.ndarray) -> float:
    between, within = halves.mean(axis=1).var(ddof=1), halves.var(axis=1, ddof=1).mean()
    return float(np.sqrt(between / within + 1 - 1 / halves.shape[1]))


def _autocovariance(centred: np.ndarray, lags: int) -> np.ndarray:
    """The first so many lags of series (series, half chain, draw), averaged over the halves."""
    count, length = centred.shape[1:]
    if lags > _FEW_LAGS:
        spectra = fft.rfft(centred, size := fft.next_fast_len(length + lags, real=True))
        return fft.irfft((spectra.real**2 + spectra.imag**2).mean(axis=1), size)[:, :lags] / length
    spaced = np.zeros((len(centred), count, length + lags - 1))
    spaced[..., :length] = centred
    in_line = spaced.reshape(len(centred), -1)
    return np.array([np.correlate(own, own[: len(own) - lags + 1]) for own in in_line]) / (count * length)


def _effective(series: np.ndarray, lags: int = _FEW_LAGS) -> np.ndarray:
    """The effective sizes of several series (series, half chain, draw), by Geyer's initial monotone sequence.

    That mostly ends within a few `lags`. If it does not, all are taken.
    """
    count, length = series.shape[1:]
    means, lags = series.mean(axis=2), min(lags, length)
    covariance = _autocovariance(series - means[..., None], lags)
    within, whole = covariance[:, :1] * length / (length - 1), covariance[:, :1] + means.var(axis=1, ddof=1)[:, None]
    correlation = 1 - (within - covariance) / whole
    correlation[:, 0] = 1
    most = max((lags - 3) // 2, 0)
    even = correlation[:, 0 : 2 * most + 1 : 2]
    pairs = even + correlation[:, 1 : 2 * most + 2 : 2]
    if lags < length and (pairs > 0).all(axis=1).any():
        return _effective(series, length)
    counted = np.logical_and.accumulate(pairs > 0, axis=1) & (np.arange(most + 1) < most)
    last = np.arange(len(series)), counted.sum(axis=1)
    beyond = np.where((pairs[last] >= 0) | (even[last] > 0), even[last], 0)
    time = 2 * (np.minimum.accumulate(pairs, axis=1) * counted).sum(axis=1) + beyond - 1
    size = count * length
    is_constant = np.ptp(series, axis=(1, 2)) < np.finfo(float).resolution
    return np.where(is_constant, size, size / np.maximum(time, 1 / np.log10(size)))


class Chains:
    """The draws (chain, draw) of one quantity. With too few, or with any NaN, every figure is NaN."""

    def __init__(self, draws: np.ndarray) -> None:
        self._draws, half = np.clip(draws, -1e300, 1e300, dtype=float), draws.shape[1] // 2
        self._halves = np.vstack([self._draws[:, :half], self._draws[:, draws.shape[1] - half :]])
        self._is_valid = draws.shape[1] >= _FEWEST_DRAWS and not np.isnan(self._draws).any()

    @cached_property
    def _sorted_halves(self) -> tuple[np.ndarray, np.ndarray]:
        """The halves' values in order, and the place of each among them."""
        places = np.argsort(self._halves, axis=None)
        return self._halves.ravel()[places], places

    @cached_property
    def _scores(self) -> np.ndarray:
        return _scored(*self._sorted_halves).reshape(self._halves.shape)

    def _folded_scores(self) -> np.ndarray:
        """Those of the distances from the median. These fall and then rise, so a stable sort need only merge them."""
        ordered, places = self._sorted_halves
        middle = len(ordered) // 2
        distances = np.abs(ordered - (ordered[middle - 1] + ordered[middle]) / 2)
        by_distance = np.argsort(distances, kind="stable")
        return _scored(distances[by_distance], places[by_distance]).reshape(self._halves.shape)

    @cached_property
    def _ordered(self) -> np.ndarray:
        """All draws in order. The halves of a chain of odd length lack its middle draw."""
        return self._sorted_halves[0] if self._halves.size == self._draws.size else np.sort(self._draws, axis=None)

    def _below(self, shares: Sequence[float]) -> list[np.ndarray]:
        """Whether each draw is at or below each of these quantiles."""
        places = (np.asarray(shares) * (self._draws.size - 1)).astype(int)
        return [self._halves <= quantile for quantile in self._ordered[places]]

    @np.errstate(all="ignore")
    def r_hat(self) -> float:
        """The larger of the rank-normalised R-hats of the draws and of their distances from the median."""
        if not self._is_valid or len(self._draws) < 2:
            return np.nan
        return max(_r_hat(self._scores), _r_hat(self._folded_scores()))

    @np.errstate(all="ignore")
    def mixing(self) -> dict[str, float]:
        """``ess_bulk``, ``ess_tail`` and ``r_hat``."""
        if not (found := _remembered(self._draws.shape, hashlib.sha256(self._draws.tobytes()).digest())):
            bulk, *tails = _effective(np.array([self._scores, *self._below(TAILS)])) if self._is_valid else [np.nan] * 2
            found |= {"ess_bulk": float(bulk), "ess_tail": float(min(tails)), "r_hat": self.r_hat()}
        return dict(found)

    @np.errstate(all="ignore")
    def errors(self, shares: Sequence[float]) -> list[float]:
        """The Monte Carlo errors of the mean, and then of these quantiles."""
        if not self._is_valid:
            return [np.nan] * (1 + len(shares))
        sizes, share = _effective(np.array([self._halves, *self._below(shares)])), np.asarray(shares)
        low, high = (
            special.betaincinv(sizes[1:] * share + 1, sizes[1:] * (1 - share) + 1, _ONE_SD) * self._draws.size - 1
        )
        first, last = np.floor(np.fmax(low, 0)), np.ceil(np.fmin(high, self._draws.size - 1))
        spans = self._ordered[last.astype(int)] - self._ordered[first.astype(int)]
        return [float(self._draws.std(ddof=1) / np.sqrt(sizes[0])), *map(float, spans / 2)]
