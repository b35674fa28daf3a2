"""An NBP run's totals by zone, summed draw by draw."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesc.core.records import Interval
from bayesc.data.grids.stands import ALL, Stands
from bayesc.propagation.names import FLUX
from bayesc.propagation.pixels import Job, TileResult
from bayesc.propagation.stands import RECENT

TOTAL = "Gg C/yr"


def _area_means(
    totals: np.ndarray, area: np.ndarray, zones: list[str], years: np.ndarray, steps: list[str]
) -> xr.Dataset:
    """Totals (case, zone, flux, year, draw) as labelled fluxes for each m², with all zones together first."""
    if zones != [ALL]:
        totals = np.concatenate([totals.sum(axis=1, keepdims=True), totals], axis=1)
        area = np.array([area.sum(), *area])
        zones = [ALL, *zones]
    npp, respiration, lost = np.moveaxis(totals, 2, 0) / np.where(area > 0, area, np.inf)[:, None, None]
    nbp = npp - respiration - lost
    fluxes = {
        "nbp": nbp[-1],
        "npp": npp[-1],
        "respiration": respiration[-1],
        "nep": (nbp + lost)[-1],
        "disturbance": lost[-1],
    }
    fluxes |= dict(zip(steps, nbp[:-1], strict=True))
    variables = {name: (("zone", "year", "draw"), x, {"units": FLUX}) for name, x in fluxes.items()}
    return xr.Dataset(variables, {"zone": zones, "year": years, "area": ("zone", area, {"units": "km2"})})


def gather(
    stands: Stands, job: Job, parts: Iterable[tuple[Any, TileResult]], keep: Callable[[Any, np.ndarray], None]
) -> xr.Dataset:
    """The draws of each zone's mean fluxes, from every window's part. `keep` is handed each window with its maps."""
    (cases, years, draws) = job.size
    codes = list(stands.zones)
    totals = np.zeros((cases, len(codes), 3, years, draws))
    area = np.zeros(len(codes))
    for window, part in parts:
        keep(window, part.maps)
        totals[:, np.searchsorted(codes, part.zones)] += part.totals
        area[np.searchsorted(codes, part.zones)] += part.area
    return _area_means(totals, area, list(stands.zones.values()), stands.forcing.years, job.steps)


def recent(draws: xr.Dataset) -> xr.Dataset:
    """The means over the last years."""
    return draws.isel(year=slice(-RECENT, None)).mean("year")


def over_area(flux: xr.DataArray) -> xr.DataArray:
    """A flux for each m² as a total over its zone."""
    return flux * flux.area / 1000


def effects(recent: xr.Dataset) -> dict[str, xr.DataArray]:
    """What each case adds to the one before."""
    modelled = recent.get("nbp_uncorrected", recent.nbp)
    added = {
        "age and disturbance": recent.nbp_age_only,
        "climate": recent.nbp_plus_climate - recent.nbp_age_only,
        "CO₂ and nitrogen": modelled - recent.nbp_plus_climate,
    }
    if "nbp_uncorrected" in recent:
        added["the correction to the towers"] = recent.nbp - modelled
    return added


def yearly(draws: xr.Dataset, interval: Interval) -> pd.DataFrame:
    """The table of ``totals.csv``."""
    table = draws.nbp.isel(draw=0).to_dataframe().reset_index()[["zone", "year", "area"]]
    columns: dict[str, Any] = {"unit": TOTAL}
    for name in ("nbp", "npp", "respiration", "nep", "disturbance"):
        total = over_area(draws[name]).values.reshape(len(table), -1)
        ends = interval.of(total, axis=1)
        columns |= {f"{name}_mean": total.mean(axis=1), f"{name}_sd": total.std(axis=1, ddof=1)}
        columns |= {f"{name}_lower": ends["lower"], f"{name}_upper": ends["upper"]}
        columns |= {"p_sink": (total > 0).mean(axis=1)} if name == "nbp" else {}
    return table.rename(columns={"area": "area_km2"}).assign(**columns)
