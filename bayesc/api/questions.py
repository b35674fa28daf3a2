"""What to ask of a fit: predictions, contrasts, and what further plots would buy."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bayesc.api.fitting import FitSource, Folder, load, saved
from bayesc.api.reading import options_of
from bayesc.core import progress, storage
from bayesc.core.errors import InputError
from bayesc.core.records import Interval, Result
from bayesc.data.options import NewStandOptions
from bayesc.data.tables.new_stands import read_new_stands
from bayesc.data.tables.sheet import Source, as_list
from bayesc.inference import contrasts, predictions
from bayesc.inference.curve_fit import require_curve
from bayesc.propagation import budget
from bayesc.ranking import planning
from bayesc.reporting import answers

type Covariates = Mapping[str, Any] | Sequence[str] | str | None


def _values(at: Covariates) -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    for text in as_list(at):
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--at '{text}' must have the form COLUMN=VALUE.")
        values.setdefault(name.strip(), []).append(value.strip())
    return values


def predict(
    fit: FitSource,
    ages: Sequence[float] = (),
    *,
    group: Sequence[str] = (),
    at: Covariates = None,
    new: Source | None = None,
    interval: float | None = None,
    out: Folder | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Tabulate the mean curve and its slope at `ages`, then derived quantities such as the turnover time.

    ``lower`` and ``upper`` hold the mean; ``plot_lower`` and ``plot_upper`` hold one new plot in a new site.

    Parameters
    ----------
    group
        By default: every fitted group, "population" (the typical group), "new group", "average" (the mean over
        groups), and each member of the outer levels.
    at
        Values of covariates, as in ``{"temperature": [5, 20], "mesh": "fine"}``. Others stay at each group's mean.
    new
        A table of stands in place of `ages`, with the fit's columns and perhaps ``area``. The last rows give their mean
        weighted by area, and their total.
    **options
        How to read `new`: time, time_unit, area_unit, where, na and so on.
    """
    found, reading = require_curve(load(fit), "predict"), options_of(NewStandOptions, options)
    mass, cases = found.interval if interval is None else Interval(interval), predictions.cases(found, _values(at))
    if new is None:
        if reading != NewStandOptions():
            raise InputError("Those options say how to read a table of stands. Give it with --new.")
        table = predictions.by_group(found, list(ages), as_list(group), cases, mass)
        notes = predictions.beyond_the_data(found, cases)
    elif len(ages) or as_list(group) or len(cases) > 1:
        raise InputError(
            "--new brings its own ages and groups, and takes one --at value for a column. Leave the rest out."
        )
    else:
        stands = read_new_stands(new, found.model.curve, found.model.data, list(cases[0]), reading)
        table, notes = predictions.for_stands(found, stands, cases[0], mass)
    for note in notes:
        progress.say(note)
    saved(answers.predictions(found, table, notes, mass), out)
    return table[[name for name in table if not name.startswith("mcse_")]]


def contrast(
    fit: FitSource,
    by: str,
    *,
    ages: Sequence[float] = (),
    reference: str | None = None,
    interval: float | None = None,
    out: Folder | None = None,
) -> pd.DataFrame:
    """Ratios and differences between the levels of a group or factor: of parameters, and of stock and rate at `ages`.

    Each level is set against `reference`, or else the first in the file. ``p_greater`` is the probability that a ratio
    is above 1, or a difference above 0. ``attrs["findings"]`` has the main contrasts in words.
    """
    found = require_curve(load(fit), "contrast")
    mass = found.interval if interval is None else Interval(interval)
    table = contrasts.table(found, by, list(ages), reference, mass)
    table.attrs["findings"] = saved(answers.contrasts(found, table.copy(), mass), out).findings
    return table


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
    """How far an interval would narrow with more plots, and which ages buy most. Each plot is in a site of its own.

    Parameters
    ----------
    plots, ages
        The number of new plots, and the ages to try. All plots are put at each age in turn, then spread evenly over
        the ages. The default ages span those that were fitted.
    quantity
        A parameter or derived quantity (default: k); "stock" or "rate", with `age`; or an output of `landscape`
        (default: soil_nbp).
    group
        The group that gets the plots, and whose quantity it is. Without one, each plot is in a new group, and the
        quantity is the population's or, for a stock, the average's.
    landscape
        A landscape that this fit went into, or its folder.
    """
    found = require_curve(load(fit), "plan")
    mass, whose = found.interval if interval is None else Interval(interval), planning.whose(found, group)
    if landscape is None:
        aim = planning.of_fit(found, whose, quantity, age)
    else:
        draws = landscape.draws if isinstance(landscape, Result) else storage.read_draws(Path(landscape))
        aim = planning.Aim(*budget.with_draws_of(found, draws, quantity or "soil_nbp"))
    table = planning.designs(found, whose, aim, plots, list(ages), mass, seed)
    return saved(answers.plan(found, whose, aim, table, mass, seed), out)
