"""Which family suits a table."""

import numpy as np

from bayesc.core.errors import InputError, listing, require_choice
from bayesc.data import numbers, units
from bayesc.data.observations import Observations
from bayesc.models.families import CHOICES
from bayesc.models.families.base import Family
from bayesc.models.families.beta import Beta
from bayesc.models.families.gamma import Gamma
from bayesc.models.families.normal import Normal
from bayesc.models.families.student import Dated, Student
from bayesc.priors.files import Priors

_OVER = 1.05
_MANY_OVER = 0.1


def whole_of(data: Observations) -> float | None:
    """The whole, if the values are shares of one. They are not if many lie well above it, as bags with ingrowth do."""
    whole = units.factor("fraction", data.unit)
    return whole if whole and (data.rows.value > _OVER * whole).mean() < _MANY_OVER else None


def _default(values: np.ndarray, curves: np.ndarray, whole: float | None, priors: Priors) -> tuple[str, str]:
    """A family's name, and the reason if the user might not expect it."""
    if priors.given.find("tail_df"):
        return Student.name, "the priors set tail_df"
    if whole and curves.min() >= 0 and curves.max() <= whole * (1 + 1e-9) and values.max() > whole / 4:
        return Beta.name, ""
    if values.min() < 0:
        return Normal.name, "some values are negative"
    if curves.min() < 0:
        return Normal.name, "the priors let the curve go below 0"
    if priors.get("scatter_cv").upper == 0:
        return Normal.name, "scatter_cv is fixed at 0"
    return Gamma.name, ""


def choose(name: str | None, data: Observations, curves: np.ndarray, priors: Priors) -> tuple[Family, list[str]]:
    """The family of that name, or else the default, set up for `data`; and notes for the user.

    `curves` holds values that the curve takes at the data's ages, under the priors.
    """
    tail = priors.get("tail_df")
    if not tail.fixed or tail.lower <= 2:
        raise InputError("The prior 'tail_df' must be one value above 2, as in value = 4.")
    plots = data.rows[~data.rows.dated]
    whole = units.factor("fraction", data.unit)
    notes = []
    if name is not None:
        require_choice("--family", name, CHOICES)
    if plots.empty:
        if name not in (None, Student.name):
            raise InputError(f"--family {name} is for plots, and {data.source} holds only dated layers. Leave it out.")
        return Dated(tail.lower), []
    values = plots.value.to_numpy(float)
    if name is None:
        name, reason = _default(values, curves[np.isfinite(curves)], whole_of(data), priors)
        notes = [f"The scatter is that of --family {name}, because {reason}."] if reason else []
    elif name != Student.name and priors.given.find("tail_df") and not data.dating:
        notes = [f"The prior 'tail_df' is not used under --family {name}."]
    if name == Beta.name:
        if not whole:
            raise InputError(f"--family beta is for per cent or fractions, and {data.source} is in {data.unit}.")
        return Beta.around(values, whole), notes
    if name == Gamma.name:
        if (values < 0).any():
            raise InputError(
                f"{data.source}, rows {listing(plots.row[values < 0])}, column '{data.label}': --family gamma cannot "
                "hold negative values. Correct them, or give --family normal."
            )
        if priors.get("scatter_cv").upper == 0:
            raise InputError("--family gamma needs a scatter_cv above 0. Give it a range, or give --family normal.")
        return Gamma(zeros=bool((values == 0).any())), notes
    resolution = numbers.rounding(np.abs(values[values != 0])) if (values == 0).any() else 0.0
    return Student(resolution, tail.lower) if name == Student.name else Normal(resolution), notes
