"""Blank figures and Word tables, for tests in which making them would take most of the time and none is looked at."""

from types import SimpleNamespace

from matplotlib.figure import Figure

from bayesc.reporting import figures

FIGURES = SimpleNamespace(styled=figures.styled, draw=lambda *_: Figure(figsize=(0.1, 0.1)))


def blank_word_table(table, printed, path):
    path.write_text(table.caption, encoding="utf-8")
