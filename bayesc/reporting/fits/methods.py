"""The methods of one fit, worded from what was run."""

import re
from collections.abc import Iterator

from bayesc.core import storage, wording
from bayesc.core.errors import counted
from bayesc.core.findings import as_finding
from bayesc.core.records import Result
from bayesc.inference.fit import CurveFit, Fit
from bayesc.models import starts
from bayesc.models.description import CurveModel
from bayesc.models.design import SITE_POOL
from bayesc.models.families.student import Dated
from bayesc.models.terms import AGE, LEVEL, SCATTER, SITE_AGE_EFFECT
from bayesc.process.dates import MEASURED
from bayesc.process.departure import FACTOR, LENGTH, LOSS, SUM

_DEPARTING = {
    FACTOR: "the equation was multiplied by exp(d(t))",
    LOSS: "the equation's cumulative decay, −ln(C/initial), was multiplied by exp(d(t))",
    SUM: "d(t) times the data's mean absolute value was added to the equation",
}
_CHECKED = {
    "posterior_predictive": "prior and posterior predictions",
    "totals": "fitted against observed totals",
    "prior_beside_posterior": "the priors against the posterior",
    "prior_sensitivity": "power-scaling prior sensitivity (Kallioinen et al. 2024)",
    "leave_one_out_cross_validation": "leave-one-out cross-validation (Vehtari et al. 2017)",
}


def rows(fit: Fit) -> str:
    """The data of any fit."""
    data = fit.model.data
    means = int((data.rows.n > 1).sum()) if isinstance(fit.model, CurveModel) else 0
    counts = {"observation": len(data.rows) - means, "published mean": means}
    text = f"We used {wording.joined(counted(count, noun) for noun, count in counts.items() if count)}"
    if data.file:
        text += f" ({data.file})"
    if len(data.left_out):
        text += f", and left out {counted(len(data.left_out), 'row')} for the reasons tabulated"
    return f"{text}."


def _defined(model: CurveModel, parameter: str) -> str:
    """A parameter in words, with its symbol if the words do not include that."""
    term = model.term(parameter)
    return term if parameter in term.split() else f"{term} ({parameter})"


def _equation(model: CurveModel) -> Iterator[str]:
    """The mean's equation, its source and its parameters."""
    definition = model.definition
    axis = model.curve.axis[0]
    if definition.forms:
        source = re.fullmatch(r"(\D+)(\d{4})", definition.citation)
        after = f", after {source[1].capitalize()} et al. ({source[2]})" if source else ""
        yield f"We modelled the mean against the {axis} t, in years{after}: {model.curve.equation}."
    else:
        formula = re.sub(r"\s*\*\*\s*", "^", model.curve.equation).replace("*", "×")
        yield f"We modelled the mean against {axis} (t) as {formula}."
    if definition.terms:
        yield f"The parameters were {wording.joined(_defined(model, name) for name in model.curve.parameters)}."
    if any(as_finding(note).key == "survived" for note in model.data.notes):
        yield (
            "We chose this start over the usual one because, in a robust least-squares fit to the same data, it had "
            f"over {model.curve.odds:,.0f} times the marginal likelihood."
        )


def _departure(model: CurveModel) -> Iterator[str]:
    """How the mean could depart from the equation."""
    departures = model.curve.departures
    if not departures:
        return
    pools = wording.joined(wording.spoken(each.pool) for each in departures)
    whose = f"the mean of each pool ({pools})" if pools else "the mean"
    shapes = counted(max(len(each.weights) for each in departures), "principal component")
    yield (
        f"So that the intervals would allow for a wrong equation, {whose} could depart smoothly from it: "
        f"{_DEPARTING[departures[0].link]}."
    )
    yield (
        f"Here d(t) was a Gaussian process with an estimated SD and a Matérn 5/2 kernel of length {LENGTH} in "
        f"ln(t + c), where c was a fifth of the median sampled {model.curve.axis[0]}. It was reduced to "
        f"{'at most ' if pools else ''}{shapes}, and faded to 0 beyond the largest sampled t."
    )
    yield (
        "To keep it from standing in for the parameters, we removed from it all shapes that a small change in them "
        "could give (the equation's gradients at a least-squares fit)."
    )
    if any(term.name.endswith("departure_group") for term in model.terms):
        yield (
            f"Each of {counted(len(model.departing_groups), 'group')} with enough data added a departure of its own, "
            "constrained in the same way."
        )


def _random_effects(model: CurveModel) -> Iterator[str]:
    """The groups, the covariates and the sites."""
    design = model.design
    if model.varying:
        levels = " within ".join(f"{level.name} ({len(level.labels)} groups)" for level in design.levels[::-1])
        yield (
            f"Random effects of {levels} acted on {wording.joined(map(model.term, model.varying))}. They "
            "were normal on the log scale (logit for fractions), with estimated SDs."
        )
    if any(term.depth and not isinstance(term.sd, str) for term in model.terms):
        yield (
            f"The SD of {starts.INITIAL} was instead fixed: at {starts.OWN_START_SD} for a group with data at age 0, "
            f"and at {model.curve.start_sd} for any other."
        )
    if model.effects:
        effects = wording.joined(f"{column} on {name}" for name, column in model.effects)
        yield f"Covariates acted linearly on the log scale, with numbers standardised and factors centred: {effects}."
    for dim in ("site", "cell", SITE_POOL):
        targets = [term.target for term in model.terms if term.dim == dim and term.target != AGE]
        if targets:
            members = design.groupings[dim]
            multiplied = ("the whole curve" if name == LEVEL else model.term(name) for name in targets)
            yield (
                f"A log-normal random effect of {members.name} ({len(members.labels)} levels) multiplied "
                f"{wording.joined(multiplied)}."
            )
    if SITE_AGE_EFFECT in model.priors:
        yield "A site's effect also depended on its mean age, so that the curve followed the growth within sites."
    if model.data.age_error:
        yield f"Each site's age had a log-normal error of SD {model.data.age_error:g} years, or half its age if less."


def _likelihood(model: CurveModel) -> Iterator[str]:
    """How the rows scatter about the mean, and what else the fit was given."""
    data = model.data
    if not data.rows.dated.all():
        yield model.family.words()
    ways = dict.fromkeys(model.design.groupings[term.dim].name for term in model.terms if term.target == SCATTER)
    if ways:
        yield f"The log of the residual SD had random effects of {wording.joined(ways)}."
    if "weight" in data.rows:
        yield "An observation's variance was inversely proportional to its weight."
    if (data.rows.n > 1).any():
        yield "A published mean entered as the mean of its n plots."
    if data.rows.sd.notna().any():
        yield "Its published variance followed a scaled chi-squared distribution."
    if (~data.rows.dated & (data.rows.age_high > data.rows.age_low)).any():
        yield "Where an age was known only as a range, the likelihood was averaged over that range."
    if data.dating and "kind" in data.rows and (data.rows.kind[data.rows.dated] != MEASURED).any():
        yield "A calendar date or a bound gave weights over ages by its own likelihood."
    if data.dating:
        yield (
            f"Each radiocarbon measurement gave weights over ages through {data.dating['atmosphere']['name']}, under "
            "a prior uniform in log age. For the mixing of years in a layer, we added to its error 10‰ plus a tenth "
            "of the excess over 100‰."
        )
        yield Dated(model.priors["tail_df"].lower).words()
    for name, observed in model.constraints.items():
        yield f"The observed range of {name} ({observed}) entered as a further likelihood term."
    if model.correlation:
        yield "Priors taken from an earlier posterior kept its means, SDs and correlations on the log scale."


def curve(fit: CurveFit) -> list[str]:
    """The paragraphs on the model of a curve."""
    model = fit.model
    paragraphs = [rows(fit), *_equation(model)], _departure(model), [*_random_effects(model), *_likelihood(model)]
    return list(filter(None, map(" ".join, paragraphs)))


def _sampler(fit: Fit) -> Iterator[str]:
    versions = storage.package_versions()
    attempt = fit.attempt
    first, *later = fit.settings["attempts"]
    yield (
        f"The model was written in PyMC {versions['pymc']} (Abril-Pla et al. 2023) by bayesc {versions['bayesc']}, "
        "with the tabulated priors."
    )
    yield (
        f"We sampled it with the No-U-Turn sampler of nutpie {versions['nutpie']}, in {attempt['chains']} chains of "
        f"{attempt['draws']:,} draws after {attempt['tune']:,} tuning steps (target acceptance "
        f"{attempt['target_accept']}, seed {fit.settings['seed']})."
    )
    runs = 1 + sum(not each.get("continued") for each in later)
    if runs > 1:
        yield f"That was the best of {runs} runs with different settings."
    elif first.get("mindepth"):
        yield f"The first trajectories were fixed at {2 ** first['mindepth'] - 1} steps."
    if attempt.get("continued"):
        yield "The chains were continued to that length, as shorter ones fell short."


def _diagnostics(fit: Fit) -> Iterator[str]:
    attempt = fit.attempt
    divergences = counted(attempt["divergences"], "divergence") if attempt["divergences"] else "no divergences"
    yield (
        f"Over all parameters and derived quantities, R-hat was at most {attempt['r_hat']:.3f}, and the bulk and tail "
        f"effective sample sizes were at least {attempt['ess_bulk']:,.0f} and {attempt['ess_tail']:,.0f} (Vehtari et "
        f"al. 2021), with {divergences}."
    )
    if not attempt["passed"]:
        yield "That fails their standard of convergence."


def _further_checks(fit: Fit, result: Result) -> Iterator[str]:
    checked = wording.joined(_CHECKED[check.key] for check in result.checks if check.key in _CHECKED)
    yield f"With ArviZ {storage.package_versions()['arviz']} (Kumar et al. 2019) we checked {checked}."
    refitted = int(fit.idata["loo"].refitted.sum())
    if refitted:
        yield (
            f"Importance sampling was unreliable for {counted(refitted, 'observation')}, so we fitted the model again "
            f"without {'it' if refitted == 1 else 'each'}."
        )
    if "without_outliers" in fit.settings:
        outliers = counted(len(fit.settings["without_outliers"]["rows"]), "outlier")
        yield f"We kept {outliers} in the fit, and measured the effect of that by a second, shorter fit."


def sampling(fit: Fit, result: Result) -> str:
    """The software, the sampler's settings and diagnostics, and what else was checked."""
    reported = f"Following Kruschke (2021), we report medians with {fit.interval}s."
    return " ".join([*_sampler(fit), *_diagnostics(fit), *_further_checks(fit, result), reported])
