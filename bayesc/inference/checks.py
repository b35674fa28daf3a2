"""Checks of a fit that a referee would ask for. Each gives a verdict in plain words."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from bayesc.core import wording
from bayesc.core.errors import counted, listing
from bayesc.core.findings import Check
from bayesc.inference import adequacy, alternative_forms, drift, growth, loo, outliers, pointwise, sample_means
from bayesc.inference.fit import CurveFit, Fit, require_curve
from bayesc.inference.idata import DRAW_DIMS
from bayesc.models.description import CurveModel
from bayesc.models.specify import FEW_GROUPS
from bayesc.priors.distributions import link
from bayesc.sampling.diagnostics import Convergence

MIN_BFMI = 0.3
SENSITIVE = 0.05
"""The threshold of Kallioinen et al. (2024) on the power-scaling diagnostic."""


def _linked(fit: Fit, name: str) -> np.ndarray:
    return link(fit.model.priors[name].distribution, fit.values[name]).ravel()


def convergence(fit: Fit) -> Check:
    """R-hat, effective sample sizes and divergences of the attempt that was kept, over derived quantities too."""
    attempts = fit.settings["attempts"]
    last = fit.attempt
    worst = Convergence(*(last[name] for name in ("r_hat", "ess_bulk", "ess_tail", "divergences")))
    suffix = " over all parameters and derived quantities" + ("" if worst.divergences else ", with no divergences")
    lengthened = sum(bool(attempt.get("continued")) for attempt in attempts)
    repeated = len(attempts) - 1 - lengthened
    if repeated:
        suffix += f", in the best of {counted(repeated + 1, 'run')} with different settings"
    if last.get("continued"):
        suffix += f"; the chains were continued to {last['draws']:,} draws each, as fewer fell short"
    check = worst.check("Convergence", suffix)
    first = [
        "draws",
        "tune",
        "chains",
        "target_accept",
        "r_hat",
        "ess_bulk",
        "ess_tail",
        "divergences",
        "adaptation",
        "passed",
    ]
    table = pd.DataFrame(attempts).fillna({"stopped": "", "continued": False, "kept": False})
    first += [name for name in table if name not in ("continued", "mindepth", "kept")]
    first += [name for name in ("continued", "mindepth", "kept") if name in table]
    return Check(check.name, check.verdict, check.text, check.advice, table[list(dict.fromkeys(first))])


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


def prior_beside_posterior(fit: Fit) -> Check:
    """The SD ratio and the shift of each parameter, on the link scale. The verdict is on the main ones."""
    rows = []
    for name in fit.model.free:
        prior = fit.model.priors[name]
        draws = _linked(fit, name)
        ratio = draws.std() / prior.scale
        shift = (draws.mean() - prior.location) / prior.scale
        moved = "yes" if ratio < 0.85 or abs(shift) > 0.5 else "no"
        shown = {"prior_lower": prior.lower, "prior_upper": prior.upper} | fit.interval.of(fit.values[name])
        rows.append(
            {"parameter": fit.model.label(name)[0], "unit": prior.unit}
            | shown
            | {"sd_ratio": ratio, "shift": shift, "moved": moved}
        )
    table = pd.DataFrame(rows)
    unmoved = list(table.parameter[(table.moved == "no") & np.isin(fit.model.free, fit.model.main)])
    if not unmoved:
        return Check(
            "Prior beside posterior", "pass", "The data narrow or shift the prior of every main parameter.", "", table
        )
    terms = (wording.spoken(fit.model.term(name)) for name in unmoved)
    text = f"The data say little about {wording.joined(terms)}, so the prior decides."
    advice = "Report such a value as an assumption, not as an estimate."
    return Check("Prior beside posterior", "note", text, advice, table)


def power_scaling(fit: CurveFit) -> Check:
    """How far the curve's parameters move when the top-level priors, or the likelihood, are raised to a power."""
    from arviz_stats import psense

    names = fit.model.main
    # The diagnostic depends on the scale, and long tails inflate it, so it is taken on the link scale.
    linked = {name: link(fit.model.priors[name].distribution, fit.idata.posterior[name]) for name in names}
    total = sum(part.sum(axis=-1) for _, part in pointwise.pieces(fit.idata.log_likelihood.value))
    groups = {"posterior": xr.Dataset(linked), "log_prior": fit.idata["log_prior"].dataset}
    tree = xr.DataTree.from_dict(
        groups | {"log_likelihood": xr.Dataset({"value": (DRAW_DIMS, total)}, groups["posterior"].coords)}
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
        try:
            sensitivities = {group: psense(tree, var_names=names, group=group) for group in ("prior", "likelihood")}
        except ValueError:
            return Check("Prior sensitivity", "note", "Power-scaling cannot be done, since the chains hardly moved.")
    table = pd.DataFrame({group: [float(values[name]) for name in names] for group, values in sensitivities.items()})
    table.insert(0, "parameter", [fit.model.label(name)[0] for name in names])
    leaning = table.prior >= SENSITIVE
    table["reading"] = np.select(
        [leaning & (table.likelihood >= SENSITIVE), leaning],
        ["prior and data both matter", "leans on its prior"],
        "robust",
    )
    if not leaning.any():
        return Check("Prior sensitivity", "pass", f"No power-scaling prior sensitivity reaches {SENSITIVE}.", "", table)
    text = f"Slightly different priors would shift {wording.joined(map(wording.spoken, table.parameter[leaning]))}."
    advice = "State those priors beside the estimates, and show that wider --priors leave your conclusion standing."
    return Check("Prior sensitivity", "note", text, advice, table)


def trade_offs(fit: Fit) -> list[tuple[str, str, float]]:
    """Pairs of population values, the most correlated first."""
    names = fit.model.main
    pairs = [
        (a, b, np.corrcoef(_linked(fit, a), _linked(fit, b))[0, 1]) for i, a in enumerate(names) for b in names[:i]
    ]
    return sorted(pairs, key=lambda pair: -abs(pair[2]))


def _correlation(fit: CurveFit) -> Check | None:
    strong = [
        f"{fit.model.label(b)[0]} and {fit.model.label(a)[0]} (r = {r:.2f})"
        for a, b, r in trade_offs(fit)
        if abs(r) > 0.5
    ]
    advice = "Carry whole draws into further work, never separate means and SDs."
    return Check("Trade-offs", "note", f"These trade off: {'; '.join(strong)}.", advice) if strong else None


def _few_groups(fit: CurveFit) -> Check | None:
    few = [
        f"{len(level.labels)} in '{level.name}'" for level in fit.model.design.levels if len(level.labels) < FEW_GROUPS
    ]
    if not few or not fit.model.varying:
        return None
    text = f"With so few groups ({listing(few)}), the SD between groups comes mostly from its prior."
    advice = "That matters most for any statement about groups that were not sampled."
    return Check("Few groups", "note", text, advice)


def _of_curve(fit: CurveFit) -> list[Check | None]:
    of_rows = adequacy.prior_predictive, adequacy.posterior_predictive, adequacy.totals, adequacy.uneven_scatter
    more = (
        sample_means.check,
        drift.check,
        alternative_forms.check,
        outliers.check,
        growth.check,
        loo.check,
        _correlation,
        _few_groups,
    )
    parameters = {group: fit.parameters(group) for group in fit.groups}
    of_model = [check(fit.model.data.rows, parameters) for check in fit.model.definition.checks]
    return [*(check(fit) for check in (*of_rows, prior_beside_posterior, power_scaling, *more)), *of_model]


def run_all(fit: Fit) -> list[Check]:
    """Every check that applies to this fit."""
    if isinstance(fit.model, CurveModel):
        of_model = _of_curve(require_curve(fit))
    else:
        of_model = [prior_beside_posterior(fit), loo.check(fit, may_refit=False)]
    return [convergence(fit), energy(fit), *filter(None, of_model)]
