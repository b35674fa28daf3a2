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


def weigh(trees: pd.DataFrame) -> pd.DataFrame:
    """Each tree's dry ``mass`` above ground in kg, the ``foliage`` within that, and its ``carbon_fraction``.

    The package's reductions for rot, decay and broken tops are slow, so only damaged trees go through them.
    """
    is_damaged = (trees.decay > 0) | (trees.cull > 0) | trees.broken_height.notna()
    sound = trees[~is_damaged]
    damaged = trees[is_damaged]
    pounds = pd.DataFrame(np.nan, trees.index, ["woody", "foliage"])
    if len(sound):
        sizes = _sizes(sound)
        pounds.loc[~is_damaged, "woody"] = estimators.total_aboveground_biomass(**sizes)
        pounds.loc[~is_damaged, "foliage"] = estimators.total_foliage_dry_weight(**sizes)
    if len(damaged):
        state = _sizes(damaged) | _damage(damaged)
        # It warns that a broken tree with no crown ratio takes the mean one, which is the published rule.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            pounds.loc[is_damaged, "woody"] = estimators.agb_predicted_reduced(**state, cull=damaged.cull.to_numpy())
            pounds.loc[is_damaged, "foliage"] = estimators.total_foliage_dry_weight_reduced(**state)
    return pd.DataFrame(
        {
            "mass": KG_IN_POUND * (pounds.woody + pounds.foliage),
            "foliage": KG_IN_POUND * pounds.foliage,
            "carbon_fraction": _carbon_fraction(trees.equation.astype(int), trees.decay.astype(int)),
        }
    )
