"""What a curve runs along, in the unit of the user's table."""

from dataclasses import dataclass
from typing import Self

from bayesc.core import wording
from bayesc.data import units
from bayesc.data.observations import Observations
from bayesc.process.forms import YEARS, Curve

_TIMES = {YEARS: "year"} | {unit: unit for unit in units.SHORT_TIMES}


@dataclass(frozen=True)
class Axis:
    """Its `name` and `unit`. One unit of the model's own axis is `scale` of these, as a year is 12 months."""

    name: str
    unit: str
    scale: float = 1.0

    @classmethod
    def of(cls, curve: Curve, data: Observations) -> Self:
        """The axis of a curve that was fitted to a table."""
        name, unit = curve.axis
        if data.time_unit == YEARS:
            return cls(name, unit)
        return cls(name, data.time_unit, units.factor(YEARS, data.time_unit) or 1.0)

    @property
    def is_time(self) -> bool:
        """Whether it is an age, and not a depth, say."""
        return self.unit in _TIMES

    @property
    def step(self) -> str:
        """One unit, in a word."""
        return _TIMES.get(self.unit, self.unit)

    @property
    def label(self) -> str:
        """For a figure."""
        return wording.with_unit(self.name, self.unit)

    def number(self, position: float, digits: int = 3) -> str:
        """A position on the model's axis, in this unit."""
        return wording.number(position * self.scale, digits)

    def words(self, position: float, digits: int = 3) -> str:
        """The same with its unit, as in "18 months"."""
        number = self.number(position, digits)
        is_plural = self.is_time and number != "1"
        return f"{number} {self.step}s" if is_plural else f"{number} {wording.unit(self.step)}".strip()
