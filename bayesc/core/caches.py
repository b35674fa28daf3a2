"""Compiled kernels that are kept between runs, for as long as the source behind them stays the same."""

import ast
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

_ROOT = Path(__file__).parents[2]


def _probe() -> None:
    """Stands for any function of this package."""


@functools.cache
def numba_can_cache() -> bool:
    """Whether Numba finds a folder to write to. On a cluster, the installation and the home can both be read-only."""
    from numba import njit

    try:
        njit(cache=True)(_probe)
    except RuntimeError:
        return False
    return True


@functools.cache
def _imported_files(file: Path) -> list[Path]:
    """The files of this package that `file` imports."""
    modules = []
    for statement in ast.parse(file.read_bytes()).body:
        if isinstance(statement, ast.ImportFrom) and statement.module:
            modules += [statement.module, *(f"{statement.module}.{alias.name}" for alias in statement.names)]
    files = [_ROOT.joinpath(*module.split(".")).with_suffix(".py") for module in modules if module.startswith("bayesc")]
    return [path for path in files if path.is_file()]


@functools.cache
def _source_digest(file: Path) -> str:
    """A hash of a file and of all that it imports from this package, directly or not."""
    files = [file]
    for importer in files:
        files += [path for path in dict.fromkeys(_imported_files(importer)) if path not in files]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]


def cached(compiler: Callable[..., Any], *signature: Any, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Numba's `njit` or `cfunc` as a decorator with a cache, as in ``@cached(njit, nogil=True)``.

    Numba itself looks only at the kernel's own file, and so would run old code when a function or a constant that the
    kernel imports has changed. It names its cache after the kernel, so that name gets a hash of all the source.
    """

    def compile_kernel(kernel: Callable[..., Any]) -> Any:
        kernel.__qualname__ += "_" + _source_digest(Path(kernel.__code__.co_filename))
        return compiler(*signature, cache=numba_can_cache(), **options)(kernel)

    return compile_kernel
