"""The stand model conditioned on towers, by weighting its draws. Each tower is also predicted from the others alone.

NEP[tower, year] = model[tower, year] + site[tower] + noise,  site ~ Normal(0, site_sd),  noise ~ Normal(0, year_sd)
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesc.core import seeds
from bayesc.core.errors import InputError
from bayesc.core.records import Interval
from bayesc.data.grids.stands import Stands
from bayesc.data.tables.towers import Towers
from bayesc.priors.files import Priors
from bayesc.process.intec import kernel
from bayesc.propagation.factors import Values
from bayesc.propagation.stands import SHARED, Ensemble
from bayesc.sampling.diagnostics import MIN_ESS

ERRORS = ("site_sd", "year_sd")
PROPOSALS, KEPT, ENOUGH = (16_000, 160_000), 4000, MIN_ESS
"""The second number of draws is tried if weighting the first leaves too few."""
_NODES, _LOT = 24, 1000


@dataclass(frozen=True)
class Calibration:
    """The `prior` and `posterior` draws, the `skill` on towers left out, and the fewest effective draws behind any."""

    prior: Values
    posterior: Values
    skill: pd.DataFrame
    effective: float


def _modelled(towers: Towers, stands: Stands, ensemble: Ensemble) -> np.ndarray:
    """NEP as (row, draw). A tower's age is known, and the error of its own NPP is part of its site term."""
    blocks = [stands.block(window).values for window in stands.windows(2**16)]
    own = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    tower, parts = pd.Index(stands.names).get_indexer(towers.rows.tower), []
    for start in range(0, len(ensemble.draws["npp"]), _LOT):
        draws = {name: x[start : start + _LOT] for name, x in ensemble.draws.items()}
        npp = own["npp"][:, None] * draws["npp"]
        fluxes = kernel.run(replace(ensemble, draws=draws).batch(own, npp, own["age"][:, None] + 0 * npp)).fluxes
        parts.append((fluxes[:, 0] - fluxes[:, 1])[tower, towers.rows.year - ensemble.forcing.years[0]])
    return np.hstack(parts)


def _pick(log_weight: np.ndarray, rng: np.random.Generator) -> tuple[tuple[np.ndarray, ...], float]:
    """Places of `KEPT` draws by systematic resampling, and the effective number of the model's own draws."""
    weight = np.exp(log_weight - log_weight.max())
    weight /= weight.sum()
    places = np.searchsorted(np.cumsum(weight), (np.arange(KEPT) + rng.random()) / KEPT).clip(max=weight.size - 1)
    return np.unravel_index(rng.permutation(places), weight.shape), float(1 / (weight.sum(axis=1) ** 2).sum())


def calibrate(
    towers: Towers, stands: Stands, ensemble: Ensemble, priors: Priors, interval: Interval, seed: int
) -> Calibration:
    """The two SDs are summed over a grid of their priors' quantiles, turned by a random amount for each draw."""
    rng, nep = seeds.generator(seed, "towers"), _modelled(towers, stands, ensemble)
    lattice = (np.arange(_NODES) * np.array([[1], [7]]) / _NODES)[:, None, :] + rng.random((2, nep.shape[1], 1))
    site, year = (priors.get(name).quantile(share % 1) for name, share in zip(ERRORS, lattice, strict=True))
    if not (year > 0).all():
        raise InputError("The prior of 'year_sd' is fixed at 0. Give a positive value.")
    miss, rows_of = towers.rows.nep.to_numpy()[:, None] - nep, towers.rows.groupby("tower", sort=False).indices

    def log_likelihood(rows: np.ndarray) -> np.ndarray:
        variance, own = site**2 + year**2 / len(rows), miss[rows, :, None]
        within = len(rows) * own.var(axis=0) / year**2 + 2 * (len(rows) - 1) * np.log(year)
        return -0.5 * (own.mean(axis=0) ** 2 / variance + np.log(variance) + within)

    total, skill, effective = np.sum([log_likelihood(rows) for rows in rows_of.values()], axis=0), [], []
    for name in towers.stands.stand:
        rows = rows_of[name]
        places, count = _pick(total - log_likelihood(rows), rng)
        noise = np.sqrt(site[places] ** 2 + year[places] ** 2 / len(rows)) * rng.standard_normal(KEPT)
        mean, measured = nep[rows].mean(axis=0), towers.rows.nep.iloc[rows].mean()
        predicted, lower, upper = interval.of(mean[places[0]] + noise).values()
        about = {
            "tower": name,
            "years": len(rows),
            "measured": measured,
            "predicted": predicted,
            "lower": lower,
            "upper": upper,
        }
        skill.append(
            about
            | {"error": predicted - measured, "covered": lower <= measured <= upper, "uncalibrated": np.median(mean)}
        )
        effective.append(count)
    places, count = _pick(total, rng)
    errors = dict(zip(ERRORS, (site, year), strict=True))
    posterior = {name: x[places[0]] for name, x in ensemble.draws.items()} | {
        name: x[places] for name, x in errors.items()
    }
    prior = ensemble.draws | {name: x[:, 0] for name, x in errors.items()}
    return Calibration(prior, posterior, pd.DataFrame(skill), min(count, *effective))


def calibrated_draws(saved: Mapping[str, object] | None, count: int) -> Values:
    """`count` of a calibration's joint draws, in place of those that the stands would share."""
    names = ("peak", "timescale", "shape", "wood_k", "deep_k", *SHARED)
    if saved is None or any(name not in saved for name in (*names, *ERRORS)):
        raise InputError("--calibration is not a calibration on towers. Give the --out folder of bayesc towers.")
    return {name: np.resize(np.asarray(saved[name]), count) for name in names}
