"""Share tasks that only write files with copies of this process, where copying is safe."""

import multiprocessing
import os
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress

_MOST = 4


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run(own: Sequence[Callable[[], object]], tasks: Sequence[Callable[[], object]]) -> None:
    """Do the `own` tasks here, and the `tasks` wherever a core is free. Any that a copy does not finish are done here.

    A fork is safe only on Linux and with no other Python thread, so in a notebook, say, all is done in turn.
    """
    done: Sequence[int] = [0] * len(tasks)
    copies = min(cores(), _MOST, len(tasks)) - 1
    if sys.platform != "linux" or threading.active_count() > 1 or multiprocessing.current_process().daemon:
        copies = 0
    context = multiprocessing.get_context("fork" if copies > 0 else None)
    try:
        state = context.Array("b", len(tasks)) if copies > 0 else None
    except OSError:
        state = None
    if state is None:
        tasks, done = [*own, *tasks], [0] * (len(own) + len(tasks))
    else:

        def work() -> None:
            for place, task in enumerate(tasks):
                with state.get_lock():
                    free, state[place] = not state[place], state[place] or -1
                if free:
                    with suppress(Exception):
                        task()
                        state[place] = 1

        helpers = []
        try:
            with warnings.catch_warnings(), suppress(OSError):
                # The warning counts the idle threads of numerical libraries too.
                warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
                for _ in range(copies):
                    (helper := context.Process(target=work, daemon=True)).start()
                    helpers.append(helper)
            for task in own:
                task()
            work()
            for helper in helpers:
                helper.join()
        finally:
            for helper in helpers:
                helper.kill()
                helper.join()
        done = state[:]
    for task in (task for task, status in zip(tasks, done, strict=True) if status != 1):
        task()
