"""Draws through a table of strata, and the ranking of what they rest on."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesc.api import alternatives as other_choices
from bayesc.api import rankings
from bayesc.api.alternatives import Alternatives
from bayesc.api.documented import public
from bayesc.api.fitting import FitSource, Folder, saved
from bayesc.api.landscape_choices import Choices, Scenarios
from bayesc.api.offers import Offered
from bayesc.core import folders, progress, storage
from bayesc.core.findings import Check, as_finding
from bayesc.core.records import Interval, Result
from bayesc.data.grids import rasters
from bayesc.data.grids.landscapes import Mapped, open_maps
from bayesc.data.options import MapOptions, options_of
from bayesc.data.tables.sheet import Source
from bayesc.data.tables.strata import read_strata
from bayesc.inference.fit import Fit
from bayesc.models.base import Draws
from bayesc.priors.files import PriorSource
from bayesc.priors.systems import SystemSource
from bayesc.propagation import chunks, factors
from bayesc.propagation.landscape import binding, legacy
from bayesc.propagation.landscape.binding import Inputs
from bayesc.propagation.landscape.maps import MapJob
from bayesc.propagation.landscape.model import Landscape
from bayesc.propagation.landscape.projection import propagate
from bayesc.reporting.landscape import assumptions, differences, methods, opening
from bayesc.reporting.landscape import budget as budget_report
from bayesc.reporting.landscape import projection as projection_report


def _described(
    landscape: Landscape, settings: Mapping[str, Landscape], values: Draws, interval: Interval, seed: int
) -> Result:
    """This year's budget, any projection with its differences, and the rankings under any `settings`."""
    budget, projection = propagate(landscape, values, interval, seed)
    result = budget_report.describe(landscape, values, budget, interval)
    matched, unmatched = legacy.summaries(landscape, values)
    result += assumptions.describe(landscape, budget, matched, unmatched)
    result.methods = methods.methods(landscape, values, matched, interval)
    if projection:
        result += projection_report.describe(landscape, budget, projection, interval)
        result += differences.describe(landscape, projection.differences, interval)
        result.draws = projection_report.with_later_draws(result.draws, projection)
    if settings:
        result += rankings.of_landscape(landscape, settings, values, budget, projection, interval, seed)
    fits = [fit.settings["fingerprint"] for fit in landscape.fits]
    result.settings = {"seed": seed, "interval": interval.mass, "fits": fits}
    return result


def _mapped(
    maps: Mapped, job: MapJob, budget: str, stage: Path | None, scheduler: str | None, workers: int | None
) -> Result:
    from bayesc.reporting.maps import Maps, of_budget

    with ExitStack() as stack:
        comment = f"Summarised over {job.draws} draws with the {job.interval}."
        written = Maps(maps, stage, comment, stack, of_budget(budget))
        for window, part in chunks.run(maps, maps.windows(), job, None, scheduler, workers):
            written.add(window, part.maps)
    return Result("", figures=[written.figure(f"The {budget}'s mean stock and NBP.", budget_report.mapped(budget))])


@public(MapOptions)
def landscape(
    strata: Source,
    *,
    stand: Offered = None,
    system: SystemSource | Fit | None = None,
    surface: Offered = None,
    trees: Offered = None,
    wood: Offered = None,
    deep: Offered = None,
    fire: FitSource | None = None,
    npp: FitSource | None = None,
    tied: Offered = None,
    drivers: Source | None = None,
    years: int | None = None,
    priors: PriorSource = None,
    fire_range: str | None = None,
    scenarios: Scenarios = None,
    alternatives: Alternatives = None,
    rank: bool = True,
    draws: int | None = None,
    seed: int = 1,
    interval: float = 0.95,
    scheduler: str | None = None,
    workers: int | None = None,
    out: Folder | None = None,
    **options: Any,
) -> Result:
    """Find the stocks, fluxes and net biome productivity of a landscape, and rank what makes them uncertain.

    Parameters
    ----------
    strata
        A table with the columns class, area, age and deep_stock. Or a raster of class codes, with a raster of ages
        and a legend; the carbon is then mapped too. With --stand or --system, class, area and age are enough.
    stand
        A whole stand's fit, as FIT or CLASS=FIT:GROUP. It gives all the pools, in place of --surface, --trees and
        --wood. Nothing disturbs the land until the priors or a scenario time it, as in harvest_age=60.
    system
        A system file, a named system or a fit of pools, likewise.
    draws
        Use only about so many of the joint draws, evenly spaced.
    scenarios
        NAME:SETTING=VALUE,…, as in warm:warming=3,q10=2 or longer:harvest_age=80. A setting is also any number of
        a disturbance, a declared pool or the products; file=FILE lays a prior file over the baseline's.

        In Python, a mapping such as ``{"longer": {"harvest_age": 80}}``.
    surface
        A fit of the surface layer: FIT, or CLASS=FIT:GROUP where a class is not named as its group is.

        In Python, also ``{"bog": (fit, "sphagnum")}``. A fit that is given for a class alone speaks by its average.
    trees
        A fit of live trees, likewise. It adds the ecosystem budget.
    wood
        A fit of dead wood, likewise. It adds the ecosystem budget.
    deep
        A turnover fit, a deep peat fit or a fire-cycle calibration, likewise. It gives the decay rate of the deep
        soil, of a stand's soil, or of a system's slowest pool.
    tied
        A fit of another form to the same rows as a curve or a stand. Both are then used, by their weights
        in cross-validation, and the form is ranked as a factor.
    drivers
        A table by year, and perhaps by month and class. Any landscape takes npp_factor, rate_factor, POOL_k_factor and
        fire_interval_factor from it, and a system its weather and inputs too.
    alternatives
        NAME:CHOICE=VALUE,…, as in wide:priors=wide.toml. The budget and the ranking are repeated with other strata,
        priors, fire_range or fits in place of the main ones. The value none leaves one out.

        In Python, a mapping such as ``{"no lag": {"surface": other_fit}}``.
    priors
        Ranges for the fire interval, NPP, burnt fractions, deep rates and classes without a fit; and any further
        pools, disturbances and scenarios. Later files take precedence.
    rank
        Whether to add Sobol indices, and the table of what to measure next.

    Returns
    -------
    Result
        The budget, with its draws, and any projection, ranking and maps.

    Examples
    --------
    >>> moss = bayesc.fit("ik", bayesc.dataset("harden_moss"), group="moss", refits=0)
    >>> strata = bayesc.dataset("rapalee_strata")
    >>> budget = bayesc.landscape(strata, surface=moss, priors="thompson-landscape", rank=False)
    >>> budget.finding("budget.soil").numbers["p_sink"] > 0.5
    True
    """
    reading = options_of(MapOptions, options)
    mass = Interval(interval)
    fits = {"surface": surface, "trees": trees, "wood": wood, "deep": deep, "fire": fire, "npp": npp, "tied": tied}
    choices = Choices(stand=stand, system=system, drivers=drivers, priors=priors, fire_range=fire_range, **fits)
    with ExitStack() as stack:
        maps = open_maps(strata, reading, reading.unit, stack) if rasters.split(strata) else None
        table = maps.survey() if maps else read_strata(strata, reading)
        area_unit = table.area_unit(reading.area_unit)
        inputs = Inputs(area_unit=area_unit, year=reading.sampling_year, seed=seed)
        main = replace(inputs, scenarios=scenarios or {}, years=binding.checked_years(years))
        bound = choices.bind(table, main)
        others = other_choices.bound(alternatives, choices, table, reading, inputs)
        notes = table.account()
        reading.require_used("these strata")
        for note in notes:
            progress.say(note)

        values = factors.joint_draws(bound.factors, seed, draws)
        result = _described(bound, choices.fire_settings(bound) if rank else {}, values, mass, seed)
        result.checks += [Check("Strata", as_finding(note).severity, str(note)) for note in notes]
        if others:
            result += other_choices.compared(bound, result, others, mass, seed)
        opening.arrange(result, bound)
        if not maps:
            return saved(result, out)
        from bayesc.reporting import output

        folder = None if out is None else Path(out)
        stage = stack.enter_context(folders.staged(folder)) if folder else None
        job = MapJob.of(bound, values, mass)
        result += _mapped(maps, job, next(iter(bound.budgets)), stage, scheduler, workers)
        result.settings["inputs"] = [layer.digest() for layer in maps.layers.values()]
        if stage and folder:
            output.finish(result, stage, folder, storage.fingerprint(result.to_json()))
    return result
