"""A user's own curve, from the ``[curve]`` table of their prior file."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayesc.core.errors import InputError, require_choice
from bayesc.data import units
from bayesc.data.observations import Observations
from bayesc.data.tables.chronosequence import read_chronosequence
from bayesc.models.definition import Definition, Form, Request
from bayesc.priors.files import PriorFile, read_priors
from bayesc.process import forms, formula
from bayesc.process.milestones import approach, turnover

_TAKEN = ("xp", "curve", "format_version", "chain", "draw", "group", "site", "site_sd", "row", "age", "value")


def _form(text: str, axis: Sequence[str], parameters: dict[str, str] | None = None) -> Form:
    """The curve of a formula. Its parameters are plain numbers unless `parameters` gives their units."""
    function, names = formula.parse(text, axis[0])
    own = parameters or dict.fromkeys(names, "1")
    return Form("custom", "formula", function, own, text, axis=(axis[0], axis[1]), derived=(turnover, approach))


def _from_priors(given: PriorFile, data_unit: str | None = None) -> Form:
    """Each parameter takes the unit of its prior."""
    for name in given.curve:
        require_choice("key in [curve]", name, ("formula", "axis", "axis_unit"))
    if "formula" not in given.curve:
        raise InputError('A custom model needs its curve. Add [curve] with formula = "…" to the --priors file.')
    axis = str(given.curve.get("axis", "age")), units.require(str(given.curve.get("axis_unit", "yr")), "[curve]")
    form, taken, own_units = _form(str(given.curve["formula"]), axis), {*_TAKEN, *read_priors("hierarchy").entries}, {}
    for name in form.parameters:
        if name in taken or name.endswith("_population"):
            raise InputError(f"The curve's parameter '{name}' has a name that bayesc uses. Rename it.")
        written = given.find(name)
        own = units.require(written.entry.unit, written.where) if written and written.entry.unit else "1"
        like = (forms.RATE, forms.YEARS, *((forms.VALUE, forms.INPUT) if data_unit and own != "1" else ()))
        fitting = (unit for unit in like if units.factor(own, forms.unit_of(unit, data_unit or "")) is not None)
        own_units[name] = next(fitting, own)
    return _form(form.equation, axis, own_units)


def _read(definition: Definition, request: Request) -> tuple[Form, Observations]:
    data = read_chronosequence(request.source, _from_priors(request.priors), request.options)
    if "sd" in (form := _from_priors(request.priors, data.unit)).parameters and data.rows.sd.notna().any():
        raise InputError("The curve's parameter 'sd' has the name of the rows' published SDs. Rename it.")
    return form, data


def _restore(saved: Mapping[str, Any]) -> Form:
    return _form(saved["equation"], saved["axis"], saved["parameters"])


DEFINITION = Definition("custom", "Custom", (), read=_read, forms_compete=False, restore=_restore)
