"""Simulation-based calibration of each model, on a table like those that users hold."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesc.api.fitting import Folder, saved
from bayesc.api.reading import read_model
from bayesc.core import storage
from bayesc.core.errors import InputError, require_choice
from bayesc.core.records import Result
from bayesc.data.atmosphere import read_atmosphere
from bayesc.models.description import Model
from bayesc.priors.files import PriorSource
from bayesc.process import forms

_AGES = ("3", "8", "15", "22-40", "50", "75", "110", "160")
_FEWEST = 10


def _plots(model: str, form: str | None) -> tuple[pd.DataFrame, dict[str, str]]:
    """Three groups with plots, published means and an age range. The values are replaced by simulated ones."""
    rows = pd.DataFrame([(group, age) for group in "abc" for age in _AGES], columns=["group", "age"])
    means = rows.index % 3 == 0
    rows = rows.assign(value=1.0, sd=np.where(means, 0.5, np.nan), n=np.where(means, 5, 1))
    if pools := forms.find(model, form).pools:
        rows["pool"] = np.resize(pools, len(rows))
    return rows, {"unit": "kg C/m2/yr" if model == "npp-age" else "kg C/m2"}


def _cores(form: str | None) -> tuple[pd.DataFrame, dict[str, object]]:
    """Two profiles whose dates run from the bomb peak back some thousands of years."""
    ages = np.array([4, 12, 25, 38, 150, 600, 2000, 5000.0])
    top = 5.0 * np.arange(len(ages))
    rows = pd.concat(
        pd.DataFrame(
            {"profile": name, "top": top, "bottom": top + 5, "delta14c": read_atmosphere().reading(own, 2000)[0]}
        )
        for name, own in (("a", ages), ("b", ages * 1.2))
    ).assign(density=0.05, carbon=45, year=2000)
    plots = _plots("ik", None)[0].head(len(_AGES)).drop(columns="group")
    joined = {"chronosequence": plots, "unit": "kg C/m2"}
    return rows, {"buried": {"from_depth": 5}, "lag": joined}.get(form or "", {})


def design(model: str, form: str | None = None, priors: PriorSource = None) -> Model:
    """The model that `validate` simulates from."""
    require_choice("model", model, forms.MODELS)
    rows, options = _cores(form) if model == "radiocarbon" else _plots(model, form)
    found = read_model(model, rows, form, priors, (), options)
    return replace(found, data=replace(found.data, notes=[]))


def validate(
    model: str,
    *,
    form: str | None = None,
    priors: PriorSource = None,
    simulations: int = 200,
    seed: int = 1,
    out: Folder | None = None,
) -> Result:
    """Simulate tables from the priors, fit each, and test that the truths' ranks are uniform."""
    if simulations < _FEWEST:
        raise InputError(f"--simulations is {simulations}. Give {_FEWEST} or more.")
    found = design(model, form, priors)
    if out is not None:
        storage.output_folder(out)
    from bayesc.inference import calibration

    return saved(calibration.validate(found, simulations, seed), out)
