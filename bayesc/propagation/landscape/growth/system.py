"""A landscape of a declared system of pools, whose numbers come from its file or from a fit of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayesc.core.errors import InputError
from bayesc.core.findings import Check
from bayesc.data.drivers import Drivers
from bayesc.data.tables.drivers import read_drivers
from bayesc.data.tables.sheet import Source
from bayesc.inference.fit import Fit
from bayesc.models.rates.pools import Pools
from bayesc.models.systems import annual, binding
from bayesc.models.systems.driven import DrivenSystem
from bayesc.priors.files import PriorFile, Priors
from bayesc.priors.systems import Declaration
from bayesc.process import stand
from bayesc.process.pools import linear
from bayesc.process.pools.growth import Growth, Years
from bayesc.propagation.landscape.courses import Basis, Courses
from bayesc.propagation.landscape.drivers import GROUP_COLUMNS, YearlyFactors, first_year_of, split
from bayesc.propagation.landscape.growth import declared
from bayesc.propagation.landscape.growth.base import ECOSYSTEM, NPP, DeepPool, GrowthSource, Starts, stand_matrices
from bayesc.propagation.landscape.growth.driven import DrivenPools
from bayesc.propagation.landscape.parameters import NumberRequest, Numbers
from bayesc.propagation.landscape.plans import Plan, laid_over
from bayesc.propagation.names import Key
from bayesc.propagation.scenarios import BASELINE
from bayesc.propagation.sources import Offer

_ALL = "all"
_FACTOR = "pools_fit"
_DEEP_NAMES = ("deep", "soil")


def fitted_system(offers: Sequence[Offer]) -> tuple[PriorFile, str]:
    """The file and the unit of the system that some fits are of."""
    models = []
    for offer in offers:
        if not isinstance(offer.fit.model, Pools):
            raise InputError(f"--system takes a system file or a fit of pools, not the {offer.fit.result.title}.")
        models.append(offer.fit.model)
    if any(model.file.system.pools.keys() != models[0].file.system.pools.keys() for model in models):
        raise InputError("The fits given to --system hold different pools. Fit the same system in each.")
    return models[0].file, models[0].declaration.unit


class DeclaredPools(GrowthSource):
    """The system in `file` has its stocks in `unit`. Any `offers` are fits of it."""

    def __init__(self, file: PriorFile, unit: str, offers: Sequence[Offer], given: PriorFile) -> None:
        if given.system.pools.keys() - file.system.pools.keys():
            raise InputError("With --system the pools are those of its file. Leave [pools] out of the priors.")
        self.unit = unit
        self._scale = declared.carbon_scale(unit)
        self._offers = offers
        self.pools = list(file.system.pools)
        self.defaults = laid_over(stand_matrices(self.pools, file), file)
        declaration = self._baseline = Declaration(Priors(self.defaults, given), unit)
        declaration.check_pools()

        self.trees = stand.LIVE if stand.LIVE in self.pools else None
        self.other_pools = stand.STOCKS if self.trees else ()
        self.budgets = {ECOSYSTEM: self.pools}
        self.deep = self._deep_pool(declaration)
        self.warming = declared.warming_pools(declaration)
        self.columns = ["deep", "deep_stock", "salvage"] if self.deep else ["salvage"]
        self.numbers = list(declaration.settable)
        self.fits = [offer.fit for offer in offers]
        self._file = file
        self._drivers = Drivers()
        self._driven: dict[str, DrivenPools] = {}
        self._groups: list[tuple[Pools, str]] = []
        self._fitted: list[tuple[str, Fit, np.ndarray]] = []

    def _deep_pool(self, declaration: Declaration) -> DeepPool | None:
        """The pool called deep or soil; or else the dead pool that decays most slowly, but does decay."""
        pools = declaration.pools(declaration.medians)
        decaying = [name for name, pool in pools.items() if pool.k > 0 and name != self.trees]
        named = [name for name in _DEEP_NAMES if name in pools]
        if not named and not decaying:
            return None
        name = named[0] if named else min(decaying, key=lambda name: pools[name].k)
        rate = declaration.declared.pools[name].numbers["k"]
        return DeepPool(name, NumberRequest(rate, "1/yr"), has_own_inputs=True)

    def read_drivers(self, table: Source, others: Mapping[str, str], year: int | None) -> tuple[Drivers, YearlyFactors]:
        wanted = binding.wanted_by(self._baseline)
        # The start of a fitted system is settled, so later weather must not make a typical year of its own.
        wanted = replace(wanted, numbers={**others, **wanted.numbers}, climate=() if self._offers else wanted.climate)
        drivers = read_drivers(table, wanted, None, GROUP_COLUMNS)
        factors, self._drivers = split(drivers, others)
        return drivers, YearlyFactors(factors, first_year_of(drivers, year))

    def _driven_system(self, plan: Plan, courses: Courses, place: int, first_year: int) -> DrivenSystem:
        """One kind's system under its drivers. What a scenario sets holds from the start, and not before."""
        settable = self._baseline.settable
        chosen = {key: entry for key, entry in plan.file.entries.items() if entry is not self.defaults.entries.get(key)}
        names = {key.partition(".")[0] for key in chosen} & settable.keys()
        baseline = courses.parameters.plans[BASELINE].file.entries
        changes = names & {key.partition(".")[0] for key, entry in chosen.items() if entry is not baseline.get(key)}
        if self._groups:
            model, group = self._groups[place]
            later = self._drivers if self._drivers.dated else self._drivers.from_year(first_year)
            system = model.driven([group], later=[replace(later, typical={})] if later.names else ())
        else:
            label = courses.inventory.kinds[place].label
            given = PriorFile({name: entry for name in names if (entry := plan.file.find(name, label))})
            declaration = Declaration(Priors(self._file, given), self.unit).including(given.names)
            system = annual.of_group(declaration, self._drivers, label, given.names)
        return replace(system, chosen=system.chosen | names, changes=system.changes | changes)

    def _bind_drivers(self, courses: Courses) -> None:
        """A named system is always checked for a climate. With constant rates and inputs it needs no more."""
        has_drivers = any(drivers.names for drivers in (self._drivers, *(model.drivers for model, _ in self._groups)))
        is_driven = has_drivers or self._baseline.has_total
        if not (is_driven or self._baseline.response):
            return
        if is_driven:
            self._baseline.require_constant_inputs("a system under drivers")
        of_fit = self._groups[0][0].drivers if self._groups else Drivers()
        first_year = first_year_of(self._drivers if self._drivers.dated else of_fit, courses.year)
        places = range(len(courses.inventory.kinds))
        for name, plan in courses.parameters.plans.items():
            systems = [self._driven_system(plan, courses, place, first_year) for place in places]
            if is_driven:
                self._driven[name] = DrivenPools(systems, first_year)

    @property
    def is_driven(self) -> bool:
        return bool(self._driven)

    def bind(self, courses: Courses) -> Starts:
        kinds = courses.inventory.kinds
        for place in range(len(kinds)):
            if self._offers:
                self._supply(courses, place)
            else:
                courses.basis.append(Basis(place, _ALL))
        courses.require_used(self._offers, _ALL, "--system")
        if self.deep and self.deep.name not in _DEEP_NAMES and courses.inventory.has_deep_stocks:
            text = f"The strata's deep stock is taken to be that of {self.deep.name}, the system's slowest pool."
            courses.remarks.add(Check("Deep pool", "note", text, "To choose another, call it deep or soil."))

        self._bind_drivers(courses)
        if self._driven and self._driven[BASELINE].has_total:
            is_measured = np.ones((len(kinds), len(self.pools)), dtype=bool)
            return Starts(is_measured, ~is_measured)
        spun = np.tile(np.isin(self.pools, declared.spun_pools(self._baseline)), (len(kinds), 1))
        return Starts(np.zeros_like(spun), spun, steady=not declared.has_start(self._baseline))

    def _supply(self, courses: Courses, place: int) -> None:
        """Let a fit give one kind its numbers. One that the user has set since is theirs."""
        chosen = courses.require_choice(self._offers, place, "--system")
        if len(chosen) > 1:
            raise InputError(f"{courses.inventory.where(place)}: a system takes one group, not a mix. Name one.")
        fit, group = chosen[0]
        group = fit.estimates.name(group)
        assert isinstance(fit.model, Pools)
        self._groups.append((fit.model, group))
        draws = {}
        for name, values in fit.model.of_group(fit.values, group).items():
            key = Key(name, f"{fit.settings['fingerprint'][:12]} {group}")
            draws[key] = values
            courses.parameters.supply(name, place, key, replaces=self.defaults.find(name))
            self._fitted.append((name, fit, values.ravel()))
        courses.parameters.use(_FACTOR, fit, draws)
        courses.basis.append(Basis(place, _ALL, fit, group))

    def _values(self, numbers: Numbers) -> tuple[Declaration, dict[str, np.ndarray]]:
        """A plan's system, with any number that it gives the pools beyond the file's; and the draws of all of them."""
        declaration = Declaration(numbers.plan.priors, self.unit).including(numbers.plan.file.names)
        values = declared.declared_numbers(declaration, numbers)
        if self.deep and numbers.parameters.is_supplied(self.deep.rate.name):
            values[self.deep.rate.name] = numbers.get(self.deep.rate)
        return declaration, values

    def _size(self, numbers: Numbers) -> np.ndarray:
        return self._scale * numbers.get(NPP, absent=1.0)

    def growth(self, numbers: Numbers, ages: np.ndarray) -> Growth:
        declaration, values = self._values(numbers)
        if self._driven:
            return self._driven[numbers.scenario].growth(values, self._size(numbers), ages)
        pools = declaration.pools(values)
        rates = linear.rates(pools) + np.zeros((*numbers.shape, 1, 1))
        course = declared.declared_course(declaration, pools, rates, ages)
        course *= self._size(numbers)[..., None, None]
        return Growth(rates, course, sheltered=np.zeros(course.shape[:-1]))

    def years(self, numbers: Numbers, pace: np.ndarray, count: int) -> Years | None:
        if not self._driven:
            return None
        _, values = self._values(numbers)
        return self._driven[numbers.scenario].years(values, self._size(numbers), pace, count)

    def processes(self) -> dict[str, list[tuple[Fit, np.ndarray]]]:
        by_pool: dict[str, list[tuple[Fit, np.ndarray]]] = {}
        for name, fit, draws in self._fitted:
            pools = [pool for pool in self.pools if name.startswith(f"{pool}_")]
            process = f"the pool {max(pools, key=len)}" if pools else name
            by_pool.setdefault(process, []).append((fit, draws))
        return by_pool
