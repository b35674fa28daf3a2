"""Folders: start one, find the bundled data, rebuild a report."""

import shutil
from pathlib import Path
from typing import TYPE_CHECKING

from bayesc.core import resources, storage
from bayesc.core.errors import InputError, listing

if TYPE_CHECKING:
    from bayesc.core.records import Result

_STARTER = Path(__file__).with_name("starter")


def dataset(name: str) -> Path:
    """The file of a bundled data set, such as "harden_moss"."""
    return resources.bundled("datasets", name)


def init(folder: str | Path) -> list[Path]:
    """Write an editable analysis with its priors and sample data. No existing file is replaced."""
    sources = {path.name: path for path in sorted(_STARTER.iterdir()) if path.is_file()}
    sources |= {
        "moss.csv": dataset("harden_moss"),
        "trees.csv": dataset("thompson_biomass"),
        "core.csv": dataset("harden_fen_core"),
    }
    if taken := [name for name in sources if (Path(folder) / name).exists()]:
        raise InputError(f"{folder} already holds {listing(taken)}. Give a new folder.")
    target = storage.output_folder(folder)
    return [shutil.copyfile(source, target / name) for name, source in sources.items()]


def report(folder: str | Path) -> "Result":
    """Rebuild the tables, figures, methods and HTML of a results folder, without sampling."""
    from bayesc.reporting import output

    return output.rebuild(Path(folder))
