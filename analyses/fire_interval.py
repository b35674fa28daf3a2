"""How often does the land near Thompson burn, by its stand ages? (Rapalee et al. 1998, Table 3)"""

import bayesc


def fit(study: bayesc.Study) -> bayesc.Fit:
    return study.fit("ages", "fire-interval", bayesc.dataset("rapalee_strata"), priors="thompson-fire")


def analyse(study: bayesc.Study) -> bayesc.Result:
    fires = fit(study)
    result = bayesc.Result("The fire interval from stand ages", fires.result.findings[:2], shown=["ages"], lead=0)
    for years in (80, 94):
        result.beside(
            "Manies et al. 2005", f"fire interval of {years} years", "yr", years, fires.draws("fire_interval")
        )
    return result


if __name__ == "__main__":
    print(bayesc.run(__file__))
