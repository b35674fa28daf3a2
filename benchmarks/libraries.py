"""Our own code beside the libraries that do the same, in one run: python -m benchmarks.libraries"""

import importlib
import io
from collections.abc import Callable

import matplotlib as mpl
import numpy as np
from arviz_stats.base import array_stats
from loky import ProcessPoolExecutor
from matplotlib.figure import Figure
from scipy import stats

from bayesc.core import sharing
from bayesc.inference import ranks, smoothing
from bayesc.reporting import fonts
from bayesc.sampling.chains import TAILS, Chains
from benchmarks.timing import seconds

DRAWS, SHARES = np.random.default_rng(1).normal(size=(4, 1000)), (0.5, 0.025, 0.975)
LOG_LIKELIHOOD = -(np.random.default_rng(2).normal(size=(100, 4000)) ** 2) / 8


def _our_diagnostics() -> object:
    unseen = DRAWS + np.random.default_rng().random()  # Draws that were seen before would be remembered.
    return (chains := Chains(unseen)).mixing(), chains.errors(SHARES)


def _their_diagnostics() -> object:
    sizes = array_stats.ess(DRAWS, method="bulk"), array_stats.ess(DRAWS, method="tail", prob=TAILS)
    errors = [array_stats.mcse(DRAWS, method="quantile", prob=share) for share in SHARES]
    return sizes, array_stats.rhat(DRAWS), array_stats.mcse(DRAWS), errors


def _pdf(families: list[str]) -> None:
    with mpl.rc_context({"font.family": families, "pdf.fonttype": 42}):
        (figure := Figure()).subplots().set(xlabel="age (yr)", ylabel="carbon (kg C m⁻²)")
        figure.savefig(io.BytesIO(), format="pdf")


def _ready_to_draw() -> None:
    importlib.import_module("bayesc.reporting.figure_files")


def _fork() -> None:
    with sharing.started([_ready_to_draw]) as done:
        done()


def _worker() -> None:
    with ProcessPoolExecutor(1) as pool:
        pool.submit(_ready_to_draw).result()


JOBS: dict[str, tuple[Callable[[], object], Callable[[], object]]] = {
    "diagnostics of one quantity": (_our_diagnostics, _their_diagnostics),
    "rank test": (
        lambda: ranks.compare(DRAWS),
        lambda: array_stats.mchain_uniformity_test(stats.rankdata(DRAWS).reshape(DRAWS.shape) / DRAWS.size),
    ),
    "Pareto smoothing of 100 rows": (
        lambda: smoothing.left_out(LOG_LIKELIHOOD, 1),
        lambda: array_stats.loo(LOG_LIKELIHOOD[:, None], r_eff=1),
    ),
    "a figure as PDF": (lambda: _pdf(fonts.families()), lambda: _pdf(["DejaVu Sans"])),
    "starting a helper": (_fork, _worker),
}

if __name__ == "__main__":
    _ready_to_draw()
    for name, pair in JOBS.items():
        ours, theirs = (seconds(work, 5) for work in pair)
        print(f"{name}: {1e3 * ours:.1f} ms against the library's {1e3 * theirs:.1f}, a ratio of {theirs / ours:.1f}")
