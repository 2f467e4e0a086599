"""Any name that Python allows works for an input or a setting, and changes no score."""

import enum
import json

import numpy as np
import pandas as pd
import pytest

from orbitbench.campaign import InputError, optimise, problem, score, verify
from orbitbench.core import BoxProblem
from support import campaign_file, stored, stored_here

NAMES = [
    *("dimension", "steps", "instance", "name", "reference_objective", "split_objective"),
    *("best_known", "objectives", "target", "penalised", "structure", "figures", "summary"),
    *("family", "settings", "load", "build", "plain", "of", "copy", "json", "schema", "self"),
    *("cls", "model_config", "model_fields", "Config", "_hidden", "_", "seed", "runs", "Δv"),
]
STUDY = """
from orbitbench.core import BoxProblem

def as_input({name}: int):
    return bowl({name})

def as_setting(knots: int, *, {name}: int = 1):
    return bowl({name})

def bowl(value):
    cost = lambda x: value + (x**2).sum(axis=1)
    return BoxProblem([-5] * 4, [5] * 4, cost, reference_objective=40.0)

def sometimes_fails(problem, rng, {name}: int = 0):
    if rng.random() < {name} / 10:
        raise OverflowError
    while True:
        problem.evaluate(problem.sample(rng, problem.population))
"""


def study(folder, name, role):
    (folder / "study.py").write_text(STUDY.format(name=name))
    column = name if role == "input" else "knots"
    (folder / "one.csv").write_text(f"name,{'input.' * (column == 'name')}{column}\none,7\n")
    key = f'"setting.{name}"' if name in ("family", "name") else f'"{name}"'
    file = campaign_file(
        folder,
        runs=4,
        algorithms=[{"name": "study.py:sometimes_fails", "label": "mine", key: 3}],
        problem={"family": f"study.py:as_{role}"} | ({key: 7} if role == "setting" else {}),
        instances={"file": "one.csv"},
        budget={"population": 5, "generations": 4},
    )
    return stored_here(file, folder / "out")


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return study(tmp_path_factory.mktemp("plain"), "depth", "input")


@pytest.mark.parametrize("role", ["input", "setting"])
@pytest.mark.parametrize("name", NAMES)
def test_a_name_changes_no_run(name, role, plain, tmp_path):
    folder = study(tmp_path, name, role)
    assert stored(folder)["objective"].tolist() == stored(plain)["objective"].tolist()
    assert verify(folder).faults == []


@pytest.mark.parametrize("name", NAMES[:7])
def test_an_input_with_a_name_of_ours_changes_no_score(name, plain, tmp_path):
    folder = study(tmp_path, name, "input")
    ours, theirs = score(folder), score(plain)
    assert (ours.failed > 0, ours.tables.keys() - {"gaps"}) == (True, theirs.tables.keys())
    for table in "gamma", "ert", "ecdf", "success":
        pd.testing.assert_frame_equal(ours.tables[table], theirs.tables[table])
    row = pd.read_parquet(folder / "instances.parquet").iloc[0]
    assert (row["instance"], row["dimension"], row.get(f"input.{name}", row.get(name))) == (
        "one",
        4,
        7,
    )
    assert problem(f"{tmp_path}/study.py:as_input", row).evaluate(np.zeros(4)).objectives == 7


def test_names_that_differ_in_case_or_underscores_are_told_apart(tmp_path):
    (tmp_path / "f.py").write_text(
        "from orbitbench.core import BoxProblem\n"
        "def f(T: float, t: float, /, t_: float = 0):\n"
        "    return BoxProblem([0], [1], lambda x: 100 * T + 10 * t + t_ + 0 * x[:, 0])\n"
    )
    keys = {"problem": {"family": "f.py:f"}, "instances": {"file": "f.csv"}, "runs": 1}
    (tmp_path / "f.csv").write_text("t_,t,T\n3,2,1\n")
    folder = stored_here(campaign_file(tmp_path, **keys), tmp_path / "out")
    assert set(stored(folder)["objective"]) == {123}
    (tmp_path / "f.csv").write_text("T_,t,T\n3,2,1\n")
    with pytest.raises(InputError, match="T_ could be T or t or t_"):
        stored_here(campaign_file(tmp_path, **keys), tmp_path / "other")


def test_a_setting_called_objectives_is_the_users_and_the_problem_says_how_many(tmp_path):
    (tmp_path / "f.py").write_text(
        "import numpy as np\nfrom orbitbench.core import BoxProblem\n"
        "def f(*, objectives: str = 'fuel'):\n"
        "    assert objectives == 'both'\n"
        "    return BoxProblem([0], [1], lambda x: np.hstack([x, 1 - x]), objectives=2)\n"
    )
    keys = {"problem": {"family": "f.py:f", "objectives": "both"}, "instances": None}
    folder = stored_here(campaign_file(tmp_path, algorithms=["nsga2"], **keys), tmp_path / "out")
    assert json.loads((folder / "campaign.json").read_text())["objectives"] == ["f1", "f2"]
    with pytest.raises(InputError, match="pso handles 1 objective"):
        stored_here(campaign_file(tmp_path, **keys), tmp_path / "other")


class Engine(enum.Enum):
    ION = "ion"


def test_an_input_arrives_as_its_hint_says():
    def family(engine: Engine, span: tuple[int, int]):
        assert (engine, span) == (Engine.ION, (1, 2))
        return BoxProblem([0], [1], lambda x: x[:, 0])

    assert problem(family, {"engine": "ion", "span": [1, 2]}).evaluate([0.5]).objectives == 0.5


def test_optimise_hands_on_any_parameter():
    def search(problem, rng, copy: float, _x: float, seed: float):
        problem.evaluate([copy + _x + seed])

    box = BoxProblem([0], [9], lambda x: x[:, 0])
    assert optimise(box, search, copy=1.0, _x=2.0, **{"setting.seed": 4.0}).objective == 7
