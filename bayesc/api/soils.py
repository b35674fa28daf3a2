"""Turnover times of single samples, and the accumulation rates of dated cores."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesc.api.documented import public
from bayesc.core import limits, progress
from bayesc.core.errors import InputError
from bayesc.core.findings import as_finding
from bayesc.core.records import Interval
from bayesc.data.options import HorizonOptions, LayerOptions, options_of
from bayesc.data.tables import atmosphere as records
from bayesc.data.tables.horizons import read_horizons
from bayesc.data.tables.layers import LAB_ERROR, AgesOnly, read_layers
from bayesc.data.tables.sheet import Source, as_list
from bayesc.inference import samples
from bayesc.process import radiocarbon

if TYPE_CHECKING:
    from bayesc.api.fitting import FitSource


@public(HorizonOptions)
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
    """Give the turnover times of bulk samples, each on its own as one pool at steady state.

    Parameters
    ----------
    table
        A table of samples, in place of one measurement.
    year
        The year of sampling.
    delta14c
        The measurement in per mil.
    fraction_modern
        The measurement as fraction modern.
    c14_age
        The measurement as a conventional age.
    error
        The lab's error, in the measurement's unit. Default: 5 per mil.
    arrival_age
        The mean age of carbon as it enters the pool, in years.
    curve
        intcal20, shcal20, or a CSV or .14C file. Several are joined.

    Returns
    -------
    pandas.DataFrame
        A row for each solution, of which the bomb curve can allow two. ``lower`` and ``upper`` span the turnover times
        within 1.96 errors of the measurement.

    Examples
    --------
    >>> len(bayesc.turnover(year=2000, delta14c=150))
    2
    """
    measurements = sum(value is not None for value in (delta14c, fraction_modern, c14_age))
    if not 0 <= arrival_age <= 10_000:
        raise InputError(f"--arrival-age is {arrival_age}. Give a number of years from 0 to 10,000.")
    if table is not None:
        if measurements or error is not None:
            raise InputError("A table brings its own measurements and errors. Leave those options out.")
        if year is not None and options.get("sampling_year") is not None:
            raise InputError("--year and --sampling-year both give the year of sampling. Keep one.")
        sampled = {} if year is None else {"sampling_year": f"{year:g}"}
        given = options | sampled | {"curve": as_list(curve)}
        reading = options_of(HorizonOptions, given, {"radiocarbon": LayerOptions})
        data = read_horizons(table, reading)
        reading.require_used()
        solutions, notes = samples.of_table(data, arrival_age)
        progress.say("\n".join(line for line in data.account() + notes if as_finding(line).key != "stocks"))
        return solutions
    if measurements != 1 or year is None:
        raise InputError("Give a table; or --year, and one of --delta14c, --fraction-modern and --c14-age.")
    if error is not None and not error > 0:
        raise InputError(f"--error is {error}. Give a number above 0.")
    reading = options_of(HorizonOptions, options)
    atmosphere = records.read_atmosphere(as_list(curve), options=reading)
    reading.require_used("a single measurement")
    problem = records.year_problem(atmosphere, year)
    if problem:
        raise InputError(f"--year: {problem}")
    if delta14c is not None and 0.01 < delta14c < 2.2:
        progress.say(f"Warning: {delta14c} is read as Δ¹⁴C in ‰. If it is fraction modern, give --fraction-modern.")
    delta, spread = radiocarbon.as_delta(year, error or 0, delta14c, fraction_modern, c14_age)
    solutions = samples.of_one(atmosphere, delta, spread or LAB_ERROR, year, arrival_age)
    for caution in records.cautions(atmosphere, year):
        progress.say(caution)
    return solutions


@public(LayerOptions)
def ages(data: Source, *, draws: int = 1000, seed: int = 1, interval: float = 0.95, **options: Any) -> pd.DataFrame:
    """Give the ages of a dated core's layers from its dates alone. It needs no carbon.

    Returns
    -------
    pandas.DataFrame
        Each row's age in years before sampling. ``attrs["ok"]`` says whether the chains converged.

    Examples
    --------
    >>> len(bayesc.ages(bayesc.dataset("harden_fen_core"), to_depth=36, draws=100)) > 5
    True
    """
    from bayesc.inference import dating
    from bayesc.models.catalogue.radiocarbon import DEFINITION

    limits.enforce("draws a chain", draws, "Lower --draws.")
    if draws < 20:
        raise InputError("--draws must be 20 or more. Correct it.")
    reading = options_of(LayerOptions, options)
    hidden = []
    if reading.chronosequence:
        raise InputError("--chronosequence informs I and k, and not the ages. Leave it out.")
    try:
        layers = read_layers(data, DEFINITION.forms[0], reading)
    except AgesOnly as found:
        layers = found.data
        hidden = ["density", "carbon", "cumulative", "filled"]
    reading.require_used()
    progress.say("\n".join(layers.account()))
    sampled = dating.sample(layers, draws, seed)
    table = dating.of_layers(layers, sampled, Interval(interval)).drop(columns=hidden)
    check = dating.convergence(sampled)
    findings = [check.finding()]
    sequence = dating.sequence(layers.rows, sampled)
    if sequence.verdict != "pass":
        findings.append(sequence.finding())
    table.attrs = {"ok": check.verdict != "fail", "findings": findings}
    return table


@public()
def accumulation(fit: "FitSource", ages: Sequence[float] = (), *, interval: float | None = None) -> pd.DataFrame:
    """Give each core's apparent rate of carbon accumulation: the carbon that is left of some years, over their number.

    Parameters
    ----------
    ages
        Years before sampling, as in 0,1000,2000. Default: the whole dated core, and between its dates.

    Returns
    -------
    pandas.DataFrame
        The rate between successive ages, and between the first and the last.

    Examples
    --------
    >>> fen = bayesc.dataset("harden_fen_core")
    >>> core = bayesc.fit("radiocarbon", fen, to_depth=36, priors="surface-moss", refits=0)
    >>> bayesc.accumulation(core, [5, 20]).unit[0]
    'g C/m2/yr'
    """
    from bayesc.api.fitting import load
    from bayesc.inference import dating

    loaded = load(fit)
    return dating.accumulation(dating.require_cores(loaded), list(ages), Interval(interval or loaded.interval.mass))
