"""Fit a model, and use the fit: load, compare."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bayesc.api.documented import public
from bayesc.api.reading import EVERY_READER
from bayesc.core import folders, limits, manifests, progress, seeds, storage
from bayesc.core.errors import InputError
from bayesc.core.records import Interval, Result
from bayesc.data.tables.sheet import Source
from bayesc.inference import fitting, loo, stored
from bayesc.inference.fit import Fit
from bayesc.models import registry
from bayesc.models.base import Model
from bayesc.models.definition import AUTO
from bayesc.models.description import CurveModel
from bayesc.models.registry import ModelName
from bayesc.priors.files import PriorSource

type Folder = str | Path
type FitSource = Fit | str | Path

_REFITS = 30
_FEW_ROWS = 300
_FEWEST_DRAWS = 20


def _described(fit: Fit) -> Result:
    """A fit's checks and words."""
    from bayesc.reporting.fits.result import describe

    return describe(fit)


def saved(result: Result, out: Folder | None, fit: Fit | None = None) -> Result:
    """Write a result and its report, if there is a folder for them."""
    if out is not None:
        from bayesc.reporting import output

        with progress.bar(f"Writing {out}", 1):
            output.save(result, Path(out), fit)
    return result


def sample(
    models: Sequence[Model],
    draws: int,
    seed: int,
    interval: float,
    refits: int | None,
    out: Folder | None,
    **links: Any,
) -> Fit:
    """Sample a model, or the forms to choose among, and save the fit, unless `out` already holds the same one."""
    model = models[0]
    if model.obstacle:
        raise InputError(model.obstacle)
    rows = len(model.data.rows)
    pools = len(model.data.pools) or 1
    if draws < _FEWEST_DRAWS or (refits or 0) < 0:
        raise InputError(f"--draws must be {_FEWEST_DRAWS} or more, and --refits 0 or more. Correct them.")
    limits.enforce("draws a chain", draws, "Lower --draws.")
    limits.enforce("rows × draws a chain", rows * draws * len(models), "Lower --draws, or select rows with --where.")
    seeds.derive(seed)
    settings: dict[str, Any] = {"draws": draws, "seed": seed, "interval": Interval(interval).mass}
    settings |= {"refits": _REFITS * (rows * pools <= _FEW_ROWS) if refits is None else refits} | links
    fingerprint = storage.fingerprint([*(each.stored() for each in models), settings, storage.package_versions()])
    name, form, _ = model.identity
    label = f"{name} ({form if len(models) == 1 else AUTO})"
    if out is not None and folders.has(Path(out), fingerprint) and not manifests.changed(Path(out), ["posterior.nc"]):
        progress.say(f"{label}: reusing the finished fit in {out}.")
        if manifests.changed(Path(out)):
            from bayesc.reporting import output

            output.rebuild(Path(out))
        return load(out)
    progress.say(f"{label}: " + "\n".join(model.data.account()))
    fitted = fitting.run(models, settings | {"fingerprint": fingerprint})
    fitted.result = _described(fitted)
    fitted.path = None if out is None else Path(out)
    saved(fitted.result, out, fitted)
    return fitted


@public(*EVERY_READER)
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
    form
        The form of the model, if not its first; or auto, to fit each and choose by cross-validation.
    shared
        A parameter that is the same in all groups.
    out
        The folder for the draws and the report. A finished fit there is reused if nothing has changed.

    Returns
    -------
    Fit
        The posterior, with its summary and checks.

    Examples
    --------
    >>> moss = bayesc.fit("ik", bayesc.dataset("harden_moss"), group="moss", refits=0)
    >>> moss.ok, moss.groups
    (True, ['feathermoss', 'sphagnum'])
    """
    models = registry.describe(model, data, form, priors, shared, options, family)
    if refits and not isinstance(models[0], CurveModel):
        raise InputError(f"--refits is for curves against age, and {models[0].identity[0]} has none. Leave it out.")
    return sample(models, draws, seed, interval, refits if isinstance(models[0], CurveModel) else 0, out)


@public()
def load(path: FitSource) -> Fit:
    """Open a saved fit.

    Parameters
    ----------
    path
        Its folder, or its ``posterior.nc``.

    Returns
    -------
    Fit
        The fit, as it was saved by this or any earlier release.

    Examples
    --------
    >>> _ = bayesc.fit("fire-interval", bayesc.dataset("rapalee_strata"), priors="thompson-fire", out="fires")
    >>> bayesc.load("fires").summary.parameter[0]
    'fire_interval'
    """
    if isinstance(path, Fit):
        return path
    loaded = stored.read(Path(path))
    if not loaded.result.title:
        loaded.result = _described(loaded)
    return loaded


@public()
def draws(fit: FitSource) -> pd.DataFrame:
    """Give a fit's draws as R's package posterior reads them.

    Returns
    -------
    pandas.DataFrame
        ``.chain``, ``.iteration`` and ``.draw``, then a column for each quantity.

    Examples
    --------
    >>> moss = bayesc.fit("ik", bayesc.dataset("harden_moss"), group="moss", refits=0)
    >>> "k[sphagnum]" in bayesc.draws(moss).columns
    True
    """
    return load(fit).table_of_draws()


@public()
def compare(fits: Sequence[FitSource] | Mapping[str, FitSource], *, out: Folder | None = None) -> Result:
    """Rank fits of the same rows by leave-one-out cross-validation. Differences within their error are ties.

    Parameters
    ----------
    fits
        The folders of the fits.

        In Python, a list of fits or folders, or a mapping that names them.

    Returns
    -------
    Result
        With the table ``comparison``.

    Examples
    --------
    >>> moss = bayesc.fit("ik", bayesc.dataset("harden_moss"), group="moss", refits=0)
    >>> plain = bayesc.fit("ik", bayesc.dataset("harden_moss"), group="moss", form="no-lag", refits=0)
    >>> sorted(bayesc.compare([moss, plain]).table("comparison").fit)
    ['lag', 'no-lag']
    """
    if isinstance(fits, Mapping):
        return saved(loo.compare({name: load(item) for name, item in fits.items()}), out)
    loaded = [load(item) for item in fits]
    by_form = {item.model.identity[1]: item for item in loaded}
    by_place = {str(item.path or f"fit {i + 1}"): item for i, item in enumerate(loaded)}
    return compare(by_form if len(by_form) == len(loaded) else by_place, out=out)
