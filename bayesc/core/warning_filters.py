"""Leave the caller's warning filters as they were.

The filters are global. Libraries add to them as they are imported, and `warnings.catch_warnings`, which pandas and
others use inside, restores the wrong ones when two threads overlap.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_lock = threading.Lock()
_running: list[list[Any]] = []
"""For each block that is running, the filters from before the first of them."""


@contextmanager
def kept() -> Iterator[None]:
    """Restore the filters when the last of any overlapping blocks ends. It also serves as a decorator."""
    with _lock:
        _running.append(_running[0] if _running else list(warnings.filters))
    try:
        yield
    finally:
        with _lock:
            filters = _running.pop()
            if not _running and filters != warnings.filters:
                warnings.resetwarnings()
                warnings.filters.extend(filters)  # type: ignore[attr-defined]
