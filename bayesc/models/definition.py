"""What a file in `catalogue` says of its model. No other code asks which model it has before it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.errors import InputError, require_choice
from bayesc.core.findings import Check
from bayesc.data.observations import POPULATION, Observations
from bayesc.data.options import DataOptions
from bayesc.data.tables.chronosequence import read_chronosequence
from bayesc.data.tables.sheet import Source
from bayesc.priors.distributions import Prior
from bayesc.priors.files import PriorFile
from bayesc.process.curves import Array
from bayesc.process.forms import VALUE, Curve
from bayesc.process.milestones import Milestones, Parameters

AUTO = "auto"
"""In place of a form: fit each, and choose among them."""

type Supply = Mapping[str, tuple[str, int]]
"""Inputs of a process model by name, each as one of the curve's parameters and its power."""


@dataclass(frozen=True, kw_only=True)
class Form(Curve):
    """A curve that can be fitted.

    Attributes
    ----------
    derived
        Functions that each give some derived quantities.
    supplies
        What it can stand for in a process model, by role: "deep", "wood", "age_curve", "legacy", "cycle",
        "cycle_surface" or "cycle_wood".
    ranges
        Quantities that were observed as a range, which the priors give under the same name.
    dated, age_of
        For radiocarbon: the curve of dated layers where it differs, and the age at which a stock is reached.
    covaried
        The parameters that a covariate acts on unless one is named. Default: every stock, input and rate.
    stated
        Priors that the reader has set. Their parameters are the same in all groups, and the rows do not inform them.
    answers
        Derived quantities that a contrast compares. They can be infinite, and so have no mean over groups.
    signed
        The pools whose values can be negative.
    balances
        The pools that follow from the others, and so have no departure of their own.
    amounts
        For each pool, the parameters that multiply it by a factor when they all take that factor. They may also change
        the pools after it.
    odds
        How many times as probable as the usual form the rows must make it, for its start to be chosen.
    delay
        A parameter that only delays the start. Rows that merely deny a delay do not call for a freer start.
    start_sd
        For a stock ``initial`` that growth can stand in for: the SD of its log among many groups that do not show it.
    youngest
        The age of the youngest rows that it was fitted to.
    """

    derived: tuple[Callable[[Curve, Parameters], Milestones], ...] = ()
    supplies: Mapping[str, Supply] = field(default_factory=dict)
    ranges: Mapping[str, Callable[[Mapping[str, Array], Any], Array]] = field(default_factory=dict)
    dated: Callable[[Array, Mapping[str, Array], Any], Array] | None = None
    age_of: Callable[[np.ndarray, Parameters], np.ndarray] | None = None
    covaried: tuple[str, ...] = ()
    stated: Mapping[str, Prior] = field(default_factory=dict)
    answers: tuple[str, ...] = ()
    signed: tuple[str, ...] = ()
    balances: tuple[str, ...] = ()
    amounts: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    odds: float = 5.0
    delay: str = ""
    start_sd: float = 0.0
    youngest: float = 0.0

    @property
    def parts(self) -> list[tuple[str, str]]:
        """What a prediction calls each of the `pools`, and its unit."""
        return [(pool, VALUE) for pool in self.pools]

    @property
    def stocks(self) -> list[str]:
        """The `pools` that are stocks, and not fluxes."""
        return [pool for pool, (_, unit) in zip(self.pools, self.parts, strict=True) if unit == VALUE]

    def inputs(self, values: Mapping[str, Array]) -> dict[str, np.ndarray]:
        """The parameters, and any weights of the departures, among `values`."""
        return {name: np.asarray(values[name]) for name in (*self.parameters, *self.weights) if name in values}

    def multipliers(self, factors: Mapping[str, Array]) -> dict[str, Array]:
        """What to multiply parameters by, so that the curve is ``factors[""]`` times as large."""
        return {name: factors[""] for name, unit in self.parameters.items() if VALUE in unit}

    def milestones(self, values: Mapping[str, Array]) -> Milestones:
        """The derived quantities at these parameters."""
        return {name: item for derive in self.derived for name, item in derive(self, self.inputs(values)).items()}


@dataclass(frozen=True)
class Request:
    """A table to read for a model, with the form that the user named, their priors and their options."""

    source: Source
    form: str | None
    priors: PriorFile
    options: Any


def read_plots(definition: "Definition", request: Request) -> tuple[Form, Observations]:
    """Read rows of stock against age."""
    form = definition.form(request.form)
    if request.priors.curve:
        raise InputError(f"The priors hold a [curve], but the model is {definition.name}. Fit the model 'custom'.")
    return form, read_chronosequence(request.source, form, request.options)


def example_plots(form: Form, unit: str = "kg C/m2") -> tuple[pd.DataFrame, dict[str, Any]]:
    """Three groups with plots, published means and an age range, and the options that read them."""
    ages = ("3", "8", "15", "22-40", "50", "75", "110", "160")
    rows = pd.DataFrame([(group, age) for group in "abc" for age in ages], columns=["group", "age"])
    means = rows.index % 3 == 0
    rows = rows.assign(value=1.0, sd=np.where(means, 0.5, np.nan), n=np.where(means, 5, 1))
    if form.pools:
        rows["pool"] = np.resize(form.pools, len(rows))
    return rows, {"unit": unit}


@dataclass(frozen=True)
class Definition:
    """One model. Its default priors are in ``priors/NAME.toml``, and its first form is its default.

    Attributes
    ----------
    citation
        A key in ``reporting/references.bib``.
    terms
        What sentences call its parameters, where their names do not say it.
    quantity
        What `predict` calls the curve's value.
    checks
        Each takes the rows and each group's parameters, and may return a remark.
    starts
        For a form, those like it whose start is freer, each under words for what it allows. `starts` chooses.
    departs
        Whether the mean may depart smoothly from the form. It may not where the form is inverted, or is a process
        model whose parameters are the result.
    options, read
        The reader's options, and the reader.
    example
        The table whose values `validate` replaces by simulated ones.
    forms_compete
        Whether the forms are alternative descriptions of one table, among which ``--form auto`` can choose.
    restore
        For a model whose curve is the user's: rebuilds it from a saved fit.
    command
        The command that fits it.
    """

    name: str
    title: str
    forms: tuple[Form, ...]
    citation: str = ""
    terms: Mapping[str, str] = field(default_factory=dict)
    quantity: str = "stock"
    checks: tuple[Callable[[pd.DataFrame, Mapping[str, Parameters]], Check | None], ...] = ()
    starts: Callable[[Form], Mapping[str, Form]] = lambda form: {}
    departs: bool = True
    options: type[DataOptions] = DataOptions
    read: Callable[["Definition", Request], tuple[Form, Observations]] = read_plots
    example: Callable[[Form], tuple[pd.DataFrame, dict[str, Any]]] = example_plots
    forms_compete: bool = True
    restore: Callable[[Mapping[str, Any]], Form] | None = None
    command: str = "fit"

    @property
    def prior_files(self) -> list[str]:
        """The bundled files of its default priors."""
        return ["hierarchy", self.name] if self.forms else ["hierarchy"]

    def form(self, name: str | None = None) -> Form:
        """Look up a form."""
        forms = {form.form: form for form in self.forms}
        return forms[require_choice(f"form of {self.name}", name or next(iter(forms)), forms)]


def plateau(rows: pd.DataFrame, parameters: Mapping[str, Parameters]) -> Check | None:
    """For a curve that levels off at the rate k: say where the data stop short of that."""
    oldest = rows.groupby("group").age.max()
    # With k t below 2, the stock is more than 13% short of where it would level off.
    short = [
        group
        for group, of_group in parameters.items()
        if "k" in of_group and np.median(of_group["k"]) * oldest[group] < 2
    ]
    if not short:
        return None
    where = "" if list(parameters) == [POPULATION] else f" in {wording.groups(short)}"
    text = f"The data stop short of the plateau{where}. They identify the early slope, and hardly k or the final stock."
    return Check("Plateau", "note", text, "Do not extrapolate far. Older sites would help most.")
