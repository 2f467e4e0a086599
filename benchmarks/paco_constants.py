"""How far above the least possible fuel `paco` ends, for several settings. About twelve minutes.

The payloads are drawn here, and are in no published campaign. So a choice made by this table has not
seen the instances that it is judged on.
"""

import numpy as np
from delivery_optimum import least_fuel

from orbitbench.campaign import optimise, problem
from orbitbench.core import Problem
from orbitbench.core.orbits.constants import EARTH_RADIUS

MISSIONS, RUNS = 4, 3
NAMES = "swarm_generations", "polish_rounds", "beta", "greed"
SETTINGS = (
    (100, 0, 5, 0.9),  # the defaults
    (100, 20, 5, 0.9),
    (10, 0, 2, 0.5),
    (10, 20, 5, 0.9),
    (10, 20, 2, 0.5),
    (10, 20, 1, 0.5),
    (10, 20, 2, 0.0),
    (5, 10, 2, 0.5),
    (5, 20, 2, 0.5),
    (10, 40, 2, 0.5),
)


def mission(seed: int) -> Problem:
    """Ten payloads for nearly sun-synchronous orbits, of which two heavy ones share theirs."""
    rng = np.random.default_rng(seed)
    rows = rng.uniform([400, 0, 97.3, 1], [750, 0.01, 98.4, 60], (9, 4)).tolist()
    payloads = [{"a_km": EARTH_RADIUS + h, "e": e, "i_deg": i, "mass_kg": m} for h, e, i, m in rows]
    payloads[0] |= {"e": 0.0, "mass_kg": 200.0}
    payloads.append(payloads[0] | {"phase_deg": 8.0})
    names = [str(k) for k in range(len(payloads))]
    return problem("delivery", {"names": names, "payloads": payloads, "fuel_kg": 2200.0})


def main() -> None:
    missions = [(each, least_fuel(each)[0]) for each in map(mission, range(MISSIONS))]
    print(*NAMES, "| excess fuel: median, mean, most | median hours of the fastest plan")
    for values in SETTINGS:
        parameters, ends = dict(zip(NAMES, values, strict=True)), []
        for each, least in missions:
            for run in range(RUNS):
                budget = {"population": 100, "generations": 6000, "seed": 900 + run}
                front = optimise(each, "paco", **budget, **parameters).front
                ends.append(np.min(front, axis=0) / (least, 3600.0))
        excess, hours = np.transpose(ends) - [[1.0], [0.0]]
        shares = (f"{share(excess):.1%}" for share in (np.median, np.mean, np.max))
        print(*values, "|", *shares, f"| {np.median(hours):.1f}", flush=True)


if __name__ == "__main__":
    main()
