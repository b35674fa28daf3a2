"""The cost of a gradient through five pools: on the tape, and by PyTensor's own matrix exponential."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from bayesc.priors.files import PriorFile, Priors
from bayesc.priors.systems import Declaration, read_system, system_table
from bayesc.process.curves import Array
from bayesc.process.pools import linear
from bayesc.process.pools.declarations import Pool
from benchmarks.timing import seconds

POINT, TIMES, GAP = np.log([0.66, 4.3, 0.35, 0.22, 0.0033, 10]), 20, 5.0
_YASSO = Declaration(Priors(read_system(*system_table("yasso07-2009")), PriorFile()), "Mg C/ha")


def log_stocks(point: Array, xp: Any = np, exponential: Callable[[Array], Array] | None = None) -> Array:
    """The sum of Yasso07's log stock at 20 times in a fallow that starts at steady state. The point holds log rates."""
    shares, numbers = _YASSO.pools(_YASSO.medians), xp.exp(point)
    system = {n: Pool(numbers[5] * float(i == 0), numbers[i], pool.to) for i, (n, pool) in enumerate(shares.items())}
    rates, stocks, total = linear.rates(system), linear.steady_state(system, xp=xp), 0.0
    change = exponential(GAP * rates) - np.eye(5) if exponential else linear.span(rates, GAP, xp).change
    for _ in range(TIMES):
        stocks = stocks + linear.times(change, stocks)
        total = total + xp.log(stocks.sum())
    return total


if __name__ == "__main__":
    import pytensor
    import pytensor.tensor as pt

    from bayesc.sampling import tape, tape_kernel
    from bayesc.sampling.density import evaluate

    def taped() -> Callable[[np.ndarray], object]:
        compiled = tape_kernel.for_nutpie(tape.record(log_stocks(symbol, pt), symbol, [], {}), len(POINT), [])
        return lambda at: evaluate(compiled, at)

    def compiled() -> Callable[[np.ndarray], object]:
        total = log_stocks(symbol, pt, pt.linalg.expm)
        return pytensor.function([symbol], [total, pt.grad(total, symbol)], mode="NUMBA")

    symbol = pt.tensor("point", shape=POINT.shape)
    for name, build in (("tape", taped), ("PyTensor's expm, through Numba", compiled)):
        start, gradient = time.perf_counter(), build()
        gradient(POINT)
        ready = time.perf_counter() - start
        each = seconds(lambda run=gradient: [run(POINT) for _ in range(1000)], 3)  # type: ignore[misc]
        print(f"{name}: ready in {ready:.2g} s, and {1000 * each:.0f} µs a gradient")
