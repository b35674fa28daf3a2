"""The NPP factor from data: how well the measured stands can stand for a landscape."""

import numpy as np

from bayesc.core import seeds
from bayesc.core.errors import InputError
from bayesc.inference.fit import Fit, require_curve
from bayesc.propagation import sources

_FEWEST = 5


def npp_factor(fit: Fit) -> np.ndarray:
    """The landscape's mean NPP over that of a sample like the fit's, for each of the fit's draws.

    Its log is Student-t. The scale is the standard error of the stands' total about that draw's curves, with the rows
    of a site as one stand. The stands are taken to be a random sample: a bias in their choice does not show in them.
    """
    sources.supply(fit, "age_curve", "--npp")
    fitted = require_curve(fit, "--npp")
    rows = fitted.model.data.rows
    curves = fitted.curves
    stands = rows.site.where(rows.site != "", rows.index.astype(str))
    count = stands.nunique()
    if count < _FEWEST:
        raise InputError(
            f"--npp: {count} stands cannot show their own scatter. Give {_FEWEST} or more, or a prior for npp."
        )
    means = {group: curves.curve(group) for group in fit.groups}
    squares = np.zeros(())
    total = np.zeros(())
    for _, stand_rows in rows.groupby(stands):
        expected = sum(means[row.group].stock(row.age) for row in stand_rows.itertuples())
        squares = squares + (stand_rows.value.sum() - expected) ** 2
        total = total + expected
    scores = seeds.generator(fit.settings["seed"], "npp factor").standard_t(count - 1, total.shape)
    return np.exp(np.sqrt(squares) / total * scores)
