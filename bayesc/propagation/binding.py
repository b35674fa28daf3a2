"""Strata, fits and priors, bound into a `Landscape`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core import seeds
from bayesc.core.errors import InputError
from bayesc.data.observations import POPULATION
from bayesc.data.tables.strata import UNCERTAIN, Strata
from bayesc.inference.curve_fit import require_curve
from bayesc.inference.fit import Fit
from bayesc.models.catalogue import ik
from bayesc.priors.distributions import Z95, Prior
from bayesc.priors.files import Priors
from bayesc.propagation import factors, productivity, sources
from bayesc.propagation.factors import Factor, Values
from bayesc.propagation.growth import Grown, Growth
from bayesc.propagation.landscape import GROWN, STRATA, Landscape, index_key
from bayesc.propagation.sources import Offer

_FACTOR_NAMES = {"surface": "surface_curve", "trees": "tree_curve", "wood": "wood_decay", "deep": "deep_fit"}
_FACTOR_NAMES |= {"fire": "fire_interval", "npp": "npp"}
_PRIORS = (
    "I",
    "k",
    "deep_k",
    "deep_input",
    "fire_interval",
    "npp",
    "surface_burnt",
    "trees_burnt",
    "wood_burnt",
    "wood_k",
)


@dataclass
class _Binder:
    """Looks up each class's curves and rates, and gathers the factors that they come from."""

    landscape: Landscape
    source: str
    offers: Mapping[str, Sequence[Offer]]
    priors: Priors
    uses: list[tuple[str, Fit, Values]] = field(default_factory=list)
    grouped: dict[str, dict[str, Prior]] = field(default_factory=lambda: defaultdict(dict))
    growths: dict[tuple[str, ...], Growth] = field(default_factory=dict)

    def use(self, pool: str, label: str, fit: Fit, group: str, draws: Values) -> Values:
        """Record that a fit's draws serve a class. Returns them with their index."""
        first, kinds = next(iter(draws.values())), {key.partition("/")[0] for key in draws}
        name = (
            "deep_k"
            if kinds == {"deep_k"}
            else "calibration"
            if {"deep_k", "fire_interval"} <= kinds
            else _FACTOR_NAMES[pool]
        )
        draws = draws | {index_key(fit): np.arange(first.size).reshape(first.shape)}
        self.uses.append((name, fit, draws))
        self.landscape.basis.append((label, pool, f"{fit.result.title}: {group}"))
        if name not in ("deep_k", "fire_interval", "npp") and not any(fit is other for other in self.landscape.stocks):
            self.landscape.stocks.append(fit)
        if pool in GROWN and fit.model.varying and fit.named(group) == POPULATION:
            self.landscape.typical.append(label)
        return draws

    def _growth(self, members: list[Grown]) -> Growth:
        return self.growths.setdefault(tuple(each.name for each in members), Growth(tuple(members)))

    def curves(self, pool: str, row: Any) -> Growth:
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
            self.landscape.basis.append((label, pool, "prior only"))
            return self._growth([Grown(name, ik.DEFINITION.form("no-lag"))])
        members = []
        for fit, group in filter(None, chosen):
            name = f"{pool}/{fit.settings['fingerprint']}/{group}"
            mean, scale = require_curve(fit, f"--{pool}").curves.curve(group), sources.to_carbon(fit, f"--{pool}")
            draws = {f"{name}/{key}": x for key, x in mean.typical.items()}
            draws |= {f"{name}/{key} SD": x for key, x in mean.spread.items()}
            spreading = {key: mean.distributions[key] for key in mean.spread}
            members.append(
                Grown(name, mean.curve, scale, self.use(pool, label, fit, group, draws), index_key(fit), spreading)
            )
        if len({each.curve.equation for each in members}) > 1:
            raise InputError(
                f"{where}, column 'surface': '{row.surface}' mixes curves of different forms. Fit one form."
            )
        return self._growth(members)

    def deep(self, label: str, holds_carbon: bool) -> None:
        rates: Values = {}
        if chosen := sources.choose(self.offers["deep"], label):
            rates = sources.deep_rates(*chosen)
            self.use(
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


def _uncertain(rows: pd.DataFrame, seed: int) -> Values:
    """Draws (stratum, draw) of each column that has errors, which are independent between the table's rows.

    With an SD they are log-normal about the value as their mean. With a range they are normal on each side of it.
    """
    draws, patch = {}, pd.factorize(rows.patch)[0]
    for name in (name for name in UNCERTAIN if rows.filter([f"{name}_sd", f"{name}_low"]).notna().any(axis=None)):
        value, sd, low, high = (rows[[name + end]].to_numpy(float) for end in ("", "_sd", "_low", "_high"))
        scores = seeds.generator(seed, STRATA, name).standard_normal(
            (patch.max() + 1, np.prod(factors.PRIOR_ONLY_SHAPE))
        )[patch]
        scale = np.sqrt(np.log1p(np.nan_to_num(sd / np.maximum(value, 1e-9)) ** 2))
        reach = np.nan_to_num(np.where(scores < 0, value - low, high - value)) / Z95
        draws[name] = np.maximum(value * np.exp(scale * scores - scale**2 / 2) + reach * scores, 0)
    return draws


def _factors(binder: _Binder, names: list[str], fire_range: str | None) -> list[Factor]:
    """Those of priors, then those of fits. Deep rates are one factor, whether they have data or not."""
    fitted, priors = factors.from_fits(binder.uses), binder.priors
    for name, option in (("fire_interval", "a fire-cycle calibration or --fire"), ("npp", "--npp")):
        if (count := sum(name in factor.draws for factor in fitted)) > 1 or (count and priors.given.find(name)):
            raise InputError(
                f"{name} comes from {option}, and from another fit or the priors too. Give only one, "
                "and change it by --scenario."
            )
    grouped = {name: factors.from_priors(name, group) for name, group in binder.grouped.items()}
    for place, factor in enumerate(fitted):
        if rest := grouped.pop(factor.name, None):
            text = f"{factor.description}; and {rest.description}" if rest.width else factor.description
            fitted[place] = replace(factor, description=text, priors=rest.priors)
    names = [name for name in names if not any(name in factor.draws for factor in fitted)]
    return [
        *grouped.values(),
        *(factors.from_priors(name, priors.get(name, variant=fire_range)) for name in names),
        *fitted,
    ]


def bind(
    strata: Strata,
    offers: Mapping[str, Sequence[Offer]],
    priors: Priors,
    fire_range: str | None = None,
    seed: int = 1,
    projected: bool = False,
) -> Landscape:
    """Give each stratum its curves and deep rates, from the `offers` for each pool or else from `priors`."""
    rows, offers = strata.rows.copy(), defaultdict(list, offers)
    priors.given.require_known(_PRIORS, [*rows["class"], *rows.deep, "literature"])
    binder = _Binder(landscape := Landscape(rows, _uncertain(rows, seed)), strata.source, offers, priors)
    labels = [*rows["class"], *(part.strip() for label in rows.surface for part in label.split(" + "))]
    for pool in ("surface", *(pool for pool in GROWN[1:] if offers[pool]), "deep"):
        start = len(binder.uses)
        if pool == "deep":
            for label, part in rows.groupby("deep", sort=False):
                binder.deep(str(label), bool(part.deep_stock.any() or (projected and part.burns.any())))
        else:
            needed = rows[rows.surface_stock.isna() if pool == "surface" else rows.tree_share > 0]
            keys = needed["class"] + "\n" + strata.rows.surface[needed.index]
            found = {key: binder.curves(pool, strata.rows.loc[index]) for index, key in keys.drop_duplicates().items()}
            rows[pool] = pd.Series(
                [found[keys[index]] if index in keys.index else None for index in rows.index], rows.index, object
            )
        used = [fit for _, fit, _ in binder.uses[start:]]
        sources.require_used(offers[pool], used, rows.deep if pool == "deep" else labels, f"--{pool}")
    for fit in (offer.fit for offer in offers["fire"]):
        binder.use("fire", "all", fit, fit.whole, sources.supplied(fit, fit.whole, "fire", "--fire"))
    for fit in (offer.fit for offer in offers["npp"]):
        binder.use("npp", "all", fit, "the scatter among its stands", {"npp": productivity.npp_factor(fit)})
    landscape.fits = list({fit.settings["fingerprint"]: fit for _, fit, _ in binder.uses}.values())
    names = ["fire_interval", "npp", *(f"{pool}_burnt" for pool in GROWN if pool in rows)]
    names += ["wood_k", "wood_burnt"] * (projected and "trees" in rows and "wood" not in rows)
    landscape.factors, landscape.basis = _factors(binder, names, fire_range), list(dict.fromkeys(landscape.basis))
    if landscape.uncertain:
        text = f"independent errors of {', '.join(landscape.uncertain)}, as {strata.source} gives them"
        index = np.arange(np.prod(factors.PRIOR_ONLY_SHAPE)).reshape(factors.PRIOR_ONLY_SHAPE)
        landscape.factors.append(Factor(STRATA, text, draws={STRATA: index}, posterior=False))
    return landscape
