"""Simulation-based calibration (Talts et al. 2018): does the sampler give back what the model simulated?"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from bayesc.core import progress, seeds
from bayesc.core.errors import counted, listing
from bayesc.core.records import Check, Figure, Interval, Result, Table
from bayesc.models import hierarchy, likelihood
from bayesc.models.description import Model
from bayesc.sampling import sampler

FALSE_ALARM = 0.01
"""The chance that a right model fails each of the two tests, shared among its quantities."""
_RANKS = 100

type Simulator = Callable[[Model, dict[str, np.ndarray], np.random.Generator], tuple[np.ndarray, np.ndarray]]


def _tracked(model: Model, values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Population values, the first group's and site's, and the log likelihood, which tests them all together."""
    found = {name: values[name] for name in model.free} | {term.name: values[term.name][..., 0] for term in model.terms}
    return found | {"log_likelihood": likelihood.log_likelihood(model, values).sum(axis=-1)}


def validate(design: Model, simulations: int, seed: int, simulator: Simulator = likelihood.simulate) -> Result:
    """Draw truths from the prior, simulate the rows of `design`, fit each, and test the truths' ranks."""
    from arviz_stats.base import array_stats

    engine, ranks, covered, failed = sampler.Sampler(design), [], [], 0
    with progress.bar(f"Validating {design.curve.model}", simulations) as report:
        for number in range(simulations):
            rng = seeds.generator(seed, "simulation", number)
            truth = hierarchy.draw_prior(design, rng, (1, 1))
            value, sd = simulator(design, truth, rng)
            model = replace(
                design, data=replace(design.data, rows=design.data.rows.assign(value=value[0, 0], sd=sd[0, 0]))
            )
            run, attempts = sampler.sample(
                engine, model, sampler.SHORT, seeds.derive(seed, "fit", number), passes=sampler.roughly
            )
            failed += not attempts[-1]["passed"]
            true, found = _tracked(model, truth), _tracked(model, run.values)
            thinned = {name: draws.ravel()[:: draws.size // _RANKS][:_RANKS] for name, draws in found.items()}
            ranks.append(
                {name: ((thinned[name] < true[name].item()).sum() + rng.random()) / (_RANKS + 1) for name in true}
            )
            ends = {name: Interval().of(draws) for name, draws in found.items()}
            covered.append({name: ends[name]["lower"] <= true[name].item() <= ends[name]["upper"] for name in true})
            report(number + 1)
    shares, held = pd.DataFrame(ranks), pd.DataFrame(covered).sum()
    table = pd.DataFrame({"quantity": shares.columns, "coverage": held.to_numpy() / simulations})
    table["coverage_p"] = [stats.binomtest(int(count), simulations, 0.95).pvalue for count in held]
    table["uniformity_p"] = array_stats.uniformity_test(shares.to_numpy().T)[0]
    return _result(design, table, shares, failed)


def _result(design: Model, table: pd.DataFrame, shares: pd.DataFrame, failed: int) -> Result:
    level, count = FALSE_ALARM / len(table), len(shares)
    title = f"Simulation-based calibration of {design.curve.model} ({design.curve.form}, {design.family.name})"
    result = Result(title, citations=["talts2018"], settings={"simulations": count})
    texts = {
        "uniformity_p": f"The lowest p of ArviZ's uniformity test is {table.uniformity_p.min():.2g}.",
        "coverage_p": (
            f"95% intervals hold the truth in {table.coverage.min():.1%} to {table.coverage.max():.1%} of simulations."
        ),
    }
    for (column, text), name in zip(texts.items(), ("Uniform ranks", "Coverage"), strict=True):
        if bad := list(table.quantity[~(table[column] >= level)]):
            advice = (
                "The simulator and the fitted model disagree, or the sampler fails. Do not use this model as it is."
            )
            result.checks.append(Check(name, "fail", f"{text} These have p below {level:.2g}: {listing(bad)}.", advice))
        else:
            result.checks.append(Check(name, "pass", f"{text} No quantity has p below {level:.2g}."))
    text = f"{failed} of {counted(count, 'fit')} failed their diagnostics. All are counted in the ranks."
    result.checks.append(Check("Convergence", "note" if failed else "pass", text))
    result.findings = [
        f"Over {counted(count, 'simulation')} the model {'is' if result.ok else 'is not'} calibrated.",
        *texts.values(),
    ]
    caption = "Coverage of 95% equal-tailed intervals, its binomial p, and the p of the ranks' uniformity."
    result.tables = [Table("calibration", caption, table, main=True)]
    frame = shares.melt(var_name="panel", value_name="x").assign(series="")
    caption = "Rank of the truth among its posterior draws. A calibrated model gives flat histograms."
    result.figures = [Figure("ranks", caption, "density", frame, "rank", options={"range": [0, 1], "bins": 10})]
    result.methods = [
        f"For each of {count} simulations, parameters were drawn from the priors, {len(design.data.rows)} rows were "
        "simulated and the model was fitted again, with 2 chains of at least 500 draws (Talts et al. 2018). "
        "Each test's level of "
        f"{FALSE_ALARM} was divided among the {len(table)} quantities."
    ]
    return result
