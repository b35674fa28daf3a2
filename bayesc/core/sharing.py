"""Share work among threads, and tie a worker process to the run that started it."""

import contextvars
import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

_MOST = 4


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads[T, U](task: Callable[[T], U], items: Sequence[T]) -> list[U]:
    """The value of `task` for each item. It suits work on arrays so large that NumPy lets other threads run."""
    threads = min(cores(), _MOST, len(items))
    if threads < 2:
        return [task(item) for item in items]
    pool = ThreadPoolExecutor(threads)
    try:
        # Each has the caller's context, which holds NumPy's treatment of overflows.
        pending = [pool.submit(contextvars.copy_context().run, task, item) for item in items]
        return [future.result() for future in pending]
    finally:
        pool.shutdown(cancel_futures=True)


def end_with(parent: int) -> None:
    """Have this worker end soon after its parent does, even if that is killed."""

    def watch() -> None:
        starter = multiprocessing.parent_process()
        if os.name == "nt" and starter:
            # On Windows an orphan keeps the id of its parent.
            starter.join()
        else:
            while os.getppid() == parent:
                time.sleep(0.1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
