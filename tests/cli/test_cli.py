"""The commands as a newcomer meets them."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import bayesc
from bayesc.cli.commands import COMMANDS
from bayesc.inference import fitting

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize(
    ("arguments", "unwanted"), [(["--help"], "pandas"), (["check", "ik", str(bayesc.dataset("harden_moss"))], "pymc")]
)
@pytest.mark.slow
def test_quick_commands_load_nothing_slow(arguments, unwanted):
    code = (
        f"import sys; from bayesc.cli.main import main; main({arguments}); "
        f"assert not {{'{unwanted}', 'numba', 'matplotlib'}} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help_and_a_public_function(cli, command):
    assert f"Usage: bayesc {command}" in cli(command, "--help").out
    assert callable(getattr(bayesc, command.replace("-", "_")))


@pytest.mark.parametrize(
    ("model", "shown", "hidden"),
    [
        ("ik", ["--covariate", "Columns and units", "declining-lag"], ["--from-depth", "--missing-years"]),
        ("radiocarbon", ["--from-depth", "--chronosequence"], ["--covariate", "--area"]),
        ("turnover", ["--curve", "--group", "two-pool"], ["--site", "--family", "--min-carbon"]),
        ("fire-interval", ["--missing-years", "Fire record"], ["--group", "--shared", "--curve"]),
    ],
)
def test_a_models_help_shows_its_own_options_in_groups(cli, model, shown, hidden):
    text = cli("fit", model, "--help").out
    assert [word for word in (*shown, *hidden) if word in text] == shown


def test_the_api_page_names_everything_public():
    text = (DOCS / "api.md").read_text(encoding="utf-8")
    assert [name for name in bayesc.__all__ if getattr(bayesc, name) and f"`{name}" not in text] == []


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit ik missing.csv --out out", "Cannot read missing.csv"),
        ("fit chapman data.csv --out out", "Did you mean 'chapman-richards'"),
        ("fit ik data.csv", "--out"),
        ("fit ik data.csv --draws many --out out", "many"),
        ("fit ik data.csv --out data.csv", "Give another --out"),
        ("check ik data.csv --from-depth -16", "for the radiocarbon and turnover models"),
        ("predict . --ages 10", "holds no fit"),
        ("simulate fire-cycle --set fire_intervall=3", "Did you mean 'fire_interval'"),
        ("simulate fire-cycle --set fire_interval=0", "above 0"),
        ("simulate fire-cycle --set stem_burnt=nan", "up to 1"),
        ("run mosss", "Did you mean 'moss'"),
        ("report .", "holds no saved result"),
        ("init .", "already holds"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(cli, write, monkeypatch, line, message):
    monkeypatch.chdir(write("age,carbon (kg/m2)\n5,1\n").parent)
    write("mine", "analysis.py")
    done = cli(*line.split())
    assert done.status == 2 and done.out == ""
    assert done.err.count("Error: ") == 1 and message in done.err


def test_negative_numbers_are_values(cli, write):
    assert len(cli("check", "ik", write("age,carbon (kg/m2)\n5,1\n9,-77\n"), "--na", "-77").table()) == 1
    assert cli("turnover", "--delta14c", "-108", "--year", 1950).table().value.item() == pytest.approx(1000, rel=0.1)


def run_guide(cli, monkeypatch, page):
    blocks = re.findall(r"```sh\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)
    for program, *arguments in map(shlex.split, "".join(blocks).replace("\\\n", "").splitlines()):
        if program == "cd":
            monkeypatch.chdir(*arguments)
        else:
            assert program == "bayesc" and cli(*arguments).status == 0, arguments


@pytest.mark.slow
def test_the_commands_of_the_guide_to_radiocarbon_run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_guide(cli, monkeypatch, "radiocarbon.md")
    assert pd.read_csv("fen/summary.csv", index_col=0)["median"]["I"] > 0


@pytest.mark.slow
def test_the_tutorial_runs_and_the_starter_script_makes_the_same_fits(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_guide(cli, monkeypatch, "tutorial.md")
    assert pd.read_csv("budget/tables/budget.csv", index_col=0)["median"]["ecosystem_nbp"] > 0

    for name in ("moss", "trees"):
        shutil.copytree(name, Path("results", "analysis", name))
    monkeypatch.setattr(fitting, "run", lambda *_: pytest.fail("The script's fits are not the tutorial's."))
    result = bayesc.run("analysis.py")
    assert result.ok and {"soil_nbp", "ecosystem_nbp"} < {row["target"] for row in result.sobol}
