"""The study's design: which rows share a group or a site, their covariates, and how well their ages are known."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesc.data import numbers
from bayesc.data.observations import NEST, Observations
from bayesc.models.covariates import Covariates
from bayesc.models.families.base import Rows

RANGE_NODES, _ROWS_IN_SPAN, _MOST_SPANS = 9, 12, 6
_ROWS_IN_LARGE_GROUP = 15
"""A span's rows, and three for the group's curve. With fewer, the curve can thread them and leave no scatter."""
SITE_POOL, AGE_SPAN, LARGE_GROUP, GROUP_SPAN = "site_pool", "age_span", "large_group", "group_span"
GROUP = "group_name"
"""The posterior's dimension of groups. ArviZ keeps the name "group" for prior and posterior."""


@dataclass(frozen=True)
class Grouping:
    """One way in which rows belong together: its column, its members, and each row's member (−1 for none)."""

    name: str
    labels: list[str]
    of_row: np.ndarray

    @classmethod
    def of(cls, name: str, labels: pd.Series) -> "Grouping":
        """Index the labels, in alphabetical order. A blank is no member."""
        of_row, members = pd.factorize(labels.where(labels != ""), sort=True)
        return cls(name, list(members), of_row)

    def parents(self, above: "Grouping") -> np.ndarray:
        """Each member's place in a grouping that holds this one."""
        places = np.zeros(len(self.labels), dtype=int)
        places[self.of_row] = above.of_row
        return places

    def means(self, by_row: np.ndarray) -> np.ndarray:
        """Each member's mean of an array whose first axis is the row."""
        totals, inside = np.zeros((len(self.labels), *by_row.shape[1:])), self.of_row >= 0
        np.add.at(totals, self.of_row[inside], by_row[inside])
        return (totals.T / np.bincount(self.of_row[inside])).T


@dataclass(frozen=True)
class Replicates:
    """Rows of one design share their curve, so it is worked out only for the `first` of each kind.

    `kind_of_row` gives each row's place among those.
    """

    first: np.ndarray
    kind_of_row: np.ndarray

    @classmethod
    def of(cls, traits: np.ndarray) -> "Replicates":
        """Find the rows whose `traits` (row, trait) are all equal."""
        kind_of_row, _ = pd.factorize(np.array([row.tobytes() for row in traits], dtype=object))
        return cls(np.unique(kind_of_row, return_index=True)[1], kind_of_row)

    def for_all(self, of_first: np.ndarray, axis: int) -> np.ndarray:
        """Each row's copy of what was found for the first of its kind. An axis of one serves every kind."""
        if len(self.first) == len(self.kind_of_row):
            return of_first
        return np.take(of_first, self.kind_of_row, axis=axis, mode="clip")


@dataclass(frozen=True)
class Block:
    """Rows of one kind, by their positions in `rows`.

    Each has a row of `ages` that it may have, with their `log_weight`: one age if it is known, more for a range or a
    radiocarbon date. `published` rows have an SD. `pool` is theirs, if each pool has its own scatter.
    """

    rows: np.ndarray
    ages: np.ndarray
    log_weight: np.ndarray
    sizes: Rows
    dated: bool
    published: bool
    pool: str
    replicates: Replicates

    @property
    def place(self) -> slice | np.ndarray:
        """Its `rows`, as a slice if they have no gaps, since that is faster to fill."""
        return slice(self.rows[0], self.rows[-1] + 1) if (np.diff(self.rows) == 1).all() else self.rows


def _rounding(sd: pd.Series, value: pd.Series) -> float:
    """What a printed SD of 0 is below."""
    if not (sd == 0).any():
        return 0.0
    return numbers.rounding(sd[sd > 0] if (sd > 0).any() else value[value != 0].abs())


@dataclass(frozen=True)
class Design:
    """What a table says before its values are looked at."""

    data: Observations

    @cached_property
    def group(self) -> Grouping:
        """The innermost groups."""
        return Grouping.of("group", self.data.rows.group)

    @cached_property
    def paths(self) -> list[Grouping]:
        """The nested groups down to each column of ``--group``."""
        path, paths = None, []
        for name in self.data.levels:
            own = self.data.rows[f"level:{name}"]
            paths.append(Grouping.of(name, path := own if path is None else path + NEST + own))
        return paths

    @cached_property
    def levels(self) -> list[Grouping]:
        """The `paths` that the data can tell apart: one with one member, or one child in each, is skipped."""
        sizes = [len(path.labels) for path in self.paths] + [np.inf]
        return [path for i, path in enumerate(self.paths) if 1 < sizes[i] < sizes[i + 1]]

    @cached_property
    def site(self) -> Grouping:
        """The sites, blocks or plots."""
        return Grouping.of(self.data.site or "site", self.data.rows.site)

    @cached_property
    def treatment(self) -> pd.Series:
        """Each row's group, with its level of every factor."""
        factors = [self.data.rows[f"covariate:{name}"] for name in self.data.factors]
        return sum((NEST + labels for labels in factors), self.data.rows.group)

    @cached_property
    def cell(self) -> Grouping:
        """The parts of each site that hold one treatment."""
        site = self.data.rows.site
        return Grouping.of(f"{self.site.name} × treatment", (site + NEST + self.treatment).where(site != "", ""))

    @cached_property
    def groupings(self) -> dict[str, Grouping]:
        """Every grouping, by the name of its dimension in the posterior."""
        outer = {f"level_{depth}": level for depth, level in enumerate(self.levels[:-1], start=1)}
        return outer | {GROUP: self.group, "site": self.site, "cell": self.cell, SITE_POOL: self.site_pool} | self.spans

    @cached_property
    def site_pool(self) -> Grouping:
        """Each pool of each site."""
        rows = self.data.rows
        return Grouping.of(f"{self.site.name} × pool", (rows.site + NEST + rows.pool).where(rows.site != "", ""))

    @property
    def series(self) -> list[str]:
        """The pools that have a scatter of their own, or "" for all the rows."""
        return self.data.pools or [""]

    def rows_of(self, pool: str) -> np.ndarray:
        """Which rows belong to one of the `series`."""
        return self._pool_names == pool if pool else np.ones(len(self.data.rows), dtype=bool)

    @cached_property
    def _pool_names(self) -> np.ndarray:
        return self.data.rows.pool.to_numpy(str)

    @cached_property
    def partners(self) -> dict[str, np.ndarray]:
        """For each pool, the position of its row on the plot of each row, or −1. Published means have none."""
        rows, partners = self.data.rows, {}
        for pool in self.data.pools:
            plot = rows["plot"].where((rows["plot"] != "") & (rows.n == 1))
            own = plot[rows.pool == pool].dropna().drop_duplicates(keep=False)
            partners[pool] = plot.map(pd.Series(own.index, own.to_numpy())).fillna(-1).to_numpy(int)
        return partners

    @cached_property
    def _span_starts(self) -> np.ndarray:
        """The youngest ages of spans with about as many rows. Rows of one age stay together.

        A span whose rows only repeat their group's value, as bags at time 0 do, has no scatter, and joins the next.
        """
        rows = self.data.rows
        age = rows.age
        count = np.clip(len(age) // len(self.series) // _ROWS_IN_SPAN, 1, _MOST_SPANS)
        span = count * (age.rank() - 0.5) // len(age)
        repeats = rows.groupby([span, "group", "pool"], dropna=False).value.transform("std") == 0
        exact = repeats.groupby(span).all()
        return age.groupby(span).min()[~exact.shift(fill_value=False)].to_numpy(float)

    def span_labels(self, age: np.ndarray | float) -> np.ndarray:
        """The span of the rows' ages that each of these ages is in, or is nearest to."""
        labels = np.array([f"{place}: from {start:.4g}" for place, start in enumerate(self._span_starts, start=1)])
        return np.asarray(labels[np.maximum(np.searchsorted(self._span_starts, age, side="right") - 1, 0)])

    @cached_property
    def spans(self) -> dict[str, Grouping]:
        """The spans of age, the groups with rows enough to show their own scatter, and their part of each span."""
        rows = self.data.rows
        labels = pd.Series(self.span_labels(rows.age.to_numpy(float)), rows.index, object)
        of_one_pool = rows.groupby(["group", "pool"], dropna=False).age.transform("size")
        large = of_one_pool.groupby(rows.group).transform("max") >= _ROWS_IN_LARGE_GROUP
        return {
            AGE_SPAN: Grouping.of("spans of ages", labels),
            LARGE_GROUP: Grouping.of("group", rows.group.where(large, "")),
            GROUP_SPAN: Grouping.of("group × span of ages", (rows.group + NEST + labels).where(large, "")),
        }

    @cached_property
    def covariates(self) -> Covariates:
        """The covariates' coding."""
        return Covariates.of(self.data)

    @cached_property
    def matrix(self) -> np.ndarray:
        """The covariates' columns, as (row, column)."""
        return self.covariates.matrix(self.covariates.coded, len(self.data.rows))

    @cached_property
    def weight(self) -> np.ndarray:
        """Each row's weight, scaled to a mean of 1."""
        weight = self.data.rows.get("weight", pd.Series(1.0, self.data.rows.index)).fillna(1).to_numpy(float)
        return weight / weight.mean()

    @cached_property
    def first_age(self) -> np.ndarray:
        """Each site's age when it was first measured."""
        rows = self.data.rows
        return rows.age.groupby(rows.site).min().loc[self.site.labels].to_numpy(float)

    @cached_property
    def site_age(self) -> np.ndarray:
        """For each row, how much older its site is than those of its group are on average."""
        age = self.site.means(self.data.rows.age.to_numpy(float))[self.site.of_row]
        return (age - self.group.means(age)[self.group.of_row]) * (self.site.of_row >= 0)

    def ages_in(self, grouping: Grouping) -> np.ndarray:
        """How many different ages above 0 each member was measured at, under one treatment."""
        rows = self.data.rows.assign(member=grouping.of_row, treatment=self.treatment).query("member >= 0 and age > 0")
        counts = rows.groupby(["member", "treatment"]).age.nunique().groupby("member").max()
        return counts.reindex(range(len(grouping.labels)), fill_value=0).to_numpy()

    @cached_property
    def _traits(self) -> np.ndarray:
        """All that sets a row's parameters, as (row, trait). Rows of one age that agree in it are `Replicates`."""
        members = [grouping.of_row for grouping in self.groupings.values()]
        return np.column_stack([*members, pd.factorize(self.data.rows.pool)[0], self.matrix])

    @cached_property
    def blocks(self) -> list[Block]:
        """The rows, sorted by pool and by what the likelihood must do with them."""
        rows, blocks = self.data.rows, []
        rounding = _rounding(rows.sd, rows.value)
        kinds = pd.DataFrame({"dated": rows.dated, "range": rows.age_high > rows.age_low, "sd": rows.sd.notna()})
        kinds["range"] &= ~kinds.dated
        kinds.insert(0, "pool", rows.pool.map(self.data.pools.index) if self.data.pools else 0)
        for (place, dated, ranged, published), chosen in sorted(kinds.groupby(list(kinds)).indices.items()):
            part = rows.iloc[chosen]
            if dated:
                ages, weights = self.data.dating["ages"], self.data.dating["weights"]
            else:
                nodes, weights = np.polynomial.legendre.leggauss(RANGE_NODES if ranged else 1)
                low, high = (part[end].to_numpy(float)[:, None] for end in ("age_low", "age_high"))
                ages, weights = (low + high) / 2 + (high - low) / 2 * nodes, np.tile(weights / 2, (len(part), 1))
            sizes = Rows(part.n.to_numpy(float)[:, None], self.weight[chosen, None], rounding)
            replicates = Replicates.of(np.column_stack([self._traits[chosen], ages]))
            kind = bool(dated), bool(published), self.series[place]
            blocks.append(Block(chosen, ages, np.log(weights), sizes, *kind, replicates))
        return blocks
