"""The run of `reference`, compiled. It releases the interpreter, so threads run it side by side.

The draws of one pixel are the lanes of the vector instructions. All that a lane needs lies in one working
array at constant offsets, which is what lets the compiler prove that the loop over lanes is safe to vectorise.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from bayesc.core.caches import cached
from bayesc.process.intec import step
from bayesc.process.intec.parameters import CARBON_PER_NITROGEN, COVER_TABLE, RELEASED, YOUNG_FLOOR, Batch, Rates
from bayesc.process.intec.reference import FLUXES, Series

LANES = 136
"""Not a power of two, so that the working array's rows do not fight over one set of the cache."""
_ROWS = 32
_OFFSETS = range(13 * LANES, _ROWS * LANES, LANES)
BASE, START_N, MINERAL, UPTAKE, DEPOSIT, WOOD, DEEP, POTENTIAL = _OFFSETS[:8]
BORN, HEIGHT, POWER, FADING, RATIO, SETTLED, AGE_FACTOR = _OFFSETS[8:15]
NPP, RESPIRATION, LOST, FUEL = _OFFSETS[15:]
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "arcp", "reassoc", "nsz"}}
_advance, _release, _disturb = (
    njit(inline="always", **_OPTIONS)(function) for function in (step.advance, step.release, step.disturb)
)
_EMPTY = step.EMPTY
_FIRE = tuple(RELEASED[0])


@njit(inline="always")
def _load(w: np.ndarray, i: int) -> step.State:
    n = LANES
    return (w[i], w[n + i], w[2 * n + i], w[3 * n + i], w[4 * n + i], w[5 * n + i], w[6 * n + i],
            w[7 * n + i], w[8 * n + i], w[9 * n + i], w[10 * n + i], w[11 * n + i], w[12 * n + i])  # fmt: skip


@njit(inline="always")
def _store(w: np.ndarray, i: int, state: step.State) -> None:
    n = LANES
    (w[i], w[n + i], w[2 * n + i], w[3 * n + i], w[4 * n + i], w[5 * n + i], w[6 * n + i],
     w[7 * n + i], w[8 * n + i], w[9 * n + i], w[10 * n + i], w[11 * n + i], w[12 * n + i]) = state  # fmt: skip


@cached(njit, **_OPTIONS)
def _start(w: np.ndarray, lanes: int, site: Rates, growth: float, decay: float) -> None:
    for i in range(lanes):
        rates = Rates(site.cover, site.silt_clay, site.clay, w[WOOD + i], w[DEEP + i])
        state, _, mineralised = _advance(_EMPTY, w[BASE + i] * growth * w[AGE_FACTOR + i], decay, rates, 0.0)
        _store(w, i, state)
        w[START_N + i] = w[MINERAL + i] = mineralised


@cached(njit, **_OPTIONS)
def _age(w: np.ndarray, lanes: int, year: int) -> None:
    """The age curve is 1 + (height × age^shape − 1) × fading, where fading falls by one ratio each year."""
    for i in range(lanes):
        age = year - w[BORN + i]
        fading = w[FADING + i]
        ratio = w[RATIO + i]
        settled = w[SETTLED + i]
        w[FADING + i] = fading = fading * ratio if age > 0 else fading
        grown = 1 + (w[HEIGHT + i] * w[POWER + i] - 1) * fading
        w[AGE_FACTOR + i] = settled if age < 0 else grown
        w[LOST + i] = 0.0


@cached(njit, **_OPTIONS)
def _strike(w: np.ndarray, lanes: int, born: np.ndarray, year: int, shares: Any) -> None:
    """Disturb the lanes whose stand starts this year. They are few, so this stays out of the vector loop."""
    for i in range(lanes):
        if born[i] == year:
            w[LOST + i] = _release(_load(w, i), shares)
            _store(w, i, _disturb(_load(w, i), shares, 1.0))


@cached(njit, **_OPTIONS)
def _year(w: np.ndarray, lanes: int, site: Rates, growth: float, decay: float, deposition: float) -> None:
    for i in range(lanes):
        nitrogen = w[MINERAL + i] - w[START_N + i] + deposition * w[DEPOSIT + i]
        potential = max(w[BASE + i] * growth + w[UPTAKE + i] * nitrogen, w[BASE + i] * growth / 2)
        npp = potential * w[AGE_FACTOR + i]
        rates = Rates(site.cover, site.silt_clay, site.clay, w[WOOD + i], w[DEEP + i])
        after, respiration, mineralised = _advance(_load(w, i), npp, decay, rates, 1.0)
        _store(w, i, after)
        w[POTENTIAL + i] = potential
        w[NPP + i] = npp
        w[RESPIRATION + i] = respiration
        w[MINERAL + i] = mineralised
        w[FUEL + i] = _release(after, _FIRE)


@cached(njit, **_OPTIONS)
def _pixel(b: Any, powers: np.ndarray, p: int, first: int, w: np.ndarray, out: np.ndarray, scale: np.ndarray) -> None:
    """Run draws ``first`` onward of pixel `p`, into `out` (flux, year, lane) before scaling."""
    years = len(b.deposition)
    count = min(LANES, len(b.peak) - first)
    lanes = min((count + 7) // 8 * 8, LANES)
    c = COVER_TABLE[b.cover[p]]
    s = RELEASED[b.disturbance[p]]
    cover = (c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8], c[9], c[10], c[11], c[12], c[13])
    site = Rates(cover, b.silt_clay[p], b.clay[p], 1.0, 1.0)
    shares = (s[0], s[1], s[2])
    born = np.empty(LANES, np.int64)
    lane = np.empty(LANES, np.uint64)
    for i in range(lanes):
        lane[i] = d = first + min(i, count - 1)
        scaled = 1 / b.timescale[p, d]
        old = b.equilibrium_age[p, d]
        w[BORN + i] = born[i] = years - 1 - b.age[p, d]
        w[HEIGHT + i] = height = b.peak[d] * math.exp(b.shape[d] * math.log(scaled))
        w[FADING + i] = 1.0
        w[RATIO + i] = math.exp(-scaled)
        w[AGE_FACTOR + i] = w[SETTLED + i] = 1 + (height * powers[old, d] - 1) * math.exp(-old * scaled)
        age = b.reference - born[i] if b.npp_age < 0 else b.npp_age
        measured = w[SETTLED + i] if age < 0 else 1 + (height * powers[age, d] - 1) * math.exp(-age * scaled)
        w[BASE + i] = b.npp[p, d] / max(measured, YOUNG_FLOOR) / b.growth[p, b.reference + 1]
        w[UPTAKE + i] = CARBON_PER_NITROGEN * b.nitrogen_uptake[d]
        w[DEPOSIT + i] = b.deposition_factor[d]
        w[WOOD + i] = b.wood_rate[d]
        w[DEEP + i] = b.deep_rate[d]
    _start(w, lanes, site, b.growth[p, 0], b.decay[p, 0])
    earliest = int(born[:lanes].min())
    latest = int(born[:lanes].max())
    for year in range(min(0, earliest), years):
        for i in range(lanes):
            w[POWER + i] = powers[np.uint64(max(year - born[i], 0)), lane[i]]
        _age(w, lanes, year)
        if earliest <= year <= latest:
            _strike(w, lanes, born, year, shares)
        column = max(year + 1, 0)
        _year(w, lanes, site, b.growth[p, column], b.decay[p, column], b.deposition[year] if year >= 0 else 0.0)
        if year == b.reference:
            for i in range(count):
                scale[i] = w[BASE + i] * b.growth[p, column] / (w[POTENTIAL + i] + 1e-300)
        if year >= 0:
            for flux in range(len(out)):
                for i in range(count):
                    out[flux, year, i] = w[np.uint64(NPP + flux * LANES + i)]


@cached(njit, nogil=True, **_OPTIONS)
def _series(b: Any, powers: np.ndarray, fluxes: np.ndarray, scales: np.ndarray) -> None:
    w = np.zeros(_ROWS * LANES)
    out = np.zeros((fluxes.shape[1], fluxes.shape[2], LANES))
    scale = np.zeros(LANES)
    for p in range(len(b.cover)):
        for first in range(0, len(b.peak), LANES):
            _pixel(b, powers, p, first, w, out, scale)
            count = min(LANES, len(b.peak) - first)
            for i in range(count):
                scales[p, first + i] = scale[i]
            for flux in range(out.shape[0]):
                for year in range(out.shape[1]):
                    for i in range(count):
                        fluxes[p, flux, year, first + i] = out[flux, year, i] * scale[i]


@cached(njit, **_OPTIONS)
def _add(totals: np.ndarray, first: int, count: int, out: np.ndarray, weight: np.ndarray) -> None:
    for flux in range(len(out)):
        for year in range(out.shape[1]):
            for i in range(count):
                totals[flux, year, np.uint64(first + i)] += weight[i] * out[flux, year, i]


@cached(njit, nogil=True, **_OPTIONS)
def _summarise(
    b: Any,
    powers: np.ndarray,
    area: np.ndarray,
    zone: np.ndarray,
    span: int,
    totals: np.ndarray,
    recent: np.ndarray,
    scales: np.ndarray,
) -> None:
    years = len(b.deposition)
    w = np.zeros(_ROWS * LANES)
    out = np.zeros((3, years, LANES))
    scale = np.zeros(LANES)
    for p in range(len(b.cover)):
        for first in range(0, len(b.peak), LANES):
            _pixel(b, powers, p, first, w, out, scale)
            count = min(LANES, len(b.peak) - first)
            for i in range(count):
                scales[p, first + i] = scale[i]
            _add(totals[zone[p]], first, count, out, area[p] * scale)
            for flux in range(3):
                for year in range(years - span, years):
                    for i in range(count):
                        recent[p, flux, np.uint64(first + i)] += scale[i] * out[flux, np.uint64(year), i] / span


def _prepared(batch: Batch) -> tuple[Batch, np.ndarray]:
    """The batch as the kernel takes it, and each whole age to the power of each draw's shape."""
    batch = batch.contiguous()
    ages = np.arange(1, max(batch.age.max(), batch.equilibrium_age.max(), batch.npp_age) + 1)
    shapes, place = np.unique(batch.shape, return_inverse=True)
    return batch, np.vstack([np.zeros(len(shapes)), np.exp(np.log(ages)[:, None] * shapes)]).take(place, axis=1)


def run(batch: Batch) -> Series:
    """Every year of every draw, as `reference.run` gives them. For a few stands only."""
    fluxes = np.empty((len(batch.cover), len(FLUXES), len(batch.deposition), len(batch.peak)))
    scales = np.empty(batch.npp.shape)
    _series(*_prepared(batch), fluxes, scales)
    return Series(fluxes, scales)


def summarise(
    batch: Batch, area: np.ndarray, zone: np.ndarray, span: int, totals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Add area × flux to `totals` (zone, flux, year, draw). The fluxes are NPP, respiration and disturbance loss.

    Returns the last `span` years' mean (pixel, flux, draw), and the scale of `Series`.
    """
    recent = np.zeros((len(batch.cover), 3, len(batch.peak)))
    scales = np.empty(batch.npp.shape)
    _summarise(*_prepared(batch), np.array(area, float), np.array(zone, np.int64), span, totals, recent, scales)
    return recent, scales
