"""Campaigns: run them, score them, check them. Each command is one of these functions."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from orbitbench.campaign.control import Status, cancel, status
    from orbitbench.campaign.exporting import export
    from orbitbench.campaign.planning import Plan, plan
    from orbitbench.campaign.presets import available, init
    from orbitbench.campaign.problems import problem
    from orbitbench.campaign.reporting.page import report
    from orbitbench.campaign.running import run
    from orbitbench.campaign.scoring import Scores, score
    from orbitbench.campaign.solution import Solution
    from orbitbench.campaign.solving import solve
    from orbitbench.campaign.submitting import Submitted, submit
    from orbitbench.campaign.verification import Verification, verify
    from orbitbench.core.errors import InputError
    from orbitbench.jobs.spec import ExecutionError

__all__ = [
    "ExecutionError",
    "InputError",
    "Plan",
    "Scores",
    "Solution",
    "Status",
    "Submitted",
    "Verification",
    "available",
    "cancel",
    "export",
    "init",
    "plan",
    "problem",
    "report",
    "run",
    "score",
    "solve",
    "status",
    "submit",
    "verify",
]

# Loaded on first use, so that a command waits only for the libraries that it needs.
_HOMES = {
    "campaign.control": ("Status", "cancel", "status"),
    "campaign.exporting": ("export",),
    "campaign.planning": ("Plan", "plan"),
    "campaign.presets": ("available", "init"),
    "campaign.problems": ("problem",),
    "campaign.reporting.page": ("report",),
    "campaign.running": ("run",),
    "campaign.scoring": ("Scores", "score"),
    "campaign.solution": ("Solution",),
    "campaign.solving": ("solve",),
    "campaign.submitting": ("Submitted", "submit"),
    "campaign.verification": ("Verification", "verify"),
    "core.errors": ("InputError",),
    "jobs.spec": ("ExecutionError",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"orbitbench.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
