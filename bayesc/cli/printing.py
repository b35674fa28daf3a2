"""What commands print. Each function takes a command's result and its arguments, and returns the exit status."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bayesc.core import progress


def _csv(frame: Any, findings: Sequence[str] = (), digits: int = 6) -> None:
    """Put a table on standard output, as UTF-8, and any findings on standard error."""
    from bayesc.reporting.tables import safe_csv

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    sys.stdout.write(safe_csv(frame, digits))
    sys.stdout.flush()
    for finding in findings:
        if finding not in progress.said:
            progress.say(finding)


def _show(*lines: object) -> None:
    """Print in whatever encoding standard output has, with no control characters from users' files."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    print("".join(c if c.isprintable() or c == "\n" else " " for c in "\n".join(map(str, lines))))


def table(frame: Any, given: dict[str, Any], digits: int = 6) -> int:
    """A table. One that comes from a fit has that fit's status."""
    _csv(frame, frame.attrs.get("findings", ()), digits)
    return 0 if frame.attrs.get("ok", True) and ("fit" not in given or given["fit"].ok) else 3


def draws(frame: Any, given: dict[str, Any]) -> int:
    """A table with all its digits."""
    return table(frame, given, digits=17)


def plan(result: Any, given: dict[str, Any]) -> int:
    """A plan's table and findings."""
    _csv(result.table("plan"), result.findings)
    return 0 if result.ok else 3


def started(paths: list[Path], given: dict[str, Any]) -> int:
    """The files of a new analysis."""
    _show(*paths, f"To run the whole sample analysis: python {Path(given['folder'], 'analysis.py')}")
    return 0


def report(result: Any, given: dict[str, Any]) -> int:
    """A result's findings, but for the warnings that were given as it ran; and where its report is."""
    _show(*(line for line in str(result).splitlines() if line.removeprefix("- ") not in progress.said))
    folder = given.get("out") or given.get("folder")
    if folder:
        _show(f"Report: {Path(folder, 'report.html')}")
    return 0 if result.ok else 3
