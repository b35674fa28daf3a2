"""The report of ``bayesc stocks``."""
