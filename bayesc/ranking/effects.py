"""A target run on each draw of a posterior: to sort the draws, and to tell how much of their effect is a prior's."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayesc.core import seeds
from bayesc.core.errors import InputError, listing
from bayesc.inference import informativeness
from bayesc.models.base import Draws
from bayesc.propagation.factors import Factor, Target


def evaluate(target: Target, values: Draws, outputs: Sequence[str] | None) -> Draws:
    """Run the target. One NaN would make every index 0, so it is refused, with the inputs that gave it."""
    count = len(next(iter(values.values())))
    with np.errstate(all="ignore"):
        computed = target.function(values)
    results = {}
    for name in map(str, outputs or computed):
        if np.shape(computed[name]) not in ((), (count,)):
            raise InputError(
                f"'{name}' has shape {np.shape(computed[name])}. Return one value for each of the {count} points."
            )
        results[name] = np.broadcast_to(np.asarray(computed[name], dtype=float), count)
        bad = np.flatnonzero(~np.isfinite(results[name]))
        if len(bad):
            inputs = listing((f"{key}={x[bad[0]]:.4g}" for key, x in values.items()), 30)
            raise InputError(
                f"'{name}' is {results[name][bad[0]]} at {inputs}. Narrow those ranges, or mend the function."
            )
    return results


def _stacked(target: Target, values: Draws, outputs: Sequence[str] | None) -> np.ndarray:
    return np.array(list(evaluate(target, values, outputs).values()))


def of_draws(target: Target, outputs: Sequence[str] | None) -> Draws:
    """For each factor with draws, the outputs at each of them, as (output, draw).

    The other factors are held at a point that is drawn at random. At their centre, a factor may have no effect.
    """
    held = target.values_at(np.random.default_rng(0).uniform(0.2, 0.8, (1, target.width)))
    effects = {}
    for factor in (factor for factor in target.factors if factor.draws):
        values = {key: x.repeat(factor.size) for key, x in held.items()}
        effects[factor.name] = _stacked(target, values | {key: x.ravel() for key, x in factor.draws.items()}, outputs)
    return effects


def order(effects: np.ndarray) -> np.ndarray:
    """The draws from the least effect to the greatest.

    So sorted, they stay whole and equally likely, but the outputs are smooth along their side of the unit cube. A Sobol
    sequence then needs far fewer points.
    """
    spread = effects.std(axis=1, keepdims=True)
    matters = spread > 1e-9 * np.abs(effects).max(axis=1, keepdims=True)
    scores = matters * (effects - effects.mean(axis=1, keepdims=True)) / (spread + 1e-300)
    return np.argsort(np.sign(scores @ scores[matters.argmax()]) @ scores, kind="stable")


def restricted(target: Target, places: Mapping[str, np.ndarray]) -> Target:
    """The target with only these draws, in this order, of each factor that is named."""

    def own(factor: Factor) -> Factor:
        return replace(factor, draws={key: x.ravel()[places[factor.name]] for key, x in factor.draws.items()})

    return Target([own(factor) if factor.name in places else factor for factor in target.factors], target.function)


def _share_of_draws(factor: Factor, effect: np.ndarray) -> np.ndarray:
    if factor.fit is None:
        return np.full(len(effect), float(not factor.posterior))
    return informativeness.prior_share(factor.fit, effect)


def prior_shares(target: Target, outputs: Sequence[str] | None, effects: Draws, seed: int) -> Draws:
    """For each ranked factor, the share of its effect on each output that rests on priors.

    Where it has several parts, each counts by the variance that redrawing it alone would add.
    """
    rng = seeds.generator(seed, "prior shares")
    shares = dict[str, np.ndarray]()
    first, second = (target.values_at(rng.random((1024, target.width))) for _ in range(2))
    usual = _stacked(target, first, outputs)

    def moved_by(keys: Mapping[str, object]) -> np.ndarray:
        return ((_stacked(target, first | {key: second[key] for key in keys}, outputs) - usual) ** 2).mean(axis=1)

    for name, members in target.groups.items():
        parts = [(each.draws, _share_of_draws(each, effects[each.name])) for each in members if each.draws]
        priors = {key: prior for each in members for key, prior in each.priors.items() if not prior.fixed}
        if not parts or (len(parts) == 1 and not priors):
            shares[name] = parts[0][1] if parts else np.ones(len(usual))
            continue
        weights = [moved_by(keys) + 1e-300 for keys in (*(draws for draws, _ in parts), priors)]
        shares[name] = np.average([*(share for _, share in parts), np.ones(len(usual))], axis=0, weights=weights)
    return shares
