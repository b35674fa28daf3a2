"""Every model by name, be it a curve of the `catalogue` or one of the `rates`. Nothing here loads PyMC."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from bayesc.core.errors import InputError, require_choice
from bayesc.data.field.saved import open_stocks
from bayesc.data.observations import Observations
from bayesc.data.options import ReadOptions, options_of
from bayesc.data.tables.sheet import Source, as_list
from bayesc.models import catalogue, rates, shared_errors
from bayesc.models.base import Model, restored_priors
from bayesc.models.definition import AUTO, Definition, Request
from bayesc.models.description import CurveModel
from bayesc.models.specify import specify
from bayesc.priors.files import Priors, PriorSource, layered
from bayesc.process import formula

type ModelName = str | Callable[..., Any]


def options() -> dict[str, type[ReadOptions]]:
    """The options of each model that ``bayesc fit`` knows."""
    curves = {name: each.options for name, each in catalogue.definitions().items() if each.command == "fit"}
    return curves | {name: each.options for name, each in rates.models().items()}


def forms(name: str) -> list[str]:
    """A model's forms. The first is its default."""
    kind = rates.models().get(name)
    return list(kind.forms) if kind else [each.form for each in catalogue.find(name).forms]


def supplying(role: str) -> list[str]:
    """The models that can play `role` in a process model."""
    return catalogue.supplying(role) + [name for name, model in rates.models().items() if role in model.supplies]


def example(name: str, form: str | None) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table whose values `validate` replaces by simulated ones, and the options that read it."""
    kind = rates.models().get(require_choice("model", name, (each for each in options() if each != "custom")))
    if kind:
        return kind.example(form or kind.forms[0])
    definition = catalogue.find(name)
    return definition.example(definition.form(form))


def read_curve(
    definition: Definition,
    data: Source,
    form: str | None,
    priors: Priors,
    shared: Sequence[str],
    family: str | None,
    given: Mapping[str, Any],
) -> CurveModel:
    """Read the table, and describe one form of a curve for it."""
    table, provenance = open_stocks(data)
    chosen = provenance.completed(options_of(definition.options, given, options()))
    curve, rows = definition.read(definition, Request(table, form, priors.given, chosen))
    model = specify(definition, curve, rows, priors, chosen, as_list(shared), family, any_form=form is None)
    model = shared_errors.attached(model, provenance, chosen)
    chosen.require_used()
    return model


def _noting(model: CurveModel, notes: Sequence[str]) -> CurveModel:
    return replace(model, data=replace(model.data, notes=[*model.data.notes, *notes]))


def _rival_forms(definition: Definition, read: Callable[[str | None], CurveModel]) -> list[CurveModel]:
    """Each form that suits the table, with a note on each that does not.

    The one whose start the rows call for comes first, since a departure from any form can mimic it and tie.
    """
    models = []
    refused = {}
    for name in (each.form for each in definition.forms):
        try:
            models.append(read(name))
        except InputError as error:
            refused[name] = error
    if not models:
        raise next(iter(refused.values()))
    pooled = [each for each in models if each.curve.pools]
    if pooled:
        return pooled  # The other forms would take the pools for one stock.
    with suppress(InputError):
        called_for = read(None).curve.form
        models.sort(key=lambda model: model.curve.form != called_for)
    notes = [f"The form {name} was not tried. {error}" for name, error in refused.items()]
    return [_noting(each, notes) for each in models]


def describe(
    model: ModelName,
    data: Source,
    form: str | None = None,
    priors: PriorSource = None,
    shared: Sequence[str] = (),
    given: Mapping[str, Any] | None = None,
    family: str | None = None,
) -> Sequence[Model]:
    """The models to choose among for a table: one, unless `form` is "auto". `given` holds the reader's options."""
    name = "custom" if callable(model) else require_choice("model", model, options())
    given = given or {}
    kind = rates.models().get(name)
    if kind:
        if family or shared:
            raise InputError(f"The model {name} takes no --{'family' if family else 'shared'}. Leave it out.")
        form = require_choice(f"form of {name}", form or kind.forms[0], kind.forms)
        layers = layered([name], priors)
        chosen = options_of(kind.options, given, options())
        rate = kind.read(data, form, layers, chosen)
        chosen.require_used()
        layers.given.require_used()
        if not rate.free:
            raise InputError("Every parameter is fixed, so there is nothing to fit. Give one a range in --priors.")
        return [rate]
    definition = catalogue.find(name)
    layers = layered(definition.prior_files, priors)
    if callable(model):
        curve = layers.given.curve | {"formula": formula.trace(model, layers.given.curve.get("axis", "age"))}
        layers = replace(layers, given=replace(layers.given, curve=curve))

    def read(form: str | None) -> CurveModel:
        return read_curve(definition, data, form, layers, shared, family, given)

    if form == AUTO and definition.forms_compete:
        models = _rival_forms(definition, read)
    else:
        models = [read(None if form == AUTO else form)]
    layers.given.require_used()
    return models


def restore(stored: dict[str, Any]) -> Model:
    """The inverse of `Model.stored`. Formats 1 to 3 named a curve's model and form within ``curve``."""
    stored = stored.get("curve", {}) | stored
    data = Observations.restore(stored["data"])
    priors = restored_priors(stored["priors"])
    kind = rates.models().get(stored["model"])
    if kind:
        return kind.restore(stored, data, priors)
    return CurveModel.restore(stored, data, priors)
