"""The options that several commands share, and what commands print."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from bayesc.core.errors import InputError


def option(text: str, name: str | None = None) -> Parameter:
    """An option's help, and its name where that is not the argument's."""
    return Parameter(name=name, help=text)


FLAT = Parameter(name="*")
Model = Annotated[
    str,
    option(
        "ik, chapman-richards, wood-decay, npp-age, radiocarbon, turnover or fire-interval; or custom, for a [curve]."
    ),
]
Data = Annotated[Path, option("A CSV, TSV, xlsx, xls or ods file.")]
Form = Annotated[str | None, option("The form of the curve, if not the model's first.")]
FormOrAuto = Annotated[
    str | None, option("The form of the curve, if not the model's first; or auto, to choose by cross-validation.")
]
Family = Annotated[
    str | None, option("The scatter: gamma, beta, normal or student. The default suits the table, and fits the mean.")
]
Fit = Annotated[Path, option("A fit's folder.")]
Ages = Annotated[str | None, option("Ages in years, as in 10,50,100.")]
OwnMass = Annotated[float | None, option("The probability of the intervals, if not the fit's.")]
Priors = Annotated[Sequence[str], option("A prior file, or a bundled one by name. Later ones take precedence.")]
Out = Annotated[Path, option("The folder for the results.")]
MaybeOut = Annotated[Path | None, option("A folder for a report and tables.")]
Seed = Annotated[int, option("The same seed gives the same tables.")]
Draws = Annotated[int, option("Draws in each of four chains.")]
Mass = Annotated[float, option("The probability of the equal-tailed intervals.")]
Refits = Annotated[
    int | None, option("The most rows to refit for cross-validation. Default: 30, or 0 beyond 300 rows.")
]
FireRange = Annotated[str | None, option("regional (70-150 years, the default) or literature (70-500).")]
Scenarios = Annotated[Sequence[str], option("NAME:SETTING=VALUE,..., as in warm:warming=3,q10=2.")]
Rank = Annotated[bool, option("Whether to add Sobol indices.")]
Fits = Annotated[Sequence[str], option("FIT, or CLASS=FIT:GROUP where a class is not named as its group is.")]
Fire = Annotated[Path | None, option("A fit of the fire interval, in place of its prior.")]
Npp = Annotated[Path | None, option("An NPP-age fit, whose scatter sets the NPP factor in place of its prior.")]
Years = Annotated[int | None, option("How many years to project.")]
Scheduler = Annotated[str | None, option("The address of a running Dask scheduler.")]
Workers = Annotated[int | None, option("Local threads. Default: one for each core.")]
OneFit = Annotated[str | None, option("A fit's folder, or FOLDER:GROUP.")]


def given(options: Any) -> dict[str, Any]:
    """The fields of an options record that the user set."""
    defaults = {name: field.default for name, field in options.__dataclass_fields__.items()}
    return {name: value for name, value in vars(options).items() if value != defaults[name]}


def pairs(texts: Sequence[str], flag: str) -> dict[str, str]:
    """Read NAME=VALUE pairs."""
    if bad := [text for text in texts if "=" not in text]:
        raise InputError(f"{flag}: '{bad[0]}' must have the form NAME=VALUE.")
    return {name.strip(): value.strip() for name, _, value in (text.partition("=") for text in texts)}


def number(text: str, flag: str) -> float:
    """Read one number."""
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        raise InputError(f"{flag}: '{text}' is not a number. Correct it.") from None


def ages(text: str | None) -> list[float]:
    """Read a list of ages."""
    return [] if text is None else [number(age, "--ages") for age in text.split(",")]


def scenarios(texts: Sequence[str]) -> dict[str, dict[str, float]]:
    """Read NAME:SETTING=VALUE,…; without a name, the settings serve as one."""
    parts = [text.rpartition(":") for text in texts]
    return {
        name or settings: {
            key: number(value, "--scenario") for key, value in pairs(settings.split(","), "--scenario").items()
        }
        for name, _, settings in parts
    }


def factors(texts: Sequence[str]) -> dict[str, Any]:
    """Read NAME=LOW,HIGH and NAME=VALUE. Any other value names a fit."""
    found: dict[str, Any] = {}
    for name, text in pairs(texts, "--factor").items():
        try:
            ends = [float(part) for part in text.split(",")]
            found[name] = ends if len(ends) > 1 else ends[0]
        except ValueError:
            found[name] = text
    return found


def print_csv(frame: Any, findings: Sequence[str] = (), digits: int = 6) -> None:
    """Put a table on standard output, as UTF-8, and any findings on standard error."""
    from bayesc.core import progress
    from bayesc.reporting.tables import safe_csv

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    sys.stdout.write(safe_csv(frame, digits))
    sys.stdout.flush()
    for finding in findings:
        progress.say(finding)


def finish(result: Any, out: Path | None) -> int:
    """Print a result's findings, and return the exit status."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    print("".join(c if c.isprintable() or c == "\n" else " " for c in str(result)))
    if out is not None:
        print(f"Report: {out / 'report.html'}")
    return 0 if result.ok else 3
