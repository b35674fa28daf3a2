"""Prior files: TOML, checked, laid over the defaults and converted to the data's unit."""

import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from bayesc.core import progress, resources
from bayesc.core.errors import InputError, nearest, require_choice, require_format
from bayesc.data import cells, units
from bayesc.priors.distributions import DISTRIBUTIONS, Prior

type PriorSource = str | Path | Mapping[str, Any] | list[PriorSource] | None


class _Entry(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    distribution: str | None = None
    range: tuple[float, float] | None = None
    value: float | None = None
    unit: str | None = None
    source: str = "set by the user"
    reason: str = ""


@dataclass(frozen=True)
class Written:
    """One entry of a prior file as it stands, and where."""

    entry: _Entry
    where: str

    def prior(self, unit: str, distribution: str) -> Prior:
        """Check the entry and convert it to `unit`. `distribution` serves if it names none."""
        entry, where = self.entry, self.where
        if (entry.range is None) == (entry.value is None):
            raise InputError(f"{where}: give either range = [low, high], the central 95%, or value = x to fix it.")
        lower, upper = entry.range or (float(entry.value or 0),) * 2
        own = units.require(entry.unit, where) if entry.unit else unit
        if (scale := units.factor(own, unit)) is None:
            raise InputError(f"{where} is in {own}, but {unit} is needed. Give this prior in {unit} with --priors.")
        name = "fixed" if entry.range is None else (entry.distribution or distribution).lower().replace("-", "")
        require_choice(f"distribution in {where}:", name, DISTRIBUTIONS)
        prior = Prior(name, lower, upper, own, entry.source, entry.reason).rescaled(scale, unit)
        if entry.range and (prior.fixed or not lower < upper):
            raise InputError(f"{where}: a range needs its lower end first. To fix the parameter, write value = x.")
        if name in ("lognormal", "logitnormal", "beta") and prior.lower <= 0:
            raise InputError(f"{where}: a {name} range must start above 0. Use a small positive number.")
        if name in ("logitnormal", "beta") and prior.upper >= 1:
            raise InputError(f'{where}: a {name} range must end below 1. Write fractions, or unit = "percent".')
        if distribution != "normal" and prior.lower < 0:
            raise InputError(f"{where} cannot be negative. Correct it.")
        if distribution in ("logitnormal", "beta") and prior.upper > 1:
            raise InputError(f'{where} is a fraction and cannot pass 1. Correct it, or add unit = "percent".')
        return prior


@dataclass(frozen=True)
class PriorFile:
    """Entries by name. ``name.variant`` refines ``name``; `curve` is a custom curve's table."""

    entries: dict[str, Written] = field(default_factory=dict)
    curve: dict[str, str] = field(default_factory=dict)

    def find(self, name: str, variant: str | None = None) -> Written | None:
        """The entry for a variant, in any letter case, or else the general one."""
        wanted = f"{name}.{variant}".casefold()
        special = (item for key, item in self.entries.items() if key.casefold() == wanted)
        return next(special, self.entries.get(name))

    def require_known(self, names: Iterable[str], variants: Iterable[str] = ()) -> None:
        """Refuse a misspelt key."""
        known, refinements = list(names), list(variants)
        for key, item in self.entries.items():
            name, _, variant = key.partition(".")
            if name not in known:
                raise InputError(f"{item.where} is not a prior of this model. {nearest(name, known)}")
            if variant and variant.casefold() not in map(str.casefold, refinements):
                raise InputError(f"{item.where}: '{variant}' is not known here. {nearest(variant, refinements)}")


def _flatten(table: Mapping[str, Any], source: str, prefix: str = "") -> dict[str, Written]:
    entries = {}
    for name, item in table.items():
        key, where = prefix + name, f"{source}, [{prefix}{name}]"
        if not isinstance(item, Mapping):
            item = {"range" if isinstance(item, list | tuple) else "value": item}
        nested = {inner: value for inner, value in item.items() if isinstance(value, Mapping)}
        own = {inner: value for inner, value in item.items() if inner not in nested}
        if own or not nested:
            try:
                entries[key] = Written(_Entry(**own), where)
            except ValidationError as error:
                first = error.errors()[0]
                part = str(first["loc"][0])
                remedy = nearest(part, _Entry.model_fields) if first["type"] == "extra_forbidden" else "Correct it."
                raise InputError(f"{where}, '{part}': {first['msg'].lower()}. {remedy}") from None
        entries |= _flatten(nested, source, f"{key}.")
    return entries


@lru_cache(maxsize=32)  # One command may read a file several times, and should speak of it once.
def _text(path: Path, raw: bytes) -> str:
    text, encoding = cells.decode(raw, path)
    if not encoding.startswith("utf"):
        row, line = next((row, line) for row, line in enumerate(text.split("\n"), start=1) if not line.isascii())
        progress.say(
            f"{path.name} was read as {encoding} text, so that row {row} is: {line.strip()[:80]}\n"
            "If that looks wrong, save the file as UTF-8."
        )
    return text.translate(_TYPOGRAPHY)


def read_priors(source: PriorSource) -> PriorFile:
    """Read a TOML file, a bundled file by name, or a mapping such as ``{"k": (0.001, 0.1)}``.

    In a list of these, later entries replace earlier ones.
    """
    if isinstance(source, list):
        files = [read_priors(item) for item in source]
        entries = {name: item for file in files for name, item in file.entries.items()}
        return PriorFile(entries, {name: item for file in files for name, item in file.curve.items()})
    if source is None or isinstance(source, Mapping):
        table, name = dict(source or {}), "priors"
    else:
        path = Path(source)
        if not path.is_file() and not path.suffix:
            path = resources.bundled("priors", str(source))
        name = path.name
        try:
            table = tomllib.loads(_text(path, cells.read_bytes(path)))
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f"{name} is not valid TOML: {error}. A prior reads [k], then range = [0.01, 0.1]."
            ) from None
    require_format(name, table.pop("format_version", 1))
    curve = table.pop("curve", {})
    return PriorFile(_flatten(table, name), curve if isinstance(curve, Mapping) else {"formula": curve})  # type: ignore[arg-type]


_TYPOGRAPHY = str.maketrans({"−": "-", "\u00a0": " "})


@dataclass(frozen=True)
class Priors:
    """A user's priors over the defaults."""

    defaults: PriorFile
    given: PriorFile

    def written(self, name: str, variant: str | None = None) -> Written | None:
        """The entry that applies, if any does."""
        return self.given.find(name, variant) or self.defaults.find(name, variant)

    def get(
        self, name: str, unit: str | None = None, distribution: str | None = None, variant: str | None = None
    ) -> Prior:
        """One prior in `unit`. An entry that names no unit is in `unit`; both default to the bundled entry's."""
        if (written := self.written(name, variant)) is None:
            raise InputError(f"There is no prior for '{name}'. Add [{name}] with range = [low, high] to --priors.")
        model = (self.defaults.find(name, variant) or written).entry
        usual = "lognormal" if model.distribution in (None, "fixed") else str(model.distribution)
        return written.prior(unit or units.require(model.unit or "1", written.where), distribution or usual)


def layered(defaults: Iterable[str], given: PriorSource) -> Priors:
    """Lay `given` over the bundled files named in `defaults`."""
    return Priors(read_priors([resources.bundled("priors", name) for name in defaults]), read_priors(given))
