"""How a fit's time grows with its rows, and its effective draws a second against PyMC's own NUTS.

With the path of GROA's biomass table as an argument, the comparison uses that in place of simulated plots.
"""

import sys
import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bayesc
from bayesc.api.reading import read_model
from bayesc.inference import diagnostics, sampler
from bayesc.models import graph, hierarchy, parametrisation
from bayesc.models.description import Model
from benchmarks.timing import seconds

GROA = {
    "time": "stand.age",
    "value": "mean_ha",
    "unit": "Mg/ha",
    "group": "study.id",
    "where": "variables.name=aboveground_biomass",
}


def plots(groups: int, each: int = 20) -> pd.DataFrame:
    """Simulated regrowth plots."""
    rng = np.random.default_rng(1)
    group, age = np.repeat(np.arange(groups), each), rng.integers(1, 100, groups * each)
    asymptote, k, shape = (
        centre * rng.lognormal(0, sd, groups)[group] for centre, sd in ((200, 0.5), (0.04, 0.4), (1.5, 0.15))
    )
    biomass = asymptote * (1 - np.exp(-k * age)) ** shape * rng.lognormal(0, 0.25, len(age))
    return pd.DataFrame({"group": group, "age": age, "biomass (Mg/ha)": biomass})


def _worst_ess(values: dict[str, np.ndarray], model: Model) -> float:
    return float(diagnostics.mixing(np.stack([values[name] for name in model.free], axis=-1))["ess_bulk"].min())


def pymc_rate(model: Model) -> float:
    """The lowest bulk ESS of the population values, for each second of PyMC's NUTS after it has compiled."""
    import pymc as pm

    with graph.build(model):
        trace = pm.sample(
            500,
            tune=500,
            chains=2,
            cores=2,
            nuts_sampler="pymc",
            target_accept=0.9,
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
        )

    def members(name: str, mean: Any, sd: Any) -> np.ndarray:
        return parametrisation.from_raw(trace.posterior[name].values, mean, sd, 0.0)

    values = hierarchy.unfold(model, trace.posterior["standard"].values, members)
    return _worst_ess(values, model) / trace.sample_stats.attrs["sampling_time"]


def main() -> None:
    bayesc.fit("chapman-richards", plots(2), refits=0)
    small, large = (seconds(partial(bayesc.fit, "chapman-richards", plots(size), refits=0)) for size in (13, 130))
    print(f"260 rows take {small:.1f} s and 2,600 rows {large:.1f} s: {large / small:.1f} times as long")
    data, options = (sys.argv[1], GROA) if len(sys.argv) > 1 else (plots(130), {})
    model, start = read_model("chapman-richards", data, None, None, (), options), time.perf_counter()
    run, _ = sampler.sample(sampler.Sampler(model), model, sampler.Settings(), 1)
    ours = _worst_ess(run.values, model) / (time.perf_counter() - start)
    theirs = pymc_rate(model)
    print(
        f"Effective draws a second: {ours:.1f}, pilot and retries included; PyMC's NUTS {theirs:.2f}; "
        f"{ours / theirs:.0f} times"
    )


if __name__ == "__main__":
    main()
