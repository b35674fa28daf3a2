"""The units, times and names that all parts of a landscape's report share."""

import numpy as np

from bayesc.core import wording
from bayesc.core.records import Interval
from bayesc.propagation.landscape.model import Landscape
from bayesc.propagation.names import STOCK, Key

_POOLS = {"live": "live trees", "surface": "the surface layer", "deep": "the deep soil", "wood": "dead wood"}
_POOLS |= {"floor": "the forest floor", "soil": "the soil", "products": "wood products"}


def pool_name(pool: str) -> str:
    """A pool in a sentence."""
    return _POOLS.get(pool, wording.spoken(pool))


def input_name(key: str) -> str:
    """An input's key in a table."""
    return f"{Key.of(key).name} {Key.of(key).detail}".strip()


def stock_unit(landscape: Landscape) -> tuple[str, float]:
    """The unit in which sentences and figures give stocks, and its number in 1 kg C/m². It follows the user's."""
    return ("Mg C/ha", 10.0) if landscape.source.unit.endswith("/ha") else (STOCK, 1.0)


def stock_words(landscape: Landscape, draws: np.ndarray, interval: Interval, with_unit: bool = True) -> str:
    """Draws of a stock in kg C/m², for a sentence."""
    unit, scale = stock_unit(landscape)
    return interval.words(scale * draws, unit if with_unit else "")


def when(landscape: Landscape, year: float) -> str:
    """A year as ``differences.csv`` counts it."""
    return f"{year:.0f}" if landscape.year else f"year {year:.0f}"


def time_axis(landscape: Landscape) -> str:
    """The label of a figure's years."""
    return "year" if landscape.year else "years from now"


def verdict(p_sink: float) -> str:
    """A probability of a sink in words."""
    if 0.1 < p_sink < 0.9:
        return "neither clearly a sink nor a source"
    return "probably a sink" if p_sink >= 0.9 else "probably a source"
