"""Turnover from bulk radiocarbon. Each horizon is a mixed pool at steady state, or two side by side.

    log rate ~ Normal(log k_typical + depth_effect × position + group + profile, horizon_sd)
    Δ¹⁴C ~ Normal(reading(rate, arrival_age), error)

A bomb-era Δ¹⁴C fits two rates, and no sampler crosses between them, so each horizon's rate is summed over a grid.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError
from bayesc.data.observations import POPULATION
from bayesc.data.options import HorizonOptions
from bayesc.data.tables.horizons import read_horizons
from bayesc.data.tables.sheet import Source
from bayesc.models.rates.base import Centring, RateModel, Values, chosen_priors, sums
from bayesc.priors.files import Priors
from bayesc.process import turnover
from bayesc.process.curves import Array
from bayesc.process.milestones import Milestones
from bayesc.process.radiocarbon import Atmosphere

AVERAGE = "average"
_LOG_RATES = np.arange(np.log(1e-6), np.log(10), 0.01)
_WIDEST_STEP, _REACH = 0.35, 4.5
"""The most that nodes are apart in log rate, and the errors by which a rate may miss and keep its node."""
_ANY_DELTA, _ANY_LOG_FLUX = 1 / 2000, 1 / 10
"""The densities of a measurement that has nothing to do with its horizon's rate."""
_MANY_GROUPS = 12
"""Enough to keep their SD from 0."""
_TWO_POOLS = ("fast_turnover", "to_slow_pool")


@dataclass(frozen=True)
class _Grid:
    """Nodes, each of one `horizon`; and each pair of a `sample` with a `node` of its horizon."""

    horizon: np.ndarray
    log_rate: np.ndarray
    width: np.ndarray
    sample: np.ndarray
    node: np.ndarray
    held: np.ndarray


def _normal(miss: Array, sd: Array, xp: Any) -> Array:
    return -0.5 * (miss / sd) ** 2 - xp.log(sd * np.sqrt(2 * np.pi))


@dataclass(frozen=True)
class Turnover(RateModel):
    """With two pools, the rate that varies is the slow pool's. The fast pool and the split of the input are shared."""

    name = "turnover"
    title = "Turnover"
    options = HorizonOptions
    forms = ("one-pool", "two-pool")
    supplies: ClassVar = {"deep": {"deep_k": ("k", 1)}}
    parameter_words: ClassVar = {
        "k_typical": "the decay rate of a typical horizon",
        "depth_effect": "the change of k with depth",
        "arrival_age": "the age of carbon as it enters a horizon",
        "fast_turnover": "the turnover time of the fast pool",
        "to_slow_pool": "the share of the input that enters the slow pool",
    }

    @classmethod
    def read(cls, source: Source, form: str, priors: Priors, options: HorizonOptions) -> Self:
        data = read_horizons(source, options)
        rows, two_pools = data.rows, form == "two-pool"
        if two_pools and rows.horizon.is_unique and rows.flux.isna().all():
            raise InputError(
                f"{data.source} has one Δ¹⁴C for each horizon, which cannot carry two pools. Add a column "
                "'flux (g C/m2/yr)' or a second sampling year for some horizons, or leave --form out."
            )
        used = {"group_sd": rows.group.nunique() > 1, "profile_sd": rows.profile.nunique() > rows.group.nunique()}
        used |= {"depth_effect": rows.position.nunique() > 1, "resampling_error": not rows.horizon.is_unique}
        used |= {"flux_error": rows.flux.notna().any()} | dict.fromkeys(_TWO_POOLS, two_pools)
        chosen = chosen_priors(priors, [name for name in priors.defaults.entries if used.get(name, True)])
        if zero := [
            n for n in ("k_typical", "horizon_sd", "flux_error", *_TWO_POOLS) if n in chosen and not chosen[n].upper
        ]:
            raise InputError(f"The prior of '{zero[0]}' is fixed at 0. Give a positive value.")
        return cls(form, data, chosen)

    @classmethod
    def example(cls, form: str) -> tuple[pd.DataFrame, dict[str, Any]]:
        places = itertools.product("ab", "12", [0, 10, 30])
        rows = pd.DataFrame(places, columns=["cover", "profile", "top"]).assign(delta14c=-50, year=2000)
        rows = rows.assign(bottom=2 * rows.top + 10, **{"stock (kg C/m2)": 2.0})
        flux = {"flux (g C/m2/yr)": np.where(rows.top == 0, 50, np.nan)} if form == "two-pool" else {}
        return rows.assign(**flux), {"group": "cover"}

    @cached_property
    def observed(self) -> pd.DataFrame:
        rows = self.data.rows
        pooled = rows.groupby("horizon").agg(stock=("stock", "mean"), flux=("flux", "mean"), samples=("row", "size"))
        return rows.drop_duplicates("horizon").reset_index(drop=True).assign(**pooled)

    @cached_property
    def groups(self) -> list[str]:
        return list(self.observed.group.unique())

    @cached_property
    def profiles(self) -> list[str]:
        """The profiles that are not a whole group."""
        return [name for name in self.observed.profile.unique() if name not in self.groups]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.groups, POPULATION, self.whole, *self.profiles]))

    @property
    def whole(self) -> str:
        return self.groups[0] if len(self.groups) == 1 else AVERAGE + " over groups" * (AVERAGE in self.groups)

    @cached_property
    def scores(self) -> dict[str, tuple[str, list[str]]]:
        levels = (level for level in ("group", "profile") if f"{level}_sd" in self.priors)
        return {f"{level}_score": (f"{level}_name", list(self.observed[level].unique())) for level in levels}

    @cached_property
    def centring(self) -> dict[str, Centring]:
        if len(self.groups) < _MANY_GROUPS or not {"k_typical", "group_sd"} <= set(self.free):
            return {}
        usual = {name: prior.quantile(0.5) ** 2 for name, prior in self.priors.items()}
        own = self.observed.groupby("group", sort=False).profile
        noise = usual.get("profile_sd", 0) / own.nunique() + usual["horizon_sd"] / own.size()
        return {"group_score": Centring("k_typical", "group_sd", 1 / (1 + noise.to_numpy() / usual["group_sd"]))}

    @cached_property
    def _past(self) -> tuple[turnover.Past, np.ndarray]:
        """The air before each year of sampling, and each sample's place among those years."""
        years, place = np.unique(self.data.rows.year, return_inverse=True)
        return turnover.Past.of(Atmosphere(**self.data.dating["atmosphere"]), years), place

    @cached_property
    def _error(self) -> np.ndarray:
        rows, extra = self.data.rows, {name: prior.lower for name, prior in self.priors.items()}
        again = rows.horizon.duplicated() * extra.get("resampling_error", 0)
        return np.sqrt(rows.error**2 + extra["sample_error"] ** 2 + again**2).to_numpy()

    def reading(self, slow: Array, held: Array, year: np.ndarray, values: Values, xp: Any = np) -> Array:
        """The Δ¹⁴C of horizons whose one pool, or slow pool, has this turnover time and holds this ¹⁴C."""
        past, arrival = self._past[0], values["arrival_age"] + 1e-7
        before = past.held(arrival, xp)
        delta = turnover.reading(slow, held, arrival, before[..., year])
        if self.form == "one-pool":
            return delta
        fast = values["fast_turnover"]
        of_fast = turnover.reading(fast, past.held(fast, xp), arrival, before)[..., year]
        return delta + turnover.fast_share(slow, fast, values["to_slow_pool"]) * (of_fast - delta)

    def times(self, slow: Array, values: Values) -> tuple[Array, Array]:
        """A horizon's turnover time, its stock over its loss; and the mean time that its stock has been there."""
        if self.form == "one-pool":
            return slow, slow
        fast, share = values["fast_turnover"], values["to_slow_pool"]
        return (1 - share) * fast + share * slow, slow + turnover.fast_share(slow, fast, share) * (fast - slow)

    @cached_property
    def _grid(self) -> _Grid:
        """Nodes wherever some value that the priors allow explains the horizon, as dense as its likelihood is sharp."""
        (past, year), rows, slow = self._past, self.data.rows, np.exp(-_LOG_RATES)
        shared = [name for name in ("arrival_age", *_TWO_POOLS) if name in self.priors]
        ends = (self.priors[name].quantile(np.array([1e-6, 0.02, 0.2, 0.5, 0.8, 0.98, 0.9995])) for name in shared)
        values = dict(zip(shared, np.array(list(itertools.product(*ends))).T[..., None], strict=True))
        held, bounds = past.held(slow[:, None]), []
        for place in range(held.shape[1]):
            delta = self.reading(slow, held[:, place], np.array([place]), values)
            bounds.append((delta.min(axis=0), delta.max(axis=0), np.abs(np.gradient(delta, 0.01, axis=1)).max(axis=0)))
        least = self.priors["flux_error"].lower if "flux_error" in self.priors else 1.0
        nodes = []
        for samples in rows.groupby("horizon").indices.values():
            low, high, slope = np.array([bounds[place] for place in year[samples]]).swapaxes(0, 1)
            value, error = rows.value.to_numpy()[samples, None], self._error[samples, None]
            miss = (np.maximum(np.maximum(low - value, value - high), 0) / error).max(axis=0)
            density = np.sqrt(((slope / error) ** 2).sum(axis=0) / 1.5**2 + min(_WIDEST_STEP, 1.5 * least) ** -2)
            count = np.cumsum(density) * 0.01
            at = np.interp(np.arange(0.5, count[-1]), count, _LOG_RATES)
            miss_at = np.interp(at, _LOG_RATES, miss)
            at = at[miss_at <= max(_REACH, miss_at.min())]
            nodes.append((at, 1 / np.interp(at, _LOG_RATES, density)))
        horizon = np.repeat(np.arange(len(nodes)), [len(at) for at, _ in nodes])
        log_rate, width = map(np.concatenate, zip(*nodes, strict=True))
        pairs = pd.DataFrame({"horizon": horizon}).reset_index(names="node")
        pairs = pairs.merge(rows[["horizon"]].reset_index(names="sample")).sort_values(["node", "sample"])
        sample, node = pairs["sample"].to_numpy(), pairs.node.to_numpy()
        held = past.held(np.exp(-log_rate)[:, None])[node, year[sample]]
        return _Grid(horizon, log_rate, width, sample, node, held)

    def centre(self, values: Values, levels: tuple[str, ...] = ("group", "profile"), xp: Any = np) -> Array:
        """Each horizon's expected log rate, given its members of these `levels`."""
        position = self.observed.position.to_numpy()
        centre = xp.log(values["k_typical"]) + values.get("depth_effect", 0.0) * (position - position.mean())
        for level in (level for level in levels if f"{level}_score" in self.scores):
            member = pd.factorize(self.observed[level])[0]
            centre = centre + (values[f"{level}_sd"] * values[f"{level}_score"])[..., member]
        return centre

    def _chances(self, value: Array, values: Values, xp: Any = np) -> tuple[Array, Array]:
        """The joint density of each node with its horizon's data; and that of each horizon's data if they are wrong."""
        grid, rows, horizons = self._grid, self.data.rows, self.observed
        later, slow = rows.horizon.duplicated().to_numpy(), np.exp(-grid.log_rate)
        measured = value[rows.horizon.to_numpy()] * ~later + rows.value.to_numpy() * later
        expected = self.reading(slow[grid.node], grid.held, self._past[1][grid.sample], values, xp)
        error, sd = self._error[grid.sample], values["horizon_sd"]
        squares = sums(((measured[grid.sample] - expected) / error) ** 2, grid.node, xp)
        squares = squares + ((grid.log_rate - self.centre(values, xp=xp)[..., grid.horizon]) * (1 / sd)) ** 2
        scale = grid.width / np.sqrt(2 * np.pi) / np.exp(sums(np.log(error * np.sqrt(2 * np.pi)), grid.node))
        log_chance, has_flux = -0.5 * squares, horizons.flux.notna().to_numpy()
        if has_flux.any():
            seen = np.log(horizons.flux / horizons.stock).fillna(0).to_numpy()[grid.horizon]
            miss = seen + xp.log(self.times(slow, values)[0])
            log_chance = log_chance + has_flux[grid.horizon] * _normal(miss, values["flux_error"], xp)
        wrong = self.priors["wrong_share"].lower + 1e-200
        anything = wrong * _ANY_DELTA ** horizons.samples.to_numpy() * _ANY_LOG_FLUX**has_flux + 1e-300
        return xp.exp(log_chance) * ((1 - wrong) * scale), anything * sd

    def log_likelihood(self, value: Array, values: Values, xp: Any = np) -> Array:
        right, wrong = self._chances(value, values, xp)
        return xp.log(sums(right, self._grid.horizon, xp) + wrong) - xp.log(values["horizon_sd"])

    def _any_rates(self, values: Values, rng: np.random.Generator) -> np.ndarray:
        centre = self.centre(values)
        return centre + values["horizon_sd"] * rng.standard_normal(centre.shape)

    def details(self, values: Values, rng: np.random.Generator) -> dict[str, np.ndarray]:
        grid, (right, wrong) = self._grid, self._chances(self.observed.value.to_numpy(), values)
        right = right + 1e-305  # A horizon far from its neighbours may have no chance at any node.
        total, count = sums(right, grid.horizon), len(self.observed)
        running = np.cumsum(right / total[..., grid.horizon], axis=-1)
        aims = np.arange(count) + rng.uniform(1e-6, 1 - 1e-6, total.shape)
        node = np.array([np.searchsorted(*pair) for pair in zip(running, aims, strict=True)])
        log_rate = grid.log_rate[node] + grid.width[node] * rng.uniform(-0.5, 0.5, node.shape)
        is_wrong = rng.random(total.shape) < wrong / (total + wrong)
        return {"rate": np.exp(np.where(is_wrong, self._any_rates(values, rng), log_rate)), "wrong": is_wrong}

    def _measure(
        self, log_rate: np.ndarray, samples: np.ndarray, values: Values, rng: np.random.Generator
    ) -> np.ndarray:
        past, year = self._past[0], self._past[1][samples]
        log_rate = np.clip(log_rate[..., self.data.rows.horizon.to_numpy()[samples]], *_LOG_RATES[[0, -1]])
        table, held = np.log(past.held(np.exp(-_LOG_RATES)[:, None])), np.empty(log_rate.shape)
        for place in np.unique(year):
            held[..., year == place] = np.exp(np.interp(log_rate[..., year == place], _LOG_RATES, table[:, place]))
        # Very near the arrival age, the reading's difference quotient would magnify the error of interpolation.
        if (near := np.abs(log_rate + np.log(values["arrival_age"] + 1e-7)) < 0.05).any():
            exact = past.held(np.exp(-log_rate[near])[:, None])
            held[near] = exact[np.arange(len(exact)), np.broadcast_to(year, near.shape)[near]]
        delta = self.reading(np.exp(-log_rate), held, year, values) + self._error[samples] * rng.standard_normal(
            held.shape
        )
        return np.where(rng.random(held.shape) < values["wrong_share"], rng.uniform(-1000, 1000, held.shape), delta)

    def simulate(self, values: Values, rng: np.random.Generator) -> np.ndarray:
        return self._measure(
            self._any_rates(values, rng), np.flatnonzero(~self.data.rows.horizon.duplicated()), values, rng
        )

    def resimulated(self, values: Values, rng: np.random.Generator) -> Self:
        rows, log_rate = self.data.rows, self._any_rates(values, rng)
        noise = np.exp(values.get("flux_error", 0) * rng.standard_normal(log_rate.shape))
        flux = (self.observed.stock.to_numpy() / self.times(np.exp(-log_rate), values)[0] * noise)[rows.horizon]
        rows = rows.assign(value=self._measure(log_rate, np.arange(len(rows)), values, rng), flux=0 * rows.flux + flux)
        return replace(self, data=replace(self.data, rows=rows))

    def _milestones(self, k: np.ndarray, residence: np.ndarray, values: Values) -> Milestones:
        arrival = values["arrival_age"][..., 0]
        times = {"turnover_time": 1 / k, "mean_age": arrival + residence, "transit_time": arrival + 1 / k}
        return {"k": (k, "1/yr")} | {name: (draws, "yr") for name, draws in times.items()}

    def of_horizons(self, values: Values, which: np.ndarray) -> Milestones:
        """The horizons that were sampled, together. Their loss is Σ k × stock, so their rates are weighted by stock."""
        weight = self.observed.stock.to_numpy()[which]
        time, residence = self.times(1 / values["rate"][..., which].astype(float), values)
        return self._milestones(1 / time @ weight / weight.sum(), residence @ weight / weight.sum(), values)

    def quantities(self, values: Values, group: str) -> Milestones:
        """A profile's are its own. A group's are means over new profiles, with the sampled depths and stocks."""
        horizons, own = self.observed, group in self.groups
        if group in self.profiles:
            return self.of_horizons(values, np.flatnonzero(horizons.profile == group))
        which = np.flatnonzero((horizons.group == group) | (not own))
        over = ["horizon_sd", "profile_sd", *["group_sd"] * (not own and group != POPULATION)]
        sd, weight = np.sqrt(sum(values.get(name, 0.0) ** 2 for name in over)), horizons.stock.to_numpy()[which]
        position, k, residence = horizons.position.to_numpy(), 0.0, 0.0
        centre = np.log(values["k_typical"]) + values.get("depth_effect", 0.0) * (position[which] - position.mean())
        if own and "group_score" in self.scores:
            centre = centre + values["group_sd"] * values["group_score"][..., [self.groups.index(group)]]
        typical, (scores, shares) = np.exp(-centre), np.polynomial.hermite_e.hermegauss(11)
        for score, share in zip(scores, shares / shares.sum() / weight.sum(), strict=True):
            time, stay = self.times(typical * np.exp(sd * score), values)
            k, residence = k + share * (1 / time @ weight), residence + share * (stay @ weight)
        return self._milestones(np.asarray(k), np.asarray(residence), values)


MODEL = Turnover
