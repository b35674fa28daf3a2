"""Which parameters, or combinations of them, the data identify.

On their link scales, and in units of their prior SDs, the parameters start as independent standard normals. The
posterior's SD in any direction is then the share of the prior's that is left. The directions in which that is least are
the combinations that the data fix.
"""

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.findings import Check
from bayesc.inference.fit import Fit
from bayesc.priors.distributions import link

NAME, IDENTIFIED = "Identifiability", 0.5
"""The share of a prior SD below which a parameter or a combination counts as identified."""
_SHOWN = 0.25


def table(fit: Fit, drawn: dict[str, tuple[str, np.ndarray]]) -> pd.DataFrame:
    """The ``sd_ratio`` of each parameter, then of each combination of those that are not identified alone.

    `drawn` has, by each one's label, the name of its prior and its draws.
    """
    priors = [fit.model.priors[name] for name, _ in drawn.values()]
    labels = list(drawn)
    pairs = zip(priors, drawn.values(), strict=True)
    scores = np.array([link(prior.distribution, draws).ravel() / prior.scale for prior, (_, draws) in pairs])
    rows = [("parameter", label, ratio) for label, ratio in zip(labels, scores.std(axis=1), strict=True)]
    loose = np.flatnonzero(scores.std(axis=1) >= IDENTIFIED)
    if len(loose) > 1:
        variances, directions = np.linalg.eigh(np.cov(scores[loose]))
        for variance, direction in zip(variances, directions.T, strict=True):
            if variance < IDENTIFIED**2:
                name = wording.joined(fit.model.term(labels[i]) for i in loose[np.abs(direction) >= _SHOWN])
                rows.append(("combination", name, np.sqrt(variance)))
    ratios = pd.DataFrame(rows, columns=["kind", "quantity", "sd_ratio"])
    return ratios.assign(identified=ratios.sd_ratio < IDENTIFIED)


def check(fit: Fit, drawn: dict[str, tuple[str, np.ndarray]], group: str) -> Check | None:
    """Say what is identified in one group, and what is not."""
    if not drawn:
        return None
    ratios = table(fit, drawn)
    alone = ratios[ratios.kind == "parameter"]
    data = f"In {wording.group(group)}, the data" if len(fit.groups) > 1 else "The data"
    rule = "A number counts as fixed by the data if they at least halve its prior SD."
    if alone.identified.all():
        return Check(NAME, "pass", f"{data} fix every parameter. {rule}", "", ratios)
    terms = alone.quantity.map(fit.model.term)
    text = f"{data} say little of {wording.joined(terms[~alone.identified])}."
    if alone.identified.any():
        text += f" They do fix {wording.joined(terms[alone.identified])}."
    for names in dict.fromkeys(ratios.quantity[ratios.kind == "combination"]):
        text += f" They fix the joint effect of {names}, so a change in one can be made up by the rest."
    advice = "Quote what the data fix, and the stocks and fluxes where they were measured. The rest lean on the priors."
    return Check(NAME, "note", f"{text} {rule}", advice, ratios)
