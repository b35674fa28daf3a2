"""A calibration on towers as findings, tables and a figure."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesc.core.errors import counted
from bayesc.core.findings import Check, Finding, as_finding
from bayesc.core.records import Figure, Interval, Result, Table
from bayesc.data.tables.towers import Towers
from bayesc.inference.towers import ENOUGH, FACTOR, Calibration
from bayesc.propagation.names import FLUX

_TOO_FEW = 100
_MOST_SHOWN = 30
_UNITS = {"timescale": "yr", "wood_k": "1/yr", "deep_k": "1/yr", "age_bias": "yr", "cold_delay": "1/degC"}
_UNITS |= dict.fromkeys(("site_sd", "year_sd"), FLUX)


def _root_mean_square(errors: pd.Series) -> str:
    return f"{np.sqrt((errors**2).mean()):.0f}"


def _scope(towers: Towers) -> str:
    """The ages and years that the towers measured."""
    rows = towers.rows
    ages = rows.tower.map(towers.stands.set_index("stand").age) + rows.year - rows.year.max()
    years = " to ".join(dict.fromkeys(map(str, (rows.year.min(), rows.year.max()))))
    return f"stands {max(ages.min(), 0):.0f} to {ages.max():.0f} years old, in {years}"


def _findings(calibration: Calibration, interval: Interval) -> list[str]:
    skill = calibration.skill
    count = len(skill)
    factor = calibration.posterior[FACTOR]
    gap = (skill.measured - skill.uncalibrated).mean()
    bias = Finding(
        f"On average the {count} towers take up {abs(gap):.0f} g C/m²/yr {'more' if gap > 0 else 'less'} than the "
        f"uncalibrated model. The calibration multiplies the model's respiration by {interval.words(factor)}, and "
        "maps made with it carry that correction.",
        "bias",
        numbers=interval.of(factor) | {"gap": gap},
    )
    prediction = Finding(
        f"Calibrated on the other towers, the model predicts a tower's mean NEP with a typical (root mean square) "
        f"error of {_root_mean_square(skill.error)} g C/m²/yr, against "
        f"{_root_mean_square(skill.uncalibrated - skill.measured)} uncalibrated. Its {100 * interval.mass:g}% "
        f"intervals hold {skill.covered.sum()} of the {count} towers.",
        "skill",
    )
    mean_of_others = (skill.measured.sum() - skill.measured) / (count - 1)
    without_model = Finding(
        "For comparison, taking the mean of the other towers, with no model at all, gives an error of "
        f"{_root_mean_square(mean_of_others - skill.measured)} g C/m²/yr.",
        "skill.without_model",
    )
    site = Finding(
        f"Single towers still differ from the calibrated model, with a standard deviation of "
        f"{interval.words(calibration.posterior['site_sd'], FLUX)}. Each stand of a map gets such a difference too.",
        "site_sd",
    )
    return [bias, prediction, without_model, site]


def _figure(skill: pd.DataFrame, interval: Interval) -> Figure:
    shown = skill.head(_MOST_SHOWN)

    def points(series: str, column: str) -> pd.DataFrame:
        values = dict.fromkeys(("median", "lower", "upper"), shown[column])
        return pd.DataFrame({"label": shown.tower, "series": series} | values)

    predicted = points("predicted from the others", "predicted").assign(lower=shown.lower, upper=shown.upper)
    frame = pd.concat([predicted, points("measured", "measured"), points("uncalibrated", "uncalibrated")])
    caption = (
        f"Each tower's mean NEP: predicted from the other towers, with its {interval}; measured; and uncalibrated."
    )
    if len(skill) > len(shown):
        caption += f" The first {len(shown)} towers are shown."
    return Figure("left-out-towers", caption, "intervals", frame, "NEP (g C/m²/yr)")


def _checks(towers: Towers, calibration: Calibration) -> list[Check]:
    text = (
        f"Weighting leaves at least {calibration.effective:,.0f} effective draws of {calibration.tried:,}; "
        f"{ENOUGH} are enough."
    )
    if calibration.effective >= ENOUGH:
        checks = [Check("Effective draws", "pass", text)]
    else:
        advice = (
            "NEP changes with age at these towers in a way that the model's age curve and decay rates hardly allow. "
            "Check the towers' ages and NPP, and give --age-curve and --wood fitted to data from their region."
        )
        checks = [Check("Effective draws", "warn" if calibration.effective >= _TOO_FEW else "fail", text, advice)]
    if np.median(calibration.posterior[FACTOR]) <= 0:
        text = "The towers take up more carbon than the NPP that was given, which no stand can."
        checks.append(Check("NEP above NPP", "fail", text, "Check --npp, and the unit and sign of the fluxes."))
    return checks + [Check("Towers", as_finding(note).severity, str(note)) for note in towers.notes]


def _methods(towers: Towers, calibration: Calibration, sources: str) -> str:
    return (
        f"We calibrated an InTEC-type model (after Chen et al. 2003) on {counted(len(towers.rows), 'annual value')} of "
        f"net ecosystem productivity (NEP) from {len(calibration.skill)} towers ({towers.source}) in {_scope(towers)}. "
        "Measured NEP was modelled as NPP − f × Rh + s + e. NPP and heterotrophic respiration Rh came from the model, "
        "and the factor f was shared by all towers. The random effect s of each tower and the residual error e of "
        f"each year were normal, with estimated SDs. The model was run for {calibration.tried:,} draws of its inputs, "
        f"from the tabulated priors and from {sources}. These draws were weighted by their likelihood (importance "
        "sampling), with f integrated out exactly. Predictions were tested by leaving out one whole tower at a time."
    )


def describe(towers: Towers, calibration: Calibration, sources: str, interval: Interval) -> Result:
    """Skill is reported only on towers that were left out. `sources` names the fits behind the model."""
    result = Result(f"The stand model calibrated on {towers.source}", _findings(calibration, interval))
    parameters = [
        {"parameter": name, "unit": _UNITS.get(name, "1")}
        | interval.of(draws)
        | {f"prior_{end}": value for end, value in interval.of(calibration.prior[name]).items()}
        for name, draws in calibration.posterior.items()
    ]
    of_towers = f"Mean NEP (g C/m²/yr) of each tower: measured, and predicted from the others with its {interval}."
    of_parameters = f"The shared inputs after and before calibration: medians and {interval}s."
    result.tables = [
        Table("left-out-towers", of_towers, calibration.skill, main=True),
        Table("parameters", of_parameters, pd.DataFrame(parameters)),
    ]
    result.figures = [_figure(calibration.skill, interval)]
    result.checks = _checks(towers, calibration)
    result.methods = [_methods(towers, calibration, sources)]
    draws = {name: ("draw", x, {"units": _UNITS.get(name, "1")}) for name, x in calibration.posterior.items()}
    result.draws = xr.Dataset(draws, attrs={"scope": _scope(towers)})
    result.open_with("bias", "skill")
    return result
