"""A case: one instance, resolved. It is stored as a row, and only this module knows the layout."""

import ast
import contextlib
import functools
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from orbitbench.core.model.entries import Code, ProblemEntry
from orbitbench.core.model.goal import Goal
from orbitbench.core.model.problem import Budget, Problem

# A row of `instances.parquet`: the name, the shape, the inputs, and what was derived from them.
Row = Mapping[str, Any]

NAME, BEST_KNOWN, REFERENCE = "instance", "best_known", "reference_objective"
# Derived where a user's family draws from a global generator. In an instance of formats 1 and 2, which
# has none, it draws from the generators of each run.
SEED = "random.seed"
INPUT_PREFIX = "input."
# An input of such a name is stored behind the prefix. Every later column of ours has a dot in its
# name, as no parameter has, so this list never grows.
_RESERVED = NAME, "dimension", "steps", REFERENCE, BEST_KNOWN
_OBJECTIVES = "shape.objectives"
_SHAPE = {
    f"shape.{key}": key for key in ("gradient_cost", "equalities", "integers", "noisy", "tolerant")
}
# These fields of a goal concern scoring alone. They are no derived values, so no digest holds them.
_SCORING = {f"goal.{key}": key for key in ("ideal_point", "reference_point", "reference_front")}
_NOT_DERIVED = NAME, "dimension", "steps", BEST_KNOWN, _OBJECTIVES, *_SHAPE, *_SCORING


class Shape(NamedTuple):
    """What is known of a problem without building it."""

    dimension: int
    objectives: int = 1
    steps: int = 1  # of its chain
    gradient_cost: int | None = None  # None without a gradient of its own, or if it was not stored
    equalities: int = 0
    integers: int = 0  # how many of its variables are
    noisy: bool = False
    tolerant: bool = False  # some constraint has a tolerance

    @classmethod
    def of(cls, problem: Problem) -> "Shape":
        price = problem.gradient_cost and int(problem.gradient_cost)
        kinds = (
            problem.equalities,
            len(problem.integers),
            problem.noisy,
            bool(np.any(problem.tolerance)),
        )
        return cls(len(problem.lower), int(problem.objectives), int(problem.steps), price, *kinds)


@dataclass(frozen=True)
class Case:
    """Frozen data, which it takes no code of the user's to read."""

    name: str
    problem: ProblemEntry
    inputs: Mapping[str, Any]  # the user's namespace
    derived: Mapping[str, Any]  # from the family's `prepare`
    shape: Shape
    goal: Goal
    budget: Budget

    @property
    def row(self) -> dict[str, Any]:
        """What is stored, and what its family builds the problem from."""
        row = row_of(self.name, self.inputs, self.derived, self.shape, self.goal.target is not None)
        return row | goal_columns(self.goal)


def common_goal(cases: Iterable[Case]) -> Goal:
    """One that stands for a campaign's. They differ only in values, and a user's may lack J*."""
    return max((case.goal for case in cases), key=lambda goal: goal.reference is not None)


def goal_columns(goal: Goal) -> dict[str, Any]:
    """What a row holds of a goal. The rest follows from the family."""
    values = {column: getattr(goal, key) for column, key in _SCORING.items()}
    return {BEST_KNOWN: goal.best_known} | {k: v for k, v in values.items() if v is not None}


def scoring_in(row: Row) -> dict[str, Any]:
    """A row's box and frozen front, by the fields of a goal."""
    return {key: _frozen(row.get(column)) for column, key in _SCORING.items()}


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def column_of(name: str) -> str:
    """Where an input is stored."""
    return INPUT_PREFIX + name if name in _RESERVED else name


def row_of(name: str, inputs: Row, derived: Row, shape: Shape, with_steps: bool) -> dict[str, Any]:
    row = {NAME: name, "dimension": shape.dimension}
    row |= {column_of(key): value for key, value in inputs.items()} | dict(derived)
    row |= {"steps": shape.steps} if with_steps or shape.steps > 1 else {}
    row[_OBJECTIVES] = shape.objectives
    return row | {column: value for column, key in _SHAPE.items() if (value := getattr(shape, key))}


def is_prepared(row: Row, inputs: Collection[str]) -> bool:
    """Whether it is a stored row, and not just these inputs."""
    return any(key in row and key not in inputs for key in (NAME, "dimension", _OBJECTIVES))


def shape_in(row: Row) -> Shape:
    stated = {key: row[column] for column, key in _SHAPE.items() if row.get(column)}
    return Shape(row["dimension"], row.get(_OBJECTIVES) or 1, row.get("steps") or 1, **stated)


def parts_of(row: Row, is_input: Callable[[str], bool]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The inputs and the derived values. `is_input` decides for a name that either may have."""
    inputs, derived = dict[str, Any](), dict[str, Any]()
    for column, value in row.items():
        if column.startswith(INPUT_PREFIX):
            inputs[column.removeprefix(INPUT_PREFIX)] = value
        elif column not in _NOT_DERIVED:
            ours = column in _RESERVED or "." in column or not is_input(column)
            (derived if ours else inputs)[column] = value
    return inputs, derived


def upgraded(row: Row, objectives: int, code: Code | None) -> dict[str, Any]:
    """A row of formats 1 and 2 in today's layout. Theirs had one namespace for inputs and for us."""
    if row.get(_OBJECTIVES) is not None:
        return dict(row)
    taken = _parameters(code.attribute, *code.texts.values()) if code else set()
    clashing = {name for name in _RESERVED if name in taken and name in row}
    # We wrote `dimension` over the input, and took an input `reference_objective` for J*.
    kept = {key: row[key] for key in row if key not in clashing & {"steps", BEST_KNOWN}}
    return kept | {column_of(name): row[name] for name in clashing} | {_OBJECTIVES: objectives}


@functools.cache
def _parameters(function: str, *texts: str) -> set[str]:
    """Of the function or class of that name, or else of any in the text, which is not run."""
    trees: list[ast.AST] = []
    for text in texts:
        with contextlib.suppress(SyntaxError, ValueError):
            trees.append(ast.parse(text))
    kinds = ast.FunctionDef, ast.ClassDef
    nodes = [node for tree in trees for node in ast.walk(tree)]
    named = [node for node in nodes if isinstance(node, kinds) and node.name == function]
    heads = [getattr(node, "args", node) for node in named] or trees
    found = [node for head in heads for node in ast.walk(head)]
    fields = [node.target for node in found if isinstance(node, ast.AnnAssign)]
    arguments = {node.arg for node in found if isinstance(node, ast.arg)}
    return arguments | {target.id for target in fields if isinstance(target, ast.Name)}
