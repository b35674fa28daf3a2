"""Slips in a system file are refused with the file, the key and the likely cause."""

import pytest

import bayesc
from bayesc import InputError
from bayesc.priors.files import read_priors
from tests.helpers import CASES, simulated

SLIPS = CASES / "systems"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("s-d14-neg", "'initial_delta14c' is below −1000"),
        ("s-d14-noinitial", "'initial_delta14c' is that of the initial stock"),
        ("s-disturbance", r"Did you mean \[disturbances.fire\]"),
        ("s-dupcase", "a pool 'humus' already"),
        ("s-fluxunit", "'unit'.*such as Mg C/ha"),
        ("s-intervall", "'intervall'.*Did you mean 'interval'"),
        ("s-intrnge", "'rnge'. Did you mean 'range'"),
        ("s-pool", r"Did you mean \[pools.humus\]"),
        ("s-quoted", "'k'.*quotes away"),
        ("m-becomes-num", "'becomes' must name a class"),
        ("m-byclass-dup", "'fir' and 'Fir'"),
        ("m-classes-empty", "'classes' is empty"),
        ("m-classkey", "'class'.*Did you mean 'classes'"),
        ("m-minmax", "can never happen"),
        ("m-top-twice", "given again as 'harvest_age'"),
        ("m-years-inf", r"'years' is \[inf\]"),
        ("m-years-text", "'years'.*without quotes"),
    ],
)
def test_a_slip_is_named(name, message):
    with pytest.raises(InputError, match=f"{name}.toml.*{message}"):
        bayesc.simulate("pools", system=SLIPS / f"{name}.toml")


def test_a_schedule_may_be_in_calendar_years():
    course = bayesc.simulate("pools", system=SLIPS / "s-years-cal.toml", start=2000, year=2010, yearly=True)
    burnt = course.query("quantity == 'fire_to_air' and value > 0")
    assert burnt[["year", "value"]].to_numpy().tolist() == [[2006, pytest.approx(7)]]


def test_a_file_may_hold_disturbances_alone():
    file = read_priors({"disturbances": {"fire": {"severity": {"range": [0.2, 0.6]}}}})
    assert file.entries["fire_severity"].entry.unit == "fraction" and not file.system.pools


def test_a_number_may_be_a_formula_of_entries_until_it_is_set():
    system = {"litterfall": 3, "pools": {"soil": {"input": "litterfall * 2 / 3", "k": 0.1, "warms": False}}}
    assert simulated("pools", system=system).soil_stock == pytest.approx(20)
    assert simulated("pools", system=system, litterfall=6).soil_stock == pytest.approx(40)
    assert simulated("pools", system=system, soil_input=1).soil_stock == pytest.approx(10)


@pytest.mark.parametrize(
    ("formula", "message"),
    [("2 * leaves", "no entry 'leaves'"), ("2 * soil_input", "depends on itself"), ("1 - 2", "is -1"), ("2 *", "read")],
)
def test_a_bad_formula_is_refused(formula, message):
    with pytest.raises(InputError, match=message):
        simulated("pools", system={"pools": {"soil": {"input": formula, "k": 0.1}}})
