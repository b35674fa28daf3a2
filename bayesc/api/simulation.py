"""One run of a process model at fixed values."""

from typing import Any

import pandas as pd

from bayesc.core.errors import InputError, require_choice
from bayesc.propagation.fixed import PROCESSES
from bayesc.propagation.settings import Settings


def simulate(process: str, settings: Settings | None = None, *, yearly: bool = False, **more: Any) -> pd.DataFrame:
    """Run "landscape", "fire-cycle", "moss-spread", "legacy" or "stand" once, at the papers' values.

    Values in `settings`, or as keywords, replace those. Returns ``quantity, value, unit``; for a stand,
    `yearly` gives the fluxes of every year and case instead.
    """
    given = dict(settings or {}) | more
    if require_choice("process", process, [*PROCESSES, "stand"]) == "stand":
        from bayesc.propagation.fixed_stand import run_stand

        rows, series = run_stand(given)
        if yearly:
            return series
    elif yearly:
        raise InputError("--yearly is for the process stand. Leave it out.")
    else:
        rows = PROCESSES[process](given)
    return pd.DataFrame(
        [(name, float(value), unit) for name, value, unit in rows], columns=["quantity", "value", "unit"]
    )
