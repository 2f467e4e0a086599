"""The states of all generators that a problem may draw from: the global ones, and those that it holds."""

import functools
import gc
import random
import types
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from orbitbench.core.search.checkpoint import StartAgain
from orbitbench.core.search.generators import global_generators
from orbitbench.core.search.packing import pack, unpack

_MOST_OBJECTS, _MOST_ITEMS = 20_000, 200  # looked at in all, and in one list
_COUNT = -1  # the key of their number
_Access = tuple[Callable[[], Any], Callable[[Any], object]]  # to read a state, and to set it
_OURS = __name__.partition(".")[0] + "."


class Draws:
    """Looks for the generators only when first asked, which a short run never does."""

    def __init__(self, *holders: object) -> None:
        self._holders = holders

    @functools.cached_property
    def _generators(self) -> list[_Access]:
        return [*global_generators(), *map(_access, _held_by(self._holders))]

    def changes(self, seen: dict[int, Any]) -> dict[int, Any]:
        """The states that are not as in `seen`, which is brought up to date."""
        now = {k: read() for k, (read, _) in enumerate(self._generators)}
        changed = {k: state for k, state in now.items() if state != seen.get(k)}
        seen.update(changed)
        return changed and changed | {_COUNT: len(now)}

    def restore(self, changes: dict[int, Any]) -> None:
        if changes and changes[_COUNT] != len(self._generators):
            raise StartAgain("its problem holds other random generators than before")
        for k, (_, write) in enumerate(self._generators):
            if k in changes:
                write(changes[k])


def state_of(generator: np.random.BitGenerator) -> bytes:
    return pack([generator.state, getattr(generator.seed_seq, "n_children_spawned", 0)])


def restore(generator: np.random.BitGenerator, state: bytes) -> None:
    generator.state, spawned = unpack(state)
    if spawned and isinstance(seeds := generator.seed_seq, np.random.SeedSequence):
        seeds.spawn(max(0, spawned - seeds.n_children_spawned))


def _access(generator: Any) -> _Access:
    if isinstance(generator, random.Random):
        return generator.getstate, generator.setstate
    if isinstance(generator, np.random.RandomState):
        return (
            lambda: pack(generator.get_state(legacy=False)),
            lambda state: generator.set_state(unpack(state)),
        )
    bits = getattr(generator, "bit_generator", generator)
    return functools.partial(state_of, bits), functools.partial(restore, bits)


def _held_by(holders: Iterable[object]) -> Iterator[Any]:
    """Through attributes, containers, closures, and the names that a user's functions mention."""
    kinds = np.random.Generator, np.random.BitGenerator, np.random.RandomState, random.Random
    queue = deque(holders)
    seen = {id(thing): thing for thing in queue}
    while queue:
        if issubclass(type(thing := queue.popleft()), kinds):
            yield from [] if isinstance(thing, random.SystemRandom) else [thing]
            continue
        for part in _parts_of(thing) if len(seen) < _MOST_OBJECTS else ():
            if id(part) not in seen and type(part) not in (int, float, str, np.ndarray):
                seen[id(part)] = part
                queue.append(part)


def _parts_of(thing: Any) -> Iterable[Any]:
    kind = type(thing)
    if kind is types.FunctionType:
        parts = [thing.__closure__, thing.__defaults__, thing.__kwdefaults__, vars(thing)]
        return parts + ([] if _is_library(thing) else _named_by(thing))
    if issubclass(kind, type):
        members = list(vars(thing).values())
        own = any(type(m) is types.FunctionType and not _is_library(m) for m in members)
        return [*members, *thing.__bases__] if own else ()
    if issubclass(kind, types.ModuleType | types.FrameType | types.CodeType | set | frozenset):
        return ()
    if kind.__module__.startswith(("numba.", "llvmlite.", "logging", "threading", "weakref")):
        return ()  # they lead to all of the process
    if issubclass(kind, list | tuple):
        return thing[:_MOST_ITEMS]
    return gc.get_referents(thing)


def _is_library(function: types.FunctionType) -> bool:
    place, module = function.__code__.co_filename, str(function.__module__)
    standard = place.startswith((random.__file__.removesuffix("random.py"), "<frozen"))
    return standard or "-packages" in place or module.startswith(_OURS)


def _named_by(function: types.FunctionType) -> list[Any]:
    codes, names = [function.__code__], list[str]()
    for code in codes:
        names += code.co_names
        codes += [inner for inner in code.co_consts if isinstance(inner, types.CodeType)]
    found = [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [vars(thing) for thing in found if type(thing) is types.ModuleType]
    return found + [module[name] for module in modules for name in names if name in module]
