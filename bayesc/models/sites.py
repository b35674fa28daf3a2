"""In what a study's sites, blocks or plots may differ."""

from collections.abc import Sequence

import numpy as np

from bayesc.core.errors import InputError, listing, require_choice
from bayesc.core.findings import Finding
from bayesc.data import units
from bayesc.models.design import Design, Grouping
from bayesc.models.terms import LEVEL
from bayesc.process.forms import INPUT, RATE, VALUE, Curve


def _told_apart(design: Design, grouping: Grouping, curve: Curve, free: Sequence[str], share: bool) -> list[str]:
    """The level, then the rate, then the other parameters: as many as the better-sampled members have ages for.

    A share starts at the whole, so that one age tells its rate. Growth on a stock that survived has no known start,
    so that two ages do not.
    """
    survived = curve.direction > 0 and "initial" in free
    ages = int(np.quantile(design.ages_in(grouping), 0.75, method="higher")) + share
    if survived and ages <= 2:
        return [LEVEL]
    shaping = [name for name in free if curve.parameters[name] not in (VALUE, INPUT)]
    ordered = sorted(shaping, key=lambda name: curve.parameters[name] != RATE)
    return [LEVEL, *ordered][: ages - 1 if ages > 2 else max(ages, 1)]


def varying_targets(
    design: Design, curve: Curve, free: Sequence[str], named: Sequence[str], level_only: bool
) -> dict[str, list[str]]:
    """What differs between sites, and between the cells of a site that hold different treatments.

    Cells differ where treatments cross the sites and a cell has rows enough, since a treatment is then judged against
    how its effect changes from site to site.
    """
    sites = len(design.site.labels)
    cells = len(design.cell.labels)
    if sites < 2:
        if named:
            raise InputError("--site-varies needs two or more sites. Give --site their column.")
        return {}
    if design.data.pools and not named and not replicated(design) and design.ages_in(design.site).max() < 2:
        return {}  # Each site is one plot, whose pools vary together in any case.
    if is_plot_by_plot(design):
        if named:
            raise InputError(f"--site-varies needs several rows at a site, and each in '{design.site.name}' has one.")
        return {}
    if level_only and not named:
        return {"site": [LEVEL]}
    share = bool(units.factor("fraction", design.data.unit)) and VALUE not in map(curve.parameters.get, free)
    chosen = [require_choice("parameter in --site-varies", name, ("level", *free)) for name in dict.fromkeys(named)]
    targets = [name if name in free else LEVEL for name in chosen] or _told_apart(
        design, design.site, curve, free, share
    )
    rows_in_cell = np.median(np.bincount(design.cell.of_row[design.cell.of_row >= 0]))
    if cells < 1.5 * sites or rows_in_cell < 3:
        return {"site": targets}
    return {"site": targets, "cell": [target for target in targets if target != LEVEL or not share] or targets}


def is_plot_by_plot(design: Design) -> bool:
    """Whether each site is one plot, measured once. Its effect could not then be told from the residual error."""
    rows = design.data.rows[design.site.of_row >= 0]
    return len(rows) == len(design.site.labels) > 1 and bool((rows.n == 1).all()) and not rows.dated.any()


def replicated(design: Design) -> bool:
    """Whether a typical site has several rows of each pool."""
    return bool(np.median(np.bincount(design.site_pool.of_row[design.site_pool.of_row >= 0])) >= 2)


def remeasured(design: Design) -> bool:
    """Whether sites were followed through time from ages so different that they also form a chronosequence."""
    if len(design.site.labels) < 4 or np.mean(design.ages_in(design.site) > 1) < 0.25:
        return False
    age = design.data.rows.age.to_numpy(float)
    inside = design.site.of_row >= 0
    within = (age - design.site.means(age)[design.site.of_row])[inside]
    starts = design.first_age[design.site.of_row]
    return bool(min(design.site_age.std(), starts[inside].std()) > within.std() / 2)


def reading(design: Design) -> list[str]:
    """Say how sites were read that are single plots, or whose names recur under several treatments."""
    data = design.data
    if is_plot_by_plot(design):
        text = f"Each site in '{design.site.name}' has one row, so the plots count as independent."
        return [Finding(text, "single_plots")]
    columns = {name: f"level:{name}" for name in data.levels} | {name: f"covariate:{name}" for name in data.factors}
    by_site = data.rows[data.rows.site != ""].groupby("site")
    crossed = [name for name, column in columns.items() if (by_site[column].nunique() > 1).any()]
    if not crossed:
        return []
    counts = by_site[columns[crossed[-1]]].nunique()
    return [
        Finding(
            f"In '{design.site.name}', the names {listing(counts.index[counts > 1], 4)} occur under more than one "
            f"'{crossed[-1]}'. Each is read as one site that they share (crossed). If one name is used "
            f"for different places (nested), give --site-within {crossed[-1]}.",
            "crossed_sites",
        )
    ]
