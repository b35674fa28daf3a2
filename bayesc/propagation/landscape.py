"""Strata, fits and priors, bound into one function of joint draws."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError
from bayesc.data.observations import POPULATION
from bayesc.data.tables.strata import Strata
from bayesc.inference.fit import Fit
from bayesc.inference.means import MeanCurve
from bayesc.models.catalogue import ik
from bayesc.priors.distributions import Prior
from bayesc.priors.files import Priors
from bayesc.process import landscape as process
from bayesc.process.curves import Array
from bayesc.process.forms import Curve
from bayesc.process.landscape import Pool
from bayesc.propagation import factors, sources
from bayesc.propagation.factors import Factor, Target, Values
from bayesc.propagation.sources import Offer

FLUX, STOCK = "g C/m2/yr", "kg C/m2"
GROWN: tuple[str, ...] = ("surface", "trees", "wood")
_FACTOR_NAMES = {"surface": "surface_curve", "trees": "tree_curve", "wood": "wood_decay", "deep": "deep_fit"}
_PRIORS = ("I", "k", "deep_k", "deep_input", "fire_interval", "npp", "surface_burnt", "trees_burnt", "wood_burnt")


@dataclass(frozen=True)
class Grown:
    """The curve of a pool that grows with the stand, and the `scale` to kg C/m².

    For a fitted one: its `draws` by key, the key of their `index`, and the distributions of any parameters that are
    `spreading` over sites or groups.
    """

    curve: Curve
    scale: float = 1.0
    draws: Values = field(default_factory=dict)
    index: str = ""
    spreading: Mapping[str, str] = field(default_factory=dict)


def index_key(fit: Fit) -> str:
    """The key under which joint draws record which of a fit's draws they hold."""
    return f"draw_of_{fit.settings['fingerprint'][:12]}"


@dataclass
class Landscape:
    """`strata` gains, for each grown pool, the names in `curves` whose parameters it averages geometrically.

    A value's key is ``CURVE/PARAMETER``, ``deep_k/CLASS``, ``deep_input/CLASS`` or a prior's name. `typical` lists
    the classes that were given a typical group in place of a mean.
    """

    strata: pd.DataFrame
    curves: dict[str, Grown] = field(default_factory=dict)
    factors: list[Factor] = field(default_factory=list)
    basis: list[tuple[str, str, str]] = field(default_factory=list)
    fits: list[Fit] = field(default_factory=list)
    typical: list[str] = field(default_factory=list)
    _by_draw: dict[tuple[tuple[str, ...], float], Pool] = field(default_factory=dict)

    @property
    def target(self) -> Target:
        """The whole area's budget as a function of the factors."""
        return Target(self.factors, self.evaluate)

    def _pool(self, names: tuple[str, ...], age: float, values: Values) -> Pool:
        def mean(parts: list[Array]) -> Array:
            return parts[0] if len(parts) == 1 else np.prod(parts, axis=0) ** (1 / len(parts))

        grown = [self.curves[name] for name in names]
        form, scale, spread = grown[0].curve, mean([each.scale for each in grown]), {}
        typical = {parameter: mean([values[f"{name}/{parameter}"] for name in names]) for parameter in form.parameters}
        links = {parameter: link for each in grown for parameter, link in each.spreading.items()}
        for parameter in links:
            spread[parameter] = np.sqrt(sum(values.get(f"{n}/{parameter} SD", 0) ** 2 for n in names) / len(names))
        curve = MeanCurve(form, typical, spread, links)
        stock = curve.stock(age)
        fuel = curve.stock(age, np.array(form.pools.index("downed"))) if form.pools else stock
        return Pool(scale * stock, scale * curve.rate(age), scale * fuel)

    def _grown(self, names: tuple[str, ...], age: float, values: Values) -> Pool:
        """A mean over sites or groups is costly, so it is taken once for each of its fit's draws, and looked up."""
        first, *others = (self.curves[name] for name in names)
        if not any(each.spreading for each in (first, *others)) or any(each.index != first.index for each in others):
            return self._pool(names, age, values)
        if (names, age) not in self._by_draw:
            draws = {key: x.ravel() for name in names for key, x in self.curves[name].draws.items()}
            self._by_draw[names, age] = self._pool(names, age, draws)
        stock, gain, fuel = (part[values[first.index]] for part in self._by_draw[names, age][:3])
        return Pool(stock, gain, fuel)

    def evaluate(self, values: Values, only: str | None = None) -> Values:
        """Stocks (kg C/m²) and fluxes (g C/m²/yr) over the whole area, or over one class."""
        strata = self.strata if only is None else self.strata[self.strata["class"] == only]
        parts: dict[str, list[tuple[float, Pool]]] = {name: [] for name in ("deep", *GROWN) if name in strata}
        weights: dict[tuple[str, tuple[str, ...], float], np.ndarray] = defaultdict(lambda: np.zeros(2))
        strata = strata.assign(share=strata.area / strata.area.sum())
        for row in strata.itertuples():
            age = max(float(values.get("age", row.age)) - float(values.get("years_ago", 0)), 0.0)
            for name in (name for name in GROWN if getattr(row, name, ())):
                share = row.share * (1 if name == "surface" else row.tree_share)
                weights[name, getattr(row, name), age] += share, share * row.burns
        for (name, names, age), (share, burning) in weights.items():
            pool = self._grown(names, age, values)
            parts[name].append((share, pool._replace(fuel=pool.fuel * (burning / share if share else 0))))
        steady = strata.share * strata.surface_stock
        parts["surface"].append((1.0, Pool(standing=steady.sum(), standing_fuel=steady[strata.burns].sum())))
        for label, rows in strata[strata.share > 0].groupby("deep"):
            stock = np.average(rows.deep_stock, weights=rows.share)
            pool = process.deep_pool(stock, values[f"deep_input/{label}"], values[f"deep_k/{label}"])
            parts["deep"].append((rows.share.sum(), pool))
        pools = {name: process.weighted(parts[name]) for name in process.BUDGETS["ecosystem"] if name in parts}
        burnt = {name: values[f"{name}_burnt"] for name in GROWN if name in pools}
        found = process.budget(pools, values["npp"], burnt, values["fire_interval"])
        found = {name: value * (1 if name.endswith("_stock") else 1000) for name, value in found.items()}
        for name in (name for name in process.BUDGETS if f"{name}_nep" in found and "burnt_share" in values):
            found[f"{name}_nbp"] = process.fire_year(
                found[f"{name}_nep"], values["burnt_share"], values["fire_emission"]
            )
        return found


@dataclass
class _Binder:
    """Looks up each class's curves and rates, and gathers the factors that they come from."""

    landscape: Landscape
    source: str
    offers: Mapping[str, Sequence[Offer]]
    priors: Priors
    uses: list[tuple[str, Fit, Values]] = field(default_factory=list)
    grouped: dict[str, dict[str, Prior]] = field(default_factory=lambda: defaultdict(dict))

    def _use(self, pool: str, label: str, fit: Fit, group: str, draws: Values) -> None:
        first = next(iter(draws.values()))
        draws = draws | {index_key(fit): np.arange(first.size).reshape(first.shape)}
        self.uses.append(("calibration" if "fire_interval" in draws else _FACTOR_NAMES[pool], fit, draws))
        self.landscape.basis.append((label, pool, f"{fit.result.title}: {group}"))
        if pool in GROWN and fit.model.varying and fit.curves.name(group) == POPULATION:
            self.landscape.typical.append(label)

    def curves(self, pool: str, row: Any) -> tuple[str, ...]:
        label = row["class"]
        wanted = [row.surface] if pool == "surface" else [label]
        if not sources.choose(self.offers[pool], wanted[0]) or " + " in wanted[0]:
            wanted = [part.strip() for part in wanted[0].split(" + ")]
        own = [offer for offer in self.offers[pool] if offer.label and offer.label.casefold() == label.casefold()]
        chosen = [sources.choose(own, label)] if own else [sources.choose(self.offers[pool], part) for part in wanted]
        where = f"{self.source}, row {row.row}"
        if not all(chosen):
            if pool != "surface" or not (self.priors.written("I", label) and self.priors.written("k", label)):
                remedy = (
                    f', or add [I."{label}"] and [k."{label}"] to --priors'
                    if pool == "surface"
                    else ", or a tree_share of 0"
                )
                raise InputError(
                    f"{where}, column 'class': '{label}' has no {pool} curve. "
                    f"Give --{pool} '{label}=FIT:GROUP'{remedy}."
                )
            name = f"surface_prior/{label}"
            self.grouped["surface_prior"][f"{name}/I"] = self.priors.get("I", "kg/m2/yr", variant=label)
            self.grouped["surface_prior"][f"{name}/k"] = self.priors.get("k", "1/yr", variant=label)
            self.landscape.curves[name] = Grown(ik.DEFINITION.form("no-lag"))
            self.landscape.basis.append((label, pool, "prior only"))
            return (name,)
        names = []
        for fit, group in filter(None, chosen):
            names.append(name := f"{pool}/{fit.settings['fingerprint']}/{group}")
            mean, scale = fit.curves.curve(group), sources.to_carbon(fit, f"--{pool}")
            draws = {f"{name}/{key}": x for key, x in mean.typical.items()}
            draws |= {f"{name}/{key} SD": x for key, x in mean.spread.items()}
            spreading = {key: mean.distributions[key] for key in mean.spread}
            self.landscape.curves[name] = Grown(mean.curve, scale, draws, index_key(fit), spreading)
            self._use(pool, label, fit, group, draws)
        if len({self.landscape.curves[name].curve.equation for name in names}) > 1:
            raise InputError(
                f"{where}, column 'surface': '{row.surface}' mixes curves of different forms. Fit one form."
            )
        return tuple(names)

    def deep(self, label: str, holds_carbon: bool) -> None:
        rates: Values = {}
        if chosen := sources.choose(self.offers["deep"], label):
            rates = sources.deep_rates(*chosen)
            self._use(
                "deep",
                label,
                *chosen,
                {key if key == "fire_interval" else f"{key}/{label}": x for key, x in rates.items()},
            )
        elif holds_carbon:
            self.landscape.basis.append((label, "deep", "prior only"))
        for name, unit in (("deep_k", "1/yr"), ("deep_input", "kg/m2/yr")):
            if name not in rates:
                unused = name == "deep_k" and not holds_carbon
                prior = (
                    Prior("fixed", 0, 0, unit, "no deep stock")
                    if unused
                    else self.priors.get(name, unit, variant=label)
                )
                self.grouped[name][f"{name}/{label}"] = prior


def bind(
    strata: Strata, offers: Mapping[str, Sequence[Offer]], priors: Priors, fire_range: str | None = None
) -> Landscape:
    """Give each stratum its curves and deep rates, from the `offers` for each pool or else from `priors`."""
    rows = strata.rows.copy()
    priors.given.require_known(_PRIORS, [*rows["class"], *rows.deep, "literature"])
    binder = _Binder(landscape := Landscape(rows), strata.source, offers, priors)
    labels = [*rows["class"], *(part.strip() for label in rows.surface for part in label.split(" + "))]
    for pool in ("surface", *(pool for pool in GROWN[1:] if offers[pool]), "deep"):
        start = len(binder.uses)
        if pool == "deep":
            for label, part in rows.groupby("deep", sort=False):
                binder.deep(str(label), bool(part.deep_stock.any()))
        else:
            needed = rows[rows.surface_stock.isna() if pool == "surface" else rows.tree_share > 0]
            keys = needed["class"] + "\n" + strata.rows.surface[needed.index]
            found = {key: binder.curves(pool, strata.rows.loc[index]) for index, key in keys.drop_duplicates().items()}
            rows[pool] = [found[keys[index]] if index in keys.index else () for index in rows.index]
        used = [fit for _, fit, _ in binder.uses[start:]]
        sources.require_used(offers[pool], used, rows.deep if pool == "deep" else labels, f"--{pool}")
    landscape.fits = list({fit.settings["fingerprint"]: fit for _, fit, _ in binder.uses}.values())
    fitted = factors.from_fits(binder.uses)
    calibrated = sum("fire_interval" in factor.draws for factor in fitted)
    if calibrated > 1 or (calibrated and priors.given.find("fire_interval")):
        raise InputError(
            "A fire-cycle calibration brings its own fire interval. Give only one, and change it by --scenario."
        )
    names = ["fire_interval"] * (not calibrated) + ["npp", *(f"{pool}_burnt" for pool in GROWN if pool in rows)]
    landscape.factors = [factors.from_priors(name, group) for name, group in binder.grouped.items()]
    landscape.factors += [factors.from_priors(name, priors.get(name, variant=fire_range)) for name in names] + fitted
    landscape.basis = list(dict.fromkeys(landscape.basis))
    return landscape
