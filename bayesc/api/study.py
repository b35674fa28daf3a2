"""Run analysis scripts into one folder, under one report."""

import dataclasses
import gc
import os
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import filelock
import pandas as pd

from bayesc.api import fitting, helpers, scripts
from bayesc.api.fire_cycle import calibrate
from bayesc.api.fitting import Folder, saved
from bayesc.api.reading import ModelName
from bayesc.core import progress, resources, sharing, storage
from bayesc.core.errors import InputError, counted, listing
from bayesc.core.records import PUBLISHED_COLUMNS, Result, Table
from bayesc.data.tables.sheet import Source
from bayesc.inference.fit import Fit

_ORDER = (
    "thompson",
    "landscape",
    "deep_soil",
    "fire_interval",
    "moss",
    "moss_contrast",
    "trees",
    "tree_plan",
    "wood",
    "npp_age",
    "fen_core",
    "fire_cycle",
    "moss_spread",
    "necromass",
    "stands",
)
"""The order in which the bundled analyses read best."""


@dataclass
class Study:
    """What an analysis script is handed: where its results go, and the seed and draws of the whole run.

    With `out` None, fits are made in memory and nothing is written.
    """

    out: Path | None = None
    seed: int = 1
    draws: int = 1000
    _name: str = ""
    _made: dict[tuple[str, str], Fit | Result] = field(default_factory=dict, repr=False)
    _results: dict[Path, Result] = field(default_factory=dict, repr=False)
    _claims: Path | None = None

    def _claim(self, name: str, wait: bool = True) -> AbstractContextManager[object]:
        """Keep a run's other processes off a fit or an analysis."""
        return (
            filelock.FileLock(self._claims / f"{name}.lock", timeout=-1 if wait else 0)
            if self._claims
            else nullcontext()
        )

    def _folder(self, name: str) -> Path | None:
        storage.require_plain_name(name)
        return self.out and self.out / self._name / name

    def _fitted(self, name: str, method: Any, *arguments: Any, **options: Any) -> Fit:
        if not isinstance(found := self._made.get((self._name, name)), Fit):
            usual = {"seed": self.seed, "draws": self.draws, "refits": None if self.out else 0}
            folder = self._folder(name)
            with self._claim(f"{self._name}.{name}"):
                found = self._made[self._name, name] = method(*arguments, **usual | options, out=folder)
        return found

    def fit(self, name: str, model: ModelName, data: Source, **options: Any) -> Fit:
        """`bayesc.fit` into the subfolder `name`. Each name is fitted once in a run."""
        return self._fitted(name, fitting.fit, model, data, **options)

    def calibrate(self, name: str, data: Source, **options: Any) -> Fit:
        """`bayesc.calibrate` into the subfolder `name`."""
        return self._fitted(name, calibrate, data, **options)

    def fit_of(self, analysis: str | Path) -> Fit:
        """The main fit of another analysis: what its function ``fit(study)`` returns."""
        return scripts.load(analysis).fit(dataclasses.replace(self, _name=scripts.find(analysis).stem))

    def result_of(self, analysis: str | Path) -> Result:
        """The result of another analysis, which is run once."""
        return self._result(scripts.find(analysis))

    def _result(self, path: Path, wait: bool = True) -> Result:
        if path not in self._results:
            with self._claim(path.stem, wait):
                done = self._claims and self._claims / f"{path.stem}.done"
                if done and self.out and done.exists():
                    self._results[path] = result = Result.read(self.out / path.stem / "result.json")
                    result.draws = (
                        storage.read_draws(folder)
                        if "draws.nc" in storage.read_manifest(folder := self.out / path.stem)["files"]
                        else None
                    )
                else:
                    progress.say(f"Analysis: {path.stem}")
                    self._results[path] = self._analyse(path)
                    if done:
                        done.touch()
        return self._results[path]

    def _take_free(self, paths: Iterable[Path]) -> None:
        """Run each of these analyses that no other process has begun."""
        for path in paths:
            with suppress(filelock.Timeout):
                self._result(path, wait=False)

    def add(self, name: str, result: Result) -> Result:
        """Save a further result in the subfolder `name`, and fold it into this analysis's report."""
        self._made[self._name, name] = saved(result, self._folder(name))
        return result

    def _analyse(self, path: Path) -> Result:
        if not hasattr(script := scripts.load(path), "analyse"):
            raise InputError(f"{path} has no function analyse(study). See the script that 'bayesc init' writes.")
        result = script.analyse(dataclasses.replace(self, _name=path.stem))
        if not isinstance(result, Result):
            raise InputError(f"{path}: analyse(study) must return a bayesc.Result.")
        parts = {name: part for (analysis, name), part in self._made.items() if analysis == path.stem}
        result.parts = [*result.shown, *(name for name in parts if name not in result.shown)]
        if unknown := set(result.shown) - set(parts):
            raise InputError(
                f"{path}: 'shown' names {listing(unknown)}, which it did not make. Choose from: {listing(parts)}."
            )
        return saved(result, self.out and self.out / path.stem)


def _overview(results: dict[str, Result], study: Study, title: str) -> Result:
    top = Result(
        title, [text for result in results.values() for text in result.findings[: result.lead]], parts=list(results)
    )
    assert study.out
    own = [(name, part) for name, result in results.items() for part in result.parts]
    parts = [Result.read(study.out / name / part / "result.json") for name, part in own]
    parts += [part.result for key, part in study._made.items() if isinstance(part, Fit) and key not in own]
    for result in (*results.values(), *parts):
        top.published += result.published
        top.sobol += result.sobol
        top.checks += [check for check in result.checks if check.verdict == "fail"]
    if top.published:
        table = pd.DataFrame(top.published, columns=PUBLISHED_COLUMNS)
        top.findings.append(
            f"Of {counted(len(table), 'published number')}, {table.agrees.sum()} agree with ours and "
            f"{(~table.agrees).sum()} do not. The last section lists them all."
        )
        for name, rows, words in (
            ("differing", table[~table.agrees], "that differ from"),
            ("agreeing", table[table.agrees], "that agree with"),
        ):
            caption = f"Published numbers {words} ours, with our 95% equal-tailed intervals."
            top.tables += [Table(f"published-{name}", caption, rows.drop(columns="agrees"))] * (len(rows) > 0)
    top.settings = {"analyses": list(results), "seed": study.seed, "draws": study.draws}
    return top


def assist(out: str, seed: int, draws: int, claims: str, paths: list[str]) -> None:
    """A helper's part in a run. An error is left for the run itself to meet, and to report."""
    gc.set_threshold(200_000, 5, 5)
    study, run = Study(Path(out), seed, draws, _claims=Path(claims)), os.getppid()
    with suppress(Exception, KeyboardInterrupt):
        study._take_free(Path(path) for path in paths if os.getppid() == run)


def run(
    analyses: Sequence[str | Path] | str | Path = (),
    *,
    out: Folder = "results",
    seed: int = 1,
    draws: int = 1000,
    workers: int | None = None,
) -> Result:
    """Run bundled analyses by name, or your own scripts by path; all the bundled ones if none is named.

    A script defines ``analyse(study)``, which returns a `Result`. Finished fits in `out` are reused.
    `workers` processes share the analyses, with the same results: by default two for bundled ones, and one for yours.
    """
    named = [analyses] if isinstance(analyses, str | Path) else list(analyses)
    everything = dict.fromkeys([*_ORDER, *resources.names("analyses")])
    paths = list(dict.fromkeys(scripts.find(name) for name in named or everything))
    if len({path.stem for path in paths}) < len(paths):
        raise InputError("Two of the scripts have one name, so they would share a folder. Rename one.")
    bundled = all(path.parent == resources.folder("analyses") for path in paths)
    if (count := min(2 if bundled else 1, sharing.cores()) if workers is None else workers) < 1:
        raise InputError(f"--workers is {workers}. Give 1 or more.")
    folder = storage.output_folder(out)
    # The helpers start from the far end of the list, so that they seldom wait for the same fits.
    with helpers.started(min(count, len(paths)) - 1, folder, seed, draws, paths[::-1]) as claims:
        (study := Study(folder, seed, draws, _claims=claims))._take_free(paths)
        results = {path.stem: study.result_of(path) for path in paths}
    title = "Carbon analysis" if named else "Forest and soil carbon: a Bayesian re-analysis of five studies"
    return saved(_overview(results, study, title), out)
