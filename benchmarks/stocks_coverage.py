"""Does a landscape's total hold the truth when the tree equation is biased? python -m benchmarks.stocks_coverage [N]

Made-up tree lists go through ``stocks``, a fit of the live trees, and a landscape of five age classes: N times with 20
plots, and a fifth as often with 2,000. Stands grow by their diameters, so their carbon follows no curve that is fitted.

The true carbon is that of the equations times a bias. No plot shows the bias, so each interval is judged against
every bias at once: against log-normal ones of the size that the priors state, and against some fixed ones.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

import bayesc
from bayesc.core.records import Interval
from bayesc.inference.fit import CurveFit
from benchmarks.refitting import short_fits

STRATA = pd.DataFrame({"class": "forest", "area (km2)": [10, 20, 30, 25, 15], "age": [15, 30, 50, 80, 110]})
BIAS_SD = np.hypot(0.10, 0.04)
FIXED_BIASES = (0.85, 0.9, 1.1, 1.15)


def live_stocks(ages: np.ndarray, rng: np.random.Generator, share_with_height: float) -> pd.DataFrame:
    """The stocks of plots of 200 m² of black spruce. Sites differ in their stems, and in how tall those are."""
    plots = pd.DataFrame({"plot": np.arange(len(ages)), "age": ages, "area (m2)": 200})
    plot = np.repeat(np.arange(len(ages)), rng.poisson(45 * rng.gamma(25, 1 / 25, len(ages))))
    mean_dbh = 16 * (1 - np.exp(-0.028 * ages[plot])) ** 1.2
    dbh = rng.gamma(12, mean_dbh / 12)
    site_height = 19 * rng.lognormal(0, 0.08, len(ages))
    height = 1.3 + site_height[plot] * dbh**2 / (3 + 0.95 * dbh) ** 2 * rng.lognormal(0, 0.1, len(dbh))
    height[rng.random(len(dbh)) > share_with_height] = np.nan
    trees = pd.DataFrame({"plot": plot, "species": "PICE.MAR", "dbh (cm)": dbh.round(1), "height (m)": height.round(1)})
    return bayesc.stocks(plots, trees=trees, equations="canada").table("stocks")


def unbiased_total(rng: np.random.Generator) -> float:
    """The landscape's live carbon in Tg, from 2,000 plots in each age class with every height measured."""
    means = live_stocks(STRATA.age.repeat(2000).to_numpy(), rng, 1.0).groupby("age").live.mean()
    return float(means.to_numpy() @ STRATA["area (km2)"]) / 10_000


def without_errors(fit: CurveFit) -> CurveFit:
    """The same posterior, as if the table had come with no shared errors."""
    plain = replace(fit, model=replace(fit.model, data=replace(fit.model.data, shared_errors=[])))
    plain.values = fit.values
    return plain


def held(fit: CurveFit, unbiased: float) -> dict[str, float]:
    """The share of stated biases, and whether each fixed one, leaves the truth within the 95% interval."""
    per_m2 = bayesc.landscape(STRATA, stand=fit, rank=False).draws["ecosystem_stock"]
    ends = Interval().of(per_m2 * STRATA["area (km2)"].sum() / 1000)
    lower, upper = np.log([ends["lower"] / unbiased, ends["upper"] / unbiased])
    stated = stats.norm.cdf(upper / BIAS_SD) - stats.norm.cdf(lower / BIAS_SD)
    fixed = {f"bias {bias - 1:+.0%}": float(lower <= np.log(bias) <= upper) for bias in FIXED_BIASES}
    return {"stated biases": stated, **fixed, "half-width": (upper - lower) / 2}


if __name__ == "__main__":
    repeats = int(sys.argv[1]) if sys.argv[1:] else 50
    generator = np.random.default_rng(0)
    truth = unbiased_total(generator)
    for count, times in ((20, repeats), (2000, repeats // 5)):
        tables = (live_stocks(generator.integers(8, 131, count), generator, 0.25) for _ in range(times))
        rows = []
        for fit in short_fits("stand", tables):
            fit.settings["fingerprint"] = "short"
            converged = {"converged": fit.settings["attempts"][-1]["passed"]}
            rows.append({"errors": "shared", **held(fit, truth), **converged})
            rows.append({"errors": "none", **held(without_errors(fit), truth), **converged})
        shares = pd.DataFrame(rows).groupby("errors").mean().round(3)
        print(f"{times} studies of {count:,} plots\n{shares.to_string()}", flush=True)
