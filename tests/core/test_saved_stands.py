"""A saved stand with sites predicts what it did. Format 5 added the departures, and sites' pools that trade off."""

from pathlib import Path

import pandas as pd
import pytest

import bayesc
from bayesc.inference import stored

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.parametrize(("number", "departures"), [(4, 0), (5, 2)])
def test_a_stand_opens_whole(number, departures):
    folder = FIXTURES / f"format-{number}" / "stand"
    old = stored.read(folder / "posterior.nc")
    assert len(old.model.curve.departures) == departures
    assert old.model.pointwise(old.values) == pytest.approx(old.idata.log_likelihood.value.values)
    expected = pd.read_csv(folder / "predicted.csv")
    assert bayesc.predict(old, [20, 100, 400])["median"].tolist() == pytest.approx(expected["median"])
