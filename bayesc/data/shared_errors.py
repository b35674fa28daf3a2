"""Errors that all plots share, such as an equation's bias. They do not shrink with more plots."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayesc.core.errors import InputError, listing, nearest

NONE = "none"
_FORM = re.compile(r"(?:(?:(?P<name>[^:=]+):)?(?P<targets>[^:=]+)=)?\s*(?P<size>\d*[.,]?\d+)\s*(?P<percent>%?)")
_LARGEST = 1.0


@dataclass(frozen=True)
class SharedError:
    """An unknown multiplier, log-normal about 1, whose log has the standard deviation `sd`.

    `shares` has the share of each pool's carbon that it multiplies. The one pool of a plain curve is "".
    """

    name: str
    sd: float
    shares: dict[str, float]
    source: str = "set by the user"
    reason: str = ""

    def factor(self, multiplier: np.ndarray, pool: str) -> np.ndarray:
        """What a value of the multiplier does to a whole pool."""
        return 1 + self.shares.get(pool, 0.0) * (multiplier - 1)


def combined_sd(errors: Collection[SharedError], weights: Mapping[str, float]) -> float:
    """The relative SD that independent errors give a sum of pools, whose sizes are the `weights`."""
    total = sum(weights.values())
    effects = [error.sd * sum(error.shares.get(pool, 0) * size for pool, size in weights.items()) for error in errors]
    return float(np.linalg.norm(effects) / total) if total else 0.0


def _size(text: str, parts: re.Match[str]) -> float:
    size = float(parts["size"].replace(",", ".")) / (100 if parts["percent"] else 1)
    if size >= _LARGEST:
        raise InputError(f"--shared-error '{text}' is 100% or more. Write a standard deviation as in 10% or 0.1.")
    return size


def with_stated(known: list[SharedError], stated: list[str], pools: Mapping[str, str]) -> list[SharedError]:
    """Add what ``--shared-error`` says to the errors that came with a table. One of the same name is replaced.

    `pools` has the pool that each name may stand for.
    """
    errors = {} if NONE in stated else {error.name: error for error in known}
    new: set[str] = set()
    for text in (text for text in stated if text != NONE):
        parts = _FORM.fullmatch(text.strip())
        if not parts:
            raise InputError(f"--shared-error '{text}' must have the form 10%, POOL=10% or NAME:POOL+POOL=10%.")
        size = _size(text, parts)
        targets = [target.strip() for target in (parts["targets"] or "").split("+") if target.strip()]
        name = (parts["name"] or "_and_".join(targets) or "measurement").strip()
        if name in errors and name not in pools and not parts["name"] and targets:
            errors[name] = replace(errors[name], sd=size, source="set by the user", reason="")
            continue
        for target in targets:
            if target not in pools:
                choices = nearest(target, [*pools, *errors])
                raise InputError(f"--shared-error '{text}': '{target}' is no stock or error of this table. {choices}")
        name = f"{name}_measurement" if targets and not parts["name"] else name
        if name in new:
            raise InputError(
                f"--shared-error is given twice for {listing(targets) or 'all'}. Name each, as in NAME:POOL=10%."
            )
        new.add(name)
        errors[name] = SharedError(name, size, {pools[target]: 1.0 for target in targets or pools})
    return [error for error in errors.values() if error.sd > 0]
