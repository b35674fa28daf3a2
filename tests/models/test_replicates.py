"""Rows of one design share the work on their curve, and no row takes that of another design."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayesc.models import hierarchy, likelihood
from bayesc.models.terms import LEVEL, SCATTER
from tests.helpers import described

_RNG = np.random.default_rng(0)
_CHOICES = {"age": [5, 30, 90], "stand": ["a", "b"], "block": ["p", "q", "r"], "rain": [300, 500], "area": [1, 3]}
ROWS = pd.DataFrame({name: _RNG.choice(choices, 200) for name, choices in _CHOICES.items()})
ROWS["value (kg C/m2)"] = np.sqrt(ROWS.age) * _RNG.gamma(25, 1 / 25, len(ROWS))


@pytest.mark.parametrize(
    ("options", "columns"),
    [
        ({}, ["age"]),
        ({"group": "stand", "weight": "area"}, ["age", "stand"]),
        ({"group": "stand", "site": "block"}, ["age", "stand", "block"]),
        ({"site": "block", "covariate": "rain"}, ["age", "block", "rain"]),
        ({"covariate": "stand*rain:k"}, ["age", "stand", "rain"]),
    ],
)
def test_each_row_has_the_curve_and_the_scatter_of_its_own_design(options, columns):
    model = described("chapman-richards", ROWS, "growth", family="gamma", **options)
    (block,), rows = model.design.blocks, model.data.rows
    assert len(block.replicates.first) == len(ROWS[columns].drop_duplicates())
    draws = hierarchy.draw_prior(model, np.random.default_rng(1), (1, 3))
    flat = likelihood.flattened(model, draws)
    own = hierarchy.at_rows(model, flat, np.arange(len(rows)))
    curve = own["asymptote"] * (1 - np.exp(-own["k"] * rows.age.to_numpy())) ** own["shape"] * own.get(LEVEL, 1)
    curve = curve * np.exp(model.curve.departures[0].at(rows.age.to_numpy(), own))
    assert likelihood.fitted(model, flat) == pytest.approx(curve)
    shift = (flat["scatter_floor"] / flat["scatter_cv"])[:, None]
    shape = model.design.weight / (flat["scatter_cv"][:, None] * own[SCATTER]) ** 2
    expected = stats.gamma.logpdf(rows.value.to_numpy(), shape, -shift, (curve + shift) / shape)
    assert likelihood.log_likelihood(model, draws)[0] == pytest.approx(expected)


def test_ranges_of_age_with_one_middle_are_not_replicates():
    rows = pd.DataFrame({"age": ["20-40", "10-50", "20-40", "60-80", "5-9"], "value (kg C/m2)": [3, 4, 3.5, 6, 1]})
    (block,) = described("ik", rows, "no-lag").design.blocks
    assert list(block.replicates.kind_of_row) == [0, 1, 0, 2, 3]


def test_rows_that_are_all_alike_each_get_a_new_value_of_their_own():
    model = described("ik", ROWS[ROWS.age == 30].head(10), "constant")
    rng = np.random.default_rng(0)
    new, _ = likelihood.simulate(model, hierarchy.draw_prior(model, rng, (1, 1)), rng)
    assert len(model.design.blocks[0].replicates.first) == 1 and len(np.unique(new)) == 10
