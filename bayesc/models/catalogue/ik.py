"""A pool that gains a constant input I, and decays at the rate k (Harden et al. 1997)."""

from bayesc.models.definition import Definition, Form, plateau
from bayesc.process import curves
from bayesc.process.forms import INPUT, RATE, VALUE, YEARS, Curve
from bayesc.process.milestones import Milestones, Parameters, approach, turnover

PLAIN = "C = I/k (1 − exp(−k t))"
LAGGED = "C = I/k (1 − exp(−k t')), with t' the age less a lag"
RATES = {"I": INPUT, "k": RATE}
LAG = {"lag": YEARS}
SETTLES = turnover, approach
DEEP = {"deep": {"deep_k": ("k", 1), "deep_input": ("I", 1)}}
TERMS = {"I": "the input I", "k": "the decay rate k", "lag": "the lag before growth"}
_SHALLOW = {"other_npp": ("I", 1), "shallow_turnover": ("k", -1)}


def _slope(curve: Curve, values: Parameters) -> Milestones:
    return {"slope": (values["initial"] * values["trend"], INPUT)}


DEFINITION: Definition = Definition(
    "ik",
    "I–k",
    (
        Form(
            "ik",
            "lag",
            curves.ik_lag,
            RATES | LAG,
            LAGGED,
            direction=1,
            derived=SETTLES,
            supplies=DEEP | {"cycle_surface": _SHALLOW | {"shallow_lag": ("lag", 1)}},
            delay="lag",
        ),
        Form(
            "ik",
            "no-lag",
            curves.ik,
            RATES,
            PLAIN,
            direction=1,
            derived=SETTLES,
            supplies=DEEP | {"cycle_surface": _SHALLOW},
        ),
        # A decay rate that falls towards 0 gives no turnover time and no steady state.
        Form("ik", "declining", curves.ik_declining, RATES, "C = I/k ln(1 + k t)", direction=1, supplies=DEEP),
        Form(
            "ik",
            "declining-lag",
            curves.ik_declining_lag,
            RATES | LAG,
            "C = I/k ln(1 + k t'), with t' the age less a lag",
            direction=1,
            supplies=DEEP,
        ),
        Form(
            "ik",
            "initial",
            curves.ik_initial,
            RATES | {"initial": VALUE},
            f"{PLAIN} + initial exp(−k t)",
            derived=SETTLES,
            supplies=DEEP,
            start_sd=0.7,  # It may be most of a soil's stock, and must then be free to differ as soils do.
        ),
        Form("ik", "constant", curves.constant, {"initial": VALUE}, "C = initial"),
        Form(
            "ik",
            "linear",
            curves.line,
            {"initial": VALUE, "trend": RATE},
            "C = initial (1 + trend t)",
            derived=(_slope,),
        ),
    ),
    citation="harden1997",
    terms=TERMS | {"initial": "the initial stock", "trend": "the relative trend"},
    checks=(plateau,),
    starts=lambda form: {"a stock that was there at age 0": DEFINITION.form("initial")},
)
