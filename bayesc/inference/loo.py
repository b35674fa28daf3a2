"""Leave-one-out cross-validation (Vehtari et al. 2017), and the comparison of fits by it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats
from scipy import special
from scipy.special import logsumexp

from bayesc.core import wording
from bayesc.core.errors import InputError, counted, listing
from bayesc.core.findings import Check, Finding
from bayesc.core.records import Figure, Result, Table
from bayesc.inference.fit import Fit
from bayesc.inference.pointwise import pieces

SMALL_DIFFERENCE = 4.0
"""Below this difference in elpd its standard error is unreliable, and models predict alike (Sivula et al. 2020)."""
TIE_RULE = f"A difference within two standard errors, or below {SMALL_DIFFERENCE:g}, is a tie."
_FLAT = 1e-9
"""The span of log likelihoods that counts as one value."""


def max_pareto_k(log_likelihood: xr.DataArray) -> float:
    """The Pareto k beyond which so many draws give no reliable estimate, as in ArviZ."""
    return min(1 - 1 / np.log10(log_likelihood.sizes["chain"] * log_likelihood.sizes["draw"]), 0.7)


@np.errstate(all="ignore")
def left_out(log_likelihood: np.ndarray, efficiency: float) -> np.ndarray:
    """The elpd and Pareto k of each row, from log likelihoods (chain, draw, row) with this relative `efficiency`."""
    by_row = np.ascontiguousarray(log_likelihood.reshape(-1, log_likelihood.shape[-1]).T)
    # A row whose worst draws are all equal, as on a floor of its likelihood, has bounded weights and no tail to smooth.
    at_worst = by_row - by_row.min(axis=1, keepdims=True) <= _FLAT
    has_tail = at_worst.sum(axis=1) <= np.sqrt(by_row.shape[1])
    log_weights = special.log_softmax(-by_row, axis=1)
    pareto_k = np.zeros(len(by_row))
    if has_tail.any():
        log_weights[has_tail], pareto_k[has_tail] = array_stats.psislw(by_row[has_tail], r_eff=efficiency)
    return np.stack([logsumexp(log_weights + by_row, axis=1), pareto_k])


def pointwise(log_likelihood: xr.DataArray, refit: Callable[[int], np.ndarray | None], most: int) -> xr.Dataset:
    """Each row's elpd by Pareto-smoothed importance sampling; the `most` worst failures are refitted.

    `refit` gives a row's log likelihood under a fit without it, or None if that fit did not converge.
    """
    some = log_likelihood.isel(row=slice(None, None, max(log_likelihood.sizes["row"] // 50, 1))).values
    with np.errstate(all="ignore"):
        relative = np.moveaxis(np.exp(some - some.max(axis=(0, 1))), -1, 0)
        efficiency = float(np.nan_to_num(np.nanmean(array_stats.ess(relative, method="mean", relative=True)), nan=1))
    elpd, pareto_k = np.hstack([left_out(part, efficiency) for _, part in pieces(log_likelihood)])
    pareto_k = np.nan_to_num(pareto_k, nan=np.inf, posinf=np.inf)
    refitted = np.zeros(len(elpd), dtype=np.int8)
    for row in np.argsort(-pareto_k, kind="stable")[:most]:
        if pareto_k[row] > max_pareto_k(log_likelihood) and (exact := refit(int(row))) is not None:
            elpd[row] = logsumexp(exact) - np.log(exact.size)
            refitted[row] = 1
    columns = {"elpd": elpd, "pareto_k": pareto_k, "refitted": refitted}
    return xr.Dataset({name: ("row", array) for name, array in columns.items()}, {"row": log_likelihood.row})


def _in_file(fit: Fit, chosen: np.ndarray) -> list[str]:
    """Some observations by their rows in the file, and by their pools where a row holds several."""
    observed = fit.model.observed
    names = observed.row.astype(str)
    if not names.is_unique and "pool" in observed:
        names = (names + " " + observed.pool).str.strip()
    return list(names[chosen])


def _unreliable(fit: Fit) -> list[str]:
    loo = fit.idata["loo"]
    too_high = loo.pareto_k.values > max_pareto_k(fit.idata.log_likelihood.value)
    return _in_file(fit, too_high & (loo.refitted.values == 0))


def _error(elpd: np.ndarray) -> float:
    return float(np.sqrt(len(elpd) * elpd.var()))


def check(fit: Fit, may_refit: bool = True) -> Check:
    """Say how well each row is predicted from the others, and whether that estimate can be trusted."""
    loo = fit.idata["loo"]
    name = "Leave-one-out cross-validation"
    limit = round(max_pareto_k(fit.idata.log_likelihood.value), 2)
    score = wording.to_place(float(loo.elpd.sum()), 0.1)
    text = f"The score (elpd) is {score}, with an SE of {_error(loo.elpd.values):.1f}."
    refitted = _in_file(fit, loo.refitted.values == 1)
    if len(refitted):
        text += (
            f" Its shortcut was unreliable (Pareto k above {limit}) for {counted(len(refitted), 'row')} "
            f"({listing(refitted)}), so the model was fitted again without each."
        )
    left = _unreliable(fit)
    if not len(left):
        return Check(name, "pass", text if len(refitted) else f"{text} Every Pareto k is below {limit}.")
    text = (
        f"The fit leans heavily on {counted(len(left), 'influential row')} ({listing(left)}), so its cross-validation "
        f"score is unreliable. {text}"
    )
    more = f" Before comparing models, give --refits {len(left) + len(refitted)}." if may_refit else ""
    return Check(name, "warn", text, f"Check for errors there.{more}")


def ranking(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Fits of the same rows, from the best down, each with its verdict: best, tie or worse."""
    elpd = {name: fit.idata["loo"].elpd.values for name, fit in fits.items()}
    order = sorted(elpd, key=lambda name: -elpd[name].sum())
    rows = []
    for name in order:
        gaps = elpd[name] - elpd[order[0]]
        close = -gaps.sum() <= max(2 * _error(gaps), SMALL_DIFFERENCE)
        verdict = "best" if name == order[0] else "tie" if close else "worse"
        score = elpd[name].sum(), _error(elpd[name])
        rows.append((name, *score, gaps.sum(), _error(gaps), verdict, len(_unreliable(fits[name]))))
    return pd.DataFrame(
        rows, columns=["fit", "elpd", "se", "difference", "difference_se", "verdict", "unreliable_rows"]
    )


def weights(fits: Sequence[Fit]) -> np.ndarray:
    """Each fit's chance of predicting best, allowing for the error of the comparison (pseudo-BMA+)."""
    elpd = np.array([fit.idata["loo"].elpd.values for fit in fits])
    resampled = np.random.default_rng(0).dirichlet(np.ones(elpd.shape[1]), 1000) @ elpd.T * elpd.shape[1]
    return special.softmax(resampled, axis=1).mean(axis=0)


def same_rows(first: Fit, second: Fit) -> bool:
    """Whether two fits saw the same measurements."""
    ours, theirs = (fit.model.data.rows.filter(["value", "sd", "n", "age"]).to_numpy(float) for fit in (first, second))
    return ours.shape == theirs.shape and np.allclose(ours, theirs, equal_nan=True)


def require_comparable(fits: Mapping[str, Fit]) -> None:
    """Refuse fits whose scores mean different things."""
    (first_name, first), *others = fits.items()
    for name, fit in others:
        if not same_rows(first, fit):
            raise InputError(f"{first_name} and {name} were fitted to different rows or units. Fit both to one table.")
        if first.model.has_point_mass != fit.model.has_point_mass:
            raise InputError(
                f"One of {first_name} and {name} gives its zeros a probability and the other a density, so "
                "their scores cannot be compared. Fit both under one --family."
            )


def _against(best: str, other: Mapping[Any, Any]) -> Finding:
    size = f"{-other['difference']:.1f}, with a standard error of {other['difference_se']:.1f}"
    if other["verdict"] == "tie":
        text = f"These data cannot tell '{best}' from '{other['fit']}': they are a tie. Their scores differ by {size}."
        return Finding(text, "tie")
    return Finding(f"'{best}' predicts the data better than '{other['fit']}'. Its score is higher by {size}.", "better")


def compare(fits: Mapping[str, Fit]) -> Result:
    """Rank fits of the same rows by their expected log predictive density."""
    if len(fits) < 2:
        raise InputError("A comparison needs two or more different fits.")
    require_comparable(fits)
    table = ranking(fits)
    best, *rest = table.to_dict("records")
    findings: list[str] = [_against(best["fit"], row) for row in rest]
    meaning = "The score (elpd) measures how well a fit predicts each row when that row is left out."
    findings.append(Finding(f"{meaning} {TIE_RULE}", "score"))
    count = counted(len(next(iter(fits.values())).model.data.rows), "row")
    caption = f"Expected log predictive density (elpd) of {count}, each left out in turn. {TIE_RULE}"
    result = Result(f"Comparison: {' against '.join(fits)}", findings, [Table("comparison", caption, table, main=True)])
    reach = 2 * table.difference_se
    ends = {"median": table.difference, "lower": table.difference - reach, "upper": table.difference + reach}
    caption = "Each fit's score less that of the best, ± two standard errors. Further left is worse."
    frame = pd.DataFrame({"label": table.fit} | ends)
    result.figures = [Figure("comparison", caption, "intervals", frame, "difference in elpd", options={"mark": 0})]
    result.methods = [
        f"We compared {len(fits)} fits to the same {count} ({wording.joined(fits)}) by their expected log predictive "
        "density (elpd), from leave-one-out cross-validation with Pareto-smoothed importance sampling (Vehtari et al. "
        f"2017). {TIE_RULE}"
    ]
    result.opening = ["tie", "better", "score"]
    doubtful = list(table.fit[table.unreliable_rows > 0])
    if doubtful:
        text = f"The elpd of {listing(doubtful)} rests on rows with too high a Pareto k."
        result.checks.append(Check("Comparison", "warn", text, "Fit again with more --refits."))
    failed = [name for name, fit in fits.items() if not fit.ok]
    if failed:
        result.checks.append(
            Check("Comparison", "fail", f"{listing(failed)} did not converge.", "Mend that fit first.")
        )
    return result
