"""The errors that plots share, in a table and in words."""

from collections.abc import Sequence

import pandas as pd

from bayesc.core import wording
from bayesc.core.findings import Finding
from bayesc.core.records import Result, Table
from bayesc.data.observations import Observations
from bayesc.data.shared_errors import SharedError, combined_sd


def _percent(share: float) -> str:
    return f"{wording.number(round(100 * share, 1), 2)}%"


def error_table(errors: Sequence[SharedError], label: str = "") -> Table:
    """Each error with its size, what it multiplies, and its source. `label` names the one pool of a plain curve."""
    rows = []
    for error in errors:
        pools = [
            wording.spoken(pool or label) if share > 0.9995 else f"{_percent(share)} of {wording.spoken(pool or label)}"
            for pool, share in error.shares.items()
        ]
        rows.append((error.name, _percent(error.sd), wording.joined(pools), error.source, error.reason))
    frame = pd.DataFrame(rows, columns=["error", "sd", "multiplies", "source", "reason"])
    return Table("shared-errors", "Errors that all plots share. Each is a log-normal multiplier about 1.", frame)


def of_fit(data: Observations) -> Result:
    """What a fit says of the errors that its intervals include."""
    if not data.shared_errors:
        return Result("")
    pools = dict.fromkeys(pool for error in data.shared_errors for pool in error.shares)
    sizes = {pool or data.label: combined_sd(data.shared_errors, {pool: 1}) for pool in pools}
    said = wording.joined(f"{_percent(sd)} for {wording.spoken(pool)}" for pool, sd in sizes.items())
    text = (
        f"The intervals include errors that all plots share, with an SD of {said}. More plots would not shrink them. "
        "They cancel in ratios between groups."
    )
    method = (
        "Errors that all plots share, which are tabulated with their sources, were log-normal multipliers with a "
        "median of 1. The plots cannot inform them, so each was drawn once for each posterior draw, and scaled that "
        "draw's stocks and fluxes. The checks of the model used the values as measured."
    )
    table = error_table(data.shared_errors, data.label)
    return Result("", [Finding(text, "shared_errors", numbers=sizes)], [table], methods=[method])
