"""A results folder holds one whole result, has one writer at a time, and loses no file of the user's.

A result is written into a staging folder. That is renamed to ``.replacing/new``; the old files move out; the new ones
move in. An error undoes those moves. After a kill, whoever opens the folder next finishes them.
"""

import secrets
import shutil
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import filelock

from bayesc.core import manifests, progress, scratch
from bayesc.core.errors import InputError, listing
from bayesc.core.manifests import MANIFEST

UNSAVED = "unsaved-result"
_STAGE = ".staging-"
_REPLACING = ".replacing"
_LOCK = ".bayesc-lock"
_CLEARED = "cleared"
_held: set[tuple[int, Path]] = set()


def make(out: str | Path) -> Path:
    """Make a folder and try to write in it, so that a bad path fails before the long work."""
    path = Path(out)
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        raise InputError(f"Cannot write in the folder {path}: {error.strerror}. Give another --out.") from error
    return path


def require_free(out: Path, names: Iterable[str]) -> None:
    """Refuse if anything that our manifest does not list stands where one of these files would go."""
    ours = {name.casefold() for name in manifests.listed(out)}
    in_the_way: dict[str, None] = {}
    for name in names:
        path = out / name
        if path.is_dir() or ((path.exists() or path.is_symlink()) and name.casefold() not in ours):
            in_the_way[name] = None
        elif path.parent.exists() and not path.parent.is_dir():
            in_the_way[path.parent.name] = None
    if in_the_way and manifests.is_lost(out):
        raise InputError(
            f"{out} holds a result whose {MANIFEST} is damaged or missing, so bayesc cannot tell its own files from "
            "yours. Move the folder away, or give another --out."
        )
    if in_the_way:
        raise InputError(
            f"{out} already has {listing(in_the_way)}, which bayesc did not write and would replace. Move "
            f"{'them' if len(in_the_way) > 1 else 'it'}, or give another --out."
        )


def require_no_fit(out: Path) -> None:
    """Refuse to put another kind of result in a fit's folder."""
    if (out / "posterior.nc").exists():
        raise InputError(f"{out} holds a fit, whose report this would replace. Give another --out.")


def require_kept(out: Path, inputs: Iterable[Any]) -> None:
    """Refuse an input that is one of the files that a new result would replace."""
    ours = {(out / name).resolve() for name in manifests.listed(out)}
    for given in (item for item in inputs if isinstance(item, str | Path) and Path(item).suffix):
        if Path(str(given).replace("\0", "")).resolve() in ours:
            raise InputError(f"{given} is part of the result in {out}, which this would replace. Give another --out.")


@contextmanager
def _locked(out: Path, patience: float) -> Iterator[None]:
    holder = (threading.get_ident(), out.resolve())
    if holder in _held:
        yield
        return
    with ExitStack() as stack:
        try:
            is_locked = scratch.hold(filelock.FileLock(out / _LOCK, timeout=patience), stack)
        except filelock.Timeout:
            raise InputError(f"{out} is in use by another run of bayesc. Wait for it, or give another --out.") from None
        _held.add(holder)
        try:
            if (out / _REPLACING).exists():
                _move_in(out)
            for abandoned in out.glob(f"{_STAGE}*") if is_locked else ():
                shutil.rmtree(abandoned, ignore_errors=True)
            yield
        finally:
            _held.discard(holder)
            with suppress(OSError):
                (out / _LOCK).unlink()


@contextmanager
def claimed(out: str | Path) -> Iterator[Path]:
    """Keep other runs out of a folder. It is made if need be, and removed again if nothing is then written."""
    is_new = not Path(out).exists()
    folder = make(out)
    scratch.sweep()
    try:
        with _locked(folder, 0):
            yield folder
    finally:
        if is_new:
            with suppress(OSError):
                folder.rmdir()


def settle(folder: Path) -> None:
    """Before a folder is read, let any replacement in it end."""
    if (folder / _REPLACING).exists():
        with _locked(folder, 30):
            pass


def _move(names: Iterable[str], source: Path, target: Path) -> None:
    for name in (name for name in names if (source / name).is_file()):
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).replace(target / name)


def _new_stage(out: Path) -> Path:
    """An empty folder with the permissions of any other. On Windows, what `mkdtemp` makes stays private when moved."""
    stage = out / f"{_STAGE}{secrets.token_hex(4)}"
    stage.mkdir()
    return stage


def _discard(work: Path) -> None:
    """Delete a folder so that no half of it is ever taken for a whole."""
    aside = _new_stage(work.parent)
    work.replace(aside / "done")
    shutil.rmtree(aside, ignore_errors=True)


def _move_in(out: Path) -> None:
    """Replace the old files by the new, from wherever that had got to. The two are never in the folder together."""
    work = out / _REPLACING
    new = work / "new"
    old = work / "old"
    if not (work / _CLEARED).exists():
        stays = set(manifests.listed(new)) - set(manifests.files_in(new))
        outgoing = [*manifests.listed(old), *manifests.listed(out), *manifests.files_in(new)]
        _move((name for name in reversed(dict.fromkeys(outgoing)) if name not in stays), out, old)
        (work / _CLEARED).touch()
    _move(manifests.files_in(new), new, out)
    _discard(work)


def _move_back(out: Path, names: list[str]) -> None:
    work = out / _REPLACING
    if (work / _CLEARED).exists():
        _move((name for name in reversed(names) if not (work / "new" / name).exists()), out, work / "new")
        (work / _CLEARED).unlink()
    _move(manifests.files_in(work / "old"), work / "old", out)


def _keep_edits(out: Path, outgoing: list[str]) -> None:
    """Copy aside any table, figure or text of ours that has been changed, since that may be the user's work."""
    for name in manifests.changed(out, outgoing):
        path = out / name
        if path.suffix not in (".nc", ".json") and path.is_file() and path.read_bytes().strip(b"\0"):
            copies = (path.with_name(f"edited-{f'{i}-' if i > 1 else ''}{path.name}") for i in count(1))
            copy = next(each for each in copies if not each.exists())
            shutil.copy2(path, copy)
            progress.say(f"{path} has been changed since it was written, so it is kept as {copy.name}.")


def _set_aside(finished: Path, out: Path) -> Path:
    """Keep a finished result that could not take its place."""
    names = (out / f"{UNSAVED}{f'-{i}' if i > 1 else ''}" for i in count(1))
    return finished.replace(next(path for path in names if not path.exists()))


def replace_with(finished: Path, out: Path, is_ours: bool = False) -> None:
    """Put a finished folder's files in place of the result in `out`. If all there `is_ours`, no manifest is asked."""
    names = manifests.files_in(finished)
    work = out / _REPLACING
    try:
        require_free(out, [] if is_ours else names)
    except InputError as error:
        raise InputError(f"{error} The new result is kept in {_set_aside(finished, out)}.") from None
    stays = set(manifests.listed(finished)) - set(names)
    _keep_edits(out, [name for name in manifests.listed(out) if name not in stays])
    ready = _new_stage(out) / "ready"
    ready.mkdir()
    finished.replace(ready / "new")
    ready.replace(work)
    ready.parent.rmdir()
    try:
        _move_in(out)
    except OSError as error:
        if not (work / "new" / MANIFEST).exists():
            return  # All is in place, and the next run clears what is left.
        _move_back(out, names)
        kept = _set_aside(work / "new", out)
        _discard(work)
        locked = next((path for path in (error.filename, error.filename2) if path and _REPLACING not in str(path)), out)
        raise InputError(
            f"Cannot replace {locked}: {error.strerror}. Close any program that has it open, and run this again. The "
            f"earlier result is whole, and the new one is kept in {kept}."
        ) from error
    except BaseException:
        if work.exists():
            _move_in(out)
        raise


@contextmanager
def staged(out: Path, is_ours: bool = False) -> Iterator[Path]:
    """Yield an empty folder whose files, with their manifest, replace the result in `out` once all are written."""
    with claimed(out):
        stage = _new_stage(out)
        try:
            finished = stage / "result"
            finished.mkdir()
            yield finished
            replace_with(finished, out, is_ours)
        finally:
            shutil.rmtree(stage, ignore_errors=True)


def has(out: Path, fingerprint: str) -> bool:
    """Whether a folder's result has this fingerprint. One that was set aside there is put in its place first."""
    for kept in out.glob(f"{UNSAVED}*"):
        if manifests.read(kept).get("fingerprint") == fingerprint and not manifests.changed(kept):
            with claimed(out):
                replace_with(kept, out)
    return manifests.read(out).get("fingerprint") == fingerprint
