"""Work that is shared among threads gives what one thread would."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure as Canvas

import bayesc
from bayesc.api.documented import public
from bayesc.core import sharing
from bayesc.models import likelihood
from tests.helpers import described, plots


def test_threads_keep_the_order_the_treatment_of_overflow_and_any_error(monkeypatch):
    monkeypatch.setattr(sharing, "cores", lambda: 4)
    assert sharing.in_threads(str, range(50)) == [str(number) for number in range(50)]
    with np.errstate(over="raise"), pytest.raises(FloatingPointError):
        sharing.in_threads(np.exp, [1.0, 1e4, 2.0])


def test_simulated_rows_do_not_depend_on_the_cores_and_no_batch_repeats_another(monkeypatch):
    monkeypatch.setattr(likelihood, "_BATCH", 120)
    model = described("ik", plots(np.sqrt, range(1, 13)), "no-lag")
    truth = {name: x.repeat(40, axis=1) for name, x in model.draw_prior(np.random.default_rng(0), (1, 1)).items()}
    found = []
    for cores in (1, 4):
        monkeypatch.setattr(sharing, "cores", lambda cores=cores: cores)
        found.append(likelihood.simulate(model, truth, np.random.default_rng(1))[0])
    assert np.array_equal(*found) and len(np.unique(found[0][0], axis=0)) == 40


def test_calls_from_threads_leave_the_warning_filters_and_matplotlibs_settings_alone():
    figure = bayesc.Figure("k", "", "density", pd.DataFrame({"x": [1.0, 2, 2, 3]}))
    both_inside = threading.Barrier(2, timeout=60)
    first_has_left = threading.Event()

    @public()
    def overlapping(is_first):
        """As libraries do, so that the second to leave puts back the filters of the first."""
        if not is_first:
            both_inside.wait()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", BytesWarning if is_first else UnicodeWarning)
            if is_first:
                both_inside.wait()
            both_inside.wait()
            if not is_first:
                first_has_left.wait(60)
        first_has_left.set()

    def draw(_):
        bayesc.Result("", figures=[figure]).plot(ax=Canvas().subplots())

    draw(None)
    filters, settings = list(warnings.filters), dict(mpl.rcParams.copy())
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(overlapping, [True, False]))
        list(threads.map(draw, range(12)))
    assert warnings.filters == filters and dict(mpl.rcParams.copy()) == settings
