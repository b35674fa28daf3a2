"""Prior files: TOML, checked, laid over the defaults and converted to the data's unit."""

import itertools
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from pydantic import Field, StrictInt

from bayesc.core import progress, resources
from bayesc.core.errors import InputError, nearest, require_format
from bayesc.data import cells, units
from bayesc.data.tables.usage import looks_like
from bayesc.priors.distributions import Prior
from bayesc.priors.entries import Keys, Written, as_table
from bayesc.priors.system_files import DeclaredSystem, take_system

type PriorSource = str | Path | Mapping[str, Any] | list[PriorSource] | None


class _Curve(Keys):
    formula: str | None = Field(None, description='a formula in quotation marks, such as "a * age / (b + age)"')
    axis: str | None = Field(None, description="a column's name in quotation marks")
    axis_unit: str | None = Field(None, description='a unit in quotation marks, such as "cm"')


class _Sections(Keys):
    """The keys of a prior file that are neither priors nor part of a system."""

    format_version: StrictInt = Field(1, description="a whole number without quotation marks, as in format_version = 1")
    curve: dict[str, Any] | str = Field({}, description='a table, with formula = "…" under [curve]')
    scenarios: dict[str, dict[str, Any]] = Field({}, description="a table for each scenario, as [scenarios.NAME]")


@dataclass(frozen=True)
class PriorFile:
    """Entries by name. ``name.variant`` refines ``name``; `curve` is a custom curve's table.

    `system` has any pools and disturbances, whose numbers are among the entries. `scenarios` has the settings of each
    ``[scenarios.NAME]``. `settled` has the entries that have been looked up, and those of bundled files, which serve
    many fits.
    """

    entries: dict[str, Written] = field(default_factory=dict)
    curve: dict[str, str] = field(default_factory=dict)
    system: DeclaredSystem = field(default_factory=DeclaredSystem)
    scenarios: dict[str, Any] = field(default_factory=dict)
    settled: set[str] = field(default_factory=set, compare=False)

    @property
    def names(self) -> list[str]:
        """The entries' names, without their variants."""
        return list(dict.fromkeys(key.partition(".")[0] for key in self.entries))

    def find(self, name: str, variant: str | None = None) -> Written | None:
        """The entry for a variant, in any letter case, or else the general one."""
        wanted = f"{name}.{variant}".casefold()
        key = next((key for key in self.entries if key.casefold() == wanted), name)
        self.settled.add(key)
        return self.entries.get(key)

    def require_used(self) -> None:
        """Refuse an entry that nothing has looked up. Call it when the model has all its priors."""
        for key, item in self.entries.items():
            if key not in self.settled:
                raise InputError(
                    f"{item.where} would have no effect: with this form, table and options, the model has no such "
                    "parameter. Leave it out."
                )

    def require_known(self, names: Iterable[str], variants: Iterable[str] = ()) -> None:
        """Refuse a misspelt key. It must be among the `names`, whole or with one of the `variants` added."""
        known = list(names)
        refinements = list(variants)
        for key, item in self.entries.items():
            if key in known:
                continue
            name, _, variant = key.partition(".")
            if name not in known:
                raise InputError(f"{item.where} is not a prior of this model. {nearest(name, known)}")
            if variant and variant.casefold() not in map(str.casefold, refinements):
                raise InputError(f"{item.where}: '{variant}' is not known here. {nearest(variant, refinements)}")


def _flatten(table: Mapping[str, Any], source: str, prefix: str = "") -> Iterator[tuple[str, Written]]:
    for name, item in table.items():
        key = f"{prefix}{name}"
        nested = {inner: value for inner, value in as_table(item).items() if isinstance(value, Mapping)}
        plain = {inner: value for inner, value in as_table(item).items() if inner not in nested}
        if plain or not nested:
            yield key, Written.of(plain, f"{source}, [{key}]")
        yield from _flatten(nested, source, f"{key}.")


def _entries(pairs: Iterable[tuple[str, Written]]) -> dict[str, Written]:
    """Entries by name. One that is given twice is refused; the letter case of a variant does not tell it apart."""
    entries: dict[tuple[str, str], tuple[str, Written]] = {}
    for key, item in pairs:
        name, _, variant = key.partition(".")
        earlier = entries.get((name, variant.casefold()))
        if earlier:
            raise InputError(f"{item.where} gives again what {earlier[1].where} gives. Keep one.")
        entries[name, variant.casefold()] = key, item
    return dict(entries.values())


def _take_sections(table: dict[str, Any], name: str) -> _Sections:
    """Take out of a file's table what is no prior."""
    for key, section in itertools.product(table, ("format_version", "scenarios")):
        if looks_like(str(key), section) or str(key).casefold() == section != key:
            raise InputError(f"{name} has the unknown key '{key}'. Did you mean '{section}'?")
    sections = _Sections.checked({key: table.pop(key) for key in _Sections.model_fields if key in table}, name)
    require_format(name, sections.format_version)
    return sections


@lru_cache(maxsize=32)  # One command may read a file several times, and should speak of it once.
def _text(path: Path, raw: bytes) -> str:
    text, encoding = cells.decode(raw, path)
    if not encoding.casefold().startswith("utf") and not text.isascii():
        row, line = next((row, line) for row, line in enumerate(text.split("\n"), start=1) if not line.isascii())
        progress.say(
            f"{path.name} was read as {encoding} text, so that row {row} is: {line.strip()[:80]}\n"
            "If that looks wrong, save the file as UTF-8."
        )
    return text.translate(_TYPOGRAPHY)


def _located(source: str | Path) -> Path:
    """The user's file, or else the bundled one of that name."""
    path = Path(source)
    return path if path.is_file() or path.suffix else resources.bundled("priors", str(source))


def read_table(source: str | Path | Mapping[str, Any] | None, name: str = "priors") -> tuple[dict[str, Any], str]:
    """A file's keys and values as they are written, and what errors call it."""
    if source is None or isinstance(source, Mapping):
        return dict(source or {}), name
    path = _located(source)
    try:
        return tomllib.loads(_text(path, cells.read_bytes(path))), path.name
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path.name} is not valid TOML: {error}. A prior reads [k], then range = [0.01, 0.1]. A name with spaces "
            'goes in quotes, as in [deep_k."jack pine"].'
        ) from None


def read_priors(source: PriorSource, name: str = "priors") -> PriorFile:
    """Read a TOML file, a bundled file by name, or a mapping such as ``{"k": (0.001, 0.1)}``.

    In a list of these, later entries replace earlier ones. Errors know a mapping by this `name`.
    """
    if isinstance(source, list):
        files = [read_priors(item) for item in source]
        entries = {name: item for file in files for name, item in file.entries.items()}
        curves = {name: item for file in files for name, item in file.curve.items()}
        scenarios = {name: item for file in files for name, item in file.scenarios.items()}
        system = sum((file.system for file in files), DeclaredSystem())
        return PriorFile(entries, curves, system, scenarios, {key for file in files for key in file.settled})
    table, name = read_table(source, name)
    sections = _take_sections(table, name)
    curve = {"formula": sections.curve} if isinstance(sections.curve, str) else sections.curve
    curve = _Curve.checked(curve, f"{name}, [curve]").model_dump(exclude_none=True)
    system, numbers = take_system(table, name)
    entries = _entries([*numbers.items(), *_flatten(table, name)])
    is_bundled = isinstance(source, str | Path) and _located(source).is_relative_to(resources.folder("priors"))
    return PriorFile(entries, curve, system, sections.scenarios, set(entries) if is_bundled else set())


_TYPOGRAPHY = str.maketrans({"−": "-", "\u00a0": " "})


@dataclass(frozen=True)
class Priors:
    """A user's priors over the defaults."""

    defaults: PriorFile
    given: PriorFile

    @property
    def system(self) -> DeclaredSystem:
        """The pools and disturbances of both."""
        return self.defaults.system + self.given.system

    def written(self, name: str, variant: str | None = None) -> Written | None:
        """The entry that applies, if any does."""
        return self.given.find(name, variant) or self.defaults.find(name, variant)

    def get(
        self, name: str, unit: str | None = None, distribution: str | None = None, variant: str | None = None
    ) -> Prior:
        """One prior in `unit`. An entry that names no unit is in `unit`; both default to the bundled entry's."""
        written = self.written(name, variant)
        if written is None:
            raise InputError(f"There is no prior for '{name}'. Add [{name}] with range = [low, high] to --priors.")
        model = (self.defaults.find(name, variant) or written).entry
        usual = (
            "lognormal" if model.distribution in (None, "fixed", "capped", "loguniform") else str(model.distribution)
        )
        return written.prior(unit or units.require(model.unit or "1", written.where), distribution or usual)


def layered(defaults: Iterable[str], given: PriorSource) -> Priors:
    """Lay `given` over the bundled files named in `defaults`."""
    return Priors(read_priors([resources.bundled("priors", name) for name in defaults]), read_priors(given))
