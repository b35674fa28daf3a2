"""Many short fits of one design, for studies by simulation."""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd
import xarray as xr

from bayesc.api.reading import read_forms
from bayesc.inference.curve_fit import CurveFit
from bayesc.sampling import sampler


def short_fits(model: str, tables: Iterable[pd.DataFrame], **options: Any) -> Iterator[CurveFit]:
    """Each table's posterior, from two chains and without checks. Each is read as a user's table would be."""
    form, family = options.pop("form", None), options.pop("family", None)
    for seed, table in enumerate(tables, start=1):
        described = read_forms(model, table, form, None, (), options, family)[0]
        engine = sampler.Sampler(described)
        run, attempts = sampler.sample(engine, described, sampler.SHORT, seed, passes=sampler.roughly)
        fit = CurveFit(described, xr.DataTree(), {"seed": seed, "interval": 0.95, "attempts": attempts})
        fit.values = run.values
        yield fit
