"""How often `moped` finds a feasible point, by `kernel_scale`. About six minutes.

The problems are the hard propagation cases with other targets than the preset's, on other seeds.
"""

import argparse

from orbitbench.campaign import optimise, problem

RADII = 30_000, 36_000, 48_000  # km; the preset has 42,164
BUDGETS = {"case3-propagation": (500, 1200), "case4-propagation": (400, 800)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scales", nargs="*", type=float, default=[0.35, 0.25, 0.18, 0.12])
    parser.add_argument("--runs", type=int, default=8)
    given = parser.parse_args()
    for name, (population, generations) in BUDGETS.items():
        budget = {"population": population, "generations": generations}
        problems = [problem("transfer", name, target_radius_km=r, separation_deg=25) for r in RADII]
        for scale in given.scales:
            counts = [
                sum(
                    optimise(each, "moped", seed=500 + k, kernel_scale=scale, **budget).feasible
                    for k in range(given.runs)
                )
                for each in problems
            ]
            print(f"{name} {scale}: {counts} of {given.runs} at each radius", flush=True)
