"""Sobol indices (Saltelli et al. 2010) through SALib. One function owns design, evaluation and analysis.

Intervals come from independently scrambled copies of the design. SALib's bootstrap treats the points as
independent, which a Sobol sequence is not, and needs many times as many runs for the same width.
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core import progress, seeds
from bayesc.core.errors import InputError, listing
from bayesc.propagation.factors import Target, Values

REPLICATES = 12
TOLERANCE = 0.02
_SIZES = [2**power for power in range(8, 15)]


@dataclass(frozen=True)
class Indices:
    """First-order and total indices by factor, and second-order ones by pair, with 95% half-widths.

    They are NaN, meaning undefined, if the output is constant. `size` is the base sample N.
    """

    factors: pd.DataFrame
    pairs: pd.DataFrame
    size: int

    @property
    def widest(self) -> float:
        """The largest half-width."""
        return float(np.nanmax([0, *self.factors.S1_conf, *self.factors.ST_conf, *self.pairs.S2_conf]))


def _problem(widths: tuple[int, ...]) -> dict[str, Any]:
    """The unit cube: SALib would read the bounds of a log-normal in log space, so we transform it ourselves."""
    groups = [f"f{i}" for i, width in enumerate(widths) for _ in range(width)]
    problem = {
        "num_vars": len(groups),
        "names": [f"x{i}" for i in range(len(groups))],
        "bounds": [[0, 1]] * len(groups),
    }
    return problem | ({"groups": groups} if len(groups) > len(widths) > 1 else {})


@functools.lru_cache(maxsize=8)
def _layout(widths: tuple[int, ...]) -> np.ndarray:
    """For each row of one block of SALib's design, which columns come from its second matrix."""
    from SALib.sample import sobol

    block = sobol.sample(_problem(widths), 1, calc_second_order=True, seed=1)
    return block != block[0]


def _matrices(widths: tuple[int, ...], size: int, seed: int) -> list[np.ndarray]:
    from scipy.stats import qmc

    return np.split(qmc.Sobol(2 * sum(widths), seed=seed).random(size), 2, axis=-1)


def design(target: Target, size: int, seed: int, done: int = 0) -> Values:
    """The factors' values in SALib's design, for the base points from `done` to `size`.

    SALib fills its design cell by cell, which is too slow at this size. Here its two matrices are turned into values
    first, and then mixed.
    """
    widths = tuple(factor.width for factor in target.varying)
    first, second = (target.values_at(matrix[done:]) for matrix in _matrices(widths, size, seed))
    starts = np.cumsum([0, *(factor.width for factor in target.factors)]).clip(max=sum(widths) - 1)
    return {
        key: np.column_stack([first[key], second[key]]).take(_layout(widths)[:, start].astype(int), axis=1).ravel()
        for factor, start in zip(target.factors, starts, strict=False)
        for key in (*factor.draws, *factor.priors)
    }


def evaluate(target: Target, values: Values, outputs: Sequence[str] | None) -> Values:
    """Run the target. One NaN would make every index 0, so it is refused, with the inputs that gave it."""
    count = len(next(iter(values.values())))
    with np.errstate(all="ignore"):
        computed = target.function(values)
    results = {}
    for name in outputs or computed:
        if np.shape(computed[name]) not in ((), (count,)):
            raise InputError(
                f"'{name}' has shape {np.shape(computed[name])}. Return one value for each of the {count} points."
            )
        results[name] = np.broadcast_to(np.asarray(computed[name], dtype=float), count)
        if len(bad := np.flatnonzero(~np.isfinite(results[name]))):
            inputs = listing((f"{key}={x[bad[0]]:.4g}" for key, x in values.items()), 30)
            raise InputError(
                f"'{name}' is {results[name][bad[0]]} at {inputs}. Narrow those ranges, or mend the function."
            )
    return results


def in_order(target: Target, outputs: Sequence[str] | None) -> Target:
    """The target with each posterior's draws sorted by their effect.

    The draws stay whole and equally likely. The output becomes smooth along their side of the cube, so that a Sobol
    sequence needs far fewer points.
    """
    factors, centre = [], np.full((1, sum(factor.width for factor in target.factors)), 0.5)
    for factor in target.factors:
        if factor.draws:
            draws = {key: x.ravel() for key, x in factor.draws.items()}
            usual = {key: np.repeat(x, len(next(iter(draws.values())))) for key, x in target.values_at(centre).items()}
            effects = np.array(list(evaluate(target, usual | draws, outputs).values()))
            effects = (effects - effects.mean(axis=1, keepdims=True)) / (effects.std(axis=1, keepdims=True) + 1e-300)
            order = np.argsort(
                np.sign(effects @ effects[effects.std(axis=1).round(6).argmax()]) @ effects, kind="stable"
            )
            factor = replace(factor, draws={key: x[order] for key, x in draws.items()})
        factors.append(factor)
    return Target(factors, target.function)


def estimate(output: np.ndarray, count: int) -> np.ndarray:
    """SALib's first-order, total and second-order indices of `count` factors, end to end, without its bootstrap."""
    from SALib.analyze import sobol

    pairs = list(itertools.combinations(range(count), 2))
    if np.ptp(output) <= 1e-12 * np.abs(output).max():
        return np.full(2 * count + len(pairs), np.nan)
    a, *mixed, b = ((output - output.mean()) / output.std()).reshape(-1, 2 * count + 2).T.copy()
    found = [index(a, ab, b) for index in (sobol.first_order, sobol.total_order) for ab in mixed[:count]]
    return np.array(found + [sobol.second_order(a, mixed[j], mixed[k], mixed[count + j], b) for j, k in pairs])


def _analyse(target: Target, runs: list[np.ndarray], size: int) -> Indices:
    from scipy import stats

    names = [factor.name for factor in target.varying]
    pairs = list(itertools.combinations(range(len(names)), 2))
    copies = np.array([estimate(run, len(names)) for run in runs])
    spread, cuts = copies.std(axis=0, ddof=1) / np.sqrt(len(runs)), [len(names), 2 * len(names)]
    first, total, second = np.split(copies.mean(axis=0), cuts)
    first_conf, total_conf, second_conf = np.split(stats.t.ppf(0.975, len(runs) - 1) * spread, cuts)
    columns = {"factor": names, "distribution": [factor.description for factor in target.varying]}
    evidence = [factor.evidence for factor in target.varying]
    by_pair = {"factor": [names[i] for i, _ in pairs], "with": [names[j] for _, j in pairs]}
    return Indices(
        pd.DataFrame(
            columns | {"S1": first, "S1_conf": first_conf, "ST": total, "ST_conf": total_conf, "evidence": evidence}
        ),
        pd.DataFrame(by_pair | {"S2": second, "S2_conf": second_conf}),
        size * len(runs),
    )


def indices(target: Target, outputs: Sequence[str] | None, seed: int) -> dict[str, Indices]:
    """Double N until every index of every output is known to within `TOLERANCE`. Nothing is clipped."""
    widths = tuple(factor.width for factor in target.varying)
    if len(widths) < 2:
        raise InputError("A ranking needs two or more factors that vary. Give ranges, not fixed values.")
    runs: list[list[Values]] = [[] for _ in range(REPLICATES)]
    done, target = 0, in_order(target, outputs)
    for size in _SIZES:
        with progress.bar(f"Sobol indices, N = {size * REPLICATES:,}", REPLICATES) as report:
            for copy, parts in enumerate(runs):
                # A longer Sobol sequence starts with the shorter one, whose runs are kept.
                fresh = design(target, size, seeds.derive(seed, "sobol", copy), done)
                parts.append(evaluate(target, fresh, outputs))
                report(copy + 1)
        done = size
        joined = {name: [np.concatenate([part[name] for part in parts]) for parts in runs] for name in runs[0][0]}
        found = {name: _analyse(target, copies, size) for name, copies in joined.items()}
        if max(item.widest for item in found.values()) <= TOLERANCE:
            break
    return found
