"""Sizes beyond which input is refused at once, before it can exhaust time or memory."""

from bayesc.core.errors import InputError

LIMITS = {
    "bytes in a table file": 100_000_000,
    "bytes in an unpacked workbook": 500_000_000,
    "rows in a file": 1_000_000,
    "rows in a fit": 50_000,
    "groups": 2_000,
    "sites": 10_000,
    "levels of a factor": 30,
    "draws a chain": 50_000,
    "rows × draws a chain": 100_000_000,
    "strata": 5_000,
    "kinds of land": 500,
    "pools": 40,
    "groups × steps of a fitted system": 200_000,
    "scenarios": 30,
    "years of a stand's age": 2_000,
    "zones": 500,
    "towers": 200,
    "ages": 2_000,
    "new plots": 100_000,
    "simulations": 10_000,
    "draws a pixel": 5_000,
    "zones × years × draws": 10_000_000,
}


def enforce(what: str, size: int, remedy: str) -> None:
    """Refuse `size` if it passes the limit on `what`."""
    if size > LIMITS[what]:
        raise InputError(f"{size:,} {what} is over the limit of {LIMITS[what]:,}. {remedy}")
