"""Bayesian hierarchical models of forest and soil carbon. The names in ``__all__`` are the public API.

They are imported on first use, so that ``bayesc --help`` and ``bayesc check`` do not wait for PyMC.
"""

import importlib
from typing import TYPE_CHECKING, Any

from bayesc.core.display import SHOWERS
from bayesc.core.version import __version__

if TYPE_CHECKING:
    from bayesc.api.bands import legacy_carbon, moss_spread
    from bayesc.api.fire_cycle import calibrate, fire_cycle
    from bayesc.api.fitting import compare, draws, fit, load
    from bayesc.api.landscape import landscape
    from bayesc.api.nbp import nbp
    from bayesc.api.project import dataset, init, report
    from bayesc.api.questions import contrast, plan, predict
    from bayesc.api.reading import check
    from bayesc.api.sensitivity import sensitivity
    from bayesc.api.simulation import simulate
    from bayesc.api.soils import accumulation, ages, turnover
    from bayesc.api.stocks import stocks
    from bayesc.api.study import Study, run
    from bayesc.api.towers import towers
    from bayesc.api.validation import validate
    from bayesc.core.errors import InputError
    from bayesc.core.findings import Check, Finding
    from bayesc.core.records import Figure, Interval, Result, Table
    from bayesc.inference.fit import Fit

__all__ = [
    "Check",
    "Figure",
    "Finding",
    "Fit",
    "InputError",
    "Interval",
    "Result",
    "Study",
    "Table",
    "__version__",
    "accumulation",
    "ages",
    "calibrate",
    "check",
    "compare",
    "contrast",
    "dataset",
    "draws",
    "fire_cycle",
    "fit",
    "init",
    "landscape",
    "legacy_carbon",
    "load",
    "moss_spread",
    "nbp",
    "plan",
    "predict",
    "report",
    "run",
    "sensitivity",
    "simulate",
    "stocks",
    "towers",
    "turnover",
    "validate",
]

_HOMES = {
    "api.bands": ("legacy_carbon", "moss_spread"),
    "api.fire_cycle": ("calibrate", "fire_cycle"),
    "api.fitting": ("compare", "draws", "fit", "load"),
    "api.landscape": ("landscape",),
    "api.nbp": ("nbp",),
    "api.project": ("dataset", "init", "report"),
    "api.questions": ("contrast", "plan", "predict"),
    "api.reading": ("check",),
    "api.sensitivity": ("sensitivity",),
    "api.simulation": ("simulate",),
    "api.soils": ("accumulation", "ages", "turnover"),
    "api.stocks": ("stocks",),
    "api.study": ("Study", "run"),
    "api.towers": ("towers",),
    "api.validation": ("validate",),
    "core.errors": ("InputError",),
    "core.findings": ("Check", "Finding"),
    "core.records": ("Figure", "Interval", "Result", "Table"),
    "inference.fit": ("Fit",),
}


def _on_demand(module: str, name: str) -> Any:
    return lambda *arguments: getattr(importlib.import_module(f"bayesc.{module}"), name)(*arguments)


SHOWERS.update(html=_on_demand("reporting.page", "summary"), figure=_on_demand("reporting.figures", "show"))


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"bayesc.{module}"), name)
    raise AttributeError(f"module 'bayesc' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
