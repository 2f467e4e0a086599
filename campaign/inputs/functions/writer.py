"""Writes a module that holds one function, with the helpers, imports and constants that it reaches."""

import ast
import contextlib
import functools
import inspect
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from orbitbench.campaign.inputs.functions import definitions
from orbitbench.campaign.inputs.functions.comparison import MISSING, Mismatch, Pair
from orbitbench.campaign.inputs.functions.definitions import SCALARS, SET_ON_IMPORT, Unstorable
from orbitbench.campaign.inputs.functions.expressions import MUTABLE, Cycle, Expressions


class NameTaken(Exception):
    """The function's own name stands for something else in the code that it reaches."""


class Writer(Expressions):
    """The globals of `home` keep their names. A closure becomes a function that makes it."""

    def __init__(self, home: dict[str, Any], root: Path) -> None:
        super().__init__(root)
        self._home = home
        self._bound: dict[str, Any] = {}
        self._written: dict[str, None] = {}
        self._put_off: list[str] = []
        self._corrected: set[str] = set()
        self._cells: dict[
            int, tuple[int, bool]
        ] = {}  # who holds each, and whether it assigns to it

    def text(self, name: str, function: Any, faults: Sequence[Mismatch] = ()) -> str:
        """`faults` are what an earlier text got wrong. This one puts right those that it can."""
        self.held_twice = {id(fault.pair.live) for fault in faults if fault.twin}
        try:
            self._bind(name, function, later=False)
            self._catch_up()
            for fault in faults:
                for pair in filter(None, (fault.pair, fault.twin)):
                    self._correct(pair)
                    self._catch_up()
        except (Cycle, RecursionError):
            raise Unstorable(
                "reaches values or inner functions that hold each other. Define such functions at "
                "the top level"
            ) from None
        head = "\n".join(["from __future__ import annotations", *sorted(self.imports)])
        return "\n\n".join([head, *self.statements]) + "\n"

    def _catch_up(self) -> None:
        while self._put_off:
            waiting = self._put_off.pop(0)
            self._bind(waiting, self._home[waiting], later=False)

    def _correct(self, pair: Pair) -> None:
        """Sets the attribute that holds it, if that belongs to a definition in this text."""
        place, found = None, None
        for step in pair.way():
            owner = step.parent.live if step.parent else None
            defined = isinstance(owner, type | FunctionType) or hasattr(owner, "__wrapped__")
            if step.step == "attribute" and place and defined:
                found = place, step
                reached = getattr(owner, step.key, None) is step.live
                place = f"{place}.{step.key}" if reached else None
            else:
                place, found = None, None if step.step == "name" else found
            if id(step.live) in self.known and callable(step.live):
                place = self.known[id(step.live)][0]
        if found is None or (target := f"{found[0]}.{found[1].key}") in self._corrected:
            return
        self._corrected.add(target)
        try:
            value = found[1].live
            line = f"del {target}" if value is MISSING else f"{target} = {self._member(value)}"
        except Unstorable as error:
            error.route[:0] = "", *found[1].route
            raise
        self.statements.append(line)

    def _member(self, value: Any) -> str:
        if isinstance(value, staticmethod | classmethod):
            return self.call(type(value).__name__, value.__func__)
        if isinstance(value, property):
            return self.call("property", value.fget, value.fset, value.fdel)
        return self.shared(value)

    def importable(self, value: Any) -> tuple[str, str] | None:
        place = super().importable(value)
        return None if place and place[0] == self._home.get("__name__") else place

    def _bind(self, name: str, value: Any, later: bool) -> None:
        """With `later`, the name is needed only once the whole module has been run."""
        if name in self._bound:
            if self._bound[name] is not value:
                raise NameTaken
            if not (later or name in self._written):
                raise Cycle
            return
        parts: list[Any] = [self.statements, self.known, self._bound, self._written, self._put_off]
        sizes = list(map(len, parts))
        self._bound[name] = value
        try:
            with _reached_by(name):
                self._assign(name, value)
            self._written[name] = None
        except Cycle:
            if not later:
                raise
            for part, size in zip(parts, sizes, strict=True):
                while len(part) > size:
                    part.popitem() if isinstance(part, dict) else part.pop()
            self._put_off.append(name)

    def _assign(self, name: str, value: Any) -> None:
        if isinstance(value, ModuleType):
            self.require_importable(value)
            self.imports.add(f"import {value.__name__}" + f" as {name}" * (name != value.__name__))
        elif (place := self.importable(value)) and "." not in place[1]:
            self.imports.add(
                f"from {place[0]} import {place[1]}" + f" as {name}" * (name != place[1])
            )
        elif (text := self._as_itself(name, value) or self.of(value)) != name:
            self.statements.append(f"{name} = {text}")
            if type(value) in MUTABLE:
                self.known.setdefault(id(value), (name, value))

    def _as_itself(self, name: str, value: Any) -> str | None:
        if not callable(value) or id(value) in self.known or id(value) in self.open:
            return None
        if getattr(value, "__name__", None) != name or self.importable(value):
            return None
        self.open.add(id(value))
        try:
            return self.definition(value, name)
        finally:
            self.open.remove(id(value))

    def definition(self, value: Any, name: str | None = None) -> str | None:
        if isinstance(value, type):
            return self._class(value, name)
        if isinstance(value, FunctionType):
            return self._function(value, value, name)
        inner = getattr(value, "__wrapped__", getattr(value, "pyfunc", None))
        if not callable(value) or inner is None or inspect.ismethod(value):
            return None
        plain = inspect.unwrap(inner)
        if isinstance(plain, FunctionType):
            decorators = getattr(definitions.function_node(plain), "decorator_list", ())
            outermost = plain.__globals__.get(plain.__name__) is value
            if decorators and (outermost or (len(decorators) == 1 and plain is inner)):
                return self._function(value, plain, name)
        if is_jitted(value) and value._can_compile:  # it was given no signatures
            wrap = self.call(f"{self.module('numba')}.jit", **value.targetoptions)
        elif hasattr(value, "cache_parameters"):
            wrap = self.call(self.of(functools.lru_cache), **value.cache_parameters())
        elif isinstance(value, np.vectorize):
            options = {key: getattr(value, key) for key in ("otypes", "excluded", "signature")}
            wrap = self.call(self.of(functools.partial), np.vectorize, **options)
        else:
            return None
        return self.named(value, "wrapped", self.call(wrap, inner))

    def _function(self, value: Any, function: FunctionType, name: str | None) -> str:
        """`value` is the function, or what its decorators made of it."""
        node = definitions.function_node(function)
        if not isinstance(node, ast.Lambda):
            node.decorator_list = [] if value is function else node.decorator_list
        node.args.defaults, node.args.kw_defaults = [], [None] * len(node.args.kwonlyargs)
        names = definitions.outer_names(node)
        # Defaults were worked out when it was defined, from names that may have changed since.
        keywords = function.__kwdefaults__ or {}
        node.args.defaults = [self._node(default) for default in function.__defaults__ or ()]
        node.args.kw_defaults = [
            self._node(keywords[item.arg]) if item.arg in keywords else None
            for item in node.args.kwonlyargs
        ]
        scope = self._closure(function, node)
        made = self._define(value, node, names, scope, function.__globals__, name)
        if value is function:
            extras = dict(vars(function))
            if function.__name__ != function.__code__.co_name:
                extras["__name__"] = function.__name__
            if "__wrapped__" in extras:
                wrapped = self.of(extras.pop("__wrapped__"))
                self.statements.append(f"{self.of(functools.update_wrapper)}({made}, {wrapped})")
            for key, item in extras.items():
                with _reached_by(key):
                    self.statements.append(f"{made}.{key} = {self.shared(item)}")
        return made

    def _class(self, kind: Any, name: str | None) -> str:
        methods = definitions.methods_of(kind)
        ours = kind.__module__ == self._home.get("__name__")
        namespace = methods[0].__globals__ if methods else self._home if ours else {}
        if (node := definitions.class_node(kind, namespace)) is None:
            if not (issubclass(kind, tuple) and hasattr(kind, "_fields")):
                raise Unstorable(f"needs the class {kind.__name__}, whose source cannot be found")
            make, defaults = f"{self.module('collections')}.namedtuple", kind._field_defaults
            text = self.call(make, kind.__name__, kind._fields, defaults=tuple(defaults.values()))
            return self.named(kind, kind.__name__, text)
        current = {}
        for statement in node.body:  # a constant of the class may have been set since
            match statement:
                case ast.Assign([ast.Name(key)]) | ast.AnnAssign(ast.Name(key)):
                    if type(vars(kind).get(key)) in SCALARS:
                        statement.value, current[key] = ast.Constant(None), statement
        names = definitions.outer_names(node)
        for key, statement in current.items():
            statement.value = self._node(vars(kind)[key])
        scope = {k: v for method in methods for k, v in self._closure(method, node, kind).items()}
        for written, base in zip(node.bases, kind.__bases__, strict=False):
            if isinstance(written, ast.Name) and "<locals>" in base.__qualname__:
                scope[written.id] = base
        return self._define(kind, node, names, scope, namespace, name)

    def _closure(self, function: FunctionType, node: ast.AST, owner: Any = None) -> dict[str, Any]:
        assigned = {
            n for part in ast.walk(node) if isinstance(part, ast.Nonlocal) for n in part.names
        }
        scope, holder = {}, id(owner or function)
        for key, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            other, assigns = self._cells.setdefault(id(cell), (holder, key in assigned))
            if other != holder and (assigns or key in assigned):
                raise Unstorable(
                    f"shares the nonlocal variable {key} with another function. Keep it in a list"
                )
            with contextlib.suppress(ValueError):  # not yet assigned
                scope[key] = cell.cell_contents
        return scope

    def _define(
        self,
        value: Any,
        node: Any,
        names: dict[str, bool],
        scope: dict[str, Any],
        namespace: dict[str, Any],
        name: str | None,
    ) -> str:
        own, at_home = getattr(node, "name", None), namespace is self._home
        _require_portable(node, at_home)
        self._import_submodules(node, namespace | scope)
        arguments, recursive = {}, False
        for key, later in names.items():
            held = scope if key in scope else namespace
            if key not in held or (at_home and key in SET_ON_IMPORT):
                continue
            if key == own and held[key] is value:
                recursive = True
            elif at_home and held is namespace:
                self._bind(key, held[key], later)
            else:
                with _reached_by(key):
                    arguments[key] = self.shared(held[key])
        if own == name and own is not None and not arguments:
            self.statements.append(ast.unparse(node))
            self.known[id(value)] = own, value
            return own
        if own is None and not arguments:
            return self.named(value, "lambda", ast.unparse(node))
        maker: Any = ast.parse(f"def {self.new_name('make')}({', '.join(arguments)}): pass").body[0]
        if own is not None and own in names and not recursive:
            node.name = "_defined"  # its text means something else by its own name
        maker.body = [node, ast.Return(ast.Name(node.name))] if own else [ast.Return(node)]
        self.statements.append(ast.unparse(maker))
        given = ", ".join(f"{key}={text}" for key, text in arguments.items())
        made = self.named(value, own or "lambda", f"{maker.name}({given})")
        if isinstance(value, FunctionType | type) and "<" not in value.__qualname__:
            self.statements.append(f"{made}.__qualname__ = {made!r}")  # a pool sends it by this
        return made

    def _import_submodules(self, node: ast.AST, namespace: dict[str, Any]) -> None:
        """After `import a.b`, the name `a` is all that a function shows of it."""

        def module_at(part: ast.AST) -> ModuleType | None:
            found = namespace.get(part.id) if isinstance(part, ast.Name) else None
            if isinstance(part, ast.Attribute) and (parent := module_at(part.value)):
                found = getattr(parent, part.attr, None)
                if isinstance(found, ModuleType) and found.__name__.startswith(parent.__name__):
                    self.module(found.__name__)
            return found if isinstance(found, ModuleType) else None

        for part in ast.walk(node):
            module_at(part)

    def _node(self, value: Any) -> ast.expr:
        return ast.parse(self.shared(value), mode="eval").body


def _require_portable(node: ast.AST, at_home: bool) -> None:
    for part in ast.walk(node):
        if isinstance(part, ast.ImportFrom) and part.level:
            raise Unstorable("has a relative import inside it. Import by the full name")
        if isinstance(part, ast.Global) and not at_home:
            raise Unstorable(f"assigns to {part.names[0]}, a global of another module")
    definitions.drop_numba_caches(node)


@contextlib.contextmanager
def _reached_by(name: str) -> Iterator[None]:
    try:
        yield
    except Unstorable as error:
        error.route.insert(0, name)
        raise
