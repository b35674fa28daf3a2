"""Independent random streams from one user seed."""

import hashlib

import numpy as np

from bayesc.core.errors import InputError


def derive(seed: int, *purpose: object) -> int:
    """Derive a seed for one purpose. It is never 0, which SALib reads as no seed."""
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give --seed a whole number of 0 or more.")
    digest = hashlib.sha256(repr((int(seed), *map(str, purpose))).encode()).digest()
    return int.from_bytes(digest[:4]) % (2**31 - 1) + 1


def generator(seed: int, *purpose: object) -> np.random.Generator:
    """Start the random stream for one purpose."""
    return np.random.default_rng(derive(seed, *purpose))
