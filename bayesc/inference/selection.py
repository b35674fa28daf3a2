"""Choosing a curve's form by cross-validation, and saying so."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from bayesc.core import wording
from bayesc.core.findings import Check, Finding
from bayesc.core.records import Result, Table
from bayesc.inference import loo
from bayesc.inference.fit import Fit


def choose(fits: Sequence[Fit], unstarted: Sequence[str] = ()) -> Fit:
    """The first converged fit that ties with the best, with the comparison in its ``settings["forms"]``.

    The default form comes first, so only clear evidence displaces it. If none converged, all compete. The forms
    for which the sampler found no start are listed with those that did not converge.
    """
    by_form = {fit.model.identity[1]: fit for fit in fits}
    converged = {form: fit for form, fit in by_form.items() if fit.settings["attempts"][-1]["passed"]} or by_form
    rows: list[Any] = loo.ranking(converged).to_dict("records")
    worse = {row["fit"] for row in rows if row["verdict"] == "worse"}
    chosen = next(fit for form, fit in converged.items() if form not in worse)
    rows += [{"fit": form, "verdict": "did not converge"} for form in (*by_form, *unstarted) if form not in converged]
    return replace(chosen, settings=chosen.settings | {"forms": rows})


def describe(fit: Fit) -> Result:
    """What a report must say of a form that was chosen on the same data."""
    if "forms" not in fit.settings:
        return Result("")
    table = pd.DataFrame(fit.settings["forms"]).rename(columns={"fit": "form"})
    form = fit.model.identity[1]
    others = table[table.form != form]
    outcomes = {
        "predicts left-out rows better than": others.verdict == "worse",
        "ties with": others.verdict.isin(["best", "tie"]),
        "could not be compared with the unconverged": others.verdict == "did not converge",
    }
    clauses = [f"{words} {wording.joined(others.form[rows])}" for words, rows in outcomes.items() if rows.any()]
    text = f"Cross-validation chose the form {form}. It {'; it '.join(clauses)}."
    advice = "Report that the form was chosen on these data: the intervals leave out the doubt about it."
    doubtful = list(table.form[table.unreliable_rows > 0])
    caveat = f" The elpd of {wording.joined(doubtful)} rests on influential rows; raise --refits." if doubtful else ""
    caption = f"Expected log predictive density (elpd) of each form, with each row left out in turn. {loo.TIE_RULE}"
    method = (
        f"We compared the forms {wording.joined(table.form)} by leave-one-out cross-validation, and kept the first, in "
        f"bayesc's order of preference, that converged and tied with the best. {loo.TIE_RULE} All intervals are "
        "conditional on that form."
    )
    return Result(
        "",
        [Finding(text, "choice_of_form")],
        [Table("forms", caption, table, main=True)],
        checks=[Check("Choice of form", "warn" if doubtful else "note", text + caveat, advice)],
        methods=[method],
    )
