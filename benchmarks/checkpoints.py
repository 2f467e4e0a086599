"""What checkpoints cost: the time of a save, and what the journal adds to a call."""

import tempfile
import time
from pathlib import Path

import numpy as np

from orbitbench.campaign import problem
from orbitbench.core import BoxProblem
from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.fast.clock import search_clock
from orbitbench.core.model.problem import Budget, Problem
from orbitbench.core.search import journal
from orbitbench.core.search.checkpoint import Checkpoint, Reached
from orbitbench.core.search.meter import Meter
from orbitbench.core.search.run import search
from orbitbench.core.search.supervisor import Saving, Supervisor

CALLS = 3000


class Timed(Supervisor):
    spent = 0.0
    saves = 0

    def keep_state(self, state: object) -> None:
        began = time.perf_counter()
        super().keep_state(state)
        self.spent, self.saves = self.spent + time.perf_counter() - began, self.saves + 1


def saving_a_state(path: Path, name: str, subject: Problem) -> None:
    algorithm = ALGORITHMS[name]
    parameters = algorithm.parameters().arguments()
    search(subject, algorithm, parameters, Budget(100, 10), (1, 2))  # loads its libraries
    supervisor = Timed(3.0, saving=Saving(Checkpoint(path), 0.3))
    search(subject, algorithm, parameters, Budget(100, 10**9), (1, 2), supervisor=supervisor)
    each = supervisor.spent / supervisor.saves
    print(f"{name}: {each * 1e3:.1f} ms a save, {path.stat().st_size / 1e3:.0f} kB")


def journalling(path: Path, count: int, noisy: bool) -> None:
    """The cost only pretends to take a second."""

    def cost(x: np.ndarray) -> np.ndarray:
        search_clock.add(1.0)
        return x.sum(axis=1) + (np.random.normal(size=len(x)) if noisy else 0.0)

    seconds = []
    for saving in None, None, Saving(Checkpoint(path), CALLS - 1.5):
        supervisor, rng = Supervisor(saving=saving), np.random.default_rng(0)
        meter = Meter(BoxProblem([0] * 20, [1] * 20, cost), Budget(count, 10**9), 0, 2, supervisor)
        began = time.process_time()
        for _ in range(CALLS):
            meter.evaluate(rng.random((count, 20)))
        seconds.append((time.process_time() - began) / CALLS)
    added, size = (seconds[2] - seconds[1]) * 1e6, path.stat().st_size / CALLS
    print(f"{count} a call{', noisy' * noisy}: {added:.0f} µs and {size:.0f} bytes a call")


def saving_a_full_journal(path: Path) -> None:
    pages = [np.random.bytes(journal.MOST_BYTES)]
    began = time.perf_counter()
    Checkpoint(path).save(Reached(), pages)
    print(f"a full journal: {time.perf_counter() - began:.2f} s a save")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        paths = (Path(scratch, str(k)) for k in range(99))
        for algorithm in "retry", "mbh":
            saving_a_state(next(paths), algorithm, problem("gtop", "messenger-full"))
        for size, noise in (1, False), (100, False), (1, True):
            journalling(next(paths), size, noise)
        saving_a_full_journal(next(paths))
