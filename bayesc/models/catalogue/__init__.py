"""One file for each model. Any module here with a ``DEFINITION`` is found."""

import functools
import importlib
import pkgutil

from bayesc.core.errors import require_choice
from bayesc.models.definition import Definition


@functools.cache
def definitions() -> dict[str, Definition]:
    """Every model, by name."""
    modules = (importlib.import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__))
    return {module.DEFINITION.name: module.DEFINITION for module in modules}


def find(name: str, command: str = "fit") -> Definition:
    """Look up one of the models that `command` fits."""
    names = (each.name for each in definitions().values() if each.command == command)
    return definitions()[require_choice("model", name, names)]


def supplying(role: str) -> list[str]:
    """The models that can play `role` in a process model, with their forms where not all can."""
    names = []
    for name, definition in definitions().items():
        if able := [form.form for form in definition.forms if role in form.supplies]:
            names.append(name if len(able) == len(definition.forms) else f"{name} (--form {' or '.join(able)})")
    return names
