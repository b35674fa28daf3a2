"""This year's budget as findings, tables and figures."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesc.core import wording
from bayesc.core.findings import Finding
from bayesc.core.records import Figure, Interval, Result, Table
from bayesc.inference.idata import DRAW_DIMS
from bayesc.models.base import Draws, Quantity
from bayesc.propagation import factors
from bayesc.propagation.landscape.budget import Budget
from bayesc.propagation.landscape.courses import SHARED_ERRORS
from bayesc.propagation.landscape.disturbances import FIRE
from bayesc.propagation.landscape.ledger import Outputs
from bayesc.propagation.landscape.model import Landscape
from bayesc.propagation.landscape.parameters import index_key
from bayesc.propagation.names import FLUX, STOCK, Key, Output
from bayesc.propagation.scenarios import BASELINE
from bayesc.reporting.landscape import words
from bayesc.reporting.summaries import as_dataset, quantity_table, scenario_table

_LARGEST_CLASSES = 4
_POOL_FLUX = "A pool's flux leaves out what disturbances take from it or add to it, such as buried char."


def mapped(budget: str) -> tuple[tuple[str, str, str], ...]:
    """The maps that the report shows."""
    return (
        (f"{budget}_stock_mean", f"{budget} carbon (kg C/m²)", "amount"),
        (f"{budget}_nbp_mean", f"{budget} NBP (g C/m²/yr)", "signed"),
        ("p_sink", "probability of a sink", "share"),
    )


def _losses(outputs: Outputs, name: str) -> dict[str, np.ndarray]:
    return {key.cause: draws for key, draws in outputs.items() if key.subject == name and key.cause and draws.any()}


def _answer(landscape: Landscape, budget: Budget, name: str, interval: Interval) -> Finding:
    """Whether one budget is a sink, and by how much."""
    outputs = budget.runs[BASELINE]
    nbp = budget.nbp(name)
    p_sink = budget.p_sink(name, nbp)
    area = f"{wording.number(landscape.inventory.area, 4)} km²"
    opening = f"In {landscape.year}, over {area}," if landscape.year else f"Over {area},"
    if budget.is_in_balance(name, nbp):
        state = "in balance"
    elif np.ptp(nbp) == 0:
        state = "a carbon sink" if p_sink > 0.5 else "a carbon source"
    else:
        surely = "very " if not 0.01 <= p_sink <= 0.99 else ""
        state = f"{surely}{words.verdict(p_sink)} (the probability of a sink is {wording.percent(p_sink, nbp.size)})"
    text = f"{opening} the {name} is {state}. "

    gain = "net gain of carbon, or net biome productivity (NBP),"
    if "interval" in landscape.plans[BASELINE].timed.values():
        hazards = "fires" if list(_losses(outputs, name)) == [FIRE] else "disturbances"
        text += f"Allowing for the yearly chance of {hazards}, its {gain} is {interval.words(nbp, FLUX)}."
    else:
        text += f"This year its {gain} is {interval.words(nbp, FLUX)}."
    return Finding(text, f"budget.{name}", numbers=interval.of(nbp) | {"p_sink": p_sink})


def _terms(landscape: Landscape, budget: Budget, name: str, interval: Interval) -> Finding:
    """The stock of one budget, and what its NBP is made of."""
    outputs = budget.runs[BASELINE]
    nep = outputs[Output(name, "nep")]
    text = f"The {name} holds {words.stock_words(landscape, outputs[Output(name, 'stock')], interval)}."
    losses = _losses(outputs, name)
    if losses:
        taken = wording.joined(f"{wording.spoken(cause)} {_takes(lost, interval)}" for cause, lost in losses.items())
        text += f" By growth less decay it {interval.gains_or_loses(nep, FLUX)}, while {taken}."
    else:
        text += " Nothing disturbs it this year, so its NBP is its growth less its decay."
    if name in budget.break_even and np.isfinite(np.median(budget.break_even[name])):
        text += f" A fire every {interval.words(budget.break_even[name])} years would just cancel the gain."
    return Finding(text, f"terms.{name}", numbers=interval.of(nep))


def _takes(lost: np.ndarray, interval: Interval) -> str:
    return f"takes {interval.words(lost)}" if np.median(lost) >= 0 else f"adds {interval.words(-lost)}"


def _contributions(landscape: Landscape, budget: Budget, interval: Interval) -> tuple[Finding, Table]:
    """What each class adds to the whole area's NBP. The means add up, as medians do not."""
    parts: list[Quantity] = [
        (f"{name}_nbp", label, FLUX, budget.shares[label] * outputs[Output(name, "nbp")])
        for name in landscape.budgets
        for label, outputs in budget.by_class.items()
    ]
    table = quantity_table(parts, interval, "class")
    table["mean"] = [draws.mean() for *_, draws in parts]

    first = next(iter(landscape.budgets))
    means = table[table.quantity == f"{first}_nbp"].set_index("class")["mean"].sort_values(key=abs, ascending=False)
    shown = {wording.classes([label]): mean for label, mean in means[:_LARGEST_CLASSES].items()}
    if len(means) > _LARGEST_CLASSES:
        shown["the other classes"] = means[_LARGEST_CLASSES:].sum()
    said = wording.joined(f"{wording.to_place(mean, 0.1)} from {name}" for name, mean in shown.items())
    total = f"{wording.to_place(means.sum(), 0.1)} {wording.unit(FLUX)}"
    text = f"The {first}'s mean NBP of {total} is the sum of these parts, each weighted by its area: {said}."
    caption = f"What each class adds to the NBP of the whole area: median, {interval} and mean. The means add up."
    return Finding(text, "contributions", numbers=dict(means)), Table("contributions", caption, table)


def scenario_finding(changes: dict[str, Draws], what: str, key: str, interval: Interval) -> Finding:
    """Each scenario's change in `what`, by budget. The widest budget comes first."""
    sentences = []
    for name, by_scenario in reversed(changes.items()):
        said = wording.joined(
            f"by {interval.words(draws)} under '{scenario}'" for scenario, draws in by_scenario.items()
        )
        sentences.append(f"In {wording.unit(FLUX)}, the {name}'s {what} changes {said}.")
    numbers = {
        f"{name}.{scenario}": float(np.median(draws))
        for name, by_scenario in changes.items()
        for scenario, draws in by_scenario.items()
    }
    return Finding(" ".join(sentences), key, numbers=numbers)


def _scenarios(landscape: Landscape, budget: Budget, interval: Interval) -> Result:
    if not landscape.scenarios:
        return Result("")
    first_pools = next(iter(landscape.budgets.values()))
    shown = [*(Output(pool, "flux") for pool in first_pools), *(Output(name, "nbp") for name in landscape.budgets)]
    usual = budget.runs[BASELINE]
    runs = {
        scenario: {**outputs, **{f"{name}_change": outputs[name] - usual[name] for name in shown}}
        for scenario, outputs in budget.runs.items()
    }
    caption = f"This year under each scenario, and its change from the baseline: medians with {interval}s."
    table = Table("scenarios", caption, scenario_table(runs, dict.fromkeys(shown, FLUX), interval))
    changes = {
        name: {scenario: budget.nbp(name, scenario) - budget.nbp(name) for scenario in landscape.scenarios}
        for name in landscape.budgets
    }
    return Result("", [scenario_finding(changes, "NBP in this year", "scenarios", interval)], [table])


def _figures(landscape: Landscape, budget: Budget, classes: pd.DataFrame, interval: Interval) -> list[Figure]:
    outputs = budget.runs[BASELINE]
    terms = []
    for name in landscape.budgets:
        gains = {"growth less decay (NEP)": outputs[Output(name, "nep")]}
        gains |= {wording.spoken(cause): -lost for cause, lost in _losses(outputs, name).items()}
        gains["net gain (NBP)"] = budget.nbp(name)
        terms += [{"label": label, "series": name} | interval.of(draws) for label, draws in gains.items()]
    caption = f"This year's budget: median and {interval}. Right of 0 is a gain by the land, and left of it a loss."
    gain = f"gain of carbon ({wording.unit(FLUX)})"
    figures = [Figure("budget", caption, "intervals", pd.DataFrame(terms), gain, options={"mark": 0})]

    label = f"NBP ({wording.unit(FLUX)})"
    varying = [name for name in landscape.budgets if np.ptp(budget.nbp(name)) > 0]
    if varying:
        density = pd.concat(pd.DataFrame({"panel": name, "x": budget.nbp(name).ravel()}) for name in varying)
        caption = "The distribution of NBP over the whole area. Right of 0 is a sink."
        figures.append(Figure("nbp", caption, "density", density, label, main=False))

    series = classes.quantity.map({f"{name}_nbp": f"{name} budget" for name in landscape.budgets})
    by_class = classes.assign(label=classes["class"], series=series).dropna(subset="series")
    by_class = by_class[["label", "series", "median", "lower", "upper"]]
    caption = f"NBP by class: median and {interval}."
    return [*figures, Figure("nbp-by-class", caption, "intervals", by_class, label, main=False)]


def _draws(landscape: Landscape, values: Draws, budget: Budget) -> xr.Dataset:
    """Every output of every scenario. A loss to a disturbance that a scenario lacks is 0."""
    names = dict.fromkeys(name for outputs in budget.runs.values() for name in outputs)
    nothing = np.zeros_like(budget.total_area)
    stacked = {name: np.stack([outputs.get(name, nothing) for outputs in budget.runs.values()]) for name in names}
    draws = as_dataset(stacked, {name: name.unit for name in names}, ("scenario", *DRAW_DIMS))
    indices = {index_key(fit): (DRAW_DIMS, values[index_key(fit)]) for fit in landscape.fits}
    shared = [key for key in values if Key.of(key).name == SHARED_ERRORS]
    errors = {f"{SHARED_ERRORS}_{number}": (DRAW_DIMS, values[key]) for number, key in enumerate(shared, start=1)}
    return draws.assign_coords({"scenario": list(budget.runs)} | indices | errors)


def describe(landscape: Landscape, values: Draws, budget: Budget, interval: Interval) -> Result:
    """Word this year's budget."""
    outputs = budget.runs[BASELINE]
    whole: list[Quantity] = [(str(name), "", name.unit, draws) for name, draws in outputs.items()]
    break_even = [(f"{name}_break_even_interval", "", "yr", draws) for name, draws in budget.break_even.items()]
    table = quantity_table(whole + break_even, interval).drop(columns=["mcse", "ess_tail"])
    p_sink = {name: budget.p_sink(name.subject, draws) for name, draws in outputs.items() if name.is_net}
    table["p_sink"] = table.quantity.map(p_sink)

    totals: list[Quantity] = [
        (f"{name}_total", "", "Tg C" if name.unit == STOCK else "Gg C/yr", draws * budget.total_area / 1000)
        for name, draws in outputs.items()
    ]
    by_class: list[Quantity] = [
        (str(name), label, name.unit, draws) for label, each in budget.by_class.items() for name, draws in each.items()
    ]
    classes = quantity_table(by_class, interval, "class")
    contribution, contributions = _contributions(landscape, budget, interval)

    result = Result("Landscape carbon budget")
    result.findings = [_answer(landscape, budget, name, interval) for name in landscape.budgets]
    result.findings += [_terms(landscape, budget, name, interval) for name in landscape.budgets]
    if len(budget.by_class) > 1:
        result.findings.append(contribution)
    how = f"with {interval}s. A positive flux is a gain by the land."
    area = wording.number(landscape.inventory.area, 4)
    result.tables = [
        Table("budget", f"Stocks and fluxes for each m² of the strata, {how} {_POOL_FLUX}", table, main=True),
        Table("area-totals", f"Totals over {area} km², {how}", quantity_table(totals, interval)),
        Table("classes", f"Stocks and fluxes for each m² of each class, {how}", classes),
        contributions,
    ]
    result.figures = _figures(landscape, budget, classes, interval)
    result.checks = [factors.convergence(whole, interval)]
    result += _scenarios(landscape, budget, interval)
    result.draws = _draws(landscape, values, budget)
    return result
