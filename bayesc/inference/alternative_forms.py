"""Would another form follow the rows better? A quick screen by least squares, which ``--form auto`` then settles."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import optimize

from bayesc.core.findings import Check
from bayesc.inference.fit import CurveFit
from bayesc.models import hierarchy, likelihood
from bayesc.models.definition import Form
from bayesc.models.families.base import Rows
from bayesc.models.terms import LEVEL, SCATTER
from bayesc.priors.distributions import Prior, inverse_link, link

_STRONG, _WORTH = 6.0, 0.9
"""The fall in BIC that counts as strong evidence, and the share of the squared residuals to get under."""
_ROUGHLY: dict[str, Any] = {"maxfev": 200, "ftol": 1e-4}
_FAR = 1e6
"""The most SDs that a residual counts for, so that its square and its slopes stay finite."""


class _Screen:
    """Each form is fitted with the groups' and sites' offsets, and the rows' weights, held as they were fitted."""

    def __init__(self, fit: CurveFit) -> None:
        model = fit.model
        self.rows = fit.model.data.rows
        draws = likelihood.flattened(model, fit.values, 200)
        at_rows = hierarchy.at_rows(model, draws, np.arange(len(self.rows)))
        self.offsets = {}
        for name in (name for name in model.curve.parameters if not model.prior_of(name).fixed):
            rows, top = (link(model.distribution_of(name), x) for x in (at_rows[name], draws[f"{name}_population"]))
            self.offsets[name] = rows.mean(axis=0) - top.mean()
        self.level = at_rows[LEVEL].mean(axis=0) if LEVEL in at_rows else 1.0
        wider = np.median(at_rows[SCATTER], axis=0) if SCATTER in at_rows else 1.0
        plots = Rows(self.rows.n.to_numpy(), model.design.weight, model.design.blocks[0].sizes.rounding, wider)
        curve = likelihood.fitted(model, draws).mean(axis=0)
        scatter = {name: np.median(draws[name]) for name in model.scatter}
        self.sd = np.sqrt(model.family.variance(curve, scatter, plots) / plots.n)

    def score(self, form: Form, priors: Mapping[str, Prior]) -> tuple[float, float]:
        """The BIC, and the sum of squared residuals."""
        free = [name for name, prior in priors.items() if not prior.fixed]
        count = len(self.rows)
        age = self.rows.age.to_numpy(float)
        value = self.rows.value.to_numpy(float)

        def residuals(scores: np.ndarray) -> np.ndarray:
            parameters = {name: prior.lower for name, prior in priors.items()}
            for name, score in zip(free, scores, strict=True):
                linked = priors[name].location + priors[name].scale * score + self.offsets.get(name, 0)
                parameters[name] = inverse_link(priors[name].distribution, linked)
            of_rows = (self.level * form.stock(age, parameters) - value) / self.sd
            return np.append(np.nan_to_num(of_rows, nan=_FAR).clip(-_FAR, _FAR), scores)

        with np.errstate(all="ignore"):
            starts = (np.full(len(free), start) for start in (-1.0, 0.0, 1.0))
            ends = (optimize.leastsq(residuals, start, full_output=True, **_ROUGHLY)[0] for start in starts)
            best = min(map(residuals, ends), key=np.linalg.norm)
        squares = float((best[:count] ** 2).sum()) + 1e-12
        return count * np.log(squares) + (best[count:] ** 2).sum() + len(free) * np.log(count), squares


def check(fit: CurveFit) -> Check | None:
    """Name the form to try, if one is clearly better. Of those that do about as well, it is the simplest."""
    model = fit.model
    alternative_forms = {
        form: priors for form, priors in model.alternative_forms.items() if 3 * len(priors) <= len(model.data.rows)
    }
    if not alternative_forms or "forms" in fit.settings:
        return None
    screen = _Screen(fit)
    bic, squares = screen.score(model.curve, {name: model.prior_of(name) for name in model.curve.parameters})
    scores = {form: screen.score(model.definition.form(form), priors) for form, priors in alternative_forms.items()}
    better = {
        form: score[0] for form, score in scores.items() if score[0] <= bic - _STRONG and score[1] <= _WORTH * squares
    }
    if not better:
        return None
    close = (form for form in better if better[form] < min(better.values()) + _STRONG)
    best = min(close, key=lambda form: (len(alternative_forms[form]), better[form]))
    gain = f"{1 - scores[best][1] / squares:.0%} less residual variance"
    text = f"Taken alone, the equation '{best}' leaves {gain} than '{model.curve.form}', which was fitted."
    advice = f"Try --form {best}, or --form auto to weigh them all."
    if model.curve.departures:
        limit = "The fitted mean may depart from its equation, so this matters for the parameters, and beyond the data."
        return Check("Form", "note", text, f"{limit} {advice}")
    return Check("Form", "warn", text, advice)
