"""Carbon older than the last fire, in the repeating fire cycle (Manies et al. 2005)."""

from dataclasses import replace

from bayesc.core.errors import InputError
from bayesc.data import units
from bayesc.data.observations import Observations
from bayesc.models.definition import Definition, Form, Request, read_plots
from bayesc.process import fire_cycle
from bayesc.process.forms import FRACTION, INPUT, RATE, YEARS, Curve
from bayesc.process.milestones import Milestones, Parameters

_UNIT = "kg C/m2"
PARAMETERS = {
    "deep_turnover": YEARS,
    "fire_interval": YEARS,
    "stem_npp": INPUT,
    "other_npp": INPUT,
    "shallow_turnover": YEARS,
    "shallow_lag": YEARS,
    "char_turnover": YEARS,
    "wood_turnover": YEARS,
    "snag_turnover": YEARS,
    "stem_burnt": FRACTION,
    "other_burnt": FRACTION,
}
_DEEP_K = {"deep_k": ("deep_turnover", -1)}


def _outputs(curve: Curve, values: Parameters) -> Milestones:
    outputs = fire_cycle.outputs(fire_cycle.FireCycle(**values))
    derived = {name: (outputs[name], unit) for name, unit in fire_cycle.OUTPUT_UNITS.items()}
    return {"deep_k": (1 / values["deep_turnover"], RATE)} | derived


def _read(definition: Definition, request: Request) -> tuple[Form, Observations]:
    form, data = read_plots(definition, request)
    scale = units.factor(data.unit, _UNIT)
    if scale is None or data.rows.group.nunique() > 1 or data.covariates:
        raise InputError(f"{data.source} must hold stocks of one group, with no covariate. Select one with --where.")
    return form, replace(
        data, unit=_UNIT, rows=data.rows.assign(value=data.rows.value * scale, sd=data.rows.sd * scale)
    )


DEFINITION = Definition(
    "fire-cycle",
    "Fire-cycle",
    (
        Form(
            "fire-cycle",
            "repeating",
            fire_cycle.below_char,
            PARAMETERS,
            "C = char + deep carbon, as the repeating fire cycle gives them t years after a fire",
            derived=(_outputs,),
            ranges={"stems": lambda values, xp: fire_cycle.outputs(fire_cycle.FireCycle(**values), xp)["stems"]},
            supplies={
                "deep": _DEEP_K | {"fire_interval": ("fire_interval", 1)},
                "cycle": {name: (name, 1) for name in PARAMETERS} | _DEEP_K,
            },
        ),
    ),
    citation="manies2005",
    terms={
        "deep_turnover": "the turnover time of deep carbon",
        "fire_interval": "the fire interval",
        "stem_npp": "the NPP of stems",
        "other_npp": "the NPP that feeds shallow soil",
        "shallow_turnover": "the turnover time of shallow soil",
        "shallow_lag": "the lag before shallow soil regrows",
        "char_turnover": "the turnover time of char",
        "wood_turnover": "the turnover time of downed wood",
        "snag_turnover": "the time that snags stand",
        "stem_burnt": "the burnt share of stems",
        "other_burnt": "the burnt share of shallow soil and downed wood",
    },
    read=_read,
    departs=False,
    command="calibrate",
)
