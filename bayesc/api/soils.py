"""Turnover times of single samples, and the accumulation rates of dated cores."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesc.api.reading import options_of
from bayesc.core import progress
from bayesc.core.errors import InputError
from bayesc.core.records import Interval
from bayesc.data.options import LayerOptions, ReadOptions
from bayesc.data.tables import atmosphere as records
from bayesc.data.tables.horizons import read_horizons
from bayesc.data.tables.layers import LAB_ERROR
from bayesc.data.tables.sheet import Source, as_list
from bayesc.inference import samples
from bayesc.process import radiocarbon

if TYPE_CHECKING:
    from bayesc.api.fitting import FitSource


def turnover(
    table: Source | None = None,
    *,
    year: float | None = None,
    delta14c: float | None = None,
    fraction_modern: float | None = None,
    c14_age: float | None = None,
    error: float | None = None,
    arrival_age: float = 0.0,
    curve: Sequence[str] = (),
    **options: Any,
) -> pd.DataFrame:
    """The turnover times of one bulk sample, or of each in a `table`, as one pool at steady state, with no pooling.

    The bomb curve can allow two. `error` is the lab's, in the unit of the measurement; without it, 5‰ is assumed.
    ``lower`` and ``upper`` span the turnover times within 1.96 errors of the measurement. `options` say how to read
    the table, or else a `curve` file.
    """
    measurements = sum(value is not None for value in (delta14c, fraction_modern, c14_age))
    if not 0 <= arrival_age <= 10_000:
        raise InputError(f"--arrival-age is {arrival_age}. Give a number of years from 0 to 10,000.")
    if table is not None:
        if measurements or error is not None:
            raise InputError("A table brings its own measurements and errors. Leave those options out.")
        sampled = {} if year is None else {"sampling_year": f"{year:g}"}
        data = read_horizons(table, options_of(LayerOptions, sampled | options | {"curve": as_list(curve)}))
        solutions, notes = samples.of_table(data, arrival_age)
        progress.say("\n".join(line for line in data.account() + notes if "stock" not in line))
        return solutions
    if measurements != 1 or year is None:
        raise InputError("Give a table; or --year, and one of --delta14c, --fraction-modern and --c14-age.")
    if error is not None and not error > 0:
        raise InputError(f"--error is {error}. Give a number above 0.")
    atmosphere = records.read_atmosphere(as_list(curve), options=options_of(ReadOptions, options))
    if problem := records.year_problem(atmosphere, year):
        raise InputError(f"--year: {problem}")
    if delta14c is not None and 0.01 < delta14c < 2.2:
        progress.say(f"Warning: {delta14c} is read as Δ¹⁴C in ‰. If it is fraction modern, give --fraction-modern.")
    delta, spread = radiocarbon.as_delta(year, error or 0, delta14c, fraction_modern, c14_age)
    solutions = samples.of_one(atmosphere, delta, spread or LAB_ERROR, year, arrival_age)
    for caution in records.cautions(atmosphere, year, pd.Series(dtype=float)):
        progress.say(caution)
    return solutions


def accumulation(fit: "FitSource", ages: Sequence[float] = (), *, interval: float | None = None) -> pd.DataFrame:
    """Each core's apparent rate of carbon accumulation between successive `ages`, and between the first and the last.

    Ages are years before sampling. The rate is the carbon that is left of those years, over their number. With no
    ages, it is given for the whole dated core and between its dates.
    """
    from bayesc.api.fitting import load
    from bayesc.inference import dating

    found = load(fit)
    return dating.accumulation(dating.require_cores(found), list(ages), Interval(interval or found.interval.mass))
