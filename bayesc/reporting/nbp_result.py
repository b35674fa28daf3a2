"""An NBP run's totals and maps as findings, tables and figures."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesc.core import wording
from bayesc.core.errors import counted
from bayesc.core.findings import Check, Finding, as_finding
from bayesc.core.records import Figure, Interval, Result, Table
from bayesc.data.grids.stands import ALL, Stands
from bayesc.inference.towers import FACTOR
from bayesc.propagation import totals
from bayesc.propagation.names import FLUX
from bayesc.propagation.pixels import DATED_BY_SCAR, Job
from bayesc.propagation.stands import RECENT
from bayesc.propagation.totals import TOTAL
from bayesc.reporting.maps import Maps

_MOST_PANELS = 9
_MOST_STANDS = 2000
_STAND_INS = {
    "anomaly": "NASA GISTEMP's anomalies for 44–64°N stood in for local climate",
    "co2": "CO₂ came from Law Dome and Mauna Loa",
    "deposition": "nitrogen deposition followed Chen et al. (2003)",
}
_LAYERS = (
    ("nbp_mean", "mean NBP (g C/m²/yr)", "signed"),
    ("nbp_sd", "SD (g C/m²/yr)", "amount"),
    ("p_sink", "probability of a sink", "share"),
)


def period(years: np.ndarray) -> str:
    """The years that maps average."""
    return f"{years[-RECENT:][0]}–{years[-1]}"


def _summary(draws: np.ndarray, interval: Interval) -> dict[str, float]:
    """Draws are thinned until they are nearly independent. A tail quantile's error is about thrice the mean's."""
    error = draws.std(ddof=1) / np.sqrt(len(draws))
    errors = {"mcse": error, "mcse_median": 1.25 * error, "mcse_lower": 2.7 * error, "mcse_upper": 2.7 * error}
    return {"mean": draws.mean(), "sd": draws.std(ddof=1)} | interval.of(draws) | errors


def _recent_table(recent: xr.Dataset, names: list[str], interval: Interval) -> pd.DataFrame:
    rows = []
    for zone in recent.zone.values:
        for name in names:
            x = recent[name].sel(zone=zone).values
            sink = {"p_sink": (x > 0).mean()} if name in ("nbp", "nep") else {}
            rows.append({"zone": zone, "quantity": name, "unit": FLUX} | _summary(x, interval) | sink)
    return pd.DataFrame(rows)


def _attribution(recent: xr.Dataset, interval: Interval, when: str) -> Result:
    effects = totals.effects(recent)
    parts = wording.joined(f"{interval.words(x.sel(zone=ALL))} from {name}" for name, x in effects.items())
    finding = Finding(f"That NBP, in g C/m²/yr, is the sum of {parts}.", "attribution")
    method = (
        "To split NBP among its causes, the model was also run with constant climate, CO₂ and nitrogen, and then with "
        "only the climate changing."
    )
    caption = f"What each effect adds to NBP, {when}: differences between the cases draw by draw, with {interval}s."
    table = _recent_table(xr.Dataset(effects), list(effects), interval).rename(columns={"quantity": "effect"})
    return Result("", [finding], [Table("attribution", caption, table)], methods=[method])


def _methods(stands: Stands, job: Job, extent: str, sources: str) -> str:
    years = stands.forcing.years
    errors = job.errors
    npp_error = "as given" if "npp_sd" in stands.layers else f"{errors['npp_sd']:g}"
    text = (
        f"We ran an InTEC-type model (after Chen et al. 2003) of 13 carbon pools for {extent}, in annual steps from "
        f"{years[0]} to {years[-1]}. Each stand began at steady state (spin-up) and had one disturbance, at the start "
        "of its present age. Net biome productivity (NBP) was NPP less heterotrophic respiration and the carbon that "
        f"the disturbance removed. The change of NPP with age and the decay of wood and deep carbon came from "
        f"{sources}. Uncertainty was propagated with {job.size[2]} Monte Carlo draws. Errors shared by all stands were "
        f"drawn once for each draw. Each stand also had its own errors of NPP (log SD {npp_error}) and of age "
        f"(SD {errors['age_sd']:g} years, or {errors['fire_date_sd']:g} in stands up to {DATED_BY_SCAR} years old). "
        "Totals were weighted by area and summed draw by draw."
    )
    bundled = [_STAND_INS[name] for name in stands.forcing.bundled]
    return f"{text} For the forcing, {wording.joined(bundled)}." if bundled else text


def ranking_method(sources: str) -> str:
    """The model and the output of the ranking of one stand. `sources` names the fits behind it."""
    return (
        "We ran an InTEC-type model (after Chen et al. 2003) of 13 carbon pools for one conifer stand at Thompson, "
        f"Manitoba, with its age curve and decay rates from {sources}. Its expected NBP was the mean NEP of the last "
        f"{RECENT} years, less the carbon that a fire would burn divided by the fire interval."
    )


def of_calibration(calibration: xr.Dataset, interval: Interval) -> Result:
    """What a calibration on towers does to a run."""
    if FACTOR not in calibration:
        text = "This calibration is from before release 0.6.0, and lacks the bias that its towers share."
        return Result("", checks=[Check("Calibration", "warn", text, "Run bayesc towers again.")])
    factor = interval.words(calibration[FACTOR])
    text = (
        f"To match the towers, respiration is multiplied by {factor} in every stand and year. The towers measured "
        f"{calibration.attrs['scope']}; for other ages and years this correction is an extrapolation."
    )
    method = (
        f"The calibration multiplied respiration by {factor} at all ages and in all years, and gave each stand a "
        f"normal random effect on NEP with the SD found among the towers, {interval.words(calibration.site_sd, FLUX)}."
    )
    check = Check("Calibration", "note", text)
    return Result("", [check.finding()], checks=[check], methods=[method])


def describe(stands: Stands, job: Job, draws: xr.Dataset, maps: Maps, sources: str) -> Result:
    """Word a run. `draws` is from `totals.gather`, and `sources` names the fits behind it."""
    interval = job.interval
    when = period(stands.forcing.years)
    recent = totals.recent(draws)
    nbp = recent.nbp.sel(zone=ALL).values
    total = totals.over_area(recent.nbp.sel(zone=ALL))
    noun = "pixel" if stands.grid else "stand"
    extent = counted(stands.count, noun)
    p_sink = (nbp > 0).mean()
    verdict = f"The probability that it is a sink is {wording.percent(p_sink, nbp.size)}."
    if stands.has_areas:
        extent += f" ({wording.number(float(draws.area[0]), 4)} km²)"
        verdict = f"Over its {extent} it {interval.gains_or_loses(total, TOTAL)}. {verdict}"
    finding = Finding(
        f"In {when}, the land {interval.gains_or_loses(nbp, FLUX)}. This is its net biome productivity (NBP): growth, "
        f"less decay and losses to disturbance. {verdict}",
        "nbp",
        numbers=interval.of(nbp) | {"p_sink": p_sink},
    )
    methods = [_methods(stands, job, extent, sources)]
    result = Result("Net biome productivity by stand", [finding], methods=methods, draws=draws, opening=["nbp"])
    fluxes = _recent_table(recent, ["npp", "respiration", "nep", "disturbance", "nbp"], interval)
    result.tables = [
        Table(
            "fluxes",
            f"Mean fluxes in {when}, with {interval}s. Positive NEP and NBP are gains by the land.",
            fluxes,
            len(stands.zones) == 1,
        ),
        Table("totals", f"Yearly totals, summed draw by draw, with {interval}s.", totals.yearly(draws, interval)),
    ]
    if stands.grid:
        result.figures.append(maps.figure(f"NBP, {when}.", _LAYERS))
    elif 1 < len(stands.names) <= _MOST_STANDS:
        table = pd.DataFrame({"stand": stands.names} | {name: x.astype(float) for name, x in maps.by_stand().items()})
        result.tables.append(Table("stands", f"Each stand in {when}, in g C/m²/yr, with the {interval} of NBP.", table))
    zones = list(draws.zone.values[:_MOST_PANELS])
    bands = pd.concat(
        pd.DataFrame(
            {"panel": zone if len(zones) > 1 else "", "x": draws.year} | interval.of(draws.nbp.sel(zone=zone), axis=1)
        )
        for zone in zones
    )
    caption = (
        f"Yearly NBP: median and {interval}. "
        f"Only each stand's last disturbance is known, so early years lack some of theirs."
    )
    result.figures.append(Figure("yearly", caption, "bands", bands, "year", "NBP (g C/m²/yr)"))
    error = (
        f"With {len(nbp)} draws, the Monte Carlo error of mean NBP is "
        f"{wording.number(_summary(nbp, interval)['mcse'], 1)} g C/m²/yr."
    )
    result.checks = [
        Check("Monte Carlo error", "pass", error)
        if len(nbp) >= 400
        else Check("Monte Carlo error", "note", error, "Before quoting an interval's ends, give --draws 400 or more.")
    ]
    result.checks += [Check("Stands", as_finding(note).severity, str(note)) for note in stands.notes]
    if job.attribute:
        result += _attribution(recent, interval, when)
    if "anomaly" in stands.forcing.bundled:
        text = "The temperature history is that of the whole band from 44°N to 64°N, standing in for local climate."
        result.checks.append(Check("Climate", "note", text, "Give your own with --climate."))
        result.findings.append(Finding(text, "climate"))
    result.findings += [as_finding(note, "stands") for note in stands.notes]
    return result
