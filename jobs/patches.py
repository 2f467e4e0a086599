"""Finds the names in libraries that own code may replace, by reading its text."""

import ast
import functools
import sys
from collections.abc import Iterable

from orbitbench.jobs.process_state import Setting, attribute

_REPLACERS = {"setattr", "delattr", "patch", "object"}  # the last two are `unittest.mock`'s


def patchable(texts: Iterable[str], own_modules: set[str]) -> list[Setting]:
    """Those that the texts assign to on anything, in the loaded libraries that they name."""
    names, packages = set[str](), {"orbitbench", "builtins"}
    for text in texts:
        assigned, imported = _read(text)
        names |= assigned
        packages |= imported
    owners: dict[int, object] = {}
    for name, module in list(sys.modules.items()) if names else ():
        if name.partition(".")[0] in packages and name not in own_modules and module is not None:
            values = list(vars(module).values())
            owners |= {
                id(v): v for v in (module, *values) if v is module or type in type(v).__mro__
            }
    return [attribute(owner, name) for owner in owners.values() for name in names & {*vars(owner)}]


@functools.cache
def _read(text: str) -> tuple[set[str], set[str]]:
    assigned, imported = set[str](), set[str]()
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Load):
            if getattr(node.value, "id", "") != "self":
                assigned.add(node.attr)
        elif isinstance(node, ast.Call):
            if getattr(node.func, "id", getattr(node.func, "attr", "")) in _REPLACERS:
                words = [a.value for a in node.args[:2] if isinstance(a, ast.Constant)]
                assigned |= {str(word).rpartition(".")[2] for word in words}
        elif isinstance(node, ast.Import):
            imported |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            imported.add((node.module or "").partition(".")[0])
    return assigned - {"__name__", "__doc__", "__module__", "__qualname__"}, imported
