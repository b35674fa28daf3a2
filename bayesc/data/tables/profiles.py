"""One profile's layers to cumulative carbon."""

from contextlib import suppress

import numpy as np
import pandas as pd

from bayesc.core.errors import InputError, listing, nearest
from bayesc.core.pairs import read_pairs
from bayesc.data.tables.sheet import as_list
from bayesc.process import radiocarbon

CARBON_IN_ORGANIC_MATTER = 0.5
_TOUCHING = 1e-6


class ProfileProblem(InputError):
    """Why one profile cannot be used. The others still can."""


def downward(layers: pd.DataFrame) -> int:
    """1 if the file's depths grow downward, −1 if they fall. Point samples go by their order in the file."""
    thickness = layers.bottom - layers.top
    if (thickness != 0).any():
        return 1 if (thickness > 0).sum() >= (thickness < 0).sum() else -1
    return -1 if (layers.top <= 0).all() and np.sign(layers.top.diff()).sum() < 0 else 1


def _check_depths(layers: pd.DataFrame) -> None:
    inverted = layers.bottom < layers.top
    if inverted.any():
        raise ProfileProblem(f"in rows {listing(layers.index[inverted])} the bottom is above the top. Correct them.")
    thick = layers[layers.measured & (layers.bottom > layers.top)].sort_values(["top", "bottom"], kind="stable")
    overlap = thick.top < thick.bottom.cummax().shift() - _TOUCHING
    if overlap.any():
        rows = thick.index[overlap | overlap.shift(-1, fill_value=False)]
        raise ProfileProblem(
            f"the layers in rows {listing(sorted(rows))} overlap. Correct the depths or, if the bottoms are right, "
            "give --tops-from-bottoms to start each layer where the one above ends."
        )


def _interpolated(values: pd.Series, depth: pd.Series, what: str) -> pd.Series:
    known = values.notna()
    if not known.any():
        raise ProfileProblem(f"no layer has {what}. Add it.")
    return values.fillna(pd.Series(np.interp(depth, depth[known], values[known]), index=values.index))


def _fill(layers: pd.DataFrame, density_rule: str) -> pd.DataFrame:
    """Fill gaps in %C and density of the measured layers, and flag each."""
    from_loi = layers.carbon.isna() & layers.loi.notna()
    carbon = layers.carbon.fillna(CARBON_IN_ORGANIC_MATTER * layers.loi)
    carbon_flag = np.select([from_loi, carbon.isna()], ["%C from loss on ignition", "%C interpolated"], "")
    carbon = _interpolated(carbon, layers.depth, "%C or loss on ignition")
    if density_rule == "interpolate":
        density = _interpolated(layers.density, layers.depth, "a bulk density")
        rule = "density interpolated"
    else:
        intercept, slope = radiocarbon.DENSITY_REGRESSIONS[density_rule]
        density = layers.density.fillna(np.exp(intercept + slope * carbon))
        rule = "density from %C"
    flags = zip(carbon_flag, np.where(layers.density.isna(), rule, ""), strict=True)
    return layers.assign(carbon=carbon, density=density, filled=["; ".join(filter(None, f)) for f in flags])


def accumulate(
    layers: pd.DataFrame, from_depth: float | None, tops_from_bottoms: bool, density_rule: str
) -> pd.DataFrame:
    """Add ``cumulative`` carbon (kg/m²) down to each layer's middle, from the surface or `from_depth`.

    Depths come in and go out growing downward. Where samples do not touch, each stands for the ground
    halfway to its neighbours; the first reaches up to depth 0 and the last down to the deepest date.
    """
    layers = layers.assign(measured=layers[["density", "carbon", "loi"]].notna().any(axis=1))
    if not layers.measured.any():
        raise ProfileProblem("no layer has a bulk density, %C or loss on ignition. Add them.")
    if tops_from_bottoms:
        bottoms = layers.bottom[layers.measured].sort_values(kind="stable")
        first = layers.top[bottoms.index[0]]
        layers.loc[bottoms.index, "top"] = bottoms.shift(fill_value=first)
    _check_depths(layers)
    layers = layers.assign(depth=(layers.top + layers.bottom) / 2).sort_values("depth", kind="stable")
    solid = _fill(layers[layers.measured], density_rule)
    top = solid.top.to_numpy()
    bottom = solid.bottom.to_numpy()
    surface = min(layers.top.min(), 0.0)
    edges = np.maximum.accumulate([surface, *(bottom[:-1] + top[1:]) / 2, layers.bottom.max()])
    stretched = (edges[:-1] < top - _TOUCHING) | (edges[1:] > bottom + _TOUCHING)
    solid.loc[stretched, "filled"] = (solid.filled[stretched] + "; stands for unsampled depth").str.lstrip("; ")
    total = np.cumsum([0, *radiocarbon.layer_carbon(np.diff(edges), solid.density, solid.carbon)])
    above = 0.0 if from_depth is None else np.interp(from_depth, edges, total)
    layers = pd.concat([solid, layers[~layers.measured].assign(filled="")]).sort_values("depth", kind="stable")
    return layers.assign(
        cumulative=np.interp(layers.depth, edges, total) - above,
        carbon=_interpolated(layers.carbon, layers.depth, "%C"),
        buried=above > 0,
    )


def _depth(text: str, option: str) -> float:
    with suppress(ValueError):
        depth = float(text.replace("−", "-"))
        if np.isfinite(depth):
            return depth
    raise InputError(f"{option} '{text}' must be a depth in cm, or PROFILE=DEPTH.")


def depth_limits(given: object, names: list[str], option: str) -> dict[str, float]:
    """A depth for each profile, from DEPTH or PROFILE=DEPTH, where PROFILE may be the end of a name."""
    texts = as_list(given)
    for_all = [text for text in texts if "=" not in text]
    if len(for_all) > 1:
        raise InputError(f"{option} gives two depths for all profiles, {for_all[0]} and {for_all[1]}. Keep one.")
    depths: dict[str, str] = {}
    for wanted, depth in read_pairs([text for text in texts if "=" in text], option, "PROFILE=DEPTH").items():
        exact = [name for name in names if name.casefold() == wanted.casefold()]
        chosen = exact or [name for name in names if name.casefold().endswith(wanted.casefold())]
        if len(chosen) != 1 or chosen[0] in depths:
            raise InputError(f"{option} '{wanted}={depth}' does not name one profile, once. {nearest(wanted, names)}")
        depths[chosen[0]] = depth
    if for_all:
        depths = dict.fromkeys(names, for_all[0]) | depths
    return {name: _depth(text, option) for name, text in depths.items()}
