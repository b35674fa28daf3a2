"""The parts of a curve's hierarchy: values that are pooled, and slopes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

LEVEL, AGE, SCATTER = "the level", "the age", "the scatter"
"""Targets beside the curve's parameters: factors on a site's whole curve, on its age, and on a row's SD."""
DEPARTURE = "the departure"
"""The target of the weights of a departure from the form."""
SITE_AGE_EFFECT = "site_age_effect"


class SharedOut(NamedTuple):
    """Several SDs, and for each member of a term the place of its own among their `names`."""

    names: tuple[str, ...]
    places: np.ndarray


@dataclass(frozen=True, eq=False)
class Term:
    """Values of one `target` that are pooled over the members of the dimension `dim`.

    They are the posterior's `name`, and are normal on the link scale with the SD of the prior `sd`, or a known one.
    Nested groups have a `depth` from 1 on, and hold the parameter itself. Sites hold a shift on the link scale. One
    with a `pool` acts on the rows of that pool alone.
    """

    name: str
    target: str
    dim: str
    sd: str | SharedOut | np.ndarray
    depth: int = 0
    pool: str = ""


@dataclass(frozen=True)
class Effect:
    """A slope on the link scale of `target`. Its column is split into each group's mean, and each row's remainder."""

    name: str
    target: str
    between: np.ndarray
    within: np.ndarray
    column: int | None = None


def site_prefix(target: str, dim: str) -> str:
    """How the names of a site's SD and shift begin: ``site`` for the level, ``k_site`` for k."""
    return dim if target == LEVEL else f"{target}_{dim}"


def of_pool(pool: str, name: str) -> str:
    """The name of a quantity that each pool has for itself. A table of one kind of row has the pool ""."""
    return f"{pool}_{name}" if pool else name
