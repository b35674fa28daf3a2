"""Sigmoid growth to an asymptote, alone or over decaying legacy carbon (Sun et al. 2004)."""

from bayesc.models.definition import Definition, Form, plateau
from bayesc.process import curves
from bayesc.process.forms import FRACTION, NUMBER, RATE, VALUE, YEARS
from bayesc.process.milestones import approach, sigmoid_approach, steady_state

_GROWTH = {"asymptote": VALUE, "k": RATE, "shape": NUMBER}
_LEGACY = _GROWTH | {"initial": VALUE, "fast_share": FRACTION, "k_fast": RATE, "k_slow": RATE}
_START_SD = 0.2
_EQUATION = "C = asymptote (1 − exp(−k t))^shape"

LEGACY = Form(
    "chapman-richards",
    "legacy",
    curves.legacy,
    _LEGACY,
    f"{_EQUATION} + initial (fast_share exp(−k_fast t) + (1 − fast_share) exp(−k_slow t))",
    derived=(steady_state,),
    supplies={"legacy": {name: (name, 1) for name in _LEGACY}},
)
DEFINITION: Definition = Definition(
    "chapman-richards",
    "Chapman–Richards",
    (
        Form(
            "chapman-richards",
            "growth",
            curves.chapman_richards,
            _GROWTH,
            _EQUATION,
            derived=(sigmoid_approach,),
            direction=1,
        ),
        LEGACY,
        Form(
            "chapman-richards",
            "initial",
            curves.regrowth,
            _GROWTH | {"initial": VALUE},
            f"{_EQUATION} + initial",
            derived=(sigmoid_approach,),
            start_sd=_START_SD,
            direction=1,
        ),
        Form(
            "chapman-richards",
            "lag",
            curves.late_regrowth,
            _GROWTH | {"initial": VALUE, "lag": YEARS},
            "C = asymptote (1 − exp(−k t'))^shape + initial, with t' the age less a lag",
            derived=(approach,),
            start_sd=_START_SD,
            odds=1e9,  # Patchy young plots can mimic a late start, and its sharp corner is then hard to sample.
            direction=1,
        ),
    ),
    citation="sun2004",
    terms={
        "asymptote": "the asymptote",
        "k": "the growth rate k",
        "shape": "the shape",
        "initial": "the initial stock",
        "lag": "the lag before growth",
        "fast_share": "its fast share",
        "k_fast": "the decay rate k_fast",
        "k_slow": "the decay rate k_slow",
    },
    checks=(plateau,),
    starts=lambda form: {
        "a stock that was there at age 0": DEFINITION.form("initial"),
        "growth that began late": DEFINITION.form("lag"),
    },
)
