"""The I–k curve through the cumulative carbon of dated layers (Harden et al. 1997)."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError
from bayesc.data.observations import Observations
from bayesc.data.options import LayerOptions
from bayesc.data.tables.atmosphere import read_atmosphere
from bayesc.data.tables.layers import read_layers
from bayesc.models.catalogue.ik import DEEP, LAG, LAGGED, PLAIN, RATES, SETTLES, TERMS
from bayesc.models.definition import Definition, Form, Request, example_plots, plateau
from bayesc.process import curves
from bayesc.process.curves import Array
from bayesc.process.milestones import Parameters


def _without_lag(age: Array, values: Mapping[str, Array], xp: Any) -> Array:
    return curves.ik(age, values["I"], values["k"], xp)


def _age(stock: np.ndarray, values: Parameters) -> np.ndarray:
    return curves.ik_age(stock, values["I"], values["k"])


def _buried_age(stock: np.ndarray, values: Parameters) -> np.ndarray:
    return curves.before_lag(_age(stock, values), values["lag"])


def _read(definition: Definition, request: Request) -> tuple[Form, Observations]:
    """The layers decide which forms can be fitted."""
    layers = read_layers(request.source, definition.form(), request.options, request.form in (None, "buried"))
    allowed = ["buried"] if layers.dating["buried"] else ["no-lag"] if layers.rows.dated.all() else ["lag", "no-lag"]
    form = definition.form(request.form or allowed[0])
    if form.form not in allowed:
        raise InputError(
            f"--form {request.form} does not suit these layers: 'buried' goes with --from-depth and 'lag' with "
            "--chronosequence. Leave --form out."
        )
    return form, layers


def _example(form: Form) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Two profiles whose dates run from the bomb peak back some thousands of years."""
    ages = np.array([4, 12, 25, 38, 150, 600, 2000, 5000.0])
    top = 5.0 * np.arange(len(ages))
    rows = pd.concat(
        pd.DataFrame(
            {
                "profile": name,
                "top": top,
                "bottom": top + 5,
                "delta14c": read_atmosphere().reading(profile_ages, 2000)[0],
            }
        )
        for name, profile_ages in (("a", ages), ("b", ages * 1.2))
    ).assign(density=0.05, carbon=45, year=2000)
    plots, options = example_plots(form)
    joined = options | {"chronosequence": plots[plots.group == "a"].drop(columns="group")}
    return rows, {"buried": {"from_depth": 5}, "lag": joined}.get(form.form, {})


def _form(name: str, function: Callable[..., Array], parameters: dict[str, str], equation: str, **more: Any) -> Form:
    return Form("radiocarbon", name, function, parameters, equation, derived=SETTLES, supplies=DEEP, **more)


DEFINITION = Definition(
    "radiocarbon",
    "Radiocarbon I–k",
    (
        _form("no-lag", curves.ik, RATES, PLAIN, age_of=_age),
        _form(
            "lag",
            curves.ik_lag,
            RATES | LAG,
            f"{LAGGED} that dated layers do not have",
            dated=_without_lag,
            age_of=_age,
        ),
        _form("buried", curves.ik_lag, RATES | LAG, f"{LAGGED}, the age at the top of the section", age_of=_buried_age),
    ),
    citation="harden1997",
    terms=TERMS | {"lag": "the lag"},
    checks=(plateau,),
    options=LayerOptions,
    read=_read,
    example=_example,
    forms_compete=False,
    departs=False,
)
