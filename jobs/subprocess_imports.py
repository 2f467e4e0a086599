"""Lets the processes that own code starts import it, from the stored text.

Pools send functions and classes by the name of their module, which sets two problems.

- A spawned process must find the text. multiprocessing and joblib hand it a pickled `sys.path`, so
  an entry there carries the text along. No file is written, and `__file__` stays what it was.
- A run may use two `Code`s, a family's and an algorithm's, whose modules have the same names. Only
  the later holds those names, so the functions and classes of the earlier get an alias meanwhile.
"""

import functools
import importlib
import importlib.abc
import importlib.machinery
import sys
import sysconfig
from collections.abc import Callable, Iterator, Sequence
from types import FunctionType, ModuleType
from typing import Any

from orbitbench.core.model.entries import Code

_PREFIX = "orbitbench_stored_"
_LIBRARIES = sysconfig.get_path("stdlib"), sysconfig.get_path("purelib")
_NAMED = (FunctionType, type, type(functools.cache(len)))  # what is pickled by its name


class SubprocessImports:
    """Switches between `Code`s, and finds the modules of the one before.

    `finder` serves one `Code` at a time. `activate` is a function that calls `switch`, and that
    another process can import.
    """

    def __init__(self, finder: Any, activate: Callable[[Code], None]) -> None:
        self._finder, self.activate = finder, activate
        self.codes: list[Code] = []  # the one before, if any, and the current one

    def switch(self, code: Code) -> None:
        if not self.codes or self.codes[-1].identity != code.identity:
            _retire_joblib_workers()
            self._switch(code)
        if self not in sys.meta_path:
            sys.meta_path.insert(sys.meta_path.index(self._finder) + 1, self)
        if _Carrier.NAME not in sys.path:
            sys.path.append(_Carrier(self))

    def _switch(self, code: Code) -> None:
        for current in self.codes[-1:]:
            _give_aliases(current)
        self._finder.switch_to(code)
        self.codes = [*self.codes[-1:], code]
        _take_aliases(code)

    def withdraw(self) -> None:
        """Serve no code any more."""
        for code in self.codes:
            _take_aliases(code)
        self.codes = []
        self._finder.withdraw()
        if self in sys.meta_path:
            sys.meta_path.remove(self)
        if _Carrier.NAME in sys.path:
            sys.path.remove(_Carrier.NAME)

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> Any:
        if any(name in _aliases(code) for code in self.codes if name.startswith(_PREFIX)):
            return importlib.machinery.ModuleSpec(name, _AliasLoader(self._import_alias))
        if len(self.codes) < 2:
            return None
        # A family may import a module of its own only when its cost is called.
        earlier = type(self._finder)()
        earlier.code = self.codes[0]
        spec = earlier.find_spec(name, path, target)
        rival = spec and importlib.machinery.PathFinder.find_spec(name, path)
        return None if rival and (rival.origin or "").startswith(_LIBRARIES) else spec

    def _import_alias(self, alias: str) -> None:
        codes = self.codes
        code = next(code for code in codes if alias in _aliases(code))
        if code is codes[-1]:  # in a pool that was started before its parent switched
            importlib.import_module(_aliases(code)[alias])
            return _give_aliases(code)
        self._switch(code)
        try:
            importlib.import_module(_aliases(code)[alias])
        finally:
            self._switch(codes[-1])


class _AliasLoader(importlib.abc.Loader):
    def __init__(self, load: Callable[[str], None]) -> None:
        self._load = load

    def exec_module(self, module: ModuleType) -> None:
        del sys.modules[module.__name__]
        self._load(module.__name__)  # puts the real module in its place


class _Carrier(str):
    """An entry of `sys.path` that names no folder. Unpickling it makes the code importable."""

    NAME = "<orbitbench's stored code>"
    _subprocess_imports: SubprocessImports

    def __new__(cls, sharing: SubprocessImports) -> "_Carrier":
        carrier = super().__new__(cls, cls.NAME)
        carrier._subprocess_imports = sharing
        return carrier

    def __deepcopy__(self, memo: Any) -> "_Carrier":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, (self._subprocess_imports.activate, self._subprocess_imports.codes)


def _arrive(activate: Callable[[Code], None], codes: list[Code]) -> str:
    for code in codes:
        activate(code)
    return sys.path[sys.path.index(_Carrier.NAME)]


def _aliases(code: Code) -> dict[str, str]:
    start = f"{_PREFIX}{code.identity}_"
    return {start + name.replace(".", "__"): name for name in code.sources}


def _give_aliases(code: Code) -> None:
    for alias, name in _aliases(code).items():
        if (module := sys.modules.get(name)) is not None:
            sys.modules[alias] = module
            _relabel(module, name, alias)


def _take_aliases(code: Code) -> None:
    for alias, name in _aliases(code).items():
        if (module := sys.modules.pop(alias, None)) is not None:
            _relabel(module, alias, name)


def _relabel(module: ModuleType, old: str, new: str) -> None:
    values = list(vars(module).values())
    # numba writes the module of a function that it compiles into a cache that outlasts the alias.
    compiled = [v for v in values if type(v).__module__.startswith("numba.")]
    spared = {id(getattr(value, "__wrapped__", None)) for value in compiled}
    for item in _defined_in(old, values):
        if id(item) not in spared:
            item.__module__ = new


def _defined_in(module: str, values: list[Any]) -> Iterator[Any]:
    """The caller relabels each before it asks for the next, which ends any cycle of classes."""
    for value in values:
        item = value.__func__ if type(value) is staticmethod else value
        if issubclass(type(item), _NAMED) and item.__module__ == module:
            yield item
            if isinstance(item, type):
                yield from _defined_in(module, list(vars(item).values()))


def _retire_joblib_workers() -> None:
    """joblib keeps its workers for the next call, and they know only the code of their time."""
    for package in "joblib.externals.loky", "loky":
        executor = getattr(sys.modules.get(f"{package}.reusable_executor"), "_executor", None)
        if executor is not None:
            executor.shutdown(wait=True)
