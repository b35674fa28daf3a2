"""From a user's table and priors to a described model. Nothing here loads PyMC."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core import progress, seeds, wording
from bayesc.core.errors import InputError, require_choice
from bayesc.data.chronosequence import read_chronosequence
from bayesc.data.layers import read_layers
from bayesc.data.options import DataOptions, LayerOptions, ReadOptions, require_options
from bayesc.data.sheet import Source, as_list
from bayesc.models import description, hierarchy, likelihood
from bayesc.models.description import Model
from bayesc.priors.files import Priors, PriorSource, layered, read_priors
from bayesc.process import forms, formula

type ModelName = str | Callable[..., Any]


def options_of[T: ReadOptions](kind: type[T], given: Mapping[str, Any]) -> T:
    """Check keyword options against those of a reader."""
    known, radiocarbon = ({item.name: item.default for item in fields(each)} for each in (kind, LayerOptions))
    unset = [
        name
        for name, value in given.items()
        if type(value) is type(radiocarbon.get(name, ...)) and value == radiocarbon[name]
    ]
    given = {name: value for name, value in given.items() if name not in unset}
    for name in given:
        if kind is DataOptions and name in radiocarbon and name not in known:
            raise InputError(f"--{name.replace('_', '-')} is for the radiocarbon model. Leave it out.")
    require_options(kind, given)
    return kind(**given)


def _radiocarbon(
    data: Source, form: str | None, priors: PriorSource, shared: list[str], options: LayerOptions
) -> Model:
    rows = read_layers(data, forms.find("radiocarbon"), options)
    allowed = ["buried"] if rows.dating["buried"] else ["no-lag"] if rows.rows.dated.all() else ["lag", "no-lag"]
    curve = forms.find("radiocarbon", form or allowed[0])
    if curve.form not in allowed:
        raise InputError(
            f"--form {form} does not suit these layers: 'buried' goes with --from-depth and 'lag' with "
            "--chronosequence. Leave --form out."
        )
    return description.describe(curve, rows, layered(["hierarchy", "radiocarbon"], priors), shared=shared)


def _custom(model: ModelName, data: Source, priors: PriorSource, shared: list[str], options: DataOptions) -> Model:
    given = read_priors(priors)
    if callable(model):
        given = replace(given, curve=given.curve | {"formula": formula.trace(model, given.curve.get("axis", "age"))})
    rows = read_chronosequence(data, description.curve_from_priors(given), options)
    curve = description.curve_from_priors(given, rows.unit)
    return description.describe(
        curve, rows, Priors(read_priors("hierarchy"), given), as_list(options.covariate), shared
    )


def _scale_warning(model: Model) -> list[str]:
    """Warn where the larger values lie far from all that the priors expect, as under a wrong unit."""
    prior = hierarchy.draw_prior(model, seeds.generator(0, "scale"), (1, 200))
    with np.errstate(all="ignore"):
        simulated = likelihood.simulate(model, prior | {"scatter_floor": np.zeros((1, 200))}, seeds.generator(0))[0][0]
    low, high = np.nanquantile(np.quantile(np.abs(simulated), 0.9, axis=1), [0.01, 0.99])
    seen = model.data.rows.value.abs().quantile(0.9)
    if low / 2 <= seen <= 2 * high:
        return []
    return [
        f"Warning: the values reach about {wording.number(seen, 2)} {model.data.unit}, far outside the "
        f"{wording.number(low, 2)} to {wording.number(high, 2)} that the priors expect. "
        "Check --unit and --time-unit; if they are right, give wider --priors."
    ]


def read_model(
    model: ModelName,
    data: Source,
    form: str | None,
    priors: PriorSource,
    shared: Sequence[str],
    options: Mapping[str, Any],
) -> Model:
    """Read the table and the priors, and describe the model for them."""
    if model == "radiocarbon":
        found = _radiocarbon(data, form, priors, as_list(shared), options_of(LayerOptions, options))
    elif callable(model) or require_choice("model", model, (*forms.MODELS, "custom")) == "custom":
        found = _custom(model, data, priors, as_list(shared), options_of(DataOptions, options))
    else:
        curve, chosen = forms.find(model, form), options_of(DataOptions, options)
        rows, layers = read_chronosequence(data, curve, chosen), layered(["hierarchy", model], priors)
        if layers.given.curve:
            raise InputError(f"The priors hold a [curve], but the model is {model}. Fit the model 'custom'.")
        found = description.describe(curve, rows, layers, as_list(chosen.covariate), as_list(shared))
    return replace(found, data=replace(found.data, notes=found.data.notes + _scale_warning(found)))


def read_forms(
    model: ModelName,
    data: Source,
    form: str | None,
    priors: PriorSource,
    shared: Sequence[str],
    options: Mapping[str, Any],
) -> list[Model]:
    """The models to choose among: one, unless `form` is "auto". The forms that do not suit the table are noted."""
    if form != forms.AUTO:
        return [read_model(model, data, form, priors, shared, options)]
    if callable(model) or model == "radiocarbon" or len(forms.names(model)) < 2:
        return [read_model(model, data, None, priors, shared, options)]
    found, refused = [], {}
    for name in forms.names(model):
        try:
            found.append(read_model(model, data, name, priors, shared, options))
        except InputError as error:
            refused[name] = error
    if not found:
        raise next(iter(refused.values()))
    if pooled := [each for each in found if each.curve.pools]:
        return pooled  # The other forms would take standing and downed wood for one stock.
    notes = [f"The form {name} was not tried. {error}" for name, error in refused.items()]
    return [replace(each, data=replace(each.data, notes=each.data.notes + notes)) for each in found]


def check(
    model: ModelName, data: Source, *, form: str | None = None, priors: PriorSource = None, **options: Any
) -> pd.DataFrame:
    """Return the table as `fit` would understand it, and say what is left out or looks wrong.

    The sentences go to standard error, and are kept in the table's ``attrs["notes"]``.
    """
    rows = read_forms(model, data, form, priors, (), options)[0].data
    table = rows.understood()
    table.attrs["notes"] = rows.account()
    progress.say("\n".join(rows.account()))
    return table
