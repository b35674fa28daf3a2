"""Refusing a plan that cannot be meant, and naming priors that nothing uses."""

import difflib
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from bayesc.core import wording
from bayesc.core.errors import InputError, listing, nearest
from bayesc.core.findings import Check
from bayesc.data.tables.usage import looks_like
from bayesc.priors.files import PriorFile
from bayesc.priors.system_files import REST, DeclaredDisturbance
from bayesc.process.pools.declarations import AIR, PRODUCTS
from bayesc.propagation.landscape.disturbances import FIRE, reaches
from bayesc.propagation.landscape.model import Landscape
from bayesc.propagation.landscape.parameters import Numbers
from bayesc.propagation.landscape.plans import Plan
from bayesc.propagation.scenarios import BASELINE

_FREQUENT_FIRE = 20
"""Fires that come more often than once in so many years are seldom stand-replacing."""
_BUNDLED = ("fire", "harvest", "thinning", "insects", "salvage")
_MOST_CARBON = 1e4
"""In kg C/m². A spin-up that gives more has found no steady state."""


def _labels(landscape: Landscape) -> list[str]:
    return list(dict.fromkeys(kind.label for kind in landscape.inventory.kinds))


def _require_classes(landscape: Landscape, plan: Plan, declared: DeclaredDisturbance) -> None:
    """Refuse a class that there is not, and a new class that looks like a slip for one that there is."""
    labels = _labels(landscape)
    becomes = declared.placing.get("becomes", {})
    for label in (*declared.placing.get("classes", ()), *(becomes if isinstance(becomes, Mapping) else ())):
        if label.casefold() not in map(str.casefold, labels):
            raise InputError(f"{declared.where}: '{label}' is not a class. {nearest(label, labels)}")

    present = {kind.label.casefold(): kind.label for kind in landscape.inventory.kinds if kind.origin is None}
    described = [key.partition(".")[2] for key in plan.file.entries]
    described += [basis.group for basis in landscape.courses.basis]
    described += [label for each in plan.active.values() for label in each.placing.get("classes", ())]
    for label in becomes.values() if isinstance(becomes, Mapping) else [becomes]:
        is_new = label.casefold() not in (*present, *map(str.casefold, described))
        if is_new and (alike := difflib.get_close_matches(label.casefold(), present, n=1)):
            raise InputError(
                f"{declared.where}: '{label}' would be a new class with nothing of its own. Did you mean "
                f"'{present[alike[0]]}'? If not, give it a number or a disturbance of its own."
            )


def _require_leaders(plan: Plan, name: str) -> None:
    """Refuse a disturbance that follows others which never come, or which has a timing's own keys."""
    declared = plan.active[name]
    leaders = declared.placing["after"]
    known = list(plan.file.system.disturbances)
    for leader in leaders:
        if leader not in known:
            raise InputError(f"{declared.where}, 'after': there is no disturbance '{leader}'. {nearest(leader, known)}")
    if not set(leaders) & plan.timed.keys():
        raise InputError(f"{name} follows {listing(leaders)}, which never happens. Give that a timing.")
    if "becomes" in declared.placing or plan.has(f"{name}_min_age") or plan.has(f"{name}_max_age"):
        raise InputError(f"{declared.where} follows another, and takes no ages or new class. Give those to that one.")


def _require_dates_in_run(landscape: Landscape, declared: DeclaredDisturbance) -> None:
    """Refuse set years that all lie beyond the projection."""
    years = [*declared.years, *landscape.disturbances.planned_areas(declared)]
    steps = [landscape.disturbances.step_of(year, declared.where) for year in years]
    if steps and min(steps) >= max(landscape.years, 1):
        text = f"{declared.where}: its first year, {min(years):g}, is after the run ends, so it never happens."
        advice = f"Correct the year, or give --years {min(steps) + 1} or more."
        if landscape.years:
            raise InputError(f"{text} {advice}")
        landscape.remarks.add(Check("Later disturbances", "note", text, advice))


def _require_timing(landscape: Landscape, plan: Plan, name: str) -> None:
    declared = plan.active[name]
    timing = plan.timed[name]
    for key in ("shape", "severity"):
        if timing != "interval" and plan.has(f"{name}_{key}"):
            raise InputError(f"{declared.where}: a {key} goes with an interval. Leave it out.")
    if any(key.startswith(f"{name}_area.") for key in plan.file.entries):
        raise InputError(f"{declared.where}: an area is for all its classes. Declare a disturbance for each class.")
    _require_dates_in_run(landscape, declared)

    bundled = plan.defaults.system.disturbances.get(name)
    tree_rows = [pool for pool, row in bundled.shares.items() if PRODUCTS in row] if bundled else []
    if tree_rows and not set(tree_rows) & declared.shares.keys():
        raise InputError(f"{name} takes wood, but this landscape has no pool {tree_rows[0]}. Give a fit of the trees.")

    numbers = {key: plan.written_median(f"{name}_{key}") for key in ("age", "min_age", "max_age")}
    oldest = numbers["max_age"]
    if oldest is not None and max(numbers["min_age"] or 0, (numbers["age"] or 0) - 1) > oldest:
        raise InputError(
            f"{declared.where}: no stand is old enough and yet under max_age, so it never happens. Mend one."
        )


def _require_timed(landscape: Landscape) -> None:
    """Refuse a disturbance of the user's that no plan gives a timing, or whose name is a slip for a bundled one."""
    baseline = landscape.plans[BASELINE]
    for name, declared in baseline.file.system.disturbances.items():
        for bundled in _BUNDLED:
            if name != bundled and (name.casefold() == bundled or looks_like(name.casefold(), bundled)):
                raise InputError(
                    f"{declared.where} would be a new disturbance, with none of the shares of '{bundled}'. Call it "
                    f"'{bundled}', or give it a name that is clearly another."
                )
        is_timed = any(name in plan.active for plan in landscape.plans.values())
        if not is_timed and name not in baseline.defaults.system.disturbances:
            raise InputError(f"{declared.where} never happens. Give it an interval, an age, an area, years or after.")


def _require_emptied(landscape: Landscape, plan: Plan, name: str) -> None:
    """Refuse a disturbance that starts a pool's curve again, but does not say where its carbon goes."""
    declared = plan.active[name]
    for pool in landscape.source.restarting if declared.resets_age is not False else ():
        if pool not in declared.shares:
            raise InputError(
                f"{declared.where} resets the age, so '{pool}' starts its curve again. Say where its carbon goes, as "
                f'in {pool} = {{ {AIR} = 0.2, deep = "{REST}" }}; or give resets_age = false.'
            )


def require_possible(landscape: Landscape, numbers: Iterable[str]) -> None:
    """Refuse unknown names, and any disturbance that could never happen. `numbers` are names beyond the defaults'."""
    variants = [*_labels(landscape), *(kind.deep for kind in landscape.inventory.kinds)]
    numbers = [*numbers, *(f"{pool}_q10" for pool in landscape.source.warming)]
    for name, plan in landscape.plans.items():
        known = [*plan.disturbance_numbers, *numbers, *plan.defaults.names]
        known += ["fire_interval.literature"] if "fire_interval" in known else []
        plan.file.require_known(dict.fromkeys(known), variants)
        if plan.changes.ramp_years and not landscape.years:
            raise InputError(f"Scenario '{name}': ramp_years changes things through time. Give the years to project.")
        if plan.changes.warming and not landscape.source.warming:
            raise InputError(f"Scenario '{name}': warming speeds the decay of dead pools, and this landscape has none.")
        for disturbance, declared in plan.active.items():
            _require_classes(landscape, plan, declared)
            if disturbance in plan.timed:
                _require_timing(landscape, plan, disturbance)
                _require_emptied(landscape, plan, disturbance)
            else:
                _require_leaders(plan, disturbance)
    _require_timed(landscape)


def require_finite_start(landscape: Landscape, carbon: np.ndarray) -> None:
    """Refuse a spin-up in which carbon gathers without end. `carbon` is (draw, kind, pool, cohort)."""
    is_bounded = (np.abs(carbon) < _MOST_CARBON).all(axis=(0, 1, 3))
    trapped = [pool for pool, bounded in zip(landscape.pools, is_bounded, strict=True) if not bounded]
    if trapped:
        raise InputError(
            f"Carbon never leaves {listing(trapped)}, so there is no steady state to start from. Give a k above 0 with "
            "shares that add up to less than 1, or give the pool's stock: an initial one, or the strata's deep_stock."
        )


def require_severity(landscape: Landscape, numbers: Numbers) -> None:
    """Ask how severe frequent fires are, where the bundled matrix would have each kill every tree."""
    plan = numbers.plan
    trees = landscape.source.trees
    if not trees or plan.timed.get(FIRE) != "interval" or plan.has(f"{FIRE}_severity"):
        return
    fire = plan.active[FIRE]
    if not fire.rows.get(trees, "").startswith(("landscape.toml", "disturbances.toml")):
        return
    burns = [reaches(fire, kind) and kind.burns and kind.tree_share > 0 for kind in landscape.inventory.kinds]
    shortest = landscape.disturbances.number(numbers, FIRE, "interval")[0, burns].min(initial=np.inf)
    if shortest < _FREQUENT_FIRE:
        raise InputError(
            f"Fires every {wording.number(shortest)} years seldom kill a stand, but by default each fire kills every "
            "tree. How severe are they? Give fire_severity, the share of the burnt area on which the stand is "
            "replaced: fire_severity = 0.1, say, or 1 if each does."
        )


def name_unused(landscape: Landscape, given: Sequence[PriorFile]) -> None:
    """Refuse a scenario's setting that nothing looks up, and name any such entry of the user's files."""
    parameters = landscape.parameters
    used = set(map(id, parameters.used_entries))
    baseline = landscape.plans[BASELINE].file.entries
    for name in landscape.scenarios:
        plan = landscape.plans[name]
        idle = [
            key
            for key, entry in plan.file.entries.items()
            if entry.where.startswith("Scenario") and id(entry) not in used
        ]
        idle += [number for number in plan.factors if not parameters.is_used(name, number)]
        if idle:
            raise InputError(
                f"Scenario '{name}': {idle[0]} has no effect, as nothing in this run depends on it. Leave it out."
            )

    unused = [
        key
        for file in given
        for key, entry in file.entries.items()
        if baseline.get(key) is entry and id(entry) not in used and key not in file.settled
    ]
    if unused:
        text = (
            f"These priors are not used, as a fit gives them or nothing in this run depends on them: {listing(unused)}."
        )
        landscape.remarks.add(Check("Unused priors", "warn", text, "Leave them out, or check that they were meant so."))
