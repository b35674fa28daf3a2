"""One run's tallies as stocks and fluxes. A positive flux is a gain by the land."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesc.process.pools.declarations import PRODUCTS
from bayesc.process.pools.stepper import Tallies
from bayesc.propagation.landscape.disturbances import FIRE, OUTLETS, TimedRegime
from bayesc.propagation.landscape.land import Land
from bayesc.propagation.landscape.model import Landscape
from bayesc.propagation.landscape.parameters import Numbers
from bayesc.propagation.landscape.wood_products import product_stocks
from bayesc.propagation.names import GRAMS, Output

type Outputs = dict[Output, np.ndarray]

_ROUNDING = 1e-11
"""A change of less than this share of the stock is rounding error."""


@dataclass(frozen=True)
class Ledger:
    """Amounts are for each m² of the whole area, and count only the kinds of land in `among`.

    Stocks are (step, draw) from the start. Fluxes are (step, draw), in g C/m²/yr.
    """

    landscape: Landscape
    numbers: Numbers
    land: Land
    regimes: list[TimedRegime]
    tallies: Tallies
    among: Sequence[int] | slice = slice(None)

    @cached_property
    def _stocks(self) -> np.ndarray:
        """As (pool, step, draw)."""
        return self.tallies.stocks[:, :, self.among].sum(axis=2).T

    @cached_property
    def _moved(self) -> dict[str, np.ndarray]:
        """What each cause added to each pool and outlet, as (place, step, draw)."""
        moved: dict[str, np.ndarray] = {}
        for regime, carbon in zip(self.regimes, self.tallies.disturbed, strict=True):
            for cause, matrix in regime.moves.items():
                added = np.einsum("dskp,dkqp->qsd", carbon[:, :, self.among], matrix[:, self.among])
                moved[cause] = moved.get(cause, 0.0) + added
        return moved

    def _places(self, pools: Sequence[str]) -> list[int]:
        return [[*self.landscape.pools, *OUTLETS].index(pool) for pool in pools]

    def _as_flux(self, amounts: np.ndarray) -> np.ndarray:
        return GRAMS * amounts / self.land.clock.step_years

    def stock(self, pools: Sequence[str]) -> np.ndarray:
        """That of some pools together."""
        return self._stocks[self._places(pools)].sum(axis=0)

    def net_gain(self, pools: Sequence[str]) -> np.ndarray:
        """The change in some pools' stock: their NBP."""
        stock = self.stock(pools)
        change = np.diff(stock, axis=0)
        return self._as_flux(np.where(np.abs(change) > _ROUNDING * np.abs(stock[1:]), change, 0.0))

    def mean_gain(self, pools: Sequence[str]) -> np.ndarray:
        """The mean of `net_gain` over the steps so far."""
        gains = self.net_gain(pools)
        return gains.cumsum(axis=0) / np.arange(1, len(gains) + 1)[:, None]

    def losses(self, pools: Sequence[str]) -> dict[str, np.ndarray]:
        """What each disturbance takes from some pools, less what it adds to them."""
        return {cause: -self._as_flux(added[self._places(pools)].sum(axis=0)) for cause, added in self._moved.items()}

    def growth(self, pools: Sequence[str]) -> np.ndarray:
        """What some pools gain by growth less decay: their NEP."""
        return self.net_gain(pools) + sum(self.losses(pools).values())

    @property
    def harvest(self) -> np.ndarray:
        """The flux into products."""
        none = np.zeros(self.tallies.before_growth.T.shape)
        return none - sum(self.losses([PRODUCTS]).values())

    @cached_property
    def products(self) -> np.ndarray:
        """The stock of wood products."""
        if not self.landscape.sells_wood(self.numbers.scenario):
            return np.zeros(self._stocks.shape[1:])
        step_years = self.land.clock.step_years
        return product_stocks(self.numbers, self.harvest * step_years / GRAMS, step_years)

    @property
    def total(self) -> np.ndarray:
        """The stock of land and products together."""
        return self.stock(self.landscape.pools) + self.products

    def this_year(self, budget: str) -> np.ndarray:
        """A budget's NBP in the first step. A scenario may put one year's known fire in place of the expected one."""
        pools = self.landscape.budgets[budget]
        nbp = self.net_gain(pools)[0]
        changes = self.numbers.plan.changes
        if changes.burnt_share is None or changes.fire_emission is None:
            return nbp
        expected_loss = self.losses(pools).get(FIRE, np.zeros(1))[0]
        return nbp + expected_loss - changes.burnt_share * (self.growth(pools)[0] + changes.fire_emission)

    def first_year(self) -> Outputs:
        """The stocks at the start and the fluxes of the first step, each as (draw)."""
        outputs: Outputs = {}
        for pool in self.landscape.pools:
            outputs[Output(pool, "stock")] = self.stock([pool])[0]
            outputs[Output(pool, "flux")] = self.growth([pool])[0]
        for budget, pools in self.landscape.budgets.items():
            outputs[Output(budget, "stock")] = self.stock(pools)[0]
            outputs[Output(budget, "nep")] = self.growth(pools)[0]
            outputs |= {Output(budget, "loss", cause): lost[0] for cause, lost in self.losses(pools).items()}
            outputs[Output(budget, "nbp")] = self.this_year(budget)
        if self.landscape.sells_wood(self.numbers.scenario):
            outputs[Output(PRODUCTS, "inflow")] = self.harvest[0]
        return outputs
