"""Draws through a table of strata, and the ranking of what they rest on."""

from collections.abc import Callable, Mapping
from typing import Any

from bayesc.api.fitting import Folder, saved
from bayesc.api.offers import Offered, offers
from bayesc.api.reading import options_of
from bayesc.core import progress, seeds
from bayesc.core.errors import InputError, require_choice
from bayesc.core.records import Check, Interval, Result
from bayesc.data.options import ReadOptions
from bayesc.data.tables.sheet import Source
from bayesc.data.tables.strata import read_strata
from bayesc.priors.files import Priors, PriorSource, layered
from bayesc.propagation import budget, factors
from bayesc.propagation import landscape as propagation
from bayesc.propagation.factors import Target
from bayesc.propagation.scenarios import BASELINE, Scenario
from bayesc.ranking import conditional, sobol
from bayesc.reporting import landscape_result, ranking_result

type Scenarios = Mapping[str, Mapping[str, float]] | None

FIRE_RANGES = ("regional", "literature")


def fire_ranges(priors: Priors, chosen: str | None) -> dict[str, str | None]:
    """The fire-interval ranges to rank under, each with its variant of the prior. The first is the main one."""
    own = priors.given.entries
    if "fire_interval" in own and "fire_interval.literature" not in own:
        if chosen:
            raise InputError("The priors set fire_interval, so --fire-range has nothing to choose. Leave one out.")
        return {"own": None}
    first = require_choice("--fire-range", chosen or FIRE_RANGES[0], FIRE_RANGES)
    return {name: None if name == "regional" else name for name in dict.fromkeys([first, *FIRE_RANGES])}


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


def _ranking(
    bind: Callable[[str | None], propagation.Landscape], ranges: Mapping[str, str | None], interval: Interval, seed: int
) -> Result:
    targets = {name: bind(variant).target for name, variant in ranges.items()}
    main = next(iter(targets.values()))
    if any("fire_interval" in factor.draws for factor in main.factors):
        targets = {"calibrated": main}
    if len(main.varying) < 2:
        return Result("", ["Fewer than two factors vary, so there is nothing to rank."])
    outputs = [name for name in main.function(factors.joint_draws(main.factors, seed)) if name.endswith("_nbp")]
    gains = conditional.measure_next(main, outputs, interval, seeds.derive(seed, "next"))
    return ranked(targets, outputs, seed) + ranking_result.describe_next(gains, interval)


def landscape(
    strata: Source,
    *,
    surface: Offered = None,
    trees: Offered = None,
    wood: Offered = None,
    deep: Offered = None,
    priors: PriorSource = None,
    fire_range: str | None = None,
    scenarios: Scenarios = None,
    rank: bool = True,
    area_unit: str | None = None,
    unit: str | None = None,
    seed: int = 1,
    interval: float = 0.95,
    out: Folder | None = None,
    **options: Any,
) -> Result:
    """Carry joint draws through strata to stocks, fluxes and net biome productivity.

    Parameters
    ----------
    strata
        A table with the columns class, area, age and deep_stock.
    surface, trees, wood, deep
        Fits for the surface layer, live trees, dead wood and deep soil. A class takes the group of its own
        name; ``{"bog": (fit, "sphagnum")}`` chooses another, and a fit given for a class alone its average.
        Trees or wood add the ecosystem budget.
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
    **options
        How to read the table: where, na, sheet, decimal, encoding, header_row.
    """
    table = read_strata(strata, options_of(ReadOptions, options), area_unit, unit)
    given = {"surface": offers(surface), "trees": offers(trees), "wood": offers(wood), "deep": offers(deep)}
    layers, mass, changes = layered(["landscape"], priors), Interval(interval), read_scenarios(scenarios)
    ranges = fire_ranges(layers, fire_range)

    def bind(variant: str | None) -> propagation.Landscape:
        return propagation.bind(table, given, layers, variant)

    bound = bind(next(iter(ranges.values())))
    result = landscape_result.describe(bound, budget.carry(bound, changes, seed), mass, seed)
    for note in table.notes:
        progress.say(note)
        result.checks.append(Check("Strata", "warn" if note.startswith("Warning") else "note", note))
    return saved(result + _ranking(bind, ranges, mass, seed) if rank else result, out)
