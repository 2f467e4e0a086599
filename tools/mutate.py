"""Mutation testing: make one small change to the source at a time, and see whether a test fails.

    python tools/mutate.py core/search/meter.py campaign/analysis --tests tests/core/test_meter.py ...

No file is changed, so nothing is compiled again. The tests run once, to find the lines that each
reaches. Each mutant is then a fork that swaps code in memory and runs the tests that reach its
line, quickest first. A test that starts another Python does not see the mutant. Class attributes,
annotations, decorators and f-strings are not mutated. Further options, such as -k, go to pytest.
"""

import argparse
import ast
import collections
import contextlib
import gc
import importlib
import os
import random
import signal
import sys
import time
from pathlib import Path
from types import CodeType, FunctionType

import numba
import pytest
from _pytest.runner import runtestprotocol

from orbitbench.core.fast import jit
from orbitbench.core.fast.cache import KernelCache
from orbitbench.core.fast.random import STEP, uniform_pair

ROOT = Path(__file__).resolve().parents[1]


def both_ways(*pairs):
    return dict(pairs) | {second: first for first, second in pairs}


OPERATORS = both_ways(
    (ast.Add, ast.Sub), (ast.Mult, ast.Div), (ast.BitAnd, ast.BitOr), (ast.And, ast.Or)
) | {ast.FloorDiv: ast.Mult, ast.Mod: ast.FloorDiv, ast.Pow: ast.Mult}
OPPOSITES = both_ways(
    *[(ast.Lt, ast.GtE), (ast.Gt, ast.LtE), (ast.Eq, ast.NotEq)],
    *[(ast.Is, ast.IsNot), (ast.In, ast.NotIn)],
)
BOUNDARIES = both_ways((ast.Lt, ast.LtE), (ast.Gt, ast.GtE))
NAMES = both_ways(
    *[(f"{p}min", f"{p}max") for p in ("", "arg", "idx", "nan", "f", "cum")],
    *[("minimum", "maximum"), ("any", "all"), ("floor", "ceil"), ("mean", "median")],
)


def changes(node):
    """Each as a field of the node and its new value."""
    match node:
        case ast.BinOp(op=op) | ast.AugAssign(op=op) | ast.BoolOp(op=op) if type(op) in OPERATORS:
            yield "op", OPERATORS[type(op)]()
        case ast.Compare(ops=ops):
            for k, op in enumerate(ops):
                for table in OPPOSITES, BOUNDARIES:
                    if type(op) in table:
                        yield "ops", [*ops[:k], table[type(op)](), *ops[k + 1 :]]
        case ast.UnaryOp(op=op, operand=operand):
            yield "operand", ast.copy_location(ast.UnaryOp(op, operand), node)
        case ast.Constant(value=bool(value)):
            yield "value", not value
        case ast.Constant(value=int(value)):
            yield "value", value + 1
        case ast.Constant(value=float(value)):
            yield "value", 2 * value or 1.0
        case ast.Name(id=name, ctx=ast.Load()) if name in ("min", "max", "any", "all"):
            yield "id", NAMES[name]
        case ast.Attribute(attr=name) if name in NAMES:
            yield "attr", NAMES[name]


def sites(node, statement=None, owner=None):
    """Nodes, with the statement around each, and what must be evaluated again if that is no body."""
    if isinstance(node, ast.JoinedStr | ast.Assert | ast.arg):
        return
    if isinstance(node, ast.Module | ast.ClassDef):
        for child in node.body:
            if isinstance(child, ast.FunctionDef | ast.ClassDef):
                yield from sites(child)
            elif isinstance(child, ast.Assign | ast.AnnAssign) and isinstance(node, ast.Module):
                yield from sites(child, child, child)
    elif isinstance(node, ast.FunctionDef):
        for default in filter(None, node.args.defaults + node.args.kw_defaults):
            yield from sites(default, statement or node, None if statement else node)
        for child in node.body:
            yield from sites(child)
    else:
        statement = node if isinstance(node, ast.stmt) else statement
        yield node, statement, owner
        for child in ast.iter_child_nodes(node):
            if child is not getattr(node, "annotation", None):
                yield from sites(child, statement, owner)


def codes(code):
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes(constant)


def rebind(name, old, new):
    """In every module that has imported it."""
    for module in list(sys.modules.values()):
        names = getattr(module, "__dict__", {})
        if name in names and names[name] is old:
            names[name] = new


class Source:
    def __init__(self, path):
        self.name = path.resolve().relative_to(ROOT)
        parts = [part for part in self.name.with_suffix("").parts if part != "__init__"]
        self.module = importlib.import_module(".".join(["orbitbench", *parts]))
        self.file, self.names = self.module.__file__, vars(self.module)
        if not path.samefile(self.file):
            sys.exit(f"Python imports {self.file}, not {path}")
        self.tree = ast.parse(path.read_text())
        self.original = self.compiled()
        self.kernels = {k: v for k, v in self.names.items() if isinstance(v, jit.Kernel)}
        self.functions = []

    def compiled(self):
        return list(codes(compile(self.tree, self.file, "exec", dont_inherit=True)))

    def interpret(self):
        for name, kernel in self.kernels.items():
            rebind(name, kernel, kernel.py_func)
        # None of these works in plain Python as it does in a kernel.
        self.names |= {"use_wide_vectors": lambda: None, "uniform_pair": compiled_pair}
        self.names["prefetch"] = lambda *_: None
        if "pair_of" in self.names:
            self.names |= {
                "STEP": int(STEP),
                "counter_at": lambda key, position: int(key) + int(position) * int(STEP),
                "pair_of": lambda counter: compiled_pair((counter + 2**63) % 2**64 - 2**63, 0),
            }

    def is_compiled(self, line):
        return any(
            node.lineno <= line <= node.end_lineno
            for node in self.tree.body
            if {"kernel", "inline"} & set(map(ast.unparse, getattr(node, "decorator_list", [])))
        )

    def forget(self):
        for value in list(self.names.values()):
            if hasattr(value, "cache_clear"):
                value.cache_clear()

    def value(self, node):
        return eval(compile(ast.Expression(node), self.file, "eval"), self.names)

    def install(self, owner):
        """Make the running program follow the tree."""
        if owner is None:
            swaps = dict(zip(self.original, self.compiled(), strict=True))
            for function in self.functions:
                function.__code__ = swaps.get(function.__code__, function.__code__)
        elif isinstance(owner, ast.FunctionDef):
            first, args = min(n.lineno for n in [owner, *owner.decorator_list]), owner.args
            named = zip(args.kwonlyargs, args.kw_defaults, strict=True)
            keywords = {arg.arg: self.value(default) for arg, default in named if default}
            for function in self.functions:
                if (function.__code__.co_firstlineno, function.__name__) == (first, owner.name):
                    function.__defaults__ = tuple(map(self.value, args.defaults))
                    function.__kwdefaults__ = keywords
        else:
            before = dict(self.names)
            exec(compile(ast.Module([owner], []), self.file, "exec"), self.names)
            for name, old in before.items():
                if self.names[name] is not old:
                    rebind(name, old, self.names[name])


compiled_pair = numba.njit(**jit._OPTIONS)(lambda key, position: uniform_pair(key, position))


class Mutation:
    """A pytest plugin, which takes over the loop over the tests."""

    def __init__(self, sources, options, out):
        self.sources, self.options, self.out = sources, options, out
        self.reached, self.seconds, self.forked = collections.defaultdict(set), {}, False

    def say(self, text):
        print(text, file=self.out, flush=True)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call):
        if self.forked and call.excinfo:
            os._exit(1)

    def survey(self, items):
        """Run each test on the true source, for its time and the lines that it reaches."""
        files, lines = {source.file for source in self.sources}, set()

        def trace(frame, event, _):
            if frame.f_code.co_filename in files:
                lines.add((frame.f_code.co_filename, frame.f_lineno))
                return trace

        shared = collections.defaultdict(set)  # a fixture's lines count for all who may use it
        for item, following in zip(items, [*items[1:], None], strict=True):
            for source in self.sources:
                source.forget()
            lines.clear()
            began = time.process_time()
            sys.settrace(trace)
            reports = runtestprotocol(item, log=False, nextitem=following)
            sys.settrace(None)
            if failures := [report.longreprtext for report in reports if report.failed]:
                pytest.exit(f"{item.nodeid} fails with no mutant:\n{failures[0]}", 1)
            if all(report.passed for report in reports):
                self.seconds[item] = time.process_time() - began
                for name, (*_, fixture) in item._fixtureinfo.name2fixturedefs.items():
                    if fixture.scope != "function":
                        lines |= shared.setdefault((item.path, name), set(lines))
                for file, line in lines:
                    self.reached[file, line].add(item)
                    self.reached[file].add(item)

    def survives(self, source, owner, items):
        items = sorted(items, key=lambda item: (self.seconds[item], item.nodeid))
        if child := os.fork():
            status = os.waitpid(child, 0)[1]
            with contextlib.suppress(ProcessLookupError):
                os.killpg(child, signal.SIGKILL)  # whatever its tests left running
            return status == 0
        try:
            os.setsid()
            self.forked = True
            KernelCache.save_overload = lambda *_: None  # a mutant must never reach the disk
            source.install(owner)
            for each in self.sources:
                each.forget()
            for item, following in zip(items, [*items[1:], None], strict=True):
                allowed = self.options.patience + 3 * self.seconds[item]
                signal.setitimer(signal.ITIMER_PROF, allowed)
                signal.alarm(60 + int(10 * allowed))
                runtestprotocol(item, log=False, nextitem=following)
            os._exit(0)
        finally:
            os._exit(1)

    def mutate(self, source):
        counts, draw = collections.Counter(), random.Random(0)
        idle = set(self.seconds).difference(*(self.reached[each.file] for each in self.sources))
        for node, statement, owner in list(sites(source.tree)):
            span = range(statement.lineno, statement.end_lineno + 1)
            reaching = [self.reached[source.file, line] for line in span]
            items = set().union(*reaching)
            if owner:  # a test may read a constant or a default without running a line
                items = (self.reached[source.file] | idle) or set(self.seconds)
            for field, new in list(changes(node)):
                if draw.random() >= self.options.share:
                    continue
                if not self.options.kernels and source.is_compiled(node.lineno):
                    counts["left out as compiled"] += 1
                    continue
                old, before = getattr(node, field), ast.unparse(node)
                setattr(node, field, new)
                fate = "unreached"
                if items:
                    fate = "survived" if self.survives(source, owner, items) else "killed"
                if fate != "killed":
                    place = f"{source.name}:{node.lineno}:{node.col_offset + 1}"
                    self.say(f"{place}: {fate}: {before}  ->  {ast.unparse(node)}")
                setattr(node, field, old)
                counts.update(["mutants", fate])
        return counts

    def pytest_runtestloop(self, session):
        if session.testsfailed or not session.items:
            pytest.exit("the tests could not be collected", 1)
        if self.options.kernels:
            compiled_pair(0, 0)
            for source in self.sources:
                source.interpret()
        self.survey(session.items)
        functions = [thing for thing in gc.get_objects() if type(thing) is FunctionType]
        gc.freeze()
        if not self.survives(self.sources[0], None, self.seconds):
            pytest.exit("the tests fail in a fork with no mutant: try more --patience", 1)
        table = {}
        for source in self.sources:
            source.functions = [f for f in functions if f.__code__.co_filename == source.file]
            table[source.name] = self.mutate(source)
        table["all"] = sum(table.values(), collections.Counter())
        fates = "mutants", "killed", "survived", "unreached", "left out as compiled"
        for name, counts in table.items():
            self.say(f"{name}: " + ", ".join(f"{counts[fate]} {fate}" for fate in fates))
        return True


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("sources", nargs="+", type=Path, help="source files or folders")
    add("--tests", nargs="+", required=True, help="test files or folders")
    add("--kernels", action="store_true", help="mutate kernels too, running them as plain Python")
    add("--share", type=float, default=1.0, help="try a seeded sample: this share of the mutants")
    add("--patience", type=float, default=1.0, help="seconds for a test, beyond thrice its usual")
    options, rest = parser.parse_known_args()
    if missing := [str(path) for path in options.sources if not path.exists()]:
        parser.error(f"not found: {', '.join(missing)}")
    paths = [p for s in options.sources for p in (sorted(s.rglob("*.py")) if s.is_dir() else [s])]
    with os.fdopen(os.dup(1), "w") as out:  # pytest captures the usual one
        plugin = Mutation(list(map(Source, paths)), options, out)
        quiet = ["-qq", "--disable-warnings", "-p", "no:cacheprovider"]
        return pytest.main([*options.tests, *quiet, *rest], plugins=[plugin])


if __name__ == "__main__":
    sys.exit(main())
