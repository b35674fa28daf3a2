"""Sampling, diagnostics and model checks; the saved fit."""

# As it loads, this searches every loaded module once for each frame of the stack. Later, that takes most of a second.
import arviz_base  # noqa: F401
