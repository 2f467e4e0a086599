"""Walks a live function and the one rebuilt from its text side by side, and finds what differs."""

import builtins
import collections
import contextlib
import copyreg
import ctypes
import dis
import enum
import functools
import importlib
import inspect
import os
import pickle
import re
import reprlib
import weakref
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from orbitbench.campaign.inputs.functions import definitions
from orbitbench.campaign.inputs.functions.definitions import SET_ON_IMPORT, Function, Unstorable
from orbitbench.campaign.inputs.functions.expressions import GENERATORS
from orbitbench.campaign.inputs.functions.places import is_library
from orbitbench.campaign.inputs.functions.uses import reads_any_name

MISSING: Any = type("Missing", (), {"__repr__": lambda _: "absent"})()

_PLAIN = bool, int, float, complex, str, bytes, range, type(None)
_BY_CLASS = {"isinstance", "issubclass", "type"}
# What Python and its libraries note on a class or a function, for their own use.
_BOOKKEEPING = re.compile(r"__\w+__|_abc_impl|_[a-z]\w*[a-z]_|_is_protocol")
_WEAK = weakref.WeakKeyDictionary, weakref.WeakValueDictionary, weakref.WeakSet
_METHODS = FunctionType, staticmethod, classmethod, property, functools.cached_property


@dataclass(frozen=True, eq=False, slots=True)
class Pair:
    """A live value and its rebuilt twin, with the way that leads to them."""

    live: Any
    stored: Any
    parent: "Pair | None" = None
    step: str = "part"  # an "attribute" or an "item" of the parent, or a "name" in its code
    key: Any = None

    def way(self) -> list["Pair"]:
        pairs = [self]
        while pairs[-1].parent:
            pairs.append(pairs[-1].parent)
        return pairs[::-1]

    @property
    def name(self) -> str:
        return (self.route or ["the function itself"])[-1]

    @property
    def route(self) -> list[str]:
        """Such as `["cost", "Vehicle.masses[0]"]`."""
        names = [""]
        for pair in self.way():
            if pair.step == "name":
                names.append(pair.key)
            elif pair.step != "part":
                names[-1] += f".{pair.key}" if pair.step == "attribute" else f"[{_shown(pair.key)}]"
        return names[1:] if not names[0] else [names[0].lstrip("."), *names[1:]]


@dataclass(frozen=True)
class Mismatch:
    pair: Pair
    reason: str  # worded to follow "which"
    grown: bool = False  # the live one has all that the stored one has, and more
    drawn_from: bool = False  # a generator or an iterator, which any use changes
    twin: Pair | None = None  # where the same object is met again, on one side only


class Comparison:
    """Of a class or a module, only the members that the code mentions count.

    `modules` are the user's live ones. Importing their names must give the rebuilt ones.
    """

    def __init__(self, live: Any, stored: Any, modules: Mapping[str, ModuleType]) -> None:
        self.differences: list[Mismatch] = []
        self.sources: list[tuple[Function, bool]] = []  # of each function, and if it is called
        self.by_any_name = False  # the code may read names that it does not spell out
        self.arrays: list[Pair] = []
        self.compiled: list[Pair] = []
        self._modules = modules
        self._names: set[str] = set()
        self._seen: dict[tuple[int, int], Pair] = {}
        self._first: tuple[dict[int, Pair], dict[int, Pair]] = {}, {}
        self._members: list[Pair] = []
        self._twins: list[tuple[Pair, Pair]] = []
        self.repeats: list[tuple[Pair, Pair]] = []  # other ways to what was compared already
        self._called = True
        self._walk([Pair(live, stored)])
        self._called = False  # a library may call any method, so those are compared as well
        self._walk([])
        for first, again in self._twins:
            kind = first.live if isinstance(first.live, type) else None
            if not kind or issubclass(kind, enum.Enum) or self._names & _BY_CLASS:
                state = "the same object as" if first.live is again.live else "another object than"
                reason = f"is {state} {first.name} here, but not once stored"
                self.differences.append(Mismatch(again, reason, twin=first))

    def _walk(self, start: list[Pair]) -> None:
        waiting = collections.deque(start)
        while True:
            while waiting:
                waiting += self._visit(waiting.popleft())
            members, self._members = self._members, []
            for member in members:
                (waiting if self._counts(member) else self._members).append(member)
            if not waiting:
                return

    def _counts(self, member: Pair) -> bool:
        owner = member.parent and member.parent.live
        if member.key in self._names or (self.by_any_name and not self._called):
            return True
        if not isinstance(owner, type):
            return False
        ours = (base for base in owner.__mro__[1:] if is_library(base.__module__))
        if member.key.startswith("__") or any(member.key in dir(base) for base in ours):
            return True
        return not self._called and isinstance(member.live, (*_METHODS, enum.Enum))

    def _differ(self, pair: Pair, reason: str = "", **kind: Any) -> list[Pair]:
        here, there = _shown(pair.live), _shown(pair.stored)
        usual = (
            f"is {here} here but {there} once stored" if here != there else "differs once stored"
        )
        self.differences.append(Mismatch(pair, reason or usual, **kind))
        return []

    def _visit(self, pair: Pair) -> list[Pair]:
        """Notes what differs in the pair itself, and returns its parts."""
        a, b = pair.live, pair.stored
        if a is b:
            return []
        if a is MISSING or b is MISSING:
            return self._differ(pair, grown=b is MISSING)
        if type(a) in _PLAIN or type(b) in _PLAIN or isinstance(a, PurePath):
            return [] if _same_plain(a, b) else self._differ(pair)
        if first := self._seen.get((id(a), id(b))):
            self.repeats.append((first, pair))
            return []
        self._seen[id(a), id(b)] = pair
        if not isinstance(a, tuple | frozenset | np.generic | ModuleType | FunctionType):
            for side, value in zip(self._first, (a, b), strict=True):
                if (first := side.setdefault(id(value), pair)) is not pair:
                    self._twins.append((first, pair))
        if type(a) is not type(b) and (
            is_library(type(a).__module__) and "<locals>" not in type(a).__qualname__
        ):
            return self._differ(pair)
        return [Pair(type(a), type(b), pair), *self._parts(pair, a, b)]

    def _parts(self, pair: Pair, a: Any, b: Any) -> list[Pair]:
        if type(a).__name__ != type(b).__name__:
            return self._differ(pair)
        if isinstance(a, FunctionType):
            return self._function(pair, a, b)
        if isinstance(a, ModuleType | type):
            return self._namespace(pair, a, b)
        if type(a) in (list, tuple):
            if len(a) != len(b):
                self._differ(pair, grown=len(a) > len(b))
            return [
                Pair(x, y, pair, "item", i)
                for i, (x, y) in enumerate(zip(a, b, strict=False))
                if not (type(x) in _PLAIN and _same_plain(x, y))
            ]
        if type(a) in (dict, MappingProxyType):
            return self._entries(pair, a, b)
        if isinstance(a, set | frozenset):
            if len(a) != len(b):
                return self._differ(pair, grown=len(a) > len(b))
            return [Pair(x, y, pair) for x, y in zip(_in_order(a), _in_order(b), strict=True)]
        if type(a) is np.ndarray or isinstance(a, np.generic):
            self.arrays += [pair] * isinstance(a, np.ndarray)
            if a.dtype.hasobject and a.shape == b.shape:
                return [Pair(a.tolist(), b.tolist(), pair)]
            return [] if _same_array(a, b) else self._differ(pair)
        if isinstance(a, np.ma.MaskedArray):  # asking for its fill value would set that
            views = ((side.data, side.mask, side.view().fill_value) for side in (a, b))
            return [Pair(next(views), next(views), pair)]
        if is_jitted(a):
            self.compiled.append(pair)
            return [Pair(a.py_func, b.py_func, pair), *self._extras(pair, a, b)]
        if type(a) is functools.partial:
            parts = Pair(a.func, b.func, pair), Pair(a.args, b.args, pair, "attribute", "args")
            keywords = Pair(a.keywords, b.keywords, pair, "attribute", "keywords")
            return [*parts, keywords]
        for kind, names in (
            (staticmethod | classmethod, ["__func__"]),
            (MethodType, ["__func__", "__self__"]),
            (property, ["fget", "fset", "fdel"]),
            (functools.cached_property, ["func"]),
            (ctypes.CDLL, ["_name"]),
            (np.vectorize, ["pyfunc", "otypes", "excluded", "signature"]),
        ):
            if isinstance(a, kind):
                return [Pair(getattr(a, name), getattr(b, name), pair) for name in names]
        if is_library(type(a).__module__) and hasattr(
            a, "__wrapped__"
        ):  # as `functools.cache` does
            inner = Pair(a.__wrapped__, getattr(b, "__wrapped__", MISSING), pair)
            return [inner, *self._extras(pair, a, b)]
        return self._object(pair, a, b)

    def _function(self, pair: Pair, a: FunctionType, b: FunctionType) -> list[Pair]:
        if not definitions.same_code(a, b):
            return self._differ(pair, "is another function here than once stored")
        parts = [
            Pair(getattr(a, name) or None, getattr(b, name) or None, pair, "attribute", name)
            for name in ("__defaults__", "__kwdefaults__")
        ]
        names = set(b.__code__.co_freevars)
        if a.__globals__ is not b.__globals__:  # or it is a library's
            with contextlib.suppress(Unstorable):  # a dataclass's methods have no source
                self.sources.append((node := definitions.function_node(b), self._called))
                self.by_any_name |= reads_any_name(node)
            for code in _codes(b.__code__):
                self._names.update(code.co_names, (c for c in code.co_consts if type(c) is str))
                names.update(_globals_in(code))
                parts += self._imports(pair, code)
            if "globals" in names and a.__code__.co_filename == b.__code__.co_filename:
                names.update(name for name in a.__globals__ if not _BOOKKEEPING.fullmatch(name))
        for name in sorted(names - {*SET_ON_IMPORT}):
            parts.append(Pair(_looked_up(a, name), _looked_up(b, name), pair, "name", name))
        return parts + self._extras(pair, a, b)

    def _imports(self, pair: Pair, code: CodeType) -> Iterator[Pair]:
        """The user's modules that a function imports only when it is called."""
        for name, module in self._modules.items():
            if name.rpartition(".")[2] in {p for n in code.co_names for p in n.split(".")} and any(
                step.opname == "IMPORT_NAME" for step in dis.get_instructions(code)
            ):
                yield Pair(module, importlib.import_module(name), pair, "name", name)

    def _extras(self, pair: Pair, a: Any, b: Any) -> list[Pair]:
        """Attributes that were set on a function. A wrapper's own are not the user's."""
        keys = getattr(a, "__dict__", {}).keys() | getattr(b, "__dict__", {}).keys()
        if not isinstance(a, FunctionType):
            keys = {
                k
                for k in keys
                if k[0] != "_" and (k not in vars(b) or k in getattr(b.__wrapped__, "__dict__", ()))
            }
        self._members += _attributes(pair, [k for k in sorted(keys) if not k.startswith("__")])
        return []

    def _namespace(self, pair: Pair, a: Any, b: Any) -> list[Pair]:
        if isinstance(a, ModuleType):
            keys = [key for key in vars(a) | vars(b) if key not in (*SET_ON_IMPORT, "__loader__")]
            # A package has a module as an attribute only once someone has imported that.
            keys = [k for k in keys if k in vars(b) or not inspect.ismodule(vars(a)[k])]
            keys = [k for k in keys if k in vars(a) or not inspect.ismodule(vars(b)[k])]
            self._members += _attributes(pair, [k for k in keys if not k.startswith("__")])
            return []
        if [base.__name__ for base in a.__bases__] != [base.__name__ for base in b.__bases__]:
            return self._differ(pair, "has other base classes here than once stored")
        for member in _attributes(pair, [*{**vars(a), **vars(b)}]):
            method = isinstance(member.live, _METHODS) and not member.key.startswith("__annotate")
            if method or not _BOOKKEEPING.fullmatch(member.key):
                self._members.append(member)
        return [Pair(x, y, pair) for x, y in zip(a.__bases__, b.__bases__, strict=True)]

    def _entries(self, pair: Pair, a: Any, b: Any) -> list[Pair]:
        plain = [[key for key in side if type(key) in _PLAIN and key == key] for side in (a, b)]
        if len(plain[0]) < len(a) or len(plain[1]) < len(b):  # such keys have twins, not equals
            if len(a) != len(b):
                self._differ(pair, grown=len(a) > len(b))
            twins = list(zip(a, b, strict=False))
            return [Pair(x, y, pair) for x, y in twins] + [
                Pair(a[x], b[y], pair, "item", x) for x, y in twins
            ]
        if [key for key in a if key in b] != [key for key in b if key in a]:
            self._differ(pair, "has its keys in another order once stored")
        return [Pair(a.get(k, MISSING), b.get(k, MISSING), pair, "item", k) for k in {**a, **b}]

    def _object(self, pair: Pair, a: Any, b: Any) -> list[Pair]:
        library = is_library(type(a).__module__)
        if isinstance(a, _WEAK):  # a cache
            return []
        if isinstance(a, enum.Enum):
            return [Pair((a.name, a.value), (b.name, b.value), pair)]
        if isinstance(a, GENERATORS) or (library and isinstance(a, Iterator)):
            if not hasattr(a, "fileno") and _state(a) != _state(b):
                self._differ(pair, "has another state once stored", drawn_from=True)
            return []
        if type(a).__module__.startswith("pandas") and hasattr(a, "equals"):
            return [] if a.equals(b) else self._differ(pair, "holds other values once stored")
        if type(a).__module__.startswith("pygmo") and hasattr(a, "get_fevals"):  # which it counts
            ends = ((side.extract(object), side.get_name(), side.get_bounds()) for side in (a, b))
            return [Pair(next(ends), next(ends), pair)]
        steps = _reduced(a), _reduced(b)
        if None in steps:  # a lock, a file or the like, unless the class is the user's
            return [] if library else _attributes(pair, [*{**_vars(a), **_vars(b)}])
        parts = [Pair(steps[0][1], steps[1][1], pair)]
        parts += [Pair(list(steps[0][3] or ()), list(steps[1][3] or ()), pair)]
        parts += [Pair(dict(steps[0][4] or ()), dict(steps[1][4] or ()), pair)]
        states = [_as_attributes(side[2]) for side in steps]
        if None in states:
            return [*parts, Pair(steps[0][2], steps[1][2], pair)]
        for key in {**states[0], **states[1]}:
            if key == "__name__":  # given for messages
                continue
            x, y = (state.get(key, MISSING) for state in states)
            unset = y is MISSING or y is None or (type(y) is dict and not y)
            lazy = isinstance(getattr(type(a), key, None), functools.cached_property)
            if not (unset and (lazy or (library and key.startswith("_")))):  # filled on first use
                parts.append(Pair(x, y, pair, "attribute", key))
        # What `__getstate__` or `__reduce__` leaves out may not have come back.
        lost = [] if library else [k for k in _vars(a) if k not in states[0]]
        self._members += _attributes(pair, lost)
        return parts


def _shown(value: Any) -> str:
    return " ".join(re.sub(r" at 0x\w+", "", reprlib.repr(value)).split())


def _in_order(items: Any) -> list[Any]:
    return sorted(items, key=lambda item: re.sub(r" at 0x\w+|(?<=[<'])\w+\.", "", repr(item)))


def _vars(value: Any) -> Mapping[str, Any]:
    return getattr(value, "__dict__", {})


def _attributes(pair: Pair, keys: list[str]) -> list[Pair]:
    a, b = _vars(pair.live), _vars(pair.stored)
    return [Pair(a.get(k, MISSING), b.get(k, MISSING), pair, "attribute", k) for k in keys]


def _same_plain(a: Any, b: Any) -> bool:
    if type(a) is type(b) and a and a == b and type(a) is not complex:
        return True
    paths = isinstance(a, PurePath) and isinstance(b, PurePath)
    if type(a) is not type(b) and not paths:
        return False
    if (paths or type(a) is str) and a != b:  # one beside the code is written relative to that
        with contextlib.suppress(ValueError):
            absolute = all(PurePath(side).is_absolute() for side in (a, b))
            return str(a) == str(b) or (absolute and os.path.realpath(a) == os.path.realpath(b))
    return repr(a) == repr(b) if type(a) in (float, complex) else bool(a == b)


def _same_array(a: Any, b: Any) -> bool:
    if a.shape != b.shape or a.dtype.newbyteorder("=") != b.dtype.newbyteorder("="):
        return False
    if a.dtype.names:
        return all(_same_array(a[name], b[name]) for name in a.dtype.names)
    if a.dtype.kind == "f" and np.any((np.signbit(a) != np.signbit(b)) & (a == 0)):
        return False
    return np.array_equal(a, b, equal_nan=a.dtype.kind in "fcmM")


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for const in code.co_consts:
        if isinstance(const, CodeType):
            yield from _codes(const)


def _globals_in(code: CodeType) -> Iterator[str]:
    steps = dis.get_instructions(code)
    return (step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))


def _looked_up(function: FunctionType, name: str) -> Any:
    cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
    try:
        if name in cells:
            return cells[name].cell_contents
    except ValueError:  # not yet assigned
        return MISSING
    return function.__globals__.get(name, vars(builtins).get(name, MISSING))


def _reduced(value: Any) -> Any:
    """What `pickle` would keep of it, or None."""
    with contextlib.suppress(Exception):
        reducer: Any = copyreg.dispatch_table.get(type(value))
        steps = reducer(value) if reducer else value.__reduce_ex__(4)
        return (None, steps, None, None, None) if type(steps) is str else (*steps, None, None, None)
    return None


def _as_attributes(state: Any) -> Any:
    """None for a state that is not a set of attributes."""
    parts = state if type(state) is tuple and len(state) == 2 else [state]  # the second has slots
    if not all(part is None or type(part) is dict for part in parts):
        return None
    merged = {key: item for part in parts for key, item in (part or {}).items()}
    return merged if all(type(key) is str for key in merged) else None


def _state(generator: Any) -> Any:
    with contextlib.suppress(Exception):
        return pickle.dumps(generator)
    return None
