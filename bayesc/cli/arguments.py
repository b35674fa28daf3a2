"""Readers of the arguments that have a syntax of their own on a command line."""

import re
from collections.abc import Sequence
from typing import Any

from bayesc.core.errors import InputError
from bayesc.core.pairs import read_pairs, read_repeated_pairs


def number(text: str, flag: str) -> float:
    """Read one number."""
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        raise InputError(f"{flag}: '{text}' is not a number. Correct it.") from None


def ages(text: str) -> list[float]:
    """Read a list of ages."""
    return [number(age, "--ages") for age in text.split(",")]


def _setting(text: str) -> float | str:
    try:
        return number(text, "")
    except InputError:
        return text


def scenarios(texts: Sequence[str]) -> dict[str, dict[str, float | str]]:
    """Read NAME:SETTING=VALUE,…; without a name, the settings serve as one. A value that is no number stays text."""
    by_name = {}
    for text in texts:
        # A value may be a file whose name holds a colon, but no setting's name does.
        named = re.fullmatch(r"(.*?):(\s*[\w. -]+=.*)", text)
        name, settings = named.groups() if named else ("", text)
        name = name or settings
        if name in by_name:
            raise InputError(f"--scenario: two are called '{name}'. Rename one, or join their settings with a comma.")
        values = read_pairs(settings.split(","), "--scenario", "SETTING=VALUE")
        by_name[name] = {setting: _setting(value) for setting, value in values.items()}
    return by_name


def alternatives(texts: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Read NAME:CHOICE=VALUE,…; without a name, the choices serve as one. A choice that comes twice has both values."""
    by_name = {}
    for text in texts:
        name, colon, changes = text.partition(":")
        name, changes = (name, changes) if colon and "=" not in name else (text, text)
        if name in by_name:
            raise InputError(f"--alternative: two are called '{name}'. Rename one.")
        choices: dict[str, list[str]] = {}
        parts = re.split(r",(?=\s*[\w-]+=)", changes)
        for choice, values in read_repeated_pairs(parts, "--alternative", "CHOICE=VALUE").items():
            choices.setdefault(choice.replace("-", "_"), []).extend(values)
        by_name[name] = {choice: values if values[1:] else values[0] for choice, values in choices.items()}
    return by_name


def factors(texts: Sequence[str]) -> dict[str, Any]:
    """Read NAME=LOW,HIGH and NAME=VALUE. Any other value names a fit."""
    by_name: dict[str, Any] = {}
    for name, text in read_pairs(texts, "--factor").items():
        try:
            ends = [float(part) for part in text.split(",")]
            by_name[name] = ends if len(ends) > 1 else ends[0]
        except ValueError:
            by_name[name] = text
    return by_name


def settings(texts: Sequence[str]) -> dict[str, str]:
    """Read the pairs of --set."""
    return read_pairs(texts, "--set")
