"""A landscape of separate curves, after Rapalee et al. (1998): a surface layer over deep soil, trees and dead wood."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayesc.core.errors import InputError
from bayesc.models.base import Draws
from bayesc.models.means import MeanCurve
from bayesc.priors.files import PriorFile, Priors, read_priors
from bayesc.priors.system_files import BUDGETS
from bayesc.priors.systems import Declaration
from bayesc.process import curves as equations
from bayesc.process.pools import linear
from bayesc.process.pools.declarations import Pool
from bayesc.process.pools.growth import NO_AGEING, Ageing, Growth
from bayesc.propagation.landscape.courses import Basis, Courses, Curves, FittedCurve
from bayesc.propagation.landscape.growth import declared
from bayesc.propagation.landscape.growth.base import (
    DEEP_K,
    ECOSYSTEM,
    LEAST_RATE,
    NPP,
    SOIL,
    TURNOVER,
    DeepPool,
    GrowthSource,
    Starts,
    only,
)
from bayesc.propagation.landscape.inventory import OPTIONAL_COLUMNS
from bayesc.propagation.landscape.parameters import NumberRequest, Numbers
from bayesc.propagation.landscape.plans import laid_over
from bayesc.propagation.names import STOCK
from bayesc.propagation.sources import Offer

SURFACE = "surface"
DEEP = "deep"
TREES = "trees"
WOOD = "wood"
POOLS = SURFACE, DEEP, TREES, WOOD
FACTORS = {SURFACE: "surface_curve", TREES: "tree_curve", WOOD: "wood_decay"}
SURFACE_PRIOR = "surface_prior"
_INPUT = NumberRequest("I", "kg/m2/yr", factor=SURFACE_PRIOR, apart=True)
_RATE = NumberRequest("k", "1/yr", factor=SURFACE_PRIOR, apart=True)
_SURFACE_K = NumberRequest("surface_k", "1/yr")
_WOOD_K = NumberRequest("wood_k", "1/yr")
_DOWNED = "downed"


def _log_stock(curve: MeanCurve, age: float) -> np.ndarray:
    return np.log(np.maximum(curve.stock(age), 1e-200))


def _downed_share(curve: MeanCurve, age: float) -> np.ndarray:
    """The part of the wood that lies on the ground, where fire reaches it. It is all, if the fit has no snags."""
    whole = curve.stock(age) + 1e-200
    if _DOWNED not in curve.curve.pools:
        return np.ones_like(whole)
    return (curve.stock(age, np.array(curve.curve.pools.index(_DOWNED))) + 1e-200) / whole


def _falls(wood: Curves) -> bool:
    """Whether a curve of wood is one of decay, which the trees that are killed later can follow too."""
    curve = wood.first.curve
    return bool(np.median(curve.stock(50.0)) < np.median(curve.stock(0.0)))


def _has_decay_rate(surface: Curves) -> bool:
    return all("deep" in member.fit.model.roles for mix in surface.members for member in mix)


def _sharing(by_kind: Mapping[int, Curves]) -> dict[Curves, list[int]]:
    """The places of the kinds that have each curve."""
    places: dict[Curves, list[int]] = {}
    for place, curves in by_kind.items():
        places.setdefault(curves, []).append(place)
    return places


class SeparateCurves(GrowthSource):
    """The `offers` are by pool. The user's priors, which are `given`, may declare further pools."""

    def __init__(self, offers: Mapping[str, Sequence[Offer]], given: PriorFile) -> None:
        self._offers = offers
        self.defaults = laid_over(read_priors("landscape"), only(read_priors("stand"), *TURNOVER))
        declaration = self._declaration(Priors(self.defaults, given))
        self._require_usable(declaration)

        soil = [SURFACE, DEEP]
        above = [TREES, WOOD] if offers[TREES] else [WOOD] if offers[WOOD] else []
        added = declaration.declared.pools
        self.pools = [*soil, *above, *added]
        self.other_pools = [name for name in POOLS if name not in self.pools]
        self.budgets = {SOIL: [*soil, *(name for name, pool in added.items() if pool.budget == SOIL)]}
        if len(self.budgets[SOIL]) < len(self.pools):
            self.budgets[ECOSYSTEM] = self.pools

        self.trees = TREES if offers[TREES] else None
        self.deep = DeepPool(DEEP, DEEP_K)
        self.warming = [name for name in (SURFACE, DEEP, WOOD) if name in self.pools]
        self.warming += declared.warming_pools(declaration)
        self.columns = OPTIONAL_COLUMNS
        self.numbers = [_INPUT.name, _RATE.name, *declaration.of_pools]
        self.fits = [offer.fit for pool in FACTORS for offer in offers[pool]]
        self.restarting = [name for name in (SURFACE, TREES) if name in self.pools]
        self.unit = self.fits[0].model.data.unit if self.fits else STOCK
        self._curves: dict[str, dict[int, Curves]] = {pool: {} for pool in FACTORS}

    @staticmethod
    def _declaration(priors: Priors) -> Declaration:
        return Declaration(priors, STOCK, POOLS)

    @staticmethod
    def _require_usable(declaration: Declaration) -> None:
        declaration.check_pools()
        for name, pool in declaration.declared.pools.items():
            if name in BUDGETS:
                raise InputError(f"{pool.where}: '{name}' is the name of a budget. Rename the pool.")
            fitted = sorted(pool.to.keys() & FACTORS.keys())
            if fitted:
                raise InputError(
                    f"{pool.where}: '{fitted[0]}' follows a fitted curve, and takes no carbon. Name another pool."
                )

    def bind(self, courses: Courses) -> Starts:
        kinds = self._kinds = courses.inventory.kinds
        self._from_priors: list[int] = []
        for place, kind in enumerate(kinds):
            if kind.surface_stock is None:
                self._bind_surface(courses, place)
            for pool in (TREES, WOOD):
                if self._offers[pool] and kind.tree_share > 0:
                    chosen = courses.require_choice(self._offers[pool], place, f"--{pool}")
                    self._curves[pool][place] = courses.curves(chosen, place, pool, FACTORS[pool])
        surfaces = [part.strip() for kind in kinds for part in kind.surface.split(" + ")]
        for pool in FACTORS:
            courses.require_used(self._offers[pool], pool, f"--{pool}", [*(kind.label for kind in kinds), *surfaces])

        plans = courses.parameters.plans.values()
        self._decaying_wood = {place: wood for place, wood in self._curves[WOOD].items() if _falls(wood)}
        self._trees_leave_course = any(plan.leaves_some_of(TREES) for plan in plans)
        self._surface_leaves_course = any(plan.changes.warming or plan.leaves_some_of(SURFACE) for plan in plans)

        declaration = self._declaration(next(iter(plans)).priors)
        fitted = np.tile(np.isin(self.pools, list(FACTORS)), (len(kinds), 1))
        spun = np.tile(np.isin(self.pools, [DEEP, *declared.spun_pools(declaration)]), (len(kinds), 1))
        if WOOD in self.pools:
            has_no_fit = [place not in self._curves[WOOD] for place in range(len(kinds))]
            spun[:, self.pools.index(WOOD)] = has_no_fit
        return Starts(fitted & ~spun, spun, steady=not declared.has_start(declaration))

    def _bind_surface(self, courses: Courses, place: int) -> None:
        kind = self._kinds[place]
        chosen = courses.choose(self._offers[SURFACE], place, kind.surface, "--surface")
        if chosen:
            self._curves[SURFACE][place] = courses.curves(chosen, place, SURFACE, FACTORS[SURFACE])
        elif courses.parameters.entry(_INPUT.name, place) and courses.parameters.entry(_RATE.name, place):
            self._from_priors.append(place)
            courses.basis.append(Basis(place, SURFACE))
        else:
            raise InputError(
                f"{courses.inventory.where(place)}, column 'class': '{kind.label}' has no surface curve. Give "
                f'--surface \'{kind.label}=FIT:GROUP\', or add [I."{kind.label}"] and [k."{kind.label}"] to --priors.'
            )

    def growth(self, numbers: Numbers, ages: np.ndarray) -> Growth:
        declaration = self._declaration(numbers.plan.priors)
        npp = numbers.get(NPP)
        pools = self._linear_pools(numbers, declaration, npp)
        rates = linear.rates(pools)

        if declaration.declared.pools:
            course = declared.declared_course(declaration, pools, rates, ages)
        else:
            course = np.zeros((*numbers.shape, len(pools), ages.size))
        self._fill_surface(course[:, :, 0], numbers, ages, npp)
        sizes = npp * [kind.tree_share for kind in self._kinds]
        for pool in (TREES, WOOD):
            for curves, places in _sharing(self._curves[pool]).items():
                stocks = self._stocks(curves, pool, numbers.values, ages)
                for place in places:
                    course[:, place, self.pools.index(pool)] = sizes[:, place, None] * stocks

        sheltered = course[..., 0] * np.isin(self.pools, [SURFACE, TREES])
        sheltered[:, :, 0] *= [kind.surface_stock is None for kind in self._kinds]
        return Growth(rates, course, sheltered, self._ageing(numbers, ages))

    def _linear_pools(self, numbers: Numbers, declaration: Declaration, npp: np.ndarray) -> dict[str, Pool]:
        """Each pool's rate. That of a curve matters only if something can put the pool off its course."""
        pools = {
            SURFACE: Pool(k=self._surface_rate(numbers)),
            DEEP: Pool(k=np.maximum(numbers.get(DEEP_K), LEAST_RATE)),
        }
        if TREES in self.pools:
            among = list(self._curves[TREES]) if self._trees_leave_course else []
            pools[TREES] = Pool(k=sum(numbers.get(request, among) for request in TURNOVER.values()))
        if WOOD in self.pools:
            may_have_wood = (place for place, kind in enumerate(self._kinds) if kind.has_age or kind.burns)
            among = [place for place in may_have_wood if place not in self._decaying_wood]
            pools[WOOD] = Pool(k=numbers.get(_WOOD_K, among))
        for name, pool in declaration.pools(declared.declared_numbers(declaration, numbers)).items():
            pools[name] = replace(pool, input=pool.input * npp)
        return pools

    def _surface_rate(self, numbers: Numbers) -> np.ndarray:
        """The k of an I–k curve. Any other surface layer has the class's k, or else the prior ``surface_k``."""
        rates = numbers.get(_RATE, self._from_priors)
        others = set(range(len(self._kinds))) - set(self._from_priors)
        for curves, places in _sharing(self._curves[SURFACE]).items():
            if _has_decay_rate(curves):
                rates[:, places] = curves.pick(numbers.values, lambda each: each.parameter("k", numbers.values))[
                    :, None
                ]
                others -= set(places)
        needed = [place for place in sorted(others) if self._surface_leaves_course or self._is_steady_fuel(place)]
        with_k = [place for place in needed if numbers.parameters.entry(_RATE.name, place, numbers.scenario)]
        without = [place for place in needed if place not in with_k]
        return rates + numbers.get(_RATE, with_k) + numbers.get(_SURFACE_K, without)

    def _is_steady_fuel(self, place: int) -> bool:
        """Whether a kind has a steady surface that can burn, and so must grow back."""
        return self._kinds[place].burns and self._kinds[place].surface_stock is not None

    def _fill_surface(self, course: np.ndarray, numbers: Numbers, ages: np.ndarray, npp: np.ndarray) -> None:
        for curves, places in _sharing(self._curves[SURFACE]).items():
            stocks = curves.stocks(numbers.values, ages)
            for place in places:
                course[:, place] = npp[:, place, None] * stocks
        inputs = npp * numbers.get(_INPUT, self._from_priors)
        rates = numbers.get(_RATE, self._from_priors)
        for place in self._from_priors:
            course[:, place] = equations.ik(ages, inputs[:, place, None], rates[:, place, None])
        for place, kind in enumerate(self._kinds):
            if kind.surface_stock is not None:
                course[:, place] = kind.surface_stock

    def _stocks(self, curves: Curves, pool: str, values: Draws, ages: np.ndarray) -> np.ndarray:
        """Wood that decays is interpolated in its log, so that its rate stays right when little is left."""
        if pool == WOOD and curves in self._decaying_wood.values():
            return np.exp(self._log_wood(curves, values, ages))
        return curves.stocks(values, ages)

    @staticmethod
    def _log_wood(wood: Curves, values: Draws, ages: np.ndarray) -> np.ndarray:
        def of(member: FittedCurve) -> np.ndarray:
            return np.log(member.size(values))[:, None] + member.at(_log_stock, values, ages)

        return wood.pick(values, of, in_logs=True)

    def _ageing(self, numbers: Numbers, ages: np.ndarray) -> Ageing:
        """All the dead wood of a stand follows the shape of the fitted curve, whichever disturbance left it.

        Where a departure from the form makes that curve rise, the wood waits for it to fall again: it cannot grow.
        """
        if not self._decaying_wood:
            return NO_AGEING
        decay = np.zeros((*numbers.shape, ages.size))
        exposed = np.ones_like(decay)
        for wood, places in _sharing(self._decaying_wood).items():
            least_so_far = np.minimum.accumulate(self._log_wood(wood, numbers.values, ages), axis=-1)
            decay[:, places] = -least_so_far[:, None]
            downed = wood.pick(numbers.values, lambda each: each.at(_downed_share, numbers.values, ages))
            exposed[:, places] = downed[:, None]
        return Ageing(self.pools.index(WOOD), decay, exposed)
