"""What one fit has to say: findings, tables, checks and a methods paragraph, all from what was run."""

from collections.abc import Iterable
from dataclasses import asdict, replace

import pandas as pd

from bayesc.core import storage, wording
from bayesc.core.errors import counted
from bayesc.core.records import Check, Result, Table
from bayesc.data.observations import POPULATION, left_out_table
from bayesc.inference import checks, contrasts, dating, estimates, growth, selection
from bayesc.inference.fit import Fit
from bayesc.inference.summaries import summary_table
from bayesc.models import sites
from bayesc.models.description import AGE, SITE_AGE_EFFECT, Model
from bayesc.models.families.student import Dated
from bayesc.priors.distributions import Prior
from bayesc.reporting import answers, fit_figures

_FEW_GROUPS, _MOST_EFFECTS = 4, 6
_LEADING = ("Form", "Totals", "Posterior predictive")
"""Checks whose warnings open the report, since its numbers then describe the data badly."""
_SAID = ("Outliers", growth.NAME, "Plateau", "Few groups")
"""Checks that are among the findings whatever their verdict."""


def prior_table(priors: Iterable[tuple[str, Prior]], name: str = "priors") -> Table:
    """Tabulate named priors with their sources."""
    rows = [(label, str(prior), prior.source, prior.reason) for label, prior in priors]
    return Table(name, "Priors as used.", pd.DataFrame(rows, columns=["parameter", "distribution", "source", "reason"]))


def _findings(fit: Fit) -> list[str]:
    found, curve = [], fit.model.curve
    for group in fit.groups if len(fit.groups) <= _FEW_GROUPS else [POPULATION]:
        shown = [
            f"{name} {fit.interval.words(draws, unit)}"
            for name, _, unit, draws in fit.quantities(group)[: len(curve.parameters)]
            if not fit.model.prior_of(name).fixed
        ]
        whose = f"Across the {len(fit.groups)} groups" if len(fit.groups) > _FEW_GROUPS else f"For {group}"
        found.append(f"{'The fit gives' if fit.groups == [POPULATION] else whose + ','} {wording.joined(shown)}.")
    return [*found, f"Each is a posterior median with its {fit.interval}."]


def _comparisons(fit: Fit) -> Result:
    """The contrasts between a few groups, and each covariate's effect."""
    result, words = Result(""), fit.interval.words
    tables = [contrasts.table(fit, name, (), None, fit.interval) for name in contrasts.few_groups(fit, _FEW_GROUPS)]
    if tables and len(table := pd.concat(tables, ignore_index=True)):
        result += answers.contrasts(fit, table, fit.interval)
        result.tables, result.checks = [replace(table, main=False) for table in result.tables], []
        result.figures = []
    effects = estimates.effects(fit)
    for name, change, unit, draws in effects[:_MOST_EFFECTS]:
        parameter, _, kind = name.replace("_odds_ratio", " odds_ratio").rpartition("_")
        size = f"changes by {words(draws, unit)}" if kind == "difference" else f"is multiplied by {words(draws)}"
        if kind == "ratio" and change.startswith("per "):
            size = f"changes by {words(100 * (draws - 1))}%"
        clear = fit.interval.excludes(draws, kind != "difference")
        result.findings.append(
            f"{parameter} {size} {change if change.startswith('per ') else 'for ' + change}{'' if clear else ', so no effect is shown'}."
        )
    if effects:
        caption = f"Effects of the covariates, with {fit.interval}s. That of an interaction is a ratio of ratios."
        table = summary_table(effects, fit.interval).rename(columns={"parameter": "quantity", "group": "change"})
        result.tables.append(Table("effects", caption, table.drop(columns=["mean", "sd", "mcse"]), main=True))
    return result


def _design(model: Model) -> str:
    """The hierarchy, for the methods."""
    design, text = model.design, ""
    if model.varying:
        levels = " within ".join(f"{len(level.labels)} levels of {level.name}" for level in design.levels[::-1])
        text += (
            f" The parameters {wording.joined(model.varying)} varied among {levels}, normally on the log scale "
            "(logit for fractions) about population values, with estimated SDs."
        )
    if model.effects:
        effects = wording.joined(f"{column} on {name}" for name, column in model.effects)
        text += f" Covariates acted linearly on the log scale, numbers standardised and factors centred: {effects}."
    for dim in ("site", "cell"):
        if targets := [term.target for term in model.terms if term.dim == dim and term.target != AGE]:
            members = design.groupings[dim]
            text += f" Rows from each of {len(members.labels)} levels of {members.name} shared log-normal factors on {wording.joined(targets)}."
    if SITE_AGE_EFFECT in model.priors:
        text += " A site's level also depended on its mean age, so that the curve followed the growth within sites."
    if model.data.age_error:
        text += f" Each site's age had a log-normal error with an SD of {model.data.age_error:g} years, or at most half its age."
    return text + " A row's variance was inversely proportional to its weight." * ("weight" in model.data.rows)


def _methods(fit: Fit) -> list[str]:
    model, data, versions, last = fit.model, fit.model.data, storage.package_versions(), fit.settings["attempts"][-1]
    text = f"We fitted the curve {model.curve.equation} to {counted(len(data.rows), 'row')} of {data.source}"
    text += f", leaving out {len(data.left_out):,} for the reasons tabulated." if len(data.left_out) else "."
    text += _design(model) + ("" if data.rows.dated.all() else f" {model.family.words()}")
    if (data.rows.n > 1).any():
        text += " A published mean entered as the mean of its n plots, and its variance as a scaled chi-squared."
    if (~data.rows.dated & (data.rows.age_high > data.rows.age_low)).any():
        text += " The likelihood of a row with an age range was averaged over that range."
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
    return [
        f"{text} The priors are tabulated with their sources.",
        f"The model was written in PyMC {versions['pymc']} (Abril-Pla et al. 2023) by bayesc {versions['bayesc']}, and "
        f"sampled with the No-U-Turn sampler of nutpie {versions['nutpie']}: "
        f"{last['chains']} chains of {last['draws']} "
        f"draws after {last['tune']} tuning steps, target acceptance {last['target_accept']}, seed "
        f"{fit.settings['seed']}. "
        f"{checks.convergence(fit).text[:-1]} (Vehtari et al. 2021). "
        f"With ArviZ {versions['arviz']} (Kumar et al. 2019) we "
        "checked prior and posterior predictions, fitted against observed totals, power-scaling prior sensitivity (Kallioinen et al. 2024) and "
        f"leave-one-out cross-validation (Vehtari et al. 2017). "
        f"Following Kruschke (2021), we report medians with {fit.interval}s.",
    ]


def _data_checks(fit: Fit) -> list[Check]:
    used, *remarks = fit.model.data.account()
    verdict = "warn" if any(remark.startswith("Warning") for remark in remarks) else "note" if remarks else "pass"
    return [Check("Data", verdict, " ".join(text.rstrip(".") + "." for text in (used, *remarks)))]  # type: ignore[arg-type]


def describe(fit: Fit) -> Result:
    """Summarise and check a fit."""
    model, data = fit.model, fit.model.data
    name, citation = model.definition.title, model.definition.citation
    result = Result(f"{name} fit ({model.curve.form}) to {data.source}", _findings(fit), methods=_methods(fit))
    result.citations = [
        citation,
        "pymc2023",
        "arviz2019",
        "vehtari2021",
        "vehtari2017",
        "kallioinen2024",
        "kruschke2021",
    ]
    result.checks = checks.run_all(fit) + _data_checks(fit)
    summary = estimates.summary(fit)
    main = summary[summary.parameter.isin(model.curve.parameters) & (summary.sd > 0)]
    main = main[main.group == POPULATION] if len(fit.groups) > 3 * _FEW_GROUPS else main
    priors = [
        (" ".join(estimates.label(model, key)).removesuffix(f" {POPULATION}"), p) for key, p in model.priors.items()
    ]
    result.tables = [
        Table(
            "parameters",
            f"Parameters: posterior median and {fit.interval}.",
            main.drop(columns=["mean", "sd", "mcse"]),
            True,
        ),
        Table(
            "summary", f"All quantities, with {fit.interval}s and the Monte Carlo error of the mean (MCSE).", summary
        ),
        prior_table(priors),
    ]
    result += _comparisons(fit)
    if len(data.left_out):
        result.tables.append(Table("left-out", "Rows that were left out, and why.", left_out_table(data.left_out)))
        result.findings.append(
            f"The fit uses {counted(len(data.rows), 'row')}; "
            f"{len(data.left_out):,} were left out, for the reasons tabulated."
        )
    dated = dating.dates(fit) if data.dating else None
    if dated is not None:
        result.citations += ["reimer2020", "graven2017"]
        result.checks.append(dating.check(dated))
        caption = (
            f"Each layer's age in years before sampling: median and {fit.interval}. "
            f"Depths are in cm, density in g/cm³, "
            "carbon in %, cumulative carbon in kg C/m² and Δ¹⁴C in ‰. "
            "An age of ∞ means that the curve may level off above the layer."
        )
        result.tables.append(Table("layer-ages", caption, dating.layer_ages(fit, dated)))
    said = {c.name: f"{c.text} {c.advice}" if c.verdict == "warn" else c.text for c in result.checks}
    warned = [check.name for check in result.checks if check.verdict == "warn" and check.name != "Data"]
    result.findings[:0] = [said[name] for name in _LEADING if name in warned]
    result.findings += [
        said[name] for name in dict.fromkeys([*_SAID, *warned]) if name in said and name not in _LEADING
    ]
    result.findings += sites.reading(model.design)
    result.findings += [note for note in data.notes if note.startswith("Warning")]
    result.figures = fit_figures.figures(fit, dated)
    result.settings = {key: x for key, x in fit.settings.items() if key not in ("parametrisation", "without_outliers")}
    result.settings |= {
        "model": model.curve.model,
        "form": model.curve.form,
        "family": model.family.name,
        "priors": {k: asdict(p) for k, p in model.priors.items()},
    }
    result.settings["data"] = {"source": data.source, "rows": len(data.rows), "sha256": storage.fingerprint(data.rows)}
    return result + selection.describe(fit)
