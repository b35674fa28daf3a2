"""What a fit of a rate has to say. Each model adds its own words through `own`."""

from dataclasses import asdict

from bayesc.core import storage
from bayesc.core.errors import counted
from bayesc.core.records import Result, Table
from bayesc.data.observations import POPULATION
from bayesc.inference import checks, loo
from bayesc.inference.rate_fit import RateFit
from bayesc.inference.summaries import summary_table
from bayesc.reporting import fit_figures, fit_methods, fit_result, rate_words

_MOST_GROUPS = 400


def describe(fit: RateFit) -> Result:
    """Summarise and check a fit."""
    model, data = fit.model, fit.model.data
    names = [
        name for name in model.names if len(model.names) <= _MOST_GROUPS or name in (*fit.groups, POPULATION, fit.whole)
    ]
    summary = summary_table([quantity for name in names for quantity in fit.quantities(name)], fit.interval)
    result = Result(f"{model.title} fit ({model.form}) to {data.source}") + rate_words.own(model, fit, summary)
    caption = f"All quantities, with {fit.interval}s and the Monte Carlo error of the mean (MCSE)."
    result.tables += [Table("summary", caption, summary), fit_result.prior_table(model.priors.items())]
    result += fit_result.left_out(data)
    free = {name: name for name in model.free}
    result.checks[:0] = [checks.convergence(fit), checks.energy(fit), checks.moved(fit, free, list(free))]
    result.checks += [loo.check(fit, may_refit=False), fit_result.data_check(data)]
    result.findings += [
        f"{check.text} {check.advice}"
        for check in result.checks
        if check.name == "Prior beside posterior" and check.advice
    ]
    result.findings += [note for note in data.notes if note.startswith("Warning")]
    result.figures += fit_figures.diagnostic(fit, free, fit.model.measured)
    text = f"We used {counted(len(data.rows), 'row')} of {data.source}. {' '.join(result.methods)}"
    checked = "leave-one-out cross-validation (Vehtari et al. 2017), and the priors against the posterior"
    result.methods = [f"{text} The priors are tabulated with their sources.", fit_methods.sampling(fit, checked)]
    result.citations += ["pymc2023", "arviz2019", "vehtari2021", "vehtari2017", "kruschke2021"]
    result.settings = fit.settings | {"model": model.name, "form": model.form}
    result.settings["priors"] = {name: asdict(prior) for name, prior in model.priors.items()}
    result.settings["data"] = {"source": data.source, "rows": len(data.rows), "sha256": storage.fingerprint(data.rows)}
    return result
