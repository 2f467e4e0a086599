"""Search for best known values, and add those that are verified to the package's records.

With no folder, it searches the built-in and published instances that have no record, or whose
record a published run beats. With stored campaigns, it takes their runs that beat a record.
With --polish, it takes known vectors of `gtop` to the bottom of their basins. With --vectors, it
takes others' vectors of `low-thrust`.
"""

import argparse
import csv
import dataclasses
import json
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from orbitbench.campaign.analysis.gaps import ROUNDING
from orbitbench.campaign.inputs import best_known
from orbitbench.campaign.inputs.best_known import OnRecord, Record
from orbitbench.campaign.store.folder import Store
from orbitbench.campaign.store.published import Published, published
from orbitbench.campaign.store.records import to_parquet
from orbitbench.campaign.store.writing import write_atomically
from orbitbench.campaign.verification.solutions import solution_faults
from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.model.case import BEST_KNOWN, Row
from orbitbench.core.model.entries import Entry, ProblemEntry
from orbitbench.core.model.errors import counted
from orbitbench.core.model.problem import Problem
from orbitbench.core.problems import FAMILIES
from orbitbench.core.problems.gtop.missions import MISSIONS
from orbitbench.core.search.meter import METER_VERSION
from orbitbench.jobs.registry import family_of
from orbitbench.jobs.single_run import execute
from orbitbench.jobs.spec import RunKey, RunSpec

SEARCHERS = {"rendezvous": ["burn-nlp"], "finite-burn": ["ica", "ga"], "apse-rotation": ["mmg-eda"]}
EVALUATIONS_A_VARIABLE = 1000  # for burn-nlp; the others have their paper's budget


def standing(problem: ProblemEntry, instance: Row) -> float:
    return min(best_known.values_on_record(family_of(problem), instance), default=math.inf)


def add(problem: ProblemEntry, instance: Row, run: Row, found_by: str) -> bool:
    """If the run is feasible, beats the record, and flies as it says."""
    family = family_of(problem)
    if not (run["feasible"] and run["objective"] < standing(problem, instance)):
        return False
    run = {**run, "x": [float(value) for value in run["x"]]}
    if faults := list(solution_faults(family, instance, family.build(instance), run)):
        print(f"{instance['instance']}: {found_by} is not verified: {faults[0]}")
        return False
    append(Record, problem, instance, found_by, run["objective"], run["x"])
    return True


def append(kind: type[OnRecord], problem: ProblemEntry, instance: Row, *values: Any) -> None:
    row = {k: v for k, v in instance.items() if k != BEST_KNOWN and not k.startswith("goal.")}
    record = kind(problem.family, json.dumps(family_of(problem).plain()), json.dumps(row), *values)
    rows = [vars(each) for each in (*best_known.read_records(kind), record)]
    write_atomically(kind.FILE, to_parquet(pa.Table.from_pylist(rows)))
    best_known.forget_records()


def best_runs(store: Store) -> dict[str, dict[str, Any]]:
    """The best feasible run on each instance."""
    runs = store.read().runs.sort_by([("objective", "descending")])
    runs = runs.drop_columns(["front", "trace_evaluations", "trace_objective", "trace_seconds"])
    return {run["instance"]: run for run in runs.to_pylist() if run["feasible"]}


def adopt(store: Store) -> int:
    """Returns how many records the campaign has set."""
    if not family_of(store.campaign.problem).has_best_known or len(store.goal.objectives) > 1:
        return 0
    return sum(
        add(store.campaign.problem, store.cases[name].row, run, _credit(store, run))
        for name, run in best_runs(store).items()
        if run["x"] is not None
    )


def _credit(store: Store, run: Row) -> str:
    return f"{run['algorithm']}, run {run['run']} of {store.campaign.name}"


def fresh_runs(problem: ProblemEntry, instance: Row, seeds: range) -> Iterator[RunSpec]:
    """They go on past a family's target."""
    endless = {key: False for key in problem.settings if key == "stop_at_success"}
    problem = dataclasses.replace(problem, settings=problem.settings | endless, meter=METER_VERSION)
    for name in SEARCHERS[problem.family]:
        entry = Entry(name, name, ALGORITHMS[name].parameters().plain())
        case = family_of(problem).case(problem, instance)
        cap = EVALUATIONS_A_VARIABLE * case.shape.dimension if name == "burn-nlp" else None
        case = dataclasses.replace(case, budget=dataclasses.replace(case.budget, evaluations=cap))
        yield from (RunSpec(seed, case, entry, 0) for seed in seeds)


def problems(
    kind: str,
) -> Iterator[tuple[ProblemEntry, Row, RunSpec | None, dict[str, Any] | None]]:
    """Each with its best published run, if it has one."""
    for store in map(Published, published().values()):
        if store.campaign.problem.family == kind:
            specs, best = {spec.key: spec for spec in store.specs()}, best_runs(store)
            for name in store.manifest.instances:
                run = best.get(name)
                spec = run and specs[RunKey(name, run["algorithm"], run["run"])]
                run = run and run | {"found_by": _credit(store, run)}
                yield store.campaign.problem, store.cases[name].row, spec or None, run
    family = FAMILIES[kind]()
    for name, inputs in family.named().items():
        yield ProblemEntry(kind, family.plain()), family.instance(name, inputs), None, None


def _rounding(value: float) -> float:
    return ROUNDING * max(abs(value), 1.0)


def search(kind: str, seeds: range, repeat_seconds: float, again: bool) -> None:
    """No value is added that is above a published run's.

    Where a vector misses that by rounding alone, as on another CPU, it stands for the published value.
    """
    for problem, instance, spec, rival in problems(kind):
        bar, before = rival["objective"] if rival else math.inf, standing(problem, instance)
        if before <= bar and before < math.inf and not again:
            continue
        began = time.process_time()
        runs = [
            execute(fresh) | {"found_by": f"{fresh.entry.label}, seed {fresh.campaign_seed}"}
            for fresh in fresh_runs(problem, instance, seeds)
        ]
        reached = min([before, *(run["objective"] for run in runs if run["feasible"])])
        if (
            spec
            and rival
            and reached > bar + _rounding(bar)
            and rival["cpu_seconds"] <= repeat_seconds
        ):
            runs.append(execute(spec) | {"found_by": rival["found_by"]})
        for run in sorted(runs, key=lambda run: run["objective"]):
            if run["objective"] > bar + _rounding(bar):
                break
            if add(
                problem, instance, run | {"objective": min(run["objective"], bar)}, run["found_by"]
            ):
                break
        print(
            f"{problem.family} {instance['instance']}: {standing(problem, instance):.9g}",
            f"(published {bar:.9g}, searched {reached:.9g}), {time.process_time() - began:.1f} s",
            flush=True,
        )


def polished(problem: Problem, x: np.ndarray, deadline: float) -> tuple[float, np.ndarray]:
    """Differential evolution from ever other neighbourhoods of `x`, until none of them gains."""

    def costs(points: np.ndarray) -> np.ndarray:
        objectives, violation, _ = problem.evaluate(points)
        return np.where(violation <= 0.0, objectives, np.inf)

    rng, size, span = np.random.default_rng(1), 128, problem.upper - problem.lower
    best, before = costs(x[np.newaxis])[0], math.inf
    while best < before - 0.01 * _rounding(best) and time.process_time() < deadline:
        before = best
        for radius in 1e-2, 1e-3, 1e-5, 1e-7:
            points = x + radius * span * rng.standard_normal((size, len(x)))
            points = np.clip(points, problem.lower, problem.upper)
            values = costs(points)
            for _ in range(250 * len(x)):
                leaders = points[rng.choice(np.argsort(values)[: size // 5], size)]
                steps = leaders - points + rng.permutation(points) - rng.permutation(points)
                trials = points + rng.uniform(0.4, 0.9, (size, 1)) * steps
                for bound, beyond in (problem.lower, np.less), (problem.upper, np.greater):
                    trials = np.where(beyond(trials, bound), (points + bound) / 2, trials)
                better = (tried := costs(trials)) <= values
                points[better], values[better] = trials[better], tried[better]
                if values.max() < values.min() + 1e-4 * _rounding(best):
                    break
            if values.min() < best:
                best, x = values.min(), points[values.argmin()]
    return float(best), x


def polish(path: Path, seconds: float, again: bool) -> None:
    """From our own record, if there is one. The credit stays with those who found the basin."""
    family, entry = FAMILIES["gtop"](), ProblemEntry("gtop", {})
    for known in csv.DictReader(path.read_text().splitlines()):
        if known["kind"] == "best-exact":
            name, began = known["problem"], time.process_time()
            row = family.instance(name, family.named()[name])
            ours = [record.x for record in best_known.records_of(Record, family, row)]
            if ours and not again:
                continue
            start = np.array(ours[-1] if ours else known["x"].split(), float)
            value, x = polished(family.build(row), start, began + seconds)
            before, finders = standing(entry, row), MISSIONS[name].record.found_by
            run = {"feasible": True, "objective": value, "x": x}
            added = add(entry, row, run, f"{finders}; polished in this model")
            print(
                f"{name}: {value:.13g} against {before:.13g}, {'added' if added else 'not added'},",
                f"{time.process_time() - began:.1f} s",
                flush=True,
            )


def adopt_vectors(path: Path) -> None:
    for known in map(json.loads, path.read_text().splitlines()):
        settings = {key: known[key] for key in ("segments", "time_encoding")}
        entry, name = ProblemEntry("low-thrust", settings), known["instance"]
        family = family_of(entry)
        row = family.instance(name, family.named()[name])
        run = known | {"feasible": True} | family.build(row).figures(np.array(known["x"]))
        added = add(entry, row, run, "IPOPT and SLSQP on pykep 3.0.1")
        print(f"{name} with {known['segments']} segments: {'added' if added else 'not added'}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, help="stored campaigns")
    parser.add_argument("--family", nargs="+", choices=SEARCHERS, default=list(SEARCHERS))
    parser.add_argument("--seeds", nargs=2, type=int, default=(1, 1), metavar=("FIRST", "LAST"))
    parser.add_argument(
        "--repeat", type=float, default=20.0, help="the longest run to repeat, in s"
    )
    parser.add_argument("--again", action="store_true", help="search those with a record too")
    parser.add_argument("--polish", type=Path, metavar="CSV", help="tests/data/gtop-points.csv")
    parser.add_argument("--vectors", type=Path, help="tests/data/low-thrust/multistart.jsonl")
    parser.add_argument("--seconds", type=float, default=15.0, help="to polish one mission")
    given = parser.parse_args()
    if given.polish:
        polish(given.polish, given.seconds, given.again)
    if given.vectors:
        adopt_vectors(given.vectors)
    for folder in given.folders:
        print(f"{folder}: {counted(adopt(Store(folder)), 'new record')}")
    for kind in () if given.folders or given.polish or given.vectors else given.family:
        search(kind, range(given.seeds[0], given.seeds[1] + 1), given.repeat, given.again)
