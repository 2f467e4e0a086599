"""Draws and prepares a campaign's instances, and makes cases of them."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import ValidationError

from orbitbench.campaign.inputs.best_known import with_records
from orbitbench.campaign.inputs.boxes import with_box
from orbitbench.campaign.inputs.campaign_file import LoadedCampaign, require_fitting
from orbitbench.campaign.inputs.preparers import prepared
from orbitbench.campaign.inputs.settings import case_of, require_population
from orbitbench.campaign.inputs.validation import describe
from orbitbench.core.model.case import Case
from orbitbench.core.model.entries import stable_seed
from orbitbench.core.model.errors import InputError, context, counted
from orbitbench.core.model.family import Family, Settings


def prepare(loaded: LoadedCampaign, known: Mapping[str, Case]) -> list[Case]:
    """The campaign's cases. The instances in `known` are not worked out again, but for their box."""
    campaign, family, cases = loaded.campaign, loaded.family, list[Case]()
    missing = [name for name in loaded.inputs if name not in known]
    with contextlib.closing(prepared(_make, loaded, missing)) as made:
        for name in loaded.inputs:
            row = known[name].row if name in known else with_records(family, next(made))
            with context(f"{loaded.path}: instance {name!r}"):
                case = case_of(campaign, family, row)
                cases.append(replace(case, goal=with_box(case.goal, loaded.boxes.get(name, {}))))
                if case.shape.objectives != cases[0].shape.objectives:
                    raise InputError(
                        f"it has {counted(case.shape.objectives, 'objective')}, but {cases[0].name!r} has "
                        f"{cases[0].shape.objectives}: give each kind a campaign of its own"
                    )
                for entry in campaign.algorithms:
                    if entry.population is not None:
                        key = f"{entry.label}.population"
                        require_population(key, entry.population, case.shape.dimension)
    with context(f"{loaded.path}: algorithms"):
        for entry in campaign.algorithms:
            algorithm = require_fitting(entry.name, entry.code, family, cases[0].shape.objectives)
            if (
                algorithm.check is not None
            ):  # only now, since a stored campaign may keep old defaults
                with context(entry.label):
                    algorithm.check(entry.parameters)
    return cases


def _make(loaded: LoadedCampaign, name: str) -> dict[str, Any]:
    drawn = isinstance(loaded.inputs[name], int)
    seed = loaded.campaign.seed if drawn else 0  # a listed instance is the same under any seed
    with context(f"{loaded.path}: instance {name!r}"):
        return loaded.family.instance(name, inputs_of(loaded, name), seed)


def inputs_of(loaded: LoadedCampaign, name: str) -> Settings:
    given = loaded.inputs[name]
    seed, ranges = loaded.campaign.seed, loaded.campaign.instances.ranges
    return draw(seed, ranges, loaded.family, given) if isinstance(given, int) else given


def draw(seed: int, ranges: Mapping[str, Any], family: Family, number: int) -> Settings:
    assert family.Ranges is not None
    rng = np.random.default_rng(stable_seed(seed, "instance", number))
    try:
        return family.draw(rng, family.Ranges.model_validate(ranges), number)
    except ValidationError as error:
        raise InputError(
            f"instances.ranges give a bad instance: {describe(family.Inputs, error)}"
        ) from None
