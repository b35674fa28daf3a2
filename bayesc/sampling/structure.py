"""How the sampler arranges a model's pooled quantities: in nested tiers, under one root."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesc.models.description import CurveModel
from bayesc.models.design import SITE_POOL, Grouping
from bayesc.models.terms import AGE, DEPARTURE, LEVEL, SCATTER, Term, of_pool

FLOOR = "scatter_floor"
CV = "scatter_cv"
_NESTED = 0.9
"""The share of rows that must agree for one grouping to be placed within another."""
_VAGUE = 0.25
"""The SD of a vague age, as a share of that age."""
_MOST_SOLVED = 16
_MOST_WORK = 6000
_MOST_CROSSED = 200


@dataclass(frozen=True)
class Tier:
    """A grouping, each member's place in the next tier, and its terms. The root has one member and no terms."""

    members: Grouping
    parents: np.ndarray
    terms: list[Term]


def _placed(inner: Grouping, outer: Grouping) -> tuple[np.ndarray, float]:
    """The member of `outer` that holds most rows of each member of `inner`, and the share of rows that agree."""
    pairs, counts = np.unique(np.stack([inner.of_row, outer.of_row]), axis=1, return_counts=True)
    parents = np.zeros(len(inner.labels), dtype=int)
    member, parent = pairs[:, np.argsort(counts, kind="stable")]
    parents[member] = parent
    return parents, float(np.mean(parents[inner.of_row] == outer.of_row))


@dataclass(frozen=True)
class Structure:
    """The rows of each innermost member depend on a short vector: the `targets`, then the `extras`.

    A target's entry is the sum of its population value and its tiers' deviations, on the link scale. The extras are
    the covariates' effects, and the members of any term that crosses the tiers.
    """

    model: CurveModel

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of every sampled quantity, in the order of the sampler's point."""
        members = {term.name: (len(self.model.labels[term.dim]),) for term in self.model.terms}
        return {**dict.fromkeys(self.model.free, ()), **members}

    @cached_property
    def size(self) -> int:
        """The length of the sampler's point."""
        return sum(int(np.prod(shape)) for shape in self.shapes.values())

    @cached_property
    def terms(self) -> list[Term]:
        """Those that act on the curve's parameters, level or age, and are placed by elimination."""
        return [term for term in self.model.terms if term not in self.placed_apart]

    @cached_property
    def placed_apart(self) -> list[Term]:
        """Those of the scatter, the departures and the pools of each site, which have coordinates of their own."""
        return [term for term in self.model.terms if term.target in (SCATTER, DEPARTURE) or term.dim == SITE_POOL]

    @cached_property
    def of_site_pools(self) -> Term | None:
        """The factors on each pool of each site."""
        return next((term for term in self.model.terms if term.dim == SITE_POOL), None)

    @cached_property
    def weights(self) -> list[str]:
        """The names of the departures' weights."""
        return self.model.curve.weights

    @cached_property
    def group_of_leaf(self) -> np.ndarray:
        """The group that holds most rows of each innermost member."""
        return _placed(self.tiers[0].members, self.model.design.group)[0]

    @cached_property
    def of_scatter(self) -> list[Term]:
        """Those that act on the scatter."""
        return [term for term in self.model.terms if term.target == SCATTER]

    @cached_property
    def ridges(self) -> list[str]:
        """The pools whose floor and CV are both free."""
        free = set(self.model.free)
        series = self.model.design.series
        return [pool for pool in series if {of_pool(pool, FLOOR), of_pool(pool, CV)} <= free]

    @cached_property
    def targets(self) -> list[str]:
        """The free parameters of the curve, and any factor on its level or age."""
        free = [name for name in self.model.curve.parameters if not self.model.prior_of(name).fixed]
        sloped = [slope.target for slope in self.model.slopes]
        return list(dict.fromkeys([*free, *(term.target for term in self.terms), *sloped]))

    @cached_property
    def tiers(self) -> list[Tier]:
        """From the grouping with most members, out through those that hold it, to the root."""
        groupings = self.model.design.groupings
        dims = [dim for dim in dict.fromkeys(t.dim for t in self.terms) if groupings[dim].of_row.min() >= 0]
        chain: list[str] = []
        for dim in sorted(dims, key=lambda dim: (-len(groupings[dim].labels), dim not in ("cell", "site"))):
            if not chain or _placed(groupings[chain[-1]], groupings[dim])[1] >= _NESTED:
                chain.append(dim)
        root = Grouping("root", ["root"], np.zeros(len(self.model.data.rows), dtype=int))
        members = [*(groupings[dim] for dim in chain), root]
        return [
            Tier(inner, _placed(inner, outer)[0], [term for term in self.terms if term.dim == dim])
            for dim, inner, outer in zip([*chain, ""], members, [*members[1:], root], strict=True)
        ]

    @cached_property
    def crossed(self) -> list[Term]:
        """The terms outside the tiers."""
        nested = {term.name for tier in self.tiers for term in tier.terms}
        return [term for term in self.terms if term.name not in nested]

    @cached_property
    def extras(self) -> list[tuple[str, int | None]]:
        """Each by its name, and for a crossed term its member. Very many members are left out."""
        effects = [(slope.name, None) for slope in self.model.slopes if slope.name in self.model.free]
        members = [(term.name, i) for term in self.crossed for i in range(self.shapes[term.name][0])]
        return [*effects, *members[: len(members) * (len(members) <= _MOST_CROSSED)]]

    @property
    def width(self) -> int:
        """The length of the vector."""
        return len(self.targets) + len(self.extras)

    @property
    def solved(self) -> int:
        """How many of its entries are placed by the rows. Where that would be costly, the extras are not."""
        cheap = len(self.extras) <= _MOST_SOLVED and self.width**2 * len(self.tiers[0].members.labels) <= _MOST_WORK
        return self.width if cheap else len(self.targets)

    @cached_property
    def _scalings(self) -> dict[str, bool]:
        """The free parameters in which the curve is linear, and whether a part of it is there without them."""
        model = self.model
        is_scaling = {}
        middle = {name: model.prior_of(name).quantile(0.5) for name in model.curve.parameters}
        ages = np.quantile(model.data.rows.age, [0.3, 0.6, 1])
        for name in (name for name in self.targets if name in middle and model.distribution_of(name) == "lognormal"):
            with np.errstate(all="ignore"):
                once, twice, thrice = (model.curve.stock(ages, middle | {name: n * middle[name]}) for n in (1, 2, 3))
            if np.allclose(twice, 2 * once, atol=0):
                is_scaling[name] = False
            elif (twice > once).all() and np.allclose(thrice - twice, twice - once, atol=0, rtol=1e-9):
                is_scaling[name] = True
        return is_scaling

    @cached_property
    def proportional(self) -> str | None:
        """A free parameter to which the curve is proportional; or failing that, a part of it is."""
        return min(self._scalings, key=self._scalings.__getitem__, default=None)

    @property
    def has_base(self) -> bool:
        """Whether the curve has a part that `proportional` does not scale, such as a stock that survived."""
        return self._scalings.get(self.proportional or "", False)

    def on_base(self, depth: int) -> bool:
        """Whether a tier scales only a part of the curve."""
        return self.has_base and self.bent[depth] != LEVEL

    def bending(self, depth: int) -> list[str]:
        """The targets that change the shape of what a tier scales."""
        return [*self.shaping, *([str(self.proportional)] if self.has_base and self.bent[depth] == LEVEL else [])]

    @cached_property
    def shaping(self) -> list[str]:
        """The targets that change the curve's shape."""
        return [name for name in self.targets if name not in (self.proportional, LEVEL, AGE)]

    def _has_free_sd(self, term: Term) -> bool:
        return isinstance(term.sd, str) and term.sd in self.model.free

    @cached_property
    def walled(self) -> list[str]:
        """For each log-normal parameter that shapes the curve: its innermost term, and its SDs that have no rival.

        On a base, the ridge ends in a wall even with no groups, so the population's value stands in for a term.
        """
        targets = [name for name in self.shaping if self.model.distribution_of(name) == "lognormal"]
        terms = [term for tier in self.tiers for term in tier.terms if term.target in targets]
        rivals = [term.name for competing in self.rival_terms for term in competing]
        sds = [str(term.sd) for term in terms if self._has_free_sd(term) and term.name not in rivals]
        innermost = {term.target: term.name for term in reversed(terms)}
        if any(map(self.on_base, self.bent)):
            innermost = {name: f"{name}_population" for name in targets} | innermost
        return [*innermost.values(), *sds]

    @cached_property
    def rival_terms(self) -> list[list[Term]]:
        """For each tier in which both have free SDs: the term that scales the curve, then those that shape it."""
        competing = []
        for depth, scaling in self.bent.items():
            free = {term.target: term for term in self.tiers[depth].terms if self._has_free_sd(term)}
            shaping = [free[name] for name in self.shaping if name in free]
            if shaping and scaling in free:
                competing.append([free[scaling], *shaping])
        return competing

    @cached_property
    def sizes(self) -> dict[str, np.ndarray]:
        """Each innermost member's typical value; each pool's log of what its CV multiplies, and of its least ratio."""
        model = self.model
        rows = self.model.data.rows
        sizes = rows.value.abs()
        typical = np.maximum(sizes.groupby(self.tiers[0].members.of_row).median(), 0.01 * sizes.mean() or 1)
        by_name = {"typical_value": typical.to_numpy(float)}
        for pool in model.design.series:
            family = model.pool_families.get(pool, model.family)
            plots = rows.value[~rows.dated & model.design.rows_of(pool)].to_numpy(float)
            reach = np.abs(family.reach(plots))
            by_name[of_pool(pool, "log_reach")] = np.array(np.log(reach[reach > 0]).mean() if reach.any() else 0.0)
            by_name[of_pool(pool, "log_least_ratio")] = np.array(np.log(max(family.least_ratio(plots), 1e-100)))
        return by_name

    @cached_property
    def bent(self) -> dict[int, str]:
        """Tiers by depth, each with its target that scales the curve.

        They are the innermost that has such a target, and the innermost in which the shape varies too.
        """
        bent: dict[int, str] = {}
        for depth, tier in enumerate(self.tiers if self.shaping and not self.model.data.pools else ()):
            tier_targets = [term.target for term in tier.terms] or [name for name in self.targets if name != LEVEL]
            scaling = [name for name in (LEVEL, self.proportional) if name in tier_targets]
            shapes = set(tier_targets) & set(self.shaping)
            if scaling and (shapes or not bent):
                bent[depth] = str(scaling[0])
            if shapes:
                break
        return bent

    @cached_property
    def typical_ages(self) -> list[np.ndarray]:
        """Of each tier's members, as (2, member): the medians of the younger and of the older half of their rows.

        A row of vague age says little of the scale, so it counts only in a member that has no other.
        """
        ages = self.model.data.rows.age.where(lambda age: age > 0)
        doubt = np.zeros(len(self.model.data.rows))
        for block in self.model.design.blocks:
            offsets = block.ages - ages.to_numpy()[block.rows, None]
            doubt[block.rows] = np.sqrt((np.exp(block.log_weight) * offsets**2).sum(axis=-1))

        def typical(members: Grouping, half: tuple[float, str]) -> pd.Series:
            firm, every = (some_ages.groupby(members.of_row) for some_ages in (ages.where(doubt < _VAGUE * ages), ages))
            return firm.quantile(*half).fillna(every.quantile(*half)).fillna(1)

        halves = ((0.25, "lower"), (0.75, "higher"))
        return [np.array([typical(tier.members, half) for half in halves], float) for tier in self.tiers]
