"""Analysis scripts, bundled or a user's own."""

import inspect
import runpy
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from bayesc.core import resources
from bayesc.core.errors import InputError, listing, require_choice


def find(analysis: str | Path) -> Path:
    """The file of a bundled analysis by name, or of a script by path."""
    path = Path(analysis)
    if path.suffix != ".py":
        return resources.bundled("analyses", str(analysis).replace("-", "_"))
    if not path.is_file():
        raise InputError(f"There is no script {path}. Check the path.")
    return path


def load(analysis: str | Path) -> SimpleNamespace:
    """Run a script's definitions, but not its ``__main__`` block."""
    return SimpleNamespace(**runpy.run_path(str(find(analysis))))


def function(text: str) -> Callable[..., Any]:
    """The function named by FILE.py:FUNCTION."""
    path, _, name = text.rpartition(":")
    found = {key: item for key, item in vars(load(path)).items() if inspect.isfunction(item)}
    return found[require_choice(f"function in {path}:", name, found)]


def require_arguments(own: Callable[..., Any], names: set[str]) -> None:
    """Refuse a function that cannot be called with these names."""
    try:
        inspect.signature(own).bind(**dict.fromkeys(names))
    except TypeError as error:
        raise InputError(
            f"The function does not match its factors ({listing(sorted(names), 30) or 'none given'}): {error}. "
            "Give one factor for each argument."
        ) from error
