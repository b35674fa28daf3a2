"""Partial pooling, written once for PyMC, for saved draws and for simulation.

Arrays may have any leading dimensions. Each group's parameter is normal about its parent's on the
link scale, which is the log scale for all but fractions.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayesc.models.description import Model
from bayesc.priors.distributions import inverse_link, link
from bayesc.process.curves import Array

type Members = Callable[[str, Array, Array, Mapping[str, Array]], Array]
"""Given a name, a mean, an SD and the quantities above it, supplies the values of that level's members."""


def member_shapes(model: Model) -> dict[str, tuple[int, ...]]:
    """The shape of each set of pooled values."""
    levels = model.layout.levels if model.varying else []
    shapes: dict[str, tuple[int, ...]] = {
        f"level_{i + 1}": (len(model.varying), len(level.labels)) for i, level in enumerate(levels)
    }
    return shapes | ({"sites": (len(model.layout.sites),)} if "site_sd" in model.priors else {})


def unfold(
    model: Model, standard: Array, members: Members, constants: Mapping[str, Array] | None = None, xp: Any = np
) -> dict[str, Array]:
    """Every named quantity, from the standard normals of `model.free` and from `members`."""
    held = constants or structure(model)
    linked = (held["prior_factor"] * standard[..., None, :]).sum(axis=-1)
    values, offsets = {}, {}
    for name, prior in model.priors.items():
        if prior.fixed:
            values[name] = prior.lower + 0 * standard[..., 0]
        else:
            position = model.free.index(name)
            offsets[name] = linked[..., position]
            values[name] = inverse_link(prior.distribution, held["prior_location"][position] + offsets[name], xp)

    def shift(parameter: str) -> Array:
        """What the covariates add at each group's own mean."""
        columns = [model.data.covariates.index(column) for name, column in model.effects if name == parameter]
        terms = [values[f"{parameter}_effect_{i + 1}"][..., None] * held["group_covariates"][:, i] for i in columns]
        return sum(terms, held["zero_by_group"])

    # Members are offsets from the prior's centre, which keeps them near 0 whatever the data's unit.
    depth = len(model.layout.levels) if model.varying else 0
    if depth:
        pooled = xp.stack([offsets[f"{name}_population"] for name in model.varying], axis=-1)[..., None]
    for level in range(1, depth + 1):
        mean = pooled if level == 1 else pooled[..., held[f"parent_{level}"]]
        if level == depth and model.effects:
            mean = mean + xp.stack([shift(name) + 0 * standard[..., :1] for name in model.varying], axis=-2)
        sd = xp.stack([values[f"{name}_sd_{level}"] for name in model.varying], axis=-1)[..., None]
        pooled = members(f"level_{level}", mean, sd, values)
        for i, name in enumerate(model.varying):
            centre = held["prior_location"][model.free.index(f"{name}_population")]
            label = name if level == depth else f"{name}_level_{level}"
            values[label] = inverse_link(model.prior_of(name).distribution, centre + pooled[..., i, :], xp)
    for name in model.curve.parameters:
        prior, label = model.prior_of(name), f"{name}_population"
        if name in model.varying:
            continue
        if any(name == parameter for parameter, _ in model.effects):
            centre = held["prior_location"][model.free.index(label)] + offsets[label][..., None]
            values[name] = inverse_link(prior.distribution, centre + shift(name), xp)
        else:
            values[name] = values[label][..., None] + held["zero_by_group"]
    if "site_sd" in model.priors:
        values["site_effect"] = members("sites", 0.0, values["site_sd"][..., None], values)
    return values


def pooled(model: Model, values: Mapping[str, np.ndarray]) -> dict[str, tuple[np.ndarray, Array, np.ndarray]]:
    """The inverse of `unfold`: each set of members on the link scale, with the mean and SD that pool it."""
    found = {}

    def offset(label: str, prior: str) -> np.ndarray:
        return link(model.priors[prior].distribution, values[label]) - model.priors[prior].location

    def members(name: str, mean: Array, sd: Array, _: object) -> np.ndarray:
        if name == "sites":
            value = values["site_effect"]
        else:
            value = np.stack(
                [offset(f"{p}_{name}" if f"{p}_{name}" in values else p, f"{p}_population") for p in model.varying], -2
            )
        found[name] = value, mean, sd
        return value

    linked = np.stack([offset(name, name) for name in model.free], axis=-1)
    unfold(model, linked @ np.linalg.inv(model.prior_factor).T, members)
    return found


def structure(model: Model) -> dict[str, np.ndarray]:
    """The arrays that `unfold` reads. The graph holds them as data, so that its compiled code can be reused."""
    layout, rows = model.layout, model.data.rows
    typical = rows[["age", "value"]].abs().groupby(rows.group).median().loc[layout.groups].astype(float)
    return {
        "prior_location": np.array([model.priors[name].location for name in model.free]),
        "prior_factor": model.prior_factor,
        "group_covariates": layout.group_covariates,
        "typical_age": np.maximum(typical.age.to_numpy(), 1),
        "typical_value": np.maximum(typical.value.to_numpy(), 0.01 * rows.value.abs().mean() or 1),
        "zero_by_group": np.zeros(len(layout.groups)),
    } | {f"parent_{i + 1}": level.parent for i, level in enumerate(layout.levels)}


def draw_prior(model: Model, rng: np.random.Generator, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    """Draw every named quantity from the prior."""
    shapes = member_shapes(model)

    def members(name: str, mean: Array, sd: Array, _: object) -> np.ndarray:
        return mean + sd * rng.standard_normal(shape + shapes[name])

    return unfold(model, rng.standard_normal((*shape, len(model.free))), members)
