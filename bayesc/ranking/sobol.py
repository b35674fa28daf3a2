"""Sobol indices (Saltelli et al. 2010) through SALib. One function owns design, evaluation and analysis.

Intervals come from independently scrambled copies of the design. SALib's bootstrap treats the points as
independent, which a Sobol sequence is not, and needs many times as many runs for the same width. Each copy has its own
stretch of every posterior's chains, so the copies differ by the error of that finite sample too.
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesc.core import progress, seeds
from bayesc.core.errors import InputError
from bayesc.models.base import Draws
from bayesc.propagation.factors import Factor, Target, evidence
from bayesc.ranking import effects

REPLICATES = 12
_RESAMPLES = 1000
TOLERANCE = 0.02
_SIZES = [2**power for power in range(6, 15)]
_STALLED = 0.8
"""An interval that keeps this much of its width when N doubles is as narrow as the posterior sample allows."""
_MOST_ERRORS = np.sqrt(1 / 0.05)
"""By Chebyshev's inequality, so many standard errors hold 95% of any distribution."""


@dataclass(frozen=True)
class Indices:
    """First-order and total indices by factor, and second-order ones by pair, with 95% half-widths.

    They are NaN, meaning undefined, if the output is constant. `size` is the base sample N, and `tolerance` the
    half-width that was aimed at.
    """

    factors: pd.DataFrame
    pairs: pd.DataFrame
    size: int
    tolerance: float = TOLERANCE

    @property
    def widest(self) -> float:
        """The largest half-width."""
        return float(np.nanmax([0, *self.factors.S1_conf, *self.factors.ST_conf, *self.pairs.S2_conf]))

    @property
    def ordered(self) -> pd.DataFrame:
        """The factors, from the largest total index down."""
        return self.factors.sort_values("ST", ascending=False)

    @property
    def prior_share(self) -> float:
        """How much of the variance rests on priors: the factors' own shares, weighted by their total indices."""
        return float(np.average(self.factors.prior_share, weights=self.factors.ST))


@functools.lru_cache(maxsize=32)
def _layout(count: int, pairs: bool) -> np.ndarray:
    """For each row of one block of SALib's design, which factors come from its second matrix."""
    from SALib.sample import sobol

    # The unit cube: SALib would read the bounds of a log-normal in log space, so we transform it ourselves.
    problem = {"num_vars": count, "names": [f"x{i}" for i in range(count)], "bounds": [[0, 1]] * count}
    block = sobol.sample(problem, 1, calc_second_order=pairs, seed=1)
    return (block != block[0]).astype(int)


def design(target: Target, size: int, seed: int, done: int = 0, pairs: bool = True) -> Draws:
    """The factors' values in SALib's design, for the base points from `done` to `size`.

    SALib fills its design cell by cell, which is too slow at this size. Here its two matrices are turned into values
    first, and then mixed. Each column of the second matrix takes the values of the first's, in its own order. Otherwise
    one of them could hold a far draw that the other lacks, and a first-order index could come out well above 1.
    """
    from scipy.stats import qmc

    points, other_points = np.split(qmc.Sobol(2 * target.width, seed=seed).random(size)[done:], 2, axis=-1)
    ranks = other_points.argsort(axis=0).argsort(axis=0)
    first = target.values_at(points)
    second = target.values_at(np.take_along_axis(np.sort(points, axis=0), ranks, axis=0))
    layout = _layout(len(target.groups), pairs)
    place = {name: i for i, name in enumerate(target.groups)}
    return {
        key: np.column_stack([first[key], second[key]]).take(layout[:, place.get(factor.ranked_as, 0)], axis=1).ravel()
        for factor in target.factors
        for key in factor.keys
    }


def _by_first_input(factor: Factor) -> np.ndarray:
    return np.argsort(next(iter(factor.draws.values())).ravel(), kind="stable")


def _stretches(target: Target, of_draws: Draws, seed: int) -> list[Target]:
    """A target for each copy of the design. Between them they have each draw once."""
    count = REPLICATES
    places = {}
    for factor in (factor for factor in target.factors if factor.draws):
        order = effects.order(of_draws[factor.name]) if of_draws else _by_first_input(factor)
        stretch = np.arange(factor.size) * count // factor.size
        if next(iter(factor.draws.values())).ndim == 1:  # A table's rows may have been sorted.
            stretch = seeds.generator(seed, "stretches", factor.name).permutation(stretch)
        places[factor.name] = [order[stretch[order] == i] if factor.size >= count else order for i in range(count)]
    return [
        effects.restricted(target, {name: stretches[i] for name, stretches in places.items()}) for i in range(count)
    ]


def partial_variances(output: np.ndarray, count: int, pairs: bool = True) -> np.ndarray:
    """The variance of a centred output; then SALib's first-order, total and second-order indices times that."""
    from SALib.analyze import sobol

    a, *mixed, b = output.reshape(-1, (1 + pairs) * count + 2).T.copy()
    both = list(itertools.combinations(range(count), 2)) if pairs else []
    variance = np.var([a, b])
    if not variance:
        return np.zeros(1 + 2 * count + len(both))
    variances = [index(a, ab, b) for index in (sobol.first_order, sobol.total_order) for ab in mixed[:count]]
    variances += [sobol.second_order(a, mixed[j], mixed[k], mixed[count + j], b) for j, k in both]
    return np.array([np.mean(np.square([a, b])), *(variance * np.array(variances, dtype=float))])


def _half_widths(deviations: np.ndarray, is_skewed: bool) -> np.ndarray:
    """95% half-widths for the means of the copies' `deviations` (copy, index), which are centred.

    A few far draws make a posterior's stretches skewed, and Student's t then covers too seldom. The symmetric
    bootstrap-t allows for that. Its multiple needs a limit: resamples that lack the one far copy have almost no spread.
    """
    from scipy import stats

    count = len(deviations)
    multiple = stats.t.ppf(0.975, count - 1)
    if is_skewed:
        again = deviations[np.random.default_rng(0).integers(count, size=(count, _RESAMPLES))]
        scores = np.abs(again.mean(axis=0)) / (again.std(axis=0, ddof=1) / np.sqrt(count) + 1e-300)
        multiple = np.clip(np.quantile(scores, 0.95, axis=0), multiple, _MOST_ERRORS)
    return multiple * deviations.std(axis=0, ddof=1) / np.sqrt(count)


def _analyse(target: Target, runs: np.ndarray, size: int, pairs: bool) -> Indices:
    """The copies' variances are pooled before they are divided, since one copy's ratio is biased by long tails."""
    names = list(target.groups)
    scale = runs.std()
    is_constant = np.ptp(runs) <= 1e-12 * np.abs(runs).max()
    standard = (runs - runs.mean()) / (1 if is_constant else scale)
    copies = np.array([partial_variances(run, len(names), pairs) for run in standard])
    whole = copies[:, :1] * (np.nan if is_constant else 1)
    parts = copies[:, 1:]
    estimates = parts.mean(axis=0) / whole.mean()
    widths = _half_widths((parts - estimates * whole) / whole.mean(), any(factor.draws for factor in target.factors))
    cuts = [len(names), 2 * len(names)]
    first, total, second = np.split(estimates, cuts)
    first_conf, total_conf, second_conf = np.split(widths, cuts)
    groups = target.groups.values()
    columns = {"factor": names, "distribution": ["; ".join(each.description for each in group) for group in groups]}
    indices = {"S1": first, "S1_conf": first_conf, "ST": total, "ST_conf": total_conf}
    about = {"evidence": list(map(evidence, groups)), "variance": 0.0 if is_constant else whole.mean() * scale**2}
    by_pair = pd.DataFrame(itertools.combinations(names, 2) if pairs else [], columns=["factor", "with"])
    return Indices(
        pd.DataFrame(columns | indices | about), by_pair.assign(S2=second, S2_conf=second_conf), size * len(runs)
    )


def _rests_on_draws(target: Target, by_output: dict[str, Indices]) -> bool:
    """Whether a factor with draws has one of the widest intervals, which more runs may then fail to narrow."""
    table = pd.concat(item.factors for item in by_output.values())
    widths = table[["S1_conf", "ST_conf"]].max(axis=1)
    return any(each.draws for name in table.factor[widths >= widths.max() / 2] for each in target.groups[name])


def indices(
    target: Target,
    outputs: Sequence[str] | None,
    seed: int,
    pairs: bool = True,
    tolerance: float = TOLERANCE,
    points: tuple[int, int] = (256, _SIZES[-1]),
    with_priors: bool = True,
) -> dict[str, Indices]:
    """Double N until every index is known to within `tolerance`, or as well as it can be. Nothing is clipped.

    Each copy of the design has between so many base `points`. Unless it is `with_priors`, the target is not run on
    each draw of each posterior, and the prior shares are left out.
    """
    if len(target.groups) < 2:
        raise InputError("A ranking needs two or more factors that vary. Give ranges, not fixed values.")
    of_draws = effects.of_draws(target, outputs) if with_priors else {}
    stretches = _stretches(target, of_draws, seed)
    runs: list[list[Draws]] = [[] for _ in range(REPLICATES)]
    done = 0
    before = np.inf
    for size in (size for size in _SIZES if points[0] <= size <= points[1]):
        with progress.bar(f"Sobol indices, N = {size * REPLICATES:,}", REPLICATES) as report:
            for copy, parts in enumerate(runs):
                # A longer Sobol sequence starts with the shorter one, whose runs are kept.
                fresh = design(stretches[copy], size, seeds.derive(seed, "sobol", copy), done, pairs)
                parts.append(effects.evaluate(target, fresh, outputs))
                report(copy + 1)
        joined = {name: np.array([np.hstack([part[name] for part in parts]) for parts in runs]) for name in runs[0][0]}
        by_output = {name: _analyse(target, copies, size, pairs) for name, copies in joined.items()}
        widest = max(item.widest for item in by_output.values())
        if widest <= tolerance or (widest > _STALLED * before and _rests_on_draws(target, by_output)):
            break
        done = size
        before = widest
    if with_priors:
        shares = np.array(list(effects.prior_shares(target, outputs, of_draws, seed).values()))
        for item, share in zip(by_output.values(), shares.T, strict=True):
            item.factors["prior_share"] = np.where(item.factors.ST > 0, share, item.factors.evidence == "prior")
    return {name: replace(item, tolerance=tolerance) for name, item in by_output.items()}
