"""Messages and progress bars, all on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def say(message: str) -> None:
    """Show one line, with no control characters from users' files in it."""
    console.print("".join(c if c.isprintable() or c == "\n" else " " for c in message))


@contextmanager
def bar(label: str, total: int) -> Iterator[Callable[[float], None]]:
    """Show a bar on a terminal, and yield the function that sets how much is done."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(
        *columns, TimeElapsedColumn(), console=console, transient=True, disable=not console.is_terminal
    ) as progress:
        task = progress.add_task(label, total=total)
        yield lambda done: progress.update(task, completed=done)
