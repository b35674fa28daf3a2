"""Tables as labs, Bacon, R, FHX2 and the flux networks write them; and every remedy, followed."""

import numpy as np
import pandas as pd
import pytest

import bayesc
from bayesc import InputError
from bayesc.data import units
from bayesc.data.options import ReadOptions, StrataOptions
from bayesc.data.tables.strata import read_strata
from bayesc.data.tables.towers import read_towers
from tests.helpers import CASES, holds

FILES = CASES / "files"
BACON = {"sampling_year": 2010}


def layers(name, **options):
    return bayesc.check("radiocarbon", FILES / name if isinstance(name, str) else name, **options)


def errors(name, **options):
    return bayesc.check("turnover", FILES / name if isinstance(name, str) else name, **options).error.tolist()


def test_a_plain_error_belongs_to_the_measure_on_its_left():
    both, alone = layers("age-and-pmc.csv"), layers("age-only.csv")
    assert both[["error", "age"]].to_numpy() == pytest.approx(alone[["error", "age"]].to_numpy(), rel=0.02)
    assert errors("one-error.csv") == pytest.approx([4] * 3, rel=0.01)
    assert errors("one-error.csv", column="delta14c=delta14c") == pytest.approx([4] * 3, rel=0.01)
    assert errors("nosams.csv") == pytest.approx([2, 1.8, 1.6], rel=0.01)
    assert errors("keck.csv") == pytest.approx([2, 1.8, 1.6])


def test_an_error_with_a_unit_belongs_to_the_measure_in_that_unit():
    table = pd.DataFrame({"delta14c": [-50], "fm": 0.9569, "error (‰)": 3, "year": 2010})
    assert errors(table) == [3]
    with pytest.raises(InputError, match="as no date is"):
        errors(table.drop(columns="delta14c"))


def test_an_error_never_passes_to_a_measure_in_another_unit(write):
    keck = (FILES / "keck.csv").read_text(encoding="utf-8")
    assert errors(write(keck.replace("1.1080", ""))) == pytest.approx([2, 1.8, 1.6])
    assert errors(write((FILES / "one-error.csv").read_text().replace("1.1080", "")))[0] == 5
    with pytest.raises(InputError, match="cannot be the error of 'delta14c'"):
        errors(pd.DataFrame({"fm": [0.9569], "delta14c": -50, "error": 0.004, "year": 2010}))


def test_a_comma_beside_hundreds_is_asked_about(write):
    with pytest.raises(InputError, match="--decimal"):
        bayesc.check("fire-interval", write("Alder;n\n925;1\n1,081;2\n1,127;3\n"), column="before=Alder")


def test_one_column_of_errors_serves_dates_of_two_kinds():
    table = pd.read_csv(FILES / "age-only.csv").assign(**{"cal bp": [np.nan] * 3 + [3800]})
    table.loc[3, "14C age"] = np.nan
    assert layers(table).error.tolist() == pytest.approx([*layers("age-only.csv").error[:3], 30])


def test_modern_is_under_200_years_and_only_beyond_modern_is_after_1950():
    table = pd.read_csv(FILES / "modern.csv")
    assert layers(table).age_high[0] > 200 and layers(table.replace("Modern", ">Modern")).age_high[0] < 65


@pytest.mark.slow
@pytest.mark.parametrize(("name", "expected"), [("modern.csv", 0.036), ("age-and-pmc.csv", 0.0109)])
def test_those_cores_give_their_input(name, expected):
    assert holds(bayesc.fit("radiocarbon", FILES / name, refits=0).draws("I"), expected, 0.95)


def test_bacons_flags_and_offsets_are_honoured():
    table = pd.read_csv(FILES / "curve-flag.csv")
    for options in ({}, {"column": "c14_age=age"}):
        ash = layers(table, **BACON, **options).iloc[-1]
        assert (ash.calendar_age, ash.error) == (5060, 20)
    south = table.replace({"cc": {1: 3}})
    assert layers(south, **BACON).age.equals(layers(table.replace({"cc": {1: None}}), curve="shcal20", **BACON).age)
    assert not layers(south, **BACON).age.equals(layers(table, **BACON).age)
    offset = table.assign(age=table.age + 400 * table.cc, **{"delta.R": 400})
    assert layers(offset, **BACON).age.equals(layers(table, **BACON).age)


@pytest.mark.parametrize(
    ("flags", "curve", "message"),
    [
        ([1, 1, 2, 1, 0], (), "marine"),
        ([1, 3, 1, 1, 0], (), "several"),
        ([1] * 5, "shcal20", "another"),
        ([4] * 5, (), "its file"),
    ],
)
def test_flags_that_cannot_be_honoured_are_refused(flags, curve, message):
    with pytest.raises(InputError, match=message):
        layers(pd.read_csv(FILES / "curve-flag.csv").assign(cc=flags), curve=curve, **BACON)


def test_an_offsets_error_is_added_in_quadrature():
    table = pd.read_csv(FILES / "dates-only.csv")
    assert layers(table.assign(dSTD=30), **BACON).error.equals(layers(table.assign(error=50), **BACON).error)


def test_years_before_sampling_and_an_interpolated_density():
    table = pd.DataFrame({"top": [0, 10, 20], "bottom": [10, 20, 30], "bulk density": [0.1, None, 0.3], "%C": 50})
    found = layers(table.assign(**{"years before sampling": [10, 40, 90]}), density_rule="interpolate", **BACON)
    assert found.calendar_age.tolist() == [10, 40, 90] and found.value.tolist() == pytest.approx([2.5, 10, 22.5])


@pytest.mark.slow
def test_ages_below_the_last_date_are_marked():
    table = pd.read_csv(FILES / "modern-as-number.csv")
    table.loc[len(table)] = [81, 100, 0.1, 50, 2010, None, None]
    assert bayesc.ages(table, draws=100).age_from.tolist()[-3:] == ["interpolated", "date", "extrapolated"]


def test_clams_layout(write):
    rows = "ID,C14_age,cal_age,error,reservoir,depth\na,720,,40,100,20\nb,,1200,15,,50\nc,1900,,40,0,80\n"
    found = layers(write(rows), **BACON)
    assert found.age[0] == layers("dates-only.csv", **BACON).age[0] and found.calendar_age[1] == 1260


def test_dates_without_carbon_give_ages_and_no_stock():
    found = layers("dates-only.csv", column="c14_age=age", **BACON)
    assert found.age.tolist() == layers("comma-tab.csv").age.tolist() and found.value.isna().all() and len(found) == 5
    with pytest.raises(InputError, match="bayesc ages"):
        bayesc.fit("radiocarbon", FILES / "dates-only.csv", **BACON)


@pytest.mark.slow
def test_following_that_remedy_gives_the_ages(cli):
    done = cli("ages", FILES / "dates-only.csv", "--sampling-year", 2010)
    table, alone = done.table(), layers("comma-tab.csv")
    assert (
        done.status == 0 and "cumulative" not in table and table["median"].between(alone.age_low, alone.age_high).all()
    )


def test_a_bare_14c_is_asked_about_and_the_remedy_is_right():
    with pytest.raises(InputError, match="--column delta14c=14c"):
        bayesc.turnover(FILES / "bare-14c.csv", year=2008)
    first = bayesc.turnover(FILES / "bare-14c.csv", year=2008, column="delta14c=14c").query("row == 2")
    assert first["median"].tolist() == pytest.approx([7.1, 94], rel=0.02) and set(first.bottom) == {5}


def test_fires_in_cal_bp_and_a_column_for_each_lake():
    def spans(**options):
        return bayesc.check("fire-interval", FILES / "lakes-wide.csv", **options)

    with pytest.raises(InputError, match="before=COL"):
        spans()
    with pytest.raises(InputError, match="--sampling-year"):
        spans(column="before=Alder")
    assert spans(column="before=Birch").query("closed").value.mean() == pytest.approx(152)
    both = spans(column={"before": ["Alder", "Birch"]}, sampling_year=2015)
    assert both.query("closed").groupby("site").value.mean().round().to_dict() == {"Alder": 102, "Birch": 152}
    assert both.query("not closed").value.tolist() == [30, 381]


def test_fhx2(write):
    rows = bayesc.check("fire-interval", FILES / "scars.fhx")
    assert (rows.site.nunique(), rows.closed.sum()) == (3, 11)
    assert rows.groupby("closed").value.sum().tolist() == [41, 206]
    broken = "FHX2 FORMAT\n1900 1 1\nA\n\n" + "\n".join("[|U|u|U|..|U|U]")
    rows = bayesc.check("fire-interval", write(broken, "gap.fhx"))
    assert list(zip(rows.value, rows.closed, strict=True)) == [(4, True), (1, False), (2, True), (1, False)]
    with pytest.raises(InputError, match="row 7, column 1"):
        bayesc.check("fire-interval", write(broken.replace("U", "#", 1), "bad.fhx"))
    with pytest.raises(InputError, match="Leave it out"):
        bayesc.check("fire-interval", FILES / "scars.fhx", sampling_year=2000)


def test_months_are_weighted_by_their_days_and_a_year_needs_all():
    assert read_towers(FILES / "towers-monthly.csv", ReadOptions(), None).rows.nep.round().tolist() == [78, 103, 95, 69]
    with pytest.raises(InputError, match="lacks some months"):
        read_towers(FILES / "towers-monthly.csv", ReadOptions(where="month=7"), None)
    gap = read_towers(pd.read_csv(FILES / "towers-monthly.csv")[1:], ReadOptions(), None)
    assert gap.rows.tower.tolist() == ["B", "C", "D"] and "lacks some months" in " ".join(gap.notes)


def test_fluxnets_own_files(write):
    yearly = "TIMESTAMP,TA_F,NEE_VUT_REF,NEE_VUT_REF_QC\n2003,1,-9999,-9999\n"
    yearly += "2004,1,-120.5,0.9\n2005,1,-10,0.2\n2006,1,30,1\n"
    monthly = "TIMESTAMP,NEE_VUT_REF,NEE_VUT_REF_QC\n" + "".join(f"2004{month:02},-0.5,0.8\n" for month in range(1, 13))
    write(yearly, "YY.csv"), write(monthly, "MM.csv")
    listed = write("tower,burn year,npp (g DM/m2/yr),file\na,1900,600,YY.csv\nb,1950,400,MM.csv\nc,1960,400,MM.csv\n")
    towers = read_towers(listed, ReadOptions(), None)
    assert towers.rows.to_numpy().tolist() == [["a", 2004, 120.5], ["a", 2006, -30], ["b", 2004, 183], ["c", 2004, 183]]
    assert towers.stands[["age", "npp"]].to_numpy().tolist() == [[106, 300], [56, 200], [46, 200]]
    with pytest.raises(InputError, match="'file'"):
        read_towers(listed.with_name("YY.csv"), ReadOptions(), None)


def test_dry_matter_is_halved():
    assert read_strata(FILES / "strata-dm.csv", StrataOptions()).rows.deep_stock.tolist() == [20]


def test_a_reserved_name_is_refused():
    with pytest.raises(InputError, match=r"row 3.*'new group'.*Rename"):
        bayesc.check("ik", FILES / "reserved-names.csv", group="cover")


def test_rs_row_names_but_not_a_stray_separator(write):
    rows = bayesc.check("chapman-richards", FILES / "r-row-names.txt", unit="Mg C/ha")
    assert len(rows) == 10 and (rows.age[0], rows.value[0]) == (4, 5.6)
    with pytest.raises(InputError, match="quotation marks"):
        bayesc.check("ik", write("age,carbon (kg/m2)\n1,0,5\n2,1,5\n3,2,5\n"))


def test_the_header_row_can_be_named(write):
    path = write("age,carbon (g/m2),note\n0,0,units of last year\nage,carbon (kg/m2)\n10,1\n20,2\n30,3\n")
    assert bayesc.check("ik", path, header_row=3).value.tolist() == [1, 2, 3]


def test_a_nul_byte_is_named(write):
    with pytest.raises(InputError, match="row 3 has a NUL"):
        bayesc.check("ik", write("age,carbon (kg/m2)\n1,0.5\n2,1\0.5\n3,2.5\n"))


@pytest.mark.parametrize(
    "text", ["mg C/g soil", "mg C g-1 soil", "mg C g soil-1", "g C/kg", "mg C/g dry soil", "gC kg-1"]
)
def test_carbon_for_each_gram_of_soil(text):
    assert units.kind(unit := units.tidy(text)) == "content" and units.factor(unit, "percent") == pytest.approx(0.1)


@pytest.mark.slow
def test_jars_and_bags_are_fitted_on_defaults():
    jar = bayesc.fit("ik", FILES / "jar-respired.csv", value="respired", unit="mg C/g soil", form="no-lag", refits=0)
    assert holds(jar.draws("I") / jar.draws("k"), 23.9, 0.95) and holds(jar.draws("k"), 6.04, 0.95)
    bags = bayesc.fit("wood-decay", FILES / "bags-in-grams.csv", value="dry mass (g)", refits=0)
    assert jar.ok and bags.ok and holds(bags.draws("initial"), 5.06, 0.95) and holds(bags.draws("k"), 0.891, 0.95)


def test_one_message_names_every_prior_that_a_unit_needs():
    given = {"value": "dry mass (g)", "unit": "m"}
    with pytest.raises(InputError, match=r"\[initial\] in m and \[scatter_floor\] in m"):
        bayesc.check("wood-decay", FILES / "bags-in-grams.csv", **given)
    priors = {"initial": (1, 10), "scatter_floor": (0.01, 1)}
    assert len(bayesc.check("wood-decay", FILES / "bags-in-grams.csv", priors=priors, **given))


@pytest.mark.slow
def test_a_class_takes_the_group_of_its_exact_name():
    fit = bayesc.fit("ik", FILES / "odd-names.csv", group="cover", refits=0, draws=100)
    basis = bayesc.landscape(FILES / "odd-names-strata.csv", surface=fit, rank=False).table("basis")
    assert basis.query("pool == 'surface'").set_index("class").basis["A + B"].endswith(": A + B")
