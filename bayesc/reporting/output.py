"""A results folder: what is saved, and what is rendered from that."""

import hashlib
import re
from pathlib import Path

import matplotlib
import pandas as pd

from bayesc.core import folders, manifests, progress, storage
from bayesc.core.errors import InputError, require_format
from bayesc.core.records import PUBLISHED_COLUMNS, SOBOL_COLUMNS, Result, Table
from bayesc.core.version import FORMAT_VERSION
from bayesc.inference import stored
from bayesc.inference.fit import Fit
from bayesc.reporting import bibliography, diagnostic_figures, figure_files, fonts, page, tables
from bayesc.reporting.fits.result import describe

_LONG = ("differences", "areas", "totals", "projection", "stocks", "plot-details")
"""Tables by year or by plot run to thousands of rows, which only CSV is fit for."""
_AT_THE_TOP = (*_LONG, "alternatives")
_SAVED = ("result.json", "posterior.nc", "draws.nc")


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
    for table in (table for table in result.tables if table.name in _AT_THE_TOP):
        # The stocks carry the user's own columns, such as coordinates, with all their digits.
        texts[f"{table.name}.csv"] = tables.safe_csv(table.frame, 15 if table.name == "stocks" else 6)
    if result.methods:
        texts["methods.md"] = "\n\n".join(map(tables.markdown_text, result.methods)) + "\n"
        texts["references.bib"] = bibliography.bibtex(result.methods, result.citations)
    for name, text in texts.items():
        (stage / name).write_text(text, encoding="utf-8")
    checks = [(check.name, check.verdict, check.text, check.advice) for check in result.checks]
    extra = [
        Table(re.sub(r"\W+", "-", f"check {c.key}".replace("_", " ")), f"{c.name}. {c.text}", c.table)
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


def _warn_of_lacking_letters(result: Result, out: Path) -> None:
    lacking = sorted({letter for figure in result.figures for letter in fonts.choose(figure)[1]})
    if lacking:
        progress.say(
            f"Warning: Matplotlib knows no font with the letters {''.join(lacking[:20])}, so the figures show boxes. "
            f"Install one, such as Noto Sans CJK, delete Matplotlib's list of fonts in {matplotlib.get_cachedir()}, "
            f"and run: bayesc report {out}"
        )


def _render(result: Result, fit: Fit | None, stage: Path, out: Path) -> None:
    """Write the tables, figures, methods and page."""
    _require_plain_names(result)
    _warn_of_lacking_letters(result, out)
    _texts(result, fit, stage)
    (stage / "figures").mkdir(exist_ok=True)
    draws = fit and diagnostic_figures.needed(result.figures, fit.idata)
    for figure in result.figures:
        figure_files.write(figure, stage / "figures", draws)
    (stage / "report.html").write_text(page.render(page.section(result, stage, out)), encoding="utf-8")


def _fingerprint(result: Result, out: Path) -> str:
    """A hash of all that a result's folder is made from."""
    parts = [manifests.read(out / name).get("fingerprint") for name in result.parts]
    draws = (
        [] if result.draws is None else [hashlib.sha256(x.values.tobytes()).hexdigest() for x in result.draws.values()]
    )
    return storage.fingerprint([result.to_json(), parts, draws, storage.package_versions()])


def finish(result: Result, stage: Path, out: Path, fingerprint: str, fit: Fit | None = None) -> None:
    """Add a result's files and the manifest to a staging folder that will become `out`."""
    (stage / "result.json").write_text(result.to_json(), encoding="utf-8")
    if fit:
        fit.write(stage / "posterior.nc")
    elif result.draws is not None:
        storage.write_netcdf(result.draws.assign_attrs(format_version=FORMAT_VERSION), stage / "draws.nc")
    _render(result, fit, stage, out)
    manifest = {"format_version": FORMAT_VERSION, "versions": storage.package_versions(), "fingerprint": fingerprint}
    manifests.write(manifest | result.settings, stage)


def save(result: Result, out: Path, fit: Fit | None = None) -> None:
    """Save a result and its report, unless they are there already. Earlier results stay until all is written."""
    fingerprint = fit.settings["fingerprint"] if fit else _fingerprint(result, out)
    with folders.claimed(out):
        if fit is None:
            folders.require_no_fit(out)
            if folders.has(out, fingerprint) and not manifests.changed(out):
                return
        with folders.staged(out) as stage:
            finish(result, stage, out, fingerprint, fit)


def rebuild(folder: Path) -> Result:
    """Render a folder and its parts again from what they saved. A fit's result is made again if it is damaged."""
    folders.settle(folder)
    if not any((folder / name).is_file() for name in ("result.json", "posterior.nc")):
        raise InputError(f"{folder} holds no saved result. Give the --out folder of an earlier command.")
    manifest = manifests.read(folder)
    require_format(folder, manifest.get("format_version", FORMAT_VERSION))
    fit = stored.read(folder) if (folder / "posterior.nc").exists() else None
    result = (fit.result if fit.result.title else describe(fit)) if fit else Result.read(folder / "result.json")
    for part in result.parts:
        storage.require_plain_name(part)
        rebuild(folder / part)
    with folders.staged(folder, is_ours=not manifest) as stage:
        if fit and not fit.result.title:
            fit.result = result
            (stage / "result.json").write_text(result.to_json(), encoding="utf-8")
        _render(result, fit, stage, folder)
        saved = manifest.get("files") or [name for name in _SAVED if (folder / name).exists()]
        kept = tuple(name for name in saved if "/" not in name and not (stage / name).exists())
        for name in kept:
            manifests.require_whole(folder / name)
        manifests.write({"format_version": FORMAT_VERSION} | manifest, stage, kept)
    return result
