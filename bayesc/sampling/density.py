"""A model's log density in the sampler's coordinates, ready for nutpie."""

import ctypes
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesc.models.description import CurveModel
from bayesc.sampling.expression import Expression
from bayesc.sampling.nuts import NoStart
from bayesc.sampling.structure import Structure
from bayesc.sampling.tape_kernel import for_nutpie

_STARTS = 64
_TRIED_STARTS = 128


class Density:
    """Built once, it serves any table that differs from the model's only in its values and SDs.

    Its inputs beside the point are a `coordinates.Guess`, and ``weights``, by which rows can be left out.
    """

    def __init__(self, model: CurveModel) -> None:
        self._model = model
        self._size = Structure(model).size
        self._expression = Expression(model)
        self._tape = self._expression.tape(model)
        self._general = None

    @property
    def backend(self) -> str:
        """What runs the density: "tape", or "nutpie" for its own compiler."""
        return "tape" if self._tape else "nutpie"

    def compiled(self, model: CurveModel, inputs: Mapping[str, np.ndarray]) -> Any:
        """The density of `model`'s rows with these inputs."""
        if self._tape and model is not self._model:
            self._model, self._tape = model, self._expression.tape(model)
        if self._tape:
            return for_nutpie(self._tape[0], self._size, [inputs[name] for name in self._tape[1]])
        self._general = self._general or self._expression.compile(inputs)
        return self._expression.with_data(self._general, model, inputs)


def starting_from(compiled: Any, points: np.ndarray, jitter: float) -> Any:
    """Start each chain near one of `points`, where the density is finite.

    The starts are tried here, since nutpie can crash the process if one of its chains finds none.
    """
    rng = np.random.default_rng(0)
    starts = []
    for reach in jitter * np.repeat([1, 0.1, 0], _TRIED_STARTS):
        start = rng.choice(points) + rng.uniform(-reach, reach, points.shape[1])
        if np.isfinite(evaluate(compiled, start)[0]):
            starts.append(start)
        if len(starts) == _STARTS:
            break
    if not starts:
        raise NoStart
    return replace(compiled, initial_point_func=lambda seed: np.random.default_rng(seed).choice(starts).copy())


def evaluate(compiled: Any, point: np.ndarray) -> tuple[float, np.ndarray]:
    """The log density and its gradient at one point. It is −∞ where the sampler would have to turn back."""
    arrays = np.array(point, float), np.zeros(len(point)), np.zeros(1)
    pointers = (array.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for array in arrays)
    failed = compiled.compiled_logp_func.ctypes(len(point), *pointers, compiled.user_data.ctypes.data)
    failed = failed or not np.isfinite(arrays[1]).all()
    return (-np.inf, np.zeros(len(point))) if failed else (arrays[2][0], arrays[1])
