"""Sobol indices as findings, tables and a figure."""

import itertools
from collections.abc import Mapping
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.records import SOBOL_COLUMNS, Check, Figure, Interval, Result, Table
from bayesc.ranking.sobol import REPLICATES, TOLERANCE, Indices

NAMES = {"soil_nbp": "soil NBP", "ecosystem_nbp": "ecosystem NBP", "expected_nbp": "expected NBP"}
NAMES |= {"deep_carbon": "deep carbon", "deep_from_wood": "the wood-derived share of deep carbon"}
_SETTINGS = {name: f"With the {name} range of fire intervals" for name in ("regional", "literature")}
_SETTINGS |= {f"calibrated, {name}": f"Once calibrated, with the {name} range" for name in _SETTINGS}
_SETTINGS |= {"calibrated, measured": "Once calibrated, with the measured fire interval"}
_CLASSIC = ("deep_k", "fire_interval", "npp")


def _tiers(table: pd.DataFrame) -> list[pd.DataFrame]:
    """Sorted factors, cut wherever the intervals of two neighbours do not overlap."""
    apart = (table.ST - table.ST_conf).shift() > table.ST + table.ST_conf
    return [tier for _, tier in table.groupby(apart.cumsum().to_numpy())]


def _order(table: pd.DataFrame) -> str:
    """Sorted factors with their total index."""
    tiers = [[f"{wording.spoken(row.factor)} ({row.ST:.2f})" for row in tier.itertuples()] for tier in _tiers(table)]
    return ", then ".join(f"a tie of {wording.joined(tier)}" if tier[1:] else tier[0] for tier in tiers)


def _on_priors(indices: Indices) -> str:
    """The share of the variance from factors without data: their first-order indices, and those of their pairs."""
    table, pairs = indices.factors, indices.pairs
    bare, mixed = (table[table.evidence == kind] for kind in ("prior", "mixed"))
    share = bare.S1.sum() + pairs.S2[pairs.factor.isin(bare.factor) & pairs["with"].isin(bare.factor)].sum()
    # Many small pairs add up to mostly noise, and the true share lies within these bounds.
    share = np.clip(share, bare.S1.sum(), max(bare.ST.sum(), bare.S1.sum())) if len(bare) < len(table) else 1
    text = f"{np.clip(share, 0, 1):.0%} of the variance rests on priors alone"
    names = [wording.spoken(name) for name in mixed.factor]
    return text + (
        f", and {mixed.S1.sum():.0%} on {wording.joined(names)}, for which only some classes have data."
        if names
        else "."
    )


def _places(table: pd.DataFrame) -> dict[str, int]:
    """Each factor's place, counting only those clearly above it, so that ties share a place."""
    lower, upper = table.ST - table.ST_conf, table.ST + table.ST_conf
    return {factor: 1 + int((lower > top).sum()) for factor, top in zip(table.factor, upper, strict=True)}


def _finding(output: str, by_scenario: Mapping[str, Indices]) -> str:
    name = NAMES.get(output, output)
    if any(found.factors.ST.isna().any() for found in by_scenario.values()):
        return f"The indices of {name} are undefined: it does not vary."
    sentences, places = [f"What drives the uncertainty of {name}, by total Sobol index?"], list[dict[str, int]]()
    for scenario, found in by_scenario.items():
        table = found.factors.sort_values("ST", ascending=False)
        order = _order(table[table.factor.isin(_CLASSIC) | table.factor.isin(table.factor[:3])])
        sentences.append(f"{_SETTINGS.get(scenario, 'In order')}: {order}.")
        sentences += [_on_priors(found)] * (not places)
        places.append(_places(table))
    if len(places) == 2:
        before, after = places
        risen = [
            f"{wording.spoken(f)} rises from place {before[f]} to {place}"
            for f, place in after.items()
            if place < min(before[f], 4)
        ]
        sentences.append(
            f"So the range changes the ranking: {wording.joined(risen)}."
            if risen
            else "No factor clearly rises within the first three places."
        )
    return " ".join(sentences)


def _precision(every: list[Indices], name: str) -> Check:
    widest, size = max(item.widest for item in every), max(item.size for item in every)
    text = f"With N up to {size:,}, the widest interval is ±{widest:.3f}; the aim is ±{TOLERANCE}."
    advice = "The output has long tails. Rank its logarithm, or narrow the widest ranges."
    return Check(name, "pass", text) if widest <= TOLERANCE else Check(name, "fail", text, advice)


def describe(found: Mapping[str, Mapping[str, Indices]], name: str = "sobol") -> Result:
    """Word the indices of each output under each scenario. `name` names the tables and the figure."""
    every = [
        (output, scenario, item) for output, by_scenario in found.items() for scenario, item in by_scenario.items()
    ]
    table = pd.concat(
        item.factors.sort_values("ST", ascending=False).assign(target=o, scenario=s) for o, s, item in every
    )[SOBOL_COLUMNS]
    pairs = pd.concat(
        item.pairs.assign(target=o, scenario=s)[["target", "scenario", *item.pairs]] for o, s, item in every
    )
    result = Result("Sensitivity", [_finding(*item) for item in found.items()], sobol=table.to_dict("records"))
    result.tables = [
        Table(
            name,
            "First-order (S1) and total (ST) Sobol indices with 95% half-widths, and what each factor rests on.",
            table,
        ),
        Table(
            f"{name}-pairs",
            "Second-order Sobol indices with 95% half-widths. An estimate near 0 can be negative.",
            pairs,
        ),
    ]
    drawn = table.dropna().assign(
        panel=lambda t: t.target.map(lambda o: NAMES.get(o, str(o)).removeprefix("the ")) + ", " + t.scenario
    )
    if len(drawn):
        caption = (
            "Sobol indices with 95% intervals: "
            "the share of the variance due to each factor alone, and with its interactions. "
            "* rests on priors alone; † has data for only some classes."
        )
        result.figures = [Figure(name, caption, "sobol", drawn.drop(columns="distribution"), "share of variance")]
    result.checks = [_precision([item for *_, item in every], "Sobol intervals")]
    result.methods = [
        "Sobol indices were estimated by SALib (Herman and Usher 2017) with the design and estimators of "
        "Saltelli et al. (2010). "
        "Each fitted posterior was one factor, sampled by whole draws. Intervals are t intervals over "
        f"{REPLICATES} independently scrambled designs, and N was doubled until all were within ±{TOLERANCE}."
    ]
    result.citations = ["salib2017", "saltelli2010"]
    return result


def describe_next(table: pd.DataFrame, interval: Interval) -> Result:
    """Word the table of what to measure next."""
    best = [
        (
            f"{wording.spoken(rows.factor.iloc[0])} exactly would narrow the interval of "
            f"{NAMES.get(str(output), output)} "
            f"by {rows.shrinks_by_percent.iloc[0]}%"
        )
        for output, rows in table.groupby("target")
    ]
    caption = (
        f"What to measure next: the width of the {interval} (g C/m²/yr), and its expected width if one factor "
        "were known. Monte Carlo error is one or two percentage points."
    )
    findings = (
        [f"What to measure next: knowing {', and knowing '.join(best)}. No other factor gains more."] if best else []
    )
    return Result("", findings, [Table("measure-next", caption, table)])


def describe_horizons(
    now: list[dict[str, Any]], later: Mapping[str, Indices], spans: Mapping[str, tuple[str, int]], scenario: str
) -> Result:
    """Word the ranking of the mean NBP over each span of years, beside this year's rows of ``sobol.csv``."""
    rows = pd.concat(
        item.factors.sort_values("ST", ascending=False).assign(target=name, scenario=scenario)
        for name, item in later.items()
    )[SOBOL_COLUMNS]
    result = Result(
        "", sobol=rows.to_dict("records"), checks=[_precision(list(later.values()), "Sobol intervals of the horizons")]
    )
    first = pd.DataFrame(now).query("scenario == @scenario").assign(years=0)
    rows = rows.assign(years=[spans[name][1] for name in rows.target], target=[spans[name][0] for name in rows.target])
    table = (
        pd.concat([first, rows])
        .dropna(subset="ST")
        .sort_values(["target", "years"], ascending=[False, True], kind="stable")
    )
    table["horizon"] = [f"{years} years" if years else "this year" for years in table.years]
    for output, own in table.groupby("target", sort=False):
        tops = {name: _tiers(part.reset_index())[0].factor for name, part in own.groupby("horizon", sort=False)}
        leaders = {
            name: "a tie of " * (len(top) > 1) + wording.joined(map(wording.spoken, top)) for name, top in tops.items()
        }
        said = [
            f"{leader} ({', '.join(name for name, _ in run)})"
            for leader, run in itertools.groupby(leaders.items(), itemgetter(1))
        ]
        text = f"changes with time: {'; '.join(said)}" if said[1:] else f"stays {said[0]}"
        result.findings.append(f"For the mean {NAMES.get(str(output), output)} to come, the leading factor {text}.")
    caption = "Sobol indices of this year's NBP, and of its expected mean over the years to come, with 95% half-widths."
    result.tables = [
        Table(
            "sobol-horizons",
            caption,
            table[["target", "horizon", "factor", "S1", "S1_conf", "ST", "ST_conf", "evidence"]],
        )
    ]
    table = table[table.groupby(["target", "factor"]).ST.transform("max") >= 0.05]
    bands = {"x": table.years, "median": table.ST, "lower": table.ST - table.ST_conf, "upper": table.ST + table.ST_conf}
    frame = pd.DataFrame({"panel": table.target.map(NAMES), "series": table.factor.map(wording.spoken)} | bands)
    caption = "Total Sobol indices of the mean NBP over each horizon, with 95% intervals, for factors that reach 0.05."
    figure = Figure(
        "sobol-horizons", caption, "bands", frame, "horizon (years)", "share of variance", options={"markers": True}
    )
    result.figures = [figure] * (len(frame) > 0)
    result.methods = [
        "For the ranking at longer horizons, the projection ran in steps of five years where those divide them."
    ]
    return result
