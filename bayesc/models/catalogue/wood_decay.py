"""Dead wood or litter that decays from its starting mass (Manies et al. 2005)."""

from collections.abc import Callable
from typing import Any

from bayesc.models.definition import Definition, Form, Supply
from bayesc.process import curves
from bayesc.process.curves import Array
from bayesc.process.forms import FRACTION, NUMBER, RATE, VALUE, YEARS
from bayesc.process.milestones import losses, turnover

_ROTS = {"wood_turnover": ("k", -1)}


def _form(
    name: str,
    function: Callable[..., Array],
    parameters: dict[str, str],
    equation: str,
    cycle: Supply | None = None,
    **more: Any,
) -> Form:
    """A form with `initial` and `k`. Only one with a constant k for all its wood can inform the fire `cycle`."""
    supplies = {"wood": {"wood_k": ("k", 1)}} | ({"cycle_wood": cycle} if cycle else {})
    attributes: dict[str, Any] = {"derived": (turnover, losses), "supplies": supplies, "direction": -1} | more
    return Form("wood-decay", name, function, {"initial": VALUE, "k": RATE} | parameters, equation, **attributes)


DEFINITION: Definition = Definition(
    "wood-decay",
    "Wood-decay",
    (
        _form("exponential", curves.decay, {}, "C = initial exp(−k t)", _ROTS),
        _form("lag", curves.decay_lag, {"lag": YEARS}, "C = initial exp(−k t'), with t' the age less a lag", _ROTS),
        _form(
            "two-pool",
            curves.two_pools,
            {"fast_share": FRACTION, "k_extra": RATE},
            "C = initial ((1 − fast_share) exp(−k t) + fast_share exp(−(k + k_extra) t))",
        ),
        _form("leaching", curves.leaching, {"leached": FRACTION}, "C = initial (1 − leached) exp(−k t), for t > 0"),
        # Its decay rate changes with time, so 1/k is no turnover time.
        _form("weibull", curves.weibull, {"shape": NUMBER}, "C = initial exp(−(k t)^shape)", derived=(losses,)),
        _form(
            "asymptotic", curves.asymptotic, {"residue": FRACTION}, "C = initial (residue + (1 − residue) exp(−k t))"
        ),
        _form(
            "snags",
            curves.snags,
            {"fall_rate": RATE, "initial_downed": VALUE},
            "S = initial exp(−fall_rate t) for standing wood, and dD/dt = fall_rate S − k D for downed wood, "
            "with D = initial_downed at t = 0",
            _ROTS | {"snag_turnover": ("fall_rate", -1)},
            pools=("standing", "downed"),
            direction=0,
        ),
    ),
    citation="manies2005",
    terms={
        "initial": "the initial mass",
        "k": "the decay rate k",
        "lag": "the lag before decay",
        "fast_share": "the fast share",
        "k_extra": "its further rate k_extra",
        "leached": "the share leached at once",
        "shape": "the shape",
        "residue": "the share left as a residue",
        "fall_rate": "the fall rate of snags",
        "initial_downed": "the initial downed wood",
    },
    starts=lambda form: {
        "an early loss": DEFINITION.form("leaching"),
        "a part that was lost fast": DEFINITION.form("two-pool"),
        "decay that began late": DEFINITION.form("lag"),
        "decay that began slower or faster than it went on": DEFINITION.form("weibull"),
    },
)
