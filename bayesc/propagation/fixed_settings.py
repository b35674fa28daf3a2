"""What ``simulate pools`` is asked: the system with its settings and drivers, and the years to run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesc.core import progress
from bayesc.core.errors import InputError, listing, require_choice
from bayesc.data.drivers import FIRST_CALENDAR_YEAR, INPUT, Drivers
from bayesc.data.tables.sheet import Source
from bayesc.models.systems.binding import drivers_for, under
from bayesc.models.systems.driven import DrivenSystem
from bayesc.priors.files import PriorFile, Priors, read_priors
from bayesc.priors.systems import FACTOR, Declaration, SystemSource, read_system, system_table
from bayesc.process.pools.weather import RATE_FACTOR, TEMPERATURE
from bayesc.propagation.settings import SetValues

_CLOCK = ("year", "years", "age", "start")


@dataclass(frozen=True)
class RunLength:
    """The `years` that a run lasts, if it has a start, and the `year` in which it ends, if that is known."""

    years: float | None
    year: float | None

    @property
    def start(self) -> float:
        """The year of the start, or else 0."""
        return 0.0 if self.year is None else self.year - (self.years or 0.0)


def _number(name: str, text: Any) -> float:
    try:
        value = float(str(text).replace("−", "-"))
    except ValueError:
        value = np.nan
    if not abs(value) <= 1e9:
        raise InputError(f"--set {name}={text}: give a number, of at most a billion.")
    return value


def _clock(given: Mapping[str, float], has_start: bool, drivers: Drivers) -> RunLength:
    """A run begins with the first year of any drivers and ends with their last, unless the settings say otherwise."""
    years = given.get("years", given.get("age"))
    year = given.get("year")
    start = given.get("start")
    if given.keys() >= {"years", "age"} or None not in (years, year, start):
        raise InputError("--set says twice how long the run is. Give years or age, with either start or year.")
    if drivers.first_year is not None and drivers.last_year is not None:
        if start is None and None in (years, year):
            start = drivers.first_year if year is None or has_start else min(drivers.first_year, year)
        if years is None and year is None:
            year = drivers.last_year + 1
    if start is not None and year is not None:
        years = year - start
    elif start is not None and years is not None:
        year = start + years
    elif start is not None:
        raise InputError("--set start needs an end. Set year, or years, too.")
    elif has_start and years is None and year is not None:
        if year >= FIRST_CALENDAR_YEAR:
            raise InputError("The system starts from initial stocks. Say when, by --set start=YEAR.")
        progress.say(f"With no start, year={year:g} is read as {year:g} years from the initial stocks.")
        return RunLength(year, None)
    if years is not None and years < 0:
        raise InputError("The run would end before it starts. Set years of 0 or more, or a year after the start.")
    return RunLength(years, year)


def _file(source: SystemSource, has_climate: bool) -> PriorFile:
    """A system's file, or that of its reference state where it has no climate."""
    file = read_system(*system_table(source))
    reference = file.system.reference
    if reference is None or has_climate:
        return file
    progress.say(f"With no weather, this is the reference state of {reference}, which describes no real place.")
    return read_system(*system_table(reference))


def _declared(usual: Declaration, numbers: Mapping[str, float]) -> Declaration:
    """The system with the numbers that are set over it."""
    timings = [f"{name}_{key}" for name in usual.declared.disturbances for key in ("interval", "age")]
    declaration = replace(usual, priors=Priors(usual.priors.defaults, read_priors(dict(numbers), "--set")))
    declaration.check()
    known = dict.fromkeys([*usual.units(), *timings, *usual.settable])
    usual.priors.defaults.require_known(known)
    for name in numbers:
        require_choice("name in --set", name, [*_CLOCK, *known])
    declaration.require_plain("simulate")
    return declaration


def _changes(system: DrivenSystem, clock: RunLength) -> frozenset[str]:
    """The settings that take effect at the start. The others describe the site, and so hold before it too."""
    declaration = system.declaration

    def is_change(name: str) -> bool:
        is_climate = name == RATE_FACTOR and declaration.response is not None
        if declaration.is_of_site(name) or is_climate:
            return False
        if declaration.has_total and name.endswith(INPUT):
            return True
        if clock.years is None:
            return False
        # Drivers with years are themselves the change. But no soil was ever built up by an input of 0.
        is_stopped = name.endswith(INPUT) and declaration.medians[name] == 0
        return system.drivers.start is None or name.endswith(FACTOR) or name in system.drivers.typical or is_stopped

    return frozenset(filter(is_change, system.chosen))


def _notes(system: DrivenSystem, clock: RunLength) -> list[str]:
    """What the run assumes."""
    declaration = system.declaration
    drivers = system.drivers
    response = declaration.response
    notes = drivers.notes + drivers.beyond(clock.start + (clock.years or 0))
    if response and response.weather and not system.has_weather and RATE_FACTOR not in (*system.chosen, *drivers.names):
        notes.append(
            f"With no weather, this is the reference state of {response.title}, which describes no real place."
        )
    if drivers.first_year is not None and clock.start > drivers.first_year:
        notes.append(f"The run starts in {clock.start:g}, so the earlier years of {drivers.source} play no part.")
    if system.changes and clock.years and not declaration.has_start:
        notes.append(
            f"{listing(sorted(system.changes))}: changed at the start, from the file's or the typical year's value."
        )
    if declaration.has_total:
        notes.append(
            "The typical year's inputs are scaled to hold total_initial. Inputs that are set or dated are not."
        )
    if response and system.has_weather:
        unset = [name for name in declaration.of_pools if name not in (*system.chosen, *drivers.names, *system.idle)]
        assumed = [name for name in sorted(unset) if declaration.parameters[name].reason and declaration.medians[name]]
        if assumed:
            values = listing(f"{name} = {declaration.medians[name]:g}" for name in assumed)
            notes.append(f"Not given, and so as in the file of {response.title}: {values}.")
    return notes


def prepared(source: SystemSource, given: SetValues, table: Source | None) -> tuple[dict[str, DrivenSystem], RunLength]:
    """The system for each group of the drivers, or for "" if they have none; and the years to run."""
    numbers = {name: _number(name, text) for name, text in given.items()}
    times = {name: numbers.pop(name) for name in _CLOCK if name in numbers}
    temperature = numbers.pop(TEMPERATURE, None)
    file = _file(source, table is not None or RATE_FACTOR in numbers)
    usual = Declaration(Priors(file, PriorFile()), file.system.unit or "1").including(numbers)
    drivers = Drivers() if table is None else drivers_for(_declared(usual, numbers), table)
    if temperature is not None:
        if not usual.q10s or TEMPERATURE in drivers.names:
            raise InputError(
                "--set temperature is for pools with a q10, and no temperature in --drivers. Leave it out."
            )
        rows = len(drivers.groups) + 1
        drivers = replace(drivers, typical=drivers.typical | {TEMPERATURE: np.full((rows, 12), temperature)})
    usual = under(usual, drivers)
    declaration = _declared(usual, numbers)
    clock = _clock(times, declaration.has_start, drivers)
    systems = {}
    for group in drivers.groups or [""]:
        chosen = frozenset(numbers.keys() & usual.settable.keys())
        system = DrivenSystem(declaration, drivers.for_groups([group]), chosen, usual=usual.medians)
        systems[group] = replace(system, changes=_changes(system, clock))
        systems[group].check_drivers()
    for note in _notes(systems[group], clock):
        progress.say(note)
    return systems, clock
