"""The methods of one fit, worded from what was run."""

import re

from bayesc.core import storage, wording
from bayesc.core.errors import counted
from bayesc.core.findings import as_finding
from bayesc.core.records import Result
from bayesc.inference import checks
from bayesc.inference.fit import CurveFit, Fit
from bayesc.models import starts
from bayesc.models.description import CurveModel
from bayesc.models.design import SITE_POOL
from bayesc.models.families.student import Dated
from bayesc.models.terms import AGE, SCATTER, SITE_AGE_EFFECT
from bayesc.process.dates import MEASURED
from bayesc.process.departure import FACTOR, LENGTH, LOSS, SUM

_DEPARTING = {
    FACTOR: "it was the form times exp(d(t))",
    LOSS: "the form's cumulative decay, −ln(C/initial), was multiplied by exp(d(t))",
    SUM: "d(t) times the rows' mean absolute value was added to the form",
}
_CHECKED = {
    "posterior_predictive": "prior and posterior predictions",
    "totals": "fitted against observed totals",
    "prior_beside_posterior": "the priors against the posterior",
    "prior_sensitivity": "power-scaling prior sensitivity (Kallioinen et al. 2024)",
    "leave_one_out_cross_validation": "leave-one-out cross-validation (Vehtari et al. 2017)",
}


def _design(model: CurveModel) -> str:
    """The hierarchy, for the methods."""
    design, text = model.design, ""
    if model.varying:
        levels = " within ".join(f"{len(level.labels)} levels of {level.name}" for level in design.levels[::-1])
        text += (
            f" The parameters {wording.joined(model.varying)} varied among {levels}, normally on the log scale "
            "(logit for fractions) about population values, with estimated SDs."
        )
    if any(term.depth and not isinstance(term.sd, str) for term in model.terms):
        text += (
            f" The SD of {starts.INITIAL} was instead fixed: at {starts.OWN_START_SD} for a group with rows at age 0, "
            f"and at {model.curve.start_sd} for any other."
        )
    if model.effects:
        effects = wording.joined(f"{column} on {name}" for name, column in model.effects)
        text += f" Covariates acted linearly on the log scale, numbers standardised and factors centred: {effects}."
    for dim in ("site", "cell", SITE_POOL):
        if targets := [term.target for term in model.terms if term.dim == dim and term.target != AGE]:
            members = design.groupings[dim]
            text += f" Rows from each of {len(members.labels)} levels of {members.name} shared log-normal factors"
            text += f" on {wording.joined(targets)}."
    if SITE_AGE_EFFECT in model.priors:
        text += " A site's level also depended on its mean age, so that the curve followed the growth within sites."
    if ways := dict.fromkeys(design.groupings[term.dim].name for term in model.terms if term.target == SCATTER):
        text += f" The log of the scatter had partly pooled shifts by {wording.joined(ways)}."
    if model.data.age_error:
        text += (
            f" Each site's age had a log-normal error of SD {model.data.age_error:g} years, or half its age if less."
        )
    return text + " A row's variance was inversely proportional to its weight." * ("weight" in model.data.rows)


def _departure(model: CurveModel) -> str:
    """How the mean could depart from the form."""
    if not model.curve.departures:
        return ""
    pools = wording.joined(wording.spoken(each.pool) for each in model.curve.departures)
    whose = f"The mean of each pool ({pools})" if pools else "The mean"
    shapes = counted(max(len(each.weights) for each in model.curve.departures), "principal component")
    text = (
        f" {whose} could depart smoothly from that form: {_DEPARTING[model.curve.departures[0].link]}. Here d(t) was "
        f"a Gaussian process with an estimated SD and a Matérn 5/2 kernel of length {LENGTH} in ln(t + c), where c was "
        "a fifth of the median sampled age. It was made orthogonal to the form's gradients at a least-squares fit, "
        f"reduced to {'at most ' if pools else ''}{shapes}, and faded to 0 beyond the oldest rows."
    )
    if any(term.name.endswith("departure_group") for term in model.terms):
        text += (
            f" Each of {counted(len(model.departing_groups), 'group')} with rows enough added a departure of its own, "
            "made orthogonal in the same way over its own rows."
        )
    return text


def rows(fit: Fit) -> str:
    """The data of a rate."""
    return f"We used {counted(len(fit.model.data.rows), 'row')} of {fit.model.data.source}."


def curve(fit: CurveFit) -> str:
    """The model of a curve."""
    model, data = fit.model, fit.model.data
    text = f"We fitted the curve {model.curve.equation} to {counted(len(data.rows), 'row')} of {data.source}"
    text += f", leaving out {len(data.left_out):,} for the reasons tabulated." if len(data.left_out) else "."
    if any(as_finding(note).key == "survived" for note in data.notes):
        text += (
            " We chose this start over the usual one because, in a robust least-squares fit to the same rows, it had "
            f"over {model.curve.odds:,.0f} times the marginal likelihood."
        )
    text += _departure(model) + _design(model) + ("" if data.rows.dated.all() else f" {model.family.words()}")
    if source := re.fullmatch(r"(\D+)(\d{4})", model.definition.citation):
        text += f" The form builds on that of {source[1].capitalize()} et al. ({source[2]})."
    if (data.rows.n > 1).any():
        text += " A published mean entered as the mean of its n plots, and its variance as a scaled chi-squared."
    if (~data.rows.dated & (data.rows.age_high > data.rows.age_low)).any():
        text += " The likelihood of a row with an age range was averaged over that range."
    if data.dating and "kind" in data.rows and (data.rows.kind[data.rows.dated] != MEASURED).any():
        text += " A calendar date or a bound gave weights over ages by its own likelihood."
    if data.dating:
        text += (
            f" Each radiocarbon measurement gave weights over ages through {data.dating['atmosphere']['name']}, "
            "under a prior uniform in log age, with 10‰ plus a tenth of the excess over 100‰ added to its error "
            "for the "
            f"mixing of years in a layer. "
            f"{Dated(model.priors['tail_df'].lower).words()}"
        )
    for name, observed in model.constraints.items():
        text += f" The observed range of {name} ({observed}) entered as a further likelihood term."
    if model.correlation:
        text += " Priors taken from an earlier posterior kept its means, SDs and correlations on the log scale."
    return text


def sampling(fit: Fit, result: Result) -> str:
    """The software, the sampler's settings and diagnostics, and what else was checked."""
    checked = wording.joined(_CHECKED[check.key] for check in result.checks if check.key in _CHECKED)
    versions, last = storage.package_versions(), fit.attempt
    fixed = [each["mindepth"] for each in fit.settings["attempts"][:1] if each.get("mindepth")]
    kept = all(each.get("continued") for each in fit.settings["attempts"][1:])
    paths = f", and a first run whose paths were fixed at {2 ** fixed[0] - 1} steps" if fixed and kept else ""
    return (
        f"The model was written in PyMC {versions['pymc']} (Abril-Pla et al. 2023) by bayesc {versions['bayesc']}, and "
        f"sampled with the No-U-Turn sampler of nutpie {versions['nutpie']}: {last['chains']} chains of "
        f"{last['draws']} draws after {last['tune']} tuning steps, target acceptance {last['target_accept']}, seed "
        f"{fit.settings['seed']}{paths}. {checks.convergence(fit).text[:-1]} (Vehtari et al. 2021). "
        f"By the methods of ArviZ {versions['arviz']} (Kumar et al. 2019) we checked {checked}. "
        f"Following Kruschke (2021), we report medians with {fit.interval}s."
    )
