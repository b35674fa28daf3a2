"""What a model of a rate defines. `graph.build_rate` makes it a PyMC model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError
from bayesc.data.observations import POPULATION, Observations
from bayesc.data.options import LayerOptions
from bayesc.data.tables.sheet import Source
from bayesc.models.definition import Supply
from bayesc.priors.distributions import LINKED, Prior
from bayesc.priors.files import Priors
from bayesc.process.curves import Array
from bayesc.process.milestones import Milestones

type Values = Mapping[str, Array]
"""Parameters as (…, 1), and standard scores as (…, member)."""


def sums(terms: Array, into: np.ndarray, xp: Any = np) -> Array:
    """Add up the last axis by `into`, which is sorted and leaves no number out."""
    if xp is np:
        return np.add.reduceat(terms, np.flatnonzero(np.diff(into, prepend=-1)), axis=-1)
    return terms if len(into) == into[-1] + 1 else xp.zeros(into[-1] + 1)[into].inc(terms)


def chosen_priors(priors: Priors, names: list[str], variants: tuple[str, ...] = ()) -> dict[str, Prior]:
    """The priors of these names, each normal on the scale of its bundled entry, or fixed."""
    priors.given.require_known([name.partition(".")[0] for name in priors.defaults.entries], variants)
    chosen = {name: priors.get(name) for name in names}
    for name, prior in chosen.items():
        usual = Priors(priors.defaults, priors.defaults).get(name).distribution
        if not prior.fixed and (prior.distribution != usual or usual not in LINKED):
            raise InputError(f"In a fit the prior of '{name}' must be {usual}. Leave its distribution out, or fix it.")
    return chosen


class Centring(NamedTuple):
    """The log-normal parameters that place and scale some scores, and how far each member's data pin it down."""

    centre: str
    sd: str
    weight: np.ndarray


@dataclass(frozen=True)
class RateModel(ABC):
    """A form, its data and its priors. The first of `forms` is the default."""

    form: str
    data: Observations
    priors: dict[str, Prior]

    name: ClassVar[str]
    title: ClassVar[str]
    forms: ClassVar[tuple[str, ...]]
    supplies: ClassVar[Mapping[str, Supply]]
    has_point_mass: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def read(cls, source: Source, form: str, priors: Priors, options: LayerOptions) -> Self:
        """Describe the model for a table."""

    @classmethod
    @abstractmethod
    def example(cls, form: str) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The table whose values `validate` replaces by simulated ones, and the options that read it."""

    @abstractmethod
    def log_likelihood(self, value: Array, values: Values, xp: Any = np) -> Array:
        """Of each independent observation."""

    @abstractmethod
    def simulate(self, values: Values, rng: np.random.Generator) -> np.ndarray:
        """New values of the observations."""

    @abstractmethod
    def resimulated(self, values: Values, rng: np.random.Generator) -> Self:
        """The model for a whole new table, simulated from one draw."""

    @abstractmethod
    def quantities(self, values: Values, group: str) -> Milestones:
        """A group's rates and times, each with its unit. `values` includes the `details`."""

    def details(self, values: Values, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Draws (…, observation) of what the likelihood sums out."""
        return {}

    @property
    def observed(self) -> pd.DataFrame:
        """The independent observations, with their ``row`` and ``value``."""
        return self.data.rows

    @property
    def measured(self) -> str:
        """What the ``value`` of an observation is, in words."""
        return self.data.label

    @property
    def scores(self) -> dict[str, tuple[str, list[str]]]:
        """Vectors of standard normal scores, each with its dimension and its labels."""
        return {}

    @property
    def centring(self) -> dict[str, Centring]:
        """The scores whose members the data pin down. It only guides the sampler's coordinates."""
        return {}

    @property
    def groups(self) -> list[str]:
        """The fitted groups."""
        return [POPULATION]

    @property
    def names(self) -> list[str]:
        """All that has `quantities`."""
        return self.groups

    @property
    def whole(self) -> str:
        """The name that stands for all in a sum."""
        return POPULATION

    @property
    def free(self) -> list[str]:
        """The parameters that are sampled."""
        return [name for name, prior in self.priors.items() if not prior.fixed]

    def coords(self) -> dict[str, Any]:
        """The labels of every dimension."""
        numbers = self.observed.row.to_numpy() if self.observed.row.is_unique else np.arange(1, len(self.observed) + 1)
        return dict(self.scores.values()) | {"row": numbers}

    def draw_prior(self, rng: np.random.Generator, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
        """Draws of all parameters and scores."""
        draws = {name: prior.draw(rng, (*shape, 1)) for name, prior in self.priors.items()}
        return draws | {name: rng.standard_normal((*shape, len(labels))) for name, (_, labels) in self.scores.items()}

    def stored(self) -> dict[str, Any]:
        """The model as data for JSON."""
        priors = {name: asdict(prior) for name, prior in self.priors.items()}
        return {"model": self.name, "form": self.form, "data": vars(self.data), "priors": priors}
