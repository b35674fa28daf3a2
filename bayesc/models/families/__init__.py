"""How rows scatter about the curve. One file for each family."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from bayesc.models.families.base import Family
from bayesc.models.families.beta import Beta
from bayesc.models.families.gamma import Gamma
from bayesc.models.families.normal import Normal
from bayesc.models.families.student import Dated, Student

CHOICES: dict[str, type[Family]] = {family.name: family for family in (Gamma, Beta, Normal, Student)}
"""The families that ``--family`` names."""


def stored(family: Family) -> dict[str, Any]:
    """A family as data for JSON."""
    return {"name": family.name} | asdict(family)


def restore(saved: Mapping[str, Any]) -> Family:
    """The inverse of `stored`."""
    kind = (CHOICES | {Dated.name: Dated})[saved["name"]]
    return kind(**{key: value for key, value in saved.items() if key != "name"})
