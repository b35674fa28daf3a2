"""A model described as plain data: curve, observations, family and priors. `graph` builds it in PyMC."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesc.data.observations import POPULATION, Observations
from bayesc.models import catalogue, families, hierarchy, likelihood, scatter
from bayesc.models.base import Draws, Model, restored_priors, stored_priors
from bayesc.models.definition import Definition, Form, Supply
from bayesc.models.design import GROUP, SITE_POOL, Block, Design, Grouping
from bayesc.models.families.base import Family
from bayesc.models.families.student import Dated, Student
from bayesc.models.groups import Groups
from bayesc.models.terms import AGE, LEVEL, SCATTER, SITE_AGE_EFFECT, Effect, SharedOut, Term, of_pool, site_prefix
from bayesc.priors.distributions import Prior


@dataclass(frozen=True)
class CurveModel(Model):
    """A curve against age, with its hierarchy and its family.

    Attributes
    ----------
    priors
        Each population-level quantity under its name in the posterior. An SD here brings its term into the model.
    varying
        The parameters that differ between groups.
    effects
        Pairs of a parameter and a covariate or interaction that acts on it.
    correlation
        Joins the priors of the names it lists, on their link scales.
    constraints
        Observed ranges of derived quantities.
    rivals
        For other forms that could suit the table, the priors of their parameters. They serve only a check.
    pool_families
        The family of each pool that has a scatter of its own.
    """

    curve: Form
    data: Observations
    family: Family
    priors: dict[str, Prior]
    varying: list[str]
    effects: list[tuple[str, str]] = field(default_factory=list)
    correlation: list[tuple[str, str, float]] = field(default_factory=list)
    constraints: dict[str, Prior] = field(default_factory=dict)
    rivals: dict[str, dict[str, Prior]] = field(default_factory=dict)
    pool_families: dict[str, Family] = field(default_factory=dict)

    @property
    def definition(self) -> Definition:
        """The catalogue's entry."""
        return catalogue.definitions()[self.curve.model]

    @property
    def identity(self) -> tuple[str, str, str]:
        return self.curve.model, self.curve.form, self.definition.title

    @property
    def roles(self) -> Mapping[str, Supply]:
        return self.curve.supplies

    @property
    def groups(self) -> list[str]:
        return self.design.group.labels

    @property
    def main(self) -> list[str]:
        return [
            name for name in self.free if name in self.populations and self.populations[name] not in self.curve.stated
        ]

    @cached_property
    def populations(self) -> dict[str, str]:
        """The curve's parameters, by the names of their population values."""
        return {f"{name}_population": name for name in self.curve.parameters}

    @property
    def has_point_mass(self) -> bool:
        return any(family.has_point_mass for family in (self.family, *self.pool_families.values()))

    @cached_property
    def design(self) -> Design:
        """The groups, sites and covariates of the rows."""
        return Design(self.data)

    @cached_property
    def terms(self) -> list[Term]:
        """Every pooled set of values, each after those that it is centred on."""
        design, terms = self.design, []
        for depth in range(1, len(design.levels) + 1):
            for target in self.varying:
                inner = depth == len(design.levels)
                name, dim = (target, GROUP) if inner else (f"{target}_level_{depth}", f"level_{depth}")
                terms.append(Term(name, target, dim, f"{target}_sd_{depth}", depth))
        for dim in ("site", "cell"):
            prefixes = {target: site_prefix(target, dim) for target in (LEVEL, *self.curve.parameters)}
            terms += [Term(f"{p}_effect", t, dim, f"{p}_sd") for t, p in prefixes.items() if f"{p}_sd" in self.priors]
        sds = tuple(of_pool(pool, "site_sd") for pool in self.data.pools)
        if sds and sds[0] in self.priors:
            pools = Grouping("pool", self.data.pools, self.data.rows.pool.map(self.data.pools.index).to_numpy())
            terms.append(Term("site_pool_effect", LEVEL, SITE_POOL, SharedOut(sds, design.site_pool.parents(pools))))
        if error := self.data.age_error:
            terms.append(Term("site_age_shift", AGE, "site", error / np.maximum(design.first_age, 2 * error)))
        return [*terms, *scatter.terms(design, self.priors)]

    @cached_property
    def slopes(self) -> list[Effect]:
        """One effect for each column that acts on each parameter."""
        design, slopes = self.design, []
        between = design.group.means(design.matrix)
        within = design.matrix - between[design.group.of_row]
        for target, term in self.effects:
            for i, column in enumerate(design.covariates.columns):
                if column.term == term:
                    slopes.append(Effect(f"{target}_effect_{column.key}", target, between[:, i], within[:, i], i))
        if SITE_AGE_EFFECT in self.priors:
            older = design.site_age / design.site_age.std()
            slopes.append(Effect(SITE_AGE_EFFECT, LEVEL, np.zeros(len(between)), older))
        return slopes

    @cached_property
    def prior_factor(self) -> np.ndarray:
        """The matrix that turns independent standard normals into `free` on their link scales."""
        matrix = np.eye(len(self.free))
        for first, second, value in self.correlation:
            i, j = self.free.index(first), self.free.index(second)
            matrix[i, j] = matrix[j, i] = value
        return np.array([self.priors[name].scale for name in self.free])[:, None] * np.linalg.cholesky(matrix)

    @cached_property
    def scatter(self) -> list[str]:
        """The names of the families' parameters, and of the slopes by which pools vary together."""
        own = (of_pool(block.pool, name) for block in self.design.blocks for name in self.family_of(block).parameters)
        pairs = (scatter.together(pool, earlier) for earlier, pool in itertools.combinations(self.data.pools, 2))
        return [*dict.fromkeys(own), *(name for name in pairs if name in self.priors)]

    def family_of(self, block: Block) -> Family:
        """The family of one kind of row."""
        return Dated(self.priors["tail_df"].lower) if block.dated else self.pool_families.get(block.pool, self.family)

    def prior_of(self, parameter: str) -> Prior:
        """The prior of a curve parameter's population value."""
        return self.priors[f"{parameter}_population"]

    def distribution_of(self, target: str) -> str:
        """The distribution whose link a target varies on."""
        return "lognormal" if target in (LEVEL, AGE, SCATTER) else self.prior_of(target).distribution

    def label(self, name: str) -> tuple[str, str]:
        for term in self.terms:
            if isinstance(term.sd, str) and term.sd == name and (term.depth or term.target != LEVEL):
                grouping = self.design.levels[term.depth - 1] if term.depth else self.design.groupings[term.dim]
                return f"{term.target}_sd" if term.depth else name, f"between {grouping.name}"
        for slope in (slope for slope in self.slopes if slope.name == name):
            if slope.column is None:
                return name, "per SD of the sites' mean age"
            column = self.design.covariates.columns[slope.column]
            parts = (
                f"{s} = {level}" if level else f"per SD of {s}"
                for s, level in zip(column.sources, column.levels, strict=True)
            )
            return f"{slope.target}_effect", ", ".join(parts)
        for pool in (pool for pool in self.data.pools if name in self.scatter and name.startswith(f"{pool}_")):
            own = name.removeprefix(f"{pool}_")
            return (own, pool) if own in self.pool_families[pool].parameters else (name, POPULATION)
        return self.populations.get(name, name), POPULATION

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        by_group = {name: (GROUP,) for name in self.curve.parameters if not self.prior_of(name).fixed}
        return {**dict.fromkeys(self.free, ()), **by_group, **{term.name: (term.dim,) for term in self.terms}}

    @property
    def sampled(self) -> list[str]:
        return [*self.free, *(term.name for term in self.terms)]

    def coords(self) -> dict[str, Any]:
        numbers, published = self.row_numbers(), self.data.rows.sd.notna()
        coords = {dim: self.design.groupings[dim].labels for dim in (GROUP, *(term.dim for term in self.terms))}
        return coords | {"row": numbers} | ({"published_row": numbers[published]} if published.any() else {})

    def completed(self, saved: Draws) -> Draws:
        shape = saved[self.free[0]].shape
        values = {name: np.full(shape, prior.lower) for name, prior in self.priors.items()} | saved
        shared = {own: name for name, own in self.populations.items() if own not in saved}
        return values | {
            own: np.repeat(values[name][..., None], len(self.groups), axis=-1) for own, name in shared.items()
        }

    def draw_prior(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Draws:
        return hierarchy.draw_prior(self, rng, shape)

    def prior_scores(self, values: Draws) -> np.ndarray:
        return hierarchy.standard_scores(self, values)

    def pointwise(self, values: Draws) -> np.ndarray:
        return likelihood.log_likelihood(self, values)

    def predictive(self, values: Draws, rng: np.random.Generator) -> Draws:
        value, sd = likelihood.simulate(self, values, rng, np.float32)
        published = self.data.rows.sd.notna().to_numpy()
        return {"value": value} | ({"sd": sd[..., published]} if published.any() else {})

    def trial(self, rng: np.random.Generator) -> tuple[Draws, Self]:
        truth = self.draw_prior(rng, (1, 1))
        value, sd = likelihood.simulate(self, truth, rng)
        return truth, replace(self, data=replace(self.data, rows=self.data.rows.assign(value=value[0, 0], sd=sd[0, 0])))

    def estimates(self, values: Draws, seed: int) -> Groups:
        return Groups(self, values, seed)

    def stored(self) -> dict[str, Any]:
        curve = {"equation": self.curve.equation, "axis": self.curve.axis, "parameters": dict(self.curve.parameters)}
        own = {
            "curve": curve | {"pools": list(self.curve.pools), "stated": stored_priors(self.curve.stated)},
            "pool_families": {pool: families.stored(family) for pool, family in self.pool_families.items()},
            "family": families.stored(self.family),
            "constraints": stored_priors(self.constraints),
            "rivals": {form: stored_priors(priors) for form, priors in self.rivals.items()},
        }
        return super().stored() | own | {name: getattr(self, name) for name in ("varying", "effects", "correlation")}

    @classmethod
    def restore(cls, stored: dict[str, Any], data: Observations, priors: dict[str, Prior]) -> Self:
        """The inverse of `stored`. Format 1 names no family, since it had only Student's."""
        definition = catalogue.definitions()[stored["model"]]
        if "family" in stored:
            family = families.restore(stored["family"])
        else:
            family = (Dated if data.rows.dated.all() else Student)(tail=priors["tail_df"].lower)
        return cls(
            definition.restore(stored["curve"]) if definition.restore else definition.form(stored["form"]),
            data,
            family,
            priors,
            stored["varying"],
            [tuple(pair) for pair in stored["effects"]],
            [tuple(triple) for triple in stored["correlation"]],
            restored_priors(stored["constraints"]),
            {form: restored_priors(own) for form, own in stored.get("rivals", {}).items()},
            {pool: families.restore(own) for pool, own in stored.get("pool_families", {}).items()},
        )
