"""How often simulated campaigns call two algorithms different: equal ones, and ones that differ.

Beside each share stands that of a signed-rank test on the differences of mean results, which is
the field's custom, and what formats 1 and 2 were scored with.
"""

import argparse
import math
from collections.abc import Callable

import numpy as np
import pyarrow as pa
from scipy import stats

from orbitbench.campaign.analysis.duels import Duels
from orbitbench.campaign.analysis.exact_tests import signed_rank_test
from orbitbench.campaign.analysis.pairwise import pair_test
from orbitbench.campaign.analysis.ranking import ranks_by_instance
from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.analysis.statistics import ALPHA
from orbitbench.campaign.inputs.settings import Campaign
from orbitbench.core.model.case import Case, Shape
from orbitbench.core.model.entries import Entry, ProblemEntry
from orbitbench.core.model.goal import Goal
from orbitbench.core.model.problem import Budget
from orbitbench.jobs.spec import RunKey

INSTANCES = 24
Draw = Callable[[np.random.Generator, int], np.ndarray]
# The results of runs, the share that is infeasible, and the share that fails.
KINDS: dict[str, tuple[Draw, float, float]] = {
    "normal": (lambda rng, n: rng.normal(size=n), 0.0, 0.0),
    "heavy tail": (lambda rng, n: rng.pareto(1.0, n), 0.0, 0.0),
    "8% infeasible": (lambda rng, n: rng.normal(size=n), 0.08, 0.0),
    "15% fail": (lambda rng, n: rng.normal(size=n), 0.0, 0.15),
    "solved, but 3% fail": (lambda rng, n: np.zeros(n), 0.0, 0.03),
}
RUNS = (1, 1), (10, 10), (3, 30), (1, 10)


def simulated(kind: str, runs: tuple[int, int], lead: float, count: int, seed: int) -> Results:
    """`count` instances, each in a unit of its own. The first algorithm is better by `lead`."""
    (draw, infeasible, failing), rng = KINDS[kind], np.random.default_rng(seed)
    size, units = count * sum(runs), 10.0 ** rng.uniform(-1, 1, count)
    second = np.tile(np.repeat([False, True], runs), count)
    columns = {
        "instance": np.repeat(np.arange(count).astype(str), sum(runs)),
        "algorithm": np.where(second, "b", "a"),
        "run": np.tile(np.concatenate([np.arange(n) for n in runs]), count),
        "objective": (10.0 + draw(rng, size) + lead * second) * np.repeat(units, sum(runs)),
        "feasible": (feasible := rng.random(size) >= infeasible),
        "violation": np.where(feasible, 0.0, rng.random(size)),
    }
    table, failed = pa.table(columns), rng.random(size) < failing
    keys = zip(*(table.filter(failed)[name].to_pylist() for name in RunKey._fields), strict=True)
    problem, entries = ProblemEntry("simulated", {}), [Entry(k, k, {}) for k in "ab"]
    facts = problem, {}, {}, Shape(1), Goal(), Budget(2, 1)
    return Results(
        Campaign(name="simulated", runs=max(runs), algorithms=entries, problem=problem),
        {str(k): Case(str(k), *facts) for k in range(count)},
        table.filter(~failed),
        {RunKey(*key): "" for key in keys},
    )


def shares(results: Results, instances: int = INSTANCES) -> tuple[float, float]:
    """Each stretch of so many instances is a campaign. By the order of runs, and by their means."""
    duels, runs = Duels(results, results.runs, "objective"), results.runs
    means = results.costs.groupby([runs["instance"], runs["algorithm"]]).mean().unstack()
    ranks = ranks_by_instance(results, runs).unstack()
    sizes, signs = (
        frame.loc[list(results.cases)].diff(axis=1)["b"].fillna(0.0).to_numpy()
        for frame in (means, ranks)
    )
    verdicts = []
    for places in np.arange(len(results.cases)).reshape(-1, instances):
        decided = places[signs[places] != 0]
        gains = signs[decided] * stats.rankdata(np.abs(sizes[decided]))
        usual = signed_rank_test(gains)[1]
        verdicts.append((pair_test(duels, places, 0, 1)[1] < ALPHA, usual < ALPHA))
    return tuple(np.mean(verdicts, axis=0))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=1000, help="for each setting")
    count = parser.parse_args().campaigns * INSTANCES
    print(
        "| results | runs | equal: called different | by means | unequal: called different | by means |"
    )
    print("| --- " * 6 + "|")
    for seed, (kind, runs) in enumerate((kind, runs) for kind in KINDS for runs in RUNS):
        lead = 0.5 * math.sqrt(sum(1 / n for n in runs))  # half the error of a difference of means
        found = [s for gap in (0.0, lead) for s in shares(simulated(kind, runs, gap, count, seed))]
        print(
            f"| {kind} | {runs[0]} and {runs[1]} |",
            " | ".join(f"{s:.1%}" for s in found),
            "|",
            flush=True,
        )
