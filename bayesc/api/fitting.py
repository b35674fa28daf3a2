"""Fit a model, and use the fit: load, compare."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bayesc.api.reading import ModelName, is_rate, read_forms, read_rate
from bayesc.core import limits, progress, seeds, storage
from bayesc.core.errors import InputError
from bayesc.core.records import Interval, Result
from bayesc.data.tables.sheet import Source
from bayesc.inference import loo, stored
from bayesc.inference.fit import Fit
from bayesc.inference.rate_fit import RateFit
from bayesc.models.definition import AUTO
from bayesc.models.description import Model
from bayesc.models.rates.base import RateModel
from bayesc.priors.files import PriorSource
from bayesc.reporting import fit_result, rate_result

type Folder = str | Path
type FitSource = Fit | str | Path

_REFITS, _FEW_ROWS, _FEWEST_DRAWS = 30, 300, 20


def saved(result: Result, out: Folder | None, fit: Fit | None = None) -> Result:
    """Write a result and its report, if there is a folder for them."""
    if out is not None:
        from bayesc.reporting import output

        with progress.bar(f"Writing {out}", 1, ticking=False):
            output.save(result, Path(out), fit)
    return result


def _described(found: Any) -> Result:
    return rate_result.describe(found) if isinstance(found, RateFit) else fit_result.describe(found)


def _sampled(models: Sequence[Model] | Sequence[RateModel], settings: dict[str, Any]) -> Fit:
    if isinstance(models[0], RateModel):
        from bayesc.inference import rate_fitting

        return rate_fitting.run(models[0], settings)
    from bayesc.inference import fitting

    return fitting.run([each for each in models if isinstance(each, Model)], settings)


def sample(
    models: Sequence[Model] | Sequence[RateModel],
    draws: int,
    seed: int,
    interval: float,
    refits: int | None,
    out: Folder | None,
    **links: Any,
) -> Fit:
    """Sample a model, or the forms to choose among, and save the fit, unless `out` already holds the same one."""
    model = models[0]
    rows = len(model.data.rows)
    if draws < _FEWEST_DRAWS or (refits or 0) < 0:
        raise InputError(f"--draws must be {_FEWEST_DRAWS} or more, and --refits 0 or more. Correct them.")
    limits.enforce("draws a chain", draws, "Lower --draws.")
    limits.enforce("rows × draws a chain", rows * draws * len(models), "Lower --draws, or select rows with --where.")
    seeds.derive(seed)
    settings: dict[str, Any] = {"draws": draws, "seed": seed, "interval": Interval(interval).mass}
    settings |= {"refits": _REFITS * (rows <= _FEW_ROWS) if refits is None else refits} | links
    fingerprint = storage.fingerprint([*(each.stored() for each in models), settings, storage.package_versions()])
    label = f"{model.name} ({model.form if len(models) == 1 else AUTO})"
    if out is not None and storage.holds(storage.output_folder(out), fingerprint):
        progress.say(f"{label}: reusing the finished fit in {out}.")
        return load(out)
    progress.say(f"{label}: " + "\n".join(model.data.account()))
    found = _sampled(models, settings | {"fingerprint": fingerprint})
    found.result, found.path = _described(found), None if out is None else Path(out)
    saved(found.result, out, found)
    return found


def fit(
    model: ModelName,
    data: Source,
    *,
    form: str | None = None,
    family: str | None = None,
    priors: PriorSource = None,
    shared: Sequence[str] = (),
    draws: int = 1000,
    seed: int = 1,
    interval: float = 0.95,
    refits: int | None = None,
    out: Folder | None = None,
    **options: Any,
) -> Fit:
    """Fit a hierarchical model to a table.

    Parameters
    ----------
    model
        "ik", "chapman-richards", "wood-decay", "npp-age", "radiocarbon", "turnover" or "fire-interval"; or your own
        NumPy function of (age, parameters…); or "custom" for the ``[curve]`` in `priors`.
    data
        A CSV, TSV, xlsx, xls or ods file, or a DataFrame.
    form
        The form of the curve, if not the model's first; or "auto", to fit each and choose by cross-validation.
    family
        The scatter about the curve: "gamma", "beta", "normal" or "student". The default suits the table, and makes the
        curve the arithmetic mean.
    priors
        A prior file, a bundled one by name, a mapping such as ``{"k": (0.001, 0.1)}``, or a list of these.
    shared
        Parameters that are the same in all groups.
    draws
        Draws in each of four chains.
    refits
        The most rows to refit where leave-one-out importance sampling fails: 30 for up to 300 rows, else 0.
        Turnover and fire-interval fits make none.
    out
        The folder for the draws and the report. A finished fit there is reused if nothing has changed.
    **options
        The data options of ``bayesc fit``, with underscores: ``group="moss", time_unit="months"``.
    """
    if is_rate(model):
        rate = read_rate(str(model), data, form, priors, options, family=family, shared=shared)
        return sample([rate], draws, seed, interval, 0, out)
    return sample(read_forms(model, data, form, priors, shared, options, family), draws, seed, interval, refits, out)


def load(path: FitSource) -> Fit:
    """Open a saved fit, from its folder or its ``posterior.nc``."""
    if isinstance(path, Fit):
        return path
    found = stored.read(Path(path))
    if not found.result.title:
        found.result = _described(found)
    return found


def draws(fit: FitSource) -> pd.DataFrame:
    """A fit's draws as a table with ``.chain``, ``.iteration`` and ``.draw``, as R's package posterior reads them."""
    return load(fit).table_of_draws()


def compare(fits: Sequence[FitSource] | Mapping[str, FitSource], *, out: Folder | None = None) -> Result:
    """Rank fits of the same rows by leave-one-out cross-validation. Differences within their error are ties."""
    if isinstance(fits, Mapping):
        return saved(loo.compare({name: load(item) for name, item in fits.items()}), out)
    found = [load(item) for item in fits]
    by_form = {item.model.form: item for item in found}
    by_place = {str(item.path or f"fit {i + 1}"): item for i, item in enumerate(found)}
    return compare(by_form if len(by_form) == len(found) else by_place, out=out)
