"""Whose curve: a fitted group, a level above it, the typical group, a new one, or the average over groups."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from bayesc.core import seeds
from bayesc.core.errors import InputError, nearest, require_choice
from bayesc.data.observations import NEW_GROUP, POPULATION
from bayesc.data.tables.sheet import key
from bayesc.models import hierarchy, scatter, shared_errors, site_pools
from bayesc.models.base import At, Draws, Quantity
from bayesc.models.definition import Form
from bayesc.models.design import SITE_POOL
from bayesc.models.families.base import ONE_PLOT, Family, Rows
from bayesc.models.means import MeanCurve
from bayesc.models.specification import Specification
from bayesc.models.terms import AGE, LEVEL, SITE_AGE_EFFECT, Term, of_pool
from bayesc.process.forms import unit_of


@dataclass(frozen=True)
class Groups:
    """The curves of a posterior, whose `values` are (chain, draw, …), under draws of the `errors` that plots share."""

    model: Specification
    values: Draws
    seed: int
    errors: Draws = field(default_factory=dict)

    @cached_property
    def _multipliers(self) -> Draws:
        return shared_errors.multipliers(self.model, self.errors)

    def scaled(self, name: str, draws: np.ndarray) -> np.ndarray:
        """One of the posterior's variables under the `errors`."""
        multiplier = self._multipliers.get(re.sub(r"_(population|level_\d+)$", "", name))
        return draws if multiplier is None else (draws.T * np.transpose(multiplier)).T

    @cached_property
    def members(self) -> dict[str, tuple[int, int]]:
        """The depth and place of each fitted group, then of each member of the levels above."""
        design = self.model.design
        levels = [(len(design.levels), design.group), *enumerate(design.levels[:-1], start=1)]
        return {label: (depth, place) for depth, level in levels for place, label in enumerate(level.labels)}

    @property
    def average(self) -> str:
        """The name of the mean over groups."""
        return "average over groups" if "average" in map(str.casefold, self.members) else "average"

    def name(self, group: str) -> str:
        """A group's name as it is spelt here."""
        choices = {name.casefold(): name for name in (POPULATION, NEW_GROUP, self.average, *self.members)}
        return require_choice("group", choices.get(group.casefold(), group), choices.values())

    def checked(self, at: At) -> dict[str, Any]:
        """Covariates' values under their own names, as numbers or as levels."""
        codings = self.model.design.covariates.codings
        values = dict[str, Any]()
        names = {key(name): name for name in self.model.data.covariates}
        for given, value in at.items():
            name = names.get(key(given))
            if name is None:
                hint = nearest(given, names.values()) if names else "Fit it with --covariate first."
                raise InputError(f"'{given}' is not a covariate of this fit. {hint}")
            levels = {level.casefold(): level for level in codings[name].levels}
            if levels:
                text = f"{value:.15g}" if isinstance(value, float) else str(value)
                values[name] = require_choice(f"level of {name}", levels.get(text.casefold(), text), levels.values())
                continue
            try:
                values[name] = float(str(value).replace("−", "-"))
            except ValueError:
                values[name] = np.nan
            if not np.isfinite(values[name]):
                raise InputError(f"'{value}' is not a value of the covariate '{name}'. Give a number.")
        return values

    def _variance(self, term: Term) -> np.ndarray:
        """That of a term's members. Where no SD was fitted, it is that which the ordinary ones turn out to have."""
        if isinstance(term.sd, str):
            return self.values[term.sd] ** 2
        sds = hierarchy.sd_of(term, self.values)
        is_ordinary = sds == sds.min()
        return np.mean(hierarchy.deviation_of(self.model, term, self.values)[..., is_ordinary] ** 2, axis=-1)

    def sd(self, target: str, below: int, sites: bool) -> np.ndarray | None:
        """The SD of a target over the levels deeper than `below`, and perhaps over the sites."""
        terms = (t for t in self.model.terms if t.target == target and (t.depth > below or (sites and not t.depth)))
        variances = [self._variance(term) for term in terms if term.depth or isinstance(term.sd, str)]
        return np.sqrt(sum(variances)) if variances else None

    def _spread(self, below: int, sites: bool) -> dict[str, np.ndarray]:
        return {n: sd for n in self.model.curve.parameters if (sd := self.sd(n, below, sites)) is not None}

    def _shifts(self, group: str, at: At, adjusted: bool) -> dict[str, np.ndarray]:
        """What the covariates add in going from a group's own means, or from the table's if `adjusted`, to `at`."""
        design = self.model.design
        covariates = self.model.design.covariates
        depth, place = self.members.get(group, (0, 0))
        rows = design.levels[depth - 1].of_row == place if depth else np.ones(len(design.matrix), dtype=bool)
        inner = group in design.group.labels
        coded = {
            name: columns[rows].mean(axis=0, keepdims=True)
            * (name not in self.model.data.covariates or (inner and not adjusted))
            for name, columns in covariates.coded.items()
        }
        wanted = covariates.matrix(coded | {name: covariates.codings[name].columns(x) for name, x in at.items()}, 1)[0]
        shifts: dict[str, np.ndarray] = {}
        for slope in self.model.slopes:
            if slope.column is not None and (adjusted or set(covariates.columns[slope.column].sources) & set(at)):
                change = wanted[slope.column] - (slope.between[place] if inner else 0)
                shifts[slope.target] = shifts.get(slope.target, 0) + self.values[slope.name] * change
        return shifts

    def curve(self, group: str, at: At | None = None, adjusted: bool = False, stream: str = "") -> MeanCurve:
        """A group's curve: the mean over its sites, and over any groups that it holds.

        Covariates take the values in `at`; the rest are at the group's means or, if `adjusted`, at the whole table's.
        New groups with different `stream`s are independent.
        """
        model = self.model
        group = self.name(group)
        deepest = len(self.model.design.levels)
        typical = {name: self.values[f"{name}_population"] for name in model.curve.parameters}
        depth, place = self.members.get(group, (0 if group == self.average else deepest, 0))
        if group in model.design.group.labels:
            typical = {name: self.values[name][..., place] for name in typical}
        elif group in self.members:
            typical |= {name: self.values[f"{name}_level_{depth}"][..., place] for name in model.varying}
        mean = MeanCurve(
            model.curve, typical, self._spread(depth, True), {n: model.distribution_of(n) for n in typical}
        )
        shifts = self._shifts(group, self.checked(at or {}), adjusted) if at or adjusted else {}
        for name, sd in self._spread(0, False).items() if group == NEW_GROUP else ():
            noise = seeds.generator(self.seed, NEW_GROUP + stream, name).standard_normal(sd.shape)
            shifts[name] = shifts.get(name, 0) + sd * noise
        mean = replace(mean, typical=mean.shifted(shifts) | self._weights(group, stream))
        return shared_errors.scaled(mean, self._multipliers)

    def _weights(self, group: str, stream: str) -> Draws:
        """The weights of a group's departure. A new group draws its own, and others that were not fitted have none."""
        model = self.model
        if group in model.groups:
            by_group = hierarchy.departure_weights(model, self.values, np.array([model.groups.index(group)]))
            return {name: draws[..., 0] for name, draws in by_group.items()}
        weights: Draws = {}
        for departure in model.curve.departures:
            draws = self.values[departure.name]
            sd = self.values.get(f"{departure.name}_group_sd")
            if group == NEW_GROUP and sd is not None:
                rng = seeds.generator(self.seed, NEW_GROUP + stream, departure.name)
                draws = draws + sd[..., None] * rng.standard_normal(draws.shape)
            weights |= {name: draws[..., shape] for shape, name in enumerate(departure.weights)}
        return weights

    @property
    def whole(self) -> str:
        """The group that stands for all in a sum: the only one, or else the average."""
        return self.model.groups[0] if len(self.model.groups) == 1 else self.average

    def _described(self, group: str, at: At | None) -> MeanCurve:
        """A group's curve as its parameters describe it: of a typical site, and for the average, in every group."""
        return replace(self.curve(group, at), spread=self._spread(0, False) if self.name(group) == self.average else {})

    def parameters(self, group: str, at: At | None = None) -> Draws:
        """Those of a typical site. For the average each is its own mean over groups."""
        curve = self._described(group, at)
        means = {name: replace(curve, spread={name: sd}).mean(itemgetter(name)) for name, sd in curve.spread.items()}
        return self.model.curve.without_departure(curve.typical) | means

    def quantities(self, group: str, at: At | None = None) -> list[Quantity]:
        """A group's parameters, then what is derived from them."""
        form = self.model.curve
        values = self.parameters(group, at)
        named = {name: (values[name], unit) for name, unit in form.parameters.items()}
        described = self._described(group, at)
        members = [
            (w, form.milestones(member_values))
            for w, member_values in described.members()
            if not (form.answers and described.spread)
        ]
        for name, (_, unit) in members[0][1].items() if members else ():
            if all(name in derived for _, derived in members):
                named[name] = np.sum([weight * derived[name][0] for weight, derived in members], axis=0), unit
        return [(name, group, unit_of(unit, self.model.data.unit), draws) for name, (draws, unit) in named.items()]

    @property
    def has_sites(self) -> bool:
        """Whether the fit tells the differences between sites from those between their plots."""
        return any(term.dim in ("site", SITE_POOL) and term.target != AGE for term in self.model.terms)

    def level_sd(self) -> np.ndarray:
        """The SD of the log of a new site's factor on the curve."""
        zero = 0 * self.values[self.model.free[0]]
        sd = self.sd(LEVEL, 0, True)
        return np.hypot(zero if sd is None else sd, self.values.get(SITE_AGE_EFFECT, zero))

    def scatter_of(self, pool: str, group: str, age: float | np.ndarray) -> tuple[Family, Draws, Rows]:
        """The family of a new plot of one of the `series`, its parameters, and the plot's weight."""
        family = self.model.pool_families.get(pool, self.model.family)
        wider = scatter.of_new_plot(self.model.design, self.values, pool, self.name(group), age)
        pool_scatter = {name: self.values[of_pool(pool, name)] for name in family.parameters}
        return family, pool_scatter, Rows(ONE_PLOT.n, ONE_PLOT.weight, wider=wider)

    def pool_site_sd(self, pool: str) -> np.ndarray | float:
        """The SD of the log of a new site's further factor on one pool."""
        return self.values.get(of_pool(pool, "site_sd"), 0.0) if pool else 0.0

    def _factor(self, sd: np.ndarray | float, rng: np.random.Generator) -> np.ndarray:
        """A log-normal factor for each draw."""
        centre = -np.square(sd) / 2 if self.model.family.follows_mean else 0.0
        return np.exp(centre + sd * rng.standard_normal(self.level_sd().shape))

    def new_site(self, mean: MeanCurve, age: float | np.ndarray, rng: np.random.Generator) -> "NewSite":
        """One site for each draw, with its own parameters and its own factor on each pool."""
        model = self.model
        parameters = mean.shifted({name: sd * rng.standard_normal(sd.shape) for name, sd in mean.spread.items()})
        level = self._factor(self.level_sd(), rng)
        unshared: Draws = {}
        factors = {}
        for pool in model.curve.pools if model.data.pools else [""]:
            pull = 0.0
            for earlier, factor in unshared.items():
                slope = self.values.get(site_pools.together(pool, earlier))
                if slope is not None:
                    ratio = site_pools.ratio(model.curve, model.design, model.rough, pool, earlier, age)
                    pull = pull + slope * ratio * (factor - 1)
            unshared[pool] = self._factor(self.pool_site_sd(pool), rng)
            factors[pool] = level * unshared[pool] * scatter.leaning(pull, corner=model.site_corner)
        return NewSite(model.curve, parameters, factors)

    def plot_in(self, site: "NewSite", group: str, age: float | np.ndarray, rng: np.random.Generator) -> Draws:
        """One plot for each draw: the value of each of a stand's stocks, or under "" that of a single curve."""
        model = self.model
        values: Draws = {}
        residuals: Draws = {}
        for pool in model.curve.stocks if model.data.pools else [""]:
            values[pool] = curve = site.stock(age, pool)
            if pool in model.design.series:
                family, parameters, size = self.scatter_of(pool, group, age)
                pull = sum(
                    self.values.get(scatter.together(pool, earlier), 0.0) * x for earlier, x in residuals.items()
                )
                values[pool] = family.draw(curve * scatter.leaning(pull), parameters, size, rng)
                residuals[pool] = scatter.residual(values[pool], curve, parameters) / size.wider
        return values

    def new_plot(self, mean: MeanCurve, group: str, age: float | np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One plot for each draw, in a site of its own. Of several pools, it is their total."""
        return np.sum(list(self.plot_in(self.new_site(mean, age, rng), group, age, rng).values()), axis=0)


@dataclass(frozen=True)
class NewSite:
    """Draws of a site that was not sampled: its `parameters`, and its `factors` by pool, or under "" for all."""

    curve: Form
    parameters: Draws
    factors: Draws

    def stock(self, age: float | np.ndarray, pool: str = "") -> np.ndarray:
        """The site's mean of one pool, or of a single curve."""
        place = np.array(self.curve.pools.index(pool)) if pool else None
        return self.factors[pool if pool in self.factors else ""] * self.curve.stock(age, self.parameters, place)

    def total(self, age: float | np.ndarray) -> np.ndarray:
        """The site's mean of all its stocks."""
        if "" in self.factors:
            return self.stock(age)
        return np.sum([self.stock(age, pool) for pool in self.curve.stocks], axis=0)

    def rate(self, age: float) -> np.ndarray:
        """The slope of the curve, scaled as the site scales its total."""
        unscaled = self.curve.stock(age, self.parameters)
        scale = np.divide(self.total(age), unscaled, out=np.ones(unscaled.shape), where=unscaled != 0)
        return scale * self.curve.rate(age, self.parameters)
