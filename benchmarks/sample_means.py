"""How often the check against sample means warns of a curve that is right: python -m benchmarks.sample_means [N]"""

import sys

import numpy as np
import pandas as pd

from bayesc.inference import sample_means
from benchmarks.refitting import short_fits


def plots(seed: int) -> pd.DataFrame:
    """Gamma plots with a CV of 0.1 to 0.7, in two to four groups of 8 to 30. Odd seeds give pairs a site."""
    rng = np.random.default_rng(seed)
    groups, each, cv = rng.integers(2, 5), 2 * rng.integers(4, 16), rng.uniform(0.1, 0.7)
    group, site = np.repeat(np.arange(groups), each), np.arange(groups * each) // (1 + seed % 2)
    age = rng.uniform(3, 150, len(site)).round()[site]
    inputs, k = (usual * rng.lognormal(0, 0.2, groups)[group] for usual in (0.08, 0.02))
    level = rng.lognormal(-0.02, 0.2, len(site))[site] ** (seed % 2)
    stock = inputs / k * -np.expm1(-k * age) * level * rng.gamma(cv**-2, cv**2, len(age))
    return pd.DataFrame({"group": group, "site": site, "age": age, "C (kg/m2)": stock})


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    for first, options in enumerate(({}, {"site": "site"})):
        fits = short_fits("ik", map(plots, range(first, count, 2)), form="no-lag", **options)
        warned = [sample_means.table(fit).misses.any() for fit in fits]
        print(f"{'With' if options else 'Without'} sites, it warns in {sum(warned)} of {len(warned)} tables.")
