"""Two published curves, with the bands that their parameters' ranges imply."""

from bayesc.api.fitting import Folder, saved
from bayesc.api.offers import Chosen, one_group
from bayesc.core.records import Interval, Result
from bayesc.inference.curve_fit import require_curve
from bayesc.priors.files import PriorSource, layered
from bayesc.propagation import bands, factors
from bayesc.reporting import bands_result
from bayesc.reporting.fit_result import prior_table


def moss_spread(
    *, priors: PriorSource = None, seed: int = 1, interval: float = 0.95, out: Folder | None = None
) -> Result:
    """The carbon flux of the old black spruce site over a fire cycle, by cover type (Harden et al. 1997, Figure 8).

    Parameters with a range in the bundled ``moss-spread`` priors or in `priors` vary; the rest keep the paper's values.
    """
    chosen = bands.moss_priors(layered(["moss-spread"], priors))
    result = bands_result.moss_spread(bands.moss_fluxes(chosen, seed), chosen, Interval(interval))
    result.settings = {"seed": seed, "interval": interval}
    return saved(result, out)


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
    mass = Interval(interval)
    if fit is None:
        layers = layered(["sun-legacy"], priors)
        layers.given.require_known(layers.defaults.entries)
        chosen = {name: layers.get(name) for name in layers.defaults.entries}
        result = bands_result.legacy_carbon(*bands.legacy_of_priors(chosen, seed), "under the tabulated priors", mass)
        result.tables.append(prior_table(chosen.items(), "legacy-priors"))
    else:
        found, group = one_group(fit, "legacy_carbon", "legacy")
        result = bands_result.legacy_carbon(
            *bands.legacy_of_fit(require_curve(found, "legacy_carbon"), group), f"from the {found.result.title}", mass
        )
        result.checks = factors.unconverged([found])
    result.settings = {"seed": seed, "interval": interval}
    return saved(result, out)
