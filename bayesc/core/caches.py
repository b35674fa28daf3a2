"""Where compiled code may be kept. On a cluster, both the installation and the home folder can be read-only."""

import functools


def _probe() -> None:
    """Stands for any function of this package."""


@functools.cache
def numba_can_cache() -> bool:
    """Whether Numba finds a folder to write to. If not, kernels are compiled anew in each run."""
    from numba import njit

    try:
        njit(cache=True)(_probe)
    except RuntimeError:
        return False
    return True
