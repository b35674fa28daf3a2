"""Draws through a table of strata, and the ranking of what they rest on."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from bayesc.api.fitting import FitSource, Folder, load, saved
from bayesc.api.offers import Offered, offers
from bayesc.api.reading import options_of
from bayesc.core import progress, seeds, storage
from bayesc.core.errors import InputError, require_choice
from bayesc.core.records import Check, Interval, Result
from bayesc.data.grids import rasters
from bayesc.data.grids.landscapes import Mapped, open_maps
from bayesc.data.options import MapOptions, refuse_options
from bayesc.data.tables.sheet import Source
from bayesc.data.tables.strata import Strata, read_strata
from bayesc.inference.fit import Fit
from bayesc.priors.files import Priors, PriorSource, layered
from bayesc.propagation import binding, budget, chunks, factors, projection, sources
from bayesc.propagation.factors import Factor, Target
from bayesc.propagation.landscape import Landscape
from bayesc.propagation.scenarios import BASELINE, Scenario
from bayesc.propagation.soil_maps import SoilJob
from bayesc.propagation.sources import Offer
from bayesc.ranking import conditional, sobol
from bayesc.reporting import landscape_result, projection_result, ranking_result

type Scenarios = Mapping[str, Mapping[str, float]] | None

FIRE_RANGES, MEASURED = ("regional", "literature"), "measured"


def fire_ranges(priors: Priors, chosen: str | None) -> dict[str, str | None]:
    """The fire-interval ranges to rank under, each with its variant of the prior. The first is the main one."""
    own = priors.given.entries
    if "fire_interval" in own and "fire_interval.literature" not in own:
        if chosen:
            raise InputError("The priors set fire_interval, so --fire-range has nothing to choose. Leave one out.")
        return {"own": None}
    first = require_choice("--fire-range", chosen or FIRE_RANGES[0], FIRE_RANGES)
    return {name: None if name == "regional" else name for name in dict.fromkeys([first, *FIRE_RANGES])}


def fire_factors(fits: Sequence[Fit], priors: Priors, fire_range: str | None) -> list[Factor]:
    """The factor of a fit of the fire interval, if one is given."""
    if fits and (fire_range or priors.given.find("fire_interval")):
        raise InputError("--fire gives the fire interval, which --fire-range or the priors also set. Leave one out.")
    return factors.from_fits(
        [("fire_interval", fit, sources.supplied(fit, fit.whole, "fire", "--fire")) for fit in fits]
    )


def ranked(targets: Mapping[str, Target], outputs: list[str] | None, seed: int, name: str = "sobol") -> Result:
    """Sobol indices of each output under each named target."""
    found = {scenario: sobol.indices(target, outputs, seed) for scenario, target in targets.items()}
    names = next(iter(found.values()))
    return ranking_result.describe({output: {key: own[output] for key, own in found.items()} for output in names}, name)


def read_scenarios(given: Scenarios, without: tuple[str, ...] = ()) -> dict[str, Scenario]:
    """Check a user's scenarios."""
    if BASELINE in (given or {}):
        raise InputError(f"'{BASELINE}' names the run without changes. Rename that scenario.")
    return {name: Scenario.of(name, settings, without) for name, settings in (given or {}).items()}


def _ranking(landscapes: Mapping[str, Landscape], years: int, interval: Interval, seed: int) -> Result:
    """This year's NBP under each range of fire intervals; and under the first, the mean NBP over longer spans."""
    (name, main), *_ = landscapes.items()
    if len(main.target.varying) < 2:
        return Result("", ["Fewer than two factors vary, so there is nothing to rank."])
    outputs = [output for output in main.evaluate(factors.joint_draws(main.factors, seed)) if output.endswith("_nbp")]
    result = ranked({name: each.target for name, each in landscapes.items()}, outputs, seed)
    result += ranking_result.describe_next(
        conditional.measure_next(main.target, outputs, interval, seeds.derive(seed, "next")), interval
    )
    if years:
        spans = {f"{output}_{span}yr": (output, span) for output in outputs for span in projection.horizons(years)}
        later = sobol.indices(projection.target(main, projection.horizons(years)), list(spans), seed)
        result += ranking_result.describe_horizons(result.sobol, later, spans, name)
    return result


def _bound(
    table: Strata, given: Mapping[str, list[Offer]], priors: Priors, fire_range: str | None, *how: Any
) -> dict[str, Landscape]:
    """The landscape under each range of fire intervals, or once if a fit gives the interval."""
    fire_factors([offer.fit for offer in given["fire"]], priors, fire_range)
    landscapes = {}
    for name, variant in fire_ranges(priors, fire_range).items():
        landscapes[name] = bound = binding.bind(table, given, priors, variant, *how)
        if any("fire_interval" in factor.draws for factor in bound.factors):
            return {MEASURED if given["fire"] else "calibrated": bound}
    return landscapes


def _mapped(maps: Mapped, job: SoilJob, stage: Path | None, scheduler: str | None, workers: int | None) -> Result:
    from bayesc.reporting.maps import SOIL, Maps

    with ExitStack() as stack:
        written = Maps(maps, stage, f"Summarised over {job.nbp.shape[1]} draws with the {job.interval}.", stack, SOIL)
        for window, part in chunks.run(maps, maps.windows(), job, None, scheduler, workers):
            written.add(window, part.maps)
    return Result("", figures=[written.figure("The soil's mean stock and NBP.", landscape_result.MAPPED)])


def landscape(
    strata: Source,
    *,
    surface: Offered = None,
    trees: Offered = None,
    wood: Offered = None,
    deep: Offered = None,
    fire: FitSource | None = None,
    npp: FitSource | None = None,
    years: int | None = None,
    priors: PriorSource = None,
    fire_range: str | None = None,
    scenarios: Scenarios = None,
    rank: bool = True,
    area_unit: str | None = None,
    unit: str | None = None,
    seed: int = 1,
    interval: float = 0.95,
    scheduler: str | None = None,
    workers: int | None = None,
    out: Folder | None = None,
    **options: Any,
) -> Result:
    """Carry joint draws through strata to stocks, fluxes and net biome productivity.

    Parameters
    ----------
    strata
        A table with the columns class, area, age and deep_stock. Or a raster of class codes, with the options `age`
        (a raster) and `legend`; the soil is then mapped too.
    surface, trees, wood, deep
        Fits for the surface layer, live trees, dead wood and deep soil. A class takes the group of its own
        name; ``{"bog": (fit, "sphagnum")}`` chooses another, and a fit given for a class alone its average.
        Trees or wood add the ecosystem budget.
    fire, npp
        A fit of the fire interval; and an NPP–age fit, whose scatter sets the NPP factor. Each replaces its prior.
    years
        How far to project. The ranking then covers 10, 50 and 100 years too, as far as `years`.
    priors
        Ranges for the fire interval, NPP, burnt fractions, deep rates, and classes without a fit.
    fire_range
        "regional" (70–150 years) or "literature" (70–500).
    scenarios
        Changes by name, as in ``{"warm": {"warming": 3, "q10": 2}}``.
    rank
        Whether to add Sobol indices and the table of what to measure next.
    area_unit, unit
        The units of the areas and of the stocks, if the headers have none.
    scheduler, workers
        For maps: a Dask scheduler's address, or else the number of local threads.
    **options
        How to read the table: where, na, sheet, decimal, encoding, header_row. For maps: age, legend, deep_stock,
        sampling_year, align, crs.
    """
    reading, layers, mass = options_of(MapOptions, options), layered(["landscape"], priors), Interval(interval)
    span = projection.checked_years(years, (changes := read_scenarios(scenarios)).values())
    given = {"surface": offers(surface), "trees": offers(trees), "wood": offers(wood), "deep": offers(deep)}
    given |= {role: [Offer(load(fit))] if fit else [] for role, fit in (("fire", fire), ("npp", npp))}
    with ExitStack() as stack:
        maps = open_maps(strata, reading, unit, stack) if rasters.split(strata) else None
        if not maps:
            refuse_options(reading, (), "for a table of strata")
        table = maps.survey() if maps else read_strata(strata, reading, area_unit, unit)
        landscapes = _bound(table, given, layers, fire_range, seed, span > 0)
        values = factors.joint_draws((bound := next(iter(landscapes.values()))).factors, seed)
        result = landscape_result.describe(bound, budget.carry(bound, values, changes), mass, seed)
        for note in table.notes:
            progress.say(note)
            result.checks.append(Check("Strata", "warn" if note.startswith("Warning") else "note", note))
        if span:
            result = projection_result.added_to(
                result, projection.carry(bound, values, changes, span, mass, seed), mass
            )
        if rank:
            result += _ranking(landscapes, span, mass, seed)
        if not maps:
            return saved(result, out)
        from bayesc.reporting import output

        if folder := None if out is None else storage.output_folder(out):
            output.require_no_fit(folder)
        stage = stack.enter_context(storage.staged(folder)) if folder else None
        result += _mapped(maps, SoilJob.of(bound, values, mass), stage, scheduler, workers)
        result.settings["inputs"] = [layer.digest() for layer in maps.layers.values()]
        if stage and folder:
            output.finish(result, stage, folder, storage.fingerprint(result.to_json()))
    return result
