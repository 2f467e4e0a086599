"""Draws and prepares a campaign's instances."""

import contextlib
from collections.abc import Generator, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import ValidationError

from orbitbench.campaign.inputs.best_known import with_best_known
from orbitbench.campaign.inputs.campaign_file import LoadedCampaign
from orbitbench.campaign.inputs.preparers import in_parallel, usable_cores
from orbitbench.campaign.inputs.settings import Campaign, require_population
from orbitbench.campaign.inputs.validation import describe
from orbitbench.campaign.messages import duration, say
from orbitbench.core.fast.clock import search_clock
from orbitbench.core.model.errors import InputError, context
from orbitbench.core.model.family import Family, Settings
from orbitbench.jobs.spec import stable_seed

Instance = dict[str, Any]

_ALONE_SECONDS = 0.5  # of work in this process, which tell what the rest will take
_SECONDS_A_PROCESS = 3.0  # the least work that is worth starting one for
_BATCH_SECONDS = 0.2
_QUIET_SECONDS = 3.0


def prepare(loaded: LoadedCampaign, known: Mapping[str, Instance]) -> list[Instance]:
    """The rows of `instances.parquet`. Those in `known` are not worked out again."""
    rows, missing = [], [name for name in loaded.inputs if name not in known]
    with contextlib.closing(_with_progress(_made(loaded, missing), len(missing))) as made:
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


def _made(loaded: LoadedCampaign, names: Sequence[str]) -> Generator[Instance, None, None]:
    """In order. Other processes take over once it is clear that they will pay."""
    began, cores = 0.0, 0
    for done, name in enumerate(names):
        if done == 1:  # the first one also pays for imports
            began = search_clock()
        elif done > 1 and (spent := search_clock() - began) >= _ALONE_SECONDS:
            each, left = spent / (done - 1), len(names) - done
            if (worthwhile := min(left, int(each * left / _SECONDS_A_PROCESS))) > 1:
                cores = cores or min(usable_cores(), loaded.most_cores or len(names))
                if cores > 1:
                    size = max(1, int(_BATCH_SECONDS / each))
                    yield from in_parallel(
                        _make, loaded, names[done:], min(cores, worthwhile), size
                    )
                    return
        yield _make(loaded, name)


def _with_progress(
    rows: Generator[Instance, None, None], total: int
) -> Generator[Instance, None, None]:
    began, next_line, spoke = search_clock(), _QUIET_SECONDS, False
    with contextlib.closing(rows):
        for done, row in enumerate(rows, 1):
            spent = search_clock() - began
            if done == total and spoke:
                say(f"Prepared {total} instances in {duration(spent)}")
            elif done < total and spent >= next_line:
                left = duration(spent / done * (total - done))
                say(f"Preparing instances: {done}/{total}, about {left} left")
                next_line, spoke = spent + min(max(5.0, spent / 5), 60.0), True
            yield row


def draw(campaign: Campaign, family: Family, number: int) -> Settings:
    assert family.Ranges is not None
    rng = np.random.default_rng(stable_seed(campaign.seed, "instance", number))
    try:
        return family.draw(rng, family.Ranges(**campaign.instances.ranges), number)
    except ValidationError as error:
        raise InputError(
            f"instances.ranges give a bad instance: {describe(family.Inputs, error)}"
        ) from None
