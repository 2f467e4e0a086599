"""The random generators that code can draw from without being handed one.

They are Python's and numpy's, numba's own copies of both, and the entropy from which numpy seeds
a `default_rng()` that is given no seed.
"""

import contextlib
import ctypes
import random
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.random import bit_generator

from orbitbench.core.fast.late import late_module
from orbitbench.core.search.packing import pack, unpack

_COMPILED_BYTES = 2516  # of numba's `rnd_state_t`
_helperlib = late_module("numba._helperlib")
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


class Access(NamedTuple):
    """To a generator's state, as plain values."""

    read: Callable[[], Any]
    write: Callable[[Any], object]
    glance: Callable[[], Any]  # changes with any draw, and takes a fiftieth of the time to read


def access_to(generator: Any) -> Access:
    """One of Python's or numpy's."""
    if isinstance(generator, random.Random):
        return Access(
            generator.getstate,
            generator.setstate,
            lambda: (_memory_of(generator), getattr(generator, "gauss_next", None)),
        )
    if isinstance(generator, np.random.RandomState):
        return Access(
            lambda: pack(generator.get_state(legacy=False)),
            lambda state: generator.set_state(unpack(state)),
            lambda: (_memory_of(generator), _memory_of(generator._bit_generator)),
        )
    bits = getattr(generator, "bit_generator", generator)

    def spawned() -> int:
        return getattr(bits.seed_seq, "n_children_spawned", 0)

    def write(state: bytes) -> None:
        bits.state, children = unpack(state)
        if children > spawned():
            bits.seed_seq.spawn(children - spawned())

    return Access(
        lambda: pack([bits.state, spawned()]), write, lambda: (_memory_of(bits), spawned())
    )


def _memory_of(thing: object) -> bytes:
    """The fields of a compiled object, without its count of references."""
    head = object.__basicsize__
    return ctypes.string_at(id(thing) + head, type(thing).__basicsize__ - head)


def _access_at(address: int) -> Access:
    """numba's own functions leave out the normal number that it holds in reserve."""
    memory = memoryview((ctypes.c_char * _COMPILED_BYTES).from_address(address)).cast("B")
    return Access(
        memory.tobytes, lambda state: memory.__setitem__(slice(None), state), memory.tobytes
    )


def global_generators() -> list[Access]:
    shared = vars(random)["_inst"], _entropy, vars(np.random.mtrand)["_rand"]
    return [*map(access_to, shared), *map(_access_at, _compiled())]


def global_state() -> list[Any]:
    """It changes with any draw."""
    return [access.read() for access in global_generators()]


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
