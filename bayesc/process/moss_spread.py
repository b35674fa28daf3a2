"""Carbon flux of a site whose mosses spread after fire (Harden et al. 1997, eqs. 5–6 and Figure 8)."""

from collections.abc import Mapping

import numpy as np

from bayesc.process import curves
from bayesc.process.curves import Array


def spreading_flux(age: Array, I: Array, k: Array, cover: Array, spread: Array, until: Array) -> Array:
    """Surface gain of a moss whose cover grows by `spread` a year, each new patch on its own I–k curve.

    Patches are ``age − until`` to `age` years old, so their summed slopes are a difference of stocks.
    """
    patches = curves.ik(age, I, k) - curves.ik(np.maximum(age - until, 0), I, k)
    return cover * curves.decay(age, I, k) + spread * patches


def site_flux(age: Array, values: Mapping[str, Array]) -> dict[str, Array]:
    """Flux by cover type and in total, kg C per m² of site per year.

    Each moss's deep carbon lies under the area that it finally covers, and gets the fire's residue at age 0.
    """
    residue = values["residue_fraction"] * values["prefire_moss"]
    flux = {}
    for moss in ("feathermoss", "sphagnum"):
        I, k, cover, spread, until, deep, deep_k = (
            values[f"{moss}_{name}"] for name in ("I", "k", "cover", "spread", "spread_years", "deep", "deep_k")
        )
        deep_loss = deep_k * curves.decay(age, deep + residue, deep_k)
        flux[moss] = spreading_flux(age, I, k, cover, spread, until) - (cover + spread * until) * deep_loss
    fen = values["fen_I"] - values["fen_k"] * values["fen_shallow"] - values["fen_deep_k"] * values["fen_deep"]
    flux["fen"] = values["fen_cover"] * fen + 0 * age
    return flux | {"site": sum(flux.values())}
