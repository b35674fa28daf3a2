"""What a tape's recorder and its kernel agree on: the operations, and their place in memory."""

import numpy as np

OPERATIONS = (
    "Gather",
    "Repeat",
    "Total",
    "Add",
    "Sub",
    "Mul",
    "TrueDiv",
    "Exp",
    "Expm1",
    "Log",
    "Log1p",
    "Neg",
    "Sqrt",
    "If",
    "Unless",
    "GT",
    "LT",
    "Pow",
    "Tanh",
    "Abs",
    "Maximum",
    "Minimum",
    "LogAddExp",
    "GammaLn",
    "Sums",
)
"""From ``Add`` to ``GammaLn``, PyTensor's names. ``If(x, c)`` is x where c holds and 0 elsewhere; ``Unless`` is the
reverse."""
GATHER, REPEAT, TOTAL, ADD, SUB, MUL, DIV, EXP, EXPM1, LOG, LOG1P, NEG = range(12)
SQRT, IF, UNLESS, GT, LT, POW, TANH, ABS, MAXIMUM, MINIMUM, LOGADDEXP, GAMMALN, SUMS = range(12, 25)
HEADER, STEP = 6, 5


def pack(
    constants: np.ndarray, indices: np.ndarray, steps: np.ndarray, slots: int, result: int, inputs: int
) -> np.ndarray:
    """Put a tape in the one block of memory that the kernel reads. The values of its `inputs` must follow it.

    The slots hold the constants, the parameters, the inputs, and what the steps fill; `result` is that of the density.
    A step is an operation, its number of elements, and the slots at which its output and its two operands start. A
    gather's first operand is a place in `indices`. A repeat reads one slot, and a total fills one.
    The operands of sums are places in `indices` too: of the slots to add, and of the places at which each sum ends.
    """
    whole = np.concatenate([[len(constants), len(indices), len(steps), slots, result, inputs], steps.ravel(), indices])
    return np.concatenate([np.pad(whole, (0, len(whole) % 2)).astype(np.uint32).view(np.float64), constants])
