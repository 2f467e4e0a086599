"""`nsga2` beside pymoo's NSGA-II on the transfer problems, at the paper's budgets.

Both are metered, and start from the same populations. pymoo runs with its own default operators,
and with the paper's distribution indices of 5, which are ours.
"""

import argparse

import numpy as np
from common import instance_of, print_hardware, spec_of
from scipy.stats import mannwhitneyu

from orbitbench.campaign.analysis.pareto import Reference
from orbitbench.core.problems.transfer import Transfer
from orbitbench.jobs.single_run import execute

RIVALS = {"pymoo, indices 5": {"crossover_index": 5, "mutation_index": 5}, "pymoo, defaults": {}}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", nargs="*", default=list(Transfer().named()))
    parser.add_argument("--runs", type=int, default=20)
    options = parser.parse_args()
    print_hardware()
    print("instance, rival: hypervolume of ours and theirs, p that ours is worse, speed-up")
    for name in options.instances:
        instance, runs = instance_of("transfer", name), range(options.runs)
        records = {"ours": [execute(spec_of("transfer", instance, "nsga2", run=k)) for k in runs]}
        for rival, parameters in RIVALS.items():
            specs = (
                spec_of("transfer", instance, "pymoo:nsga2", run=k, **parameters) for k in runs
            )
            records[rival] = list(map(execute, specs))
        fronts = [record["front"] for group in records.values() for record in group]
        reference = Reference(np.concatenate(fronts))
        volumes = {
            k: [reference.measure(r["front"]).hypervolume for r in v] for k, v in records.items()
        }
        seconds = {k: np.median([r["cpu_seconds"] for r in v]) for k, v in records.items()}
        for rival in RIVALS:
            p = mannwhitneyu(volumes["ours"], volumes[rival], alternative="less").pvalue
            print(
                f"{name:18} {rival:17} {np.mean(volumes['ours']):.4f} {np.mean(volumes[rival]):.4f}"
                f"  p = {p:.3f}  {seconds[rival] / seconds['ours']:5.1f}×",
                flush=True,
            )


if __name__ == "__main__":
    main()
