"""A family's random draws belong to its instance, and an algorithm's to its run."""

import random

import numba
import numpy as np
import pandas as pd
import pytest

from orbitbench.campaign import InputError, optimise, problem, verify
from orbitbench.campaign.inputs.campaign_file import load
from orbitbench.campaign.inputs.instances import prepare
from orbitbench.core import BoxProblem
from support import campaign_file, preparing_here, stored, stored_here

STUDY = """
import random
import numpy as np
from orbitbench.core import BoxProblem

def lifted(unused: int = 0):
    {first}
    floor = {draw}
    return BoxProblem([0], [1], lambda p: floor + p[:, 0])

def at_zero(problem, rng):
    problem.evaluate([0.0])

def anywhere(problem, rng):
    problem.evaluate([{draw}])
"""
DRAWS = ["np.random.random()", "random.random()", "np.random.default_rng().random()"]


def runs_of(folder, first, draw, seed=3):
    folder.mkdir(exist_ok=True)
    (folder / "s.py").write_text(STUDY.format(first=first, draw=draw))
    file = campaign_file(
        folder,
        seed=seed,
        runs=3,
        algorithms=[{"name": f"s.py:{name}", "label": name} for name in ("at_zero", "anywhere")],
        problem={"family": "s.py:lifted"},
        instances={"count": 2, "names": ["default"]},
    )
    return stored(stored_here(file, folder / "out"))


@pytest.mark.parametrize("draw", DRAWS)
def test_an_instance_has_one_landscape_of_its_own(draw, tmp_path):
    floors = (
        runs_of(tmp_path, "", draw).query("algorithm == 'at_zero'").groupby("instance")["objective"]
    )
    assert (floors.nunique().tolist(), floors.first().nunique()) == ([1, 1, 1], 3)
    assert verify(tmp_path / "out").faults == []
    for _, row in pd.read_parquet(tmp_path / "out" / "instances.parquet").iterrows():
        built = problem(f"{tmp_path}/s.py:lifted", row)
        assert built.evaluate([0.0]).objectives == floors.first()[row["instance"]]
    other = runs_of(tmp_path / "other", "", draw, seed=4).query("algorithm == 'at_zero'")
    same = other.groupby("instance")["objective"].first() == floors.first()
    assert same.tolist() == [True, False, False]  # only a drawn one depends on the campaign's seed


@pytest.mark.parametrize("draw", DRAWS)
def test_a_family_that_seeds_leaves_the_runs_independent_and_repeatable(draw, tmp_path):
    first = "np.random.seed(3); random.seed(3)"
    runs = [runs_of(tmp_path / k, first, draw).query("algorithm == 'anywhere'") for k in "ab"]
    points = [[x[0] for x in each["x"]] for each in runs]
    assert (len(set(points[0])), points[0]) == (9, points[1])


@numba.njit
def compiled_draw():
    return np.random.random() / 2 + random.random() / 2


@numba.njit
def compiled_seed():
    np.random.seed(1)
    random.seed(1)


def test_compiled_draws_follow_the_seed_and_leave_the_users_own_alone():
    def search(problem, rng):
        problem.evaluate([compiled_draw()])

    box = BoxProblem([0], [1], lambda p: p[:, 0])
    compiled_seed()
    expected = compiled_draw()
    compiled_seed()
    one, again, other = (optimise(box, search, seed=seed).objective for seed in (1, 1, 2))
    assert (one == again, one == other, compiled_draw()) == (True, False, expected)
    assert np.random.default_rng().random() != np.random.default_rng().random()


def drawn(folder, parameter, span):
    (folder / "f.py").write_text(
        "from typing import Annotated\nfrom orbitbench.core import BoxProblem\n"
        f"def f({parameter}):\n    return BoxProblem([0], [1], lambda p: p[:, 0])\n"
    )
    keys = {"problem": {"family": "f.py:f"}, "instances": {"count": 30, "ranges": {"e": span}}}
    with preparing_here():
        return [case.inputs["e"] for case in prepare(load(campaign_file(folder, **keys)), {})]


@pytest.mark.parametrize(
    ("parameter", "span", "wholes"),
    [
        ("e: float = 0", [0.1, 0.9], None),
        ("e: float = 0", [0, 2], None),
        ("e=0", [0.1, 0.9], None),
        ("e=0", [1, 3], {1, 2, 3}),
        ("e: int", [0.5, 3.5], {1, 2, 3}),
        ("e: int", [-2.5, -0.5], {-2, -1}),
        ("e: int | None = None", [1, 2], {1, 2}),
        ("e: Annotated[int, 'a count'] | None = None", [1, 2], {1, 2}),
    ],
)
def test_a_drawn_input_lies_in_its_range(parameter, span, wholes, tmp_path):
    values = drawn(tmp_path, parameter, span)
    assert all(span[0] <= value <= span[1] for value in values)
    assert set(values) == wholes if wholes else len(set(values)) == 30


def test_a_range_with_no_whole_number_is_refused(tmp_path):
    with pytest.raises(InputError, match="e takes whole numbers"):
        drawn(tmp_path, "e: int", [0.1, 0.9])
