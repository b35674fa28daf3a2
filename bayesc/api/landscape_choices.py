"""The fits and priors that a user gives `landscape`, read and bound to some strata."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bayesc.api.fire_ranges import MEASURED, fire_ranges
from bayesc.api.fitting import FitSource, load
from bayesc.api.offers import Offered, offers
from bayesc.core.errors import InputError
from bayesc.data.tables.sheet import Source
from bayesc.data.tables.strata import Strata
from bayesc.inference.fit import Fit
from bayesc.priors.files import PriorFile, Priors, PriorSource, read_priors
from bayesc.priors.systems import read_system, system_table
from bayesc.propagation import factors
from bayesc.propagation.landscape import binding
from bayesc.propagation.landscape.binding import FIRE_INTERVAL, Inputs
from bayesc.propagation.landscape.growth.base import GrowthSource
from bayesc.propagation.landscape.growth.curves import FACTORS, SeparateCurves
from bayesc.propagation.landscape.growth.stand import WholeStand
from bayesc.propagation.landscape.growth.system import DeclaredPools, fitted_system
from bayesc.propagation.landscape.model import Landscape
from bayesc.propagation.scenarios import BASELINE

type Scenarios = Mapping[str, Mapping[str, Any]] | None


def _layers(priors: PriorSource) -> list[PriorFile]:
    if isinstance(priors, list):
        return [layer for each in priors for layer in _layers(each)]
    return [read_priors(priors)]


def _is_fit(system: Any) -> bool:
    if isinstance(system, str | Path):
        return any(Path(part).is_dir() for part in (str(system), *str(system).replace("=", ":").split(":")[:2]) if part)
    return isinstance(system, Fit | tuple | list)


@dataclass(frozen=True)
class Choices:
    """As `landscape` takes them. An alternative may replace any."""

    stand: Offered = None
    system: Any = None
    surface: Offered = None
    trees: Offered = None
    wood: Offered = None
    deep: Offered = None
    fire: Any = None
    npp: Any = None
    tied: Offered = None
    drivers: Source | None = None
    priors: PriorSource = None
    fire_range: str | None = None

    def _source(self, strata: Strata, given: PriorFile) -> GrowthSource:
        """This is the one place that asks what the pools come from."""
        chosen = [name for name in ("stand", "system", *FACTORS) if getattr(self, name)]
        if chosen[1:] and chosen[0] not in FACTORS:
            raise InputError(f"--{chosen[0]} gives all the pools, so --{chosen[1]} has no place. Leave it out.")
        if self.stand:
            return WholeStand(offers(self.stand), given, "deep_stock" in strata.given)
        if not self.system:
            return SeparateCurves({pool: offers(getattr(self, pool)) for pool in FACTORS}, given)
        if _is_fit(self.system):
            fits = offers(self.system)
            return DeclaredPools(*fitted_system(fits), fits, given)
        file = read_system(*system_table(self.system))
        return DeclaredPools(file, file.system.unit or "1", (), given)

    def bind(self, strata: Strata, inputs: Inputs) -> Landscape:
        """The landscape of some strata. `inputs` has all that is no choice."""
        layers = _layers(self.priors)
        given = binding.merged(layers)
        fire_ranges(Priors(PriorFile(), given), self.fire_range)
        fire, npp = (_loaded(fit) for fit in (self.fire, self.npp))
        inputs = replace(inputs, priors=layers, deep=offers(self.deep), tied=offers(self.tied), fire=fire, npp=npp)
        inputs = replace(inputs, fire_range=self.fire_range, drivers=self.drivers)
        return binding.bind(strata, self._source(strata, given), inputs)

    def fire_settings(self, landscape: Landscape) -> dict[str, Landscape]:
        """The landscape by the name of its fire interval; and under the other bundled range too, if it has one."""
        parameters = landscape.parameters
        if parameters.is_supplied(FIRE_INTERVAL):
            return {MEASURED if self.fire else "calibrated": landscape}
        ranges = Priors(read_priors("landscape"), binding.merged(_layers(self.priors)))
        is_bundled = f"{FIRE_INTERVAL}.literature" in landscape.plans[BASELINE].defaults.entries
        if not (is_bundled or self.fire_range) or FIRE_INTERVAL not in parameters.priors.get(FIRE_INTERVAL, {}):
            return {BASELINE: landscape}

        settings = {}
        for name, variant in fire_ranges(ranges, self.fire_range).items():
            priors = parameters.priors[FIRE_INTERVAL] | {FIRE_INTERVAL: ranges.get(FIRE_INTERVAL, "yr", None, variant)}
            factor = factors.from_priors(FIRE_INTERVAL, priors)
            with_range = [factor if each.name == FIRE_INTERVAL else each for each in landscape.factors]
            settings[name] = replace(landscape, factors=with_range)
        return settings


def _loaded(fit: FitSource | None) -> Fit | None:
    return load(fit) if fit else None
