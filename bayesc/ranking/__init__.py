"""Sensitivity designs and indices, through SALib."""
