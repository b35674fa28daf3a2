"""A saved fit or result, opened and checked for damage."""

from pathlib import Path

import xarray as xr

from bayesc.core import folders, manifests, progress, storage
from bayesc.core.errors import InputError, require_format
from bayesc.core.records import Result
from bayesc.inference import pointwise
from bayesc.inference.fit import Fit
from bayesc.models import registry


def read(path: Path) -> Fit:
    """Read a fit from its folder or its ``posterior.nc``. A result that is damaged or missing is left empty."""
    file = path / "posterior.nc" if path.is_dir() else path
    folders.settle(file.parent)
    manifests.require_whole(file)
    if not file.is_file():
        inside = sorted(str(path_of_fit.parent) for path_of_fit in path.glob("*/posterior.nc"))
        hint = f"Choose from: {', '.join(inside)}." if inside else "Give the --out folder of a bayesc fit."
        raise InputError(f"{path} holds no fit. {hint}")
    try:
        if file.stat().st_size < 20 * pointwise.IN_MEMORY:
            with file.open("rb") as stream:  # Given a path, HDF5 would ask for a lock, which some drives lack.
                tree = xr.load_datatree(stream, engine="h5netcdf")
        else:
            tree = xr.open_datatree(file, engine="h5netcdf", cache=False)
            for node in (
                node for name, node in tree.children.items() if not name.endswith(("likelihood", "predictive"))
            ):
                node.load()
        require_format(file, int(tree.attrs["format_version"]))
        model = storage.loads(tree["bayesc"].dataset["model_json"].values.tobytes().decode())
        fit = Fit(registry.restore(model), tree.drop_nodes("bayesc"), storage.loads(tree.attrs["settings"]))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{file} is damaged, or is not from bayesc. Run the fit again.") from error
    if not manifests.read(file.parent):
        progress.say(f"{file} has no {manifests.MANIFEST} beside it, so it could not be checked for damage.")
    fit.path = file.parent
    saved = file.with_name("result.json")
    if saved.is_file() and not manifests.changed(file.parent, [saved.name]):
        fit.result = Result.read(saved)
    return fit


def read_draws(folder: Path) -> xr.Dataset:
    """Read a result's ``draws.nc``."""
    folders.settle(folder)
    manifests.require_whole(folder / "draws.nc")
    try:
        with (folder / "draws.nc").open("rb") as stream:
            draws = xr.load_dataset(stream, engine="h5netcdf")
    except (OSError, ValueError) as error:
        raise InputError(
            f"{folder} holds no readable draws.nc. Give the --out folder of a bayesc landscape or towers."
        ) from error
    require_format(folder, int(draws.attrs.get("format_version", 1)))
    return draws
