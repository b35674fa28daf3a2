"""What is ranked: this year's NBP, its mean over the years to come, and what each scenario changes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesc.models.base import Draws
from bayesc.propagation.factors import Target
from bayesc.propagation.landscape.differences import TOTAL
from bayesc.propagation.landscape.ledger import Ledger
from bayesc.propagation.landscape.model import Landscape
from bayesc.propagation.landscape.parameters import index_key
from bayesc.propagation.landscape.projection import horizons
from bayesc.propagation.landscape.run import DrawBatch, in_batches
from bayesc.propagation.names import Output
from bayesc.propagation.scenarios import BASELINE

_LONG_STEP = 5
CARBON_INPUTS = ("npp", "surface_prior", "surface_curve", "tree_curve", "deep_input")
"""The factors that say how much carbon comes in. A curve's input cannot be parted from its other parameters."""
_AGE_KEYS = ("min_age", "max_age", "severity")


class Question(NamedTuple):
    """A budget's mean NBP over some `years`, or this year's for 0; and with a `scenario`, its change under that.

    For the budget `TOTAL` it is the scenario's lead in the stock of land and products after those years.
    """

    budget: str
    years: int = 0
    scenario: str = ""

    @property
    def output(self) -> Output:
        """The budget's NBP."""
        return Output(self.budget, "nbp")

    @property
    def name(self) -> str:
        """Its name in ``sobol.csv``, as in ``soil_nbp_50yr`` or ``total_stock_10yr_difference``."""
        if self.budget == TOTAL:
            return f"total_stock_{self.years}yr_difference"
        span = f"_{self.years}yr" if self.years else ""
        return f"{self.output}{span}_change" if self.scenario else f"{self.output}{span}"

    @property
    def key(self) -> str:
        """Its name among a target's outputs."""
        return f"{self.name} {self.scenario}".strip()


def this_year(landscape: Landscape) -> list[Question]:
    """Each budget's NBP."""
    return [Question(budget) for budget in landscape.budgets]


def later(landscape: Landscape) -> list[Question]:
    """All else that is ranked."""
    spans = horizons(landscape.years)
    questions = [Question(budget, span) for budget in landscape.budgets for span in spans]
    for scenario in landscape.scenarios:
        years = landscape.years if landscape.is_projected(scenario) else 0
        questions += [Question(budget, years, scenario) for budget in landscape.budgets]
        questions += [Question(TOTAL, span, scenario) for span in spans if years]
    return questions


def step_years(landscape: Landscape) -> int:
    """A ranking takes steps of five years where only stand-replacing hazards come, and its horizons allow."""
    has_drivers = landscape.source.is_driven or landscape.disturbances.yearly.columns
    if has_drivers or any(span % _LONG_STEP for span in horizons(landscape.years) or [1]):
        return 1
    for plan in landscape.plans.values():
        for name, timing in plan.timed.items():
            has_limits = any(plan.has(f"{name}_{key}") for key in _AGE_KEYS)
            if timing != "interval" or has_limits or plan.active[name].resets_age is False:
                return 1
    return _LONG_STEP


def _answer(ledger: Ledger, question: Question) -> np.ndarray:
    steps = question.years // ledger.land.clock.step_years
    if question.budget == TOTAL:
        return ledger.total[steps]
    if not steps:
        return ledger.this_year(question.budget)
    return ledger.mean_gain(ledger.landscape.budgets[question.budget])[steps - 1]


def _answers(landscape: Landscape, questions: Sequence[Question], values: Draws) -> Draws:
    """To questions that are all of this year, or all of later ones."""
    years = max(question.years for question in questions)
    clock = landscape.clock(years, step_years(landscape) if years else 1)
    scenarios = dict.fromkeys([BASELINE, *(question.scenario or BASELINE for question in questions)])

    def compute(batch: DrawBatch) -> Draws:
        ledgers = {scenario: batch.run(scenario) for scenario in scenarios}
        answers = {}
        for question in questions:
            usual = _answer(ledgers[BASELINE], question)
            answers[question.key] = (
                _answer(ledgers[question.scenario], question) - usual if question.scenario else usual
            )
        return answers

    return in_batches(landscape, values, clock, compute)


def target(landscape: Landscape, questions: Sequence[Question]) -> Target:
    """The answers to some questions, as a function of the landscape's factors."""
    now = [question for question in questions if not question.years]
    to_come = [question for question in questions if question.years]

    def evaluate(values: Draws) -> Draws:
        answers: Draws = {}
        for some in filter(None, (now, to_come)):
            answers |= _answers(landscape, some, values)
        return answers

    return Target(landscape.factors, evaluate)


def processes(landscape: Landscape, values: Draws) -> tuple[Draws, set[str]]:
    """The joint draws (draw, parameter) of each process within the source's fits; and the factors of those fits."""
    blocks = {}
    fits = set()
    for process, parameters in landscape.source.processes().items():
        if parameters:
            blocks[process] = np.column_stack([draws[values[index_key(fit)].ravel()] for fit, draws in parameters])
            fits |= {index_key(fit) for fit, _ in parameters}
    return blocks, {factor.ranked_as for factor in landscape.factors if fits & factor.draws.keys()}
