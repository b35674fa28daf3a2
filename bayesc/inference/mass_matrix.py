"""A mass matrix for many groups, learnt from an earlier run. A general low-rank one costs too much to learn."""

from collections.abc import Mapping

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from bayesc.inference.tape import Density, Mixing, evaluate

_POINTS, _ITERATIONS, _STEP = 24, 20, 1e-5


def _correlation_factors(raw: np.ndarray) -> np.ndarray:
    """For each member, the Cholesky factor of the correlations in draws (chain, draw, parameter, member)."""
    scaled = (raw - raw.mean(axis=(0, 1))) / (raw.std(axis=(0, 1)) + 1e-300)
    correlation = np.einsum("cdig,cdjg->gij", scaled, scaled) / (raw.shape[0] * raw.shape[1])
    return np.linalg.cholesky(correlation + 1e-4 * np.eye(raw.shape[2]))


def _slopes(tape: np.ndarray, draws: np.ndarray, top: int) -> np.ndarray:
    """How the members follow the first `top` coordinates, by the mean curvature at some of `draws` (draw, size).

    Without these, a population value moves only as fast as all its members diffuse. A regression on the
    draws themselves would be too noisy.
    """
    points = draws[np.linspace(0, len(draws) - 1, _POINTS).astype(int)]
    size, level = draws.shape[1] - top, sum(evaluate(tape, point)[1] for point in points)

    def curvature(direction: np.ndarray) -> np.ndarray:
        step = _STEP / (np.abs(direction).max() + 1e-30)
        return (level - np.sum([evaluate(tape, point + step * direction)[1] for point in points], axis=0))[top:] / step

    among = LinearOperator((size, size), lambda x: curvature(np.concatenate([np.zeros(top), x])), dtype=float)
    scale = LinearOperator((size, size), draws[:, top:].var(axis=0).__mul__, dtype=float)
    found = [cg(among, -curvature(one), rtol=0.03, maxiter=_ITERATIONS, M=scale)[0] for one in np.eye(top, top + size)]
    return np.nan_to_num(found, posinf=0, neginf=0)


def learn(density: Density, data: Mapping[str, np.ndarray], free: Mapping[str, np.ndarray]) -> Mixing:
    """Learn from draws (chain, draw, …) of the free variables, in the parametrisation that `data` sets."""
    chains, count, top = free["standard"].shape
    draws = np.hstack([free[name].reshape(chains * count, -1) for name in density.shapes])
    slopes = density.split(np.hstack([np.zeros((top, top)), _slopes(density.record(data, Mixing()), draws, top)]))
    slopes = {name: np.moveaxis(each, 0, -1) for name, each in slopes.items() if name != "standard"}
    rest = Mixing(slopes=slopes).undo(free)
    return Mixing({name: _correlation_factors(x) for name, x in rest.items() if x.ndim == 4}, slopes)
