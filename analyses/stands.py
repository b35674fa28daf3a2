"""What does an InTEC-type model give at four flux towers and over the Thompson strata? (Chen et al. 2003)"""

from typing import Any

import numpy as np
import pandas as pd

import bayesc

FLUX = "g C/m2/yr"


def towers(study: bayesc.Study, common: dict[str, Any]) -> bayesc.Result:
    table = pd.read_csv(bayesc.dataset("towers"))
    # The Douglas-fir stand has no published NPP, so it gets a wide prior: 95% within about 300 to 1,400.
    npp = {"npp": table.npp_1994.fillna(700), "npp_sd": table.npp_1994.isna().map({True: 0.4, False: 0.25})}
    stands = table.assign(stand=table.tower, zone=table.tower, age=table.age_in_2001 + 5, **npp)
    run = bayesc.nbp(stands=stands, year=2006, npp_year=1994, **common)
    run.title, result = "The four towers", bayesc.Result("")
    for tower in table.itertuples():
        nep = run.draws.nep.sel(zone=tower.tower, year=slice(tower.first_year, tower.last_year)).mean("year")
        result.beside(
            f"{tower.source}, through ForC",
            f"mean NEP, {tower.tower}",
            FLUX,
            tower.nep,
            nep,
            note="Not tuned to the towers.",
        )
    study.add("towers", run)
    compared = (
        pd.DataFrame(result.published)
        .assign(tower=table.tower)
        .rename(columns={"published": "measured", "reproduced": "modelled"})
    )
    caption = "Mean NEP at the towers (g C/m²/yr): measured, and the model's median and 95% equal-tailed interval."
    result.tables = [
        bayesc.Table("towers", caption, compared[["tower", "measured", "modelled", "lower", "upper"]], main=True)
    ]
    held = compared.agrees.sum()
    text = (
        f"At {len(table)} towers elsewhere, the uncalibrated model's interval includes the measured NEP at {held}, and "
        f"its median is too low at {(compared.modelled < compared.measured).sum()}."
    )
    check = bayesc.Check("Towers", "pass" if held == len(table) else "warn", text, "Calibrate it before you quote it.")
    result.findings, result.checks = [check.finding()], [check]
    return result


def chronosequence(study: bayesc.Study, fits: dict[str, Any]) -> bayesc.Result:
    """The burn towers at Thompson (Goulden et al. 2011), where NPP is about 300 g C/m²/yr at 74 years."""
    site: dict[str, Any] = {"npp": 300, "npp_age": 74, "cover": "conifer", "temperature": -3.2, "seed": study.seed}
    # Like the towers, the stands differ in age and share one year's weather. Each is a zone named for its age.
    stands = pd.DataFrame({"age": (ages := np.arange(1, 41)), "zone": (zones := [f"age {age}" for age in ages])})
    exact = dict.fromkeys(("age_sd", "fire_date_sd", "age_bias", "npp_sd"), 0)
    run = bayesc.nbp(stands=stands, year=2004, attribute=False, priors=exact, draws=1000, **site, **fits)
    sink = run.draws.nep.sel(zone=zones, year=2004) > 0
    crossing = bayesc.Interval().words(np.where(sink.any("zone"), ages[sink.argmax("zone")], np.inf))
    calibration = study.add("calibration", bayesc.towers(bayesc.dataset("thompson_towers"), **site, **fits))
    text = f"Uncalibrated, Thompson stands are sinks from {crossing} years after fire; the towers show 11 or 12."
    return bayesc.Result("", [text, calibration.finding("skill")], calibration.tables[:1])


def analyse(study: bayesc.Study) -> bayesc.Result:
    fits = {"age_curve": study.fit_of("npp_age"), "wood": study.fit_of("wood")}
    common: dict[str, Any] = fits | {"deep": study.fit_of("fire_cycle"), "draws": 1000, "seed": study.seed}
    strata = pd.read_csv(bayesc.dataset("rapalee_strata")).query("tree_share > 0 and `area (km2)` > 0")
    # Ages are counted to 1994, and the old black spruce tower stand, then 116 years old, gives the NPP.
    stands = strata.assign(zone=strata["class"], age=strata.age + 4, npp=208 * strata.tree_share)
    region = bayesc.nbp(
        stands=stands, cover="conifer", temperature=-3.2, year=1998, npp_year=1994, npp_age=116, **common
    )
    region.title = "The forested Thompson strata, 1901 to 1998"
    study.add("thompson", region)
    decade = region.draws[["nep", "nbp"]].sel(zone="all", year=slice(1989, 1998), drop=True).mean("year")
    recent = bayesc.Interval().words(decade.nbp, FLUX)
    findings = [
        f"In an InTEC-type model of the forested strata, NBP in 1989–1998 is {recent}.",
        *map(region.finding, ("attribution", "climate")),
    ]
    result = bayesc.Result("Stand-level NBP", findings, shown=["thompson"], draws=decade)
    result += chronosequence(study, fits | {"deep": common["deep"]}) + towers(study, common)
    return result + bayesc.sensitivity("stand", factors=fits, seed=study.seed)


if __name__ == "__main__":
    print(bayesc.run(__file__))
