"""The catalogue of curves. A new curve is one entry here and its priors in ``priors/``."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesc.core.errors import require_choice
from bayesc.process import curves, fire_cycle
from bayesc.process.curves import Array

VALUE, INPUT, RATE, YEARS, NUMBER, FRACTION = "value", "value/yr", "1/yr", "yr", "1", "fraction"


@dataclass(frozen=True)
class Curve:
    """One form of one model.

    `parameters` gives each one's unit, where "value" stands for the data's unit. A `function` with
    `pools` returns one stock for each. `axis` names what the curve runs along, and its unit.
    """

    model: str
    form: str
    function: Callable[..., Array]
    parameters: Mapping[str, str]
    equation: str
    pools: tuple[str, ...] = ()
    axis: tuple[str, str] = ("age", "yr")

    def stock(self, age: Array, values: Mapping[str, Array], pool: Array = None, xp: Any = np) -> Array:
        """Evaluate the curve. `pool` is an index into `pools`; None or −1 means their sum."""
        result = self.function(age, **{name: values[name] for name in self.parameters}, xp=xp)
        if not self.pools:
            return result
        if pool is None:
            return sum(result)
        return sum(xp.where(xp.equal(pool, i) | (pool < 0), part, 0.0) for i, part in enumerate(result))

    def rate(self, age: Array, values: Mapping[str, Array]) -> np.ndarray:
        """The curve's slope, by a central difference (one-sided at age 0)."""
        step = 1e-5 * np.maximum(age, 1.0)
        low = np.maximum(age - step, 0.0)
        return (self.stock(age + step, values) - self.stock(low, values)) / (age + step - low)


_IK = {"I": INPUT, "k": RATE}
_GROWTH = {"asymptote": VALUE, "k": RATE, "shape": NUMBER}
_DECAY = {"initial": VALUE, "k": RATE}
_LAG = {"lag": YEARS}
_CYCLE = {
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
_PLAIN = "C = I/k (1 − exp(−k t))"
_LAGGED = "C = I/k (1 − exp(−k t')), with t' the age less a lag"

CURVES = (
    Curve("ik", "lag", curves.ik_lag, _IK | _LAG, _LAGGED),
    Curve("ik", "no-lag", curves.ik, _IK, _PLAIN),
    Curve("ik", "declining", curves.ik_declining, _IK, "C = I/k ln(1 + k t)"),
    Curve(
        "ik",
        "declining-lag",
        curves.ik_declining_lag,
        _IK | _LAG,
        "C = I/k ln(1 + k t'), with t' the age less a lag",
    ),
    Curve("ik", "initial", curves.ik_initial, _IK | {"initial": VALUE}, f"{_PLAIN} + initial exp(−k t)"),
    Curve("chapman-richards", "growth", curves.chapman_richards, _GROWTH, "C = asymptote (1 − exp(−k t))^shape"),
    Curve(
        "chapman-richards",
        "legacy",
        curves.legacy,
        _GROWTH | {"initial": VALUE, "fast_share": FRACTION, "k_fast": RATE, "k_slow": RATE},
        "C = asymptote (1 − exp(−k t))^shape + initial (fast_share exp(−k_fast t) + (1 − fast_share) exp(−k_slow t))",
    ),
    Curve("wood-decay", "exponential", curves.decay, _DECAY, "C = initial exp(−k t)"),
    Curve("wood-decay", "lag", curves.decay_lag, _DECAY | _LAG, "C = initial exp(−k t'), with t' the age less a lag"),
    Curve(
        "wood-decay",
        "two-pool",
        curves.two_pools,
        _DECAY | {"fast_share": FRACTION, "k_extra": RATE},
        "C = initial ((1 − fast_share) exp(−k t) + fast_share exp(−(k + k_extra) t))",
    ),
    Curve(
        "wood-decay",
        "snags",
        curves.snags,
        _DECAY | {"fall_rate": RATE, "initial_downed": VALUE},
        "standing = initial exp(−fall_rate t); downed wood starts at initial_downed, gains what falls and decays at k",
        pools=("standing", "downed"),
    ),
    Curve(
        "npp-age",
        "chen",
        curves.npp_age,
        {"plateau": VALUE, "peak": NUMBER, "timescale": YEARS, "shape": NUMBER},
        "NPP = plateau (1 + (peak (t/timescale)^shape − 1) exp(−t/timescale))",
    ),
    Curve("radiocarbon", "no-lag", curves.ik, _IK, _PLAIN),
    Curve("radiocarbon", "lag", curves.ik_lag, _IK | _LAG, f"{_LAGGED} that dated layers do not have"),
    Curve("radiocarbon", "buried", curves.ik_lag, _IK | _LAG, f"{_LAGGED}, the age at the top of the section"),
    Curve(
        "fire-cycle",
        "repeating",
        fire_cycle.below_char,
        _CYCLE,
        "C = char + deep carbon t years into the repeating fire cycle",
    ),
)

MODELS = ("ik", "chapman-richards", "wood-decay", "npp-age", "radiocarbon")
AUTO = "auto"
"""In place of a form: fit each, and choose among them."""


def names(model: str) -> list[str]:
    """A model's forms, from its default on."""
    return [curve.form for curve in CURVES if curve.model == model]


def find(model: str, form: str | None = None) -> Curve:
    """Look up a curve. A model's first form is its default."""
    forms = {curve.form: curve for curve in CURVES if curve.model == model}
    if not forms:
        require_choice("model", model, (*MODELS, "custom"))
    return forms[require_choice(f"form of {model}", form or next(iter(forms)), forms)]
