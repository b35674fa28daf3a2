"""What is the budget near Thompson on priors for deep k, fire and NPP? (Rapalee et al. 1998)"""

from typing import Any

import bayesc

SOURCE, FLUX = "Rapalee et al. 1998", "g C/m2/yr"
FIRE_1981 = {"years_ago": 13, "burnt_share": 0.17, "fire_emission": 2000}
AGES = {13: 46.4, 30: 37.9, 60: 26.8, 120: 13.9}
SCENARIOS: dict[str, dict[str, Any]] = {
    "low deep k": {"deep_k_quantile": 0.025},
    "high deep k": {"deep_k_quantile": 0.975},
    **{f"burnt {age} years ago": {"age": age} for age in AGES},
    "the 1981 fire": FIRE_1981,
}
# The scenario, its settings at the paper's own parameters, a quantity, and the paper's number.
PUBLISHED: list[tuple[str, dict[str, Any], str, float]] = [
    ("baseline", {}, "surface_flux", 30.9),
    ("baseline", {}, "deep_flux", -9.1),
    ("baseline", {}, "soil_nep", 21.8),
    ("baseline", {}, "surface_stock", 4.7),
    ("baseline", {}, "deep_stock", 37.3),
    ("low deep k", {"deep_k": "low"}, "deep_flux", 4.9),
    ("high deep k", {"deep_k": "high"}, "deep_flux", -21.5),
    *((f"burnt {age} years ago", {"age": age}, "surface_flux", flux) for age, flux in AGES.items()),
    ("the 1981 fire", FIRE_1981, "soil_nbp", -317),
]


def inputs(study: bayesc.Study) -> dict[str, Any]:
    fits = {"surface": study.fit_of("moss"), "trees": study.fit_of("trees"), "wood": study.fit_of("wood")}
    return {"strata": bayesc.dataset("rapalee_strata"), "priors": "thompson-landscape"} | fits


def analyse(study: bayesc.Study) -> bayesc.Result:
    result = bayesc.landscape(**inputs(study), scenarios=SCENARIOS, seed=study.seed)
    result.lead_with("budget.soil", "budget.ecosystem", "ranking.soil_nbp", "ranking.ecosystem_nbp", "measure_next")
    result.open_with("budget.soil", "ranking.soil_nbp", figure="sobol")
    result.title, result.lead = "The landscape on priors, beside Rapalee et al.", 0
    for scenario, settings, name, published in PUBLISHED:
        unit, label = "kg C/m2" if name.endswith("stock") else FLUX, f"{name}, {scenario}"
        ours = bayesc.simulate("landscape", settings).set_index("quantity").value[name]
        note = "Ours is a year's change, and the paper's the slope at its start." if name == "soil_nbp" else ""
        result.beside(SOURCE, f"{label}, at the paper's parameters", unit, published, ours, within=0.5, note=note)
        if name != "deep_stock" and "deep_k" not in settings:
            result.beside(SOURCE, f"{label}, posterior", unit, published, result.draws[name].sel(scenario=scenario))
    return result


if __name__ == "__main__":
    print(bayesc.run(__file__))
