"""What a reader of a landscape's budget must be told of its inputs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.findings import Check
from bayesc.core.records import Result, Table
from bayesc.data.tables.strata import UNCERTAIN
from bayesc.inference.fit import require_curve
from bayesc.priors.distributions import Prior
from bayesc.propagation import factors, sources
from bayesc.propagation.landscape.binding import FIRE_INTERVAL
from bayesc.propagation.landscape.budget import Budget
from bayesc.propagation.landscape.deep_soil import DEEP_STOCK_FACTOR, STEADY
from bayesc.propagation.landscape.disturbances import FIRE
from bayesc.propagation.landscape.legacy import LegacySummary
from bayesc.propagation.landscape.model import Landscape
from bayesc.propagation.landscape.parameters import COUNT
from bayesc.propagation.names import Key
from bayesc.propagation.scenarios import BASELINE
from bayesc.reporting.factors import factor_name
from bayesc.reporting.landscape import words
from bayesc.reporting.summaries import prior_table

_FAR = 1.5
"""Stands that are this many times as old as the oldest plot are beyond the data."""
_LARGE_LEGACY = 0.1
"""The part of the fitted stock at age 0 by which that left by the disturbances may differ without a word."""
_MUST_SEE = ("residue", "default_fire_interval", "prior_only_classes", "deep_stock", "held_fixed")
"""The notes that bear on how far to trust the budget."""


def priors_of(landscape: Landscape) -> dict[str, Prior]:
    """Every prior in use, by its key."""
    return {key: prior for factor in landscape.factors for key, prior in factor.priors.items() if key != COUNT}


def _label(landscape: Landscape, place: int | None) -> str:
    return "all" if place is None else landscape.inventory.kinds[place].label


def _basis(landscape: Landscape) -> Table:
    rows = [
        (_label(landscape, place), pool, f"{fit.result.title}: {group}" if fit else "prior only")
        for place, pool, fit, group in landscape.courses.basis
    ]
    frame = pd.DataFrame(dict.fromkeys(rows).keys(), columns=["class", "pool", "basis"])
    return Table("basis", "Where each class's rates come from.", frame)


def _fixed_priors(landscape: Landscape) -> dict[str, Prior]:
    return {key: prior for key, prior in priors_of(landscape).items() if prior.fixed}


def _exact_columns(landscape: Landscape) -> list[str]:
    """The columns of the strata that have no error."""
    inventory = landscape.inventory
    exact = [name for name in UNCERTAIN if name not in inventory.uncertain]
    measured = landscape.deep.measured if landscape.deep else []
    if all(landscape.parameters.entry(DEEP_STOCK_FACTOR.name, place) for place in measured):
        exact = [name for name in exact if name != "deep_stock"]
    if any(kind.surface_stock is not None for kind in inventory.kinds):
        exact.append("surface_stock")
    if landscape.source.trees and "tree_share" in landscape.source.columns and "tree_share" in inventory.strata.given:
        exact.append("tree_share")
    return exact


def _taken_as_exact(landscape: Landscape) -> Iterator[Check]:
    keys = map(Key.of, _fixed_priors(landscape))
    exact = [factor_name(key.name) + (f" ({key.detail})" if key.detail else "") for key in keys]
    columns = _exact_columns(landscape)
    if columns:
        exact.append(f"each stratum's {wording.joined(map(wording.spoken, columns))}")
    if exact:
        yield Check(
            "Held fixed", "note", f"These inputs are taken as exact, and widen no interval: {'; '.join(exact)}."
        )


def _held_fixed(landscape: Landscape) -> Table:
    """The inputs that have no error."""
    rows = [
        (words.input_name(key), f"{wording.number(prior.lower, 4)} {wording.unit(prior.unit)}".strip(), prior.source)
        for key, prior in _fixed_priors(landscape).items()
    ]
    rows += [(name, "each stratum's", "the strata") for name in _exact_columns(landscape)]
    caption = "Inputs that are held fixed. Their errors are in no interval and no ranking."
    return Table("held-fixed", caption, pd.DataFrame(rows, columns=["input", "value", "source"]))


def _unsteady(budget: Budget) -> Iterator[Check]:
    said = []
    for label, draws in budget.balances.items():
        ratio = round(float(np.nanmedian(draws)), 2)
        if not STEADY[0] <= ratio <= STEADY[1]:
            said.append(
                f"{'drain' if ratio < 1 else 'swell'} that of {wording.classes([label])} to {ratio:.0%} of its stock"
            )
    if said:
        text = (
            f"The deep soil was taken to be near a steady state, but in time its inputs would {wording.joined(said)}."
        )
        advice = "Check deep_balance, deep k, the deep stocks and the shares that disturbances bury."
        yield Check("Unsteady deep soil", "warn", text, advice)


def _oldest_reached(landscape: Landscape, place: int) -> float:
    """The greatest age of one kind's land in any scenario. A rotation, or an area each year, keeps it from ageing."""
    inventory = landscape.inventory
    rows = inventory.rows[(inventory.places == inventory.origins[place]) & (inventory.rows.area > 0)]
    now = float(rows.age.fillna(0).max()) if len(rows) else 0.0
    reached = [now]
    for plan in landscape.plans.values():
        renewing = [name for name, declared in plan.active.items() if declared.resets_age is not False]
        rotations = [
            plan.written_median(f"{name}_age") or 0 for name in renewing if plan.timed.get(name) in ("age", "area")
        ]
        reached.append(min([now + landscape.years, *rotations]))
    return max(reached)


def _beyond_the_data(landscape: Landscape) -> Iterator[Check]:
    beyond: dict[tuple[str, float], float] = {}
    for place, _, fit, group in landscape.courses.curves_used:
        assert fit is not None and place is not None
        rows = fit.model.data.rows
        seen = float(rows.age_high[(rows.group == group) | (group not in fit.groups)].max())
        reached = _oldest_reached(landscape, place)
        if reached > _FAR * seen:
            key = fit.result.title, seen
            beyond[key] = max(reached, beyond.get(key, 0))
    if beyond:
        ends = wording.joined(f"{seen:.0f} years in the {title}" for title, seen in beyond)
        text = f"Some stands reach {max(beyond.values()):.0f} years, but the plots end at {ends}."
        yield Check("Extrapolation", "warn", text, "Beyond the plots, carbon follows the form of the curves, not data.")


def _fitted_curves(landscape: Landscape) -> Iterator[Check]:
    """Doubts about what the fitted curves are means of."""
    for fit in {id(basis.fit): basis.fit for basis in landscape.courses.curves_used if basis.fit}.values():
        title = fit.result.title
        if not require_curve(fit).model.family.follows_mean:
            text = f"The {title} has Student-t errors, so on skewed plots its curve is below their mean."
            yield Check("Not a mean", "warn", text, "Fit it again under the default --family.")
        unit = sources.stock_unit(fit)
        if " C" not in unit:
            substance = "dry mass, of which half is carbon" if " DM" in unit else "all carbon"
            text = f"The {title} is of '{fit.model.data.label}' in {fit.model.data.unit}, taken to be {substance}."
            yield Check("Carbon or dry mass", "note", text, "Write 'kg C/m2' for carbon, and 'kg DM/m2' for dry mass.")


def _on_priors_alone(landscape: Landscape) -> Iterator[Check]:
    for pool in landscape.pools:
        places = [basis.place for basis in landscape.courses.basis if basis.pool == pool and not basis.fit]
        if not places:
            continue
        classes = dict.fromkeys(_label(landscape, place) for place in places)
        where = "" if None in places else f" for {wording.classes(classes)}"
        advice = "A fit to your own measurements can take their place."
        if landscape.deep and pool == landscape.deep.pool.name:
            advice = "If you have its radiocarbon, run bayesc fit turnover, and give that fit as --deep."
        text = f"The rates of {words.pool_name(pool)} rest on priors alone{where}."
        yield Check("Prior-only classes", "note", text, advice)


def _default_fire_interval(landscape: Landscape) -> Iterator[Check]:
    prior = priors_of(landscape).get(FIRE_INTERVAL)
    plan = landscape.plans[BASELINE]
    is_bundled = f"{FIRE_INTERVAL}.literature" in plan.defaults.entries
    if prior and is_bundled and plan.file.find(FIRE_INTERVAL) is plan.defaults.find(FIRE_INTERVAL):
        text = (
            f"No fire interval was given, so the budget assumes a fire every {prior.lower:g} to {prior.upper:g} years. "
            "That is a default for boreal forest, and can decide whether the land is a sink."
        )
        advice = "Set fire_interval in --priors, or give --fire. Strata that never burn take burns = no."
        yield Check("Default fire interval", "note", text, advice)


def _unmeasured_deep_soil(landscape: Landscape) -> Iterator[Check]:
    deep = landscape.deep
    if deep and not (deep.pool.has_own_inputs or deep.measured or deep.courses):
        text = f"No stock of {words.pool_name(deep.pool.name)} was given, so it is the model's own long-run stock."
        yield Check("Deep stock", "note", text, "If it was measured, give the strata a column 'deep_stock'.")


def _residue(landscape: Landscape, legacy: LegacySummary | None) -> Iterator[Check]:
    if legacy is None:
        return
    unit, scale = words.stock_unit(landscape)
    causes = wording.joined(map(wording.spoken, landscape.with_default_residue))
    text = (
        f"The fitted stands began with {wording.number(scale * legacy.fitted, 2)} {wording.unit(unit)} in "
        f"{wording.joined(map(words.pool_name, legacy.pools))}. The default shares for {causes} would leave "
        f"{wording.number(scale * legacy.left, 2)}, so what they leave of the trees is multiplied by about "
        f"{wording.number(legacy.factor, 2)} to agree with the plots."
    )
    if legacy.factor < 1:
        text += " The rest counts as lost at once: burnt, or in stumps and twigs that the plots did not measure."
    advice = (
        f"If the plots followed another kind of disturbance, write the row '{landscape.source.trees}' of the "
        "disturbance matrix yourself. It is then used as you give it."
    )
    if legacy.factor < 1 and FIRE in landscape.with_default_residue:
        advice += " If the killed trees are hauled away, give the strata a column 'salvage' with that share."
    yield Check("Residue", "note", text, advice)


def _legacy(landscape: Landscape, legacy: LegacySummary | None) -> Iterator[Check]:
    if legacy is None or not legacy.flux or abs(legacy.left - legacy.fitted) <= _LARGE_LEGACY * legacy.fitted:
        return
    unit, scale = words.stock_unit(landscape)
    text = (
        f"The disturbances leave about {wording.number(scale * legacy.left, 2)} {wording.unit(unit)} in "
        f"{wording.joined(map(words.pool_name, legacy.pools))}, where the fitted stands began with "
        f"{wording.number(scale * legacy.fitted, 2)}. That {'raises' if legacy.flux > 0 else 'lowers'} this year's NBP "
        f"of all pools by about {wording.number(abs(legacy.flux), 2)} g C/m²/yr. The effect fades as they adjust."
    )
    advice = (
        "If the plots followed disturbances like these, set the shares in the disturbance matrix to agree with them."
    )
    yield Check("Legacy carbon", "warn", text, advice)


def describe(
    landscape: Landscape, budget: Budget, matched: LegacySummary | None, unmatched: LegacySummary | None
) -> Result:
    """The tables of the inputs, and any doubts about them. Those that a reader must see are findings too."""
    priors = prior_table((words.input_name(key), prior) for key, prior in priors_of(landscape).items())
    checks = [
        *factors.unconverged(landscape.fits),
        *_unsteady(budget),
        *landscape.remarks,
        *_beyond_the_data(landscape),
        *_residue(landscape, matched),
        *_legacy(landscape, unmatched),
        *_fitted_curves(landscape),
        *_default_fire_interval(landscape),
        *_on_priors_alone(landscape),
        *_unmeasured_deep_soil(landscape),
        *_taken_as_exact(landscape),
    ]
    cautions: list[str] = [check.finding() for check in checks if check.verdict == "warn" or check.key in _MUST_SEE]
    return Result("", cautions, [_basis(landscape), priors, _held_fixed(landscape)], checks=checks)
