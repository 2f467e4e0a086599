"""Uniform random numbers that vectorise: a hash of a key and a position, with no state."""

import numpy as np
from numpy.typing import NDArray

from orbitbench.core.fast.jit import inline
from orbitbench.core.fast.lanes import VECTOR, side_by_side

Bits = NDArray[np.uint64]

# The constants of SplitMix64 (Steele, Lea and Flood 2014).
STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MIX = np.uint64(0x94D049BB133111EB)
_MIDDLE = np.float64(2.0**20 + 0.5).view(np.uint64)  # a float whose last bit is worth 2⁻³²


def draw_key(rng: np.random.Generator) -> int:
    """A key for one kernel call, so that the run's generator decides every number."""
    return int(rng.bit_generator.random_raw()) >> 1


@inline
def uniform_pair(key: int, position: int) -> tuple[float, float]:
    """Two independent numbers in (0, 1), of 32 bits each."""
    return pair_of(counter_at(key, position))


@inline
def counter_at(key: int, position: int) -> np.uint64:
    """A loop that adds `STEP` to this saves a 64-bit product, which AVX2 has to piece together."""
    return np.uint64(key) + np.uint64(position) * STEP


@inline
def pair_of(counter: np.uint64) -> tuple[float, float]:
    return halves(_mixed(counter))


@inline
def draw_bits(bits: Bits, key: int, position: int) -> None:
    """Fill `bits` with what `halves` turns into the pairs from `position` on.

    A loop that both draws numbers and uses them is too long for the processor to overlap its turns.
    """
    counter = counter_at(key, position)
    for k in range(len(bits)):
        bits[k] = _mixed(counter)
        counter += STEP
        side_by_side(VECTOR)


@inline
def halves(bits: np.uint64) -> tuple[float, float]:
    return _fraction(bits >> np.uint64(32)), _fraction(bits & np.uint64(0xFFFFFFFF))


@inline
def _mixed(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
    return bits ^ (bits >> np.uint64(31))


@inline
def _fraction(half: np.uint64) -> float:
    """½ + (half + ½) / 2³² for a signed half, exactly. AVX2 is slow to convert integers."""
    return np.uint64(half ^ _MIDDLE).view(np.float64) - (2.0**20 - 2.0**-33)
