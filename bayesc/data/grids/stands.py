"""The stands of an NBP run, from rasters, a table or single values, checked a window at a time."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesc.core import limits, progress
from bayesc.core.errors import InputError, counted, listing
from bayesc.core.findings import warning
from bayesc.data import units
from bayesc.data.grids import conventions, rasters, stand_layers
from bayesc.data.grids.rasters import Grid, Raster, Window
from bayesc.data.grids.stand_layers import BLOCK, Listed
from bayesc.data.options import StandOptions
from bayesc.data.tables.forcing import Forcing, read_forcing
from bayesc.data.tables.reader import read_sheet
from bayesc.data.tables.sheet import Sheet
from bayesc.data.tables.strata import measured
from bayesc.process.intec.parameters import CLAY, COVERS, DISTURBANCES, OLDEST, SILT_CLAY

ALL = "all"
_NPP_UNIT = "g C/m2/yr"
_REQUIRED = ("age", "npp", "cover", "temperature")
_DEFAULTS = {"wetness": 1.0, "drainage": 1.0, "silt_clay": SILT_CLAY, "clay": CLAY, "disturbance": "fire"}
_NAMED = {"cover": COVERS, "disturbance": DISTURBANCES}
_CLASSES = ("class", "age", "cover", "disturbance", "zones")
_RANGES = {"age": (0, OLDEST), "npp": (0, 5000), "temperature": (-25, 40), "climate": (-15, 15), "wetness": (0, 20)}
_OVER_A_YEAR = ("npp", "temperature", "climate", "wetness")
_SHARES = ("drainage", "silt_clay", "clay")
_RANGES |= dict.fromkeys(_SHARES, (0, 1)) | {"disturbance": (1, 3), "npp_sd": (0, 2)}


@dataclass(frozen=True)
class Tile:
    """The usable pixels of one window: `valid` marks them, and `values` holds each input for them, row by row."""

    window: Window
    valid: np.ndarray
    values: dict[str, np.ndarray]
    left_out: Counter[str] = field(default_factory=Counter)


@dataclass
class Stands:
    """Inputs by name on one `grid`; or, with no grid, for the stands that `names` lists.

    `survey` fills in `zones` (each code's name), `count` and `notes`.
    """

    layers: dict[str, Raster | Listed]
    forcing: Forcing
    grid: Grid | None
    names: list[str]
    cover_map: dict[int, int]
    npp_scale: float
    from_burn_years: bool = False
    zones: dict[int, str] = field(default_factory=dict)
    count: int = 0
    has_areas: bool = True
    notes: list[str] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return (
            (self.grid.height, self.grid.width)
            if self.grid
            else (-(-len(self.names) // BLOCK), min(len(self.names), BLOCK))
        )

    def windows(self, pixels: int) -> list[Window]:
        """Windows of about this many pixels, row by row."""
        height, width = self.shape
        step = max(pixels // min(width, BLOCK), 1)
        starts = [(row, column) for row in range(0, height, step) for column in range(0, width, BLOCK)]
        return [Window(row, column, min(step, height - row), min(BLOCK, width - column)) for row, column in starts]

    def _refuse(self, name: str, window: Window, values: np.ndarray, bad: np.ndarray, problem: str) -> None:
        if bad.any():
            row, column, *_ = first = np.argwhere(bad)[0]
            place = self.layers[name].place(window.row + row, window.column + column)
            raise InputError(f"{place}: the {name} {values[tuple(first)]:g} {problem}")

    def block(self, window: Window) -> Tile:
        """Read and check one window."""
        inputs = {name: layer.read(window) for name, layer in self.layers.items()}
        inputs["npp"] = inputs["npp"] * self.npp_scale
        if self.from_burn_years:
            problem = "is not a year up to --year. Mark pixels with no known fire as no-data."
            year = inputs["age"]
            last = self.forcing.years[-1]
            self._refuse("age", window, year, (year > last) | (year < last - OLDEST), problem)
            inputs["age"] = last - year
        valid = np.ones(window[2:], bool)
        left_out = Counter[str]()
        if self.grid:
            inputs["area"] = self.grid.area(window)
        else:
            valid = np.isfinite(inputs["area"])
        for name, values in inputs.items():
            known = np.isfinite(values).reshape(*valid.shape, -1).all(axis=-1)
            left_out[f"no {name}"] = int((valid & ~known).sum())
            valid = valid & known
        mapped = np.isin(inputs["cover"], list(self.cover_map))
        left_out.update(f"code {code:g}" for code in inputs["cover"][valid & ~mapped])
        valid &= mapped
        for name, values in inputs.items():
            used = valid if values.ndim == 2 else valid[..., None]
            low, high = _RANGES.get(name, (-np.inf, np.inf))
            problem = f"is outside {low} to {high}. Check the unit, and mark codes for missing data as no-data."
            if name == "age":
                problem += " If these are years of fire, give them to --burn-year."
            self._refuse(name, window, values, used & ((values < low) | (values > high)), problem)
            if name in ("disturbance", "zones"):
                self._refuse(
                    name, window, values, used & (values != values.round()), "is not a whole number. Correct it."
                )
        self._refuse(
            "clay",
            window,
            inputs["clay"],
            valid & (inputs["clay"] > inputs["silt_clay"]),
            "passes silt_clay, which includes it. Correct one.",
        )
        kept = {name: values[valid] for name, values in inputs.items()}
        kept["cover"] = pd.Series(kept["cover"]).map(self.cover_map).to_numpy(int) - 1
        kept["disturbance"] = kept["disturbance"].astype(int) - 1
        kept["zones"] = kept.get("zones", np.zeros(valid.sum())).astype(int)
        return Tile(window, valid, kept, +left_out)

    def survey(self, mapped_by_user: bool) -> None:
        """Read everything once, so that bad input is refused before the long work."""
        left_out = Counter[str]()
        codes = set()
        top_npp = 0.0
        windows = self.windows(2**16)
        with progress.bar("Checking the stands", len(windows)) as report:
            for done, block in enumerate(map(self.block, windows), start=1):
                left_out += block.left_out
                self.count += int(block.valid.sum())
                top_npp = block.values["npp"].max(initial=top_npp)
                codes |= set(np.unique(block.values["zones"]).tolist())
                limits.enforce("zones", len(codes), "Merge zones.")
                report(done)
        self.zones = {
            code: self.zones.get(code, str(code) if "zones" in self.layers else ALL) for code in sorted(codes)
        }
        unmapped = {float(key[5:]): left_out.pop(key) for key in list(left_out) if key.startswith("code ")}
        listed = listing((f"{code:g}" for code in sorted(unmapped)), 60)
        if unmapped and not mapped_by_user:
            raise InputError(
                f"{self.layers['cover'].name} holds class codes other than 1 to 4 ({listed}). Say which is which cover "
                f"({listing(COVERS)}), as in --cover-map 1,6-10=conifer --cover-map 2=deciduous. "
                f"Other codes are left out."
            )
        if unmapped:
            left_out[f"cover codes that --cover-map does not list ({listed})"] = sum(unmapped.values())
        noun = "pixel" if self.grid else "stand"
        self.notes += [f"Left out {counted(number, noun)}: {reason}." for reason, number in left_out.items()]
        if not self.count:
            raise InputError(
                f"No {noun} has all its inputs. {' '.join(self.notes)} Check the inputs and that they overlap."
            )
        if top_npp < 20:
            self.notes.append(
                warning(
                    "low_npp", f"NPP never passes {top_npp:g} g C/m²/yr. If it is in another unit, give --npp-unit."
                )
            )


def _columns(sheet: Sheet, options: StandOptions) -> tuple[dict[str, Raster | Listed], dict[int, str]]:
    """A table's columns as layers, and the names of its zones."""
    by_input = {}
    zones = {}
    for name in (*_REQUIRED, *_DEFAULTS, "npp_sd"):
        column = sheet.choose(None, (name,))
        if column:
            if getattr(options, name, None) is not None:
                raise InputError(f"{sheet.source} has a column '{column}', and --{name} is given too. Leave one out.")
            named = name in _NAMED and not (name == "cover" and options.cover_map)
            unit = ({"npp": options.npp_unit or _NPP_UNIT, "age": "yr"} | dict.fromkeys(_SHARES, "fraction")).get(name)
            values = stand_layers.named_codes(sheet, column, _NAMED[name]) if named else sheet.numbers(column, unit)
            by_input[name] = values.rename(column)
    column = sheet.choose(None, ("area",))
    by_input["area"] = measured(sheet, column, "km2") if column else pd.Series(1.0, sheet.cells.index)
    if column:
        sheet.refuse(by_input["area"].isna(), column, "is missing. Give the stand's area.")
    column = sheet.choose(None, ("zone",))
    if column:
        labels = sheet.labels(column)
        sheet.refuse(
            labels.str.casefold() == ALL,
            column,
            "is the name that results give to all zones together. Rename the zone.",
        )
        codes, names = pd.factorize(labels.where(labels != ""))
        by_input["zones"] = pd.Series(codes, labels.index).where(codes >= 0)
        zones = dict(enumerate(names))
    return {name: Listed(sheet.source, values) for name, values in by_input.items()}, zones


def _convert(raster: Raster, name: str, options: StandOptions) -> list[str]:
    """Read a raster in the unit that it states. Returns a note if that changes its values."""
    stated = raster.unit.strip()
    wanted = {"npp": _NPP_UNIT, "age": "yr"} | dict.fromkeys(_SHARES, "fraction")
    if stated in ("", "1") or (name == "npp" and options.npp_unit) or (name == "age" and options.burn_year):
        return []
    if name in ("temperature", "climate"):
        conversion = conventions.in_celsius(stated, is_change=name == "climate")
    elif name in wanted:
        # Yearly products, such as MODIS's, leave out the year.
        scale = units.factor(stated, wanted[name]) or (units.factor(stated, "g C/m2") if name == "npp" else None)
        conversion = (scale, 0.0) if scale else None
    else:
        return []
    if conversion is None:
        remedy = "Give --npp-unit." if name == "npp" else "Correct its attribute 'units'."
        raise InputError(f"{raster.name} is in '{stated}', which is not a known unit of {name}. {remedy}")
    raster.convert(*conversion)
    return [f"{raster.name} is in {stated}, and was converted."] if conversion != (1, 0) else []


def line_up(rasters_by_name: dict[str, Raster], align: bool, notes: list[str]) -> Grid:
    """The grid of the first raster, which the others must share, or be resampled to."""
    first = next(iter(rasters_by_name.values()))
    for name, raster in rasters_by_name.items():
        if not raster.grid.matches(first.grid):
            if not align:
                raise InputError(
                    f"{raster.name} ({raster.grid}) does not line up with {first.name} ({first.grid}). "
                    f"Give --align to resample it."
                )
            raster.align(first.grid, name in _CLASSES)
            notes.append(f"{raster.name} was resampled to the grid of {first.name}.")
    return first.grid


@contextmanager
def open_stands(options: StandOptions) -> Iterator[Stands]:
    """Open and check the inputs. Rasters stay open within the block."""
    npp_scale = units.factor(units.require(options.npp_unit or _NPP_UNIT, "--npp-unit"), _NPP_UNIT)
    if npp_scale is None:
        raise InputError(f"--npp-unit is {options.npp_unit}. Give a mass for each area and time, such as kg/m2/yr.")
    if options.burn_year is not None:
        if options.age is not None:
            raise InputError("--burn-year stands in place of --age. Leave one out.")
        options = options.changed(age=options.burn_year)
    layers: dict[str, Raster | Listed] = {}
    names = ["stand"]
    zones = dict[int, str]()
    notes = []
    has_areas = False
    if options.stands is not None:
        sheet = read_sheet(options.stands, options, _REQUIRED)
        has_areas = sheet.has("area")
        layers, zones = _columns(sheet, options)
        column = sheet.choose(None, ("stand", "name", "id"))
        names = list(sheet.labels(column)) if column else [f"row {row}" for row in sheet.cells.index]
        notes += sheet.account()
        if not has_areas:
            notes.append("With no column 'area', each stand counts as 1 km².")
    others = options.for_other_tables()
    with ExitStack() as stack:
        for name in (name for name in (*_REQUIRED, *_DEFAULTS, "zones", "climate") if name not in layers):
            given = getattr(options, name)
            option = f"--{name.replace('_', '-')}"
            raster = rasters.split(given)
            if raster:
                if options.stands is not None:
                    raise InputError(
                        f"{option} is a raster, but --stands is a table. Give it a column '{name}' instead."
                    )
                layers[name] = Raster(*raster, options.crs, stack)
            elif given is None and name in _REQUIRED:
                raise InputError(
                    f"There is no {name}. Give {option} a value or a raster, or --stands a column '{name}'."
                )
            elif name != "climate" and (given is not None or name in _DEFAULTS):
                layers[name] = stand_layers.single(
                    option, _DEFAULTS[name] if given is None else given, _NAMED.get(name, ())
                )
        if layers["temperature"].yearly and "climate" in layers:
            raise InputError(
                "--temperature is yearly already, so --climate would count the warming twice. Leave one out."
            )
        table = None if "climate" in layers else options.climate
        yearly = "climate" in layers or layers["temperature"].yearly
        forcing = read_forcing(options.start, options.year, table, yearly, others)
        gridded = {name: layer for name, layer in layers.items() if isinstance(layer, Raster)}
        for name, layer in gridded.items():
            if layer.yearly and name not in ("temperature", "climate"):
                raise InputError(f"{layer.name} has several bands, but --{name} takes one. Export that band alone.")
            if name in _OVER_A_YEAR and (layer.axes.days or 365) < 350:
                raise InputError(
                    f"{layer.name} covers at most {layer.axes.days:.0f} days of a year by its time bounds, but "
                    f"--{name} "
                    "is the whole year's. Give a file of whole years."
                )
            if layer.yearly or name == "climate":
                layer.select(forcing.years)
            notes += _convert(layer, name, options)
        grid = line_up(gridded, options.align, notes) if gridded else None
        if not grid:
            layers.setdefault("area", Listed("area", 1.0))
        cover_map, cover_notes = stand_layers.read_cover_map(options.cover_map, others)
        notes += forcing.notes + cover_notes
        if cover_map and options.cover is not None and "cover" not in gridded:
            raise InputError("--cover-map is for class codes, but --cover names one cover. Leave one out.")
        if "age" in gridded and "npp" not in gridded and options.npp_age is None:
            notes.append(
                "One --npp is applied to stands of all ages, which overstates the young ones. "
                "If it is a mature stand's, give that stand's age as --npp-age."
            )
        if "cover" in gridded and not cover_map:
            notes.append(f"Cover codes 1 to 4 are read as {listing(COVERS)}. If they are not, give --cover-map.")
        stands = Stands(
            layers,
            forcing,
            grid,
            names,
            cover_map or {code: code for code in range(1, 5)},
            npp_scale,
            options.burn_year is not None,
            zones,
            has_areas=has_areas or grid is not None,
            notes=notes,
        )
        stands.survey(bool(cover_map))
        yield stands
