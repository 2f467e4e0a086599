"""Which names a function's source reads, and which it changes. Things are told apart by name only."""

import ast
from collections.abc import Iterator
from typing import Any, NamedTuple

_ADDING = {"append", "appendleft", "extend", "add", "setdefault"}
_CHANGING = _ADDING | {"insert", "update", "pop", "popleft", "popitem", "remove", "discard"}
_CHANGING |= {"clear", "sort", "reverse", "fill", "move_to_end"}
_VIEWING = {"get", "values", "items", "setdefault", "reshape", "ravel"}
_REFLECTING = "getattr", "hasattr", "attrgetter", "vars", "globals", "eval", "dir"
_CLOCKS = {"time", "time_ns", "perf_counter", "monotonic", "process_time", "now", "today", "getpid"}
_ON_DEFINITION = "__init_subclass__", "__set_name__"
_CONSTRUCTORS = "__init__", "__post_init__"


class Write(NamedTuple):
    name: str
    how: str  # "binds" the name, "binds on self", or "adds" to or "changes" what it holds
    key: Any = None  # the entry that it changes, if that is always the same one


class Uses:
    def __init__(self) -> None:
        self.reads: set[str] = set()
        self.writes: set[Write] = set()
        self._parameters: dict[str, list[str]] = {}
        self._changed: dict[str, set[str]] = {}  # the parameters that each function changes
        self._calls: list[tuple[str, int | str, set[str]]] = []

    def add_clocks(self, module: ast.Module) -> None:
        """A time that is taken on import is meant to differ."""
        for statement in module.body:
            match statement:
                case ast.Assign([ast.Name(name)], ast.Call(called)) if _last(called) in _CLOCKS:
                    self.writes.add(Write(name, "binds"))

    def add(self, function: Any, called: bool) -> None:
        """What a function changes counts only if the stored one may call it."""
        nodes, title = list(ast.walk(function)), getattr(function, "name", "")
        outer = {n for p in nodes if isinstance(p, ast.Global | ast.Nonlocal) for n in p.names}
        local = {p.id for p in nodes if isinstance(p, ast.Name) and isinstance(p.ctx, ast.Store)}
        local = (local | {p.arg for p in nodes if isinstance(p, ast.arg)}) - outer
        changes = list(_changes(nodes))
        unread = {id(_holder(target)) for target, _, read in changes if not read}
        self.reads |= {
            _last(p)
            for p in nodes
            if isinstance(getattr(p, "ctx", None), ast.Load) and id(p) not in unread
        }
        if not called or title in _ON_DEFINITION:
            return
        bound = [pair for node in nodes for pair in _bindings(node)]
        parameters = [a.arg for a in (*function.args.posonlyargs, *function.args.args)]
        self._parameters[title] = [name for name in parameters if name != "self"]
        defaults = parameters[len(parameters) - len(function.args.defaults) :]
        defaults += [a.arg for a in function.args.kwonlyargs]

        def origins(node: ast.AST, seen: frozenset[str] = frozenset()) -> set[str]:
            """The names outside that an expression may stand for, or for a part of."""
            node = _holder(node)
            if not (isinstance(node, ast.Name) and node.id in local):
                return {_last(node)} - {""}
            values = (value for name, value in bound if name == node.id and name not in seen)
            found = {name for value in values for name in origins(value, seen | {node.id})}
            return found | ({node.id} & {*defaults})

        for target, how, _ in changes:
            holder = _holder(target)
            if how == "binds" and isinstance(target, ast.Attribute):
                if _last(target.value) != "self":
                    self.writes.add(Write(target.attr, how))
                elif title not in _CONSTRUCTORS:
                    self.writes.add(Write(target.attr, "binds on self"))
            elif how == "binds" and isinstance(target, ast.Name):
                self.writes |= {Write(name, how) for name in {target.id} & outer}
            else:
                key = None
                match target:
                    case ast.Subscript(value, ast.Constant(str(text))) if value is holder:
                        key = text if _last(holder) not in local else None
                how = "adds" if how == "adds" else "changes"
                self.writes |= {Write(name, how, key) for name in origins(target)}
                if isinstance(holder, ast.Name) and holder.id in parameters:
                    self._changed.setdefault(title, set()).add(holder.id)
        for call in (node for node in nodes if isinstance(node, ast.Call)):
            given: list[Any] = [
                *enumerate(call.args),
                *((k.arg or "", k.value) for k in call.keywords),
            ]
            self._calls += [(_last(call.func), place, origins(value)) for place, value in given]

    def finish(self) -> None:
        """What is handed to a function that changes its argument is changed too."""
        for title, place, names in self._calls:
            parameter = dict[Any, str](enumerate(self._parameters.get(title, ()))).get(place, place)
            if parameter in self._changed.get(title, ()):
                self.writes |= {Write(name, "changes") for name in names}


def reads_any_name(function: ast.AST) -> bool:
    """Whether it may read attributes or globals that it does not spell out."""
    nodes, spelt = list(ast.walk(function)), set()
    for node in nodes:
        match node:
            case ast.Call(ast.Name("getattr" | "hasattr") as called, [_, ast.Constant(), *_]):
                spelt.add(id(called))
    return any(
        _last(node) in (_REFLECTING if isinstance(node, ast.Name) else ("__dict__", "attrgetter"))
        for node in nodes
        if id(node) not in spelt
    )


def _last(node: ast.AST) -> str:
    return str(getattr(node, "id", getattr(node, "attr", "")))


def _holder(node: ast.AST) -> ast.AST:
    """`a.b` of `a.b[i].get(k)`."""
    match node:
        case ast.Subscript(value):
            return _holder(value)
        case ast.Call(ast.Attribute(value, method)) if method in _VIEWING:
            return _holder(value)
    return node


def _bindings(node: ast.AST) -> Iterator[tuple[str, ast.AST]]:
    match node:
        case (
            ast.Assign([target], value) | ast.For(target, value) | ast.comprehension(target, value)
        ):
            for part in getattr(target, "elts", [target]):
                if isinstance(part, ast.Name):
                    yield part.id, value


def _changes(nodes: list[ast.AST]) -> Iterator[tuple[ast.AST, str, bool]]:
    """Each target, how it is changed, and whether the change also gives a value from it."""
    statements = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        match node:
            case ast.Call(ast.Attribute(value, method)) if method in _CHANGING:
                yield value, "adds" if method in _ADDING else "changes", id(node) not in statements
            case ast.AugAssign(ast.Name() as value):  # in place, if it is a list or an array
                yield value, "changes", False
            case ast.keyword("out", value):
                yield value, "changes", True
            case _ if isinstance(getattr(node, "ctx", None), ast.Store | ast.Del):
                yield node, "binds", False
