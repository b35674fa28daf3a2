"""The names of a result's files, as far as they are known before the work that makes them."""

from collections.abc import Iterator

_TABLE_ENDS = ("csv", "md", "tex", "docx")
_FIGURE_ENDS = ("pdf", "png", "webp", "csv")
_OF_ALL = ("manifest.json", "result.json", "report.html", "methods.md", "references.bib")
_OF_FIT = ("posterior.nc", "summary.csv")
_FIT_TABLES = (
    "accumulation check-beside-the-plain-mean check-convergence check-outliers check-prior-beside-posterior "
    "check-plain-means check-prior-sensitivity check-totals contrasts effects forms horizons layer-ages left-out "
    "parameters priors beside-observed answers "
    "summary stand check-identifiability check-site-and-group-effects"
)
_FIT_FIGURES = (
    "age-depth curves curves-together stand energy fire-interval pairs pareto-k posterior-predictive "
    "prior-posterior prior-predictive "
    "radiocarbon rank turnover observations"
)
_OF_COMMAND = {
    "run": ("sobol.csv", "published.csv"),
    "landscape": ("draws.nc", "tables/budget.csv"),
    "stocks": ("stocks.csv", "plot-details.csv"),
    "sensitivity": ("sobol.csv",),
    "nbp": ("draws.nc", "totals.csv", "nbp.nc"),
    "towers": ("draws.nc",),
    "fire_cycle": ("draws.nc",),
}
FITTING = ("fit", "calibrate")


def foreseen(command: str) -> Iterator[str]:
    """The files that a command may write. Any other clash is found when its result is saved."""
    is_fit = command in FITTING
    yield from (*_OF_ALL, "tables/captions.csv", *_OF_FIT * is_fit, *_OF_COMMAND.get(command, ()))
    yield from (f"tables/{name}.{end}" for name in ["checks", *_FIT_TABLES.split() * is_fit] for end in _TABLE_ENDS)
    yield from (f"figures/{name}.{end}" for name in _FIT_FIGURES.split() * is_fit for end in _FIGURE_ENDS)
