"""How old a system's carbon is, and its radiocarbon, at one set of values (Sierra et al. 2018; Metzler et al. 2018).

Both obey the equations of the stocks, with another input or another loss.
"""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np

from bayesc.process.pools.ladder import half_gone
from bayesc.process.pools.linear import solve, span
from bayesc.process.radiocarbon import MEAN_LIFE, Atmosphere


@dataclass(frozen=True)
class History:
    """Pools with these `rates` and constant `inputs`, some `years` after they held `start`.

    With no `start` they have always been at steady state. Else the carbon of the start is as old as in the steady
    state that held `before`, or with none counts as new.
    """

    rates: np.ndarray
    inputs: np.ndarray
    start: np.ndarray | None = None
    years: float = 0.0
    before: "History | None" = None

    def stocks(self, years_ago: float = 0.0) -> np.ndarray:
        """Each pool's stock."""
        if self.start is None:
            return solve(-self.rates, self.inputs)
        return span(self.rates, self.years - years_ago).after(self.start, self.inputs)

    def carbon_years(self) -> np.ndarray:
        """Each pool's stock times its mean age. It is a pool whose input is the stock."""
        if self.start is None:
            return solve(-self.rates, self.stocks())
        none = 0 * self.inputs
        size = len(self.inputs)
        both = np.block([[self.rates, 0 * self.rates], [np.eye(size), self.rates]])
        aged = self.before.carbon_years() if self.before else none
        return span(both, self.years).after(np.append(self.start, aged), np.append(self.inputs, none))[size:]

    def older_than(self, age: float) -> np.ndarray:
        """The stocks that entered the system more than so many years ago."""
        if self.before and age > self.years:
            return span(self.rates, self.years).after(self.before.older_than(age - self.years), 0 * self.inputs)
        return span(self.rates, age).after(self.stocks(age), 0 * self.inputs)

    def mean_age(self, weights: np.ndarray) -> float:
        """The mean age of carbon, with each pool's counted by its weight. Rates of loss give the transit time."""
        total = weights @ self.stocks()
        return float(weights @ self.carbon_years() / total) if total > 0 else np.nan

    def median_age(self, weights: np.ndarray) -> float:
        """As `mean_age`."""
        from scipy.optimize import brentq

        half = weights @ self.stocks() / 2
        mean = self.mean_age(weights)

        def excess_older_than(age: float) -> float:
            return float(weights @ self.older_than(age) - half)

        # No more than half of anything is over twice as old as its mean.
        oldest = 2 * mean if self.start is None or self.before else self.years
        if not mean > 0:
            return mean
        return oldest if excess_older_than(oldest) >= 0 else brentq(excess_older_than, 0, oldest, xtol=1e-12 * mean)

    def radiocarbon(
        self, atmosphere: Atmosphere, calendar: np.ndarray, start_ratios: np.ndarray | float = 1.0
    ) -> list[np.ndarray]:
        """Each pool's stock times (1000 + its Δ¹⁴C), in `calendar` years that rise to the present.

        `start_ratios` has 1 + the Δ¹⁴C/1000 of any `start`.
        """
        decaying = self.rates - np.eye(len(self.inputs)) / MEAN_LIFE
        first = (
            min(atmosphere.year[0], calendar[0]) if self.start is None else min(calendar[-1] - self.years, calendar[0])
        )
        years = np.union1d(
            [first, *calendar], atmosphere.year[(atmosphere.year > first) & (atmosphere.year < calendar[-1])]
        )
        air = 1000 + np.interp(years, atmosphere.year, atmosphere.delta)
        held = [solve(-decaying, self.inputs * air[0]) if self.start is None else 1000 * self.start * start_ratios]
        over = cache(lambda gap: span(decaying, gap))
        for gap, (earlier, later) in zip(np.diff(years), itertools.pairwise(air), strict=True):
            held.append(over(gap).after(held[-1], self.inputs * earlier, self.inputs * later))
        return [held[place] for place in np.searchsorted(years, calendar)]


def ages_of_draws(rates: np.ndarray, inputs: np.ndarray) -> dict[str, np.ndarray]:
    """The mean and median age and transit time at steady state, for many draws of a system at once."""
    stocks = solve(-rates, inputs)
    ages = dict[str, np.ndarray]()
    for name, amounts in {"age": stocks, "transit_time": inputs}.items():
        mean = solve(-rates, amounts).sum(axis=-1) / amounts.sum(axis=-1)
        ages |= {f"mean_{name}": mean, f"median_{name}": half_gone(rates, amounts, 2 * mean.max())}
    return ages
