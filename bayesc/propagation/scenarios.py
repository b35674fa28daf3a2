"""The settings that scenarios share, and those of the fire cycle, applied to the same draws as the baseline."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from bayesc.core.errors import InputError, require_choice
from bayesc.models.base import Draws

BASELINE = "baseline"
_ENDS = {
    "warming": (-30, 30),
    "deep_k_quantile": (1e-9, 1),
    "burnt_share": (0, 1),
    "npp_factor": (0, 1e6),
    "age": (0, 2000),
    "years_ago": (0, 1e6),
}
_ABOVE_ZERO = (1e-9, 1e6)


def checked_setting(scenario: str, key: str, value: Any) -> float:
    """A setting that is a plain number."""
    low, high = _ENDS.get(key, _ABOVE_ZERO)
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        least = "above 0" if low == _ABOVE_ZERO[0] else f"from {low:g}"
        raise InputError(f"Scenario '{scenario}': {key} is {value}. Give a number {least} and up to {high:,.0f}.")
    return float(value)


def require_names(scenarios: Mapping[str, Any]) -> None:
    """Refuse a scenario that is called as the baseline is."""
    if BASELINE in scenarios:
        raise InputError(f"'{BASELINE}' names the run without changes. Rename that scenario.")


@dataclass(frozen=True)
class Scenario:
    """A scenario of the fire cycle. ``docs/api.md`` says what each setting does."""

    fire_interval: float | None = None
    fire_interval_factor: float = 1.0
    npp_factor: float = 1.0
    warming: float = 0.0
    q10: float = 2.0
    deep_k_quantile: float | None = None

    @classmethod
    def of(cls, name: str, settings: Mapping[str, float]) -> Self:
        """Check a user's settings."""
        for key in settings:
            require_choice(f"setting in the scenario '{name}':", key, (field.name for field in fields(cls)))
        return cls(**{key: checked_setting(name, key, value) for key, value in settings.items()})

    def apply(self, values: Draws) -> Draws:
        """The draws under this scenario."""
        deep_k = values["deep_k"]
        if self.deep_k_quantile is not None:
            deep_k = np.full_like(deep_k, np.quantile(deep_k, self.deep_k_quantile))
        interval = values["fire_interval"]
        if self.fire_interval is not None:
            interval = np.full_like(interval, self.fire_interval)
        return values | {
            "deep_k": deep_k * self.q10 ** (self.warming / 10),
            "fire_interval": interval * self.fire_interval_factor,
            "npp": values.get("npp", 1) * np.array(self.npp_factor),
        }


def read_scenarios(given: Mapping[str, Mapping[str, float]]) -> dict[str, Scenario]:
    """Check a user's scenarios of the fire cycle."""
    require_names(given)
    return {name: Scenario.of(name, settings) for name, settings in given.items()}


def run_all(model: Callable[[Draws], Any], values: Draws, scenarios: Mapping[str, Scenario]) -> dict[str, Any]:
    """A model's outputs at the baseline, then under each scenario with its ``…_change`` from that, draw by draw."""
    runs = {BASELINE: model(values)}
    for name, scenario in scenarios.items():
        outputs = model(scenario.apply(values))
        runs[name] = outputs | {f"{key}_change": draws - runs[BASELINE][key] for key, draws in outputs.items()}
    return runs
