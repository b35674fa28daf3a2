import gc
import io
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import bayesc
from bayesc.cli.main import main
from tests.blank_figures import FIGURES, blank_word_table

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
gc.set_threshold(200_000, 5, 5)  # As the command does.


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Our fixtures that outlive a test all sample, or read large files. One worker makes all the bundled fits."""
    for item in items:
        if "study" in item.fixturenames and not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group("bundled fits"))
        fixtures = (found[-1] for found in item._fixtureinfo.name2fixturedefs.values())
        if any(
            each.scope != "function" and each.func.__module__.startswith(("tests", "conftest")) for each in fixtures
        ):
            item.add_marker("slow")


@pytest.fixture(scope="session")
def study():
    """The bundled fits, made in memory when first asked for."""
    return bayesc.Study()


@pytest.fixture(scope="session")
def stand_fits(study):
    return {"age_curve": study.fit_of("npp_age"), "wood": study.fit_of("wood"), "deep": study.fit_of("fire_cycle")}


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err, table=lambda: pd.read_csv(io.StringIO(out)))

    return run


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture(scope="session")
def real():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("other people's data files are not part of the repository, and are not beside it")
    return folder


@pytest.fixture
def one_attempt(monkeypatch):
    """For a choice among forms: those that do not suit the table are slow to fail four times."""
    monkeypatch.setattr("bayesc.sampling.attempts.ATTEMPTS", 1)


@pytest.fixture(autouse=True)
def blank_figures(request, monkeypatch):
    """Saved figures and Word tables are empty, to save time, but for the tests of the reports."""
    if request.path.parent.name != "reporting":
        monkeypatch.setattr("bayesc.reporting.figure_files.figures", FIGURES)
        monkeypatch.setattr("bayesc.reporting.tables._word", blank_word_table)
