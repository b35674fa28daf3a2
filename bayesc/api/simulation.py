"""One run of a process model at fixed values, and the turnover time of one sample."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayesc.api.reading import options_of
from bayesc.core import progress
from bayesc.core.errors import InputError, require_choice
from bayesc.data.options import ReadOptions
from bayesc.data.tables import atmosphere as records
from bayesc.data.tables.layers import LAB_ERROR
from bayesc.data.tables.sheet import as_list
from bayesc.process import radiocarbon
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


def turnover(
    *,
    year: float,
    delta14c: float | None = None,
    fraction_modern: float | None = None,
    c14_age: float | None = None,
    error: float | None = None,
    curve: Sequence[str] = (),
    **options: Any,
) -> pd.DataFrame:
    """The turnover time of one bulk sample, as one pool at steady state. The bomb curve can allow two.

    `error` is the lab's, in the unit of the measurement; without it, 5‰ is assumed. ``lower`` and ``upper``
    span the turnover times within 1.96 errors of the measurement. `options` say how to read a `curve` file.
    """
    if sum(value is not None for value in (delta14c, fraction_modern, c14_age)) != 1:
        raise InputError("Give one of --delta14c, --fraction-modern and --c14-age.")
    if error is not None and not error > 0:
        raise InputError(f"--error is {error}. Give a number above 0.")
    atmosphere = records.read_atmosphere(as_list(curve), options=options_of(ReadOptions, options))
    if problem := records.year_problem(atmosphere, year):
        raise InputError(f"--year: {problem}")
    if delta14c is not None and 0.01 < delta14c < 2.2:
        progress.say(f"Warning: {delta14c} is read as Δ¹⁴C in ‰. If it is fraction modern, give --fraction-modern.")
    delta, spread = radiocarbon.as_delta(year, error or 0, delta14c, fraction_modern, c14_age)
    found = radiocarbon.turnover_solutions(atmosphere, delta, spread or LAB_ERROR, year)
    if not found:
        raise InputError(
            f"No single pool at steady state reads {delta:.1f}‰ in {year:g}. "
            f"Check the value, its unit and the year; "
            "a layer of one age can read higher than a mixed pool."
        )
    for caution in records.cautions(atmosphere, year, pd.Series(dtype=float)):
        progress.say(caution)
    return pd.DataFrame(
        [("turnover_time", *solution, "yr") for solution in found],
        columns=["quantity", "value", "lower", "upper", "unit"],
    )
