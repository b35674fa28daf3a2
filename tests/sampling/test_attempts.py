"""Fits finish: the best attempt is kept, a failed start is survived, and a log shows progress."""

import numpy as np
import pytest
import xarray as xr

from bayesc.core import progress
from bayesc.inference import fitting
from bayesc.sampling import attempts, coordinates, linearise
from bayesc.sampling.density import Density, starting_from
from bayesc.sampling.diagnostics import Convergence
from bayesc.sampling.nuts import NoStart, Run, Settings
from bayesc.sampling.sampler import Sampler
from bayesc.sampling.structure import Structure
from tests.helpers import described, plots

DECAY = plots(lambda t: np.exp(-0.3 * t), np.linspace(0.5, 6, 12), 0.05, unit="fraction")


class Scripted:
    """An engine whose runs have these diagnostics, in turn."""

    adaptation = backend = "scripted"

    def __init__(self, *outcomes):
        self.outcomes = enumerate(outcomes, start=1)

    def prepare(self, *_):
        def attempt(stage, settings, may_stop, after):
            number, found = next(self.outcomes)
            stats = xr.Dataset({"diverging": (("chain", "draw"), np.zeros((4, settings.draws)))})
            return Run({"number": number}, stats, settings), found

        return attempt


def test_the_best_attempt_is_kept_and_not_the_last():
    outcomes = [Convergence(1.1, 50, 50, 30), Convergence(1.004, 900, 800, 2), *[Convergence(1.06, 90, 70, 1)] * 2]
    run, records = attempts.sample(Scripted(*outcomes), None, Settings(), 1)
    assert run.values["number"] == 2 and [record.get("kept", False) for record in records] == [
        False,
        True,
        False,
        False,
    ]


def test_few_draws_are_one_run():
    _, records = attempts.sample(Scripted(Convergence(1.1, 50, 50, 3)), None, Settings(draws=100), 1)
    assert len(records) == 1 and not records[0]["passed"]


def test_a_log_gets_lines_of_progress(monkeypatch):
    monkeypatch.setattr(progress, "LOG_SECONDS", 0)
    with progress.bar("ik: attempt 1", 4) as report:
        report(1)
    assert progress.said[-1].startswith("ik: attempt 1: 25% done")


@pytest.mark.slow
@pytest.mark.parametrize("fault", [-1.0, np.nan])
def test_coordinates_that_fail_give_way_to_others(fault, monkeypatch):
    learn = linearise.factor_at

    def faulty(*arguments):
        factor = learn(*arguments)
        return factor | {"precision": fault * factor["precision"]}

    monkeypatch.setattr(linearise, "factor_at", faulty)
    model = described("wood-decay", DECAY, "weibull", bare_form=True)
    run, _ = attempts.sample(Sampler(model), model, Settings(draws=100, chains=2), 1)
    assert np.median(run.values["k"]) == pytest.approx(0.3, rel=0.15)


@pytest.mark.slow
def test_a_density_with_no_start_is_refused_before_nutpie_sees_it():
    model = described("wood-decay", DECAY, "exponential", bare_form=True)
    structure = Structure(model)
    compiled = Density(model).compiled(model, coordinates.flat(structure) | {"weights": np.full(12, np.nan)})
    with pytest.raises(NoStart):
        starting_from(compiled, np.zeros((1, structure.size)), 0.3)


@pytest.mark.slow
def test_one_form_with_no_start_does_not_end_the_others(monkeypatch):
    modes = Sampler.modes

    def failing(self, model, *arguments):
        if model.curve.form == "weibull":
            raise NoStart
        return modes(self, model, *arguments)

    monkeypatch.setattr(Sampler, "modes", failing)
    models = [described("wood-decay", DECAY, form, bare_form=True) for form in ("weibull", "exponential")]
    fit = fitting.run(models, {"draws": 100, "seed": 1, "refits": 0, "interval": 0.95})
    assert fit.model.identity[1] == "exponential"
    assert fit.settings["forms"][-1] == {"fit": "weibull", "verdict": "did not converge"}
