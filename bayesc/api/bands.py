"""Two published curves, with the bands that their parameters' ranges imply."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesc.api.fitting import Folder, saved
from bayesc.api.offers import Chosen, one_group
from bayesc.core import resources, wording
from bayesc.core.errors import InputError
from bayesc.core.records import Figure, Interval, Result, Table
from bayesc.data import units
from bayesc.inference.fit import DRAW_DIMS
from bayesc.priors.distributions import Prior
from bayesc.priors.files import PriorSource, layered
from bayesc.process import forms
from bayesc.process.moss_spread import site_flux
from bayesc.propagation import factors
from bayesc.propagation.factors import Values
from bayesc.propagation.landscape import FLUX, STOCK
from bayesc.reporting.fit_result import prior_table
from bayesc.reporting.landscape_result import as_dataset, quantity_table

_CYCLE_AGES = (5, 30, 60, 117)
_LEGACY_AGES = np.arange(301.0)


def _bands(curves: Mapping[str, np.ndarray], ages: np.ndarray, interval: Interval) -> pd.DataFrame:
    return pd.concat(pd.DataFrame({"series": name, "x": ages} | interval.of(x, axis=0)) for name, x in curves.items())


def _draw(priors: Mapping[str, Prior], seed: int) -> Values:
    return factors.joint_draws([factors.from_priors("priors", priors)], seed)


def moss_spread(
    *, priors: PriorSource = None, seed: int = 1, interval: float = 0.95, out: Folder | None = None
) -> Result:
    """The carbon flux of the old black spruce site over a fire cycle, by cover type (Harden et al. 1997, Figure 8).

    Parameters with a range in the bundled ``moss-spread`` priors or in `priors` vary; the rest keep the paper's values.
    """
    table, mass = pd.read_csv(resources.bundled("datasets", "harden_moss_spread")), Interval(interval)
    layers = layered(["moss-spread"], priors)
    layers.given.require_known(table.parameter)
    chosen = {
        name: layers.get(name, unit)
        if layers.written(name)
        else Prior("fixed", value, value, unit, "Harden et al. 1997, Figure 8")
        for name, value, unit in table.itertuples(index=False)
    }
    values, ages = _draw(chosen, seed), np.arange(121.0)
    flux = {name: 1000 * x for name, x in site_flux(ages, {key: x.reshape(-1, 1) for key, x in values.items()}).items()}
    shape = values["fen_I"].shape
    quantities = [(name, str(age), FLUX, x[:, age].reshape(shape)) for name, x in flux.items() for age in _CYCLE_AGES]
    gains = wording.joined(f"{mass.words(flux['site'][:, age])} at {age} years" for age in _CYCLE_AGES)
    result = Result(
        "Moss spread over a fire cycle",
        [f"As its mosses spread after fire, the site's soil gains, in g C/m²/yr, {gains}."],
    )
    caption = f"Soil carbon flux for each m² of the site, by cover type: median and {mass} under the priors."
    result.tables = [
        Table("moss-spread", caption, quantity_table(quantities, mass, "age")),
        prior_table(chosen.items(), "moss-spread-priors"),
    ]
    result.figures = [
        Figure("moss-spread", caption, "bands", _bands(flux, ages, mass), "years since fire", "flux (g C/m²/yr)")
    ]
    result.methods = [
        "Each year's new moss area started its own I–k curve (Harden et al. 1997, eqs. 5–6). "
        "Parameters were drawn from the tabulated priors, not fitted."
    ]
    result.citations, result.settings = ["harden1997"], {"seed": seed, "interval": interval}
    result.draws = as_dataset(
        {name: x.reshape(*shape, -1) for name, x in flux.items()}, FLUX, (*DRAW_DIMS, "age")
    ).assign_coords(age=ages)
    return saved(result, out)


def _legacy_priors(priors: PriorSource) -> dict[str, Prior]:
    layers = layered(["sun-legacy"], priors)
    layers.given.require_known(layers.defaults.entries)
    return {name: layers.get(name) for name in layers.defaults.entries}


def legacy_carbon(
    fit: Chosen | None = None,
    *,
    priors: PriorSource = None,
    seed: int = 1,
    interval: float = 0.95,
    out: Folder | None = None,
) -> Result:
    """Soil carbon after disturbance as legacy plus new carbon, with the age and depth of its minimum (Sun et al. 2004).

    It takes a Chapman–Richards `fit` of the legacy form, or else the bundled ``sun-legacy`` priors.
    """
    curve, mass, result = forms.find("chapman-richards", "legacy"), Interval(interval), Result("Legacy soil carbon")
    if fit is None:
        chosen = _legacy_priors(priors)
        values, scale, basis = _draw(chosen, seed), 1.0, "under the tabulated priors"
        values["k_slow"] = values["k_fast"] * values["slow_ratio"]
        result.tables.append(prior_table(chosen.items(), "legacy-priors"))
    else:
        found, group = one_group(fit, "legacy_carbon", ["chapman-richards"])
        if found.model.curve.form != "legacy":
            raise InputError(f"The {found.result.title} has no legacy carbon. Fit it with --form legacy.")
        values, scale, basis = (
            found.parameters(group),
            units.factor(found.model.data.unit, STOCK) or 1.0,
            f"from the {found.result.title}",
        )
        result.checks = factors.unconverged([found])
    shape, column = values["k"].shape, {name: x.reshape(-1, 1) for name, x in values.items()}
    total = scale * curve.stock(_LEGACY_AGES, column)
    new = scale * curve.stock(_LEGACY_AGES, column | {"initial": 0.0})
    low = {"age_at_minimum": _LEGACY_AGES[total.argmin(axis=1)], "minimum": total.min(axis=1)}
    low = {name: x.reshape(shape) for name, x in (low | {"loss_at_minimum": total[:, 0] - low["minimum"]}).items()}
    quantities = [(name, "", "yr" if name.startswith("age") else STOCK, x) for name, x in low.items()]
    result.findings = [
        f"Soil carbon is lowest {mass.words(low['age_at_minimum'])} years after disturbance, at "
        f"{mass.words(low['minimum'], STOCK)}, which is {mass.words(low['loss_at_minimum'], STOCK)} below its "
        f"start ({basis})."
    ]
    caption = f"The minimum of soil carbon within 300 years, with {mass}s {basis}."
    result.tables.insert(0, Table("legacy-minimum", caption, quantity_table(quantities, mass)))
    bands = _bands({"total": total, "legacy": total - new, "new": new}, _LEGACY_AGES, mass)
    caption = f"Legacy and new soil carbon: median and {mass} {basis}."
    result.figures = [Figure("legacy", caption, "bands", bands, "years since disturbance", "soil carbon (kg C/m²)")]
    result.methods = [f"Legacy and new soil carbon followed Sun et al. (2004), {curve.equation}, with draws {basis}."]
    result.citations, result.settings = ["sun2004"], {"seed": seed, "interval": interval}
    result.draws = as_dataset(low, STOCK)
    result.draws["age_at_minimum"].attrs["units"] = "yr"
    return saved(result, out)
