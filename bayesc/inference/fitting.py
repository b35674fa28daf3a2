"""From a described model to a `Fit`: sample, cross-validate, and sample again without any outliers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesc.core import progress, seeds
from bayesc.inference import dating, idata, loo, outliers, selection
from bayesc.inference.fit import CurveFit, Fit, require_curve
from bayesc.models.base import Draws, Model
from bayesc.models.description import CurveModel
from bayesc.sampling import attempts
from bayesc.sampling.attempts import Engine
from bayesc.sampling.nuts import NoStart, Settings

_STEADY = 1000
"""From so many rows, a fit without its outliers starts from the fit with them. In fewer, one can drag it far off."""


def _label(model: Model) -> str:
    return "{} ({})".format(*model.identity)


def _short(engine: Engine) -> Settings:
    first = engine.first_settings(0)
    return replace(attempts.SHORT, target_accept=first.target_accept, tune=min(first.tune, attempts.SHORT.tune))


def _without(
    engine: Engine, model: Model, rows: Sequence[int], seed: int, label: str | None, near: Draws | None
) -> Draws | None:
    """The draws of a short fit without some rows, if it converges. It only serves a check, so it ends no fit."""
    try:
        run, records = attempts.sample(engine, model, _short(engine), seed, label, rows, attempts.roughly, near)
    except NoStart:
        return None
    return run.values if records[-1]["passed"] else None


def _fit(model: Model, engine: Engine, settings: dict[str, Any]) -> Fit:
    seed = settings["seed"]
    done, tries = attempts.sample(engine, model, engine.first_settings(settings["draws"]), seed, _label(model))
    tree = idata.assemble(model, done.values, done.stats, seed)

    def refit(row: int) -> np.ndarray | None:
        with progress.bar(f"{_label(model)}: without row {model.observed.row.iloc[row]}", 1):
            again = _without(engine, model, [row], seeds.derive(seed, "loo", row), None, done.values)
        return model.pointwise(again)[..., row] if again else None

    refits = settings["refits"] if tries[-1]["passed"] and settings["draws"] >= attempts.QUICK_LOOK else 0
    tree["loo"] = loo.pointwise(tree.log_likelihood.value, refit, refits)
    return Fit(model, tree, settings | {"attempts": tries})


def _without_outliers(fit: CurveFit, engine: Engine) -> dict[str, Any]:
    """What a second, shorter fit without the outliers changes. The fit itself keeps them."""
    rows = outliers.find(fit)
    if not 0 < len(rows) < len(fit.model.data.rows) or not fit.settings["attempts"][-1]["passed"]:
        return {}
    seed = seeds.derive(fit.settings["seed"], "outliers")
    label = f"{_label(fit.model)} without outliers"
    near = fit.values if len(fit.model.data.rows) >= _STEADY else None
    again = _without(engine, fit.model, list(rows), seed, label, near)
    return {"without_outliers": outliers.changes(fit, rows, again)} if again else {}


def run(models: Sequence[Model], settings: dict[str, Any]) -> Fit:
    """Fit a model, or the best of several forms, with the ``draws``, ``seed`` and ``refits`` in `settings`."""
    engines = {model.identity: attempts.engine_for(model) for model in models}
    fits = []
    unstarted = []
    for model in models:
        try:
            fits.append(_fit(model, engines[model.identity], settings))
        except NoStart:
            unstarted.append(model.identity[1])
            if len(unstarted) == len(models):
                raise
            progress.say(f"{_label(model)}: the sampler found no start, so this form is passed over.")
    fit = selection.choose(fits, unstarted) if len(models) > 1 else fits[0]
    if "layers" in fit.model.data.dating:
        fit.idata["ages"] = dating.sample(fit.model.data, settings["draws"], settings["seed"])
    if isinstance(fit.model, CurveModel) and settings["draws"] >= attempts.QUICK_LOOK:
        fit.settings |= _without_outliers(require_curve(fit), engines[fit.model.identity])
    return fit
