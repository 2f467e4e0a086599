"""A user's function that returns a problem, as a family."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Literal

import numpy as np
from pydantic import create_model

from orbitbench.core.fast.jit import Array
from orbitbench.core.model.errors import InputError, blamed_on_user
from orbitbench.core.model.family import Family, Reflight, Row, Settings, Span
from orbitbench.core.model.problem import Problem
from orbitbench.core.model.signatures import settings_of
from orbitbench.core.model.traits import Traits


def family_from(function: Callable[..., Problem]) -> type[Family]:
    """Its parameters are the columns of an instance; keyword-only ones are `[problem]` settings."""
    parameters = inspect.signature(function).parameters.values()
    columns = [item for item in parameters if item.kind is item.POSITIONAL_OR_KEYWORD]
    options = [item for item in parameters if item.kind is item.KEYWORD_ONLY]
    inputs = settings_of(function, columns)
    spans: dict[str, Any] = {item.name: (Span | None, None) for item in columns}

    class OwnFamily(Family):
        summary = (inspect.getdoc(function) or "").partition("\n")[0]
        Inputs = inputs
        Ranges = create_model("Ranges", __base__=Settings, **spans)
        independent_check = False

        objectives: Literal[1, 2] = 1

        @property
        def objective_names(self) -> tuple[str, ...]:
            return ("J",) if self.objectives == 1 else ("f1", "f2")

        def named(self) -> dict[str, Settings]:
            required = any(item.default is item.empty for item in columns)
            return {} if required else {"default": inputs()}

        def draw(self, rng: np.random.Generator, ranges: Any, number: int) -> Settings:
            values: dict[str, Any] = {}
            for name, field in inputs.model_fields.items():
                if (span := getattr(ranges, name)) is None:
                    if field.is_required():
                        raise InputError(f"instances.ranges.{name} is missing")
                elif field.annotation is int or type(field.default) is int:
                    values[name] = int(rng.integers(int(span[0]), int(span[1]), endpoint=True))
                else:
                    values[name] = rng.uniform(*span)
            return inputs(**values)

        def prepare(self, inputs: Any) -> dict[str, Any]:
            problem = self.build(dict(inputs))
            _require_sound(problem, self.objectives)
            reference = problem.reference_objective
            return {} if reference is None else {"reference_objective": float(reference)}

        def build(self, instance: Row) -> Problem:
            arguments = {item.name: instance.get(item.name, item.default) for item in columns}
            with blamed_on_user(f"{function.__name__}()"):
                return function(
                    **arguments, **{item.name: getattr(self, item.name) for item in options}
                )

        def paper_budget(self, instance: Row) -> tuple[int, int]:
            return own_budget(instance)

        def refly(self, instance: Row, problem: Any, x: Array) -> Reflight:
            with blamed_on_user(f"the cost of {function.__name__}()"):
                result = problem.evaluate(x[np.newaxis])
            *values, violation = (
                np.inf if np.isnan(value) else float(value)
                for value in (*result.objectives.ravel(), result.violation[0])
            )
            return Reflight(tuple(values), violation <= 0.0, violation=max(violation, 0.0))

        def instance_faults(self, instance: Row) -> Iterator[str]:
            stored = instance.get("reference_objective")
            stated = self.build(instance).reference_objective
            if stated is None and "reference_objective" in inputs.model_fields:
                return  # the column is one of the function's own parameters
            if stored is None or stated is None:
                same = stored is None and stated is None
            else:
                same = bool(np.isclose(stored, stated, rtol=1e-9, atol=0.0, equal_nan=True))
            if not same:
                yield f"reference_objective is stored as {stored}, but its code gives {stated}"

    return settings_of(function, options, OwnFamily)


def own_budget(instance: Row) -> tuple[int, int]:
    """The default population and generations of every user's family."""
    return 10 * instance["dimension"], 20 * instance["dimension"]


def own_traits(objectives: Sequence[str], instances: Iterable[Row]) -> Traits:
    """A user's family declares its J* instance by instance. This runs none of its code."""
    stated = any(row.get("reference_objective") is not None for row in instances)
    return Traits(tuple(objectives), reference=stated and len(objectives) == 1)


def _require_sound(problem: object, objectives: int) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"the family must return a BoxProblem, not {type(problem).__name__}")
    lower, upper = problem.lower, problem.upper
    sound = np.ndim(lower) == 1 and np.shape(lower) == np.shape(upper) and len(lower) > 0
    if not (sound and np.isfinite([lower, upper]).all() and np.all(lower <= upper)):
        raise InputError("the bounds must be two finite lists of one length, with lower ≤ upper")
    if problem.objectives != objectives:
        raise InputError(f"it has {problem.objectives} objective(s): say so in problem.objectives")
