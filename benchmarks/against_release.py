"""Processor time of the rendezvous study's five algorithms, beside another version of orbitbench.

    mkdir -p old/orbitbench && git archive 51e06c5 | tar -x -C old/orbitbench
    python benchmarks/against_release.py old

Each version does the same runs at the paper's budget, in a process of its own. They take turns, so
that both meet the same noise, and must give the same bits. The three instances take ten minutes.
"""

import argparse
import contextlib
import hashlib
import os
import subprocess
import sys
import time
from pathlib import Path

ALGORITHMS = "hsaea", "saea-1", "saea-2", "pso", "ga"


def serve() -> None:
    """Does a run for each line of input, with nothing that the first release lacks."""
    from orbitbench.core import algorithms
    from orbitbench.core.problems.rendezvous import Rendezvous

    try:
        from orbitbench.core.model.problem import Budget
        from orbitbench.core.search.run import search
    except ImportError:  # where formats 1 and 2 had them
        from orbitbench.core.problem import Budget
        from orbitbench.core.searching import search

    print(Path(algorithms.__file__).parents[2], flush=True)
    family = Rendezvous()
    for line in sys.stdin:
        name, label = line.split()
        instance, algorithm = (
            family.instance(name, family.named()[name]),
            algorithms.ALGORITHMS[label],
        )
        problem, (size, generations) = family.build(instance), family.paper_budget(instance)
        parameters = algorithm.parameters().model_dump()
        search(problem, algorithm, parameters, Budget(size, 20), (1, 2))  # compiles
        began = time.process_time()
        (tally,) = search(problem, algorithm, parameters, Budget(size, generations), (1, 2))
        seconds = time.process_time() - began
        found = b"".join(part.tobytes() for part in (tally.x, *tally.trace, tally.front.points))
        print(seconds, hashlib.sha256(found).hexdigest(), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="a folder that holds the other version as orbitbench/")
    parser.add_argument(
        "instances", nargs="*", default=["example-200", "example-100", "example-50"]
    )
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
        for name in options.instances:
            totals = [0.0, 0.0]
            for label in ALGORITHMS:
                answers = []
                for version in versions:
                    print(name, label, file=version.stdin, flush=True)
                    answers.append(version.stdout.readline().split())
                (old, old_bits), (new, bits) = answers
                totals = [totals[0] + float(old), totals[1] + float(new)]
                verdict = "the same bits" if bits == old_bits else "OTHER BITS"
                print(f"{name} {label:7} {float(old):6.2f} s, now {float(new):6.2f} s, {verdict}")
            print(f"{name} all five: {totals[1] / totals[0]:.2f} of the time", flush=True)


if __name__ == "__main__":
    main()
