"""From a user's table and priors to a described model. Nothing here loads PyMC."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import pandas as pd

from bayesc.core import progress
from bayesc.core.errors import InputError, require_choice
from bayesc.data.options import DataOptions, LayerOptions, ReadOptions, require_options
from bayesc.data.tables.sheet import Source, as_list
from bayesc.models import catalogue, rates
from bayesc.models.definition import AUTO, Definition, Request
from bayesc.models.description import Model
from bayesc.models.rates.base import RateModel
from bayesc.models.specify import specify
from bayesc.priors.files import Priors, PriorSource, layered
from bayesc.process import formula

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
            raise InputError(
                f"--{name.replace('_', '-')} is for the radiocarbon model, turnover or fire-interval. Leave it out."
            )
    require_options(kind, given)
    return kind(**given)


def read(
    definition: Definition,
    data: Source,
    form: str | None,
    priors: Priors,
    shared: Sequence[str],
    family: str | None,
    options: Mapping[str, Any],
) -> Model:
    """Read the table, and describe the model for it."""
    chosen = options_of(definition.options, options)
    curve, rows = definition.read(definition, Request(data, form, priors.given, chosen))
    return specify(definition, curve, rows, priors, chosen, as_list(shared), family)


def read_forms(
    model: ModelName,
    data: Source,
    form: str | None = None,
    priors: PriorSource = None,
    shared: Sequence[str] = (),
    options: Mapping[str, Any] | None = None,
    family: str | None = None,
) -> list[Model]:
    """The models to choose among: one, unless `form` is "auto". The forms that do not suit the table are noted."""
    definition = catalogue.find("custom" if callable(model) else model)
    layers = layered(definition.prior_files, priors)
    if callable(model):
        curve = layers.given.curve | {"formula": formula.trace(model, layers.given.curve.get("axis", "age"))}
        layers = replace(layers, given=replace(layers.given, curve=curve))
    if form != AUTO or not definition.rival_forms:
        return [read(definition, data, None if form == AUTO else form, layers, shared, family, options or {})]
    models, refused = [], {}
    for name in (each.form for each in definition.forms):
        try:
            models.append(read(definition, data, name, layers, shared, family, options or {}))
        except InputError as error:
            refused[name] = error
    if not models:
        raise next(iter(refused.values()))
    if pooled := [each for each in models if each.curve.pools]:
        return pooled  # The other forms would take the pools for one stock.
    notes = [f"The form {name} was not tried. {error}" for name, error in refused.items()]
    return [replace(each, data=replace(each.data, notes=each.data.notes + notes)) for each in models]


def read_rate(
    model: str, data: Source, form: str | None, priors: PriorSource, options: Mapping[str, Any], **unused: Any
) -> RateModel:
    """Read the table, and describe a model of a rate for it. Options that only a curve takes are refused."""
    kind = rates.models()[model]
    for name in (name for name, value in unused.items() if value):
        raise InputError(f"The model {model} takes no --{name}. Leave it out.")
    form = require_choice(f"form of {model}", form or kind.forms[0], kind.forms)
    found = kind.read(data, form, layered([model], priors), options_of(LayerOptions, options))
    if not found.free:
        raise InputError("Every parameter is fixed, so there is nothing to fit. Give one a range in --priors.")
    return found


def is_rate(model: ModelName) -> bool:
    """Whether a model is one of a rate, with no curve against age. An unknown name is refused."""
    curves = [name for name, each in catalogue.definitions().items() if each.command == "fit"]
    return isinstance(model, str) and require_choice("model", model, [*curves, *rates.models()]) not in curves


def check(
    model: ModelName,
    data: Source,
    *,
    form: str | None = None,
    family: str | None = None,
    priors: PriorSource = None,
    **options: Any,
) -> pd.DataFrame:
    """Return the table as `fit` would understand it, and say what is left out or looks wrong.

    The sentences go to standard error, and are kept in the table's ``attrs["notes"]``.
    """
    if is_rate(model):
        rows = read_rate(str(model), data, form, priors, options, family=family).data
    else:
        rows = read_forms(model, data, form, priors, (), options, family)[0].data
    table = rows.understood()
    table.attrs["notes"] = rows.account()
    progress.say("\n".join(rows.account()))
    return table
