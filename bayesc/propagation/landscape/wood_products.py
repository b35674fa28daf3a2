"""What becomes of the harvest: the shares of its uses, and how long each lasts."""

import numpy as np

from bayesc.core.errors import InputError
from bayesc.priors.systems import SLACK
from bayesc.process.pools import products
from bayesc.propagation.landscape.parameters import NumberRequest, Numbers

LASTING = ("sawnwood", "panels", "paper")
USES = (*LASTING, "fuel")
FACTOR = "products"


def _shares(numbers: Numbers) -> dict[str, np.ndarray]:
    """The shares that the user has set stand as they are. The others divide what is left."""
    plan = numbers.plan
    requests = {use: NumberRequest(f"{use}_share", "fraction", "logitnormal", FACTOR) for use in USES}
    set_uses = [use for use in USES if plan.file.find(f"{use}_share") is not plan.defaults.find(f"{use}_share")]
    open_uses = [use for use in USES if use not in set_uses]
    if sum(plan.priors.get(f"{use}_share", "fraction").quantile(0.5) for use in set_uses) > 1 + SLACK:
        raise InputError("The shares of sawnwood, panels, paper and fuel add up to more than 1. Lower them.")

    shares = {use: numbers.get(requests[use], [0])[:, 0] for use in set_uses}
    total = sum(shares.values(), np.zeros(numbers.shape[0]))
    shares = {use: share / np.maximum(total, 1) for use, share in shares.items()}
    weights = {use: numbers.get(requests[use], [0])[:, 0] if open_uses[1:] else np.ones(1) for use in open_uses}
    left = np.maximum(1 - total, 0)
    return shares | {use: left * weight / sum(weights.values()) for use, weight in weights.items()}


def product_stocks(numbers: Numbers, inflow: np.ndarray, step_years: int) -> np.ndarray:
    """The products (step, draw) from the start, given what enters them in each step."""
    shares = _shares(numbers)
    pools = []
    for use in LASTING:
        half_life = numbers.get(NumberRequest(f"{use}_half_life", "yr", "lognormal", FACTOR), [0])[:, 0]
        if not (half_life > 0).all():
            raise InputError("A product's half-life must be above 0. Count what is burnt at once in fuel_share.")
        pools.append((shares[use], half_life))
    return products.stocks(inflow, pools, step_years)
