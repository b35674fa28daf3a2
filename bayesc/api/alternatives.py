"""A landscape's budget and ranking under other defensible choices."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bayesc.api.landscape_choices import Choices
from bayesc.core.errors import InputError, require_choice
from bayesc.core.records import Interval, Result
from bayesc.data.options import StrataOptions
from bayesc.data.tables.strata import Strata, read_strata
from bayesc.propagation import factors
from bayesc.propagation.landscape import targets
from bayesc.propagation.landscape.binding import Inputs
from bayesc.propagation.landscape.model import Landscape
from bayesc.propagation.landscape.projection import propagate
from bayesc.propagation.scenarios import BASELINE
from bayesc.ranking import sobol
from bayesc.reporting.landscape import alternatives as report
from bayesc.reporting.landscape.alternatives import MAIN, Outcome

type Alternatives = Mapping[str, Mapping[str, Any]] | None

_STRATA = "strata"
_TOLERANCE, _POINTS = 0.05, (64, 512)
"""Only the leading factors of an alternative are quoted."""


def bound(
    alternatives: Alternatives, main: Choices, strata: Strata, reading: StrataOptions, inputs: Inputs
) -> dict[str, Landscape]:
    """The landscape under each alternative, whose choices replace the `main` ones. Its priors are laid over them."""
    landscapes = {}
    for name, given in (alternatives or {}).items():
        if name == MAIN or not given:
            raise InputError(f"The alternative '{name}' needs a choice to change, and a name other than '{MAIN}'.")
        for choice in given:
            require_choice(f"choice in the alternative '{name}':", choice, [_STRATA, *vars(main)])
        changes = {
            choice: None if isinstance(value, str) and value == "none" else value for choice, value in given.items()
        }
        if changes.get("priors") is not None:
            changes["priors"] = [main.priors, changes["priors"]]
        try:
            other = changes.pop(_STRATA, None)
            table = strata if other is None else read_strata(other, reading)
            landscapes[name] = replace(main, **changes).bind(table, inputs)
        except InputError as error:
            raise InputError(f"Alternative '{name}': {error}") from None
    return landscapes


def _ranking(landscape: Landscape, seed: int) -> list[dict[str, Any]]:
    questions = targets.this_year(landscape)
    target = targets.target(landscape, questions)
    if len(target.groups) < 2:
        return []
    outputs = [question.key for question in questions]
    indices = sobol.indices(target, outputs, seed, pairs=False, tolerance=_TOLERANCE, points=_POINTS, with_priors=False)
    return [row | {"target": key} for key, each in indices.items() for row in each.ordered.to_dict("records")]


def compared(main: Landscape, result: Result, others: Mapping[str, Landscape], interval: Interval, seed: int) -> Result:
    """Set the `others` beside the `main` landscape, whose `result` says whether and how it was ranked."""
    outcomes = {}
    for name, landscape in {MAIN: main, **others}.items():
        this_year = replace(landscape, years=0, plans={BASELINE: landscape.plans[BASELINE]})
        budget, _ = propagate(this_year, factors.joint_draws(landscape.factors, seed), interval, seed)
        ranking = []
        if name == MAIN:
            ranking = [row for row in result.sobol if row["scenario"] == result.sobol[0]["scenario"]]
        elif result.sobol:
            ranking = _ranking(landscape, seed)
        outcomes[name] = Outcome(budget, ranking)
    described = report.describe(outcomes, interval)
    fits = [fit for each in others.values() for fit in each.fits if not any(fit is known for known in main.fits)]
    described.checks += factors.unconverged(fits)
    return described
