"""The fit of a rate that has no curve against age, such as turnover or the fire interval."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bayesc.core.errors import require_choice
from bayesc.data.observations import POPULATION
from bayesc.inference.fit import Fit
from bayesc.inference.summaries import Quantity
from bayesc.models.definition import Supply
from bayesc.models.rates.base import RateModel, Values

_BATCH = 25


def in_batches(compute: Callable[[Values], Mapping[str, np.ndarray]], values: Values) -> dict[str, np.ndarray]:
    """Apply a function to draws (chain, draw, …) a few at a time, so that its working arrays stay small."""
    shape = next(iter(values.values())).shape[:2]
    flat = {name: draws.reshape(-1, draws.shape[-1]) for name, draws in values.items()}
    size = _BATCH * max(1, 400 // max(draws.shape[-1] for draws in flat.values()))
    starts = range(0, shape[0] * shape[1], size)
    parts = [compute({name: draws[start : start + size] for name, draws in flat.items()}) for start in starts]
    return {name: np.concatenate([part[name] for part in parts]).reshape(*shape, -1) for name in parts[0]}


@dataclass(repr=False)
class RateFit(Fit):
    """The group ``details`` of its `idata` holds what its likelihood sums out, such as each horizon's rate."""

    model: RateModel
    _quantities: dict[str, list[Quantity]] = field(default_factory=dict)

    @cached_property
    def values(self) -> dict[str, np.ndarray]:
        """Parameters as (chain, draw, 1), the fixed ones too, and vectors as (chain, draw, member)."""
        groups = [self.idata[name].dataset for name in ("posterior", "details") if name in self.idata.children]
        values = {str(name): np.atleast_3d(draws.values) for group in groups for name, draws in group.items()}
        shape = *self.idata.sample_stats.diverging.shape, 1
        return {name: np.full(shape, prior.lower) for name, prior in self.model.priors.items()} | values

    @property
    def groups(self) -> list[str]:
        return self.model.groups

    @property
    def whole(self) -> str:
        return self.model.whole

    @property
    def supplies(self) -> Mapping[str, Supply]:
        return self.model.supplies

    def named(self, group: str) -> str:
        names, wanted = self.model.names, group.casefold()
        close = [name for name in names if name.casefold() == wanted]
        close = close or [name for name in names if name.casefold().endswith(f" / {wanted}")]
        return require_choice("group", close[0] if len(close) == 1 else group, names)

    def quantities(self, group: str = POPULATION) -> list[Quantity]:
        if (group := self.named(group)) not in self._quantities:
            own = self.model.quantities(self.values, group)
            self._quantities[group] = [(name, group, unit, draws) for name, (draws, unit) in own.items()]
        return self._quantities[group] + [each for each in self.shared() if group == POPULATION]

    def shared(self) -> list[Quantity]:
        """The sampled parameters that are not among a group's quantities."""
        own = [name for name, *_ in next(iter(self._quantities.values()), ())]
        names = (name for name in self.model.free if name not in own)
        return [(name, POPULATION, self.model.priors[name].unit, self.values[name][..., 0]) for name in names]

    def parameters(self, group: str = POPULATION) -> dict[str, np.ndarray]:
        return {name: draws for name, _, _, draws in self.quantities(group)}

    def pymc_model(self) -> Any:
        return importlib.import_module("bayesc.models.graph").build_rate(self.model)
