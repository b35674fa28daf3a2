"""What every model gives, so that one path samples, saves, checks and reports them all."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from bayesc.data.observations import POPULATION, Observations
from bayesc.models.definition import Supply
from bayesc.priors.distributions import Prior

type Draws = dict[str, np.ndarray]
"""Quantities by name. Those of a posterior have (chain, draw) as their first axes."""
type Quantity = tuple[str, str, str, np.ndarray]
"""A name, a group, a unit and draws (chain, draw)."""
type At = Mapping[str, Any]
"""A value for each of some covariates."""


class Estimates(Protocol):
    """What a posterior says of each group."""

    @property
    def whole(self) -> str:
        """The group that stands for all in a sum: the only one, or else the average."""

    def name(self, group: str) -> str:
        """A group's name as it is spelt here. An unknown one is refused."""

    def parameters(self, group: str, at: At | None = None) -> Draws:
        """A group's parameters."""

    def quantities(self, group: str, at: At | None = None) -> list[Quantity]:
        """A group's parameters, then what is derived from them."""


class Model(ABC):
    """Everything that decides a posterior. `priors` has each population-level quantity, by its name in the draws."""

    data: Observations
    priors: dict[str, Prior]

    @property
    @abstractmethod
    def identity(self) -> tuple[str, str, str]:
        """The names of the model and of its form, and its title."""

    @property
    @abstractmethod
    def roles(self) -> Mapping[str, Supply]:
        """What it can stand for in a process model, by role."""

    @property
    @abstractmethod
    def groups(self) -> list[str]:
        """The fitted groups."""

    @property
    @abstractmethod
    def dims(self) -> dict[str, tuple[str, ...]]:
        """The posterior's variables, each with its dimensions beyond chain and draw."""

    @abstractmethod
    def coords(self) -> dict[str, Any]:
        """The labels of every dimension."""

    @abstractmethod
    def completed(self, saved: Draws) -> Draws:
        """Every quantity, the fixed ones too, from the saved ones."""

    @abstractmethod
    def draw_prior(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Draws:
        """Draws of every quantity from the prior."""

    @abstractmethod
    def prior_scores(self, values: Draws) -> np.ndarray:
        """The `free` quantities as independent standard normals under their prior, on the last axis."""

    @abstractmethod
    def pointwise(self, values: Draws) -> np.ndarray:
        """The log likelihood of each of the `observed`."""

    @abstractmethod
    def predictive(self, values: Draws, rng: np.random.Generator) -> Draws:
        """A new ``value`` for each of the `observed`, and a new ``sd`` for any that have one."""

    @abstractmethod
    def trial(self, rng: np.random.Generator) -> tuple[Draws, Self]:
        """One draw from the prior, and the model for a table simulated from it."""

    @abstractmethod
    def estimates(self, values: Draws, seed: int) -> Estimates:
        """What these draws say of each group."""

    def summed_out(self, values: Draws, rng: np.random.Generator) -> Draws:
        """Draws, for each of the `observed`, of what the likelihood sums out."""
        return {}

    def label(self, name: str) -> tuple[str, str]:
        """The parameter and group under which tables show one of the `priors`."""
        return name, POPULATION

    @property
    def parameter_words(self) -> Mapping[str, str]:
        """What sentences call its parameters, where their names do not say it."""
        return {}

    def term(self, parameter: str) -> str:
        """A parameter in a sentence."""
        return self.parameter_words.get(parameter, parameter)

    @property
    def obstacle(self) -> str | None:
        """Why it cannot be fitted as it stands, though its table can be read and checked."""
        return None

    @property
    def has_point_mass(self) -> bool:
        """Whether zeros have a probability, and not a density."""
        return False

    @property
    def observed(self) -> pd.DataFrame:
        """The independent observations, with their ``row`` and ``value``."""
        return self.data.rows

    @property
    def measured(self) -> str:
        """What the ``value`` of an observation is, in words."""
        return self.data.label

    @cached_property
    def free(self) -> list[str]:
        """The population-level quantities that are sampled."""
        return [name for name, prior in self.priors.items() if not prior.fixed]

    @property
    def main(self) -> list[str]:
        """Those of the `free` that users quote."""
        return self.free

    @property
    def sampled(self) -> list[str]:
        """The posterior's variables that do not just follow from others."""
        return list(self.dims)

    def row_numbers(self) -> np.ndarray:
        """The observations go by their numbers in the file, unless some share one."""
        rows = self.observed.row
        return rows.to_numpy() if rows.is_unique else np.arange(1, len(rows) + 1)

    def stored(self) -> dict[str, Any]:
        """The model as data for JSON."""
        name, form, _ = self.identity
        return {"model": name, "form": form, "data": self.data.stored(), "priors": stored_priors(self.priors)}


def stored_priors(priors: Mapping[str, Prior]) -> dict[str, dict[str, Any]]:
    """Priors as data for JSON."""
    return {name: asdict(prior) for name, prior in priors.items()}


def restored_priors(priors: Mapping[str, dict[str, Any]]) -> dict[str, Prior]:
    """The inverse of `stored_priors`."""
    return {name: Prior(**prior) for name, prior in priors.items()}
