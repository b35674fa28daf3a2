"""One result for every kind of fit: findings, tables, checks and methods, all from what was run."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from bayesc.core import storage, wording
from bayesc.core.errors import counted
from bayesc.core.findings import Check, Finding, as_finding
from bayesc.core.records import Result, Table
from bayesc.data.observations import POPULATION, Observations, left_out_table
from bayesc.inference import checks, estimates, selection
from bayesc.inference.fit import Fit
from bayesc.models.base import stored_priors
from bayesc.models.description import CurveModel
from bayesc.models.rates.fire_interval import FireInterval
from bayesc.models.rates.turnover import Turnover
from bayesc.reporting import shared_errors
from bayesc.reporting.fits import curves, figures, fire_interval, methods, pools, stand, turnover
from bayesc.reporting.summaries import parameter_table, prior_table

_LEADING = ("fluxes_beside_stocks", "form", "plain_means", "site_and_group_effects", "totals", "posterior_predictive")
"""Checks whose warnings open the report, since its numbers then describe the data badly."""
_SAID = ("independent_fires", "outliers", "growth_within_plots", "plateau", "few_groups", "identifiability")
"""Checks that are among the findings whatever their verdict."""


def _plain_words(fit: Fit, summary: pd.DataFrame, checks: list[Check]) -> Result:
    said = [f"{name} {fit.interval.words(draws, unit)}" for name, _, unit, draws in fit.quantities(fit.whole)]
    finding = Finding(f"The fit gives {wording.joined(said)}.", "parameters")
    return Result("", [finding], [parameter_table(summary, "Parameters", fit.interval)], methods=[methods.rows(fit)])


_WORDS: dict[type | str, Callable[[Any, pd.DataFrame, list[Check]], Result]] = {
    CurveModel: curves.words,
    "stand": stand.words,
    Turnover: turnover.words,
    "pools": pools.words,
    FireInterval: fire_interval.words,
}
"""What each model, or kind of model, adds, given its summary and its checks. Any other gets plain words."""


def _left_out(data: Observations) -> Result:
    if not len(data.left_out):
        return Result("")
    counts = {"used": len(data.rows), "left_out": len(data.left_out)}
    used = counted(counts["used"], "row")
    text = f"The fit uses {used}, and leaves out {counts['left_out']:,} for the reasons tabulated."
    table = Table("left-out", "Rows that were left out, and why.", left_out_table(data.left_out))
    return Result("", [Finding(text, "left_out", numbers=counts)], [table])


def _with_checks(result: Result) -> list[str]:
    """The findings, among the checks that a reader must not miss."""
    by_key = {check.key: check for check in result.checks}
    warned = [check.key for check in result.checks if check.verdict == "warn"]
    said = [*_SAID, *warned]
    if "identifiability" not in by_key and by_key["prior_beside_posterior"].verdict != "pass":
        said.append("prior_beside_posterior")
    later = [by_key[key] for key in dict.fromkeys(said) if key in by_key and key not in _LEADING]
    first = [by_key[key].finding() for key in _LEADING if key in warned]
    return [
        *first,
        *result.findings,
        *(check.finding(check.verdict == "warn" or check.key not in _SAID) for check in later),
    ]


def describe(fit: Fit) -> Result:
    """Summarise and check a fit."""
    model = fit.model
    data = fit.model.data
    name, form, title = model.identity
    summary = estimates.summary(fit)
    heading = f"{title} fit ({form}) to {data.file}" if data.file else f"{title} fit ({form})"
    result = Result(heading, checks=checks.run_all(fit.as_measured))
    result += (_WORDS.get(name) or _WORDS.get(type(model), _plain_words))(fit, summary, result.checks)
    caption = f"All quantities, with {fit.interval}s and the Monte Carlo error of the mean (MCSE)."
    labels = {key: " ".join(part for part in model.label(key) if part != POPULATION) for key in model.priors}
    priors = prior_table((labels[key], prior) for key, prior in model.priors.items())
    result.tables += [Table("summary", caption, summary), priors]
    result += shared_errors.of_fit(data) + _left_out(data)
    used, *remarks = map(as_finding, data.account())
    warnings = [remark for remark in remarks if remark.severity == "warn"]
    result.findings = _with_checks(result) + warnings + [each for each in remarks if each.key == "survived"]
    account = " ".join(text.rstrip(".") + "." for text in (used, *remarks))
    result.checks.append(Check("Data", "warn" if warnings else "note" if remarks else "pass", account))
    result.figures += figures.diagnostic(fit)
    result.methods = [*result.methods, methods.sampling(fit, result)]
    kept = {key: x for key, x in fit.settings.items() if key not in ("parametrisation", "without_outliers")}
    result.settings = kept | {"model": name, "form": form} | result.settings | {"priors": stored_priors(model.priors)}
    result.settings["data"] = {"source": data.source, "rows": len(data.rows), "sha256": storage.fingerprint(data.rows)}
    return result + selection.describe(fit)
