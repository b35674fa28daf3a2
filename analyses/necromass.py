"""How do dead carbon and legacy soil carbon change with age and climate in the Pacific Northwest? (Sun et al. 2004)"""

import pandas as pd

import bayesc

SOURCE = "Sun et al. 2004"


def analyse(study: bayesc.Study) -> bayesc.Result:
    stages, sites, words = bayesc.dataset("sun_stages"), bayesc.dataset("sun_sites"), bayesc.Interval().words
    share = study.fit("share", "custom", stages, priors="necromass-share", value="share", sd="share_sd", group="site")
    soil = study.fit("precipitation", "custom", sites, priors="soil-precipitation", site="site")
    findings = [
        f"The dead share of ecosystem carbon levels off at {words(share.draws('plateau'))}.",
        f"Soil carbon grows as precipitation to the power {words(soil.draws('exponent'))}.",
    ]
    result = bayesc.Result("Necromass and legacy carbon", findings, shown=["share", "precipitation"], lead=0)
    result += bayesc.legacy_carbon(seed=study.seed)
    result.beside(SOURCE, "necromass share in old stands", "fraction", 0.35, share.draws("plateau"))
    r_squared = pd.read_csv(sites).iloc[:, 1:3].corr().iloc[0, 1] ** 2
    result.beside(
        SOURCE, "r² of soil carbon on precipitation", "1", 0.51, r_squared, within=0.05, note="Of the site means."
    )
    return result


if __name__ == "__main__":
    print(bayesc.run(__file__))
