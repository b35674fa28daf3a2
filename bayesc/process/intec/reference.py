"""The whole run in plain NumPy: the definition that the compiled kernel is tested against."""

from typing import NamedTuple

import numpy as np

from bayesc.process import curves
from bayesc.process.intec import pools
from bayesc.process.intec.parameters import CARBON_PER_NITROGEN, COVER_TABLE, RELEASED, YOUNG_FLOOR, Batch, Rates

FLUXES = ("npp", "respiration", "disturbance", "fire_release")
"""``fire_release`` is what a fire at the end of the year would release."""


class Run(NamedTuple):
    """`fluxes` (pixel, flux, year, draw) in g C/m²/yr, and `stocks` (pixel, pool, year, draw) at each year's end.

    Both are already multiplied by `scale` (pixel, draw), which makes the reference year's NPP the one given.
    """

    fluxes: np.ndarray
    scale: np.ndarray
    stocks: np.ndarray | None = None


def run(batch: Batch, keep_stocks: bool = False) -> Run:
    """Start each stand at equilibrium, hold its age there until its disturbance, then let it age."""
    years = len(batch.deposition)
    cover = tuple(COVER_TABLE[batch.cover].T[..., None])
    rates = Rates(cover, batch.silt_clay[:, None], batch.clay[:, None], batch.wood_rate, batch.deep_rate)
    shares = RELEASED[batch.disturbance].T[..., None]

    def age_in(year: int) -> np.ndarray:
        return batch.age - (years - 1 - year)

    def age_factor(age: np.ndarray) -> np.ndarray:
        return curves.npp_age(
            np.where(age < 0, batch.equilibrium_age, age), 1.0, batch.peak, batch.timescale, batch.shape
        )

    measured_at = age_in(batch.reference) if batch.npp_age < 0 else np.full_like(batch.age, batch.npp_age)
    base = batch.npp / np.maximum(age_factor(measured_at), YOUNG_FLOOR) / batch.growth[:, [batch.reference + 1]]
    start_npp = base * batch.growth[:, :1] * age_factor(np.full_like(batch.age, -1))
    state, _, start_nitrogen = pools.advance(pools.EMPTY, start_npp, batch.decay[:, :1], rates, 0.0)
    mineralised, scale = start_nitrogen, np.ones_like(base)
    fluxes = np.empty((len(base), len(FLUXES), years, base.shape[1]))
    stocks = np.empty((len(base), len(state), years, base.shape[1])) if keep_stocks else None
    # Stands older than the run burn and regrow first, under the equilibrium's forcing.
    for year in range(min(0, years - 1 - int(batch.age.max())), years):
        column, hit = [max(year + 1, 0)], (age_in(year) == 0).astype(float)
        lost, state = hit * pools.release(state, shares), pools.disturb(state, shares, hit)
        nitrogen = mineralised - start_nitrogen + (batch.deposition[year] if year >= 0 else 0) * batch.deposition_factor
        potential = base * batch.growth[:, column]
        potential = np.maximum(potential + CARBON_PER_NITROGEN * batch.nitrogen_uptake * nitrogen, potential / 2)
        npp = potential * age_factor(age_in(year))
        state, respiration, mineralised = pools.advance(state, npp, batch.decay[:, column], rates)
        if year == batch.reference:
            scale = base * batch.growth[:, column] / (potential + 1e-300)
        if year >= 0:
            fluxes[:, :, year] = np.stack([npp, respiration, lost, pools.release(state, RELEASED[0])], axis=1)
            if stocks is not None:
                stocks[:, :, year] = np.stack(state, axis=1)
    factor = scale[:, None, None]
    return Run(fluxes * factor, scale, None if stocks is None else stocks * factor)
