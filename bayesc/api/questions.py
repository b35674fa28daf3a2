"""What to ask of a fit: predictions, contrasts, and what further plots would buy."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import pandas as pd

from bayesc.api.documented import public
from bayesc.api.fitting import FitSource, Folder, load, saved
from bayesc.core import progress
from bayesc.core.errors import InputError
from bayesc.core.pairs import read_repeated_pairs
from bayesc.core.records import Interval, Result
from bayesc.data.options import NewStandOptions, options_of
from bayesc.data.tables.new_stands import read_new_stands
from bayesc.data.tables.sheet import Source, as_list
from bayesc.inference import contrasts, pool_predictions, predictions, stored
from bayesc.inference.fit import Fit, require_curve
from bayesc.models.rates.pools import Pools
from bayesc.propagation.landscape.saved import usual_aim, with_draws_of
from bayesc.ranking import planning
from bayesc.reporting import answers, pool_answers

type CovariateValues = Mapping[str, Any] | Sequence[str] | str | None


def _predict_pools(
    fit: Fit[Pools],
    times: list[float],
    groups: list[str],
    cases: list[pool_predictions.Case],
    notes: list[str],
    interval: Interval,
    out: Folder | None,
) -> pd.DataFrame:
    groups = pool_predictions.groups_of(fit, groups, cases)
    table = pool_predictions.predictions(fit, times, groups, cases, interval)
    trajectories = None
    if times:
        notes = notes + replace(fit.model.drivers, later=cases[0].later).beyond(times[-1])
    if times and out is not None:
        trajectories = pool_predictions.trajectories(fit, times[-1], groups, cases, interval)
    for note in notes:
        progress.say(note)
    saved(pool_answers.predictions(fit, table, trajectories, notes, interval), out)
    return table


@public(NewStandOptions)
def predict(
    fit: FitSource,
    ages: Sequence[float] = (),
    *,
    years: Sequence[float] = (),
    drivers: Source | None = None,
    group: Sequence[str] = (),
    at: CovariateValues = None,
    new: Source | None = None,
    interval: float | None = None,
    out: Folder | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Tabulate the mean curve and its slope at some ages, then derived quantities such as the turnover time.

    For a fit of pools, tabulate its stocks, their mean change and its respiration, then its parameters.

    Parameters
    ----------
    ages
        Ages in years, as in 10,50,100. For pools, the years since the start.
    years
        For pools: calendar years, as in 2030,2050.
    drivers
        For pools: a table of drivers whose columns replace the fit's from its first year on. One with no years holds
        from the last sampling on.

        In Python, also a DataFrame.
    group
        A fitted group or a member of an outer level; "population" (the typical group); "new group"; or "average"
        (the mean over groups). Default: all.
    at
        COL=VALUE for a covariate. Others stay at each group's mean. For pools, the jars' temperature, or a number of
        the system from the last sampling on.

        In Python, also a mapping such as ``{"temperature": [5, 20], "mesh": "fine"}``.
    new
        A table of stands in place of the ages, with the fit's columns and perhaps area. The last rows give their
        mean weighted by area, and their total.

    Returns
    -------
    pandas.DataFrame
        ``lower`` and ``upper`` hold the mean; ``plot_lower`` and ``plot_upper`` hold one new plot in a new site.

    Examples
    --------
    >>> moss = bayesc.fit("ik", bayesc.dataset("harden_moss"), group="moss", refits=0)
    >>> list(bayesc.predict(moss, [50], group="sphagnum").quantity[:3])
    ['stock', 'rate', 'turnover_time']
    """
    loaded = load(fit)
    reading = options_of(NewStandOptions, options)
    mass = loaded.interval if interval is None else Interval(interval)
    values = read_repeated_pairs(at, "--at", "COLUMN=VALUE")
    if isinstance(loaded.model, Pools):
        if new is not None:
            raise InputError("--new is for curves against age. Give a fit of pools --years, and perhaps --drivers.")
        times = pool_predictions.times_of(loaded.model, years, ages)
        by_drivers, notes = pool_predictions.cases_of(loaded.model, values, drivers, reading)
        reading.require_used("this prediction")
        table = _predict_pools(cast(Fit[Pools], loaded), times, as_list(group), by_drivers, notes, mass, out)
        return table[[name for name in table if not name.startswith("mcse_")]]
    curve_fit = require_curve(loaded, "predict")
    if as_list(years) or drivers is not None:
        raise InputError("--years and --drivers are for a fit of pools. Give a curve --ages.")
    cases = predictions.cases(curve_fit, values)
    if new is None:
        reading.require_used("this prediction")
        table = predictions.by_group(curve_fit, list(ages), as_list(group), cases, mass)
        notes = predictions.beyond_the_data(curve_fit, cases)
    elif len(ages) or as_list(group) or len(cases) > 1:
        raise InputError(
            "--new brings its own ages and groups, and takes one --at value for a column. Leave the rest out."
        )
    else:
        stands = read_new_stands(new, curve_fit.model.curve, curve_fit.model.data, list(cases[0]), reading)
        reading.require_used("this prediction")
        table, notes = predictions.for_stands(curve_fit, stands, cases[0], mass)
    for note in notes:
        progress.say(note)
    saved(answers.predictions(curve_fit, table, notes, mass), out)
    return table[[name for name in table if not name.startswith("mcse_")]]


@public()
def contrast(
    fit: FitSource,
    by: str,
    *,
    ages: Sequence[float] = (),
    years: Sequence[float] = (),
    reference: str | None = None,
    interval: float | None = None,
    out: Folder | None = None,
) -> pd.DataFrame:
    """Give ratios and differences between the levels of a group or factor.

    Parameters
    ----------
    by
        A column that the fit took as a --group, or as a --covariate of names.
    ages
        Ages at which to compare stock and rate too, as in 10,50,100. For pools, the years since the start.
    years
        For pools: calendar years in which to compare the stock and its mean change too, as in 2030,2050.
    reference
        The level to compare with. Default: the first in the file.

    Returns
    -------
    pandas.DataFrame
        ``p_greater`` is the probability that a ratio is above 1, or a difference above 0. ``attrs["findings"]`` has
        the main contrasts in words.

    Examples
    --------
    >>> moss = bayesc.fit("ik", bayesc.dataset("harden_moss"), group="moss", refits=0)
    >>> bayesc.contrast(moss, "moss", reference="feathermoss").level[0]
    'sphagnum'
    """
    loaded = load(fit)
    mass = loaded.interval if interval is None else Interval(interval)
    if isinstance(loaded.model, Pools):
        system = cast(Fit[Pools], loaded)
        table = pool_predictions.contrasts(
            system, by, pool_predictions.times_of(system.model, years, ages), reference, mass
        )
        table.attrs["findings"] = saved(pool_answers.contrasts(system, table.copy(), mass), out).findings
        return table
    curve_fit = require_curve(loaded, "contrast")
    if as_list(years):
        raise InputError("--years is for a fit of pools. Give a curve --ages.")
    table = contrasts.table(curve_fit, by, list(ages), reference, mass)
    stocks = contrasts.of_curves(curve_fit, by, reference, mass)
    table.attrs["findings"] = saved(answers.contrasts(curve_fit, table.copy(), stocks, mass), out).findings
    return table


@public()
def plan(
    fit: FitSource,
    *,
    plots: int = 10,
    ages: Sequence[float] = (),
    quantity: str | None = None,
    age: float | None = None,
    group: str | None = None,
    landscape: Result | Folder | None = None,
    seed: int = 1,
    interval: float | None = None,
    out: Folder | None = None,
) -> Result:
    """Say how far an interval would narrow with more plots, and which ages buy most.

    Parameters
    ----------
    plots
        How many more plots, each in a site of its own.
    ages
        The ages to try, as in 10,50,100. All plots go to each in turn, and are then spread over them. Default: five
        across the data.
    quantity
        k (the default) or another of the summary; stock or rate, with an age; or an output of the landscape, by
        default soil_nbp; for one of a stand, its first difference, as in longer_less_baseline.
    age
        The age of that stock or rate.
    group
        The group that gets the plots, and whose quantity it is. Without one, each plot is in a new group, and the
        quantity is the population's or, for a stock, the average's.
    landscape
        The folder of a landscape that this fit went into.

        In Python, also its result.

    Returns
    -------
    Result
        With the table ``plan``.

    Examples
    --------
    >>> moss = bayesc.fit("ik", bayesc.dataset("harden_moss"), group="moss", refits=0)
    >>> design = bayesc.plan(moss, plots=10, ages=[150], group="sphagnum").table("plan")
    >>> bool(design.width[0] < design.width_now[0])
    True
    """
    curve_fit = require_curve(load(fit), "plan")
    mass = curve_fit.interval if interval is None else Interval(interval)
    whose = planning.whose(curve_fit, group)
    if landscape is None:
        aim = planning.of_fit(curve_fit, whose, quantity, age)
    else:
        draws = landscape.draws if isinstance(landscape, Result) else stored.read_draws(Path(landscape))
        aim = planning.Aim(*with_draws_of(curve_fit, draws, quantity or usual_aim(draws)))
    table = planning.designs(curve_fit, whose, aim, plots, list(ages), mass, seed)
    return saved(answers.plan(curve_fit, whose, aim, table, mass, seed), out)
