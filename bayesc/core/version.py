"""Versions of the package and of what it stores."""

__version__ = "0.6.0"

FORMAT_VERSION = 5
"""Version of ``posterior.nc``, ``manifest.json``, ``result.json`` and prior files."""
