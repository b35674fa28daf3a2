"""Writing that survives a kill or a full disk, and the JSON form of tables."""

import errno
import functools
import hashlib
import itertools
import json
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError, require_format
from bayesc.core.version import __version__

_STAGE, _LARGE = ".staging-", 2_000_000


def output_folder(out: str | Path) -> Path:
    """Make the folder for results now, so that a bad path fails before the long work."""
    path = Path(out)
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {path}: {error.strerror}. Give another --out.") from error
    return path


def require_plain_name(name: str) -> None:
    """Refuse a name that could steer a path."""
    if not re.fullmatch(r"[\w-]+", name, re.ASCII):
        raise InputError(f"'{name}' cannot name a file or folder. Use letters, digits, - and _.")


@contextmanager
def staged(out: Path) -> Iterator[Path]:
    """Yield an empty folder whose files replace those of `out` once all are written.

    An error or a kill before then leaves `out` as it was. Files that the earlier manifest
    lists and that are not written again are removed; no other file in `out` is touched.
    """
    for abandoned in output_folder(out).glob(f"{_STAGE}*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    stage = Path(tempfile.mkdtemp(prefix=_STAGE, dir=out))
    try:
        yield stage
        files = [path for path in stage.rglob("*") if path.is_file()]
        outdated = set(read_manifest(out).get("files", ())) - {path.relative_to(stage).as_posix() for path in files}
        # The manifest vouches for the other files, so it moves last.
        for path in sorted(files, key=lambda path: path.name == "manifest.json"):
            target = out / path.relative_to(stage)
            target.parent.mkdir(parents=True, exist_ok=True)
            path.replace(target)
        for path in [*out.glob("tables/*"), *out.glob("figures/*")]:
            if path.relative_to(out).as_posix() in outdated:
                path.unlink()
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def read_manifest(folder: Path) -> dict[str, Any]:
    """Read a folder's manifest; empty if it has none that can be read."""
    try:
        manifest = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return manifest if isinstance(manifest, dict) else {}


def holds(folder: Path, fingerprint: str) -> bool:
    """Whether a folder holds, whole, the results of this fingerprint."""
    manifest = read_manifest(folder)
    return (
        manifest.get("fingerprint") == fingerprint
        and all((folder / name).is_file() for name in manifest["files"])
        and all(file_hash(folder / name) == digest for name, digest in manifest.get("hashes", {}).items())
    )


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


def require_space(folder: Path, size: int) -> None:
    """Refuse to start a large file that will not fit, because HDF5 can crash the process on a full disk."""
    if shutil.disk_usage(folder).free < size + 2**24:
        raise OSError(errno.ENOSPC, f"{size / 1e6:,.0f} MB of free disk are needed", str(folder))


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
        with h5netcdf.File(path, "a") as file:
            for group, name, array in large:
                (chains, draws, members), own = array.shape, file[group]
                own.dimensions.update({dim: size for dim, size in array.sizes.items() if dim not in own.dimensions})
                step = min(max(_LARGE // members, 1), draws)
                kind = "i1" if array.dtype == bool else array.dtype
                stored = own.create_variable(name, array.dims, kind, chunks=(1, step, min(members, 250)))
                if array.dtype == bool:  # netCDF has no such type, and this is xarray's mark for it.
                    stored.attrs["dtype"] = "bool"
                for chain, start in itertools.product(range(chains), range(0, draws, step)):
                    place = chain, slice(start, min(start + step, draws))
                    stored[place] = array[place].values


def read_draws(folder: Path) -> Any:
    """Read a result's ``draws.nc``."""
    import xarray as xr

    try:
        draws = xr.load_dataset(folder / "draws.nc", engine="h5netcdf")
    except (OSError, ValueError) as error:
        raise InputError(
            f"{folder} holds no readable draws.nc. Give the --out folder of a bayesc landscape or towers."
        ) from error
    require_format(folder, int(draws.attrs.get("format_version", 1)))
    return draws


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
