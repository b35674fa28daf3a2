"""Net biome productivity of each pixel or stand, with its posterior uncertainty."""

import shutil
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayesc.api.documented import public
from bayesc.api.fitting import Folder
from bayesc.api.offers import Chosen, one_group
from bayesc.api.study import Study
from bayesc.core import folders, limits, progress, storage, wording
from bayesc.core.errors import InputError
from bayesc.core.records import Interval, Result
from bayesc.data.grids.stands import Stands, open_stands
from bayesc.data.options import StandOptions, options_of
from bayesc.inference import stored
from bayesc.inference.fit import Fit
from bayesc.priors.files import Priors, PriorSource, layered
from bayesc.propagation import chunks, factors, totals
from bayesc.propagation.pixels import MAPS, Job
from bayesc.propagation.stands import PIXEL_ERRORS, SHARED, Ensemble, calibrated_draws, shared_draws
from bayesc.reporting import nbp_result, output
from bayesc.reporting.maps import Maps
from bayesc.reporting.summaries import prior_table

_FITS = {"age_curve": "npp_age", "wood": "wood", "deep": "fire_cycle"}
"""For each role that a fit plays in a run, the bundled analysis that supplies it by default."""
_CHUNK_DRAWS = 2**20
_FEW_PIXELS = 20_000


def stand_priors(priors: PriorSource) -> Priors:
    """A user's priors over the bundled ones."""
    layers = layered(["intec"], priors)
    layers.given.require_known(layers.defaults.entries, ["literature"])
    return layers


def stand_fits(given: Mapping[str, Chosen | None], seed: int) -> dict[str, tuple[Fit, str]]:
    """The fits that were given, and bundled ones for the rest."""
    study = Study(seed=seed)
    ordered = sorted(given.items(), key=lambda item: item[1] is None)  # A bad path fails before any sampling.
    chosen = {
        name: one_group(item or study.fit_of(_FITS[name]), f"--{name.replace('_', '-')}", name)
        for name, item in ordered
    }
    return {name: chosen[name] for name in given}


def fit_titles(fits: Mapping[str, tuple[Fit, str]]) -> str:
    """The fits behind a run, for its methods."""
    return wording.joined(f"the {fit.result.title}" for fit, _ in fits.values())


def _pixel_errors(priors: Priors) -> dict[str, float]:
    loose = [name for name in PIXEL_ERRORS if not priors.get(name).fixed]
    if loose:
        raise InputError(f"The prior '{loose[0]}' is an SD. Give it one value, as in value = 5.")
    return {name: priors.get(name).lower for name in PIXEL_ERRORS}


def _calibrated(calibration: Result | Folder) -> Any:
    if isinstance(calibration, Result):
        result = calibration
        draws = calibration.draws
    else:
        draws = stored.read_draws(Path(calibration))
        result = Result.read(Path(calibration) / "result.json")
    if not result.ok:
        raise InputError("--calibration failed its diagnostics. Mend it first.")
    return draws


def _resume_folder(out: Path, stands: Stands, key: str, job: Job, chunk: int) -> Path:
    """The folder for this run's finished chunks. HDF5 can crash on a full disk, so space is checked first."""
    for other in (path for path in out.glob(".resume-*") if path.name != f".resume-{key}"):
        shutil.rmtree(other, ignore_errors=True)
    store = out / f".resume-{key}"
    store.mkdir(exist_ok=True)
    kept = sum(path.stat().st_size for path in store.iterdir())
    maps = 4 * len(MAPS) * int(np.prod(stands.shape))
    # Each chunk keeps its maps, and the draws of its zones' totals. The maps are then written twice more.
    totals = 8 * 3 * int(np.prod(job.size)) * len(stands.windows(chunk))
    storage.require_space(out, 3 * maps + totals - kept, largest=maps + 2**16)
    return store


def _run(stands: Stands, job: Job, chunk: int, stage: Path | None, *how: Any) -> tuple[Any, Maps]:
    """Run every window. Returns the draws of each zone's mean fluxes, and the maps."""
    years = nbp_result.period(stands.forcing.years)
    comment = f"Means over {years}, summarised over {job.size[2]} draws with the {job.interval}."
    with ExitStack() as stack:
        maps = Maps(stands, stage, comment, stack)
        draws = totals.gather(stands, job, chunks.run(stands, stands.windows(chunk), job, *how), maps.add)
        maps.finish()
    return draws, maps


@public(StandOptions)
def nbp(
    *,
    age_curve: Chosen | None = None,
    wood: Chosen | None = None,
    deep: Chosen | None = None,
    calibration: Result | Folder | None = None,
    priors: PriorSource = None,
    attribute: bool | None = None,
    draws: int = 200,
    seed: int = 1,
    interval: float = 0.95,
    scheduler: str | None = None,
    workers: int | None = None,
    chunk: int | None = None,
    out: Folder | None = None,
    **options: Any,
) -> Result:
    """Run the InTEC-type model for every pixel or stand, and every draw.

    Each input of the stands is one value, a GeoTIFF, or a netCDF file as FILE.nc[:VARIABLE].

    Parameters
    ----------
    calibration
        The folder of bayesc towers, whose joint draws replace those fits and the shared errors.

        In Python, also its result.
    priors
        Changes to the bundled intec priors, which hold the errors of the inputs.
    attribute
        Whether to split NBP among age, climate and the rest. It triples the time. Default: up to 20,000 stands.
    draws
        Draws for each pixel.
    chunk
        Pixels in one task. It does not change the results.

    Returns
    -------
    Result
        Yearly totals by zone, with their draws. Maps are written to `out`.

    Examples
    --------
    >>> stand = bayesc.nbp(age=40, npp=250, cover="conifer", temperature=-3, year=2000, draws=20)
    >>> stand.draws.nbp.dims
    ('zone', 'year', 'draw')
    """
    if "year" not in options:
        raise InputError("Give --year, the year to which the ages are counted.")
    if draws < 2 or min(workers or 1, chunk or 1) < 1:
        raise InputError("--draws must be 2 or more, and --workers and --chunk 1 or more. Correct them.")
    limits.enforce("draws a pixel", draws, "Lower --draws.")
    chosen = options_of(StandOptions, options)
    layers = stand_priors(priors)
    mass = Interval(interval)
    errors = _pixel_errors(layers)
    folder = None if out is None else Path(out)
    with open_stands(chosen) as stands, ExitStack() as stack:
        limits.enforce(
            "zones × years × draws",
            len(stands.zones) * len(stands.forcing.years) * draws,
            "Lower --draws, or merge zones.",
        )
        checked = Ensemble.of(stands.forcing, {}, chosen)  # A bad setting fails before any sampling.
        chosen.require_used("these stands")
        for note in stands.notes:
            progress.say(note)
        given = {"age_curve": age_curve, "wood": wood, "deep": deep}
        if calibration is not None and (any(given.values()) or layers.given.entries.keys() & SHARED):
            raise InputError(
                "--calibration brings its own fits and shared errors. Give those to bayesc towers instead."
            )
        fits = stand_fits(given if calibration is None else {}, seed)
        calibrated = None if calibration is None else _calibrated(calibration)
        if calibration is None:
            ensemble = replace(checked, draws=shared_draws(fits, layers, draws, seed))
        else:
            ensemble = replace(checked, draws=calibrated_draws(calibrated, draws))
        job = Job(ensemble, errors, stands.count <= _FEW_PIXELS if attribute is None else attribute, mass, seed)
        settings: dict[str, Any] = {"seed": seed, "draws": draws, "interval": interval, "attribute": job.attribute}
        inputs = {name: layer.digest() for name, layer in stands.layers.items()}
        described = {
            name: str(value) for name, value in vars(chosen).items() if name not in (*inputs, "stands", "burn_year")
        }
        settings |= {"inputs": inputs | described, "fits": [fit.settings["fingerprint"] for fit, _ in fits.values()]}
        key = storage.fingerprint(
            [settings, stands.cover_map, errors, vars(stands.forcing), ensemble.draws, storage.package_versions()]
        )
        chunk = chunk or _CHUNK_DRAWS // max(draws, 100)
        store = _resume_folder(folder, stands, key[:16], job, chunk) if folder else None
        stage = stack.enter_context(folders.staged(folder)) if folder else None
        totals_by_zone, maps = _run(stands, job, chunk, stage, store, scheduler, workers)
        result = nbp_result.describe(stands, job, totals_by_zone, maps, fit_titles(fits) or "a calibration on towers")
        if calibrated is not None:
            result += nbp_result.of_calibration(calibrated, mass)
        result.tables.append(prior_table((name, layers.get(name)) for name in (*SHARED * bool(fits), *PIXEL_ERRORS)))
        result.checks += factors.unconverged([fit for fit, _ in fits.values()])
        result.settings = settings
        if stage and folder:
            output.finish(result, stage, folder, key)
    if store:
        shutil.rmtree(store)
    return result
