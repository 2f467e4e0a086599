"""One run, from its specification to its record."""

import contextlib
import functools
import json
import math
import platform
import socket
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite.binding import get_host_cpu_name

from orbitbench.core.model.family import Family
from orbitbench.core.model.goal import Goal
from orbitbench.core.model.problem import Budget, Problem, nan_as_inf
from orbitbench.core.search.fronts import thin
from orbitbench.core.search.generators import seed_global_generators
from orbitbench.core.search.run import search
from orbitbench.core.search.supervisor import Saving, Supervisor
from orbitbench.core.search.tally import Tally, snapshot_counts
from orbitbench.jobs.checkpoints import checkpoint_of
from orbitbench.jobs.registry import algorithm_of, family_of
from orbitbench.jobs.spec import RunSpec

FRONT_POINTS = 200

_SUCCESS_COLUMNS = {
    "success": bool,
    "evaluations_to_success": int,
    "step_generations": list[int],
    "penalised_generations": float,
}
# Null or absent in the runs of format 1. The snapshots' points lie end to end.
SNAPSHOT_COLUMNS = {
    "snapshot_evaluations": list[int],
    "snapshot_sizes": list[int],
    "snapshot_points": list[list[float]],
}


def own_columns(family: Family, goal: Goal) -> dict[str, Any]:
    """The types of the columns that a family's records have beyond those of every run."""
    if len(goal.objectives) > 1:
        lists: Any = list
        fronts = {f"front_{name}": lists[kind] for name, kind in family.figures.items()}
        return {"front_x": list[list[float]]} | fronts | SNAPSHOT_COLUMNS
    noisy = {} if family.independent_check else {"objective_error": float}
    return family.figures | noisy | (_SUCCESS_COLUMNS if goal.target is not None else {})


def execute(spec: RunSpec, sound: Callable[[], bool] = lambda: True) -> dict[str, Any]:
    """Run an algorithm on an instance, and return its row of `runs/`.

    It goes on from its checkpoint, if it has one. No checkpoint is saved unless the run is `sound`.
    """
    seed_global_generators(spec.seed)
    family, budget = family_of(spec.problem), spec.budget
    problem, algorithm = family.build(spec.case.row), algorithm_of(spec.entry)
    seeds, fingerprint = (spec.seed, spec.start_seed), spec.fingerprint
    folder, interval, time_limit = spec.supervision
    saving, origin = None, provenance()
    if folder is not None:
        checkpoint = checkpoint_of(Path(folder), spec, fingerprint, sound)
        saving = Saving(checkpoint, interval, f"orbitbench {origin['version']}", origin["cpu"])
    supervisor = Supervisor(budget.seconds, spec.stopped_at, time_limit, saving)
    how = spec.cut_off, spec.problem.meter, supervisor
    tallies = search(problem, algorithm, spec.entry.parameters, budget, seeds, *how)
    try:
        found = findings(problem, tallies, spec.case.budget, supervisor)
    except RuntimeError:  # it found nothing, and would only replay that
        if saving is not None:
            saving.checkpoint.path.unlink(missing_ok=True)
        raise
    record = {
        **spec.key._asdict(),
        "seed": spec.seed,
        "nan_evaluations": sum(tally.nan_evaluations for tally in tallies),
        "fingerprint": str(fingerprint),
        "setup": json.dumps(spec.setup),
        **origin,
        "cpu": " + ".join(supervisor.cpus) or origin["cpu"],
        **found,
    }
    if spec.asks_repeat and not problem.noisy:
        record["repeats"] = _repeats(family.build(spec.case.row), record)
    if "front_x" not in record:
        return record | problem.figures(record["x"])
    figures = [problem.figures(x) for x in record["front_x"]] if family.figures else []
    lists = {f"front_{name}": [point[name] for point in figures] for name in family.figures}
    return record | _snapshots(tallies[0]) | lists


def findings(
    problem: Problem, tallies: list[Tally], budget: Budget, supervisor: Supervisor
) -> dict[str, Any]:
    """The columns that say what a run found, and when."""
    seconds, cpu_seconds = supervisor.clocks
    spent, stop = sum(tally.evaluations for tally in tallies), supervisor.stopped_at
    if tallies[-1].evaluations == 0:
        raise RuntimeError("the algorithm returned without evaluating anything")
    shown = thin(tallies[0].front.points, FRONT_POINTS)
    found: dict[str, Any] = {
        "evaluations": spent,
        **dict(zip(("trace_evaluations", "trace_objective"), tallies[0].trace, strict=True)),
        # A run that caught up may have done so more slowly than it first went.
        "trace_seconds": np.minimum(np.maximum.accumulate(tallies[0].trace_seconds), seconds),
        "evaluation_seconds": min(sum(tally.evaluation_seconds for tally in tallies), seconds),
        "seconds": seconds,
        "cpu_seconds": cpu_seconds,
        "stopped_at": stop if stop is not None and stop <= spent else None,
        "front": tallies[0].front.points[shown],
    }
    if (vectors := tallies[0].front.x) is not None:
        return found | {"feasible": len(shown) > 0, "front_x": vectors[shown]}
    found |= _best(problem, tallies)
    if problem.steps > 1:  # a chain has no objective until it ends
        found |= {
            f"trace_{name}": [found[name]] for name in ("evaluations", "objective", "seconds")
        }
    return found if problem.target is None else found | _success(problem, tallies, budget)


def _repeats(rebuilt: Problem, record: dict[str, Any]) -> bool:
    """Whether a point that the run found has the same cost again, but for rounding."""
    several = "front_x" in record
    points, found = (
        (record["front_x"][:1], record["front"][:1])
        if several
        else ([record["x"]], [record["objective"]])
    )
    if len(points) == 0 or rebuilt.steps > 1:
        return True
    again = nan_as_inf(rebuilt.evaluate(np.array(points)))
    same = np.allclose(again.objectives, found, rtol=1e-7, atol=1e-12)
    return same and np.allclose(
        again.violation, record.get("violation", 0.0), rtol=1e-7, atol=1e-12
    )


def _snapshots(tally: Tally) -> dict[str, Any]:
    fronts = tally.snapshots
    return {
        "snapshot_evaluations": snapshot_counts(tally.evaluations),
        "snapshot_sizes": [len(front) for front in fronts],
        "snapshot_points": np.concatenate([np.empty((0, tally.front.objectives)), *fronts]),
    }


def _best(problem: Problem, tallies: list[Tally]) -> dict[str, Any]:
    """A chain's vector is those of its steps end to end, and its objective the worst of theirs."""
    vectors = [tally.x for tally in tallies if tally.x is not None]
    if len(vectors) < len(tallies):
        raise RuntimeError("no point that was evaluated had a finite objective")
    x, objective = np.concatenate(vectors), max(tally.objective for tally in tallies)
    best = {"objective": objective, "feasible": all(t.violation <= 0.0 for t in tallies), "x": x}
    best["violation"] = max(0.0, *(tally.violation for tally in tallies))
    if problem.noisy:
        best["objective_error"] = tallies[0].objective_error
    return best


def _success(problem: Problem, tallies: list[Tally], budget: Budget) -> dict[str, Any]:
    """A generation is the campaign's population in evaluations. A miss costs twice the budget."""
    needed = [tally.success_at or tally.evaluations for tally in tallies]
    generations = [math.ceil(count / budget.population) for count in needed]
    success = tallies[-1].success_at is not None
    spent = sum(tally.evaluations for tally in tallies[:-1]) + needed[-1]
    allowed = problem.steps * min(budget.limit / budget.population, budget.generations)
    return {
        "success": success,
        "evaluations_to_success": spent if success else None,
        "step_generations": generations,
        "penalised_generations": sum(generations) if success else 2.0 * allowed,
    }


@functools.cache
def provenance() -> dict[str, str]:
    cpu = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        cpu = (
            next(line for line in lines if line.startswith("model name")).partition(":")[2].strip()
        )
    # Virtual machines hide the model; the code generator's name for it decides the last bits.
    cpu += f" ({get_host_cpu_name()})"
    return {"host": socket.gethostname(), "cpu": cpu, "version": metadata.version("orbitbench")}
