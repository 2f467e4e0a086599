"""Campaigns: run them, score them, check them. Each command is one of these functions."""

import importlib
from typing import TYPE_CHECKING, Any

from orbitbench.campaign.messages import refuse_windows

if TYPE_CHECKING:
    from orbitbench.campaign.analysis.scoring import Scores
    from orbitbench.campaign.commands.cancel import cancel
    from orbitbench.campaign.commands.debug import debug
    from orbitbench.campaign.commands.export import export
    from orbitbench.campaign.commands.init import init
    from orbitbench.campaign.commands.list import available
    from orbitbench.campaign.commands.merge import merge
    from orbitbench.campaign.commands.optimise import Found, optimise
    from orbitbench.campaign.commands.plan import Plan, plan
    from orbitbench.campaign.commands.problem import problem
    from orbitbench.campaign.commands.report import report
    from orbitbench.campaign.commands.run import run
    from orbitbench.campaign.commands.score import score
    from orbitbench.campaign.commands.show import show
    from orbitbench.campaign.commands.solve import solve
    from orbitbench.campaign.commands.status import Status, status
    from orbitbench.campaign.commands.submit import Submitted, submit
    from orbitbench.campaign.commands.verify import Verification, verify
    from orbitbench.campaign.reporting.solution import Solution
    from orbitbench.campaign.reporting.stored_run import StoredRun
    from orbitbench.core.model.errors import InputError
    from orbitbench.jobs.spec import ExecutionError

__all__ = [
    "ExecutionError",
    "Found",
    "InputError",
    "Plan",
    "Scores",
    "Solution",
    "Status",
    "StoredRun",
    "Submitted",
    "Verification",
    "available",
    "cancel",
    "debug",
    "export",
    "init",
    "merge",
    "optimise",
    "plan",
    "problem",
    "report",
    "run",
    "score",
    "show",
    "solve",
    "status",
    "submit",
    "verify",
]

# LoadedCampaign on first use, so that a command waits only for the libraries that it needs.
_HOMES = {
    "campaign.analysis.scoring": ("Scores",),
    "campaign.commands.cancel": ("cancel",),
    "campaign.commands.debug": ("debug",),
    "campaign.commands.export": ("export",),
    "campaign.commands.init": ("init",),
    "campaign.commands.list": ("available",),
    "campaign.commands.merge": ("merge",),
    "campaign.commands.optimise": ("Found", "optimise"),
    "campaign.commands.plan": ("Plan", "plan"),
    "campaign.commands.problem": ("problem",),
    "campaign.commands.report": ("report",),
    "campaign.commands.run": ("run",),
    "campaign.commands.score": ("score",),
    "campaign.commands.show": ("show",),
    "campaign.commands.solve": ("solve",),
    "campaign.commands.status": ("Status", "status"),
    "campaign.commands.submit": ("Submitted", "submit"),
    "campaign.commands.verify": ("Verification", "verify"),
    "campaign.reporting.solution": ("Solution",),
    "campaign.reporting.stored_run": ("StoredRun",),
    "core.model.errors": ("InputError",),
    "jobs.spec": ("ExecutionError",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            refuse_windows()
            return getattr(importlib.import_module(f"orbitbench.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
