"""Further processes that take analyses off a run's list. They only save time: the run itself does whatever is left."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); from bayesc.api.study import assist; "
    "assist(*json.loads(sys.argv[2]))"
)


@contextmanager
def started(count: int, out: Path, seed: int, draws: int, paths: Sequence[Path]) -> Iterator[Path | None]:
    """Yield the folder in which `count` helpers and the run claim their work; or None, with no helpers."""
    if count < 1 or not sys.executable:
        yield None
        return
    with tempfile.TemporaryDirectory(prefix="bayesc-", ignore_cleanup_errors=True) as claims:
        task = json.dumps([str(out), seed, draws, claims, [str(path) for path in paths]])
        # One process draws the progress bars.
        quiet = {name: value for name, value in os.environ.items() if name != "FORCE_COLOR"} | {"TTY_COMPATIBLE": "0"}
        command = [sys.executable, "-c", _START, json.dumps(sys.path), task]
        helpers = [subprocess.Popen(command, stdin=subprocess.DEVNULL, env=quiet) for _ in range(count)]
        try:
            yield Path(claims)
        finally:
            for helper in helpers:
                helper.kill()
                helper.wait()
