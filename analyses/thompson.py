"""Is the land near Thompson a sink, for how long, and what drives that, once deep k, fire and NPP come from data?

The radiocarbon, the stand ages and the NPP plots each enter one fit. The analysis "landscape" has priors instead.
"""

from typing import Any

import pandas as pd

import bayesc

STRATA, YEAR = bayesc.dataset("rapalee_strata"), 1994
SCENARIOS: dict[str, dict[str, float]] = {
    "fires doubled by year 50": {"fire_interval_factor": 0.5, "ramp_years": 50},
    "3 °C warmer by year 100": {"warming": 3, "q10": 2, "ramp_years": 100},
}
# Trumbore & Harden 1997, with mixed mosses between the two mosses; and Harden et al. 1997, Table 3.
PUBLISHED_K = {"jack pine": (0.007, 0.012), "feathermoss": (0.002, 0.003), "sphagnum": (0.0005, 0.002)}
PUBLISHED_K |= {"mixed mosses": (0.001, 0.00245)}
HARDEN_FEN = {"deep_input.wetland": (0.04, 0.06), "deep_k.wetland": (0.0004, 0.0005)}


def by_class(deep: bayesc.Fit) -> list[Any]:
    return [deep, {"mixed mosses": (deep, "feathermoss + sphagnum")}]


def inputs(study: bayesc.Study) -> dict[str, Any]:
    fits: dict[str, Any] = {"surface": study.fit_of("moss"), "trees": study.fit_of("trees")}
    fits |= {"wood": study.fit_of("wood"), "deep": by_class(study.fit_of("deep_soil"))}
    fits |= {"fire": study.fit_of("fire_interval"), "npp": study.fit_of("npp_age")}
    return {"strata": STRATA, "sampling_year": YEAR, "priors": ["thompson-landscape", "thompson-errors"]} | fits


def alternatives(study: bayesc.Study) -> dict[str, dict[str, Any]]:
    no_lag = study.fit_of("moss", form="no-lag")
    published = {f"deep_k.{label}": ends for label, ends in PUBLISHED_K.items()}
    published |= {f"deep_balance.{label}": (0.8, 1.25) for label in PUBLISHED_K}
    return {
        "deep input equal to its loss": {"priors": {"deep_balance": 1}},
        "deep input 0.4 to 2.5 times its loss": {"priors": {"deep_balance": (0.4, 2.5)}},
        "carbon aged 0 on burial": {"deep": by_class(study.fit_of("deep_soil", variant="arrival-0"))},
        "carbon aged 14 to 125 on burial": {"deep": by_class(study.fit_of("deep_soil", variant="arrival-14-125"))},
        "Trumbore & Harden's k": {"deep": None, "priors": published},
        "Rapalee et al.'s deep k and inputs": {"deep": None},
        "default prior of the fire interval": {"fire": study.fit_of("fire_interval", variant="default-prior")},
        "fire every 70 to 150 years": {"fire": None},
        "stand ages as single fires": {"fire": study.fit_of("fire_interval", variant="single-fires")},
        "moss without a lag": {"surface": no_lag},
        "both moss forms, by weight": {"tied": no_lag},
        "Harden's fen": {"priors": HARDEN_FEN},
    }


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
        "Beside the rates and inputs of Rapalee et al. (1998), the fits and a deep soil near steady state move soil "
        f"NBP from {words(before.soil_nbp)} to {words(after.soil_nbp, 'g C/m2/yr')}, "
        f"and the deep soil's flux from {words(before.deep_flux)} to {words(after.deep_flux)}. "
        f"They move the total Sobol index of {', of '.join(shifts)}."
    )
    fire = f"The fire interval, {words(fires.draws('fire_interval'))} years, comes from the stand ages."
    findings: list[str] = [bayesc.Finding(finding, "data_and_priors"), bayesc.Finding(fire, "fire_interval")]
    findings.append(fires.result.finding("independent_fires"))
    caption = "Total Sobol indices of this year's soil NBP: with the data, and with priors from Rapalee et al."
    return bayesc.Result("", findings, [bayesc.Table("data-and-priors", caption, table.round(2))])


def three_models(study: bayesc.Study) -> bayesc.Result:
    """The landscape, the fire cycle and InTEC, each over all pools and for each m² of forested land."""
    words, forested = bayesc.Interval().words, pd.read_csv(STRATA)
    forested["area (km2)"] *= forested.tree_share > 0
    chosen: dict[str, Any] = inputs(study) | {"strata": forested}
    land = bayesc.landscape(**chosen, rank=False, seed=study.seed).draws.sel(scenario="baseline")
    calibration, intec = study.fit_of("fire_cycle"), study.result_of("stands").draws
    cycle = bayesc.fire_cycle(calibration, rank=False, seed=study.seed).draws
    burnt = 1000 * cycle.emission.values / calibration.draws("fire_interval")
    fluxes = [(land.ecosystem_nep, land.ecosystem_nbp), (burnt, 0 * burnt), (intec.nep, intec.nbp)]
    table = pd.DataFrame(
        {
            "model": ["landscape", "fire cycle", "InTEC"],
            "NEP": [words(nep) for nep, _ in fluxes],
            "fire loss": [words(nep - nbp) for nep, nbp in fluxes],
            "NBP": [words(nbp) for _, nbp in fluxes],
            "years": [str(YEAR), "a whole cycle, repeated for ever", "1989 to 1998"],
            "fire": [
                "expected, at the fitted interval",
                "at the calibrated interval",
                "those of the decade: almost none",
            ],
            "surface burnt": [
                "0.7 (0.43 to 0.90)",
                words(calibration.draws("other_burnt")),
                "a fixed share of each pool",
            ],
            "deep soil": ["measured stocks, near balance", "steady", "spun up, under changing climate"],
        }
    )
    caption = (
        "Three models on one definition: g C/m²/yr of forested land over all pools, as medians with 95% equal-tailed "
        "intervals. NEP is the gain between fires, and NBP is that less what fires burn."
    )
    finding = (
        f"On forested land, NEP is {table.NEP[0]} g C/m²/yr in the landscape, {table.NEP[1]} over a fire cycle and "
        f"{table.NEP[2]} in InTEC. InTEC's decade had almost no fire, so the models' NBP cannot be compared."
    )
    return bayesc.Result("", [bayesc.Finding(finding, "three_models")], [bayesc.Table("three-models", caption, table)])


def analyse(study: bayesc.Study) -> bayesc.Result:
    choices: dict[str, Any] = inputs(study) | {"alternatives": alternatives(study)}
    result = bayesc.landscape(**choices, years=100, scenarios=SCENARIOS, seed=study.seed)
    result += moved(result, study.result_of("landscape"), study.fit_of("fire_interval")) + three_models(study)
    first = ["budget.soil", "ranking.soil_nbp", "terms.soil", "contributions", "prior_share.soil_nbp", "ranking.inputs"]
    first += ["alternatives.soil", "projection.soil", "projection.scenarios", "responses.soil_nbp", "fire_interval"]
    result.lead_with(*first, "independent_fires")
    result.open_with("budget.soil", "ranking.soil_nbp", figure="sobol")
    result.title = "The landscape near Thompson, Manitoba"
    result.lead = len(first) + 1
    return result


if __name__ == "__main__":
    print(bayesc.run(__file__))
