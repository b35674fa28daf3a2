"""ArviZ's diagnostic plots of a fit, and the numbers that they show."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.ticker import FuncFormatter

from bayesc.core import wording
from bayesc.core.records import Figure

_MOST_ROWS, _LEVELS = 100, (0.5, 0.95)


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


def _selected(figure: Figure, draws: xr.DataTree) -> xr.DataTree:
    """What a plot shows. ``options["variables"]`` maps the posterior's names to labels."""
    if group := figure.options.get("group"):
        return xr.DataTree.from_dict({name: draws[name].dataset for name in (group, "observed_data")})
    labels, logged = figure.options.get("variables", {}), figure.options.get("log", ())
    groups = {
        group: xr.Dataset(
            {
                wording.typeset(label): np.log10(draws[group][name]) if name in logged else draws[group][name]
                for name, label in labels.items()
            }
        )
        for group in ("posterior", "prior")
    }
    return xr.DataTree.from_dict(groups | {"sample_stats": draws["sample_stats"].dataset[["diverging", "energy"]]})


def data(figure: Figure, draws: xr.DataTree) -> pd.DataFrame:
    """The draws behind a plot, or the intervals that it shows."""
    shown = _selected(figure, draws)
    if group := figure.options.get("group"):
        shares = [0.025, 0.25, 0.5, 0.75, 0.975]
        ends = np.quantile(shown[group].value.values, shares, axis=(0, 1))
        table = {"row": shown[group].row.values, "observed": shown["observed_data"].value.values}
        return pd.DataFrame(table | {f"q{100 * share:g}": x for share, x in zip(shares, ends, strict=True)})
    groups = {"energy": ["sample_stats"], "prior_posterior": ["prior", "posterior"]}.get(
        figure.options["plot"], ["posterior"]
    )
    return pd.concat(shown[group].to_dataset().to_dataframe().reset_index().assign(group=group) for group in groups)


def draw(figure: Figure, draws: xr.DataTree, width: float, lettered: Callable[[str, int, int], str]) -> Any:
    """Draw one plot, at most `width` inches wide."""
    import arviz_plots as azp
    from matplotlib import pyplot

    plot, count, shown = figure.options["plot"], len(figure.options.get("variables", ())), _selected(figure, draws)
    height, options = 2.4, dict[str, Any]()
    if plot == "pair":
        width = height = min(1.35 * count + 0.4, width)
        options = {"visuals": {"scatter": {"alpha": 0.15, "rasterized": True}}}
    elif count:
        height, options = min(0.3 + 1.7 * math.ceil(count / 3), width), {"col_wrap": 3}
    elif plot == "ppc_interval":
        options = {"var_names": ["value"], "group": figure.options["group"], "visuals": {"observed_markers": {}}}
        options |= {"ci_kind": "eti", "ci_probs": _LEVELS, "point_estimate": "median"}
    with pyplot.ioff():
        size = {"figsize": (width, height), "layout": "none"}
        canvas = (
            getattr(azp, f"plot_{plot}")(shown, backend="matplotlib", figure_kwargs=size, **options)
            .viz["figure"]
            .item()
        )
    pyplot.close(canvas)
    # These plots are all alike, so fixed margins serve, at a fraction of the cost of measuring their text.
    margins = {"left": 0.65 / width, "right": 1 - 0.12 / width, "bottom": 0.45 / height, "top": 1 - 0.25 / height}
    canvas.subplots_adjust(**margins, wspace=0.12 if plot == "pair" else 0.3, hspace=0.12 if plot == "pair" else 0.6)
    for ax in canvas.axes if count else ():
        ax.locator_params(nbins=4)
    if plot == "ppc_interval":
        canvas.axes[0].set(title="", xlabel=figure.x_label, ylabel=wording.typeset(figure.y_label))
        if figure.options["group"] == "prior_predictive":
            seen = np.abs(shown["observed_data"].value.values)
            canvas.axes[0].set_yscale("symlog", linthresh=10 ** np.floor(np.log10(seen.mean() + 1e-9)))
            canvas.axes[0].yaxis.set_major_formatter(FuncFormatter(lambda y, _: wording.number(y)))
    elif plot != "pair":
        for place, ax in enumerate(panels := [ax for ax in canvas.axes if ax.axison and ax.has_data()]):
            title = lettered(ax.get_title(), place, len(panels))
            ax.set_title("")
            ax.set_title(title, loc="left")
    return canvas
