"""Site and group effects that lie on one side of zero, or trend with age. They then carry what the curve should."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from bayesc.core import wording
from bayesc.core.findings import Check
from bayesc.data.observations import POPULATION
from bayesc.inference.fit import CurveFit
from bayesc.models import hierarchy, likelihood
from bayesc.models.terms import AGE, DEPARTURE, LEVEL, SCATTER, Term

NAME = "Site and group effects"
_LEVEL, _MATTERS, _FEWEST, _DRAWS = 0.02, 0.1, 5, 200
"""The chance of any false alarm, the shift on the link scale that matters, and the members and draws that are used."""
_COLUMNS = ["effects", "group", "pattern", "members", "size", "score"]


def _patterns(fit: CurveFit, term: Term) -> Iterator[tuple[str, str, int, float, float]]:
    """For sites within each group, and for groups as a whole: the mean effect, and its change over one SD of age."""
    design = fit.model.design
    draws = likelihood.flattened(fit.model, fit.values, _DRAWS)
    members = design.groupings[term.dim]
    shifts = hierarchy.deviation_of(fit.model, term, draws)
    scores = (shifts / hierarchy.sd_of(term, draws)).mean(axis=0)
    age = members.means(design.data.rows.age.to_numpy(float))
    inside = members.of_row >= 0
    group = design.data.rows.group[inside].groupby(members.of_row[inside]).first()
    member_sets = {POPULATION: np.arange(len(age))} | ({} if term.depth else group.groupby(group).indices)
    for name, places in member_sets.items():
        older = (age[places] - age[places].mean()) / (age[places].std() or np.inf)
        for pattern, weights in (("mean", np.ones(len(places))), ("trend with age", older)):
            if len(places) >= _FEWEST and weights.any():
                size = float(shifts.mean(axis=0)[places] @ weights) / len(places)
                yield str(name), pattern, len(places), size, scores[places] @ weights / np.sqrt(len(places))


def check(fit: CurveFit) -> Check | None:
    """Under the model, the effects over their SD are independent standard normals."""
    rows = []
    for term in (term for term in fit.model.terms if term.target not in (AGE, DEPARTURE, SCATTER)):
        whose = fit.model.design.groupings[term.dim].name
        label = f"{'the level' if term.target == LEVEL else term.target} by {whose}"
        rows += [(label, *pattern) for pattern in _patterns(fit, term)]
    if not rows:
        return None
    table = pd.DataFrame(rows, columns=_COLUMNS)
    odd = table[(table.score.abs() > stats.norm.isf(_LEVEL / 2 / len(table))) & (table["size"].abs() > _MATTERS)]
    if odd.empty:
        return Check(NAME, "pass", "No set of effects lies on one side of zero, or trends with age, beyond chance.")
    said = [
        f"those on {row.effects}{f' in {wording.group(row.group)}' if row.group != POPULATION else ''} "
        f"{'average' if row.pattern == 'mean' else 'change, for each SD of age, by'} "
        f"{wording.signed_percent(np.expm1(row.size))}"
        for row in odd.loc[odd.score.abs().nlargest(2).index].itertuples()
    ]
    text = f"Effects that should scatter about zero do not: {'; '.join(said)}."
    advice = "They carry what the curve misses, so a group's curve is not the mean of its sites. Try --form auto."
    return Check(NAME, "warn", text, advice, odd)
