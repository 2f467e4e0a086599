"""Processor time of the five algorithms of `paper`, beside another version of orbitbench.

    mkdir -p old/orbitbench && git archive 91e59eb | tar -x -C old/orbitbench
    python benchmarks/against_release.py old random-051 random-029 random-000

Each version does the same runs at the paper's budget, in a process of its own. Both run at once, so
that they meet the same noise, and must give the same bits. `random-000`, the largest instance, takes
ten core-minutes; `random-000:0.2` stops its runs after a fifth of their generations.
"""

import argparse
import contextlib
import hashlib
import os
import subprocess
import sys
import time
from pathlib import Path

import pyarrow.parquet as pq

ALGORITHMS = "hsaea", "saea-1", "saea-2", "pso", "ga"
INSTANCES = Path(__file__).resolve().parents[1] / "results/published/paper/instances.parquet"


def serve() -> None:
    """Does a run for each line of input, with nothing that the first release lacks."""
    from orbitbench.core import algorithms
    from orbitbench.core.problems.rendezvous import Rendezvous

    core = Path(algorithms.__file__).resolve().parents[1]
    if (core / "searching.py").exists():  # formats 1 and 2
        from orbitbench.core.problem import Budget
        from orbitbench.core.searching import search
    else:
        from orbitbench.core.model.problem import Budget
        from orbitbench.core.search.run import search

    print(core, flush=True)
    family, rows = (
        Rendezvous(),
        {row["instance"]: row for row in pq.read_table(INSTANCES).to_pylist()},
    )
    for line in sys.stdin:
        name, share, label = line.split()
        problem, (size, generations) = family.build(rows[name]), family.paper_budget(rows[name])
        algorithm = algorithms.ALGORITHMS[label]
        task = problem, algorithm, algorithm.parameters().model_dump()
        search(*task, Budget(size, 3), (1, 2))  # compiles
        cut_off = round(float(share) * size * generations) if float(share) < 1 else None
        began = time.process_time()
        (tally,) = search(*task, Budget(size, generations), (1, 2), cut_off)
        seconds = time.process_time() - began
        found = b"".join(part.tobytes() for part in (tally.x, *tally.trace, tally.front.points))
        found += repr((tally.objective, tally.violation, tally.evaluations)).encode()
        print(seconds, hashlib.sha256(found).hexdigest(), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="a folder that holds the other version as orbitbench/")
    parser.add_argument("instances", nargs="+", metavar="NAME[:SHARE]")
    options = parser.parse_args()
    command = [sys.executable, "-c", "import against_release; against_release.serve()"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with contextlib.ExitStack() as stack:
        versions = [
            stack.enter_context(
                subprocess.Popen(command, cwd=Path(__file__).parent, env=env, **pipes)
            )
            for env in (os.environ | {"PYTHONPATH": str(Path(options.other).resolve())}, os.environ)
        ]
        if len({version.stdout.readline() for version in versions}) == 1:
            raise SystemExit(f"{options.other} holds no other version of orbitbench")
        for instance in options.instances:
            (name, _, share), before, now = instance.partition(":"), 0.0, 0.0
            for label in ALGORITHMS:
                for version in versions:
                    print(name, share or 1, label, file=version.stdin, flush=True)
                (old, old_bits), (new, bits) = (each.stdout.readline().split() for each in versions)
                before, now = before + float(old), now + float(new)
                verdict = "the same bits" if bits == old_bits else "OTHER BITS"
                print(f"{name} {label:7} {float(old):6.2f} s, now {float(new):6.2f} s, {verdict}")
            print(f"{name} all five: {now / before:.2f} of the time", flush=True)


if __name__ == "__main__":
    main()
