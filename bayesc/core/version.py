"""Versions of the package and of what it stores."""

__version__ = "0.5.3"

FORMAT_VERSION = 4
"""Version of ``posterior.nc``, ``manifest.json``, ``result.json`` and prior files."""
