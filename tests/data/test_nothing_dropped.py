"""Every column is used or named, and every option and prior is used or refused."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesc
from bayesc import InputError
from bayesc.core.pairs import read_pairs
from bayesc.data import units
from bayesc.data.tables.reader import read_sheet
from bayesc.data.tables.usage import looks_like
from tests.helpers import CASES

FILES = CASES / "files"
PLOTS = pd.DataFrame({"age": [5, 20, 40, 80, 120], "carbon (kg/m2)": [0.5, 1.4, 2.2, 3.0, 3.3]})


def notes_of(rows):
    return " ".join(rows.attrs["notes"])


def test_unused_columns_are_named_once_and_empty_ones_are_not():
    rows = bayesc.check("ik", PLOTS.assign(crew="a", slope=3, blank=""))
    assert notes_of(rows).count("not used: crew, slope.") == 1


def test_a_column_like_a_missing_role_is_refused_and_the_remedies_work():
    table = PLOTS.assign(groups=list("aabbb"))
    with pytest.raises(InputError, match=r"'groups'.*looks like 'group'.*--ignore"):
        bayesc.check("ik", table)
    assert bayesc.check("ik", table, ignore="groups").group.nunique() == 1
    assert bayesc.check("ik", table, group="groups").group.nunique() == 2


@pytest.mark.parametrize(
    ("typed", "wanted"), [("site", "size"), ("lower", "tower"), ("group2", "group"), ("soil_bd", "soil sd")]
)
def test_other_words_are_no_slips(typed, wanted):
    assert not looks_like(typed, wanted)


@pytest.mark.parametrize(
    "options",
    [
        {"sheet": "a"},
        {"sampling_year": 2000},
        {"oldest": 200},
        {"spread": "se"},
        {"date_order": "dmy"},
        {"ignore": ["x", "crew"]},
    ],
)
def test_an_option_with_no_effect_is_refused(options):
    with pytest.raises(InputError, match=f"--{next(iter(options)).replace('_', '-')} would have no effect"):
        bayesc.check("ik", PLOTS.assign(crew="a"), **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('format_version = "1"', "'format_version'.*without quotation marks"),
        ("[scenario.longer]\nharvest_age = 90", "Did you mean 'scenarios'"),
        ("[k]\nvalue = true", "'value': True is not one finite number"),
        ('[curve]\nformular = "age"', "Did you mean 'formula'"),
        ("[between_groups.k]\nvalue = 1\n[between_groups.K]\nvalue = 2", "gives again"),
        ("[between_groups]\nrange = [0.1, 1]", "would have no effect"),
    ],
)
def test_slips_in_a_prior_file(write, text, message):
    with pytest.raises(InputError, match=f"priors.toml.*{message}"):
        bayesc.check("ik", PLOTS, priors=write(text, "priors.toml"))


@given(
    st.dictionaries(st.from_regex(r"[a-z_]{1,6}", fullmatch=True), st.from_regex(r"[a-z0-9=.]{1,6}", fullmatch=True))
)
def test_pairs_are_read_back_and_never_twice(pairs):
    texts = [f"{name} = {value}" for name, value in pairs.items()]
    assert read_pairs(texts, "--set") == read_pairs(pairs, "--set") == pairs
    if texts:
        with pytest.raises(InputError, match="twice"):
            read_pairs([*texts, texts[0]], "--set")


def test_a_scenario_or_a_setting_given_twice_is_refused(cli, tmp_path):
    assert "twice" in cli("simulate", "pools", "--system", "icbm", "--set", "years=1", "--set", "years=2").err
    twice = ["--scenario", "a:warming=1", "--scenario", "a:warming=2"]
    assert "two are called 'a'" in cli("fire-cycle", *twice, "--out", tmp_path).err


@pytest.mark.parametrize("column", ["year", "sample_year", "burnt", "age"])
def test_calendar_years_are_never_ages(column):
    table = PLOTS.assign(age=2020 - PLOTS.age).rename(columns={"age": column})
    with pytest.raises(InputError, match="calendar year"):
        bayesc.check("ik", table, time=column, time_unit=None if column == "age" else "years")
    assert bayesc.check("ik", table, burn_year=column, sampling_year=2020).age.tolist() == PLOTS.age.tolist()


def test_a_pool_is_a_sum_of_columns_or_of_rows():
    wide = pd.read_csv(FILES / "parts.csv")
    assert "not used: plot, fwd, litter, duff" in notes_of(bayesc.check("stand", wide, unit="Mg C/ha"))
    options = {"unit": "Mg C/ha", "column": ["dead_wood=cwd+fwd", "floor=litter+duff"]}
    long = wide.melt(["plot", "age"], var_name="pool")
    for table in (wide, long):
        by_pool = bayesc.check("stand", table, **options).groupby("pool").value.apply(np.array)
        assert by_pool.dead_wood[0] == pytest.approx(49.5)
        assert by_pool.floor == pytest.approx(wide.litter + wide.duff)
    assert "lacks a part" in notes_of(bayesc.check("stand", long[:-1], **options))
    assert "lacks a part" in notes_of(bayesc.check("stand", wide.assign(duff=wide.duff[:-1]), **options))


def test_a_sum_converts_its_parts_and_needs_a_unit_for_each():
    table = PLOTS.assign(**{"roots (g/m2)": 500, "moss": 1})
    assert bayesc.check("ik", table, value="carbon+roots").value.tolist() == pytest.approx(PLOTS.iloc[:, 1] + 0.5)
    with pytest.raises(InputError, match="'moss' has no unit"):
        bayesc.check("ik", table, value="carbon+moss")


def test_rows_may_have_standard_errors_or_deviations():
    mixed = PLOTS.assign(n=4, sd=[0.2, 0.2, None, None, None], se=[None, None, 0.1, 0.1, 0.1])
    assert bayesc.check("ik", mixed).sd.tolist() == pytest.approx([0.2] * 5)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("area_ha", "ha"),
        ("burnedHa", "ha"),
        ("BURNEDHA", "ha"),
        ("SIZE_HA", "ha"),
        ("area.km2", "km2"),
        ("depth_m", "m"),
        ("mass_g", "g"),
        ("stems_ha", None),
        ("basal_area_ha", None),
        ("plot_a", None),
    ],
)
def test_a_unit_at_the_end_of_a_name(header, unit):
    assert units.split_header(header)[1] == unit


def test_a_row_of_titles_over_names_that_could_be_units(write):
    path = write("Details,Values\nyear,area (ha)\n2027,120.5\n2028,1300\n")
    assert list(read_sheet(path, expected=["area"]).cells) == ["year", "area (ha)"]


def dates_of(name, **options):
    return bayesc.check("radiocarbon", FILES / name, sampling_year=2024, **options)


@pytest.mark.parametrize("names", ["res.mean,res.sd", "R.mn,R.std", "R,STD"])
def test_bacons_names_for_a_reservoir_offset(write, names):
    renamed = write((FILES / "bacon-res-mean.csv").read_text().replace("res.mean,res.sd", names))
    assert dates_of(renamed).equals(dates_of("bacon-delta-r.csv"))


def test_a_d14c_with_no_correction_for_decay():
    expected = dates_of("d14c-without.csv").delta14c.tolist()
    assert dates_of("d14c.csv").delta14c.tolist() == pytest.approx(expected, abs=0.1)
    alone = pd.read_csv(FILES / "d14c.csv")[["depth", "D14C"]]
    remedy = re.search(r"--column '(.*)'", notes_of(bayesc.check("radiocarbon", alone, sampling_year=2024)))[1]
    followed = bayesc.check("radiocarbon", alone, sampling_year=2024, column=remedy)
    assert followed.delta14c.tolist() == pytest.approx(expected, abs=0.1)


def test_radiocarbon_columns_that_disagree_are_named(write):
    wrong = write((FILES / "d14c-without.csv").read_text().replace("0.8830", "0.8380"))
    assert "disagree in 1 row (3)" in notes_of(dates_of(wrong))


def test_a_calibration_curve_that_ends_in_1950():
    before, radiocarbon_age, _ = np.loadtxt(FILES / "own.14C", delimiter=",")[::-1].T
    expected = np.interp([900, 1900, 2900], radiocarbon_age, before) + 74
    assert dates_of("bacon-cc4.csv", curve=FILES / "own.14C").age.tolist() == pytest.approx(expected, abs=20)


@pytest.mark.slow
def test_ages_names_the_date_that_it_sets_aside():
    ages = bayesc.ages(CASES / "cores" / "reversed-date.csv", sampling_year=2020, draws=50)
    assert "row 26 at 245 cm" in " ".join(ages.attrs["findings"])
