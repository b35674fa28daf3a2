import functools

import pytest

import bayesc
from tests.helpers import CASES

FITS = {
    "moss": ("ik", {}),
    "biomass": ("chapman-richards", {"value": "dry biomass (Mg/ha)"}),
    "afforest": ("stand", {"unit": "Mg C/ha", "form": "soil-trend"}),
} | {name: ("stand", {"unit": "Mg C/ha"}) for name in ("stand", "stand-live", "stand-live-wood")}


@pytest.fixture(scope="session")
def fitted():
    """Fits of the made-up plots whose truths the cases give. Each is short, and is made when first asked for."""

    @functools.cache
    def fit(name):
        model, options = FITS[name]
        return bayesc.fit(model, CASES / "landscapes" / f"{name}.csv", refits=0, draws=200, **options)

    return fit
