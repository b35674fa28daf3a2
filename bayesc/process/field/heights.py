"""Heights from diameters, for the trees whose height was not measured or whose top is gone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

BREAST_HEIGHT = 1.3
FEWEST = 10
"""The heights that a curve needs. A species with fewer takes the curve of all species."""
ALL_SPECIES = "all species"
_MOST = 5000
_LOWEST = np.log([1, 0.002, 0.5])
_HIGHEST = np.log([120, 1, 3])


@dataclass(frozen=True)
class HeightCurves:
    """Each tree's `predicted` height, and a table of the `curves` behind them.

    `error` is the standard error of the log of their level.
    """

    predicted: pd.Series
    curves: pd.DataFrame
    error: float


def height_of(dbh: np.ndarray, a: float, b: float, c: float) -> np.ndarray:
    """H = 1.3 + a (1 − exp(−b D))^c, in m from cm."""
    return BREAST_HEIGHT + a * (-np.expm1(-b * dbh)) ** c


def rough_height(dbh: pd.Series) -> pd.Series:
    """The height of an ordinary tree, by judgement. It serves only to tell how much a broken tree has lost."""
    return pd.Series(height_of(dbh.to_numpy(), 30, 0.035, 1), dbh.index)


def _fitted(trees: pd.DataFrame) -> np.ndarray:
    """The curve's a, b and c, by least squares of log heights in which wild ones count for less."""
    trees = trees.sort_values(["dbh", "height"]).iloc[:: len(trees) // _MOST + 1]
    dbh = trees.dbh.to_numpy()
    log_height = np.log(trees.height.to_numpy())

    def residuals(log_parameters: np.ndarray) -> np.ndarray:
        return np.log(height_of(dbh, *np.exp(log_parameters))) - log_height

    start = np.log([np.clip(trees.height.max(), 2, 100), 0.05, 1])
    return np.exp(least_squares(residuals, start, bounds=(_LOWEST, _HIGHEST), loss="huber", f_scale=0.4).x)


def _plot_effects(residuals: pd.Series, plot: pd.Series) -> tuple[pd.Series, float, float]:
    """Each plot's mean residual, shrunk as a random effect is; and the variances within and between plots."""
    by_plot = residuals.groupby(plot)
    counts = by_plot.size()
    freedom = len(residuals) - len(counts)
    within = ((residuals - by_plot.transform("mean")) ** 2).sum() / freedom if freedom else residuals.var()
    between = max(np.nan_to_num(by_plot.mean().var()) - (within / counts).mean(), 0.0)
    weight = between / (between + within / counts + 1e-12)
    return weight * by_plot.mean(), within, between


def fit_heights(trees: pd.DataFrame, is_sample: pd.Series) -> HeightCurves:
    """Fit curves by ``species`` to the trees in the sample, and move them to the level of each ``plot``."""
    sample = trees[is_sample]
    counts = sample.species.value_counts()
    curve_of_tree = trees.species.where(trees.species.isin(counts.index[counts >= FEWEST]), ALL_SPECIES)
    predicted = pd.Series(np.nan, trees.index)
    curves = []
    for name, members in trees.groupby(curve_of_tree):
        measured = sample if name == ALL_SPECIES else sample[sample.species == name]
        parameters = _fitted(measured)
        predicted[members.index] = height_of(members.dbh.to_numpy(), *parameters)
        scatter = np.log(measured.height / height_of(measured.dbh.to_numpy(), *parameters)).std()
        curves.append((name, len(measured), measured.dbh.min(), measured.dbh.max(), *parameters, scatter))
    effects, within, between = _plot_effects(np.log(sample.height / predicted[is_sample]), sample["plot"])
    predicted *= np.exp(trees["plot"].map(effects).fillna(between / 2) + within / 2)
    columns = ["species", "heights", "smallest_dbh", "largest_dbh", "a", "b", "c", "log_sd"]
    error = np.sqrt(within / len(sample) + between / len(effects))
    return HeightCurves(predicted, pd.DataFrame(curves, columns=columns), float(error))
