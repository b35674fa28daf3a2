"""Canada's carbon budget model, libcbm, as another model to test against. It needs ``pip install libcbm``."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

UNIT, TEMPERATURE, FIRE, CLEAR_CUT = 22, -1.05, 1, 204
"""Manitoba's Boreal Shield, its mean temperature, and libcbm's numbers for two disturbances."""
LIVE = ["Merch", "Foliage", "Other", "CoarseRoots", "FineRoots"]
STAND = {
    "live": LIVE,
    "dead_wood": ["StemSnag", "BranchSnag", "MediumSoil", "AboveGroundFastSoil", "BelowGroundFastSoil"],
    "floor": ["AboveGroundVeryFastSoil", "AboveGroundSlowSoil"],
    "soil": ["BelowGroundVeryFastSoil", "BelowGroundSlowSoil"],
}
POOLS = [pool for pools in STAND.values() for pool in pools]


def table(name: str) -> pd.DataFrame:
    """One of libcbm's tables of default parameters."""
    from libcbm import resources

    return pd.read_csv(Path(resources.get_cbm_exn_parameters_dir()) / f"{name}.csv")


def increments(ages: np.ndarray, size: Any = 50.0, rate: Any = 0.04) -> dict[str, np.ndarray]:
    """A made-up yield table, in Mg C/ha/yr. Its Hossfeld curves are none of ours, and stems start late."""

    def gained(whole: Any, half: Any, power: float) -> np.ndarray:
        return whole * (
            (ages + 1) ** power / ((ages + 1) ** power + half**power) - ages**power / (ages**power + half**power)
        )

    parts = {
        "merch": (size, 2 / rate, 3.0),
        "foliage": (0.12 * size, 1 / rate, 2.5),
        "other": (0.4 * size, 1 / rate, 2.5),
    }
    return {f"{name}_inc": gained(*curve) for name, curve in parts.items()}


@contextmanager
def stands(count: int, start: Mapping[str, Any] | None = None, **growth: Any) -> Iterator[Any]:
    """Yield a function that takes softwood stands one year on, after any disturbance, and gives their pools."""
    from libcbm.model.cbm_exn import cbm_exn_annual_process_dynamics as dynamics
    from libcbm.model.cbm_exn import cbm_exn_growth_functions, cbm_exn_model, cbm_exn_variables
    from libcbm.storage.backends import BackendType

    with cbm_exn_model.initialize() as model:
        state = cbm_exn_variables.init_cbm_vars(count, model.pool_names, model.flux_names, BackendType.numpy)
        fixed = {"area": 1.0, "spatial_unit_id": UNIT, "species": 2, "sw_hw": 0, "enabled": 1}
        for frame, values in {"state": fixed, "pools": {"Input": 1.0, **(start or {})}}.items():
            for name, value in values.items():
                state[frame][name].assign(value if np.isscalar(value) else _series(value, name))

        first = True

        def growth_steps() -> list[dict[str, Any]]:
            """Only these change from year to year, and libcbm is far quicker if it can keep the rest."""
            tables = model.parameters.get_turnover_parameters(), model.parameters.get_root_parameters()
            info = cbm_exn_growth_functions.prepare_growth_info(state, *tables)
            about = {"op_process_name": "Growth and Turnover", "requires_reindexing": True}
            steps = {"growth": dynamics.net_growth, "overmature_decline": dynamics.overmature_decline}
            return [about | {"name": name, "op_data": step(info)} for name, step in steps.items()]

        def year(disturbance: Any = 0) -> pd.DataFrame:
            nonlocal state, first
            ages = state["state"]["age"].to_numpy() * (np.asarray(disturbance) == 0)
            given = {"mean_annual_temperature": TEMPERATURE, "disturbance_type": disturbance}
            for name, value in (given | increments(ages.astype(float), **growth)).items():
                state["parameters"][name].assign(value if np.isscalar(value) else _series(value, name))
            state["state"]["age"].assign(_series(ages, "age"))
            state, first = model.step(state, None if first else growth_steps()), False
            return state["pools"].to_pandas().copy()

        yield year


def _series(values: np.ndarray, name: str) -> Any:
    from libcbm.storage import series

    return series.from_numpy(name, np.array(values))


def _rates() -> dict[str, dict[str, float]]:
    """For each pool, the share of it that goes to each other place in one of libcbm's years."""
    own = table("turnover_parameters").query("spatial_unit_id == @UNIT and sw_hw == 'sw'").iloc[0]
    coarse, fine, branches = own.CoarseRootTurnProp, own.FineRootTurnProp, own.BranchTurnoverRate
    moves = {
        "Merch": {"StemSnag": own.StemAnnualTurnoverRate},
        "Foliage": {"AboveGroundVeryFastSoil": own.FoliageFallRate},
        "Other": {"BranchSnag": branches * own.OtherToBranchSnagSplit},
        "CoarseRoots": {"AboveGroundFastSoil": coarse * own.CoarseRootAGSplit},
        "FineRoots": {"AboveGroundVeryFastSoil": fine * own.FineRootAGSplit},
        "StemSnag": {"MediumSoil": own.StemSnag},
        "BranchSnag": {"AboveGroundFastSoil": own.BranchSnag},
        "AboveGroundSlowSoil": {"BelowGroundSlowSoil": table("slow_mixing_rate").rate.iloc[0]},
    }
    moves["Other"]["AboveGroundFastSoil"] = branches * (1 - own.OtherToBranchSnagSplit)
    moves["CoarseRoots"]["BelowGroundFastSoil"] = coarse * (1 - own.CoarseRootAGSplit)
    moves["FineRoots"]["BelowGroundVeryFastSoil"] = fine * (1 - own.FineRootAGSplit)
    for _, row in table("decay_parameters").iterrows():
        rate = min(row.base_decay_rate * row.q10 ** ((TEMPERATURE - row.reference_temp) / 10), row.max_rate)
        slow = "BelowGroundSlowSoil" if row.pool.startswith("Below") else "AboveGroundSlowSoil"
        lost = {"air": rate * row.prop_to_atmosphere, slow: rate * (1 - row.prop_to_atmosphere)}
        moves[row.pool] = moves.get(row.pool, {}) | {place: share for place, share in lost.items() if share}
    return moves


def _shares(disturbance: int) -> dict[str, dict[str, float]]:
    links = table("disturbance_matrix_association").query("spatial_unit_id == @UNIT and sw_hw == 'sw'")
    values = table("disturbance_matrix_value").merge(links[links.disturbance_type_id == disturbance])
    values = values[values.source_pool.isin(POOLS) & (values.source_pool != values.sink_pool)]
    values["sink_pool"] = values.sink_pool.where(values.sink_pool.isin(POOLS), "air").mask(
        values.sink_pool == "Products", "products"
    )
    return {
        str(pool): own.groupby("sink_pool").proportion.sum().to_dict() for pool, own in values.groupby("source_pool")
    }


def system(start: Mapping[str, float] | None = None, oldest: int = 150) -> dict[str, Any]:
    """libcbm's own rates and shares as a declared system. Each live pool's input is its growth plus its turnover.

    A dead pool that loses the share s in one of libcbm's years has k = −ln(1 − s). Without the stocks at the
    ``start``, a landscape spins the system up.
    """
    with stands(1) as year:
        live = pd.concat([year()[LIVE] for _ in range(oldest)]).to_numpy()
    live, ages, pools = np.vstack([0 * live[0], live]), np.arange(oldest) + 0.5, {}
    for pool, moves in _rates().items():
        lost = sum(moves.values())
        own: dict[str, Any] = {"k": lost if pool in LIVE else -np.log1p(-lost)}
        if start is not None:
            own["initial"] = start.get(pool, 0.0)
        own["to"] = {place: share / lost for place, share in moves.items() if place != "air"}
        if pool in LIVE:
            stock = live[:, LIVE.index(pool)]
            gained = np.diff(stock) + lost * (stock[1:] + stock[:-1]) / 2
            own |= {"input": 1.0, "input_by_age": dict(zip(ages.tolist(), gained.tolist(), strict=True))}
        pools[pool] = own
    return {"unit": "Mg C/ha", "pools": pools, "disturbances": {"fire": _shares(FIRE), "harvest": _shares(CLEAR_CUT)}}


def spun_up(ages: list[int], fire_interval: int, rotations: int = 30) -> pd.DataFrame:
    """The pools of stands of these ages by libcbm's own spin-up, in which fire returns at a fixed interval.

    In that spin-up a stand neither grows nor decays until its age is 1. So it is asked for one more year of each.
    """
    from libcbm.model.cbm_exn import cbm_exn_model

    history = {"return_interval": fire_interval + 1, "min_rotations": rotations, "max_rotations": rotations, "delay": 0}
    fires = {"historical_disturbance_type": FIRE, "last_pass_disturbance_type": FIRE}
    place = {"area": 1.0, "spatial_unit_id": UNIT, "species": 2, "mean_annual_temperature": TEMPERATURE}
    years = np.arange(max(fire_interval, *ages) + 2)
    growth = pd.DataFrame({"age": years + 1} | increments(years.astype(float)))
    with cbm_exn_model.initialize() as model:
        stands = model.spinup(
            {
                "parameters": pd.DataFrame({"age": np.add(ages, 1)} | history | fires | place),
                "increments": pd.concat([growth.assign(row_idx=row) for row in range(len(ages))], ignore_index=True),
            }
        )
    return stands["pools"][POOLS].set_axis(ages)


def after_fire(count: int = 1, **growth: Any) -> pd.DataFrame:
    """The pools of stands that have burnt every 100 years for two centuries, one year after the last fire."""
    with stands(count, {"BelowGroundSlowSoil": 50.0, "AboveGroundSlowSoil": 20.0}, **growth) as year:
        for number in range(1, 202):
            pools = year(FIRE * (number % 100 == 1 and number > 1))
    return pools[POOLS]
