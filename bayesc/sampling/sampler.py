"""NUTS through nutpie. Modes and a pilot run set the coordinates, and failed diagnostics bring a stricter run."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import optimize

from bayesc.core import progress, seeds
from bayesc.core.errors import InputError
from bayesc.models import likelihood
from bayesc.models.description import Model
from bayesc.sampling import coordinates, diagnostics, linearise
from bayesc.sampling.density import Density, evaluate, starting_from
from bayesc.sampling.diagnostics import Convergence
from bayesc.sampling.structure import Structure

type Draws = dict[str, np.ndarray]

ATTEMPTS, _STRICTER = 4, (0.9, 0.98, 0.995, 0.999)
LOW_RANK_SIZE = 60
"""Beyond this many parameters, a low-rank mass matrix costs more to learn than it saves."""
_STARTS, _NEGLIGIBLE = 4, 7.0
"""How many searches for a mode are made, and how far below the best a mode's log density may be to start a chain."""
_GUIDE_CELLS, _PIECE = 800_000, 100
"""Bounds on memory: the draws that coordinates are learnt from, times the rows; and the members checked at once."""
_LARGE_TRACE = 2_000_000
_FAR_APART = 1.2
"""An R-hat that more draws will not mend."""
_MOST_DIVERGENT, _MOST_STEPS, _MOST_WORK = 0.05, 150, 4e8
"""A run is stopped once this share of its draws has diverged; or once its steps pass both this many for each draw,
and this many when multiplied by the rows."""
_NO_START = (
    "The sampler found no starting point with a finite likelihood. Check the unit, the priors' ranges and any custom "
    "formula at the data's ages."
)


@dataclass(frozen=True)
class Settings:
    """The sampler's settings for one run. A path has at most 2^`maxdepth` steps."""

    draws: int = 1000
    tune: int = 600
    chains: int = 4
    target_accept: float = 0.9
    maxdepth: int = 10


_PILOTS, _PILOT = 3, Settings(draws=60, tune=80, target_accept=0.8, maxdepth=6)
SHORT = Settings(draws=500, tune=300, chains=2)
"""For a fit that only serves a check, and passes `roughly`."""


def roughly(found: Convergence) -> bool:
    """Whether a run is good enough for a median, or for a rank among a hundred draws."""
    return not found.divergences and found.r_hat <= 1.05 and found.ess_bulk >= 100


@dataclass(frozen=True)
class Run:
    """Draws of every named quantity (chain, draw, …), and how they were made."""

    values: Draws
    stats: xr.Dataset
    settings: Settings

    @property
    def divergences(self) -> int:
        """How many transitions diverged."""
        return int(self.stats.diverging.sum())


class Stopped(Exception):
    """A run was plainly failing. The message says how."""


class Sampler:
    """A model's density, built once. It can sample any model that differs only in its values and SDs."""

    def __init__(self, model: Model) -> None:
        self.density = Density(model)
        self.large = Structure(model).size > LOW_RANK_SIZE
        self.adaptation = "diag" if self.large else "low_rank"

    def first_settings(self, draws: int) -> Settings:
        """Many groups pin their SDs down, and allow longer steps. With few, short steps cost less than a second run."""
        return Settings(draws, tune=400, target_accept=Settings.target_accept if self.large else 0.97)

    def _climb(self, structure: Structure, start: np.ndarray, weights: np.ndarray) -> tuple[float, Draws]:
        """From one start to a mode, learning the coordinates anew as it nears it.

        In those coordinates the density is close to that with the groups integrated out, whose mode has sound SDs.
        """
        factor, point = coordinates.flat(structure), start
        for _ in range(3):
            compiled = self.density.compiled(structure.model, factor | {"weights": weights})

            def downhill(point: np.ndarray, compiled: Any = compiled) -> tuple[float, np.ndarray]:
                density, gradient = evaluate(compiled, point)
                return min(-density, 1e12), -gradient

            best = optimize.minimize(
                downhill, point, jac=True, method="L-BFGS-B", options={"maxiter": 200, "ftol": 1e-6}
            )
            values = coordinates.to_values(structure, best.x[None], factor)[0]
            factor = linearise.factor_at(structure, values, weights)
            point = coordinates.to_points(structure, values, factor)[0]
        return evaluate(self.density.compiled(structure.model, factor | {"weights": weights}), point)[0], values

    def modes(self, model: Model, weights: np.ndarray, seed: int) -> list[Draws]:
        """The best modes found from dispersed starts, best first. Chains start from all, so that R-hat can see them."""
        structure, rng = Structure(model), seeds.generator(seed, "starts")
        climbs: list[tuple[float, Draws]] = []
        with np.errstate(all="ignore"):
            for number in range(10 * _STARTS):
                start = rng.uniform(-1, 1, structure.size) * min(number, 1 + number / _STARTS)
                start[len(model.free) :] = 0
                if np.isfinite((climb := self._climb(structure, start, weights))[0]):
                    climbs.append(climb)
                if len(climbs) == _STARTS:
                    break
        if not climbs:
            raise InputError(_NO_START)
        climbs.sort(key=lambda climb: -climb[0])
        return [values for density, values in climbs if density >= climbs[0][0] - _NEGLIGIBLE]

    def run(
        self,
        model: Model,
        settings: Settings,
        seed: int,
        guides: Sequence[Draws],
        weights: np.ndarray,
        report: Callable[[float], None] | None = None,
        may_stop: bool = False,
        knees: bool = True,
    ) -> Run:
        """Sample once, in coordinates learnt from the first of `guides`. Chains start near the draws of any of them."""
        structure = Structure(model)
        factor = linearise.factor_at(structure, guides[0], weights, knees)
        starts = np.vstack([coordinates.to_points(structure, guide, factor) for guide in guides])
        compiled = starting_from(self.density.compiled(model, factor | {"weights": weights}), starts, 0.3)
        points, stats = nuts(compiled, settings, seed, self.adaptation, len(weights), report, may_stop)
        if points.size > _LARGE_TRACE:
            gc.collect()  # The rest of the trace is held in cycles.
        values: Draws = {}
        for start in range(0, settings.draws, step := max(500_000 // points[:, 0].size, 1)):
            for name, part in coordinates.to_values(structure, points[:, start : start + step], factor)[0].items():
                if name not in values:
                    values[name] = np.empty((*points.shape[:2], *part.shape[2:]))
                values[name][:, start : start + step] = part
        return Run(values, stats, settings)


def nuts(
    compiled: Any,
    settings: Settings,
    seed: int,
    adaptation: str,
    rows: int,
    report: Callable[[float], None] | None,
    may_stop: bool = False,
) -> tuple[np.ndarray, xr.Dataset]:
    """One run of nutpie: its points (chain, draw, coordinate) and its statistics."""
    import nutpie

    watch = _Watch(settings, rows, report)
    try:
        running = nutpie.sample(
            compiled,
            **asdict(settings),
            seed=seed,
            adaptation=adaptation,
            progress_bar=False,
            progress_callback=watch,
            blocking=False,
        )
        trace = watch.wait(running, may_stop)
    except RuntimeError as error:
        raise InputError(f"{_NO_START} ({str(error).splitlines()[0]})") from error
    kept = ["diverging", "energy", "logp", "n_steps", "step_size", "depth", "maxdepth_reached"]
    return trace.posterior.point.values, trace.sample_stats.dataset[kept].drop_attrs()


@dataclass
class _Watch:
    """Follows a run. Both of its counts only grow, so whether it stops a run does not depend on when it looks."""

    settings: Settings
    rows: int
    report: Callable[[float], None] | None
    divergences: int = 0
    steps: int = 0

    def __call__(self, chains: list[Any]) -> None:
        self.divergences = sum(chain.divergences for chain in chains)
        self.steps = sum(chain.total_num_steps for chain in chains)
        if self.report:
            self.report(sum(chain.finished_draws / chain.total_draws for chain in chains) / len(chains))

    def _failing(self) -> str:
        chains, draws, tune = self.settings.chains, self.settings.draws, self.settings.tune
        if self.divergences > _MOST_DIVERGENT * chains * draws:
            return f"over {_MOST_DIVERGENT:.0%} of its draws diverged"
        too_long = self.steps > max(_MOST_STEPS * chains * (draws + tune), _MOST_WORK / self.rows)
        return "its paths were too long" if too_long else ""

    def wait(self, running: Any, may_stop: bool) -> xr.DataTree:
        """The finished trace."""
        try:
            while not (may_stop and self._failing()):
                try:
                    trace = running.wait(timeout=0.2)
                except TimeoutError:
                    continue
                self.divergences = int(trace.sample_stats.diverging.sum())
                self.steps = int(trace.sample_stats.n_steps.sum() + trace.warmup_sample_stats.n_steps.sum())
                if may_stop and self._failing():
                    raise Stopped(self._failing())
                return trace
        except KeyboardInterrupt:
            running.cancel()
            raise
        running.cancel()
        raise Stopped(self._failing())


def convergence(model: Model, run: Run) -> Convergence:
    """The worst diagnostics over everything sampled, and over what is derived from it."""
    shape = run.stats.diverging.shape

    def pieces(arrays: Draws) -> Iterator[Draws]:
        arrays = {name: x.reshape(*shape, -1) for name, x in arrays.items()}
        for start in range(0, max(x.shape[-1] for x in arrays.values()), _PIECE):
            yield {name: x[..., start : start + _PIECE] if x.shape[-1] > 1 else x for name, x in arrays.items()}

    def columns() -> Iterator[np.ndarray]:
        yield from (part[name] for name in Structure(model).shapes for part in pieces({name: run.values[name]}))
        for suffix in ("", "_population"):
            for values in pieces({name: run.values[name + suffix] for name in model.curve.parameters}):
                derived = (draws.reshape(*shape, -1) for draws, _ in model.curve.milestones(values).values())
                for x in derived:
                    yield x[..., np.isfinite(x).all(axis=(0, 1)) & (x != x[:1, :1]).any(axis=(0, 1))]

    each = [diagnostics.mixing(x) for x in columns() if x.size]
    return Convergence.worst({name: np.concatenate([own[name] for own in each]) for name in each[0]}, run.divergences)


def stricter(settings: Settings) -> Settings:
    """The settings to try after divergences."""
    target = next((level for level in _STRICTER if level > settings.target_accept), _STRICTER[-1])
    return replace(settings, target_accept=target, tune=max(settings.tune, 800))


def sample(
    sampler: Sampler,
    model: Model,
    settings: Settings,
    seed: int,
    label: str | None = None,
    without: Sequence[int] = (),
    passes: Callable[[Convergence], bool] = lambda found: found.ok,
    near: Draws | None = None,
) -> tuple[Run, list[dict[str, Any]]]:
    """Sample until a run passes its diagnostics, at most four times. Returns the last run and a record of each.

    No draws are mixed or dropped: each attempt is a whole new run. Once two have plainly failed, no more are made than
    it takes to have draws to save. `without` leaves rows out, and `near` holds draws of a posterior much like this.
    """
    weights = np.isin(np.arange(len(model.data.rows)), without, invert=True).astype(float)

    def run(stage: str, settings: Settings, guides: list[Draws], may_stop: bool = False) -> Run:
        with progress.bar(f"{label}: {stage}", 1) if label else nullcontext() as report:
            # A knee lengthens a tail. Among hundreds of members some chain lingers in one, so a large model has none
            # until divergences have raised its target.
            knees = not sampler.large or settings.target_accept > Settings.target_accept
            return sampler.run(model, settings, seeds.derive(seed, stage), guides, weights, report, may_stop, knees)

    def guide(earlier: Draws) -> list[Draws]:
        return [likelihood.flattened(model, earlier, int(np.clip(_GUIDE_CELLS / len(weights), 24, 120)))]

    guides = guide(near) if near else sampler.modes(model, weights, seed)
    for number in range(0 if near else _PILOTS):
        guides = guide(pilot := run(f"pilot {number + 1}", _PILOT, guides).values)
        if diagnostics.r_hat(np.stack([pilot[name] for name in model.free], axis=-1)).max() < _FAR_APART:
            break
    attempts: list[dict[str, Any]] = []
    hopeless, most_draws = 0, 4 * settings.draws
    while True:
        last = len(attempts) + 1 == ATTEMPTS or hopeless >= 2
        record = asdict(settings) | {"adaptation": sampler.adaptation, "backend": sampler.density.backend}
        try:
            result = run(f"attempt {len(attempts) + 1}", settings, guides, may_stop=not last)
        except Stopped as reason:
            attempts.append(record | {"passed": False, "stopped": str(reason)})
            said, hopeless = f"stopped early, as {reason}", hopeless + 1
            settings = stricter(settings) if "diverged" in said else replace(settings, maxdepth=7)
        else:
            found, guides = convergence(model, result), guide(result.values)
            attempts.append(record | asdict(found) | {"passed": passes(found)})
            said, hopeless = f"{found}, {found.divergences} divergences", hopeless + (not found.r_hat < _FAR_APART)
            if passes(found) or last or hopeless >= 2:
                return result, attempts
            del result  # Its draws would else stay in memory through the next run.
            if not passes(replace(found, divergences=0)) and found.r_hat < _FAR_APART:
                settings = replace(settings, draws=min(2 * settings.draws, most_draws))
            settings = stricter(settings) if found.divergences else settings
        if label:
            progress.say(f"{label}: {said}. Trying again with other settings.")
