"""The sampler's coordinates for the SDs between a tier's members.

Groups that differ in their stocks may differ in the curve's scale, or in its rate. Where the rows hardly tell which,
those SDs lie on an L-shaped ridge, and a chain seldom finds its shorter arm. So they are sampled as the whole spread of
the stocks and as their ratios to the SD of the scale.
"""

from typing import Any

import numpy as np

from bayesc.models.hierarchy import Values
from bayesc.process.curves import Array
from bayesc.sampling.structure import Structure

_NO_CORNER = 100.0


def flat(structure: Structure) -> dict[str, np.ndarray]:
    """Corners so far off that each SD is its own coordinate."""
    return {f"corner_{term.sd}": np.array(_NO_CORNER) for _, *others in structure.rival_terms for term in others}


def sheared(structure: Structure, offsets: Values, held: Values, sign: int, xp: Any = np) -> dict[str, Array]:
    """Move rival SDs onto their ridge if `sign` is −1, or off it if 1. Their ratios are kept, so the Jacobian is 1."""
    moved = dict(offsets)
    for scaling, *others in structure.rival_terms:
        shear: Array = 0.0
        for name in (str(term.sd) for term in others):
            shear = xp.logaddexp(shear, 2 * (offsets[name] - offsets[str(scaling.sd)] - held[f"corner_{name}"]))
        moved |= {str(term.sd): offsets[str(term.sd)] + sign * shear / 2 for term in (scaling, *others)}
    return moved


def learnt(structure: Structure, held: Values) -> dict[str, np.ndarray]:
    """Each ridge's corner: the ratio at which its two SDs give the stocks as much spread, less that of their priors."""
    found, priors = {}, structure.model.priors
    for scaling, *others in structure.rival_terms:
        precision = held["precision"][structure.targets.index(scaling.target)]
        of_scale = precision[structure.targets.index(scaling.target)]
        seen = of_scale > 0
        for term in others if seen.any() else ():
            # How far the scale must move, in each member, to do what a step in this parameter does.
            worth = precision[structure.targets.index(term.target), seen] / of_scale[seen]
            in_priors = priors[str(term.sd)].location - priors[str(scaling.sd)].location
            found[f"corner_{term.sd}"] = np.minimum(-np.log(np.mean(worth**2)) / 2 - in_priors, _NO_CORNER)
    return found
