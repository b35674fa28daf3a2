"""The draws of a saved landscape, as a plan for more plots takes them."""

import numpy as np
import xarray as xr

from bayesc.core.errors import InputError, require_choice
from bayesc.inference.fit import Fit
from bayesc.propagation.landscape.courses import SHARED_ERRORS
from bayesc.propagation.landscape.parameters import index_key
from bayesc.propagation.scenarios import BASELINE


def with_draws_of(
    fit: Fit, draws: xr.Dataset | None, quantity: str
) -> tuple[str, str, np.ndarray, np.ndarray, list[np.ndarray]]:
    """One output of a saved landscape: its name, unit and draws, the fit's draw behind each, and the shared errors."""
    if draws is None or index_key(fit) not in draws.coords:
        raise InputError(f"The {fit.result.title} did not go into that landscape. Run bayesc landscape with it again.")
    output = draws[require_choice("--quantity of the landscape", quantity, map(str, draws.data_vars))]
    return (
        quantity,
        output.attrs["units"],
        (output.sel(scenario=BASELINE) if "scenario" in output.dims else output).values.ravel(),
        draws[index_key(fit)].values.ravel(),
        [draws[name].values.ravel() for name in draws.coords if str(name).startswith(SHARED_ERRORS)],
    )


def usual_aim(draws: xr.Dataset | None) -> str:
    """The output that a plan narrows unless another is named: the soil's NBP, a first difference, or the whole NBP."""
    names = [] if draws is None else [str(name) for name in draws.data_vars]
    differences = [] if draws is None else [name for name in names if "scenario" not in draws[name].dims]
    return "soil_nbp" if "soil_nbp" in names else [*differences, "ecosystem_nbp"][0]
