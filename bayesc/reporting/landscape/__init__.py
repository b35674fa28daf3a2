"""A landscape's numbers as findings, tables, figures and methods."""
