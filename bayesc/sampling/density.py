"""The PyMC model's own log density, in the sampler's coordinates, compiled for nutpie."""

import ctypes
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
from nutpie.compile_pymc import CompiledPyMCModel
from pytensor.graph.replace import graph_replace

from bayesc.models import graph
from bayesc.models.description import Model
from bayesc.sampling import coordinates, tape
from bayesc.sampling.structure import Structure


class Density:
    """Built once, it serves any table that differs from the model's only in its values and SDs.

    Its inputs beside the point are a `coordinates.Factor`, and ``weights``, by which rows can be left out.
    """

    def __init__(self, model: Model) -> None:
        structure, self._plain = Structure(model), graph.build(model)
        self._point = pt.tensor("point", shape=(structure.size,))
        inputs = coordinates.flat(structure) | {"weights": np.ones(len(model.data.rows))}
        self._held = {name: pt.tensor(name, shape=array.shape) for name, array in inputs.items()}
        values, terms = coordinates.to_values(structure, self._point, self._held, pt)
        variables = self._plain.basic_RVs
        weights = {
            "value": self._held["weights"],
            "sd": self._held["weights"][np.flatnonzero(model.data.rows.sd.notna())],
        }
        for variable, term in zip(variables, self._plain.logp(variables, sum=False), strict=True):
            terms.append(
                term * weights[variable.name]
                if variable in self._plain.observed_RVs and variable.name in weights
                else term
            )
        given = {}
        for variable in self._plain.free_RVs:
            transform, value = self._plain.rvs_to_transforms[variable], values[variable.name]
            given[self._plain.rvs_to_values[variable]] = transform.forward(value) if transform else value
        self._logp = graph_replace(pt.add(*(term.sum() for term in terms)), given, strict=False)
        self._general: CompiledPyMCModel | None = None
        self._recorded: tuple[Model, np.ndarray] | None = None

    @property
    def backend(self) -> str:
        """What runs the density: "tape", or "nutpie" for its own compiler."""
        return "nutpie" if self._general else "tape"

    def _compile(self, inputs: Mapping[str, np.ndarray]) -> CompiledPyMCModel:
        """Through nutpie's own compiler, which knows every function and takes a minute or so."""
        with pm.Model() as wrapper:
            given = {self._point: pm.Flat("point", shape=self._point.type.shape)}
            for name, held in self._held.items():
                given[held] = pt.specify_shape(pytensor.shared(inputs[name], name), held.type.shape)
            pm.Potential("density", graph_replace(self._logp, given, strict=False))
        return nutpie.compile_pymc_model(wrapper, freeze_model=False)

    def compiled(self, model: Model, inputs: Mapping[str, np.ndarray]) -> CompiledPyMCModel:
        """The density of `model`'s rows with these inputs."""
        observed = graph.observed_data(model)
        if not self._general and (self._recorded is None or self._recorded[0] is not model):
            try:
                data = {self._plain[name]: array for name, array in observed.items()}
                self._recorded = model, tape.record(self._logp, self._point, list(self._held.values()), data)
            except tape.Unsupported:
                self._general = self._compile(inputs)
        if self._general:
            used = {variable.name for variable in self._general.shared_var_keys}
            return self._general.with_data(**{n: x for n, x in {**inputs, **observed}.items() if n in used})
        assert self._recorded
        return tape.for_nutpie(self._recorded[1], self._point.type.shape[0], [inputs[name] for name in self._held])


def starting_from(compiled: CompiledPyMCModel, points: np.ndarray, jitter: float) -> CompiledPyMCModel:
    """Start each chain near one of `points`."""

    def start(seed: int) -> np.ndarray:
        rng = np.random.default_rng(seed)
        return rng.choice(points) + rng.uniform(-jitter, jitter, points.shape[1])

    return replace(compiled, initial_point_func=start)


def evaluate(compiled: Any, point: np.ndarray) -> tuple[float, np.ndarray]:
    """The log density and its gradient at one point. It is −∞ where the sampler would have to turn back."""
    arrays = np.array(point, float), np.zeros(len(point)), np.zeros(1)
    pointers = (array.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for array in arrays)
    failed = compiled.compiled_logp_func.ctypes(len(point), *pointers, compiled.user_data.ctypes.data)
    return (-np.inf, np.zeros(len(point))) if failed else (arrays[2][0], arrays[1])
