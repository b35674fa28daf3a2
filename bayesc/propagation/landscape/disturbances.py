"""A plan's disturbances under some draws: their matrices, and their timing as the stepper takes it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bayesc.core import wording
from bayesc.core.errors import InputError
from bayesc.core.findings import Check
from bayesc.data import units
from bayesc.data.tables.planned_areas import read_planned_areas
from bayesc.priors.system_files import LIMITS, REST, DeclaredDisturbance
from bayesc.priors.systems import resolved
from bayesc.process.pools import regimes
from bayesc.process.pools.declarations import AIR, PRODUCTS
from bayesc.process.pools.growth import dense
from bayesc.process.pools.regimes import HAZARD, MAX_AGE, MIN_AGE, QUOTA, ROTATION, SCHEDULE, SHAPE, SHARE, Regimes
from bayesc.propagation.landscape.drivers import YearlyFactors, interval_factor
from bayesc.propagation.landscape.inventory import Inventory, Kind, Remarks
from bayesc.propagation.landscape.land import Land
from bayesc.propagation.landscape.parameters import NumberRequest, Numbers
from bayesc.propagation.landscape.residue import Residue
from bayesc.propagation.scenarios import BASELINE

FIRE = "fire"
OUTLETS = (AIR, PRODUCTS)
_CALENDAR = 1000
"""Years from this one on are calendar years."""
_TIMINGS = {"interval": HAZARD, "age": ROTATION, "years": SCHEDULE, "area": QUOTA}
_ABSENT = {"interval": np.inf, "age": np.inf, "share": 1.0, "severity": 1.0, "min_age": 0.0, "max_age": np.inf}
_ABSENT |= {"shape": 1.0, "area": 0.0}
"""What each of a disturbance's numbers is in a class that has none."""


class TimedRegime(NamedTuple):
    """One entry of each array of `Regimes`, with its `name`.

    `moves` has, for the disturbance and any that follow it, what a unit of each pool adds to each pool and outlet, as
    (draw, kind, place, pool).
    """

    name: str
    timing: int
    resets: bool
    becomes: np.ndarray
    when: np.ndarray
    limits: np.ndarray
    extent: np.ndarray
    moves: dict[str, np.ndarray]


def stacked(each: list[TimedRegime], numbers: Numbers, steps: int) -> Regimes:
    """Some regimes as the compiled loops take them."""
    draws, kinds = numbers.shape
    pools = len(numbers.plan.pools)
    periods = max((regime.when.shape[-1] for regime in each), default=1)
    stack = Regimes(
        timing=np.array([regime.timing for regime in each], dtype=np.int64),
        resets=np.array([regime.resets for regime in each], dtype=bool),
        becomes=np.zeros((len(each), kinds), dtype=np.int64),
        when=np.zeros((len(each), draws, kinds, periods)),
        limits=np.zeros((len(each), draws, kinds, 4)),
        extent=np.zeros((len(each), draws, steps)),
        jumps=np.zeros((len(each), draws, kinds, pools, pools)),
    )
    for place, regime in enumerate(each):
        stack.becomes[place] = regime.becomes
        stack.when[place] = regime.when
        stack.limits[place] = regime.limits
        stack.extent[place] = regime.extent
        for moves in regime.moves.values():
            stack.jumps[place] += moves[:, :, :pools]
    return stack


def reaches(declared: DeclaredDisturbance, kind: Kind) -> bool:
    """Whether a kind is among the classes that a disturbance is for."""
    classes = declared.placing.get("classes", [kind.label])
    return kind.label.casefold() in map(str.casefold, classes)


def new_class(declared: DeclaredDisturbance, kind: Kind) -> str:
    """The class of some land after a disturbance."""
    becomes = declared.placing.get("becomes", {})
    if not reaches(declared, kind):
        return kind.label
    if isinstance(becomes, Mapping):
        return {old.casefold(): new for old, new in becomes.items()}.get(kind.label.casefold(), kind.label)
    return str(becomes)


@dataclass
class Disturbances:
    """Plain areas are in `area_unit`, and ages are counted to `year`. `trees` names the live pool, if there is one."""

    inventory: Inventory
    trees: str | None
    area_unit: str
    year: int | None
    yearly: YearlyFactors
    remarks: Remarks
    _planned_areas: dict[str, dict[float, float]] = field(default_factory=dict)
    _becomes: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)

    def regimes(self, numbers: Numbers, land: Land, residue: Residue | None = None) -> list[TimedRegime]:
        """A scenario's regimes, in the order in which they come within a year."""
        each = []
        for name, timing in numbers.plan.timed.items():
            regime = self._regime(numbers, land, name, _TIMINGS[timing], residue)
            each += self._by_severity(numbers, regime) if numbers.plan.has(f"{name}_severity") else [regime]
        return each

    def number(self, numbers: Numbers, name: str, key: str) -> np.ndarray:
        """One of a disturbance's numbers, as (draw, kind)."""
        unit = self.area_unit if key == "area" else LIMITS.get(key, "yr")
        is_share = unit == "fraction"
        request = NumberRequest(f"{name}_{key}", unit, "logitnormal" if is_share else "lognormal")
        values = numbers.get(request, absent=_ABSENT[key])
        if key in ("interval", "age", "shape") and not (values > 0).all():
            raise InputError(f"{request.name} must be above 0. Correct it.")
        return np.minimum(values, 1) if is_share else values

    def _regime(self, numbers: Numbers, land: Land, name: str, timing: int, residue: Residue | None) -> TimedRegime:
        declared = numbers.plan.active[name]
        limits = np.empty((*numbers.shape, 4))
        limits[..., SHARE] = self._share(numbers, name)
        for place, key in ((SHAPE, "shape"), (MIN_AGE, "min_age"), (MAX_AGE, "max_age")):
            limits[..., place] = self.number(numbers, name, key)

        when = np.full((1, 1, 1), np.inf)
        extent = np.ones((1, 1))
        if timing == HAZARD:
            factors = self.yearly.of(interval_factor(name), self.inventory.kinds, land.clock.steps)
            when = self._intervals(numbers, land, name) * factors
        elif timing == ROTATION:
            when = self.number(numbers, name, "age")[..., None]
        elif timing == SCHEDULE:
            extent = self._schedule(declared, land.clock.steps)
        else:
            extent = self._quota(numbers, land, name)

        if (numbers.scenario, name) not in self._becomes:
            kinds = enumerate(self.inventory.kinds)
            places = [self.inventory.converted(place, new_class(declared, kind)) for place, kind in kinds]
            self._becomes[numbers.scenario, name] = np.array(places)
        becomes = self._becomes[numbers.scenario, name]
        resets = declared.resets_age is not False
        return TimedRegime(name, timing, resets, becomes, when, limits, extent, self._moves(numbers, name, residue))

    def _share(self, numbers: Numbers, name: str) -> np.ndarray:
        """The share of each kind that a disturbance reaches.

        Land that cannot burn is spared by fire, and if it is no stand, by all. No wood is taken where no trees grow.
        """
        declared = numbers.plan.active[name]
        takes_wood = PRODUCTS in declared.shares.get(self.trees or "", {})
        is_reached = [
            reaches(declared, kind)
            and (kind.burns or (kind.has_age and name != FIRE))
            and (kind.tree_share > 0 or not takes_wood)
            for kind in self.inventory.kinds
        ]
        return self.number(numbers, name, "share") * is_reached

    def _intervals(self, numbers: Numbers, land: Land, name: str) -> np.ndarray:
        """A hazard's mean interval as (draw, kind, step). In a ramp it goes evenly from the baseline's to its own."""
        last = self.number(numbers, name, "interval")[..., None]
        ramp_years = numbers.plan.changes.ramp_years
        if not ramp_years:
            return last
        first = self.number(replace(numbers, scenario=BASELINE), name, "interval")[..., None]
        done = np.minimum(land.clock.midpoints / ramp_years, 1)
        # From no hazard at all, it is the frequency that rises evenly.
        return np.where(np.isfinite(first), np.nan_to_num(first, posinf=0) * (1 - done) + last * done, last / done)

    def step_of(self, year: float, where: str) -> int:
        """A calendar year, or one that is counted from 0, as the number of whole years before it."""
        if year < _CALENDAR:
            return int(year)
        if self.year is None or year <= self.year:
            need = "needs --sampling-year" if self.year is None else f"is not after --sampling-year {self.year}"
            raise InputError(f"{where}: the year {year:g} {need}. Correct one, or count years from 0.")
        return int(year - self.year - 1)

    def _schedule(self, declared: DeclaredDisturbance, steps: int) -> np.ndarray:
        spared = np.ones((1, steps))
        for year, share in declared.years.items():
            step = self.step_of(year, declared.where)
            if step < steps:
                spared[0, step] *= 1 - share
        return 1 - spared

    def planned_areas(self, declared: DeclaredDisturbance) -> dict[float, float]:
        """The km² that are to be disturbed in set years."""
        areas = declared.placing.get("areas", {})
        if not isinstance(areas, str):
            return {year: self._to_km2 * area for year, area in areas.items()}
        if areas not in self._planned_areas:
            self._planned_areas[areas], notes = read_planned_areas(areas)
            for note in notes:
                self.remarks.add(Check("Planned areas", "note", note))
        return self._planned_areas[areas]

    @property
    def _to_km2(self) -> float:
        return float(units.factor(self.area_unit, "km2") or 1)

    def _yearly_area(self, numbers: Numbers, land: Land, name: str) -> np.ndarray:
        """The share of all the land that is to be disturbed in every year, as (draw, 1)."""
        return self._to_km2 * self.number(numbers, name, "area")[:, :1] / land.total_area[:, None]

    def _quota(self, numbers: Numbers, land: Land, name: str) -> np.ndarray:
        declared = numbers.plan.active[name]
        planned = np.zeros(land.clock.steps)
        for year, area in self.planned_areas(declared).items():
            step = self.step_of(year, declared.where)
            if step < len(planned):
                planned[step] += area
        return self._yearly_area(numbers, land, name) + planned / land.total_area[:, None]

    def _matrix(self, numbers: Numbers, name: str) -> np.ndarray:
        """What a unit of each pool adds to each pool and outlet, as (draw, kind, place, pool)."""
        plan = numbers.plan
        places = [*plan.pools, *OUTLETS]
        matrix = np.zeros((*numbers.shape, len(places), len(plan.pools)))
        for pool, row in plan.active[name].shares.items():
            column = places.index(pool)
            entries = {entry: numbers.get(_share_request(name, entry)) for entry in row.values() if entry != REST}
            for place, share in resolved(row, entries).items():
                matrix[:, :, places.index(self._destination(numbers, place)), column] += share
                matrix[:, :, column, column] -= share

        salvage = np.array([kind.salvage for kind in self.inventory.kinds])
        if name == FIRE and self.trees and salvage.any():
            column = places.index(self.trees)
            is_dead_pool = [place in plan.pools and place != self.trees for place in places]
            hauled = salvage[:, None] * matrix[..., column] * is_dead_pool
            matrix[..., column] -= hauled
            matrix[:, :, places.index(PRODUCTS), column] += hauled.sum(axis=-1)
        return matrix

    def _destination(self, numbers: Numbers, place: str) -> str:
        destination = numbers.plan.destination(place)
        if destination != place:
            fate = "counts as lost at once" if destination == AIR else f"joins the {wording.spoken(destination)}"
            text = f"This landscape has no pool '{place}', so the carbon that a disturbance would leave there {fate}."
            self.remarks.add(Check("Missing pools", "warn" if destination == AIR else "note", text))
        return destination

    def _moves(self, numbers: Numbers, name: str, residue: Residue | None) -> dict[str, np.ndarray]:
        """A disturbance's matrix, and then those of its followers, each of which acts on what the earlier have left."""
        pools = len(numbers.plan.pools)
        moves = {name: self._matrix(numbers, name)}
        if residue and name in residue.disturbances:
            trees = list(numbers.plan.pools).index(str(self.trees))
            moves[name][..., trees] = residue.applied_to(moves[name][..., trees])
        for follower, declared in numbers.plan.active.items():
            if name in declared.placing.get("after", ()):
                left = np.eye(pools) + sum(earlier[:, :, :pools] for earlier in moves.values())
                share = self._share(numbers, follower)[..., None, None]
                moves[follower] = share * self._matrix(numbers, follower) @ left
        return moves

    def _by_severity(self, numbers: Numbers, regime: TimedRegime) -> list[TimedRegime]:
        """A hazard replaces the stand on only a part of its area. On the rest, it burns the dead pools and no more."""
        severity = self.number(numbers, regime.name, "severity")
        severe = regime.limits.copy()
        severe[..., SHARE] *= severity
        mild = regime.limits.copy()
        mild[..., SHARE] *= 1 - severity

        whole = regime.moves[regime.name]
        pools = list(numbers.plan.pools)
        burning = np.zeros_like(whole)
        for column, pool in enumerate(pools):
            if pool != self.trees:
                burning[:, :, len(pools), column] = whole[:, :, len(pools), column]
                burning[:, :, column, column] = -whole[:, :, len(pools), column]
        unchanged = np.arange(len(regime.becomes))
        surface_fire = regime._replace(resets=False, becomes=unchanged, limits=mild, moves={regime.name: burning})
        return [regime._replace(limits=severe), surface_fire]

    def of_the_past(self, numbers: Numbers, land: Land, each: list[TimedRegime]) -> list[TimedRegime]:
        """The baseline's regimes as a spin-up takes them to have been.

        An area each year stands for the rotation, or the hazard, that would disturb as much. Set years, and a change of
        class, are plans for the future.
        """
        past = []
        for regime in each:
            limits = regime.limits.copy()
            limits[..., SHARE] *= regime.becomes == np.arange(len(regime.becomes))
            regime = regime._replace(limits=limits, extent=np.ones((1, 1)))
            if regime.timing == HAZARD:
                regime = regime._replace(when=self.number(numbers, regime.name, "interval")[..., None])
            elif regime.timing == QUOTA:
                open_area = (land.area.sum(axis=-1) * (limits[..., SHARE] > 0)).sum(axis=1, keepdims=True)
                with np.errstate(divide="ignore", invalid="ignore"):
                    cycle = np.nan_to_num(
                        open_area / self._yearly_area(numbers, land, regime.name), nan=np.inf, posinf=np.inf
                    )
                when = np.maximum(cycle, limits[..., MIN_AGE] if regime.resets else 1.0)[..., None]
                regime = regime._replace(timing=ROTATION if regime.resets else HAZARD, when=when)
            if regime.timing != SCHEDULE:
                past.append(regime)
        return past


def _share_request(disturbance: str, entry: str) -> NumberRequest:
    """The shares that a matrix writes out are ranked as one. An entry that it only names is ranked by that name."""
    factor = f"{disturbance}_shares" if entry.startswith(f"{disturbance}_") else ""
    return NumberRequest(entry, "fraction", None if not factor else "logitnormal", factor)


def by_chance(regime: TimedRegime, uniforms: np.ndarray, patches: int, oldest: float) -> TimedRegime:
    """A hazard in one history: each year it meets each of some equal `patches`, or not. `uniforms` are (draw, step)."""
    from scipy.stats import binom

    shapes = dense(regime.limits[..., SHAPE])
    intervals = dense(np.broadcast_to(regime.when, (*shapes.shape, regime.when.shape[-1])))
    events = np.zeros((len(intervals), intervals.shape[-1]))
    regimes.fill_most_events(intervals, shapes, oldest, events)
    chance = np.clip(-np.expm1(-events), 1e-12, 1)
    return regime._replace(extent=binom.ppf(uniforms, patches, chance) / (patches * chance))
