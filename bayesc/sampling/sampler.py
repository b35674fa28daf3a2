"""The engine for curves. Modes and pilot runs set the coordinates in which NUTS samples."""

import gc
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize

from bayesc.core import seeds, sharing
from bayesc.data.observations import POPULATION
from bayesc.models import hierarchy, likelihood
from bayesc.models.base import Draws
from bayesc.models.description import CurveModel
from bayesc.sampling import coordinates, diagnostics, linearise, paths, scatter_coordinates
from bayesc.sampling.density import Density, evaluate, starting_from
from bayesc.sampling.diagnostics import Convergence
from bayesc.sampling.nuts import FAR_APART, LOW_RANK_SIZE, Attempt, NoStart, Run, Settings, continued, nuts
from bayesc.sampling.structure import Structure

_STARTS, _NEGLIGIBLE = 4, 7.0
"""How many searches for a mode are made, and how far below the best a mode's log density may be to start a chain."""
_ABSURD = 10.0
"""So many prior SDs out, a search has usually been drawn on by rounding error, and its density means nothing."""
_COLLAPSED = -4.0
"""The prior score of a residual error that has all but vanished."""
_GUIDE_CELLS, _PIECE = 300_000, 16
"""Bounds on memory: the draws that coordinates are learnt from, times the rows; and the members checked at once."""
_MANY_GROUPS, _SMALL = 60, 40
"""The groups that pin down their own SDs; and the most coordinates of a model that seldom meets a wall."""
_LARGE_TRACE = 2_000_000
_POINTS_AT_ONCE = 100_000
_PILOTS = 3
_PILOT = Settings(draws=60, tune=80, target_accept=0.8, maxdepth=6)
_SCOUT = Settings(draws=15, tune=35, target_accept=0.7, maxdepth=4)
"""Many groups' modes are far from their typical draws. This run gets there, in fewer steps than a pilot would take."""
_AFTER_SCOUT = replace(_PILOT, draws=40, tune=40)
_THOUSANDS = 1500
"""From so many coordinates, paths may be cut short."""


def _values_at(structure: Structure, points: np.ndarray, factor: coordinates.Guess) -> Draws:
    """Every named quantity at points (chain, draw, coordinate), a few draws at a time."""
    first = coordinates.to_values(structure, points[:, :1], factor)[0]
    values = {name: np.empty((*points.shape[:2], *x.shape[2:])) for name, x in first.items()}
    step = max(_POINTS_AT_ONCE // points[:, 0].size, 1)

    def fill(start: int) -> None:
        for name, part in coordinates.to_values(structure, points[:, start : start + step], factor)[0].items():
            values[name][:, start : start + step] = part

    sharing.in_threads(fill, range(0, points.shape[1], step))
    return values


def _passes_through_rows(structure: Structure, values: Draws) -> bool:
    """Whether a mode has next to no residual error, where there are enough coordinates to fit every row exactly.

    Such a mode is high but very narrow. It holds little of the posterior, and chains that start there get stuck.
    """
    model = structure.model
    scores = hierarchy.standard_scores(model, values)[0]
    is_scatter = np.isin(model.free, model.scatter)
    return len(model.data.rows) <= structure.size and bool((scores[is_scatter] < _COLLAPSED).any())


class Sampler:
    """A model's density, built once. It can sample any model that differs only in its values and SDs."""

    def __init__(self, model: CurveModel) -> None:
        self.density = Density(model)
        structure = Structure(model)
        self.size = structure.size
        self.many_groups = len(model.design.group.labels) >= _MANY_GROUPS
        self.has_base = any(map(structure.on_base, structure.bent))
        self.adaptation = "diag" if self.size > LOW_RANK_SIZE else "low_rank"
        self.backend = self.density.backend

    def first_settings(self, draws: int) -> Settings:
        """Many groups pin their SDs down, and allow longer steps. With few, short steps cost less than a second run."""
        if self.many_groups:
            return Settings(draws, tune=150)
        tune = 400 if self.adaptation == "low_rank" else 250
        if self.has_base:  # Its ridge ends in a narrow arm, where the first stock is soon gone.
            return Settings(draws, tune, target_accept=0.995)
        return Settings(draws, tune, target_accept=0.97 if self.size <= _SMALL else 0.985)

    def _depths(self, model: CurveModel, pilots: Sequence[Run], settings: Settings) -> dict[str, int]:
        """The limits on the length of paths that the pilots call for."""
        if not pilots or self.size <= _SMALL:
            return {}
        if self.many_groups:
            return paths.cut_short(pilots[-1]) if self.size >= _THOUSANDS else {}
        # Groups of stands have long ridges, which a pilot is often too short to show.
        is_slow = bool(model.data.pools and model.varying) or any(paths.is_slow(model, pilot) for pilot in pilots)
        return paths.lengthened(pilots[-1], settings.target_accept) if is_slow else {}

    def _usable(
        self, structure: Structure, learnt: coordinates.Guess, values: Draws, weights: np.ndarray
    ) -> tuple[coordinates.Guess, Any, np.ndarray]:
        """Coordinates, their density, and the points of those draws (draw, …) at which it is finite.

        They are the `learnt` ones, unless no draw has a finite density in them. They are then the plain ones.
        """
        for factor in (learnt, coordinates.flat(structure)):
            compiled = self.density.compiled(structure.model, factor | {"weights": weights})
            with np.errstate(all="ignore"):
                points = coordinates.to_points(structure, values, factor)
            is_finite = [np.isfinite(evaluate(compiled, point)[0]) for point in points]
            if any(is_finite):
                break
        return factor, compiled, points[is_finite]

    def _climb(
        self, structure: Structure, start: np.ndarray, weights: np.ndarray, also_held: Sequence[str]
    ) -> tuple[float, Draws]:
        """From one start to a mode, learning the coordinates anew as it nears it.

        In those coordinates the density is close to that with the groups integrated out, whose mode has sound SDs.
        The scatter's shifts are held at 0, since a group of two rows could else be fitted exactly, with none.
        """
        held = {name for term in structure.of_scatter for name in (term.name, term.sd)} | set(also_held)
        moves = np.concatenate([np.full(shape or 1, name not in held) for name, shape in structure.shapes.items()])
        is_top = np.arange(structure.size) < len(structure.model.free)
        factor = coordinates.flat(structure)
        point = start * is_top * moves
        compiled = self.density.compiled(structure.model, factor | {"weights": weights})
        for _ in range(3):

            def downhill(point: np.ndarray, compiled: Any = compiled) -> tuple[float, np.ndarray]:
                density, gradient = evaluate(compiled, point)
                return min(-density, 1e12), -gradient * moves

            best = optimize.minimize(
                downhill, point, jac=True, method="L-BFGS-B", options={"maxiter": 200, "ftol": 1e-6}
            )
            values = coordinates.to_values(structure, best.x[None], factor)[0]
            learnt = linearise.factor_at(structure, values, weights) | scatter_coordinates.flat(structure)
            factor, compiled, points = self._usable(structure, learnt, values, weights)
            if not len(points):
                return -np.inf, values
            point = points[0]
        return evaluate(compiled, point)[0], values

    def _climbs(
        self, structure: Structure, weights: np.ndarray, seed: int, held: Sequence[str] = ()
    ) -> list[tuple[float, Draws]]:
        """Modes from dispersed starts, each after its log density. What is `held` stays at its prior's centre."""
        rng = seeds.generator(seed, "starts")
        climbs: list[tuple[float, Draws]] = []
        starts = [rng.uniform(-1, 1, structure.size) * min(n, 1 + n / _STARTS) for n in range(10 * _STARTS)]
        while starts and (wanted := _STARTS - len(climbs)):
            new_climbs = [self._climb(structure, start, weights, held) for start in starts[:wanted]]
            climbs += [climb for climb in new_climbs if np.isfinite(climb[0])]
            del starts[:wanted]
        if not climbs:
            raise NoStart
        return climbs

    def modes(self, model: CurveModel, weights: np.ndarray, seed: int) -> list[Draws]:
        """The best modes that are found, best first. Chains start from all, so that R-hat can see them."""
        structure = Structure(model)
        with np.errstate(all="ignore"):
            climbs = self._climbs(structure, weights, seed)
            climbs = [climb for climb in climbs if not _passes_through_rows(structure, climb[1])]
            climbs = climbs or self._climbs(structure, weights, seed, held=model.scatter)
            scores = [np.abs(hierarchy.standard_scores(model, values)).max() for _, values in climbs]
        climbs = [climb for climb, score in zip(climbs, scores, strict=True) if score < _ABSURD] or climbs
        climbs.sort(key=lambda climb: -climb[0])
        return [values for density, values in climbs if density >= climbs[0][0] - _NEGLIGIBLE]

    def run(
        self,
        model: CurveModel,
        settings: Settings,
        seed: int,
        guides: Sequence[Draws],
        weights: np.ndarray,
        label: str | None = None,
        may_stop: bool = False,
        after: Run | None = None,
    ) -> Run:
        """Sample once, in coordinates learnt from the first of `guides`.

        Chains start near the draws of any of them, or else where those of the run that this comes `after` ended.
        """
        structure = Structure(model)
        # A knee lengthens a tail. Among hundreds of members some chain lingers in one, so many groups have none until
        # divergences have raised the target.
        knees = not self.many_groups or settings.target_accept > Settings.target_accept
        learnt = linearise.factor_at(structure, guides[0], weights, knees)
        if after:
            begun = {name: draws[:, -1] for name, draws in after.values.items()}
        else:
            begun = {name: np.concatenate([guide[name] for guide in guides]) for name in guides[0]}
        factor, compiled, starts = self._usable(structure, learnt, begun, weights)
        if len(starts) < (settings.chains if after else 1):
            raise NoStart
        if after:
            points, stats = continued(compiled, starts, settings, seed, self.adaptation, label)
        else:
            compiled = starting_from(compiled, starts, 0.3)
            points, stats = nuts(compiled, settings, seed, self.adaptation, len(weights), label, may_stop)
        if points.size > _LARGE_TRACE:
            gc.collect()  # The rest of the trace is held in cycles.
        values = _values_at(structure, points, factor)
        return after + Run(values, stats, settings) if after else Run(values, stats, settings)

    def prepare(
        self, model: CurveModel, seed: int, label: str | None, without: Sequence[int], near: Draws | None
    ) -> Attempt:
        """Find modes and make pilot runs, unless draws are `near`. Each later run is guided by the one before."""
        weights = np.isin(np.arange(len(model.data.rows)), without, invert=True).astype(float)
        enough = int(np.clip(_GUIDE_CELLS / len(weights), 24, 120))
        guides = [likelihood.flattened(model, near, enough)] if near else self.modes(model, weights, seed)

        def guided(stage: str, settings: Settings, may_stop: bool = False, after: Run | None = None) -> Run:
            shown = label and f"{label}: {stage}"
            run = self.run(model, settings, seeds.derive(seed, stage), guides, weights, shown, may_stop, after)
            guides[:] = [likelihood.flattened(model, run.values, enough)]
            return run

        pilots: list[Run] = []
        verdicts: list[Convergence] = []

        def attempt(stage: str, settings: Settings, may_stop: bool, after: Run | None) -> tuple[Run, Convergence]:
            depths = paths.continuing(after, verdicts[-1]) if after else self._depths(model, pilots, settings)
            pilots.clear()  # Any new run after this one has plain NUTS.
            run = guided(stage, replace(settings, **depths), may_stop, after)
            verdicts.append(_convergence_without(model, run, without) if len(without) else convergence(model, run))
            return run, verdicts[-1]

        if self.many_groups:
            guided("scout", _SCOUT)
        for number in range(0 if near else _PILOTS):
            pilot = guided(f"pilot {number + 1}", _AFTER_SCOUT if self.many_groups else _PILOT)
            pilots.append(pilot)
            if diagnostics.r_hat(np.stack([pilot.values[name] for name in model.free], axis=-1)).max() < FAR_APART:
                break
        return attempt


def _convergence_without(model: CurveModel, run: Run, rows: Sequence[int]) -> Convergence:
    """The worst diagnostics over what a check takes from a fit without some rows: the top level, and their curve."""
    shape = run.stats.diverging.shape
    top_level = [run.values[name] for name in model.free]
    at_rows = likelihood.fitted(model, likelihood.flattened(model, run.values))[:, list(rows)]
    varying = at_rows[:, np.ptp(at_rows, axis=0) > 0].reshape(*shape, -1)
    draws = np.dstack([*top_level, run.stats.logp.values, varying])
    return Convergence.worst(diagnostics.mixing(draws), run.divergences)


def convergence(model: CurveModel, run: Run) -> Convergence:
    """The worst diagnostics over everything sampled, and over what is derived from it."""
    shape = run.stats.diverging.shape

    def pieces(arrays: Draws) -> Iterator[Draws]:
        arrays = {name: draws.reshape(*shape, -1) for name, draws in arrays.items()}
        for start in range(0, max(x.shape[-1] for x in arrays.values()), _PIECE):
            yield {key: x[..., start : start + _PIECE] if x.shape[-1] > 1 else x for key, x in arrays.items()}

    def of_sampled(draws: np.ndarray) -> list[dict[str, np.ndarray]]:
        return [diagnostics.mixing(draws)]

    def of_derived(values: Draws) -> list[dict[str, np.ndarray]]:
        derived = (draws.reshape(*shape, -1) for draws, _ in model.curve.milestones(values).values())
        varying = (x[..., np.isfinite(x).all(axis=(0, 1)) & (x != x[:1, :1]).any(axis=(0, 1))] for x in derived)
        return [diagnostics.mixing(x) for x in varying if x.size]

    sampled = [part[name] for name in Structure(model).shapes for part in pieces({name: run.values[name]})]
    weights = hierarchy.departure_weights(model, run.values, np.arange(len(model.groups)))
    curves = list(pieces(model.curve.without_departure(run.values) | weights))
    if len(model.groups) > 1:
        curves += pieces(dict(model.estimates(run.values, 0).curve(POPULATION).typical))

    each = list(itertools.chain(*sharing.in_threads(of_derived, curves), *sharing.in_threads(of_sampled, sampled)))
    return Convergence.worst(
        {name: np.concatenate([piece[name] for piece in each]) for name in each[0]}, run.divergences
    )
