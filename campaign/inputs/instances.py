"""Draws and prepares a campaign's instances."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import ValidationError

from orbitbench.campaign.inputs.best_known import with_best_known
from orbitbench.campaign.inputs.campaign_file import LoadedCampaign
from orbitbench.campaign.inputs.preparers import prepared
from orbitbench.campaign.inputs.settings import Campaign, require_population
from orbitbench.campaign.inputs.validation import describe
from orbitbench.core.model.errors import InputError, context
from orbitbench.core.model.family import Family, Settings
from orbitbench.jobs.spec import stable_seed

Instance = dict[str, Any]


def prepare(loaded: LoadedCampaign, known: Mapping[str, Instance]) -> list[Instance]:
    """The rows of `instances.parquet`. Those in `known` are not worked out again."""
    rows, missing = [], [name for name in loaded.inputs if name not in known]
    with contextlib.closing(prepared(_make, loaded, missing)) as made:
        for name in loaded.inputs:
            rows.append(
                known[name] if name in known else with_best_known(loaded.family, next(made))
            )
            with context(f"{loaded.path}: instance {name!r}"):
                loaded.campaign.budget.on(loaded.family, rows[-1])
                for entry in loaded.campaign.algorithms:
                    if entry.population is not None:
                        require_population(f"{entry.label}.population", entry.population, rows[-1])
    return rows


def _make(loaded: LoadedCampaign, name: str) -> Instance:
    inputs = loaded.inputs[name]
    with context(f"{loaded.path}: instance {name!r}"):
        if isinstance(inputs, int):
            inputs = draw(loaded.campaign, loaded.family, inputs)
        return loaded.family.instance(name, inputs)


def draw(campaign: Campaign, family: Family, number: int) -> Settings:
    assert family.Ranges is not None
    rng = np.random.default_rng(stable_seed(campaign.seed, "instance", number))
    try:
        return family.draw(rng, family.Ranges(**campaign.instances.ranges), number)
    except ValidationError as error:
        raise InputError(
            f"instances.ranges give a bad instance: {describe(family.Inputs, error)}"
        ) from None
