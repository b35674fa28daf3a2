"""The columns that describe a study's design: covariates, factors, sites, weights and repeated visits."""

import numpy as np
import pandas as pd

from bayesc.core import limits
from bayesc.core.errors import InputError, counted, listing
from bayesc.data import numbers
from bayesc.data.observations import CROSS, NEST, Observations
from bayesc.data.options import DataOptions
from bayesc.data.tables.sheet import Sheet, as_list, key
from bayesc.process.forms import Curve

_NEW_STAND = 20
"""Years by which two visits must disagree about a stand's origin for them to be of different stands."""


def _split(text: str, curve: Curve) -> tuple[str, str | None]:
    """Split COL:PARAMETER; a name without a known parameter after the colon is all column."""
    column, _, parameter = text.rpartition(":")
    return (column, parameter) if column and parameter in curve.parameters else (text, None)


def _crossed(text: str) -> list[str]:
    return [name.strip() for name in text.split(CROSS)]


def _level_called(name: str, levels: list[str]) -> str | None:
    return next((level for level in levels if key(level) == key(name)), None)


def covariate_term(text: str, curve: Curve, data: Observations) -> tuple[list[str], str | None]:
    """The terms that one ``--covariate`` stands for, and the parameter that it names. A*B is A, B and their product."""
    column, parameter = _split(text, curve)
    if column in data.covariates:
        return [column], parameter
    names = [name if name in data.covariates else _level_called(name, data.levels) or name for name in _crossed(column)]
    return [*(name for name in names if name in data.covariates), CROSS.join(names)], parameter


def _covariate(sheet: Sheet, column: str, as_factor: bool) -> pd.Series:
    """Numbers, or the levels of a factor. A column of mostly numbers is never taken for a factor because of a slip."""
    cells = sheet.cells[column][~sheet.missing(column)]
    if as_factor or cells.drop_duplicates().map(numbers.looks_numeric).mean() < 0.5:
        labels = sheet.labels(column)
        limits.enforce("levels of a factor", labels.nunique(), f"Give '{column}' to --group or --site instead.")
        return labels.where(labels != "")
    return sheet.numbers(column)


def read_covariates(
    sheet: Sheet, options: DataOptions, curve: Curve, levels: list[str]
) -> tuple[pd.DataFrame, list[str], list[list[str]]]:
    """The covariates' columns and names, and the interactions among them and the groups."""
    names: list[str] = []
    interactions: list[list[str]] = []
    for text in (_split(text, curve)[0] for text in as_list(options.covariate)):
        if CROSS not in text or text in sheet.cells:
            names.append(text)
        else:
            interactions.append([_level_called(name, levels) or name for name in _crossed(text)])
            names += [name for name in interactions[-1] if name not in levels]
    factors = [sheet.column(name) for name in as_list(options.factor)]
    table = {}
    for name in dict.fromkeys(names):
        column = sheet.column(name)
        if column in levels:
            raise InputError(f"{sheet.source}, column '{column}' is both a --group and a --covariate. Give it to one.")
        table[f"covariate:{name}"] = values = _covariate(sheet, column, column in factors)
        sheet.leave_out(values.isna(), f"no covariate in '{name}'")
    unused = set(factors) - {sheet.column(name) for name in names}
    if unused:
        raise InputError(f"--factor {listing(unused)} says how to read a covariate. Give it to --covariate too.")
    return pd.DataFrame(table, index=sheet.cells.index), list(dict.fromkeys(names)), interactions


def read_sites(sheet: Sheet, options: DataOptions) -> pd.DataFrame:
    """Each row's ``site`` and ``weight``, where the options name them."""
    table = pd.DataFrame(index=sheet.cells.index)
    if options.site_within and not options.site:
        raise InputError("--site-within says where the names of sites restart. Give --site too.")
    for column in (sheet.column(name) for name in as_list(options.site_within) + as_list(options.site)):
        labels = sheet.labels(column)
        sheet.leave_out(labels == "", f"no site in '{column}'")
        table["site"] = table.site + NEST + labels if "site" in table else labels
    if options.weight:
        column = sheet.column(options.weight)
        table["weight"] = weight = sheet.numbers(column)
        sheet.refuse(weight <= 0, column, "is not above 0. Correct it, or give it to --na to leave the row out.")
        sheet.leave_out(weight.isna(), f"no weight in '{column}'")
    return table


def unused_sites(sheet: Sheet, options: DataOptions, levels: list[str]) -> list[str]:
    """Point to a column of plots or blocks with several rows each, if the fit takes its rows as independent."""
    names = () if options.site else filter(sheet.has, ("plot", "plot id", "block"))
    columns = [column for name in names for column in sheet.matches(name) if column not in levels]
    repeated = [column for column in columns if 1 < sheet.cells[column].nunique() <= len(sheet.cells) / 2]
    if repeated:
        return [f"Rows share a '{repeated[0]}' but count as independent. If they are not, give --site {repeated[0]}."]
    return []


def follow_plots(rows: pd.DataFrame, year: pd.Series) -> tuple[pd.DataFrame, list[str]]:
    """Make each plot's ages advance with the years of its visits, from the median of the origins that they imply.

    A plot whose visits imply very different origins was cut or burnt, or holds two stands, and is split.
    """
    visits = rows.assign(origin=year - rows.age, year=year).sort_values(["site", "origin"], kind="stable")
    earlier = visits.groupby("site")[["origin", "age"]].shift()
    allowed = np.clip(np.maximum(visits.age, earlier.age) / 2, 5, _NEW_STAND)
    stand = (visits.origin - earlier.origin > allowed).groupby(visits.site).cumsum()
    origin = visits.origin.groupby([visits.site, stand]).transform("median")
    shift = (np.maximum(visits.year - origin, 0) - visits.age).reindex(rows.index)
    moved = {name: np.maximum(rows[name] + shift, 0) for name in ("age", "age_low", "age_high")}
    notes = []
    changed = shift.abs() > 0.01
    if changed.any():
        notes.append(
            f"Ages follow the years of each plot's visits, which moved those of {counted(changed.sum(), 'row')} by up "
            f"to {shift.abs().max():.3g} years."
        )
    split = visits.site[stand > 0].unique()
    if len(split):
        notes.append(
            f"The ages of {counted(len(split), 'plot')} ({listing(split)}) jump between rows, so each is read as "
            "separate stands."
        )
    site = visits.site.where(stand == 0, visits.site + NEST + "stand " + (stand + 1).astype(str))
    return rows.assign(**moved, site=site), notes
