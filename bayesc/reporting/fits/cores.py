"""What a fit says of its dated cores: ages, accumulation rates and dates out of sequence."""

import pandas as pd

from bayesc.core import wording
from bayesc.core.findings import Finding
from bayesc.core.records import Figure, Result, Table
from bayesc.data import units
from bayesc.data.observations import POPULATION
from bayesc.inference import dating
from bayesc.inference.fit import CurveFit, Fit

_SAID = 4
_PANELS = 12
_METHOD = (
    "Layer ages came from the dates and their order alone, without the curve. The log of the years for each unit of "
    "carbon took Student-t steps (3 degrees of freedom, with an estimated scale) from one dated section to the next, "
    "and wandered within each. Every date had a prior chance of 5% of being unrelated to its layer. The ages were "
    "sampled by parallel tempering. Accumulation rates are apparent: the carbon that is left of a span of years, over "
    "its length."
)
_RECORDS = {
    "intcal20": "IntCal20 (Reimer et al. 2020)",
    "shcal20": "SHCal20 (doi:10.1017/RDC.2020.59)",
    "northern bomb curve": "the northern hemisphere's bomb curve (Graven et al. 2017)",
}


def atmosphere_method(fit: Fit) -> str:
    """The records of atmospheric radiocarbon that a fit used, with their references."""
    names = fit.model.data.dating["atmosphere"]["name"].split(" + ")
    return f"Atmospheric Δ¹⁴C came from {wording.joined(_RECORDS.get(name, name) for name in names)}."


def describe(fit: CurveFit, dated: pd.DataFrame) -> Result:
    """Word the age–depth model."""
    layers = dating.layer_ages(fit)
    rates = dating.accumulation(fit, [], fit.interval)
    result = Result("", checks=dating.checks(fit, dated), methods=[f"{atmosphere_method(fit)} {_METHOD}"])
    unit = f"{fit.model.data.unit}/yr"
    for core in rates.groupby("group", sort=False).tail(1).head(_SAID).itertuples():
        name = "The core" if core.group == POPULATION else f"The core '{core.group}'"
        scale = units.factor(core.unit, unit) or 1.0
        numbers = {"median": scale * core.median, "lower": scale * core.lower, "upper": scale * core.upper}
        rate = fit.interval.ends_in_words(**numbers, unit=unit)
        span = f"{wording.number(core.from_age, 2)} to {wording.number(core.to_age, 2)}"
        text = f"{name} accumulated {rate}, net of later decay, from about {span} years before sampling."
        result.findings.append(Finding(text, "accumulation", numbers=numbers))
    of_layers = (
        f"Each layer's age in years before sampling: median and {fit.interval}. Depths are in cm, density in g/cm³, "
        "carbon in %, cumulative carbon in kg C/m² and Δ¹⁴C in ‰."
    )
    of_rates = (
        f"Apparent carbon accumulation between the dates, and over them all: median and {fit.interval}. "
        "Ages are medians, in years before sampling. Young peat has had less time to decay, so its rate is higher."
    )
    result.tables = [Table("layer-ages", of_layers, layers), Table("accumulation", of_rates, rates)]
    shown = layers.group.unique()[:_PANELS]
    layers, dated = (table[table.group.isin(shown)].sort_values("depth", kind="stable") for table in (layers, dated))
    bands = layers[["median", "lower", "upper"]].assign(x=layers.depth, panel=layers.group.replace(POPULATION, ""))
    calibrated = {"y": dated.own_median, "y_lower": dated.own_lower, "y_upper": dated.own_upper}
    points = pd.DataFrame({"panel": dated.group.replace(POPULATION, ""), "x": dated.depth} | calibrated).dropna()
    caption = f"Age against depth: median and {fit.interval}. Bars are each date's own calibrated range."
    if rates.group.nunique() > _PANELS:
        caption += f" The first {_PANELS} cores are shown."
    labels = "depth (cm)", "years before sampling"
    result.figures = [Figure("age-depth", caption, "bands", bands, *labels, points, {"share": False})]
    return result
