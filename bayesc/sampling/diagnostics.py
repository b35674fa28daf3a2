"""Convergence (Vehtari et al. 2021): the standard, and the worst of many quantities."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from bayesc.core.errors import counted
from bayesc.core.findings import Check

MAX_R_HAT = 1.01
MIN_ESS = 400
NEARLY = 1.05
"""The R-hat of a run that is worth continuing."""
_HOPELESS = 10
_TAILS = (0.05, 0.95)
_AXES = {"chain_axis": 0, "draw_axis": 1}


@np.errstate(all="ignore")
def r_hat(draws: np.ndarray) -> np.ndarray:
    """The rank-normalised R-hat of draws (chain, draw, …). A stuck variable's is NaN."""
    return array_stats.rhat(draws, **_AXES)


@np.errstate(all="ignore")
def mixing(draws: np.ndarray) -> dict[str, np.ndarray]:
    """R-hat and effective sample sizes of draws (chain, draw, …)."""
    # A time that is never reached is infinite, and a quantile between two infinities would be NaN.
    finite = np.clip(draws, -1e300, 1e300, dtype=float)
    return {
        "ess_bulk": array_stats.ess(finite, method="bulk", **_AXES),
        "ess_tail": array_stats.ess(finite, method="tail", prob=_TAILS, **_AXES),
        "r_hat": r_hat(finite),
    }


@dataclass(frozen=True)
class Convergence:
    """The worst diagnostics over a set of quantities."""

    r_hat: float
    ess_bulk: float
    ess_tail: float
    divergences: int = 0

    @classmethod
    def worst(cls, by_diagnostic: Mapping[str, np.ndarray] | pd.DataFrame, divergences: int = 0) -> "Convergence":
        """Take the worst of `mixing`'s values. NaN counts as worst."""
        r_hat, bulk, tail = (np.asarray(by_diagnostic[name], float) for name in ("r_hat", "ess_bulk", "ess_tail"))
        return cls(float(r_hat.max()), float(bulk.min()), float(tail.min()), divergences)

    @property
    def mixed(self) -> bool:
        """Whether the chains agree and hold enough information. False if any diagnostic is NaN."""
        return self.r_hat <= MAX_R_HAT and self.ess_bulk >= MIN_ESS and self.ess_tail >= MIN_ESS

    @property
    def ok(self) -> bool:
        """Whether everything passes."""
        return self.mixed and not self.divergences

    def __str__(self) -> str:
        r_hat = f"over {_HOPELESS}" if self.r_hat > _HOPELESS else f"at most {self.r_hat:.3f}"
        return f"R-hat {r_hat}, bulk ESS at least {self.ess_bulk:.0f}, tail ESS at least {self.ess_tail:.0f}"

    def check(self, name: str, suffix: str = "") -> Check:
        """The verdict in words."""
        text = f"{self}{suffix}. The standard is R-hat ≤ {MAX_R_HAT} and ESS ≥ {MIN_ESS}"
        if self.ok:
            return Check(name, "pass", f"{text}.")
        if self.divergences:
            advice = "Do not quote these numbers. Try a simpler --form, --shared parameters, or tighter priors."
            return Check(name, "fail", f"{text}, with no divergences; there {_were(self.divergences)}.", advice)
        advice = "Do not quote these numbers. Raise --draws; if chains still disagree, try a simpler --form."
        return Check(name, "fail", f"{text}.", advice)


def _were(divergences: int) -> str:
    return f"{'was' if divergences == 1 else 'were'} {counted(divergences, 'divergence')}"
