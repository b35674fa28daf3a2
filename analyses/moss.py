"""How fast does moss carbon build up after fire? (Harden et al. 1997, Table 1)"""

import bayesc

PUBLISHED = {"feathermoss": {"I": 0.08, "k": 0.013}, "sphagnum": {"I": 0.06, "k": 0.008}}


def fit(study: bayesc.Study, form: str = "lag") -> bayesc.Fit:
    data = bayesc.dataset("harden_moss")
    return study.fit(form, "ik", data, form=form, group="moss", site="burn_year", priors="boreal-moss")


def analyse(study: bayesc.Study) -> bayesc.Result:
    main = fit(study)
    words = bayesc.Interval().words
    findings = [
        f"Once it has regrown, {moss} takes in {words(main.draws('I', moss), 'kg C/m2/yr')}, and its carbon decays at "
        f"a rate k of {words(main.draws('k', moss))} a year."
        for moss in main.groups
    ]
    result = bayesc.Result("Moss carbon after fire", findings, shown=["lag"], lead=0)
    questions = {
        "lag-or-none": {"lag": main, "no lag": fit(study, "no-lag")},
        "constant-or-declining": {"constant decay": main, "declining decay": fit(study, "declining-lag")},
    }
    for name, fits in questions.items():
        result.findings += study.add(name, bayesc.compare(fits)).findings
    for moss, values in PUBLISHED.items():
        for name, unit in (("I", "kg C/m2/yr"), ("k", "1/yr")):
            note = "The paper used least squares, with no lag."
            result.beside("Harden et al. 1997", f"{moss} {name}", unit, values[name], main.draws(name, moss), note=note)
    return result


if __name__ == "__main__":
    print(bayesc.run(__file__))
