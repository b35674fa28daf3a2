"""All of a study's sheets to each pool's carbon on each plot, with the errors that the plots share."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from bayesc.core.errors import InputError
from bayesc.core.records import Interval
from bayesc.data.field import fia
from bayesc.data.field.saved import POOLS
from bayesc.data.field.work import FieldWork
from bayesc.data.shared_errors import SharedError, combined_sd
from bayesc.priors.files import Priors
from bayesc.propagation.field import ground
from bayesc.propagation.field.trees import TreeStocks, tree_stocks


@dataclass(frozen=True)
class PlotStocks:
    """The pools and their parts `by_plot`, in Mg C/ha, with what lies behind the trees and the soil."""

    work: FieldWork
    by_plot: pd.DataFrame
    trees: TreeStocks | None
    soil: ground.SoilStocks | None
    errors: list[SharedError]

    @property
    def pools(self) -> list[str]:
        """The pools that some plot has."""
        return [pool for pool in POOLS if pool in self.by_plot and self.by_plot[pool].notna().any()]


def _shares(trees: pd.DataFrame, which: pd.Series) -> dict[str, float]:
    """The share of each pool's carbon that some trees hold. Roots follow the live trees."""
    shares = {}
    for pool, members in (("live", trees.decay == 0), ("roots", trees.decay == 0), ("snags", trees.decay > 0)):
        total = trees.carbon[members].sum()
        shares[pool] = trees.carbon[members & which].sum() / total if total else 0.0
    return shares


def _reach(by_plot: pd.DataFrame, trees: TreeStocks | None) -> dict[str, Mapping[str, float]]:
    """For each error in ``priors/stocks.toml``, the share of each pool that it multiplies."""
    totals = by_plot.sum()
    reach: dict[str, Mapping[str, float]] = {
        "tree_equations": {"live": 1, "roots": 1, "snags": 1},
        "carbon_fraction": {"live": 1, "roots": 1, "snags": 1, "dead_wood": 1},
        "root_ratio": {"roots": 1},
        "snag_decay": {"snags": 1},
    }
    if trees:
        reach["height_curves"] = _shares(trees.trees, trees.trees.height_source == "curve")
        reach["no_heights"] = _shares(trees.trees, trees.trees.height_source == "none")
        reach["extrapolation"] = _shares(trees.trees, trees.trees.is_outside)
        reach["stand_ins"] = _shares(trees.trees, trees.trees.stand_in != "")
    if totals.get("dead_wood"):
        reach["log_density"] = {"dead_wood": totals["coarse_wood"] / totals["dead_wood"]}
        reach["fine_wood"] = {"dead_wood": totals["fine_wood"] / totals["dead_wood"]}
    return reach | {"laboratory": {"floor": 1, "soil": 1}, "bulk_density": {"soil": 1}}


def _errors(by_plot: pd.DataFrame, trees: TreeStocks | None, kind: str | None, priors: Priors) -> list[SharedError]:
    totals = by_plot.sum()
    errors = []
    for name, reach in _reach(by_plot, trees).items():
        prior = priors.get(name, variant=kind)
        if prior.fixed and prior.lower == 1:
            continue
        if prior.distribution != "lognormal" or abs(prior.location) > 0.25 * prior.scale:
            raise InputError(
                f"The prior of {name} must be log-normal about 1, as range = [0.8, 1.25] is; or value = 1, for "
                "no error. If you know a bias, correct the equations or the sheets."
            )
        sd = prior.scale
        if name == "height_curves" and trees and trees.height_curves:
            sd = float(np.hypot(sd, trees.height_curves.error))
        shares = {pool: float(share) for pool, share in reach.items() if share and totals.get(pool)}
        if shares:
            errors.append(SharedError(name, sd, shares, prior.source, prior.reason))
    return errors


def plot_stocks(work: FieldWork, priors: Priors) -> PlotStocks:
    """Work out every pool that the sheets allow."""
    parts = []
    trees = None
    soil = None
    kind = work.equations.kind if work.equations else None
    if work.trees and work.equations:
        trees = tree_stocks(work.trees, work.equations, priors.get("live_carbon", variant=kind).quantile(0.5).item())
        parts.append(trees.by_plot)
    if work.wood:
        parts.append(ground.wood_stocks(work.wood))
    if work.layers:
        floor = ground.floor_stocks(work.layers, work.plots)
        soil = ground.soil_stocks(work.layers, work.plots)
        if floor is not None:
            parts.append(floor.to_frame("floor"))
        if soil:
            parts.append(soil.carbon.to_frame("soil"))
    by_plot = pd.concat(parts, axis=1)
    return PlotStocks(work, by_plot, trees, soil, _errors(by_plot, trees, kind, priors))


def _mean_and_error(values: pd.Series, weights: pd.Series, units: pd.Series) -> tuple[float, float, int]:
    """A weighted mean, its standard error with each of the `units` as one draw, and their number."""
    shares = weights[values.index] / weights[values.index].sum()
    mean = float((shares * values).sum())
    residuals = (shares * (values - mean)).groupby(units).sum()
    count = len(residuals)
    return mean, float(np.sqrt((residuals**2).sum() * count / (count - 1))) if count > 1 else np.nan, count


def pool_means(stocks: PlotStocks, interval: Interval) -> pd.DataFrame:
    """Each pool's mean over plots, and the total's over those that have every pool.

    The interval is taken on the log scale: from the plots' scatter alone, and then with the shared errors.
    """
    plots = stocks.work.plots
    weights = fia.shares(plots.table.sheet) if plots.is_inventory else pd.Series(1.0, plots.rows)
    sums = {pool: [pool] for pool in stocks.pools}
    if len(sums) > 1:
        sums["total"] = stocks.pools
    rows = []
    for name, pools in sums.items():
        complete = stocks.by_plot[pools].dropna()
        if complete.empty:
            continue
        mean, error, count = _mean_and_error(complete.sum(axis=1), weights, plots.places)
        sampling = error / mean if mean else 0.0
        shared = combined_sd(stocks.errors, complete.mul(weights[complete.index], axis=0).sum().to_dict())
        narrow = stats.t.ppf(interval.tails[1], max(count - 1, 1)) * sampling
        wide = np.hypot(narrow, stats.norm.ppf(interval.tails[1]) * shared)
        ends = mean * np.exp([-wide, wide, -narrow, narrow])
        rows.append((name, len(complete), mean, *ends, 100 * sampling, 100 * shared))
    columns = ["pool", "plots", "mean", "lower", "upper", "sampling_lower", "sampling_upper"]
    return pd.DataFrame(rows, columns=[*columns, "sampling_error_percent", "shared_error_percent"])
