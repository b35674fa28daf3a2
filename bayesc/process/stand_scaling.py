"""The parameters of a stand whose pools are each larger or smaller by a constant factor."""

from collections.abc import Mapping

from bayesc.process.curves import Array
from bayesc.process.stand import DEAD_WOOD, DEBRIS, FLOOR, LIVE, SNAGS, SOIL

FALL_YIELD = "fall_yield"
"""The carbon that logs gain for each unit that snags lose. It is 1 unless the two pools are scaled unlike."""


def stand_multipliers(parameters: Mapping[str, str], factors: Mapping[str, Array]) -> dict[str, Array]:
    """What to multiply parameters by, so that each pool is its factor times as large at every age.

    A stock or an input takes its pool's factor, and a flow from one pool to another the ratio of their factors. Rates
    of decay and growth stay as they are. The factor "" is that of the total.
    """
    live, snags, dead_wood, floor, soil = (factors.get(pool, 1.0) for pool in (LIVE, SNAGS, DEAD_WOOD, FLOOR, SOIL))
    has_snags = "fall_rate" in parameters
    multipliers = {
        "live_asymptote": live,
        "live_initial": live,
        "mortality": (snags if has_snags else dead_wood) / live,
        "snags_initial": snags,
        "dead_wood_initial": dead_wood,
        DEBRIS: dead_wood,
        "litterfall": floor / live,
        "floor_initial": floor,
        "other_npp": floor,
        "soil_initial": soil,
        "reference": factors[""],
    }
    multipliers = {name: multiplier for name, multiplier in multipliers.items() if name in parameters}
    if has_snags and "dead_wood_k" in parameters:
        multipliers[FALL_YIELD] = dead_wood / snags
    return multipliers


def without_fall_yield(values: Mapping[str, Array]) -> tuple[dict[str, Array], dict[str, Array]]:
    """The same stand as one whose yield is 1, and the factor by which its logs must then be multiplied."""
    plain = dict(values)
    if FALL_YIELD not in plain:
        return plain, {}
    fall_yield = plain.pop(FALL_YIELD)
    for name in plain.keys() & {"dead_wood_initial", DEBRIS}:
        plain[name] = plain[name] / fall_yield
    return plain, {DEAD_WOOD: fall_yield}
