"""Live functions as stored text. Each is run from that text, and compared with the live one."""

import importlib
import linecache
import logging
import os
import random
import sys
import textwrap
import types
from pathlib import Path

import numpy as np
import pytest

from orbitbench.campaign import InputError
from orbitbench.campaign.inputs.functions import capture
from orbitbench.jobs.own_code import load_code, restoring_imports


@pytest.fixture
def cell(monkeypatch, tmp_path):
    """Runs text as a notebook does, and returns the `f` that is then defined."""
    main = types.ModuleType("__main__")
    main._ih = []
    monkeypatch.setitem(sys.modules, "__main__", main)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def run(text):
        text, name = textwrap.dedent(text), f"<cell {len(main._ih)}>"
        main._ih.append(text)
        monkeypatch.setitem(linecache.cache, name, (0, None, text.splitlines(True), name))
        exec(compile(text, name, "exec"), vars(main))
        return vars(main).get("f")

    yield run
    sys.modules.pop("tools", None)


def stored_result(function):
    with restoring_imports():
        return load_code(capture(function))(3)


CASES = {
    "constants": """
        import numpy as np, collections, fractions, re, os.path
        from pathlib import Path
        A = {"a": (1,), 2: [float("inf"), -0.0, b"x", 1j, None], "s": {"b", "a"}, "r": range(3)}
        B = np.asfortranarray(np.arange(6, dtype="f4").reshape(2, 3) / 7), np.float32(0.1)
        C, D = np.sqrt(np.arange(2000)), Path("data").absolute()
        E = collections.defaultdict(list, k=[1]), fractions.Fraction(1, 3), re.compile("a+")
        def f(x): return A[2], sorted(A["s"]), B, B[0].flags.f_contiguous, C.sum(), D, E, os.path.sep
    """,
    "closures": """
        k = 100
        def make(k, inner=abs):
            def scaled(x): return k * inner(x) if x < 5 else scaled(x - 1)
            return scaled
        a, b = make(2), make(3, make(5))
        def f(x): return a(x), b(x + 4), k
    """,
    "defaults that have changed since": """
        terms = [lambda x, n=n, *, m=-n: x**n + m for n in range(3)]
        n = 9
        one, two = (lambda x: x + 1), (lambda x: lambda y: x * y)
        twice = two(2)
        def f(x): return [t(x) for t in terms], one(x), two(x)(x), twice(x)
    """,
    "recursion and a table of functions": """
        def even(n): return n == 0 or TABLE["odd"](n - 1)
        def odd(n): return n != 0 and even(n - 1)
        def f(x): return TABLE["f"] is not None, even(x), odd(x)
        TABLE = {"odd": odd, "f": f}
    """,
    "decorators": """
        import functools, contextlib, numpy as np
        def times(k):
            def decorate(g):
                @functools.wraps(g)
                def wrapper(*a): return k * g(*a)
                return wrapper
            return decorate
        @functools.cache
        def fib(n): return n if n < 2 else fib(n - 1) + fib(n - 2)
        @contextlib.contextmanager
        def given(): yield 7
        each = np.vectorize(lambda x: x + 1)
        @times(2)
        def f(x):
            with given() as y: return fib(x + y) + int(each([1, 2]).sum())
    """,
    "numba": """
        import numba
        K = 2
        def slow(x): return K * x
        fast = numba.njit(slow)
        @numba.njit("f8(f8)")
        def f(x): return fast(x) + 1
    """,
    "classes": """
        import dataclasses, enum, collections, typing
        class Kind(enum.Enum):
            A = 1
        @dataclasses.dataclass(frozen=True)
        class Options:
            rate: float = 0.5
            kind: Kind = Kind.A
        class Base:
            SHIFT = 1
            def __call__(self, x): return x + self.SHIFT
        Pair = collections.namedtuple("Pair", "a b")
        class Row(typing.NamedTuple):
            a: int
        class Search(Base):
            def __init__(self): self.options, self.me, self.p = Options(0.25), self, Pair(1, Row(2))
            def __call__(self, x): return super().__call__(x) * self.me.options.rate, self.p, Options()
        Base.SHIFT = 5
        f = Search()
    """,
    "shared state": """
        import functools
        def make():
            log, count = [], 0
            def add(x): log.append(x)
            def total(x, y):
                nonlocal count
                count += 1; add(x); add(y)
                return sum(log) + count
            return total
        f = functools.partial(make(), y=4)
    """,
    "libraries": """
        import scipy.special, pandas as pd, numpy as np
        from numpy.random import seed, uniform
        from scipy.special import erf
        from scipy.interpolate import CubicSpline
        from math import sqrt as root
        TABLE, SPLINE = pd.DataFrame({"a": [1.5, 2], "b": ["x", "y"]}), CubicSpline([0, 1, 4], [0, 1, 0])
        def f(x):
            seed(1)
            drawn = uniform(), np.random.rand()
            return drawn, erf(x), scipy.special.j0(x), root(x), TABLE.to_dict(), SPLINE(x)
    """,
    "what a pool would send": """
        import pickle, functools, operator
        def g(x): return functools.reduce(operator.add, [x, x])
        class C: pass
        JOBS = [g, C(), functools.reduce, functools.partial(operator.neg)]
        def f(x): return pickle.loads(pickle.dumps(JOBS))[0](x)
    """,
    "a name that was given to another since": """
        def g(x): return g(x) + 1
        f = g
        def g(x): return 10 * x
    """,
}


@pytest.mark.parametrize("case", CASES)
def test_the_stored_function_does_what_the_live_one_does(cell, case):
    function = cell(CASES[case])
    text = capture(function).texts
    assert capture(cell(CASES[case])).texts == text
    function = cell(CASES[case])
    assert repr(stored_result(function)) == repr(function(3))


def test_only_what_a_function_reaches_is_an_edit(cell):
    cell("K = 2\ndef helper(x): return K * x\ndef make(c): return lambda x: helper(x) + c")
    text = capture(cell("f = make(1)")).texts
    assert capture(cell("other = 1\ndef unrelated(): pass\nc = 5\nf = make(1)")).texts == text
    assert capture(cell("\n\ndef helper(x):\n    return K * x  # the same")).texts == text
    for edit in "f = make(2)", "K = 2.0", "def helper(x): return K + x":
        before, text = text, capture(cell(edit)).texts
        assert text != before


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "import threading\nL = threading.Lock()\ndef g(): L\ndef f(x): g()",
            "g → L, which holds a lock",
        ),
        ("import numpy\nR = numpy.random.default_rng()\ndef f(x): R", "R, which is a random gen"),
        ("exec('def f(x): pass')", "no source text"),
        ("import numpy\nBIG = numpy.ones(10**6)\ndef f(x): BIG", "with BIG, it reaches more than"),
        ("A = []\nA.append(A)\ndef f(x): A", "hold each other"),
        ("import __main__ as m\ndef f(x): m", "cannot import"),
    ],
)
def test_what_cannot_be_stored_is_named(cell, text, words):
    with pytest.raises(InputError, match=f"the function f cannot be stored: .*{words}"):
        capture(cell(text))


def test_a_module_of_the_users_is_stored_and_can_still_be_reloaded(cell, tmp_path):
    (file := tmp_path / "tools.py").write_text("K = 2\ndef scale(x): return K * x\n")
    function = cell("import tools\ndef f(x): return tools.scale(x)")
    tools = sys.modules["tools"]
    assert capture(function).texts["tools"] == file.read_text()
    assert stored_result(function) == stored_result(tools.scale) == 6
    file.write_text("K = 2\ndef scale(x): return K * x * x\n")
    for stale in function, tools.scale:
        with pytest.raises(InputError, match="has changed since it was loaded"):
            capture(stale)
    importlib.reload(tools)
    assert stored_result(function) == 18
    tools.K = 3
    assert stored_result(tools.scale) == 27
    with pytest.raises(InputError, match=r"tools.scale → K, which is 3 here but 2"):
        capture(function)


def test_a_function_inside_a_function_of_a_file():
    weights = np.array([1.0, 2.0])
    assert stored_result(lambda x: np.dot(weights, [x, x])) == 9.0


V = "class V:\n    m = [1.0]\n    def get(self, k=1): return k * sum(self.m)\n"
USE = "\ndef f(x): return V().get() + x"
CORRECTED = {
    "appended": V + "V.m.append(6.0)" + USE,
    "rebound": V + "V.m = (2, 3)" + USE,
    "added": V + "V.extra = 4\ndef f(x): return V.extra",
    "deleted": V + "del V.m\ndef f(x): return hasattr(V, 'm')",
    "by a computed name": V + "V.m.append(2)\nN = 'M'\ndef f(x): return getattr(V, N.lower())",
    "inherited": V + "class W(V): pass\nV.m.append(2)\ndef f(x): return W().get()",
    "shadowed": V + "class W(V): pass\nW.m = [8]\ndef f(x): return W().get(), V().get()",
    "through an instance": V + "v = V()\nv.m.append(2)\nf = v.get",
    "another method": V + "V.get = lambda self: 40" + USE,
    "another static method": V + "V.get = staticmethod(lambda: 40)" + USE,
    "a new property": V + "V.p = property(lambda self: 5)\ndef f(x): return V().p",
    "by a method that is not called": """
        class V:
            m = []
            @classmethod
            def add(cls, x): cls.m.append(x)
        V.add(2)
        def f(x): return sum(V.m)
    """,
    "copied by the constructor": """
        class V:
            m = [1]
            def __init__(self): self.m = list(self.m)
        V.m.append(2)
        def f(x): return V().m
    """,
    "an array and a table": """
        import numpy as np
        class V:
            w, t = np.ones(3), {"a": {"b": 1}, "s": {1}}
        V.w[1] = -0.0; V.t["a"]["b"] = 1.0; V.t["s"].add(2)
        def f(x): return V.w, V.t
    """,
    "a nested class": """
        class V:
            class Inner:
                m = [1]
        V.Inner.m.append(2)
        def f(x): return V.Inner.m
    """,
    "a global that has changed since": """
        K = 1
        class V:
            m = [K]
            def get(self, k=K, *, j=K): return k, j, self.m
        K = 2
        def f(x): return V().get(), K
    """,
    "drawn in the class": """
        import random
        class V:
            m = [random.random()]
        def f(x): return V.m
    """,
    "a dataclass's default": """
        import dataclasses
        @dataclasses.dataclass
        class V:
            rate: float = 0.5
        V.rate = 0.7
        def f(x): return V().rate, V.rate
    """,
    "a class in a class's table": """
        class W:
            m = [1]
        class V:
            kinds = []
        V.kinds.append(W); W.m.append(2)
        def f(x): return V.kinds[0].m
    """,
    "on a wrapped function": """
        import functools
        @functools.cache
        def g(x): return g.scale * x
        g.scale = 4
        def f(x): return g(x)
    """,
    "a register of subclasses": """
        class V:
            names = []
            def __init_subclass__(cls): V.names.append(cls.__name__)
        class A(V): pass
        def f(x): return V.names
    """,
    "one list by two ways": """
        B = [1]; A = {"b": B}
        def f(x):
            B.append(x)
            return sum(A["b"])
    """,
    "one list, changed through others": """
        row = [0]; A = [row, row]
        def put(into, x): into[0] = x
        def f(x):
            first = A[0]
            put(first, x)
            return A
    """,
}


@pytest.mark.parametrize("case", CORRECTED)
def test_what_changed_after_its_definition_is_stored_as_it_is_now(cell, case):
    function = cell(CORRECTED[case])
    assert capture(function) == capture(function)
    assert repr(stored_result(function)) == repr(function(3))


TOOLS = """
    import dataclasses, enum, functools, logging, threading, time
    import numpy as np
    K, TABLE, W, UNUSED = 2, [1], np.ones(2), []
    CALLS, LOG, CACHE, LAZY, STATS = 0, [], {}, None, {"calls": 0, "scale": 1}
    START = time.time()
    LOCK, LOGGER, RNG = threading.Lock(), logging.getLogger("tools"), np.random.default_rng(0)
    class Kind(enum.Enum):
        A = 1
    @dataclasses.dataclass
    class Options:
        rate: float = 1.0
        masses = [1]
        @functools.cached_property
        def one(self): return 1
    OPTIONS = Options()
    def configure(k):
        global K
        K = k
    def is_a(kind): return kind is Kind.A
    def grow(x): TABLE.append(x)
    @functools.cache
    def twice(x): return 2 * x
    def cost(x):
        global CALLS
        with LOCK:
            CALLS += 1; STATS["calls"] += 1; LOG.append(x); LOGGER.debug("%s", x)
        return K * sum(TABLE) * W.sum() * OPTIONS.rate * OPTIONS.one * sum(Options.masses) * twice(x)
    def scaled(x):
        STATS["calls"] += 1
        return STATS["scale"] * x
    def cached(x):
        global LAZY
        if LAZY is None: LAZY = [5]
        if x not in CACHE: CACHE[x] = LAZY[0] * x
        return CACHE[x] + (time.time() < START) + (RNG.random() > 1)
"""


@pytest.fixture
def tools(cell, tmp_path):
    (file := tmp_path / "tools.py").write_text(textwrap.dedent(TOOLS))
    cell("import tools\ndef f(x): return tools.cost(x)")
    return file


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ("tools.TABLE.append(2)", r"TABLE, which is \[1, 2\] here but \[1\]"),
        ("tools.K = 3", "K, which is 3 here but 2"),
        ("tools.configure(3)", "K, which is 3"),
        ("tools.W[0] = 2", "W, which"),
        ("tools.OPTIONS.rate = 2.0", r"OPTIONS\.rate, which"),
        ("tools.Options.masses.append(2)", "masses, which"),
        ("tools.cost = lambda x: 1", r"tools\.cost, which is another function"),
        ("tools.STATS['scale'] = 2\ndef f(x): return tools.scaled(x)", r"STATS\['scale'\], which"),
        ("tools.NEW = 1\ndef f(x): return tools.NEW", r"tools\.NEW, which is 1 here but absent"),
        ("tools.grow(2)\ndef f(x):\n from tools import TABLE\n return TABLE", "TABLE, which"),
        ("tools.grow(2)\nfrom tools import cost\ndef f(x): return cost(x)", "cost → TABLE, which"),
        ("tools.grow(2)\nf = tools.cost", "TABLE, which"),
    ],
)
def test_a_module_that_is_not_what_its_file_gives_is_refused(cell, tools, change, name):
    with pytest.raises(InputError, match=f"cannot be stored: .*{name}.*reload the module"):
        capture(cell(change))


def test_a_table_that_was_edited_in_its_file_since_the_import_is_refused(cell, tools):
    tools.write_text(tools.read_text().replace("2, [1],", "2, [4],"))
    with pytest.raises(InputError, match=r"TABLE\[0\], which is 1 here but 4"):
        capture(cell(""))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "import numpy\nA = numpy.zeros(3); B = A[:1]\ndef f(x):\n A[0] = x\n return B[0]",
            "B, which shares its memory with A",
        ),
        (
            "from tools import TABLE\ndef f(x):\n tools.grow(x)\n return sum(TABLE)",
            "TABLE, which is the same object as",
        ),
        (
            "import numba\nK = 2\n@numba.njit\ndef g(x): return K * x\ng(1)\nK = 3\ndef f(x): g(x)",
            "g, which numba compiled with an earlier value of K",
        ),
        (
            "import enum\nK = [1]\nclass E(enum.Enum):\n A = K[0] * 1, 2\nK = [2]\ndef f(x): E.A",
            r"E\.A",
        ),
        (V + "import threading\nV.m = threading.Lock()" + USE, r"V\.m, which holds a lock"),
    ],
)
def test_what_no_text_can_put_right_is_named(cell, tools, text, words):
    with pytest.raises(InputError, match=f"the function f cannot be stored: .*{words}"):
        capture(cell(text))


@pytest.mark.parametrize(
    ("text", "noted"),
    [
        ("tools.UNUSED.append(1)", []),
        ("tools.UNUSED.append(1)\ndef f(x): return getattr(tools, 'K')", []),
        ("def f(x): return tools.cached(x)", ["CACHE", "LAZY", "RNG", "START"]),
        ("class V:\n log = []\ndef f(x):\n V.log.append(x)\n V.last = x", []),
        ("class V:\n memo = {}\ndef f(x): return V.memo.setdefault(x, x)", ["V.memo"]),
        (
            "class V:\n def g(self, x, memo={}): return memo.setdefault(x, x)\nf = V().g",
            ["__defaults__"],
        ),
    ],
)
def test_counters_logs_and_caches_are_no_edit(cell, tools, capsys, text, noted):
    function = cell(text)
    code = capture(function)
    capsys.readouterr()
    result = function(3)
    assert capture(function) == code
    said = "".join(capsys.readouterr())
    assert bool(said) == bool(noted)
    assert all(name in said for name in noted)
    assert stored_result(function) == result


def test_what_cannot_matter_leaves_the_text_as_releases_wrote_it(cell):
    function = cell("B = [1]; A = [B]\nclass V:\n m = []\nV.m.append(1)\ndef f(x): return A, B, V")
    assert next(iter(capture(function).texts.values())) == (
        "from __future__ import annotations\n\nA = [[1]]\n\nB = [1]\n\nclass V:\n    m = []\n\n"
        "def f(x):\n    return (A, B, V)\n"
    )


def test_a_module_is_checked_while_a_familys_copy_stands_in_for_it(cell, tools):
    family = cell("def f(x): return tools.twice(x)")
    kinds = cell("from tools import Kind\ndef f(x): return tools.is_a(Kind.A)")
    late = cell("tools.grow(2)\ndef f(x):\n import tools\n return tools.TABLE")
    with restoring_imports():
        load_code(capture(family))
        with pytest.raises(InputError, match=r"tools\.TABLE, which"):
            capture(late)
        assert load_code(capture(kinds))(3) is True


def test_checking_leaves_the_process_as_it_was(cell, tmp_path, capsys, monkeypatch):
    (tmp_path / "tools.py").write_text(
        "import logging, os, random, sys, numpy\nK = 1\n"
        "if os.environ.get('AGAIN'):\n"
        " print('loaded'); random.seed(1); numpy.random.seed(1); os.chdir('..')\n"
        " os.environ['AGAIN'] = 'so'; sys.path.append('x')\n"
        " logging.getLogger().addHandler(logging.NullHandler())\n"
    )
    function = cell("import tools\ndef f(x): return tools.K")
    monkeypatch.setenv("AGAIN", "yes")

    def state():
        generators = random.getstate(), np.random.get_state()[1].tolist()
        imports = sys.modules["tools"], sys.path[:], sys.meta_path[:]
        return generators, imports, Path.cwd(), os.environ["AGAIN"], logging.root.handlers[:]

    before = state()
    capture(function)
    assert state() == before
    assert capsys.readouterr().out == ""


def test_a_public_class_is_stored_by_its_public_name_also_before_that_was_used(monkeypatch):
    from orbitbench import core
    from orbitbench.campaign.inputs.functions.places import import_path
    from orbitbench.core.problems.own.box import BoxProblem as Box

    monkeypatch.delitem(vars(core), "BoxProblem", raising=False)
    assert import_path(Box, Box.__module__, "BoxProblem") == ("orbitbench.core", "BoxProblem")
