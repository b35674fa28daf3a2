"""The fit of a curve against age."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from bayesc.core.errors import InputError
from bayesc.data.observations import POPULATION
from bayesc.inference.fit import Fit
from bayesc.inference.groups import At, Groups
from bayesc.inference.means import MeanCurve
from bayesc.inference.summaries import Quantity
from bayesc.models.definition import Supply
from bayesc.models.description import Model
from bayesc.process.forms import unit_of


@dataclass(repr=False)
class CurveFit(Fit):
    """A posterior of a curve, with all that is needed to predict from it."""

    model: Model = field(repr=False)

    @property
    def groups(self) -> list[str]:
        return self.model.design.group.labels

    @property
    def supplies(self) -> Mapping[str, Supply]:
        return self.model.curve.supplies

    def named(self, group: str) -> str:
        return self.curves.name(group)

    @cached_property
    def values(self) -> dict[str, np.ndarray]:
        """Every quantity of the model as an array (chain, draw, …), the fixed ones too."""
        values = {str(name): array.values for name, array in self.idata.posterior.data_vars.items()}
        shape = next(iter(values.values())).shape[:2]
        for name, prior in self.model.priors.items():
            values.setdefault(name, np.full(shape, prior.lower))
        for name in self.model.curve.parameters:
            values.setdefault(name, np.repeat(values[f"{name}_population"][..., None], len(self.groups), axis=-1))
        return values

    @cached_property
    def curves(self) -> Groups:
        """Each group's curve, and the mean over groups."""
        return Groups(self.model, self.values, self.settings["seed"])

    @property
    def whole(self) -> str:
        """The group that stands for all in a sum: the only one, or else the average."""
        return self.groups[0] if len(self.groups) == 1 else self.curves.average

    def _described(self, group: str, at: At | None) -> MeanCurve:
        return self.curves.typical_sites(group, self.curves.curve(group, at))

    def parameters(self, group: str = POPULATION, at: At | None = None) -> dict[str, np.ndarray]:
        """The curve's parameters (chain, draw) for a group, "population", "new group" or "average".

        They are those of a typical site, at the covariates in `at` or else at the group's means. For "average" each is
        its own mean over groups, so together they do not give the average curve; `predict` does.
        """
        curve = self._described(group, at)
        return {
            name: replace(curve, spread={name: curve.spread[name]}).mean(itemgetter(name))
            if name in curve.spread
            else draws
            for name, draws in curve.typical.items()
        }

    def quantities(self, group: str = POPULATION, at: At | None = None) -> list[Quantity]:
        """A group's parameters, then what is derived from them."""
        form, values = self.model.curve, self.parameters(group, at)
        members = [(weight, form.milestones(own)) for weight, own in self._described(group, at).members()]
        named = {name: (values[name], unit) for name, unit in form.parameters.items()}
        for name, (_, unit) in members[0][1].items():
            if all(name in derived for _, derived in members):
                named[name] = np.sum([weight * derived[name][0] for weight, derived in members], axis=0), unit
        return [(name, group, unit_of(unit, self.model.data.unit), draws) for name, (draws, unit) in named.items()]

    def pymc_model(self) -> Any:
        # Imported by name, so that the parts that only read a fit do not depend on PyMC.
        return importlib.import_module("bayesc.sampling.centring").for_pymc(self.model, self.values)


def require_curve(fit: Fit, what: str) -> CurveFit:
    """Refuse a fit that has no curve against age."""
    if not isinstance(fit, CurveFit):
        raise InputError(f"{what} needs a curve against age, and the {fit.result.title} has none. Give another fit.")
    return fit
