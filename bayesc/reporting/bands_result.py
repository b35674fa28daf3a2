"""The bands of moss spread and of legacy carbon as findings, tables and figures."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesc.core.findings import Finding
from bayesc.core.records import Figure, Interval, Result, Table
from bayesc.inference.idata import DRAW_DIMS
from bayesc.models.base import Draws
from bayesc.models.catalogue.chapman_richards import LEGACY
from bayesc.priors.distributions import Prior
from bayesc.propagation.bands import LEGACY_AGES, MOSS_AGES
from bayesc.propagation.names import FLUX, STOCK
from bayesc.reporting.summaries import as_dataset, prior_table, quantity_table

_CYCLE_AGES = (5, 30, 60, 117)


def _bands(curves: Draws, ages: np.ndarray, interval: Interval) -> pd.DataFrame:
    ends = {name: interval.of(draws.reshape(-1, len(ages)), axis=0) for name, draws in curves.items()}
    return pd.concat(pd.DataFrame({"series": name, "x": ages} | band) for name, band in ends.items())


def moss_spread(flux: Draws, priors: Mapping[str, Prior], interval: Interval) -> Result:
    """Word each cover's flux (chain, draw, age)."""
    quantities = [(name, str(age), FLUX, x[..., age]) for name, x in flux.items() for age in _CYCLE_AGES]
    changes = [f"At {age} years it {interval.gains_or_loses(flux['site'][..., age], FLUX)}." for age in _CYCLE_AGES]
    opening = "The soil of the old black spruce site gains or loses carbon as its mosses spread after a fire."
    caption = f"Soil carbon flux for each m² of the site, by cover type: median and {interval} under the priors."
    bands = _bands(flux, MOSS_AGES, interval)
    return Result(
        "Moss spread over a fire cycle",
        [Finding(" ".join([opening, *changes]), "moss_spread")],
        [
            Table("moss-spread", caption, quantity_table(quantities, interval, "age")),
            prior_table(priors.items(), "moss-spread-priors"),
        ],
        [Figure("moss-spread", caption, "bands", bands, "years since fire", "flux (g C/m²/yr)")],
        methods=[
            "Each year's new area of moss started its own curve of accumulation, C = (I/k)(1 − exp(−k t)) (Harden et "
            "al. 1997, eqs. 5–6). The deep carbon under each moss received the fire's residue and decayed at first "
            "order, and the fen kept its measured stocks. The parameters were not fitted: "
            f"{flux['site'][..., 0].size:,} draws were taken from the tabulated priors."
        ],
        draws=as_dataset(flux, FLUX, (*DRAW_DIMS, "age")).assign_coords(age=MOSS_AGES),
    )


def legacy_carbon(stocks: Draws, low: Draws, basis: str, interval: Interval) -> Result:
    """Word the `stocks` (chain, draw, age) and their minimum. `basis` says where the draws are from."""
    units = {name: "yr" if name.startswith("age") else STOCK for name in low}
    finding = Finding(
        f"After a disturbance, old soil carbon decays while new carbon builds up. Their sum is lowest after "
        f"{interval.words(low['age_at_minimum'])} years, at {interval.words(low['minimum'], STOCK)}, which is "
        f"{interval.words(low['loss_at_minimum'], STOCK)} below its start. These figures come {basis}.",
        "legacy_minimum",
    )
    table = quantity_table([(name, "", units[name], x) for name, x in low.items()], interval)
    caption = f"Legacy and new soil carbon: median and {interval}, {basis}."
    bands = _bands(stocks, LEGACY_AGES, interval)
    return Result(
        "Legacy soil carbon",
        [finding],
        [Table("legacy-minimum", f"The minimum of soil carbon within 300 years, with {interval}s, {basis}.", table)],
        [Figure("legacy", caption, "bands", bands, "years since disturbance", "soil carbon (kg C/m²)")],
        methods=[f"Legacy and new soil carbon followed Sun et al. (2004), {LEGACY.equation}, with draws {basis}."],
        draws=as_dataset(low, units),
    )
