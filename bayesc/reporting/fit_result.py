"""What one fit has to say: findings, tables, checks and a methods paragraph, all from what was run."""

from collections.abc import Iterable
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from bayesc.core import sharing, storage, wording
from bayesc.core.errors import counted
from bayesc.core.records import Check, Interval, Result, Table
from bayesc.data.observations import POPULATION, Observations, left_out_table
from bayesc.inference import checks, contrasts, dating, estimates, growth, selection
from bayesc.inference.curve_fit import CurveFit
from bayesc.inference.summaries import summary_table
from bayesc.models import sites
from bayesc.priors.distributions import Prior
from bayesc.reporting import answers, core_result, fit_figures, fit_methods

_FEW_GROUPS, _MOST_EFFECTS = 4, 6
_LEADING = ("Form", "Totals", "Posterior predictive")
"""Checks whose warnings open the report, since its numbers then describe the data badly."""
_SAID = ("Outliers", growth.NAME, "Plateau", "Few groups")
"""Checks that are among the findings whatever their verdict."""


def prior_table(priors: Iterable[tuple[str, Prior]], name: str = "priors") -> Table:
    """Tabulate named priors with their sources."""
    rows = [(label, str(prior), prior.source, prior.reason) for label, prior in priors]
    return Table(name, "Priors as used.", pd.DataFrame(rows, columns=["parameter", "distribution", "source", "reason"]))


def _findings(fit: CurveFit) -> list[str]:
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


def _effect(name: str, change: str, unit: str, draws: np.ndarray, interval: Interval) -> str:
    parameter, _, kind = name.replace("_odds_ratio", " (as odds)_ratio").rpartition("_")
    if kind == "difference":
        size = f"changes by {interval.words(draws, unit)}"
    elif change.startswith("per "):
        size = f"changes by {interval.words(100 * (draws - 1))}%"
    else:
        size = f"is multiplied by {interval.words(draws)}"
    doubt = "" if interval.excludes(draws, kind == "ratio") else ", so no effect is shown"
    return f"{parameter} {size} {change if change.startswith('per ') else f'with {change}'}{doubt}."


def _comparisons(fit: CurveFit) -> Result:
    """The contrasts between a few groups, and each covariate's effect."""
    result = Result("")
    tables = [contrasts.table(fit, name, (), None, fit.interval) for name in contrasts.few_groups(fit, _FEW_GROUPS)]
    if tables and len(table := pd.concat(tables, ignore_index=True)):
        result += answers.contrasts(fit, table, fit.interval)
        result.tables, result.checks = [replace(table, main=False) for table in result.tables], []
        result.figures = []
    effects = estimates.effects(fit)
    result.findings += [_effect(*effect, fit.interval) for effect in effects[:_MOST_EFFECTS]]
    if effects:
        caption = f"Effects of the covariates, with {fit.interval}s. That of an interaction is a ratio of ratios."
        table = summary_table(effects, fit.interval).rename(columns={"parameter": "quantity", "group": "change"})
        result.tables.append(Table("effects", caption, table.drop(columns=["mean", "sd", "mcse"]), main=True))
    return result


def data_check(data: Observations) -> Check:
    """What was read, left out and assumed."""
    used, *remarks = data.account()
    verdict = "warn" if any(remark.startswith("Warning") for remark in remarks) else "note" if remarks else "pass"
    return Check("Data", verdict, " ".join(text.rstrip(".") + "." for text in (used, *remarks)))  # type: ignore[arg-type]


def left_out(data: Observations) -> Result:
    """A finding and a table, if any rows were left out."""
    if not len(data.left_out):
        return Result("")
    text = (
        f"The fit uses {counted(len(data.rows), 'row')}; {len(data.left_out):,} were left out, "
        "for the reasons tabulated."
    )
    return Result("", [text], [Table("left-out", "Rows that were left out, and why.", left_out_table(data.left_out))])


def describe(fit: CurveFit) -> Result:
    """Summarise and check a fit."""
    model, data = fit.model, fit.model.data
    name, citation = model.definition.title, model.definition.citation
    result = Result(
        f"{name} fit ({model.curve.form}) to {data.source}", _findings(fit), methods=fit_methods.paragraphs(fit)
    )
    result.citations = [
        citation,
        "pymc2023",
        "arviz2019",
        "vehtari2021",
        "vehtari2017",
        "kallioinen2024",
        "kruschke2021",
    ]
    with sharing.aside(lambda: estimates.summary(fit)) as summarised:
        result.checks = [*checks.run_all(fit), data_check(data)]
        dated = dating.dates(fit) if data.dating else None
        figures, comparisons, summary = fit_figures.figures(fit, dated), _comparisons(fit), summarised()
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
    result += comparisons + left_out(data)
    result.figures = figures
    if dated is not None:
        result += core_result.describe(fit, dated)
    said = {c.name: f"{c.text} {c.advice}" if c.verdict == "warn" else c.text for c in result.checks}
    warned = [check.name for check in result.checks if check.verdict == "warn" and check.name != "Data"]
    result.findings[:0] = [said[name] for name in _LEADING if name in warned]
    result.findings += [
        said[name] for name in dict.fromkeys([*_SAID, *warned]) if name in said and name not in _LEADING
    ]
    result.findings += sites.reading(model.design)
    result.findings += [note for note in data.notes if note.startswith("Warning")]
    result.settings = {key: x for key, x in fit.settings.items() if key not in ("parametrisation", "without_outliers")}
    result.settings |= {
        "model": model.curve.model,
        "form": model.curve.form,
        "family": model.family.name,
        "priors": {k: asdict(p) for k, p in model.priors.items()},
    }
    result.settings["data"] = {"source": data.source, "rows": len(data.rows), "sha256": storage.fingerprint(data.rows)}
    return result + selection.describe(fit)
