"""Posterior draws and input errors, turned into batches for the InTEC-type model."""

import hashlib
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core import sharing
from bayesc.core.errors import InputError
from bayesc.data.grids.stands import Stands
from bayesc.data.options import StandOptions
from bayesc.data.tables.forcing import Forcing, read_forcing
from bayesc.data.tables.towers import Towers
from bayesc.inference.fit import Fit
from bayesc.inference.towers import ERRORS, FACTOR
from bayesc.models.base import Draws
from bayesc.priors.files import Priors
from bayesc.process.intec import environment, kernel
from bayesc.process.intec.parameters import CLAY, OLDEST, REFERENCE_TEMPERATURE, SILT_CLAY, Batch
from bayesc.propagation import factors, sources
from bayesc.propagation.factors import Factor, Target

CASES = ("age only", "plus climate", "all effects")
RECENT = 10
"""Years that maps and headline figures average."""
SHARED = ("npp", "age_bias", "deposition", "nitrogen_uptake", "cold_delay")
PIXEL_ERRORS = ("npp_sd", "age_sd", "fire_date_sd")
TYPICAL = {"cover": 0, "disturbance": 0, "wetness": 1.0, "drainage": 1.0, "silt_clay": SILT_CLAY, "clay": CLAY}
_SETTLING = ("peak", "shape", "timescale", "cold_delay", "wood_k", "deep_k")
_LATEST_EQUILIBRIUM = 300
_SETTLED = 0.01
_LOT = 1000
_TOWER_NPP, _TOWER = 208.0, StandOptions(year=1998, npp_year=1994, npp_age=116)
"""The old black spruce stand at Thompson (Gower et al. 2001), which expected NBP describes at other ages too."""


def _rows_as_keys(table: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(table).view(f"V{table[0].nbytes}").ravel()


def posterior_factors(fits: Mapping[str, tuple[Fit, str]]) -> list[Factor]:
    """The factors of the fits ``age_curve``, ``wood`` and, if it is given, ``deep``."""
    uses = []
    for name, (fit, group) in fits.items():
        draws = sources.supplied(fit, group, name, f"--{name.replace('_', '-')}")
        draws = {"deep_k": draws["deep_k"]} if "deep_k" in draws else draws
        uses.append(({"wood": "wood_decay", "deep": "deep_k"}.get(name, name), fit, draws))
    return factors.from_fits(uses)


def shared_draws(fits: Mapping[str, tuple[Fit, str]], priors: Priors, count: int, seed: int) -> Draws:
    """`count` joint draws of all that the stands share."""
    fitted = factors.joint_draws(posterior_factors(fits), seed)
    size = fitted["peak"].size
    draws = {name: x.ravel()[np.arange(count) * size // count] for name, x in fitted.items()}
    return draws | {name: factors.draw(priors.get(name), name, count, seed) for name in SHARED}


@dataclass(frozen=True)
class Ensemble:
    """All that stands share: the forcing, the settings, and `draws` of one length by key."""

    forcing: Forcing
    draws: Draws
    reference: int
    npp_age: int
    soil_offset: float
    season_days: float

    @classmethod
    def of(cls, forcing: Forcing, draws: Draws, options: StandOptions) -> "Ensemble":
        """Check the settings of a run."""
        npp_year = options.year if options.npp_year is None else options.npp_year
        ranges = {
            "npp-year": (npp_year, options.start, options.year),
            "npp-age": (options.npp_age or 0, 0, OLDEST),
            "soil-offset": (options.soil_offset, -15, 15),
            "season-days": (options.season_days, 30, 365),
        }
        for name, (value, low, high) in ranges.items():
            if not low <= value <= high:
                raise InputError(f"--{name} is {value}. Give a number from {low} to {high}.")
        npp_age = -1 if options.npp_age is None else options.npp_age
        return cls(forcing, draws, npp_year - options.start, npp_age, options.soil_offset, options.season_days)

    def _timescale(self, temperature: np.ndarray) -> np.ndarray:
        colder = REFERENCE_TEMPERATURE - temperature[:, None]
        return self.draws["timescale"] * np.exp(self.draws["cold_delay"] * colder)

    def _by_draw(self) -> dict[str, Any]:
        wood_rate, deep_rate = environment.rate_factors(self.draws["wood_k"], self.draws["deep_k"])
        as_drawn = {name: self.draws[name] for name in ("peak", "shape", "nitrogen_uptake")}
        return as_drawn | {
            "wood_rate": wood_rate,
            "deep_rate": deep_rate,
            "deposition_factor": self.draws["deposition"],
        }

    def equilibrium_age(self, cover: np.ndarray, temperature: np.ndarray) -> np.ndarray:
        """The age (stand, draw) at which regrowth has slowed to an NEP under 1% of NPP (Chen et al. 2003, section 2.2).

        It is found under constant forcing, for each cover and whole degree.
        """
        inputs = np.column_stack([self.draws[name] for name in _SETTLING])
        _, first, same = np.unique(_rows_as_keys(inputs), return_index=True, return_inverse=True)
        if len(first) < len(inputs):
            distinct = replace(self, draws={name: x[first] for name, x in self.draws.items()})
            return distinct.equilibrium_age(cover, temperature)[:, same]
        pairs, which = np.unique(np.column_stack([cover, temperature.round()]), axis=0, return_inverse=True)
        years = _LATEST_EQUILIBRIUM + 1
        ages = []
        ones = np.ones((1, len(self.draws["peak"])))
        for own_cover, degrees in pairs[:, :, None]:
            decay = environment.temperature_factor(degrees + self.soil_offset) * environment.moisture_factor(1.0, 1.0)
            batch = Batch(
                cover=own_cover,
                disturbance=np.zeros(1),
                silt_clay=np.array([SILT_CLAY]),
                clay=np.array([CLAY]),
                decay=np.full((1, years + 1), decay),
                growth=np.ones((1, years + 1)),
                npp=ones,
                age=ones * _LATEST_EQUILIBRIUM,
                equilibrium_age=ones * _LATEST_EQUILIBRIUM,
                timescale=self._timescale(degrees),
                **self._by_draw(),
                deposition=np.zeros(years),
                reference=years - 1,
            )
            npp, respiration = kernel.run(batch._replace(nitrogen_uptake=0 * ones[0])).fluxes[0, :2]
            nep = npp - respiration
            settled = (np.arange(years)[:, None] > nep.argmax(axis=0)) & (nep < _SETTLED * npp)
            ages.append(np.where(settled.any(axis=0), settled.argmax(axis=0), _LATEST_EQUILIBRIUM))
        return np.array(ages)[which]

    def batch(self, stands: Mapping[str, Any], npp: np.ndarray, age: np.ndarray) -> Batch:
        """All effects, for `stands` with these draws (stand, draw) of NPP and whole age."""
        forcing = self.forcing
        given = stands["temperature"].reshape(len(npp), -1)
        air = given + forcing.anomaly + stands.get("climate", np.zeros(len(npp))).reshape(len(npp), -1)
        spring = air if forcing.spring_anomaly is None else np.broadcast_to(forcing.spring_anomaly, air.shape)
        air, spring, wetness = map(_after_start, (air, spring, stands["wetness"][:, None] * forcing.wetness))
        moisture = environment.moisture_factor(wetness, stands["drainage"][:, None])
        return Batch(
            **{name: stands[name] for name in ("cover", "disturbance", "silt_clay", "clay")},
            decay=environment.temperature_factor(np.maximum(air + self.soil_offset, -45)) * moisture,
            growth=environment.season_factor(spring - spring[:, :1], self.season_days) * self._leaf,
            npp=npp,
            age=age,
            equilibrium_age=self.equilibrium_age(stands["cover"], given.mean(axis=1)),
            timescale=self._timescale(given.mean(axis=1)),
            **self._by_draw(),
            deposition=forcing.deposition - forcing.deposition[0],
            reference=self.reference,
            npp_age=self.npp_age,
        )

    @property
    def _leaf(self) -> np.ndarray:
        return environment.leaf_factor(np.concatenate([self.forcing.co2[:1], self.forcing.co2]))

    def partial_cases(self, batch: Batch, scale: np.ndarray) -> list[Batch]:
        """Age only, and age plus climate, from the same start as the run of all effects that gave `scale`."""
        cases = []
        for decay, growth in (
            (batch.decay[:, :1] + 0 * batch.decay, np.ones_like(batch.growth)),
            (batch.decay, batch.growth / self._leaf),
        ):
            npp = batch.npp * scale * (growth / batch.growth)[:, [batch.reference + 1]]
            cases.append(batch._replace(decay=decay, growth=growth, npp=npp, nitrogen_uptake=0 * batch.nitrogen_uptake))
        return cases


def _after_start(series: np.ndarray) -> np.ndarray:
    """Put the equilibrium's value, the mean of the first ten years, before the years."""
    return np.hstack([series[:, :10].mean(axis=1, keepdims=True), series])


def expected_targets(fitted: list[Factor], priors: Priors, ranges: Mapping[str, str | None]) -> dict[str, Target]:
    """``NEP − D_fire / fire interval`` of a conifer stand at Thompson, as the mean of the last ten years.

    There is one target for each of the fire-interval `ranges`. They share runs, which the interval does not enter.
    """
    names: tuple[str, ...] = ("deep_k", "fire_interval", "npp", "stand_age", "deposition", "nitrogen_uptake")
    names = tuple(name for name in names if not any(name in factor.draws for factor in fitted))
    base = Ensemble.of(read_forcing(_TOWER.start, _TOWER.year), {}, _TOWER)
    stand = {name: np.array([value]) for name, value in (TYPICAL | {"temperature": REFERENCE_TEMPERATURE}).items()}
    runs: dict[bytes, np.ndarray] = {}

    def run(points: np.ndarray, keys: list[str]) -> np.ndarray:
        draws = dict(zip(keys, points.T, strict=True)) | {"cold_delay": np.zeros(len(points))}
        age = np.minimum(draws["stand_age"], OLDEST).round()
        batch = replace(base, draws=draws).batch(stand, _TOWER_NPP * draws["npp"][None], age[None])
        return kernel.run(batch).fluxes[0, :, -RECENT:].mean(axis=1)

    def evaluate(values: Draws) -> Draws:
        keys = [key for key in values if key != "fire_interval"]
        points = np.column_stack([values[key] for key in keys])
        digest = hashlib.sha256(points).digest()
        if digest not in runs:
            with ThreadPoolExecutor(sharing.cores()) as threads:
                parts = threads.map(partial(run, keys=keys), np.array_split(points, -(-len(points) // 1024)))
                runs[digest] = np.concatenate(list(parts), axis=1)
        npp, respiration, _, fuel = runs[digest]
        return {"expected_nbp": npp - respiration - fuel / values["fire_interval"]}

    return {
        label: Target(
            [*(factors.from_priors(name, priors.get(name, variant=variant)) for name in names), *fitted], evaluate
        )
        for label, variant in ranges.items()
    }


def fluxes_at_towers(towers: Towers, stands: Stands, ensemble: Ensemble) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """NPP and respiration as (row, draw), for one batch of draws at a time.

    A tower's age is known, and the error of its own NPP is part of its site term.
    """
    blocks = [stands.block(window).values for window in stands.windows(2**16)]
    inputs = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    tower = pd.Index(stands.names).get_indexer(towers.rows.tower)
    year = towers.rows.year - ensemble.forcing.years[0]
    for start in range(0, len(ensemble.draws["npp"]), _LOT):
        draws = {name: x[start : start + _LOT] for name, x in ensemble.draws.items()}
        npp = inputs["npp"][:, None] * draws["npp"]
        age = np.broadcast_to(inputs["age"][:, None], npp.shape)
        fluxes = kernel.run(replace(ensemble, draws=draws).batch(inputs, npp, age)).fluxes
        yield fluxes[tower, 0, year], fluxes[tower, 1, year]


def calibrated_draws(saved: Mapping[str, object] | None, count: int) -> Draws:
    """`count` of a calibration's joint draws, in place of those that the stands would share."""
    names = ("peak", "timescale", "shape", "wood_k", "deep_k", *SHARED, *ERRORS)
    if saved is None or any(name not in saved for name in names):
        raise InputError("--calibration is not a calibration on towers. Give the --out folder of bayesc towers.")
    # A calibration saved before format 5 has no factor.
    return {name: np.resize(np.asarray(saved[name]), count) for name in (*names, FACTOR) if name in saved}
