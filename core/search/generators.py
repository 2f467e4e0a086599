"""The random generators that code can draw from without being handed one.

They are Python's and numpy's, numba's own copies of both, and the entropy from which numpy seeds
a `default_rng()` that is given no seed.
"""

import contextlib
import functools
import random
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numba import _helperlib
from numpy.random import bit_generator

from orbitbench.core.search.packing import pack, unpack

_entropy = random.Random()
_numpy = vars(bit_generator)


def _compiled() -> tuple[int, int]:
    """This thread's."""
    return _helperlib.rnd_get_py_state_ptr(), _helperlib.rnd_get_np_state_ptr()


def seed_global_generators(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed % 2**32)
    for number, generator in enumerate(_compiled(), 1):  # so that no two give the same numbers
        _helperlib.rnd_seed(generator, (seed + number) % 2**32)
    _entropy.seed(seed + 1)
    _numpy["randbits"] = _entropy.getrandbits


def global_generators() -> list[tuple[Callable[[], Any], Callable[[Any], object]]]:
    """For each, a function that reads its state as plain values, and one that sets it."""
    compiled = _helperlib.rnd_get_state, _helperlib.rnd_set_state
    return [
        (random.getstate, random.setstate),
        (_entropy.getstate, _entropy.setstate),
        (
            lambda: pack(np.random.get_state(legacy=False)),
            lambda state: np.random.set_state(unpack(state)),
        ),
        *(
            (functools.partial(compiled[0], each), functools.partial(compiled[1], each))
            for each in _compiled()
        ),
    ]


def global_state() -> list[Any]:
    """It changes with any draw."""
    return [read() for read, _ in global_generators()]


@contextlib.contextmanager
def keeping_global_generators() -> Iterator[None]:
    """Later draws do not depend on those inside."""
    python, numpy = random.getstate(), np.random.get_state(legacy=False)
    entropy, source = _entropy.getstate(), _numpy["randbits"]
    compiled = {generator: _helperlib.rnd_get_state(generator) for generator in _compiled()}
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)
        _entropy.setstate(entropy)
        _numpy["randbits"] = source
        for generator, state in compiled.items():
            _helperlib.rnd_set_state(generator, state)
