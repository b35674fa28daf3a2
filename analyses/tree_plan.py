"""At what age would ten more stands best pin down the growth rate of Thompson's trees? (Goulden et al. 2011)"""

import bayesc


def analyse(study: bayesc.Study) -> bayesc.Result:
    result = bayesc.plan(study.fit_of("trees"), plots=10, ages=[5, 15, 40, 100, 200], quantity="k", seed=study.seed)
    result.title, result.lead = "Where to measure more trees", 0
    return result


if __name__ == "__main__":
    print(bayesc.run(__file__))
