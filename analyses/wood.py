"""How fast do snags fall, and how fast does downed wood decay? (Manies et al. 2005, Table 3)

Like the paper, we leave out wood from trees that died long after the fire: the 1850 burn, and the 1930 snags.
"""

import numpy as np
import pandas as pd
from scipy.optimize import curve_fit

import bayesc

DATA = bayesc.dataset("manies_wood")
SOURCE = "Manies et al. 2005"


def fit(study: bayesc.Study, form: str = "snags") -> bayesc.Fit:
    where = {"postfire_mortality": "no", "pool": ["standing", "downed"] if form == "snags" else "total"}
    return study.fit(form, "wood-decay", DATA, form=form, site="burn_year", where=where)


def least_squares_rate(pool: str, burns: list[int]) -> float:
    table = pd.read_csv(DATA)
    rows = table[(table.pool == pool) & table.burn_year.isin(burns)]
    return curve_fit(lambda age, start, k: start * np.exp(-k * age), rows.age, rows["carbon (kg C/m2)"], (1, 0.02))[0][
        1
    ]


def analyse(study: bayesc.Study) -> bayesc.Result:
    snags, words = fit(study), bayesc.Interval().words
    finding = (
        f"Snags fall at {words(snags.draws('fall_rate'))} a year, and downed wood decays at "
        f"{words(snags.draws('k'))} a year."
    )
    result = bayesc.Result("Dead wood after fire", [finding], shown=["snags"], lead=0)
    result += bayesc.compare({"one pool": fit(study, "exponential"), "two pools": fit(study, "two-pool")})
    papers = [
        ("k", 0.0194, 0.0036, "total", [1981, 1964, 1930]),
        ("fall_rate", 0.111, 0.019, "standing", [1998, 1995, 1981, 1964]),
    ]
    for name, published, error, pool, burns in papers:
        result.beside(
            SOURCE,
            f"wood {name}, posterior",
            "1/yr",
            published,
            snags.draws(name),
            note="Snags and downed wood together.",
        )
        note = "The paper's burns; it had the plots, and we have their means."
        result.beside(
            SOURCE,
            f"wood {name}, least squares",
            "1/yr",
            published,
            least_squares_rate(pool, burns),
            within=2 * error,
            note=note,
        )
    return result


if __name__ == "__main__":
    print(bayesc.run(__file__))
