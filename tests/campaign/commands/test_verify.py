"""`verify` fails each wrong stored value, and passes honest runs however poor."""

import json
import math
import shutil

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

from orbitbench.campaign import verify
from orbitbench.campaign.cli import app
from orbitbench.campaign.store import records
from orbitbench.core.algorithms import ALGORITHMS
from orbitbench.core.problems.rendezvous.problem import RendezvousStructure
from support import RELEASED, campaign_file, stored_here


def edit(path, change):
    table = pq.read_table(path)
    rows = change(table.to_pylist())
    pq.write_table(pa.Table.from_pylist(rows, table.schema), path)


def one_run(tmp_path, study, wanted=lambda run: True):
    """A copy of a released campaign, cut down to one run and its instance."""
    folder = shutil.copytree(RELEASED / study / "stored", tmp_path / "stored")
    table = pq.read_table(folder / "runs")
    run = next(filter(wanted, table.to_pylist()))
    shutil.rmtree(folder / "runs")
    records.append(folder / "runs", [run], table.schema)
    manifest = json.loads((folder / "campaign.json").read_text())
    (folder / "campaign.json").write_text(json.dumps(manifest | {"instances": [run["instance"]]}))
    return folder, run


def altered(row, changes):
    return row | {key: new(row[key]) if callable(new) else new for key, new in changes.items()}


def faults_with(folder, **changes):
    for path in (folder / "runs").iterdir():
        edit(path, lambda rows: [altered(row, changes) for row in rows])
    return verify(folder).faults


def times(factor):
    return lambda value: (np.array(value) * factor).tolist()


def backwards(values):
    return values[::-1]


def has_front(run):
    return len(run["front"]) > 1


def succeeded(run):
    return run["success"] and len(run["trace_objective"]) > 0


def by(label):
    return lambda run: run["algorithm"] == label


ANY = bool
STUDIES = ["rendezvous", "transfer", "delivery", "finite-burn", "apse-rotation", "own-code"]
WRONG_RUNS = [
    *((study, ANY, {"evaluations": times(100)}, "evaluations") for study in STUDIES),
    *((study, ANY, {"evaluations": 1}, "evaluations") for study in STUDIES),
    ("rendezvous", by("pso"), {"evaluations": lambda n: n - 1}, "evaluations"),
    ("rendezvous", by("ga"), {"evaluations": lambda n: n - 1}, "evaluations"),
    ("rendezvous", by("hsaea"), {"evaluations": lambda n: n + 1}, "evaluations"),
    ("rendezvous", by("hsaea"), {"evaluations": lambda n: n - 3}, "evaluations"),
    ("own-code", by("scatter"), {"evaluations": 1}, "counts of its trace"),
    ("rendezvous", ANY, {"evaluations": None}, "has no evaluations"),
    ("rendezvous", ANY, {"seed": 1}, "seed"),
    ("rendezvous", ANY, {"trace_evaluations": backwards}, "counts of its trace"),
    ("rendezvous", ANY, {"trace_evaluations": times(100)}, "counts of its trace"),
    ("rendezvous", ANY, {"trace_evaluations": lambda t: [0, *t[1:]]}, "counts of its trace"),
    ("rendezvous", ANY, {"trace_evaluations": lambda t: t[1:]}, "differ in length"),
    ("rendezvous", ANY, {"trace_objective": backwards}, "values of its trace"),
    ("rendezvous", ANY, {"trace_objective": lambda t: [0.0, *t[1:]]}, "values of its trace"),
    ("rendezvous", ANY, {"trace_objective": lambda t: [math.nan, *t[1:]]}, "values of its trace"),
    ("rendezvous", ANY, {"trace_objective": times(0.5)}, "does not end at its objective"),
    ("rendezvous", ANY, {"trace_objective": [], "trace_evaluations": []}, "does not end at"),
    ("rendezvous", has_front, {"front": times(0.5)}, "beats its result"),
    ("rendezvous", has_front, {"front": lambda f: [[-1.0, 1e9], *f]}, "no feasible plan"),
    ("rendezvous", has_front, {"front": backwards}, "out of order"),
    ("rendezvous", has_front, {"front": times(math.inf)}, "not finite"),
    ("rendezvous", lambda run: run["feasible"], {"front": times(2)}, "no point as good"),
    ("rendezvous", lambda run: run["feasible"], {"front": []}, "no point as good"),
    ("finite-burn", has_front, {"front": times(0.5)}, "too little fuel"),
    ("finite-burn", has_front, {"front": times([1.0, 0.5])}, "beats its result"),
    ("apse-rotation", ANY, {"front": [[1.0, 1.0]]}, "has a front"),
    ("rendezvous", ANY, {"min_radius_km": 1.0}, "min_radius_km"),
    ("rendezvous", ANY, {"violation_kms": lambda v: v + 1e-4}, "violation_kms"),
    ("rendezvous", ANY, {"seconds": math.nan}, "seconds is stored"),
    ("rendezvous", ANY, {"cpu_seconds": -1.0}, "cpu_seconds is stored"),
    ("rendezvous", ANY, {"evaluation_seconds": 1e3}, "more than its seconds"),
    *(
        case
        for study in ("finite-burn", "apse-rotation")
        for case in [
            (study, succeeded, {"penalised_generations": 1.0}, "penalised_generations"),
            (study, succeeded, {"success": False}, "success does not follow"),
            (study, succeeded, {"evaluations_to_success": 1}, "evaluations_to_success"),
            (study, succeeded, {"evaluations_to_success": None}, "evaluations_to_success"),
            (study, succeeded, {"step_generations": times(2)}, "step_generations"),
            (study, succeeded, {"step_generations": lambda g: [*g, 1]}, "step_generations"),
            (study, lambda run: not run["success"], {"penalised_generations": 1.0}, "penalised"),
        ]
    ),
    (
        "finite-burn",
        lambda run: run["success"] and run["step_generations"] != [1],
        {"step_generations": [1], "penalised_generations": 1.0, "evaluations_to_success": 5},
        "unlike in its trace",
    ),
    ("transfer", has_front, {"front": times(0.5)}, "dv_kms is stored"),
    ("transfer", has_front, {"feasible": False}, "infeasible with one"),
    ("transfer", has_front, {"front_x": lambda x: x[1:]}, "differ in length"),
    ("transfer", has_front, {"objective": 1.0}, "a single one"),
    ("delivery", ANY, {"front_order": lambda all: [one[::-1] for one in all]}, "order"),
    ("delivery", ANY, {"front_leg_dv_kms": times(0.99)}, "leg_dv_kms"),
    ("delivery", ANY, {"front_leg_arrival_s": times(0.99)}, "leg_arrival_s"),
    ("own-constraint", ANY, {"feasible": lambda feasible: not feasible}, "feasible"),
]


@pytest.mark.parametrize(("study", "wanted", "changes", "words"), WRONG_RUNS)
def test_a_wrong_field_of_a_run_is_named(tmp_path, study, wanted, changes, words):
    folder, run = one_run(tmp_path, study, wanted)
    faults = faults_with(folder, **changes)
    assert any(words in fault for fault in faults), faults
    assert all(f.startswith("{instance} / {algorithm} / run {run}: ".format(**run)) for f in faults)


DERIVED = "reference_objective split_objective zeta xi two_impulse_dv_kms"
WRONG_INSTANCES = [
    *(("rendezvous", "example-300", name, times(1.00001), name) for name in DERIVED.split()),
    ("rendezvous-rules", "example-300", "split_objective", times(1.00001), "split_objective"),
    ("rendezvous", "example-300", "impulses", lambda n: n + 1, "impulses"),
    ("rendezvous", "example-300", "dimension", lambda n: n + 8, "dimension"),
    ("rendezvous", "example-300", "two_impulse_time_s", times(1.0001), "does not fly"),
    ("rendezvous", "example-300", "two_impulse_burns_kms", times(0.9999), "does not fly"),
    ("rendezvous", "example-300", "two_impulse_anomalies_rad", times(1.0001), "does not fly"),
    ("rendezvous", "example-300", "two_impulse_burns_kms", None, "cannot be built"),
    ("rendezvous", "example-300", "impulse_limit_ms", 301.0, "the built-in instance has 300"),
    ("rendezvous", "random-002", "impulse_limit_ms", times(1.0001), "the seed gives"),
    ("transfer", "case1-lambert", "dimension", 3, "dimension"),
    ("delivery", "fuel-2500", "fuel_kg", 2600.0, "the built-in instance has 2500"),
    ("own-code", "random-000", "reference_objective", 10.0, "its code gives 9"),
    ("own-code", "random-000", "reference_objective", None, "its code gives 9"),
    ("own-code", "random-000", "size", 7, "the seed gives"),
]


@pytest.mark.parametrize(("study", "name", "column", "change", "words"), WRONG_INSTANCES)
def test_a_wrong_value_of_an_instance_is_named(tmp_path, study, name, column, change, words):
    folder, _ = one_run(tmp_path, study, lambda run: run["instance"] == name)
    edit(folder / "instances.parquet", lambda rows: [altered(r, {column: change}) for r in rows])
    faults = verify(folder).faults
    assert any(f.startswith(f"instance {name}: ") and words in f for f in faults), faults


def computed(tmp_path, **keys):
    """A campaign whose runs are done in this process."""
    return stored_here(campaign_file(tmp_path, **{"runs": 1} | keys), tmp_path / "out")


@pytest.mark.parametrize(
    "budget",
    [
        {"population": 7, "generations": 6},
        {"population": 6, "evaluations": 47},
        {"population": 9, "evaluations": 2},
    ],
)
@pytest.mark.parametrize("objectives", [1, 2])
def test_poor_runs_of_every_algorithm_pass(tmp_path, objectives, budget):
    names = [n for n, a in ALGORITHMS.items() if not a.refusal(RendezvousStructure, objectives)]
    few = {"name": "ga", "crossover_share": 0.3, "mutation_share": 0.1}
    few = few if objectives == 1 else {"name": "moped", "tau": 1.5}
    folder = computed(
        tmp_path,
        algorithms=[*names, few | {"label": "few"}],
        problem={"family": "rendezvous", "objectives": objectives},
        instances={"names": ["example-300"]},
        budget=budget,
    )
    assert verify(folder).faults == []


FENCE = """
import numpy as np
from orbitbench.core import BoxProblem

def fenced(least: float):
    def cost(x):
        return np.where(x[:, 1] > 4, np.nan, (x**2).sum(axis=1)), least - x[:, 0]
    return BoxProblem([-5, -5], [5, 5], cost)

def hasty(problem, rng):
    problem.evaluate([2.0, 0.0])
"""


@pytest.mark.parametrize(
    ("least", "changes", "words"),
    [
        (1, {"violation": 0.5}, "violation"),
        (9, {"violation": times(0.5)}, "violation"),
        (9, {"trace_evaluations": [1], "trace_objective": [4.0]}, "yet has a trace"),
        (1, {"nan_evaluations": 1000}, "nan_evaluations"),
    ],
)
def test_own_code_with_a_constraint_and_an_early_return(tmp_path, least, changes, words):
    (tmp_path / "gate.py").write_text(FENCE)
    (tmp_path / "gates.csv").write_text(f"name,least\ngate,{least}\n")
    folder = computed(
        tmp_path,
        algorithms=["pso", "gate.py:hasty"],
        problem={"family": "gate.py:fenced"},
        instances={"file": "gates.csv"},
    )
    assert verify(folder).faults == []
    assert len({f.partition(": ")[0] for f in faults_with(folder, **changes) if words in f}) == 2


def test_the_command_says_how_many_faults_it_does_not_show(tmp_path):
    folder = shutil.copytree(RELEASED / "rendezvous" / "stored", tmp_path / "stored")
    assert len(faults_with(folder, cpu_seconds=-1.0)) == 60
    result = CliRunner().invoke(app, ["verify", str(folder)])
    assert (result.exit_code, result.stdout.count("cpu_seconds")) == (1, 30)
    assert "and 30 more" in result.stdout
