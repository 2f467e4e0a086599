"""`low-thrust` and `thrust-nlp`, beside pykep. All times are processor seconds.

    python benchmarks/low_thrust.py speed        an evaluation and a Jacobian, ours and pykep's
    python benchmarks/low_thrust.py race         expected times to a target, ours and IPOPT's on pykep
    python benchmarks/low_thrust.py continuous   more segments, against the continuous optima
    python benchmarks/low_thrust.py random       100,000 random vectors an instance
    python benchmarks/low_thrust.py records      what pykep makes of our best known vectors

`speed`, `race` and `records` need pykep 3.0.1, heyoka 7.10.1 and pygmo. pykep's wheel lacks the four
JSON files of `pykep/trajopt/gym/tops/`: copy them in from its repository.
"""

import argparse
import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from common import print_hardware
from scipy.stats import gmean

from orbitbench.campaign import optimise, problem
from orbitbench.campaign.inputs.best_known import Record, read_records
from orbitbench.core.fast.clock import search_clock
from orbitbench.core.problems import FAMILIES
from orbitbench.core.problems.low_thrust.mission import FAILED

# The best of a short search with IPOPT and SLSQP on pykep, which the targets come from.
MULTISTART = Path(__file__).parents[1] / "tests/data/low-thrust/multistart.jsonl"
MARGIN = 1e-4
HITS = 5  # after which an expected time is known well enough
# Final masses by indirect methods, as pykep's data give them.
CONTINUOUS = {
    "mee_P0": 0.6795825,
    "mee_P1": 0.6908832275148312,
    "mee_P2": 0.860380213542699,
    "mee_P3": 0.839791949390449,
    "mee_P4": 0.6710328089788014,
}
ENDLESS = 10**12  # evaluations


def theirs(name: str, segments: int) -> Any:
    import pykep

    dynamics, number = name.split("_")
    return getattr(pykep.trajopt.gym, f"tops_{dynamics}")(number, nseg=segments).udp


def microseconds(function: Callable[[Any], Any], arguments: Any) -> float:
    began = time.process_time()
    for argument in arguments:
        function(argument)
    return (time.process_time() - began) * 1e6


def speed(given: argparse.Namespace) -> None:
    """On the same random vectors, in turns. The best of three rounds counts."""
    print(f"{'µs':<11}{'fitness':>9}{'pykep':>8}{'×':>6}{'Jacobian':>10}{'pykep':>8}{'×':>6}")
    ratios = []
    for name in given.instances:
        ours = problem("low-thrust", name)
        rival = theirs(name, ours.mission.segments)
        points = ours.sample(np.random.default_rng(given.seed), 64)
        few = np.ascontiguousarray(points[:8])
        trials = [
            (ours.evaluate, [points]),
            (rival.fitness, points),
            (ours.jacobian, few),
            (rival.gradient, few),
        ]
        rounds = [[microseconds(*trial) for trial in trials] for _ in range(3)]
        a, b, c, d = np.min(rounds, axis=0) / [len(points), len(points), len(few), len(few)]
        ratios.append((b / a, d / c))
        print(f"{name:<11}{a:9.1f}{b:8.0f}{b / a:6.1f}{c:10.0f}{d:8.0f}{d / c:6.1f}", flush=True)
    print("Geometric means: fitness {:.1f}×, Jacobian {:.1f}×".format(*gmean(ratios)))


def our_attempts(name: str, target: float, given: argparse.Namespace) -> Iterator[float]:
    """The best feasible objective of each run, which ends at the target."""
    ours = problem("low-thrust", name)
    ours.target, ours.stops_at_target = target, True
    optimise(ours, "thrust-nlp", evaluations=300)  # loads the kernels
    yield np.inf
    for run in range(10**6):
        limits = {"evaluations": ENDLESS, "seconds": given.seconds}
        found = optimise(ours, "thrust-nlp", seed=given.seed + run, **limits)
        yield found.objective if found.feasible else np.inf


def ipopt_attempts(name: str, target: float, given: argparse.Namespace) -> Iterator[float]:
    """Of each descent from a random start."""
    import pygmo

    posed = pygmo.problem(theirs(name, problem("low-thrust", name).mission.segments))
    posed.c_tol = 1e-6
    solver = pygmo.ipopt()
    solver.set_numeric_options({"tol": 1e-6, "max_cpu_time": given.seconds})
    solver.set_integer_option("max_iter", 500)
    solver.set_string_option("sb", "yes")
    yield np.inf
    for run in range(10**6):
        found = pygmo.algorithm(solver).evolve(pygmo.population(posed, 1, seed=given.seed + run))
        yield found.champion_f[0] if posed.feasibility_f(found.champion_f) else np.inf


def timed(attempts: Iterator[float], target: float, seconds: float) -> tuple[float, list[float]]:
    """The time that they took, and their results. What comes before the first is not timed."""
    next(attempts)
    began, results = time.process_time(), list[float]()
    while time.process_time() - began < seconds and sum(r < target for r in results) < HITS:
        results.append(next(attempts))
    return time.process_time() - began, results


def race(given: argparse.Namespace) -> None:
    """An expected time is the time spent, over the hits. With no hit it is more than that spent."""
    ratios, firsts = [], []
    for row in map(json.loads, MULTISTART.read_text().splitlines()):
        name, target = row["instance"], row["objective"] + MARGIN
        if not row["default"] or name not in given.instances:
            continue
        line, expected = f"{name:<11}", []
        for attempts in (our_attempts, ipopt_attempts)[: 1 if given.alone else 2]:
            spent, results = timed(attempts(name, target, given), target, given.seconds)
            hits = sum(result < target for result in results)
            expected.append(spent / max(hits, 1))
            line += f"{hits:3} of {len(results):<4}{'=' if hits else '>'}{expected[-1]:7.3f} s"
            if attempts is our_attempts:
                firsts.append((name, results[0] < np.inf, results[0] < target))
                line += f", first run {results[0] - row['objective']:+.1e} |"
        ratios.append(expected[-1] / expected[0])
        print(line, flush=True)
    thrusting = [hit for name, _, hit in firsts if not name.startswith("ss")]
    print(f"First runs: {sum(feasible for _, feasible, _ in firsts)} of {len(firsts)} feasible,")
    print(f"{sum(thrusting)} of {len(thrusting)} with thrust at the target.")
    print(f"Geometric mean of IPOPT's expected time over ours: {gmean(ratios):.1f}")


def continuous(given: argparse.Namespace) -> None:
    for name, optimum in CONTINUOUS.items():
        for segments in 10, 40, 160:
            ours = problem("low-thrust", name, segments=segments)
            found = optimise(ours, "thrust-nlp", seed=given.seed, evaluations=10_000)
            short = f"{1 + found.objective / optimum:.3%} short" if found.feasible else "infeasible"
            print(f"{name} {segments:4} segments: {short}, in {found.seconds:.1f} s", flush=True)


def random(given: argparse.Namespace) -> None:
    rng = np.random.default_rng(given.seed)
    for name in given.instances:
        ours, began, undefined, failed = problem("low-thrust", name), time.process_time(), 0, 0
        for _ in range(100):
            values = ours.evaluate(ours.sample(rng, 1000)).values()
            undefined += np.sum(~np.isfinite(values).all(axis=1))
            failed += np.sum(values[:, 1] == FAILED)
        seconds = time.process_time() - began
        print(f"{name:<11}{undefined} undefined, {failed:6} failed, {seconds:6.1f} s", flush=True)


def records(given: argparse.Namespace) -> None:
    latest = {}
    for record in read_records(Record):
        family, row = record.problem()
        if record.family == "low-thrust" and family.time_encoding == "uniform":
            latest[row["instance"], row["segment_count"]] = record, family.build(row)
    for (name, segments), (record, ours) in latest.items():
        x = np.array(record.x)
        excess = np.array(theirs(name, segments).fitness(x)[1:])
        excess[: ours.equalities] = np.abs(excess[: ours.equalities])
        mark = " inside a body" * bool(ours.figures(x)["inside_body"])
        print(f"{name:<11}{segments:4} {record.objective:12.7f} violation {excess.max():.4e}{mark}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, race, continuous, random, records)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("--instances", nargs="+", default=list(FAMILIES["low-thrust"]().named()))
    parser.add_argument("--seed", type=int, default=1000, help="those under 1000 served for tuning")
    parser.add_argument("--seconds", type=float, default=20.0, help="for each side of a race")
    parser.add_argument("--alone", action="store_true", help="race without IPOPT")
    arguments = parser.parse_args()
    search_clock._source = time.process_time  # so that a busy machine takes nothing from a run
    print_hardware()
    parts[arguments.part](arguments)
    sys.stdout.flush()
    os._exit(0)  # pykep can abort at exit
