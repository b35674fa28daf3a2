"""Changes of coordinates that leave the posterior as it is, and make it easier to sample.

Centring moves each pooled member between the non-centred form, which suits sparse groups, and the
centred one, which suits rich groups. A shear straightens the curved ridge of a growth curve that stops
short of its plateau: the sampler sees the stock at the group's typical age in place of the asymptote.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesc.models import hierarchy
from bayesc.models.description import Model
from bayesc.priors.distributions import inverse_link
from bayesc.process.curves import Array

type Parametrisation = dict[str, np.ndarray]
"""``centring_NAME`` for each set of members, and ``shear`` for each group."""


def sheared_level(model: Model) -> str | None:
    """The level that is sheared. It needs a curve proportional to its first parameter, with all of them pooled."""
    grows = model.curve.model in ("ik", "chapman-richards", "radiocarbon") and model.curve.form not in (
        "initial",
        "legacy",
    )
    return f"level_{len(model.layout.levels)}" if grows and model.varying == list(model.curve.parameters) else None


def plain(model: Model) -> Parametrisation:
    """Non-centred, with no shear."""
    found = {f"centring_{name}": np.zeros(shape) for name, shape in hierarchy.member_shapes(model).items()}
    return found | {"shear": np.zeros(len(model.layout.groups))}


def from_raw(raw: Array, mean: Array, sd: Array, centring: Array) -> Array:
    """Members from ``raw ~ Normal(centring × mean, sd^centring)``: non-centred at 0, centred at 1.

    The model is the same for every `centring` (Gorinova et al. 2020); only its geometry changes.
    """
    return mean + sd ** (1 - centring) * (raw - centring * mean)


def _to_raw(value: Array, mean: Array, sd: Array, centring: Array) -> Array:
    return centring * mean + (value - mean) * sd ** (centring - 1)


def _log_progress(model: Model, members: Array, held: Mapping[str, Array], xp: Any) -> Array:
    """Log of each group's curve at its typical age, with the first parameter left out."""
    first, *others = model.varying
    values = {first: 1.0}
    for i, name in enumerate(others, start=1):
        centre = held["prior_location"][model.free.index(f"{name}_population")]
        values[name] = inverse_link(model.prior_of(name).distribution, centre + members[..., i, :], xp)
    return xp.log(model.curve.stock(held["typical_age"], values, xp=xp) + 1e-12)


def unshear(
    model: Model, name: str, free: Array, mean: Array, sd: Array, held: Mapping[str, Array], xp: Any = np
) -> Array:
    """Raw members from the sampler's. Only the first row moves, by a function of the others: the Jacobian is 1."""
    if name != sheared_level(model):
        return free
    progress = _log_progress(model, from_raw(free, mean, sd, held[f"centring_{name}"]), held, xp)
    return free - np.eye(len(model.varying), 1) * (held["shear"] * progress)[..., None, :]


def improve(
    model: Model, name: str, members: np.ndarray, mean: Array, sd: Array, held: Mapping[str, Array]
) -> tuple[Parametrisation, np.ndarray]:
    """The parametrisation under which draws (chain, draw, …) look most like a plain normal, and those draws in it."""
    progress = _log_progress(model, members, held, np) if name == sheared_level(model) else None

    def coordinates(centring: Array) -> tuple[Parametrisation, np.ndarray]:
        found, free = {f"centring_{name}": centring}, _to_raw(members, mean, sd, centring)
        if progress is not None:
            spread = progress - progress.mean(axis=(0, 1))
            slope = (spread * free[..., 0, :]).mean(axis=(0, 1)) / (spread.var(axis=(0, 1)) + 1e-300)
            found["shear"] = np.clip(-slope, 0, 2)
            free[..., 0, :] += found["shear"] * progress
        return found, free

    choices, log_sd = np.linspace(0, 1, 11), np.log(sd).mean(axis=(0, 1))
    misfit = [np.log(coordinates(c)[1].std(axis=(0, 1)) + 1e-300) + (1 - c) * log_sd for c in choices]
    return coordinates(choices[np.argmin(misfit, axis=0)])
