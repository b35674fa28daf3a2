"""Carbon on and in the ground: wood by line intersect, the floor from frames, and soil from layers."""

import numpy as np
import pandas as pd


def intersect_volume(squared_diameters: pd.Series, length: pd.Series) -> pd.Series:
    """Wood in m³/ha by Van Wagner's π² Σd² / (8 L), from diameters in cm where they cross a line of L m.

    It takes the pieces as level, round and lying in all directions.
    """
    return np.pi**2 * squared_diameters / (8 * length)


def mass_from_frame(grams: pd.Series, area: pd.Series) -> pd.Series:
    """Dry mass in Mg/ha, from what a frame of so many cm² held."""
    return 100 * grams / area


def mass_from_density(density: pd.Series, thickness: pd.Series, stones: pd.Series) -> pd.Series:
    """Fine earth in Mg/ha, from its density in g/cm³, a thickness in cm, and stones in per cent of the volume."""
    return 100 * density * thickness * (1 - stones / 100)


def carbon_down_to(limit: float, amounts: np.ndarray, carbon: np.ndarray) -> float:
    """The carbon in a core's layers, down to a `limit` of their cumulative `amounts`: thicknesses, or masses.

    The layer that holds the limit gives its share. A core that stops short gives NaN: nothing is extrapolated.
    """
    reached = np.append(0, np.cumsum(amounts))
    if limit > reached[-1] * (1 + 1e-9):
        return np.nan
    return float(np.interp(limit, reached, np.append(0, np.cumsum(carbon))))
