"""One run of nutpie's NUTS, watched so that one that is plainly failing can be stopped."""

from collections.abc import Callable
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bayesc.core import progress, seeds
from bayesc.core.errors import InputError
from bayesc.models.base import Draws
from bayesc.sampling.diagnostics import Convergence

LOW_RANK_SIZE = 120
"""Beyond this many parameters, a low-rank mass matrix costs more to learn than it saves."""
FAR_APART = 1.2
"""An R-hat that more draws will not mend."""
_MOST_DIVERGENT, _MOST_STEPS, _MOST_WORK = 0.05, 150, 4e8
"""A run is stopped once this share of its draws has diverged; or once its steps pass both this many for each draw,
and this many when multiplied by the rows."""
_KEPT = ["diverging", "energy", "logp", "n_steps", "step_size", "depth", "maxdepth_reached"]
_RAW: dict[str, Any] = {"progress_bar": False, "blocking": False, "return_raw_trace": True}


class NoStart(InputError):
    """The sampler could not begin."""

    def __init__(self, detail: str = "") -> None:
        super().__init__(
            "The sampler found no values of the parameters under which these rows are possible. Try another --seed or "
            f"--form; and check that the priors, and any custom formula, allow the rows at their ages. {detail}".strip()
        )


@dataclass(frozen=True)
class Settings:
    """The sampler's settings for one run. A path doubles its steps from `mindepth` to `maxdepth` times."""

    draws: int = 1000
    tune: int = 600
    chains: int = 4
    target_accept: float = 0.9
    maxdepth: int = 10
    mindepth: int = 0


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

    def __add__(self, later: "Run") -> "Run":
        values = {name: np.concatenate([x, later.values[name]], axis=1) for name, x in self.values.items()}
        stats = xr.concat([self.stats, later.stats], "draw")
        count = stats.sizes["draw"]
        return Run(values, stats.assign_coords(draw=np.arange(count)), replace(self.settings, draws=count))


type Attempt = Callable[[str, Settings, bool, Run | None], tuple[Run, Convergence]]
"""Makes one run, given the name of its stage, its settings, whether it may be stopped early, and any run that it is to
continue. That run is then its first part."""


class Stopped(Exception):
    """A run was plainly failing: many of its draws `diverged`, or else its paths were too long."""

    def __init__(self, diverged: bool) -> None:
        super().__init__(f"over {_MOST_DIVERGENT:.0%} of its draws diverged" if diverged else "its paths were too long")
        self.diverged = diverged


def nuts(
    compiled: Any,
    settings: Settings,
    seed: int,
    adaptation: str,
    rows: int,
    label: str | None,
    may_stop: bool = False,
) -> tuple[np.ndarray, xr.Dataset]:
    """One run of nutpie: its points (chain, draw, coordinate) and its statistics."""
    import nutpie

    try:
        with progress.bar(label, 1) if label else nullcontext() as report:
            watch = _Watch(settings, rows, report)
            options = asdict(settings) | _RAW | {"adaptation": adaptation, "progress_callback": watch}
            chains = watch.wait(nutpie.sample(compiled, **options, seed=seed), may_stop)
    except RuntimeError as error:
        raise NoStart(str(error).splitlines()[0]) from error
    return _after_tuning(chains)


def continued(
    compiled: Any, ends: np.ndarray, settings: Settings, seed: int, adaptation: str, label: str | None
) -> tuple[np.ndarray, xr.Dataset]:
    """`nuts`, with each chain going on from its own point among the `ends`.

    nutpie cannot be told which chain starts where, so each is a run of its own. It tunes again before its next draw.
    """
    import nutpie

    options = asdict(replace(settings, chains=1)) | _RAW | {"adaptation": adaptation}
    with progress.bar(label, len(ends)) if label else nullcontext() as report, ExitStack() as stack:
        runs = []
        chains = []
        for chain, end in enumerate(ends):
            from_end = replace(compiled, initial_point_func=lambda _, end=end: end.copy())
            runs.append(nutpie.sample(from_end, **options, seed=seeds.derive(seed, chain)))
            stack.callback(runs[-1].cancel)
        for running in runs:
            chains += _chains(running.wait())
            if report:
                report(len(chains))
        stack.pop_all()
    return _after_tuning(chains)


def _chains(trace: Any) -> list[Draws]:
    """Each chain's columns, tuning included. nutpie would convert every statistic, and few are kept."""
    import pyarrow as pa

    return [
        {name: stats.column(name).to_numpy() for name in ("tuning", *_KEPT)}
        | {"point": pa.array(draws.column("point")).flatten().to_numpy().reshape(draws.num_rows, -1)}
        for draws, stats in zip(*trace.get_arrow_trace(), strict=True)
    ]


def _after_tuning(chains: list[Draws]) -> tuple[np.ndarray, xr.Dataset]:
    kept = {name: np.stack([chain[name][~chain["tuning"]] for chain in chains]) for name in ("point", *_KEPT)}
    points = kept.pop("point")
    coords = {"chain": np.arange(points.shape[0]), "draw": np.arange(points.shape[1])}
    return points, xr.Dataset({name: (tuple(coords), values) for name, values in kept.items()}, coords)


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

    def _failing(self) -> Stopped | None:
        chains = self.settings.chains
        draws = self.settings.draws
        tune = self.settings.tune
        diverged = self.divergences > _MOST_DIVERGENT * chains * draws
        too_long = self.steps > max(_MOST_STEPS * chains * (draws + tune), _MOST_WORK / self.rows)
        return Stopped(diverged) if diverged or too_long else None

    def wait(self, running: Any, may_stop: bool) -> list[Draws]:
        """The finished chains."""
        chains: list[Draws] = []
        try:
            while not chains:
                with suppress(TimeoutError):
                    chains = _chains(running.wait(timeout=0.2))
                    self.divergences = sum(int(chain["diverging"][~chain["tuning"]].sum()) for chain in chains)
                    self.steps = sum(int(chain["n_steps"].sum()) for chain in chains)
                if may_stop and (reason := self._failing()):
                    raise reason
        except (Stopped, KeyboardInterrupt):
            if not chains:
                running.cancel()
            raise
        return chains
