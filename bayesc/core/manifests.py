"""A results folder's manifest: which files are ours, and whether they are as they were written."""

import hashlib
import json
from pathlib import Path, PurePosixPath
from typing import Any

from bayesc.core import storage
from bayesc.core.errors import InputError

MANIFEST = "manifest.json"
_TEXTS = (".json", ".csv", ".md", ".tex", ".bib", ".html")


def read(folder: Path) -> dict[str, Any]:
    """A folder's manifest; empty if it has none of ours that can be read."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    is_ours = isinstance(manifest, dict) and "format_version" in manifest and isinstance(manifest.get("files"), list)
    return manifest if is_ours else {}


def listed(folder: Path) -> list[str]:
    """The files that the manifest vouches for, and then itself. None lies outside the folder."""
    manifest = read(folder)
    names = [*map(str, manifest["files"]), MANIFEST] if manifest else []
    return [name for name in names if not (PurePosixPath(name).is_absolute() or ".." in name or {*"\\:"} & {*name})]


def files_in(folder: Path) -> list[str]:
    """The files under a folder, with the manifest last."""
    names = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    return sorted(names, key=MANIFEST.__eq__)


def write(manifest: dict[str, Any], stage: Path, kept: tuple[str, ...] = ()) -> None:
    """List and hash a finished folder's files. Those that are `kept` stay where they are, with their hashes."""
    hashes = {name: digest for name, digest in manifest.get("hashes", {}).items() if name in kept}
    hashes |= {name: storage.file_hash(stage / name) for name in files_in(stage)}
    text = storage.dumps(manifest | {"hashes": hashes, "files": sorted({*hashes, *kept})}, indent=1)
    (stage / MANIFEST).write_text(text, encoding="utf-8")


def _has_hash(path: Path, digest: str) -> bool:
    """Git may have changed a text's line ends, which is no damage."""
    is_same = storage.file_hash(path) == digest
    if is_same or path.suffix not in _TEXTS:
        return is_same
    lines = path.read_bytes().replace(b"\r\n", b"\n")
    return any(hashlib.sha256(lines.replace(b"\n", end)).hexdigest() == digest for end in (b"\n", b"\r\n"))


def changed(folder: Path, names: list[str] | None = None) -> list[str]:
    """Of the listed files, or of some, those that are not as written. Formats 1 to 3 hashed only the saved ones."""
    hashes = read(folder).get("hashes", {})
    ours = listed(folder)

    def is_whole(name: str) -> bool:
        path = folder / name
        if not path.is_file():
            return False
        return _has_hash(path, hashes[name]) if name in hashes else path.stat().st_size > 0

    return [name for name in (ours if names is None else names) if name in ours and not is_whole(name)]


def is_lost(folder: Path) -> bool:
    """Whether a folder that holds a whole result has no manifest that can be read. Draws copied alone never had one."""
    has_draws = any((folder / name).is_file() for name in ("posterior.nc", "draws.nc"))
    is_whole_folder = any((folder / name).is_file() for name in ("report.html", MANIFEST))
    return has_draws and is_whole_folder and not read(folder)


def require_whole(path: Path) -> None:
    """Refuse a saved file that cannot be made again, if it has changed or its manifest is lost."""
    if not path.is_file():
        return
    if is_lost(path.parent):
        raise InputError(
            f"{path.parent / MANIFEST} is damaged or missing, as after a copy that was cut short, so {path.name} "
            f"cannot be checked. Restore the folder, or run its command again. To use {path.name} unchecked, copy it "
            "alone into a new folder."
        )
    if changed(path.parent, [path.name]):
        raise InputError(f"{path} is damaged: it has changed since it was saved. Restore it, or run its command again.")
