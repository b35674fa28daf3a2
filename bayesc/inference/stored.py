"""A saved fit, opened as the kind of fit that it is."""

from pathlib import Path

import xarray as xr

from bayesc.core import storage
from bayesc.core.errors import InputError, require_format
from bayesc.core.records import Result
from bayesc.inference import pointwise
from bayesc.inference.curve_fit import CurveFit
from bayesc.inference.fit import Fit
from bayesc.inference.rate_fit import RateFit
from bayesc.models import rates
from bayesc.models.description import Model


def read(path: Path) -> Fit:
    """Read a fit from its folder or its ``posterior.nc``."""
    file = path / "posterior.nc" if path.is_dir() else path
    if not file.is_file():
        inside = sorted(str(found.parent) for found in path.glob("*/posterior.nc"))
        hint = f"Choose from: {', '.join(inside)}." if inside else "Give the --out folder of a bayesc fit."
        raise InputError(f"{path} holds no fit. {hint}")
    try:
        if file.stat().st_size < 20 * pointwise.IN_MEMORY:
            tree = xr.load_datatree(file, engine="h5netcdf")
        else:
            tree = xr.open_datatree(file, engine="h5netcdf", cache=False)
            for node in (
                node for name, node in tree.children.items() if not name.endswith(("likelihood", "predictive"))
            ):
                node.load()
        require_format(file, int(tree.attrs["format_version"]))
        model = storage.loads(tree["bayesc"].dataset["model_json"].values.tobytes().decode())
        rest = tree.drop_nodes("bayesc"), storage.loads(tree.attrs["settings"])
        fit = CurveFit(Model.restore(model), *rest) if "curve" in model else RateFit(rates.restore(model), *rest)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{file} is damaged, or is not from bayesc. Run the fit again.") from error
    fit.path = file.parent
    if (saved := file.with_name("result.json")).is_file():
        fit.result = Result.read(saved)
    return fit
