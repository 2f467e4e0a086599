"""The box in which hypervolume is measured, as a campaign or an instance file fixes it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from orbitbench.campaign.inputs.validation import check
from orbitbench.core.model.case import BEST_KNOWN
from orbitbench.core.model.errors import InputError
from orbitbench.core.model.family import Family, Settings, fields_of
from orbitbench.core.model.goal import Goal, Point

Box = Mapping[str, Point]  # the corners that are given, by key; and for one objective, `best_known`


class _Corners(Settings):
    reference_point: Point | None = None
    ideal_point: Point | None = None


CORNERS = tuple(_Corners.model_fields)


def corner_keys(family: Family) -> list[str]:
    """A name that a user's function has for a parameter is the user's."""
    taken = fields_of(family.settings_model()) | fields_of(family.Inputs)
    return [key for key in CORNERS if key not in taken]


def split_box(table: Mapping[str, Any], family: Family) -> tuple[Box, dict[str, Any]]:
    """The corners under `[problem]`, and its other keys."""
    for key in table.keys() & CORNERS & fields_of(family.Inputs).keys():
        raise InputError(
            f"problem.{key}: the family has an input of that name, which is a column of its "
            "instances. To fix a box for hypervolume, rename that parameter"
        )
    ours = corner_keys(family)
    corners = check(_Corners, {key: table[key] for key in ours if key in table}, "problem.")
    box = {key: point for key, point in corners if point is not None}
    return box, {key: value for key, value in table.items() if key not in ours}


def box_of_parts(boxes: Mapping[str, Box]) -> Box:
    """Of an instance that a whole file describes. Any of its rows may give a corner."""
    found: dict[str, Point] = {}
    for name, box in boxes.items():
        for key, point in box.items():
            if found.setdefault(key, point) != point:
                raise InputError(
                    f"its rows make one instance, but {key} is {list(point)} in {name!r} and "
                    f"{list(found[key])} above"
                )
    return found


def with_box(goal: Goal, box: Box) -> Goal:
    """In place of any that it had."""
    ideal, reference = box.get("ideal_point"), box.get("reference_point")
    goal = replace(goal, ideal_point=ideal, reference_point=reference)
    if BEST_KNOWN in box and len(goal.objectives) == 1:
        if not math.isfinite(best := box[BEST_KNOWN][0]):
            raise InputError(f"{BEST_KNOWN} must be a finite number, not {best}")
        goal = replace(goal, best_known=float(best))
    for fault in box_faults(goal):
        raise InputError(fault)
    return goal


def box_faults(goal: Goal) -> Iterator[str]:
    names, ideal, reference = goal.objectives, goal.ideal_point, goal.reference_point
    for key in CORNERS:
        if (point := getattr(goal, key)) is None:
            continue
        if len(names) == 1:
            yield f"{key} is for hypervolume, which needs several objectives, but there is one"
        elif len(point) != len(names):
            yield (
                f"{key} = {list(point)} needs {len(names)} numbers, one for each of "
                f"{', '.join(names)}"
            )
    if ideal is not None and reference is None:
        yield "ideal_point needs a reference_point, the box's other corner"
    for name, low, high in zip(names, ideal or (), reference or (), strict=False):
        if not low < high:
            yield f"ideal_point must be below reference_point, but their {name} is {low} and {high}"
