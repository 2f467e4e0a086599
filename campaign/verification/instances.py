"""Whether a row of `instances.parquet` follows from the campaign."""

import math
from collections.abc import Iterator

from orbitbench.campaign.inputs.best_known import fronts_on_record, values_on_record
from orbitbench.campaign.inputs.boxes import box_faults
from orbitbench.campaign.inputs.instances import draw
from orbitbench.campaign.inputs.rounding import same
from orbitbench.campaign.store.manifest import Manifest
from orbitbench.core.model.case import BEST_KNOWN, Case, Shape
from orbitbench.core.model.family import Family
from orbitbench.core.model.problem import Problem


def instance_faults(
    manifest: Manifest, family: Family, case: Case, problem: Problem
) -> Iterator[str]:
    yield from _input_faults(manifest, family, case)
    yield from _best_known_faults(family, case)
    yield from _front_faults(family, case)
    yield from box_faults(case.goal)
    own = list(family.instance_faults(case.row))
    yield from own
    for name in "dimension", "steps":
        stored, built = getattr(case.shape, name), getattr(Shape.of(problem), name)
        if stored != built and not any(fault.startswith(name) for fault in own):
            yield f"{name} is stored as {stored}, but its problem has {built}"


def _best_known_faults(family: Family, case: Case) -> Iterator[str]:
    """It was frozen when the instance was stored, so any value that was once on record will do."""
    stored = case.goal.best_known
    if stored is None or case.problem.code is not None:  # a user's is theirs to state
        return
    values = values_on_record(family, case.row)
    if not any(math.isclose(stored, value, rel_tol=1e-12) for value in values):
        ours = f"the value on record is {min(values)}" if values else "none is on record"
        newer = stored < min(values, default=math.inf) and family.has_best_known
        hint = " (a newer orbitbench may know it)" if newer else ""
        yield f"{BEST_KNOWN} is stored as {stored}, but {ours}{hint}"


def _front_faults(family: Family, case: Case) -> Iterator[str]:
    """Here too, any that was once on record will do."""
    stored = case.goal.reference_front
    if stored is None:
        return
    fronts = fronts_on_record(family, case.row)
    if not any(same(stored, front, (1e-12, 0.0)) for front in fronts):
        ours = "it is not the one on record" if fronts else "none is on record"
        yield f"a frozen reference front is stored, but {ours} (a newer orbitbench may know it)"


def _input_faults(manifest: Manifest, family: Family, case: Case) -> Iterator[str]:
    """The store keeps no copy of an instance file, so inputs from one are taken as they are."""
    campaign, name = manifest.settings, case.name
    if name in manifest.drawn:
        inputs, source = (
            draw(campaign.seed, campaign.instances.ranges, family, int(name.rpartition("-")[2])),
            "the seed gives",
        )
    elif name in manifest.from_files:
        return
    elif campaign.instances.file is None and name in (named := family.named()):
        inputs, source = named[name], "the built-in instance has"
    else:
        return
    for key, value in inputs.plain().items():
        if key in case.inputs and not same(case.inputs[key], value, (1e-9, 0.0)):
            yield f"{key} is stored as {case.inputs[key]}, but {source} {value}"
