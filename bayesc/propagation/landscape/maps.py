"""One window of a mapped landscape through the draws, reduced at once to maps of its first budget."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayesc.core.records import Interval
from bayesc.data.grids.stands import Tile
from bayesc.models.base import Draws
from bayesc.process.pools.regimes import HAZARD, QUOTA, SHARE
from bayesc.propagation.landscape.disturbances import TimedRegime
from bayesc.propagation.landscape.land import Clock, Land
from bayesc.propagation.landscape.model import Landscape
from bayesc.propagation.landscape.run import DrawBatch, in_batches
from bayesc.propagation.names import GRAMS
from bayesc.propagation.pixels import TileResult
from bayesc.propagation.scenarios import BASELINE

DRAWS = 1000
_PIXELS = 512
_FLUX = "g m-2 year-1"
_STOCK = "kg m-2"


def layers(budget: str) -> dict[str, tuple[str, str]]:
    """The name of each map, with its description and its unit."""
    nbp = f"the {budget}'s net biome productivity"
    return {
        f"{budget}_stock_mean": (f"mean of the {budget}'s carbon", _STOCK),
        f"{budget}_stock_sd": (f"standard deviation of the {budget}'s carbon", _STOCK),
        f"{budget}_nep_mean": (f"mean of the {budget}'s net ecosystem productivity", _FLUX),
        f"{budget}_nbp_mean": (f"mean of {nbp}", _FLUX),
        f"{budget}_nbp_sd": (f"standard deviation of {nbp}", _FLUX),
        f"{budget}_nbp_lower": (f"lower end of the interval of {nbp}", _FLUX),
        f"{budget}_nbp_upper": (f"upper end of the interval of {nbp}", _FLUX),
        "p_sink": (f"probability that {nbp} is above 0", "1"),
    }


def _cohorts(landscape: Landscape) -> tuple[pd.DataFrame, np.ndarray]:
    """Each kind and age that there is, with its mean deep stock; and each stratum's place among those."""
    inventory = landscape.inventory
    rows = inventory.rows.assign(kind=inventory.places).fillna({"age": 0, "deep_stock": 0})
    grouped = rows.assign(carbon=rows.area * rows.deep_stock).groupby(["age", "kind"])
    cohorts = grouped[["carbon", "area"]].sum().reset_index()
    return cohorts.assign(deep_stock=cohorts.carbon / cohorts.area), grouped.ngroup().to_numpy()


def _regimes_at(batch: DrawBatch, first_shares: np.ndarray, age: float) -> list[TimedRegime]:
    """The regimes for the land of one age alone. A quota takes the share of it that it does in the whole landscape."""
    cohort = np.searchsorted(batch.clock.ages[1:], age)
    regimes = []
    for regime, shares in zip(batch.regimes, first_shares, strict=True):
        if regime.timing == QUOTA:
            limits = regime.limits.copy()
            limits[..., SHARE] = shares[..., cohort]
            # A hazard that is sure to come, once, takes its share through the year as a quota does.
            when = np.full((1, 1, 1), 1e-9 if regime.resets else 1.0)
            regime = regime._replace(timing=HAZARD, when=when, limits=limits, extent=np.ones((1, 1)))
        regimes.append(regime)
    return regimes


def _first_year(batch: DrawBatch, cohorts: pd.DataFrame, regimes: list[TimedRegime], added_stock: float) -> np.ndarray:
    """The stock, NEP and NBP of each m² of some cohorts of one age, as (3, cohort, draw)."""
    landscape = batch.landscape
    kinds = cohorts.kind.to_numpy()
    ages = cohorts.age.to_numpy()
    stocks = cohorts.deep_stock.to_numpy() + added_stock
    clock = Clock.of(ages, ages, 1, 1, batch.clock.course_ages)
    count = len(landscape.inventory.kinds)
    land = Land.of_rows(clock, count, kinds, kinds, np.ones((1, len(kinds))), ages[None], stocks[None])
    start = batch.start_of(land)
    tallies = batch.step(batch.baseline, start, batch.transition(BASELINE, start), regimes).tallies

    in_budget = np.isin(landscape.pools, next(iter(landscape.budgets.values())))
    before, after = np.moveaxis(tallies.stocks[..., in_budget].sum(axis=-1), 1, 0)
    moved = np.zeros_like(before)
    for regime, disturbed in zip(regimes, tallies.disturbed, strict=True):
        for matrix in regime.moves.values():
            moved += (matrix[:, :, np.flatnonzero(in_budget)].sum(axis=2) * disturbed[:, 0]).sum(axis=-1)
    by_kind = np.array([before, GRAMS * (after - before - moved), GRAMS * (after - before)])
    began_as = np.equal.outer(landscape.inventory.origins, kinds)
    return len(kinds) * np.swapaxes(by_kind @ began_as, 1, 2)


@dataclass(frozen=True)
class MapJob:
    """Each cohort's mean and SD of the `stock`, its mean `nep`, and its draws of `nbp`.

    A pixel differs from its cohort only by its deep stock, in which all of these are taken to be linear. The `slopes`
    are what each further kg C/m² adds to them. `cohort_of` and `stratum_stock` have each stratum's.
    """

    stock: np.ndarray
    nep: np.ndarray
    nbp: np.ndarray
    slopes: tuple[np.ndarray, np.ndarray, np.ndarray]
    cohort_of: np.ndarray
    cohort_stock: np.ndarray
    stratum_stock: np.ndarray
    interval: Interval

    @classmethod
    def of(cls, landscape: Landscape, values: Draws, interval: Interval) -> Self:
        """From at most `DRAWS` of the joint draws, evenly spaced."""
        values = {key: draws.ravel()[:: -(-draws.size // DRAWS)] for key, draws in values.items()}
        cohorts, cohort_of = _cohorts(landscape)
        added_stocks = (0.0, 1.0) if landscape.inventory.has_deep_stocks else (0.0,)

        def compute(batch: DrawBatch) -> dict[float, np.ndarray]:
            first_shares = batch.run(BASELINE).tallies.first_shares
            by_age = [(same, _regimes_at(batch, first_shares, same.age.iloc[0])) for _, same in cohorts.groupby("age")]
            return {
                added: np.hstack([_first_year(batch, same, regimes, added) for same, regimes in by_age])
                for added in added_stocks
            }

        runs = in_batches(landscape, values, landscape.clock(1), compute)
        stock, nep, nbp = runs[0.0]
        stock_slope, nep_slope, nbp_slope = runs[added_stocks[-1]] - runs[0.0]
        return cls(
            stock=np.array([stock.mean(axis=1), stock.std(axis=1, ddof=1)]),
            nep=nep.mean(axis=1),
            nbp=nbp.astype(np.float32),
            slopes=(stock_slope.mean(axis=1), nep_slope.mean(axis=1), nbp_slope.astype(np.float32)),
            cohort_of=cohort_of,
            cohort_stock=cohorts.deep_stock.to_numpy(),
            stratum_stock=landscape.inventory.rows.deep_stock.fillna(0).to_numpy(),
            interval=interval,
        )

    @property
    def draws(self) -> int:
        """How many there are."""
        return int(self.nbp.shape[1])

    def _summaries(self, cohort: np.ndarray, extra: np.ndarray) -> np.ndarray:
        """Each of the `layers`, for pixels that have some `extra` deep stock."""
        stock_slope, nep_slope, nbp_slope = (slope[cohort] for slope in self.slopes)
        nbp = np.sort(self.nbp[cohort] + nbp_slope * extra[:, None].astype(np.float32), axis=1)
        position = np.array(self.interval.tails) * (self.draws - 1)
        below = position.astype(int)
        ends = nbp[:, below] + (position - below) * (nbp[:, below + 1] - nbp[:, below])
        mean, sd = self.stock[:, cohort]
        nep = self.nep[cohort] + nep_slope * extra
        of_nbp = nbp.mean(axis=1), nbp.std(axis=1, ddof=1), *ends.T, (nbp > 0).mean(axis=1)
        return np.array([mean + stock_slope * extra, sd, nep, *of_nbp])

    def __call__(self, block: Tile) -> TileResult:
        stratum = block.values["stratum"]
        cohort = self.cohort_of[stratum]
        extra = block.values.get("deep_stock", self.stratum_stock[stratum]) - self.cohort_stock[cohort]
        maps = np.full((len(layers("")), *block.valid.shape), np.nan, np.float32)
        # A complex number makes one key of the two.
        distinct, place = np.unique(cohort + 1j * extra, return_inverse=True)
        if len(distinct):
            parts = np.array_split(distinct, -(-len(distinct) // _PIXELS))
            summaries = np.hstack([self._summaries(part.real.astype(int), part.imag) for part in parts])
            maps[:, block.valid] = summaries[:, place]
        return TileResult(maps, *np.zeros((3, 0)))
