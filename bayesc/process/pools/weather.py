"""How the named systems respond to weather: each response is one function that gives factors on the pools' rates.

Weather is (…, year, month), and its first year is the typical one. Temperatures are in °C and water is in mm a month.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

RATE_FACTOR = "rate_factor"
TEMPERATURE = "temperature"
PRECIPITATION = "precipitation"
EVAPORATION = "evaporation"
COVER = "cover"
WEATHER = TEMPERATURE, PRECIPITATION, EVAPORATION, COVER
_MOST_SPIN_UP_YEARS = 500
SITE_RANGES = {"clay": (1, 100), "depth": (1, 300), "diameter": (0, 300)}
"""Beyond these, in percent and cm, a number is taken to be in another unit."""

type Columns = Mapping[str, np.ndarray]


def _moisture_deficit(balance: np.ndarray, covered: np.ndarray, deepest: np.ndarray) -> np.ndarray:
    """RothC's topsoil moisture deficit in mm, which is 0 or negative and carries over from month to month."""
    balance, covered, deepest = np.broadcast_arrays(balance, covered, deepest)
    deficits = np.empty(balance.shape)

    def through_year(deficit: np.ndarray, year: int) -> np.ndarray:
        for month in range(12):
            now = (..., year, month)
            # Bare soil dries less far than soil under plants, but keeps a deeper deficit that a crop has left.
            limit = np.where(covered[now], deepest[now], np.minimum(0.556 * deepest[now], deficit))
            deficit = np.maximum(limit, np.minimum(0, deficit + balance[now]))
            deficits[now] = deficit
        return deficit

    december = np.zeros(balance.shape[:-2])
    for _ in range(_MOST_SPIN_UP_YEARS):
        earlier = december
        december = through_year(earlier, 0)
        if np.array_equal(december, earlier):
            break
    for year in range(1, balance.shape[-2]):
        december = through_year(december, year)
    return deficits


def rothc(columns: Columns) -> dict[str, np.ndarray]:
    """RothC 26.3's rate modifier: the product of those for temperature, moisture and cover (Coleman et al. 2024)."""
    temperature = columns[TEMPERATURE]
    covered = columns[COVER] > 0
    clay = columns["clay"]
    for_temperature = np.where(
        temperature < -5, 0, 47.91 / (1 + np.exp(106.06 / (np.maximum(temperature, -5) + 18.27)))
    )
    deepest = -(20 + 1.3 * clay - 0.01 * clay**2) * columns["depth"] / 23
    deficit = _moisture_deficit(columns[PRECIPITATION] - 0.75 * columns[EVAPORATION], covered, deepest)
    for_moisture = np.minimum(1, 0.2 + 0.8 * (deepest - deficit) / (deepest - 0.444 * deepest))
    for_cover = np.where(covered, 0.6, 1.0)
    return {RATE_FACTOR: for_temperature * for_moisture * for_cover}


def _four_seasons(temperature: np.ndarray) -> np.ndarray:
    """The mean temperatures of the quarters of a sine wave with the months' mean and range."""
    amplitude = np.ptp(temperature, axis=-1, keepdims=True) / 2
    root = np.sqrt(0.5)
    return temperature.mean(axis=-1, keepdims=True) + 4 * amplitude / np.pi * np.array(
        [root - 1, -root, 1 - root, root]
    )


def yasso(columns: Columns, suffixes: tuple[str, str, str], by_season: bool) -> dict[str, np.ndarray]:
    """Yasso's factors for a year's climate and for the diameter of wood, which humus does not feel.

    The `suffixes` choose the climate's parameters for the three soluble pools, the insoluble one, and humus.
    """
    temperature = _four_seasons(columns[TEMPERATURE]) if by_season else columns[TEMPERATURE]
    metres = columns[PRECIPITATION].sum(axis=-1, keepdims=True) / 1000

    def number(name: str) -> np.ndarray:
        return columns[name].mean(axis=-1, keepdims=True)

    def climate(suffix: str) -> np.ndarray:
        warmth = np.exp(number(f"beta1{suffix}") * temperature + number(f"beta2{suffix}") * temperature**2)
        return warmth.mean(axis=-1, keepdims=True) * -np.expm1(number(f"gamma{suffix}") * metres)

    diameter = number("diameter")
    # For twigs the polynomial is below 1, and in Yasso20 even below 0. They decay as leaves do.
    size = np.maximum(1 + number("phi1") * diameter + number("phi2") * diameter**2, 1) ** -number("size_exponent")
    soluble, insoluble, humus = map(climate, suffixes)
    factors = {f"{pool}_k_factor": soluble * size for pool in ("acid", "water", "ethanol")}
    return factors | {"insoluble_k_factor": insoluble * size, "humus_k_factor": humus}


@dataclass(frozen=True)
class Response:
    """A model's `factors`, from the columns of `weather` and the numbers of the `site`, which come with their units.

    The columns in `monthly` must be given for each month, since the response to their mean would be another. With the
    `step` "month", nothing that arrives in a pool decays in the same month. With "year", all drivers are even over the
    year. With no `factors`, the climate is given as a rate factor.
    """

    title: str
    weather: tuple[str, ...]
    monthly: tuple[str, ...]
    site: Mapping[str, str]
    factors: Callable[[Columns], dict[str, np.ndarray]] | None
    step: Literal["month", "year"] | None


def _yasso(title: str, suffixes: tuple[str, str, str], by_season: bool) -> Response:
    climate = [f"{name}{suffix}" for suffix in suffixes for name in ("beta1", "beta2", "gamma")]
    site = {"diameter": "cm"} | dict.fromkeys([*climate, "phi1", "phi2", "size_exponent"], "1")
    factors = partial(yasso, suffixes=suffixes, by_season=by_season)
    return Response(title, (TEMPERATURE, PRECIPITATION), (TEMPERATURE,), site, factors, "year")


_THREE_CLIMATES = ("", "_insoluble", "_humus")
RESPONSES = {
    "rothc": Response("RothC", WEATHER, WEATHER[:3], {"clay": "percent", "depth": "cm"}, rothc, "month"),
    "yasso07": _yasso("Yasso07", ("", "", ""), by_season=True),
    "yasso15": _yasso("Yasso15", _THREE_CLIMATES, by_season=False),
    "yasso20": _yasso("Yasso20", _THREE_CLIMATES, by_season=False),
    "icbm": Response("ICBM", (), (), {}, None, None),
}
