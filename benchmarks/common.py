"""What the benchmarks share."""

from dataclasses import replace
from typing import Any

from orbitbench.campaign.inputs.validation import check
from orbitbench.core.model.entries import Entry, ProblemEntry
from orbitbench.jobs.registry import family_of, find_algorithm
from orbitbench.jobs.single_run import provenance
from orbitbench.jobs.spec import RunSpec


def instance_of(family_name: str, name: str, inputs: Any = None) -> dict[str, Any]:
    """A built-in instance, or one with the given inputs, prepared."""
    family = family_of(ProblemEntry(family_name, {}))
    return family.instance(name, inputs or family.named()[name])


def spec_of(
    family_name: str,
    instance: dict[str, Any],
    algorithm: str,
    generations: int | None = None,
    run: int = 0,
    **parameters: Any,
) -> RunSpec:
    """A run with default parameters and the paper's budget."""
    problem = ProblemEntry(family_name, {})
    case = family_of(problem).case(problem, instance)
    entry = Entry(
        algorithm, algorithm, check(find_algorithm(algorithm).parameters, parameters).model_dump()
    )
    budget = replace(case.budget, generations=generations or case.budget.generations)
    return RunSpec(1, replace(case, budget=budget), entry, run)


def print_hardware() -> None:
    print("CPU:", provenance()["cpu"])
