"""NUTS on a PyMC model of a rate, in coordinates close to its own."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from bayesc.core import seeds
from bayesc.models import graph
from bayesc.models.base import Draws
from bayesc.models.rates.base import RateModel
from bayesc.priors.distributions import inverse_link
from bayesc.process.curves import Array
from bayesc.sampling import diagnostics, tape, tape_kernel
from bayesc.sampling.density import starting_from
from bayesc.sampling.diagnostics import Convergence
from bayesc.sampling.nuts import LOW_RANK_SIZE, Attempt, Run, Settings, continued, nuts
from bayesc.sampling.ridges import Ridge

_MANY, _VERY_MANY = 60, 180
"""Numbers of coordinates."""


def _places(model: RateModel) -> dict[str, slice]:
    sizes = dict.fromkeys(model.free, 1) | {name: len(labels) for name, (_, labels) in model.scores.items()}
    ends = np.cumsum([0, *sizes.values()])
    return {name: slice(int(start), int(end)) for name, start, end in zip(sizes, ends, ends[1:], strict=False)}


def _plain(model: RateModel, points: Array, xp: Any) -> tuple[dict[str, Array], Array]:
    """The parameters on their link scales and the scores, with the log Jacobian.

    A member that its data pin down is sampled as its own value, and one that they do not as its score, with all degrees
    between (Papaspiliopoulos et al. 2007). Its coordinate then moves little with the centre and the SD.
    """
    values = {name: points[..., place] for name, place in _places(model).items()}
    jacobian = 0.0
    for name, (centre, sd, weight) in model.centring.items():
        shift = values[centre] - model.priors[centre].location
        log_scale = weight * values[sd]
        values[name] = (values[name] - weight * shift) * xp.exp(-log_scale)
        jacobian = jacobian - log_scale.sum(axis=-1)
    return values, jacobian


def compiled(model: RateModel, ridge: Ridge | None = None) -> Any:
    """The model's log density for nutpie. A point holds each parameter on its link scale, then the members."""
    plain = graph.build_rate(model)
    size = max(place.stop for place in _places(model).values())
    point = pt.tensor("point", shape=(size,))
    bent, of_ridge = ridge.bent(point, pt) if ridge else (point, 0.0)
    values, jacobian = _plain(model, bent, pt)
    jacobian = jacobian + of_ridge
    given = {plain.rvs_to_values[plain[name]]: x if name in model.scores else x[0] for name, x in values.items()}
    return tape_kernel.for_nutpie(tape.record(graph_replace(plain.logp(), given) + jacobian, point, [], {}), size, [])


def values_at(model: RateModel, points: np.ndarray) -> dict[str, np.ndarray]:
    """Every parameter, the fixed ones too, and the scores."""
    values = _plain(model, points, np)[0]
    for name, prior in model.priors.items():
        fixed = np.full((*points.shape[:-1], 1), prior.lower)
        values[name] = fixed if prior.fixed else inverse_link(prior.distribution, values[name])
    return values


class Plain:
    """The `Engine` of a rate. It cannot leave rows out."""

    backend = "tape"

    def __init__(self, model: Any) -> None:
        self.size = max(place.stop for place in _places(model).values())
        self.adaptation = "diag" if self.size > LOW_RANK_SIZE else "low_rank"

    def first_settings(self, draws: int) -> Settings:
        """Many groups pin their SDs down, and allow longer steps. With few, short steps cost less than a second run."""
        if self.size > _VERY_MANY:
            return Settings(draws, tune=300, target_accept=0.75)
        return Settings(draws, tune=400, target_accept=Settings.target_accept if self.size > _MANY else 0.98)

    def prepare(
        self, model: RateModel, seed: int, label: str | None, without: Sequence[int], near: Draws | None
    ) -> Attempt:
        """Chains start about the priors' centres."""
        start = np.zeros((1, self.size))
        start[0, : len(model.free)] = [model.priors[name].location for name in model.free]
        density = compiled(model)
        ridge = None
        if model.ridge and self.size <= _MANY:
            ridge = Ridge.along(density, start[0], model.free.index(model.ridge), model.priors[model.ridge].scale)
        if ridge:
            density = compiled(model, ridge)
            start = ridge.middle * np.eye(self.size)[[ridge.leader]]
        density = starting_from(density, start, 0.5)

        so_far: list[np.ndarray] = []

        def attempt(stage: str, settings: Settings, may_stop: bool, after: Run | None) -> tuple[Run, Convergence]:
            shown = label and f"{label}: {stage}"
            stage_seed = seeds.derive(seed, stage)
            if after:
                points, stats = continued(density, so_far[-1][:, -1], settings, stage_seed, self.adaptation, shown)
            else:
                points, stats = nuts(density, settings, stage_seed, self.adaptation, 1, shown, may_stop)
            so_far[:] = [*so_far, points] if after else [points]
            run = Run(values_at(model, ridge.bent(points)[0] if ridge else points), stats, settings)
            run = after + run if after else run
            return run, Convergence.worst(diagnostics.mixing(np.concatenate(so_far, axis=1)), run.divergences)

        return attempt
