"""Finds families and algorithms by the names that campaigns use.

The algorithms, and all that is for users' own code, are imported late: few commands need them.
"""

import difflib
import functools
import importlib
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from orbitbench.core.model.entries import Code, Entry, ProblemEntry
from orbitbench.core.model.errors import InputError, blamed_on_user, listed, require_extra
from orbitbench.core.model.family import Family
from orbitbench.core.problems import FAMILIES
from orbitbench.core.search.algorithm import SEVERAL, Algorithm

if TYPE_CHECKING:
    from orbitbench.core.problems.own.family import FamilyFunction

_own_families: dict[tuple[str, str], "FamilyFunction"] = {}


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """A message for a name that does not exist, with the nearest one that does."""
    known = list(known)
    if nearest := difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.5):
        return f"unknown {kind} {name!r}; did you mean {nearest[0]!r}?"
    choices = f"choose from {listed(known, 20)}" if known else "there are none"
    return f"unknown {kind} {name!r}; {choices}"


def _algorithms() -> dict[str, Algorithm]:
    from orbitbench.core.algorithms import ALGORITHMS
    from orbitbench.core.algorithms.peers import PEERS

    return ALGORITHMS | PEERS


def _loaded(code: Code) -> Any:
    from orbitbench.jobs.own_code import load_code

    return load_code(code)


def code_for(name: str, folder: Path) -> Code | None:
    """The user's own code that a name points to, if it does."""
    from orbitbench.jobs.own_code import read_code

    library, colon, _ = name.partition(":")
    own = colon and library not in {each.library for each in _algorithms().values()}
    return read_code(name, folder) if own else None


def family_of(problem: ProblemEntry) -> Family:
    """A user's code is imported only once the family needs it."""
    if problem.code is not None:
        from orbitbench.core.problems.own.family import OwnFamily

        load = functools.partial(_family_function, problem.family, problem.code)
        return OwnFamily(load=load, settings=problem.settings, draws=problem.draws)
    if problem.family not in FAMILIES:
        raise InputError(unknown("family", problem.family, FAMILIES))
    return FAMILIES[problem.family](**problem.settings)


def _family_function(name: str, code: Code) -> "FamilyFunction":
    from orbitbench.core.problems.own.family import FamilyFunction

    found, key = _loaded(code), (code.identity, code.attribute)
    if key not in _own_families or _own_families[key].function is not found:
        with blamed_on_user(name):
            _own_families[key] = FamilyFunction(found)
    return _own_families[key]


def known_algorithm(entry: Entry) -> Algorithm | None:
    """Ours or a peer, whether or not its library is installed."""
    return None if entry.code else _algorithms().get(entry.name)


def find_algorithm(name: str, code: Code | None = None) -> Algorithm:
    if code is not None:
        return Algorithm(_loaded(code), objectives=(1, *SEVERAL))
    algorithm = _algorithms().get(name)
    if algorithm is None:
        raise InputError(unknown("algorithm", name, _algorithms()))
    if algorithm.library is not None:
        require_extra(algorithm.library)
    for module in algorithm.modules:
        importlib.import_module(module)
    return algorithm


def refusal_of(algorithm: Algorithm, structure: type | None, objectives: int | None) -> str | None:
    """Why it cannot run on such a problem. If its objectives are why, with the algorithms that can."""
    reason = algorithm.refusal(structure, objectives)
    if reason is None or algorithm.refusal(structure, None):
        return reason
    able = [k for k, v in _algorithms().items() if not v.refusal(structure, objectives)]
    return f"{reason}. Those that can: {listed(able, 12)}"


def algorithm_of(entry: Entry) -> Algorithm:
    return find_algorithm(entry.name, entry.code)
