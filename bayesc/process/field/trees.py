"""The dry mass of trees, and how many a measured tree stands for. Diameters are in cm, heights in m, masses in kg."""

import numpy as np
import pandas as pd

STEM_PARTS = ("wood", "bark")
PARTS = (*STEM_PARTS, "branches", "foliage")
TOTAL = "total"
M2_IN_HECTARE = 10_000
_CROWN_RATIO = 0.5


def basal_area(dbh: pd.Series) -> pd.Series:
    """The stem's cross-section at breast height, in m²."""
    return np.pi * (dbh / 200) ** 2


def stems_by_area(area: pd.Series) -> pd.Series:
    """The stems a hectare that one tree stands for, on a plot of this horizontal area in m²."""
    return M2_IN_HECTARE / area


def stems_by_prism(dbh: pd.Series, factor: pd.Series, points: pd.Series) -> pd.Series:
    """The stems a hectare that one tree stands for, with a basal area factor in m²/ha, averaged over points."""
    return factor / basal_area(dbh) / points


def allometric_mass(coefficients: pd.DataFrame, trees: pd.DataFrame) -> pd.Series:
    """One part of each tree, by its row of coefficients. A term whose coefficient is blank is left out.

    ln mass = ln a + b ln D + c ln H + density_power ln ρ + stress_slope E + curvature (ln D)²

    This holds the equations of Lambert et al. (2005), Ung et al. (2008) and Chave et al. (2014).
    """
    log_dbh = np.log(trees.dbh.to_numpy())
    terms = {
        "b": log_dbh,
        "c": np.log(trees.height.to_numpy()),
        "density_power": np.log(trees.wood_density.to_numpy()),
        "stress_slope": trees.stress.to_numpy(),
        "curvature": log_dbh**2,
    }
    exponent = np.zeros(len(trees))
    for name, term in terms.items():
        coefficient = coefficients[name].to_numpy()
        exponent += np.where(np.isnan(coefficient), 0.0, coefficient * term)
    return pd.Series(coefficients.a.to_numpy() * np.exp(exponent), trees.index)


def below_break(parts: pd.DataFrame, share_of_height: pd.Series) -> pd.DataFrame:
    """What is left of each of the `PARTS` of trees that keep this share of their height.

    The stem is a paraboloid, and the crown is spread evenly over the upper half of the tree.
    """
    stem = 1 - (1 - share_of_height) ** 2
    crown = (1 - (1 - share_of_height) / _CROWN_RATIO).clip(lower=0)
    return pd.DataFrame({part: parts[part] * (stem if part in STEM_PARTS else crown) for part in PARTS})


def snag_mass(parts: pd.DataFrame, decay: pd.DataFrame) -> pd.Series:
    """A dead tree, from the `PARTS` that it would have alive and the multipliers of its decay class."""
    remaining = parts.wood + decay.bark_left * parts.bark + decay.branches_left * parts.branches
    return decay.snag_density * remaining


def root_mass(above_ground: pd.Series, equations: pd.DataFrame) -> pd.Series:
    """Roots from a plot's live biomass, both in Mg/ha: a A^b, by the last equation that A is ``above``."""
    place = (np.searchsorted(equations.above, above_ground) - 1).clip(0)
    return equations.a.to_numpy()[place] * above_ground ** equations.b.to_numpy()[place]


def fine_root_share(roots: pd.Series) -> pd.Series:
    """The share of roots that is fine, from their total in Mg/ha (Li et al. 2003)."""
    return 0.072 + 0.354 * np.exp(-0.06021 * roots)
