"""The equations against differential equations and analytic answers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from bayesc import InputError
from bayesc.models import catalogue
from bayesc.process import curves, formula
from tests.helpers import simulated

rates = st.floats(0.001, 0.5)


def solved(slope, start, age):
    return solve_ivp(slope, (0, age), start, rtol=1e-10, atol=1e-12).y[:, -1]


@given(rates, st.floats(0.1, 150))
@pytest.mark.slow
def test_ik_solves_its_differential_equation(k, age):
    assert curves.ik_initial(age, 0.08, k, 2.0) == pytest.approx(solved(lambda t, c: 0.08 - k * c, [2.0], age)[0])
    assert curves.ik_declining(age, 0.08, k) == pytest.approx(solved(lambda t, c: [0.08 / (1 + k * t)], [0], age)[0])


@given(rates, st.one_of(rates, st.none()), st.floats(0.1, 100))
@pytest.mark.slow
def test_snags_solve_theirs_even_at_equal_rates(k, fall, age):
    fall = fall or k
    expected = solved(lambda t, c: [-fall * c[0], fall * c[0] - k * c[1]], [1.5, 0.4], age)
    assert curves.snags(age, 1.5, k, fall, 0.4) == pytest.approx(expected, abs=1e-8)


def test_an_infinite_slope_at_age_0_gives_way_to_the_first_year():
    curve, shape = catalogue.find("chapman-richards").form("growth"), np.array([0.6, 1, 2])
    at_0, at_5 = curve.rate(np.array([[0.0], [5.0]]), {"asymptote": 10.0, "k": 0.05, "shape": shape})
    assert at_0 == pytest.approx([10 * (1 - np.exp(-0.05)) ** 0.6, 0.5, 0], abs=1e-5)
    assert at_5 == pytest.approx(0.5 * shape * np.exp(-0.25) * (1 - np.exp(-0.25)) ** (shape - 1))


@given(st.floats(0.5, 30), st.floats(0.1, 300))
def test_the_lag_is_a_hinge_that_can_be_undone(lag, age):
    assert curves.after_lag(age, lag) == pytest.approx(max(age - lag, 0), abs=0.07 * lag)
    assert curves.before_lag(curves.after_lag(age, lag), lag) == pytest.approx(age, rel=1e-6)


def test_milestones_have_their_analytic_values():
    found = catalogue.find("ik").form("no-lag").milestones({"I": 0.08, "k": 0.02})
    expected = {"turnover_time": 50, "half_life": 50 * np.log(2), "steady_state": 4, "age_at_90": 50 * np.log(10)}
    assert {name: float(value) for name, (value, _) in found.items()} == pytest.approx(expected, rel=1e-5)


@given(st.sampled_from(["growth", "initial"]), st.floats(0.002, 0.5), st.floats(0.3, 8))
def test_growth_has_gone_nine_tenths_of_its_way_at_the_age_at_90(form, k, shape):
    curve, values = (
        catalogue.find("chapman-richards").form(form),
        {"asymptote": 9, "k": k, "shape": shape, "initial": 2},
    )
    start, then = curve.stock(np.array([0, curve.milestones(values)["age_at_90"][0]]), values)
    assert then - start == pytest.approx(0.9 * 9)


@pytest.mark.parametrize(
    ("form", "own", "age_at"),
    [
        ("exponential", {}, lambda left: -np.log(left) / 0.2),
        ("weibull", {"shape": 0.7}, lambda left: (-np.log(left)) ** (1 / 0.7) / 0.2),
        ("leaching", {"leached": 0.3}, lambda left: -np.log(left / 0.7) / 0.2),
        ("asymptotic", {"residue": 0.2}, lambda left: -np.log((left - 0.2) / 0.8) / 0.2 if left > 0.2 else np.inf),
    ],
)
def test_the_times_to_half_and_95_percent_loss(form, own, age_at):
    found = catalogue.find("wood-decay").form(form).milestones({"initial": 100, "k": 0.2} | own)
    assert [found["age_at_half"][0], found["age_at_95"][0]] == pytest.approx([age_at(0.5), age_at(0.05)], rel=1e-5)


def test_every_form_of_decay_has_those_times():
    for form in catalogue.find("wood-decay").forms:
        found = form.milestones(dict.fromkeys(form.parameters, 0.04) | {"shape": 1.3})
        assert 0 < found["age_at_half"][0] < found["age_at_95"][0] < np.inf


def test_legacy_carbon_meets_suns_curve():
    assert simulated("legacy").to_dict() == pytest.approx(
        {"initial": 25.11, "minimum": 14.193, "age_at_minimum": 57, "stock": 18.319}, abs=1e-3
    )


@pytest.mark.parametrize(("age", "flux"), [(5, 10), (30, 22), (60, 31), (117, 12)])
def test_moss_spread_meets_the_checked_fluxes(age, flux):
    assert simulated("moss-spread", age=age).site_flux == pytest.approx(flux, abs=2)


@pytest.mark.parametrize(
    "text", ["__import__('os').getcwd() * age", "age.real * a", "a[0] * age", "lambda: age", "a +", "exp(xp * age)"]
)
def test_a_formula_is_arithmetic_only(text):
    with pytest.raises(InputError, match="formula"):
        formula.parse(text, "age")
