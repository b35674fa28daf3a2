"""The fire cycle in closed form against annual steps over 6,400 years, both vectorised."""

import numpy as np

from bayesc.process import fire_cycle
from bayesc.process.fire_cycle import FireCycle
from benchmarks.timing import seconds

DEFAULT = FireCycle(0.064, 0.101, 55, 55, 52, 9, 550, 80, 0.05, 0.44)


def stepped(c: FireCycle, years: int = 6400, per_year: int = 1) -> dict[str, np.ndarray]:
    """The paper's own method: Euler steps, with the stocks at the last fire. It shares no code with the closed form."""
    stems, shallow, snags, wood, char, deep, deep_wood, clock = np.zeros((8, np.size(c.fire_interval)))
    last, dt = np.zeros((5, len(stems))), 1 / per_year
    for _ in range(years * per_year):
        fallen = snags * dt / c.snag_turnover
        stems, snags, clock = stems + c.stem_npp * dt, snags - fallen, clock + dt
        shallow = shallow + (c.other_npp - shallow / c.shallow_turnover) * dt
        wood = wood + fallen - wood * dt / c.wood_turnover
        char = char * (1 - dt / c.char_turnover)
        deep, deep_wood = deep * (1 - dt / c.deep_turnover), deep_wood * (1 - dt / c.deep_turnover)
        if (fire := clock >= c.fire_interval - dt / 2).any():
            buried = fire * (1 - c.other_burnt) * wood
            deep, deep_wood = deep + fire * char + buried, deep_wood + buried
            emission = c.stem_burnt * stems + c.other_burnt * (shallow + wood)
            last[:, fire] = [x[fire] for x in (stems, shallow, deep, deep_wood, emission)]
            snags, char = snags + fire * (1 - c.stem_burnt) * stems, np.where(fire, (1 - c.other_burnt) * shallow, char)
            stems, shallow, wood, clock = stems * ~fire, shallow * ~fire, wood * ~fire, clock * ~fire
    return {
        "stems": last[0],
        "shallow": last[1],
        "deep": last[2],
        "deep_from_wood": last[3] / last[2],
        "emission": last[4],
    }


def varied(size: int) -> FireCycle:
    """Parameter sets within 30% of the paper's."""
    rng = np.random.default_rng(1)
    return FireCycle(**{name: x * rng.uniform(0.7, 1.3, size) for name, x in vars(DEFAULT).items() if x is not None})


def main() -> None:
    million, few = varied(10**6), varied(10**4)
    closed, steps = seconds(lambda: fire_cycle.outputs(million), 3), 100 * seconds(lambda: stepped(few))
    print(f"Fire cycle, a million parameter sets: {closed:.2f} s in closed form")
    print(f"Annual steps, scaled up from 10,000 sets: {steps:.0f} s, or {steps / closed:.0f} times as long")


if __name__ == "__main__":
    main()
