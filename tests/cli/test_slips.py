"""A seeded sample of the slips that the benchmark tries in full. A traceback fails the test by itself."""

import pytest

from bayesc.cli.commands import COMMANDS
from benchmarks import slips

WITHOUT_NAMES = {"run", "init", "draws", "compare", "report", "accumulation"}
"""Commands that read no table or key of the user's."""


def test_every_command_is_tried():
    assert {run.split()[0] for run in slips.RUNS} | WITHOUT_NAMES == set(COMMANDS)


@pytest.mark.parametrize("run", slips.RUNS, ids=lambda run: "-".join(run.split()[:3]))
def test_a_slip_is_refused_or_named_or_changes_nothing(study, run):
    assert [slip for verdict, slip in slips.verdicts(run, study, seed=1, most=6) if verdict == "silent"] == []
