"""The order of a report, and the words for numbers."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesc import Check, Figure, Finding, Interval, Result, Table
from bayesc.cli import printing
from bayesc.core import progress, wording
from bayesc.reporting import bibliography, output, tables
from tests.reports import words_before_picture


def density(name):
    return Figure(name, f"Caption of {name}.", "density", pd.DataFrame({"x": [1.0, 2, 2, 3]}))


def test_the_page_has_the_answer_then_its_picture_then_cautions_then_statistics(tmp_path):
    findings = [Finding("Few plots.", "few", "warn"), "A detail.", Finding("It is a sink.", "budget")]
    table = Table("t", "Numbers.", pd.DataFrame({"r_hat": [1.002]}), main=True)
    checks = [Check("Gaps", "warn", "Ages are missing.", "Measure them.")]
    result = Result("Mine", findings, [table], [density("other"), density("budget")], checks)
    result.open_with("budget", figure="budget")
    output.save(result, tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    order = ["It is a sink.", "2 warnings", "Caption of budget", "Few plots.", "Ages are missing. Measure them."]
    order += ["A detail.", "Caption of other", "1.002", "R-hat compares"]
    assert sorted(order, key=page.index) == order
    assert [page.count(text) for text in findings] == [1, 1, 1]
    assert Result.read(tmp_path / "out" / "result.json").answer == ["It is a sink."]


def test_long_findings_and_failures_do_not_push_the_picture_down(tmp_path):
    findings = [Finding(f"{number} " + "word " * 70, "long") for number in range(4)]
    result = Result("Mine", findings, figures=[density("k")], checks=[Check("Convergence", "fail", "word " * 200)])
    result.open_with("long")
    output.save(result, tmp_path / "out")
    assert words_before_picture(tmp_path / "out") < 200
    assert all(text in (tmp_path / "out" / "report.html").read_text(encoding="utf-8") for text in findings)


def test_a_sum_of_results_opens_as_its_first_with_findings_does():
    added = Result("", ["A detail.", Finding("Theirs.", "theirs")], opening=["theirs"])
    assert (Result("Mine", ["Mine."]) + added).answer[0] == "Mine."
    assert (Result("Only a title") + added).answer == ["Theirs."]


def test_a_printed_result_says_each_thing_once():
    failed = Check("Convergence", "fail", "The chains disagree.", "Raise --draws.")
    text = str(Result("Mine", ["Twice.", "Twice.", failed.finding()], checks=[failed, failed]))
    assert text.count("Twice.") == text.count("The chains disagree.") == 1


def test_the_terminal_does_not_repeat_a_warning_that_it_gave_early(capsys):
    progress.say("12 rows.\nWarning: the unit looks wrong.")
    printing.report(Result("Mine", ["It is a sink.", "Warning: the unit looks wrong."]), {})
    printed = "".join(capsys.readouterr())
    assert printed.count("the unit looks wrong") == printed.count("It is a sink.") == 1


@given(st.floats(-1e15, 1e15), st.floats(0, 1e3))
def test_no_number_is_worded_with_an_e(value, spread):
    texts = wording.number(value), wording.to_place(value, spread), Interval().words(value + spread * np.arange(3))
    assert not any("e" in text for text in texts)
    assert float(wording.for_machines(texts[0])) == pytest.approx(value, rel=0.006, abs=1e-300)


def test_draws_that_differ_by_rounding_alone_are_one_number():
    assert Interval().words(20 + 1e-14 * np.arange(9), "yr") == "20 yr"
    assert wording.to_place(20 + 1e-14, 1e-15) == "20"
    assert wording.number(-1.2e-9) == "−1.20 × 10⁻⁹"


def test_groups_and_per_cents_are_named_as_such():
    assert wording.group(5) == "the group '5'"
    assert wording.groups(range(1210)).endswith("'6', '7' and 1,202 more")
    assert Interval(0.5).words(np.arange(101), "%") == "50% (25% to 75%)"


def test_tiny_numbers_are_numbers_in_csv(tmp_path):
    tables.write([Table("t", "", pd.DataFrame({"k": [-1.2e-9, 3e12]}))], tmp_path)
    assert pd.read_csv(tmp_path / "t.csv").k.tolist() == [-1.2e-9, 3e12]


@pytest.mark.parametrize(
    ("start", "said"),
    [
        (100, "gains 150 (125 to 175) g"),
        (-200, "loses 150 (125 to 175) g"),
        (-60, "loses 10 g (from a loss of 35 to a gain of 15)"),
    ],
)
def test_a_change_takes_the_verb_of_its_sign(start, said):
    assert Interval(0.5).gains_or_loses(start + np.arange(101), "g") == said


def test_the_references_are_those_that_the_methods_cite():
    methods = ["As in Sun et al. (2004) and others (Johnson and Gutsell 1994; Vehtari et al. 2021). Chen in 2003."]
    keys = re.findall(r"@\w+\{(\w+),", bibliography.bibtex(methods, ["libcbm"]))
    assert sorted(keys) == ["johnson1994", "libcbm", "sun2004", "vehtari2021"]
