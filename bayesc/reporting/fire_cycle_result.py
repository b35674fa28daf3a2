"""The fire cycle's draws as findings, tables and figures."""

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.findings import Finding
from bayesc.core.records import Figure, Interval, Result, Table
from bayesc.models.base import Quantity
from bayesc.process import fire_cycle as process
from bayesc.propagation import factors
from bayesc.propagation.fire_cycle import DEGLACIATION, Cycles
from bayesc.propagation.names import STOCK
from bayesc.propagation.scenarios import BASELINE
from bayesc.reporting.summaries import as_dataset, quantity_table, scenario_table

MODEL = (
    "We used the fire-cycle mass balance of Manies et al. (2005). Between fires, stems grow at a constant rate, the "
    "moss and shallow soil follow dC/dt = I − C/τ, snags fall, and wood, char and deep carbon decay at first order. "
    "A fire burns shares of the stems, the shallow soil and the downed wood. It turns the other stems into snags and "
    "the rest of the shallow soil into char, and buries the remaining wood and the earlier char as deep carbon."
)


def _findings(cycles: Cycles, today: dict[str, np.ndarray], basis: str, interval: Interval) -> list[str]:
    baseline = cycles.runs[BASELINE]
    deep = Finding(
        f"Under {basis}, fires that repeat for ever bury a stock of {interval.words(baseline['deep'], STOCK)} of deep "
        f"soil carbon, of which {interval.words(100 * baseline['deep_from_wood'], '%')} came from wood. It decays at a "
        f"rate k of {interval.words(cycles.deep_k)} a year.",
        "deep_carbon",
        numbers=interval.of(baseline["deep"]),
    )
    emission = Finding(
        f"Each fire emits {interval.words(baseline['emission'], STOCK)}, which is "
        f"{interval.words(100 * baseline['npp_burnt'], '%')} of all that grew (the NPP) since the fire before.",
        "emission",
        numbers=interval.of(baseline["emission"]),
    )
    fixed, random = (interval.words(draws, STOCK) for draws in today.values())
    build_up = Finding(
        f"In the {DEGLACIATION:,} years since the ice left, a stand builds up {fixed} of deep carbon if fires come at "
        f"fixed intervals, and {random} if they come at random.",
        "build_up",
    )
    changes = [
        f"Under '{name}', the deep soil in the end {interval.gains_or_loses(run['deep_change'], STOCK)}."
        for name, run in cycles.runs.items()
        if name != BASELINE
    ]
    if not changes:
        return [deep, emission, build_up]
    remark = "In this model only a fire buries carbon, so more fires can leave more of it deep, and less above."
    return [deep, emission, build_up, Finding(" ".join([*changes, remark]), "scenarios")]


def _method(cycles: Cycles, basis: str) -> str:
    text = (
        f"{MODEL} The repeating cycle was solved in closed form for each of {cycles.deep_k.size:,} draws of {basis}. "
        f"Each draw was also run for {DEGLACIATION:,} years from bare ground, with fixed and with exponentially "
        "distributed fire intervals."
    )
    scenarios = [f"'{name}'" for name in cycles.runs if name != BASELINE]
    if scenarios:
        text += f" The same draws were used to compare {wording.joined(scenarios)} with the baseline."
    return text


def describe(cycles: Cycles, calibrated: bool, interval: Interval, seed: int) -> Result:
    """Word the repeating cycle, its build-up and the scenarios."""
    baseline = cycles.runs[BASELINE]
    basis = "the calibrated model" if calibrated else "the priors"
    today = {
        f"deep_today_{name}_intervals": deep[:, -1].reshape(baseline["deep"].shape)
        for name, deep in cycles.histories.items()
    }
    quantities: list[Quantity] = [("deep_k", "", "1/yr", cycles.deep_k)]
    quantities += [(name, "", unit, baseline[name]) for name, unit in process.OUTPUT_UNITS.items()]
    quantities += [(name, "", STOCK, draws) for name, draws in today.items()]
    result = Result("Fire cycles and deep carbon", _findings(cycles, today, basis, interval))
    caption = (
        f"The repeating cycle under {basis}, with {interval}s. Stems and shallow carbon are just before a fire, deep "
        "carbon just after."
    )
    table = quantity_table(quantities, interval).drop(columns=["mcse", "ess_tail"])
    result.tables = [Table("cycle", caption, table, main=True)]
    if len(cycles.runs) > 1:
        caption = f"Scenarios once the cycle has settled, and their changes draw by draw: medians with {interval}s."
        result.tables.append(Table("scenarios", caption, scenario_table(cycles.runs, process.OUTPUT_UNITS, interval)))
    bands = pd.concat(
        pd.DataFrame({"series": f"{name} intervals", "x": cycles.years} | interval.of(deep, axis=0))
        for name, deep in cycles.histories.items()
    )
    caption = f"Build-up of deep carbon: median and {interval}. Random intervals are exponential, with the same mean."
    result.figures = [Figure("build-up", caption, "bands", bands, "years since deglaciation", "deep carbon (kg C/m²)")]
    result.checks = [factors.convergence(quantities, interval)]
    result.methods = [_method(cycles, basis)]
    result.settings = {"seed": seed, "interval": interval.mass}
    units = {name: unit for name, _, unit, _ in quantities}
    result.draws = as_dataset({name: draws for name, *_, draws in quantities}, units)
    result.open_with("deep_carbon", "emission")
    return result


def describe_pawn(table: pd.DataFrame) -> Result:
    """Word the PAWN indices within a calibration."""
    noise = table.deep_carbon[table.parameter == "(dummy)"].item()
    clear = table[table.deep_carbon > 2 * noise].head(3)
    leaders = wording.joined(
        [f"{wording.spoken(row.parameter)} ({row.deep_carbon:.2f})" for row in clear.itertuples()] or ["no parameter"]
    )
    caption = (
        "PAWN indices within the calibrated posterior: "
        "the median Kolmogorov–Smirnov distance when one parameter is held "
        "in a tenth of its range. They are not shares of variance, and include the effect of correlated "
        "parameters. The dummy shows noise."
    )
    finding = Finding(
        f"Within the calibration, deep carbon depends most on {leaders}. These are PAWN indices, from 0 to 1, which "
        f"measure how far knowing a parameter shifts the result; chance alone gives {noise:.2f}.",
        "pawn",
    )
    methods = [
        "Within the correlated group, PAWN indices (Pianosi and Wagener 2018) were computed on the draws themselves."
    ]
    return Result("", [finding], [Table("pawn", caption, table)], methods=methods)
