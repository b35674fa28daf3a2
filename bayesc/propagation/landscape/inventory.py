"""The strata as kinds of land, with the errors of their areas, ages and deep stocks.

Strata of one kind grow alike and are disturbed alike. They differ only in their area, their age and their deep stock.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core import limits, seeds, wording
from bayesc.core.errors import InputError
from bayesc.core.findings import Check
from bayesc.data.tables.new_stands import covariate_values
from bayesc.data.tables.strata import UNCERTAIN, Strata
from bayesc.inference.fit import Fit
from bayesc.models.base import Draws
from bayesc.priors.distributions import Z95
from bayesc.propagation import factors
from bayesc.propagation.factors import Factor

STRATA = "strata"
"""The key of the index that picks one set of errors for all the strata."""
OPTIONAL_COLUMNS = ("surface", "deep", "deep_stock", "surface_stock", "tree_share", "salvage")
_BINS = 8
_MOST_EXACT_KINDS = 64
_AGE_LIMIT = "years of a stand's age"


class Remarks(list[Check]):
    """How the inputs were understood."""

    def add(self, check: Check) -> None:
        """Say something once."""
        if all(check.text != other.text for other in self):
            self.append(check)


@dataclass(frozen=True)
class Kind:
    """What some strata have in common.

    Attributes
    ----------
    label, surface, deep
        The class, and the names by which its surface layer and its deep soil are looked up.
    groups, covariates
        What further columns say of the fits' groups and covariates, by the name of each column.
    burns, has_age
        Land that has no age is no stand: its surface layer is steady.
    tree_share, surface_stock, salvage
        As in the strata. The surface stock is None unless it is steady.
    origin
        For land that a disturbance has put in another class: the place of the kind that it began as.
    """

    label: str
    surface: str
    deep: str
    groups: tuple[tuple[str, str], ...] = ()
    covariates: tuple[tuple[str, Any], ...] = ()
    burns: bool = True
    has_age: bool = True
    tree_share: float = 1.0
    surface_stock: float | None = None
    salvage: float = 0.0
    origin: int | None = None


def _factor_levels(fits: Sequence[Fit]) -> dict[str, dict[str, str]]:
    """For each covariate that is a factor, its levels by their names in lower case."""
    levels = {}
    for fit in fits:
        for name in fit.model.data.factors:
            column = fit.model.data.rows[f"covariate:{name}"]
            levels[name] = {str(level).casefold(): level for level in column.unique()}
    return levels


def _binned(values: pd.Series, rows: pd.DataFrame) -> pd.Series:
    """Within each class that has many values, the means of a few bins of about equal area."""
    ordered = rows.assign(value=values).dropna(subset="value").sort_values("value", kind="stable")
    by_class = ordered.groupby("class")
    position = (by_class.area.cumsum() - ordered.area / 2) / by_class.area.transform("sum").clip(lower=1e-300)
    bins = [ordered["class"], (_BINS * position).astype(int), ordered.value == 0]
    weight = ordered.area + 1e-300
    means = (ordered.value * weight).groupby(bins).transform("sum") / weight.groupby(bins).transform("sum")
    has_many = by_class.value.transform("nunique") > _BINS
    return means.where(has_many, ordered.value).reindex(rows.index)


class Inventory:
    """Strata, sorted into `kinds` for these `fits`. Of the `OPTIONAL_COLUMNS`, only the `used` ones are read."""

    def __init__(self, strata: Strata, fits: Sequence[Fit], used: Collection[str], seed: int, remarks: Remarks) -> None:
        self.strata = strata
        self.rows = strata.rows
        self._fits = fits
        self._seed = seed
        self._remarks = remarks
        self._require_ages(used)
        self._name_unused(used)
        self.has_deep_stocks = "deep_stock" in used and bool(self.rows.deep_stock.notna().any())
        self.uncertain = [name for name in UNCERTAIN if self._has_errors(name)]
        if not self.has_deep_stocks and "deep_stock" in self.uncertain:
            self.uncertain.remove("deep_stock")

        of_row = self._kinds_of_rows(used)
        self.kinds = list(dict.fromkeys(of_row))
        place_of = {kind: place for place, kind in enumerate(self.kinds)}
        self.places = np.array([place_of[kind] for kind in of_row])

    def _require_ages(self, used: Collection[str]) -> None:
        missing = self.rows.row[self.rows.age.isna()]
        if len(missing) and "surface_stock" not in used:
            raise InputError(f"{self.strata.source}, row {missing.iloc[0]}: the age is missing. Give one.")
        oldest = int(self.rows.age.fillna(0).max())
        limits.enforce(_AGE_LIMIT, oldest, f"Check the ages in {self.strata.source} for codes.")

    def _name_unused(self, used: Collection[str]) -> None:
        unused = [name for name in OPTIONAL_COLUMNS if name not in used and name in self.strata.given]
        if unused:
            text = f"These columns of {self.strata.source} are not used: {wording.joined(unused)}."
            advice = "The fit or the system gives those stocks, or has no such pool."
            self._remarks.add(Check("Unused columns", "warn", text, advice))

    def _has_errors(self, name: str) -> bool:
        return bool(self.rows.filter([f"{name}_sd", f"{name}_low"]).notna().any(axis=None))

    def _covariates(self) -> pd.DataFrame:
        """The fits' covariates: from columns of their names, or from a class that is one of a factor's levels."""
        levels = _factor_levels(self._fits)
        columns = pd.DataFrame(index=self.rows.index)
        for fit in self._fits:
            for name in fit.model.data.covariates:
                if self.strata.sheet.matches(name):
                    columns[name] = self.rows.row.map(covariate_values(self.strata.sheet, fit.model.data, name))
                else:
                    columns[name] = self.rows["class"].str.casefold().map(levels.get(name, {}))
        return columns

    def _groups(self) -> pd.DataFrame:
        """The columns that are named as the fits' groups are, unless they only repeat the class."""
        sheet = self.strata.sheet
        columns = pd.DataFrame(index=self.rows.index)
        for fit in self._fits:
            for name in filter(sheet.has, fit.model.data.levels[-1:]):
                groups = self.rows.row.map(sheet.labels(sheet.column(name)))
                if (groups != self.rows["class"]).any():
                    columns[name] = groups.where(groups != "")
        return columns

    def _kinds_of_rows(self, used: Collection[str]) -> list[Kind]:
        traits = pd.DataFrame({"label": self.rows["class"], "burns": self.rows.burns, "has_age": self.rows.age.notna()})
        for name in ("surface", "deep"):
            traits[name] = self.rows[name if name in used else "class"]
        amounts = self.rows.filter([name for name in ("tree_share", "surface_stock", "salvage") if name in used])
        parts = {"traits": traits, "amounts": amounts, "groups": self._groups(), "covariates": self._covariates()}
        table = pd.concat(parts, axis=1)

        if len(table.drop_duplicates()) > _MOST_EXACT_KINDS:
            for column in table.select_dtypes(float):
                binned = _binned(table[column], self.rows)
                if not binned.equals(table[column]):
                    table[column] = binned
                    text = f"Within each class, {column[1]} is taken in {_BINS} bins of equal area."
                    self._remarks.add(Check("Binned columns", "note", text))

        codes = table.groupby(list(table), dropna=False, sort=False).ngroup()
        kinds = {code: _kind_of(table.loc[row]) for row, code in codes.drop_duplicates().items()}
        return [kinds[code] for code in codes]

    def converted(self, place: int, label: str) -> int:
        """The place of the kind that one becomes in another class. It is added to the `kinds` if it is new.

        A class that names a group, or a level of a factor, sets that too.
        """
        kind = self.kinds[place]
        origin = place if kind.origin is None else kind.origin
        label = {each.label.casefold(): each.label for each in self.kinds}.get(label.casefold(), label)
        if label == self.kinds[origin].label:
            return origin
        is_group = any(label.casefold() == group.casefold() for fit in self._fits for group in fit.groups)
        covariates = dict(kind.covariates)
        for name, levels in _factor_levels(self._fits).items():
            if label.casefold() in levels:
                covariates[name] = levels[label.casefold()]
        later = replace(
            kind,
            label=label,
            surface=label if kind.surface == kind.label else kind.surface,
            groups=() if is_group else kind.groups,
            covariates=tuple(covariates.items()),
            origin=origin,
        )
        if later not in self.kinds:
            self.kinds.append(later)
        return self.kinds.index(later)

    @property
    def origins(self) -> np.ndarray:
        """For each kind, the place of the kind that its land began as."""
        return np.array([place if kind.origin is None else kind.origin for place, kind in enumerate(self.kinds)])

    @cached_property
    def area(self) -> float:
        """In km²."""
        return float(self.rows.area.sum())

    def where(self, place: int) -> str:
        """The first row of a kind, for a message."""
        rows = self.rows.row[self.places == self.origins[place]]
        return f"{self.strata.source}, row {rows.iloc[0]}"

    @cached_property
    def patches(self) -> np.ndarray:
        """For each of the rows, which row of the user's table it came from: a range of ages is spread over several."""
        return pd.factorize(self.rows.patch)[0]

    @cached_property
    def _scores(self) -> Draws:
        """The errors in SDs, as (draw, patch). They are independent."""
        shape = self.patches.max() + 1, np.prod(factors.PRIOR_ONLY_SHAPE)
        return {name: seeds.generator(self._seed, STRATA, name).standard_normal(shape).T for name in self.uncertain}

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        """Each amount that may be uncertain, with its SD and the ends of its range."""
        ends = ("", "_sd", "_low", "_high")
        return {name: self.rows.reindex(columns=[name + end for end in ends]).to_numpy(float).T for name in UNCERTAIN}

    def _with_error(self, name: str, scores: np.ndarray) -> np.ndarray:
        """With an SD, an amount is log-normal about its value as the mean. With a range it is normal on each side."""
        value, sd, low, high = self._columns[name]
        log_sd = np.sqrt(np.log1p(np.nan_to_num(sd / np.maximum(value, 1e-9)) ** 2))
        reach = np.nan_to_num(np.where(scores < 0, value - low, high - value)) / Z95
        drawn = value * np.exp(log_sd * scores - log_sd**2 / 2) + reach * scores
        return np.clip(np.nan_to_num(drawn), 0, limits.LIMITS[_AGE_LIMIT] if name == "age" else np.inf)

    def column(self, name: str, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """One of the `UNCERTAIN` columns as (draw, row). If it has no errors, one draw stands for all."""
        if name not in self.uncertain:
            return np.nan_to_num(self._columns[name][:1])
        return self._with_error(name, self._scores[name][values[STRATA]][:, self.patches])

    @cached_property
    def age_limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest age that each row has in any draw."""
        if "age" not in self.uncertain:
            ages = self.column("age", {})[0]
            return ages, ages
        scores = self._scores["age"]
        youngest, oldest = (self._with_error("age", end[self.patches]) for end in (scores.min(0), scores.max(0)))
        return youngest, oldest

    @property
    def factors(self) -> list[Factor]:
        """All the errors of the strata as one factor, if there are any."""
        if not self.uncertain:
            return []
        text = f"independent errors of {', '.join(self.uncertain)}, as {self.strata.source} gives them"
        index = np.arange(np.prod(factors.PRIOR_ONLY_SHAPE)).reshape(factors.PRIOR_ONLY_SHAPE)
        return [Factor(STRATA, text, draws={STRATA: index}, posterior=False)]


def _kind_of(row: pd.Series) -> Kind:
    """From one row of the table of all that tells kinds apart."""
    parts: dict[str, dict[str, Any]] = {"traits": {}, "amounts": {}, "groups": {}, "covariates": {}}
    for (part, name), value in row.dropna().to_dict().items():
        parts[part][name] = value
    return Kind(
        **parts["traits"],
        **parts["amounts"],
        groups=tuple(parts["groups"].items()),
        covariates=tuple(parts["covariates"].items()),
    )
