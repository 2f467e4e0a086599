"""`solve` on the paper's example, and on random missions with and without a target."""

import argparse
import time

import numpy as np
from common import print_hardware

from orbitbench.campaign import ExecutionError, solve
from orbitbench.core.problems.rendezvous.mission import MissionRanges, draw_mission

EXAMPLE = (11300, 0.2, 40, 275, 280), (32600, 0.5, 50, 270, 265)
PAPER_FUEL = 2.1353
MODES = ("orbit to orbit", "target", "target and departure")


def example() -> None:
    print("limit  burns  J         km/s    days   s     | days within 2.1353 km/s, s")
    for limit in 300, 250, 200, 150, 100, 75, 50, 25:
        began = time.perf_counter()
        free = solve(*EXAMPLE, limit)
        middle = time.perf_counter()
        capped = solve(*EXAMPLE, limit, max_dv_kms=PAPER_FUEL)
        print(
            f"{limit:5}  {len(free.burns):5}  {free.objective:.6f}  {free.dv_kms:.4f}  "
            f"{free.time_s / 86400:.3f}  {middle - began:4.1f}  | {capped.time_s / 86400:6.3f}  "
            f"{time.perf_counter() - middle:4.1f}"
        )


def random(numbers: range, effort: float) -> None:
    rows: dict[str, list[tuple[float, ...]]] = {mode: [] for mode in MODES}
    for number in numbers:
        rng = np.random.default_rng([2019, number])
        values = list(draw_mission(rng, MissionRanges()).model_dump().values())
        target, depart = rng.uniform(0.0, 360.0, 2)
        # Every mission without a target, and with one; every other one from a fixed point.
        aimed = {"target_anomaly_deg": target} | (
            {"depart_anomaly_deg": depart} if number % 2 else {}
        )
        for settings in {}, aimed:
            began = time.process_time()
            try:
                found = solve(values[:5], values[5:10], values[10], effort=effort, **settings)
            except ExecutionError as error:
                print(f"mission {number}, {MODES[len(settings)]}: {error}")
                continue
            misses, seconds = (
                (found.miss_km or 0.0, found.miss_ms or 0.0),
                time.process_time() - began,
            )
            gain = found.split.objective - found.objective
            rows[MODES[len(settings)]].append((gain, *misses, seconds, found.split.impulses <= 20))
    for mode, found_rows in rows.items():
        gain, km, ms, seconds, is_small = np.array(found_rows).T
        print(
            f"{mode}: {len(gain)} verified; J under the split's by {gain.min():.4f} at least and "
            f"{np.median(gain):.3f} in the median; worst miss {km.max():.1e} km, {ms.max():.1e} m/s; "
            f"at most {seconds[is_small > 0].max():.1f} s up to 20 impulses"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["example", "random"])
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--effort", type=float, default=1.0)
    options = parser.parse_args()
    print_hardware()
    solve(*EXAMPLE, 300, target_anomaly_deg=0, effort=0.1)  # compiles
    if options.part == "example":
        example()
    else:
        random(range(options.first, options.first + options.count), options.effort)


if __name__ == "__main__":
    main()
