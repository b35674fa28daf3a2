"""NUTS on a PyMC model in its own coordinates, for models that are written to suit them."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from bayesc.core import progress, seeds
from bayesc.models import graph
from bayesc.models.rates.base import RateModel
from bayesc.priors.distributions import inverse_link
from bayesc.sampling import diagnostics, sampler, tape, tape_kernel
from bayesc.sampling.density import starting_from
from bayesc.sampling.diagnostics import Convergence
from bayesc.sampling.sampler import Run, Settings


def _places(model: RateModel) -> dict[str, slice]:
    sizes = dict.fromkeys(model.free, 1) | {name: len(labels) for name, (_, labels) in model.scores.items()}
    ends = np.cumsum([0, *sizes.values()])
    return {name: slice(int(start), int(end)) for name, start, end in zip(sizes, ends, ends[1:], strict=False)}


def compiled(model: RateModel) -> Any:
    """The model's log density for nutpie. A point holds each parameter on its link scale, then the scores."""
    plain, places = graph.build_rate(model), _places(model)
    point = pt.tensor("point", shape=(size := max(place.stop for place in places.values()),))
    given = {
        plain.rvs_to_values[plain[name]]: point[place] if name in model.scores else point[place.start]
        for name, place in places.items()
    }
    return tape_kernel.for_nutpie(tape.record(graph_replace(plain.logp(), given), point, [], {}), size, [])


def values_at(model: RateModel, points: np.ndarray) -> dict[str, np.ndarray]:
    """Every parameter, the fixed ones too, and the scores."""
    values = {name: points[..., place] for name, place in _places(model).items()}
    for name, prior in model.priors.items():
        fixed = np.full((*points.shape[:-1], 1), prior.lower)
        values[name] = fixed if prior.fixed else inverse_link(prior.distribution, values[name])
    return values


def first_settings(model: RateModel, draws: int) -> Settings:
    """Many groups pin their SDs down, so such a model can take longer steps."""
    large = max(place.stop for place in _places(model).values()) > 3 * sampler.LOW_RANK_SIZE
    return Settings(draws, tune=300, target_accept=0.75) if large else Settings(draws, tune=400)


def sample(
    model: RateModel,
    settings: Settings,
    seed: int,
    label: str | None = None,
    passes: Callable[[Convergence], bool] = lambda found: found.ok,
) -> tuple[Run, list[dict[str, Any]]]:
    """Sample until a run passes its diagnostics, as `sampler.sample` does."""
    density, attempts = compiled(model), list[dict[str, Any]]()
    start = np.zeros(density._n_dim)
    start[: len(model.free)] = [model.priors[name].location for name in model.free]
    adaptation, most_draws = "diag" if len(start) > sampler.LOW_RANK_SIZE else "low_rank", 4 * settings.draws
    while True:
        stage = f"attempt {len(attempts) + 1}"
        with progress.bar(f"{label}: {stage}", 1) if label else nullcontext() as report:
            points, stats = sampler.nuts(
                starting_from(density, start[None], 0.5), settings, seeds.derive(seed, stage), adaptation, 1, report
            )
        found = Convergence.worst(diagnostics.mixing(points), int(stats.diverging.sum()))
        record = {"adaptation": adaptation, "backend": "tape", "passed": passes(found)}
        attempts.append(asdict(settings) | asdict(found) | record)
        if passes(found) or len(attempts) == sampler.ATTEMPTS:
            return Run(values_at(model, points), stats, settings), attempts
        if not passes(replace(found, divergences=0)):
            settings = replace(settings, draws=min(2 * settings.draws, most_draws))
        settings = sampler.stricter(settings) if found.divergences else settings
        if label:
            progress.say(f"{label}: {found}, {found.divergences} divergences. Trying again with other settings.")
