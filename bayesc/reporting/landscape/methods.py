"""How a landscape was run, in words for a manuscript. Each sentence says something that this run did."""

from collections.abc import Iterator

import numpy as np

from bayesc.core import wording
from bayesc.core.errors import counted
from bayesc.core.records import Interval
from bayesc.models.base import Draws
from bayesc.priors.system_files import REST
from bayesc.process.pools.declarations import AIR, PRODUCTS
from bayesc.propagation.landscape.courses import SHARED_ERRORS
from bayesc.propagation.landscape.legacy import LegacySummary
from bayesc.propagation.landscape.model import Landscape
from bayesc.propagation.landscape.parameters import COUNT, NumberRequest, Numbers
from bayesc.propagation.landscape.plans import Changes
from bayesc.propagation.names import Key
from bayesc.propagation.scenarios import BASELINE
from bayesc.reporting.landscape import words
from bayesc.reporting.landscape.assumptions import priors_of

_PLACES = {AIR: "the air", PRODUCTS: "wood products"}


def _drawn(landscape: Landscape, values: Draws, scenario: str, name: str, interval: Interval) -> str:
    """A number that a scenario has used, with its interval; and by class, if classes differ."""
    flat = {key: draws.ravel() for key, draws in values.items()}
    # A prior's own quantiles give its ends as they were written, which its random draws would miss a little.
    evenly = (np.arange(values[COUNT].size) + 0.5) / values[COUNT].size
    flat |= {key: prior.quantile(evenly) for key, prior in priors_of(landscape).items() if not prior.fixed}
    numbers = Numbers(landscape.parameters, scenario, flat, set()).get(NumberRequest(name, ""), absent=np.nan)
    by_class = {
        kind.label: interval.words(draws)
        for kind, draws in zip(landscape.inventory.kinds, numbers.T, strict=True)
        if not np.isnan(draws).any()
    }
    if len(set(by_class.values())) == 1:
        return next(iter(by_class.values()))
    return wording.joined(f"{said} for {wording.classes([label])}" for label, said in by_class.items())


def _growth(landscape: Landscape) -> Iterator[str]:
    fits: dict[str, list[str]] = {}
    for basis in landscape.courses.basis:
        if basis.fit:
            fits.setdefault(f"the {basis.fit.result.title}", []).append(basis.pool)
    if fits:
        yield (
            f"Their growth and rates came from whole posterior draws of {wording.joined(fits)}, and all other numbers "
            "from the tabulated priors."
        )
    else:
        yield "Their inputs and rates came from the tabulated priors."
    drivers = landscape.disturbances.yearly
    if drivers.columns:
        yield f"The table {drivers.source} gave {wording.joined(map(wording.spoken, drivers.columns))} through the run."
    if landscape.starts.fitted.any() and not landscape.courses.curves_used:
        yield "The measured total was shared among the pools as in their steady state."
    if landscape.courses.curves_used:
        yield (
            "Undisturbed land followed the fitted mean curves, and carbon that a disturbance added to a pool or took "
            "from it faded at that pool's rate of turnover."
        )


def _start(landscape: Landscape) -> Iterator[str]:
    is_spun = landscape.spun.copy()
    deep = landscape.deep
    if deep and deep.measured:
        is_spun[deep.measured, deep.place] = False
        yield f"The starting stock of {words.pool_name(deep.pool.name)} was that of each stratum."
    for renewed, how in (
        (
            True,
            "were spun up: we solved for their long-run state under the baseline's disturbances at each stratum's age",
        ),
        (False, "were at their steady state where no disturbance replaces the stands"),
    ):
        spun = is_spun[landscape.renewed == renewed].any(axis=0)
        if spun.any():
            names = wording.joined(words.pool_name(pool) for pool in np.array(landscape.pools)[spun])
            yield f"The starting stocks of {names} {how}."
    if deep and deep.balanced:
        classes = dict.fromkeys(landscape.inventory.kinds[place].deep for place in deep.balanced)
        yield (
            f"For {wording.classes(classes)}, the long-run input to {words.pool_name(deep.pool.name)} was its decay "
            "rate times its stock, times a balance factor near 1. Disturbances and other pools supplied a part of "
            "that input, and any remainder arrived at a constant rate."
        )


def _timing(landscape: Landscape, values: Draws, scenario: str, name: str, interval: Interval) -> str:
    plan = landscape.plans[scenario]
    declared = plan.active[name]

    def number(key: str) -> str:
        return _drawn(landscape, values, scenario, f"{name}_{key}", interval)

    timing = plan.timed.get(name)
    if timing == "interval":
        text = f"came at random, with a mean interval of {number('interval')} years"
    elif timing == "age":
        text = f"came when a stand reached {number('age')} years"
    elif timing == "years":
        text = f"came at the start of the years {wording.joined(f'{year:g}' for year in declared.years)}"
    elif timing == "area" and plan.has(f"{name}_area"):
        text = f"took {number('area')} {wording.unit(landscape.disturbances.area_unit)} a year"
    elif timing == "area":
        text = "took the planned area of each year"
    else:
        leaders = [leader for leader in declared.placing["after"] if leader in plan.timed]
        text = f"followed {wording.joined(leaders)}"
    qualifiers = {"share": "on a share of {}", "shape": "with a Weibull shape of {}", "min_age": "from an age of {}"}
    qualifiers |= {"max_age": "up to an age of {}", "severity": "replacing the stand on a share of {}"}
    said = [phrase.format(number(key)) for key, phrase in qualifiers.items() if plan.has(f"{name}_{key}")]
    if "classes" in declared.placing:
        said.append(f"in {wording.joined(declared.placing['classes'])}")
    return ", ".join([f"{wording.spoken(name).capitalize()} {text}", *said]) + "."


def _removals(landscape: Landscape, values: Draws, scenario: str, name: str, interval: Interval) -> Iterator[str]:
    shares = landscape.plans[scenario].active[name].shares
    for place, destination in _PLACES.items():
        removed = [
            f"{_drawn(landscape, values, scenario, row[place], interval)} of {words.pool_name(pool)}"
            for pool, row in shares.items()
            if row.get(place, REST) != REST
        ]
        if removed:
            yield f"It sent to {destination} a share of {wording.joined(removed)}."


def _changes(landscape: Landscape, values: Draws, scenario: str, interval: Interval) -> Iterator[str]:
    """What one scenario does otherwise than the baseline."""
    plan = landscape.plans[scenario]
    baseline = landscape.plans[BASELINE]
    changes = plan.changes
    yield from (f"there was no {wording.spoken(name)}" for name in baseline.active if name not in plan.active)
    entries = [key for key, entry in plan.file.entries.items() if baseline.file.entries.get(key) is not entry]
    for name in dict.fromkeys(key.partition(".")[0] for key in entries):
        if landscape.parameters.is_used(scenario, name):
            yield f"{wording.spoken(name)} was {_drawn(landscape, values, scenario, name, interval)}"
    for name, declared in plan.active.items():
        if declared != baseline.active.get(name) or name not in baseline.active:
            timing = _timing(landscape, values, scenario, name, interval)
            yield timing[0].lower() + timing[1:-1]
    yield from (f"the {wording.spoken(name)} was multiplied by {factor:g}" for name, factor in plan.factors.items())
    if changes.warming:
        pools = wording.joined(map(words.pool_name, landscape.source.warming))
        yield f"warming of {changes.warming:g} °C sped the decay of {pools}, with a Q10 of {changes.q10:g}"
    phrases = {
        "npp_factor": "all inputs were multiplied by {:g}",
        "ramp_years": "the change came evenly over {:g} years",
        "deep_k_quantile": "the deep soil's rate was at its {:g} quantile",
        "age": "all stands began at an age of {:g} years",
        "years_ago": "all stands were {:g} years younger",
        "burnt_share": "a share of {:g} of the land burnt",
        "fire_emission": "burnt land lost {:g} g C/m²",
    }
    usual = vars(Changes())
    yield from (phrases[key].format(x) for key, x in vars(changes).items() if key in phrases and x != usual[key])


def _projection(landscape: Landscape) -> Iterator[str]:
    yield f"Each draw was projected {counted(landscape.years, 'year')} ahead, with the whole distribution of ages."
    if any("interval" in plan.timed.values() for plan in landscape.plans.values()):
        patches = f"each of {landscape.patches} equal patches was" if landscape.patches > 1 else "all the land was"
        yield (
            "Besides the expectation, we drew one random history of disturbances for each draw. In each year of it, "
            f"{patches} disturbed whole or not at all."
        )
    if any(map(landscape.sells_wood, landscape.plans)):
        yield (
            "Wood products started empty, and decayed at first order with the tabulated shares and half-lives "
            "(Regulation (EU) 2018/841). We counted no substitution for fuels or materials, and no leakage of harvest."
        )


def methods(landscape: Landscape, values: Draws, matched: LegacySummary | None, interval: Interval) -> list[str]:
    """The paragraphs. `matched` is of any land whose residue was scaled to agree with its fit."""
    inventory = landscape.inventory
    count = inventory.rows.patch.nunique()
    strata = "1 stratum" if count == 1 else f"{count:,} strata"
    year = f", with their ages in {landscape.year}" if landscape.year else ""
    sentences = [
        f"We propagated {values[COUNT].size:,} joint draws through {strata} covering "
        f"{wording.number(inventory.area, 4)} km²{year}.",
        f"The pools were {wording.joined(map(words.pool_name, landscape.pools))}.",
        *_growth(landscape),
    ]
    if inventory.uncertain:
        errors = wording.joined(map(wording.spoken, inventory.uncertain))
        sentences.append(f"Each stratum's {errors} had its stated error, independently of the others'.")
    if any(Key.of(key).name == "npp" for key in values):
        sentences.append("A factor near 1, the land's productivity over that of the sampled stands, scaled all growth.")
    if any(Key.of(key).name == SHARED_ERRORS for key in values):
        sentences.append(
            "Each error that the plots share was drawn once, and multiplied all the stocks that it acts on."
        )
    sentences += _start(landscape)

    disturbed = []
    for name in landscape.causes(BASELINE):
        disturbed.append(_timing(landscape, values, BASELINE, name, interval))
        disturbed += _removals(landscape, values, BASELINE, name, interval)
    if matched:
        disturbed.append(
            f"In each draw, we rescaled the carbon that {wording.joined(landscape.with_default_residue)} passed from "
            f"the trees to {wording.joined(map(words.pool_name, matched.pools))} (by a median factor of "
            f"{wording.number(matched.factor, 2)}), so that in the long run new stands began with the fitted stock at "
            "age 0. Any excess was emitted, and any shortfall was taken from what was burnt or removed."
        )
    disturbed.append(
        "Net biome productivity (NBP) was the expected change in stock over one year: growth less decay, less what "
        "disturbances removed."
        if disturbed
        else "The baseline had no disturbance, so net biome productivity (NBP) was growth less decay over one year."
    )
    disturbed.append("Methane and the export of dissolved carbon were left out.")

    later = list(_projection(landscape)) if landscape.years else []
    for scenario in landscape.scenarios:
        said = wording.joined(_changes(landscape, values, scenario, interval)) or "nothing changed"
        later.append(f"In the scenario '{scenario}', {said}.")
        for name in (name for name in landscape.causes(scenario) if name not in landscape.causes(BASELINE)):
            later += _removals(landscape, values, scenario, name, interval)
    if landscape.scenarios:
        later.append("Scenarios shared the baseline's draws, so each difference was taken draw by draw.")
    return [" ".join(paragraph) for paragraph in (sentences, disturbed, later) if paragraph]
