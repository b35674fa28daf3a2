"""Sampling, diagnostics and model checks; the saved fit."""

from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

# As it loads, this searches every loaded module once for each frame of the stack. So it is loaded early, and on a new
# thread, whose stack is short.
with ThreadPoolExecutor(1) as _pool:
    _pool.submit(import_module, "arviz_base").result()
