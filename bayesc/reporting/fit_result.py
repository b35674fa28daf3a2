"""What one fit has to say: findings, tables, checks and a methods paragraph, all from what was run."""

from collections.abc import Iterable
from dataclasses import asdict

import pandas as pd

from bayesc.core import storage, wording
from bayesc.core.errors import counted
from bayesc.core.records import Check, Result, Table
from bayesc.data.observations import POPULATION, left_out_table
from bayesc.inference import checks, dating, estimates, selection
from bayesc.inference.fit import Fit
from bayesc.priors.distributions import Prior
from bayesc.reporting import fit_figures

_MODELS = {
    "ik": ("I–k", "harden1997"),
    "chapman-richards": ("Chapman–Richards", "sun2004"),
    "wood-decay": ("Wood-decay", "manies2005"),
    "npp-age": ("NPP–age", "chen2003"),
    "radiocarbon": ("Radiocarbon I–k", "harden1997"),
    "fire-cycle": ("Fire-cycle", "manies2005"),
    "custom": ("Custom", ""),
}
_FEW_GROUPS = 4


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


def _methods(fit: Fit) -> list[str]:
    model, data, versions, last = fit.model, fit.model.data, storage.package_versions(), fit.settings["attempts"][-1]
    text = f"We fitted the curve {model.curve.equation} to {counted(len(data.rows), 'row')} of {data.source}"
    text += f", leaving out {len(data.left_out):,} for the reasons tabulated." if len(data.left_out) else "."
    if model.varying:
        levels = " within ".join(f"{len(level.labels)} levels of {level.name}" for level in model.layout.levels[::-1])
        text += (
            f" The parameters {wording.joined(model.varying)} varied among {levels}, normally on the log scale "
            "(logit for fractions) about population values, with estimated SDs."
        )
    if model.effects:
        effects = wording.joined(f"{column} on {name}" for name, column in model.effects)
        text += f" Standardised covariates acted linearly on that scale: {effects}."
    if "site_sd" in model.priors:
        text += f" Rows from each of {len(model.layout.sites)} sites shared a log-normal factor on the curve."
    tail = f"{model.priors['tail_df'].lower:g} degrees of freedom"
    if not data.rows.dated.all():
        text += f" Scatter among plots was Student-t with {tail}, with a scale that had a floor and grew with the mean."
    if (data.rows.n > 1).any():
        text += " A published mean entered with scale σ/√n, and its variance as a chi-squared observation of σ."
    if (~data.rows.dated & (data.rows.age_high > data.rows.age_low)).any():
        text += " The likelihood of a row with an age range was averaged over that range."
    if data.dating:
        text += (
            f" Each radiocarbon measurement gave weights over ages through {data.dating['atmosphere']['name']}, "
            "under a prior uniform in log age, with 10‰ plus a tenth of the excess over 100‰ added to its error "
            "for the "
            f"mixing of years in a layer. "
            f"A Student-t likelihood of log cumulative carbon ({tail}) was summed over them."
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
        "checked prior and posterior predictions, power-scaling prior sensitivity (Kallioinen et al. 2024) and "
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
    name, citation = _MODELS[model.curve.model]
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
    result.findings += [
        f"{c.text} {c.advice}" if c.verdict == "warn" else c.text
        for c in result.checks
        if c.name in ("Plateau", "Few groups") or (c.verdict == "warn" and c.name != "Data")
    ]
    result.findings += [note for note in data.notes if note.startswith("Warning")]
    result.figures = fit_figures.figures(fit, dated)
    result.settings = {key: value for key, value in fit.settings.items() if key != "parametrisation"}
    result.settings |= {
        "model": model.curve.model,
        "form": model.curve.form,
        "priors": {k: asdict(p) for k, p in model.priors.items()},
    }
    result.settings["data"] = {"source": data.source, "rows": len(data.rows), "sha256": storage.fingerprint(data.rows)}
    return result + selection.describe(fit)
