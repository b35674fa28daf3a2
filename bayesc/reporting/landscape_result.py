"""A landscape's joint draws as findings, tables and figures."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayesc.core import wording
from bayesc.core.records import Check, Figure, Interval, Result, Table
from bayesc.inference.idata import DRAW_DIMS
from bayesc.inference.summaries import Quantity, summary_table
from bayesc.propagation import factors
from bayesc.propagation.budget import Budget, unit_of
from bayesc.propagation.factors import Values
from bayesc.propagation.landscape import FLUX, Landscape
from bayesc.propagation.scenarios import BASELINE
from bayesc.reporting.fit_result import prior_table

MAPPED = (
    ("soil_stock_mean", "soil carbon (kg C/m²)", "amount"),
    ("soil_nbp_mean", "soil NBP (g C/m²/yr)", "signed"),
    ("p_sink", "probability of a sink", "share"),
)


def quantity_table(quantities: list[Quantity], interval: Interval, group: str | None = None) -> pd.DataFrame:
    """Summarise derived quantities, calling their second column `group`, or dropping it."""
    table = summary_table(quantities, interval).rename(columns={"parameter": "quantity", "group": group or "group"})
    return table if group else table.drop(columns="group")


def as_dataset(draws: Values, units: str | Mapping[str, str], dims: tuple[str, ...] = DRAW_DIMS) -> xr.Dataset:
    """Label draws for ``draws.nc``."""
    return xr.Dataset(
        {name: (dims, x, {"units": units if isinstance(units, str) else units[name]}) for name, x in draws.items()}
    )


def scenario_table(runs: Mapping[str, Values], units: Mapping[str, str], interval: Interval) -> pd.DataFrame:
    """Each scenario's outputs, and their differences from the baseline, draw by draw."""
    quantities = [
        (key, scenario, unit, found[key])
        for scenario, found in runs.items()
        for name, unit in units.items()
        for key in (name, f"{name}_change")
        if scenario != BASELINE
    ]
    table = quantity_table(quantities, interval, "scenario").drop(
        columns=["mean", "sd", "mcse", "ess_bulk", "ess_tail", "r_hat"]
    )
    return table[["scenario", *table.columns.drop("scenario")]]


def _budget_finding(name: str, found: Values, even: np.ndarray, area: float, interval: Interval) -> str:
    nbp = found[f"{name}_nbp"]
    sink = float((nbp > 0).mean())
    verdict = (
        "probably a sink"
        if sink >= 0.9
        else "probably a source"
        if sink <= 0.1
        else "neither clearly a sink nor a source"
    )
    text = (
        f"Over {wording.number(area, 4)} km², the {name} is {verdict}: its net biome productivity (NBP) is "
        f"{interval.words(nbp, FLUX)}, and the probability of a sink is {wording.percent(sink, nbp.size)}. "
        f"Without fire it gains {interval.words(found[f'{name}_nep'], FLUX)}"
    )
    if not np.any(found[f"{name}_fire_loss"]) or np.isinf(np.median(even)):
        return f"{text}."
    return f"{text}; fires every {interval.words(even)} years would cancel that."


def _remarks(landscape: Landscape) -> list[Check]:
    checks = factors.unconverged(landscape.fits)
    for pool in ("surface", "deep"):
        if classes := [label for label, own, basis in landscape.basis if own == pool and basis == "prior only"]:
            text = f"The {pool} rates of {wording.joined(classes)} rest on priors alone."
            checks.append(Check("Prior-only classes", "note", text, f"Give --{pool} a fit for them, if you have data."))
    if landscape.typical:
        text = (
            f"The curve of {wording.joined(dict.fromkeys(landscape.typical))} is that of a typical group, not a mean."
        )
        checks.append(Check("Not a mean", "warn", text, "Name the group 'average' in place of 'population'."))
    for fit in landscape.stocks:
        if not fit.model.family.follows_mean:
            text = f"The {fit.result.title} has Student-t scatter, so on skewed plots its curve is below their mean."
            checks.append(Check("Not a mean", "warn", text, "Fit it again under the default --family."))
        unit, oldest = fit.model.data.unit, fit.model.data.rows.age_high.max()
        if " C" not in unit:
            text = (
                f"The {fit.result.title} is in {unit}, which is taken to be {'half' if ' DM' in unit else 'all'} "
                f"carbon."
            )
            checks.append(
                Check("Carbon or dry mass", "note", text, "Write 'kg C/m2' for carbon, and 'kg DM/m2' for dry mass.")
            )
        if "cycle" not in fit.model.curve.supplies and landscape.strata.age.max() > 1.5 * oldest:
            text = (
                f"Strata reach {landscape.strata.age.max():.0f} years, but the {fit.result.title} has no data past "
                f"{oldest:.0f}."
            )
            checks.append(
                Check("Extrapolation", "warn", text, "Add older sites, or say that the curve is extrapolated.")
            )
    return checks


def describe(landscape: Landscape, carried: Budget, interval: Interval, seed: int) -> Result:
    """Word a landscape's budget."""
    area, runs, by_class, even = carried.area, carried.runs, carried.by_class, carried.break_even
    found, budgets, scenarios = runs[BASELINE], list(even), list(runs)[1:]
    whole: list[Quantity] = [(name, "", unit_of(name), draws) for name, draws in found.items()]
    breaks = [(f"{name}_break_even_interval", "", "yr", draws) for name, draws in even.items()]
    classes = quantity_table(
        [(n, c, unit_of(n), x) for c, own in by_class.items() for n, x in own.items()], interval, "class"
    )
    budget = quantity_table(whole + breaks, interval)
    budget["p_sink"] = [(x > 0).mean() if name.endswith(("_nep", "_nbp")) else np.nan for name, *_, x in whole + breaks]

    result = Result("Landscape carbon budget", [_budget_finding(n, found, even[n], area, interval) for n in budgets])
    how = f"with {interval}s. A positive flux is a gain by the land."
    result.tables = [
        Table(
            "budget",
            f"Stocks and fluxes for each m² of the strata, {how}",
            budget.drop(columns=["mcse", "ess_tail"]),
            main=True,
        ),
        Table(
            "area-totals", f"Totals over {wording.number(area, 4)} km², {how}", quantity_table(carried.totals, interval)
        ),
        Table("classes", f"Stocks and fluxes for each m² of each class, {how}", classes),
        Table(
            "basis",
            "Where each class's rates come from.",
            pd.DataFrame(landscape.basis, columns=["class", "pool", "basis"]),
        ),
        prior_table(
            (key.replace("/", " "), prior) for factor in landscape.factors for key, prior in factor.priors.items()
        ),
    ]
    if scenarios:
        units = dict.fromkeys(["surface_flux", "deep_flux", *(f"{name}_nbp" for name in budgets)], FLUX)
        caption = f"Scenarios, and their changes from the baseline taken draw by draw: medians {how}"
        result.tables.append(Table("scenarios", caption, scenario_table(runs, units, interval)))
        changes = [f"{name}, {interval.words(runs[name]['soil_nbp_change'])}" for name in scenarios]
        result.findings.append(f"Change in soil NBP (g C/m²/yr) by scenario: {'; '.join(changes)}.")
    label = f"NBP ({wording.unit(FLUX)})"
    density = pd.concat(
        pd.DataFrame({"panel": f"{name} budget", "x": found[f"{name}_nbp"].ravel()}) for name in budgets
    )
    nbp = classes[classes.quantity.str.endswith("_nbp")]
    nbp = nbp.assign(label=nbp["class"], series=nbp.quantity.str.replace("_nbp", " budget"))[
        ["label", "series", "median", "lower", "upper"]
    ]
    result.figures = [
        Figure("nbp", "Distribution of NBP over the whole area. Right of 0 is a sink.", "density", density, label),
        Figure("nbp-by-class", f"NBP by class: median and {interval}.", "intervals", nbp, label, main=False),
    ]
    result.checks = [factors.convergence(whole, interval), *_remarks(landscape)]
    result.findings += [f"{check.text} {check.advice}" for check in result.checks if check.name == "Not a mean"]
    result.methods = [
        f"We carried {found['soil_nbp'].size:,} joint draws through {landscape.strata.patch.nunique()} strata, after "
        f"Rapalee et al. (1998). "
        "Each fit entered by whole posterior draws, thinned evenly where fits differed in length; "
        "other inputs were drawn from the "
        "tabulated priors. "
        "A stratum's soil flux was the slope of its surface curve at its age, plus deep input less deep k "
        "times the deep stock. "
        "NBP was that net ecosystem production less the burnt share of each stock over the fire interval. "
        "The NPP factor scaled the inputs, and the stocks built since fire."
        + " The ecosystem budget added the fitted curves of live trees or dead wood."
        * (len(budgets) > 1)
    ]
    result.citations = ["rapalee1998"]
    stacked = {name: np.stack([run[name] for run in runs.values()]) for name in found}
    result.draws = as_dataset(stacked, {name: unit_of(name) for name in found}, ("scenario", *DRAW_DIMS))
    result.draws = result.draws.assign_coords(
        {"scenario": list(runs)} | {key: (DRAW_DIMS, x) for key, x in carried.indices.items()}
    )
    result.settings = {
        "seed": seed,
        "interval": interval.mass,
        "fits": [fit.settings["fingerprint"] for fit in landscape.fits],
    }
    return result
