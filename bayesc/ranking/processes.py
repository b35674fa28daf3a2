"""How far knowing one input would narrow an answer, also for inputs that depend on each other.

Sobol indices need independent factors, so a joint posterior is one factor. But ``Var(E[Y | block]) / Var(Y)`` is
defined for any block of its parameters, such as those of wood decay. It is the share of the variance that knowing the
block would remove, and a regression on the draws estimates it.
"""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesc.core.records import Interval

_MOST_CROSSED = 12
"""With more parameters than this, the regression leaves out their products."""
_DRAWS_A_TERM = 5


def explained_share(output: np.ndarray, block: np.ndarray) -> float:
    """The adjusted R² of a quadratic in the normal scores of a `block` (draw, parameter). NaN with too few draws."""
    from scipy import special, stats

    varying = block[:, np.ptp(block, axis=0) > 0]
    scores = special.ndtri((stats.rankdata(varying, axis=0) - 0.5) / len(output)).T
    pairs = itertools.combinations(scores, 2) if len(scores) <= _MOST_CROSSED else ()
    terms = np.column_stack([np.ones(len(output)), *scores, *scores**2, *(first * second for first, second in pairs)])
    coefficients, _, rank, _ = np.linalg.lstsq(terms, output)
    if _DRAWS_A_TERM * rank > len(output):
        return np.nan
    residual_variance = ((output - terms @ coefficients) ** 2).sum() / (len(output) - rank)
    return float(1 - residual_variance / output.var(ddof=1))


def gains_from_knowing(
    output: np.ndarray, first_order: Mapping[str, float], processes: Mapping[str, np.ndarray], interval: Interval
) -> pd.DataFrame:
    """For each input, the share of an output's variance that it explains, and the interval's width without that share.

    Parameters
    ----------
    output
        Its draws.
    first_order
        The first-order Sobol index of each independent factor.
    processes
        The draws (draw, parameter) of each block of dependent parameters that went with the output's.
    """
    ends = interval.of(output)
    width = float(ends["upper"] - ends["lower"])
    shares = dict(first_order)
    if width > 0:
        shares |= {name: explained_share(output, block) for name, block in processes.items()}
    table = pd.DataFrame({"factor": list(shares), "variance_share": np.array(list(shares.values()), dtype=float)})
    table = table[table.variance_share.notna() & (width > 0)]
    left = np.sqrt(1 - table.variance_share.clip(0, 1))
    table = table.assign(width_now=width, width_if_known=width * left, is_process=table.factor.isin(list(processes)))
    table["shrinks_by_percent"] = (100 * (1 - left)).round().astype(int)
    return table.sort_values("variance_share", ascending=False, kind="stable", ignore_index=True)
