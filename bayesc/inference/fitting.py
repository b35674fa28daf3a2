"""From a described model to a `Fit`: sample, cross-validate, and sample again without any outliers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesc.core import progress, seeds
from bayesc.inference import dating, idata, loo, outliers, selection
from bayesc.inference.curve_fit import CurveFit
from bayesc.models import likelihood
from bayesc.models.description import Model
from bayesc.sampling import sampler


def _label(model: Model) -> str:
    return f"{model.curve.model} ({model.curve.form})"


def _short(engine: sampler.Sampler) -> sampler.Settings:
    return replace(sampler.SHORT, target_accept=engine.first_settings(0).target_accept)


def _fit(model: Model, engine: sampler.Sampler, settings: dict[str, Any]) -> CurveFit:
    seed = settings["seed"]
    done, attempts = sampler.sample(engine, model, engine.first_settings(settings["draws"]), seed, _label(model))
    tree = idata.assemble(model, done.values, done.stats, seed)

    def refit(row: int) -> np.ndarray | None:
        with progress.bar(f"{_label(model)}: without row {model.data.rows.row.iloc[row]}", 1):
            own = seeds.derive(seed, "loo", row)
            again, record = sampler.sample(
                engine, model, _short(engine), own, None, [row], sampler.roughly, done.values
            )
        return likelihood.log_likelihood(model, again.values)[..., row] if record[-1]["passed"] else None

    tree["loo"] = loo.pointwise(tree.log_likelihood.value, refit, settings["refits"] if attempts[-1]["passed"] else 0)
    return CurveFit(model, tree, settings | {"attempts": attempts})


def _without_outliers(fit: CurveFit, engine: sampler.Sampler) -> dict[str, Any]:
    """What a second, shorter fit without the outliers changes. The fit itself keeps them."""
    rows = outliers.find(fit)
    if not 0 < len(rows) < len(fit.model.data.rows) or not fit.settings["attempts"][-1]["passed"]:
        return {}
    seed, label = seeds.derive(fit.settings["seed"], "outliers"), f"{_label(fit.model)} without outliers"
    again, record = sampler.sample(engine, fit.model, _short(engine), seed, label, list(rows), sampler.roughly)
    return {"without_outliers": outliers.changes(fit, rows, again.values)} if record[-1]["passed"] else {}


def run(models: Sequence[Model], settings: dict[str, Any]) -> CurveFit:
    """Fit a model, or the best of several forms, with the ``draws``, ``seed`` and ``refits`` in `settings`."""
    engines = {model.curve.form: sampler.Sampler(model) for model in models}
    fits = [_fit(model, engines[model.curve.form], settings) for model in models]
    fit = selection.choose(fits) if len(fits) > 1 else fits[0]
    if fit.model.data.dating:
        fit.idata["ages"] = dating.sample(fit.model.data, settings["draws"], settings["seed"])
    return replace(fit, settings=fit.settings | _without_outliers(fit, engines[fit.model.curve.form]))
