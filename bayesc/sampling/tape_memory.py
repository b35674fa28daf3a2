"""Where a tape's values and adjoints are kept while it runs.

A gradient of a large table waits on memory, not on arithmetic. So a long stretch lends its place to a later one once it
has been read for the last time, unless the backward pass reads it too. Adjoints are needed over the same span of steps,
in reverse, and use the same places.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesc.sampling import tape_layout as op

LONG = 100
"""Shorter stretches keep their places, since lending them would save little."""
_THE_POINT, _THE_TAPE = -1, -2
"""The owners of the slots that no step fills."""
_READ_BACKWARD: dict[int, dict[str, str]] = {
    **{linear: {} for linear in (op.GATHER, op.SUMS, op.REPEAT, op.TOTAL, op.ADD, op.SUB, op.NEG)},
    **{operation: {"x": "z"} for operation in (op.EXP, op.EXPM1, op.SQRT)},
    **{operation: {"x": "x"} for operation in (op.LOG, op.LOG1P, op.GAMMALN)},
    **{operation: {"x": "y"} for operation in (op.IF, op.UNLESS)},
    op.MUL: {"x": "y", "y": "x"},
    op.DIV: {"x": "y", "y": "yz"},
}
"""What the slope of ``z = f(x, y)`` in each operand needs. Any other operation's slopes need both operands."""
_BOTH = {"x": "xy", "y": "xy"}
_OVERWRITES = {
    **dict.fromkeys((op.ADD, op.SUB, op.MUL, op.DIV), 2),
    **dict.fromkeys((op.NEG, op.EXP, op.EXPM1, op.LOG, op.LOG1P, op.IF, op.UNLESS), 1),
}
"""For how many of its operands the kernel heeds that a step is the first to write their adjoints."""


@dataclass(frozen=True)
class Instruction:
    """An operation on `count` elements, which fills the slots from `out`.

    Its operands start at the slots `x` and `y`. A gather has `sources` instead, and so have sums, whose `ends` say
    where in those each stops.
    """

    operation: int
    count: int
    out: int
    x: int | None = None
    y: int | None = None
    sources: np.ndarray | None = None
    ends: np.ndarray | None = None

    def shifted(self, by: int) -> "Instruction":
        """The same step, with every slot numbered so much higher."""
        slots = {name: at for name in ("out", "x", "y", "sources") if (at := getattr(self, name)) is not None}
        return replace(self, **{name: at + by for name, at in slots.items()})

    @property
    def filled(self) -> slice:
        """The slots that it fills."""
        return slice(self.out, self.out + (1 if self.operation == op.TOTAL else self.count))

    @property
    def overwritable(self) -> tuple[int | None, ...]:
        """The operands whose adjoints it can overwrite, which spares clearing them."""
        return (self.x, self.y)[: _OVERWRITES.get(self.operation, 0)]

    @cached_property
    def reads(self) -> dict[str, np.ndarray]:
        """The slots of each operand."""
        if self.sources is not None:
            return {"sources": self.sources}
        each = np.arange(1 if self.operation == op.REPEAT else self.count)
        return {name: start + each for name, start in (("x", self.x), ("y", self.y)) if start is not None}


def _needed(steps: list[Instruction], result: int) -> list[Instruction]:
    needed, kept = np.arange(steps[-1].filled.stop) == result, []
    for step in reversed(steps):
        if needed[step.filled].any():
            kept.append(step)
            for at in step.reads.values():
                needed[at] = True
    return kept[::-1]


class _Uses:
    """Whether each slot `moves` with the point, is `settled` in a place of its own, or is `read_backward`.

    `last` gives, for each step, the last step that reads what it fills. The slots `lined_up` start a line of memory.
    Constants and inputs are `held` in the tape. They are `fetched` only for steps that read them among other slots.
    """

    def __init__(self, steps: list[Instruction], point: slice, inputs: int) -> None:
        slots = steps[-1].filled.stop
        self.moves, self.settled, self.read_backward, self.lined_up = np.zeros((4, slots), dtype=bool)
        self.held, self.fetched = np.zeros((2, slots), dtype=bool)
        self.moves[point], self.settled[point] = True, True
        self.held[1 : point.start], self.held[point.stop : point.stop + inputs] = True, True
        self.last, owner = np.arange(len(steps)), np.where(self.held, _THE_TAPE, _THE_POINT)
        for number, step in enumerate(steps):
            owner[step.filled] = number
            is_flat = step.operation in (op.GT, op.LT)
            moving = [] if is_flat else [name for name, at in step.reads.items() if self.moves[at].any()]
            needs = _READ_BACKWARD.get(step.operation, _BOTH)
            wanted = {needed for name in moving for needed in needs.get(name, "")}
            self.moves[step.filled], self.read_backward[step.filled] = bool(moving), "z" in wanted
            self.settled[step.filled] = step.filled.stop - step.out < LONG
            self.lined_up[step.out] = step.filled.stop - step.out > op.LINE
            for name, at in step.reads.items():
                owners = owner[at]
                self.last[owners[owners >= 0]] = number
                self.read_backward[at] |= name in wanted
                is_joined = step.sources is None and owners[0] != owners[-1]  # One operand, of several steps' work.
                if is_joined:
                    self.settled[at], self.lined_up[at[1:]] = True, False
                if is_joined or step.sources is not None:
                    self.fetched[at] = self.held[at]
        for step in steps:
            for flags in (self.settled, self.read_backward):
                flags[step.filled] = flags[step.filled].any()


def _in_order(kept: np.ndarray, lined_up: np.ndarray, first: int) -> np.ndarray:
    """Places from `first` for the slots that are `kept`, with gaps before those that are `lined_up`."""
    places, gaps = first + np.cumsum(kept) - 1, np.zeros(len(kept), dtype=int)
    starts = np.flatnonzero(kept & lined_up)
    gaps[starts] = -np.diff(places[starts], prepend=0) % op.LINE
    return places + np.cumsum(gaps)


class _Places:
    """The place of each slot's `value` and `adjoint`, and the `rows` and `indices` of the steps placed so far."""

    def __init__(self, uses: _Uses) -> None:
        self._uses, self._stays = uses, np.where(uses.held, uses.fetched, uses.settled | uses.read_backward)
        self._stays[0], self._in_tape = True, np.cumsum(uses.held) - 1
        self.value = _in_order(self._stays, uses.lined_up, 0)
        adjoint = _in_order(uses.settled, uses.lined_up, start := self.value[-1] + 1)
        self.adjoint, self.adjoints = adjoint * uses.settled, slice(start, adjoint[-1] + 1)
        self.rows, self.end = list[tuple[int, ...]](), self.adjoints.stop
        self.indices = [np.stack([self.value[uses.fetched], self._in_tape[uses.fetched]])]
        self._spare, self._lent = (
            defaultdict[int, list[int]](list),
            defaultdict[int, list[tuple[int, Instruction]]](list),
        )
        self._gathered = int(uses.fetched.sum())

    def _vacant(self, count: int) -> int:
        if self._spare[count]:
            return self._spare[count].pop()
        self.end += -self.end % op.LINE + count
        return self.end - count

    def _taken_over(self, number: int, step: Instruction) -> int | None:
        """The place of x, for a sum or difference that is the last to read it. Their adjoints are then one."""
        if step.operation not in (op.ADD, op.SUB) or step.x == step.y:
            return None
        for position, (_, earlier) in enumerate(self._lent[number]):
            if (earlier.out, earlier.count) == (step.x, step.count):
                return self._lent[number].pop(position)[0]
        return None

    def _lend(self, number: int, step: Instruction) -> None:
        start = self._taken_over(number, step) or self._vacant(step.count)
        self._lent[self._uses.last[number]].append((start, step))
        self.adjoint[step.filled] = (start + np.arange(step.count)) * self._uses.moves[step.out]
        if not self._stays[step.out]:
            self.value[step.filled] = start + np.arange(step.count)

    def _start(self, at: np.ndarray) -> int:
        return op.HELD + self._in_tape[at[0]] if self._uses.held[at].all() else self.value[at[0]]

    def _operands(self, step: Instruction) -> list[int]:
        if step.sources is None:
            reads = [step.reads.get(name, np.zeros(1, dtype=int)) for name in "xy"]
            adjoints = [self.adjoint[at[0]] * self._uses.moves[at].any() for at in reads]
            return [self._start(at) for at in reads] + adjoints
        start, ends = self._gathered, np.zeros(0, dtype=int) if step.ends is None else step.ends
        self.indices += [
            np.stack([self.value[step.sources], self.adjoint[step.sources]]),
            np.tile(start + ends, (2, 1)),
        ]
        self._gathered += len(step.sources) + len(ends)
        return [start, start + len(step.sources), 0, 0]

    def add(self, number: int, step: Instruction) -> None:
        """Place the next step, and take back the places that it is the last to read."""
        if not self._uses.settled[step.out]:
            self._lend(number, step)
        filled = self.value[step.out], self.adjoint[step.out] * self._uses.moves[step.out]
        is_first, cleared = [False, False], []
        for start, done in self._lent.pop(number, []):
            self._spare[done.count].append(start)
            if filled[1] and step.count == done.count and done.out in step.overwritable:
                is_first[step.overwritable.index(done.out)] = True
            elif self._uses.moves[done.out]:
                cleared.append((op.CLEAR, done.count, 0, start, *[0] * (op.STEP - 4)))
        self.rows += [(step.operation, step.count, *filled, *self._operands(step), *is_first), *cleared]


def arranged(steps: list[Instruction], constants: np.ndarray, size: int, inputs: int, result: int) -> np.ndarray:
    """The packed tape, without the steps that the slot `result` does not need.

    The slots hold one that is unused, the `constants`, the point of this `size`, the `inputs`, and what the steps fill.
    """
    steps, first = _needed(steps, result), 1 + len(constants)
    places = _Places(uses := _Uses(steps, slice(first, first + size), inputs))
    for number, step in enumerate(steps):
        places.add(number, step)
    indices, memory = np.hstack(places.indices), (places.adjoints.start, places.adjoints.stop, places.end)
    counts = len(constants), inputs, len(places.rows), indices.shape[1], int(uses.fetched.sum())
    header = op.Header(*counts, places.value[first], *memory, places.value[result], places.adjoint[result])
    return op.pack(header, np.array(places.rows), indices, constants)
