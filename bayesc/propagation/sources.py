"""Which fit, and which of its groups, speaks for a class."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bayesc.core.errors import InputError, listing
from bayesc.data import units
from bayesc.data.observations import NEST, POPULATION
from bayesc.inference.fit import Fit, require_curve
from bayesc.models import registry
from bayesc.models.base import Draws
from bayesc.models.definition import Supply

_OLDEST_STAND = 1000
_DRY_MASS = re.compile(r"(?i)mass|weight|\b(dry|agb|bgb|d[mw]|som|loi)\b|organic matter")
_CARBON = re.compile(r"(?i)carbon|\b(c|[stp]?oc|agc)\b")


@dataclass(frozen=True)
class Offer:
    """A fit given for a `label`, or with None for any class that is one of its groups."""

    fit: Fit
    label: str | None = None
    group: str | None = None


def geometric_mean(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Of the draws of some groups that are mixed."""
    if len(parts) == 1:
        return parts[0]
    return np.prod(np.maximum(parts, 0), axis=0) ** (1 / len(parts))


def _group_called(fit: Fit, label: str) -> str | None:
    named = [
        group for group in fit.groups if label.casefold() in (group.casefold(), group.rpartition(NEST)[2].casefold())
    ]
    return named[0] if len(named) == 1 else None


def is_group(offers: Iterable[Offer], label: str) -> bool:
    """Whether some fit has a group of just this name."""
    return any(_group_called(offer.fit, label) for offer in offers)


def choose(offers: Iterable[Offer], label: str) -> tuple[Fit, str] | None:
    """The fit given for `label`, or else one with a group of that name, or else one without groups.

    A fit given for a class that is none of its groups speaks by its average, since a budget needs a mean.
    """
    offers = list(offers)
    for offer in offers:
        if offer.label is not None and offer.label.casefold() == label.casefold():
            return offer.fit, offer.group or _group_called(offer.fit, label) or offer.fit.whole
    general = [offer for offer in offers if offer.label is None]
    named = [(offer.fit, group) for offer in general if not offer.group and (group := _group_called(offer.fit, label))]
    for offer in (offer for offer in general if not offer.group and " + " in label):
        groups = [_group_called(offer.fit, part.strip()) for part in label.split(" + ")]
        if all(groups):
            named.append((offer.fit, " + ".join(map(str, groups))))
    named += [(o.fit, o.group or o.fit.whole) for o in general if o.group or o.fit.groups == [POPULATION]]
    return named[0] if named else None


def require_used(offers: Iterable[Offer], used: list[Fit], labels: Iterable[str], option: str) -> None:
    """Refuse a fit that no class takes: its data would be left out without a word."""
    labels = list(dict.fromkeys(labels))
    seen = set()
    for offer in offers:
        given = (offer.fit.settings["fingerprint"], offer.label, offer.group)
        if given in seen:
            raise InputError(f"{option} is given the {offer.fit.result.title} twice. Give it once.")
        seen.add(given)
        stray = offer.label is not None and offer.label.casefold() not in map(str.casefold, labels)
        if stray or not any(offer.fit is fit for fit in used):
            if not stray and any(choose([offer], label) for label in labels):
                raise InputError(
                    f"{option}: each class that the {offer.fit.result.title} could serve has another fit already. A "
                    "pool takes one curve, so add the stocks and fit their sum; or give --tied or --alternative."
                )
            what = (
                f"'{offer.label}'"
                if stray
                else f"No group of the {offer.fit.result.title} ({listing(offer.fit.groups)})"
            )
            verb = "is not" if stray else "is"
            raise InputError(f"{option}: {what} {verb} a class ({listing(labels, 30)}). Give {option} CLASS=FIT:GROUP.")


def stock_unit(fit: Fit) -> str:
    """A fit's unit. One that names no substance is of dry matter if the fitted column is called a mass, not carbon."""
    unit = fit.model.data.unit
    label = fit.model.data.label.replace("_", " ")
    if " " in unit or _CARBON.search(label) or not _DRY_MASS.search(label):
        return unit
    return unit.replace("/", " DM/", 1)


def to_carbon(fit: Fit, option: str) -> float:
    """The number that turns a fit's stocks into kg C/m²."""
    model = require_curve(fit, option).model
    unit = stock_unit(fit)
    scale = units.factor(unit, "kg C/m2")
    if scale is None or model.curve.axis != ("age", "yr"):
        raise InputError(
            f"{option}: the {fit.result.title} is in {unit}. It must be a mass for each unit of area, against age."
            + (" Fit it again with --carbon-per-m3." if units.is_volume(unit) else "")
        )
    return scale


def supply(fit: Fit, role: str, option: str) -> Supply:
    """How a fit plays `role` in a process model. One that cannot is refused."""
    if role not in fit.model.roles:
        raise InputError(f"{option} takes a fit of {listing(registry.supplying(role))}, not the {fit.result.title}.")
    return fit.model.roles[role]


def supplied(fit: Fit, group: str, role: str, option: str) -> Draws:
    """The draws of what a fit gives a process model. The group "A + B" is the geometric mean of two."""
    parts = [group] if group in fit.groups else group.split(" + ")
    members = [fit.parameters(part.strip()) for part in parts]
    values = {
        name: geometric_mean([member[name] for member in members]) for name, _ in supply(fit, role, option).values()
    }
    return {ours: values[theirs] ** float(power) for ours, (theirs, power) in supply(fit, role, option).items()}


def deep_rates(fit: Fit, group: str) -> Draws:
    """Deep k, and what comes with it: a peat fit's input, or a calibration's fire interval."""
    deep = supplied(fit, group, "deep", "--deep")
    return deep | ({"deep_input": deep["deep_input"] * to_carbon(fit, "--deep")} if "deep_input" in deep else {})


def is_chronosequence(fit: Fit, oldest_stand: float) -> bool:
    """Whether a fit of deep I and k is of stock against stand age, and not of peat against its own age down a core."""
    data = fit.model.data
    is_core = data.dating or fit.model.identity[0] == "radiocarbon"
    return not is_core and data.rows.age.max() <= max(_OLDEST_STAND, 10 * oldest_stand)
