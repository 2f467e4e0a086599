"""Is the stored function the live one? Loads the text, and judges each difference."""

import ast
import importlib
import inspect
import itertools
import sys
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import ir

from orbitbench.campaign.inputs.functions import definitions
from orbitbench.campaign.inputs.functions.comparison import Comparison, Mismatch, Pair
from orbitbench.campaign.inputs.functions.definitions import SCALARS, Unstorable
from orbitbench.campaign.inputs.functions.rebuilding import displaced_modules, fresh_imports
from orbitbench.campaign.inputs.functions.uses import Uses
from orbitbench.core.model.entries import Code
from orbitbench.core.model.errors import one_line


def check(function: Any, code: Code) -> tuple[list[Mismatch], list[str]]:
    """The faults, and the names of the working state that the stored function starts afresh.

    Working state is what the function itself changes and reads, such as a cache. What it only
    writes to, such as a counter or a log, cannot alter a result and is passed over.
    """
    live = sys.modules | displaced_modules()
    modules = {name: m for name in code.sources if name != code.module and (m := live.get(name))}
    with fresh_imports(code):
        try:
            stored = getattr(importlib.import_module(code.module), code.attribute)
            found = Comparison(function, stored, modules)
        except Unstorable:
            raise
        except (Exception, SystemExit) as error:
            raise Unstorable(
                f"cannot be rebuilt from its text, which raised {one_line(error)}"
            ) from None
        for pair in found.compiled:
            _require_compiled_as_is(pair)
    differences = [*found.differences, *_overlaps(found.arrays)]
    if not differences:
        return [], []
    uses = _uses(found, code)
    faults, afresh = list[Mismatch](), dict[str, None]()
    for difference in differences:
        ways = _ways(difference.pair, found)
        if difference.twin:
            ways += _ways(difference.twin, found)
        names = {name for way in ways for name, _, _ in way}
        read = found.by_any_name or bool(names & uses.reads)
        if difference.twin:
            by_identity = isinstance(value := difference.pair.live, type) or type(value) is object
            if by_identity or (read and _changes_within(difference, ways, uses)):
                faults.append(difference)
        elif difference.drawn_from:
            afresh[difference.pair.name] = None
        elif (holder := _working_state(difference, ways, uses)) is None:
            faults.append(difference)
        elif found.by_any_name or holder[0] in uses.reads:
            afresh[holder[1].name] = None
    return faults, list(afresh)


Way = list[tuple[str, Pair, Any]]  # each name that holds a value, its pair, and the key after it


def _ways(pair: Pair, found: Comparison) -> list[Way]:
    """The names under which code gets at a value, since the last function, class or module."""
    ways, pairs = [], pair.way()
    others = {id(p): index for index, p in enumerate(pairs)}
    detours = [
        again.way() + pairs[others[id(first)] + 1 :]
        for first, again in found.repeats
        if id(first) in others and not isinstance(first.live, FunctionType | type | ModuleType)
    ]
    for steps in [pairs, *detours]:
        way: Way = []
        for step, after in itertools.pairwise([*steps, None]):
            assert step is not None
            owner = step.parent and step.parent.live
            if isinstance(owner, FunctionType | type | ModuleType):
                way = []
            key = after.key if after and after.step == "item" else None
            if step.key in ("__defaults__", "__kwdefaults__") and isinstance(owner, FunctionType):
                if after and after.step == "item":
                    names = inspect.getargs(owner.__code__).args[: owner.__code__.co_argcount]
                    name = key if type(key) is str else names[after.key - len(step.live)]
                    way.append((name, after, None))
            elif step.step in ("name", "attribute"):
                way.append((step.key, step, key))
        ways.append(way)
    return ways


def _working_state(difference: Mismatch, ways: list[Way], uses: Uses) -> tuple[str, Pair] | None:
    """The holder through which the function's own code may have made this difference."""
    for name, pair, key in itertools.chain(*ways):
        on_instance = pair.parent and not isinstance(pair.parent.live, type | ModuleType)
        for write in uses.writes:
            fits = {
                "binds": True,
                "binds on self": on_instance and pair.step == "attribute",
                "adds": difference.grown,
                "changes": write.key in (None, key),
            }
            if name == write.name and fits[write.how]:
                return name, pair
    return None


def _changes_within(difference: Mismatch, ways: list[Way], uses: Uses) -> bool:
    """Whether the code changes an object that is shared. If not, a copy does as well."""
    names = {name for way in ways for name, _, _ in way}
    attributes = getattr(difference.pair.live, "__dict__", {})
    return any(
        write.name in attributes or (write.name in names and write.how in ("adds", "changes"))
        for write in uses.writes
    )


def _uses(found: Comparison, code: Code) -> Uses:
    uses = Uses()
    for source in code.sources.values():
        uses.add_clocks(ast.parse(source.text))
    for node, called in found.sources:
        uses.add(node, called)
    uses.finish()
    return uses


def _overlaps(arrays: list[Pair]) -> Iterator[Mismatch]:
    """A view and its base are stored as two arrays."""
    groups: dict[int, list[Pair]] = {}
    for pair in arrays:
        base = pair.live if pair.live.base is None else pair.live.base
        groups.setdefault(id(base), []).append(pair)
    for first, *others in groups.values():
        for pair in others:
            shared = (
                np.may_share_memory(getattr(first, side), getattr(pair, side))
                for side in ("live", "stored")
            )
            if first.live is not pair.live and next(shared) and not next(shared):
                reason = f"shares its memory with {first.name} here, but not once stored"
                yield Mismatch(pair, reason, twin=first)


def _require_compiled_as_is(pair: Pair) -> None:
    """numba keeps the values that globals had when it compiled, and a worker compiles anew."""
    function = pair.live.py_func
    for compiled in pair.live.overloads.values():
        blocks = getattr(compiled.type_annotation, "blocks", {})  # none if it came from a cache
        for statement in (s for block in blocks.values() for s in block.body):
            used = getattr(statement, "value", None)
            if not isinstance(used, ir.Global) or used.name not in function.__code__.co_names:
                continue
            then, now = used.value, function.__globals__.get(used.name, used.value)
            if then is now or not isinstance(
                then, (*SCALARS, tuple, np.generic, np.ndarray, type(pair.live))
            ):
                continue
            if callable(then):
                same = callable(now) and definitions.same_code(
                    then.py_func, getattr(now, "py_func", then.py_func)
                )
            else:
                same = not Comparison(then, now, {}).differences
            if not same:
                error = Unstorable(
                    f"numba compiled with an earlier value of {used.name}. Define it again, or "
                    "call its recompile()"
                )
                error.route = ["", *pair.route]
                raise error
