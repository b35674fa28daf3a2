"""The errors of cumulative CO₂, which is often a running total of measured rates, and so carries their errors on.

    total_i = μ_i + drift_i + e_i,    drift_i = drift_(i−1) + Normal(0, increment_scatter × (μ_i − μ_(i−1)))

The drift is summed out by a Kalman filter along each jar. It is small where each total was measured afresh.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesc.data.tables.pool_series import CUMULATIVE
from bayesc.process.curves import Array


@dataclass(frozen=True)
class Jars:
    """The `rows` (sampling, jar) of each jar in order of time. A jar that ends early repeats its last row.

    `places` says where each row of the table first stands among them, and `is_total` whether it does.
    """

    rows: np.ndarray
    places: np.ndarray
    is_total: np.ndarray

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        """Rows of one group, site and temperature are one jar. The second of each time is a second jar, and so on."""
        totals = table.reset_index(drop=True).query("quantity == @CUMULATIVE").sort_values("age", kind="stable")
        keys = [totals[name] for name in ("group", "site", "temperature") if name in totals]
        replicate = totals.groupby([*keys, totals.age]).cumcount()
        by_jar = totals.groupby([*keys, replicate])
        jar = by_jar.ngroup().to_numpy()
        sampling = by_jar.cumcount().to_numpy()
        rows = np.full((sampling.max() + 1, jar.max() + 1), np.nan)
        rows[sampling, jar] = totals.index
        places = np.zeros(len(table), int)
        places[totals.index] = np.ravel_multi_index((sampling, jar), rows.shape)
        return cls(pd.DataFrame(rows).ffill().to_numpy(int), places, (table.quantity == CUMULATIVE).to_numpy())

    def given_earlier(
        self, residual: Array, mean: Array, variance: Array, scatter: Array, xp: Any
    ) -> tuple[Array, Array]:
        """The mean and the variance of each row's drift, given the earlier rows of its jar. Other rows have none."""
        drifts = []
        spreads = []
        drift = spread = earlier = 0 * mean[..., self.rows[0]]
        for rows in self.rows:
            spread = spread + (scatter * (mean[..., rows] - earlier)) ** 2
            drifts.append(drift)
            spreads.append(spread)
            gain = spread / (spread + variance[..., rows])
            drift = drift + gain * (residual[..., rows] - drift)
            spread = spread * (1 - gain)
            earlier = mean[..., rows]
        return tuple(xp.concatenate(each, axis=-1)[..., self.places] * self.is_total for each in (drifts, spreads))

    def draw(self, mean: np.ndarray, scatter: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A new drift for each row."""
        increments = np.diff(mean[..., self.rows], axis=-2, prepend=0)
        drifts = np.cumsum(scatter[..., None] * increments * rng.standard_normal(increments.shape), axis=-2)
        return drifts.reshape(*mean.shape[:-1], -1)[..., self.places] * self.is_total
