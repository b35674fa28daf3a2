"""How does live biomass grow with stand age, at Thompson and in Oregon? (Goulden et al. 2011; Sun et al. 2004)"""

import bayesc


def fit(study: bayesc.Study) -> bayesc.Fit:
    data = bayesc.dataset("thompson_biomass")
    # Seven rows leave the first year's growth a long tail. Among fewer draws, one far draw can unsettle a ranking.
    draws = 4 * study.draws
    return study.fit("thompson", "chapman-richards", data, priors="boreal-trees", draws=draws)


def analyse(study: bayesc.Study) -> bayesc.Result:
    thompson, words = fit(study), bayesc.Interval().words
    data = bayesc.dataset("sun_stages")
    oregon = study.fit("oregon", "chapman-richards", data, value="biomass", group="site", shared=["k", "shape"])
    findings = [
        f"At Thompson, live trees level off at {words(thompson.draws('asymptote'), 'Mg C/ha')}.",
        f"In Oregon, k is {words(oregon.draws('k'))} a year and the shape {words(oregon.draws('shape'))}. "
        "Its biomass is derived from the published necromass and its share of the total, not measured.",
    ]
    result = bayesc.Result("Live trees", findings, shown=["thompson", "oregon"], lead=0)
    for name, unit, published in (("k", "1/yr", 0.016), ("shape", "1", 1.55)):
        result.beside(
            "Sun et al. 2004",
            f"growth {name}",
            unit,
            published,
            oregon.draws(name),
            note="The paper fitted other plots.",
        )
    return result


if __name__ == "__main__":
    print(bayesc.run(__file__))
