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
def _copy[T](work: Callable[[], T]) -> Iterator[Callable[[], T | None]]:
    """Start a process that does `work`, and yield the function that waits for its value, or None if it is lost."""
    parent = os.getpid()
    reader, writer = multiprocessing.Pipe(duplex=False)

    def tied() -> None:
        end_with(parent)
        reader.close()
        with suppress(Exception, KeyboardInterrupt):
            writer.send(work())

    def value() -> T | None:
        with suppress(EOFError, OSError):
            return reader.recv()
        return None

    helper = multiprocessing.get_context("fork").Process(target=tied, daemon=True)
    with writer, warnings.catch_warnings(), suppress(OSError):
        # The warning counts the idle threads of numerical libraries too.
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
        helper.start()
    try:
        yield value
    finally:
        reader.close()
        if helper.pid:
            helper.kill()
            helper.join()


@contextmanager
def started[T](tasks: Sequence[Callable[[], T]], worthwhile: bool = True) -> Iterator[Callable[[], list[T]]]:
    """Have copies of this process start on the tasks, and yield the function that gives the values of all.

    Call it once. It takes up the tasks that no copy has begun, and does again any that failed or were lost, so that
    an error is raised here. The copies end with the block.
    """
    taken: Any = None
    if worthwhile and _may_copy():
        with suppress(OSError):
            taken = multiprocessing.get_context("fork").Value("i", 0)

    def next_place() -> int:
        with taken.get_lock():
            taken.value += 1
            return taken.value - 1

    def work() -> dict[int, T]:
        done = {}
        while (place := next_place()) < len(tasks):
            with suppress(Exception):
                done[place] = tasks[place]()
        return done

    def values() -> list[T]:
        done = work() if copies else {}
        for share_of_copy in copies:
            done |= share_of_copy() or {}
        return [done[place] if place in done else task() for place, task in enumerate(tasks)]

    with ExitStack() as stack:
        count = 0 if taken is None else min(cores() - 1, _MOST - 1, len(tasks))
        copies = [stack.enter_context(_copy(work)) for _ in range(count)]
        yield values


def in_copies[T](tasks: Sequence[Callable[[], T]], worthwhile: bool = True) -> list[T]:
    """The value of each task, done wherever a core is free. It suits work that would keep other threads waiting."""
    with started(tasks, worthwhile) as values:
        return values()
