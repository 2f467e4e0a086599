"""Freeze a reference front for the built-in instances of two objectives that have none.

It comes from a published campaign's runs if there are any, and otherwise from a short search.
`rendezvous` is left out: such searches miss much of its fronts, at either end.
"""

import argparse
import time
from collections.abc import Iterator

import moocore
import numpy as np
from records import append

from orbitbench.campaign import optimise
from orbitbench.campaign.inputs.best_known import (
    FrontRecord,
    Record,
    fronts_on_record,
    read_records,
)
from orbitbench.campaign.store.published import open_source
from orbitbench.core.fast.jit import Array, Indices
from orbitbench.core.model.case import NAME, Row
from orbitbench.core.model.entries import ProblemEntry
from orbitbench.core.model.family import Family
from orbitbench.jobs.registry import family_of

POINTS, POPULATION, FLOWN = 200, 200, 5
PUBLISHED = {"transfer": "transfers", "delivery": "delivery"}
SEARCHED = {"gtop": (24, 1000)}  # rounds, and generations in each


def spread(points: Array, count: int) -> Indices:
    """Non-dominated points in rising order: the two ends, and then always the farthest from all."""
    kept = np.flatnonzero(moocore.is_nondominated(points))
    kept = kept[np.argsort(points[kept, 0])]
    if len(kept) <= count:
        return kept
    scaled = points[kept] / np.ptp(points[kept], axis=0)
    chosen, distances = [0], np.full(len(kept), np.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, np.hypot(*(scaled - scaled[chosen[-1]]).T))
        chosen.append(int(distances.argmax()))
    return kept[sorted(chosen)]


def known_vectors(kind: str, row: Row) -> Iterator[list[float]]:
    """The records of the same mission with one objective."""
    for record in read_records(Record):
        if record.family == kind and len(record.x) == row["dimension"]:
            family, other = record.problem()
            if other[NAME] == row[NAME].replace("-mo", "") and family == type(family)():
                yield record.x


def searched(kind: str, family: Family, row: Row) -> Array:
    """NSGA-II in rounds. Every other one starts half from the front so far, and the rest afresh."""
    problem, (rounds, generations) = family.build(row), SEARCHED[kind]
    x, fresh = np.reshape(list(known_vectors(kind, row)), (-1, row["dimension"])), problem.sample
    for seed in range(rounds, 0, -1):
        seeds = x[:: -(-2 * len(x) // POPULATION) or 1] if seed % 2 else x[:0]
        problem.sample = lambda rng, n, seeds=seeds: np.vstack([seeds, fresh(rng, n - len(seeds))])
        found = optimise(
            problem, "nsga2", seed=seed, population=POPULATION, generations=generations
        )
        x = np.vstack([x, np.reshape(found.front_x, (-1, x.shape[1]))])
        x = x[problem.evaluate(x).violation <= 0.0]
        x = x[spread(problem.evaluate(x).objectives, POINTS)] if len(x) else x
    front = problem.evaluate(x).objectives if len(x) else np.empty((0, 2))
    for k in {*np.linspace(0, len(x) - 1, min(len(x), FLOWN), dtype=int)}:
        flight = family.refly(row, problem, x[k])
        if (
            flight.faults
            or flight.feasible is False
            or not np.allclose(flight.objectives, front[k])
        ):
            raise SystemExit(f"{row[NAME]}: the point {front[k]} is not verified: {flight}")
    return front


def freeze(kind: str, again: bool) -> None:
    store = open_source(f"published:{PUBLISHED[kind]}")[""] if kind in PUBLISHED else None
    entry = store.campaign.problem if store else ProblemEntry(kind, {"objectives": 2})
    family = family_of(entry)
    for name, inputs in family.named().items():
        row, began = family.instance(name, inputs), time.process_time()
        if fronts_on_record(family, row) and not again:
            continue
        if store:
            runs = store.read(["front"]).runs.to_pylist()
            points = np.array([p for run in runs if run[NAME] == name for p in run["front"]])
            front, found_by = points[spread(points, POINTS)], f"the runs of {store.campaign.name}"
        else:
            front, found_by = searched(kind, family, row), "nsga2, from the best known vectors"
        points = np.vstack([front, *fronts_on_record(family, row)[-1:]])
        front = points[spread(points, POINTS)] if len(points) else points
        if len(front) > 1:
            append(FrontRecord, entry, row, found_by, front.tolist())
        print(
            f"{kind} {name}: {len(front)} points, ends {front[:1]} {front[-1:]},",
            f"{time.process_time() - began:.1f} s",
            flush=True,
        )


if __name__ == "__main__":
    parser, kinds = argparse.ArgumentParser(description=__doc__), [*PUBLISHED, *SEARCHED]
    parser.add_argument("--family", nargs="+", choices=kinds, default=kinds)
    parser.add_argument("--again", action="store_true", help="improve those on record too")
    given = parser.parse_args()
    for kind in given.family:
        freeze(kind, given.again)
