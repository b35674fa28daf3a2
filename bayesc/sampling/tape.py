"""A PyMC log density as a list of array operations, which one precompiled kernel runs for every model.

Compiling each model to machine code takes PyTensor and Numba far longer than sampling a small table,
and the rewritten graph can differ between runs, so that a seed does not fix the draws. Laying
out a tape takes milliseconds and always gives the same arithmetic. The tests hold its value and gradient
to PyMC's own.
"""

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.elemwise import CAReduce, Elemwise
from pytensor.tensor.subtensor import unflatten_index_variables

from bayesc.sampling.tape_layout import GATHER, OPERATIONS, SUMS
from bayesc.sampling.tape_memory import Instruction, arranged

_REARRANGING = {"DimShuffle", "Subtensor", "AdvancedSubtensor", "Reshape", "Join", "MakeVector", "Alloc"}
_NEUTRAL = {"Add": 0.0, "Sub": 0.0, "Mul": 1.0, "TrueDiv": 1.0, "Pow": 1.0}
_ZERO = -1
_SETTLED_IF: dict[str, Callable[..., np.ndarray]] = {"Add": np.any, "Mul": np.any, "Sub": np.all, "Neg": np.all}
"""Whether any operand or all must be 0 for the result to need no work. So a sparse matrix stays sparse in powers."""
_WORTH_SKIPPING = 0.05
"""The share of such results that pays for gathering the others."""
_LONG_ROW = 24
"""From this length, a step for each row of a matrix costs less than gathering them into one."""
_ALIASES = {"AND": "Mul", "OR": "Maximum", "ScalarMaximum": "Maximum", "ScalarMinimum": "Minimum"}


class Unsupported(Exception):
    """An operation that the tape cannot record."""


@dataclass(frozen=True)
class _Slots:
    """A tensor that depends on the parameters: where on the tape each of its elements is."""

    at: np.ndarray


type _Tensor = _Slots | np.ndarray


def _name(node: Any) -> str:
    return type(node.op.scalar_op if isinstance(node.op, Elemwise) else node.op).__name__


def _perform(node: Any, inputs: list[np.ndarray]) -> np.ndarray:
    storage: list[list[Any]] = [[None]]
    with np.errstate(all="ignore"):
        node.op.perform(node, inputs, storage)
    return np.asarray(storage[0][0])


def _unbroken_rows(operands: np.ndarray) -> np.ndarray | None:
    """Slots (operand, …) as (operand, row, element), if the rows are long and none needs gathering."""
    if operands.ndim < 3 or operands.shape[-1] < _LONG_ROW:
        return None
    rows = operands.reshape(len(operands), -1, operands.shape[-1])
    strides = np.diff(rows)
    ready = (strides == 1).all(axis=-1) | (strides == 0).all(axis=-1) | (rows < 0).all(axis=-1)
    return rows if ready.all() and (strides == 1).any() else None


class _Recorder:
    """Walks a graph. Whatever depends on the data alone is computed now; indexing only moves slots about."""

    def __init__(self, size: int) -> None:
        self.known: dict[Any, _Tensor] = {}
        self._end, self._lowest = size, -1
        self._constants = [np.zeros(1)]
        self._steps: list[Instruction] = []
        self._recorded: dict[Hashable, int] = {np.zeros(1).tobytes(): _ZERO}

    def _constant(self, values: np.ndarray) -> int:
        """Where `values` start. Until the tape is packed, constants have the slots below 0."""
        if (key := values.astype(float).tobytes()) not in self._recorded:
            self._constants.insert(0, values)
            self._lowest = self._recorded[key] = self._lowest - len(values)
        return self._recorded[key]

    def _added(self, step: Instruction) -> int:
        self._steps.append(step)
        self._end = step.filled.stop
        return step.out

    def _step(self, name: str, count: int, first: int, second: int | None = None) -> int:
        if (key := (name, count, first, second)) not in self._recorded:
            self._recorded[key] = self._added(Instruction(OPERATIONS.index(name), count, self._end, first, second))
        return self._recorded[key]

    def _stretch(self, at: np.ndarray) -> int:
        """The start of an unbroken stretch that holds what the slots `at` hold."""
        if (np.diff(at) == 1).all() and not at[0] < 0 <= at[-1]:
            return int(at[0])
        if (at < 0).all():
            return self._constant(np.concatenate(self._constants)[at])
        if (at == at[0]).all():
            return self._step("Repeat", len(at), int(at[0]))
        if (key := ("Gather", at.tobytes())) not in self._recorded:
            self._recorded[key] = self._added(Instruction(GATHER, len(at), self._end, sources=at))
        return self._recorded[key]

    def packed(self, result: _Tensor, size: int, inputs: int) -> np.ndarray:
        """The finished tape."""
        last, shift = int(self.slots(result)), 1 - self._lowest
        steps = [step.shifted(shift) for step in self._steps]
        return arranged(steps, np.concatenate(self._constants, dtype=float), size, inputs, last + shift)

    def slots(self, tensor: _Tensor) -> np.ndarray:
        if isinstance(tensor, _Slots):
            return tensor.at
        values, where = np.unique(np.asarray(tensor, dtype=float), return_inverse=True)
        return np.where(values[where] == 0, _ZERO, self._constant(values) + where).reshape(np.shape(tensor))

    def apply(self, name: str, first: _Tensor, second: _Tensor | None = None) -> _Slots:
        """Record one operation."""
        if (name := _ALIASES.get(name, name)) not in OPERATIONS:
            raise Unsupported(name)
        if name in ("Add", "Mul") and second is not None and not isinstance(first, _Slots):
            first, second = second, first
        if isinstance(second, np.ndarray):
            base = _Slots(np.broadcast_arrays(self.slots(first), second)[0])
            if np.all(second == _NEUTRAL.get(name, np.nan)):
                return base
            if name == "Mul" and not second.any():
                return _Slots(self.slots(np.zeros(base.at.shape)))
            if name == "Mul" and np.isin(second, (0, 1)).all():
                return _Slots(np.where(second, base.at, self.slots(np.zeros(()))))
            if name == "Pow" and np.all(second == 2):
                return self.apply("Mul", base, base)
            if name == "TrueDiv" and second.all():
                return self.apply("Mul", first, np.asarray(1 / second))
        operands = np.array(np.broadcast_arrays(*(self.slots(each) for each in (first, second) if each is not None)))
        shape = operands.shape[1:]
        if (rows := _unbroken_rows(operands)) is not None:
            return _Slots(np.reshape([self._without_zeros(name, own) for own in rows.swapaxes(0, 1)], shape))
        return _Slots(self._without_zeros(name, operands.reshape(len(operands), -1)).reshape(shape))

    def _without_zeros(self, name: str, operands: np.ndarray) -> np.ndarray:
        """The slots of the results for `operands` (operand, element). Those that zeros settle may be skipped."""
        zero = operands == _ZERO
        idle = _SETTLED_IF[name](zero, axis=0) if name in _SETTLED_IF else np.zeros(1, dtype=bool)
        if idle.mean() < _WORTH_SKIPPING:
            return self._computed(name, operands)
        at = np.where(zero[0], operands[1], operands[0]) if name == "Add" else np.full(len(idle), _ZERO)
        if not idle.all():
            at[~idle] = self._computed(name, operands[:, ~idle])
        return at

    def _computed(self, name: str, operands: np.ndarray) -> np.ndarray:
        """If most pairs of elements are repeats, each distinct pair is computed once."""
        pairs = (operands[0].astype(np.int64) << 32) + operands[-1]
        _, kept, where = np.unique(pairs, return_index=True, return_inverse=True)
        if len(kept) > len(where) / 2:
            kept = where = np.arange(len(where))
        return self._step(name, len(kept), *(self._stretch(at[kept]) for at in operands)) + where

    def _chosen(self, condition: np.ndarray, yes: _Tensor, no: _Tensor) -> _Slots:
        """A choice that the data settle. A long stretch with a few zeros put in is masked, to stay unbroken."""
        at, otherwise = np.where(condition, self.slots(yes), self.slots(no)), self.slots(no)
        is_unbroken = otherwise.size == at.size >= _LONG_ROW and (np.diff(otherwise.ravel()) == 1).all()
        if is_unbroken and isinstance(no, _Slots) and 0 < (at == _ZERO).sum() == condition.sum() < at.size / 2:
            return self.apply("Unless", no, np.broadcast_to(condition, at.shape))
        return _Slots(at)

    def _elementwise(self, name: str, inputs: list[_Tensor]) -> _Slots:
        if name == "Second":
            return _Slots(np.broadcast_arrays(*map(self.slots, inputs))[1])
        if name in ("Cast", "Identity"):
            return _Slots(self.slots(inputs[0]))
        if name in ("GE", "LE"):
            return self.apply("Sub", np.ones(()), self.apply("LT" if name == "GE" else "GT", *inputs))
        if name == "Softplus":
            return self.apply("LogAddExp", np.zeros(()), inputs[0])
        if name == "Sigmoid":
            return self.apply(
                "TrueDiv", np.ones(()), self.apply("Add", self.apply("Exp", self.apply("Neg", inputs[0])), np.ones(()))
            )
        if name == "Sqr":
            return self.apply("Mul", inputs[0], inputs[0])
        if name == "Switch":
            condition, yes, no = inputs
            if not isinstance(condition, _Slots):
                return self._chosen(condition, yes, no)
            if not isinstance(no, _Slots) and not no.any() and no.size == 1:
                return self.apply("If", yes, condition)
            return self.apply("Add", self.apply("If", yes, condition), self.apply("Unless", no, condition))
        if len(inputs) == 1:
            return self.apply(name, inputs[0])
        return functools.reduce(functools.partial(self.apply, name), inputs[2:], self.apply(name, *inputs[:2]))

    def _sums(self, at: np.ndarray, into: np.ndarray, count: int) -> np.ndarray:
        """The slots of `count` sums, to which the slots `at` are added as `into` says."""
        at, into = at[at != _ZERO], into[at != _ZERO]
        filled, into = np.unique(into, return_inverse=True)
        sums = np.full(count, _ZERO)
        sums[filled] = at[np.argsort(into)] if len(at) == len(filled) else self._summed(at, into, len(filled))
        return sums

    def _summed(self, at: np.ndarray, into: np.ndarray, count: int) -> np.ndarray:
        sources, ends = at[np.argsort(into, kind="stable")], np.cumsum(np.bincount(into, minlength=count))
        return self._added(Instruction(SUMS, count, self._end, sources=sources, ends=ends)) + np.arange(count)

    def _reduce(self, name: str, at: np.ndarray, axes: tuple[int, ...] | None) -> _Slots:
        axes = tuple(range(at.ndim)) if axes is None else axes
        at = np.moveaxis(at, axes, range(len(axes)))
        at = at.reshape(-1, *at.shape[len(axes) :])
        if name == "Add" and len(at) > 1 and _unbroken_rows(at[None]) is None:
            if at.ndim == 1 or _unbroken_rows(np.moveaxis(at, 0, -1)[None]) is not None:
                totals = [self._step("Total", len(own), self._stretch(own)) for own in at.reshape(len(at), -1).T]
                return _Slots(np.reshape(totals, at.shape[1:]))
            return _Slots(self._sums(at.ravel(), np.arange(at.size) % at[0].size, at[0].size).reshape(at.shape[1:]))
        while half := len(at) // 2:
            pairs = self.apply(name, _Slots(at[:half]), _Slots(at[half : 2 * half]))
            at = np.concatenate([pairs.at, at[2 * half :]])
        return _Slots(np.asarray(at[0]))

    def _added_into(self, node: Any, base: np.ndarray, added: _Slots, indices: list[Any]) -> _Slots:
        """Record a sum by index, into zeros."""
        if node.op.set_instead_of_inc or isinstance(base, _Slots) or base.any():
            raise Unsupported(str(node.op))
        places = np.arange(base.size).reshape(base.shape)[unflatten_index_variables(indices, node.op.idx_list)]
        return _Slots(self._sums(added.at.ravel(), places.ravel(), base.size).reshape(base.shape))

    def _known(self, variable: Any) -> _Tensor:
        if variable not in self.known:
            self.known[variable] = np.asarray(variable.get_value() if hasattr(variable, "get_value") else variable.data)
        return self.known[variable]

    def visit(self, node: Any) -> None:
        """Record a node whose inputs are known."""
        if len(node.outputs) > 1:
            raise Unsupported(str(node.op))
        self.known[node.outputs[0]] = self._node(node)

    def _node(self, node: Any) -> _Tensor:
        inputs, kind = [self._known(variable) for variable in node.inputs], _name(node)
        if isinstance(node.op, CheckAndRaise) or kind in ("SpecifyShape", "ScalarFromTensor", "TensorFromScalar"):
            return inputs[0]
        if not any(isinstance(tensor, _Slots) for tensor in inputs):
            return _perform(node, inputs)  # type: ignore[arg-type]
        if kind in ("Shape", "Shape_i"):
            return _perform(node, [self.slots(inputs[0])])
        if kind == "Log" and (inner := node.inputs[0].owner) and _name(inner) == "Exp":
            return self._known(inner.inputs[0])
        if kind in OPERATIONS or isinstance(node.op, Elemwise):
            return self._elementwise(kind, inputs)
        if isinstance(node.op, CAReduce):
            return self._reduce(type(node.op.scalar_op).__name__, self.slots(inputs[0]), node.op.axis)
        if kind == "AdvancedIncSubtensor":
            return self._added_into(node, inputs[0], inputs[1], inputs[2:])  # type: ignore[arg-type]
        if kind not in _REARRANGING:
            raise Unsupported(str(node.op))
        moved = [
            self.slots(tensor) if isinstance(tensor, _Slots) or variable.dtype.startswith("float") else tensor
            for variable, tensor in zip(node.inputs, inputs, strict=True)
        ]
        return _Slots(np.asarray(_perform(node, moved), dtype=np.int64))


def record(result: Any, point: Any, inputs: Sequence[Any], data: Mapping[Any, np.ndarray]) -> np.ndarray:
    """Lay out the tape of `result`, a function of `point` and of `inputs`, with `data` in place of shared variables."""
    sizes = [int(np.prod(variable.type.shape)) for variable in (point, *inputs)]
    recorder = _Recorder(sum(sizes))
    for variable, at in zip((point, *inputs), np.split(np.arange(sum(sizes)), np.cumsum(sizes)), strict=False):
        recorder.known[variable] = _Slots(at.reshape(variable.type.shape))
    recorder.known |= data
    for node in toposort([result], blockers=recorder.known):
        recorder.visit(node)
    return recorder.packed(recorder.known[result], sizes[0], sum(sizes[1:]))
