"""The fitted total over the true one, on plots that are skewed in ways that the model does not assume."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesc.models import likelihood
from benchmarks.refitting import short_fits


def truth(age: ArrayLike) -> np.ndarray:
    """The mean stock, with any zeros counted."""
    return 12 * (1 - np.exp(-0.03 * np.asarray(age))) ** 1.8


def skewed_plots(kind: str, cv: float, zeros: float, rows: int, rng: np.random.Generator) -> pd.DataFrame:
    """Log-normal or gamma plots about `truth`, of which the share `zeros` is bare."""
    age, variance = rng.uniform(3, 150, rows).round(), np.log1p(cv**2)
    noise = rng.gamma(cv**-2, cv**2, rows) if kind == "gamma" else rng.lognormal(-variance / 2, variance**0.5, rows)
    return pd.DataFrame({"age": age, "C (kg/m2)": truth(age) * noise * (rng.random(rows) >= zeros) / (1 - zeros)})


def ratios(kind: str, cv: float, zeros: float, tables: int = 20, rows: int = 200) -> np.ndarray:
    """The mean fitted total over the true one, and over the observed one."""
    rng = np.random.default_rng([int(100 * cv), int(100 * zeros), len(kind)])
    totals = []
    for fit in short_fits("chapman-richards", (skewed_plots(kind, cv, zeros, rows, rng) for _ in range(tables))):
        fitted = likelihood.fitted(fit.model, likelihood.flattened(fit.model, fit.values)).mean(axis=0).sum()
        totals.append((fitted / truth(fit.model.data.rows.age).sum(), fitted / fit.model.data.rows.value.sum()))
    return np.mean(totals, axis=0)


if __name__ == "__main__":
    for zeros in (0, 0.15):
        for kind in ("lognormal", "gamma"):
            for cv in (0.3, 0.6, 0.9):
                to_truth, to_observed = ratios(kind, cv, zeros)
                print(
                    f"{kind}, CV {cv}, {zeros:.0%} zeros: {to_truth:.3f} of the truth, {to_observed:.3f} of the plots"
                )
