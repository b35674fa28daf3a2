"""Calibrate the fire-cycle mass balance, and study what drives its deep carbon."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bayesc.api.documented import public
from bayesc.api.fire_ranges import MEASURED, fire_factors, fire_ranges
from bayesc.api.fitting import FitSource, Folder, load, sample, saved
from bayesc.api.landscape_choices import Scenarios
from bayesc.api.offers import Chosen, one_group
from bayesc.api.rankings import ranked
from bayesc.core.errors import InputError
from bayesc.core.records import Interval, Result
from bayesc.data.options import DataOptions
from bayesc.data.tables.sheet import Source
from bayesc.inference.fit import Fit
from bayesc.models import catalogue
from bayesc.models.registry import read_curve
from bayesc.priors.distributions import Prior
from bayesc.priors.files import Priors, PriorSource, layered
from bayesc.propagation import factors
from bayesc.propagation import fire_cycle as cycle
from bayesc.propagation.factors import Factor
from bayesc.propagation.scenarios import read_scenarios
from bayesc.ranking import conditional
from bayesc.reporting import fire_cycle_result


@public(DataOptions)
def calibrate(
    data: Source,
    *,
    surface: Chosen | None = None,
    wood: Chosen | None = None,
    family: str | None = None,
    priors: PriorSource = None,
    draws: int = 1000,
    seed: int = 1,
    interval: float = 0.95,
    refits: int | None = None,
    out: Folder | None = None,
    **options: Any,
) -> Fit:
    """Condition all parameters of the fire cycle on carbon older than the last fire, and on the range of stems.

    Parameters
    ----------
    data
        Stocks under the last fire's char, against stand age, for one kind of forest.
    surface
        An I–k fit to other rows, as FOLDER or FOLDER:GROUP. Its posterior replaces the priors that it bears on.
    wood
        A wood-decay fit, likewise.
    priors
        Changes to the bundled fire-cycle priors, in which stems is the observed range of stems before a fire.

    Returns
    -------
    Fit
        The joint posterior, which `fire_cycle`, `landscape` and `nbp` take.

    Examples
    --------
    >>> cycle = bayesc.calibrate(bayesc.dataset("harden_preburn"), where="moss=feathermoss", refits=0)
    >>> cycle.draws("deep_k").shape[0]
    4
    """
    definition = catalogue.find("fire-cycle", "calibrate")
    layers = layered(definition.prior_files, priors)
    model = read_curve(definition, data, None, layers, (), family, options)
    upstream: dict[str, Any] = {}
    for role, option, given in (("cycle_surface", "--surface", surface), ("cycle_wood", "--wood", wood)):
        if given is not None:
            earlier, group = one_group(given, option)
            inherited_priors, correlation, link = cycle.inherited(earlier, group, role, option)
            both = [key for key in layers.given.entries if f"{key}_population" in inherited_priors]
            if both:
                raise InputError(f"The priors set {both[0]}, which {option} also gives. Leave one out.")
            if not earlier.ok:
                raise InputError(f"{option}: the {earlier.result.title} did not converge. Mend that fit first.")
            model = replace(model, priors=model.priors | inherited_priors, correlation=model.correlation + correlation)
            upstream |= link
    return sample([model], draws, seed, interval, refits, out, upstream=upstream)


def rank_cycle(
    layers: Priors, calibration: Fit | None, fire_range: str | None, seed: int, fire: Sequence[Factor] = ()
) -> Result:
    """Sobol indices on the independent priors; for a calibration, grouped ones too, and PAWN within the group."""
    ranges = {MEASURED: None} if fire else fire_ranges(layers, fire_range)
    outputs = list(cycle.RANKED)
    targets = {name: factors.replaced(cycle.prior_target(layers, variant), fire) for name, variant in ranges.items()}
    result = ranked(targets, outputs, seed)
    if calibration is None:
        return result
    npp = layered(["landscape"], None).get("npp")
    targets = {
        f"calibrated, {name}": factors.replaced(
            cycle.calibrated_target(calibration, layers.get("fire_interval", variant=variant), npp), fire
        )
        for name, variant in ranges.items()
    }
    draws = cycle.calibrated_draws(calibration)
    evaluated = cycle.evaluate(draws)
    inputs = {name: values for name, values in draws.items() if name != "deep_turnover"}
    within = fire_cycle_result.describe_pawn(
        conditional.pawn(inputs, {name: evaluated[name] for name in outputs}, seed)
    )
    return result + ranked(targets, outputs, seed, "sobol-calibrated") + within


def cycle_priors(priors: PriorSource) -> Priors:
    """A user's priors over the bundled ones."""
    layers = layered(["fire-cycle"], priors)
    layers.given.require_known(cycle.PARAMETERS, ["literature"])
    return layers


@public()
def fire_cycle(
    calibration: FitSource | None = None,
    *,
    fire: FitSource | None = None,
    priors: PriorSource = None,
    fire_range: str | None = None,
    scenarios: Scenarios = None,
    rank: bool = True,
    seed: int = 1,
    interval: float = 0.95,
    out: Folder | None = None,
) -> Result:
    """Carry a calibration, or else the priors, through the fire cycle.

    Parameters
    ----------
    calibration
        A calibration's folder. Without one, the priors are used.
    fire
        A fit of the fire interval, in place of that of the priors or of the calibration.

    Returns
    -------
    Result
        The repeating cycle, the build-up since deglaciation under fixed and random intervals, the scenarios, and what
        drives deep carbon and its wood-derived share.

    Examples
    --------
    >>> result = bayesc.fire_cycle(scenarios={"more": {"npp_factor": 1.2}}, rank=False)
    >>> bool(result.table("scenarios").set_index("quantity")["median"]["deep_change"] > 0)
    True
    """
    layers = cycle_priors(priors)
    fit = None if calibration is None else load(calibration)
    changes = read_scenarios(scenarios or {})
    variant = next(iter(fire_ranges(layers, fire_range).values()))
    fires = [] if fire is None else [load(fire)]
    measured = fire_factors(fires, layers, fire_range)
    if fit and measured:
        target = cycle.calibrated_target(fit, layers.get("fire_interval"), Prior("fixed", 1, 1))
    else:
        target = cycle.prior_target(layers, variant)
    values = (
        cycle.calibrated_draws(fit)
        if fit and not measured
        else factors.joint_draws(factors.replaced(target, measured).factors, seed)
    )
    result = fire_cycle_result.describe(cycle.carry(values, changes, seed), fit is not None, Interval(interval), seed)
    result.methods += [f"The fire interval came from {factor.description}." for factor in measured]
    result.checks += factors.unconverged([fit, *fires] if fit else fires)
    return saved(result + rank_cycle(layers, fit, fire_range, seed, measured) if rank else result, out)
