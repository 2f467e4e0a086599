"""Puts off importing numba until something computes.

A family's module holds kernels, but also what it takes to read a stored campaign. numba would be a
third of the time of a command that only reads one.
"""

import contextlib
import importlib
import operator
import sys
from collections import deque
from collections.abc import Callable
from typing import Any


class Late:
    """Stands for what `make` returns, which is made on first use."""

    __call__: Any = property(operator.attrgetter("_made"))  # a call gains no Python frame

    def __init__(self, make: Callable[[], Any]) -> None:
        self._make = make

    def __getattr__(self, name: str) -> Any:
        if name == "_made":
            return vars(self).setdefault(name, self._make())  # of two threads, the first wins
        if name.startswith("__"):  # tools probe all that a module holds for such names
            raise AttributeError(name)
        return getattr(self._made, name)


def late_module(name: str) -> Any:
    return Late(lambda: importlib.import_module(name))


types, cgutils = late_module("numba.core.types"), late_module("numba.core.cgutils")
_waiting: deque[Callable[[], object]] = deque()


def with_numba(action: Callable[[], object]) -> None:
    """Do it as soon as anyone has imported numba. It may import numba's modules, but none of ours."""
    _waiting.append(action)
    if "numba" in sys.modules:
        _catch_up()


def _catch_up() -> None:
    while _waiting:
        _waiting.popleft()()


class _NumbaWatch:
    """An import finder that leaves the finding to the others, and goes once numba is there."""

    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> Any:
        if name != "numba":
            return None
        others = (each for each in sys.meta_path if each is not cls and hasattr(each, "find_spec"))
        spec: Any = next(filter(None, (each.find_spec(name, path) for each in others)), None)
        if spec is not None:
            spec.loader.exec_module = cls._then_catch_up(spec.loader.exec_module)
        return spec

    @classmethod
    def _then_catch_up(cls, execute: Callable[[Any], None]) -> Callable[[Any], None]:
        def exec_module(module: Any) -> None:
            execute(module)
            with contextlib.suppress(ValueError):
                sys.meta_path.remove(cls)
            _catch_up()

        return exec_module


if "numba" not in sys.modules:
    sys.meta_path.insert(0, _NumbaWatch)
