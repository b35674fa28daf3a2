"""Saved files: their hashes, netCDF that survives a full disk, and the JSON form of tables."""

import errno
import functools
import hashlib
import itertools
import json
import math
import re
import shutil
import sys
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError
from bayesc.core.version import __version__

_LARGE = 2_000_000


def require_plain_name(name: str) -> None:
    """Refuse a name that could steer a path."""
    if not re.fullmatch(r"[\w-]+", name, re.ASCII):
        raise InputError(f"'{name}' cannot name a file or folder. Use letters, digits, - and _.")


def file_hash(path: Path) -> str:
    """The SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@functools.cache
def source_hash() -> str:
    """A hash of this package's code."""
    package = Path(__file__).parents[1]
    files = sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py"))
    return fingerprint(
        [(package / name).read_text(encoding="utf-8") for name in files if not name.startswith("bundled")]
    )


def require_space(folder: Path, size: int, largest: int = 0) -> None:
    """Refuse to start files, or a `largest` one, that will not fit: on a full disk, HDF5 can crash the process."""
    if shutil.disk_usage(folder).free < size + 2**24:
        raise OSError(errno.ENOSPC, f"{size / 1e6:,.0f} MB of free disk are needed", str(folder))
    if sys.platform != "win32":
        import resource

        if 0 <= resource.getrlimit(resource.RLIMIT_FSIZE)[0] < (largest or size):
            raise OSError(errno.EFBIG, "Files may not be as large as is needed", str(folder))


def _evenly(count: int, most: int) -> int:
    """The size of equal chunks of at `most` so many. A last chunk that is nearly empty takes as much room as any."""
    return math.ceil(count / math.ceil(count / most))


def write_netcdf(data: Any, path: Path) -> None:
    """Write an xarray object through memory, for the same reason. A tree's large draws are added a piece at a time."""
    nodes = data.subtree if hasattr(data, "subtree") else ()
    large = [
        (node.path, name, x.variable)
        for node in nodes
        for name, x in node.data_vars.items()
        if x.size > _LARGE and x.ndim == 3 and len(x.coords) == 3
    ]
    if large:
        data = data.copy()
        for group, name, _ in large:
            del data[group][name]
    path.write_bytes(data.to_netcdf(engine="h5netcdf"))
    if large:
        import h5netcdf

        require_space(path.parent, sum(array.nbytes for *_, array in large))
        with h5netcdf.File(path, "a", locking=False) as file:
            for group, name, array in large:
                (chains, draws, members) = array.shape
                place_in_file = file[group]
                known = place_in_file.dimensions
                known.update({dim: size for dim, size in array.sizes.items() if dim not in known})
                step = _evenly(draws, max(_LARGE // members, 1))
                across = _evenly(members, 250)
                kind = "i1" if array.dtype == bool else array.dtype
                stored = place_in_file.create_variable(name, array.dims, kind, chunks=(1, step, across))
                if array.dtype == bool:  # netCDF has no such type, and this is xarray's mark for it.
                    stored.attrs["dtype"] = "bool"
                for chain, start in itertools.product(range(chains), range(0, draws, step)):
                    place = chain, slice(start, min(start + step, draws))
                    stored[place] = array[place].values


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return {"__columns__": {str(name): column.tolist() for name, column in value.items()}}
    if isinstance(value, np.ndarray):
        return {"__array__": value.tolist()}
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"Cannot store a {type(value).__name__}")


def _restored(value: dict[str, Any]) -> Any:
    if "__columns__" in value:
        return pd.DataFrame(value["__columns__"])
    return np.array(value["__array__"]) if "__array__" in value else value


def dumps(value: Any, indent: int | None = None) -> str:
    """Write JSON that may hold DataFrames and arrays."""
    return json.dumps(value, default=_plain, indent=indent)


def loads(text: str) -> Any:
    """Read what `dumps` wrote."""
    return json.loads(text, object_hook=_restored)


def fingerprint(value: Any) -> str:
    """Hash anything that `dumps` can write."""
    return hashlib.sha256(dumps(value).encode()).hexdigest()


@functools.cache
def package_versions() -> dict[str, str]:
    """List the versions of the packages that decide the numbers."""
    names = ("pymc", "pytensor", "nutpie", "arviz", "SALib", "numba", "numpy", "scipy")
    return {"bayesc": __version__} | {name: metadata.version(name) for name in names}
