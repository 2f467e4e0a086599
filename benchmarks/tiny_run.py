"""The processor time of a tiny run in the process that computes, with all that surrounds it there."""

import tempfile
from pathlib import Path

import psutil
from common import print_hardware

from orbitbench.campaign.inputs.campaign_file import load
from orbitbench.campaign.inputs.instances import prepare
from orbitbench.jobs.trial import trial_runner

OWN = """
import numpy as np
from orbitbench.core import BoxProblem
{more}
def bowl(size: int = 2):
    return BoxProblem([-5] * size, [5] * size, lambda x: (x**2).sum(axis=1))

def sample(problem, rng):
    while True:
        problem.evaluate(problem.sample(rng, problem.population))
"""
TABLES = "ARRAY = np.ones(10**7); ROWS = [[k, str(k)] for k in range(1000)]"
BUILT_IN = {"problem": {"family": "rendezvous"}, "instances": {"names": ["example-300"]}}
RUNS, ROUNDS = 500, 4


def milliseconds(campaign: dict[str, object]) -> float:
    loaded = load(campaign | {"runs": RUNS, "budget": {"population": 10, "generations": 5}})
    specs, times = list(loaded.campaign.specs(prepare(loaded, {}))), []
    with trial_runner() as attempt:
        attempt(specs[0], 600)
        child = psutil.Process().children(recursive=True)[-1]
        for _ in range(ROUNDS):
            began = sum(child.cpu_times()[:2])
            assert all(attempt(spec, 600).record for spec in specs)
            times.append(1000 * (sum(child.cpu_times()[:2]) - began) / RUNS)
    return min(times)


print_hardware()
print(f"built-in code           {milliseconds(BUILT_IN | {'algorithms': ['pso']}):.2f} ms")
for title, more in ("own code", ""), ("own code with tables", TABLES):
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "own.py")).write_text(OWN.format(more=more))
        own = {"algorithms": [f"{file}:sample"], "problem": {"family": f"{file}:bowl"}}
        print(f"{title:<23} {milliseconds(own):.2f} ms")
