"""Simulation-based calibration of each model, on a table like those that users hold."""

from dataclasses import replace
from typing import Any

from bayesc.api.fitting import Folder, saved
from bayesc.api.reading import is_rate, read_forms, read_rate
from bayesc.core import storage
from bayesc.core.errors import InputError, require_choice
from bayesc.core.records import Result
from bayesc.data.tables.sheet import Source
from bayesc.models import catalogue, rates
from bayesc.models.description import Model
from bayesc.models.rates.base import RateModel
from bayesc.priors.files import PriorSource

_FEWEST, AGE_DEPTH = 10, "age-depth"


def design(
    model: str,
    form: str | None = None,
    priors: PriorSource = None,
    family: str | None = None,
    data: Source | None = None,
    **options: Any,
) -> Model:
    """The model that `validate` simulates from."""
    if data is None:
        require_choice("model", model, (name for name, each in catalogue.definitions().items() if each.forms))
        definition = catalogue.find(model)
        data, usual = definition.example(definition.form(form))
        options = usual | options
    found = read_forms(model, data, form, priors, (), options, family)[0]
    return replace(found, data=replace(found.data, notes=[]))


def validate(
    model: str,
    *,
    form: str | None = None,
    family: str | None = None,
    data: Source | None = None,
    priors: PriorSource = None,
    simulations: int = 200,
    seed: int = 1,
    out: Folder | None = None,
    **options: Any,
) -> Result:
    """Simulate tables from the priors, fit each, and test that the truths' ranks are uniform.

    The tables have the design of `data`, read with `options`; or else three groups of plots and published means.
    The model "age-depth" is that of a core's layer ages.
    """
    if simulations < _FEWEST:
        raise InputError(f"--simulations is {simulations}. Give {_FEWEST} or more.")
    found: Model | RateModel
    if model == AGE_DEPTH:
        found = design("radiocarbon", form, priors, family, data, **options)
    elif is_rate(model):
        if data is None:
            data, usual = rates.models()[model].example(form or rates.models()[model].forms[0])
            options = usual | options
        found = read_rate(model, data, form, priors, options, family=family)
    else:
        found = design(model, form, priors, family, data, **options)
    if out is not None:
        storage.output_folder(out)
    from bayesc.inference import calibration

    if model == AGE_DEPTH:
        return saved(calibration.validate_ages(found.data, simulations, seed), out)
    if isinstance(found, RateModel):
        return saved(calibration.validate_rate(found, simulations, seed), out)
    return saved(calibration.validate(found, simulations, seed), out)
