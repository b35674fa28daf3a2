"""The model of a curve. `specification` describes it as plain data, and `graph` builds it in PyMC."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesc.data.observations import POPULATION, Observations
from bayesc.models import catalogue, families, hierarchy, likelihood, scatter
from bayesc.models.base import Draws, restored_priors, stored_priors
from bayesc.models.definition import Definition
from bayesc.models.design import GROUP
from bayesc.models.families.student import Dated, Student
from bayesc.models.groups import Groups
from bayesc.models.specification import Specification
from bayesc.models.terms import DEPARTURE, LEVEL
from bayesc.priors.distributions import Prior
from bayesc.process.departure import Departure


@dataclass(frozen=True)
class CurveModel(Specification):
    """A `Specification` with all that a `Model` does: drawing from it, scoring it and storing it."""

    @property
    def definition(self) -> Definition:
        """The catalogue's entry."""
        return catalogue.definitions()[self.curve.model]

    @property
    def identity(self) -> tuple[str, str, str]:
        return self.curve.model, self.curve.form, self.definition.title

    @property
    def parameter_words(self) -> Mapping[str, str]:
        return self.definition.terms

    def label(self, name: str) -> tuple[str, str]:
        for term in self.terms:
            if isinstance(term.sd, str) and term.sd == name and (term.depth or term.target not in (LEVEL, DEPARTURE)):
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
            plain_name = name.removeprefix(f"{pool}_")
            return (plain_name, pool) if plain_name in self.pool_families[pool].parameters else (name, POPULATION)
        return self.populations.get(name, name), POPULATION

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        by_group = {name: (GROUP,) for name in self.curve.parameters if not self.prior_of(name).fixed}
        return {**dict.fromkeys(self.free, ()), **by_group, **{term.name: (term.dim,) for term in self.terms}}

    @property
    def sampled(self) -> list[str]:
        return [*self.free, *(term.name for term in self.terms)]

    def coords(self) -> dict[str, Any]:
        numbers = self.row_numbers()
        published = self.data.rows.sd.notna()
        coords = {dim: self.labels[dim] for dim in (GROUP, *(term.dim for term in self.terms))}
        return coords | {"row": numbers} | ({"published_row": numbers[published]} if published.any() else {})

    def completed(self, saved: Draws) -> Draws:
        shape = saved[self.free[0]].shape
        values = {name: np.full(shape, prior.lower) for name, prior in self.priors.items()} | saved
        shared = {parameter: name for name, parameter in self.populations.items() if parameter not in saved}
        return values | {
            parameter: np.repeat(values[name][..., None], len(self.groups), axis=-1)
            for parameter, name in shared.items()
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
        curve = {
            "equation": self.curve.equation,
            "axis": self.curve.axis,
            "parameters": dict(self.curve.parameters),
            "pools": list(self.curve.pools),
            "stated": stored_priors(self.curve.stated),
            "departures": [each.stored() for each in self.curve.departures],
            "youngest": self.curve.youngest,
        }
        fields = {
            "curve": curve,
            "pool_families": {pool: families.stored(family) for pool, family in self.pool_families.items()},
            "family": families.stored(self.family),
            "constraints": stored_priors(self.constraints),
            "rivals": {form: stored_priors(priors) for form, priors in self.alternative_forms.items()},
        }
        plain = ("varying", "effects", "correlation", "departing_groups", "rough", "site_corner")
        return super().stored() | fields | {name: getattr(self, name) for name in plain}

    @classmethod
    def restore(cls, stored: dict[str, Any], data: Observations, priors: dict[str, Prior]) -> Self:
        """The inverse of `stored`. Format 1 names no family, since it had only Student's.

        Formats 1 to 4 have no departure, so their mean is the bare form.
        """
        definition = catalogue.definitions()[stored["model"]]
        if "family" in stored:
            family = families.restore(stored["family"])
        else:
            family = (Dated if data.rows.dated.all() else Student)(tail=priors["tail_df"].lower)
        curve = stored["curve"]
        form = definition.restore(curve) if definition.restore else definition.form(stored["form"])
        departing_groups = stored.get("departing_groups", [])
        departures = tuple(Departure.restore(each, len(departing_groups)) for each in curve.get("departures", ()))
        return cls(
            replace(form, departures=departures, youngest=curve.get("youngest", 0.0)),
            data,
            family,
            priors,
            stored["varying"],
            [tuple(pair) for pair in stored["effects"]],
            [tuple(triple) for triple in stored["correlation"]],
            restored_priors(stored["constraints"]),
            {form: restored_priors(saved) for form, saved in stored.get("rivals", {}).items()},
            {pool: families.restore(saved) for pool, saved in stored.get("pool_families", {}).items()},
            departing_groups,
            stored.get("rough", {}),
            stored.get("site_corner", scatter.CORNER),
        )
