"""Tables at an earlier budget, against a record of every evaluation."""

import numpy as np
import pytest

from orbitbench.campaign import InputError, optimise
from orbitbench.campaign.analysis.anytime import last_exact
from orbitbench.campaign.analysis.earlier import results_at
from orbitbench.campaign.analysis.results import Results
from orbitbench.campaign.analysis.tables import analyse
from orbitbench.campaign.store.folder import Store
from orbitbench.campaign.store.published import open_source
from orbitbench.core import BoxProblem
from support import own_campaign, stored_here
from synthetic import FAILED, PLAIN, TWO, Infeasible, results_of


def test_a_trace_is_exact_where_it_is_said_to_be():
    """Every evaluation of this run improves, so its trace drops nearly all of them."""
    calls = iter(range(10**6, 0, -1))
    falling = BoxProblem([0.0], [1.0], lambda x: np.array([next(calls) for _ in x], float))
    counts = optimise(falling, "pso", population=70, evaluations=20_000).trace.evaluations
    assert len(counts) < 200
    for budget in 1, 7, 100, 999, 1000, 4321, 19_999:
        assert last_exact(budget) in counts
        assert 0.95 * budget - 1 < last_exact(budget) <= budget


def test_runs_are_ranked_as_they_stood():
    late = {"objective": 1.0, "trace_evaluations": [1, 90], "trace_objective": [9.0, 1.0]}
    results = results_of({"early": [[2.0]], "late": [[late]]}, PLAIN)
    ranked = [analyse(results_at(results, at)).tables["summary"] for at in (50, "45n", "50n")]
    assert [table["algorithm"][0] for table in ranked] == ["early", "early", "late"]
    assert ranked[0]["mean_objective"].tolist() == [2.0, 9.0]
    assert results_at(results, 120) is results


def test_what_a_trace_cannot_tell_is_left_out():
    waits = {"objective": 1.0, "trace_evaluations": [90], "trace_objective": [1.0]}
    never = Infeasible(0.5)._asdict() | {"feasible": False}
    never |= {"trace_evaluations": [], "trace_objective": []}
    analysis = analyse(
        results_at(results_of({"a": [[waits, FAILED]], "b": [[never, 3.0]]}, PLAIN), 50)
    )
    assert analysis.runs["feasible"].tolist() == [False, False, False, True]
    assert analysis.runs[["seconds", "cpu_seconds"]].isna().all(axis=None)
    assert "not yet feasible" in analysis.notes["earlier"]
    penalised = analyse(results_at(results_of({"a": [[2.0]], "b": [[2.5]]}), 20))
    assert penalised.runs["success"].isna().all()
    assert "ert" not in penalised.tables


@pytest.mark.parametrize(
    ("results", "at", "words"),
    [
        (results_of({"a": [[1.0]]}), 121, "beyond the budget"),
        (results_of({"a": [[1.0]]}), "61n", "beyond the budget"),
        *(
            (results_of({"a": [[1.0]]}), bad, "whole number")
            for bad in (0, -5, 2.5, "n2", "", "nan")
        ),
        (results_of({"a": [[[[1.0, 2.0]]]]}, TWO), 50, "several objectives"),
        (results_of({"a": [[1.0]]}, instance={"steps": 3}), 50, "chain"),
    ],
)
def test_a_budget_that_has_no_answer_is_refused(results, at, words):
    with pytest.raises(InputError, match=words):
        results_at(results, at)


def test_a_published_trace_answers_only_where_thinning_kept_it_exact():
    (store,) = open_source("published:gtop-peers").values()
    results = Results.of(store, store.read()).on(["cassini1"])
    assert results_at(results, 1000).runs["evaluations"].max() <= 1000
    with pytest.raises(InputError, match=r"thinned.*nearest budgets that they do tell: 1259, 1585"):
        results_at(results, 1400)


def test_an_algorithm_that_paces_itself_is_marked(tmp_path):
    algorithms = ["pso", "lshade", "own.py:steady", "mine.py:said"]
    file = own_campaign(tmp_path, algorithms=algorithms, runs=1)
    (tmp_path / "mine.py").write_text(
        "def said(problem, rng):\n    problem.evaluate(problem.start())\n\n\nsaid.paced = True\n"
    )
    store = Store(stored_here(file, tmp_path / "out"))
    results = Results.of(store, store.read())
    analysis = analyse(results_at(results, 100))
    marks = analysis.tables["summary"].set_index("algorithm")["paced"]
    assert marks[results.labels].tolist() == ["no", "yes", "unknown", "yes"]
    assert "lshade" in analysis.notes["paced"]
    assert "paced" not in analyse(results).tables["summary"]
