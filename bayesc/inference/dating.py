"""What a radiocarbon fit says of each layer: its age, and whether its date is out of sequence."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesc.core.errors import counted, listing
from bayesc.core.records import Check
from bayesc.inference.fit import Fit
from bayesc.models import likelihood
from bayesc.process.radiocarbon import Atmosphere

LOW_WEIGHT = 0.3


def curve_age(fit: Fit, stock: np.ndarray, values: Mapping[str, np.ndarray]) -> np.ndarray:
    """The age at which each draw's curve holds each `stock`; shape (draws, stocks)."""
    assert fit.model.curve.age_of
    return fit.model.curve.age_of(stock, {name: draws.reshape(-1, 1) for name, draws in values.items()})


def dates(fit: Fit) -> pd.DataFrame:
    """Each dated row's posterior age, and its weight in the fit as a share of a row right on the curve."""
    model = fit.model
    block, draws = next(block for block in model.design.blocks if block.dated), likelihood.flattened(model, fit.values)
    ages, tail, (value, _) = block.ages, model.priors["tail_df"].lower, likelihood.observed(model, block)
    chance, weight, count = np.zeros(ages.shape), np.zeros(len(ages)), len(draws["scatter_dated"])
    for _, rows in likelihood.in_batches(model, draws, [block]):
        nodes, miss = rows.chances(value), np.log(value[:, None] / rows.mean) / rows.scatter["scatter_dated"]
        weight += (nodes / (1 + miss**2 / tail)).sum(axis=(0, 2)) / count
        chance += nodes.sum(axis=0) / count
    # The nearest node, never a point between two: that could lie between the limbs of the bomb peak.
    ends = {"median": 0.5} | dict(zip(("lower", "upper"), fit.interval.tails, strict=True))
    found = {name: ages[np.arange(len(ages)), (chance.cumsum(axis=1) < p).sum(axis=1)] for name, p in ends.items()}
    table = model.data.rows.iloc[block.rows][["row", "group", "depth", "value", "delta14c", "error"]]
    table = table.assign(**found, weight=weight, out_of_sequence=False)
    for _, profile in table.groupby("group"):
        below = profile.value.to_numpy()[:, None] > profile.value.to_numpy()
        younger = profile.upper.to_numpy()[:, None] < profile.lower.to_numpy()
        # Of two dates in the wrong order, the one further from the curve takes the blame.
        weaker = profile.weight.to_numpy()[:, None] < profile.weight.to_numpy()
        table.loc[profile.index, "out_of_sequence"] = (((below & younger) | (below & younger).T) & weaker).any(axis=1)
    return table


def layer_ages(fit: Fit, dated: pd.DataFrame) -> pd.DataFrame:
    """Every layer's age: from its date and the curve together, or from the curve alone."""
    layers = fit.model.data.dating["layers"].drop(columns=["downward", "year"]).set_index("row")
    for group, profile in layers.groupby("group"):
        ages = curve_age(fit, profile.cumulative.to_numpy(), fit.parameters(str(group)))
        for name, values in fit.interval.of(ages, axis=0).items():
            layers.loc[profile.index, name] = values
    layers["age_from"] = "curve"
    trusted = dated[~dated.out_of_sequence].set_index("row")
    layers.loc[trusted.index, ["median", "lower", "upper"]] = trusted[["median", "lower", "upper"]]
    layers.loc[trusted.index, "age_from"] = "date and curve"
    return layers.reset_index()


def expected_delta(fit: Fit, group: str) -> pd.DataFrame:
    """The Δ¹⁴C that the fitted curve expects down one profile, to its deepest date."""
    layers = fit.model.data.dating["layers"].query("group == @group").sort_values("cumulative")
    atmosphere = Atmosphere(**fit.model.data.dating["atmosphere"])
    deepest = layers.cumulative[layers.delta14c.notna()].max()
    stock, year = np.linspace(layers.cumulative.min(), deepest, 120), layers.year.median()
    age = np.minimum(curve_age(fit, stock, fit.parameters(group)), atmosphere.oldest(year))
    band = fit.interval.of(atmosphere.reading(age, year)[0], axis=0)
    return pd.DataFrame({"x": np.interp(stock, layers.cumulative, layers.depth)} | band)


def check(dated: pd.DataFrame) -> Check:
    """List the dates that are out of sequence or far from the curve."""
    odd = dated[dated.out_of_sequence | (dated.weight < LOW_WEIGHT)]
    if odd.empty:
        return Check("Dates out of sequence", "pass", "The dates are in order, and none is far from its curve.")
    text = (
        f"Out of sequence or far from the curve: {counted(len(odd), 'date')} (rows {listing(odd.row)}). "
        "The Student-t tails give each the weight listed, where a date on the curve has 1."
    )
    advice = "Look for roots, mixing or a burn layer there, and for a change of I and k with depth."
    return Check("Dates out of sequence", "note", text, advice, odd[["row", "group", "depth", "delta14c", "weight"]])
