"""Messages and progress bars: on standard error, or in a notebook's cell."""

import html
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True, force_jupyter=False)
LOG_SECONDS = 20.0
"""How often a log that is no terminal gets a line of progress."""
said: deque[str] = deque(maxlen=1000)
"""The latest lines, so that a command need not print them again."""


def say(message: str) -> None:
    """Show one line, with no control characters from users' files in it."""
    said.extend(message.splitlines())
    console.print("".join(c if c.isprintable() or c == "\n" else " " for c in message))


@contextmanager
def _in_notebook(label: str, total: int) -> Iterator[Callable[[float], None]]:
    """A plain HTML bar, which needs no widgets."""
    from IPython.display import display

    def shown(share: float) -> dict[str, str]:
        return {"text/html": f'<progress value="{share:.2f}"></progress> {html.escape(label)}', "text/plain": label}

    handle = display(shown(0), raw=True, display_id=True)
    try:
        yield lambda done: handle.update(shown(done / total), raw=True)
    finally:
        handle.update({"text/html": "", "text/plain": ""}, raw=True)


def _in_log(label: str, total: int) -> Callable[[float], None]:
    """Write a line now and then, since a file cannot show a bar. A short task writes none."""
    began = written = time.monotonic()

    def report(done: float) -> None:
        nonlocal written
        now = time.monotonic()
        if now - written >= LOG_SECONDS:
            written = now
            say(f"{label}: {done / total:.0%} done after {now - began:.0f} s.")

    return report


@contextmanager
def bar(label: str, total: int) -> Iterator[Callable[[float], None]]:
    """Show a bar, and yield the function that sets how much is done."""
    if "ipykernel" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel"):
        with _in_notebook(label, total) as report:
            yield report
        return
    if not console.is_terminal:
        yield _in_log(label, total)
        return
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True) as progress:
        task = progress.add_task(label, total=total)
        yield lambda done: progress.update(task, completed=done)
