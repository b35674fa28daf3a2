"""Sobol indices as findings, tables and a figure."""

import itertools
from collections.abc import Mapping

import pandas as pd

from bayesc.core import wording
from bayesc.core.records import SOBOL_COLUMNS, Check, Figure, Interval, Result, Table
from bayesc.ranking.sobol import REPLICATES, TOLERANCE, Indices

NAMES = {"soil_nbp": "soil NBP", "ecosystem_nbp": "ecosystem NBP", "expected_nbp": "expected NBP"}
NAMES |= {"deep_carbon": "deep carbon", "deep_from_wood": "the wood-derived share of deep carbon"}
_SETTINGS = {name: f"With the {name} range of fire intervals" for name in ("regional", "literature")}
_SETTINGS |= {f"calibrated, {name}": f"Once calibrated, with the {name} range" for name in _SETTINGS}
_CLASSIC = ("deep_k", "fire_interval", "npp")


def _order(table: pd.DataFrame) -> str:
    """Sorted factors with their total index, and ≈ between neighbours whose intervals overlap."""
    rows = list(table.itertuples())
    signs = [" ≈ " if a.ST_conf + b.ST_conf >= a.ST - b.ST else " > " for a, b in itertools.pairwise(rows)]
    return "".join(
        f"{wording.spoken(row.factor)} ({row.ST:.2f}){sign}" for row, sign in zip(rows, [*signs, ""], strict=True)
    )


def _places(table: pd.DataFrame) -> dict[str, int]:
    """Each factor's place, counting only those clearly above it, so that ties share a place."""
    lower, upper = table.ST - table.ST_conf, table.ST + table.ST_conf
    return {factor: 1 + int((lower > top).sum()) for factor, top in zip(table.factor, upper, strict=True)}


def _finding(output: str, by_scenario: Mapping[str, Indices]) -> str:
    name = NAMES.get(output, output)
    if any(found.factors.ST.isna().any() for found in by_scenario.values()):
        return f"The indices of {name} are undefined: it does not vary."
    sentences, places = [f"What drives the uncertainty of {name}, by total Sobol index?"], []
    for scenario, found in by_scenario.items():
        table = found.factors.sort_values("ST", ascending=False)
        order = _order(table[table.factor.isin(_CLASSIC) | table.factor.isin(table.factor[:3])])
        sentences.append(f"{_SETTINGS.get(scenario, 'In order')}: {order}.")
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
            "First-order (S1) and total (ST) Sobol indices with 95% half-widths, and each factor's distribution.",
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
            "the share of the variance due to each factor alone, and with its interactions."
        )
        result.figures = [Figure(name, caption, "sobol", drawn.drop(columns="distribution"), "share of variance")]
    widest, size = max(item.widest for *_, item in every), max(item.size for *_, item in every)
    text = f"With N up to {size:,}, the widest interval is ±{widest:.3f}; the aim is ±{TOLERANCE}."
    advice = "The output has long tails. Rank its logarithm, or narrow the widest ranges."
    result.checks = [
        Check("Sobol intervals", "pass", text)
        if widest <= TOLERANCE
        else Check("Sobol intervals", "fail", text, advice)
    ]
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
