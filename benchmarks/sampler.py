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
    """The lowest bulk ESS of any parameter."""
    return min(float(diagnostics.mixing(values[name])["ess_bulk"].min()) for name in (*model.free, *model.varying))


def pymc_rate(model: Model) -> float:
    """Effective draws a second of PyMC's default NUTS on the non-centred model, set-up included."""
    import pymc as pm

    start, quiet = time.perf_counter(), {"progressbar": False, "compute_convergence_checks": False}
    with graph.build(model):
        trace = pm.sample(chains=4, cores=2, nuts_sampler="pymc", random_seed=1, **quiet)
    elapsed = time.perf_counter() - start

    def members(name: str, mean: Any, sd: Any) -> np.ndarray:
        return parametrisation.from_raw(trace.posterior[name].values, mean, sd, 0.0)

    return _worst_ess(hierarchy.unfold(model, trace.posterior["standard"].values, members), model) / elapsed


def main() -> None:
    bayesc.fit("chapman-richards", plots(2), refits=0)
    tables = plots(13), plots(13, 200), plots(130)
    base, fuller, wider = (seconds(partial(bayesc.fit, "chapman-richards", table, refits=0)) for table in tables)
    print(f"260 rows in 13 groups take {base:.1f} s. Ten times the rows take {fuller / base:.1f} times as long")
    print(f"in the same groups, and {wider / base:.1f} times in ten times the groups.")
    data, options = (sys.argv[1], GROA) if len(sys.argv) > 1 else (plots(130), {})
    model, start = read_model("chapman-richards", data, None, None, (), options), time.perf_counter()
    engine = sampler.Sampler(model)
    run, _ = sampler.sample(engine, model, engine.first_settings(1000), 1)
    elapsed = time.perf_counter() - start
    ours = _worst_ess(run.values, model) / elapsed
    theirs = pymc_rate(model)
    print(f"Effective draws a second: {ours:.1f}, against {theirs:.1f} for PyMC's NUTS: {ours / theirs:.1f} times.")


if __name__ == "__main__":
    main()
