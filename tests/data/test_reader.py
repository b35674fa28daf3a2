"""The one reader: every way of saving a table gives the same rows, or a clear error."""

import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesc
from bayesc import InputError
from bayesc.core import limits
from bayesc.data import units

ROWS = [
    ["group", "age", "carbon (kg/m2)"],
    ["Épinette", 5, 0.25],
    ["Épinette", 30, 1.5],
    ["Pin", 60, 3.125],
    ["Pin", 90, 4.5],
]
CLEAN = "".join(",".join(map(str, row)) + "\n" for row in ROWS)
EXPECTED = ROWS[1:]


def read(path, **options):
    return bayesc.check("ik", path, **options)


def rows_of(path, **options):
    return read(path, **options)[["group", "age", "value"]].to_numpy().tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "latin-1", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(write, encoding, end):
    assert rows_of(write(CLEAN.replace("\n", end), encoding=encoding)) == EXPECTED


def test_a_full_stop_does_not_split_a_group(write):
    assert rows_of(write(CLEAN.replace("Pin,90", "Pin.,90"))) == EXPECTED


def test_a_cyrillic_code_page(write):
    text = CLEAN.replace("Épinette", "Ельник черничный").replace("Pin", "Сосняк лишайниковый")
    assert read(write(text, encoding="cp1251")).group[0] == "Ельник черничный"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Moss plots, 1994\nCollected by the field crew, in July, by hand\n\n" + CLEAN,
        CLEAN.replace("carbon (kg/m2)\n", "carbon\n,years,kg/m2\n"),
        "".join(f",{line},,\n,,,,,\n" for line in CLEAN.splitlines()),
        CLEAN.replace("group,age,carbon", " GROUP , Age ,CARBON").replace("Pin,90", "  pIN ,90"),
        CLEAN + "# measured twice\n",
        CLEAN.replace("m2)\n", "m2)\n---,—,-\n"),
        CLEAN.replace("Pin,90", "Ｐｉｎ,90"),
        CLEAN + "Total,185,9.375\n",
        CLEAN.replace("(kg/m2)", "（kg/m2）").replace("0.25", "０．２５"),
    ],
)
def test_layouts(write, text):
    assert rows_of(write(text)) == EXPECTED


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "xls"])
def test_workbooks(tmp_path, suffix):
    path = tmp_path / f"book.{suffix}"
    if suffix == "xls":
        import xlwt

        sheet = (book := xlwt.Workbook()).add_sheet("plots")
        for (i, j), cell in np.ndenumerate(np.array(ROWS, object)):
            sheet.write(i + 2, j, cell)
        book.save(path)
    else:
        with pd.ExcelWriter(path) as book:
            pd.DataFrame([["About these data"]]).to_excel(book, sheet_name="notes", index=False, header=False)
            pd.DataFrame(ROWS).to_excel(book, sheet_name="plots", index=False, header=False, startrow=2)
    assert rows_of(path) == EXPECTED
    assert list(read(path).row) == [4, 5, 6, 7]


def test_two_sheets_that_fit_need_the_option(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        for name in ("1994", "1995"):
            pd.DataFrame(ROWS).to_excel(book, sheet_name=name, index=False, header=False)
    with pytest.raises(InputError, match=r"1994, 1995.*--sheet"):
        read(path)
    assert rows_of(path, sheet="1995") == EXPECTED


@pytest.mark.parametrize("code", ["NA", "n.d.", "—", "...", "-9999", "−9999", "", "NAC"])
def test_missing_codes_are_counted(write, code):
    table = read(write(f"{CLEAN}Pin,100,{code}\n"))
    assert len(table) == 4
    assert "Left out 1 row (6): no value" in " ".join(table.attrs["notes"])


@pytest.mark.parametrize(
    ("header", "cells", "options", "expected"),
    [
        ("age,carbon (g/m2)", "5,−3.5", {}, {"value": -3.5}),
        ("age,carbon (g/m2),n", "5,38 ± 12,4", {}, {"value": 38, "sd": 12, "n": 4}),
        ("age,carbon (g/m2),n", "5,0.589 (0.208),18", {}, {"value": 0.589, "sd": 0.208}),
        ("age,carbon (g/m2),n", "5,38 ± 12,4", {"spread": "se"}, {"sd": 24}),
        ("age,carbon (g/m2),se,n", "5,38,2,9", {}, {"sd": 6}),
        ("age,carbon (g/m2)", "22–40,3", {}, {"age_low": 22, "age_high": 40}),
        ("age,carbon (g/m2)", ">90,3", {"oldest": 150}, {"age_low": 90, "age_high": 150}),
        ("burn year,sampling year,carbon (g/m2)", "1964,1994,3", {}, {"age": 30}),
        ("months,carbon (g/m2)", "18,3", {}, {"age": 1.5}),
        ("age,carbon (g/m2)", '5,"1,234"', {"decimal": "point"}, {"value": 1234}),
        ("age,carbon (g/m2)", '5,"1,234"', {"decimal": "comma"}, {"value": 1.234}),
    ],
)
def test_cells(write, header, cells, options, expected):
    assert read(write(f"{header}\n{cells}\n"), **options).iloc[0][list(expected)].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ('age,carbon (g/m2)\n5,"1,234"\n', {}, r"row 2, column 'carbon \(g/m2\)'.*--decimal"),
        ("age,carbon (g/m2)\n5,1\n>90,3\n", {}, r"row 3, column 'age'.*--oldest"),
        ("age,carbon\n5,1\n", {}, "column 'carbon' has no unit. Give --unit"),
        (CLEAN, {"value": "crabon (kg/m2)"}, r"Did you mean 'carbon \(kg/m2\)'"),
        (CLEAN + "Pin,7,lots\n", {}, r"row 6, column 'carbon.*'lots' is not a number"),
        (CLEAN + "Pin,-7,1\n", {}, "row 6, column 'age'.*negative"),
        (CLEAN + "Pin,7,1,5\n", {}, "row 6 has 4 cells"),
        (CLEAN + 'Pin,7,"1\n', {}, "quotation mark"),
        (CLEAN, {"where": "group=Pine"}, "Did you mean 'Pin'"),
        ("", {}, "no row of column names"),
    ],
)
def test_errors_name_the_place_and_the_remedy(write, text, options, message):
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        read(write(text), **options)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (CLEAN + "Pin,999,5\n", "999.*looks like a code.*--na 999"),
        ("age,carbon (kg/m2)\n" + "".join(f"{age},{age * 90}\n" for age in range(10, 99, 9)), "far outside.*--unit"),
        ("age,carbon (kg/m2)\n5,1\n5,2\n9,2\n", "too few ages"),
    ],
)
def test_warnings(write, text, warning):
    assert re.search(warning, " ".join(read(write(text)).attrs["notes"]))


def test_limits_refuse_at_once(write, monkeypatch, tmp_path):
    with pytest.raises(InputError, match="draws a chain is over the limit"):
        bayesc.fit("ik", write(CLEAN), draws=10**7)
    with zipfile.ZipFile(bomb := tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("sheet.xml", " " * 2000)
    for what, path in {
        "groups": write(CLEAN),
        "rows in a file": write(CLEAN),
        "bytes in a table file": write(CLEAN),
        "bytes in an unpacked workbook": bomb,
    }.items():
        with monkeypatch.context() as patch:
            patch.setitem(limits.LIMITS, what, 1)
            with pytest.raises(InputError, match=f"{what} is over the limit"):
                read(path)


@pytest.mark.parametrize(
    ("unit", "in_kg"),
    [("kg/m2", 1), ("g C m-2", 1e-3), ("Mg/ha", 0.1), ("t C/ha", 0.1), ("g m⁻²", 1e-3), ("mg/m2", 1e-6)],
)
def test_units(unit, in_kg):
    assert units.factor(unit, "kg/m2") == pytest.approx(in_kg)
    assert units.factor(unit, "yr") is None


@given(
    rows=st.lists(st.tuples(st.integers(0, 500), st.integers(0, 10**7), st.integers(0, 4)), min_size=1, max_size=8),
    separator=st.sampled_from(",;\t"),
    comma=st.booleans(),
    thousands=st.booleans(),
    title=st.sampled_from(["", "Plots\n", "Plots, 1994; final\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
@pytest.mark.slow
def test_any_dialect_gives_the_right_table_or_asks(
    tmp_path_factory, rows, separator, comma, thousands, title, encoding
):
    values = [digits / 10**places for _, digits, places in rows]
    cells = [f"{value:{',' * thousands}.{places}f}" for value, (*_, places) in zip(values, rows, strict=True)]
    cells = [cell.translate(str.maketrans(",.", ".,")) if comma else cell for cell in cells]
    lines = [f'{age}{separator}"{cell}"' for (age, *_), cell in zip(rows, cells, strict=True)]
    path = tmp_path_factory.mktemp("dialect") / "data.csv"
    path.write_text(f"{title}age{separator}carbon (g/m2)\n" + "\n".join(lines), encoding=encoding)
    try:
        found = list(read(path).value)
    except InputError as error:
        assert "--decimal" in str(error)
        found = list(read(path, decimal="comma" if comma else "point").value)
    # "1.234" alone in a comma- or tab-separated file is taken at its word, as is "1,234" among semicolons.
    lone = thousands and all(places == 0 for *_, places in rows) and comma == (separator != ";")
    assert lone or found == pytest.approx(values)


@given(position=st.integers(0, len(CLEAN)), junk=st.binary(max_size=6), cut=st.integers(0, 12))
@pytest.mark.slow
def test_damage_never_gives_a_traceback(tmp_path_factory, position, junk, cut):
    path, raw = tmp_path_factory.mktemp("damage") / "data.csv", CLEAN.encode()
    path.write_bytes(raw[:position] + junk + raw[position + cut :])
    try:
        assert np.isfinite(read(path)[["age", "value"]]).all(axis=None)
    except InputError as error:
        assert "data.csv" in str(error) or "priors" in str(error)
