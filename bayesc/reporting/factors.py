"""What the sentences and the figures call the factors of a ranking."""

from bayesc.core import wording

_NAMES = {
    "fire_interval": "the fire interval",
    "npp": "the land's NPP",
    "deep_k": "the deep soil's decay rate k",
    "soil_k": "the soil's decay rate k",
    "deep_balance": "the deep soil's input/loss ratio",
    "deep_input": "the input to the deep soil",
    "deep_stock": "the size of the deep stock",
    "deep_fit": "the fit of the deep soil",
    "surface_curve": "the surface layer's fitted growth",
    "surface_prior": "the surface layer's assumed growth",
    "surface_burnt": "the surface layer's burnt share",
    "trees_burnt": "the trees' burnt share",
    "wood_burnt": "the burnt share of dead wood",
    "surface_k": "the surface layer's decay rate",
    "tree_curve": "the trees' fitted growth",
    "age_curve": "the curve of NPP with age",
    "wood_decay": "the fit of dead wood",
    "wood_k": "the decay rate of dead wood",
    "stand_fit": "the fit of the stand",
    "pools_fit": "the fit of the pools",
    "calibration": "the calibrated fire cycle",
    "strata": "the errors of the strata",
    "products": "the uses of the harvested wood",
    "humified_share": "the humified share of decay",
    "shared_errors": "the errors that all plots share",
    "growth": "tree growth",
    "mortality": "tree mortality",
}


def factor_name(factor: str) -> str:
    """A factor in a sentence."""
    if factor.endswith("_shares"):
        return f"the disturbance matrix of {wording.spoken(factor.removesuffix('_shares'))}"
    return _NAMES.get(factor, wording.spoken(factor))


def factor_label(factor: str) -> str:
    """A factor in a figure."""
    return factor_name(factor).removeprefix("the ")
