"""From a described model to a `Fit`: sample, cross-validate, and sample again without any outliers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesc.core import progress, seeds
from bayesc.inference import dating, idata, loo, outliers, selection
from bayesc.inference.fit import CurveFit, Fit, require_curve
from bayesc.models.base import Model
from bayesc.models.description import CurveModel
from bayesc.sampling import attempts
from bayesc.sampling.attempts import Engine
from bayesc.sampling.nuts import Settings

_STEADY = 1000
"""From so many rows, a fit without its outliers starts from the fit with them. In fewer, one can drag it far off."""


def _label(model: Model) -> str:
    return "{} ({})".format(*model.identity)


def _short(engine: Engine) -> Settings:
    first = engine.first_settings(0)
    return replace(attempts.SHORT, target_accept=first.target_accept, tune=min(first.tune, attempts.SHORT.tune))


def _fit(model: Model, engine: Engine, settings: dict[str, Any]) -> Fit:
    seed = settings["seed"]
    done, tries = attempts.sample(engine, model, engine.first_settings(settings["draws"]), seed, _label(model))
    tree = idata.assemble(model, done.values, done.stats, seed)

    def refit(row: int) -> np.ndarray | None:
        with progress.bar(f"{_label(model)}: without row {model.observed.row.iloc[row]}", 1):
            own = seeds.derive(seed, "loo", row)
            again, record = attempts.sample(
                engine, model, _short(engine), own, None, [row], attempts.roughly, done.values
            )
        return model.pointwise(again.values)[..., row] if record[-1]["passed"] else None

    tree["loo"] = loo.pointwise(tree.log_likelihood.value, refit, settings["refits"] if tries[-1]["passed"] else 0)
    return Fit(model, tree, settings | {"attempts": tries})


def _without_outliers(fit: CurveFit, engine: Engine) -> dict[str, Any]:
    """What a second, shorter fit without the outliers changes. The fit itself keeps them."""
    rows = outliers.find(fit)
    if not 0 < len(rows) < len(fit.model.data.rows) or not fit.settings["attempts"][-1]["passed"]:
        return {}
    seed, label = seeds.derive(fit.settings["seed"], "outliers"), f"{_label(fit.model)} without outliers"
    near = fit.values if len(fit.model.data.rows) >= _STEADY else None
    again, record = attempts.sample(engine, fit.model, _short(engine), seed, label, list(rows), attempts.roughly, near)
    return {"without_outliers": outliers.changes(fit, rows, again.values)} if record[-1]["passed"] else {}


def run(models: Sequence[Model], settings: dict[str, Any]) -> Fit:
    """Fit a model, or the best of several forms, with the ``draws``, ``seed`` and ``refits`` in `settings`."""
    engines = {model.identity: attempts.engine_for(model) for model in models}
    fits = [_fit(model, engines[model.identity], settings) for model in models]
    fit = selection.choose(fits) if len(fits) > 1 else fits[0]
    if "layers" in fit.model.data.dating:
        fit.idata["ages"] = dating.sample(fit.model.data, settings["draws"], settings["seed"])
    if isinstance(fit.model, CurveModel):
        fit.settings |= _without_outliers(require_curve(fit), engines[fit.model.identity])
    return fit
