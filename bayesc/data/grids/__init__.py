"""Rasters, and the stands that they describe."""
