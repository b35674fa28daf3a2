"""Work that is shared among threads gives what one thread would."""

import numpy as np
import pytest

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
