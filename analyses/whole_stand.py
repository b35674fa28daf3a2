"""When does a Thompson stand turn from source to sink, by its stocks and NPP alone? The towers are left out of the fit.

Trees and forest floor are from Goulden et al. (2011), dead wood from Manies et al. (2005), and NPP from the
well-drained stands of Bond-Lamberty et al. (2004).
"""

import numpy as np
import pandas as pd

import bayesc

FLUX = "g C/m2/yr"


def table() -> pd.DataFrame:
    """The four published tables as one long one."""

    def read(name: str, unit: str, pool: str | None = None) -> pd.DataFrame:
        rows = pd.read_csv(bayesc.dataset(name))
        rows = rows.rename(columns={next(column for column in rows if unit in column): "value"}).assign(unit=unit)
        return rows.assign(pool=pool) if pool else rows

    wood = read("manies_wood", "kg C/m2")
    wood["pool"] = wood.pool.map({"standing": "snags", "downed": "dead_wood"})
    npp = read("thompson_total_npp", FLUX, "npp").query("drainage == 'well drained'")
    parts = (
        read("thompson_biomass", "Mg C/ha", "live"),
        wood.dropna(subset="pool"),
        read("thompson_floor", "Mg C/ha", "floor"),
        npp,
    )
    return pd.concat(parts, ignore_index=True)[["age", "pool", "value", "unit", "sd", "n"]]


def fit(study: bayesc.Study) -> bayesc.Fit:
    return study.fit("stand", "stand", table(), refits=0)


def analyse(study: bayesc.Study) -> bayesc.Result:
    stand, towers = fit(study), pd.read_csv(bayesc.dataset("thompson_towers"))
    measured = towers[f"nep ({FLUX})"].to_numpy(float)
    ages = np.arange(towers.age.min(), towers.age.max() + 1)
    fitted = bayesc.predict(stand, ages.tolist()).query("quantity == 'rate'")
    ends = 100 * fitted[["median", "lower", "upper"]].set_index(ages)
    beside = pd.DataFrame({"age": towers.age, "measured": measured}).join(ends, on="age")
    held = beside.measured.between(beside.lower, beside.upper)
    miss = np.sqrt(((beside["median"] - measured) ** 2).mean())
    text = (
        f"Fitted to its stocks and NPP, a Thompson stand turns from source to sink at "
        f"{bayesc.Interval().words(stand.draws('sink_age'))} years. The towers, which the fit did not see, turn at "
        f"11 or 12. The fit's intervals of NEP include {held.sum()} of the {len(held)} towers' means, and its typical "
        f"error is {miss:.0f} g C/m²/yr."
    )
    caption = "NEP (g C/m²/yr) at the burn towers, beside the whole-stand fit's median and 95% equal-tailed interval."
    points = pd.DataFrame({"x": beside.age, "y": beside.measured})
    bands = ends.reset_index(names="x")
    figure = bayesc.Figure("stand-and-towers", caption, "bands", bands, "age (yr)", f"NEP ({FLUX})", points)
    findings: list[str] = [bayesc.Finding(text, "stand_and_towers", numbers={"held": held.sum(), "miss": miss})]
    tables = [bayesc.Table("stand-and-towers", caption, beside.round(), main=True)]
    result = bayesc.Result("The whole stand", findings, tables, [figure], shown=["stand"])
    result.beside(
        "Goulden et al. 2011",
        "age at which the towers turn sink",
        "yr",
        11.5,
        stand.draws("sink_age"),
        note="The fit did not see the towers.",
    )
    return result


if __name__ == "__main__":
    print(bayesc.run(__file__))
