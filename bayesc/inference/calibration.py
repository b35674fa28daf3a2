"""Simulation-based calibration (Talts et al. 2018): does the sampler give back what the model simulated?"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats

from bayesc.core import progress, seeds, wording
from bayesc.core.errors import counted, listing
from bayesc.core.findings import Check, Finding
from bayesc.core.records import Figure, Interval, Result, Table
from bayesc.data.observations import Observations
from bayesc.inference import dating
from bayesc.models.base import Draws, Model
from bayesc.models.description import CurveModel
from bayesc.sampling import attempts, tempering

FALSE_ALARM = 0.01
"""The chance that a right model fails each of the two tests, shared among its quantities."""
_RANKS = 100

type Trial = tuple[dict[str, np.ndarray], dict[str, np.ndarray], bool]
"""Truths and their posterior draws by name, and whether the fit converged."""


def _tracked(model: Model, values: Draws) -> Draws:
    """Population values, the first of each set of members, and the log likelihood, which tests them all together."""
    firsts = {name: np.atleast_3d(values[name])[..., 0] for name in model.sampled}
    return firsts | {"log_likelihood": model.pointwise(values).sum(axis=-1)}


def validate(design: Model, simulations: int, seed: int) -> Result:
    """Draw truths from the prior, simulate the rows of `design`, fit each, and test the truths' ranks."""
    engine = attempts.engine_for(design)

    def trial(rng: np.random.Generator, own_seed: int) -> Trial:
        truth, model = design.trial(rng)
        run, tries = attempts.sample(engine, model, attempts.SHORT, own_seed, passes=attempts.roughly)
        return _tracked(model, truth), _tracked(model, run.values), tries[-1]["passed"]

    name, form, _ = design.identity
    family = f", {design.family.name}" if isinstance(design, CurveModel) else ""
    return of_trials(trial, f"{name} ({form}{family})", simulations, seed)


def validate_ages(data: Observations, simulations: int, seed: int) -> Result:
    """`validate`, for the age–depth model of the first core in `data`."""
    design = next(dating.cores(data))[2]

    def trial(rng: np.random.Generator, own_seed: int) -> Trial:
        truth = design.draw_prior(rng)
        core = design.resimulated(truth[0], rng)
        *draws, worst = tempering.sample(core, 500, own_seed)

        def tracked(ages: np.ndarray, volatility: np.ndarray) -> dict[str, np.ndarray]:
            ages = ages.reshape(-1, ages.shape[-1])
            filled = core.fill(ages, np.ravel(volatility), rng)
            named = {"volatility": np.ravel(volatility)}
            named |= {f"age_{i}": filled[:, i] for i in range(1, len(core.points), 4)}
            return named | {"log_likelihood": core.log_likelihood(ages) + 1e-9 * rng.random(len(ages))}

        return tracked(*truth), tracked(*draws), attempts.roughly(worst)

    return of_trials(trial, "the age–depth model", simulations, seed)


def of_trials(trial: Callable[[np.random.Generator, int], Trial], label: str, simulations: int, seed: int) -> Result:
    """Test the ranks of the truths over many trials."""
    from arviz_stats.base import array_stats

    ranks = []
    covered = []
    failed = 0
    with progress.bar(f"Validating {label}", simulations) as report:
        for number in range(simulations):
            rng = seeds.generator(seed, "simulation", number)
            true, posterior, passed = trial(rng, seeds.derive(seed, "fit", number))
            failed += not passed
            thinned = {name: draws.ravel()[:: draws.size // _RANKS][:_RANKS] for name, draws in posterior.items()}
            ranks.append(
                {name: ((thinned[name] < true[name].item()).sum() + rng.random()) / (_RANKS + 1) for name in true}
            )
            ends = {name: Interval().of(draws) for name, draws in posterior.items()}
            covered.append({name: ends[name]["lower"] <= true[name].item() <= ends[name]["upper"] for name in true})
            report(number + 1)
    shares = pd.DataFrame(ranks)
    held = pd.DataFrame(covered).sum()
    table = pd.DataFrame({"quantity": shares.columns, "coverage": held.to_numpy() / simulations})
    table["coverage_p"] = [stats.binomtest(int(count), simulations, 0.95).pvalue for count in held]
    table["uniformity_p"] = array_stats.uniformity_test(shares.to_numpy().T)[0]
    return _result(label, table, shares, failed)


def _result(label: str, table: pd.DataFrame, shares: pd.DataFrame, failed: int) -> Result:
    level = FALSE_ALARM / len(table)
    count = len(shares)
    title = f"Simulation-based calibration of {label}"
    result = Result(title, settings={"simulations": count, "unconverged": failed})
    texts = {
        "uniformity_p": (
            "The true values should fall evenly among the posterior draws. The lowest p of the test for that is "
            f"{wording.number(table.uniformity_p.min(), 2)}."
        ),
        "coverage_p": (
            f"Depending on the quantity, its 95% intervals hold the true value in {table.coverage.min():.0%} to "
            f"{table.coverage.max():.0%} of the simulations."
        ),
    }
    for (column, text), name in zip(texts.items(), ("Uniform ranks", "Coverage"), strict=True):
        bad = list(table.quantity[~(table[column] >= level)])
        if bad:
            advice = (
                "The simulator and the fitted model disagree, or the sampler fails. Do not use this model as it is."
            )
            result.checks.append(
                Check(name, "fail", f"{text} These have p below {wording.number(level, 2)}: {listing(bad)}.", advice)
            )
        else:
            result.checks.append(Check(name, "pass", f"{text} No quantity has p below {wording.number(level, 2)}."))
    text = f"{failed} of {counted(count, 'fit')} failed their diagnostics. All are counted in the ranks."
    result.checks.append(Check("Convergence", "note" if failed else "pass", text))
    verdict = "recovers" if result.ok else "does not recover"
    text = f"In {counted(count, 'table')} simulated from known values, the fit {verdict} those values as it should"
    result.findings = [Finding(f"{text}: the model {'is' if result.ok else 'is not'} calibrated.", "calibrated")]
    result.findings += [Finding(text, key) for key, text in texts.items()]
    result.open_with("calibrated", "coverage_p")
    caption = "Coverage of 95% equal-tailed intervals, its binomial p, and the p of the ranks' uniformity."
    result.tables = [Table("calibration", caption, table, main=True)]
    frame = shares.melt(var_name="panel", value_name="x").assign(series="")
    frame["panel"] = frame.panel.map(wording.spoken)
    caption = "Rank of the truth among its posterior draws. A calibrated model gives flat histograms."
    result.figures = [Figure("ranks", caption, "density", frame, "rank", options={"range": [0, 1], "bins": 10})]
    result.methods = [
        f"We tested {label} by simulation-based calibration (Talts et al. 2018). In each of "
        f"{counted(count, 'simulation')}, true values were drawn from the priors, a table was simulated from them, and "
        f"the model was fitted to it. For each quantity, we tested the ranks of the "
        f"true values among {_RANKS} posterior draws for uniformity, and the coverage of 95% intervals by a binomial "
        f"test. Each test's level of {FALSE_ALARM} was divided among all {len(table)} (Bonferroni)."
    ]
    return result
