"""A fit's curve at chosen ages and covariates, or for a table of new stands.

``median``, ``lower`` and ``upper`` are of the mean. ``plot_lower`` and ``plot_upper`` hold one new plot in a new site.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core import limits, seeds
from bayesc.core.errors import InputError, counted, listing
from bayesc.core.findings import warning
from bayesc.core.records import Interval
from bayesc.data import units
from bayesc.data.observations import NEW_GROUP, POPULATION
from bayesc.data.tables.new_stands import NewStands
from bayesc.inference.fit import CurveFit
from bayesc.inference.summaries import SUMMARY_COLUMNS, summarise
from bayesc.models.base import At
from bayesc.models.means import MeanCurve
from bayesc.process.forms import unit_of

_ERRORS = ["mcse_median", "mcse_lower", "mcse_upper"]
_RANGE_NODES = 5


def require_ages(ages: Sequence[float]) -> list[float]:
    """Refuse ages that no curve has."""
    limits.enforce("ages", len(ages), "Give fewer --ages.")
    if not all(0 <= age < np.inf for age in ages):
        raise InputError("--ages must be numbers of 0 or more, as in 10,50,100.")
    return list(ages)


def at_age(fit: CurveFit, curve: MeanCurve, age: float) -> list[tuple[str, str, np.ndarray]]:
    """The curve's value, each of its pools, and its slope: each with its name and unit."""
    form = fit.model.curve
    unit = fit.model.data.unit
    pools = [
        (name, unit_of(part_unit, unit), curve.stock(float(age), np.array(i)))
        for i, (name, part_unit) in enumerate(form.parts)
    ]
    rate = "rate", f"{unit}/{form.axis[1]}", curve.rate(float(age))
    return [(fit.model.definition.quantity, unit, curve.stock(float(age))), *pools, rate]


def _plot_ends(plots: np.ndarray, interval: Interval) -> dict[str, float]:
    return {f"plot_{end}": value for end, value in interval.of(plots).items() if end != "median"}


def _table(fit: CurveFit, rows: list[dict[str, Any]], more: Sequence[str]) -> pd.DataFrame:
    columns = ["quantity", "group", fit.model.curve.axis[0], *SUMMARY_COLUMNS[2:], "plot_lower", "plot_upper"]
    return pd.DataFrame(rows, columns=[*columns, *more, *_ERRORS])


def _column(fit: CurveFit, covariate: str) -> str:
    """The heading of a covariate's column, which must not be that of another."""
    return f"at_{covariate}" if covariate in (*_table(fit, [], ["row", "area_ha"]),) else covariate


def beyond_the_data(fit: CurveFit, cases: Sequence[At]) -> list[str]:
    """Say which covariates are given values outside those that were fitted."""
    notes: list[str] = []
    for name in (name for name in fit.model.data.covariates if name not in fit.model.data.factors):
        seen = fit.model.data.rows[f"covariate:{name}"]
        outside = sorted({at[name] for at in cases if name in at and not seen.min() <= at[name] <= seen.max()})
        if outside:
            values = listing(f"{value:g}" for value in outside)
            notes.append(
                warning(
                    "outside_covariates", f"{name} = {values} is outside the fitted {seen.min():g} to {seen.max():g}."
                )
            )
    return notes


def cases(fit: CurveFit, at: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Every combination of the covariates' values."""
    return [fit.curves.checked(dict(zip(at, values, strict=True))) for values in itertools.product(*at.values())]


def by_group(
    fit: CurveFit, ages: Sequence[float], groups: Sequence[str], at: Sequence[At], interval: Interval
) -> pd.DataFrame:
    """The curve and its slope at `ages`, then the derived quantities; with covariates, the parameters too."""
    curves = fit.curves
    axis = fit.model.curve.axis[0]
    rows = list[dict[str, Any]]()
    outer = [name for name in curves.members if name not in fit.groups]
    pooled = [POPULATION, NEW_GROUP, curves.average, *outer] if fit.model.varying else []
    for case, group in itertools.product(at, groups or [*fit.groups, *pooled]):
        curve = curves.curve(group, case)
        where = {"group": group} | {_column(fit, n): x for n, x in case.items()}
        for age in require_ages(ages):
            start = len(rows)
            for name, unit, draws in at_age(fit, curve, age):
                rows.append({"quantity": name, axis: age, "unit": unit} | where | summarise(draws, interval))
            if not fit.model.data.rows.dated.all():
                rng = seeds.generator(fit.settings["seed"], "plot", curves.name(group), float(age))
                rows[start] |= _plot_ends(curves.new_plot(curve, group, float(age), rng), interval)
        for name, _, unit, draws in fit.quantities(group, case)[0 if case else len(fit.model.curve.parameters) :]:
            rows.append({"quantity": name, "unit": unit} | where | summarise(draws, interval))
    return _table(fit, rows, [_column(fit, name) for name in at[0]])


def _total_unit(unit: str) -> tuple[float, str] | None:
    """For a mass on each unit of area: the number that turns it, times hectares, into a total; and the unit."""
    substance = next((word for word in (" C", " DM", " N") if word in unit), "")
    for per_area, total in (("Mg/ha", f"Mg{substance}"), ("Mg/ha/yr", f"Mg{substance}/yr"), ("m3/ha", "m3")):
        scale = units.factor(unit, per_area)
        if scale:
            return scale, total
    return None


def _as_found(
    fit: CurveFit, curve: MeanCurve, group: str, ages: dict[float, float], is_plot: bool, rng: np.random.Generator
) -> list[np.ndarray]:
    """What `at_age` gives, for one stand with its own departure from the mean. `ages` gives the share of each.

    The stand is a new site, and if it `is_plot`, one plot in that site.
    """
    form = fit.model.curve
    middle = sum(age * share for age, share in ages.items())
    site = fit.curves.new_site(curve, middle, rng)
    plot = fit.curves.plot_in(site, group, middle, rng) if is_plot else {}
    residuals = {pool: value - site.stock(middle, pool) for pool, value in plot.items()}
    total = sum(share * site.total(age) for age, share in ages.items()) + sum(residuals.values())
    pools = [
        sum(share * site.stock(age, pool) for age, share in ages.items()) + residuals.get(pool, 0.0)
        for pool in form.pools
    ]
    return [np.asarray(x) for x in (total, *pools, sum(share * site.rate(age) for age, share in ages.items()))]


def _ages_of(stand: pd.Series) -> dict[float, float]:
    """The ages that stand for a range, each with its share."""
    if not stand.age_high > stand.age:
        return {float(stand.age): 1.0}
    nodes, weights = np.polynomial.legendre.leggauss(_RANGE_NODES)
    return dict(zip(stand.age + (stand.age_high - stand.age) * nodes, weights / 2, strict=True))


def for_stands(fit: CurveFit, stands: NewStands, at: At, interval: Interval) -> tuple[pd.DataFrame, list[str]]:
    """Each stand's expected values, then the mean weighted by area and the total. Also gives notes.

    Those two are of what the stands hold, so they count each stand's own departure from the mean. A stand with an area
    departs as a site does, if the fit has sites. Any other departs as a plot does.
    """
    curves = fit.curves
    axis = fit.model.curve.axis[0]
    known = {name.casefold(): name for name in curves.members}
    has_plots = not fit.model.data.rows.dated.all()
    weights = stands.rows.area.fillna(1)
    rng = seeds.generator(fit.settings["seed"], "new stands")
    rows: list[dict[str, Any]] = []
    sums: dict[tuple[str, str], Any] = {}
    seen = []
    for (number, stand), weight in zip(stands.rows.iterrows(), weights / weights.sum(), strict=True):
        try:
            case = curves.checked({**at, **{name: stand[f"covariate:{name}"] for name in stands.covariates}})
        except InputError as error:
            raise InputError(f"{stands.source}, row {number}: {error}") from None
        seen.append(case)
        group = known.get(stand.group.casefold(), NEW_GROUP if stand.group else curves.average)
        curve = curves.curve(group, case, stream=stand.group.casefold())
        ages = _ages_of(stand)
        shares = list(ages.values())
        where = {"group": stand.group or group, axis: stand.age, "row": number, "area_ha": stand.area}
        where |= {_column(fit, name): value for name, value in case.items()}
        is_plot = has_plots and not (curves.has_sites and stand.area > 0)
        held = _as_found(fit, curve, group, ages, is_plot, rng)
        first_row = len(rows)
        for draws, *by_age in zip(held, *(at_age(fit, curve, age) for age in ages), strict=True):
            name, unit, _ = by_age[0]
            sums[name, unit] = sums.get((name, unit), 0) + weight * draws
            expected = np.tensordot(shares, [of_age for _, _, of_age in by_age], 1)
            rows.append({"quantity": name, "unit": unit} | where | summarise(expected, interval))
        if has_plots:
            plot_ages = np.asarray(rng.choice(list(ages), expected.shape, p=shares))
            rows[first_row] |= _plot_ends(curves.new_plot(curve, group, plot_ages, rng), interval)
    area = stands.rows.area.sum(min_count=1)
    where = {"group": "all stands", "area_ha": area}
    for (name, unit), draws in sums.items():
        rows.append({"quantity": f"mean_{name}", "unit": unit} | where | summarise(draws, interval))
        if area > 0 and (total := _total_unit(unit)):
            rows.append(
                {"quantity": f"total_{name}", "unit": total[1]} | where | summarise(draws * area * total[0], interval)
            )
    notes = stands.notes + beyond_the_data(fit, seen)
    new = [name for name in dict.fromkeys(stands.rows.group) if name and name.casefold() not in known]
    if new:
        notes.append(f"Not among the fitted groups, and so drawn as new ones: {listing(new)}.")
    oldest = fit.model.data.rows.age_high.max()
    old = int((stands.rows.age > 1.5 * oldest).sum())
    if old:
        notes.append(
            warning(
                "extrapolation",
                f"the fit has no data past {oldest:g}, and is extrapolated far for {counted(old, 'stand')}.",
            )
        )
    return _table(fit, rows, ["row", "area_ha", *(_column(fit, name) for name in seen[0])]), notes
