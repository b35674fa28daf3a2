"""The one likelihood, written once for PyMC and NumPy, and the simulator that matches it.

The plots of a row are normal about the curve with scale ``σ = √(floor² + (cv × mean)²)``, and each row
has its own gamma-distributed precision multiplier. With that integrated out, one plot is Student-t, and a
published row is a normal mean and a chi-squared variance that share the multiplier. So any row can be an
outlier. A dated layer's log carbon is Student-t about the log of the curve.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesc.models.description import Model
from bayesc.models.layout import Block
from bayesc.priors.distributions import inverse_link, link
from bayesc.process import curves, fire_cycle
from bayesc.process.curves import Array

type Values = Mapping[str, Array]


def _each(value: Array, kind: str) -> Array:
    """Add the axis of ages that rows of uncertain age have."""
    return value if kind == "exact" else value[..., None]


def cell_means(model: Model, values: Values, kind: str, arrays: Values, xp: Any = np) -> Array:
    """The curve at each cell of a block, with its covariates and site effect."""
    parameters = {}
    for name in model.curve.parameters:
        columns = [model.data.covariates.index(column) for target, column in model.effects if target == name]
        if name in model.varying or columns:
            value = values[name][..., arrays["group"]]
        else:
            value = values[f"{name}_population"][..., None]
        if columns:
            shift = sum(values[f"{name}_effect_{i + 1}"][..., None] * arrays["covariates"][:, i] for i in columns)
            distribution = model.prior_of(name).distribution
            value = inverse_link(distribution, link(distribution, value, xp) + shift, xp)
        parameters[name] = _each(value, kind)
    if kind == "dated":
        return dated_curve(model, arrays["age"], parameters, xp)
    mean = model.curve.stock(arrays["age"], parameters, _each(arrays["pool"], kind), xp)
    if "site_sd" in model.priors:
        mean = mean * _each(xp.exp(values["site_effect"])[..., arrays["site"]], kind)
    return mean


def dated_curve(model: Model, age: Array, parameters: Values, xp: Any = np) -> Array:
    """Cumulative carbon above a layer of this age. A regrowth lag does not apply to dated layers."""
    if model.curve.form == "lag":
        return curves.ik(age, parameters["I"], parameters["k"], xp)
    return model.curve.stock(age, parameters, xp=xp)


def variance(model: Model, values: Values, kind: str, mean: Array) -> Array:
    """The squared scale of one plot about `mean`."""
    floor, cv = (_each(values[name][..., None], kind) for name in ("scatter_floor", "scatter_cv"))
    return floor**2 + model.layout.rounding**2 / 3 + (cv * mean) ** 2


def node_terms(model: Model, values: Values, kind: str, arrays: Values, xp: Any = np) -> Array:
    """Log likelihood of each row, less `constants`; for rows of uncertain age, at each weighted age."""
    tail = model.priors["tail_df"].lower
    mean = cell_means(model, values, kind, arrays, xp)
    value, n, df, squares = (_each(arrays[name], kind) for name in ("value", "n", "df", "squares"))
    if kind == "dated":
        scale = values["scatter_dated"][..., None, None]
        miss = (xp.log(value) - xp.log(mean)) / scale
        return arrays["log_weight"] - xp.log(scale) - (tail + 1) / 2 * xp.log1p(miss**2 / tail)
    spread = variance(model, values, kind, mean)
    log_spread = xp.log(spread)
    if kind == "exact":
        mean, spread, log_spread = (x[..., arrays["cell"]] for x in (mean, spread, log_spread))
    miss = (n * (value - mean) ** 2 + squares) / spread
    terms = -(1 + df) / 2 * log_spread - (tail + 1 + df) / 2 * xp.log1p(miss / tail)
    return terms if kind == "exact" else terms + arrays["log_weight"]


def row_terms(model: Model, values: Values, kind: str, arrays: Values, xp: Any = np) -> Array:
    """Log likelihood of each row of a block, less `constants`, summed over its weighted ages."""
    terms = node_terms(model, values, kind, arrays, xp)
    if kind == "exact":
        return terms
    # Student-t tails fall so slowly that plain sums of few-plot rows cannot underflow; large n could.
    peak = terms.max(axis=-1) if kind == "range" else 0 * terms[..., 0]
    return peak + xp.log(xp.exp(terms - peak[..., None]).sum(axis=-1))


def constraint_terms(model: Model, values: Values, xp: Any = np) -> Array:
    """Log likelihood, up to a constant, of the fire-cycle outputs that were observed as a range."""
    parameters = {name: values[f"{name}_population"] for name in model.curve.parameters}
    outputs = fire_cycle.outputs(fire_cycle.FireCycle(**parameters), xp)
    return sum(-0.5 * ((xp.log(outputs[name]) - p.location) / p.scale) ** 2 for name, p in model.constraints.items())


def constants(model: Model, block: Block) -> np.ndarray:
    """What `row_terms` leaves out of the density of each row's mean and SD."""
    tail, rounding = model.priors["tail_df"].lower, model.layout.rounding
    rows = model.data.rows.iloc[block.rows]
    found = []
    for value, n, df, sd in zip(rows.value, rows.n, block.arrays["df"], rows.sd, strict=True):
        term = math.lgamma((tail + 1 + df) / 2) - math.lgamma(tail / 2) - (1 + df) / 2 * math.log(tail)
        term += math.log(n / math.pi) / 2 - (math.log(value) if block.kind == "dated" else 0)
        if df:
            term += math.log(2) + df / 2 * math.log(df) - math.lgamma(df / 2)
            term += (df - 1) * math.log(sd) if sd else df * math.log(rounding) - math.log(df)
        found.append(term)
    return np.array(found)


def batches(values: Values) -> list[dict[str, np.ndarray]]:
    """Split draws (chain, draw, …) into batches small enough for large tables."""
    chains, draws = values["tail_df"].shape
    return [
        {name: v[c, d : d + 250] for name, v in values.items()} for c in range(chains) for d in range(0, draws, 250)
    ]


def log_likelihood(model: Model, values: Values) -> np.ndarray:
    """Log likelihood of every row under draws (chain, draw, …); shape (chain, draw, row)."""
    result = np.empty((*values["tail_df"].shape, len(model.data.rows)))
    for block in model.layout.blocks:
        terms = np.concatenate([row_terms(model, batch, block.kind, block.arrays) for batch in batches(values)])
        result[..., block.rows] = terms.reshape(*result.shape[:2], -1) + constants(model, block)
    return result


def simulate(model: Model, values: Values, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """New values and SDs for every row under draws (chain, draw, …), each of shape (chain, draw, row)."""
    tail = model.priors["tail_df"].lower
    shape = values["tail_df"].shape
    new, sd = (np.full((math.prod(shape), len(model.data.rows)), np.nan) for _ in range(2))
    start = 0
    for batch in batches(values):
        part = slice(start, start := start + len(batch["tail_df"]))
        for block in model.layout.blocks:
            arrays = block.arrays
            mean = cell_means(model, batch, block.kind, arrays)
            if block.kind == "exact":
                mean = mean[..., arrays["cell"]]
            else:
                node = (arrays["log_weight"] + rng.gumbel(size=mean.shape)).argmax(axis=-1)
                mean = np.take_along_axis(mean, node[..., None], axis=-1)[..., 0]
            widening = 1 / np.sqrt(rng.gamma(tail / 2, 2 / tail, mean.shape))
            noise = widening * rng.standard_normal(mean.shape)
            if block.kind == "dated":
                new[part, block.rows] = mean * np.exp(np.minimum(batch["scatter_dated"][:, None] * noise, 50))
                continue
            scale, df = np.sqrt(variance(model, batch, "exact", mean)), np.maximum(arrays["df"], 1)
            new[part, block.rows] = mean + scale * noise / np.sqrt(arrays["n"])
            if arrays["df"].any():
                sd[part, block.rows] = scale * widening * np.sqrt(rng.chisquare(df, mean.shape) / df)
    return new.reshape(*shape, -1), np.where(model.data.rows.sd.notna(), sd.reshape(*shape, -1), np.nan)
