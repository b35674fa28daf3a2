"""Checks of a fit that a referee would ask for. Each gives a verdict in plain words."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

from bayesc.core import wording
from bayesc.core.errors import counted, listing
from bayesc.core.records import Check
from bayesc.data.observations import POPULATION
from bayesc.inference import estimates, loo
from bayesc.inference.diagnostics import Convergence
from bayesc.inference.fit import Fit
from bayesc.priors.distributions import link
from bayesc.process import forms

MIN_BFMI = 0.3
SENSITIVE = 0.05
"""The threshold of Kallioinen et al. (2024) on the power-scaling diagnostic."""
OUTLIER_TAIL = 0.0025


def curve_parameters(fit: Fit) -> list[str]:
    """The posterior's names for the population values that were sampled."""
    return [name for name in fit.model.free if name.endswith("_population")]


def _linked(fit: Fit, name: str) -> np.ndarray:
    return link(fit.model.priors[name].distribution, fit.values[name]).ravel()


def _name(fit: Fit, name: str) -> str:
    return estimates.label(fit.model, name)[0]


def convergence(fit: Fit) -> Check:
    """R-hat, effective sample sizes and divergences of the last attempt, over derived quantities too."""
    *earlier, last = attempts = fit.settings["attempts"]
    found = Convergence(*(last[name] for name in ("r_hat", "ess_bulk", "ess_tail", "divergences")))
    suffix = " over all parameters and derived quantities" + ("" if found.divergences else ", with no divergences")
    if earlier:
        suffix += f", after {counted(len(earlier), 'run')} that failed and was repeated whole with stricter settings"
    check = found.check("Convergence", suffix)
    return Check(check.name, check.verdict, check.text, check.advice, pd.DataFrame(attempts))


def energy(fit: Fit) -> Check:
    """Whether the sampler could move between energy levels."""
    from arviz_stats.base import array_stats

    lowest = float(np.min(array_stats.bfmi(fit.idata.sample_stats.energy.values)))
    text = f"The lowest chain's energy fraction of missing information (BFMI) is {lowest:.2f}; {MIN_BFMI} is enough."
    if lowest >= MIN_BFMI:
        return Check("Energy", "pass", text)
    return Check(
        "Energy", "warn", text, "The tails may be under-explored. Raise --draws, or narrow the scatter priors."
    )


def _tail_shares(fit: Fit, group: str) -> np.ndarray:
    """For each row, the share of simulated values on its nearer side."""
    simulated, seen = fit.idata[group].value.values, fit.idata.observed_data.value.values
    return np.minimum((simulated <= seen).mean(axis=(0, 1)), (simulated >= seen).mean(axis=(0, 1)))


def _ranks(fit: Fit) -> np.ndarray:
    """For each row, the share of posterior predictions below it."""
    return (fit.idata.posterior_predictive.value.values < fit.model.data.rows.value.to_numpy()).mean(axis=(0, 1))


def _thirds(fit: Fit) -> dict[str, np.ndarray]:
    """The rows in each third of the ages, if there are enough to tell a trend."""
    if len(age := fit.model.data.rows.age) < 15:
        return {}
    third = np.asarray(pd.qcut(age.rank(method="first"), 3, labels=False))
    return {name: third == number for number, name in enumerate(("youngest", "middle", "oldest"))}


def prior_predictive(fit: Fit) -> Check:
    """Whether the priors alone could have produced these data."""
    outside = _tail_shares(fit, "prior_predictive") < 0.005
    text = f"{(~outside).sum():,} of {counted(len(outside), 'row')} lie in the central 99% of what the priors predict."
    if outside.mean() <= 0.1:
        return Check("Prior predictive", "pass", text)
    return Check("Prior predictive", "warn", text, "Check the unit. If it is right, widen the priors with --priors.")


def posterior_predictive(fit: Fit) -> Check:
    """Whether the fitted model could have produced these data, without a trend in what it misses."""
    rows, simulated = fit.model.data.rows, fit.idata.posterior_predictive
    inside = int((_tail_shares(fit, "posterior_predictive") >= 0.025).sum())
    text = f"{inside:,} of {counted(len(rows), 'row')} lie in their 95% posterior predictive interval."
    wrong = inside < 0.9 * len(rows) and stats.binom.cdf(inside, len(rows), 0.95) < 0.01
    if "sd" in simulated and (printed := (rows.sd > 0).to_numpy()).any():
        below = (simulated["sd"].values[..., printed] < rows.sd.to_numpy()[printed]).mean(axis=(0, 1))
        held = int((np.abs(below - 0.5) <= 0.475).sum())
        text += f" So do {held} of {counted(printed.sum(), 'published SD')}."
        wrong |= stats.binom.cdf(held, printed.sum(), 0.95) < 0.01
    above, thirds = _ranks(fit), _thirds(fit)
    for name, chosen in thirds.items():
        part = above[chosen]
        if abs(part.mean() - 0.5) > max(0.1, 3 / np.sqrt(12 * len(part))):
            text += f" The curve runs {'below' if part.mean() > 0.5 else 'above'} the {name} third of the rows."
            wrong = True
    if not wrong:
        return Check("Posterior predictive", "pass", text)
    curve = fit.model.curve
    others = [name for name in forms.names(curve.model) if name != curve.form and curve.model != "radiocarbon"]
    advice = "Try --site or a --covariate, or another curve, then compare."
    if others and "forms" not in fit.settings and not curve.pools:
        advice = f"Try another --form ({listing(others)}), or --form auto to choose one; or --site or a --covariate."
    return Check("Posterior predictive", "warn", text, advice)


def _uneven_scatter(fit: Fit) -> Check | None:
    """Where the scatter changes with age in a way that the likelihood does not allow for."""
    central, found = np.abs(_ranks(fit) - 0.5) <= 0.25, []
    for name, chosen in _thirds(fit).items():
        if abs((share := central[chosen].mean()) - 0.5) > max(0.2, 1.5 / np.sqrt(chosen.sum())):
            found.append(f"{share:.0%} of the {name} third")
    if not found:
        return None
    text = f"Half the rows should lie in their 50% predictive interval, but {wording.joined(found)} do."
    advice = "Expect the curve's intervals to be too wide at ages where more do, and too narrow where fewer do."
    return Check("Scatter", "note", text, advice)


def outliers(fit: Fit) -> Check | None:
    """List the rows that the Student-t tails have all but set aside, and stocks at age 0 where the curve is 0."""
    rows, sentences = fit.model.data.rows, []
    start = fit.model.curve.stock(np.zeros(1), {name: x[0, :1] for name, x in fit.parameters().items()})
    if not np.any(start) and (early := (rows.age_high == 0) & (rows.value > 0)).any():
        sentences.append(
            f"The curve is 0 at age 0, but {counted(early.sum(), 'row')} there ({listing(rows.row[early])}) average "
            f"{wording.number(rows.value[early].mean())} {wording.unit(fit.model.data.unit)}. "
            f"They inform only the scatter."
        )
    if (far := _tail_shares(fit, "posterior_predictive") < OUTLIER_TAIL).any():
        sentences.append(
            f"Outside the central {1 - 2 * OUTLIER_TAIL:.1%} of predictions: {counted(far.sum(), 'row')} "
            f"({listing(rows.row[far])}). They stay in the fit, where they weigh little."
        )
    if not sentences:
        return None
    advice = "Check those rows against the field sheet. An age of 0 may be a code for an unknown age."
    table = rows.loc[far, ["row", "group", "age", "value"]] if far.any() else None
    return Check("Outliers", "note", " ".join(sentences), advice, table)


def prior_beside_posterior(fit: Fit) -> Check:
    """Which population values the data moved: the SD ratio and the shift, on the link scale."""
    rows = []
    for name in fit.model.free:
        prior, draws = fit.model.priors[name], _linked(fit, name)
        ratio, shift = draws.std() / prior.scale, (draws.mean() - prior.location) / prior.scale
        moved = "yes" if ratio < 0.85 or abs(shift) > 0.5 else "no"
        shown = {"prior_lower": prior.lower, "prior_upper": prior.upper} | fit.interval.of(fit.values[name])
        rows.append(
            {"parameter": _name(fit, name), "unit": prior.unit}
            | shown
            | {"sd_ratio": ratio, "shift": shift, "moved": moved}
        )
    table = pd.DataFrame(rows)
    unmoved = list(table.parameter[(table.moved == "no") & np.isin(fit.model.free, curve_parameters(fit))])
    rule = "A parameter counts as moved if its SD fell by 15%, or its centre shifted by half a prior SD."
    if not unmoved:
        return Check(
            "Prior beside posterior", "pass", f"The data moved every parameter of the curve. {rule}", "", table
        )
    text = f"The data did not move {wording.joined(unmoved)}. {rule}"
    return Check("Prior beside posterior", "note", text, "Report those as assumptions, not as estimates.", table)


def power_scaling(fit: Fit) -> Check:
    """How far the curve's parameters move when the top-level priors, or the likelihood, are raised to a power."""
    from arviz_stats import psense

    names = curve_parameters(fit)
    # The diagnostic depends on the scale, and long tails inflate it, so it is taken on the link scale.
    linked = {name: link(fit.model.priors[name].distribution, fit.idata.posterior[name]) for name in names}
    tree = fit.idata.copy()
    tree["posterior"] = tree["posterior"].dataset.assign(linked)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
        found = {group: psense(tree, var_names=names, group=group) for group in ("prior", "likelihood")}
    table = pd.DataFrame({group: [float(values[name]) for name in names] for group, values in found.items()})
    table.insert(0, "parameter", [_name(fit, name) for name in names])
    leaning = table.prior >= SENSITIVE
    table["reading"] = np.select(
        [leaning & (table.likelihood >= SENSITIVE), leaning], ["prior and data both matter", "prior decides"], "robust"
    )
    if not leaning.any():
        return Check("Prior sensitivity", "pass", f"No power-scaling prior sensitivity reaches {SENSITIVE}.", "", table)
    text = f"Power-scaling shows that the priors influence {wording.joined(table.parameter[leaning])}."
    advice = "Cite the source of those priors, and show that a wider --priors range leaves your conclusion standing."
    return Check("Prior sensitivity", "note", text, advice, table)


def trade_offs(fit: Fit) -> list[tuple[str, str, float]]:
    """Pairs of population values, the most correlated first."""
    names = curve_parameters(fit)
    pairs = [
        (a, b, np.corrcoef(_linked(fit, a), _linked(fit, b))[0, 1]) for i, a in enumerate(names) for b in names[:i]
    ]
    return sorted(pairs, key=lambda pair: -abs(pair[2]))


def _correlation(fit: Fit) -> Check | None:
    strong = [f"{_name(fit, b)} and {_name(fit, a)} (r = {r:.2f})" for a, b, r in trade_offs(fit) if abs(r) > 0.5]
    advice = "Carry whole draws into further work, never separate means and SDs."
    return Check("Trade-offs", "note", f"These trade off: {'; '.join(strong)}.", advice) if strong else None


def _plateau(fit: Fit) -> Check | None:
    if fit.model.curve.model not in ("ik", "chapman-richards", "radiocarbon"):
        return None
    oldest = fit.model.data.rows.groupby("group").age.max()
    # With k t below 2, the stock is more than 13% short of where it would level off.
    short = [group for group in fit.groups if np.median(fit.parameters(group)["k"]) * oldest[group] < 2]
    where = "" if fit.groups == [POPULATION] else f" in {listing(short)}"
    text = f"The data stop short of the plateau{where}. They identify the early slope, and hardly k or the final stock."
    return Check("Plateau", "note", text, "Do not extrapolate far. Older sites would help most.") if short else None


def _few_groups(fit: Fit) -> Check | None:
    few = [f"{len(level.labels)} in '{level.name}'" for level in fit.model.layout.levels if len(level.labels) < 5]
    if not few or not fit.model.varying:
        return None
    text = f"With so few groups ({listing(few)}), the SD between groups comes mostly from its prior."
    return Check("Few groups", "note", text, "Quote the groups. The population and a new group lean on that prior.")


def run_all(fit: Fit) -> list[Check]:
    """Every check that applies to this fit."""
    checks = (convergence, energy, prior_predictive, posterior_predictive, _uneven_scatter, outliers)
    more = (prior_beside_posterior, power_scaling, loo.check, _correlation, _plateau, _few_groups)
    found = (check(fit) for check in (*checks, *more))
    return [check for check in found if check]
