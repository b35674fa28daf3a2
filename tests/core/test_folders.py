"""A folder holds one whole result, has one writer, and loses no file of the user's."""

import errno
import io
import itertools
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import bayesc
from bayesc import InputError
from bayesc.core import folders, manifests
from bayesc.inference import fitting, stored
from bayesc.reporting import names

FIXTURES = Path(__file__).parents[1] / "fixtures"
OLD, NEW = (
    {"a.csv": "old", "tables/b.csv": "old", "gone.csv": "old"},
    {"a.csv": "new", "tables/b.csv": "new", "c": "new"},
)
FIRES = bayesc.dataset("rapalee_strata")
posix = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals and /proc")


def save(out, files):
    with folders.staged(out) as stage:
        for name, text in files.items():
            (stage / name).parent.mkdir(exist_ok=True)
            (stage / name).write_text(text)
        manifests.write({"format_version": 4, "fingerprint": files["a.csv"]}, stage)


def contents(out):
    found = (name for name in manifests.files_in(out) if not name.startswith((".", "manifest", folders.UNSAVED)))
    return {name: (out / name).read_text() for name in found}


@pytest.fixture
def no_sampling(monkeypatch):
    monkeypatch.setattr(fitting, "run", lambda *_: pytest.fail("it sampled"))


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    return bayesc.fit("fire-interval", FIRES, out=tmp_path_factory.mktemp("fit")).path


def test_only_listed_files_are_replaced_and_none_is_left_over(tmp_path):
    save(tmp_path, OLD)
    (tmp_path / "tables" / "mine.csv").write_text("mine")
    (tmp_path / "a.csv").write_text("my edit")
    save(tmp_path, NEW)
    assert contents(tmp_path) == NEW | {"tables/mine.csv": "mine", "edited-a.csv": "my edit"}
    assert not list(tmp_path.glob(".*"))


def test_a_clash_that_was_not_foreseen_loses_neither_side(tmp_path):
    save(tmp_path, OLD)
    (tmp_path / "c").write_text("mine")
    with pytest.raises(InputError, match=r"already has c,.*kept in"):
        save(tmp_path, NEW)
    assert contents(tmp_path) == OLD | {"c": "mine"}
    (tmp_path / "c").unlink()
    assert folders.has(tmp_path, "new") and contents(tmp_path) == NEW


def test_other_line_ends_are_no_damage(tmp_path):
    save(tmp_path, {"a.csv": "a\nb\n"})
    (tmp_path / "a.csv").write_bytes(b"a\r\nb\r\n")
    assert not manifests.changed(tmp_path)


def test_a_manifest_cannot_reach_outside_its_folder(tmp_path):
    (out := tmp_path / "out").mkdir()
    (mine := tmp_path / "mine").write_text("mine")
    (out / "manifest.json").write_text(f'{{"format_version": 4, "files": ["../mine", "{mine.as_posix()}"]}}')
    save(out, NEW)
    assert mine.read_text() == "mine"


@pytest.mark.parametrize(
    "name", ["summary.csv", "references.bib", "methods.md", "tables/summary.docx", "manifest.json", "tables"]
)
def test_a_users_file_is_refused_before_sampling(tmp_path, no_sampling, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    shutil.copy(FIRES, tmp_path / name)
    with pytest.raises(InputError, match=f"already has {name}"):
        bayesc.fit("fire-interval", FIRES, out=tmp_path)
    assert contents(tmp_path).keys() <= {name} and (tmp_path / name).read_bytes() == FIRES.read_bytes()


def test_a_folder_that_cannot_be_written_is_refused_before_sampling(write, no_sampling):
    with pytest.raises(InputError, match="Cannot write"):
        bayesc.fit("fire-interval", FIRES, out=write("") / "out")


def test_bad_input_leaves_no_folder(tmp_path):
    with pytest.raises(InputError):
        bayesc.fit("ik", tmp_path / "none.csv", out=tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_a_fits_files_are_foreseen_and_none_can_be_its_input(fitted, no_sampling):
    assert set(manifests.listed(fitted)) <= set(names.foreseen("fit"))
    with pytest.raises(InputError, match="is part of the result"):
        bayesc.fit("ik", fitted / "summary.csv", out=fitted)


@pytest.mark.parametrize("mishap", [KeyboardInterrupt, PermissionError, "kill"])
def test_a_replacement_that_is_stopped_at_any_step_leaves_one_whole_result(tmp_path, monkeypatch, mishap):
    replace, outcomes = os.replace, []
    for step in itertools.count():
        save(out := tmp_path / str(step), OLD)
        calls = itertools.count()

        def stopping(source, target, step=step, calls=calls):
            if (call := next(calls)) == step or (mishap == "kill" and call > step):
                raise KeyboardInterrupt if mishap == "kill" else mishap(errno.EACCES, "In use", str(source))
            replace(source, target)

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", stopping)
            try:
                save(out, NEW)
            except (KeyboardInterrupt, InputError, PermissionError):
                assert len(set(contents(out).values())) <= 1
        folders.settle(out)
        assert contents(out) in (OLD, NEW) and manifests.listed(out) and not manifests.changed(out)
        outcomes.append(contents(out) == NEW)
        if next(calls) <= step:
            break
    assert len(outcomes) > 10 and {True, False} == set(outcomes)


def test_a_locked_file_is_named_and_the_finished_fit_is_kept(fitted, tmp_path, monkeypatch):
    out, replace = shutil.copytree(fitted, tmp_path / "fit"), os.replace

    def locked(source, target):
        if Path(source) == out / "summary.csv":
            raise PermissionError(errno.EACCES, "In use", str(source))
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", locked)
        with pytest.raises(InputError, match=r"Cannot replace \S*summary.csv.*unsaved-result"):
            bayesc.fit("fire-interval", FIRES, seed=2, out=out)
    assert [bayesc.load(path).settings["seed"] for path in (out, out / folders.UNSAVED)] == [1, 2]
    monkeypatch.setattr(fitting, "run", None)
    assert bayesc.fit("fire-interval", FIRES, seed=2, out=out).settings["seed"] == 2
    assert not (out / folders.UNSAVED).exists() and not manifests.changed(out)


@pytest.mark.parametrize("name", ["report.html", "result.json", "tables/summary.docx"])
def test_what_can_be_made_again_is(fitted, tmp_path, no_sampling, name):
    (out := shutil.copytree(fitted, tmp_path / "fit")).joinpath(name).write_bytes(b"")
    assert bayesc.load(out).summary.equals(bayesc.fit("fire-interval", FIRES, out=out).summary)
    assert (out / name).stat().st_size and not manifests.changed(out)
    assert manifests.files_in(out) == manifests.files_in(fitted)


@pytest.mark.parametrize(
    ("name", "read"), [("fit/posterior.nc", bayesc.load), ("landscape/draws.nc", stored.read_draws)]
)
def test_zeroed_draws_are_found_on_opening(tmp_path, name, read):
    path = shutil.copytree(FIXTURES / "format-1", tmp_path / "old") / name
    raw = path.read_bytes()
    path.write_bytes(raw[: len(raw) // 2] + bytes(8192) + raw[len(raw) // 2 + 8192 :])
    with pytest.raises(InputError, match="damaged"):
        read(path.parent)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["format-1/fit", "format-2", "release-0.4.0/fits/fire"])
def test_an_earlier_releases_result_can_be_replaced(tmp_path, name):
    out = shutil.copytree(FIXTURES / name, tmp_path / "old")
    if not manifests.read(out):
        bayesc.report(out)
    bayesc.fit("fire-interval", FIRES, draws=500, out=out)
    assert bayesc.load(out).settings["draws"] == 500 and not manifests.changed(out)


@pytest.mark.parametrize("kept", [0, 200, None])
def test_a_fit_whose_manifest_is_lost_is_not_taken_as_whole(fitted, tmp_path, capsys, kept):
    out = shutil.copytree(fitted, tmp_path / "fit")
    manifest = out / manifests.MANIFEST
    if kept is None:
        manifest.unlink()
    else:
        manifest.write_bytes(manifest.read_bytes()[:kept])
    for use in (bayesc.load, bayesc.report, lambda out: bayesc.fit("fire-interval", FIRES, out=out)):
        with pytest.raises(InputError, match=r"manifest\.json is damaged or missing"):
            use(out)
    assert bayesc.load(shutil.copy(out / "posterior.nc", tmp_path)).summary.equals(bayesc.load(fitted).summary)
    assert "could not be checked" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="it has no flock, and no modes")
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_drive_without_locks_gets_a_result_with_ordinary_permissions(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, "no locks")

    monkeypatch.setattr("fcntl.flock", refuse)
    (tmp_path / "plain").mkdir()
    with folders.staged(tmp_path / "out") as stage:
        assert stage.parent.stat().st_mode == (tmp_path / "plain").stat().st_mode
        (stage / "a.csv").write_text("new")
        manifests.write({"format_version": 4}, stage)
    assert contents(tmp_path / "out") == {"a.csv": "new"}


def test_a_second_run_is_told_that_the_folder_is_in_use(tmp_path):
    with folders.staged(tmp_path) as stage, ThreadPoolExecutor(1) as other:
        with pytest.raises(InputError, match="in use"):
            other.submit(bayesc.legacy_carbon, out=tmp_path).result()
        manifests.write({"format_version": 4}, stage)


def processes_in(folder):
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        try:
            found += [process.name] * ((process / "cwd").resolve(strict=True) == folder)
        except OSError:
            continue
    return found


@posix
@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, getattr(signal, "SIGKILL", 9)])
def test_all_work_stops_with_the_run_and_the_next_clears_what_is_left(tmp_path, monkeypatch, number):
    (temporary := tmp_path / "temporary").mkdir()
    script = "import time, pathlib\ndef analyse(study):\n    pathlib.Path('{}.begun').touch()\n    time.sleep(300)"
    for name in "ab":
        (tmp_path / f"{name}.py").write_text(script.format(name))
    command = [sys.executable, "-m", "bayesc", "run", "a.py", "b.py", "--workers", "2"]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | {"TMPDIR": str(temporary)}) as run:
        while len(list(tmp_path.glob("*.begun"))) < 2 and run.poll() is None:
            time.sleep(0.1)
        run.send_signal(number)
    for _ in range(100):
        time.sleep(0.1 * bool(processes_in(tmp_path)))
    assert not processes_in(tmp_path) and run.returncode in (-number, 128 + number)
    monkeypatch.setattr("tempfile.tempdir", str(temporary))
    with folders.claimed(tmp_path / "results") as out:
        pass
    assert not list(temporary.glob("bayesc*")) and not (out.exists() and list(out.iterdir()))


def test_a_name_that_standard_output_cannot_spell(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert cli("init", tmp_path / "Łódź").status == 0 and (tmp_path / "Łódź" / "analysis.py").exists()


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: bayesc.plan(fit, plots=10**9),
        lambda fit: bayesc.predict(fit, range(20_000)),
        lambda fit: bayesc.contrast(fit, "moss", ages=range(20_000)),
        lambda fit: bayesc.validate("ik", simulations=10**9),
    ],
)
def test_limits_are_stated_at_once(call):
    with pytest.raises(InputError, match="over the limit"):
        call(FIXTURES / "release-0.4.0" / "fits" / "moss")
