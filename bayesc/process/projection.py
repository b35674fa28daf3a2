"""A landscape's stocks through time. In the middle of each step, fire strikes a share of the land, whatever its age.

It takes its fraction of each pool and resets the age. The rest of the surface layer goes to the deep soil, and killed
trees become dead wood, so that stocks change by NEP less the fire's loss and by nothing else. A pool's course is tabled
at half steps, with draws along the last axis.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesc.process.curves import Array


class Course(NamedTuple):
    """A pool's stock if its land never burns, and its `regrowth` with the half steps since a fire."""

    unburnt: np.ndarray
    regrowth: np.ndarray


class Cohorts:
    """A pool whose land burns a share at a time: what has not burnt yet, and a cohort for each step's fires."""

    def __init__(self, course: Course) -> None:
        self.course, self._unburnt, self._count = course, np.ones(course.unburnt.shape[1]), 0
        self._sizes = np.zeros((len(course.unburnt) // 2, len(self._unburnt)))

    def stock(self, half: int, course: Course | None = None) -> np.ndarray:
        """The stock after `half` half steps; or, by another `course`, a part of it."""
        unburnt, regrowth = course or self.course
        grown = regrowth[half - 1 :: -2][: self._count]
        return self._unburnt * unburnt[half] + np.einsum("cd,cd->d", self._sizes[: self._count], grown)

    def burn(self, half: int, share: Array, size: Array) -> None:
        """Let a share of every cohort burn, and start a new one. `size` is its multiple of the regrowth."""
        self._unburnt = self._unburnt * (1 - share)
        self._sizes[: self._count] *= 1 - share
        self._sizes[self._count], self._count = share * size, self._count + 1


class Patch(Cohorts):
    """`Cohorts`, for land that burns whole or not at all, and so has only one."""

    def __init__(self, course: Course) -> None:
        self.course, self._draws = course, np.arange(course.unburnt.shape[1])
        self._size, self._born = np.zeros(len(self._draws)), np.zeros(len(self._draws), int)

    def stock(self, half: int, course: Course | None = None) -> np.ndarray:
        unburnt, regrowth = course or self.course
        return np.where(self._born > 0, self._size * regrowth[half - self._born, self._draws], unburnt[half])

    def burn(self, half: int, share: Array, size: Array) -> None:
        self._size, self._born = np.where(share, size, self._size), np.where(share, half, self._born)


class Step(NamedTuple):
    """The stocks at the end of a step, by pool; and the pools' NEP and loss to fire during it."""

    stocks: dict[str, np.ndarray]
    nep: Array
    fire_loss: Array


@dataclass(frozen=True)
class Soil:
    """A surface layer over a deep pool. `deep_k` has a row for each step."""

    surface: Course
    deep_stock: Array
    deep_input: Array
    deep_k: np.ndarray
    burnt: Array

    def run(self, shares: Sequence[Array], step: float, kind: type[Cohorts]) -> Iterator[Step]:
        """The start, and then each step, in which these `shares` of the land burn."""
        layer, left = kind(self.surface), self.surface.regrowth[0]
        surface = layer.stock(0)
        deep = self.deep_stock + 0 * surface
        yield Step({"surface": surface, "deep": deep}, 0.0, 0.0)
        for i, share in enumerate(shares):
            if i == 0 or not np.array_equal(self.deep_k[i], self.deep_k[i - 1]):
                rate = np.maximum(self.deep_k[i], 1e-300)
                lost = -np.expm1(-rate * step / 2)
                added = self.deep_input * lost / rate
            fuel, first = layer.stock(2 * i + 1), added - lost * deep
            layer.burn(2 * i + 1, share, 1.0)
            # A curve that starts above 0 starts with carbon that the fire left.
            deep = deep + first + share * ((1 - self.burnt) * fuel - left)
            second, end = added - lost * deep, layer.stock(2 * i + 2)
            nep = (fuel - surface) + (end - fuel + share * (fuel - left)) + first + second
            surface, deep = end, deep + second
            yield Step({"surface": surface, "deep": deep}, nep, share * self.burnt * fuel)


@dataclass(frozen=True)
class Forest:
    """Live trees and dead wood. The `wood` regrows as the share that is left of a fire's dead wood, from 1 down."""

    trees: Course
    wood: Course
    downed: Course
    burnt: Mapping[str, Array]

    def run(self, shares: Sequence[Array], step: float, kind: type[Cohorts]) -> Iterator[Step]:
        """As `Soil.run`."""
        trees, wood, left = kind(self.trees), kind(self.wood), self.trees.regrowth[0]
        stocks = {"trees": trees.stock(0), "wood": wood.stock(0)}
        yield Step(stocks, 0.0, 0.0)
        for i, share in enumerate(shares):
            half, start = 2 * i + 1, sum(stocks.values())
            live, dead = trees.stock(half), wood.stock(half)
            emission = self.burnt["trees"] * live + self.burnt["wood"] * wood.stock(half, self.downed)
            killed = live + dead - emission - left
            trees.burn(half, share, 1.0)
            wood.burn(half, share, killed)
            stocks, after = {"trees": trees.stock(half + 1), "wood": wood.stock(half + 1)}, share * (left + killed)
            nep = (live + dead - start) + (sum(stocks.values()) - (1 - share) * (live + dead) - after)
            yield Step(stocks, nep, share * emission)


def burnt_share(fire_interval: Array, step: float) -> Array:
    """The chance of fire in a step, at a hazard of one over the interval."""
    return -np.expm1(-step / fire_interval)
