"""The stand model conditioned on towers, by weighting its draws. Each tower is also predicted from the others alone.

    NEP[tower, year] = NPP[tower, year] − respiration_factor × respiration[tower, year] + site[tower] + noise
    site ~ Normal(0, site_sd),  noise ~ Normal(0, year_sd)

NPP and respiration are the model's. The factor is the bias that all towers share. Many towers pin it and the two SDs
down so closely that few draws from their priors would keep any weight. So the factor, which is linear and has a normal
prior, is integrated out exactly, and the SDs are drawn from near their posterior.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayesc.core import seeds
from bayesc.core.errors import InputError
from bayesc.core.records import Interval
from bayesc.data.tables.towers import Towers
from bayesc.models.base import Draws
from bayesc.priors.distributions import Prior
from bayesc.priors.files import Priors
from bayesc.sampling.diagnostics import MIN_ESS

FACTOR = "respiration_factor"
ERRORS = ("site_sd", "year_sd")
PROPOSALS = (16_000, 160_000)
"""The second number of draws is tried if weighting the first leaves too few."""
KEPT = 4000
ENOUGH = MIN_ESS
_SDS_PER_DRAW = 8
_PILOT_DRAWS = 100
_CELL_EDGES = special.ndtr(np.linspace(-6, 6, 81))
"""The grid on which the SDs' posterior is sketched, as quantiles of their priors."""


@dataclass(frozen=True)
class Calibration:
    """The `prior` and `posterior` draws, the `skill` on towers left out, and the fewest effective draws behind any.

    `tried` counts the draws that were weighted.
    """

    prior: Draws
    posterior: Draws
    skill: pd.DataFrame
    effective: float
    tried: int


class _Record(NamedTuple):
    """All that the likelihood needs of one tower's years, each by draw.

    `modelled` is the model's mean respiration, and `implied` is the model's mean NPP less the measured NEP. The sums
    of squares and products are those of the years about these two means.
    """

    years: np.ndarray
    modelled: np.ndarray
    implied: np.ndarray
    modelled_squares: np.ndarray
    products: np.ndarray
    implied_squares: np.ndarray


def _record(measured: np.ndarray, npp: np.ndarray, respiration: np.ndarray) -> np.ndarray:
    """The fields of a `_Record` (field, draw), from a tower's NEP (year) and the model's fluxes (year, draw)."""
    implied = npp - measured[:, None]
    modelled_anomaly = respiration - respiration.mean(axis=0)
    implied_anomaly = implied - implied.mean(axis=0)
    return np.array(
        _Record(
            years=np.full(npp.shape[1], len(measured)),
            modelled=respiration.mean(axis=0),
            implied=implied.mean(axis=0),
            modelled_squares=(modelled_anomaly**2).sum(axis=0),
            products=(modelled_anomaly * implied_anomaly).sum(axis=0),
            implied_squares=(implied_anomaly**2).sum(axis=0),
        )
    )


def _terms(fields: np.ndarray, site_sd: np.ndarray, year_sd: np.ndarray) -> np.ndarray:
    """One tower's log likelihood at a factor f is −(a f² − 2 b f + c) / 2. This gives a, b and c by (draw, SDs)."""
    record = _Record(*fields[..., None])
    within = year_sd**2
    between = site_sd**2 + within / record.years
    log_determinant = np.log(between) + (record.years - 1) * np.log(within)
    return np.array(
        [
            record.modelled**2 / between + record.modelled_squares / within,
            record.modelled * record.implied / between + record.products / within,
            record.implied**2 / between + record.implied_squares / within + log_determinant,
        ]
    )


class _Factor(NamedTuple):
    """The factor's normal posterior, and the log likelihood with the factor integrated out."""

    mean: np.ndarray
    sd: np.ndarray
    log_likelihood: np.ndarray


def _integrated(terms: np.ndarray, prior: Prior) -> _Factor:
    a, b, c = terms
    prior_mean = (prior.lower + prior.upper) / 2
    prior_variance = 0 if prior.fixed else prior.scale**2
    gain = 1 + prior_variance * a
    variance = prior_variance / gain
    pull = b - prior_mean * a
    at_prior_mean = a * prior_mean**2 - 2 * b * prior_mean + c
    log_likelihood = -(at_prior_mean - variance * pull**2 + np.log(gain)) / 2
    return _Factor(prior_mean + variance * pull, np.sqrt(variance), log_likelihood)


def _propose_sds(
    records: np.ndarray, priors: Priors, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Several pairs of SDs for each draw, and the log of their prior density over that which they were drawn from."""
    widths = np.diff(_CELL_EDGES)
    cells = np.indices((len(widths), len(widths))).reshape(2, -1)
    prior_chance = widths[cells].prod(axis=0)

    def sds_at(shares: np.ndarray) -> list[np.ndarray]:
        return [priors.get(name).quantile(share) for name, share in zip(ERRORS, shares, strict=True)]

    centres = sds_at(_CELL_EDGES[cells] + widths[cells] / 2)
    terms = sum(_terms(record[:, :_PILOT_DRAWS], *centres) for record in records)
    log_likelihood = special.logsumexp(_integrated(np.asarray(terms), priors.get(FACTOR)).log_likelihood, axis=0)
    # The proposal is wider than the posterior, and includes the prior, so that it serves with any one tower left out.
    chance = 0.8 * special.softmax((log_likelihood + np.log(prior_chance)) / 2) + 0.2 * prior_chance
    chosen = rng.choice(len(chance), (records.shape[-1], _SDS_PER_DRAW), p=chance / chance.sum())
    places = cells[:, chosen]
    site_sd, year_sd = sds_at(_CELL_EDGES[places] + widths[places] * rng.random(places.shape))
    return site_sd, year_sd, np.log(prior_chance[chosen] / chance[chosen])


def _resample(log_weight: np.ndarray, rng: np.random.Generator) -> tuple[tuple[np.ndarray, ...], float]:
    """Places of `KEPT` draws by systematic resampling, and the effective number of the model's own draws."""
    weight = special.softmax(log_weight)
    places = np.searchsorted(np.cumsum(weight), (np.arange(KEPT) + rng.random()) / KEPT).clip(max=weight.size - 1)
    return np.unravel_index(rng.permutation(places), weight.shape), float(1 / (weight.sum(axis=1) ** 2).sum())


def require_priors(priors: Priors) -> None:
    """Refuse priors that the likelihood cannot use."""
    if priors.get(FACTOR).distribution not in ("normal", "fixed"):
        raise InputError(f"The prior of '{FACTOR}' must be normal, or one value. Give distribution = \"normal\".")
    if priors.get("year_sd").upper <= 0:
        raise InputError("The prior of 'year_sd' is fixed at 0. Give a positive value.")


def calibrate(
    towers: Towers,
    draws: Draws,
    fluxes: Iterable[tuple[np.ndarray, np.ndarray]],
    priors: Priors,
    interval: Interval,
    seed: int,
) -> Calibration:
    """Weight the model's `draws`, whose `fluxes` are NPP and respiration (row, draw), one batch of draws at a time."""
    rng = seeds.generator(seed, "towers")
    nep = towers.rows.nep.to_numpy()
    rows_of = {name: np.flatnonzero(towers.rows.tower == name) for name in towers.stands.stand}
    batches = [[_record(nep[rows], npp[rows], rh[rows]) for rows in rows_of.values()] for npp, rh in fluxes]
    records = np.concatenate(batches, axis=-1)
    site_sd, year_sd, log_ratio = _propose_sds(records, priors, rng)
    all_terms = np.asarray(sum(_terms(record, site_sd, year_sd) for record in records))

    def posterior(terms: np.ndarray) -> tuple[np.ndarray, Draws, float]:
        """Which of the model's draws are kept; the factor and the SDs that go with them; and their effective number."""
        factor = _integrated(terms, priors.get(FACTOR))
        places, effective = _resample(factor.log_likelihood + log_ratio, rng)
        values = {"site_sd": site_sd[places], "year_sd": year_sd[places]}
        return places[0], values | {FACTOR: rng.normal(factor.mean[places], factor.sd[places])}, effective

    kept, values, fewest = posterior(all_terms)
    skill = []
    for (name, rows), fields in zip(rows_of.items(), records, strict=True):
        others_kept, others, effective = posterior(all_terms - _terms(fields, site_sd, year_sd))
        fewest = min(fewest, effective)
        record = _Record(*fields)
        measured = nep[rows].mean()
        npp = record.implied + measured
        expected = npp[others_kept] - others[FACTOR] * record.modelled[others_kept]
        residual_sd = np.sqrt(others["site_sd"] ** 2 + others["year_sd"] ** 2 / len(rows))
        predicted, lower, upper = interval.of(rng.normal(expected, residual_sd)).values()
        skill.append(
            {
                "tower": name,
                "years": len(rows),
                "measured": measured,
                "predicted": predicted,
                "lower": lower,
                "upper": upper,
                "error": predicted - measured,
                "covered": lower <= measured <= upper,
                "uncalibrated": np.median(npp - record.modelled),
            }
        )
    return Calibration(
        prior=draws | {name: priors.get(name).draw(rng, KEPT) for name in values},
        posterior={name: x[kept] for name, x in draws.items()} | values,
        skill=pd.DataFrame(skill),
        effective=fewest,
        tried=records.shape[-1],
    )
