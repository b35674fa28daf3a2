"""One entry of a prior file: checked, and converted to the unit that a model needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from bayesc.core.errors import InputError, nearest, require_choice
from bayesc.data import units
from bayesc.priors.distributions import CAP, DISTRIBUTIONS, Prior


def _not_true_or_false(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("true and false are no numbers")
    return value


type _Number = Annotated[float, BeforeValidator(_not_true_or_false)]


class Keys(BaseModel):
    """A table of a TOML file, which may have only the keys that its class declares. Each describes what it holds."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    @classmethod
    def checked(cls, table: Mapping[str, Any], where: str) -> Self:
        """Check the keys of a table and their types. A refusal says `where`, which key, and the likely slip."""
        try:
            return cls.model_validate(dict(table))
        except ValidationError as error:
            key = str(error.errors()[0]["loc"][0])
        if key not in cls.model_fields:
            raise InputError(f"{where} has the unknown key '{key}'. {nearest(key, cls.model_fields)}")
        raise InputError(f"{where}, '{key}': {table[key]!r} is not {cls.model_fields[key].description}. Correct it.")


class _Entry(Keys):
    distribution: str | None = Field(None, description='a name in quotation marks, such as "lognormal"')
    range: tuple[_Number, _Number] | None = Field(None, description="two finite numbers, as in range = [0.01, 0.1]")
    value: _Number | None = Field(None, description="one finite number, as in value = 0.05")
    unit: str | None = Field(None, description='a unit in quotation marks, such as "kg/m2"')
    source: str = Field("set by the user", description="text in quotation marks")
    reason: str = Field("", description="text in quotation marks")


@dataclass(frozen=True)
class Written:
    """One entry of a prior file as it stands, and where."""

    entry: _Entry
    where: str

    @classmethod
    def of(cls, table: Mapping[str, Any], where: str) -> Self:
        """Check the keys of an entry, and their types."""
        return cls(_Entry.checked(table, where), where)

    def prior(self, unit: str, distribution: str) -> Prior:
        """Check the entry and convert it to `unit`. `distribution` serves if it names none."""
        entry = self.entry
        where = self.where
        if (entry.range is None) == (entry.value is None):
            raise InputError(f"{where}: give either range = [low, high], the central 95%, or value = x to fix it.")
        lower, upper = entry.range or (float(entry.value or 0),) * 2
        stated_unit = units.require(entry.unit, where) if entry.unit else unit
        scale = units.factor(stated_unit, unit)
        if scale is None:
            raise InputError(
                f"{where} is in {stated_unit}, but {unit} is needed. Give this prior in {unit} with --priors."
            )
        name = "fixed" if entry.range is None else (entry.distribution or distribution).lower().replace("-", "")
        require_choice(f"distribution in {where}:", name, DISTRIBUTIONS)
        prior = Prior(name, lower, upper, stated_unit, entry.source, entry.reason).rescaled(scale, unit)
        if entry.range and (prior.fixed or not lower < upper):
            raise InputError(f"{where}: a range needs its lower end first. To fix the parameter, write value = x.")
        if name in ("lognormal", "loguniform", "logitnormal", "beta", "capped") and prior.lower <= 0:
            raise InputError(f"{where}: a {name} range must start above 0. Use a small positive number.")
        if name in ("logitnormal", "beta") and prior.upper >= 1:
            raise InputError(f'{where}: a {name} range must end below 1. Write fractions, or unit = "percent".')
        if name == "capped" and prior.upper >= CAP:
            raise InputError(
                f"{where}: a capped range must end below {CAP:g}. Lower it, or leave the distribution out."
            )
        if distribution != "normal" and prior.lower < 0:
            raise InputError(f"{where} cannot be negative. Correct it.")
        if distribution in ("logitnormal", "beta") and prior.upper > 1:
            raise InputError(f'{where} is a fraction and cannot pass 1. Correct it, or add unit = "percent".')
        return prior


def as_table(item: Any) -> Mapping[str, Any]:
    """An entry in full. A bare number is a value, and a pair a range."""
    return item if isinstance(item, Mapping) else {"range" if isinstance(item, list | tuple) else "value": item}
