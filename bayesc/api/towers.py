"""Calibrate the stand model on flux towers."""

from dataclasses import fields, replace
from typing import Any

from bayesc.api.documented import public
from bayesc.api.fitting import Folder, saved
from bayesc.api.nbp import fit_titles, stand_fits, stand_priors
from bayesc.api.offers import Chosen
from bayesc.core.errors import InputError
from bayesc.core.records import Interval, Result
from bayesc.data.grids.stands import open_stands
from bayesc.data.options import ReadOptions, StandOptions, TowerOptions, options_of
from bayesc.data.tables.sheet import Source
from bayesc.data.tables.towers import read_towers
from bayesc.inference import towers as calibration
from bayesc.priors.files import PriorSource
from bayesc.propagation import factors
from bayesc.propagation.stands import SHARED, Ensemble, fluxes_at_towers, shared_draws
from bayesc.reporting import towers_result
from bayesc.reporting.summaries import prior_table


@public(TowerOptions)
def towers(
    data: Source,
    *,
    age_curve: Chosen | None = None,
    wood: Chosen | None = None,
    deep: Chosen | None = None,
    priors: PriorSource = None,
    seed: int = 1,
    interval: float = 0.95,
    out: Folder | None = None,
    **options: Any,
) -> Result:
    """Calibrate the stand model on yearly NEP, and test it on each tower left out in turn.

    Parameters
    ----------
    data
        A table with the columns tower, year, age, and nep or nee.
    priors
        Changes to the bundled intec priors.

    Returns
    -------
    Result
        The skill on towers left out, and the draws that `nbp` takes as its `calibration`.

    Examples
    --------
    >>> site = {"npp": 300, "npp_age": 74, "cover": "conifer", "temperature": -3.2}
    >>> len(bayesc.towers(bayesc.dataset("thompson_towers"), **site).table("left-out-towers"))
    7
    """
    chosen = options_of(TowerOptions, options)
    layers = stand_priors(priors)
    mass = Interval(interval)
    calibration.require_priors(layers)
    table = read_towers(data, chosen, chosen.unit)
    of_table = {"unit", *(item.name for item in fields(ReadOptions))}
    given = {name: value for name, value in options.items() if name not in of_table}
    run = StandOptions(stands=table.stands, year=int(table.rows.year.max()), **given)
    if table.rows.year.min() < run.start:
        raise InputError(f"{table.source} has years before --start {run.start}. Start earlier.")
    with open_stands(run) as stands:
        if stands.count < len(stands.names):
            raise InputError(f"{table.source}: {' '.join(stands.notes)} Give every tower all its inputs.")
        ensemble = Ensemble.of(stands.forcing, {}, run)
        run.require_used("these towers")
        fits = stand_fits({"age_curve": age_curve, "wood": wood, "deep": deep}, seed)
        for count in calibration.PROPOSALS:
            ensemble = replace(ensemble, draws=shared_draws(fits, layers, count, seed))
            calibrated = calibration.calibrate(
                table, ensemble.draws, fluxes_at_towers(table, stands, ensemble), layers, mass, seed
            )
            if calibrated.effective >= calibration.ENOUGH:
                break
    result = towers_result.describe(table, calibrated, fit_titles(fits), mass)
    result.tables.append(
        prior_table((name, layers.get(name)) for name in (*SHARED, calibration.FACTOR, *calibration.ERRORS))
    )
    result.checks += factors.unconverged([fit for fit, _ in fits.values()])
    result.settings = {
        "seed": seed,
        "interval": interval,
        "fits": [fit.settings["fingerprint"] for fit, _ in fits.values()],
    }
    return saved(result, out)
