"""The ``bayesc`` command: its exit status, and its one message for bad input."""

import errno
import gc
import os
import signal
import sys
from collections.abc import Sequence

from cyclopts import App, CycloptsError, Parameter

from bayesc.cli import commands
from bayesc.core import progress
from bayesc.core.errors import InputError
from bayesc.core.version import __version__

_HELP = """Bayesian hierarchical models of forest and soil carbon.

Exit status: 0 done; 2 bad input; 3 done and saved, but a diagnostic failed.
"""


def _app(arguments: Sequence[str]) -> App:
    """Only the command that is asked for is built, so that the list of commands loads no library."""
    plain = Parameter(negative_iterable=(), negative_none=(), allow_leading_hyphen=False)
    app = App(
        name="bayesc",
        help=_HELP,
        version=__version__,
        help_format="plaintext",
        default_parameter=plain,
        result_action="return_value",
    )
    asked, model, *_ = [word for word in arguments if word not in ("--help", "-h")] + [""] * 2
    for position, (name, command) in enumerate(commands.COMMANDS.items()):
        if name == asked.replace("_", "-"):
            app.command(commands.build(name, model), name=name)
        else:
            app.command(lambda: None, name=name, help=command.summary, sort_key=position)
    return app


def _stop(number: int, _: object) -> None:
    """Unwind as Ctrl-C does, so that helpers end and temporary files go."""
    raise SystemExit(128 + number)


def entry() -> None:
    """The installed command."""
    # Imports and figures make so many objects that collecting at Python's usual rate, and at exit, is slow.
    gc.set_threshold(200_000, 5, 5)
    # The matrices are small, and idle BLAS threads would spin on the cores that the chains and the figures need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, _stop)
    status = main()
    gc.freeze()
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    progress.said.clear()
    try:
        return _app(arguments)(arguments, exit_on_error=False, print_error=False) or 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except CycloptsError as error:
        message = f"{error} See 'bayesc COMMAND --help'."
    except InputError as error:
        message = str(error)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = (
            "Free some space and run it again; earlier results are whole."
            if full
            else "Check the path and its permissions."
        )
        message = f"{error.filename or 'Writing failed'}: {error.strerror or error}. {remedy}"
    progress.say(f"Error: {message}")
    return 2
