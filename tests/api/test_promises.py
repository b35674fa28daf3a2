"""A program written against the last release still runs, and what that release saved still gives its numbers."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("promises")]
RELEASE = Path(__file__).parents[1] / "fixtures" / "release-0.5.3"
UNDRAWN = """
import runpy, sys
from bayesc.reporting import figure_files, tables
from tests.blank_figures import FIGURES, blank_word_table
figure_files.figures, tables._word, sys.argv = FIGURES, blank_word_table, sys.argv[1:]
runpy.run_path(sys.argv[0], run_name="__main__")
"""


def read(name):
    return json.loads((RELEASE / name).read_text(encoding="utf-8"))


RELEASED = read("interface.json")
CORRECTED = read("corrected.json")
"""What CHANGELOG.md says has changed on purpose: the reason for each, and what it is now."""


@pytest.fixture(scope="module")
def now(tmp_path_factory):
    done = subprocess.run(
        [sys.executable, "-c", UNDRAWN, RELEASE / "program.py", tmp_path_factory.mktemp("program")],
        capture_output=True,
        cwd=Path(__file__).parents[2],
        encoding="utf-8",
        env=os.environ | {"PYTHONUTF8": "1"},
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return json.loads(done.stdout)


def expected(kind):
    return RELEASED[kind] | {what: change["now"] for what, change in CORRECTED[kind].items()}


def same_numbers(found, numbers, what):
    monte_carlo_error = 0.02 if "sobol.csv" in what else 1e-6
    return found[: len(numbers)] == pytest.approx(numbers, rel=1e-4, abs=monte_carlo_error, nan_ok=True)


def test_every_name_is_still_there_and_new_columns_come_last(now):
    broken = {}
    for what, names in expected("names").items():
        found = now["names"].get(what, [])
        is_kept = found[: len(names)] == names if what.startswith("order") else set(names) <= set(found)
        if not is_kept:
            broken[what] = names, found
    assert not broken


def test_saved_results_and_fixed_values_give_the_same_numbers(now):
    found = now["numbers"]
    assert [what for what, numbers in expected("numbers").items() if not same_numbers(found[what], numbers, what)] == []


def test_each_correction_is_a_change_with_a_reason():
    for kind, changes in CORRECTED.items():
        for what, change in changes.items():
            assert change["why"] and change["now"] != RELEASED[kind][what], what
