"""A scenario's settings, laid over the baseline's plan. One language serves every landscape."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from bayesc.core.errors import InputError, require_choice
from bayesc.priors.files import read_priors
from bayesc.priors.system_files import PLACING, TIMINGS, with_unit
from bayesc.propagation.landscape.plans import WAYS_TO_TIME, Changes, Plan, laid_over, untimed
from bayesc.propagation.scenarios import checked_setting

_FILE = "file"
_DISTURBANCES = "disturbances"
_FACTOR = "_factor"
_NEVER = ("none", None, float("inf"))
_RAMPED = ("ramp_years", "warming", "q10", "npp_factor")
_CHANGES = tuple(vars(Changes()))


def _flat(settings: Mapping[str, Any], numbers: Collection[str]) -> dict[str, Any]:
    """TOML reads ``fire_interval.pine = 20`` as a table by class. Here it is one key again."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if key in numbers and isinstance(value, Mapping) and not value.keys() & {"range", "value"}:
            flat |= {f"{key}.{label}": number for label, number in value.items()}
        else:
            flat[key] = value
    return flat


def _checked_changes(name: str, changes: Mapping[str, float], others: Collection[str]) -> Changes:
    """`others` are the names of the scenario's other settings."""
    if ("burnt_share" in changes) != ("fire_emission" in changes):
        raise InputError(f"Scenario '{name}': give burnt_share and fire_emission (g C/m²) together.")
    if "q10" in changes and "warming" not in changes:
        raise InputError(f"Scenario '{name}': q10 acts through warming. Give that too, as in warming=3.")
    if "ramp_years" in changes:
        intervals = [key for key in others if key.partition(".")[0].removesuffix(_FACTOR).endswith("_interval")]
        sudden = [key for key in (*changes, *others) if key not in (*_RAMPED, *intervals)]
        if sudden:
            raise InputError(
                f"Scenario '{name}': ramp_years ramps intervals, warming and npp_factor, not {sudden[0]}. Leave one "
                "out, or give each year's value by --drivers."
            )
    return Changes(**changes)


def _require_effect(plan: Plan, where: str, names: Collection[str]) -> None:
    """Refuse a setting of a disturbance that never comes."""
    owners = plan.disturbance_numbers
    owners |= {f"{name}_{key}": name for name in plan.file.system.disturbances for key in PLACING}
    in_use = {share for each in plan.active.values() for row in each.shares.values() for share in row.values()}
    for name in names:
        if name in owners and name not in in_use and not plan.timing(owners[name]):
            raise InputError(
                f"{where} sets {name}, but {owners[name]} never happens. Give it an interval, an age or an area too."
            )
    for name in plan.factors:
        if not plan.has(name):
            raise InputError(f"{where} multiplies {name}, which has no value. Set {name} itself.")


def changed(baseline: Plan, name: str, settings: Mapping[str, Any], other_numbers: Collection[str]) -> Plan:
    """The plan of a scenario. It may set the numbers of any disturbance, and the `other_numbers`."""
    where = f"Scenario '{name}'"
    settings = dict(settings)
    file = laid_over(baseline.file, read_priors(settings.pop(_FILE, None), where))
    if _DISTURBANCES in settings:
        file = laid_over(file, read_priors({_DISTURBANCES: settings.pop(_DISTURBANCES)}, where))
    if file.system.pools.keys() != baseline.file.system.pools.keys():
        raise InputError(f"{where} adds a pool, but scenarios start from the same land. Declare it in the baseline.")

    numbers = [*replace(baseline, file=file).disturbance_numbers, *other_numbers]
    placings = {f"{each}_{key}": (each, key) for each in file.system.disturbances for key in PLACING}
    timings = {f"{each}_{way}": each for each in file.system.disturbances for way in (*TIMINGS, "areas")}
    choices = [*numbers, *placings, *_CHANGES, *(number + _FACTOR for number in numbers), _FILE]

    entries: dict[str, Any] = {}
    placed: dict[str, dict[str, Any]] = {}
    factors: dict[str, float] = {}
    changes: dict[str, float] = {}
    settings = _flat(settings, numbers)
    for key, value in settings.items():
        stem = require_choice(f"setting in the scenario '{name}':", key.partition(".")[0], choices)
        if key in timings and value in _NEVER:
            file = untimed(file, timings[key], set(WAYS_TO_TIME))
        elif stem in numbers:
            entries[key] = with_unit(value, f"{where}, {key}") if isinstance(value, str) else value
        elif key != stem:
            raise InputError(f"{where}: {stem} is for all classes. Leave '{key[len(stem) :]}' out.")
        elif key in placings:
            disturbance, placing = placings[key]
            if placing in ("classes", "after") and isinstance(value, str):
                value = [part.strip() for part in value.split("+")]
            placed.setdefault(disturbance, {})[placing] = value
        elif key in _CHANGES:
            changes[key] = checked_setting(name, key, value)
        else:
            factors[key.removesuffix(_FACTOR)] = checked_setting(name, key, value)

    if placed:
        entries[_DISTURBANCES] = placed
    others = [key for key in settings if key not in changes]
    file = laid_over(file, read_priors(entries, where))
    plan = replace(baseline, file=file, factors=factors, changes=_checked_changes(name, changes, others))
    given = [key.partition(".")[0] for key in others if settings[key] not in _NEVER]
    _require_effect(plan, where, [*given, *factors])
    return plan
