"""A lab's layer table, or ISRaD's, to dated rows of cumulative carbon."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesc.core import limits
from bayesc.core.errors import InputError, counted, listing, nearest, require_choice
from bayesc.data import units
from bayesc.data.observations import POPULATION, Observations, complete
from bayesc.data.options import LayerOptions
from bayesc.data.tables import atmosphere as records
from bayesc.data.tables import profiles
from bayesc.data.tables.chronosequence import read_chronosequence, read_levels, sampling_years
from bayesc.data.tables.reader import read_sheet
from bayesc.data.tables.sheet import Sheet, Source, as_list
from bayesc.process import radiocarbon
from bayesc.process.forms import Curve

UNIT = "kg C/m2"
LAB_ERROR = 5.0
_NAMES = {
    "profile": ("profile", "pro_name", "core"),
    "top": ("top", "lyr_top", "top depth", "depth top", "upper depth"),
    "bottom": ("bottom", "lyr_bot", "bottom depth", "depth bottom", "basal depth", "lower depth", "base"),
    "density": ("bulk density", "lyr_bd_samp", "lyr_bd_tot", "bd", "density", "dry bulk density"),
    "carbon": ("percent c", "%c", "c%", "lyr_c_org", "lyr_c_tot", "carbon", "c", "organic carbon", "toc"),
    "loi": ("loi", "lyr_loi", "loss on ignition"),
    "delta14c": records.DELTA_NAMES,
    "fraction_modern": records.FRACTION_NAMES,
    "percent_modern": ("percent modern", "pmc", "percent modern carbon"),
    "c14_age": ("c14 age", "14c age", "radiocarbon age", "14c age bp", "14c age yr bp", "age bp"),
    "year": ("sampling year", "lyr_obs_date_y", "year sampled", "sample year", "year"),
    "latitude": ("latitude", "site_lat", "pro_lat", "lat"),
}
_MEASURES = ("delta14c", "fraction_modern", "percent_modern", "c14_age")


def _columns(sheet: Sheet, options: LayerOptions) -> dict[str, list[str]]:
    """Every column that can play each role, best first."""
    names: dict[str, tuple[str, ...]] = _NAMES | {"depth": ("depth", "mid depth"), "error": ()}
    found = {role: [sheet.column(n) for n in choices if sheet.matches(n)] for role, choices in names.items()}
    given = dict(text.partition("=")[::2] for text in as_list(options.column))
    if given.keys() & _MEASURES:
        found |= {role: [] for role in _MEASURES}
    for role, name in given.items():
        found[require_choice("role in --column", role, names)] = [sheet.column(name)]
    return found


def _first_filled(sheet: Sheet, columns: list[str], unit: str, most: float) -> pd.Series:
    merged = sheet.numbers(None)
    for column in columns:
        values = sheet.numbers(column, unit)
        problem = f"is outside 0 to {most:g} {unit}. Correct it, or put the column's unit in its header."
        sheet.refuse((values < 0) | (values > most), column, problem)
        merged = merged.fillna(values)
    return merged


def _as_delta(sheet: Sheet, role: str, column: str, error_columns: list[str], year: pd.Series) -> pd.DataFrame:
    """One column of radiocarbon as Δ¹⁴C and its error, refusing values that belong in another unit."""
    parsed = sheet.parsed(column)
    sheet.refuse(parsed.high.notna(), column, "is a range. Give one value, with its error after ± if known.")
    stem = units.split_header(column)[0]
    beside = [f"{stem} {word}" for word in ("sigma", "error", "err", "sd")] + ["error", "sigma", "sd", "±"]
    error_column = error_columns[0] if error_columns else sheet.choose(None, beside)
    value, error = parsed.value, sheet.numbers(error_column).fillna(parsed.spread)
    sheet.refuse(error < 0, error_column or column, "has a negative error. Correct it.")
    if role == "delta14c":
        modern = value.between(0.01, 2.2)
        # One Δ¹⁴C near 1‰ is ordinary; a column of them, or several in a row, is fraction modern.
        run = modern & modern.shift(-1, fill_value=False) & modern.shift(-2, fill_value=False)
        problem = f"looks like fraction modern, not Δ¹⁴C in ‰. If so, give --column 'fraction_modern={column}'."
        sheet.refuse(modern if modern.sum() > value.count() / 2 else run, column, problem)
        sheet.refuse(value.notna() & ~value.between(-1000, 1500), column, "is not a possible Δ¹⁴C in ‰. Correct it.")
        return pd.DataFrame({"delta14c": value, "error": error})
    if role == "c14_age":
        value = radiocarbon.fraction_from_age(value)
        error = value * error / radiocarbon.LIBBY_MEAN_LIFE
    elif role == "percent_modern":
        if value.max() < 2.5:
            sheet.refuse(
                value.notna(), column, f"looks like a fraction. If so, give --column 'fraction_modern={column}'."
            )
        value, error = value / 100, error / 100
    problem = f"is not a possible {role.replace('_', ' ')}. Correct it, or give --column the column's true role."
    sheet.refuse((value < 0) | (value > 2.5), column, problem)
    delta = radiocarbon.delta_from_fraction(value, year)
    return pd.DataFrame({"delta14c": delta, "error": radiocarbon.delta_from_fraction(value + error, year) - delta})


def _read_columns(sheet: Sheet, options: LayerOptions) -> tuple[pd.DataFrame, list[str]]:
    columns = _columns(sheet, options)
    if not (depths := columns["bottom"] or columns["depth"]):
        sheet.need(None, _NAMES["bottom"], "the depths", "Give --column bottom=COL or depth=COL")
    if not any(columns[role] for role in _MEASURES):
        sheet.need(None, _NAMES["delta14c"], "the radiocarbon", "Give --column delta14c=COL or another role")
    sheet.leave_out(sheet.missing(depths[0]), f"no depth in '{depths[0]}'")
    levels = [sheet.column(name) for name in as_list(options.group)]
    levels += [name for name in columns["profile"][:1] if name not in levels]
    table = read_levels(sheet, levels)
    sheet.require_rows()
    table["profile"] = table.iloc[:, -1] if levels else POPULATION
    if columns["bottom"]:
        table["bottom"] = sheet.numbers(depths[0], "cm")
        table["top"] = sheet.numbers(next(iter(columns["top"]), None), "cm")
    else:
        spans = sheet.parsed(depths[0]) * (units.factor(sheet.unit(depths[0]) or "cm", "cm") or 1)
        table["top"], table["bottom"] = spans.value, spans.high.fillna(spans.value)
    table["density"] = _first_filled(sheet, columns["density"], "g/cm3", 3)
    table["carbon"] = _first_filled(sheet, columns["carbon"], "percent", 100)
    table["loi"] = _first_filled(sheet, columns["loi"], "percent", 101)
    table["latitude"] = sheet.numbers(next(iter(columns["latitude"]), None))
    year = sampling_years(sheet, options, _NAMES["year"])
    table["year"] = year = year.fillna(year.groupby(table.profile).transform("first"))
    table["delta14c"] = table["error"] = np.nan
    for role, column in ((measure, name) for measure in _MEASURES for name in columns[measure]):
        sheet.refuse(year.isna() & ~sheet.missing(column), column, "has no sampling year. Add it.")
        measured = _as_delta(sheet, role, column, columns["error"], year)
        table.loc[table.delta14c.isna(), ["delta14c", "error"]] = measured
    return table, levels


def _depth_limits(given: object, names: list[str], option: str) -> dict[str, float]:
    """A depth for each profile, from DEPTH or PROFILE=DEPTH, where PROFILE may be the end of a name."""
    found: dict[str, float] = {}
    for text in sorted(as_list(given), key=lambda text: "=" in text):
        wanted, _, depth = text.rpartition("=")
        exact = [name for name in names if name.casefold() == wanted.casefold()]
        chosen = exact or [name for name in names if name.casefold().endswith(wanted.casefold())]
        if wanted and len(chosen) != 1:
            raise InputError(f"{option} '{text}' does not name one profile. {nearest(wanted, names)}")
        try:
            found |= dict.fromkeys(chosen, float(depth.replace("−", "-")))
        except ValueError:
            raise InputError(f"{option} '{text}' must be a depth in cm, or PROFILE=DEPTH.") from None
    return found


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
    mineral = layers.delta14c.notna() & (layers.carbon < options.min_carbon)
    reasons = [
        "outside the depths fitted",
        f"a date in mineral soil (under {options.min_carbon:g}% C; see --min-carbon)",
    ]
    layers["unused"] = np.select([outside, mineral], reasons, "")
    if (dates := layers.delta14c[layers.unused == ""].count()) < 2:
        raise profiles.ProfileProblem(
            f"it has {counted(dates, 'date')} in organic layers at the depths fitted, and a curve needs two. "
            "One sample can give a turnover time."
        )
    return layers.assign(**{name: sign * layers[name] for name in ("top", "bottom", "depth")}, downward=sign)


def _join_chronosequence(dated: Observations, source: Source, curve: Curve, options: LayerOptions) -> Observations:
    """Add rows of stock against age. They count as one more profile in each of the user's groups."""
    plots = read_chronosequence(source, curve, options.for_other_tables())
    if (scale := units.factor(plots.unit, UNIT)) is None:
        raise InputError(f"{plots.source} is in {plots.unit}. It must be a mass of carbon for each unit of area.")
    rows = plots.rows.set_index("row").drop(columns=["group", *(f"level:{name}" for name in plots.levels)])
    rows = rows.assign(value=rows.value * scale, sd=rows.sd * scale)
    for position, name in enumerate(dated.levels):
        shared = position < len(as_list(options.group))
        own = plots.rows[f"level:{plots.levels[position]}"].to_numpy() if shared else "chronosequence"
        spelling = {label.casefold(): label for label in dated.rows[f"level:{name}"]}
        rows[f"level:{name}"] = own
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
    if filled := (layers.filled != "").sum():
        notes.append(f"Gaps were filled in {counted(filled, 'layer')}; the table of layers flags each.")
    if undated := len(layers) - len(dates):
        notes.append(f"The carbon of {counted(undated, 'undated layer')} counts toward the dated layers below.")
    if unknown := dates.error.isna().sum():
        notes.append(f"With no lab error given, {LAB_ERROR:g}‰ is assumed for {counted(unknown, 'date')}.")
    span = dates.groupby("profile", sort=False).delta14c.agg(["min", "max"])
    if len(mixed := span.index[(span["max"] > 50) & (span["min"] < -100)]):
        notes.append(
            f"Warning: {listing(mixed)} holds both bomb carbon and carbon about a thousand years old or more. "
            "Surface and deep layers have different I and k: fit them apart with --to-depth and --from-depth."
        )
    return notes


def read_layers(source: Source, curve: Curve, options: LayerOptions) -> Observations:
    """Read dated profiles. One that cannot be used is set aside with its reason."""
    require_choice("--density-rule", options.density_rule, (*radiocarbon.DENSITY_REGRESSIONS, "interpolate"))
    if options.covariate or (options.site and options.chronosequence is None):
        raise InputError("Dated layers take no --covariate or --site. Use --group to nest profiles.")
    if options.weight or options.age_error:
        raise InputError("Dated layers take no --weight or --age-error. Leave them out.")
    sheet = read_sheet(source, options, [name for role in _MEASURES for name in _NAMES[role]])
    table, levels = _read_columns(sheet, options)
    limits.enforce("groups", table.profile.nunique(), "Select profiles with --where.")
    limits.enforce("rows in a fit", len(table), "Select profiles with --where.")
    atmosphere = records.read_atmosphere(as_list(options.curve), sheet.notes.append, options, beside=True)
    for row, year in table.year[table.delta14c.notna()].drop_duplicates().items():
        if problem := records.year_problem(atmosphere, year):
            raise InputError(f"{sheet.source}, row {row}: {problem}")
    names = list(table.profile.unique())
    starts = _depth_limits(options.from_depth, names, "--from-depth")
    ends = _depth_limits(options.to_depth, names, "--to-depth")
    sections, problems = [], []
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
    dates = layers[layers.delta14c.notna()]
    notes = sheet.notes + _notes(layers, dates)
    notes += records.cautions(atmosphere, dates.year.max(), dates.groupby("profile").latitude.min())
    error = dates.error.fillna(LAB_ERROR)
    blurred = np.hypot(error, radiocarbon.blur(dates.delta14c))
    weighted = [
        radiocarbon.age_weights(atmosphere, *date) for date in zip(dates.delta14c, blurred, dates.year, strict=True)
    ]
    ages, weights = (np.array(part) for part in zip(*weighted, strict=True))
    order = np.arange(len(ages))
    middle, low, high = (ages[order, (weights.cumsum(axis=1) < p).sum(axis=1)] for p in (0.5, 0.025, 0.975))
    rows = dates[[*(f"level:{name}" for name in levels), "depth", "delta14c"]].assign(
        error=error, value=dates.cumulative, dated=True, age=middle, age_low=low, age_high=high
    )
    shown = ["top", "bottom", "depth", "downward", "year", "density", "carbon", "cumulative", "delta14c", "filled"]
    listed = complete(layers[[*(f"level:{name}" for name in levels), *shown]], levels)[["row", "group", *shown]]
    dating = {"ages": ages, "weights": weights, "layers": listed, "atmosphere": vars(atmosphere)}
    dating["buried"] = bool(layers.buried.iloc[0])
    left_out = pd.DataFrame(sheet.left_out, columns=["row", "reason"])
    found = Observations(
        sheet.source, complete(rows, levels), UNIT, "cumulative carbon", levels, [], left_out, notes, dating
    )
    if options.chronosequence is None:
        return found
    if dating["buried"]:
        raise InputError("A chronosequence describes the surface layer, so it cannot join a fit with --from-depth.")
    return _join_chronosequence(found, options.chronosequence, curve, options)
