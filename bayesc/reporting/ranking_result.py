"""Sobol indices as findings, tables and a figure."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.findings import Check, Finding
from bayesc.core.records import SOBOL_COLUMNS, Figure, Result, Table
from bayesc.ranking.sobol import REPLICATES, Indices
from bayesc.reporting.factors import factor_name

NAMES = {"soil_nbp": "soil NBP", "ecosystem_nbp": "ecosystem NBP", "expected_nbp": "expected NBP"}
NAMES |= {"deep_carbon": "deep carbon", "deep_from_wood": "the wood-derived share of deep carbon"}
_RANGES = {
    "regional": "the fire intervals of the western boreal forest (the regional range)",
    "literature": "the wider fire intervals of all North American boreal forest (the literature range)",
}
_SETTINGS = {name: f"With {said}" for name, said in _RANGES.items()}
_SETTINGS |= {f"calibrated, {name}": f"Once calibrated, with the {name} range" for name in _RANGES}
_SETTINGS |= {"calibrated, measured": "Once calibrated, with the measured fire interval"}
_PLACES = ("first", "second", "third")
_CLASSIC = ("deep_k", "fire_interval", "npp")
_DOUBTFUL, _FIRST_PLACES = 0.05, 3
"""Among the first places, overlapping intervals that are wider than this show doubt, and not a tie."""
_OVERLAPPING = 1.03
"""The sum of total indices from which a reader would wonder at it."""
_MOSTLY = 0.5


def _tiers(table: pd.DataFrame) -> list[pd.DataFrame]:
    """Sorted factors, cut wherever the intervals of two neighbours do not overlap."""
    apart = (table.ST - table.ST_conf).shift() > table.ST + table.ST_conf
    return [tier for _, tier in table.groupby(apart.cumsum().to_numpy())]


def leaders(table: pd.DataFrame) -> list[str]:
    """Of sorted factors, the first, and any whose intervals overlap with its own."""
    return list(table.factor[table.ST + table.ST_conf >= (table.ST - table.ST_conf)[:1].max()])


def rows_of(indices: Indices, target: str, scenario: str) -> pd.DataFrame:
    """One ranking as rows of ``sobol.csv``."""
    return indices.ordered.assign(target=target, scenario=scenario)[SOBOL_COLUMNS]


def _share(index: Any) -> str:
    """A total index as a share. Its estimate can pass 1 by chance, and the table keeps that."""
    if index >= 0.995:
        return "nearly all"
    return "under 1%" if index < 0.005 else f"{index:.0%}"


def _with_shares(table: pd.DataFrame, of_what: str = "") -> str:
    """Factors with their shares. The first share says what it is of."""
    shares = [_share(index) for index in table.ST]
    shares[0] += of_what
    return wording.joined(f"{factor_name(name)} ({share})" for name, share in zip(table.factor, shares, strict=True))


def in_order(table: pd.DataFrame) -> str:
    """What follows "the uncertainty comes", for the first of some sorted factors. It ends its last sentence."""
    first, *later = _tiers(table)
    text = f"most from {_with_shares(first, ' of its variance')}{', which are tied' if len(first) > 1 else ''}."
    if later:
        said = [_with_shares(tier) + (", in no clear order" if len(tier) > 1 else "") for tier in later]
        text += f" Next {'come' if len(later[0]) > 1 else 'comes'} {', and then '.join(said)}."
    return text


def _places(table: pd.DataFrame) -> dict[str, int]:
    """Each factor's place, counting only those clearly above it, so that ties share a place."""
    lower = table.ST - table.ST_conf
    upper = table.ST + table.ST_conf
    return {factor: 1 + int((lower > top).sum()) for factor, top in zip(table.factor, upper, strict=True)}


def _ranking(indices: Indices) -> str:
    """`in_order` for the leading factors, with none skipped; then smaller ones, with deep k, fire and NPP."""
    table = indices.ordered
    is_leading = (table.ST >= 0.1) | (table.factor.isin(table.factor[:_FIRST_PLACES]) & (table.ST >= 0.005))
    is_leading.iloc[0] = True
    text = in_order(table[is_leading])
    lower = table[~is_leading & (table.factor.isin(_CLASSIC) | (table.ST >= 0.05))]
    if len(lower):
        text += f" The smaller sources include {_with_shares(lower)}."
    if table.ST[is_leading].sum() + lower.ST.sum() > _OVERLAPPING:
        text += " The shares overlap, since each includes its interactions."
    return text


def _risen(main: Indices, other: Indices) -> list[str]:
    """The factors that are clearly higher in the `other` ranking, if they are then among the first."""
    before = _places(main.ordered)
    after = _places(other.ordered)
    said = []
    for factor, place in after.items():
        if place < min(before.get(factor, 0), _FIRST_PLACES + 1):
            is_shared = list(after.values()).count(place) > 1
            said.append(f"{factor_name(factor)} rises to {'a shared ' if is_shared else ''}{_PLACES[place - 1]} place")
    return said


def _described(output: str, by_setting: Mapping[str, Indices]) -> Result:
    """The ranking of one output; how much of it rests on priors; and how another setting changes it."""
    name = NAMES.get(output, output)
    if any(indices.factors.ST.isna().any() for indices in by_setting.values()):
        return Result("", [Finding(f"The indices of {name} are undefined: it does not vary.", f"ranking.{output}")])
    (setting, main), *others = by_setting.items()
    numbers = {"variance": float(main.factors.variance.iloc[0]), "prior_share": main.prior_share}
    opening = f"{_SETTINGS[setting]}, the" if setting in _SETTINGS else "The"
    text = f"{opening} uncertainty in {name} comes {_ranking(main)}"
    result = Result("", [Finding(text, f"ranking.{output}", numbers=numbers)])

    opening = "Once calibrated, priors" if setting.startswith("calibrated,") else "Priors"
    text = f"{opening}, and not data, decide {main.prior_share:.0%} of the uncertainty in {name}."
    if (main.factors.evidence != "prior").any():
        text += " That includes what the fits owe to their own priors."
    result.findings.append(Finding(text, f"prior_share.{output}", numbers=numbers))
    if main.prior_share > _MOSTLY:
        advice = "Cite the source of each range in the table of priors."
        result.checks.append(Check("Share of the priors", "note", text, advice, key=f"prior_share.{output}"))

    for setting, indices in others:
        text = f"{_SETTINGS.get(setting, setting)}, the uncertainty in {name} comes {_ranking(indices)}"
        risen = _risen(main, indices)
        if risen:
            text += f" So the range changes the ranking: {wording.joined(risen)}."
        result.findings.append(Finding(text, f"other_range.{output}"))
    return result


def _in_doubt(indices: Indices) -> pd.DataFrame:
    """The first of the leading factors that wide intervals cannot put in order, each with its ``place``."""
    table = indices.ordered[:_FIRST_PLACES].assign(place=lambda rows: np.arange(1, len(rows) + 1))
    wide = [tier for tier in _tiers(table) if len(tier) > 1 and tier.ST_conf.max() > _DOUBTFUL]
    return wide[0] if wide else table[:0]


def precision(every: list[Indices], name: str, subject: str, answers: list[Indices]) -> Check:
    """Wide intervals make a tie of the factors that they cannot put in order.

    `name` is that of the check, and `subject` says what was ranked. A tie for the lead is a warning. It is a failure
    in one of the `answers`, the rankings that a report may open with.
    """
    widest = max(item.widest for item in every)
    size = max(item.size for item in every)
    errors = f"known to ±{widest:.3f} or better, from a base sample of up to {size:,}; the aim is ±{every[0].tolerance}"
    doubts = [table for table in map(_in_doubt, every) if len(table)]
    if not doubts:
        text = f"The Sobol indices of {subject} are {errors}."
        if widest > every[0].tolerance:
            text += " That leaves the leading factors' order clear."
        return Check(name, "pass", text)
    doubted = min(doubts, key=lambda table: table.place.min())
    text = (
        f"In a ranking of {subject}, the order of {wording.joined(map(factor_name, doubted.factor))} is in doubt, "
        f"since a few extreme draws decide it. The indices are {errors}."
    )
    advice = "Narrow the widest ranges in the priors, or make them uniform"
    if any((item.factors.evidence != "prior").any() for item in every):
        advice += "; or make the fits again with four times the --draws"
    if any((_in_doubt(answer).place == 1).any() for answer in answers):
        return Check(name, "fail", text, f"{advice}.")
    return Check(name, "warn" if doubted.place.min() == 1 else "note", text, f"{advice}.")


def _what_was_ranked(by_output: Mapping[str, Mapping[str, Indices]]) -> str:
    """The outputs and the factors, and any ranges of the fire interval that were tried."""
    by_setting = next(iter(by_output.values()))
    factors = next(iter(by_setting.values())).factors.factor
    outputs = wording.joined(NAMES.get(output, output) for output in by_output)
    text = (
        f"We ranked the sources of uncertainty in {outputs} by their Sobol indices. The factors were "
        f"{wording.joined(map(factor_name, factors))}, with the tabulated distributions."
    )
    if len(by_setting) > 1:
        ranges = (
            indices.factors.set_index("factor").distribution.get("fire_interval", setting)
            for setting, indices in by_setting.items()
        )
        text += f" The ranking was made under {len(by_setting)} priors of the fire interval: {'; and '.join(ranges)}."
    return text


def describe(by_output: Mapping[str, Mapping[str, Indices]], name: str = "sobol") -> Result:
    """Word the indices of each output under each scenario. `name` names the tables and the figure."""
    every = [
        (output, scenario, item) for output, by_scenario in by_output.items() for scenario, item in by_scenario.items()
    ]
    table = pd.concat(rows_of(item, output, scenario) for output, scenario, item in every)
    pairs = pd.concat(
        item.pairs.assign(target=o, scenario=s)[["target", "scenario", *item.pairs]] for o, s, item in every
    )
    result = Result("Sensitivity", sobol=table.to_dict("records"))
    for output, by_setting in by_output.items():
        result += _described(output, by_setting)
    result.tables = [
        Table(
            name,
            "First-order (S1) and total (ST) Sobol indices with 95% half-widths; the target's variance; and the "
            "share of each factor's effect that rests on priors.",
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
    subject = wording.joined(NAMES.get(output, output) for output in by_output)
    result.checks.append(precision(rankings, "Sobol intervals", subject, rankings))
    result.methods = [
        _what_was_ranked(by_output),
        "Sobol indices were estimated by SALib (Herman and Usher 2017) with the design and estimators of Saltelli et "
        "al. (2010). Each fitted posterior was one factor, sampled by whole draws. The indices' intervals are t or "
        f"bootstrap-t intervals over {REPLICATES} independently scrambled designs. Each design used its own part of "
        "the posterior draws, so the intervals include the error of that finite sample. The base sample was doubled "
        f"until all were within ±{rankings[0].tolerance} or stopped narrowing. To find how much of a fitted factor "
        "rests on priors, we compared how far its effect would move under other centres of the priors with how far "
        "it would move under new data, as variances estimated from the posterior draws.",
    ]
    result.citations = ["salib2017", "saltelli2010"]
    return result
