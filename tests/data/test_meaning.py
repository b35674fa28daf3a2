"""Tables as people have them give the clean table's rows, or one refusal that names the option."""

from datetime import date, timedelta

import numpy as np
import odf.opendocument
import odf.table
import odf.text
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

import bayesc
from bayesc import InputError
from bayesc.data import units
from bayesc.process import formula
from tests.helpers import CASES, holds, quick_fit

DATES = {"burn_year": "set out", "sampling_year": "collected"}


def decay(source, **options):
    return bayesc.check("wood-decay", CASES / source if isinstance(source, str) else source, **options)


def growth(name, **options):
    return bayesc.check("chapman-richards", CASES / name, **options)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("loss.csv", {"loss": True}),
        ("initial-final.csv", {"value": "final (g)", "initial": "initial (g)"}),
        ("two-dates.csv", DATES),
        ("percent-format.xlsx", {}),
        ("percent-format.xlsx", {"unit": "fraction"}),
        ("fraction-as-percent.csv", {"unit": "fraction"}),
        ("description-row.xlsx", {"time": "years", "value": "Mass remaining (%)"}),
        ("description-row.xlsx", {}),
        ("empty-first-cell.xlsx", {}),
        ("merged-cells.xlsx", {"group": "species"}),
        ("where.csv", {"where": "termites<=1"}),
        ("where.csv", {"where": "termites < 2"}),
    ],
)
def test_decay_tables_give_the_clean_rows(name, options):
    clean, table = decay("remaining.csv"), decay(name, **options)
    clean, table = (rows.sort_values(["age", "value"], ignore_index=True) for rows in (clean, table))
    assert table.age.tolist() == pytest.approx(clean.age, abs=0.003)
    assert (table.value * units.factor(table.unit[0], "percent")).tolist() == pytest.approx(clean.value, abs=0.05)
    assert "group" not in options or table.group.value_counts().to_dict() == {"pine": 12, "birch": 12}


@pytest.mark.parametrize(
    ("name", "options", "note"),
    [
        ("pounds-per-acre.csv", {}, ""),
        ("tons-per-acre.csv", {"unit": "short tons/acre"}, ""),
        ("co2e.csv", {}, "12/44"),
        ("volume.csv", {"carbon_per_m3": 0.25}, "0.25 Mg C/m³"),
        ("burn-dates.csv", {"burn_year": "burnt", "sampling_year": "sampled"}, ""),
    ],
)
def test_stand_tables_give_the_clean_rows(name, options, note):
    clean, table = growth("stand.csv"), growth(name, **options)
    assert table.age.tolist() == pytest.approx(clean.age, abs=0.01) and note in " ".join(table.attrs["notes"])
    assert (table.value * units.factor(table.unit[0], "kg/m2")).tolist() == pytest.approx(clean.value, rel=0.01)


@pytest.mark.slow
def test_volume_has_its_own_priors_and_no_budget():
    fit = quick_fit("chapman-richards", CASES / "volume.csv")
    assert fit.ok and holds(fit.draws("asymptote"), 450) and holds(fit.draws("k"), 0.03)
    with pytest.raises(InputError, match="--carbon-per-m3"):
        bayesc.landscape(pd.DataFrame({"class": ["a"], "area (ha)": [5], "age": [30]}), surface=fit)


@pytest.mark.slow
def test_what_is_ambiguous_or_impossible_is_refused(write):
    loss = pd.read_csv(CASES / "loss.csv").set_axis(["years", "value"], axis=1)
    swapped = write("set out,collected,remaining (%)\n01/02/2001,01/08/2001,80\n01/02/2001,01/02/2002,60\n")
    for read, message in [
        (lambda: decay("loss.csv"), "give --loss"),
        (lambda: decay(loss, unit="percent"), "rises with time.*--loss"),
        (lambda: decay("remaining.csv", loss=True), "Leave out --loss"),
        (lambda: decay("fraction-as-percent.csv"), "--unit fraction"),
        (lambda: decay("remaining.csv", unit="fraction"), "--unit percent"),
        (lambda: decay(swapped, **DATES), "row 2, column 'set out'.*--date-order"),
        (lambda: growth("tons-per-acre.csv"), "short tons or tonnes"),
        (lambda: growth("pounds-per-acre.csv", unit="kg/m2"), r"row \d+.*nature does not allow"),
        (lambda: decay("where.csv", where="termites<few"), "give a number"),
    ]:
        with pytest.raises(InputError, match=message):
            read()
    assert decay(swapped, date_order="dmy", **DATES).age.tolist() == pytest.approx([0.5, 1], abs=0.01)
    falling = bayesc.check("ik", loss.assign(value=100 - loss.value), unit="Mg/ha", form="no-lag")
    assert falling.attrs["notes"][-1].key == "direction"


def test_not_equal_drops_the_rows_that_equal():
    table = pd.read_csv(CASES / "where.csv")
    assert decay("where.csv", where="termites!=1").row.tolist() == list(table.index[table.termites != 1] + 2)
    assert len(decay("where.csv", where="termites!=1.0")) == 15


def test_a_row_without_an_initial_mass_is_left_out_with_its_reason():
    rows = pd.DataFrame({"years": [1, 2, 3], "initial (kg)": [0.01, None, 0.02], "final (g)": [9, 8, 10]})
    table = decay(rows, initial="initial")
    assert table.value.tolist() == pytest.approx([90, 50]) and "no initial mass" in " ".join(table.attrs["notes"])


@given(st.lists(st.integers(-5, 12), min_size=3, max_size=9), st.sampled_from(["<", "<=", ">", ">=", "!="]), st.data())
@pytest.mark.slow
def test_where_compares_as_pandas_does(codes, sign, data):
    rows, bound = pd.DataFrame({"age": 5, "value": 1, "code": [*codes, -9, 99]}), data.draw(st.sampled_from(codes))
    kept = bayesc.check("ik", rows.astype(str), unit="kg/m2", where=f"code{sign}{bound}")
    assert kept.row.tolist() == list(rows.query(f"code {sign} {bound}").index + 1)


@given(
    st.dates(date(1950, 1, 1), date(2020, 1, 1)),
    st.lists(st.integers(1, 9000), min_size=2, max_size=5),
    st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%B %d, %Y", "%Y/%m/%d 08:30", "%d-%b-%Y"]),
)
@pytest.mark.slow
def test_dates_give_the_days_between_them_or_a_question(start, days, style):
    ends = [(start + timedelta(count)).strftime(style) for count in days]
    rows = pd.DataFrame({"set out": start.strftime(style), "collected": ends, "remaining (%)": 50})
    try:
        table = decay(rows, **DATES)
    except InputError as error:
        assert "--date-order" in str(error)
        table = decay(rows, **DATES, date_order="mdy" if style.startswith("%m") else "dmy")
    assert (365.25 * table.age).tolist() == pytest.approx(days, abs=1.01)


@given(st.booleans(), st.booleans(), st.booleans(), st.booleans(), st.integers(0, 2))
@pytest.mark.slow
def test_workbooks_in_any_mix_of_styles(tmp_path_factory, percent, merged, described, dated, title):
    book = openpyxl.Workbook()
    sheet, left = book.active, [91.5, 70.25, 88.0, 64.125]
    for line in [*[["Litter bags"], []][:title], ["species", "set out", "collected", "remaining (%)"]]:
        sheet.append(line)
    if described:
        sheet.append(["Tree", "Day of placing", "Day of lifting", "Dry mass over initial"])
    for species, year, value in zip("aabb", [2002, 2003] * 2, left, strict=True):
        days = (date(2001, 6, 15), date(year, 6, 15)) if dated else (2001, year)
        sheet.append([species, *days, value / 100 if percent else value])
        sheet.cell(sheet.max_row, 4).number_format = "0.0%" if percent else '0.0"%"'
    for top in (sheet.max_row - 3, sheet.max_row - 1) if merged else ():
        sheet.merge_cells(f"A{top}:A{top + 1}")
    book.save(path := tmp_path_factory.mktemp("book") / "bags.xlsx")
    table = decay(path, group="species", **DATES)
    assert (table.group.tolist(), table.value.tolist()) == (list("aabb"), left)
    assert table.age.tolist() == pytest.approx([1, 2] * 2, abs=0.003)


WORDS = st.lists(
    st.sampled_from(
        [*"/ ^-+.,%()<>=!*e0129²", "kg", "m", "ha", "ton", "acre", "CO2", "°C", "yr", "age", "exp", "code"]
    ),
    max_size=8,
).map("".join)


@given(WORDS)
@pytest.mark.slow
def test_any_text_gives_a_result_or_an_input_error(text):
    rows = pd.DataFrame({"age": [1, 2], "value": [1, 2], "code": [1, 2]})
    for attempt in (
        lambda: bayesc.check("ik", rows, unit=text),
        lambda: bayesc.check("ik", rows, unit="kg/m2", where=f"code{text}"),
        lambda: bayesc.check("ik", rows.assign(value=[text, "1"]), unit="kg/m2"),
        lambda: bayesc.check(
            "ik", rows.assign(code=[text, "1990"]), unit="kg/m2", burn_year="code", sampling_year=2000
        ),
        lambda: formula.parse(text, "age"),
    ):
        try:
            result = attempt()
        except InputError as error:
            assert str(error)
        else:
            assert not isinstance(result, pd.DataFrame) or np.isfinite(result.value).all()


@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_per_cent_formats_and_merged_cells_in_the_other_workbooks(tmp_path, suffix):
    path, shares = tmp_path / f"bags.{suffix}", [0.9, 0.8, 0.6]
    if suffix == "xls":
        sheet = (book := xlwt.Workbook()).add_sheet("bags")
        for column, name in enumerate(("age", "mass remaining", "species")):
            sheet.write(0, column, name)
        sheet.write_merge(1, 3, 2, 2, "pine")
        for row, share in enumerate(shares, start=1):
            sheet.write(row, 0, row)
            sheet.write(row, 1, share, xlwt.easyxf(num_format_str="0.0%"))
    else:

        def words(text, **more):
            (cell := odf.table.TableCell(valuetype="string", **more)).addElement(odf.text.P(text=text))
            return cell

        rows = [list(map(words, ("age", "mass remaining", "species")))]
        for age, share in enumerate(shares, start=1):
            numbers = [
                odf.table.TableCell(valuetype=kind, value=x) for kind, x in (("float", age), ("percentage", share))
            ]
            rows.append([*numbers, words("pine", numberrowsspanned=3) if age == 1 else odf.table.CoveredTableCell()])
        (book := odf.opendocument.OpenDocumentSpreadsheet()).spreadsheet.addElement(
            sheet := odf.table.Table(name="bags")
        )
        for cells in rows:
            sheet.addElement(row := odf.table.TableRow())
            for cell in cells:
                row.addElement(cell)
    book.save(path)
    table = bayesc.check("wood-decay", path, group="species")
    assert (table.value.tolist(), set(table.unit), set(table.group)) == ([90, 80, 60], {"percent"}, {"pine"})


def test_a_unit_that_fuzzing_found():
    with pytest.raises(InputError):
        units.require("1/‰ C", "--unit")
