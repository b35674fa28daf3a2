"""Net primary productivity that peaks in mid-life, and settles (Chen et al. 2003)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bayesc.models.definition import Definition, Form, example_plots
from bayesc.process import curves
from bayesc.process.curves import Array
from bayesc.process.forms import NUMBER, VALUE, YEARS, Curve
from bayesc.process.milestones import Milestones, Parameters, first_age, turns

_CHEN = {"plateau": VALUE, "peak": NUMBER, "timescale": YEARS, "shape": NUMBER}
_EQUATION = "NPP = plateau (1 + (peak (t/timescale)^shape − 1) exp(−t/timescale))"


def _peak(curve: Curve, values: Parameters) -> Milestones:
    """The first peak after the highest of the ages between which the departure turns."""
    stops = np.array([0.0, *turns(curve, values)])
    highest = np.argmax([curve.stock(age, values) for age in stops], axis=0)
    rising_at = stops[np.maximum(highest - 1, 0)]
    age = first_age(lambda age: (age > rising_at) & ~(curve.rate(age, values) > 0), values, stops)
    return {"age_at_peak": (age, YEARS), "peak_npp": (curve.stock(age, values), VALUE)}


def _form(name: str, function: Callable[..., Array], parameters: dict[str, str], equation: str) -> Form:
    supplies = {"age_curve": {name: (name, 1) for name in ("peak", "timescale", "shape")}}
    covaried = ("plateau", "peak")
    return Form("npp-age", name, function, parameters, equation, derived=(_peak,), supplies=supplies, covaried=covaried)


_INITIAL = _form(
    "initial", curves.npp_age_initial, _CHEN | {"initial": VALUE}, f"{_EQUATION} + initial exp(−t/timescale)"
)
DEFINITION = Definition(
    "npp-age",
    "NPP–age",
    (_form("chen", curves.npp_age, _CHEN, _EQUATION), _INITIAL),
    citation="chen2003",
    terms={
        "plateau": "the plateau of old stands",
        "peak": "the peak factor",
        "timescale": "the timescale",
        "shape": "the shape",
        "initial": "the initial NPP",
    },
    quantity="npp",
    starts=lambda form: {"plants that were productive at age 0": _INITIAL},
    example=partial(example_plots, unit="kg C/m2/yr"),
)
