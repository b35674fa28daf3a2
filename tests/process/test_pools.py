"""The one carbon balance, against SciPy's integrator, closed forms and its own fast paths."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from bayesc.process import moss_spread
from bayesc.process.pools import linear
from bayesc.process.pools.declarations import (
    AIR,
    PRODUCTS,
    Disturbance,
    Hazard,
    Pool,
    net_loss,
)
from bayesc.process.pools.tracers import History
from bayesc.propagation.fixed import _table

SEEDS = st.integers(0, 10**6)


def shares_to(places, rng):
    return dict(
        zip(places, rng.dirichlet(np.ones(len(places) + 1)) * (rng.random(len(places) + 1) < 0.6), strict=False)
    )


def random_system(rng, stuck=True):
    """Rates come from a short list, so that many are equal, and some are 0."""
    names = list("abcde"[: rng.integers(1, 6)])
    rates = rng.choice([0.0 if stuck else 0.01, 0.03, 0.03, 0.4, 12], len(names))
    return {
        n: Pool(rng.random(), k, shares_to(names, rng), 5 * rng.random()) for n, k in zip(names, rates, strict=True)
    }


def random_disturbance(names, rng, resets_age=True):
    return Disturbance({name: shares_to([*names, AIR, PRODUCTS], rng) for name in names}, resets_age)


def integrated(system, start, years):
    """The stocks, and all that was respired, from the declaration read pool by pool."""

    def slope(age, state):
        change = {name: pool.input(age) if callable(pool.input) else pool.input for name, pool in system.items()}
        respired = 0.0
        for (name, pool), stock in zip(system.items(), state, strict=False):
            change[name] -= pool.k * stock
            respired += pool.k * stock * (1 - sum(pool.to.values()))
            for other, share in pool.to.items():
                change[other] += share * pool.k * stock
        return [*change.values(), respired]

    *stocks, respired = solve_ivp(slope, (0, years), [*start, 0], "LSODA", rtol=1e-10, atol=1e-12).y[:, -1]
    return np.array(stocks), respired


@given(SEEDS, st.floats(0.01, 300))
@pytest.mark.slow
def test_stocks_follow_the_equations_and_change_by_input_less_respiration(seed, years):
    system = random_system(np.random.default_rng(seed))
    first = system["a"] = replace(system["a"], input=lambda age: 1 + age / 50)
    start = linear.initial(system)
    ours, (theirs, respired) = linear.stocks_at(system, [0.0, years], start), integrated(system, start, years)
    assert ours == pytest.approx(theirs, rel=1e-6, abs=1e-8)
    uptake = years * (first.input(years / 2) + sum(pool.input for pool in system.values() if pool is not first))
    assert ours.sum() - start.sum() == pytest.approx(uptake - respired, rel=1e-6, abs=1e-7)


def test_a_rate_of_zero_and_equal_rates_meet_their_closed_forms():
    system = {"snags": Pool(k=0.1, to={"wood": 1.0}, initial=3.0), "wood": Pool(k=0.1), "stems": Pool(input=2.0)}
    stocks = linear.stocks_at(system, [0.0, 25.0], linear.initial(system))
    assert stocks == pytest.approx([3 * np.exp(-2.5), 3 * 2.5 * np.exp(-2.5), 50], rel=1e-12)


@given(SEEDS)
@pytest.mark.slow
def test_the_steady_and_the_repeating_states_come_back(seed):
    rng = np.random.default_rng(seed)
    system = random_system(rng, stuck=False)
    steady, disturbance = linear.steady_state(system), random_disturbance(list(system), rng)
    assert integrated(system, steady, 50)[0] == pytest.approx(steady, rel=1e-6)
    before, after = linear.repeating(system, disturbance, 37.5)
    grown, respired = integrated(system, list(after.values()), 37.5)
    assert grown == pytest.approx(np.array([*before.values()]), rel=1e-6)
    removed = net_loss(disturbance.flows(before), system)
    assert respired + removed == pytest.approx(37.5 * linear.inputs(system).sum(), rel=1e-6)


@settings(max_examples=10)
@given(SEEDS)
def test_at_the_mean_that_one_solve_gives_a_hazard_takes_what_the_land_gains(seed):
    rng = np.random.default_rng(seed)
    system = random_system(rng, stuck=False)
    disturbance = random_disturbance(list(system), rng)
    mean = linear.named(system, linear.steady_state(system, [Hazard(disturbance, 80.0)]))
    assert sum(linear.gains(system, mean).values()) == pytest.approx(net_loss(disturbance.flows(mean), system) / 80)


def test_moss_spread_in_closed_form_is_its_declaration():
    values = dict(_table("harden_moss_spread").set_index("parameter").value) | {"sphagnum_spread_years": 41.3}
    for age in (0.0, 5.0, 50.5, 117.0):
        assert moss_spread.site_flux(age, values) == pytest.approx(moss_spread.declared_flux(age, values), rel=1e-10)


def test_ages_through_time_meet_the_closed_form_of_one_pool():
    one, k, years = np.ones(1), 0.05, 30.0
    growing = History(np.array([[-k]]), 2 * one, 0 * one, years)
    left = np.exp(-k * years)
    assert growing.mean_age(one) == pytest.approx(1 / k - years * left / (1 - left))
    assert growing.median_age(one) == pytest.approx(-np.log((1 + left) / 2) / k)
    fallow = replace(growing, inputs=0 * one, start=one)
    assert [fallow.mean_age(one), fallow.median_age(one)] == pytest.approx([years, years])


@pytest.mark.slow
def test_the_tape_runs_five_pools_with_their_gradient():
    import pytensor.tensor as pt

    from bayesc.sampling import tape, tape_kernel
    from bayesc.sampling.density import evaluate
    from benchmarks.pools import POINT, log_stocks

    point = pt.tensor("point", shape=POINT.shape)
    compiled = tape_kernel.for_nutpie(tape.record(log_stocks(point, pt), point, [], {}), len(POINT), [])
    value, gradient = evaluate(compiled, POINT)
    steps = [(log_stocks(POINT + step) - log_stocks(POINT - step)) / 2e-6 for step in 1e-6 * np.eye(len(POINT))]
    assert value == pytest.approx(log_stocks(POINT), rel=1e-10) and gradient == pytest.approx(steps, rel=1e-5)
