"""PAWN indices, a measure beside Sobol's for inputs that are correlated."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesc.core import seeds


def pawn(inputs: Mapping[str, np.ndarray], outputs: Mapping[str, np.ndarray], seed: int) -> pd.DataFrame:
    """PAWN indices (Pianosi and Wagener 2018) from draws as they are. A dummy input shows the level of noise."""
    from SALib.analyze import pawn as method

    columns = {name: draws.ravel() for name, draws in inputs.items() if np.ptp(draws) > 0}
    columns["(dummy)"] = seeds.generator(seed, "dummy").random(next(iter(outputs.values())).size)
    problem = {"num_vars": len(columns), "names": list(columns), "bounds": [[0, 1]] * len(columns)}
    table = pd.DataFrame({"parameter": list(columns)})
    for name, output in outputs.items():
        table[name] = method.analyze(problem, np.column_stack(list(columns.values())), output.ravel(), S=10)["median"]
    return table.sort_values(next(iter(outputs)), ascending=False, ignore_index=True)
