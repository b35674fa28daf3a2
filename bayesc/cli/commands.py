"""Each command is the public function of its name. Its options and their help are made from that function."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypeAliasType, get_args, get_origin

from cyclopts import Parameter

import bayesc
from bayesc.cli import arguments, printing


@dataclass(frozen=True)
class Command:
    """How its result is shown, how many of its arguments are `positional`, and whether it needs ``--out``."""

    summary: str
    show: Callable[[Any, dict[str, Any]], int] = printing.report
    positional: int = 1
    needs_out: bool = False


COMMANDS = {
    "run": Command("Run analyses under one report."),
    "init": Command("Write an editable analysis, with its priors and sample data.", printing.started),
    "check": Command("Show a table as it is understood, as CSV.", printing.table, 2),
    "stocks": Command("Turn tree lists, transects and soil layers into carbon per plot.", needs_out=True),
    "fit": Command("Fit a hierarchical model to a table.", positional=2, needs_out=True),
    "predict": Command("Give a fit's stock and rate at any age or year, as CSV.", printing.table),
    "contrast": Command("Give ratios and differences between the levels of a group or factor, as CSV.", printing.table),
    "plan": Command("Give the width that an interval would have with more plots, as CSV.", printing.plan),
    "draws": Command("Give a fit's draws as CSV, for R's package posterior.", printing.draws),
    "compare": Command("Rank fits by leave-one-out cross-validation."),
    "validate": Command("Test a model by simulation-based calibration."),
    "simulate": Command("Run a process model or a system of pools once at fixed values, as CSV.", printing.table),
    "turnover": Command(
        "Give the turnover times of bulk radiocarbon samples, each on its own, as CSV.", printing.table
    ),
    "ages": Command("Give the ages of a dated core's layers from its dates alone, as CSV.", printing.table),
    "accumulation": Command("Give a dated core's carbon accumulation rates between ages, as CSV.", printing.table),
    "landscape": Command("Carry fits through a table of strata to a carbon budget.", needs_out=True),
    "calibrate": Command("Calibrate the fire-cycle mass balance on observed stocks.", needs_out=True),
    "fire-cycle": Command("Carry a calibration through the fire cycle and its scenarios.", needs_out=True),
    "nbp": Command("Map net biome productivity with its uncertainty.", positional=0, needs_out=True),
    "towers": Command("Calibrate the stand model on flux towers, and test it on each one left out.", needs_out=True),
    "sensitivity": Command("Rank uncertain factors by their Sobol indices.", needs_out=True),
    "report": Command("Rebuild tables, figures and the report without sampling."),
}
_WRITTEN: dict[str, tuple[str, Any, Callable[[Any], Any]]] = {
    "ages": ("ages", str, arguments.ages),
    "scenarios": ("scenario", Sequence[str], arguments.scenarios),
    "alternatives": ("alternative", Sequence[str], arguments.alternatives),
    "factors": ("factor", Sequence[str], arguments.factors),
    "settings": ("set", Sequence[str], arguments.settings),
    "fit": ("fit", str, lambda folder: bayesc.load(folder)),
}
"""Arguments that are written otherwise on a command line: each one's flag, its type there, and what reads it."""


def _members(annotation: Any) -> set[Any]:
    """The types that an annotation allows. Any kind of list counts as `Sequence`."""
    if isinstance(annotation, TypeAliasType):
        return _members(annotation.__value__)
    if get_origin(annotation) in (Sequence, list):
        return {Sequence}
    if get_origin(annotation) not in (get_origin(int | str), get_origin(Sequence[int] | Any | None)):
        return {annotation}
    return {member for part in get_args(annotation) for member in _members(part)}


def _as_typed(annotation: Any) -> Any:
    members = _members(annotation)
    return Sequence[str] if Sequence in members else next((kind for kind in (bool, int, float) if kind in members), str)


def _parameter(parameter: inspect.Parameter, positional: bool, **shown: Any) -> inspect.Parameter:
    flag, kind, _ = _WRITTEN.get(parameter.name, (parameter.name, _as_typed(parameter.annotation), None))
    if positional and kind == Sequence[str]:
        return inspect.Parameter(
            parameter.name, parameter.VAR_POSITIONAL, annotation=Annotated[str, Parameter(**shown)]
        )
    about = Parameter(
        name=None if positional else f"--{flag.replace('_', '-')}", show_default=bool(parameter.default), **shown
    )
    place = parameter.POSITIONAL_ONLY if positional else parameter.KEYWORD_ONLY
    default = parameter.default if parameter.default != () or kind == Sequence[str] else None
    return parameter.replace(
        kind=place, default=default, annotation=Annotated[kind | None if default is None else kind, about]
    )


def build(name: str, model: str | None = None) -> Callable[..., int]:
    """The function that cyclopts runs for a command. Its help lists only the options of `model`, if that is one."""
    from bayesc.api.documented import described
    from bayesc.api.reading import arguments_of

    command = COMMANDS[name]
    function = getattr(bayesc, name.replace("-", "_"))
    named_parameters = [
        each for each in inspect.signature(function).parameters.values() if each.kind is not each.VAR_KEYWORD
    ]
    texts = {key: " ".join(text.partition("\n\n")[0].split()) for key, text in described(function).items()}
    remark, unused = arguments_of(model) if named_parameters[0].name == "model" else ("", set())
    parameters = []
    for place, parameter in enumerate(named_parameters):
        if parameter.name == "out" and command.needs_out:
            parameter = parameter.replace(default=parameter.empty)
        option = function.options.get(parameter.name)
        shown = {"help": texts[parameter.name], "show": parameter.name not in unused}
        shown |= {"group": option.metadata["heading"]} if option else {}
        parameters.append(_parameter(parameter, place < command.positional, **shown))

    def run(*values: Any, **keywords: Any) -> int:
        given = signature.bind(*values, **keywords).arguments
        given |= {key: read(given[key]) for key, (_, _, read) in _WRITTEN.items() if key in given}
        given |= {key: list(value) for key, value in given.items() if isinstance(value, tuple)}
        defaults = {each.name: each.default for each in named_parameters}
        return command.show(function(**given), defaults | given)

    signature = inspect.Signature(parameters)
    vars(run).update(__signature__=signature)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    run.__doc__ = f"{command.summary}\n\n{remark}"
    return run
