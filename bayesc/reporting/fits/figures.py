"""The figures of one fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.findings import Check
from bayesc.core.records import Figure
from bayesc.data.observations import POPULATION
from bayesc.inference import checks, dating, estimates, loo
from bayesc.inference.fit import CurveFit, Fit
from bayesc.models.description import CurveModel
from bayesc.process.dates import MEASURED

_PANELS = 12
_SERIES = 6
_TOGETHER = 4
MEANS = " Open diamonds are sample means over spans of age, ± one standard error that allows for sites."


def _pages(fit: CurveFit) -> list[tuple[str, list[str], str]]:
    """A name suffix, the groups and a remark for each page. Groups with the most rows come first; two pages at most."""
    sizes = fit.model.data.rows.group.value_counts()
    order = sorted(fit.groups, key=lambda group: -sizes[group]) if len(sizes) > _PANELS else fit.groups
    remark = f" Of {len(order)} groups, those with the most rows are shown." if len(order) > 2 * _PANELS else ""
    pages = [order[start : start + _PANELS] for start in range(0, min(len(order), 2 * _PANELS), _PANELS)]
    return [(suffix, groups, remark) for suffix, groups in zip(("", "-2"), pages, strict=False)]


def _panel(group: pd.Series | str) -> pd.Series | str:
    return group.replace(POPULATION, "") if isinstance(group, pd.Series) or group == POPULATION else group


def _curves(fit: CurveFit, groups: list[str], dated: pd.DataFrame | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    curve = fit.model.curve
    rows = fit.model.data.rows.copy()
    if dated is not None:
        rows.loc[dated.index, ["age", "age_low", "age_high"]] = dated[["median", "lower", "upper"]].to_numpy()
    factor = next((name for name in fit.model.data.factors if rows[f"covariate:{name}"].nunique() <= _SERIES), None)
    bands = []
    rows["series"] = rows[f"covariate:{factor}"] if factor and not curve.pools else rows.pool
    scale = fit.model.axis.scale
    for group in groups:
        ages = np.linspace(0, 1.08 * rows.age_high[rows.group == group].max(), 80)
        series: list[tuple[str, int, dict[str, str]]] = [
            (pool, index, {}) for index, pool in enumerate(curve.pools)
        ] or [
            (level, -1, {factor: level} if factor else {}) for level in dict.fromkeys(rows.series[rows.group == group])
        ]
        for name, pool, at in series:
            band = estimates.band(fit, group, ages, pool, at)
            bands.append(pd.DataFrame({"panel": _panel(group), "series": name, "x": ages * scale} | band))
    rows = rows[rows.group.isin(groups)]
    error = rows.sd / np.sqrt(rows.n)
    points = {
        "panel": _panel(rows.group),
        "series": rows.series,
        "x": rows.age * scale,
        "x_lower": rows.age_low * scale,
        "x_upper": rows.age_high * scale,
    }
    points |= {"y": rows.value, "y_lower": rows.value - error, "y_upper": rows.value + error}
    return pd.concat(bands, ignore_index=True), pd.DataFrame(points)


def sample_means(checks: list[Check]) -> pd.DataFrame:
    """The sample means that their check found, as points with their standard errors.

    One mean over all of a series' ages says nothing of the curve's shape, and would pass for a plot. It is left out.
    """
    table = next((check.table for check in checks if check.key == "plain_means"), None)
    if table is None:
        return pd.DataFrame(columns=["name", "x", "y", "se"])
    means = table[table.quantity == "mean"]
    means = means[means.group.duplicated(keep=False) | (means.youngest == means.oldest)]
    return pd.DataFrame({"name": means.group, "x": means.age, "y": means.plain, "se": means.se})


def _means_in(points: pd.DataFrame, means: pd.DataFrame) -> list[dict[str, Any]]:
    """The sample means that belong to a figure's panels and series."""
    series = points[["panel", "series"]].drop_duplicates()
    series["name"] = [", ".join(filter(None, pair)) for pair in zip(series.panel, series.series, strict=True)]
    return [{str(key): x for key, x in row.items()} for row in series.merge(means).to_dict("records")]


def _together(curves: Figure, groups: int) -> list[Figure]:
    """A few groups' curves again, in one panel."""
    if not 1 < groups <= _TOGETHER or curves.points is None or curves.frame.series.any():
        return []
    frame, points = (each.assign(series=each.panel, panel="") for each in (curves.frame, curves.points))
    means = [mean | {"series": mean["panel"], "panel": ""} for mean in curves.options["means"]]
    return [replace(curves, name="curves-together", frame=frame, points=points, options={"means": means})]


def fitted(fit: CurveFit, dated: pd.DataFrame | None, checks: list[Check]) -> list[Figure]:
    """The curves over the data."""
    data = fit.model.data
    figures = []
    curve = "mean curve" if fit.model.family.follows_mean else "curve"
    caption = f"Fitted {wording.spoken(data.label)}: posterior median and {fit.interval} of the {curve}, over the data."
    caption += " Vertical bars are ± one standard error." if data.rows.sd.notna().any() else ""
    if dated is not None or (data.rows.age_high > data.rows.age_low).any():
        caption += f" Horizontal bars are {'age ranges' if dated is None else 'posterior intervals of age'}."
    for suffix, groups, remark in _pages(fit):
        bands, points = _curves(fit, groups, dated)
        labels = fit.model.axis.label, wording.with_unit(wording.spoken(data.label), data.unit)
        of_series = sample_means(checks)
        means = _means_in(points, of_series.assign(x=of_series.x * fit.model.axis.scale))
        text = caption + MEANS * bool(means) + remark
        figures.append(Figure(f"curves{suffix}", text, "bands", bands, *labels, points, {"means": means}, not suffix))
        figures += _together(figures[-1], len(fit.groups) * (dated is None))
        measured = None if dated is None else dated[dated.kind == MEASURED]
        if measured is not None and (profiles := [group for group in groups if group in set(measured.group)]):
            bands = pd.concat([dating.expected_delta(fit, group).assign(panel=_panel(group)) for group in profiles])
            shown = measured[measured.group.isin(profiles)]
            points = pd.DataFrame({"panel": _panel(shown.group), "x": shown.depth, "y": shown.delta14c})
            # Below the depth where a draw's curve levels off, it expects no ¹⁴C at all, which would flatten the figure.
            floor = bands.panel.map(points.groupby("panel").y.min()).to_numpy() - 150
            bands = bands.assign(
                lower=np.maximum(bands.lower, floor),
                upper=np.maximum(bands.upper, floor),
                median=bands["median"].where(bands["median"] > floor),
            )
            text = (
                f"Measured Δ¹⁴C, and the median and {fit.interval} that the fitted curve expects, cut off 150‰ below "
                f"the lowest measurement.{remark}"
            )
            figures.append(
                Figure(f"radiocarbon{suffix}", text, "bands", bands, "depth (cm)", "Δ¹⁴C (‰)", points, main=not suffix)
            )
    return figures


def diagnostic(fit: Fit) -> list[Figure]:
    """Diagnostic plots of the main parameters, of those of a curve that trade off most, and of the rows."""
    model = fit.model
    plain = {name: fit.model.label(name)[0] for name in fit.model.main}
    pairs = checks.trade_offs(fit) if isinstance(model, CurveModel) else []
    logged = [name for name in plain if model.priors[name].distribution == "lognormal"]
    plain = {name: wording.spoken(label) for name, label in plain.items()}
    labels = {
        name: wording.with_unit(("log₁₀ " if name in logged else "") + label, model.priors[name].unit)
        for name, label in plain.items()
    }

    row = fit.idata["loo"].row.values
    k = np.minimum(fit.idata["loo"].pareto_k.values, 5)
    x_label = "row in the file" if np.isin(row, model.data.rows.row).all() else "observation"

    def arviz(name: str, caption: str, **options: object) -> Figure:
        y_label = wording.with_unit(wording.spoken(model.measured), model.data.unit)
        return Figure(name, caption, "arviz", x_label=x_label, y_label=y_label, options=options, main=False)

    figures = [
        arviz(
            "rank",
            "Rank plot, with a line for each chain. Chains that have mixed stay near 0. Black dots, with p below "
            "0.01, mark a region that some chain explored slowly; more draws even it out.",
            plot="rank",
            variables=plain,
        ),
        arviz("energy", "Energy plot. The two distributions should be of similar width.", plot="energy"),
        arviz(
            "prior-posterior",
            "Prior beside posterior of the population values.",
            plot="prior_posterior",
            variables=labels,
            log=logged,
        ),
    ]
    for stage in ("posterior", "prior"):
        caption = (
            f"Data (black dots) over the 50% and 95% equal-tailed {stage} predictive intervals, for at most 100 evenly "
            f"spaced rows."
        )
        figures.append(arviz(f"{stage}-predictive", caption, plot="ppc_interval", group=f"{stage}_predictive"))
    if pairs:
        most = list(dict.fromkeys(name for pair in pairs for name in pair[:2]))[:3]
        variables = {name: label for name, label in labels.items() if name in most}
        figures.append(
            arviz("pairs", "The population values that trade off most.", plot="pair", variables=variables, log=logged)
        )
    limit = pd.DataFrame(
        {"x": [row.min(), row.max()]}
        | dict.fromkeys(("median", "lower", "upper"), loo.max_pareto_k(fit.idata.log_likelihood.value))
    )
    caption = "Pareto k of each row before any refit. Above the line, importance sampling is unreliable."
    return [
        *figures,
        Figure("pareto-k", caption, "bands", limit, x_label, "Pareto k", pd.DataFrame({"x": row, "y": k}), main=False),
    ]
