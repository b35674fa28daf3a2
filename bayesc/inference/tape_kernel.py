"""Runs a tape forward for the log density, and backward for its gradient."""

import math
from typing import Any

import numpy as np
from numba import carray, cfunc, njit, types

OPERATIONS = (
    "Add",
    "Sub",
    "Mul",
    "TrueDiv",
    "Exp",
    "Log",
    "Log1p",
    "Expm1",
    "Neg",
    "Pow",
    "Sqrt",
    "Tanh",
    "Abs",
    "Maximum",
    "Minimum",
    "LogAddExp",
    "GT",
    "LT",
    "If",
    "Unless",
)
"""PyTensor's names. ``If(x, c)`` is x where c holds and 0 elsewhere; ``Unless`` is the reverse."""
ADD, SUB, MUL, DIV, EXP, LOG, LOG1P, EXPM1, NEG, POW, SQRT, TANH = range(12)
ABS, MAXIMUM, MINIMUM, LOGADDEXP, GT, LT, IF, UNLESS = range(12, 20)


_HEADER = 4


def pack(values: np.ndarray, first: np.ndarray, second: np.ndarray, runs: np.ndarray, result: int) -> np.ndarray:
    """Put a tape in the one block of memory that `log_density` reads.

    Slot i holds a parameter, a constant from `values`, or an operation on the slots ``first[i]`` and
    ``second[i]``. Each row of `runs` is an operation, the slots from and to which it fills, and whether
    `second` varies. The density ends up in slot `result`.
    """
    indices = np.concatenate([[len(values), len(runs), result, 0], first, second, runs.ravel()])
    return np.concatenate([indices.astype(np.uint32).view(np.float64), values])


@njit(cache=True, error_model="numpy")
def _rule(operation: int, x: float, y: float) -> tuple[float, float, float]:
    """The value of one of the rarer operations, and its slopes in x and y. The common ones have their own loops."""
    if operation == LOG1P:
        return np.log1p(x), 1 / (1 + x), 0.0
    if operation == POW:
        z = x**y
        return z, y * (z / x if x else x ** (y - 1)), z * np.log(x) if x > 0 else 0.0
    if operation == SQRT:
        return np.sqrt(x), 0.5 / np.sqrt(x), 0.0
    if operation == TANH:
        return math.tanh(x), 1 - math.tanh(x) ** 2, 0.0
    if operation == ABS:
        return abs(x), np.sign(x), 0.0
    if operation in (MAXIMUM, MINIMUM):
        return (x, 1.0, 0.0) if (x > y) == (operation == MAXIMUM) else (y, 0.0, 1.0)
    if operation == LOGADDEXP:
        z = np.logaddexp(x, y)
        return z, math.exp(x - z), math.exp(y - z)
    return 1.0 if (x > y if operation == GT else x < y) else 0.0, 0.0, 0.0


@njit(cache=True, error_model="numpy")
def _forward(v: np.ndarray, a: np.ndarray, b: np.ndarray, runs: np.ndarray) -> None:
    for run in range(len(runs)):
        operation, slots = runs[run, 0], range(np.uint64(runs[run, 1]), np.uint64(runs[run, 2]))
        if operation == ADD:
            for i in slots:
                v[i] = v[a[i]] + v[b[i]]
        elif operation == SUB:
            for i in slots:
                v[i] = v[a[i]] - v[b[i]]
        elif operation == MUL:
            for i in slots:
                v[i] = v[a[i]] * v[b[i]]
        elif operation == DIV:
            for i in slots:
                v[i] = v[a[i]] / v[b[i]]
        elif operation == LOG:
            for i in slots:
                v[i] = np.log(v[a[i]])
        elif operation == EXP:
            for i in slots:
                v[i] = math.exp(v[a[i]])
        elif operation == EXPM1:
            for i in slots:
                # exp is several times faster, and loses nothing away from 0.
                v[i] = math.exp(v[a[i]]) - 1 if abs(v[a[i]]) > 0.01 else math.expm1(v[a[i]])
        elif operation == NEG:
            for i in slots:
                v[i] = -v[a[i]]
        elif operation in (IF, UNLESS):
            for i in slots:
                v[i] = v[a[i]] if (v[b[i]] != 0) == (operation == IF) else 0.0
        else:
            for i in slots:
                v[i] = _rule(operation, v[a[i]], v[b[i]])[0]


@njit(cache=True, error_model="numpy")
def _backward(v: np.ndarray, a: np.ndarray, b: np.ndarray, runs: np.ndarray, result: int) -> np.ndarray:
    adjoint = np.zeros(len(v))
    adjoint[result] = 1.0
    for run in range(len(runs) - 1, -1, -1):
        operation, both = runs[run, 0], runs[run, 3]
        slots = range(np.uint64(runs[run, 1]), np.uint64(runs[run, 2]))
        if operation in (ADD, SUB, NEG):
            first, second = -1.0 if operation == NEG else 1.0, -1.0 if operation == SUB else 1.0
            for i in slots:
                adjoint[a[i]] += first * adjoint[i]
                if both:
                    adjoint[b[i]] += second * adjoint[i]
        elif operation == MUL:
            for i in slots:
                if adjoint[i] != 0:  # A branch that was not taken may have an infinite slope.
                    adjoint[a[i]] += adjoint[i] * v[b[i]]
                    if both:
                        adjoint[b[i]] += adjoint[i] * v[a[i]]
        elif operation == DIV:
            for i in slots:
                if adjoint[i] != 0:
                    pull = adjoint[i] / v[b[i]]
                    adjoint[a[i]] += pull
                    if both:
                        adjoint[b[i]] -= pull * v[i]
        elif operation == LOG:
            for i in slots:
                if adjoint[i] != 0:
                    adjoint[a[i]] += adjoint[i] / v[a[i]]
        elif operation in (EXP, EXPM1):
            for i in slots:
                if adjoint[i] != 0:
                    adjoint[a[i]] += adjoint[i] * (v[i] + (operation == EXPM1))
        elif operation in (IF, UNLESS):
            for i in slots:
                if (v[b[i]] != 0) == (operation == IF):
                    adjoint[a[i]] += adjoint[i]
        else:
            for i in slots:
                if adjoint[i] != 0:
                    _, dx, dy = _rule(operation, v[a[i]], v[b[i]])
                    adjoint[a[i]] += adjoint[i] * dx
                    if both:
                        adjoint[b[i]] += adjoint[i] * dy
    return adjoint


_DOUBLES = types.CPointer(types.double)


@cfunc(types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr), cache=True)
def log_density(size: int, point: Any, gradient: Any, density: Any, packed: Any) -> int:
    """nutpie's callback. A positive status marks a point that the sampler must turn back from."""
    header = carray(packed, _HEADER, np.uint32)
    slots, count = np.int64(header[0]), np.int64(header[1])
    end = _HEADER + 2 * slots + 4 * count
    indices = carray(packed, end, np.uint32)[_HEADER:]
    values = carray(packed, end // 2 + slots, np.float64)[end // 2 :].copy()  # Chains share the tape.
    first, second, runs = indices[:slots], indices[slots : 2 * slots], indices[2 * slots :].reshape(count, 4)
    for i in range(size):
        values[i] = point[i]
    _forward(values, first, second, runs)
    adjoint, density[0] = _backward(values, first, second, runs, header[2]), values[header[2]]
    for i in range(size):
        gradient[i] = adjoint[i]
    return 0 if np.isfinite(density[0] + adjoint[:size].sum()) else 4


@cfunc(types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr), cache=True)
def keep_point(size: int, kept: int, point: Any, draw: Any, packed: Any) -> int:
    """nutpie's callback for what to store of a draw: the point itself."""
    for i in range(size):
        draw[i] = point[i]
    return 0
