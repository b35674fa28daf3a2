"""One rule for every model: a start that the rows deny is not imposed.

The usual form starts from nothing, or from the whole mass, and changes at once. Each freer start that the model knows
is fitted roughly beside it, and takes its place if the rows make it more probable by its form's ``odds``.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bayesc.core.findings import Finding
from bayesc.models.definition import Form
from bayesc.models.design import Design
from bayesc.models.rough_fit import RoughFit, rough_fit
from bayesc.priors.distributions import Prior


class Start(NamedTuple):
    """A form with the priors of its parameters, and in words what it allows that the usual one does not."""

    form: Form
    priors: dict[str, Prior]
    allows: str = ""


def choose(usual: Start, freer: Iterable[Start], design: Design) -> tuple[Start, RoughFit]:
    """The start to fit, with its rough fit. A later one must beat the best before it by its own odds."""
    chosen = usual
    best = rough_fit(usual.form, usual.priors, design)
    for start in freer:
        rough = rough_fit(start.form, start.priors, design)
        if rough.evidence > best.evidence + np.log(start.form.odds):
            chosen = start
            best = rough
    return chosen, best


def notes(usual: Start, chosen: Start) -> list[Finding]:
    """Tell the user of a start that is not the usual one."""
    if chosen is usual:
        return []
    text = f"The youngest rows deny the usual start, so the fit allows for {chosen.allows}."
    if chosen.form.form != usual.form.form:
        text += f" That is the form {chosen.form.form}. To impose the usual start, give --form {usual.form.form}."
    return [Finding(text, "survived")]
