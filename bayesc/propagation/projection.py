"""Joint draws through the years: the expectation over fires, and single histories of chance fires."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesc.core import seeds
from bayesc.core.errors import InputError
from bayesc.core.records import Interval
from bayesc.process import projection as process
from bayesc.process.landscape import BUDGETS
from bayesc.process.projection import Cohorts, Course, Forest, Patch, Soil
from bayesc.propagation.factors import Target, Values
from bayesc.propagation.growth import Growth, Part
from bayesc.propagation.landscape import FLUX, STOCK, Landscape, State, weigh
from bayesc.propagation.scenarios import BASELINE, Scenario

HORIZONS = (10, 50, 100)
CHANCE = "_chance"
COLUMNS = ["scenario", "year", "quantity", "unit", "median", "lower", "upper", "p_sink"]
_MOST_PATCHES, _CELLS, _RANKING_STEP, _MOST_YEARS = 60, 2**17, 5, 1000


@dataclass(frozen=True)
class _Run:
    """Draws (draw) through steps of one length."""

    landscape: Landscape
    values: Values
    state: State
    times: np.ndarray

    def _course(self, pool: str, growth: Growth | None, rows: np.ndarray, part: Part = "stock") -> Course:
        """The regrowth is for each m² of the strata, but dead wood's is the share that is left."""
        land, npp = self.landscape, self.values["npp"]
        none = np.zeros((len(self.times), len(npp)))
        if growth is None and pool == "wood":
            return Course(none, np.exp(-self.times[:, None] * self.values.get("wood_k", 0 * npp)))
        if growth is None:
            return Course(none + land.steady(rows, self.state) * (pool == "surface"), none)
        unburnt = npp * land.grown(pool, growth, rows, self.state, self.times, self.values, part)
        regrowth = growth.total(part, np.zeros(1), np.ones(1), self.times, self.values)
        if pool == "wood":
            return Course(
                unburnt, regrowth / growth.total("stock", np.zeros(1), np.ones(1), self.times[:1], self.values)
            )
        share = (
            self.state.share[rows]
            if pool == "surface"
            else weigh(self.state.share[rows], land.columns["tree_share"][rows])
        )
        return Course(unburnt, npp * share.sum(axis=0) * regrowth)

    def parts(self, rows: np.ndarray, deep_k: Values) -> Iterator[tuple[str, bool, Soil | Forest]]:
        """The soils and forests of these strata, each with its budget and whether it burns."""
        land, values, state = self.landscape, self.values, self.state
        for (growth, label, burns), own in land.split(rows, "surface", "deep", "burns"):
            stock, share = weigh(state.share[own], state.deep_stock[own]).sum(axis=0), state.share[own].sum(axis=0)
            deep = stock, share * values["npp"] * values[f"deep_input/{label}"], deep_k[f"deep_k/{label}"]
            yield "soil", burns, Soil(self._course("surface", growth, own), *deep, values["surface_burnt"])
        present = [name for name in ("trees", "wood") if name in land.columns]
        for (burns, *growths), own in land.split(rows, "burns", *present) if present else ():
            if any(growths):
                trees, wood = (dict(zip(present, growths, strict=True)).get(name) for name in ("trees", "wood"))
                courses = (
                    self._course("trees", trees, own),
                    self._course("wood", wood, own),
                    self._course("wood", wood, own, "fuel"),
                )
                yield (
                    "ecosystem",
                    burns,
                    Forest(*courses, {name: values.get(f"{name}_burnt", 0.0) for name in ("trees", "wood")}),
                )


def patches(landscape: Landscape) -> list[np.ndarray]:
    """The lots of strata that burn together: each row of the table; or, if those are many, classes cut up by age."""
    rows = np.flatnonzero(landscape.columns["area"] > 0)
    if len(lots := [own for _, own in landscape.split(rows, "patch")]) <= _MOST_PATCHES:
        return lots
    classes, lots = [own for _, own in landscape.split(rows, "class")], []
    for own in classes:
        own = own[np.argsort(landscape.columns["age"][own], kind="stable")]
        share = np.cumsum(landscape.columns["area"][own]) / landscape.columns["area"].sum()
        lots += np.split(own, np.flatnonzero(np.diff((share * _MOST_PATCHES).astype(int))) + 1)
    return lots


def _carry(
    landscape: Landscape, values: Values, scenario: Scenario, steps: int, step: float, rng: np.random.Generator | None
) -> Values:
    rows, middles = np.arange(len(landscape.strata)), step * (np.arange(steps) + 0.5)
    values, course = scenario.through(values, middles)
    run = _Run(landscape, values, landscape.state(values, rows), step * np.arange(2 * steps + 1) / 2)
    chance, sums = process.burnt_share(course["fire_interval"], step), dict[str, np.ndarray]()
    for lot in patches(landscape) if rng else [rows]:
        shares = rng.random(chance.shape) < chance if rng else chance
        for budget, burns, part in run.parts(lot, course):
            kind = Patch if rng or not burns else Cohorts
            for i, (stocks, nep, loss) in enumerate(part.run(list(shares * burns), step, kind)):
                named = {f"{name}_stock": x for name, x in stocks.items()} | {
                    f"{budget}_nep": nep,
                    f"{budget}_fire_loss": loss,
                }
                for name, amount in named.items():
                    if name not in sums:
                        sums[name] = np.zeros((steps + 1, chance.shape[1]))
                    sums[name][i] += amount
    outputs = {name: stock for name, stock in sums.items() if name.endswith("_stock")}
    for budget in (budget for budget in BUDGETS if f"{budget}_nep" in sums):
        nep, loss = (
            1000 / step * sum(sums[f"{each}_{flux}"] for each in dict.fromkeys(("soil", budget)))
            for flux in ("nep", "fire_loss")
        )
        outputs[f"{budget}_stock"] = sum(sums[f"{pool}_stock"] for pool in BUDGETS[budget])  # type: ignore[assignment]
        mean = np.cumsum(nep - loss, axis=0) / np.maximum(np.arange(steps + 1), 1)[:, None]
        outputs |= {
            f"{budget}_{name}": x
            for name, x in {"nep": nep, "fire_loss": loss, "nbp": nep - loss, "nbp_mean": mean}.items()
        }
    return outputs


def project(
    landscape: Landscape,
    values: Values,
    years: int,
    scenario: Scenario = Scenario(),  # noqa: B008
    step: int = 1,
    rng: np.random.Generator | None = None,
) -> Values:
    """Stocks and fluxes as (step, draw), from the start, whose fluxes are 0. With `rng`, fires come by chance."""
    flat, steps = {key: np.ravel(x) for key, x in values.items()}, years // step
    count = len(flat["npp"])
    # A quantile is of all draws, so it is taken before they are cut into lots that fit the cache.
    flat, scenario = scenario.settled(flat)
    size = count if rng else max(_CELLS // steps, 1000)
    lots = ({key: x[start : start + size] for key, x in flat.items()} for start in range(0, count, size))
    parts = [_carry(landscape, own, scenario, steps, step, rng) for own in lots]
    return {name: np.hstack([part[name] for part in parts]) for name in parts[0]}


def checked_years(years: float | None, scenarios: Iterable[Scenario], option: str = "--years") -> int:
    """The years to project, or 0 for none."""
    if years is None and any(scenario.ramp_years for scenario in scenarios):
        raise InputError(f"ramp_years changes things through time. Give {option}.")
    if years is not None and not (1 <= years <= _MOST_YEARS and years == int(years)):
        raise InputError(f"{option} is {years:g}. Give a whole number from 1 to {_MOST_YEARS}.")
    return int(years or 0)


def require_decay(landscape: Landscape, values: Values) -> None:
    """Killed trees follow the dead wood's curve, which must therefore fall."""
    for growth in filter(None, set(landscape.columns.get("wood", ()))):
        start, later = np.median(
            growth.total("stock", np.zeros(1), np.ones(1), np.array([0, 50.0]), values).reshape(2, -1), axis=1
        )
        if not later < start:
            raise InputError(
                "--years lets killed trees decay by the curve of --wood, which does not fall. Give a wood-decay fit."
            )


@dataclass(frozen=True)
class Projection:
    """The table of ``projection.csv``; each scenario's mean NBP over all `years`; the number of `patches`."""

    years: int
    table: pd.DataFrame
    means: dict[str, Values]
    patches: int


def _rows(outputs: Values, interval: Interval) -> Iterator[pd.DataFrame]:
    for name, draws in outputs.items():
        first = int("_stock" not in name)
        # Sorted draws give their quantiles sooner.
        ends, sink = interval.of(np.sort(draws[first:], axis=1), axis=1), (draws[first:] > 0).mean(axis=1)
        about = {"year": np.arange(first, len(draws)), "quantity": name, "unit": FLUX if first else STOCK}
        yield pd.DataFrame(about | ends | {"p_sink": sink if "_nbp" in name or "_nep" in name else np.nan})


def carry(
    landscape: Landscape, values: Values, scenarios: Mapping[str, Scenario], years: int, interval: Interval, seed: int
) -> Projection:
    """Every scenario but those of one year's fire. All meet the same random numbers."""
    require_decay(landscape, values)
    tables, means = [], {}
    for name, scenario in ({BASELINE: Scenario()} | dict(scenarios)).items():
        if scenario.burnt_share is None:
            outputs = project(landscape, values, years, scenario)
            chance = project(landscape, values, years, scenario, rng=seeds.generator(seed, "fires"))
            wanted = (f"{budget}_{kind}" for budget, kind in itertools.product(BUDGETS, ("stock", "nbp", "nbp_mean")))
            outputs |= {key + CHANCE: chance[key] for key in wanted if key in chance}
            tables += [rows.assign(scenario=name) for rows in _rows(outputs, interval)]
            means[name] = {
                key: x[-1].reshape(values["npp"].shape).copy() for key, x in outputs.items() if "_mean" in key
            }
    return Projection(years, pd.concat(tables, ignore_index=True)[COLUMNS], means, len(patches(landscape)))


def horizons(years: int) -> list[int]:
    """The spans of years over which to rank."""
    return sorted({*(horizon for horizon in HORIZONS if horizon < years), years})


def target(landscape: Landscape, spans: Sequence[int]) -> Target:
    """This year's budget, and the expected mean NBP over each span, as ``soil_nbp_50yr``. Steps are of five years."""
    step = _RANKING_STEP if all(span % _RANKING_STEP == 0 for span in spans) else 1

    def evaluate(values: Values) -> Values:
        outputs = project(landscape, values, max(spans), step=step)
        names = (budget for budget in BUDGETS if f"{budget}_nbp" in outputs)
        later = {f"{b}_nbp_{span}yr": outputs[f"{b}_nbp_mean"][span // step] for b in names for span in spans}
        return landscape.evaluate(values) | later

    return Target(landscape.factors, evaluate)
