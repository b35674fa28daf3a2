"""Do sphagnum and feathermoss build up carbon differently after fire? (Harden et al. 1997, Table 1)"""

import bayesc


def analyse(study: bayesc.Study) -> bayesc.Result:
    table = bayesc.contrast(study.fit_of("moss"), "moss", ages=[30, 100], reference="feathermoss")
    caption = "Sphagnum against feathermoss, draw by draw: medians with 95% equal-tailed intervals."
    tables = [bayesc.Table("contrasts", caption, table, main=True)]
    return bayesc.Result("Sphagnum against feathermoss", table.attrs["findings"], tables, lead=0)


if __name__ == "__main__":
    print(bayesc.run(__file__))
