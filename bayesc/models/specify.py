"""From a table and the user's choices to a `CurveModel`: its family, its hierarchy and all its priors."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bayesc.core import seeds, wording
from bayesc.core.errors import InputError, require_choice
from bayesc.core.findings import as_finding, warning
from bayesc.data import units
from bayesc.data.observations import Observations
from bayesc.data.options import DataOptions
from bayesc.data.tables.sheet import as_list
from bayesc.data.tables.treatments import covariate_term
from bayesc.models import departures, hierarchy, likelihood, scatter, site_pools, sites, starts
from bayesc.models.definition import Definition, Form
from bayesc.models.description import CurveModel
from bayesc.models.design import Design
from bayesc.models.families import CHOICES, choice
from bayesc.models.families.base import Family
from bayesc.models.families.student import Dated, Student
from bayesc.models.starts import Start
from bayesc.models.terms import LEVEL, SITE_AGE_EFFECT, of_pool, site_prefix
from bayesc.priors.distributions import Prior
from bayesc.priors.files import Priors
from bayesc.process.departure import LOSS, Departure
from bayesc.process.forms import FRACTION, INPUT, RATE, VALUE, unit_of

FEW_GROUPS = 5
"""With fewer, the data say little of the SD between them."""
_MANY_PLOTS = 30
_MAY_BE_ZERO = (
    "between_groups",
    "between_sites",
    "scatter_cv",
    "scatter_floor",
    *(f"{stem}_sd" for stem in scatter.SHIFTS.values()),
)
_KINDS = ("fraction", "volume", "mass", "content", "factor", "parameter", "treatments", "loss")
"""The variants that the bundled priors are refined by, beside the names of forms and families."""


def _linked(priors: Priors, name: str, unit: str, distribution: str, *variants: str | None) -> Prior:
    """A prior that is normal on its link scale. The first of `variants` that has an entry applies, the user's first."""
    files = priors.given, priors.defaults
    variant = next((v for file in files for v in variants if file.find(name, v) is not file.find(name)), None)
    prior = priors.get(name, unit, distribution, variant)
    if prior.distribution not in (distribution, "fixed"):
        raise InputError(
            f"In a fit the prior of '{name}' must be {distribution}, or fixed. Leave its distribution out."
        )
    if prior.fixed and prior.lower == 0 and distribution == "lognormal" and name not in _MAY_BE_ZERO:
        raise InputError(f"The prior of '{name}' is fixed at 0. Use a form without it, or a small positive value.")
    return prior


def _dated_top(data: Observations, usual: Prior) -> Prior:
    """The top of a buried section is young, unless the shallowest dates deny that."""
    tops = data.rows.loc[data.rows.groupby("group").value.idxmin()].age
    if tops.median() <= usual.upper:
        return usual
    reason = "The shallowest dates are older than the usual prior allows, so they set its range."
    return Prior("lognormal", 0.6 * tops.min(), 1.1 * tops.max(), usual.unit, "weakly informative default", reason)


def _parameter_priors(form: Form, data: Observations, priors: Priors) -> dict[str, Prior]:
    """A parameter with no bundled prior, as in a user's curve, may choose its distribution."""
    kind = units.kind(data.unit)
    chosen = {}
    for name, unit in form.parameters.items():
        if name in form.stated:
            chosen[name] = form.stated[name]
            continue
        by_kind = unit == VALUE if kind == "fraction" else VALUE in unit or f"{name}.{kind}" in priors.defaults.entries
        variant = kind if kind and by_kind else form.form
        written = priors.defaults.find(name, variant) or priors.given.find(name)
        stated = written and written.entry.distribution
        usual = "logitnormal" if unit == FRACTION else "lognormal"
        distribution = str(stated) if stated in ("normal", "logitnormal") else usual
        chosen[name] = _linked(priors, name, unit_of(unit, data.unit), distribution, variant)
    if data.dating.get("buried") and "lag" in chosen and not priors.given.find("lag", form.form):
        chosen["lag"] = _dated_top(data, chosen["lag"])
    return chosen


def _require_priors_in_unit(form: Form, data: Observations, priors: Priors) -> None:
    """Ask at once for all the priors that values in an unusual unit need."""
    needed = {name: unit_of(unit, data.unit) for name, unit in form.parameters.items() if VALUE in unit}
    lacking = []
    for name, unit in (needed | {"scatter_floor": data.unit}).items():
        variants = units.kind(data.unit), form.form
        written = [priors.given.find(name), *(priors.written(name, variant) for variant in variants)]
        stated = [each.entry.unit for each in written if each]
        if stated and all(prior_unit and units.factor(prior_unit, unit) is None for prior_unit in stated):
            lacking.append(f"[{name}] in {unit}")
    if lacking:
        raise InputError(
            f"The values are in {data.unit}, which the priors are not. Check --unit, or give --priors a range for "
            f"{wording.joined(lacking)}."
        )


def _weighed_start(start: Start, data: Observations, priors: Priors) -> Iterator[Start]:
    """Mass remaining starts whole, but rows at time 0 can deny that, as they do after a loss in handling."""
    whole = start.priors.get("initial")
    if whole and whole.fixed and not priors.given.find("initial") and (data.rows.age_high == 0).any():
        reason = "The rows at time 0 do not hold the whole starting mass, so they set it."
        free = Prior(
            "lognormal", 0.5 * whole.lower, 1.25 * whole.lower, whole.unit, "weakly informative default", reason
        )
        allows = wording.joined(filter(None, [start.allows, "a mass at time 0 that is not the whole"]))
        yield Start(start.form, start.priors | {"initial": free}, allows)


def _freer_starts(
    definition: Definition, usual: Start, data: Observations, priors: Priors, any_form: bool, named: Collection[str]
) -> Iterator[Start]:
    """The starts that could take the place of the usual one. Each keeps the parameters that the user has `named`."""
    yield from _weighed_start(usual, data, priors)
    for allows, form in definition.starts(usual.form).items():
        loses_named = any(name in named and name not in form.parameters for name in usual.form.parameters)
        is_allowed = any_form or (form.form == usual.form.form and form.parameters != usual.form.parameters)
        if loses_named or not is_allowed or len(data.rows) <= len(form.parameters):
            continue
        with suppress(InputError):  # Its own parameters have no prior in this unit.
            start = Start(form, _parameter_priors(form, data, priors), allows)
            yield start
            yield from _weighed_start(start, data, priors)


def _departure_priors(of_pools: Sequence[Departure], by_group: bool, priors: Priors) -> dict[str, Prior]:
    """The SDs of the departures' weights. One that is fixed at 0 is left out."""
    chosen = {}
    for departure in of_pools:
        for entry in ("departure_sd", "departure_group_sd") if by_group else ("departure_sd",):
            distribution = "capped" if departure.link == LOSS else "logitnormal"
            prior = _linked(priors, entry, "1", distribution, departure.pool or None, departure.link)
            if not prior.upper:
                break
            chosen[of_pool(departure.pool, entry)] = prior
    return chosen


def _alternative_forms(
    definition: Definition, form: Form, data: Observations, priors: Priors
) -> dict[str, dict[str, Prior]]:
    alternative_forms = {}
    for other in definition.forms if definition.forms_compete else ():
        if other is not form and other.pools == form.pools and not data.pools:
            with suppress(InputError):  # Its own parameters have no prior in this unit.
                alternative_forms[other.form] = _parameter_priors(other, data, priors)
    return alternative_forms


def _sd(priors: Priors, entry: str, name: str, population: Prior, kind: str | None) -> Prior:
    """The prior of the SD of a parameter between groups or sites."""
    if population.distribution != "normal":
        return _linked(priors, entry, "1", "lognormal", name, kind)
    if f"{entry}.{name}" not in priors.given.entries | priors.defaults.entries:
        remedy = f"--shared {name}" if entry == "between_groups" else "leave it out of --site-varies"
        raise InputError(f"'{name}' has a normal prior. Add [{entry}.{name}] in its unit, or {remedy}.")
    return _linked(priors, entry, population.unit, "lognormal", name)


def _site_priors(
    design: Design, form: Form, parameter_priors: dict[str, Prior], family: Family, priors: Priors, named: list[str]
) -> dict[str, Prior]:
    free = [
        name
        for name, prior in parameter_priors.items()
        if not prior.fixed and (prior.distribution != "normal" or name in named)
    ]
    level_only = not family.follows_mean or bool(design.data.pools)
    targets = sites.varying_targets(design, form, free, named, level_only)
    share = "fraction" if choice.whole_of(design.data) and len(targets.get("site", ())) > 1 else None
    chosen = {
        f"{site_prefix(target, dim)}_sd": _linked(priors, "between_sites", "1", "lognormal", share)
        if target == LEVEL
        else _sd(priors, "between_sites", target, parameter_priors[target], "parameter")
        for dim, names in targets.items()
        for target in names
    }
    if "site_sd" in chosen and family.follows_mean and not share and sites.remeasured(design):
        chosen[SITE_AGE_EFFECT] = _linked(priors, "covariate_effect", "1", "normal")
    if chosen and design.data.pools and sites.replicated(design):
        chosen |= {
            of_pool(pool, "site_sd"): _linked(priors, "between_sites", "1", "lognormal", pool)
            for pool in design.data.pools
        }
        if not named:
            del chosen["site_sd"]  # The pools' slopes on each other hold what they share.
        slope = _linked(priors, site_pools.TOGETHER, "1", "normal")
        if slope.lower or slope.upper:
            chosen |= {site_pools.together(*pair): slope for pair in site_pools.pairs(form, design)}
    return chosen


def _covaried(form: Form, free: list[str], is_factor: bool) -> list[str]:
    """What a covariate acts on unless a parameter is named. Kinds of litter or of forest may differ in shape too."""
    if form.covaried:
        usual = [name for name in form.covaried if name in free]
    else:
        usual = [
            name for name in free if form.parameters[name] in (VALUE, INPUT, RATE) or (is_factor and name in free[:2])
        ]
    return usual or free[:2]


def _effects(form: Form, data: Observations, free: list[str], covariates: list[str]) -> list[tuple[str, str]]:
    effects = []
    for text in covariates:
        terms, parameter = covariate_term(text, form, data)
        if parameter and parameter not in free:
            raise InputError(f"--covariate {text} acts on a fixed parameter. Give it a range first.")
        for term in terms:
            names = [parameter] if parameter else _covaried(form, free, term in data.factors)
            effects += [(name, term) for name in names]
    return list(dict.fromkeys(effects))


def _scatter_priors(
    family: Family, data: Observations, priors: Priors, pool: str = "", unit: str = ""
) -> dict[str, Prior]:
    """Those of a family, for the whole table or for one pool in its own unit."""
    variants = pool or None, family.name, units.kind(data.unit)
    kinds = {"scatter_floor": (unit or data.unit, "lognormal")} | dict.fromkeys(
        ("zero_share", "zero_share_young"), (FRACTION, "logitnormal")
    )
    names = dict.fromkeys([*family.parameters, *(Dated().parameters if data.dating else ())])
    chosen = {of_pool(pool, n): _linked(priors, n, *kinds.get(n, ("1", "lognormal")), *variants) for n in names}
    return chosen | ({"tail_df": priors.get("tail_df")} if data.dating or isinstance(family, Student) else {})


def _uneven_priors(design: Design, priors: Priors) -> dict[str, Prior]:
    """Those by which scatter differs with age and group, and pools vary together. One fixed at 0 is left out."""
    chosen = {
        name: _linked(priors, entry, "1", "normal" if entry == scatter.TOGETHER else "lognormal")
        for name, entry in scatter.entries(design)
    }
    return {name: prior for name, prior in chosen.items() if prior.lower or prior.upper}


def _pool_families(
    name: str | None, form: Form, data: Observations, priors: Priors
) -> tuple[dict[str, Family], list[str]]:
    """The family of each pool that has a scatter of its own, and notes. A flux that can be negative is normal."""
    chosen = {}
    notes = list[str]()
    for pool in data.pools:
        pool_data = replace(data, rows=data.rows[data.rows.pool == pool], label=pool)
        signed = pool in form.signed
        chosen[pool], said = choice.choose(
            "normal" if signed and name != "student" else name, pool_data, np.ones(1), priors
        )
        notes += [f"For {pool}: {note}" for note in said]
    return chosen, notes


def _prior_curves(form: Form, data: Observations, parameter_priors: dict[str, Prior]) -> np.ndarray:
    """The curve over the data's ages, under draws from the priors of its parameters."""
    draws = {name: prior.draw(seeds.generator(0, name), (400, 1)) for name, prior in parameter_priors.items()}
    with np.errstate(all="ignore"):
        return form.stock(np.quantile(data.rows.age, np.linspace(0, 1, 9)), draws)


def _scale_warning(model: CurveModel) -> list[str]:
    """Warn where the larger values lie far from all that the priors expect, as under a wrong unit."""
    prior = hierarchy.draw_prior(model, seeds.generator(0, "scale"), (1, 200))
    with np.errstate(all="ignore"):
        curves = likelihood.fitted(model, likelihood.flattened(model, prior))
    low, high = np.nanquantile(np.quantile(np.abs(curves), 0.9, axis=1), [0.01, 0.99])
    seen = model.data.rows.value.abs().quantile(0.9)
    if low / 2 <= seen <= 2 * high:
        return []
    return [
        warning(
            "scale",
            f"the values reach about {wording.number(seen, 2)} {model.data.unit}, far outside the "
            f"{wording.number(low, 2)} to {wording.number(high, 2)} that the priors expect. "
            "Check --unit and --time-unit; if they are right, give wider --priors.",
        )
    ]


def specify(
    definition: Definition,
    form: Form,
    data: Observations,
    priors: Priors,
    options: DataOptions,
    shared: Sequence[str] = (),
    family: str | None = None,
    any_form: bool = False,
) -> CurveModel:
    """Choose the start, the departure, the family, the hierarchy and the priors for `data`.

    `shared` parameters are the same in all groups. With `any_form`, one with a freer start may replace `form`.
    """
    siblings = definition.forms or (form,)
    design = Design(data)
    parameters = list(dict.fromkeys(name for sibling in siblings for name in sibling.parameters))
    variants = [
        *parameters,
        *design.covariates.terms,
        *_KINDS,
        *CHOICES,
        *data.pools,
        *(sibling.form for sibling in siblings),
    ]
    priors.given.require_known([*parameters, *priors.defaults.entries], variants)
    _require_priors_in_unit(form, data, priors)
    parameter_priors = _parameter_priors(form, data, priors)
    if all(prior.fixed for prior in parameter_priors.values()):
        raise InputError("Every parameter is fixed, so there is nothing to fit. Give one a range in --priors.")
    rough_parameters: dict[str, float] = {}
    start_notes = []
    of_pools: list[Departure] = []
    if definition.departs:
        usual = Start(form, parameter_priors)
        on_parameter = (text.rpartition(":")[2] for text in as_list(options.covariate))
        named = {*shared, *as_list(options.site_varies), *on_parameter, *priors.given.entries}
        start, rough = starts.choose(usual, _freer_starts(definition, usual, data, priors, any_form, named), design)
        form, parameter_priors, _ = start
        rough_parameters = rough.parameters
        start_notes = starts.notes(usual, start)
        if not options.bare_form:
            of_pools = list(departures.departures(form, parameter_priors, design, rough))
    departing_groups = departures.own_groups(design)
    of_departures = _departure_priors(of_pools, bool(departing_groups), priors)
    kept = tuple(departure for departure in of_pools if f"{departure.name}_sd" in of_departures)
    form = replace(form, departures=kept, youngest=float(data.rows.age_low.fillna(0).min()))
    free = [name for name, prior in parameter_priors.items() if not prior.fixed]
    if shared and not design.levels:
        raise InputError("--shared holds a parameter equal in all groups, and this table has one. Leave it out.")
    for name in shared:
        require_choice("parameter in --shared", name, form.parameters)
    by_pool, notes = _pool_families(family, form, data, priors)
    if by_pool:
        first = next(iter(by_pool.values()))
    else:
        first, notes = choice.choose(family, data, _prior_curves(form, data, parameter_priors), priors)
    by_site = _site_priors(design, form, parameter_priors, first, priors, as_list(options.site_varies))

    chosen = {f"{name}_population": prior for name, prior in parameter_priors.items()}
    varying = [name for name in free if name not in (*shared, *form.stated)] if design.levels else []
    with_fitted_sd = varying
    if starts.is_seldom_seen(form, design) and f"between_groups.{starts.INITIAL}" not in priors.given.entries:
        with_fitted_sd = [name for name in varying if name != starts.INITIAL]
    for depth, level in enumerate(design.levels, start=1):
        # A few treatments with many blocks or plots each must not be pulled together by the prior.
        replicated = depth < len(design.levels) or any(name.endswith("_site_sd") for name in by_site)
        replicated |= bool(np.bincount(level.of_row).min() >= _MANY_PLOTS * len(design.series))
        kind = "treatments" if len(level.labels) < FEW_GROUPS and replicated and first.follows_mean else None
        for name in with_fitted_sd:
            chosen[f"{name}_sd_{depth}"] = _sd(priors, "between_groups", name, parameter_priors[name], kind)
    effects = _effects(form, data, free, as_list(options.covariate))
    for name, term in effects:
        for column in (column for column in design.covariates.columns if column.term == term):
            kind = "factor" if len(column.sources) == 1 and column.levels[0] else None
            chosen[f"{name}_effect_{column.key}"] = _linked(priors, "covariate_effect", "1", "normal", term, kind)
    chosen |= by_site | ({} if by_pool else _scatter_priors(first, data, priors))
    for pool, (_, unit) in ((pool, form.parts[form.pools.index(pool)]) for pool in by_pool):
        chosen |= _scatter_priors(by_pool[pool], data, priors, pool, unit_of(unit, data.unit))
    chosen |= _uneven_priors(design, priors) | of_departures
    zero = [name for name, prior in chosen.items() if prior.upper == 0 and "_sd" in name]
    if zero:
        raise InputError(f"The prior of {zero[0]} is fixed at 0. Use --shared, or leave out --site.")

    constraints = {name: priors.get(name) for name in form.ranges}
    alternative_forms = _alternative_forms(definition, form, data, priors)
    model = CurveModel(
        form,
        data,
        first,
        chosen,
        varying,
        effects,
        [],
        constraints,
        alternative_forms,
        by_pool,
        departing_groups,
        rough_parameters,
    )
    notes += start_notes + sites.reading(design) + _scale_warning(model)
    # A warning that the values run against the usual form does not hold for one that may run either way.
    earlier = [note for note in data.notes if form.direction or as_finding(note).key != "direction"]
    return replace(model, data=replace(data, notes=earlier + notes))
