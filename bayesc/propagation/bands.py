"""Two published curves, under draws of their parameters."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesc.core import resources
from bayesc.data import units
from bayesc.inference.fit import CurveFit
from bayesc.models.base import Draws
from bayesc.models.catalogue.chapman_richards import LEGACY
from bayesc.models.means import MeanCurve
from bayesc.priors.distributions import Prior
from bayesc.priors.files import Priors
from bayesc.process.moss_spread import site_flux
from bayesc.propagation import factors
from bayesc.propagation.names import STOCK

MOSS_AGES = np.arange(121.0)
LEGACY_AGES = np.arange(301.0)


def _draw(priors: Mapping[str, Prior], seed: int) -> Draws:
    return factors.joint_draws([factors.from_priors("priors", priors)], seed)


def moss_priors(priors: Priors) -> dict[str, Prior]:
    """The parameters of moss spread. Those without a prior keep the paper's values."""
    table = pd.read_csv(resources.bundled("datasets", "harden_moss_spread"))
    priors.given.require_known(table.parameter)
    return {
        name: priors.get(name, unit)
        if priors.written(name)
        else Prior("fixed", value, value, unit, "Harden et al. 1997, Figure 8")
        for name, value, unit in table.itertuples(index=False)
    }


def moss_fluxes(priors: Mapping[str, Prior], seed: int) -> Draws:
    """Each cover's flux in g C/m²/yr, as (chain, draw, age)."""
    values = {name: draws[..., None] for name, draws in _draw(priors, seed).items()}
    return {name: 1000 * flux for name, flux in site_flux(MOSS_AGES, values).items()}


def _legacy(curve: MeanCurve, scale: float) -> tuple[Draws, Draws]:
    by_age = curve.map(lambda draws: draws[..., None])
    total = scale * by_age.stock(LEGACY_AGES)
    new = scale * by_age.mean(lambda parameters: curve.curve.stock(LEGACY_AGES, {**parameters, "initial": 0.0}))
    low = {"age_at_minimum": LEGACY_AGES[total.argmin(axis=-1)], "minimum": total.min(axis=-1)}
    return {"total": total, "legacy": total - new, "new": new}, low | {
        "loss_at_minimum": total[..., 0] - low["minimum"]
    }


def legacy_of_priors(priors: Mapping[str, Prior], seed: int) -> tuple[Draws, Draws]:
    """Legacy, new and total soil carbon as (chain, draw, age); and the age, stock and loss at its minimum."""
    values = _draw(priors, seed)
    return _legacy(MeanCurve(LEGACY, values | {"k_slow": values["k_fast"] * values["slow_ratio"]}), 1.0)


def legacy_of_fit(fit: CurveFit, group: str) -> tuple[Draws, Draws]:
    """The same, from a fit of the legacy form."""
    return _legacy(fit.curves.curve(group), units.factor(fit.model.data.unit, STOCK) or 1.0)
