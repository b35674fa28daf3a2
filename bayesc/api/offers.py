"""The ways in which a user names a fit and one of its groups."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bayesc.api.fitting import FitSource, load
from bayesc.core.pairs import split_pair
from bayesc.data.observations import POPULATION
from bayesc.inference.fit import Fit
from bayesc.propagation import sources
from bayesc.propagation.sources import Offer

type Chosen = FitSource | tuple[FitSource, str]
"""A fit, ``(fit, group)`` or ``"FOLDER:GROUP"``."""
type Offered = Chosen | Mapping[str, Chosen] | Sequence[Any] | None
"""Any number of those, each for all classes or, as ``{class: …}`` or ``"CLASS=…"``, for one."""


def _split(item: Chosen) -> tuple[Fit, str | None]:
    if isinstance(item, tuple):
        return load(item[0]), item[1]
    if isinstance(item, str) and not Path(item).exists():
        for colon in (i for i, character in enumerate(item) if character == ":" and i > 1):
            if Path(item[:colon]).exists():
                return load(item[:colon]), item[colon + 1 :]
    return load(item), None


def one_group(item: Chosen, option: str, role: str | None = None) -> tuple[Fit, str]:
    """A fit that can play `role`, with the group that was named, or else its population."""
    fit, group = _split(item)
    if role:
        sources.supply(fit, role, option)
    return fit, fit.estimates.name(group or (fit.groups[0] if len(fit.groups) == 1 else POPULATION))


def offers(given: Offered, label: str | None = None) -> list[Offer]:
    """Read one option of `landscape`."""
    if given is None:
        return []
    if isinstance(given, Mapping):
        return [offer for name, item in given.items() for offer in offers(item, name)]
    paired = isinstance(given, tuple) and len(given) == 2 and isinstance(given[1], str) and not Path(given[1]).exists()
    if isinstance(given, list | tuple) and not paired:
        return [offer for item in given for offer in offers(item, label)]
    if isinstance(given, str) and label is None and "=" in given and not Path(given.partition(":")[0]).exists():
        label, given = split_pair(given, "The fit", "CLASS=FIT")
    fit, group = _split(given)  # type: ignore[arg-type]
    return [Offer(fit, label, group)]
