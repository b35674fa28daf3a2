"""Simulation-based calibration of each model, on a table like those that users hold."""

from typing import Any

from bayesc.api.documented import public
from bayesc.api.fitting import Folder, saved
from bayesc.api.reading import EVERY_READER
from bayesc.core import limits
from bayesc.core.errors import InputError
from bayesc.core.records import Result
from bayesc.data.tables.sheet import Source
from bayesc.models import registry
from bayesc.models.base import Model
from bayesc.priors.files import PriorSource

_FEWEST = 10
AGE_DEPTH = "age-depth"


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
        data, usual = registry.example(model, form)
        options = usual | options
        form = form or registry.forms(model)[0]
    return registry.describe(model, data, form, priors, (), options, family)[0]


@public(*EVERY_READER)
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

    Parameters
    ----------
    model
        A model as for fit; or age-depth, for that of a core's layer ages.
    data
        A table whose design to simulate, in place of the built-in one.
    simulations
        How many tables to simulate and fit.

    Returns
    -------
    Result
        The coverage and the uniformity of each quantity.

    Examples
    --------
    >>> bayesc.validate("fire-interval", form="weibull", simulations=10).ok
    True
    """
    if simulations < _FEWEST:
        raise InputError(f"--simulations is {simulations}. Give {_FEWEST} or more.")
    limits.enforce("simulations", simulations, "Lower --simulations.")
    described = design("radiocarbon" if model == AGE_DEPTH else model, form, priors, family, data, **options)
    from bayesc.inference import calibration

    if model == AGE_DEPTH:
        return saved(calibration.validate_ages(described.data, simulations, seed), out)
    return saved(calibration.validate(described, simulations, seed), out)
