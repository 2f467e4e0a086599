from orbitbench.core.model.case import Case, Shape
from orbitbench.core.model.entries import Entry, ProblemEntry, stable_seed
from orbitbench.core.model.goal import Goal
from orbitbench.core.model.problem import Budget
from orbitbench.jobs.backlog import Backlog
from orbitbench.jobs.spec import RunSpec


def spec(dimension=2, run=0, label="pso"):
    facts = ProblemEntry("f", {}), {}, {}, Shape(dimension), Goal(), Budget(100, 100)
    return RunSpec(1, Case(f"i{dimension}", *facts), Entry("pso", label, {}), run)


def test_long_runs_go_first_and_alone():
    backlog = Backlog([spec(2), spec(500), spec(50)])
    assert [backlog.take(1, False) for _ in range(3)] == [[spec(500)], [spec(50)], [spec(2)]]


def test_tiny_runs_go_in_batches_that_leave_work_for_other_cores():
    backlog = Backlog(spec(run=run) for run in range(1000))
    backlog.observe(spec(), 1e-4)
    assert len(backlog.take(10, False)) == 50


def test_seeds_never_change():
    assert stable_seed(1, "run", "i2", "pso", 0) == spec().seed == 3051567377116823908
    assert spec(label="ga").seed != spec().seed
    assert spec(label="ga").start_seed == spec().start_seed != spec(run=1).start_seed
