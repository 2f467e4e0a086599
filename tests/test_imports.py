"""A command imports only what it needs, and no module imports itself by way of others.

That holds for late imports and type hints too. Import-linter's `acyclic_siblings` would miss a
circle through a package's own `__init__.py`.
"""

import subprocess
import sys

import grimp
import numpy as np
from scipy.sparse.csgraph import connected_components

from orbitbench.campaign.inputs.functions.places import import_path
from orbitbench.core import problems
from support import campaign_file, stored_here, write_toml

PACKAGES = "orbitbench.campaign", "orbitbench.core", "orbitbench.jobs"

SLOW = {"numba", "pandas", "pyarrow.compute", "scipy.optimize", "scipy.special", "matplotlib"}
SLOW |= {"dask", "rich", "orbitbench.core.algorithms", "orbitbench.core.problems.gtop"}
COMMAND = """
import atexit, sys
atexit.register(lambda: print(*sys.modules))
from orbitbench.campaign.cli import main
main()
"""


def imported_by(*arguments):
    command = [sys.executable, "-P", "-c", COMMAND, *map(str, arguments)]
    first, *_, modules = subprocess.check_output(command, text=True).splitlines()
    return first, set(modules.split())


def test_help_loads_no_numerical_library():
    said, modules = imported_by("--help")
    assert said.startswith("Usage: orbitbench")
    assert not modules & {*SLOW, "numpy", "pydantic", "importlib.metadata"}


def test_status_loads_nothing_that_computes_or_scores(tmp_path):
    single = stored_here(campaign_file(tmp_path, runs=1), tmp_path / "single")
    part = {"name": "a", "problem": {"family": "transfer"}, "budget": {"evaluations": 4}}
    file = write_toml(tmp_path / "p.toml", name="p", runs=1, algorithms=["nsga2"], parts=[part])
    for folder, start in (single, "4 of 4"), (stored_here(file, tmp_path / "p", False), "0 of"):
        said, modules = imported_by("status", folder)
        assert said.startswith(start)
        assert not modules & SLOW


def test_stored_code_names_a_family_alike_whether_or_not_it_has_been_asked_for(monkeypatch):
    family = problems.FAMILIES["gtop"]
    monkeypatch.delitem(vars(problems), "Gtop", raising=False)
    assert import_path(family, family.__module__, "Gtop") == ("orbitbench.core.problems", "Gtop")


def circles(*packages):
    """Each group of modules that all reach one another."""
    graph = grimp.build_graph(*packages, cache_dir=None)
    names = np.array(sorted(graph.modules))
    imports = [
        np.isin(names, [*graph.find_modules_directly_imported_by(n)]) for n in names.tolist()
    ]
    count, group = connected_components(np.array(imports), connection="strong")
    return [names[group == k].tolist() for k in range(count) if (group == k).sum() > 1]


def test_there_is_no_import_circle():
    assert circles(*PACKAGES) == []


def test_a_circle_of_late_imports_and_hints_through_a_package_is_found(tmp_path, monkeypatch):
    (tmp_path / "ring" / "deep").mkdir(parents=True)
    for name, text in {
        "__init__": "",
        "outside": "import ring.late",
        "late": "def late():\n    import ring.deep",
        "deep/__init__": "from . import hinted",
        "deep/hinted": "from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    import ring.late",
    }.items():
        (tmp_path / "ring" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    assert circles("ring") == [["ring.deep", "ring.deep.hinted", "ring.late"]]
