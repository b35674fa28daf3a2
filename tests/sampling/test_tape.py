"""Any arithmetic on a tape, against NumPy's complex-step derivative. The kernel trusts the places that it is given."""

from unittest import mock

import numpy as np
import pytensor.tensor as pt
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from bayesc.sampling import tape
from bayesc.sampling.density import evaluate
from bayesc.sampling.tape_kernel import for_nutpie

SIZE = 12
STEPS = {
    "add": lambda x, y, xp: x + y,
    "subtract": lambda x, y, xp: x - y,
    "multiply": lambda x, y, xp: x * y,
    "divide": lambda x, y, xp: x / (1 + y * y),
    "bell": lambda x, y, xp: xp.exp(-x * x),
    "log": lambda x, y, xp: xp.log1p(x * x) - y,
    "repeat": lambda x, y, xp: x + y[3],
    "mix": lambda x, y, xp: xp.concatenate([x, y])[::-2] * y,
    "straddle": lambda x, y, xp: xp.concatenate([x[5:], y[:5]]) * y,
}
_EARLIER = st.integers(0, 50)


def result_of(program, arrays, xp):
    arrays = list(arrays)
    for name, first, second in program:
        arrays.append(STEPS[name](arrays[first % len(arrays)], arrays[second % len(arrays)], xp))
    return (arrays[0] * arrays[-1]).sum() + arrays[-2].sum()


@given(st.lists(st.tuples(st.sampled_from(list(STEPS)), _EARLIER, _EARLIER), min_size=1, max_size=12))
@example([("straddle", 0, 1), ("mix", 2, 1), ("add", 3, 4), ("subtract", 5, 0), ("add", 6, 6), ("add", 7, 2)])
@example([("multiply", 1, 1), ("add", 3, 0), ("bell", 4, 0), ("subtract", 5, 4), ("multiply", 6, 1)])
def test_places_that_are_lent_taken_over_or_held_keep_the_value_and_the_gradient(program):
    point, given_input, constant = np.random.default_rng(0).uniform(-1, 1, (3, SIZE))
    variables = [pt.tensor(name, shape=(SIZE,)) for name in ("point", "input")]
    graph = result_of(program, [*variables, pt.as_tensor(constant)], pt)
    with mock.patch("bayesc.sampling.tape_memory.LONG", 2):
        recorded = tape.record(graph, variables[0], variables[1:], {})
    value, gradient = evaluate(for_nutpie(recorded, SIZE, [given_input]), point)
    moved = [result_of(program, [point + step, given_input, constant], np) for step in 1e-20j * np.eye(SIZE)]
    assert value == pytest.approx(moved[0].real)
    assert gradient == pytest.approx(np.imag(moved) / 1e-20, abs=1e-9)
