"""Finds the source of live functions and classes, and makes sure that it is still theirs."""

import ast
import contextlib
import copy
import dis
import functools
import inspect
import linecache
import symtable
import sys
import tokenize
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import psutil

Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda
SCALARS = bool, int, float, str
SET_ON_IMPORT = "__file__", "__name__", "__doc__", "__package__", "__spec__", "__builtins__"

_FRAMING = "RESUME", "RETURN_VALUE", "COPY_FREE_VARS", "MAKE_CELL", "RETURN_GENERATOR", "POP_TOP"


class Unstorable(Exception):
    """Says why, worded to follow "which". `route` has the names that lead to the value."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.route: list[str] = []


def function_node(function: FunctionType) -> Function:
    code = function.__code__
    text = _text_of(code.co_filename)
    _require_unchanged(code, text)
    nodes = [
        node
        for node in _functions(text)
        if getattr(node, "name", "<lambda>") == code.co_name
        and min(n.lineno for n in (node, *getattr(node, "decorator_list", ())))
        == code.co_firstlineno
    ]
    if len(nodes) > 1:  # lambdas on one line; the innermost comes last
        nodes = [node for node in nodes if _holds(node.body, code)]
    if not nodes:
        raise Unstorable(
            "has no source text, as after exec() or at Python's plain prompt. Define it in a file "
            "or in a notebook cell"
        )
    return copy.deepcopy(nodes[-1])


@functools.lru_cache(maxsize=16)
def _functions(text: str) -> list[Function]:
    return [node for node in _nodes(text) if isinstance(node, Function)]


def same_code(live: FunctionType, stored: FunctionType) -> bool:
    """Written text compiles to other instructions where a global has become a closure's variable."""
    if _gist(live.__code__) == _gist(stored.__code__):
        return True
    if live.__code__.co_filename == stored.__code__.co_filename:
        return _rewritten_by_pytest(live.__code__)
    try:
        return _body(live) == _body(stored)
    except Unstorable:
        return False


def _body(function: FunctionType) -> list[Any]:
    node = function_node(function)
    drop_numba_caches(node)
    parameters = [part.arg for part in ast.walk(node.args) if isinstance(part, ast.arg)]
    body = node.body if isinstance(node.body, list) else [node.body]
    return [parameters[: function.__code__.co_argcount], *map(ast.unparse, body)]


def drop_numba_caches(node: ast.AST) -> None:
    """Its cache needs a file."""
    for part in ast.walk(node):
        for decorator in getattr(part, "decorator_list", ()):
            called = ast.unparse(decorator.func) if isinstance(decorator, ast.Call) else ""
            if called.endswith(("jit", "vectorize", "cfunc")):
                decorator.keywords = [item for item in decorator.keywords if item.arg != "cache"]


def _holds(body: Any, code: CodeType) -> bool:
    start, end = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
    spans = (i.positions for i in dis.get_instructions(code) if i.opname not in _FRAMING)
    return all(
        start <= (span.lineno, span.col_offset) and (span.end_lineno, span.end_col_offset) <= end
        for span in spans
        if span and span.end_col_offset
    )


def methods_of(kind: type) -> list[FunctionType]:
    """Those that its own text defines."""
    members = (getattr(m, "fget", getattr(m, "__func__", m)) for m in vars(kind).values())
    functions = (inspect.unwrap(member) for member in members if callable(member))
    return [
        function
        for function in functions
        if isinstance(function, FunctionType)
        and function.__code__.co_qualname.startswith(f"{kind.__qualname__}.")
    ]


def class_node(kind: type, namespace: dict[str, Any]) -> ast.ClassDef | None:
    """A class knows no line of its own. Its methods do; without any, the last of its name counts."""
    codes = [method.__code__ for method in methods_of(kind)]
    if codes:
        texts = [_text_of(codes[0].co_filename)]
    elif "__file__" in namespace:
        texts = [_text_of(namespace["__file__"])]
    else:
        texts = [*reversed(namespace.get("_ih", ())), _text_of("<string>")]  # IPython's cells
    for code in codes:
        _require_unchanged(code, texts[0])
    for text in texts:
        nodes = [n for n in _nodes(text) if isinstance(n, ast.ClassDef) and n.name == kind.__name__]
        for node in sorted(nodes, key=lambda node: -node.lineno):
            if all(node.lineno <= c.co_firstlineno <= (node.end_lineno or 0) for c in codes):
                return node
    return None


def outer_names(node: ast.AST) -> dict[str, bool]:
    """The names that a definition takes from outside, and whether each is needed only in a call."""
    names: dict[str, bool] = {}
    text = ast.unparse(node)
    nonlocals = {n for part in ast.walk(node) if isinstance(part, ast.Nonlocal) for n in part.names}
    # A function around it gives `nonlocal` something to refer to, and makes those names free.
    outer = ast.parse(f"def _({', '.join(sorted(nonlocals))}): pass")
    outer.body[0].body = ast.parse(text).body  # type: ignore[attr-defined]
    own = {getattr(node, "name", "")} | nonlocals

    def visit(table: symtable.SymbolTable, later: bool) -> None:
        for symbol in table.get_symbols():
            name = symbol.get_name()
            if symbol.is_global() or (symbol.is_free() and name in own):
                names[name] = later and names.get(name, True)
        for inner in table.get_children():
            visit(inner, later or isinstance(inner, symtable.Function))

    visit(symtable.symtable(ast.unparse(outer), "<stored>", "exec").get_children()[0], False)
    return dict(sorted(names.items()))


def require_current(module: ModuleType) -> None:
    """A module is stored as its file's text, so its functions must be those of the file."""
    live = vars(module)
    for value in list(live.values()):
        inner = inspect.unwrap(value) if callable(value) else None
        for function in methods_of(inner) if isinstance(inner, type) else [inner]:
            if isinstance(function, FunctionType) and function.__globals__ is live:
                _require_unchanged(function.__code__, _text_of(function.__code__.co_filename))


def _text_of(filename: str) -> str:
    if filename == "<string>" and sys.argv[:1] == ["-c"]:
        return sys.orig_argv[-len(sys.argv)]
    with contextlib.suppress(OSError, SyntaxError, ValueError), tokenize.open(filename) as file:
        return file.read()
    return "".join(linecache.getlines(filename))


def _nodes(text: str) -> Iterator[ast.AST]:
    with contextlib.suppress(SyntaxError, ValueError):
        yield from ast.walk(ast.parse(text))


def _require_unchanged(code: CodeType, text: str) -> None:
    """Code from a file that was saved since this process began must be what that file now gives."""
    if code.co_filename.startswith("<"):
        return
    try:
        # The process's start is known only to a second.
        if Path(code.co_filename).stat().st_mtime < psutil.Process().create_time() - 1.0:
            return
        waiting = [compile(text, code.co_filename, "exec", dont_inherit=True)]
    except OSError:
        return
    except SyntaxError:
        waiting = []
    if _rewritten_by_pytest(code):
        return
    while waiting:
        other = waiting.pop()
        if other.co_firstlineno == code.co_firstlineno and _gist(other) == _gist(code):
            return
        waiting += [inner for inner in other.co_consts if isinstance(inner, CodeType)]
    raise Unstorable(
        f"comes from {code.co_filename}, and that file has changed since it was loaded. Reload it"
    )


def _rewritten_by_pytest(code: CodeType) -> bool:
    inner = (const for const in code.co_consts if isinstance(const, CodeType))
    return "@pytest_ar" in code.co_names or any(map(_rewritten_by_pytest, inner))


def _gist(code: CodeType) -> list[Any]:
    return [code.co_code, code.co_names, code.co_varnames] + [
        _gist(const) if isinstance(const, CodeType) else const if const == const else "nan"
        for const in code.co_consts
    ]
