"""A model's PyMC graph. All that can change between runs is `pm.Data`, so that it is built once."""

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
    data = hierarchy.structure(model) | parametrisation.plain(model) | (coordinates or {})
    for block in model.layout.blocks:
        arrays = block.arrays | {"weight": (block.rows != without_row).astype(float)}
        data |= {f"{block.kind}_{name}": array for name, array in arrays.items()}
    return data


def build(model: Model, coordinates: Parametrisation | None = None) -> pm.Model:
    """Build the graph. Its free variables are ``standard``, and the raw members of each level and of sites."""
    shapes = hierarchy.member_shapes(model)
    with pm.Model(check_bounds=False) as graph:
        data = {name: pm.Data(name, array) for name, array in data_of(model, coordinates).items()}

        def members(name: str, mean: Array, sd: Array) -> Array:
            weight = data[f"centring_{name}"]
            raw = parametrisation.unshear(model, name, pm.Flat(name, shape=shapes[name]), mean, sd, data, pt)
            pm.Potential(f"{name}_pooling", pm.logp(pm.Normal.dist(weight * mean, sd**weight), raw))
            return parametrisation.from_raw(raw, mean, sd, weight)

        values = hierarchy.unfold(model, pm.Normal("standard", shape=len(model.free)), members, data, pt)
        for block in model.layout.blocks:
            arrays = {name: data[f"{block.kind}_{name}"] for name in block.arrays}
            terms = likelihood.row_terms(model, values, block.kind, arrays, pt)
            pm.Potential(f"{block.kind}_rows", data[f"{block.kind}_weight"] * terms)
        if model.constraints:
            pm.Potential("observed_ranges", likelihood.constraint_terms(model, values, pt))
    return graph
