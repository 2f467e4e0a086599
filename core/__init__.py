"""Orbit mechanics, problems and algorithms, with no files, tables or clusters."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from orbitbench.core.algorithms.peers.adapters import as_pygmo, as_pymoo
    from orbitbench.core.model.errors import InputError
    from orbitbench.core.model.problem import Evaluation, Problem
    from orbitbench.core.problems.own.box import BoxProblem
    from orbitbench.core.problems.own.libraries import from_pygmo, from_pymoo
    from orbitbench.core.problems.own.simulator import simulator
    from orbitbench.core.search.meter import Meter

__all__ = [
    "BoxProblem",
    "Evaluation",
    "InputError",
    "Meter",
    "Problem",
    "as_pygmo",
    "as_pymoo",
    "from_pygmo",
    "from_pymoo",
    "simulator",
]

# Loaded on first use, so that a process which computes nothing need not wait for numba.
_HOMES = {
    "algorithms.peers.adapters": ("as_pygmo", "as_pymoo"),
    "model.errors": ("InputError",),
    "model.problem": ("Evaluation", "Problem"),
    "problems.own.box": ("BoxProblem",),
    "problems.own.libraries": ("from_pygmo", "from_pymoo"),
    "problems.own.simulator": ("simulator",),
    "search.meter": ("Meter",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            # Kept, since stored code names a class by the public module that holds it.
            found = getattr(importlib.import_module(f"{__name__}.{home}"), name)
            return globals().setdefault(name, found)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
