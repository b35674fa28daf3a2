"""NUTS through nutpie: pilot runs set the parametrisation, and failed diagnostics bring a stricter run."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import nutpie
import xarray as xr

from bayesc.core import progress, seeds
from bayesc.core.errors import InputError
from bayesc.inference import diagnostics
from bayesc.inference.diagnostics import Convergence
from bayesc.inference.tape import Density
from bayesc.models import graph, hierarchy, parametrisation
from bayesc.models.description import Model
from bayesc.models.parametrisation import Parametrisation
from bayesc.process.milestones import milestones

_ATTEMPTS, _STRICTER = 4, (0.9, 0.98, 0.995, 0.999)
_DEPTH, _LOW_RANK_SIZE = 10, 60
"""Beyond this many parameters, a low-rank mass matrix costs more to learn than it saves."""


@dataclass(frozen=True)
class Settings:
    """The sampler's settings for one run."""

    draws: int = 1000
    tune: int = 600
    chains: int = 4
    target_accept: float = 0.9


_PILOTS = (Settings(30, 50, 2, 0.7), 4), (Settings(100, 60, 2, 0.8), 5)
"""Settings and depths. The first only finds the posterior, so that the second can explore it in better coordinates."""


@dataclass(frozen=True)
class Run:
    """Draws of every named quantity (chain, draw, …), and how they were made."""

    values: dict[str, np.ndarray]
    standard: np.ndarray
    stats: xr.Dataset
    settings: Settings
    coordinates: Parametrisation
    adaptation: str

    @property
    def divergences(self) -> int:
        """How many transitions diverged."""
        return int(self.stats.diverging.sum())


class Sampler:
    """A model's PyMC graph, built once. It can sample any model of the same structure."""

    def __init__(self, model: Model) -> None:
        self._density = Density(graph.build(model))
        self.large = self._density.size > _LOW_RANK_SIZE

    def first_settings(self, draws: int) -> Settings:
        """Many groups pin their SDs down, so such a model has no funnel to need small steps and long tuning."""
        return Settings(draws, tune=300, target_accept=0.8) if self.large else Settings(draws)

    def run(
        self,
        model: Model,
        settings: Settings,
        seed: int,
        coordinates: Parametrisation | None = None,
        without_row: int | None = None,
        report: Callable[[float], None] | None = None,
        depth: int = _DEPTH,
    ) -> Run:
        """Sample once. `report` is told the share of the work done. A path has at most 2^`depth` steps."""
        data = graph.data_of(model, coordinates, without_row)
        compiled = self._density.for_nutpie(data)
        adaptation = "diag" if self.large else "low_rank"

        def callback(chains: list[Any]) -> None:
            if report:
                report(sum(chain.finished_draws / chain.total_draws for chain in chains) / len(chains))

        try:
            trace = nutpie.sample(
                compiled,
                **asdict(settings),
                seed=seed,
                maxdepth=depth,
                adaptation=adaptation,
                save_warmup=False,
                progress_bar=False,
                progress_callback=callback if report else None,
            )
        except RuntimeError as error:
            raise InputError(
                "The sampler found no starting point with a finite likelihood. Check the unit, the priors' ranges "
                f"and any custom formula at the data's ages. ({str(error).splitlines()[0]})"
            ) from error
        if trace.posterior.sizes["draw"] < settings.draws or trace.posterior.point.isnull().any():
            raise KeyboardInterrupt  # nutpie answers Ctrl-C with the draws so far.
        free = self._density.split(trace.posterior.point.values)
        values = parametrisation.unfold(model, free, data)
        kept = ["diverging", "energy", "logp", "n_steps", "step_size", "depth", "maxdepth_reached"]
        stats = trace.sample_stats.dataset[kept].drop_attrs()
        standard = parametrisation.to_standard(model, free["standard"], data)
        return Run(values, standard, stats, settings, coordinates or {}, adaptation)


def convergence(model: Model, run: Run) -> Convergence:
    """The worst diagnostics over everything sampled, and over what is derived from it."""
    fixed = {name for name, prior in model.priors.items() if prior.fixed}
    shared = set(model.curve.parameters) - set(model.varying)
    shape = run.standard.shape[:2]
    sampled = [value.reshape(*shape, -1) for name, value in run.values.items() if name not in fixed | shared]
    for values in (run.values, {name: run.values[f"{name}_population"] for name in model.curve.parameters}):
        derived = (draws.reshape(*shape, -1) for draws, _ in milestones(model.curve, values).values())
        sampled += [draws[..., np.ptp(draws, axis=(0, 1)) > 0] for draws in derived]
    return Convergence.worst(diagnostics.mixing(np.concatenate(sampled, axis=-1)), run.divergences)


def sample(
    sampler: Sampler,
    model: Model,
    settings: Settings,
    seed: int,
    label: str | None = None,
    without_row: int | None = None,
    passes: Callable[[Convergence], bool] = lambda found: found.ok,
) -> tuple[Run, list[dict[str, Any]]]:
    """Sample until a run passes its diagnostics, at most four times. Returns the last run and a record of each.

    No draws are mixed or dropped: each attempt is a whole new run.
    """
    attempts: list[dict[str, Any]] = []

    def run(stage: str, settings: Settings, earlier: Run | None, depth: int = _DEPTH) -> Run:
        held = graph.data_of(model, without_row=without_row)
        coordinates = parametrisation.learn(model, earlier.values, held) if earlier else None
        with progress.bar(f"{label}: {stage}", 1) if label else nullcontext() as report:
            return sampler.run(model, settings, seeds.derive(seed, stage), coordinates, without_row, report, depth)

    result = None
    for number, (pilot, depth) in enumerate(_PILOTS if hierarchy.member_shapes(model) else (), start=1):
        result = run(f"pilot {number}", pilot, result, depth)
    while True:
        result = run(f"attempt {len(attempts) + 1}", settings, result)
        found = convergence(model, result)
        attempts.append(asdict(settings) | asdict(found) | {"adaptation": result.adaptation, "passed": passes(found)})
        if passes(found) or len(attempts) == _ATTEMPTS:
            return result, attempts
        if label:
            progress.say(f"{label}: {found}, {found.divergences} divergences. Trying stricter settings.")
        if not passes(replace(found, divergences=0)):
            settings = replace(settings, draws=min(2 * settings.draws, 4 * attempts[0]["draws"]))
        if found.divergences:
            stricter = next((level for level in _STRICTER if level > settings.target_accept), _STRICTER[-1])
            settings = replace(settings, target_accept=stricter, tune=max(settings.tune, 1000))
