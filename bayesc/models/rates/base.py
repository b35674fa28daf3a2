"""What a model of a rate defines. `graph.build_rate` makes it a PyMC model."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError, require_choice
from bayesc.data.observations import POPULATION, Observations
from bayesc.data.options import ReadOptions
from bayesc.data.tables.sheet import Source
from bayesc.models.base import At, Draws, Model, Quantity
from bayesc.models.definition import Supply
from bayesc.models.hierarchy import Values
from bayesc.priors.distributions import LINKED, Prior
from bayesc.priors.files import Priors
from bayesc.process.curves import Array
from bayesc.process.milestones import Milestones

_BATCH = 25


def sums(terms: Array, into: np.ndarray, xp: Any = np) -> Array:
    """Add up the last axis by `into`, which is sorted and leaves no number out."""
    if xp is np:
        return np.add.reduceat(terms, np.flatnonzero(np.diff(into, prepend=-1)), axis=-1)
    return terms if len(into) == into[-1] + 1 else xp.zeros(into[-1] + 1)[into].inc(terms)


def chosen_priors(priors: Priors, names: list[str], variants: tuple[str, ...] = ()) -> dict[str, Prior]:
    """The priors of these names, each normal on the scale of its bundled entry, or fixed."""
    priors.given.require_known(priors.defaults.names, variants)
    chosen = {name: priors.get(name) for name in names}
    for name, prior in chosen.items():
        usual = Priors(priors.defaults, priors.defaults).get(name).distribution
        allowed = ("capped", "lognormal") if usual == "capped" else {usual} & set(LINKED)
        if not prior.fixed and prior.distribution not in allowed:
            raise InputError(f"In a fit the prior of '{name}' must be {usual}. Leave its distribution out, or fix it.")
    return chosen


class Centring(NamedTuple):
    """The log-normal parameters that place and scale some scores, and how far each member's data pin it down."""

    centre: str
    sd: str
    weight: np.ndarray


@dataclass(frozen=True)
class RateModel(Model):
    """A form, its data and its priors. The first of `forms` is the default.

    Its values have parameters as (…, 1), and standard scores as (…, member).
    """

    form: str
    data: Observations
    priors: dict[str, Prior]

    name: ClassVar[str]
    title: ClassVar[str]
    forms: ClassVar[tuple[str, ...]]
    supplies: ClassVar[Mapping[str, Supply]]
    options: ClassVar[type[ReadOptions]]

    @classmethod
    @abstractmethod
    def read(cls, source: Source, form: str, priors: Priors, options: Any) -> Self:
        """Describe the model for a table."""

    @classmethod
    @abstractmethod
    def example(cls, form: str) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The table whose values `validate` replaces by simulated ones, and the options that read it."""

    @classmethod
    def restore(cls, stored: dict[str, Any], data: Observations, priors: dict[str, Prior]) -> Self:
        """The inverse of `stored`."""
        return cls(stored["form"], data, priors)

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
    def scores(self) -> dict[str, tuple[str, list[str]]]:
        """Vectors of standard normal scores, each with its dimension and its labels."""
        return {}

    @property
    def centring(self) -> dict[str, Centring]:
        """The scores whose members the data pin down. It only guides the sampler's coordinates."""
        return {}

    @property
    def ridge(self) -> str | None:
        """A parameter that others can make up for, along a curve. It only guides the sampler's coordinates."""
        return None

    @property
    def groups(self) -> list[str]:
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
    def identity(self) -> tuple[str, str, str]:
        return self.name, self.form, self.title

    @property
    def roles(self) -> Mapping[str, Supply]:
        return self.supplies

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return {**dict.fromkeys(self.free, ()), **{name: (dim,) for name, (dim, _) in self.scores.items()}}

    def coords(self) -> dict[str, Any]:
        return dict(self.scores.values()) | {"row": self.row_numbers()}

    def completed(self, saved: Draws) -> Draws:
        shape = *saved[self.free[0]].shape, 1
        fixed = {name: np.full(shape, prior.lower) for name, prior in self.priors.items()}
        return fixed | {name: np.atleast_3d(draws) for name, draws in saved.items()}

    def draw_prior(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Draws:
        draws = {name: prior.draw(rng, (*shape, 1)) for name, prior in self.priors.items()}
        return draws | {name: rng.standard_normal((*shape, len(labels))) for name, (_, labels) in self.scores.items()}

    def prior_scores(self, values: Draws) -> np.ndarray:
        return np.concatenate([self.priors[name].score(values[name]) for name in self.free], axis=-1)

    def pointwise(self, values: Draws) -> np.ndarray:
        value = self.observed.value.to_numpy(float)
        return in_batches(lambda some: {"value": self.log_likelihood(value, some)}, values)["value"]

    def predictive(self, values: Draws, rng: np.random.Generator) -> Draws:
        return in_batches(lambda some: {"value": self.simulate(some, rng)}, values)

    def summed_out(self, values: Draws, rng: np.random.Generator) -> Draws:
        return in_batches(lambda some: self.details(some, rng), values)

    def trial(self, rng: np.random.Generator) -> tuple[Draws, Self]:
        truth = self.draw_prior(rng, ())
        return {name: value[None, None] for name, value in truth.items()}, self.resimulated(truth, rng)

    def estimates(self, values: Draws, seed: int) -> "RateEstimates":
        return RateEstimates(self, values)


def in_batches(compute: Callable[[Values], Mapping[str, np.ndarray]], values: Values) -> Draws:
    """Apply a function to draws (chain, draw, …) a few at a time, so that its working arrays stay small."""
    shape = next(iter(values.values())).shape[:2]
    flat = {name: draws.reshape(-1, draws.shape[-1]) for name, draws in values.items()}
    size = _BATCH * int(np.clip(400 // max(draws.shape[-1] for draws in flat.values()), 1, 20))
    starts = range(0, shape[0] * shape[1], size)
    parts = [compute({name: draws[start : start + size] for name, draws in flat.items()}) for start in starts]
    return {name: np.concatenate([part[name] for part in parts]).reshape(*shape, -1) for name in parts[0]}


@dataclass(frozen=True)
class RateEstimates:
    """The `Estimates` of a rate. The population's quantities end with the other sampled parameters."""

    model: RateModel
    values: Draws
    _kept: dict[str, Milestones] = field(default_factory=dict)

    @property
    def whole(self) -> str:
        return self.model.whole

    def name(self, group: str) -> str:
        names = self.model.names
        wanted = group.casefold()
        close = [name for name in names if name.casefold() == wanted]
        close = close or [name for name in names if name.casefold().endswith(f" / {wanted}")]
        return require_choice("group", close[0] if len(close) == 1 else group, names)

    def quantities(self, group: str, at: At | None = None) -> list[Quantity]:
        group = self.name(group)
        model = self.model
        if group not in self._kept:
            self._kept[group] = named = model.quantities(self.values, group)
            for name in model.free if group == POPULATION else ():
                named.setdefault(name, (self.values[name][..., 0], model.priors[name].unit))
        return [(name, group, unit, draws) for name, (draws, unit) in self._kept[group].items()]

    def parameters(self, group: str, at: At | None = None) -> Draws:
        return {name: draws for name, _, _, draws in self.quantities(group)}
