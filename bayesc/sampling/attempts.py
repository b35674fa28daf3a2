"""The one loop of attempts: a run whose diagnostics fail is followed by a stricter or a longer one."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import Any, Protocol

import numpy as np

from bayesc.core import progress
from bayesc.models.base import Draws, Model
from bayesc.models.description import CurveModel
from bayesc.sampling.diagnostics import MAX_R_HAT, MIN_ESS, NEARLY, Convergence
from bayesc.sampling.nuts import FAR_APART, Attempt, NoStart, Run, Settings, Stopped

ATTEMPTS = 4
_STRICTER = (0.9, 0.98, 0.995, 0.999)
QUICK_LOOK = 300
"""With fewer draws a chain than this, a fit is a quick look: one run, with short tuning."""
_QUICK_TUNE = 200
SHORT = Settings(draws=500, tune=300, chains=2)
"""For a fit that only serves a check, and passes `roughly`."""


class Engine(Protocol):
    """A way to sample one model, and any that differs from it only in its measurements."""

    adaptation: str
    backend: str

    def first_settings(self, draws: int) -> Settings:
        """The settings of a first attempt."""

    def prepare(self, model: Any, seed: int, label: str | None, without: Sequence[int], near: Draws | None) -> Attempt:
        """Do whatever comes before the first attempt."""


def engine_for(model: Model) -> Engine:
    """Curves are sampled in coordinates that pilot runs learn, and other models in their own."""
    # PyMC is imported on demand, since a saved fit can be used without it.
    if isinstance(model, CurveModel):
        from bayesc.sampling.sampler import Sampler

        return Sampler(model)
    from bayesc.sampling.plain import Plain

    return Plain(model)


def roughly(verdict: Convergence) -> bool:
    """Whether a run is good enough for a median, or for a rank among a hundred draws."""
    return not verdict.divergences and verdict.r_hat <= 1.05 and verdict.ess_bulk >= 100


def _stricter(settings: Settings) -> Settings:
    target = next((level for level in _STRICTER if level > settings.target_accept), _STRICTER[-1])
    return replace(settings, target_accept=target, tune=max(settings.tune, 800))


def _badness(verdict: Convergence, run: Run) -> float:
    """How far a run is from the standard. An R-hat of 1.02 counts as much as 200 effective draws, or 0.5% divergent."""
    shortfalls = [
        (verdict.r_hat - 1) / (MAX_R_HAT - 1),
        MIN_ESS / max(min(verdict.ess_bulk, verdict.ess_tail), 1),
        (verdict.divergences > 0) + 200 * verdict.divergences / run.stats.diverging.size,
    ]
    return float(np.nan_to_num(np.max(shortfalls), nan=np.inf))


def sample(
    engine: Engine,
    model: Model,
    settings: Settings,
    seed: int,
    label: str | None = None,
    without: Sequence[int] = (),
    passes: Callable[[Convergence], bool] = lambda verdict: verdict.ok,
    near: Draws | None = None,
) -> tuple[Run, list[dict[str, Any]]]:
    """Sample until a run passes its diagnostics, at most four times. Returns the best run and a record of each.

    A run that only lacks draws is continued, and keeps them all. After any other failure the next attempt is a whole
    new run. Once two have plainly failed, no more are made than it takes to have draws to save. A quick look is one
    run. `without` leaves rows out, and `near` holds draws of a posterior much like this.
    """
    attempt = engine.prepare(model, seed, label, without, near)
    is_quick = settings.draws < QUICK_LOOK
    if is_quick:
        settings = replace(settings, tune=min(settings.tune, _QUICK_TUNE))
    most_draws = 4 * settings.draws
    records: list[dict[str, Any]] = []
    hopeless = 0
    after = None
    best: tuple[float, Run, dict[str, Any]] | None = None
    while True:
        last = is_quick or len(records) + 1 == ATTEMPTS or hopeless >= 2
        record = asdict(settings) | {"adaptation": engine.adaptation, "backend": engine.backend}
        records.append(record)
        more = replace(settings, draws=settings.draws - after.settings.draws) if after else settings
        try:
            run, verdict = attempt(f"attempt {len(records)}", more, bool(best) or not last, after)
        except Stopped as reason:
            record |= {"passed": False, "stopped": str(reason)}
            outcome = f"stopped early, as {reason}"
            hopeless += 1
            settings = _stricter(settings) if reason.diverged else replace(settings, maxdepth=7)
        except NoStart:
            if not best:
                raise
            record |= {"passed": False, "stopped": "it found no start"}
            break
        else:
            record |= {"mindepth": run.settings.mindepth, "maxdepth": run.settings.maxdepth}
            record |= asdict(verdict) | {"passed": passes(verdict), "continued": after is not None}
            if not best or passes(verdict) or _badness(verdict, run) <= best[0]:
                best = _badness(verdict, run), run, record
            outcome = f"{verdict}, {verdict.divergences} divergences"
            hopeless += not verdict.r_hat < FAR_APART
            lacks_draws = not passes(replace(verdict, divergences=0)) and verdict.r_hat < FAR_APART
            goes_on = lacks_draws and not verdict.divergences and verdict.r_hat < NEARLY and settings.draws < most_draws
            after = run if goes_on else None
            del run  # Unless it is the best, its draws would else stay in memory through a new run.
            if lacks_draws:
                settings = replace(settings, draws=min(2 * settings.draws, most_draws))
            if verdict.divergences:
                settings = _stricter(settings)
        if best and (record["passed"] or last or hopeless >= 2):
            break
        if label:
            progress.say(f"{label}: {outcome}. {'Drawing more' if after else 'Trying again with other settings'}.")
    _, run, record = best
    record["kept"] = True
    return run, records
