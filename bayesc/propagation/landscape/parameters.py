"""Every uncertain number of a landscape, drawn once so that all scenarios share it.

A number is looked up by its name for each kind of land. It comes from a fit if one supplies it, and otherwise from the
plan's entry for that class. The first lookup of a prior registers it, so a trial run finds all that a landscape needs.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayesc.core.errors import InputError
from bayesc.inference.fit import Fit
from bayesc.models.base import Draws
from bayesc.priors.distributions import Prior
from bayesc.priors.entries import Written
from bayesc.propagation import factors
from bayesc.propagation.factors import Factor
from bayesc.propagation.landscape.inventory import Inventory
from bayesc.propagation.landscape.plans import Plan
from bayesc.propagation.names import Key
from bayesc.propagation.scenarios import BASELINE

COUNT = "count"
"""The key of a number that never varies, so that there are draws even if nothing else does."""


def index_key(fit: Fit) -> str:
    """The key under which joint draws record which of a fit's draws they hold."""
    return f"draw_of_{fit.settings['fingerprint'][:12]}"


class _Supplied(NamedTuple):
    """The `key` of a fit's draws, and the entry that they stand in for. An entry that is set later wins."""

    key: str
    replaces: Written | None


class ParameterSet:
    """The numbers of some `plans`, of which the first is the baseline's."""

    def __init__(self, inventory: Inventory, plans: dict[str, Plan]) -> None:
        self.inventory = inventory
        self.plans = plans
        self.priors: dict[str, dict[str, Prior]] = {}
        """By the name of the factor that they are ranked as, and then by key."""
        self.other_factors: list[Factor] = []
        self.by_deep_class: set[str] = set()
        """The names that are looked up by a stratum's deep class, and not by its class."""
        self.used_entries: list[Written] = []
        self._uses: list[tuple[str, Fit, Draws]] = []
        self._supplied: dict[tuple[str, int], _Supplied] = {}
        self._keys: dict[tuple[str, str, int], str | None] = {}

    @property
    def fits(self) -> list[Fit]:
        """The fits in use."""
        return list({index_key(fit): fit for _, fit, _ in self._uses}.values())

    def use(self, factor: str, fit: Fit, draws: Mapping[Any, np.ndarray] | None = None) -> None:
        """Rank a fit as `factor`, with any `draws` that follow from it."""
        shape = fit.values[fit.model.free[0]].shape[:2]
        index = np.arange(np.prod(shape)).reshape(shape)
        self._uses.append((factor, fit, {**(draws or {}), index_key(fit): index}))

    def supply(self, name: str, place: int, key: str, replaces: Written | None) -> None:
        """Let the draws under `key` be one kind's number, wherever its entry is still the one that they replace."""
        self._supplied[name, place] = _Supplied(key, replaces)

    def is_supplied(self, name: str, place: int = 0) -> bool:
        """Whether a fit gives one kind's number."""
        return (name, place) in self._supplied

    def label(self, name: str, place: int) -> str:
        """The class by which one kind's number is looked up."""
        kind = self.inventory.kinds[place]
        return kind.deep if name in self.by_deep_class else kind.label

    def entry(self, name: str, place: int, scenario: str = BASELINE) -> Written | None:
        """The entry of one kind's number."""
        return self.plans[scenario].file.find(name, self.label(name, place))

    def key(self, scenario: str, request: "NumberRequest", place: int) -> str | None:
        """Where one kind's number is among the draws. A scenario shares the baseline's, unless it has changed it."""
        if (scenario, request.name, place) not in self._keys:
            self._keys[scenario, request.name, place] = self._register(scenario, request, place)
        return self._keys[scenario, request.name, place]

    def _register(self, scenario: str, request: "NumberRequest", place: int) -> str | None:
        plan = self.plans[scenario]
        entry = self.entry(request.name, place, scenario)
        supplied = self._supplied.get((request.name, place))
        if supplied and supplied.replaces is entry:
            return supplied.key
        if entry is None:
            return None

        label = self.label(request.name, place)
        prior = plan.priors.get(request.name, request.unit, request.distribution, label)
        is_apart = request.apart or entry is not plan.file.find(request.name)
        key = Key(request.name, label if is_apart else "")
        ranked = self.priors.setdefault(request.factor or request.name, {})
        if ranked.get(key, prior) != prior:
            key = Key(key.name, key.member, scenario)
        ranked[key] = prior
        self.used_entries.append(entry)
        return key

    def differ(self, scenario: str, names: Collection[str]) -> bool:
        """Whether a scenario changes any of these numbers."""
        plan = self.plans[scenario]
        usual = self.plans[BASELINE].file
        changed = {
            key.partition(".")[0] for key, entry in plan.file.entries.items() if usual.entries.get(key) is not entry
        }
        return any(name in changed or name in plan.factors for name in names)

    def is_used(self, scenario: str, name: str) -> bool:
        """Whether a scenario has drawn on a number."""
        return any(key for (of, asked, _), key in self._keys.items() if (of, asked) == (scenario, name))

    def factors(self) -> list[Factor]:
        """Those of priors, then those of fits. Priors that are ranked under a fit's name join its factor."""
        from_priors = {name: factors.from_priors(name, priors) for name, priors in self.priors.items()}
        from_fits = []
        for factor in factors.from_fits(self._uses):
            if factor.name in from_priors:
                rest = from_priors.pop(factor.name)
                text = f"{factor.description}; and {rest.description}" if rest.width else factor.description
                factor = replace(factor, description=text, priors=rest.priors)
            from_fits.append(factor)
        count = Factor(COUNT, "", {COUNT: Prior("fixed", 1, 1)})
        return [count, *from_priors.values(), *from_fits, *self.other_factors]


class NumberRequest(NamedTuple):
    """A number to look up.

    Attributes
    ----------
    name, unit, distribution
        The distribution serves an entry that names none. By default it is that of the bundled entry.
    factor
        What its priors are ranked as, if not by its name.
    apart
        Whether each class draws its own value from a prior that is written for all of them.
    """

    name: str
    unit: str
    distribution: str | None = None
    factor: str = ""
    apart: bool = False


class Medians(dict[str, np.ndarray]):
    """One draw, for a trial run: each prior is at its median as soon as it is registered."""

    def __init__(self, parameters: ParameterSet) -> None:
        super().__init__()
        self._parameters = parameters

    def __missing__(self, key: str) -> np.ndarray:
        for factor in (*self._parameters.factors(), *self._parameters.inventory.factors):
            if key in factor.priors:
                self[key] = factor.priors[key].quantile(np.full(1, 0.5))
            elif key in factor.draws:
                self[key] = np.quantile(factor.draws[key], [0.5], method="nearest")
        return self[key]


@dataclass(frozen=True)
class Numbers:
    """One scenario's numbers under some draws. It notes the names that are `asked` for."""

    parameters: ParameterSet
    scenario: str
    values: Draws
    asked: set[str]

    @property
    def plan(self) -> Plan:
        """The scenario's."""
        return self.parameters.plans[self.scenario]

    @property
    def shape(self) -> tuple[int, int]:
        """The number of draws, and of kinds."""
        return len(self.values[COUNT]), len(self.parameters.inventory.kinds)

    def get(
        self, request: NumberRequest, among: Sequence[int] | None = None, absent: float | None = None
    ) -> np.ndarray:
        """A number as (draw, kind). It is `absent` for the kinds that have none, and 0 for those not `among` these."""
        self.asked.add(request.name)
        numbers = np.zeros(self.shape)
        for place in range(self.shape[1]) if among is None else among:
            key = self.parameters.key(self.scenario, request, place)
            if key is None and absent is None:
                label = self.parameters.label(request.name, place)
                raise InputError(f"There is no value of {request.name} for the class '{label}'. Give one for all.")
            numbers[:, place] = absent if key is None else self.values[key] * self.plan.factors.get(request.name, 1.0)
        return numbers
