"""A model described as plain data: curve, observations and priors. Its PyMC graph is built elsewhere."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesc.core.errors import InputError, require_choice
from bayesc.data import units
from bayesc.data.chronosequence import covariate_column
from bayesc.data.observations import Observations
from bayesc.models.layout import Layout, lay_out
from bayesc.priors.distributions import Prior
from bayesc.priors.files import PriorFile, Priors
from bayesc.process import forms, formula
from bayesc.process.forms import FRACTION, VALUE, Curve

_SETTINGS = (
    "between_groups",
    "between_sites",
    "covariate_effect",
    "scatter_cv",
    "scatter_floor",
    "scatter_dated",
    "tail_df",
)


def unit_of(unit: str, data_unit: str) -> str:
    """Spell out a curve's unit for data in `data_unit`."""
    return unit.replace(VALUE, data_unit)


def custom_curve(text: str, axis: Sequence[str] = ("age", "yr"), parameters: dict[str, str] | None = None) -> Curve:
    """Make the curve of a formula. Its parameters are plain numbers unless `parameters` gives their units."""
    function, names = formula.parse(text, axis[0])
    reserved = {*_SETTINGS, "xp", "curve", "format_version", "chain", "draw", "group", "site", "site_sd", "row"}
    if clash := [name for name in names if name in reserved or name.endswith("_population") or name == "age"]:
        raise InputError(f"The curve's parameter '{clash[0]}' has a name that bayesc uses. Rename it.")
    return Curve("custom", "formula", function, parameters or dict.fromkeys(names, "1"), text, axis=(axis[0], axis[1]))


def curve_from_priors(given: PriorFile, data_unit: str | None = None) -> Curve:
    """Make the curve of a prior file's ``[curve]`` table. Each parameter takes the unit of its prior."""
    for name in given.curve:
        require_choice("key in [curve]", name, ("formula", "axis", "axis_unit"))
    if "formula" not in given.curve:
        raise InputError('A custom model needs its curve. Add [curve] with formula = "…" to the --priors file.')
    axis = str(given.curve.get("axis", "age")), units.require(str(given.curve.get("axis_unit", "yr")), "[curve]")
    curve = custom_curve(str(given.curve["formula"]), axis)
    found = {}
    for name in curve.parameters:
        written = given.find(name)
        own = units.require(written.entry.unit, written.where) if written and written.entry.unit else "1"
        like = (forms.RATE, forms.YEARS, *((VALUE, forms.INPUT) if data_unit and own != "1" else ()))
        found[name] = next((u for u in like if units.factor(own, unit_of(u, data_unit or "")) is not None), own)
    return custom_curve(curve.equation, axis, found)


@dataclass(frozen=True)
class Model:
    """Everything that decides a posterior.

    `priors` holds each population-level quantity under its name in the posterior. `varying` parameters
    differ between groups. `effects` pairs a parameter with a covariate. `correlation` joins the priors of
    the names it lists, on their link scales. `constraints` are observed ranges of derived quantities.
    """

    curve: Curve
    data: Observations
    priors: dict[str, Prior]
    varying: list[str]
    effects: list[tuple[str, str]] = field(default_factory=list)
    correlation: list[tuple[str, str, float]] = field(default_factory=list)
    constraints: dict[str, Prior] = field(default_factory=dict)

    @cached_property
    def layout(self) -> Layout:
        """The data as index arrays."""
        return lay_out(self.data, self.curve)

    @cached_property
    def free(self) -> list[str]:
        """The population-level quantities that are sampled."""
        return [name for name, prior in self.priors.items() if not prior.fixed]

    @cached_property
    def prior_factor(self) -> np.ndarray:
        """The matrix that turns independent standard normals into `free` on their link scales."""
        matrix = np.eye(len(self.free))
        for first, second, value in self.correlation:
            i, j = self.free.index(first), self.free.index(second)
            matrix[i, j] = matrix[j, i] = value
        return np.array([self.priors[name].scale for name in self.free])[:, None] * np.linalg.cholesky(matrix)

    def prior_of(self, parameter: str) -> Prior:
        """The prior of a curve parameter's population value."""
        return self.priors[f"{parameter}_population"]

    def stored(self) -> dict[str, Any]:
        """The model as data for JSON."""
        curve = {name: getattr(self.curve, name) for name in ("model", "form", "equation", "axis")}
        return {
            "curve": curve | {"parameters": dict(self.curve.parameters)},
            "data": vars(self.data),
            "priors": {name: asdict(prior) for name, prior in self.priors.items()},
            "constraints": {name: asdict(prior) for name, prior in self.constraints.items()},
        } | {name: getattr(self, name) for name in ("varying", "effects", "correlation")}

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> Self:
        """The inverse of `stored`."""
        saved = stored["curve"]
        if saved["model"] == "custom":
            curve = custom_curve(saved["equation"], saved["axis"], saved["parameters"])
        else:
            curve = forms.find(saved["model"], saved["form"])
        return cls(
            curve,
            Observations(**stored["data"]),
            {name: Prior(**prior) for name, prior in stored["priors"].items()},
            stored["varying"],
            [tuple(pair) for pair in stored["effects"]],
            [tuple(triple) for triple in stored["correlation"]],
            {name: Prior(**prior) for name, prior in stored["constraints"].items()},
        )


def _linked(priors: Priors, name: str, unit: str, distribution: str, variant: str | None = None) -> Prior:
    prior = priors.get(name, unit, distribution, variant)
    if prior.distribution not in (distribution, "fixed"):
        raise InputError(
            f"In a fit the prior of '{name}' must be {distribution}, or fixed. Leave its distribution out."
        )
    if prior.fixed and prior.lower == 0 and (distribution == "lognormal" and name not in _SETTINGS[:5]):
        raise InputError(f"The prior of '{name}' is fixed at 0. Use a form without it, or a small positive value.")
    return prior


def _parameter_priors(curve: Curve, data: Observations, priors: Priors) -> dict[str, Prior]:
    whole = units.factor("fraction", data.unit)
    found = {}
    for name, unit in curve.parameters.items():
        written = priors.written(name)
        stated = written and written.entry.distribution if curve.model == "custom" else None
        distribution = (
            stated if stated in ("normal", "logitnormal") else "logitnormal" if unit == FRACTION else "lognormal"
        )
        variant = "fraction" if whole and unit == VALUE else curve.form
        found[f"{name}_population"] = _linked(priors, name, unit_of(unit, data.unit), str(distribution), variant)
    return found


def describe(
    curve: Curve, data: Observations, priors: Priors, covariates: Sequence[str] = (), shared: Sequence[str] = ()
) -> Model:
    """Choose the priors and the hierarchy for `data`. `shared` parameters are the same in all groups."""
    siblings = [c for c in forms.CURVES if c.model == curve.model] or [curve]
    parameters = list(dict.fromkeys(name for sibling in siblings for name in sibling.parameters))
    variants = [*parameters, *data.covariates, "fraction", *(sibling.form for sibling in siblings)]
    priors.given.require_known([*parameters, *_SETTINGS, *priors.defaults.entries], variants)
    found = _parameter_priors(curve, data, priors)
    free = [name for name in curve.parameters if not found[f"{name}_population"].fixed]
    if not free:
        raise InputError("Every parameter is fixed, so there is nothing to fit. Give one a range in --priors.")
    for name in shared:
        require_choice("parameter in --shared", name, curve.parameters)
    layout = lay_out(data, curve)
    varying = [name for name in free if name not in shared] if layout.levels else []
    for position in range(len(layout.levels)):
        for name in varying:
            signed = found[f"{name}_population"].distribution == "normal"
            unit = found[f"{name}_population"].unit if signed else "1"
            if signed and f"between_groups.{name}" not in priors.given.entries:
                raise InputError(
                    f"'{name}' has a normal prior. Add [between_groups.{name}] in its unit, or --shared {name}."
                )
            found[f"{name}_sd_{position + 1}"] = _linked(priors, "between_groups", unit, "lognormal", name)
    effects: list[tuple[str, str]] = []
    for column, parameter in (covariate_column(text, curve) for text in covariates):
        if parameter and parameter not in free:
            raise InputError(f"--covariate {column}:{parameter} acts on a fixed parameter. Give it a range first.")
        effects += [
            (name, column) for name in ([parameter] if parameter else free[:2]) if (name, column) not in effects
        ]
    for name, column in effects:
        label = f"{name}_effect_{data.covariates.index(column) + 1}"
        found[label] = _linked(priors, "covariate_effect", "1", "normal", column)
    if len(layout.sites) > 1:
        found["site_sd"] = _linked(priors, "between_sites", "1", "lognormal")
    if not data.rows.dated.all():
        variant = "fraction" if units.factor("fraction", data.unit) else None
        found["scatter_cv"] = _linked(priors, "scatter_cv", "1", "lognormal", variant)
        found["scatter_floor"] = _linked(priors, "scatter_floor", data.unit, "lognormal", variant)
    if data.rows.dated.any():
        found["scatter_dated"] = _linked(priors, "scatter_dated", "1", "lognormal")
    found["tail_df"] = priors.get("tail_df")
    if not found["tail_df"].fixed or found["tail_df"].lower <= 2:
        raise InputError("The prior 'tail_df' must be one value above 2, as in value = 4.")
    if zero := [name for name, prior in found.items() if prior.upper == 0 and "_sd" in name]:
        raise InputError(f"The prior of {zero[0]} is fixed at 0. Use --shared, or leave out --site.")
    return Model(curve, data, found, varying, effects)
