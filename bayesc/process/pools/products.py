"""Wood products as pools that decay at first order, with each step's inflow spread evenly over that step."""

from collections.abc import Iterable

import numpy as np

from bayesc.process.curves import Array


def stocks(inflow: np.ndarray, pools: Iterable[tuple[Array, Array]], step_years: int = 1) -> np.ndarray:
    """All products (step, draw) from the start, when there are none. Each of the `pools` is a share and a half-life."""
    total = np.zeros((len(inflow) + 1, *inflow.shape[1:]))
    for share, half_life in pools:
        decay = np.log(2) * step_years / half_life
        kept_of_stock = np.exp(-decay)
        kept_of_inflow = share * -np.expm1(-decay) / decay
        stock = 0.0
        for step, amount in enumerate(inflow, start=1):
            stock = kept_of_stock * stock + kept_of_inflow * amount
            total[step] += stock
    return total
