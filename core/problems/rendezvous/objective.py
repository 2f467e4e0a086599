"""The discretised Lambert objective over a population (Shirazi et al. 2019, eqs 2–6)."""

import numpy as np

from orbitbench.core.fast.jit import Array, inline, kernel
from orbitbench.core.fast.lanes import LANES, get
from orbitbench.core.problems.rendezvous.flight import BLOCK_SIZE, COAST, IMPULSES, fly_stage
from orbitbench.core.problems.rendezvous.stage import FLIGHT, STRIDE, stage_count

# Rows of the totals: Jf, Jt, Jv, the largest excess of one impulse beyond the slack, and J.
FUEL, TIME, EXCESS, BREACH, COST = range(5)
TOTALS = 5

# An impulse may pass the limit by 1 mm/s and still be feasible.
SLACK = 1e-6


@kernel
def evaluate(x: Array, ends: Array, limit: float, zeta: float, xi: float) -> Array:
    """The totals of every individual. `x` has a row for each variable."""
    totals = np.zeros((TOTALS, x.shape[1]))
    block = np.empty(BLOCK_SIZE)
    for first in range(0, x.shape[1], LANES):
        width = min(LANES, x.shape[1] - first)
        for stage in range(stage_count(len(x))):
            fly_stage(x, first, width, stage, ends, block)
            add_stage(
                totals, first, x[STRIDE * stage + FLIGHT, first : first + width], block, limit
            )
    weigh(totals, zeta, xi)
    return totals


@inline
def add_stage(totals: Array, first: int, seconds: Array, block: Array, limit: float) -> None:
    fuel, time = totals[FUEL, first:], totals[TIME, first:]
    excess, breach = totals[EXCESS, first:], totals[BREACH, first:]
    for lane in range(len(seconds)):
        leaving, reaching = get(block, IMPULSES, lane)
        fuel[lane] += leaving + reaching
        time[lane] += get(block, COAST, lane) + seconds[lane]
        excess[lane] += max(leaving - limit, 0.0) + max(reaching - limit, 0.0)
        breach[lane] = max(breach[lane], max(leaving, reaching) - limit - SLACK)


@inline
def weigh(totals: Array, zeta: float, xi: float) -> None:
    for k in range(totals.shape[1]):
        totals[COST, k] = totals[FUEL, k] + zeta * totals[EXCESS, k] + xi * totals[TIME, k]
