"""Strata, a source of pools, further fits and priors, bound into a `Landscape` and tried once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesc.core import limits
from bayesc.core.errors import InputError
from bayesc.core.findings import Check
from bayesc.data.tables.sheet import Source
from bayesc.data.tables.strata import Strata
from bayesc.inference.fit import Fit
from bayesc.priors.files import PriorFile, read_priors
from bayesc.process.pools.regimes import HAZARD, MAX_AGE, MIN_AGE, ROTATION, SHARE
from bayesc.process.pools.spin_up import spin_up_ages
from bayesc.propagation import factors, scenarios, sources
from bayesc.propagation.factors import Factor
from bayesc.propagation.landscape import deep_soil, plan_checks, productivity
from bayesc.propagation.landscape.courses import Basis, Courses
from bayesc.propagation.landscape.deep_soil import DeepSoil
from bayesc.propagation.landscape.disturbances import FIRE, Disturbances, new_class
from bayesc.propagation.landscape.drivers import NPP_FACTOR, YearlyFactors, interval_factor
from bayesc.propagation.landscape.growth.base import NPP, GrowthSource
from bayesc.propagation.landscape.inventory import Inventory, Remarks
from bayesc.propagation.landscape.model import Landscape
from bayesc.propagation.landscape.parameters import COUNT, Medians, ParameterSet, index_key
from bayesc.propagation.landscape.plans import Plan, laid_over
from bayesc.propagation.landscape.run import DrawBatch
from bayesc.propagation.landscape.scenarios import changed
from bayesc.propagation.names import Key
from bayesc.propagation.scenarios import BASELINE
from bayesc.propagation.sources import Offer

FIRE_INTERVAL = "fire_interval"
_MOST_YEARS = 1000
_LONGEST_YEARLY = 1000
"""A spin-up follows each single year up to this age at most."""


@dataclass(frozen=True)
class Inputs:
    """What a landscape takes besides its strata and the source of its pools.

    Attributes
    ----------
    priors
        The user's files, of which later ones take precedence.
    deep, fire, npp, tied
        The fits given to the options of these names.
    drivers
        A table of weather, inputs and factors by year.
    fire_range
        The bundled range of fire intervals that was asked for, if any.
    scenarios
        The settings of each, besides those in the priors. With None, not even those are run.
    area_unit, year
        The unit of a disturbance's plain areas, and the year to which the ages are counted.
    """

    priors: Sequence[PriorFile] = ()
    deep: Sequence[Offer] = ()
    fire: Fit | None = None
    npp: Fit | None = None
    tied: Sequence[Offer] = ()
    drivers: Source | None = None
    fire_range: str | None = None
    scenarios: Mapping[str, Any] | None = None
    years: int = 0
    area_unit: str = "km2"
    year: int | None = None
    seed: int = 1


def checked_years(years: float | None, option: str = "--years") -> int:
    """The years to project, or 0 for none."""
    if years is not None and not (1 <= years <= _MOST_YEARS and years == int(years)):
        raise InputError(f"{option} is {years:g}. Give a whole number from 1 to {_MOST_YEARS}.")
    return int(years or 0)


def merged(files: Sequence[PriorFile], under: PriorFile | None = None) -> PriorFile:
    """Some files as one."""
    whole = under or PriorFile()
    for file in files:
        whole = laid_over(whole, file)
    return whole


def _has_calibration(inputs: Inputs) -> bool:
    return any(FIRE_INTERVAL in offer.fit.model.roles.get("deep", {}) for offer in inputs.deep)


def _baseline(source: GrowthSource, inputs: Inputs) -> Plan:
    """The user's priors over the defaults. A fit of the fire interval, or a range of it, gives any landscape fires."""
    defaults = merged([read_priors(["products", "deep-soil"]), source.defaults])
    file = merged(inputs.priors, defaults)
    if inputs.fire or inputs.fire_range or _has_calibration(inputs):
        ranges = merged([read_priors("landscape"), *inputs.priors])
        entry = ranges.find(FIRE_INTERVAL, inputs.fire_range)
        assert entry is not None
        file = laid_over(file, PriorFile({FIRE_INTERVAL: entry}))
    return Plan(file, defaults, source.pools, source.other_pools)


def _plans(source: GrowthSource, inputs: Inputs) -> dict[str, Plan]:
    baseline = _baseline(source, inputs)
    settings = {} if inputs.scenarios is None else baseline.file.scenarios | dict(inputs.scenarios)
    scenarios.require_names(settings)
    limits.enforce("scenarios", len(settings), "Run them in several goes.")
    limits.enforce("pools", len(source.pools), "Merge pools that turn over alike.")
    numbers = [*baseline.defaults.names, *source.numbers, *deep_soil.INPUTS]
    plans = {name: changed(baseline, name, each, numbers) for name, each in settings.items()}
    return {BASELINE: baseline} | plans


def _add_converted_kinds(inventory: Inventory, plans: Mapping[str, Plan]) -> None:
    """The list of kinds grows as it is read, until no disturbance gives a new one."""
    for place, kind in enumerate(inventory.kinds):
        limits.enforce("kinds of land", len(inventory.kinds), "Merge classes, or give fewer values of the covariates.")
        for plan in plans.values():
            for declared in plan.active.values():
                inventory.converted(place, new_class(declared, kind))


def _read_drivers(
    source: GrowthSource, inputs: Inputs, inventory: Inventory, plans: Mapping[str, Plan], remarks: Remarks
) -> YearlyFactors:
    """Any landscape's table may multiply its productivity and the intervals of its hazards."""
    if inputs.drivers is None:
        return YearlyFactors()
    hazards = [name for plan in plans.values() for name, timing in plan.timed.items() if timing == "interval"]
    names = dict.fromkeys([NPP_FACTOR, *map(interval_factor, hazards)], "1")
    drivers, yearly = source.read_drivers(inputs.drivers, names, inputs.year)
    drivers.require_groups([kind.label for kind in inventory.kinds], "the strata")
    notes = [*drivers.notes, *drivers.beyond(yearly.first_year + max(inputs.years, 1))]
    if drivers.start is not None and inputs.year is None:
        notes.append(f"The run begins in {yearly.first_year}, the first year of {drivers.source}.")
    for note in notes:
        remarks.add(Check("Drivers", "note", note))
    return replace(yearly, source=drivers.source, columns=drivers.names)


def _supply_to_all(courses: Courses, name: str, factor: str, fit: Fit, draws: np.ndarray) -> None:
    parameters = courses.parameters
    parameters.use(factor, fit, {name: draws})
    for place in range(len(courses.inventory.kinds)):
        parameters.supply(name, place, name, replaces=parameters.entry(name, place))


def _supply_fire_and_npp(courses: Courses, deep: DeepSoil | None, inputs: Inputs) -> None:
    """Each may come from one fit, or from the priors, but not from both."""
    given = merged(inputs.priors).names
    calibration = deep.fire_calibration() if deep else None
    if (inputs.fire or calibration) and (FIRE_INTERVAL in given or inputs.fire_range or (inputs.fire and calibration)):
        fit = "--fire" if inputs.fire else "A fire-cycle calibration"
        raise InputError(
            f"{fit} gives the fire interval, which another fit, --fire-range or the priors also set. Leave one out, "
            "and change the interval by --scenario."
        )
    if inputs.npp and NPP.name in given:
        raise InputError("npp comes from --npp, and from the priors too. Give only one, and change it by --scenario.")

    if calibration:
        _supply_to_all(courses, FIRE_INTERVAL, "calibration", *calibration)
    if inputs.fire:
        intervals = sources.supplied(inputs.fire, inputs.fire.whole, "fire", "--fire")[FIRE_INTERVAL]
        _supply_to_all(courses, FIRE_INTERVAL, FIRE_INTERVAL, inputs.fire, intervals)
        courses.basis.append(Basis(None, FIRE, inputs.fire, inputs.fire.whole))
    if inputs.npp:
        _supply_to_all(courses, NPP.name, NPP.name, inputs.npp, productivity.npp_factor(inputs.npp))
        for place, kind in enumerate(courses.inventory.kinds):
            if kind.tree_share == 0:
                # Forest plots do not speak for land without trees, so its factor is the count's value of 1.
                courses.parameters.supply(NPP.name, place, COUNT, replaces=courses.parameters.entry(NPP.name, place))
        courses.basis.append(Basis(None, NPP.name, inputs.npp, "the scatter among its stands"))


def _plan_spin_up(landscape: Landscape, trial: DrawBatch) -> None:
    """Find which kinds have their stands replaced, and how finely a spin-up must follow their ages."""
    landscape.renewed = np.zeros(len(landscape.inventory.kinds), dtype=bool)
    turning_ages = [0.0]
    has_mild_hazard = False
    for regime in trial.past_regimes:
        comes = (regime.limits[0, :, SHARE] > 0) & np.isfinite(regime.when[0, :, 0])
        landscape.renewed |= comes & regime.resets
        has_mild_hazard |= regime.timing == HAZARD and not regime.resets and bool(comes.any())
        turning_ages += [*regime.limits[0, :, MIN_AGE], *regime.limits[0, :, MAX_AGE]]
        if regime.timing == ROTATION:
            turning_ages += list(1.5 * regime.when[0, :, 0])

    is_unsalvaged = np.array([not kind.salvage for kind in landscape.inventory.kinds])
    landscape.matched = landscape.inherited.any(axis=1) & is_unsalvaged & bool(landscape.with_default_residue)
    if not landscape.spun_kinds.size:
        return
    latest = max(age for age in turning_ages if np.isfinite(age))
    landscape.spin_up_ages = spin_up_ages(int(min(latest + 2, _LONGEST_YEARLY)))
    if has_mild_hazard:
        landscape.spin_up_ages = spin_up_ages(_LONGEST_YEARLY, _LONGEST_YEARLY)


def _factors(landscape: Landscape, inputs: Inputs) -> list[Factor]:
    """Alternative forms of one curve are ranked as one factor."""
    together = landscape.courses.ranked_together
    described = []
    for factor in landscape.parameters.factors():
        if factor.fit is not None and index_key(factor.fit) in together:
            factor = replace(factor, group=together[index_key(factor.fit)])
        if inputs.npp and factor.name == NPP.name:
            text = "the mean NPP of the forested land over that of the plots, from their scatter; not NPP itself"
            factor = replace(factor, description=text, fit=None)
        described.append(factor)
    return described + landscape.inventory.factors


def _deep_quantiles(landscape: Landscape, seed: int) -> dict[str, dict[str, float]]:
    """The deep rates of each scenario that fixes them at a quantile of their draws."""
    wanted = {name: plan.changes.deep_k_quantile for name, plan in landscape.plans.items()}
    if not any(wanted.values()):
        return {}
    if landscape.deep is None:
        raise InputError("deep_k_quantile needs a deep soil, and this landscape has none. Leave it out.")
    rates = (landscape.deep.pool.rate.name, deep_soil.DEEP_K.name)
    values = factors.joint_draws(landscape.factors, seed)
    keys = [key for key in values if Key.of(key).name in rates]
    return {
        name: {key: float(np.quantile(values[key], quantile)) for key in keys}
        for name, quantile in wanted.items()
        if quantile
    }


def bind(strata: Strata, source: GrowthSource, inputs: Inputs) -> Landscape:
    """Give each stratum its growth and its plans. A trial at the medians finds every prior, and any fault in them."""
    remarks = Remarks()
    plans = _plans(source, inputs)
    fits = [*source.fits, *(offer.fit for offer in (*inputs.tied, *inputs.deep))]
    inventory = Inventory(strata, fits, source.columns, inputs.seed, remarks)
    _add_converted_kinds(inventory, plans)
    parameters = ParameterSet(inventory, plans)
    courses = Courses(parameters, inputs.tied, remarks, inputs.year)
    yearly = _read_drivers(source, inputs, inventory, plans, remarks)
    disturbances = Disturbances(inventory, source.trees, inputs.area_unit, inputs.year, yearly, remarks)

    if source.deep is None and inputs.deep:
        raise InputError("--deep gives the rate of a soil, and this landscape has none. Add a column deep_stock.")
    deep = source.deep and DeepSoil(source.deep, source.pools.index(source.deep.name), inputs.deep, courses)
    _supply_fire_and_npp(courses, deep, inputs)
    starts = source.bind(courses)
    if deep:
        deep.bind(courses, starts.soil_courses)
    courses.require_rivals_used(source.fits)

    landscape = Landscape(
        inventory, source, starts, deep, disturbances, parameters, courses, remarks, plans, inputs.years
    )
    plan_checks.require_possible(landscape, [*source.numbers, *deep_soil.NUMBERS, NPP.name])
    medians = Medians(parameters)
    _plan_spin_up(landscape, DrawBatch(landscape, medians, landscape.clock(1)))
    if landscape.matched.any():
        landscape.matched &= DrawBatch(landscape, medians, landscape.clock(1)).legacy.can_agree[0]
    trial = DrawBatch(landscape, medians, landscape.clock(1))
    plan_checks.require_finite_start(landscape, trial.start.carbon)
    for name in plans:
        ledger = trial.run(name)
        plan_checks.require_severity(landscape, ledger.numbers)
        if inputs.years:
            _ = ledger.products
    plan_checks.name_unused(landscape, inputs.priors)

    landscape.factors = _factors(landscape, inputs)
    landscape.quantiles = _deep_quantiles(landscape, inputs.seed)
    return landscape
