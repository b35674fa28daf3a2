"""What a tape's recorder and its kernel agree on: the operations, and their place in memory."""

from typing import NamedTuple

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
    "Clear",
)
"""From ``Add`` to ``GammaLn``, PyTensor's names. ``If(x, c)`` is x where c holds and 0 elsewhere; ``Unless`` is the
reverse. ``Clear`` sets adjoints to 0 on the way back."""
GATHER, REPEAT, TOTAL, ADD, SUB, MUL, DIV, EXP, EXPM1, LOG, LOG1P, NEG = range(12)
SQRT, IF, UNLESS, GT, LT, POW, TANH, ABS, MAXIMUM, MINIMUM, LOGADDEXP, GAMMALN, SUMS, CLEAR = range(12, 26)


class Header(NamedTuple):
    """How many constants, inputs, steps and indices a tape has; and places in the memory that it works in.

    The constants and the inputs are held in the tape, and only so many are `fetched` into that memory. Its first place
    is unused. The adjoints that are cleared at once start with the point's.
    """

    constants: int
    inputs: int
    steps: int
    indices: int
    fetched: int
    point: int
    adjoints: int
    adjoints_end: int
    end: int
    result: int
    result_adjoint: int


HEADER, STEP = len(Header._fields), 10
HELD = 2**31
"""The place of the first constant. It and those after it are read from the tape itself, which all chains share."""
LINE = 8
"""The places in a line of the processor's cache. Arithmetic is faster on a stretch that starts one."""


def pack(header: Header, steps: np.ndarray, indices: np.ndarray, constants: np.ndarray) -> np.ndarray:
    """Put a tape in the one block of memory that the kernel reads. The values of its inputs must follow it.

    A step ``z = f(x, y)`` is an operation, its number of elements, the places of z, dz, x, y, dx and dy, and whether
    it is the first to write dx and dy. An adjoint that is not wanted has the place 0. A repeat reads one place, and a
    total fills one. A sum or difference may have z in the place of x, or dz in that of dx.

    `indices` has a row for values and one for adjoints. A gather's x is a position in them. So are the x and y of
    sums: of the places to add, and of the positions at which each sum ends. The first columns are those of what is
    fetched: its place, and its position among the constants and inputs.
    """
    whole = np.concatenate([header, steps.ravel(), indices.ravel()])
    return np.concatenate([np.pad(whole, (0, len(whole) % 2)).astype(np.uint32).view(np.float64), constants])
