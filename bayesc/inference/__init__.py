"""Sampling, diagnostics and model checks; the saved fit."""
