"""The United States' national equations (Westfall et al. 2024), through the package nsvb, in metric units."""

import warnings

import numpy as np
import pandas as pd
from nsvb import estimators, tables

CM_IN_INCH = 2.54
M_IN_FOOT = 0.3048
KG_IN_POUND = 0.45359237
_STUMP_FEET = 1.0


def _carbon_fraction(code: pd.Series, decay_class: pd.Series) -> pd.Series:
    live = code.map(tables.CARBON_FRACTION_LIVE)
    live = live.fillna(np.mean(list(tables.CARBON_FRACTION_LIVE.values())))
    classes = pd.MultiIndex.from_arrays([decay_class, tables.is_hardwood(code)])
    dead = pd.Series(tables.CARBON_FRACTION_DEAD).reindex(classes).to_numpy()
    return live.where(decay_class == 0, dead)


def _sizes(trees: pd.DataFrame) -> dict[str, np.ndarray]:
    return {
        "spcd": trees.equation.to_numpy(int),
        "dia": trees.dbh.to_numpy() / CM_IN_INCH,
        "ht": trees.height.to_numpy() / M_IN_FOOT,
        "division": trees.division.to_numpy(str),
        "stdorgcd": trees.planted.to_numpy(int),
    }


def _damage(trees: pd.DataFrame) -> dict[str, np.ndarray]:
    return {
        "ah": np.maximum(trees.broken_height.to_numpy() / M_IN_FOOT, _STUMP_FEET),
        "decaycd": trees.decay.to_numpy(),
        "cr": trees.crown_ratio.where(trees.crown_ratio > 0).to_numpy() / 100,
        "province": trees.province.to_numpy(str),
    }


def _whole(trees: pd.DataFrame) -> np.ndarray:
    """The woody mass and the foliage of unbroken live trees, in pounds.

    The package works tree by tree, and a large list repeats its sizes, so each size is weighed once. Mass falls in a
    straight line with the share that is rotten.
    """
    size = trees.groupby(["equation", "dbh", "height", "division", "planted"], sort=False).ngroup()
    sizes = _sizes(trees[~size.duplicated()])
    woody = estimators.total_aboveground_biomass(**sizes)[size]
    if trees.cull.any():
        all_rotten = estimators.agb_predicted_reduced(**sizes, cull=100.0)[size]
        woody -= (woody - all_rotten) * trees.cull.to_numpy() / 100
    return np.column_stack([woody, estimators.total_foliage_dry_weight(**sizes)[size]])


def _damaged(trees: pd.DataFrame) -> np.ndarray:
    """As `_whole`, for dead or broken trees."""
    state = _sizes(trees) | _damage(trees)
    # The package warns that a broken tree with no crown ratio takes the mean one, which is the published rule.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        woody = estimators.agb_predicted_reduced(**state, cull=trees.cull.to_numpy())
        return np.column_stack([woody, estimators.total_foliage_dry_weight_reduced(**state)])


def weigh(trees: pd.DataFrame) -> pd.DataFrame:
    """Each tree's dry ``mass`` above ground in kg, the ``foliage`` within that, and its ``carbon_fraction``."""
    is_damaged = (trees.decay > 0) | trees.broken_height.notna()
    pounds = pd.DataFrame(np.nan, trees.index, ["woody", "foliage"])
    for which, weighed in ((~is_damaged, _whole), (is_damaged, _damaged)):
        if which.any():
            pounds.loc[which] = weighed(trees[which])
    return pd.DataFrame(
        {
            "mass": KG_IN_POUND * (pounds.woody + pounds.foliage),
            "foliage": KG_IN_POUND * pounds.foliage,
            "carbon_fraction": _carbon_fraction(trees.equation.astype(int), trees.decay.astype(int)),
        }
    )
