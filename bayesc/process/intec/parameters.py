"""The model's coefficients: Table 2 of Chen et al. (2003), and what stands in where the paper is silent."""

from typing import NamedTuple

import numpy as np

from bayesc.process.curves import Array

POOLS = (
    "wood",
    "coarse_roots",
    "foliage",
    "fine_roots",
    "woody_litter",
    "surface_structural",
    "surface_metabolic",
    "soil_structural",
    "soil_metabolic",
    "surface_microbes",
    "soil_microbes",
    "slow",
    "passive",
)
COVERS = ("conifer", "deciduous", "mixed", "open")
DISTURBANCES = ("fire", "insects", "harvest")

_ALLOCATION = np.array(
    [[0.3010, 0.1483, 0.2128, 0.3479], [0.4624, 0.1190, 0.2226, 0.1960], *[[0.3817, 0.1536, 0.2077, 0.2570]] * 2]
)
_TURNOVER = [
    [0.0279, 0.0269, 0.1925, 0.5948],
    [0.0288, 0.0448, 1.0, 0.5948],
    [0.0279, 0.0268, 0.3945, 0.5948],
    [0.0139, 0.0268, 0.3945, 0.3],
]
_LIGNIN = np.array([[0.40, 0.352, 0.368], [0.30, 0.295, 0.263]])
_LIGNIN = np.vstack([_LIGNIN, _LIGNIN.mean(axis=0), _LIGNIN.mean(axis=0)])

COVER_TABLE = np.hstack(
    [_ALLOCATION / _ALLOCATION.sum(axis=1, keepdims=True), _TURNOVER, _LIGNIN, np.exp(-3 * _LIGNIN)]
)
"""For each cover: allocation to the four live pools (the conifers' sums to 1.01 as printed), their turnover,
then the lignin share of wood, leaves and fine roots, and its effect on their decay."""

RELEASED = np.array([[0.25, 1.0, 1.0], [0.0, 0.5, 0.0], [0.8, 0.0, 0.0]])
"""For each disturbance, the share of wood, foliage and surface litter that leaves at once. Fire's is eq. 5."""

METABOLIC = 0.2
CARBON_TO_NITROGEN = (300.0, 150.0, 20.0, 150.0, 20.0, 12.0, 10.0, 20.0, 10.0)
"""Of the nine dead pools: round values typical of CENTURY."""
CARBON_PER_NITROGEN = 67.0
YOUNG_FLOOR = 0.5
"""The least age factor that a reference NPP is divided by. A stand a year or two old has one near 0."""
REFERENCE_TEMPERATURE = -3.2
"""Thompson's, where the fitted rates were measured."""
SILT_CLAY, CLAY = 0.58, 0.18
OLDEST = 1000


class Rates(NamedTuple):
    """What one step needs besides its pools and forcing. `cover` is a row of `COVER_TABLE`, as a tuple."""

    cover: Array
    silt_clay: Array
    clay: Array
    wood_rate: Array
    deep_rate: Array


class Batch(NamedTuple):
    """Stands to run: arrays by pixel, by draw, by (pixel, draw) and by (pixel, year).

    `age` counts to the last year. `npp` is that of the `reference` year, or of a stand of `npp_age` years
    if that is not negative. `decay` is the abiotic factor and `growth` the factor of season and CO₂ on NPP;
    their first column is the equilibrium's, so they have one more column than there are years.
    `deposition` is its change since the start, by year. `timescale` belongs to the age curve.
    """

    cover: np.ndarray
    disturbance: np.ndarray
    silt_clay: np.ndarray
    clay: np.ndarray
    decay: np.ndarray
    growth: np.ndarray
    npp: np.ndarray
    age: np.ndarray
    equilibrium_age: np.ndarray
    timescale: np.ndarray
    peak: np.ndarray
    shape: np.ndarray
    wood_rate: np.ndarray
    deep_rate: np.ndarray
    nitrogen_uptake: np.ndarray
    deposition_factor: np.ndarray
    deposition: np.ndarray
    reference: int
    npp_age: int = -1

    def contiguous(self) -> "Batch":
        """The same, in the types and layout that the compiled kernel takes."""
        whole = ("cover", "disturbance", "age", "equilibrium_age")
        arrays = {
            name: np.require(getattr(self, name), np.int64 if name in whole else float, ["C", "W"])
            for name in self._fields[:-2]
        }
        return Batch(**arrays, reference=int(self.reference), npp_age=int(self.npp_age))
