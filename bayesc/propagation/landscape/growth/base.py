"""What every source of pools offers. Beyond this, no code knows which source a landscape has."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bayesc.data.drivers import Drivers
from bayesc.data.tables.drivers import Wanted, read_drivers
from bayesc.data.tables.sheet import Source
from bayesc.inference.fit import Fit
from bayesc.priors.files import PriorFile, read_priors
from bayesc.process.pools.growth import Growth, Years
from bayesc.propagation.landscape.courses import Course, Courses
from bayesc.propagation.landscape.drivers import GROUP_COLUMNS, RATE_FACTOR, YearlyFactors, first_year_of
from bayesc.propagation.landscape.parameters import NumberRequest, Numbers

SOIL = "soil"
ECOSYSTEM = "ecosystem"
LEAST_RATE = 1e-9
"""It stands for a rate of 0 where an input is divided by its rate, and then multiplied again."""
NPP = NumberRequest("npp", "1")
DEEP_K = NumberRequest("deep_k", "1/yr", apart=True)
TURNOVER = {name: NumberRequest(name, "1/yr") for name in ("mortality", "litterfall")}
"""Their sum is the rate at which a gap in the trees closes, as after a thinning."""


class DeepPool(NamedTuple):
    """The pool that a stratum's deep stock and ``--deep`` speak of.

    Attributes
    ----------
    name, rate
        The pool, and its k.
    has_own_inputs
        Whether the source says all that enters it. If not, its balance does.
    """

    name: str
    rate: NumberRequest
    has_own_inputs: bool = False


@dataclass
class Starts:
    """How each pool starts in each kind of land: both masks are (kind, pool). Any other pool starts as its course does.

    Attributes
    ----------
    fitted
        On its fitted curve.
    spun
        From spin-up, where disturbances replace the stands.
    steady
        Whether those that would be spun up start from their steady state where none does.
    soil_courses
        By kind: a fitted course of the deep pool. It runs on whatever becomes of the stand.
    """

    fitted: np.ndarray
    spun: np.ndarray
    steady: bool = True
    soil_courses: dict[int, Course] = field(default_factory=dict)


class GrowthSource(ABC):
    """The pools of a landscape, and how they grow.

    Attributes
    ----------
    pools, other_pools
        As in a `Plan`.
    budgets
        The pools of each budget. The last budget has them all.
    trees, deep
        The live pool, if there is one; and the deep one.
    warming
        The pools whose rates are decay.
    restarting
        The pools that a new stand starts again, so that its disturbance must say where their carbon goes.
    unit
        That in which the user gave the stocks.
    columns
        The optional columns of the strata that it uses.
    defaults
        Its default priors and disturbance matrices.
    numbers
        The names of the numbers that a user may set for it, besides those of the defaults.
    fits
        All that it was offered.
    """

    pools: list[str]
    other_pools: Sequence[str]
    budgets: dict[str, list[str]]
    trees: str | None
    deep: DeepPool | None
    warming: list[str]
    restarting: Sequence[str] = ()
    unit: str
    columns: Sequence[str]
    defaults: PriorFile
    numbers: Sequence[str]
    fits: list[Fit]

    @abstractmethod
    def bind(self, courses: Courses) -> Starts:
        """Give each kind of land its fits, and refuse any fit that none takes."""

    @abstractmethod
    def growth(self, numbers: Numbers, ages: np.ndarray) -> Growth:
        """Undisturbed land at these whole ages, in kg C/m²."""

    def read_drivers(self, table: Source, others: Mapping[str, str], year: int | None) -> tuple[Drivers, YearlyFactors]:
        """Read a table of drivers, which may also have the columns `others`, for a run from the sampling `year`.

        Returns all of it, and those of its columns that the source leaves to the landscape.
        """
        factors = [RATE_FACTOR, *(f"{pool}_k_factor" for pool in self.warming)]
        drivers = read_drivers(table, Wanted({**others, **dict.fromkeys(factors, "1")}), None, GROUP_COLUMNS)
        return drivers, YearlyFactors(drivers, first_year_of(drivers, year))

    @property
    def is_driven(self) -> bool:
        """Whether it has `years` of its own."""
        return False

    def years(self, numbers: Numbers, pace: np.ndarray, count: int) -> Years | None:
        """The years of a run, if drivers of the source's own make them differ. `pace` is as in `Forcing`."""
        return None

    def processes(self) -> Mapping[str, list[tuple[Fit, np.ndarray]]]:
        """For a fit that joins several processes: the draws of each one's parameters."""
        return {}


def only(file: PriorFile, *names: str) -> PriorFile:
    """Some entries of a file."""
    return PriorFile({key: entry for key, entry in file.entries.items() if key.partition(".")[0] in names})


def stand_matrices(pools: Sequence[str], system: PriorFile | None = None) -> PriorFile:
    """The bundled disturbances of a stand, for land that has live trees. A `system` may have its own in their place."""
    bundled = read_priors("disturbances")
    declared = system.system.disturbances if system else {}
    kept = {}
    for name, disturbance in bundled.system.disturbances.items():
        if name not in declared or not declared[name].shares:
            suits = system is None or "live" in pools
            kept[name] = disturbance if suits else replace(disturbance, shares={}, rows={})
    dropped = tuple(f"{name}_" for name in bundled.system.disturbances if name not in kept)
    entries = {key: entry for key, entry in bundled.entries.items() if not key.startswith(dropped)}
    return replace(bundled, entries=entries, system=replace(bundled.system, disturbances=kept))
