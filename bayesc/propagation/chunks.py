"""Windows through Dask, a wave at a time so that memory stays flat. Finished windows are kept for a rerun."""

import importlib.util
import itertools
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from bayesc.core import progress, sharing, storage
from bayesc.core.errors import InputError
from bayesc.data.grids.landscapes import Mapped
from bayesc.data.grids.rasters import Window
from bayesc.data.grids.stands import Block, Stands
from bayesc.propagation.pixels import Part

_WAVE = 8
"""Windows for each worker in one wave."""

type Job = Callable[[Block], Part]
type _Runner = Callable[[Sequence[Block]], Sequence[Part]]


def _with_our_code(job: Job, source: str, block: Block) -> Part:
    """Dask compares only its own packages, and a worker may join at any time, so each task checks for itself."""
    if storage.source_hash() != source:
        raise InputError("A Dask worker has another bayesc than this one. Install the same on all, and restart them.")
    return job(block)


@contextmanager
def _runner(job: Job, scheduler: str | None, workers: int | None) -> Iterator[tuple[_Runner, int]]:
    """A function that runs a wave, and the number of threads behind it."""
    if importlib.util.find_spec("distributed") is None:
        if scheduler:
            raise InputError("--scheduler needs the extra 'spatial'. In bayesc's folder, run: pip install '.[spatial]'")
        yield lambda blocks: list(map(job, blocks)), 1
    elif scheduler is None:
        import dask.threaded

        threads = workers or sharing.cores()

        def wave(blocks: Sequence[Block]) -> Sequence[Part]:
            graph = {("window", i): (job, block) for i, block in enumerate(blocks)}
            return dask.threaded.get(graph, list(graph), num_workers=threads)

        yield wave, threads
    else:
        from distributed import Client

        try:
            client = Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {scheduler}. Start it, or leave --scheduler out."
            ) from error
        with client:
            if not (threads := sum(client.nthreads().values())):
                progress.say(f"Waiting for a worker to join {scheduler}.")
            checked = partial(_with_our_code, job, storage.source_hash())
            yield lambda blocks: client.gather(client.map(checked, blocks, pure=False)), max(threads, 1)


def _file(store: Path, window: Window) -> Path:
    return store / ("-".join(map(str, window)) + ".npz")


def _kept(store: Path | None, window: Window) -> Part | None:
    if store is None:
        return None
    try:
        with np.load(_file(store, window), allow_pickle=False) as saved:
            return Part(**saved)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None


def _keep(store: Path, window: Window, part: Part) -> None:
    aside = _file(store, window).with_suffix(".partial")
    with aside.open("wb") as file:
        np.savez(file, **part._asdict())
    aside.replace(_file(store, window))


def run(
    stands: Stands | Mapped,
    windows: list[Window],
    job: Job,
    store: Path | None,
    scheduler: str | None,
    workers: int | None,
) -> Iterator[tuple[Window, Part]]:
    """Yield each window's part in order, from `store` if an earlier run finished it."""
    if store and (finished := sum(_file(store, window).exists() for window in windows)):
        progress.say(f"Resuming: {finished} of {len(windows)} chunks are already done.")
    with _runner(job, scheduler, workers) as (compute, threads), progress.bar("Maps", len(windows)) as report:
        done = 0
        for wave in itertools.batched(windows, _WAVE * threads):
            parts = {window: part for window in wave if (part := _kept(store, window))}
            missing = [window for window in wave if window not in parts]
            for window, part in zip(missing, compute([stands.block(window) for window in missing]), strict=True):
                parts[window] = part
                if store:
                    _keep(store, window, part)
            yield from ((window, parts[window]) for window in wave)
            report(done := done + len(wave))
