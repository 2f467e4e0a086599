"""Uniform random numbers that vectorise: a hash of a key and a position, with no state."""

import numpy as np

from orbitbench.core.fast.functions import fma
from orbitbench.core.fast.jit import inline

# The constants of SplitMix64 (Steele, Lea and Flood 2014).
STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MIX = np.uint64(0x94D049BB133111EB)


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
def pair_of(bits: np.uint64) -> tuple[float, float]:
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
    bits ^= bits >> np.uint64(31)
    # Signed halves, because AVX2 converts no other kind of integer to floats.
    high, low = np.float64(np.int32(bits >> np.uint64(32))), np.float64(np.int32(bits))
    return fma(high, 2.0**-32, 0.5 + 2.0**-33), fma(low, 2.0**-32, 0.5 + 2.0**-33)
