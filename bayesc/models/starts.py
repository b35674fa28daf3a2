"""One rule for every model: a start that the rows deny is not imposed.

The usual form starts from nothing, or from the whole mass, and changes at once. Each freer start that the model knows
is fitted roughly beside it, and takes its place if the rows make it more probable by its form's ``odds``.

In a compilation of many studies, most have no rows at age 0. Their rows cannot tell a stock that survived from growth
that began fast, and one study that counted old trees at age 0 would lend that doubt to all. So there, the SD of the
start between groups is not fitted: it is wide for a group with rows at age 0, and the form's ``start_sd`` for others.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bayesc.core.findings import Finding
from bayesc.models.definition import Form
from bayesc.models.design import Design
from bayesc.models.rough_fit import RoughFit, rough_fit
from bayesc.priors.distributions import Prior

INITIAL = "initial"
OWN_START_SD = 2.5
"""Among many groups, the SD of the log of `INITIAL` about its typical value, for one with rows at age 0."""
_MANY_GROUPS = 20
_NO_DELAY = 1e-9


class Start(NamedTuple):
    """A form with the priors of its parameters, and in words what it allows that the usual one does not."""

    form: Form
    priors: dict[str, Prior]
    allows: str = ""


def choose(usual: Start, freer: Iterable[Start], design: Design) -> tuple[Start, RoughFit]:
    """The start to fit, with its rough fit. A later one must beat the best before it by its own odds."""
    chosen = usual
    best = rough_fit(usual.form, usual.priors, design)
    evidence = best.evidence
    others_are_free = any(not prior.fixed for name, prior in usual.priors.items() if name != usual.form.delay)
    if usual.form.delay and others_are_free:
        at_once = usual.priors | {usual.form.delay: Prior("fixed", _NO_DELAY, _NO_DELAY)}
        evidence = max(evidence, rough_fit(usual.form, at_once, design).evidence)
    for start in freer:
        rough = rough_fit(start.form, start.priors, design)
        if rough.evidence > evidence + np.log(start.form.odds):
            chosen = start
            best = rough
            evidence = rough.evidence
    if is_seldom_seen(chosen.form, design):
        best = rough_fit(chosen.form, chosen.priors, design, with_age_zero=False)
    return chosen, best


def _is_seen_at_start(design: Design, depth: int) -> np.ndarray:
    """Whether each member of one level of groups has rows at age 0."""
    return design.levels[depth - 1].means((design.data.rows.age_high == 0).to_numpy(float)) > 0


def is_seldom_seen(form: Form, design: Design) -> bool:
    """Whether a curve starts from a stock that most of many groups have no rows of."""
    if not form.start_sd or len(design.group.labels) < _MANY_GROUPS:
        return False
    return bool(_is_seen_at_start(design, len(design.levels)).mean() < 0.5)


def sds_of_start(form: Form, design: Design, depth: int) -> np.ndarray:
    """For a start that `is_seldom_seen`, the SD of each member of one level of groups."""
    is_own = _is_seen_at_start(design, depth) & (depth == len(design.levels))
    return np.where(is_own, OWN_START_SD, form.start_sd)


def notes(usual: Start, chosen: Start) -> list[Finding]:
    """Tell the user of a start that is not the usual one."""
    if chosen is usual:
        return []
    text = f"The youngest rows do not fit the usual start of the curve, so the fit allows for {chosen.allows}."
    if chosen.form.form != usual.form.form:
        text += f" That is the form '{chosen.form.form}'. To impose the usual start, give --form {usual.form.form}."
    return [Finding(text, "survived")]
