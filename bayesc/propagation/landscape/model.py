"""A landscape: its strata, the growth of their pools, and the plans of its baseline and scenarios."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayesc.inference.fit import Fit
from bayesc.propagation.factors import Factor
from bayesc.propagation.landscape.courses import Courses
from bayesc.propagation.landscape.deep_soil import DeepSoil
from bayesc.propagation.landscape.disturbances import FIRE, Disturbances
from bayesc.propagation.landscape.growth.base import GrowthSource, Starts
from bayesc.propagation.landscape.inventory import Inventory, Remarks
from bayesc.propagation.landscape.land import Clock, aged
from bayesc.propagation.landscape.parameters import ParameterSet
from bayesc.propagation.landscape.plans import Plan
from bayesc.propagation.scenarios import BASELINE

MOST_PATCHES = 60


@dataclass
class Landscape:
    """All that a run needs but the draws. `binding` makes one.

    Attributes
    ----------
    plans
        The baseline's comes first.
    spin_up_ages
        None are needed if every pool starts from a fit or a measurement.
    renewed
        For each kind, whether the baseline's disturbances have been replacing its stands.
    matched
        For each kind, whether the residue of those disturbances is scaled to what its fit began with.
    quantiles
        For each scenario that fixes deep k at a quantile, the values that it takes.
    """

    inventory: Inventory
    source: GrowthSource
    starts: Starts
    deep: DeepSoil | None
    disturbances: Disturbances
    parameters: ParameterSet
    courses: Courses
    remarks: Remarks
    plans: dict[str, Plan]
    years: int
    spin_up_ages: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    renewed: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))
    matched: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))
    factors: list[Factor] = field(default_factory=list)
    quantiles: dict[str, dict[str, float]] = field(default_factory=dict)

    @property
    def pools(self) -> list[str]:
        """Their names."""
        return self.source.pools

    @property
    def budgets(self) -> dict[str, list[str]]:
        """The pools of each budget."""
        return self.source.budgets

    @property
    def fits(self) -> list[Fit]:
        """All that it rests on."""
        return self.parameters.fits

    @property
    def year(self) -> int | None:
        """That to which the ages are counted."""
        return self.disturbances.year

    @property
    def scenarios(self) -> list[str]:
        """The names of all plans but the baseline's."""
        return [name for name in self.plans if name != BASELINE]

    def is_projected(self, scenario: str) -> bool:
        """Whether a plan has later years. One that describes a single year's fire has none."""
        return self.years > 0 and self.plans[scenario].changes.burnt_share is None

    def causes(self, scenario: str) -> list[str]:
        """The disturbances of a plan."""
        return list(self.plans[scenario].active)

    def sells_wood(self, scenario: str) -> bool:
        """Whether a plan sends any carbon to products."""
        plan = self.plans[scenario]
        is_salvaged = FIRE in plan.active and any(kind.salvage for kind in self.inventory.kinds)
        return plan.sells_wood or (is_salvaged and self.source.trees is not None)

    @property
    def spun(self) -> np.ndarray:
        """(kind, pool): those that start from spin-up. The deep pool is among them if its balance needs its supply."""
        spun = self.starts.spun & (self.renewed[:, None] | self.starts.steady)
        if self.deep:
            spun[[*self.deep.measured, *self.deep.courses], self.deep.place] = False
            spun[self.deep.balanced, self.deep.place] = True
        return spun

    @property
    def inherited(self) -> np.ndarray:
        """(kind, pool): the dead pools that start on a fitted curve, and in which a new stand inherits carbon."""
        others = [self.source.trees, self.deep and self.deep.pool.name, *self.source.restarting]
        is_dead = np.array([pool not in others for pool in self.pools])
        return bool(self.courses.curves_used) & self.starts.fitted & is_dead & self.renewed[:, None]

    @property
    def with_default_residue(self) -> list[str]:
        """The baseline's stand-replacing disturbances in which the user has not said what becomes of the trees."""
        plan = self.plans[BASELINE]
        replacing = [name for name in plan.timed if plan.active[name].resets_age is not False]
        return [name for name in replacing if plan.has_default_row(name, self.source.trees)]

    @property
    def spun_kinds(self) -> np.ndarray:
        """The places of the kinds that need a spin-up: for a pool with no fit or measurement, or to be `matched`."""
        is_given = self.starts.fitted.copy()
        if self.deep:
            is_given[[*self.deep.measured, *self.deep.courses], self.deep.place] = True
        return np.flatnonzero((self.spun | ~is_given).any(axis=1) | self.matched)

    @cached_property
    def patches(self) -> int:
        """How many equal patches, each disturbed whole or not at all, would vary as much as the strata."""
        areas = self.inventory.rows.groupby("patch").area.sum()
        return int(np.clip(round(areas.sum() ** 2 / (areas**2).sum()), 1, MOST_PATCHES))

    def clock(self, years: int, step_years: int = 1) -> Clock:
        """That of a run of some years, for the ages that the land has in any draw and any scenario."""
        youngest, oldest = (
            np.concatenate([aged(ages, plan.changes) for plan in self.plans.values()])
            for ages in self.inventory.age_limits
        )
        return Clock.of(youngest, oldest, max(years // step_years, 1), step_years, self.spin_up_ages)
