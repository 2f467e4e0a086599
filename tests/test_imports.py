"""No module imports itself by way of others, not even late or only for its type hints.

Import-linter's `acyclic_siblings` would miss a circle through a package's own `__init__.py`.
"""

import grimp
import numpy as np
from scipy.sparse.csgraph import connected_components

PACKAGES = "orbitbench.campaign", "orbitbench.core", "orbitbench.jobs"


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
