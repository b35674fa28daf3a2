"""Do sphagnum and feathermoss build up carbon differently after fire? (Harden et al. 1997, Table 1)"""

import bayesc


def analyse(study: bayesc.Study) -> bayesc.Result:
    table = bayesc.contrast(study.fit_of("moss"), "moss", ages=[30, 100], reference="feathermoss")
    caption = "Sphagnum against feathermoss, draw by draw: medians with 95% equal-tailed intervals."
    tables = [bayesc.Table("contrasts", caption, table, main=True)]
    ratios = table[table.kind == "ratio"]
    labels = ratios.quantity + ratios.age.map(" at {:g} years".format, na_action="ignore").fillna("")
    caption = "Sphagnum over feathermoss: median and 95% equal-tailed interval. The line marks no difference."
    frame = ratios[["median", "lower", "upper"]].assign(label=labels)
    figure = bayesc.Figure("ratios", caption, "intervals", frame, "ratio", options={"log_x": True, "mark": 1})
    return bayesc.Result("Sphagnum against feathermoss", table.attrs["findings"], tables, [figure], lead=0)


if __name__ == "__main__":
    print(bayesc.run(__file__))
