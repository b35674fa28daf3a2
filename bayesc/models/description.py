"""A model described as plain data: curve, observations, family and priors. `graph` builds it in PyMC."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesc.data.observations import Observations
from bayesc.models import catalogue, families
from bayesc.models.definition import Definition, Form
from bayesc.models.design import GROUP, Block, Design
from bayesc.models.families.base import Family
from bayesc.models.families.student import Dated, Student
from bayesc.priors.distributions import Prior

LEVEL, AGE = "the level", "the age"
"""Targets beside the curve's parameters: factors on a site's whole curve, and on its age when first measured."""
SITE_AGE_EFFECT = "site_age_effect"


@dataclass(frozen=True)
class Term:
    """Values of one `target` that are pooled over the members of the dimension `dim`.

    They are the posterior's `name`, and are normal on the link scale with the SD of the prior `sd`, or a known one.
    Nested groups have a `depth` from 1 on, and hold the parameter itself. Sites hold a shift on the link scale.
    """

    name: str
    target: str
    dim: str
    sd: str | np.ndarray
    depth: int = 0


@dataclass(frozen=True)
class Effect:
    """A slope on the link scale of `target`. Its column is split into each group's mean, and each row's remainder."""

    name: str
    target: str
    between: np.ndarray
    within: np.ndarray
    column: int | None = None


def site_prefix(target: str, dim: str) -> str:
    """How the names of a site's SD and shift begin: ``site`` for the level, ``k_site`` for k."""
    return dim if target == LEVEL else f"{target}_{dim}"


@dataclass(frozen=True)
class Model:
    """Everything that decides a posterior.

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

    @property
    def definition(self) -> Definition:
        """The catalogue's entry."""
        return catalogue.definitions()[self.curve.model]

    @property
    def name(self) -> str:
        """The model's name."""
        return self.curve.model

    @property
    def form(self) -> str:
        """The form's name."""
        return self.curve.form

    @property
    def has_point_mass(self) -> bool:
        """Whether zeros have a probability, and not a density."""
        return self.family.has_point_mass

    @cached_property
    def design(self) -> Design:
        """The groups, sites and covariates of the rows."""
        return Design(self.data)

    @cached_property
    def free(self) -> list[str]:
        """The population-level quantities that are sampled."""
        return [name for name, prior in self.priors.items() if not prior.fixed]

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
        if error := self.data.age_error:
            terms.append(Term("site_age_shift", AGE, "site", error / np.maximum(design.first_age, 2 * error)))
        return terms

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

    @property
    def scatter(self) -> list[str]:
        """The names of the families' parameters."""
        return list(dict.fromkeys(name for block in self.design.blocks for name in self.family_of(block).parameters))

    def family_of(self, block: Block) -> Family:
        """The family of one kind of row."""
        return Dated(self.priors["tail_df"].lower) if block.dated else self.family

    def prior_of(self, parameter: str) -> Prior:
        """The prior of a curve parameter's population value."""
        return self.priors[f"{parameter}_population"]

    def distribution_of(self, target: str) -> str:
        """The distribution whose link a target varies on."""
        return "lognormal" if target in (LEVEL, AGE) else self.prior_of(target).distribution

    def coords(self) -> dict[str, Any]:
        """The labels of every dimension. Rows go by their numbers in the file, unless two files share some."""
        rows, groupings = self.data.rows, self.design.groupings
        numbers = rows.row.to_numpy() if rows.row.is_unique else np.arange(1, len(rows) + 1)
        coords = {dim: groupings[dim].labels for dim in (GROUP, *(term.dim for term in self.terms))}
        published = {"published_row": numbers[rows.sd.notna()]} if rows.sd.notna().any() else {}
        return coords | {"row": numbers} | published

    def stored(self) -> dict[str, Any]:
        """The model as data for JSON."""
        curve = {name: getattr(self.curve, name) for name in ("model", "form", "equation", "axis")}
        return {
            "curve": curve | {"parameters": dict(self.curve.parameters)},
            "data": vars(self.data),
            "family": families.stored(self.family),
            "priors": _stored(self.priors),
            "constraints": _stored(self.constraints),
            "rivals": {form: _stored(priors) for form, priors in self.rivals.items()},
        } | {name: getattr(self, name) for name in ("varying", "effects", "correlation")}

    @classmethod
    def restore(cls, stored: dict[str, Any]) -> Self:
        """The inverse of `stored`. Format 1 names no family, since it had only Student's."""
        saved, data, priors = stored["curve"], Observations(**stored["data"]), _restored(stored["priors"])
        definition = catalogue.definitions()[saved["model"]]
        if "family" in stored:
            family = families.restore(stored["family"])
        else:
            family = (Dated if data.rows.dated.all() else Student)(tail=priors["tail_df"].lower)
        return cls(
            definition.restore(saved) if definition.restore else definition.form(saved["form"]),
            data,
            family,
            priors,
            stored["varying"],
            [tuple(pair) for pair in stored["effects"]],
            [tuple(triple) for triple in stored["correlation"]],
            _restored(stored["constraints"]),
            {form: _restored(own) for form, own in stored.get("rivals", {}).items()},
        )


def _stored(priors: dict[str, Prior]) -> dict[str, dict[str, Any]]:
    return {name: asdict(prior) for name, prior in priors.items()}


def _restored(priors: dict[str, dict[str, Any]]) -> dict[str, Prior]:
    return {name: Prior(**prior) for name, prior in priors.items()}
