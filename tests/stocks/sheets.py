"""Small field sheets, typed as text."""

import io

import pandas as pd

import bayesc

ONE_HECTARE = "plot,area (ha)\nA,1"


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


def run(plots=ONE_HECTARE, **arguments):
    """`bayesc.stocks`, where an argument of several lines is a table."""
    given = {
        name: frame(value) if isinstance(value, str) and "\n" in value else value for name, value in arguments.items()
    }
    return bayesc.stocks(frame(plots), **given)


def pool(name, plots=ONE_HECTARE, **arguments):
    """The first plot's carbon in one pool."""
    return run(plots, **arguments).table("stocks")[name][0]


def warnings_of(result):
    return {finding.key: finding for finding in result.findings if finding.severity == "warn"}


def made_up(*names):
    """The bundled sheets, as arguments."""
    return {name: bayesc.dataset(f"made_up_{name}") for name in ("plots", *names)}
