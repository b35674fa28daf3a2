"""Joint draws through a landscape: its budget as a whole, by class and under scenarios."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayesc.core.errors import InputError, require_choice
from bayesc.inference.fit import Fit
from bayesc.inference.summaries import Quantity
from bayesc.process import landscape as process
from bayesc.propagation.factors import Values
from bayesc.propagation.landscape import FLUX, STOCK, Landscape, index_key
from bayesc.propagation.scenarios import BASELINE, Scenario, run_all


def unit_of(quantity: str) -> str:
    """The unit of one of a landscape's outputs."""
    return STOCK if quantity.endswith("_stock") else FLUX


@dataclass(frozen=True)
class Budget:
    """Draws (chain, draw) for each m², but for the `totals` over the `area` in km².

    `break_even` has the fire interval at which each budget's NBP is 0. `indices` says which draw of each fit was used.
    """

    area: float
    runs: dict[str, Values]
    by_class: dict[str, Values]
    totals: list[Quantity]
    break_even: dict[str, np.ndarray]
    indices: Values


def carry(landscape: Landscape, values: Values, scenarios: Mapping[str, Scenario]) -> Budget:
    """Evaluate the landscape at joint draws. A scenario that ramps up changes nothing yet, and is left out."""
    runs = run_all(landscape.evaluate, values, {name: own for name, own in scenarios.items() if not own.ramp_years})
    whole, area, areas = runs[BASELINE], landscape.column("area", values).sum(axis=0), landscape.columns["area"]
    classes = landscape.split(np.arange(len(areas)), "class")
    return Budget(
        float(areas.sum()),
        runs,
        {str(label): landscape.evaluate(values, rows) for (label,), rows in classes if areas[rows].any()},
        [(f"{n}_total", "", "Tg C" if unit_of(n) == STOCK else "Gg C/yr", x * area / 1000) for n, x in whole.items()],
        {
            name: process.break_even_interval(whole[f"{name}_nep"], whole[f"{name}_fire_loss"], values["fire_interval"])
            for name in process.BUDGETS
            if f"{name}_nbp" in whole
        },
        {index_key(fit): values[index_key(fit)] for fit in landscape.fits},
    )


def with_draws_of(fit: Fit, draws: xr.Dataset | None, quantity: str) -> tuple[str, str, np.ndarray, np.ndarray]:
    """One output of a saved landscape: its name, unit and draws, and which of the fit's draws each rests on."""
    if draws is None or index_key(fit) not in draws.coords:
        raise InputError(f"The {fit.result.title} did not go into that landscape. Run bayesc landscape with it again.")
    output = draws[require_choice("--quantity of the landscape", quantity, map(str, draws.data_vars))]
    return (
        quantity,
        unit_of(quantity),
        output.sel(scenario=BASELINE).values.ravel(),
        draws[index_key(fit)].values.ravel(),
    )
