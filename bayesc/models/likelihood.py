"""From parameters to rows: the curve at each, their densities, and new rows. PyMC and NumPy share this code.

A row of uncertain age has its density summed over the ages that it may have. Those are the last axis.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from bayesc.core import sharing
from bayesc.models import hierarchy, scatter
from bayesc.models.design import Block
from bayesc.models.families.base import Family, Rows, Scatter
from bayesc.models.hierarchy import Values
from bayesc.models.specification import Specification
from bayesc.models.terms import AGE, LEVEL, SCATTER, of_pool
from bayesc.process.curves import Array

_BATCH = 100_000


def curve_at(model: Specification, row_values: Values, rows: np.ndarray, ages: Array, xp: Any = np) -> Array:
    """The curve at the `ages` (row, age) of these rows, from their own parameters."""
    form = model.curve
    table = model.data.rows
    row_values = {name: value[..., None] for name, value in row_values.items() if name != SCATTER}
    if AGE in row_values:
        ages = ages + model.design.first_age[model.design.site.of_row[rows], None] * (row_values[AGE] - 1)
    pool = (
        np.array([[form.pools.index(p) if p in form.pools else -1] for p in table.pool.iloc[rows]])
        if form.pools
        else None
    )
    mean = form.stock(ages, row_values, pool, xp)
    if form.dated:
        mean = xp.where(table.dated.to_numpy(bool)[rows, None], form.dated(ages, row_values, xp), mean)
    return mean * row_values[LEVEL] if LEVEL in row_values else mean


def curve_of(model: Specification, row_values: Values, block: Block) -> np.ndarray:
    """The curve at each age of a block's rows, from the parameters of the first of each kind."""
    first = block.replicates.first
    return block.replicates.for_all(curve_at(model, row_values, block.rows[first], block.ages[first]), axis=-2)


def over_ages(terms: Array, xp: Any = np) -> Array:
    """The log of the sum of exp(`terms`) over the ages."""
    peak = terms.max(axis=-1)
    return peak + xp.log(xp.exp(terms - peak[..., None]).sum(axis=-1))


@dataclass(frozen=True)
class Expected:
    """A block of rows, with the `curve` at each of their ages and the parameters of their scatter.

    Each row's SD is multiplied by `wider`, and its mean by the `lean` that the other pools of its plot give it.
    """

    block: Block
    family: Family
    curve: Array
    scatter: Scatter
    wider: Array = None
    lean: Array = None

    @cached_property
    def mean(self) -> Array:
        """The rows' means at each age."""
        return self.curve if self.lean is None else self.curve * self.lean[..., None]

    @cached_property
    def sizes(self) -> Rows:
        """The block's, with each row's wider SD."""
        sizes = self.block.sizes
        return sizes if self.wider is None else replace(sizes, wider=self.wider[..., None])

    def residual(self, value: Array) -> Array:
        """Each row's `scatter.residual`, made as wide at every age."""
        curve = (self.curve * np.exp(self.block.log_weight)).sum(axis=-1)
        relative = scatter.residual(value, curve, {name: x[..., 0] for name, x in self.scatter.items()})
        return relative if self.wider is None else relative / self.wider

    def by_age(self, value: Array, sd: Array = None, xp: Any = np) -> Array:
        """The joint log density of each age and each row's value, and of its SD if that is given."""
        given = self.mean, self.scatter, self.sizes, xp
        terms = self.block.log_weight + self.family.log_density(value[:, None], *given)
        return terms if sd is None else terms + self.family.log_density_of_sd(sd[:, None], value[:, None], *given)

    def log_density(self, value: Array, sd: Array = None, xp: Any = np) -> Array:
        """The log density of each row's value, with its SD if that is given."""
        terms = self.by_age(value, sd, xp)
        return terms[..., 0] if self.block.ages.shape[1] == 1 else over_ages(terms, xp)

    def chances(self, value: np.ndarray, sd: np.ndarray | None = None) -> np.ndarray:
        """The probability of each age, given the row."""
        if self.block.ages.shape[1] == 1:
            return np.ones(1)
        terms = self.by_age(value, sd)
        return np.exp(terms - over_ages(terms)[..., None])

    def _at_one_age(self, log_chance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        if self.block.ages.shape[1] == 1:
            return self.mean
        chosen = (log_chance + rng.gumbel(size=self.mean.shape)).argmax(axis=-1, keepdims=True)
        return np.take_along_axis(self.mean, chosen, axis=-1)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """A new value for each row."""
        mean = self._at_one_age(self.block.log_weight, rng)
        return self.family.draw(mean, self.scatter, self.sizes, rng)[..., 0]

    def draw_sd(self, value: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A new SD for each row, given its value."""
        given = self.scatter, self.sizes
        log_chance = self.block.log_weight + self.family.log_density(value[..., None], self.mean, *given)
        return self.family.draw_sd(value[..., None], self._at_one_age(log_chance, rng), *given, rng)[..., 0]


@dataclass
class InTurn:
    """Gives what is expected of each block in order, since a pool's mean leans on the pools before it.

    `scalars` has the model's `scatter`, each as (…, 1, 1).
    """

    model: Specification
    scalars: Values
    xp: Any = np
    _rows: list[np.ndarray] = field(default_factory=list)
    _residuals: list[Callable[[], Array]] = field(default_factory=list)

    def _lean(self, block: Block) -> Array:
        pulls = []
        for earlier in () if block.published else self.model.data.pools:
            slope = self.scalars.get(scatter.together(block.pool, earlier))
            if slope is None:
                continue
            partners = self.model.design.partners[earlier][block.rows]
            for rows, residual in zip(self._rows, self._residuals, strict=True):
                inside = np.isin(partners, rows)
                if inside.any():
                    pulls.append(slope[..., 0] * residual()[..., np.searchsorted(rows, partners) * inside] * inside)
        return scatter.leaning(sum(pulls), self.xp) if pulls else None

    def expect(self, block: Block, curve: Array, wider: Array) -> Expected:
        """What is expected of the next block."""
        family = self.model.family_of(block)
        pool_scatter = {name: self.scalars[of_pool(block.pool, name)] for name in family.parameters}
        return Expected(block, family, curve, pool_scatter, wider, self._lean(block))

    def note(self, rows: Expected, value: Array) -> None:
        """Keep a block's values for those that follow."""
        self._rows.append(rows.block.rows)
        self._residuals.append(cache(lambda: rows.residual(value)))


def in_turn(model: Specification, values: Values, given: np.ndarray | None = None) -> Iterator[tuple[Values, Expected]]:
    """The parameters of each block's kinds of row, and what draws (draw, …) expect of it.

    `given` has values (…, row) in place of the observed ones. A block's are read only once it has been yielded.
    """
    given = model.data.rows.value.to_numpy(float) if given is None else given
    turns = InTurn(model, {name: values[name][..., None, None] for name in model.scatter})
    for block in model.design.blocks:
        row_values = hierarchy.at_rows(model, values, block.rows[block.replicates.first])
        wider = block.replicates.for_all(row_values[SCATTER], axis=-1) if SCATTER in row_values else None
        rows = turns.expect(block, curve_of(model, row_values, block), wider)
        yield row_values, rows
        turns.note(rows, given[..., block.rows])


def observed(model: Specification, block: Block) -> tuple[np.ndarray, np.ndarray | None]:
    """A block's values, and its SDs if it has them."""
    value, sd = (model.data.rows[name].to_numpy(float)[block.rows] for name in ("value", "sd"))
    return value, sd if block.published else None


def flattened(model: Specification, values: Values, most: int | None = None) -> dict[str, np.ndarray]:
    """Draws (chain, draw, …) as (draw, …), evenly thinned to about `most`."""
    step = max(values[model.free[0]].size // most, 1) if most else 1
    return {name: draws.reshape(-1, *draws.shape[2:])[::step] for name, draws in values.items()}


def batches(model: Specification, values: Values) -> list[slice]:
    """A few draws (draw, …) at a time, so that large tables fit in memory."""
    size = math.ceil(_BATCH / sum(block.ages.size for block in model.design.blocks))
    return [slice(start, start + size) for start in range(0, len(values[model.free[0]]), size)]


def of_rows(model: Specification, values: Values, compute: Callable[[Expected], np.ndarray]) -> np.ndarray:
    """What `compute` gives for each block under draws (draw, …), as (draw, row)."""
    by_row = np.empty((len(values[model.free[0]]), len(model.data.rows)))

    def fill(part: slice) -> None:
        for _, rows in in_turn(model, {name: draws[part] for name, draws in values.items()}):
            by_row[part, rows.block.place] = compute(rows)

    sharing.in_threads(fill, batches(model, values))
    return by_row


def log_likelihood(model: Specification, values: Values) -> np.ndarray:
    """Log likelihood of every row under draws (chain, draw, …); shape (chain, draw, row)."""
    terms = of_rows(model, flattened(model, values), lambda rows: rows.log_density(*observed(model, rows.block)))
    return terms.reshape(*values[model.free[0]].shape, -1)


def simulate(
    model: Specification, values: Values, rng: np.random.Generator, dtype: type = float
) -> tuple[np.ndarray, np.ndarray]:
    """New values and SDs for every row under draws (chain, draw, …), each of shape (chain, draw, row)."""
    shape = values[model.free[0]].shape
    values = flattened(model, values)
    new: np.ndarray = np.empty((math.prod(shape), len(model.data.rows)), dtype)
    sd = np.broadcast_to(np.nan, new.shape)
    sd = sd.copy() if any(block.published for block in model.design.blocks) else sd

    def fill(batch: tuple[slice, np.random.Generator]) -> None:
        part, batch_rng = batch
        for _, rows in in_turn(model, {name: draws[part] for name, draws in values.items()}, new[part]):
            new[part, rows.block.place] = value = rows.draw(batch_rng)
            if rows.block.published:
                sd[part, rows.block.place] = rows.draw_sd(value, batch_rng)

    # With a generator for each batch, the draws do not depend on the order in which the threads run.
    parts = batches(model, values)
    sharing.in_threads(fill, list(zip(parts, [rng, *rng.spawn(len(parts) - 1)], strict=True)))
    return new.reshape(*shape, -1), sd.reshape(*shape, -1)


def fitted(model: Specification, values: Values) -> np.ndarray:
    """The curve at every row under draws (draw, …), as (draw, row). An uncertain age is weighed by the row itself."""
    return of_rows(model, values, lambda rows: (rows.chances(*observed(model, rows.block)) * rows.curve).sum(axis=-1))
