"""A results folder: what is saved, and what is rendered from that."""

import hashlib
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayesc.core import sharing, storage
from bayesc.core.errors import InputError, require_format
from bayesc.core.records import PUBLISHED_COLUMNS, SOBOL_COLUMNS, Result, Table
from bayesc.core.version import FORMAT_VERSION
from bayesc.inference import stored
from bayesc.inference.fit import Fit
from bayesc.reporting import diagnostic_figures, figure_files, page, tables

_REFERENCES = Path(__file__).with_name("references.bib")
_LONG = ("totals", "projection")
"""Yearly tables run to thousands of rows, which only CSV is fit for."""


def _bibliography(keys: list[str]) -> str:
    entries = re.split(r"\n(?=@)", _REFERENCES.read_text(encoding="utf-8"))
    return "\n".join(entry for entry in entries if re.split("[{,]", entry)[1] in keys)


def _require_plain_names(result: Result) -> None:
    for names in ([table.name for table in result.tables], [figure.name for figure in result.figures]):
        for name in names:
            storage.require_plain_name(name)
            if names.count(name) > 1:
                raise InputError(f"Two tables or figures are called '{name}'. Rename one.")


def _texts(result: Result, fit: Fit | None, stage: Path) -> None:
    """Write the tables and the methods."""
    texts = {"summary.csv": tables.safe_csv(fit.summary)} if fit else {}
    for name, rows, columns in (
        ("published", result.published, PUBLISHED_COLUMNS),
        ("sobol", result.sobol, SOBOL_COLUMNS),
    ):
        if rows or result.settings.get("analyses"):
            texts[f"{name}.csv"] = tables.safe_csv(pd.DataFrame(rows, columns=columns))
    for table in (table for table in result.tables if table.name in _LONG):
        texts[f"{table.name}.csv"] = tables.safe_csv(table.frame)
    if result.methods:
        texts["methods.md"] = "\n\n".join(map(tables.markdown_text, result.methods)) + "\n"
        texts["references.bib"] = _bibliography(result.citations)
    for name, text in texts.items():
        (stage / name).write_text(text, encoding="utf-8")
    checks = [(check.name, check.verdict, check.text, check.advice) for check in result.checks]
    extra = [
        Table(re.sub(r"\W+", "-", f"check {c.name}".lower()), f"{c.name}. {c.text}", c.table)
        for c in result.checks
        if c.table is not None
    ]
    if checks:
        extra.append(
            Table(
                "checks",
                "Checks and their verdicts.",
                pd.DataFrame(checks, columns=["check", "verdict", "finding", "advice"]),
            )
        )
    tables.write([table for table in result.tables if table.name not in _LONG] + extra, stage / "tables")


def _render(
    result: Result, fit: Fit | None, stage: Path, out: Path, first: Callable[[], object] = lambda: None
) -> None:
    """Write the tables, figures, methods and page. The figures are drawn while `first` is done."""
    _require_plain_names(result)
    (stage / "figures").mkdir(exist_ok=True)
    draws = fit and diagnostic_figures.needed(result.figures, fit.idata)
    slowest_first = sorted(result.figures, key=lambda figure: not figure.main)
    tasks = [partial(figure_files.write, figure, stage / "figures", draws) for figure in slowest_first]
    sharing.run([first, partial(_texts, result, fit, stage)], tasks)
    (stage / "report.html").write_text(page.render(page.section(result, stage, out)), encoding="utf-8")


def _fingerprint(result: Result, out: Path) -> str:
    """A hash of all that a result's folder is made from."""
    parts = [storage.read_manifest(out / name).get("fingerprint") for name in result.parts]
    draws = (
        [] if result.draws is None else [hashlib.sha256(x.values.tobytes()).hexdigest() for x in result.draws.values()]
    )
    return storage.fingerprint([result.to_json(), parts, draws, storage.package_versions()])


def finish(result: Result, stage: Path, out: Path, fingerprint: str, fit: Fit | None = None) -> None:
    """Add a result's files and the manifest to a staging folder that will become `out`."""

    def store() -> None:
        (stage / "result.json").write_text(result.to_json(), encoding="utf-8")
        if fit:
            fit.write(stage / "posterior.nc")
        elif result.draws is not None:
            storage.write_netcdf(result.draws.assign_attrs(format_version=FORMAT_VERSION), stage / "draws.nc")

    _render(result, fit, stage, out, store)
    hashes = {
        name: storage.file_hash(stage / name)
        for name in ("result.json", "posterior.nc", "draws.nc")
        if (stage / name).exists()
    }
    manifest = {"format_version": FORMAT_VERSION, "versions": storage.package_versions(), "hashes": hashes}
    _write_manifest(manifest | {"fingerprint": fingerprint} | result.settings, stage)


def _write_manifest(manifest: dict[str, Any], stage: Path, kept: tuple[str, ...] = ()) -> None:
    files = {path.relative_to(stage).as_posix() for path in stage.rglob("*") if path.is_file()}
    text = storage.dumps(manifest | {"files": sorted(files.union(kept))}, indent=1)
    (stage / "manifest.json").write_text(text, encoding="utf-8")


def require_no_fit(out: Path) -> None:
    """Refuse to put another kind of result in a fit's folder."""
    if (out / "posterior.nc").exists():
        raise InputError(f"{out} holds a fit, whose report this would replace. Give another --out.")


def save(result: Result, out: Path, fit: Fit | None = None) -> None:
    """Save a result and its report, unless they are there already. Earlier results stay until all is written."""
    fingerprint = fit.settings["fingerprint"] if fit else _fingerprint(result, out)
    if fit is None:
        require_no_fit(out)
        if storage.holds(out, fingerprint):
            return
    with storage.staged(out) as stage:
        finish(result, stage, out, fingerprint, fit)


def rebuild(folder: Path) -> Result:
    """Render a folder and its parts again from what they saved."""
    if not (folder / "result.json").is_file():
        raise InputError(f"{folder} holds no saved result. Give the --out folder of an earlier command.")
    result, manifest = Result.read(folder / "result.json"), storage.read_manifest(folder)
    require_format(folder, manifest.get("format_version", FORMAT_VERSION))
    for part in result.parts:
        storage.require_plain_name(part)
        rebuild(folder / part)
    fit = stored.read(folder) if (folder / "posterior.nc").exists() else None
    with storage.staged(folder) as stage:
        _render(result, fit, stage, folder)
        kept = tuple(name for name in manifest.get("files", ()) if "/" not in name)
        _write_manifest({"format_version": FORMAT_VERSION} | manifest, stage, kept)
    return result
