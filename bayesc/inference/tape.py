"""A PyMC log density as a list of array operations, which one precompiled kernel runs for every model.

Compiling each model to machine code takes PyTensor and Numba far longer than sampling a small table,
and the rewritten graph can differ between runs, so that a seed does not fix the draws. Laying
out a tape takes milliseconds and always gives the same arithmetic. The tests hold its value and gradient
to PyMC's own.
"""

import functools
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from nutpie.compile_pymc import CompiledPyMCModel
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.elemwise import CAReduce, Elemwise

from bayesc.inference.tape_kernel import OPERATIONS, keep_point, log_density, pack

_REARRANGING = {"DimShuffle", "Subtensor", "AdvancedSubtensor", "Reshape", "Join", "MakeVector", "Alloc"}
_NEUTRAL = {"Add": 0.0, "Sub": 0.0, "Mul": 1.0, "TrueDiv": 1.0, "Pow": 1.0}
_UNUSED = -(2**31)


@dataclass(frozen=True)
class _Slots:
    """A tensor that depends on the parameters: where on the tape each of its elements is."""

    at: np.ndarray


type _Tensor = _Slots | np.ndarray


def _perform(node: Any, inputs: list[np.ndarray]) -> np.ndarray:
    storage: list[list[Any]] = [[None]]
    with np.errstate(all="ignore"):
        node.op.perform(node, inputs, storage)
    return np.asarray(storage[0][0])


class _Recorder:
    """Walks a graph. Whatever depends on the data alone is computed now; indexing only moves slots about."""

    def __init__(self, size: int) -> None:
        self.known: dict[Any, _Tensor] = {}
        self._end, self._lowest = size, 0
        self._constants, self._indices, self._gathered = [np.zeros(0)], [np.zeros(0, int)], 0
        self._steps: list[tuple[int, int, int, int, int]] = []
        self._recorded: dict[Hashable, int] = {}

    def _constant(self, values: np.ndarray) -> int:
        """Where `values` start. Until the tape is packed, constants have the slots below 0."""
        if (key := values.astype(float).tobytes()) not in self._recorded:
            self._constants.insert(0, values)
            self._lowest = self._recorded[key] = self._lowest - len(values)
        return self._recorded[key]

    def _step(self, name: str, count: int, first: int, second: int = _UNUSED) -> int:
        if (key := (name, count, first, second)) not in self._recorded:
            self._steps.append((OPERATIONS.index(name), count, self._end, first, second))
            self._recorded[key], self._end = self._end, self._end + (1 if name == "Total" else count)
        return self._recorded[key]

    def _stretch(self, at: np.ndarray) -> int:
        """The start of an unbroken stretch that holds what the slots `at` hold."""
        if (np.diff(at) == 1).all():
            return int(at[0])
        if (at < 0).all():
            return self._constant(np.concatenate(self._constants)[at])
        if (at == at[0]).all():
            return self._step("Repeat", len(at), int(at[0]))
        if (key := ("Gather", at.tobytes())) not in self._recorded:
            self._recorded[key] = self._step("Gather", len(at), self._gathered)
            self._indices.append(at)
            self._gathered += len(at)
        return self._recorded[key]

    def packed(self, result: _Tensor) -> np.ndarray:
        """The finished tape."""
        steps, shift = np.array(self._steps), -self._lowest
        steps[:, 2:] = np.maximum(steps[:, 2:] + shift, 0)
        steps[steps[:, 0] == OPERATIONS.index("Gather"), 3] -= shift
        constants, indices = np.concatenate(self._constants, dtype=float), np.concatenate(self._indices)
        return pack(constants, indices + shift, steps, self._end + shift, int(self.slots(result)) + shift)

    def slots(self, tensor: _Tensor) -> np.ndarray:
        if isinstance(tensor, _Slots):
            return tensor.at
        values, where = np.unique(np.asarray(tensor, dtype=float), return_inverse=True)
        return (self._constant(values) + where).reshape(np.shape(tensor))

    def apply(self, name: str, first: _Tensor, second: _Tensor | None = None) -> _Slots:
        """Record one operation. If most pairs of elements are repeats, each distinct pair is computed once."""
        if name in ("Add", "Mul") and second is not None and not isinstance(first, _Slots):
            first, second = second, first
        if isinstance(second, np.ndarray):
            base = _Slots(np.broadcast_arrays(self.slots(first), second)[0])
            if np.all(second == _NEUTRAL.get(name, np.nan)):
                return base
            if name == "Pow" and np.all(second == 2):
                return self.apply("Mul", base, base)
            if name == "TrueDiv" and second.all():
                return self.apply("Mul", first, np.asarray(1 / second))
        shaped = np.broadcast_arrays(*(self.slots(each) for each in (first, second) if each is not None))
        shape, operands = shaped[0].shape, [at.ravel().astype(np.int64) for at in shaped]
        _, kept, where = np.unique((operands[0] << 32) + operands[-1], return_index=True, return_inverse=True)
        if len(kept) > len(where) / 2:
            kept = where = np.arange(len(where))
        start = self._step(name, len(kept), *(self._stretch(at[kept]) for at in operands))
        return _Slots((start + where).reshape(shape))

    def _elementwise(self, name: str, inputs: list[_Tensor]) -> _Slots:
        if name == "Second":
            return _Slots(np.broadcast_arrays(*map(self.slots, inputs))[1])
        if name == "Switch":
            condition, yes, no = inputs
            if not isinstance(condition, _Slots):
                return _Slots(np.where(condition, self.slots(yes), self.slots(no)))
            if not isinstance(no, _Slots) and not no.any() and no.size == 1:
                return self.apply("If", yes, condition)
            return self.apply("Add", self.apply("If", yes, condition), self.apply("Unless", no, condition))
        if len(inputs) == 1:
            return self.apply(name, inputs[0])
        return functools.reduce(functools.partial(self.apply, name), inputs[2:], self.apply(name, *inputs[:2]))

    def reduce(self, name: str, at: np.ndarray, axes: tuple[int, ...] | None) -> _Slots:
        axes = tuple(range(at.ndim)) if axes is None else axes
        if name == "Add" and len(axes) == at.ndim:
            return _Slots(np.asarray(self._step("Total", at.size, self._stretch(at.ravel()))))
        at = np.moveaxis(at, axes, range(len(axes)))
        at = at.reshape(-1, *at.shape[len(axes) :])
        while half := len(at) // 2:
            pairs = self.apply(name, _Slots(at[:half]), _Slots(at[half : 2 * half]))
            at = np.concatenate([pairs.at, at[2 * half :]])
        return _Slots(np.asarray(at[0]))

    def visit(self, variable: Any) -> _Tensor:
        if variable not in self.known:
            self.known[variable] = np.asarray(variable.data) if variable.owner is None else self._node(variable.owner)
        return self.known[variable]

    def _node(self, node: Any) -> _Tensor:
        if isinstance(node.op, CheckAndRaise):
            return self.visit(node.inputs[0])
        inputs = [self.visit(variable) for variable in node.inputs]
        kind = type(node.op).__name__
        if not any(isinstance(tensor, _Slots) for tensor in inputs):
            return _perform(node, inputs)  # type: ignore[arg-type]
        if kind in ("Shape", "Shape_i"):
            return _perform(node, [self.slots(inputs[0])])
        if kind in OPERATIONS:
            return self._elementwise(kind, inputs)
        if isinstance(node.op, Elemwise):
            return self._elementwise(type(node.op.scalar_op).__name__, inputs)
        if isinstance(node.op, CAReduce):
            return self.reduce(type(node.op.scalar_op).__name__, self.slots(inputs[0]), node.op.axis)
        if kind not in _REARRANGING:
            raise NotImplementedError(f"The tape cannot record {node.op}")
        moved = [
            self.slots(tensor) if variable.dtype.startswith("float") else tensor
            for variable, tensor in zip(node.inputs, inputs, strict=True)
        ]
        return _Slots(_perform(node, moved).astype(np.int64))  # type: ignore[arg-type]


def evaluate(tape: np.ndarray, point: np.ndarray) -> tuple[float, np.ndarray]:
    """A tape's log density and gradient at one point."""
    arrays = np.array(point, float), np.zeros(len(point)), np.zeros(1)
    pointer = log_density.ctypes.argtypes[1]
    log_density.ctypes(len(point), *(array.ctypes.data_as(pointer) for array in arrays), tape.ctypes.data)
    return arrays[2][0], arrays[1]


class Density:
    """The log density of a PyMC model whose free variables are unconstrained and of fixed shape."""

    def __init__(self, graph: pm.Model) -> None:
        self._graph, self._logp = graph, graph.logp()
        self.shapes = {variable.name: variable.type.shape for variable in graph.value_vars}
        self.size = sum(int(np.prod(shape)) for shape in self.shapes.values())

    def split(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Cut the last axis of `points` into the free variables."""
        ends = np.cumsum([np.prod(shape) for shape in self.shapes.values()])
        parts = zip(self.shapes.items(), np.split(points, ends[:-1], axis=-1), strict=True)
        return {name: part.reshape(*points.shape[:-1], *shape) for (name, shape), part in parts}

    def record(self, data: Mapping[str, np.ndarray]) -> np.ndarray:
        """Lay out the tape, with `data` in place of the graph's `pm.Data`."""
        recorder = _Recorder(self.size)
        free = {name: _Slots(at) for name, at in self.split(np.arange(self.size)).items()}
        recorder.known |= {variable: free[variable.name] for variable in self._graph.value_vars}
        recorder.known |= {self._graph[name]: np.asarray(array) for name, array in data.items()}
        return recorder.packed(recorder.visit(self._logp))

    def for_nutpie(self, data: Mapping[str, np.ndarray]) -> CompiledPyMCModel:
        """Hand the tape to nutpie. Chains start at dispersed points."""

        def start(seed: int) -> np.ndarray:
            return np.random.default_rng(seed).uniform(-1, 1, self.size)

        return CompiledPyMCModel(
            compiled_logp_func=log_density,
            compiled_expand_func=keep_point,
            user_data=self.record(data),
            initial_point_func=start,
            _n_dim=self.size,
            n_expanded=self.size,
            _shapes={"point": (self.size,)},
            shape_info=(["point"], [slice(self.size)], [(self.size,)]),
            dims={},
            _coords={},
            shared_data={},
            shared_var_keys={},
            logp_func=None,
            expand_func=None,
        )
