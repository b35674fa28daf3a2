"""Temporary folders that outlive no process: those that a killed one leaves are cleared by the next."""

import atexit
import errno
import functools
import os
import shutil
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import filelock

_PREFIX = "bayesc-"
_LOCK = "lock"
_HELD = "held"
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)


def hold(lock: filelock.BaseFileLock, stack: ExitStack) -> bool:
    """Hold a lock until the stack closes. False if its drive has no locks, as is so of some on a network."""
    try:
        stack.enter_context(lock)
    except NotImplementedError:
        return False
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        return False
    return True


def sweep() -> None:
    """Delete the folders whose processes have ended."""
    for marker in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*/{_HELD}"):
        with suppress(OSError, NotImplementedError):
            filelock.FileLock(marker.with_name(_LOCK)).acquire(timeout=0).lock.release()
            shutil.rmtree(marker.parent, ignore_errors=True)


@functools.cache
def _own(process: int) -> tuple[Path, ExitStack]:
    sweep()
    root = Path(tempfile.mkdtemp(prefix=_PREFIX))
    stack = ExitStack()
    if hold(filelock.FileLock(root / _LOCK, thread_local=False), stack):
        (root / _HELD).touch()
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    return root, stack


def root() -> Path:
    """This process's temporary folder."""
    return _own(os.getpid())[0]
