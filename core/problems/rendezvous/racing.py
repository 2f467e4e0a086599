"""The objective for a search that only asks whether each individual beats a ceiling.

Every stage adds to J and to the breach. So once an individual is infeasible and over its ceiling,
its other stages can change no decision and no front, and they are not flown. The survivors of a
heat close ranks after each stage, which keeps the lanes full. Their totals are `evaluate`'s bits.
"""

import numpy as np

from orbitbench.core.fast.jit import Array, Indices, inline, kernel, use_wide_vectors
from orbitbench.core.fast.lanes import LANES, VECTOR
from orbitbench.core.fast.prefetch import CACHED, prefetch
from orbitbench.core.problems.rendezvous.flight import (
    BLOCK_SIZE,
    CARRIED_SIZE,
    measure_impulses,
    settle_doubt,
    solve_quickly,
)
from orbitbench.core.problems.rendezvous.objective import (
    BREACH,
    COST,
    TOTALS,
    add_impulses,
    weigh,
)
from orbitbench.core.problems.rendezvous.stage import FLIGHT, REACH, STRIDE, stage_count

_HEAT = 8 * LANES  # individuals that go through the stages together
_WORTH_DROPPING = 8  # one in so many, since the others must be gathered from then on


@kernel
def race(
    x: Array, ends: Array, limit: float, zeta: float, xi: float, ceilings: Array, entrants: Indices
) -> Array:
    """The totals without a gap or a keep-out radius. They are infinite for the dropped, and for all
    who are not among the `entrants`, which rise.
    """
    use_wide_vectors()
    stages, totals = stage_count(len(x)), np.full((TOTALS, x.shape[1]), np.inf)
    block, gathered = np.empty(BLOCK_SIZE), np.empty((len(x), LANES))
    carried, sums = np.empty((_HEAT // LANES, CARRIED_SIZE)), np.empty((TOTALS, _HEAT))
    members, over = np.empty(_HEAT, np.int64), np.empty(_HEAT)
    heat = members, sums, carried, block, gathered
    for start in range(0, len(entrants), _HEAT):
        size = alive = min(_HEAT, len(entrants) - start)
        for k in range(_HEAT):  # spare lanes repeat the last individual
            members[k] = entrants[start + min(k, size - 1)]
            over[k] = ceilings[members[k]]
        sums[:] = 0.0
        left, right = members[0], members[size - 1] + 1
        for stage in range(stages):
            for first in range(0, alive, LANES):
                if x.size > CACHED:
                    _fetch(x, stage + 1, share_of(left, right, first, alive))
                width = min(LANES, alive - first + -alive % VECTOR)
                in_place = alive == right - left and first + width <= size
                _fly(x, ends, limit, stage, first, width, in_place, heat)
            weigh(sums, zeta, xi, alive)
            if stage < stages - 1:
                alive = close_ranks(alive, size, sums, over, members, carried)
        for row in range(TOTALS):
            for k in range(alive):
                totals[row, members[k]] = sums[row, k]
    return totals


@inline
def _fly(
    x: Array,
    ends: Array,
    limit: float,
    stage: int,
    first: int,
    width: int,
    in_place: bool,
    heat: tuple[Indices, Array, Array, Array, Array],
) -> None:
    """One stage of one block of survivors, which are `in_place` if they are neighbours in `x`."""
    members, sums, carried, block, gathered = heat
    if not in_place:
        gather(gathered, x, stage, members[first : first + width])
    source, column = (x, members[first]) if in_place else (gathered, 0)
    if solve_quickly(source, column, width, stage, ends, carried[first // LANES], block):
        for lane in range(width):
            settle_doubt(block, lane, x, members[first + lane], stage, ends)
    measure_impulses(carried[first // LANES], block, width)
    seconds = source[STRIDE * stage + FLIGHT, column : column + width]
    add_impulses(sums, first, seconds, block, limit)


@inline
def share_of(left: int, right: int, first: int, alive: int) -> tuple[int, int]:
    """Of the columns `left` to `right`, those that the block at `first` is to fetch ahead.

    None, once the survivors are so few that most cache lines hold none of them.
    """
    span = right - left if 2 * VECTOR * alive > right - left else 0
    start = left + first * span // alive
    return start, min(start + LANES * span // alive, right)


@inline
def _fetch(x: Array, stage: int, columns: tuple[int, int]) -> None:
    for row in range(STRIDE * stage, min(STRIDE * (stage + 1), len(x))):
        prefetch(x, row, columns[0], columns[1])


@inline
def gather(gathered: Array, x: Array, stage: int, members: Indices) -> None:
    at = STRIDE * stage
    for k in range(-1 if stage else 0, min(STRIDE, len(x) - at)):
        row = at + k if k >= 0 else at - STRIDE + REACH
        own, values = gathered[row], x[row]
        for lane in range(len(members)):
            own[lane] = values[np.uint64(members[lane])]


@inline
def _is_hopeless(sums: Array, over: Array, k: int) -> bool:
    return (sums[COST, k] > over[k]) & (sums[BREACH, k] > 0.0)


@kernel
def close_ranks(
    alive: int, size: int, sums: Array, over: Array, members: Indices, carried: Array
) -> int:
    """The last survivors take the places of the hopeless. Returns how many are left."""
    hopeless = 0
    for k in range(alive):
        hopeless += _is_hopeless(sums, over, k)
    if hopeless == 0 or (alive == size and _WORTH_DROPPING * hopeless < size):
        return alive
    left, places, found = alive - hopeless, np.empty(alive + 1, np.uint64), 0
    for k in range(left):
        places[found] = k
        found += _is_hopeless(sums, over, k)
    holes = found
    for k in range(left, alive):
        places[found] = k
        found += not _is_hopeless(sums, over, k)
    for m in range(holes):
        hole, last = np.int64(places[m]), np.int64(places[holes + m])
        members[hole], over[hole] = members[last], over[last]
        for row in range(COST):
            sums[row, hole] = sums[row, last]
        target, source = (
            carried[hole // LANES, hole % LANES :],
            carried[last // LANES, last % LANES :],
        )
        for at in range(0, CARRIED_SIZE, LANES):
            target[at] = source[at]
    return left
