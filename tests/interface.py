"""Lists what a user's program may rely on, one line for each. `python tests/interface.py` prints it."""

import dataclasses
import importlib
import inspect

import numpy as np
import typer

from orbitbench.campaign import available, cli
from orbitbench.campaign.inputs import settings
from orbitbench.core import BoxProblem, Meter
from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.algorithms.peers import PEERS
from orbitbench.core.model.problem import Budget
from orbitbench.core.problems import FAMILIES
from orbitbench.jobs.cluster.profile import Profile

PACKAGES = "orbitbench.campaign", "orbitbench.core", "orbitbench.core.orbits"


def interface():
    return sorted({*_python(), *_commands(), *_keys()})


def _python():
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            yield from _described(f"{package.__name__}.{name}", getattr(package, name))
    meter = Meter(BoxProblem([0], [1], np.ravel), Budget(2, 2), 0)
    yield from (f"orbitbench.core.Meter.{name}" for name in vars(meter) if name[0] != "_")


def _described(name, thing):
    yield name
    if inspect.isfunction(thing):
        yield from _arguments(name, thing)
    elif inspect.isclass(thing) and not issubclass(thing, Exception):
        if "__init__" in vars(thing) and not dataclasses.is_dataclass(thing):
            yield from _arguments(name, thing.__init__)
        for member in {*vars(thing), *inspect.get_annotations(thing)}:
            if member[0] != "_":
                yield from _described(f"{name}.{member}", getattr(thing, member, None))
        for place, field in enumerate(getattr(thing, "_fields", ())):
            yield f"{name}[{place}] is {field}"


def _arguments(name, function):
    """A new argument that has no default shows as a changed list of required ones."""
    items = inspect.signature(function).parameters.values()
    required = [p.name for p in items if p.default is p.empty and p.kind is not p.VAR_KEYWORD]
    yield f"{name} requires ({', '.join(required)})"
    for place, item in enumerate(items):
        where = place if item.kind is item.POSITIONAL_OR_KEYWORD else item.kind.description
        default = "" if item.default is item.empty else f" = {item.default!r}"
        yield f"{name} takes {item.name}{default} ({where})"


def _commands():
    for name, command in typer.main.get_command(cli.app).commands.items():
        yield f"command {name}"
        for item in command.params:
            flags = [flag for flag in item.opts if flag.startswith("-")] or [item.metavar]
            yield from (f"command {name} {flag}" for flag in flags)


def _keys():
    models = {
        "campaign": settings.CampaignFile,
        "campaign instances": settings.InstanceSettings,
        "campaign budget": settings.BudgetSettings,
        "campaign execution": settings.ExecutionSettings,
        "campaign scores": settings.ScoreSettings,
        "profile": Profile,
    }
    for name, family in FAMILIES.items():
        models |= {f"family {name}": family, f"family {name} ranges": family.Ranges}
        models[f"family {name} column"] = family.Part or family.Inputs
        yield from (f"family {name} instance {instance}" for instance in family().named())
    for owner, model in models.items():
        for key, field in model.model_fields.items() if model else ():
            yield f"{owner} key {field.alias or key}"
    for name, algorithm in ALGORITHMS.items():
        yield f"algorithm {name}"
        yield from (f"algorithm {name} key {key}" for key in algorithm.parameters.model_fields)
    yield from (f"algorithm {name}" for name in PEERS)
    yield from (f"{kind} {name}" for kind in ("presets", "profiles") for name in available()[kind])


if __name__ == "__main__":
    print(*interface(), sep="\n")
