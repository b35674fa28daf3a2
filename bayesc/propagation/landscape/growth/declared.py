"""Pools that a file declares, with the numbers of one plan."""

import numpy as np

from bayesc.core.errors import InputError
from bayesc.data import units
from bayesc.priors.systems import Declaration
from bayesc.process.pools import linear
from bayesc.process.pools.declarations import Pool
from bayesc.process.pools.growth import course_of
from bayesc.propagation.landscape.parameters import NumberRequest, Numbers
from bayesc.propagation.names import STOCK


def carbon_scale(unit: str) -> float:
    """The number that turns a system's stocks into kg C/m²."""
    scale = units.factor(unit, STOCK)
    if scale is None or units.is_volume(unit):
        raise InputError('--system: a landscape needs carbon for each unit of area. Give the file unit = "Mg C/ha".')
    return scale


def declared_numbers(declaration: Declaration, numbers: Numbers) -> dict[str, np.ndarray]:
    """All the numbers of the declared pools, each as (draw, kind)."""
    requests = [
        NumberRequest(name, unit, "normal" if declaration.is_signed(name) else None)
        for name, unit in declaration.settable.items()
        if name in declaration.of_pools
        or (name in declaration.general and numbers.plan.has(name) and declaration.declared.pools)
    ]
    return {request.name: numbers.get(request) for request in requests}


def declared_course(
    declaration: Declaration, pools: dict[str, Pool], rates: np.ndarray, ages: np.ndarray
) -> np.ndarray:
    """What the declared inputs and initial stocks give all the `pools`, as (draw, kind, pool, age)."""
    declared = declaration.declared.pools
    by_age = [declared[name].input_by_age if name in declared else {} for name in pools]
    return course_of(rates, linear.initial(pools), linear.inputs(pools), by_age, ages)


def spun_pools(declaration: Declaration) -> list[str]:
    """Those whose stock at age 0 the file does not give."""
    return [name for name, pool in declaration.declared.pools.items() if "initial" not in pool.numbers]


def has_start(declaration: Declaration) -> bool:
    """Whether a system says how it starts at age 0. A pool that neither gains nor decays does not count."""
    at_medians = declaration.pools(declaration.medians)
    pools = declaration.declared.pools
    active = (pools[name] for name, pool in at_medians.items() if pool.k or pool.input)
    return any("initial" in pool.numbers or pool.input_by_age for pool in active)


def warming_pools(declaration: Declaration) -> list[str]:
    """All but ``live``, unless the file says otherwise."""
    pools = declaration.declared.pools
    return [name for name, pool in pools.items() if (name != "live" if pool.warms is None else pool.warms)]
