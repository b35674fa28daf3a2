"""Share work with threads, or with copies of this process where that is safe. What a copy leaves is done here."""

import contextvars
import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

_MOST, _SET_DEATH_SIGNAL = 4, 1


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads[T, U](task: Callable[[T], U], items: Sequence[T]) -> list[U]:
    """The value of `task` for each item. It suits work on arrays so large that NumPy lets other threads run."""
    if (threads := min(cores(), _MOST, len(items))) < 2:
        return [task(item) for item in items]
    pool = ThreadPoolExecutor(threads)
    try:
        # Each has the caller's context, which holds NumPy's treatment of overflows.
        pending = [pool.submit(contextvars.copy_context().run, task, item) for item in items]
        return [future.result() for future in pending]
    finally:
        pool.shutdown(cancel_futures=True)


def _may_copy() -> bool:
    """A fork is safe only on Linux and with no other Python thread. So in a notebook, say, all is done in turn."""
    alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    return sys.platform == "linux" and alone and cores() > 1


def end_with(parent: int) -> None:
    """Have this process killed as soon as its parent ends, however that ends."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if sys.platform == "linux" and ctypes.CDLL(None).prctl(_SET_DEATH_SIGNAL, signal.SIGKILL) == 0:
        if os.getppid() != parent:
            os._exit(1)
    elif (process := multiprocessing.parent_process()) and sys.platform == "win32":
        threading.Thread(target=lambda: (process.join(), os._exit(1)), daemon=True).start()
    else:
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _copy(work: Callable[[], object]) -> Iterator[Any]:
    """Yield a process that does `work`, or None if none could be started. It ends with the block."""
    parent = os.getpid()

    def tied() -> None:
        end_with(parent)
        work()

    helper = multiprocessing.get_context("fork").Process(target=tied, daemon=True)
    with warnings.catch_warnings(), suppress(OSError):
        # The warning counts the idle threads of numerical libraries too.
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
        helper.start()
    try:
        yield helper if helper.pid else None
    finally:
        if helper.pid:
            helper.kill()
            helper.join()


@contextmanager
def aside[T](task: Callable[[], T], worthwhile: bool = True) -> Iterator[Callable[[], T]]:
    """Start `task` on another core, and yield the function that waits for its value. Call that once."""
    if not (worthwhile and _may_copy()):
        yield task
        return
    reader, writer = multiprocessing.Pipe(duplex=False)

    def work() -> None:
        reader.close()
        with suppress(Exception, KeyboardInterrupt):
            writer.send(task())

    def value() -> T:
        with suppress(EOFError, OSError):
            return reader.recv()
        return task()

    with reader, _copy(work):
        writer.close()
        yield value


def run(own: Sequence[Callable[[], object]], tasks: Sequence[Callable[[], object]]) -> None:
    """Do the `own` tasks here, and the `tasks` wherever a core is free."""
    state: Any = None
    if len(tasks) > 1 and _may_copy():
        with suppress(OSError):
            state = multiprocessing.get_context("fork").Array("b", len(tasks))

    def work() -> None:
        for place, task in enumerate(tasks):
            with state.get_lock():
                free, state[place] = not state[place], state[place] or -1
            if free:
                with suppress(Exception):
                    task()
                    state[place] = 1

    with ExitStack() as stack:
        copies = 0 if state is None else min(cores(), _MOST, len(tasks)) - 1
        helpers = [helper for _ in range(copies) if (helper := stack.enter_context(_copy(work)))]
        for task in own:
            task()
        if helpers:
            work()
        for helper in helpers:
            helper.join()
    for place, task in enumerate(tasks):
        if state is None or state[place] != 1:
            task()
