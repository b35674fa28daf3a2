"""One window of pixels through the ensemble, reduced at once to maps and to totals by zone."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesc.core import seeds
from bayesc.core.records import Interval
from bayesc.data.grids.stands import Tile
from bayesc.inference.towers import FACTOR
from bayesc.process.intec import kernel
from bayesc.propagation.stands import RECENT, Ensemble

MAPS = {
    "nbp_mean": "mean of net biome productivity",
    "nbp_sd": "standard deviation of net biome productivity",
    "nbp_lower": "lower end of the interval of net biome productivity",
    "nbp_upper": "upper end of the interval of net biome productivity",
    "p_sink": "probability that net biome productivity is above 0",
    "npp_mean": "mean of net primary productivity",
    "respiration_mean": "mean of heterotrophic respiration",
    "nep_mean": "mean of net ecosystem productivity",
    "disturbance_mean": "mean of the loss to disturbance",
}
DATED_BY_SCAR = 25
_RESPIRATION = 1


class TileResult(NamedTuple):
    """`maps` (map, row, column); and for the `zones` present their `area` in km² and `totals` in t C/yr.

    `totals` is (case, zone, flux, year, draw). The last case has all effects, and the fluxes are NPP,
    respiration and disturbance loss.
    """

    maps: np.ndarray
    zones: np.ndarray
    area: np.ndarray
    totals: np.ndarray


@dataclass(frozen=True)
class Job:
    """What every window is run with. `errors` holds the SDs of one pixel's inputs."""

    ensemble: Ensemble
    errors: Mapping[str, float]
    attribute: bool
    interval: Interval
    seed: int

    @property
    def is_corrected(self) -> bool:
        """Whether a calibration on towers corrects the model's respiration."""
        return FACTOR in self.ensemble.draws

    @property
    def steps(self) -> list[str]:
        """The names of NBP in the cases that lead up to the whole run."""
        if not self.attribute:
            return []
        return ["nbp_age_only", "nbp_plus_climate", *(["nbp_uncorrected"] if self.is_corrected else [])]

    @property
    def size(self) -> tuple[int, int, int]:
        """The numbers of cases, years and draws."""
        return len(self.steps) + 1, len(self.ensemble.forcing.years), len(self.ensemble.draws["npp"])

    def _normal(self, block: Tile, purpose: str, count: int) -> np.ndarray:
        """Standard normal values (pixel, count, draw).

        Each row of a window has its own stream, and windows have a fixed width, so chunking changes no draw.
        """
        window = block.window
        rows = []
        for row, pixels in enumerate(block.valid.sum(axis=1)):
            rng = seeds.generator(self.seed, purpose, window.row + row, window.column)
            rows.append(rng.standard_normal((pixels, count, self.size[2])))
        return np.concatenate(rows)

    def _correct(self, block: Tile, zone: np.ndarray, recent: np.ndarray, totals: np.ndarray) -> None:
        """Give respiration the bias that the towers share, and each stand a lasting departure as a tower has."""
        factor = self.ensemble.draws[FACTOR]
        departure = self.ensemble.draws["site_sd"] * self._normal(block, "sites", 1)[:, 0]
        recent[:, _RESPIRATION] = factor * recent[:, _RESPIRATION] + departure
        by_zone = np.zeros((len(totals), len(factor)))
        np.add.at(by_zone, zone, block.values["area"][:, None] * departure)
        totals[:, _RESPIRATION] = factor * totals[:, _RESPIRATION] + by_zone[:, None]

    def inputs(self, block: Tile) -> tuple[np.ndarray, np.ndarray]:
        """Draws (pixel, draw) of NPP and age, with the errors that all share and each pixel's own."""
        stands = block.values
        shared = self.ensemble.draws
        noise = self._normal(block, "pixels", 2)
        npp_sd = np.reshape(stands.get("npp_sd", self.errors["npp_sd"]), (-1, 1))
        npp = stands["npp"][:, None] * shared["npp"] * np.exp(npp_sd * noise[:, 0] - npp_sd**2 / 2)
        age_sd = np.where(stands["age"] <= DATED_BY_SCAR, self.errors["fire_date_sd"], self.errors["age_sd"])
        return npp, np.abs(stands["age"][:, None] + shared["age_bias"] + age_sd[:, None] * noise[:, 1]).round()

    def __call__(self, block: Tile) -> TileResult:
        cases, years, draws = self.size
        zones, zone = np.unique(block.values["zones"], return_inverse=True)
        area = block.values["area"]
        maps = np.full((len(MAPS), *block.valid.shape), np.nan, np.float32)
        totals = np.zeros((cases, len(zones), 3, years, draws))
        span = min(RECENT, years)
        if len(zones):
            batch = self.ensemble.batch(block.values, *self.inputs(block))
            recent, scale = kernel.summarise(batch, area, zone, span, totals[-1])
            for case, case_batch in enumerate(self.ensemble.partial_cases(batch, scale) if self.attribute else ()):
                kernel.summarise(case_batch, area, zone, span, totals[case])
            if self.is_corrected:
                if self.attribute:
                    totals[-2] = totals[-1]
                self._correct(block, zone, recent, totals[-1])
            nbp = recent[:, 0] - recent[:, 1] - recent[:, 2]
            (npp, respiration, lost) = recent.mean(axis=2).T
            spread = nbp.std(axis=1, ddof=1), *np.quantile(nbp, self.interval.tails, axis=1)
            maps[:, block.valid] = (
                nbp.mean(axis=1),
                *spread,
                (nbp > 0).mean(axis=1),
                npp,
                respiration,
                npp - respiration,
                lost,
            )
        return TileResult(maps, zones, np.bincount(zone, area), totals)
