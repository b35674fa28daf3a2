"""The spread of a published mean, be it a standard deviation or a standard error."""

import pandas as pd

from bayesc.data.tables.sheet import Sheet

SD_NAMES = ("sd", "stdev", "std", "std dev", "standard deviation")
SE_NAMES = ("se", "sem", "stderr", "std err", "std error", "standard error")


def read_spreads(sheet: Sheet, sd: str | None, se: str | None, unit: str | None = None) -> pd.DataFrame:
    """Each row's ``sd`` and ``se``, of which it has at most one. `sd` and `se` are the columns that the user named.

    A table that gathers several papers may have both columns. Where a row has both, its SD is taken.
    """
    spreads = {}
    for kind, given, obvious in (("sd", sd, SD_NAMES), ("se", se, SE_NAMES)):
        column = sheet.choose(given, () if sd or se else obvious)
        spreads[kind] = sheet.numbers(column, unit)
        if column:
            sheet.refuse(spreads[kind] < 0, column, "is a negative spread. Correct it.")
    return pd.DataFrame({"sd": spreads["sd"], "se": spreads["se"].where(spreads["sd"].isna())})
