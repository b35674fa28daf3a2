"""Sobol indices of the bundled models, or of a user's own function."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesc.api import nbp, scripts
from bayesc.api.fire_cycle import cycle_priors, rank_cycle
from bayesc.api.fitting import FitSource, Folder, load, saved
from bayesc.api.landscape import fire_ranges, landscape, ranked
from bayesc.api.offers import one_group
from bayesc.api.study import Study
from bayesc.core import resources
from bayesc.core.errors import InputError, require_choice
from bayesc.core.records import Result
from bayesc.inference.fit import Fit
from bayesc.priors.files import Priors, PriorSource, read_priors
from bayesc.propagation import factors as uncertain
from bayesc.propagation import stands
from bayesc.propagation.factors import Factor, Target, Values
from bayesc.propagation.fixed import published_rates

TARGETS = ("landscape", "published-landscape", "fire-cycle", "stand")


def _own_factors(given: Mapping[str, Any], priors: PriorSource) -> list[Factor]:
    """Fits and tables of draws become one factor each, under keys NAME/PARAMETER. All else is a prior."""
    uses, tables, ranges = [], [], {}
    for name, item in given.items():
        if isinstance(item, pd.DataFrame):
            draws = {f"{name}/{column}": item[column].to_numpy(float) for column in item}
            tables.append(Factor(name, f"{len(item):,} joint draws, by whole rows", draws=draws))
        elif isinstance(item, Fit | str) or (isinstance(item, tuple) and isinstance(item[-1], str)):
            fit, group = one_group(item, name)
            uses.append((name, fit, {f"{name}/{key}": draws for key, _, _, draws in fit.quantities(group)}))
        else:
            ranges[name] = item
    layers, found = Priors(read_priors(None), read_priors([priors, ranges])), []
    for name, written in layers.given.entries.items():
        signed = min(written.entry.range or (1,)) <= 0 or (written.entry.value or 0) < 0
        found.append(uncertain.from_priors(name, layers.get(name, distribution="normal" if signed else None)))
    return found + tables + uncertain.from_fits(uses)


def _own_target(function: Callable[..., Any], factors: list[Factor]) -> Target:
    def evaluate(values: Values) -> Values:
        inputs: dict[str, Any] = {}
        for key, draws in values.items():
            name, joint, parameter = key.partition("/")
            inputs[name] = inputs.get(name, {}) | {parameter: draws} if joint else draws
        found = function(**inputs)
        return dict(found) if isinstance(found, Mapping) else {"output": np.asarray(found)}

    return Target(factors, evaluate)


def _landscape(target: str, priors: PriorSource, fire_range: str | None, seed: int) -> Result:
    if target == "landscape":
        inputs = scripts.load("landscape").inputs(Study(seed=seed))
    else:
        inputs = {
            "strata": resources.bundled("datasets", "rapalee_strata"),
            "priors": ["thompson-landscape", published_rates("I", "k")],
        }
    result = landscape(**inputs | {"priors": [inputs["priors"], priors]}, fire_range=fire_range, seed=seed)
    result.findings.sort(key=lambda text: "Sobol" not in text)
    return result


def sensitivity(
    target: str | Callable[..., Any],
    *,
    factors: Mapping[str, Any] | None = None,
    priors: PriorSource = None,
    fire_range: str | None = None,
    calibration: FitSource | None = None,
    seed: int = 1,
    out: Folder | None = None,
) -> Result:
    """Rank uncertain factors by their Sobol indices.

    Parameters
    ----------
    target
        "landscape" (Thompson, with the bundled fits), "published-landscape" (with the paper's I and k),
        "fire-cycle" or "stand"; or your own function, or "FILE.py:FUNCTION". The function gets each factor
        by name as an array, and returns an array or a mapping of named arrays.
    factors
        Each factor by name: a 95% range, a mapping as in a prior file, a fit, ``(fit, group)``, or a DataFrame
        of joint draws. The last three arrive as mappings of arrays. The target "stand" takes the fits
        ``age_curve`` and ``wood`` here.
    priors
        Ranges that replace the bundled ones, or further factors of your own function.
    calibration
        For "fire-cycle": a calibration to rank too, as one group.
    """
    factors = dict(factors or {})
    if calibration is not None and target != "fire-cycle":
        raise InputError("--calibration is for the target fire-cycle. Leave it out.")
    if callable(target) or ".py:" in target:
        function = target if callable(target) else scripts.function(target)
        found = _own_factors(factors, priors)
        scripts.require_arguments(function, {key.partition("/")[0] for f in found for key in (*f.priors, *f.draws)})
        return saved(ranked({"own": _own_target(function, found)}, None, seed), out)
    require_choice("target", target, (*TARGETS, "FILE.py:FUNCTION"))
    fits = {name: factors.pop(name, None) for name in ("age_curve", "wood") if target == "stand"}
    priors = [priors, factors]
    if target == "fire-cycle":
        result = rank_cycle(cycle_priors(priors), None if calibration is None else load(calibration), fire_range, seed)
    elif target == "stand":
        layers, chosen = nbp.stand_priors(priors), nbp.stand_fits(fits, seed)
        targets = stands.expected_targets(stands.posterior_factors(chosen), layers, fire_ranges(layers, fire_range))
        result = ranked(targets, None, seed)
        result.checks += uncertain.unconverged([fit for fit, _ in chosen.values()])
    else:
        result = _landscape(target, priors, fire_range, seed)
    result.title, result.settings["seed"] = f"Sensitivity of the {target.replace('-', ' ')}", seed
    return saved(result, out)
