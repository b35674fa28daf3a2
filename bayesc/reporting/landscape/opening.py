"""The order in which a landscape's report says things."""

from bayesc.core.findings import as_finding
from bayesc.core.records import Result
from bayesc.propagation.landscape.model import Landscape


def arrange(result: Result, landscape: Landscape) -> None:
    """Open with what the first scenario changes, if it is projected; and otherwise with this year's budget."""
    first = next(iter(landscape.budgets))
    keys = [as_finding(text).key for text in result.findings]
    budgets = [f"{kind}.{name}" for name in landscape.budgets for kind in ("budget", "terms")]
    scenarios = [
        f"{kind}.{name}"
        for name in landscape.scenarios
        for kind in ("difference", "drivers", "measure_next", "difference_by_pool")
    ]
    result.lead_with(*scenarios, *budgets, f"ranking.{first}_nbp", "ranking", "measure_next")

    projected = [name for name in landscape.scenarios if f"difference.{name}" in keys]
    if len(projected) == 1:
        result.open_with(f"difference.{projected[0]}", f"measure_next.{projected[0]}", figure="differences")
    elif projected:
        result.open_with(*(f"difference.{name}" for name in projected[:3]), figure="differences")
    else:
        result.open_with(*(f"budget.{name}" for name in landscape.budgets), "measure_next", figure="budget")
