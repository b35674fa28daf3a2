"""A public function's signature and docstring, completed from what is declared once: shared arguments, and options."""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable
from dataclasses import MISSING
from inspect import Parameter
from typing import Any, cast

from bayesc.core import warning_filters
from bayesc.data.options import ReadOptions, declared

SHARED = {
    "model": "ik, chapman-richards, wood-decay, npp-age, stand, pools, radiocarbon, turnover or fire-interval; or "
    "custom, for a "
    "[curve] in the priors.\n\nIn Python, also your own NumPy function of (age, parameters…).",
    "data": "A CSV, TSV, xlsx, xls or ods file; for a curve or a stand, also the folder of bayesc stocks.\n\n"
    "In Python, also a DataFrame.",
    "fit": "A fit's folder.\n\nIn Python, also the fit itself.",
    "form": "The form of the model, if not its first.",
    "family": "The scatter about a curve: gamma, beta, normal or student. The default suits the table, and makes the "
    "curve the arithmetic mean.",
    "priors": "A prior file, or a bundled one by name. Later ones take precedence.\n\n"
    'In Python, also a mapping such as ``{"k": (0.001, 0.1)}``, or a list of any of these.',
    "draws": "Draws in each of four chains.",
    "refits": "The most rows of a curve to refit where leave-one-out importance sampling fails. Default: 30, or 0 "
    "beyond 300 rows; for a stand, beyond 300 divided by its number of pools.",
    "fire": "A fit of the fire interval, in place of its prior.",
    "npp": "An NPP–age fit, whose scatter sets the NPP factor in place of its prior.",
    "years": "How many years to project. A ranking then covers 10, 50 and 100 years too, as far as they reach.",
    "fire_range": "The prior of the fire interval: regional (70–150 years, the default) or literature (70–500).",
    "scenarios": "NAME:SETTING=VALUE,…, as in warm:warming=3,q10=2.\n\n"
    'In Python, a mapping such as ``{"warm": {"warming": 3, "q10": 2}}``.',
    "rank": "Whether to add Sobol indices.",
    "age_curve": "An NPP–age fit, as FOLDER or FOLDER:GROUP. The default is Thompson's.",
    "wood": "A wood-decay fit, as FOLDER or FOLDER:GROUP. The default is Thompson's.",
    "deep": "A turnover fit, a peat fit or a fire-cycle calibration, as FOLDER or FOLDER:GROUP. The default is "
    "Thompson's.",
    "scheduler": "For maps: the address of a running Dask scheduler.",
    "workers": "For maps: local threads. Default: one for each core.",
    "seed": "The same seed gives the same tables.",
    "interval": "The probability of the equal-tailed intervals. Where there is no default, it is the fit's.",
    "out": "The folder for the results and their report.\n\nIn Python, nothing is written without one.",
}
"""Arguments that mean the same wherever they appear. A command's help shows the first paragraph."""
_HEADER = "Parameters\n----------\n"
_ENTRY = re.compile(r"^(\w[\w, ]*)\n((?:(?: {4}.*)?\n)+)", re.MULTILINE)


def _sections(function: Callable[..., Any]) -> tuple[str, str, str]:
    """A docstring's summary, the entries of its Parameters, and all from Returns on."""
    before, returns, after = (inspect.getdoc(function) or "").partition("Returns\n-------\n")
    summary, _, entries = before.partition(_HEADER)
    return summary, entries, returns + after


def described(function: Callable[..., Any]) -> dict[str, str]:
    """What a function's docstring says of each parameter."""
    entries = _ENTRY.findall(_sections(function)[1])
    return {name: textwrap.dedent(text).strip() for names, text in entries for name in names.split(", ")}


def _guarding_out[F: Callable[..., Any]](function: F) -> F:
    """Hold the folder `out` for the whole call, and refuse at its start whatever would stop the result being saved."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def guarded(*arguments: Any, **options: Any) -> Any:
        out = options.get("out", signature.parameters["out"].default)
        if out is None:
            return function(*arguments, **options)
        from bayesc.core import folders
        from bayesc.reporting import names

        with folders.claimed(out) as folder:
            folders.require_kept(folder, [*arguments, *options.values()])
            if function.__name__ not in names.FITTING:
                folders.require_no_fit(folder)
            folders.require_free(folder, names.foreseen(function.__name__))
            return function(*arguments, **options)

    return cast(F, guarded)


def public[F: Callable[..., Any]](*readers: type[ReadOptions]) -> Callable[[F], F]:
    """Document every argument of a function. The `readers`' options take the place of its ``**options``."""

    def complete(function: F) -> F:
        signature = inspect.signature(function)
        parameters = dict(signature.parameters)
        options = {name: item for name, item in declared(*readers).items() if name not in parameters}
        if readers:
            del parameters["options"]
        for name, item in options.items():
            default = Parameter.empty if item.default is MISSING else item.default
            parameters[name] = Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=item.type)
        texts = SHARED | {name: item.metadata["help"] for name, item in options.items()} | described(function)
        entries = (f"{name}\n{textwrap.indent(texts.get(name, ''), '    ')}\n" for name in parameters)
        summary, _, rest = _sections(function)
        function.__doc__ = f"{summary}{_HEADER}{''.join(entries)}\n{rest}"
        vars(function).update(__signature__=signature.replace(parameters=list(parameters.values())), options=options)
        guarded = _guarding_out(function) if "out" in parameters else function
        return cast(F, warning_filters.kept()(guarded))

    return complete
