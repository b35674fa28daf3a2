"""Where the fire interval comes from: a bundled range, the user's priors, or a fit."""

from collections.abc import Sequence

from bayesc.core.errors import InputError, require_choice
from bayesc.inference.fit import Fit
from bayesc.priors.files import Priors
from bayesc.propagation import factors, sources
from bayesc.propagation.factors import Factor

FIRE_RANGES = ("regional", "literature")
MEASURED = "measured"


def fire_ranges(priors: Priors, chosen: str | None) -> dict[str, str | None]:
    """The fire-interval ranges to rank under, each with its variant of the prior. The first is the main one."""
    entries = priors.given.entries
    if "fire_interval" in entries and "fire_interval.literature" not in entries:
        if chosen:
            raise InputError("The priors set fire_interval, so --fire-range has nothing to choose. Leave one out.")
        return {"own": None}
    first = require_choice("--fire-range", chosen or FIRE_RANGES[0], FIRE_RANGES)
    return {name: None if name == "regional" else name for name in dict.fromkeys([first, *FIRE_RANGES])}


def fire_factors(fits: Sequence[Fit], priors: Priors, fire_range: str | None) -> list[Factor]:
    """The factor of a fit of the fire interval, if one is given."""
    if fits and (fire_range or priors.given.find("fire_interval")):
        raise InputError("--fire gives the fire interval, which --fire-range or the priors also set. Leave one out.")
    return factors.from_fits(
        [("fire_interval", fit, sources.supplied(fit, fit.whole, "fire", "--fire")) for fit in fits]
    )
