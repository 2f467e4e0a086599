"""The states of all generators that a problem may draw from: the global ones, and those that it holds."""

import contextlib
import functools
import gc
import random
import types
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from orbitbench.core.model.problem import Problem
from orbitbench.core.search.checkpoint import StartAgain
from orbitbench.core.search.generators import (
    Access,
    access_to,
    global_generators,
    keeping_global_generators,
)

_MOST_OBJECTS, _MOST_ITEMS = 20_000, 200  # looked at in all, and in one container
_COUNT = -1  # the key of their number
_OURS = __name__.partition(".")[0] + "."


class Draws:
    """Looks for the generators only when first asked, which a short run never does."""

    def __init__(self, problem: Problem | None = None) -> None:
        self._problem = problem
        self._restored: dict[int, tuple[Any, Any]] = {}  # a state, and a glance at it

    @functools.cached_property
    def _generators(self) -> list[Access]:
        return [*global_generators(), *map(access_to, _held_by(self._problem))]

    def changes(self, seen: dict[int, Any]) -> dict[int, Any]:
        """The states that have changed since the last call with this `seen`."""
        changed = {}
        for k, generator in enumerate(self._generators):
            if (glance := generator.glance()) != seen.get(k):
                seen[k], changed[k] = glance, generator.read()
        return changed and changed | {_COUNT: len(self._generators)}

    def restore(self, changes: dict[int, Any]) -> None:
        """A cost may make its generators when it is first called, and so may need one call."""
        if changes and self._problem and changes[_COUNT] > len(self._generators):
            del self._generators
            with keeping_global_generators(), contextlib.suppress(Exception):
                self._problem.evaluate(self._problem.sample(np.random.default_rng(0), 1))
        if changes and changes[_COUNT] != len(self._generators):
            raise StartAgain("its problem holds other random generators than before")
        for k, generator in enumerate(self._generators):
            state, glance = (changes[k], None) if k in changes else self._restored[k]
            if generator.glance() != glance:  # a cost that seeds it leaves it the same each time
                generator.write(state)
                self._restored[k] = state, generator.glance()


def _held_by(holder: object) -> Iterator[Any]:
    """Through attributes, containers, closures, and the names that a user's functions mention."""
    kinds = np.random.Generator, np.random.BitGenerator, np.random.RandomState, random.Random
    queue = deque([holder])
    seen = {id(holder): holder}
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
    if kind in (list, tuple):
        return thing[:_MOST_ITEMS]
    with contextlib.suppress(AttributeError):  # made on first use, which changes the order below
        object.__getattribute__(thing, "__dict__")
    return gc.get_referents(thing)[:_MOST_ITEMS]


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
