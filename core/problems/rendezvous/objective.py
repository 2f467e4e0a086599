"""The discretised Lambert objective over a population (Shirazi et al. 2019, eqs 2–6)."""

import numpy as np

from orbitbench.core.fast.jit import Array, inline, kernel
from orbitbench.core.fast.lanes import LANES, VECTOR, get
from orbitbench.core.fast.prefetch import CACHED, prefetch
from orbitbench.core.problems.rendezvous import rules
from orbitbench.core.problems.rendezvous.course import DEPTH_PRICE, SLACK
from orbitbench.core.problems.rendezvous.flight import BLOCK_SIZE, COAST, IMPULSES, fly_stage
from orbitbench.core.problems.rendezvous.stage import FLIGHT, STRIDE, stage_count

# Rows of the totals: Jf, Jt, Jv, the largest term of Jv beyond the slack, J, and the least radius,
# which is followed only where there is a keep-out radius.
FUEL, TIME, EXCESS, BREACH, COST, LOWEST = range(6)
TOTALS = 6

Rules = tuple[float, float, float]  # the impulse limit, the gap and the keep-out radius


@kernel
def evaluate(x: Array, ends: Array, obeyed: Rules, zeta: float, xi: float) -> Array:
    """The totals of every individual. `x` has a row for each variable."""
    totals, stages = np.zeros((TOTALS, x.shape[1])), stage_count(len(x))
    block, log = np.empty(BLOCK_SIZE), np.empty(log_shape(stages, obeyed))
    for start in range(0, x.shape[1], LANES):
        last = min(start + LANES, x.shape[1])
        first = max(0, start - (start - last) % VECTOR)  # the last block does some lanes again
        totals[:, first:start] = 0.0
        for stage in range(stages):
            if x.size > CACHED:
                _fetch_stage(x, (stage + 1) % stages, first if stage + 1 < stages else last)
            fly_stage(x, first, last - first, stage, ends, block)
            add_stage(totals, log, x, first, last, stage, block, obeyed)
    weigh(totals, zeta, xi, x.shape[1])
    return totals


@inline
def _fetch_stage(x: Array, stage: int, first: int) -> None:
    for row in range(STRIDE * stage, min(STRIDE * (stage + 1), len(x))):
        prefetch(x, row, first, first + LANES + 1)


@inline
def log_shape(stages: int, obeyed: Rules) -> tuple[int, int, int]:
    return rules.LOG_PLANES, 2 * stages if obeyed[1] > 0.0 else 0, LANES


@inline
def add_stage(
    totals: Array,
    log: Array,
    x: Array,
    first: int,
    last: int,
    stage: int,
    block: Array,
    obeyed: Rules,
) -> None:
    limit, gap, keep_out = obeyed
    seconds, lowest = x[STRIDE * stage + FLIGHT, first:last], totals[LOWEST, first:last]
    excess, breach = totals[EXCESS, first:], totals[BREACH, first:]
    # With a gap, loads are judged and not impulses.
    add_impulses(totals, first, seconds, block, np.inf if gap > 0.0 else limit)

    is_last = stage == stage_count(len(x)) - 1
    if gap > 0.0:
        rules.log_stage(log, stage, seconds, block)
        if is_last:
            rules.sum_loads(log, len(seconds), gap)
            for k in range(log.shape[1]):
                for lane in range(len(seconds)):
                    _add_excess(excess, breach, lane, log[rules.LOAD, k, lane] - limit)
    if keep_out > 0.0:
        rules.lower_to_stage(lowest, x, first, stage, block)
        if is_last:
            for lane in range(len(seconds)):
                _add_excess(excess, breach, lane, DEPTH_PRICE * (keep_out - lowest[lane]))


@inline
def add_impulses(totals: Array, first: int, seconds: Array, block: Array, limit: float) -> None:
    fuel, time = totals[FUEL, first:], totals[TIME, first:]
    excess, breach = totals[EXCESS, first:], totals[BREACH, first:]
    for lane in range(len(seconds)):
        leaving, reaching = get(block, IMPULSES, lane)
        fuel[lane] += leaving + reaching
        time[lane] += get(block, COAST, lane) + seconds[lane]
        excess[lane] += max(leaving - limit, 0.0) + max(reaching - limit, 0.0)
        breach[lane] = max(breach[lane], max(leaving, reaching) - limit - SLACK)


@inline
def _add_excess(excess: Array, breach: Array, lane: int, amount: float) -> None:
    excess[lane] += max(amount, 0.0)
    breach[lane] = max(breach[lane], amount - SLACK)


@inline
def weigh(totals: Array, zeta: float, xi: float, count: int) -> None:
    for k in range(count):
        totals[COST, k] = totals[FUEL, k] + zeta * totals[EXCESS, k] + xi * totals[TIME, k]
