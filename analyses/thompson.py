"""Is the land near Thompson a sink, for how long, and what drives that, once deep k, fire and NPP come from data?

The radiocarbon, the stand ages and the NPP plots each enter one fit. The analysis "landscape" has priors instead.
"""

from typing import Any

import pandas as pd

import bayesc

SCENARIOS: dict[str, dict[str, float]] = {
    "fires doubled by year 50": {"fire_interval_factor": 0.5, "ramp_years": 50},
    "3 °C warmer by year 100": {"warming": 3, "q10": 2, "ramp_years": 100},
}


def inputs(study: bayesc.Study) -> dict[str, Any]:
    deep = study.fit_of("deep_soil")
    fits: dict[str, Any] = {
        "surface": study.fit_of("moss"),
        "trees": study.fit_of("trees"),
        "wood": study.fit_of("wood"),
    }
    fits |= {"deep": [deep, {"mixed mosses": (deep, "feathermoss + sphagnum")}]}
    fits |= {"fire": study.fit_of("fire_interval"), "npp": study.fit_of("npp_age")}
    return {"strata": bayesc.dataset("rapalee_strata"), "priors": "thompson-landscape"} | fits


def moved(measured: bayesc.Result, assumed: bayesc.Result, fires: bayesc.Fit) -> bayesc.Result:
    before, after = (each.draws.sel(scenario="baseline") for each in (assumed, measured))
    then, now = (
        pd.DataFrame(each.sobol).query("target == 'soil_nbp'").drop_duplicates("factor") for each in (assumed, measured)
    )
    table = now.merge(then, on="factor", suffixes=("", "_on_priors"))[["factor", "evidence", "ST", "ST_on_priors"]]
    shifts = [
        f"{name} from {row.ST_on_priors:.2f} to {row.ST:.2f}"
        for name, key in (("deep k", "deep_k"), ("the fire interval", "fire_interval"), ("NPP", "npp"))
        for row in table[table.factor == key].itertuples()
    ]
    words = bayesc.Interval().words
    finding = (
        f"Data in place of three priors move soil NBP from {words(before.soil_nbp)} to "
        f"{words(after.soil_nbp, 'g C/m2/yr')}, "
        f"and the deep soil's flux from {words(before.deep_flux)} to {words(after.deep_flux)}. "
        f"They move the total Sobol index of {', of '.join(shifts)}."
    )
    fire = (
        f"The fire interval, {words(fires.draws('fire_interval'))} years, comes from the stand ages. "
        f"{fires.result.findings[1]}"
    )
    caption = "Total Sobol indices of this year's soil NBP: with the data, and with priors for deep k, fire and NPP."
    return bayesc.Result("", [finding, fire], [bayesc.Table("data-and-priors", caption, table.round(2))])


def analyse(study: bayesc.Study) -> bayesc.Result:
    result = bayesc.landscape(**inputs(study), years=100, scenarios=SCENARIOS, seed=study.seed)
    result += moved(result, study.result_of("landscape"), study.fit_of("fire_interval"))
    first = (
        "the soil is",
        "the soil's expected",
        "uncertainty of soil",
        "mean soil NBP to come",
        "Data in place",
        "The fire interval,",
    )
    result.findings.sort(key=lambda text: next((i for i, words in enumerate(first) if words in text), len(first)))
    result.title, result.lead = "The Thompson landscape", len(first)
    return result


if __name__ == "__main__":
    print(bayesc.run(__file__))
