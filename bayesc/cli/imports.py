"""Keep a command from importing what it does not need."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType


class _BlindToDask(PathFinder):
    @classmethod
    def find_spec(
        cls, fullname: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return None if fullname == "dask" else super().find_spec(fullname, path, target)


@contextmanager
def without_dask() -> Iterator[None]:
    """Have dask seem not to be installed. Only maps need it, yet xarray and pint import it wherever they find it.

    Those two remember what they found, so nothing is hidden once either is loaded.
    """
    if sys.modules.keys() & {"dask", "xarray", "pint"} or PathFinder not in sys.meta_path:
        yield
        return
    sys.meta_path[sys.meta_path.index(PathFinder)] = _BlindToDask
    try:
        yield
    finally:
        sys.meta_path[sys.meta_path.index(_BlindToDask)] = PathFinder
