"""A model's PyMC graph. All that can change between runs is `pm.Data`, so that it is built once."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesc.models import hierarchy, likelihood, parametrisation
from bayesc.models.description import Model
from bayesc.models.parametrisation import Parametrisation
from bayesc.process.curves import Array


def data_of(
    model: Model, coordinates: Parametrisation | None = None, without_row: int | None = None
) -> dict[str, np.ndarray]:
    """The graph's data. It starts non-centred; `without_row` gives one row a weight of 0."""
    data = hierarchy.structure(model) | parametrisation.scatter_ridge(model)
    data |= parametrisation.plain(model) | (coordinates or {})
    for block in model.layout.blocks:
        arrays = block.arrays | {"weight": (block.rows != without_row).astype(float)}
        data |= {f"{block.kind}_{name}": array for name, array in arrays.items()}
    return data


def build(model: Model, coordinates: Parametrisation | None = None) -> pm.Model:
    """Build the graph. Its free variables are ``standard``, and the coordinates of each level and of sites."""
    shapes = hierarchy.member_shapes(model)
    with pm.Model(check_bounds=False) as graph:
        data = {name: pm.Data(name, array) for name, array in data_of(model, coordinates).items()}

        def members(name: str, mean: Array, sd: Array, above: Mapping[str, Array]) -> Array:
            free = pm.Flat(name, shape=shapes[name])
            value, log_jacobian = parametrisation.from_free(model, name, free, mean, sd, above, data, pt)
            pm.Potential(f"{name}_pooling", pm.logp(pm.Normal.dist(mean, sd), value) + log_jacobian)
            return value

        top = pm.Normal("standard", shape=len(model.free))
        standard = parametrisation.to_standard(model, top, data, pt)
        pm.Potential("shear", (top**2 - standard**2) / 2)
        values = hierarchy.unfold(model, standard, members, data, pt)
        for block in model.layout.blocks:
            arrays = {name: data[f"{block.kind}_{name}"] for name in block.arrays}
            terms = likelihood.row_terms(model, values, block.kind, arrays, pt)
            pm.Potential(f"{block.kind}_rows", data[f"{block.kind}_weight"] * terms)
        if model.constraints:
            pm.Potential("observed_ranges", likelihood.constraint_terms(model, values, pt))
    return graph


def rebuild(model: Model, stored: Parametrisation, values: Mapping[str, np.ndarray]) -> pm.Model:
    """The graph of a saved fit. Coordinates of a kind that is no longer in use are learnt again from its draws."""
    usable = stored.keys() == parametrisation.plain(model).keys()
    return build(model, stored if usable else parametrisation.learn(model, values, data_of(model)))
