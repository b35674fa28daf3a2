"""Sobol indices as findings, tables and a figure."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.findings import Check, Finding
from bayesc.core.records import SOBOL_COLUMNS, Figure, Result, Table
from bayesc.ranking.sobol import REPLICATES, Indices

NAMES = {"soil_nbp": "soil NBP", "ecosystem_nbp": "ecosystem NBP", "expected_nbp": "expected NBP"}
NAMES |= {"deep_carbon": "deep carbon", "deep_from_wood": "the wood-derived share of deep carbon"}
_SETTINGS = {name: f"With the {name} range of fire intervals" for name in ("regional", "literature")}
_SETTINGS |= {f"calibrated, {name}": f"Once calibrated, with the {name} range" for name in _SETTINGS}
_SETTINGS |= {"calibrated, measured": "Once calibrated, with the measured fire interval"}
_FACTORS = {
    "fire_interval": "the fire interval",
    "deep_k": "the deep soil's decay rate k",
    "soil_k": "the soil's decay rate k",
    "deep_balance": "the deep soil's ratio of input to loss",
    "deep_input": "the input to the deep soil",
    "deep_stock": "the size of the deep stock",
    "deep_fit": "the fit of the deep soil",
    "surface_curve": "the growth of the surface layer",
    "surface_prior": "the assumed growth of the surface layer",
    "surface_burnt": "the share of the surface layer that burns",
    "surface_k": "the surface layer's decay rate",
    "tree_curve": "the growth of the trees",
    "wood_decay": "the fit of dead wood",
    "wood_k": "the decay rate of dead wood",
    "stand_fit": "the fit of the stand",
    "pools_fit": "the fit of the pools",
    "calibration": "the calibrated fire cycle",
    "strata": "the errors of the strata",
    "products": "the uses of the harvested wood",
    "humified_share": "the share of decay that enters the soil",
    "shared_errors": "the errors that all plots share, such as an equation's bias",
    "growth": "tree growth",
    "mortality": "tree mortality",
}
_CLASSIC = ("deep_k", "fire_interval", "npp")
_DOUBTFUL, _FIRST_PLACES = 0.05, 3
"""Among the first places, overlapping intervals that are wider than this show doubt, and not a tie."""


def _tiers(table: pd.DataFrame) -> list[pd.DataFrame]:
    """Sorted factors, cut wherever the intervals of two neighbours do not overlap."""
    apart = (table.ST - table.ST_conf).shift() > table.ST + table.ST_conf
    return [tier for _, tier in table.groupby(apart.cumsum().to_numpy())]


def leaders(table: pd.DataFrame) -> list[str]:
    """Of sorted factors, the first, and any whose intervals overlap with its own."""
    return list(table.factor[table.ST + table.ST_conf >= (table.ST - table.ST_conf)[:1].max()])


def rows_of(found: Indices, target: str, scenario: str) -> pd.DataFrame:
    """One ranking as rows of ``sobol.csv``."""
    return found.ordered.assign(target=target, scenario=scenario)[SOBOL_COLUMNS]


def factor_name(factor: str) -> str:
    """A factor in a sentence."""
    if factor.endswith("_shares"):
        return f"the shares of carbon that {wording.spoken(factor.removesuffix('_shares'))} moves"
    return _FACTORS.get(factor, wording.spoken(factor))


def _share(index: Any) -> str:
    """A total index as a share. Its estimate can pass 1 by chance, and the table keeps that."""
    if index >= 0.995:
        return "nearly all"
    return "under 1%" if index < 0.005 else f"{index:.0%}"


def in_order(table: pd.DataFrame) -> str:
    """Sorted factors, each with its total index as a share of the variance."""
    said = []
    for tier in _tiers(table):
        names = [f"{factor_name(str(row.factor))} ({_share(row.ST)})" for row in tier.itertuples()]
        said.append(f"a tie of {wording.joined(names)}" if names[1:] else names[0])
    return "; then ".join(said)


def _places(table: pd.DataFrame) -> dict[str, int]:
    """Each factor's place, counting only those clearly above it, so that ties share a place."""
    lower, upper = table.ST - table.ST_conf, table.ST + table.ST_conf
    return {factor: 1 + int((lower > top).sum()) for factor, top in zip(table.factor, upper, strict=True)}


def _notable(indices: Indices) -> pd.DataFrame:
    """The factors that a sentence names: the first three, any other large one, deep k, the fire interval and NPP."""
    table = indices.ordered
    is_first = table.factor.isin(table.factor[:_FIRST_PLACES]) & (table.ST >= 0.005)
    return table[table.factor.isin(_CLASSIC) | is_first | (table.ST >= 0.1)]


def _findings(output: str, by_setting: Mapping[str, Indices]) -> list[Finding]:
    """The ranking of one output; how much of it rests on priors; and how another setting changes it."""
    name = NAMES.get(output, output)
    if any(indices.factors.ST.isna().any() for indices in by_setting.values()):
        return [Finding(f"The indices of {name} are undefined: it does not vary.", f"ranking.{output}")]
    (setting, main), *others = by_setting.items()
    numbers = {"variance": float(main.factors.variance.iloc[0]), "prior_share": main.prior_share}
    opening = f"{_SETTINGS[setting]}, the" if setting in _SETTINGS else "The"
    text = f"{opening} uncertainty in {name} comes from, by share of its variance: {in_order(_notable(main))}."
    findings = [Finding(text, f"ranking.{output}", numbers=numbers)]
    text = f"Priors, and not data, decide {main.prior_share:.0%} of the uncertainty in {name}."
    findings.append(Finding(text, f"prior_share.{output}", numbers=numbers))

    before = _places(main.ordered)
    for setting, indices in others:
        text = f"{_SETTINGS.get(setting, setting)}, the order for {name} is {in_order(_notable(indices))}."
        risen = [
            f"{factor_name(factor)} rises from place {before[factor]} to {place}"
            for factor, place in _places(indices.ordered).items()
            if place < min(before.get(factor, 0), _FIRST_PLACES + 1)
        ]
        if risen:
            text += f" So the range changes the ranking: {wording.joined(risen)}."
        findings.append(Finding(text, f"other_range.{output}"))
    return findings


def _in_doubt(found: Indices) -> pd.DataFrame:
    """The first of the leading factors that wide intervals cannot put in order, each with its ``place``."""
    table = found.ordered[:_FIRST_PLACES].assign(place=lambda rows: np.arange(1, len(rows) + 1))
    wide = [tier for tier in _tiers(table) if len(tier) > 1 and tier.ST_conf.max() > _DOUBTFUL]
    return wide[0] if wide else table[:0]


def precision(every: list[Indices], name: str, answers: list[Indices]) -> Check:
    """Wide intervals make a tie of the factors that they cannot put in order.

    A tie for the lead is a warning. It is a failure in one of the `answers`, the rankings that a report may open with.
    """
    widest, size = max(item.widest for item in every), max(item.size for item in every)
    text = f"The {name} are up to ±{widest:.3f} wide, with N up to {size:,}; the aim is ±{every[0].tolerance}."
    if not (doubts := [table for table in map(_in_doubt, every) if len(table)]):
        return Check(
            name, "pass", text + " That leaves the leading factors' order clear." * (widest > every[0].tolerance)
        )
    doubted = min(doubts, key=lambda table: table.place.min())
    advice = "A few far values decide it. Narrow the widest ranges in the priors, or make them uniform"
    advice += "; or make the fits again with four times the --draws" * any(
        (item.factors.evidence != "prior").any() for item in every
    )
    order = wording.joined(map(wording.spoken, doubted.factor))
    text += f" That leaves the order of {order} in doubt."
    if any((_in_doubt(answer).place == 1).any() for answer in answers):
        return Check(name, "fail", text, f"{advice}.")
    return Check(name, "warn" if doubted.place.min() == 1 else "note", text, f"{advice}.")


def describe(found: Mapping[str, Mapping[str, Indices]], name: str = "sobol") -> Result:
    """Word the indices of each output under each scenario. `name` names the tables and the figure."""
    every = [
        (output, scenario, item) for output, by_scenario in found.items() for scenario, item in by_scenario.items()
    ]
    table = pd.concat(rows_of(item, output, scenario) for output, scenario, item in every)
    pairs = pd.concat(
        item.pairs.assign(target=o, scenario=s)[["target", "scenario", *item.pairs]] for o, s, item in every
    )
    result = Result(
        "Sensitivity",
        [finding for output, by_setting in found.items() for finding in _findings(output, by_setting)],
        sobol=table.to_dict("records"),
    )
    result.tables = [
        Table(
            name,
            "First-order (S1) and total (ST) Sobol indices with 95% half-widths; the target's variance; and the "
            "share of "
            "each factor's effect that rests on priors.",
            table,
        ),
        Table(
            f"{name}-pairs",
            "Second-order Sobol indices with 95% half-widths. An estimate near 0 can be negative.",
            pairs,
        ),
    ]
    drawn = table.dropna().assign(panel=lambda t: t.target.map(lambda o: NAMES.get(o, str(o)).removeprefix("the ")))
    if drawn.scenario.nunique() > 1:
        drawn["panel"] += ", " + drawn.scenario
    if len(drawn):
        caption = (
            "Sobol indices with 95% intervals: "
            "the share of the variance due to each factor alone, and with its interactions. "
            "* rests on priors for over half of its effect. Factors with a total index below 0.005 are left out."
        )
        drawn = drawn[drawn.ST >= 0.005].assign(evidence=lambda t: np.where(t.prior_share > 0.5, "prior", "data"))
        shown = drawn.drop(columns=["distribution", "variance", "prior_share"])
        result.figures = [Figure(name, caption, "sobol", shown, "share of variance")]
    rankings = [item for *_, item in every]
    result.checks = [precision(rankings, "Sobol intervals", rankings)]
    result.methods = [
        "Sobol indices were estimated by SALib (Herman and Usher 2017) with the design and estimators of "
        "Saltelli et al. (2010). "
        "Each fitted posterior was one factor, sampled by whole draws. Intervals are t or bootstrap-t intervals over "
        f"{REPLICATES} independently scrambled designs, each on its own stretches of the posterior draws, so they "
        "include the error of that finite sample. N was doubled until all were within "
        f"±{every[0][2].tolerance} or stopped "
        "narrowing. "
        "A factor's prior share is the variance of its effect's posterior mean if the priors' centres were redrawn, "
        "over that plus its variance if the data were."
    ]
    result.citations = ["salib2017", "saltelli2010"]
    return result
