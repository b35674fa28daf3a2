"""Runs a tape forward for the log density, and backward for its gradient.

A tape is a list of steps, each of which fills a stretch of slots. Arithmetic reads only unbroken stretches, so that it
compiles to vector instructions; all other indexing is done by steps that gather.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import carray, cfunc, njit, types
from numba.extending import intrinsic
from nutpie.compile_pymc import CompiledPyMCModel

from bayesc.core.caches import cached
from bayesc.sampling import vector_math
from bayesc.sampling.tape_layout import (
    ABS,
    ADD,
    CLEAR,
    DIV,
    EXP,
    EXPM1,
    GAMMALN,
    GATHER,
    GT,
    HEADER,
    HELD,
    IF,
    LINE,
    LOG,
    LOG1P,
    LOGADDEXP,
    LT,
    MAXIMUM,
    MUL,
    NEG,
    POW,
    REPEAT,
    SQRT,
    STEP,
    SUB,
    SUMS,
    TANH,
    TOTAL,
    UNLESS,
)
from bayesc.sampling.vector_math import compiled, inlined


@intrinsic
def _stretch(typing: Any, array: Any, start: Any, count: Any) -> Any:
    """``array[start : start + count]``, unchecked. On short steps, a slice's checks cost more than the arithmetic."""

    def lowered(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        whole = context.make_array(array)(context, builder, given[0])
        part = context.make_array(array)(context, builder)
        first, length = (context.cast(builder, given[i], signature.args[i], types.intp) for i in (1, 2))
        layout = {"shape": [length], "strides": whole.strides, "itemsize": whole.itemsize, "meminfo": None}
        context.populate_array(part, data=builder.gep(whole.data, [first]), **layout)
        return part._getvalue()

    return array(array, start, count), lowered


@inlined
def _operand(v: np.ndarray, held: np.ndarray, place: int, count: int) -> np.ndarray:
    return _stretch(held, place - HELD, count) if place >= HELD else _stretch(v, place, count)


@compiled
def _rule(operation: int, x: float, y: float) -> tuple[float, float, float]:
    """The value of one of the rarer operations, and its slopes in x and y. The common ones have their own loops."""
    if operation == POW:
        z = x**y
        return z, y * (z / x if x else x ** (y - 1)), z * np.log(x) if x > 0 else 0.0
    if operation == TANH:
        return math.tanh(x), 1 - math.tanh(x) ** 2, 0.0
    if operation == ABS:
        return abs(x), np.sign(x), 0.0
    return (x, 1.0, 0.0) if (x > y) == (operation == MAXIMUM) else (y, 0.0, 1.0)


@cached(njit, fastmath={"reassoc"}, _nrt=False)
def _total(x: np.ndarray) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i]
    return total


@compiled
def _forward(v: np.ndarray, held: np.ndarray, steps: np.ndarray, indices: np.ndarray) -> None:
    for step in range(len(steps)):
        operation = steps[step, 0]
        n = steps[step, 1]
        out = steps[step, 2]
        a = steps[step, 4]
        b = steps[step, 5]
        z = _stretch(v, out, n)
        x = _operand(v, held, a, n)
        y = _operand(v, held, b, n)
        each = range(n)
        if operation == GATHER:
            places = _stretch(indices, a, n)
            for i in each:
                z[i] = v[places[i]]
        elif operation == SUMS:
            at = a
            for i in each:
                whole = 0.0
                while at < indices[b + i]:
                    whole += v[indices[at]]
                    at += np.uint32(1)
                z[i] = whole
        elif operation == GAMMALN:
            vector_math.log_gamma(x, z)
        elif operation == LOGADDEXP:
            vector_math.log_add_exp(x, y, z)
        elif operation == REPEAT:
            z[:] = x[0]
        elif operation == TOTAL:
            z[0] = _total(x)
        elif operation in (ADD, SUB):
            sign = 1.0 if operation == ADD else -1.0
            if out == a:  # The general loop is not vectorised where its arrays overlap.
                for i in each:
                    z[i] += sign * y[i]
            else:
                for i in each:
                    z[i] = x[i] + sign * y[i]
        elif operation == MUL:
            for i in each:
                z[i] = x[i] * y[i]
        elif operation == DIV:
            for i in each:
                z[i] = x[i] / y[i]
        elif operation in (EXP, EXPM1):
            vector_math.exp(x, z, 1.0 * (operation == EXPM1))
        elif operation in (LOG, LOG1P):
            vector_math.log(x, z, 1.0 * (operation == LOG1P))
        elif operation == NEG:
            for i in each:
                z[i] = -x[i]
        elif operation == SQRT:
            for i in each:
                z[i] = np.sqrt(x[i])
        elif operation in (IF, UNLESS):
            for i in each:
                z[i] = _masked(x[i], (y[i] != 0) == (operation == IF))
        elif operation in (GT, LT):
            high, low = (x, y) if operation == GT else (y, x)
            for i in each:
                z[i] = high[i] > low[i]
        elif operation != CLEAR:
            for i in each:
                z[i] = _rule(operation, x[i], y[i])[0]


@compiled
def _masked(value: float, keep: bool) -> float:
    return value if keep else 0.0


@compiled
def _pull(adjoint: float, slope: float) -> float:
    """The chain rule. A branch that was not taken pulls on nothing, even where its slope is infinite."""
    return _masked(adjoint * slope, adjoint != 0)


@compiled
def _scatter(added: np.ndarray, places: np.ndarray, into: np.ndarray) -> None:
    """Neighbours often add to one place. Summed first, they need not each wait for the last to reach memory."""
    place = places[0]
    pending = 0.0
    for i in range(len(added)):
        if places[i] != place:
            into[place] += pending
            place = places[i]
            pending = 0.0
        pending += added[i]
    into[place] += pending


@compiled
def _backward(v: np.ndarray, held: np.ndarray, steps: np.ndarray, indices: np.ndarray) -> None:
    for step in range(len(steps) - 1, -1, -1):
        operation = steps[step, 0]
        n = steps[step, 1]
        out = steps[step, 2]
        a = steps[step, 4]
        b = steps[step, 5]
        z = _stretch(v, out, n)
        x = _operand(v, held, a, n)
        y = _operand(v, held, b, n)
        each = range(n)
        d_out = steps[step, 3]
        d_a = steps[step, 6]
        d_b = steps[step, 7]
        if not d_out:
            continue
        dz = _stretch(v, d_out, n)
        dx = _stretch(v, d_a, n)
        dy = _stretch(v, d_b, n)
        each_x = range(n if d_a and d_a != d_out else 0)
        each_y = range(n if d_b else 0)
        keeps_x = not steps[step, 8]
        keeps_y = not steps[step, 9]
        if operation == CLEAR:
            dz[:] = 0.0
        elif operation == GATHER:
            _scatter(dz, _stretch(indices, a, n), v)
        elif operation == SUMS:
            at = a
            for i in each:
                while at < indices[b + i]:
                    v[indices[at]] += dz[i]
                    at += np.uint32(1)
        elif operation == GAMMALN:
            vector_math.add_digamma(x, dz, dx)
        elif operation == LOGADDEXP:
            vector_math.add_share(x, y, dz, dx[: len(each_x)])
            vector_math.add_share(y, x, dz, dy[: len(each_y)])
        elif operation == REPEAT:
            dx[0] += _total(dz)
        elif operation == TOTAL:
            whole = dz[0]
            for i in each_x:
                dx[i] += whole
        elif operation in (ADD, SUB, NEG):
            first = -1.0 if operation == NEG else 1.0
            second = -1.0 if operation == SUB else 1.0
            for i in each_x:
                dx[i] = _masked(dx[i], keeps_x) + first * dz[i]
            for i in each_y:
                dy[i] = _masked(dy[i], keeps_y) + second * dz[i]
        elif operation == MUL:
            for i in each_x:
                dx[i] = _masked(dx[i], keeps_x) + _pull(dz[i], y[i])
            for i in each_y:
                dy[i] = _masked(dy[i], keeps_y) + _pull(dz[i], x[i])
        elif operation == DIV:
            for i in each_x:
                dx[i] = _masked(dx[i], keeps_x) + _pull(dz[i], 1 / y[i])
            for i in each_y:
                dy[i] = _masked(dy[i], keeps_y) - _pull(dz[i], z[i] / y[i])
        elif operation in (EXP, EXPM1):
            for i in each_x:
                dx[i] = _masked(dx[i], keeps_x) + _pull(dz[i], z[i] + (operation == EXPM1))
        elif operation in (LOG, LOG1P):
            for i in each_x:
                dx[i] = _masked(dx[i], keeps_x) + _pull(dz[i], 1 / (x[i] + (operation == LOG1P)))
        elif operation == SQRT:
            for i in each_x:
                dx[i] += _pull(dz[i], 0.5 / z[i])
        elif operation in (IF, UNLESS):
            for i in each_x:
                dx[i] = _masked(dx[i], keeps_x) + _masked(dz[i], (y[i] != 0) == (operation == IF))
        else:
            for i in each:
                _, x_slope, y_slope = _rule(operation, x[i], y[i])
                if d_a:
                    dx[i] += _pull(dz[i], x_slope)
                if d_b:
                    dy[i] += _pull(dz[i], y_slope)


@compiled
def _copy(source: np.ndarray, into: np.ndarray) -> None:
    for i in range(len(source)):
        into[i] = source[i]


_DOUBLES = types.CPointer(types.double)


@cached(cfunc, types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr))
def log_density(size: int, point: Any, gradient: Any, density: Any, packed: Any) -> int:
    """nutpie's callback. A positive status marks a point that the sampler must turn back from."""
    header = carray(packed, HEADER, np.uint32).astype(np.int64)
    constants, inputs, count, gathered, fetched, first, adjoints, adjoints_end, places, result, result_adjoint = header
    end = HEADER + STEP * count + 2 * gathered
    whole = carray(packed, end, np.uint32)[HEADER:]
    steps = whole[: STEP * count].reshape(count, STEP)
    indices = whole[STEP * count :]
    held = carray(packed, (end + 1) // 2 + constants + inputs, np.float64)[(end + 1) // 2 :]
    memory = np.empty(places + LINE)  # Chains share the tape, so each call has its own.
    work = memory[-np.int64(memory.ctypes.data // memory.itemsize) % LINE :]
    work[0] = 0.0
    for i in range(fetched):
        work[indices[i]] = held[indices[gathered + i]]
    _copy(carray(point, size), work[first:])
    _forward(work, held, steps, indices[:gathered])
    work[adjoints:adjoints_end], density[0] = 0.0, work[result]
    work[result_adjoint] = 1.0
    _backward(work, held, steps, indices[gathered:])
    slopes = work[adjoints : adjoints + np.int64(size)]
    _copy(slopes, carray(gradient, size))
    return 0 if np.isfinite(density[0] + _total(slopes)) else 4


@cached(cfunc, types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr))
def keep_point(size: int, kept: int, point: Any, draw: Any, packed: Any) -> int:
    """nutpie's callback for what to store of a draw: the point itself."""
    for i in range(size):
        draw[i] = point[i]
    return 0


def for_nutpie(tape: np.ndarray, size: int, inputs: Sequence[np.ndarray]) -> CompiledPyMCModel:
    """Hand nutpie a tape, with the values of its inputs."""
    return CompiledPyMCModel(
        compiled_logp_func=log_density,
        compiled_expand_func=keep_point,
        user_data=np.concatenate([tape, *map(np.ravel, inputs)]),
        initial_point_func=lambda seed: np.zeros(size),
        _n_dim=size,
        n_expanded=size,
        _shapes={"point": (size,)},
        shape_info=(["point"], [slice(size)], [(size,)]),
        dims={},
        _coords={},
        shared_data={},
        shared_var_keys={},
        logp_func=None,
        expand_func=None,
    )
