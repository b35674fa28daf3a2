"""What do bomb radiocarbon dates say of a fen's surface peat? (Harden et al. 1997, Table 2)"""

import pandas as pd

import bayesc

DATA = bayesc.dataset("harden_fen_core")


def analyse(study: bayesc.Study) -> bayesc.Result:
    core, words = study.fit("surface", "radiocarbon", DATA, to_depth=36, priors="surface-moss"), bayesc.Interval().words
    finding = (
        f"Radiocarbon in the top 36 cm of a fen gives an input of {words(core.draws('I'), 'kg C/m2/yr')} "
        f"and a k of {words(core.draws('k'))} a year."
    )
    ages = core.result.table("layer-ages").merge(
        pd.read_csv(DATA)[["top (cm)", "published_age"]], left_on="top", right_on="top (cm)"
    )
    ages = ages[["top", "bottom", "delta14c", "median", "lower", "upper", "published_age"]]
    caption = (
        "Ages of the layers in years, as medians with 95% equal-tailed intervals, beside the paper's. Depths are in cm."
    )
    result = bayesc.Result(
        "A dated fen core", [finding], [bayesc.Table("ages", caption, ages, main=True)], shown=["surface"], lead=0
    )
    dated = ages.dropna(subset="published_age")
    held = dated.published_age.between(dated.lower, dated.upper).sum()
    result.findings.append(f"Our intervals hold {held} of the paper's {len(dated)} layer ages.")
    for name, unit, published in (("I", "kg C/m2/yr", 0.213), ("k", "1/yr", 0.022)):
        result.beside("Harden et al. 1997", f"fen {name}", unit, published, core.draws(name))
    return result


if __name__ == "__main__":
    print(bayesc.run(__file__))
