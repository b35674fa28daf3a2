"""The ``bayesc`` command: its exit status, and its one message for bad input."""

import errno
import gc
import os
import sys
from collections.abc import Sequence

from cyclopts import App, CycloptsError, Parameter

from bayesc.cli import commands
from bayesc.core.errors import InputError
from bayesc.core.version import __version__

_HELP = """Bayesian hierarchical models of forest and soil carbon.

Exit status: 0 done; 2 bad input; 3 done and saved, but a diagnostic failed.
"""

app = App(
    name="bayesc",
    help=_HELP,
    version=__version__,
    help_format="plaintext",
    default_parameter=Parameter(negative_iterable=(), negative_none=(), allow_leading_hyphen=False),
    result_action="return_value",
)
for _position, _command in enumerate(commands.COMMANDS):
    app.command(_command, sort_key=_position)


def entry() -> None:
    """The installed command."""
    # Imports and figures make so many objects that collecting at Python's usual rate, and at exit, is slow.
    gc.set_threshold(1_000_000 if sys.argv[1:2] == ["fit"] else 200_000, 5, 5)
    # The matrices are small, and idle BLAS threads would spin on the cores that the chains and the figures need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    status = main()
    gc.freeze()
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    try:
        return app(arguments, exit_on_error=False, print_error=False) or 0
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
    from bayesc.core import progress

    progress.say(f"Error: {message}")
    return 2
