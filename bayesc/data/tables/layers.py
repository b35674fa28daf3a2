"""A lab's layer table, or ISRaD's, to dated rows of cumulative carbon."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core import limits
from bayesc.core.errors import InputError, counted, listing, require_choice
from bayesc.core.findings import Finding, warning
from bayesc.data import units
from bayesc.data.observations import POPULATION, Observations, complete
from bayesc.data.options import LayerOptions
from bayesc.data.tables import atmosphere as records
from bayesc.data.tables import lab_sheets, profiles
from bayesc.data.tables.chronosequence import read_chronosequence
from bayesc.data.tables.sheet import Source, as_list
from bayesc.process import radiocarbon
from bayesc.process.dates import CALENDAR, MEASURED, MODERN, Date
from bayesc.process.forms import Curve

UNIT = "kg C/m2"
LAB_ERROR, CALENDAR_ERROR = 5.0, 2.0
"""The errors of a date that states none, in ‰ and in years."""
_BOUND_ERROR = 0.5
_EVEN_DENSITY, _EVEN_CARBON = 0.1, 50.0
"""Where a sheet has no carbon, these stand in, so that depth is the axis of the ages. No result shows them."""


class AgesOnly(InputError):
    """A sheet whose dates give ages, but which has no carbon for a curve. Its `data` serve the model of ages."""

    def __init__(self, data: Observations) -> None:
        super().__init__(
            f"{data.source} has no bulk density, %C or loss on ignition, so it gives no I or k. Add them; or for the "
            "ages alone, run 'bayesc ages' on it."
        )
        self.data = replace(data, notes=[*data.notes, "With no carbon, the dates give ages alone."])


def _section(layers: pd.DataFrame, start: float | None, end: float | None, options: LayerOptions) -> pd.DataFrame:
    """One profile with cumulative carbon, and in ``unused`` the reason why a row does not count."""
    if layers.top.isna().all():
        sign = -1 if (layers.bottom < 0).all() else 1
        layers = layers.assign(top=sign * (sign * layers.bottom).sort_values().shift(fill_value=0))
    layers = layers.assign(top=layers.top.fillna(layers.bottom))
    sign = profiles.downward(layers)
    layers = layers.assign(top=sign * layers.top, bottom=sign * layers.bottom)
    start = None if start is None else sign * start
    layers = profiles.accumulate(layers, start, options.tops_from_bottoms, options.density_rule)
    outside = (layers.cumulative <= 0) | (end is not None and layers.depth > sign * end)
    mineral = (layers.kind != "") & (layers.carbon < options.min_carbon)
    reasons = [
        "outside the depths fitted",
        f"a date in mineral soil (under {options.min_carbon:g}% C; see --min-carbon)",
    ]
    layers["unused"] = np.select([outside, mineral], reasons, "")
    dates = ((layers.kind != "") & (layers.unused == "")).sum()
    if dates < 2:
        raise profiles.ProfileProblem(
            f"it has {counted(dates, 'date')} in organic layers at the depths fitted, and a curve needs two. "
            "For mineral soil or single samples, fit the model 'turnover'."
        )
    return layers.assign(**{name: sign * layers[name] for name in ("top", "bottom", "depth")}, downward=sign)


def _join_chronosequence(dated: Observations, source: Source, curve: Curve, options: LayerOptions) -> Observations:
    """Add rows of stock against age. They count as one more profile in each of the user's groups."""
    plots = read_chronosequence(source, curve, options.for_other_tables())
    scale = units.factor(plots.unit, UNIT)
    if scale is None:
        raise InputError(f"{plots.source} is in {plots.unit}. It must be a mass of carbon for each unit of area.")
    rows = plots.rows.set_index("row").drop(columns=["group", *(f"level:{name}" for name in plots.levels)])
    rows = rows.assign(value=rows.value * scale, sd=rows.sd * scale)
    for position, name in enumerate(dated.levels):
        shared = position < len(as_list(options.group))
        labels = plots.rows[f"level:{plots.levels[position]}"].to_numpy() if shared else "chronosequence"
        spelling = {label.casefold(): label for label in dated.rows[f"level:{name}"]}
        rows[f"level:{name}"] = labels
        rows[f"level:{name}"] = [spelling.get(label.casefold(), label) for label in rows[f"level:{name}"]]
    left_out = plots.left_out.assign(reason=[f"{reason} ({plots.source})" for reason in plots.left_out.reason])
    return replace(
        dated,
        source=f"{dated.source} and {plots.source}",
        rows=pd.concat([dated.rows, complete(rows, dated.levels)], ignore_index=True),
        left_out=pd.concat([dated.left_out, left_out], ignore_index=True),
        notes=dated.notes + plots.notes,
    )


def _notes(layers: pd.DataFrame, dates: pd.DataFrame) -> list[str]:
    notes = []
    filled = (layers.filled != "").sum()
    if filled:
        notes.append(f"Gaps were filled in {counted(filled, 'layer')}; the table of layers flags each.")
    undated = len(layers) - len(dates)
    if undated:
        notes.append(f"The carbon of {counted(undated, 'undated layer')} counts toward the dated layers below.")
    for kind, assumed in ((MEASURED, f"{LAB_ERROR:g}‰"), (CALENDAR, f"an SD of {CALENDAR_ERROR:g} years")):
        unknown = (dates.error.isna() & (dates.kind == kind)).sum()
        if unknown:
            notes.append(f"With no lab error given, {assumed} is assumed for {counted(unknown, 'date')}.")
    for kind, rows in dates[~dates.kind.isin([MEASURED, CALENDAR])].groupby("kind"):
        meaning = "from after 1950" if kind == MODERN else f"{kind} its bound"
        notes.append(f"The sample is taken to be {meaning} in {counted(len(rows), 'row')} ({listing(rows.index)}).")
    span = dates.groupby("profile", sort=False).delta14c.agg(["min", "max"])
    mixed = span.index[(span["max"] > 50) & (span["min"] < -100)]
    if len(mixed):
        notes.append(
            warning(
                "mixed_layers",
                f"{listing(mixed)} holds both bomb carbon and carbon about a thousand years old or more. "
                "Surface and deep layers have different I and k: fit them apart with --to-depth and --from-depth.",
            )
        )
    return notes


def _old_tops(dates: pd.DataFrame) -> list[str]:
    """The cores whose tops are far older than the pace of their other dates allows, as where peat was cut."""
    cut = []
    for name, profile_dates in dates[~dates.buried & dates.kind.isin([MEASURED, CALENDAR])].groupby(
        "profile", sort=False
    ):
        first = profile_dates.iloc[0]
        last = profile_dates.iloc[-1]
        pace = (last.age - first.age) / max(last.cumulative - first.cumulative, 1e-9)
        if pace > 0 and first.youngest > max(300, 5 * pace * first.cumulative):
            cut.append(name)
    return cut


def _old_top_note(cut: list[str], buried: bool) -> str:
    said = f"top of {listing(cut).replace(POPULATION, 'the core')} is far older than a growing surface would be"
    if buried:
        return Finding(f"The {said}, so it is taken as buried. Its age is the lag.", "old_top")
    remedy = "Fitted on its own (see --where) and with no --form, it is taken as buried."
    return warning("old_top", f"the {said}, so I and the rates near the top are too low. {remedy}")


def date_of(row: Any) -> Date:
    """The date in a row with ``kind``, ``delta14c``, ``calendar_age``, ``error`` and ``year``."""
    return Date(row.kind, row.calendar_age if row.kind == CALENDAR else row.delta14c, row.error, row.year)


def _nodes(atmosphere: radiocarbon.Atmosphere, date: Date) -> tuple[np.ndarray, np.ndarray]:
    """Weighted ages for the I–k curve, in whose terms a whole layer has one age, so that its radiocarbon is blurred."""
    if date.kind == MEASURED:
        error = np.hypot(date.error, radiocarbon.blur(date.value))
        return radiocarbon.age_weights(atmosphere, date.value, error, date.sampled)
    ages = np.geomspace(radiocarbon.YOUNGEST, date.ages(atmosphere)[-1], 20_000)
    return radiocarbon.weighted_ages(ages, date.log_likelihood(atmosphere, ages))


def read_layers(source: Source, curve: Curve, options: LayerOptions, may_bury: bool = True) -> Observations:
    """Read dated profiles. One that cannot be used is set aside with its reason.

    If it `may_bury` them, profiles whose tops are all old are taken as buried.
    """
    require_choice("--density-rule", options.density_rule, (*radiocarbon.DENSITY_REGRESSIONS, "interpolate"))
    if options.covariate or (options.site and options.chronosequence is None):
        raise InputError("Dated layers take no --covariate or --site. Use --group to nest profiles.")
    if options.weight or options.age_error:
        raise InputError("Dated layers take no --weight or --age-error. Leave them out.")
    sheet, columns = lab_sheets.open_sheet(source, options)
    depths = columns["bottom"] or columns["depth"]
    if not depths:
        sheet.need(None, lab_sheets.ROLES["bottom"], "the depths", "Give --column bottom=COL or depth=COL")
    table, levels = lab_sheets.read_columns(sheet, columns, options)
    sheet.leave_out(table.bottom.isna(), f"no depth in '{depths[0]}'")
    sheet.require_rows()
    table = table[table.bottom.notna()]
    ages_only = table[["density", "carbon", "loi"]].isna().all(axis=None)
    if ages_only:
        table = table.assign(density=_EVEN_DENSITY, carbon=_EVEN_CARBON)
    limits.enforce("groups", table.profile.nunique(), "Select profiles with --where.")
    limits.enforce("rows in a fit", len(table), "Select profiles with --where.")
    atmosphere = lab_sheets.read_atmosphere(sheet, table, options)
    names = list(table.profile.unique())
    starts = profiles.depth_limits(options.from_depth, names, "--from-depth")
    ends = profiles.depth_limits(options.to_depth, names, "--to-depth")
    sections = []
    problems = []
    for _, layers in table.groupby([f"level:{level}" for level in levels] or "profile", sort=False):
        name = layers.profile.iloc[0]
        try:
            sections.append(_section(layers, starts.get(name), ends.get(name), options))
        except profiles.ProfileProblem as problem:
            problems.append(f"{f'profile {name}' if levels else 'the profile'} is set aside: {problem}")
            sheet.leave_out(pd.Series(True, layers.index), problems[-1])
    if not sections:
        raise InputError(f"{sheet.source}: " + "\n".join(problems))
    layers = pd.concat(sections)
    for reason in filter(None, layers.unused.unique()):
        sheet.leave_out(layers.unused == reason, reason)
    layers = layers[layers.unused == ""]
    if layers.buried.nunique() > 1:
        raise InputError("--from-depth puts some profiles below the surface and not others. Fit the two sets apart.")
    dates = layers[layers.kind != ""]
    sheet.finish()
    notes = sheet.notes + _notes(layers.assign(filled="") if ages_only else layers, dates)
    notes += records.cautions(
        atmosphere, dates.year[dates.kind != CALENDAR].max(), dates.groupby("profile").latitude.min()
    )
    usual = dates.kind.map({MEASURED: LAB_ERROR, CALENDAR: CALENDAR_ERROR}).fillna(_BOUND_ERROR)
    # A year that is known exactly, such as a fire's, is still a whole year long.
    error = dates.error.fillna(usual).clip(lower=0.3 * (dates.kind == CALENDAR))
    weighted = [_nodes(atmosphere, date_of(row)) for row in dates.assign(error=error).itertuples()]
    ages, weights = (np.array(part) for part in zip(*weighted, strict=True))
    order = np.arange(len(ages))
    middle, low, high = (ages[order, (weights.cumsum(axis=1) < p).sum(axis=1)] for p in (0.5, 0.025, 0.975))
    cut = _old_tops(dates.assign(youngest=low, age=middle))
    all_cut = len(cut) == dates.profile.nunique() and options.chronosequence is None
    buried = bool(layers.buried.iloc[0]) or (may_bury and all_cut)
    notes += [_old_top_note(cut, buried)] if cut else []
    rows = dates[[*(f"level:{name}" for name in levels), "depth", "delta14c", "kind", "calendar_age"]].assign(
        error=error, value=dates.cumulative, dated=True, age=middle, age_low=low, age_high=high
    )
    shown = ["top", "bottom", "depth", "downward", "year", "density", "carbon", "cumulative", "delta14c", "filled"]
    listed = complete(layers[[*(f"level:{name}" for name in levels), *shown]], levels)[["row", "group", *shown]]
    dating = {"ages": ages, "weights": weights, "layers": listed, "atmosphere": vars(atmosphere)}
    dating["buried"] = buried
    left_out = pd.DataFrame(sheet.left_out, columns=["row", "reason"])
    observations = Observations(
        sheet.source, complete(rows, levels), UNIT, "cumulative carbon", levels, [], left_out, notes, dating
    )
    if ages_only:
        raise AgesOnly(observations)
    if options.chronosequence is None:
        return observations
    if dating["buried"]:
        raise InputError("A chronosequence describes the surface layer, so it cannot join a fit with --from-depth.")
    return _join_chronosequence(observations, options.chronosequence, curve, options)
