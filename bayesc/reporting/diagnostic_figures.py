"""A fit's diagnostic plots, and the numbers that they show. They are ArviZ's, laid out for a page.

A figure of the kind "arviz" holds no data: ``options["plot"]`` names it, ``options["variables"]`` maps the posterior's
names to labels, and the numbers come from the fit's draws.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats
from matplotlib.ticker import FuncFormatter

from bayesc.core import wording
from bayesc.core.records import Figure

_MOST_ROWS = 100
_SHARES = (0.025, 0.25, 0.5, 0.75, 0.975)
_ACROSS = 3
_PRIOR = "C1"
_POSTERIOR = "C0"
_RANKED_DRAWS = 250
"""Chains are thinned to about so many draws for the test of their ranks, which takes draws to be independent."""
_SIGNIFICANT = 0.01


def needed(figures: list[Figure], draws: xr.DataTree) -> xr.DataTree:
    """The part of a fit's draws that these figures show, in memory. Of many rows, an even spread is shown."""
    rows = slice(None, None, math.ceil(draws["observed_data"].sizes["row"] / _MOST_ROWS))
    names = list(dict.fromkeys(name for figure in figures for name in figure.options.get("variables", ())))
    groups = {
        name: draws[name].dataset[["value"]].isel(row=rows)
        for name in ("observed_data", "prior_predictive", "posterior_predictive")
    }
    groups |= {name: draws[name].dataset[names] for name in ("posterior", "prior")}
    return xr.DataTree.from_dict(groups | {"sample_stats": draws["sample_stats"].dataset}).load()


def _variables(figure: Figure, draws: xr.DataTree, group: str = "posterior") -> dict[str, np.ndarray]:
    logged = figure.options.get("log", ())
    return {
        wording.typeset(label): (np.log10 if name in logged else np.asarray)(draws[group].dataset[name].values)
        for name, label in figure.options["variables"].items()
    }


def data(figure: Figure, draws: xr.DataTree) -> pd.DataFrame:
    """The draws behind a plot, or the intervals that it shows."""
    group = figure.options.get("group")
    if group:
        ends = np.quantile(draws[group].value.values, _SHARES, axis=(0, 1))
        table = {"row": draws[group].row.values, "observed": draws["observed_data"].value.values}
        return pd.DataFrame(table | {f"q{100 * share:g}": x for share, x in zip(_SHARES, ends, strict=True)})
    tables = []
    for group in {"energy": ["sample_stats"], "prior_posterior": ["prior", "posterior"]}.get(
        figure.options["plot"], ["posterior"]
    ):
        if group == "sample_stats":
            shown = {name: draws[group].dataset[name].values for name in ("diverging", "energy")}
        else:
            shown = _variables(figure, draws, group)
        columns = dict(zip(("chain", "draw"), np.indices(next(iter(shown.values())).shape), strict=True)) | shown
        tables.append(pd.DataFrame({name: x.ravel() for name, x in columns.items()}).assign(group=group))
    return pd.concat(tables)


def _density(ax: Any, draws: np.ndarray, colour: str, label: str) -> None:
    draws = draws[np.isfinite(draws)]
    if len(np.unique(draws)) > 1:
        x, heights, _ = array_stats.kde(draws, bw="scott")
        ax.fill_between(x, heights, color=colour, alpha=0.2, lw=0)
        ax.plot(x, heights, color=colour, label=label, linestyle="--" if colour == _PRIOR else "-")
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)


def _rank(axes: Sequence[Any], figure: Figure, draws: xr.DataTree) -> None:
    for ax, (label, values) in zip(axes, _variables(figure, draws).items(), strict=True):
        thinned = values[:, :: math.ceil(values.shape[1] / _RANKED_DRAWS)]
        ranks = array_stats.compute_ranks(thinned, axis=(0, 1), relative=True)
        p_value, by_chain, by_share = array_stats.mchain_uniformity_test(ranks)
        count = ranks.shape[1]
        share = np.arange(1, count + 1) / (count + 1)
        excess = (ranks[None] <= share[:, None, None]).mean(axis=2) - share[:, None]
        ax.plot(share, excess, lw=0.7)
        verdict = f"p = {p_value:.2f}"
        if p_value < _SIGNIFICANT:
            verdict = f"p < {_SIGNIFICANT}"
            places, chains = np.nonzero((by_chain > 0) & (by_share[:, None] > 0))
            ax.plot(share[places], excess[places, chains], "k.", ms=2)
        reach = max(2.2 / math.sqrt(count), 1.1 * np.abs(excess).max())
        ax.set(label=f"{label}, {verdict}", xlabel="fractional rank", ylim=(-reach, reach), xticks=[0, 0.5, 1])
    axes[0].set_ylabel("excess share of draws")


def _energy(axes: Sequence[Any], figure: Figure, draws: xr.DataTree) -> None:
    energy = draws["sample_stats"].energy.values
    _density(axes[0], energy - energy.mean(axis=1, keepdims=True), _POSTERIOR, "marginal")
    _density(axes[0], np.diff(energy), _PRIOR, "transition")
    each = ", ".join(f"{share:.2f}" for share in np.ravel(array_stats.bfmi(energy)))
    axes[0].set(label=f"BFMI of each chain: {each}", xlabel="energy, less its mean")
    axes[0].legend(loc="upper right", fontsize=7)


def _prior_posterior(axes: Sequence[Any], figure: Figure, draws: xr.DataTree) -> None:
    for group, colour in (("prior", _PRIOR), ("posterior", _POSTERIOR)):
        for ax, (label, values) in zip(axes, _variables(figure, draws, group).items(), strict=True):
            _density(ax, values, colour, group)
            ax.set_xlabel(label)
    axes[0].legend(loc="lower right", bbox_to_anchor=(1.15, 1), ncols=2, fontsize=7, borderaxespad=0, columnspacing=1)


def _pair(axes: Sequence[Any], figure: Figure, draws: xr.DataTree) -> None:
    pairs = itertools.combinations(_variables(figure, draws).items(), 2)
    for ax, ((x_label, x), (y_label, y)) in zip(axes, pairs, strict=True):
        ax.plot(x.ravel(), y.ravel(), "o", ms=1.8, mew=0, alpha=0.2, rasterized=True)
        ax.set(label=f"r = {np.corrcoef(x.ravel(), y.ravel())[0, 1]:.2f}", xlabel=x_label, ylabel=y_label)


def _predictive(axes: Sequence[Any], figure: Figure, draws: xr.DataTree) -> None:
    (ax,) = axes
    rows = data(figure, draws)
    for low, high, width, alpha in (("q2.5", "q97.5", 1.0, 0.5), ("q25", "q75", 2.5, 0.9)):
        ax.vlines(rows.row, rows[low], rows[high], _POSTERIOR, lw=width, alpha=alpha)
    ax.plot(rows.row, rows.observed, "ko", ms=2.5)
    ax.set(xlabel=figure.x_label, ylabel=wording.typeset(figure.y_label))
    ax.locator_params("x", integer=True)
    if figure.options["group"] == "prior_predictive" and rows["q97.5"].max() > 5 * rows.observed.abs().max():
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(rows.observed.abs().mean() + 1e-9)))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: wording.number(y)))
        ax.yaxis.get_major_locator().set_params(numticks=6)
        ax.minorticks_off()


_DRAWERS = {
    "rank": _rank,
    "energy": _energy,
    "prior_posterior": _prior_posterior,
    "pair": _pair,
    "ppc_interval": _predictive,
}


def draw(
    figure: Figure,
    draws: xr.DataTree,
    panels: Callable[[int, int, bool, float], Sequence[Any]],
    lettered: Callable[[str, int, int], str],
) -> None:
    """Draw one plot. `panels` gives axes, from their count, their columns, whether they are wide, and their height."""
    plot = figure.options["plot"]
    count = len(figure.options.get("variables", ()))
    count = max(math.comb(count, 2) if plot == "pair" else count, 1)
    columns = 2 if count == 4 else min(count, _ACROSS)
    axes = panels(count, columns, count > 1 or plot == "ppc_interval", 0.3 + 1.8 * math.ceil(count / columns))
    for ax in axes if plot != "ppc_interval" else ():
        ax.locator_params(nbins=4)
    _DRAWERS[plot](axes, figure, draws)
    for place, ax in enumerate(axes):
        ax.set_title(lettered(ax.get_label(), place, count), loc="left")
