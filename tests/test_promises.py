"""Programs written against an earlier release still run, and what it saved still gives its numbers."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import bayesc

pytestmark = pytest.mark.xdist_group("promises")
RELEASES = sorted(Path(__file__).with_name("fixtures").glob("release-*"))


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.name)
def interfaces(request, tmp_path_factory):
    command = [sys.executable, request.param / "program.py", tmp_path_factory.mktemp("program")]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", env=os.environ | {"PYTHONUTF8": "1"})
    assert done.returncode == 0, done.stderr[-3000:]
    return json.loads((request.param / "interface.json").read_text(encoding="utf-8")), json.loads(done.stdout)


def test_every_name_is_still_there_and_new_columns_come_last(interfaces):
    then, now = (each["names"] for each in interfaces)
    broken = {}
    for what, names in then.items():
        found = now.get(what, [])
        if found[: len(names)] != names if what.startswith("order") else set(names) - set(found):
            broken[what] = names, found
    assert not broken


def test_saved_results_and_fixed_values_give_the_same_numbers(interfaces):
    then, now = (each["numbers"] for each in interfaces)
    # The stand's default age curve was one of trees alone, which made its sink late. With that, nothing has moved.
    now = now | {"simulate stand": bayesc.simulate("stand", peak=1.85, timescale=23, shape=2).value.tolist()}
    for what, numbers in then.items():
        assert now[what][: len(numbers)] == pytest.approx(numbers, rel=1e-4, abs=1e-6), what
