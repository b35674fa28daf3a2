"""All of a stand's pools and fluxes at once, joined by their flows. `process.stand` has the equations."""

import hashlib
import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesc.core import wording
from bayesc.core.errors import InputError
from bayesc.core.findings import warning
from bayesc.data.observations import Observations
from bayesc.data.options import StandPlotOptions
from bayesc.data.tables.stand_plots import read_stand_plots
from bayesc.models.base import restored_priors
from bayesc.models.definition import Definition, Form, Request
from bayesc.priors.distributions import Prior
from bayesc.process import stand
from bayesc.process.curves import Array
from bayesc.process.forms import INPUT, NUMBER, RATE, VALUE, YEARS
from bayesc.process.milestones import Milestones
from bayesc.process.stand import DEAD_WOOD, DEBRIS, FLOOR, FLUXES, LIVE, NEP, NPP, RH, SNAGS, SNAGS_LAG, SOIL, STOCKS
from bayesc.process.stand_scaling import FALL_YIELD, stand_multipliers, without_fall_yield

CONSTANT = "constant-soil"
TREND = "soil-trend"
REFERENCE = "reference"
ANSWERS = {"sink_age": YEARS, "carbon_debt": VALUE, "recovery_age": YEARS, "peak_nep": INPUT}
_PARAMETERS: dict[str, tuple[str, Collection[str]]] = {
    "live_asymptote": (VALUE, (LIVE, SNAGS, DEAD_WOOD, FLOOR, NPP)),
    "live_k": (RATE, (LIVE, SNAGS, DEAD_WOOD, FLOOR, NPP)),
    "live_shape": (NUMBER, (LIVE, SNAGS, DEAD_WOOD, FLOOR, NPP)),
    "live_initial": (VALUE, ("live_initial",)),
    "mortality": (RATE, (SNAGS, DEAD_WOOD, NPP)),
    "snags_initial": (VALUE, (SNAGS,)),
    SNAGS_LAG: (YEARS, (SNAGS_LAG,)),
    "fall_rate": (RATE, (SNAGS,)),
    "dead_wood_initial": (VALUE, (DEAD_WOOD,)),
    DEBRIS: (VALUE, (DEBRIS,)),
    "dead_wood_k": (RATE, (DEAD_WOOD,)),
    "litterfall": (RATE, (FLOOR, NPP)),
    "floor_initial": (VALUE, (FLOOR,)),
    "floor_k": (RATE, (FLOOR,)),
    "other_npp": (INPUT, (FLOOR, NPP)),
    "soil_initial": (VALUE, (SOIL,)),
    "soil_change": (NUMBER, (TREND,)),
    REFERENCE: (VALUE, (REFERENCE,)),
}
"""Each parameter's unit, and the parts of the model of which any one needs it."""
_TERMS = {
    "live_asymptote": "the asymptote of live trees",
    "live_k": "the growth rate of live trees",
    "live_shape": "the shape of the growth curve",
    "live_initial": "the stock of surviving trees",
    "mortality": "the mortality of trees",
    "snags_initial": "the initial stock of snags",
    SNAGS_LAG: "the lag before snags appear",
    "fall_rate": "the fall rate of snags",
    "dead_wood_initial": "the initial stock of dead wood",
    DEBRIS: "the initial stock of unmeasured wood",
    "dead_wood_k": "the decay rate of dead wood",
    "litterfall": "the rate of litterfall",
    "floor_initial": "the initial stock of the forest floor",
    "floor_k": "the decay rate of the forest floor",
    "other_npp": "the NPP of moss, herbs and young leaves",
    "soil_initial": "the initial stock of soil",
    "soil_change": "the soil's eventual change",
    REFERENCE: "the stock of undisturbed stands",
}
_EQUATIONS = {
    LIVE: "live = live_asymptote (1 − exp(−live_k t))^live_shape",
    "live_initial": "to which the survivors add live_initial",
    SNAGS: "snags start at snags_initial, gain mortality × live and fall at fall_rate",
    SNAGS_LAG: "the first snags appear only after snags_lag",
    DEAD_WOOD: "dead wood starts at dead_wood_initial, gains {} and decays at dead_wood_k",
    DEBRIS: "dead wood that no pool measures starts at debris_initial, and joins the logs at fall_rate too",
    FLOOR: "the floor starts at floor_initial, gains litterfall × live + other_npp and decays at floor_k",
    SOIL: "soil = soil_initial{}",
    NPP: "NPP = the growth of live + (mortality + litterfall) × live + other_npp",
    NEP: "NEP is the slope of the total, and heterotrophic respiration is NPP less NEP",
}
_COVARIED = (
    "live_asymptote",
    "live_k",
    *(f"{pool}_initial" for pool in STOCKS),
    "fall_rate",
    "dead_wood_k",
    "floor_k",
)
_AMOUNTS = {
    LIVE: ("live_asymptote", "live_initial"),
    DEAD_WOOD: ("dead_wood_initial", DEBRIS, "snags_initial", "mortality"),
    FLOOR: ("floor_initial", "litterfall", "other_npp"),
}
_STARTS = {
    "live_initial": "trees that survived",
    SNAGS_LAG: "snags that appeared late",
    DEBRIS: "logs that came from wood which no pool measured",
}
"""The parameters that free a stand's start, with what each allows."""
_REMEMBERED = 40


@dataclass(frozen=True, kw_only=True)
class StandForm(Form):
    """Its `pools` are the stocks that make up the total, and then any fluxes."""

    _answers: dict[bytes, dict[str, np.ndarray]] = field(default_factory=dict, init=False, compare=False, repr=False)

    @property
    def counted(self) -> list[str]:
        """The pools in the total."""
        return self.stocks

    @property
    def parts(self) -> list[tuple[str, str]]:
        return [(f"{pool}_stock", VALUE) if pool in STOCKS else (pool, INPUT) for pool in self.pools]

    def multipliers(self, factors: Mapping[str, Array]) -> dict[str, Array]:
        """Each pool has a factor of its own."""
        return stand_multipliers(self.parameters, factors)

    def inputs(self, values: Mapping[str, Array]) -> dict[str, np.ndarray]:
        return super().inputs(values) | ({FALL_YIELD: values[FALL_YIELD]} if FALL_YIELD in values else {})

    def at(self, age: Array, values: Mapping[str, Array], xp: Any = np) -> stand.DepartingStand:
        """The stand at these ages."""
        inputs = {name: values[name] for name in (*self.parameters, *self.weights, FALL_YIELD) if name in values}
        inputs, factors = without_fall_yield(inputs)
        departures = {departure.pool: departure for departure in self.acting(values)}
        return stand.DepartingStand(stand.Stand(age, inputs, self.counted, xp), departures, factors)

    def stock(self, age: Array, values: Mapping[str, Array], pool: Array = None, xp: Any = np) -> Array:
        """Only the pools that are asked for are computed."""
        at_age = self.at(age, values, xp)
        wanted = [-1] if pool is None else np.unique(pool).tolist()
        parts = [at_age.total if place < 0 else getattr(at_age, self.pools[place]) for place in wanted]
        if len(parts) == 1:
            return parts[0]
        return sum(xp.where(pool == place, part, 0.0) for place, part in zip(wanted, parts, strict=True))

    def _turning_points(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """They take a search, and a report asks for those of the same draws several times."""
        key = hashlib.sha1(b"".join(np.ascontiguousarray(x).tobytes() for x in values.values())).digest()
        if key not in self._answers:
            if len(self._answers) >= _REMEMBERED:
                self._answers.clear()
            total = partial(self.stock, values=values)
            self._answers[key] = stand.turning_points(total, values.get(REFERENCE), self.youngest)
        return self._answers[key]

    def milestones(self, values: Mapping[str, Array]) -> Milestones:
        inputs = self.inputs(values)
        arrays = np.broadcast_arrays(*inputs.values())
        shape = arrays[0].shape
        columns = np.stack(arrays).reshape(len(arrays), -1, shape[-1] if len(shape) > 2 else 1).transpose(2, 0, 1)
        by_group = [self._turning_points(dict(zip(inputs, column, strict=True))) for column in columns]
        return {
            n: (np.stack([points[n] for points in by_group], axis=-1).reshape(shape), unit)
            for n, unit in ANSWERS.items()
        }


def _equation(parts: Collection[str]) -> str:
    blanks = {
        DEAD_WOOD: "the snags that fall" if SNAGS in parts else "mortality × live",
        SOIL: (" exp(soil_change (1 − exp(−t/100)))" if TREND in parts else ""),
    }
    shown = {*parts, *([LIVE] if set(parts) & set(_PARAMETERS["live_k"][1]) else [])}
    return "; ".join(text.format(blanks.get(part)) for part, text in _EQUATIONS.items() if part in shown)


def _form(parts: Collection[str], stated: Mapping[str, Prior] | None = None) -> StandForm:
    """The model of some pools and fluxes, with any of `TREND`, `REFERENCE` and survivors."""
    parameters = {name: unit for name, (unit, needed_by) in _PARAMETERS.items() if set(needed_by) & set(parts)}
    amounts = {pool: tuple(filter(parameters.get, names)) for pool, names in _AMOUNTS.items() if pool in parts}
    return StandForm(
        "stand",
        TREND if TREND in parts else CONSTANT,
        stand.Stand,
        parameters,
        _equation(parts),
        tuple(pool for pool in (*STOCKS, *FLUXES) if pool in parts),
        covaried=_COVARIED,
        stated=stated or {},
        answers=tuple(ANSWERS),
        signed=(NEP,),
        balances=(NEP, RH),
        amounts={} if NPP in parts else amounts,  # Measured fluxes fix the inputs themselves.
    )


def _modelled(measured: Sequence[str]) -> list[str]:
    """NEP and respiration are of the whole stand, so they bring in the pools that they depend on."""
    if {NEP, RH} & set(measured):
        return [*measured, LIVE, DEAD_WOOD, FLOOR, *FLUXES]
    whole = {LIVE, DEAD_WOOD, FLOOR, NPP} <= set(measured)
    return [*measured, *([LIVE] if NPP in measured else []), *([RH, NEP] if whole else [])]


def _parts(pools: Sequence[str], parameters: Collection[str]) -> list[str]:
    """What `_form` takes to make a form with these pools and parameters."""
    marks = {"soil_change": TREND} | {name: name for name in (*_STARTS, REFERENCE)}
    return [*pools, *(part for name, part in marks.items() if name in parameters)]


def _possible_starts(pools: Collection[str]) -> list[str]:
    """Fluxes close the stand's balance, and so leave no room for wood that arrives from outside its pools."""
    is_open = SNAGS in pools and NEP not in pools
    possible = {"live_initial": LIVE in pools, SNAGS_LAG: is_open, DEBRIS: is_open and DEAD_WOOD in pools}
    return [name for name in _STARTS if possible[name]]


def _starts(form: Form) -> dict[str, Form]:
    """Each set of the possible starts, the smallest first."""
    unused = [name for name in _possible_starts(form.pools) if name not in form.parameters]
    sets = (names for size in range(1, len(unused) + 1) for names in itertools.combinations(unused, size))
    return {
        wording.joined(_STARTS[name] for name in names): _form(
            _parts(form.pools, [*form.parameters, *names]), form.stated
        )
        for names in sets
    }


def _read(definition: Definition, request: Request) -> tuple[Form, Observations]:
    trend = definition.form(request.form).form == TREND
    data, reference = read_stand_plots(request.source, definition.form(), request.options)
    parts = _modelled(data.pools)
    stated = {}
    if trend and SOIL not in parts:
        raise InputError(f"--form {TREND} needs rows of soil, and {data.source} has none. Leave it out.")
    if trend:
        parts.append(TREND)
    parts += [name for name in _possible_starts(parts) if request.priors.find(name)]
    unseen = [pool for pool in STOCKS if pool in parts and pool not in data.pools]
    if unseen:
        if reference and reference.plots:
            raise InputError(f"The total includes {wording.joined(unseen)}, which no plot measures. Give --reference.")
        text = f"the fluxes need {wording.joined(unseen)}, which no row measures. There the total rests on the priors."
        data = replace(data, notes=[*data.notes, warning("unmeasured_pools", text)])
    if reference:
        source = f"{reference.plots} undisturbed plots" if reference.plots else "given by the user"
        kind = "lognormal" if reference.lower < reference.upper else "fixed"
        reason = "The stock that a stand has recovered when it regains."
        stated[REFERENCE] = Prior(kind, reference.lower, reference.upper, data.unit, source, reason)
    return _form([*parts, *stated], stated), data


def _restore(saved: Mapping[str, Any]) -> Form:
    return _form(_parts(saved["pools"], saved["parameters"]), restored_priors(saved["stated"]))


def _example(form: Form) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Twelve plots with four pools, and NPP on half of them."""
    rows = pd.DataFrame({"age": [2, 4, 7, 11, 16, 22, 30, 40, 55, 75, 100, 140]})
    rows = rows.assign(
        live=10 * np.expm1(-rows.age / 30) ** 2,
        dead_wood=1.0,
        floor=1.0,
        soil=1.0,
        npp=np.where(rows.index % 2, 0.2, np.nan),
    )
    return rows, {"unit": "kg C/m2"}


_WHOLE = (*STOCKS, *FLUXES, *_STARTS)
DEFINITION = Definition(
    "stand",
    "Whole-stand",
    (_form(_WHOLE), _form((*_WHOLE, TREND))),
    citation="manies2005",
    terms=_TERMS,
    options=StandPlotOptions,
    read=_read,
    starts=_starts,
    example=_example,
    restore=_restore,
)
