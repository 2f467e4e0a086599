"""Python text that makes a value again, to the bit."""

import base64
import copyreg
import functools
import io
import math
import os
import random
from abc import ABC, abstractmethod
from pathlib import Path, PurePath
from types import BuiltinMethodType, MethodType, ModuleType
from typing import Any

import numpy as np

from orbitbench.campaign.inputs.functions.definitions import Unstorable
from orbitbench.campaign.inputs.functions.places import import_path, is_library, own_root
from orbitbench.jobs.moved import stored_name

_SPELT_OUT = 1000  # numbers in an array
GENERATORS = np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random
_GLOBAL_GENERATORS = {"numpy.random": np.random.rand.__self__, "random": random.seed.__self__}  # type: ignore[attr-defined]
MUTABLE = list, dict, set, np.ndarray


class Cycle(Exception):
    """A value is needed while it is being written."""


class Expressions(ABC):
    """Collects the imports and statements that its expressions rest on."""

    def __init__(self, root: Path) -> None:
        self.imports: set[str] = set()
        self.statements: list[str] = []
        self.known: dict[
            int, tuple[str, Any]
        ] = {}  # each value is held, so that its id stays its own
        self.open: set[int] = set()
        self.held_twice: set[int] = set()  # values that get a name even inside another
        self._roots = [str(r) for r in (root, root.resolve()) if r != r.parent]

    @abstractmethod
    def definition(self, value: Any) -> str | None:
        """The name of a function or class, once it is defined. None for other values."""

    def of(self, value: Any) -> str:
        if id(value) in self.known:
            return self.known[id(value)][0]
        if id(value) in self.open:
            raise Cycle
        self.open.add(id(value))
        try:
            text = self._data(value) or self._reference(value) or self._object(value)
            unnamed = id(value) in self.held_twice and id(value) not in self.known
            return self.named(value, "value", text) if unnamed else text
        finally:
            self.open.remove(id(value))

    def shared(self, value: Any) -> str:
        """The same, but all who hold one list or array go on holding one."""
        text = self.of(value)
        fresh = type(value) in MUTABLE and id(value) not in self.known
        return self.named(value, "value", text) if fresh else text

    def named(self, value: Any, stem: str, text: str) -> str:
        name = self.new_name(stem)
        self.statements.append(f"{name} = {text}")
        self.known[id(value)] = name, value
        return name

    def new_name(self, stem: str) -> str:
        return f"_{stem.strip('_<>')}_{len(self.statements)}"

    def module(self, name: str) -> str:
        alias = ("_c" if name.startswith("_") else "_") + name.replace(".", "_")
        self.imports.add(f"import {name} as {alias}")
        return alias

    def call(self, function: str, /, *arguments: Any, **keywords: Any) -> str:
        parts = [*map(self.shared, arguments)]
        if all(key.isidentifier() for key in keywords):
            parts += [f"{key}={self.shared(item)}" for key, item in keywords.items()]
        else:
            parts.append(f"**{self.of(keywords)}")
        return f"{function}({', '.join(parts)})"

    def _data(self, value: Any) -> str | None:
        kind = type(value)
        if kind is float and not math.isfinite(value):
            return f"float('{value}')"
        if kind is str and (beside := self._beside_the_code(value)):
            return f"str({beside})" + " + '/'" * value.endswith("/")
        if value is None or value is ... or kind in (bool, int, float, str, bytes, range):
            return repr(value)
        if kind in (list, tuple):
            items = ", ".join(map(self.of, value))
            return f"[{items}]" if kind is list else f"({items}{',' * (len(value) == 1)})"
        if kind in (set, frozenset):
            return f"{kind.__name__}([{', '.join(map(self.of, sorted(value, key=repr)))}])"
        if kind is dict:
            return "{" + ", ".join(f"{self.of(k)}: {self.of(v)}" for k, v in value.items()) + "}"
        if isinstance(value, PurePath):
            beside = self._beside_the_code(str(value))
            return beside or f"{self.module('pathlib')}.Path({str(value)!r})"
        if (kind is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
            return self._array(value)
        return None

    def _beside_the_code(self, text: str) -> str | None:
        """A path in the code's own folder moves with it."""
        for root in self._roots:
            if f"{text}{os.sep}".startswith(root + os.sep):
                folder, rest = f"{self.module('pathlib')}.Path(__file__).parent", text[len(root) :]
                return f"({folder} / {rest.lstrip(os.sep)!r})" if rest else folder
        return None

    def _array(self, value: Any) -> str:
        numpy, dtype = self.module("numpy"), value.dtype
        if dtype.kind in "biuf" and dtype.itemsize <= 8 and 0 < value.size <= _SPELT_OUT:
            order = ", order='F'" * bool(np.isfortran(np.asarray(value)))
            text = f"{numpy}.array({self.of(value.tolist())}, {dtype.name!r}{order})"
        else:
            np.save(file := io.BytesIO(), value)
            data = f"{self.module('base64')}.b64decode({base64.b64encode(file.getvalue())!r})"
            text = f"{numpy}.load({self.module('io')}.BytesIO({data}))"
        return text + "[()]" * isinstance(value, np.generic)

    def importable(self, value: Any) -> tuple[str, str] | None:
        for module, generator in _GLOBAL_GENERATORS.items():
            if callable(value) and getattr(value, "__self__", None) is generator:
                return module, value.__name__
        if not callable(value):
            return None
        name = getattr(value, "__qualname__", getattr(value, "__name__", None))
        if isinstance(value, np.ufunc):  # which may not know its module
            places = (import_path(value, place, name) for place in ("numpy", "scipy.special"))
            return next(filter(None, places), None)
        return import_path(value, getattr(value, "__module__", None), name)

    def require_importable(self, module: ModuleType) -> None:
        if not (is_library(module.__name__) or own_root(module.__name__)):
            raise Unstorable(f"is the module {module.__name__}, and a worker cannot import that")

    def _reference(self, value: Any) -> str | None:
        if isinstance(value, ModuleType):
            self.require_importable(value)
            return self.module(value.__name__)
        if value is type(None):
            return "type(None)"
        if place := self.importable(value):
            return f"{self.module(place[0])}.{place[1]}"
        if isinstance(value, MethodType | BuiltinMethodType) and value.__self__ is not None:
            return f"{self.shared(value.__self__)}.{value.__name__}"
        if type(value) is functools.partial and not vars(value):
            partial = f"{self.module('functools')}.partial"
            return self.call(partial, value.func, *value.args, **value.keywords)
        return self.definition(value)

    def _object(self, value: Any) -> str:
        """By the steps that `pickle` would take, but as text."""
        kind = type(value)
        if isinstance(value, GENERATORS):
            raise Unstorable(
                "is a random generator, whose state would pass from one run to the next. Draw from "
                "the algorithm's `rng`, or make the generator inside the function"
            )
        refusal = Unstorable(
            f"holds a {kind.__name__}, and that cannot be written down. Make it inside the function"
        )
        try:
            reducer: Any = copyreg.dispatch_table.get(kind)
            steps: Any = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:
            raise refusal from None
        if isinstance(steps, str):
            if not (place := import_path(value, getattr(value, "__module__", None), steps)):
                raise refusal
            return f"{self.module(place[0])}.{place[1]}"
        padded: list[Any] = [*steps, None, None, None, None]
        make, arguments, state, items, pairs, setter = padded[:6]
        stem = stored_name(kind.__module__, kind.__name__)[1].lower()
        name = self.named(value, stem, self.call(self.of(make), *arguments))
        lines = [f"{name}.append({self.of(item)})" for item in items or ()]
        lines += [f"{name}[{self.of(key)}] = {self.of(item)}" for key, item in pairs or ()]
        if state is not None and (setter or hasattr(value, "__setstate__")):
            start = f"{self.of(setter)}({name}, " if setter else f"{name}.__setstate__("
            lines.append(f"{start}{self.of(state)})")
        elif state is not None:
            for part in state if isinstance(state, tuple) else [state]:
                for key, item in (part or {}).items():
                    lines.append(f"object.__setattr__({name}, {key!r}, {self.shared(item)})")
        self.statements += lines
        return name
