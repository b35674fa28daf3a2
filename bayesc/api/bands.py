"""Two published curves, with the bands that their parameters' ranges imply."""

from bayesc.api.documented import public
from bayesc.api.fitting import Folder, saved
from bayesc.api.offers import Chosen, one_group
from bayesc.core.records import Interval, Result
from bayesc.inference.fit import require_curve
from bayesc.priors.files import PriorSource, layered
from bayesc.propagation import bands, factors
from bayesc.reporting import bands_result
from bayesc.reporting.summaries import prior_table


@public()
def moss_spread(
    *, priors: PriorSource = None, seed: int = 1, interval: float = 0.95, out: Folder | None = None
) -> Result:
    """Give the carbon flux of the old black spruce site over a fire cycle (Harden et al. 1997, Figure 8).

    Parameters
    ----------
    priors
        Changes to the bundled ``moss-spread`` priors. Parameters without a range keep the paper's values.

    Returns
    -------
    Result
        Each cover's flux against age, with its band.

    Examples
    --------
    >>> flux = bayesc.moss_spread().draws.site
    >>> bool(flux.sel(age=60).median() > flux.sel(age=5).median())
    True
    """
    chosen = bands.moss_priors(layered(["moss-spread"], priors))
    result = bands_result.moss_spread(bands.moss_fluxes(chosen, seed), chosen, Interval(interval))
    result.settings = {"seed": seed, "interval": interval}
    return saved(result, out)


@public()
def legacy_carbon(
    fit: Chosen | None = None,
    *,
    priors: PriorSource = None,
    seed: int = 1,
    interval: float = 0.95,
    out: Folder | None = None,
) -> Result:
    """Give soil carbon after disturbance as legacy plus new carbon (Sun et al. 2004).

    Parameters
    ----------
    fit
        A Chapman–Richards fit of the legacy form, or ``(fit, group)``. Without one, the priors are used.
    priors
        Changes to the bundled ``sun-legacy`` priors.

    Returns
    -------
    Result
        The bands, with the age and depth of the minimum.

    Examples
    --------
    >>> list(bayesc.legacy_carbon().table("legacy-minimum").quantity)
    ['age_at_minimum', 'minimum', 'loss_at_minimum']
    """
    mass = Interval(interval)
    if fit is None:
        layers = layered(["sun-legacy"], priors)
        layers.given.require_known(layers.defaults.entries)
        chosen = {name: layers.get(name) for name in layers.defaults.entries}
        result = bands_result.legacy_carbon(*bands.legacy_of_priors(chosen, seed), "from the tabulated priors", mass)
        result.tables.append(prior_table(chosen.items(), "legacy-priors"))
    else:
        loaded, group = one_group(fit, "legacy_carbon", "legacy")
        result = bands_result.legacy_carbon(
            *bands.legacy_of_fit(require_curve(loaded, "legacy_carbon"), group), f"from the {loaded.result.title}", mass
        )
        result.checks = factors.unconverged([loaded])
    result.settings = {"seed": seed, "interval": interval}
    return saved(result, out)
