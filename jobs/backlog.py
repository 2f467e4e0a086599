"""The runs that wait: longest first, and short ones in batches."""

from collections import deque
from collections.abc import Iterable

from orbitbench.jobs.spec import RunSpec

_BATCH_SECONDS = 1.0
_BATCH_RUNS = 500
_LEAST_SHARE = 0.2
_TASKS_A_SECOND = 100  # at some milliseconds each, which the driver's one core must afford


def batch_seconds(slots: int) -> float:
    """The work that a task should hold."""
    return max(_BATCH_SECONDS, slots / _TASKS_A_SECOND)


class Backlog:
    def __init__(self, specs: Iterable[RunSpec]) -> None:
        self._waiting = deque(sorted(specs, key=lambda spec: -spec.cost))
        self._for_fresh_workers: deque[RunSpec] = deque()
        self._seconds_per_cost: dict[tuple[str, str], float] = {}

    def __len__(self) -> int:
        return len(self._waiting) + len(self._for_fresh_workers)

    def observe(self, spec: RunSpec, seconds: float) -> None:
        self._seconds_per_cost[spec.kind] = seconds / spec.cost

    def put_back(self, specs: list[RunSpec]) -> None:
        self._waiting.extendleft(reversed(specs))

    def reserve_for_fresh_worker(self, spec: RunSpec) -> None:
        self._for_fresh_workers.append(spec)

    def take(self, slots: int, fresh: bool) -> list[RunSpec]:
        """The next batch, all of one part. It leaves a share for the other slots, to end with them."""
        if fresh and self._for_fresh_workers:
            return [self._for_fresh_workers.popleft()]
        most = min(_BATCH_RUNS, max(1, len(self._waiting) // (2 * slots)))
        batch, seconds, enough = list[RunSpec](), 0.0, batch_seconds(slots)
        least = _LEAST_SHARE * (enough - _BATCH_SECONDS)  # or the tail would swamp the driver
        while self._waiting and (
            len(batch) < most or (seconds < least and len(batch) < _BATCH_RUNS)
        ):
            spec = self._waiting[0]
            # A run of an algorithm that has not been timed yet goes alone.
            seconds += spec.cost * self._seconds_per_cost.get(spec.kind, enough)
            if batch and (seconds > enough or spec.part != batch[0].part):
                break
            batch.append(self._waiting.popleft())
        return batch
