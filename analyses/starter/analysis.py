"""From moss and tree chronosequences to a landscape budget. Edit it, then run: python analysis.py

The sample data are from Harden et al. (1997) and Goulden et al. (2011). The strata are made up.
"""

from pathlib import Path

import bayesc

HERE = Path(__file__).parent


def analyse(study: bayesc.Study) -> bayesc.Result:
    moss = study.fit("moss", "ik", HERE / "moss.csv", group="moss", site="burn_year", priors=HERE / "priors.toml")
    trees = study.fit("trees", "chapman-richards", HERE / "trees.csv", priors="boreal-trees")
    result = bayesc.landscape(
        HERE / "strata.csv",
        surface=moss,
        trees=trees,
        priors=HERE / "landscape.toml",
        scenarios={"more fire": {"fire_interval_factor": 0.5}, "warmer": {"warming": 3, "q10": 2}},
        seed=study.seed,
    )
    result.shown = ["moss", "trees"]
    return result


if __name__ == "__main__":
    print(bayesc.run(__file__, out=HERE / "results"))
