"""Any declared system of pools, fitted to stocks, respiration and radiocarbon.

    a stock or a respiration ~ Normal(μ, √(error² + scatter² (μ² + floor²)))
    a Δ¹⁴C                   ~ Normal(μ, √(error² + scatter²))

Here μ is what the system gives under its drivers, and the error is the row's own. Each quantity of each pool has its
own scatter, so that many fluxes cannot swamp a few stocks. The floor is a twentieth of that series' mean. Cumulative
CO₂ also carries the errors of its increments, as `running_totals` has it. With groups, a parameter is normal about the
population's on its link scale. With sites, μ of a stock or a flux is times exp(site_sd × the site's score).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayesc.core import limits
from bayesc.core.errors import InputError
from bayesc.core.findings import warning
from bayesc.data.drivers import Drivers
from bayesc.data.observations import POPULATION, Observations
from bayesc.data.options import SeriesOptions
from bayesc.data.tables.pool_series import ALL, RADIOCARBON, RESPIRATION, RESPIRED, STOCK
from bayesc.data.tables.sheet import Source
from bayesc.models.definition import Supply
from bayesc.models.design import GROUP
from bayesc.models.hierarchy import Values
from bayesc.models.rates.base import Centring, RateModel, in_batches
from bayesc.models.systems.binding import under
from bayesc.models.systems.driven import DrivenSystem
from bayesc.models.systems.expectations import Expectation
from bayesc.models.systems.running_totals import Jars
from bayesc.models.systems.specify import INCREMENTS, SITE_SD, series_names, specify
from bayesc.priors.distributions import Prior, inverse_link, link
from bayesc.priors.files import PriorFile, Priors, read_priors
from bayesc.priors.systems import REFERENCE_TEMPERATURE, Declaration, read_system, system_table
from bayesc.process.curves import Array
from bayesc.process.milestones import Milestones
from bayesc.process.pools import linear, tracers
from bayesc.process.pools.weather import RATE_FACTOR, TEMPERATURE
from bayesc.process.radiocarbon import Atmosphere

STOCK_CHANGE = "stock_change"
_SITE_SCORE = "site_score"
_TAIL = 1e-6
"""The chance that a number is beyond what the sampler's arithmetic allows for."""
_EXAMPLE = {
    "unit": "kg C/m2",
    "pools": {
        "litter": {
            "input": {"range": [0.1, 0.4]},
            "k": {"range": [0.05, 0.5]},
            "to": {"humus": {"range": [0.05, 0.4]}},
        },
        "humus": {"k": {"range": [0.003, 0.03]}},
    },
}


@dataclass(frozen=True)
class Pools(RateModel):
    """The `system` is its file's table. `priors` has each of its pools' numbers, the SDs and the scatters.

    `chosen` and `changes` are as in `DrivenSystem`.
    """

    system: dict[str, Any] = field(default_factory=dict)
    drivers: Drivers = field(default_factory=Drivers)
    chosen: Sequence[str] = ()
    changes: Sequence[str] = ()
    _last_totals: list[Any] = field(default_factory=list, init=False, compare=False)

    name: ClassVar[str] = "pools"
    title: ClassVar[str] = "Pool-system"
    forms: ClassVar[tuple[str, ...]] = ("declared",)
    supplies: ClassVar[Mapping[str, Supply]] = {}
    options: ClassVar[type[SeriesOptions]] = SeriesOptions

    @classmethod
    def read(cls, source: Source, form: str, priors: Priors, options: SeriesOptions) -> Self:
        if options.system is None:
            raise InputError("The model pools needs its system. Give --system a file, or a name such as rothc.")
        table, name = system_table(options.system)
        parts = specify(source, read_system(table, name), priors, options)
        model = cls(form, parts.data, parts.priors, table, parts.drivers, parts.chosen, parts.changes)
        model.declaration.check_pools()
        model._of_data.system.check()
        remedy = "Give the drivers by year, or select fewer groups with --where."
        limits.enforce("groups × steps of a fitted system", len(model.groups) * model._of_data.step_count, remedy)
        if model.obstacle:
            notes = [*model.data.notes, warning("no_climate", model.obstacle)]
            return replace(model, data=replace(model.data, notes=notes))
        return model

    @property
    def obstacle(self) -> str | None:
        return self._of_data.system.lack_of_climate("A fit", frozenset(self.main))

    @classmethod
    def example(cls, form: str) -> tuple[pd.DataFrame, dict[str, Any]]:
        kinds = [("litter", "stock", 1.2), ("humus", "stock", 3.0), (ALL, RESPIRATION, 0.2)]
        kinds += [("litter", "delta14c", 150.0), ("humus", "delta14c", 60.0), (ALL, RESPIRED, 150.0)]
        rows = [(year, *kind) for kind in kinds for year in (1975.5, 1990.5, 2005.5)]
        return pd.DataFrame(rows, columns=["year", "pool", "quantity", "value"]), {"system": _EXAMPLE}

    @classmethod
    def restore(cls, stored: dict[str, Any], data: Observations, priors: dict[str, Prior]) -> Self:
        drivers = Drivers(**stored.get("drivers", {}))
        return cls(
            stored["form"], data, priors, stored["system"], drivers, stored.get("chosen", ()), stored.get("changes", ())
        )

    def stored(self) -> dict[str, Any]:
        driven = {"drivers": self.drivers.stored(), "chosen": list(self.chosen), "changes": list(self.changes)}
        return super().stored() | {"system": self.system} | driven

    @cached_property
    def file(self) -> PriorFile:
        """The system as it was declared."""
        return read_system(self.system, "The system")

    @cached_property
    def _as_declared(self) -> Declaration:
        """The system as its file and the typical year have it."""
        return under(Declaration(Priors(self.file, PriorFile()), self.data.unit).including(self.priors), self.drivers)

    @cached_property
    def numbers(self) -> list[str]:
        """The names of the pools' numbers."""
        return [name for name in self.priors if name in self._as_declared.settable]

    @cached_property
    def declaration(self) -> Declaration:
        """The system, with each number at the median of its prior here."""
        medians = {name: float(self.priors[name].quantile(0.5)) for name in self.numbers}
        return replace(self._as_declared, priors=Priors(self._as_declared.priors.defaults, read_priors(medians)))

    @property
    def main(self) -> list[str]:
        return [name for name in self.numbers if name in self.free]

    @cached_property
    def varying(self) -> list[str]:
        """The numbers that differ between groups."""
        return [name for name in self.main if f"{name}_sd" in self.priors]

    @property
    def groups(self) -> list[str]:
        return sorted(self.data.rows.group.unique())

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.groups, POPULATION]))

    @cached_property
    def sites(self) -> list[str]:
        """The sites, if their levels are fitted."""
        return sorted(self.data.rows.site.unique()) if SITE_SD in self.priors else []

    @property
    def scores(self) -> dict[str, tuple[str, list[str]]]:
        scores = {f"{name}_score": (GROUP, self.groups) for name in self.varying}
        return scores | {_SITE_SCORE: ("site_name", self.sites)} if self.sites else scores

    @cached_property
    def is_steady(self) -> bool:
        """Whether every year is like the one before."""
        return not (self.declaration.has_start or self.drivers.dated or self.changes)

    @cached_property
    def start(self) -> float:
        """The time of the start. Times are calendar years where the rows have those, and else the drivers' years."""
        rows = self.data.rows
        if rows.year.isna().any():
            return float(self.drivers.first_year or 0)
        return float(np.floor(rows.year.min()) if rows.age.isna().any() else (rows.year - rows.age).iloc[0])

    def times(self, rows: pd.DataFrame) -> pd.Series:
        """The time of each of some rows."""
        return rows.year.fillna(self.start + rows.age)

    def by_group(self, values: Values, xp: Any = np) -> dict[str, Array]:
        """Each fitted number, as (…, group) if it varies and else as (…, 1)."""
        numbers = {name: values[name] for name in self.main}
        for name in self.varying:
            distribution = self.priors[name].distribution
            shift = values[f"{name}_sd"] * values[f"{name}_score"]
            numbers[name] = inverse_link(distribution, link(distribution, numbers[name], xp) + shift, xp)
        return numbers

    def of_group(self, values: Values, group: str) -> dict[str, np.ndarray]:
        """Draws of a group's numbers, the fixed ones too, or of the population's."""
        numbers = {name: values[name][..., 0] for name in self.numbers}
        if group in self.groups:
            by_group = self.by_group(values)
            numbers |= {name: by_group[name][..., self.groups.index(group)] for name in self.varying}
        return numbers

    def driven(
        self, groups: Sequence[str], temperatures: Sequence[float] = (), later: Sequence[Drivers] = ()
    ) -> DrivenSystem:
        """The system under these groups' drivers, with any jar's temperature, and any `later` drivers over them."""
        drivers = replace(self.drivers, later=tuple(later)).for_groups(groups)
        if len(temperatures):
            drivers = replace(drivers, typical=drivers.typical | {TEMPERATURE: np.outer(temperatures, np.ones(12))})
        declaration = self.declaration.including(drivers.names) if later else self.declaration
        usual = self._as_declared.including(drivers.names).medians | {
            name: value for name, value in self.declaration.medians.items() if name not in self.changes
        }
        return DrivenSystem(declaration, drivers, frozenset(self.chosen), frozenset(self.changes), usual)

    def _fastest(self, system: DrivenSystem, times: np.ndarray) -> float:
        """A rate that no pool passes, far out in the priors' tails."""
        period = system.period(np.array([times.min() - 1, times.max() + 1]))
        fastest = 1e-6
        for tail in (_TAIL, 1 - _TAIL):
            numbers = {name: float(self.priors[name].quantile(tail)) for name in self.numbers}
            for q10_tail in (_TAIL, 1 - _TAIL):
                numbers |= {
                    name: float(self.priors[name].quantile(q10_tail))
                    for name in system.declaration.q10s.values()
                    if name in numbers
                }
                pools = system.pools(numbers, period, np.ones(1)).values()
                fastest = max(fastest, *(float(np.max(pool.k)) for pool in pools))
        # A group's rates can lie beyond the population's.
        rates_vary = any(not name.endswith(("_input", "_initial")) for name in self.varying)
        return 10 * fastest if rates_vary else fastest

    def expectation(self, rows: pd.DataFrame, later: Sequence[Drivers] = ()) -> Expectation:
        """What gives the values of rows like those of the data. Each group at each temperature is one case."""
        keys = [name for name in ("group", TEMPERATURE) if name in rows]
        rows = rows.assign(case=rows.groupby(keys).ngroup(), time=self.times(rows))
        cases = rows.groupby("case")[keys].first()
        system = self.driven(list(cases.group), cases.get(TEMPERATURE, ()), later)
        start = self.start
        if self.is_steady:
            start = min(np.floor(rows.time.min()), np.inf if system.drivers.start is None else system.drivers.start)
        system = replace(system, fastest=self._fastest(system, np.append(rows.time, start)))
        lowest = {name: float(self.priors[name].quantile(1e-3)) for name in self.numbers}
        rates = [np.mean(pool.k) for pool in system.pools(lowest, system.spin_up(start)).values()]
        memory = 20 / min((rate for rate in rates if rate > 0), default=1.0)
        atmosphere = self.data.dating.get("atmosphere")
        return Expectation(system, rows, start, float(memory), Atmosphere(**atmosphere) if atmosphere else None)

    @cached_property
    def _of_data(self) -> Expectation:
        return self.expectation(self.data.rows)

    def of_typical_site(self, values: Values, expectation: Expectation, xp: Any = np) -> Array:
        """What the system gives for some rows of the fitted groups or of the population."""
        numbers = self.by_group(values, xp)
        places = pd.Index(self.names).get_indexer(expectation.rows.groupby("case").group.first())
        for name in self.varying:
            numbers[name] = xp.concatenate([numbers[name], values[name]], axis=-1)[..., places]
        # The fixed ones stay plain numbers, so that what depends on them alone is computed once.
        fixed = {name: self.priors[name].lower for name in self.numbers if name not in numbers}
        return expectation(fixed | numbers, xp) + 0 * values[self.main[0]]

    def of_draws(self, values: Values, expectation: Expectation) -> np.ndarray:
        """`of_typical_site` for draws (chain, draw, …), a few at a time."""
        return in_batches(lambda batch: {"value": self.of_typical_site(batch, expectation)}, values)["value"]

    def expected(self, values: Values, xp: Any = np) -> Array:
        """What the system gives for each row of the data, in its site."""
        mean = self.of_typical_site(values, self._of_data, xp)
        if not self.sites:
            return mean
        rows = self.data.rows
        scores = values[_SITE_SCORE][..., np.searchsorted(self.sites, rows.site)]
        return mean * xp.exp(values[SITE_SD] * scores * ~rows.quantity.isin(RADIOCARBON).to_numpy())

    def variance(self, mean: Array, values: Values, rows: pd.DataFrame, xp: Any = np) -> Array:
        """The residual variance of some rows, with their ``error`` and ``floor``."""
        places, distinct = pd.factorize(series_names(rows))
        scatter = sum(values[name] * (places == place) for place, name in enumerate(distinct))
        size = xp.where(rows.quantity.isin(RADIOCARBON).to_numpy(), 1.0, mean**2 + rows.floor.to_numpy() ** 2)
        return rows.error.to_numpy(float) ** 2 + scatter**2 * size

    @cached_property
    def jars(self) -> Jars | None:
        """The jars of any cumulative CO₂."""
        return Jars.of(self.data.rows) if INCREMENTS in self.priors else None

    def log_likelihood(self, value: Array, values: Values, xp: Any = np) -> Array:
        mean = self.expected(values, xp)
        variance = self.variance(mean, values, self.data.rows, xp)
        residual = value - mean
        if self.jars:
            drift, spread = self.jars.given_earlier(residual, mean, variance, values[INCREMENTS], xp)
            residual = residual - drift
            variance = variance + spread
        return -0.5 * (xp.log(2 * np.pi * variance) + residual**2 / variance)

    def simulate(self, values: Values, rng: np.random.Generator) -> np.ndarray:
        mean = self.expected(values)
        simulated = np.asarray(rng.normal(mean, np.sqrt(self.variance(mean, values, self.data.rows))))
        return simulated + self.jars.draw(mean, values[INCREMENTS], rng) if self.jars else simulated

    def resimulated(self, values: Values, rng: np.random.Generator) -> Self:
        return replace(self, data=replace(self.data, rows=self.data.rows.assign(value=self.simulate(values, rng))))

    @cached_property
    def centres(self) -> dict[str, np.ndarray]:
        """Every quantity at the centre of its prior."""
        values = {name: np.full(1, prior.quantile(0.5)) for name, prior in self.priors.items()}
        return values | {name: np.zeros(len(labels)) for name, (_, labels) in self.scores.items()}

    @cached_property
    def centring(self) -> dict[str, Centring]:
        """From how well each group's rows alone would fix its parameters, near the priors' centres."""
        if not self.varying:
            return {}
        step = 1e-4
        mean = self.expected(self.centres)
        moved = [
            self.expected(self.centres | {f"{name}_score": np.full(len(self.groups), step)}) for name in self.varying
        ]
        slopes = (moved - mean) / step / np.sqrt(self.variance(mean, self.centres, self.data.rows))
        weights = []
        for group in self.groups:
            of_group = slopes[:, self.data.rows.group == group]
            weights.append(1 - np.diag(np.linalg.inv(of_group @ of_group.T + np.eye(len(of_group)))))
        by_name = zip(self.varying, np.transpose(weights), strict=True)
        return {f"{name}_score": Centring(name, f"{name}_sd", weight) for name, weight in by_name}

    @property
    def ridge(self) -> str | None:
        """Faster decay and larger inputs give nearly the same stocks."""
        is_shared = RATE_FACTOR in self.main and RATE_FACTOR not in self.varying
        return RATE_FACTOR if is_shared and len(self.main) > 1 else None

    def temperature_of(self, group: str) -> float | None:
        """The temperature at which a group's rates are given: that of all its jars, or else the reference."""
        rows = self.data.rows
        if TEMPERATURE not in rows:
            return None
        temperatures = rows[TEMPERATURE][rows.group == group].unique()
        return float(temperatures[0]) if len(temperatures) == 1 else self.priors[REFERENCE_TEMPERATURE].lower

    def span(self, group: str) -> tuple[float, float]:
        """The start, and the last time at which a group, or else any, was sampled."""
        rows = self.data.rows
        return self.start, float(self.times(rows[rows.group == group] if group in self.groups else rows).max())

    @cached_property
    def _with_drivers(self) -> list[str]:
        """The groups, and the population unless each group has drivers of its own."""
        return self.groups if self.drivers.groups else self.names

    def _totals(self, values: Values) -> np.ndarray:
        """The total stock (chain, draw, group, 2) at the start and the last sampling. All groups share one run."""
        if self._last_totals and self._last_totals[0] is values:
            return self._last_totals[1]
        rows = pd.DataFrame(
            [(group, time) for group in self._with_drivers for time in self.span(group)], columns=["group", "year"]
        )
        rows = rows.assign(pool=ALL, quantity=STOCK, age=np.nan)
        if TEMPERATURE in self.data.rows:
            rows[TEMPERATURE] = rows.group.map(self.temperature_of)
        totals = self.of_draws(values, self.expectation(rows))
        self._last_totals[:] = values, totals.reshape(*totals.shape[:2], -1, 2)
        return self._last_totals[1]

    def _change(self, values: Values, group: str, is_constant: bool) -> Milestones:
        """The total at the start and at the last sampling, and its mean change between them."""
        first, last = self.span(group)
        if is_constant if self.is_steady else last - first < 1:
            return {}
        totals = self._totals(values)[:, :, self._with_drivers.index(group)]
        unit = self.data.unit
        if self.is_steady:
            return {"total_stock": (totals[..., 0], unit)}
        return {
            STOCK_CHANGE: ((totals[..., 1] - totals[..., 0]) / (last - first), f"{unit}/yr"),
            "first_stock": (totals[..., 0], unit),
            "last_stock": (totals[..., 1], unit),
        }

    def _steady_state(self, system: DrivenSystem, numbers: Mapping[str, np.ndarray]) -> Milestones:
        """The stocks and the ages that a constant system tends to."""
        if not system.is_constant or self.declaration.trapped():
            return {}
        numbers = {name: draws[..., None] for name, draws in numbers.items()}
        start = system.start(numbers, system.spin_up(0))
        pools = system.constant_pools(numbers, start.input_scale)
        inert = {name: pools.pop(name).initial for name in self.declaration.inert}
        zero = 0 * numbers[self.main[0]][..., None]
        rates = linear.rates(pools) + zero[..., None]
        inputs = linear.inputs(pools) + zero
        is_fed = bool(inputs.any())
        quantities: Milestones = {}
        if is_fed:
            stocks = linear.named(pools, linear.solve(-rates, inputs)) | inert
            stocks["total"] = sum(stocks.values())
            suffix = "stock" if self.is_steady else "steady_stock"
            quantities = {
                f"{name}_{suffix}": ((stock + zero[..., 0])[..., 0], self.data.unit) for name, stock in stocks.items()
            }
        # With no input, the transit time is that of the carbon at the start.
        ages = tracers.ages_of_draws(rates, inputs if is_fed else start.stocks[..., ~system.inert] + zero)
        return quantities | {
            name: (x[..., 0], "yr") for name, x in ages.items() if is_fed or name.endswith("transit_time")
        }

    def parameters_at(self, numbers: Mapping[str, np.ndarray], temperature: float | None) -> Milestones:
        """The fitted numbers, with the rates as they are at a jar's temperature."""
        parameters = {name: (numbers[name], self.priors[name].unit) for name in self.main}
        for pool, q10 in self.declaration.q10s.items() if temperature is not None else ():
            rate = self.declaration.declared.pools[pool].numbers["k"]
            if rate in parameters:
                warmer = self.declaration.value(q10, numbers) ** ((temperature - numbers[REFERENCE_TEMPERATURE]) / 10)
                parameters[rate] = (numbers[rate] * warmer, self.priors[rate].unit)
        return parameters

    def quantities(self, values: Values, group: str) -> Milestones:
        numbers = self.of_group(values, group)
        temperature = self.temperature_of(group)
        quantities = self.parameters_at(numbers, temperature)
        if group not in self._with_drivers:
            return quantities
        system = self.driven([group], [] if temperature is None else [temperature])
        return quantities | self._change(values, group, system.is_constant) | self._steady_state(system, numbers)


MODEL = Pools
