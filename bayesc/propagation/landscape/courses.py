"""Fitted curves for each kind of land: which fit and group gives one, at which covariates, in which forms."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bayesc.core import wording
from bayesc.core.errors import InputError, listing
from bayesc.core.findings import Check
from bayesc.data.observations import POPULATION
from bayesc.data.shared_errors import SharedError
from bayesc.inference import loo
from bayesc.inference.fit import Fit, require_curve
from bayesc.models.base import Draws
from bayesc.models.means import MeanCurve
from bayesc.priors.distributions import Z95, Prior
from bayesc.propagation import factors, sources
from bayesc.propagation.factors import Factor
from bayesc.propagation.landscape.inventory import Remarks
from bayesc.propagation.landscape.parameters import COUNT, ParameterSet, index_key
from bayesc.propagation.names import Key
from bayesc.propagation.sources import Offer

type Course = Callable[[Draws, np.ndarray], np.ndarray]
"""Gives a quantity as (draw, …, age), from joint draws and some ages."""
type CurveQuantity = Callable[[MeanCurve, float], np.ndarray]
"""Gives a quantity as (draw, …), from a fit's curve and one age."""

SHARED_ERRORS = "shared_errors"
_YEARLY, _SPACING = 24, 1.09
"""A curve is computed at each age up to the first, and then at ages that grow by the second."""


class Basis(NamedTuple):
    """The `fit` and `group` that one kind's pool rests on. Without a fit it rests on priors.

    The `place` of the kind is None for what all the land shares.
    """

    place: int | None
    pool: str
    fit: Fit | None = None
    group: str = ""


def _error_key(error: SharedError) -> Key:
    """Fits that name the same error share one draw of it."""
    return Key(SHARED_ERRORS, error.name, f"(SD {error.sd:.3g})")


@functools.lru_cache(maxsize=64)
def _spline(ages: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Some knots, and the matrix that turns values there into those of their cubic spline at the `ages`."""
    from scipy.interpolate import CubicSpline

    doublings = np.log(max(*ages, _YEARLY) / _YEARLY) / np.log(_SPACING)
    knots = np.append(np.arange(_YEARLY), _YEARLY * _SPACING ** np.arange(np.ceil(doublings) + 4))
    return knots, CubicSpline(knots, np.eye(len(knots)))(ages).T


@dataclass
class FittedCurve:
    """One group's mean `curve` at some covariates, as it was measured. Its `scale` turns that into kg C/m²."""

    fit: Fit
    curve: MeanCurve
    scale: float
    _tables: dict[CurveQuantity, np.ndarray] = field(default_factory=dict)

    def parameter(self, name: str, values: Draws) -> np.ndarray:
        """That of a typical site."""
        return self.curve.typical[name][values[index_key(self.fit)]]

    def size(self, values: Draws, pool: str = "") -> np.ndarray:
        """What turns one pool's fitted stock into kg C/m², with the errors that all its plots share."""
        size = np.full(len(values[COUNT]), self.scale)
        for error in self.fit.model.data.shared_errors:
            size *= error.factor(values[_error_key(error)], pool)
        return size

    def at(self, quantity: CurveQuantity, values: Draws, ages: np.ndarray) -> np.ndarray:
        """A quantity as (draw, …, age). It is worked out once for all the fit's draws, at the knots of a spline."""
        knots, weights = _spline(tuple(ages))
        table = self._tables.get(quantity)
        if table is None or table.shape[-1] < len(knots):
            table = np.stack([quantity(self.curve, age) for age in knots], axis=-1)
            self._tables[quantity] = table
        drawn = table[values[index_key(self.fit)], ..., : len(knots)]
        return (drawn.reshape(-1, len(knots)) @ weights).reshape(*drawn.shape[:-1], -1)


@dataclass(frozen=True, eq=False)
class Curves:
    """The curve of one kind of land. It is a mix of one or more `members`, in each of one or more alternative forms.

    `members` has the forms first. The joint draws hold the place of their form under `form_key`.
    """

    members: tuple[tuple[FittedCurve, ...], ...]
    form_key: str = ""

    @property
    def first(self) -> FittedCurve:
        """The first member of the main form."""
        return self.members[0][0]

    def pick(self, values: Draws, of: Callable[[FittedCurve], np.ndarray], in_logs: bool = False) -> np.ndarray:
        """A quantity of each draw's form. That of a mix is the geometric mean, unless it is `in_logs` already."""
        by_form = []
        for mix in self.members:
            parts = [of(member) for member in mix]
            by_form.append(sum(parts) / len(parts) if in_logs else sources.geometric_mean(parts))
        if not self.form_key:
            return np.asarray(by_form[0])
        chosen = values[self.form_key]
        return np.stack(by_form)[chosen, np.arange(len(chosen))]

    def stocks(
        self, values: Draws, ages: np.ndarray, quantity: CurveQuantity = MeanCurve.stock, pool: str = ""
    ) -> np.ndarray:
        """One pool's, in kg C/m², as (draw, age)."""
        return self.pick(values, lambda member: member.size(values, pool)[:, None] * member.at(quantity, values, ages))


class Courses:
    """Finds the curves of the kinds of land, and records the `basis` of each. `alternatives` are other forms of fits.

    The run begins from the sampling `year`.
    """

    def __init__(
        self, parameters: ParameterSet, alternatives: Sequence[Offer], remarks: Remarks, year: int | None
    ) -> None:
        self.year = year
        self.parameters = parameters
        self.inventory = parameters.inventory
        self.remarks = remarks
        self.basis: list[Basis] = []
        self.curves_used: list[Basis] = []
        self._alternatives = [offer.fit for offer in alternatives]
        self._members: dict[Any, FittedCurve] = {}
        self._curves: dict[Any, Curves] = {}
        self.ranked_together: dict[str, str] = {}
        """For each fit that has alternatives, by its index key: the one factor that they are all ranked as."""

    def choose(self, offers: Sequence[Offer], place: int, name: str, option: str) -> list[tuple[Fit, str]]:
        """The fits and groups for one kind, or none.

        A fit that is given for the class comes first; then the group that a column names; then the one called `name`,
        which may be a mix such as "a + b".
        """
        kind = self.inventory.kinds[place]
        for_class = [offer for offer in offers if offer.label and offer.label.casefold() == kind.label.casefold()]
        if for_class:
            offers = for_class
            name = kind.label
        else:
            columns = {column for offer in offers for column in offer.fit.model.data.levels[-1:]}
            name = next((group for column, group in kind.groups if column in columns), name)
        names = [name] if for_class or sources.is_group(offers, name) else name.split(" + ")
        chosen = [sources.choose(offers, part.strip()) for part in names]
        return [pair for pair in chosen if pair] if all(chosen) else []

    def require_choice(self, offers: Sequence[Offer], place: int, option: str) -> list[tuple[Fit, str]]:
        """`choose`, for a fit that every class needs."""
        kind = self.inventory.kinds[place]
        chosen = self.choose(offers, place, kind.label, option)
        if chosen:
            return chosen
        groups = listing(dict.fromkeys(group for offer in offers for group in offer.fit.groups))
        name = next((group for _, group in kind.groups), kind.label)
        raise InputError(
            f"{self.inventory.where(place)}: '{name}' is no group of the fit given to {option} ({groups}). Rename it, "
            f"or give {option} '{kind.label}=FIT:GROUP'."
        )

    def require_used(self, offers: Sequence[Offer], pool: str, option: str, labels: Sequence[str] = ()) -> None:
        """Refuse a fit that no kind of land has taken for a pool."""
        kinds = self.inventory.kinds
        labels = labels or [*(kind.label for kind in kinds), *(group for kind in kinds for _, group in kind.groups)]
        used = [basis.fit for basis in self.basis if basis.pool == pool and basis.fit]
        sources.require_used(offers, used, labels, option)

    def _member(self, fit: Fit, group: str, place: int, option: str) -> FittedCurve:
        given = dict(self.inventory.kinds[place].covariates)
        covariates = {name: given[name] for name in fit.model.data.covariates if name in given}
        for name in fit.model.data.covariates:
            if name not in given:
                text = f"The {fit.result.title} depends on {name}, which the strata lack, so all get the plots' mean."
                advice = f"Add a column '{name}' to {self.inventory.strata.source}."
                self.remarks.add(Check("Covariates", "warn", text, advice))
        key = index_key(fit), group, tuple(covariates.items())
        if key not in self._members:
            curves = require_curve(fit, option).as_measured.curves
            try:
                checked = curves.checked(covariates) if covariates else {}
            except InputError as refusal:
                raise InputError(f"{self.inventory.where(place)}: {refusal}") from None
            curve = curves.curve(group, checked).map(np.ravel)
            self._members[key] = FittedCurve(fit, curve, sources.to_carbon(fit, option))
            for error in fit.model.data.shared_errors:
                ends = np.exp([-Z95 * error.sd, Z95 * error.sd]).tolist()
                prior = Prior("lognormal", ends[0], ends[1], "1", error.source, error.reason)
                self.parameters.priors.setdefault(SHARED_ERRORS, {})[_error_key(error)] = prior
        if require_curve(fit).model.varying and fit.estimates.name(group) == POPULATION:
            text = f"The curve of {self.inventory.kinds[place].label} is that of a typical group, and not a mean."
            self.remarks.add(Check("Not a mean", "warn", text, "Name the group 'average' in place of 'population'."))
        return self._members[key]

    def _choice_of_form(self, pool: str, fits: Sequence[Fit], factor: str) -> str:
        """Add the factor that picks one of some alternative fits, by their weights. Returns its key."""
        key = Key(f"{pool}_form", fits[0].settings["fingerprint"])
        if all(other.name != key for other in self.parameters.other_factors):
            loo.require_comparable({f"the {fit.result.title} ({i + 1})": fit for i, fit in enumerate(fits)})
            weights = loo.weights(fits)
            size = np.prod(factors.PRIOR_ONLY_SHAPE)
            picks = np.searchsorted(weights.cumsum(), (np.arange(size) + 0.5) / size)
            picks = np.random.default_rng(0).permutation(picks).reshape(factors.PRIOR_ONLY_SHAPE)
            forms = [f"{fit.model.identity[1]} ({weight:.2f})" for fit, weight in zip(fits, weights, strict=True)]
            text = f"the forms {wording.joined(forms)}, by their pseudo-BMA+ weights in cross-validation"
            self.parameters.other_factors.append(Factor(key, text, draws={key: picks}, posterior=False, group=key.name))
            self.ranked_together |= {index_key(fit): factor for fit in fits}
            self.remarks.add(Check("Tied forms", "note", f"The {pool} curve is drawn from {text}."))
        return key

    def curves(self, chosen: Sequence[tuple[Fit, str]], place: int, pool: str, factor: str) -> Curves:
        """One kind's curves of a pool, whose fits are ranked as `factor`. Kinds with the same curves share them."""
        main = chosen[0][0]
        forms = [main, *(alternative for alternative in self._alternatives if loo.same_rows(main, alternative))]
        members = tuple(
            tuple(self._member(form if fit is main else fit, group, place, f"--{pool}") for fit, group in chosen)
            for form in forms
        )
        for mix in members:
            for member, (_, group) in zip(mix, chosen, strict=True):
                self.parameters.use(factor, member.fit)
                self.basis.append(Basis(place, pool, member.fit, group))
                self.curves_used.append(self.basis[-1])
        form_key = self._choice_of_form(pool, forms, factor) if forms[1:] else ""
        identity = tuple(id(member) for mix in members for member in mix)
        return self._curves.setdefault(identity, Curves(members, form_key))

    def require_rivals_used(self, offered: Sequence[Fit]) -> None:
        """Refuse an alternative form that would change nothing. `offered` are the main fits."""
        for alternative in self._alternatives:
            if index_key(alternative) in map(index_key, offered) or index_key(alternative) not in self.ranked_together:
                raise InputError(
                    f"--tied: the {alternative.result.title} is no other form of a curve or a stand that was given. "
                    "Give another form that was fitted to the same rows."
                )
