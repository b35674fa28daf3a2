"""Models of a rate, with no curve against age. Each is one file here with a ``MODEL``, and ``priors/NAME.toml``."""

import functools
import importlib
import pkgutil
from typing import Any

from bayesc.data.observations import Observations
from bayesc.models.rates.base import RateModel
from bayesc.priors.distributions import Prior


@functools.cache
def models() -> dict[str, type[RateModel]]:
    """Every such model, by name."""
    modules = (importlib.import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__))
    return {module.MODEL.name: module.MODEL for module in modules if hasattr(module, "MODEL")}


def supplying(role: str) -> list[str]:
    """The models that can play `role` in a process model."""
    return [name for name, model in models().items() if role in model.supplies]


def restore(stored: dict[str, Any]) -> RateModel:
    """The inverse of `RateModel.stored`."""
    priors = {name: Prior(**prior) for name, prior in stored["priors"].items()}
    return models()[stored["model"]](stored["form"], Observations(**stored["data"]), priors)
