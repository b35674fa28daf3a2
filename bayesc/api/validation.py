"""Simulation-based calibration of each model, on a table like those that users hold."""

from dataclasses import replace
from typing import Any

from bayesc.api.fitting import Folder, saved
from bayesc.api.reading import read_forms
from bayesc.core import storage
from bayesc.core.errors import InputError, require_choice
from bayesc.core.records import Result
from bayesc.data.tables.sheet import Source
from bayesc.models import catalogue
from bayesc.models.description import Model
from bayesc.priors.files import PriorSource

_FEWEST = 10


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
    """
    if simulations < _FEWEST:
        raise InputError(f"--simulations is {simulations}. Give {_FEWEST} or more.")
    found = design(model, form, priors, family, data, **options)
    if out is not None:
        storage.output_folder(out)
    from bayesc.inference import calibration

    return saved(calibration.validate(found, simulations, seed), out)
