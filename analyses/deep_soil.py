"""How fast does the soil under Thompson's moss decay, by its radiocarbon? (Trumbore & Harden 1997)"""

import pandas as pd

import bayesc

PUBLISHED = {"jack pine": (0.007, 0.012), "feathermoss": (0.002, 0.003), "sphagnum": (0.0005, 0.002)}


def fit(study: bayesc.Study) -> bayesc.Fit:
    return study.fit("horizons", "turnover", bayesc.dataset("thompson_horizons"), group="class", priors="thompson-deep")


def analyse(study: bayesc.Study) -> bayesc.Result:
    horizons, interval, result = (
        fit(study),
        bayesc.Interval(),
        bayesc.Result("Deep k from radiocarbon", shown=["horizons"]),
    )
    rows, said = [], []
    for name, (low, high) in PUBLISHED.items():
        k = horizons.draws("k", name)
        rows.append({"class": name} | interval.of(k) | {"published_low": low, "published_high": high})
        said.append(f"{interval.words(k)} under {name} (published: {low:g} to {high:g})")
        note = f"The middle of the published range, {low:g} to {high:g}, which comes from the same profiles."
        result.beside("Trumbore & Harden 1997", f"deep k, {name}", "1/yr", (low + high) / 2, k, note=note)
    result.findings = [f"Bulk radiocarbon gives a deep k, per year, of {'; '.join(said)}."]
    result.findings.append("The age of carbon on arrival is assumed, not measured. With none, each k would be lower.")
    caption = "Deep k per year: median and 95% equal-tailed interval, beside the range that the authors published."
    result.tables = [bayesc.Table("deep-k", caption, pd.DataFrame(rows), main=True)]
    return result


if __name__ == "__main__":
    print(bayesc.run(__file__))
