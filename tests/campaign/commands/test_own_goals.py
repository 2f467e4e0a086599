"""What a user's problem says of itself: best known values, noise and tolerances."""

import numpy as np
import pandas as pd
import pytest

from orbitbench.campaign import InputError, optimise, problem, run, score, verify
from orbitbench.core import BoxProblem
from support import campaign_file, stored, stored_here, tamper

CODE = """
import numpy as np
from orbitbench.core import BoxProblem

def stated(floor: float):
    return BoxProblem([0], [1], lambda x: floor + x[:, 0], best_known=floor)

def by_column(floor: float):
    return BoxProblem([0], [1], lambda x: floor + x[:, 0])

def by_input(floor: float, best_known: float):
    return by_column(floor)

def dispersed(*, declared: bool = True):
    def cost(x):
        return (x**2).sum(axis=1) * (1 + 0.45 * np.random.standard_normal(len(x)))

    return BoxProblem([-5] * 5, [5] * 5, cost, noisy=declared)

def near(*, tolerance: float = 0.0):
    return BoxProblem([0], [1], lambda x: (x[:, 0], 3e-12), tolerance=tolerance)

def at(problem, rng):
    problem.evaluate([[1.0], [0.08]])

def blind(problem, rng):
    while True:
        problem.evaluate(problem.sample(rng, 50))
"""


def study(folder, family, algorithms=("s.py:at",), settings=(), **keys):
    (folder / "s.py").write_text(CODE)
    keys = {"instances": None, "problem": {"family": f"s.py:{family}", **dict(settings)}} | keys
    return campaign_file(folder, algorithms=list(algorithms), **keys)


@pytest.mark.parametrize("family", ["stated", "by_column", "by_input"])
def test_a_users_best_known_value_gives_gaps_which_are_absolute_at_zero(family, tmp_path):
    (tmp_path / "i.csv").write_text("name;floor;best_known\nneg;-2,0;-2,0\nzero;0;0\n")
    folder = stored_here(study(tmp_path, family, instances={"file": "i.csv"}), tmp_path / "out")
    tables = score(folder).tables
    assert tables["gaps"]["gap"].tolist() == pytest.approx([0.04, 0.04, 0.08, 0.08])
    reached = tables["ert"].query("successes > 0").groupby("instance")["target"].min()
    assert (reached.to_dict(), tables["ecdf"]["fraction"].max()) == (
        {"neg": 0.05, "zero": 0.1},
        0.5,
    )
    assert verify(folder).faults == []


def test_a_noisy_run_is_scored_by_its_true_cost_and_verifies(tmp_path):
    keys = {"budget": {"evaluations": 2000}, "runs": 3}
    file = study(tmp_path, "dispersed", ["pso", "lshade", "s.py:blind"], **keys)
    folder = stored_here(file, tmp_path / "out")
    runs = stored(folder)
    true = runs["x"].map(lambda x: (x**2).sum())
    assert ((runs["objective"] - true).abs() < 4 * runs["objective_error"]).all()
    assert (runs["objective_error"] / true).tolist() == pytest.approx([0.45 / 8] * 9, rel=0.3)
    scores = score(folder)
    order = true.groupby(runs["algorithm"]).mean().sort_values().index
    assert scores.tables["ranks"]["algorithm"].tolist() == order.tolist()
    assert (verify(folder).faults, set(runs["evaluations"])) == ([], {2000})
    assert "The cost is noisy" in " ".join(scores.notes)
    tamper(
        folder, lambda row: row.update(objective=(j := row["objective"] / 4), trace_objective=[j])
    )
    assert "J is stored as" in verify(folder).faults[0]


def test_a_converging_search_is_not_left_with_an_early_lucky_point():
    def cost(x):
        return (x**2).sum(axis=1) * (1 + 0.45 * np.random.standard_normal(len(x)))

    def homing(problem, rng):
        for share in np.linspace(1, 0, 40):
            problem.evaluate(share * problem.sample(rng, 50))

    found = optimise(BoxProblem([-5] * 5, [5] * 5, cost, noisy=True), homing, evaluations=2000)
    assert (found.objective, found.x.any()) == (0, False)


def test_an_undeclared_cost_that_does_not_repeat_gets_a_warning(tmp_path, capsys):
    file = study(tmp_path, "dispersed", ["s.py:blind"], {"declared": False}, runs=1)
    run(file, tmp_path / "out", workers=1)
    messages = capsys.readouterr().err
    assert -1 < messages.find("the cost does not repeat") < messages.find("runs to do")


def test_a_near_miss_names_the_tolerance(tmp_path):
    for tolerance, noted in (0.0, True), (1e-9, False):
        file = study(tmp_path, "near", settings={"tolerance": tolerance})
        folder = stored_here(file, tmp_path / str(noted))
        assert ("set `tolerance`" in " ".join(score(folder).notes)) == noted
        assert stored(folder)["feasible"].all() != noted


def test_problem_draws_a_campaigns_instance_and_knows_its_record(tmp_path):
    file = campaign_file(tmp_path, seed=1, instances={"count": 8})
    row = pd.read_parquet(stored_here(file, tmp_path / "out", False) / "instances.parquet").iloc[7]
    drawn = problem("rendezvous", "random-007", seed=1)
    assert drawn.upper.tolist() == problem("rendezvous", row).upper.tolist()
    assert drawn.best_known == row["best_known"] > 0
    with pytest.raises(InputError, match="give its campaign's seed"):
        problem("rendezvous", "random-007")
