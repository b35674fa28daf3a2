"""Parallel tempering for ordered values whose likelihoods have many peaks, which NUTS cannot cross."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numba import njit

from bayesc.core import seeds
from bayesc.core.caches import cached
from bayesc.models.age_depth import Core, Evidence, log_prior, log_prior_of_volatility
from bayesc.sampling.diagnostics import NEARLY, Convergence, mixing

_POWERS = np.array([1.0, 0.75, 0.55, 0.38, 0.22, 0.08])
_CHAINS = 4
_GUESS_SD = 0.7
_FIRST_SWEEPS, _MOST_SWEEPS = 2, 32
"""Sweeps for each kept draw."""
_MANY = 30
"""With more levels, neighbours hold each date to one peak, and warmer chains would never swap. One chain then serves,
and it needs steps that keep the pace smooth."""
_kernel = cached(njit, nogil=True)


@_kernel
def _cell(core: Evidence, level: int, value: float) -> int:
    start = core.starts[level]
    return start + max(np.searchsorted(core.ages[start : core.starts[level + 1]], value, "right") - 1, 0)


@_kernel
def _log_likelihood(values: np.ndarray, first: int, last: int, core: Evidence) -> float:
    total = 0.0
    for level in range(first, last + 1):
        total += core.log_likelihood[_cell(core, level, values[level])]
    return total


@_kernel
def _guess(values: np.ndarray, i: int, last: int, core: Evidence) -> float:
    """The log of level i's rise over the one above, if the rise were even down to the level below the block."""
    if last + 1 < len(values):
        slope = (values[last + 1] - values[i - 1]) / (core.carbon[last + 1] - core.carbon[i - 1])
    else:
        slope = (values[i - 1] - values[i - 2]) / (core.carbon[i - 1] - core.carbon[i - 2]) if i > 1 else 25.0
    return math.log(max(slope, 1e-12) * (core.carbon[i] - core.carbon[i - 1]))


@_kernel
def _redraw(values: np.ndarray, first: int, last: int, core: Evidence) -> None:
    """Draw each level of a block afresh: from its own likelihood, or else from its neighbours."""
    for i in range(first, last + 1):
        if np.random.random() < 0.65:
            grid_of_date = slice(core.starts[i], core.starts[i + 1])
            aim = np.random.random()
            cell = core.starts[i] + np.searchsorted(core.alone[grid_of_date], aim, "right") - 1
            values[i] = core.ages[cell] + np.random.random() * (core.ages[cell + 1] - core.ages[cell])
        else:
            values[i] = values[i - 1] + math.exp(_guess(values, i, last, core) + _GUESS_SD * np.random.normal())


@_kernel
def _log_redraw(values: np.ndarray, first: int, last: int, core: Evidence) -> float:
    total = 0.0
    for i in range(first, last + 1):
        rise = values[i] - values[i - 1]
        cell = _cell(core, i, values[i])
        score = (math.log(rise) - _guess(values, i, last, core)) / _GUESS_SD
        density = 0.35 * math.exp(-0.5 * score**2) / (rise * _GUESS_SD * math.sqrt(2 * math.pi))
        if cell + 1 < core.starts[i + 1]:
            density += 0.65 * (core.alone[cell + 1] - core.alone[cell]) / (core.ages[cell + 1] - core.ages[cell])
        total += math.log(density + 1e-300)
    return total


@_kernel
def _sweep(values: np.ndarray, trial: np.ndarray, scale: float, power: float, core: Evidence) -> float:
    """Metropolis steps on blocks of levels, each redrawn or shifted; then on the prior's scale, which is returned."""
    count = len(values)
    trial[:] = values
    for step in range(2 * count):
        first = step // 2
        afresh = step % 2 == 1 and step > 1
        if first == 0 and not core.buried:
            continue
        last = count - 1 if np.random.random() < 1 / count else min(first + np.random.geometric(0.55), count) - 1
        ratio = 0.0
        if afresh:
            _redraw(trial, first, last, core)
        elif step == 1 and last + 1 < count:
            # Nothing holds a buried top from above, so its block is also stretched from the level below.
            stretch = math.exp(np.random.uniform(-2.5, 1.2)) * np.random.normal()
            trial[: last + 1] += (values[: last + 1] - values[last + 1]) * math.expm1(stretch)
            ratio = (last + 1) * stretch
        elif first == 0:
            trial[: last + 1] += math.exp(np.random.uniform(0, 7)) * np.random.normal()
        else:
            # The block moves with its first level, whose rise takes a step on the log scale.
            ratio = math.exp(np.random.uniform(-3.5, 0.5)) * np.random.normal()
            trial[first : last + 1] += (values[first] - values[first - 1]) * math.expm1(ratio)
        ratio += log_prior(trial, scale, first, last, core)
        if ratio > -np.inf:
            ratio += power * (_log_likelihood(trial, first, last, core) - _log_likelihood(values, first, last, core))
            ratio -= log_prior(values, scale, first, last, core)
            if afresh:
                ratio += _log_redraw(values, first, last, core) - _log_redraw(trial, first, last, core)
        if math.log(np.random.random()) < ratio:
            values[first : last + 1] = trial[first : last + 1]
        else:
            trial[first : last + 1] = values[first : last + 1]
    other = scale * math.exp(2 / math.sqrt(count) * np.random.normal())
    ratio = log_prior(values, other, 0, count, core) + log_prior_of_volatility(math.log(other), count - 1)
    ratio -= log_prior(values, scale, 0, count, core) + log_prior_of_volatility(math.log(scale), count - 1)
    return other if math.log(np.random.random()) < ratio else scale


@_kernel
def _accept(values: np.ndarray, trial: np.ndarray, first: int, last: int, ratio: float, core: Evidence) -> bool:
    """Finish a Metropolis step of the cold chain, whose `ratio` lacks only the likelihood."""
    if ratio > -np.inf:
        ratio += _log_likelihood(trial, first, last, core) - _log_likelihood(values, first, last, core)
    accepted = math.log(np.random.random()) < ratio
    if accepted:
        values[first : last + 1] = trial[first : last + 1]
    else:
        trial[first : last + 1] = values[first : last + 1]
    return accepted


@_kernel
def _bend(values: np.ndarray, trial: np.ndarray, scale: float, width: int, core: Evidence) -> None:
    """Add smooth bumps of about `width` levels, one after another down the core."""
    count = len(values)
    lowest = 0 if core.buried else 1
    for centre in range(np.random.randint(width // 2 + 1), count + width // 4, max(width // 2, 1)):
        first = max(centre - width // 2, lowest)
        last = min(centre + width // 2, count - 1)
        if first > last:
            continue
        # In years: what the pace allows over that width, but no more than so many dates do.
        height = min(10 * scale * width**1.5, 100 / math.sqrt(width)) * math.exp(np.random.uniform(-2.5, 0.7))
        height *= np.random.normal()
        for i in range(first, last + 1):
            trial[i] += height * (1 - ((i - centre) / (width // 2 + 1)) ** 2) ** 2
        ratio = log_prior(trial, scale, first, last, core) - log_prior(values, scale, first, last, core)
        _accept(values, trial, first, last, ratio, core)


@_kernel
def _roughen(values: np.ndarray, trial: np.ndarray, scale: float, width: int, core: Evidence) -> float:
    """Scale the volatility together with the ages' departures from straight lines between every `width`th level."""
    count = len(values)
    step = 0.3 * math.exp(np.random.uniform(-2, 0)) * np.random.normal()
    moved = 0
    for start in range(-np.random.randint(width), count - 1, width):
        top = max(start, 0)
        bottom = min(start + width, count - 1)
        for i in range(top + 1, bottom):
            share = (core.carbon[i] - core.carbon[top]) / (core.carbon[bottom] - core.carbon[top])
            straight = values[top] + share * (values[bottom] - values[top])
            trial[i] = straight + math.exp(step) * (values[i] - straight)
            moved += 1
    other = scale * math.exp(step)
    ratio = log_prior(trial, other, 0, count, core) + log_prior_of_volatility(math.log(other), count - 1)
    ratio -= log_prior(values, scale, 0, count, core) + log_prior_of_volatility(math.log(scale), count - 1)
    return other if _accept(values, trial, 0, count - 1, ratio + moved * step, core) else scale


@_kernel
def _smooth_steps(values: np.ndarray, trial: np.ndarray, scale: float, core: Evidence) -> float:
    """Both kinds of step, at widths that double."""
    trial[:] = values
    width = 4
    while width < 2 * len(values):
        _bend(values, trial, scale, width, core)
        scale = _roughen(values, trial, scale, 2 * width, core)
        width *= 2
    return scale


@_kernel
def _chain(
    values: np.ndarray, scales: np.ndarray, tune: int, draws: int, sweeps: int, seed: int, core: Evidence
) -> np.ndarray:
    """The cold chain's draws. `values` and `scales` are left where each temperature ended, the coldest first."""
    np.random.seed(seed)
    count = values.shape[1]
    kept = np.empty((draws, count + 1))
    trial = np.empty(count)
    order = np.arange(len(scales))
    fits = np.empty(len(scales))
    for step in range((tune + draws) * sweeps):
        for place, replica in enumerate(order):
            scales[replica] = _sweep(values[replica], trial, scales[replica], _POWERS[place], core)
            fits[replica] = _log_likelihood(values[replica], 0, count - 1, core)
        if count > _MANY:
            scales[order[0]] = _smooth_steps(values[order[0]], trial, scales[order[0]], core)
        for place in range(step % 2, len(scales) - 1, 2):
            cold = order[place]
            hot = order[place + 1]
            if math.log(np.random.random()) < (_POWERS[place] - _POWERS[place + 1]) * (fits[hot] - fits[cold]):
                order[place] = hot
                order[place + 1] = cold
        draw = step // sweeps - tune
        if draw >= 0:
            kept[draw, :count] = values[order[0]]
            kept[draw, count] = scales[order[0]]
    values[:] = values[order]
    scales[:] = scales[order]
    return kept


def _starts(core: Core, rng: np.random.Generator) -> list[tuple[np.ndarray, np.ndarray]]:
    """A draw of the prior for each temperature. A lone chain starts from draws of the dates, put in order."""
    if len(core.levels) <= _MANY:
        return [core.draw_prior(rng) for _ in _POWERS]
    table = core.evidence
    spans = (slice(start, end) for start, end in itertools.pairwise(table.starts[1:]))
    ages = np.sort([np.interp(rng.random(), table.alone[level], table.ages[level]) for level in spans])
    return [(np.append(0.9 * ages[0] * core.buried, ages), np.array(1.0))]


def _state(core: Core, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The ages and volatilities of one chain's temperatures. No two of its ages are equal."""
    values, scales = map(np.array, zip(*_starts(core, rng), strict=True))
    return values + 1e-6 * np.arange(values.shape[1]) * (1 + values), scales


def sample(core: Core, draws: int, seed: int) -> tuple[np.ndarray, np.ndarray, Convergence]:
    """Ages (chain, draw, level), the volatility and the diagnostics.

    A run that only lacks draws goes on for as long again, and is thinned. Any other that fails is begun again, longer.
    """
    evidence = core.evidence
    sweeps = _FIRST_SWEEPS * (1 if len(core.levels) <= _MANY else 4)
    kept = nothing = np.empty((_CHAINS, 0, len(core.levels) + 1))
    while True:
        if kept is nothing:
            states = [_state(core, seeds.generator(seed, "start", chain, sweeps)) for chain in range(_CHAINS)]
        lengths = draws // 3 * (kept is nothing), draws - kept.shape[1], sweeps
        with ThreadPoolExecutor() as threads:
            runs = [
                threads.submit(_chain, *state, *lengths, seeds.derive(seed, chain, sweeps), evidence)
                for chain, state in enumerate(states)
            ]
        kept = np.concatenate([kept, [run.result() for run in runs]], axis=1)
        worst = Convergence.worst(mixing(kept[..., (not core.buried) :]))
        if worst.ok or draws < 200 or sweeps >= _MOST_SWEEPS:
            return kept[..., :-1], kept[..., -1], worst
        goes_on = worst.r_hat < NEARLY
        kept, sweeps = (kept[:, 1::2], 2 * sweeps) if goes_on else (nothing, min(4 * sweeps, _MOST_SWEEPS))
