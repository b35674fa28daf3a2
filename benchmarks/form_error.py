"""Do the intervals hold the truth when the form is wrong? python -m benchmarks.form_error [TABLES]

Each truth is fitted on defaults in two designs: 60 single plots; and two groups of 12 sites with three plots each,
whose truths differ in size and pace. Stocks and rates are judged at five ages. The last truth is of the fitted form,
and is fitted with ``--bare-form`` too, to show what the departure costs where it is not needed.
"""

import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from bayesc.core.records import Interval
from bayesc.inference.fit import CurveFit
from benchmarks.refitting import short_fits

JUDGED = np.array([0.1, 0.25, 0.45, 0.65, 0.85])
"""As shares of the oldest age."""
GROUPS = {"a": (1.0, 1.0), "b": (0.8, 1.25)}
"""Each group's size and pace."""


class Truth(NamedTuple):
    """A mean by age, the model that is fitted to it, its oldest age, and the CVs of plots and of sites."""

    mean: Callable[[np.ndarray], np.ndarray]
    model: str
    oldest: float
    unit: str = "Mg C/ha"
    plot_cv: float = 0.2
    site_cv: float = 0.1

    def of_group(self, age: np.ndarray, group: str) -> np.ndarray:
        """Mass remaining starts at the whole in every group."""
        size, pace = GROUPS[group]
        return (1.0 if self.unit == "%" else size) * self.mean(pace * age)


def _growth(age: np.ndarray) -> np.ndarray:
    return 120 * np.expm1(-0.035 * age) ** 2


TRUTHS = {
    "late decline": Truth(lambda t: _growth(t) * (1 - 0.35 * expit((t - 130) / 20)), "chapman-richards", 200),
    "second wave": Truth(lambda t: 0.6 * _growth(1.6 * t) + 60 * expit((t - 110) / 15), "chapman-richards", 200),
    "no plateau": Truth(lambda t: 5 * t**0.65 * -np.expm1(-t / 12), "chapman-richards", 200),
    "dip": Truth(lambda t: 30 * np.exp(-t / 10) + 40 * np.expm1(-t / 35) ** 2, "ik", 150),
    "two phases": Truth(lambda t: 30 * np.exp(-3 * t) + 70 * np.exp(-0.15 * t), "wood-decay", 6, "%", 0.05, 0.02),
    "quickening decay": Truth(lambda t: 100 * np.exp(-((t / 12) ** 1.8)), "wood-decay", 18, "%", 0.05, 0.02),
}
RIGHT_FORM = Truth(_growth, "chapman-richards", 200)


def table(truth: Truth, in_sites: bool, seed: int) -> pd.DataFrame:
    """Plots with log-normal scatter, at ages that lie closer together while the stand is young."""
    rng = np.random.default_rng(seed)

    def factors(cv: float, count: int) -> np.ndarray:
        return rng.lognormal(-(cv**2) / 2, cv, count)

    def ages(count: int) -> np.ndarray:
        return truth.oldest * np.linspace(0.07, 1, count) ** 1.5

    if not in_sites:
        return pd.DataFrame({"age": ages(60), "value": truth.of_group(ages(60), "a") * factors(truth.plot_cv, 60)})
    parts = []
    for group in GROUPS:
        means = (truth.of_group(ages(12), group) * factors(truth.site_cv, 12)).repeat(3)
        about = {"group": group, "site": [f"{group}{plot // 3}" for plot in range(36)], "age": ages(12).repeat(3)}
        parts.append(pd.DataFrame(about | {"value": means * factors(truth.plot_cv, 36)}))
    return pd.concat(parts, ignore_index=True)


def _fits(truth: Truth, in_sites: bool, count: int, **options: Any) -> Iterator[CurveFit]:
    tables = (table(truth, in_sites, seed) for seed in range(count))
    design = {"group": "group", "site": "site"} if in_sites else {}
    return short_fits(truth.model, tables, unit=truth.unit, **design, **options)


def judged(truth: Truth, fits: Iterator[CurveFit]) -> pd.DataFrame:
    """For each fit, group, age and quantity: whether the interval ``held`` the truth, and its ``width``."""
    rows = []
    for fit in fits:
        converged = fit.settings["attempts"][-1]["passed"]
        for name, group in zip(fit.groups, GROUPS, strict=False):
            curve = fit.curves.curve(name)
            pairs = [("k", curve.typical["k"], np.nan)]
            for age in truth.oldest * JUDGED:
                before, true, after = truth.of_group(age + np.array([-1e-4, 0, 1e-4]), group)
                pairs += [("stock", curve.stock(age), true), ("rate", curve.rate(age), (after - before) / 2e-4)]
            for quantity, draws, true in pairs:
                ends = Interval().of(draws)
                rows.append(
                    (quantity, ends["lower"] <= true <= ends["upper"], ends["upper"] - ends["lower"], converged)
                )
    return pd.DataFrame(rows, columns=["quantity", "held", "width", "converged"])


def _report(name: str, design: str, found: pd.DataFrame) -> None:
    held = found.groupby("quantity").held.mean()
    print(f"{name}, {design}, {held.stock:.0%}, {held.rate:.0%}, {found.converged.mean():.0%}", flush=True)


def main(count: int) -> None:
    """Print a line for each truth and design, and then the cost of the departure where the form is right."""
    print(f"truth, design, stocks held, rates held, converged; of {count} tables each")
    for design, in_sites in {"plots": False, "groups and sites": True}.items():
        departing = judged(RIGHT_FORM, _fits(RIGHT_FORM, in_sites, count))
        bare = judged(RIGHT_FORM, _fits(RIGHT_FORM, in_sites, count, form="growth", bare_form=True))
        _report("right form", design, departing)
        ratios = np.exp(np.log(departing.width / bare.width).groupby(bare.quantity).mean())
        print(f"  widths over those of the bare form: {ratios.round(2).to_dict()}", flush=True)
        for name, truth in TRUTHS.items():
            _report(name, design, judged(truth, _fits(truth, in_sites, count)))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
