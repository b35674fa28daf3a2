"""A system's drivers as a landscape takes them: one transition, or one set of factors, for each year."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesc.core.errors import InputError
from bayesc.data.drivers import Drivers
from bayesc.models.systems.binding import changes_at_start, under
from bayesc.models.systems.driven import DrivenSystem, SystemNumbers
from bayesc.priors.files import PriorFile, Priors
from bayesc.priors.systems import FACTOR, Declaration
from bayesc.process.pools import transitions
from bayesc.process.pools.transitions import Transition

_MOST_MATRICES = 100_000
"""Of draws × months, at a time."""


@dataclass(frozen=True)
class AnnualSystem:
    """The stocks at the `start` (draw, pool), the `typical` year's transition, and that of each of the `years`.

    The last has matrices (draw, year, pool, pool) and gains (draw, year, pool). An axis of draws has the length 1 where
    they are all alike.
    """

    start: np.ndarray
    typical: Transition
    years: Transition


def _by_draw(values: SystemNumbers) -> dict[str, np.ndarray]:
    """Numbers as (draw, group), with a single draw of any that is fixed."""
    columns = {name: np.reshape(draws, (-1, 1)) for name, draws in values.items()}
    return {name: draws if np.ptp(draws) else draws[:1] for name, draws in columns.items()}


def of_group(declaration: Declaration, drivers: Drivers, group: str, chosen: Iterable[str] = ()) -> DrivenSystem:
    """A system under one group's drivers, checked. The `chosen` numbers are those that the user has set or fitted."""
    names = frozenset(chosen) & declaration.settable.keys()
    changes = frozenset(changes_at_start(declaration, drivers, names, declaration.has_total))
    usual = replace(declaration, priors=Priors(declaration.priors.defaults, PriorFile())).including(names)
    system = DrivenSystem(under(declaration, drivers), drivers.for_groups([group]), names, changes, usual.medians)
    lack = system.lack_of_climate("A landscape")
    if lack:
        raise InputError(lack)
    system.check()
    return system


def annual(system: DrivenSystem, values: SystemNumbers, first_year: float, count: int) -> AnnualSystem:
    """Fold the months of `count` years, with the responses to weather, into exact annual transitions.

    The `system` has the drivers of one group, and the `values` are draws of its numbers. Stocks are in its unit.
    """
    values = _by_draw(system.declaration.medians | dict(values))
    draws = max(map(len, values.values()))
    spin_up = system.spin_up(first_year, values)
    start = system.start(values, spin_up)
    typical = system.whole(system.pools(values, spin_up), spin_up)
    size = max(_MOST_MATRICES // (len(spin_up.years) * draws), 1)
    parts = []
    for first in range(0, count, size):
        times = system.rounded(first_year + np.arange(first, min(first + size, count) + 1))
        period = system.period(times, values)
        steps = system.steps(system.pools(values, period, start.input_scale), period)
        parts.append(transitions.joined(steps, np.searchsorted(period.edges, times[1:])))
    pools = len(system.names)
    scale = np.reshape(start.input_scale, (-1, 1))

    def along_years(arrays: Sequence[np.ndarray], *shape: int) -> np.ndarray:
        by_draw = [array.reshape(-1, *array.shape[-1 - len(shape) :]) for array in arrays]
        length = max(map(len, by_draw))
        return np.concatenate([np.broadcast_to(array, (length, *array.shape[1:])) for array in by_draw], axis=1)

    return AnnualSystem(
        start.stocks.reshape(-1, pools),
        Transition(typical.matrix.reshape(-1, pools, pools), scale * typical.gains.reshape(-1, pools)),
        Transition(along_years([x.matrix for x in parts], pools, pools), along_years([x.gains for x in parts], pools)),
    )


def yearly_factors(drivers: Drivers, group: str, first_year: int, count: int) -> Mapping[str, np.ndarray]:
    """Each column of factors, as its mean in each of `count` years. Before the first it is the typical year's, or 1."""
    drivers = drivers.for_groups([group])
    factors = {}
    for name in (name for name in drivers.names if name.endswith(FACTOR)):
        typical = drivers.typical[name].mean() if name in drivers.typical else 1.0
        dated = drivers.in_years(name, first_year + np.arange(count))[0].mean(axis=-1)
        factors[name] = np.where(np.isnan(dated), typical, dated)
    return factors
