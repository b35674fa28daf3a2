"""Where the data depart from the form, in words and in a figure."""

import pandas as pd

from bayesc.core import wording
from bayesc.core.findings import Finding
from bayesc.core.records import Figure, Result
from bayesc.data.observations import POPULATION
from bayesc.inference import course
from bayesc.inference.fit import CurveFit

_MOST_NAMED = 2


def _place(fit: CurveFit, row: pd.Series) -> str:
    whose = wording.spoken(row.pool) or "the mean"
    if row.group != POPULATION:
        whose += f" in {wording.group(row.group)}"
    mean, alone = map(wording.number, course.medians_at(fit, row.group, row.pool, row.age))
    stock = f"{mean} {wording.unit(fit.model.data.unit)}".strip()
    return f"at {fit.model.axis.words(row.age, 2)}, {whose} is {stock} where the equation alone gives {alone}"


def _finding(fit: CurveFit, table: pd.DataFrame) -> Finding:
    clear = table[table.clear]
    if clear.empty:
        text = "The data show no clear departure from the equation's shape. The intervals still allow for one."
        return Finding(text, "departure", numbers={"clear": 0})
    ranked = clear.loc[clear["median"].abs().sort_values(ascending=False).index]
    largest = ranked.groupby(["pool", ranked["median"] > 0]).head(1).head(_MOST_NAMED).sort_values("age")
    places = "; ".join(_place(fit, row) for _, row in largest.iterrows())
    text = (
        f"The data depart from the equation's shape: {places}. The fitted mean follows the data, and returns to the "
        "equation beyond them. The parameters describe the equation alone."
    )
    return Finding(text, "departure", numbers={"clear": 1})


def describe(fit: CurveFit, groups: list[str]) -> Result:
    """Of these groups. A fit of the bare form has nothing to say."""
    if not fit.model.curve.departures:
        return Result("")
    table = course.departures(fit, groups)
    frame = table[["median", "lower", "upper"]].assign(
        panel=table.pool.map(wording.spoken),
        series=table.group.replace(POPULATION, ""),
        x=table.age * fit.model.axis.scale,
    )
    caption = (
        f"The fitted mean less the form alone: posterior median and {fit.interval}. Where the band leaves 0, the data "
        "depart from the form."
    )
    x_label = fit.model.axis.label
    y_label = wording.with_unit("mean less form", fit.model.data.unit)
    figure = Figure(
        "departure", caption, "bands", frame, x_label, y_label, None, {"share": False}, bool(table.clear.any())
    )
    return Result("", [_finding(fit, table)], figures=[figure])
