"""This year's budget: the first year of the projection, as a whole, by class and under each scenario."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesc.propagation.landscape.disturbances import FIRE
from bayesc.propagation.landscape.ledger import Ledger, Outputs
from bayesc.propagation.landscape.model import Landscape
from bayesc.propagation.landscape.run import DrawBatch
from bayesc.propagation.names import Output
from bayesc.propagation.scenarios import BASELINE

_RESOLUTION = 0.02
"""The part of a budget's gross flux within which its NBP has no sign. Yearly steps and age classes are no finer."""

type Parts = dict[tuple[str, Any], np.ndarray]
"""Draws by the name of a field of `Budget`, and their key within it."""


def sink_probability(nbp: np.ndarray, resolution: np.ndarray) -> Any:
    """Over the last axis. A draw that is in balance, to within the `resolution`, counts half."""
    return (nbp > resolution).mean(axis=-1) + (np.abs(nbp) <= resolution).mean(axis=-1) / 2


def _kinds_by(landscape: Landscape, trait: str) -> dict[str, list[int]]:
    """The places of the kinds, by the class or the deep class that their land began with. Each has some area."""
    inventory = landscape.inventory
    areas = np.bincount(inventory.places, inventory.rows.area, len(inventory.kinds))
    places: dict[str, list[int]] = {}
    for place, origin in enumerate(inventory.origins):
        places.setdefault(getattr(inventory.kinds[origin], trait), []).append(place)
    return {name: among for name, among in places.items() if areas[among].any()}


def _break_even(ledger: Ledger, budget: str) -> np.ndarray | None:
    """The interval at which fire would cancel the gain, if one interval serves all the land. Infinite with no gain."""
    fire = next((regime for regime in ledger.regimes if regime.name == FIRE), None)
    if fire is None or ledger.numbers.plan.timed[FIRE] != "interval" or np.ptp(fire.when[..., 0], axis=1).any():
        return None
    loss = ledger.losses(ledger.landscape.budgets[budget])[FIRE][0]
    gain = ledger.this_year(budget) + loss
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((gain > 0) & (loss > 0), fire.when[:, 0, 0] * loss / gain, np.inf)


def of_baseline(batch: DrawBatch, ledger: Ledger) -> Parts:
    """All that a `Budget` has of the baseline, besides its run."""
    landscape = batch.landscape
    draws, _ = ledger.numbers.shape
    parts: Parts = {("total_area", ""): np.broadcast_to(batch.land.total_area, draws)}
    for label, among in _kinds_by(landscape, "label").items():
        share = np.broadcast_to(batch.land.area[:, among].sum(axis=(1, 2)), draws)
        parts["shares", label] = share
        outputs = replace(ledger, among=among).first_year()
        parts |= {("by_class", (label, name)): values / np.maximum(share, 1e-300) for name, values in outputs.items()}

    for budget, pools in landscape.budgets.items():
        turnover = sum(np.abs(ledger.growth([pool])[0]) for pool in pools)
        losses = sum(np.abs(lost[0]) for lost in ledger.losses(pools).values())
        parts["resolution", budget] = _RESOLUTION * np.maximum(turnover, losses)
        interval = _break_even(ledger, budget)
        if interval is not None:
            parts["break_even", budget] = interval

    deep = batch.start.deep
    if deep:
        for label, among in _kinds_by(landscape, "deep").items():
            loss = deep.loss[:, among].sum(axis=1)
            parts["balances", label] = deep.long_run_input[:, among].sum(axis=1) / np.where(loss > 1e-6, loss, np.nan)
    return parts


@dataclass(frozen=True)
class Budget:
    """Draws (chain, draw), for each m².

    Attributes
    ----------
    runs, by_class
        The outputs of each scenario, and of each class under the baseline.
    total_area, shares
        The area in km², and each class's share of it.
    resolution, break_even
        For each budget: the NBP within which it is in balance, and the fire interval at which it would be.
    balances
        For each deep class that is taken to be steady: its input in the long run over its present loss.
    """

    runs: dict[str, Outputs]
    by_class: dict[str, Outputs]
    total_area: np.ndarray
    shares: dict[str, np.ndarray]
    resolution: dict[str, np.ndarray]
    break_even: dict[str, np.ndarray]
    balances: dict[str, np.ndarray]

    @classmethod
    def of(cls, runs: dict[str, Outputs], parts: Parts) -> Self:
        """From the `runs`, and the baseline's further `parts`."""

        def section(name: str) -> dict[Any, np.ndarray]:
            return {key: draws for (field, key), draws in parts.items() if field == name}

        by_class: dict[str, Outputs] = {}
        for (label, name), draws in section("by_class").items():
            by_class.setdefault(label, {})[name] = draws
        balances = {label: draws for label, draws in section("balances").items() if np.isfinite(draws).any()}
        total_area = parts["total_area", ""]
        return cls(
            runs, by_class, total_area, section("shares"), section("resolution"), section("break_even"), balances
        )

    def nbp(self, budget: str, scenario: str = BASELINE) -> np.ndarray:
        """One budget's."""
        return self.runs[scenario][Output(budget, "nbp")]

    def p_sink(self, budget: str, flux: np.ndarray) -> float:
        """The probability that a net flux of one budget is a gain."""
        return float(sink_probability(flux.ravel(), self.resolution[budget].ravel()))

    def is_in_balance(self, budget: str, flux: np.ndarray) -> bool:
        """Whether a net flux is too small to have a sign, in nearly all draws."""
        return bool((np.abs(flux) <= self.resolution[budget]).mean() > 0.9)
