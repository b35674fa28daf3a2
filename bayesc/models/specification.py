"""A curve's model as plain data: its form, rows, family and priors, and the terms that follow from them."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bayesc.data.observations import NEST, Observations
from bayesc.models import scatter, site_pools, starts
from bayesc.models.axis import Axis
from bayesc.models.base import Model
from bayesc.models.definition import Form, Supply
from bayesc.models.design import GROUP, SITE_POOL, Block, Design, Grouping
from bayesc.models.families.base import Family
from bayesc.models.families.student import Dated
from bayesc.models.terms import (
    AGE,
    DEPARTURE,
    LEVEL,
    SCATTER,
    SITE_AGE_EFFECT,
    Effect,
    SharedOut,
    Term,
    of_pool,
    site_prefix,
)
from bayesc.priors.distributions import Prior


@dataclass(frozen=True)
class Specification(Model):
    """A curve against age, with its hierarchy and its family.

    Attributes
    ----------
    priors
        Each population-level quantity under its name in the posterior. An SD here brings its term into the model.
    varying
        The parameters that differ between groups. A start that few groups show has known SDs, and none in `priors`.
    effects
        Pairs of a parameter and a covariate or interaction that acts on it.
    correlation
        Joins the priors of the names it lists, on their link scales.
    constraints
        Observed ranges of derived quantities.
    alternative_forms
        For other forms that could suit the table, the priors of their parameters. They serve only a check.
    pool_families
        The family of each pool that has a scatter of its own.
    departing_groups
        The groups that depart from the form in their own way, beside the departure that all share.
    rough
        The parameters of a rough fit. They give the sizes of a site's pools, in which those trade off.
    site_corner
        How near 0 the lean of one pool of a site on the others is rounded off.
    """

    curve: Form
    data: Observations
    family: Family
    priors: dict[str, Prior]
    varying: list[str]
    effects: list[tuple[str, str]] = field(default_factory=list)
    correlation: list[tuple[str, str, float]] = field(default_factory=list)
    constraints: dict[str, Prior] = field(default_factory=dict)
    alternative_forms: dict[str, dict[str, Prior]] = field(default_factory=dict)
    pool_families: dict[str, Family] = field(default_factory=dict)
    departing_groups: list[str] = field(default_factory=list)
    rough: dict[str, float] = field(default_factory=dict)
    site_corner: float = site_pools.CORNER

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

    @property
    def axis(self) -> Axis:
        """What the curve runs along, in the table's own unit."""
        return Axis.of(self.curve, self.data)

    @cached_property
    def design(self) -> Design:
        """The groups, sites and covariates of the rows."""
        return Design(self.data)

    @cached_property
    def terms(self) -> list[Term]:
        """Every pooled set of values, each after those that it is centred on."""
        design = self.design
        terms = []
        for depth in range(1, len(design.levels) + 1):
            for target in self.varying:
                inner = depth == len(design.levels)
                name, dim = (target, GROUP) if inner else (f"{target}_level_{depth}", f"level_{depth}")
                sd = f"{target}_sd_{depth}"
                known_sds = None if sd in self.priors else starts.sds_of_start(self.curve, design, depth)
                terms.append(Term(name, target, dim, sd if known_sds is None else known_sds, depth))
        for dim in ("site", "cell"):
            prefixes = {target: site_prefix(target, dim) for target in (LEVEL, *self.curve.parameters)}
            terms += [Term(f"{p}_effect", t, dim, f"{p}_sd") for t, p in prefixes.items() if f"{p}_sd" in self.priors]
        sds = tuple(of_pool(pool, "site_sd") for pool in self.data.pools)
        if sds and sds[0] in self.priors:
            pools = Grouping("pool", self.data.pools, self.data.rows.pool.map(self.data.pools.index).to_numpy())
            terms.append(Term(site_pools.EFFECT, LEVEL, SITE_POOL, SharedOut(sds, design.site_pool.parents(pools))))
        error = self.data.age_error
        if error:
            terms.append(Term("site_age_shift", AGE, "site", error / np.maximum(design.first_age, 2 * error)))
        return [*terms, *scatter.terms(design, self.priors), *self._departure_terms()]

    def _departure_terms(self) -> Iterator[Term]:
        """The weights that all groups share, and those that each of the `departing_groups` adds to them."""
        for departure in self.curve.departures:
            for name in (departure.name, f"{departure.name}_group"):
                if f"{name}_sd" in self.priors:
                    yield Term(name, DEPARTURE, f"{name}_shape", f"{name}_sd", pool=departure.pool)

    @cached_property
    def labels(self) -> dict[str, list[str]]:
        """The members of each dimension that a term may have."""
        labels = {dim: grouping.labels for dim, grouping in self.design.groupings.items()}
        for departure in self.curve.departures:
            shapes = [str(number) for number in range(1, len(departure.weights) + 1)]
            labels[f"{departure.name}_shape"] = shapes
            own_shapes = shapes[: departure.of_groups.shape[-1]]
            labels[f"{departure.name}_group_shape"] = [
                group + NEST + shape for group in self.departing_groups for shape in own_shapes
            ]
        return labels

    @cached_property
    def departing_place(self) -> np.ndarray:
        """Each group's place among the `departing_groups`, or −1."""
        return pd.Index(self.departing_groups).get_indexer(pd.Index(self.groups))

    @cached_property
    def trade_offs(self) -> list[site_pools.TradeOff]:
        """The slopes by which the pools of a site vary together."""
        pairs = itertools.combinations(self.data.pools, 2)
        return [
            site_pools.trade_off(self.curve, self.design, self.rough, pool, earlier)
            for earlier, pool in pairs
            if site_pools.together(pool, earlier) in self.priors
        ]

    @cached_property
    def slopes(self) -> list[Effect]:
        """One effect for each column that acts on each parameter."""
        design = self.design
        slopes = []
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
            i = self.free.index(first)
            j = self.free.index(second)
            matrix[i, j] = matrix[j, i] = value
        return np.array([self.priors[name].scale for name in self.free])[:, None] * np.linalg.cholesky(matrix)

    @cached_property
    def scatter(self) -> list[str]:
        """The names of the families' parameters, and of the slopes by which pools vary together."""
        names = (of_pool(block.pool, name) for block in self.design.blocks for name in self.family_of(block).parameters)
        pairs = (scatter.together(pool, earlier) for earlier, pool in itertools.combinations(self.data.pools, 2))
        return [*dict.fromkeys(names), *(name for name in pairs if name in self.priors)]

    def family_of(self, block: Block) -> Family:
        """The family of one kind of row."""
        return Dated(self.priors["tail_df"].lower) if block.dated else self.pool_families.get(block.pool, self.family)

    def prior_of(self, parameter: str) -> Prior:
        """The prior of a curve parameter's population value."""
        return self.priors[f"{parameter}_population"]

    def distribution_of(self, target: str) -> str:
        """The distribution whose link a target varies on."""
        return "lognormal" if target in (LEVEL, AGE, SCATTER) else self.prior_of(target).distribution
