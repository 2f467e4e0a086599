"""Our internal names in the text that releases stored. If one moves, `jobs/moved.py` must say so."""

import importlib

import pytest

from orbitbench.campaign import problem
from orbitbench.campaign.inputs.functions import capture
from orbitbench.campaign.inputs.functions.places import import_path
from orbitbench.jobs.moved import provide_moved_names

# Written for the public functions and classes, and for a problem of each family.
RELEASED = {
    "campaign.analysis.scoring": "Scores",
    "campaign.commands.cancel": "cancel",
    "campaign.commands.debug": "debug",
    "campaign.commands.export": "export",
    "campaign.commands.init": "init",
    "campaign.commands.list": "available",
    "campaign.commands.merge": "merge",
    "campaign.commands.optimise": "Found Trace optimise",
    "campaign.commands.plan": "Plan plan",
    "campaign.commands.problem": "_evaluate _successor problem",
    "campaign.commands.report": "report",
    "campaign.commands.run": "run",
    "campaign.commands.score": "score",
    "campaign.commands.show": "show",
    "campaign.commands.solve": "solve",
    "campaign.commands.status": "Status status",
    "campaign.commands.submit": "Submitted submit",
    "campaign.commands.verify": "Verification verify",
    "campaign.reporting.solution": "Solution",
    "campaign.reporting.stored_run": "StoredRun",
    "core.problem": "Tour",
    "core.problems.apse_rotation.flight": "Craft",
    "core.problems.apse_rotation.mission": "Rotation",
    "core.problems.apse_rotation.problem": "Options Revolution",
    "core.problems.delivery.legs": "Stage",
    "core.problems.delivery.manifest": "Manifest Payload",
    "core.problems.delivery.problem": "DeliveryProblem",
    "core.problems.finite_burn.flight": "Model",
    "core.problems.finite_burn.mission": "BurnMission",
    "core.problems.finite_burn.problem": "FiniteBurnProblem",
    "core.problems.gtop.missions": "Mission Record",
    "core.problems.gtop.problem": "GtopProblem",
    "core.problems.rendezvous.course": "Course",
    "core.problems.rendezvous.problem": "Brief RendezvousProblem",
    "core.problems.rendezvous.split": "Split",
    "core.problems.rendezvous.two_impulse": "TwoImpulse",
    "core.problems.transfer.cases": "Case",
    "core.problems.transfer.problem": "TransferProblem",
    "jobs.spec": "ExecutionError",
}


@pytest.mark.parametrize("place", RELEASED)
def test_a_released_name_loads_and_is_written_again(place):
    module = f"orbitbench.{place}"
    for name in RELEASED[place].split():
        provide_moved_names(f"import {module} as m\nm.{name}")
        value = getattr(importlib.import_module(module), name)
        assert import_path(value, value.__module__, value.__qualname__) == (module, name)


def test_an_instance_of_a_renamed_class_keeps_its_variable():
    made = problem("rendezvous", "example-300")
    (text,) = capture(lambda: made).texts.values()
    assert "\n_brief_" in text
