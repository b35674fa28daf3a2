"""The fire cycle as a function of uncertain factors, and its calibration's priors from earlier fits."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesc.core.errors import InputError
from bayesc.inference.fit import Fit
from bayesc.priors.distributions import Z95, Prior
from bayesc.priors.files import Priors
from bayesc.process import fire_cycle, forms
from bayesc.process.fire_cycle import FireCycle
from bayesc.propagation import factors, sources
from bayesc.propagation.factors import Target, Values

PARAMETERS = tuple(forms.find("fire-cycle").parameters)
RANKED = ("deep_carbon", "deep_from_wood")
_INHERITED = {
    "ik": {"other_npp": ("I", 1), "shallow_turnover": ("k", -1), "shallow_lag": ("lag", 1)},
    "wood-decay": {"wood_turnover": ("k", -1), "snag_turnover": ("fall_rate", -1)},
}
"""For each model, our parameters as powers of its own."""


def cycle_of(values: Values) -> FireCycle:
    """The cycle at these values. An ``npp`` factor scales both inputs."""
    own = {name: values[name] for name in PARAMETERS if name != "deep_turnover"}
    own |= {name: values[name] * values.get("npp", 1.0) for name in ("stem_npp", "other_npp")}
    return FireCycle(**own, deep_turnover=1 / values["deep_k"])


def evaluate(values: Values) -> Values:
    """The outputs of the repeating cycle. Rankings know the deep pool as ``deep_carbon``."""
    found = fire_cycle.outputs(cycle_of(values))
    return found | {"deep_carbon": found["deep"]}


def prior_target(priors: Priors, fire_range: str | None) -> Target:
    """Independent priors, with the two inputs ranked together as NPP."""
    turnover = priors.get("deep_turnover")
    deep_k = replace(turnover, lower=1 / turnover.upper, upper=1 / turnover.lower, unit="1/yr")
    inputs = {name: priors.get(name) for name in ("stem_npp", "other_npp")}
    others = [factors.from_priors(n, priors.get(n, variant=fire_range)) for n in PARAMETERS[1:] if n not in inputs]
    return Target([factors.from_priors("deep_k", deep_k), factors.from_priors("npp", inputs), *others], evaluate)


def calibrated_draws(calibration: Fit) -> Values:
    """A calibration's draws under the keys that `evaluate` reads."""
    if calibration.model.curve.model != "fire-cycle":
        raise InputError(f"The {calibration.result.title} is not a fire-cycle calibration.")
    return calibration.parameters() | {"deep_k": calibration.draws("deep_k")}


def calibrated_target(calibration: Fit, fire_interval: Prior, npp: Prior) -> Target:
    """The calibrated parameters as one factor, under a fire regime and a productivity that are not the past's."""
    draws = {name: x for name, x in calibrated_draws(calibration).items() if name != "fire_interval"}
    others = [factors.from_priors("fire_interval", fire_interval), factors.from_priors("npp", npp)]
    return Target([*factors.from_fits([("calibration", calibration, draws)]), *others], evaluate)


def inherited(
    fit: Fit, group: str, model: str
) -> tuple[dict[str, Prior], list[tuple[str, str, float]], dict[str, Any]]:
    """An earlier posterior as a joint log-normal prior: its margins, its correlations, and a record of the link."""
    curve, option = fit.model.curve, "--surface" if model == "ik" else "--wood"
    if curve.model != model or curve.form not in ("lag", "no-lag", "exponential", "snags"):
        raise InputError(f"{option} takes a {model} fit with one constant k, not the {fit.result.title}.")
    values = fit.parameters(group)
    links = {
        ours: pair for ours, pair in _INHERITED[model].items() if pair[0] in values and np.ptp(values[pair[0]]) > 0
    }
    logs = {ours: power * np.log(values[theirs].ravel()) for ours, (theirs, power) in links.items()}
    priors = {}
    for name, draws in logs.items():
        scale, unit = (sources.to_carbon(fit, option), "kg C/m2/yr") if name == "other_npp" else (1.0, "yr")
        lower, upper = scale * np.exp(draws.mean() + Z95 * draws.std() * np.array([-1, 1]))
        reason = "Its posterior, as a joint log-normal. Its data are not used again."
        priors[f"{name}_population"] = Prior("lognormal", lower, upper, unit, fit.result.title, reason)
    names = list(logs)
    correlation = [
        (f"{a}_population", f"{b}_population", float(np.corrcoef(logs[a], logs[b])[0, 1]))
        for i, a in enumerate(names)
        for b in names[:i]
    ]
    return priors, correlation, {fit.settings["fingerprint"]: {"group": group, "parameters": links}}
