"""Three objectives and more, from the search to the report."""

import json
import shutil

import moocore
import numpy as np
import pandas as pd
import pytest

from orbitbench.campaign import export, optimise, report, score, show, verify
from orbitbench.campaign.reporting.canvas import new_figure
from orbitbench.campaign.reporting.figures.parallel import ParallelAxes
from orbitbench.core import BoxProblem, InputError
from orbitbench.core.algorithms.ranking import best_first
from support import campaign_file, stored, stored_here, tamper

STUDY = """
from pymoo.problems import get_problem
from orbitbench.core import BoxProblem

def sphere():
    dtlz2 = get_problem("dtlz2", n_var=7, n_obj=3)
    return BoxProblem(dtlz2.xl, dtlz2.xu, lambda x: dtlz2.evaluate(x), 3)

def guess(problem, rng):
    problem.evaluate(problem.sample(rng, problem.remaining))
"""
CORNER = [1.1, 1.2, 1.3]


@pytest.fixture(scope="module")
def dtlz2(tmp_path_factory):
    pytest.importorskip("pymoo")
    folder = tmp_path_factory.mktemp("dtlz2")
    (folder / "study.py").write_text(STUDY)
    file = campaign_file(
        folder,
        algorithms=["nsga2", {"name": "study.py:guess", "label": "guess"}],
        problem={"family": "study.py:sphere", "reference_point": CORNER},
        instances={"names": ["default"]},
        budget={"population": 60, "generations": 60},
        runs=1,
    )
    return stored_here(file, folder / "out")


def fronts_in(folder):
    return {run.algorithm: np.stack(run.front) for run in stored(folder).itertuples()}


def test_dtlz2_gets_moocores_own_hypervolume_and_a_front_near_the_unit_sphere(dtlz2):
    fronts, tables = fronts_in(dtlz2), score(dtlz2).tables
    volumes = tables["pareto"].set_index("algorithm")["hypervolume"].to_dict()
    assert volumes == {name: moocore.hypervolume(f, ref=CORNER) for name, f in fronts.items()}
    radii = np.linalg.norm(fronts["nsga2"], axis=1)
    assert radii.min() > 1 - 1e-12
    assert np.median(radii) < 1.02
    assert volumes["guess"] < volumes["nsga2"] < np.prod(CORNER) - np.pi / 6
    assert "mean_objective" not in tables["instances"]


def test_it_verifies(dtlz2):
    assert verify(dtlz2).passed


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda front: [front[0] - [0, 0, 1e-3], *front[1:]], "f3 is stored as"),
        (lambda front: [*front[:-1], front[-2] + 1.0], "holds a dominated point"),
        (lambda front: front[::-1], "out of order"),
        (lambda front: [point[:2] for point in front], "has not 3 values"),
    ],
)
def test_verify_finds_a_front_that_was_changed(dtlz2, tmp_path, change, fault):
    copy = shutil.copytree(dtlz2, tmp_path / "copy")
    tamper(copy, lambda row: row.update(front=change(list(row["front"]))))
    assert fault in str(verify(copy).faults)


def test_show_and_export_give_every_objective(dtlz2, tmp_path, capsys):
    point, found = fronts_in(dtlz2)["nsga2"][5], show(dtlz2, "default", point=5)
    found.show()
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["point", "f1", "f2", "f3"] in rows
    assert ["5", *(f"{value:.7g}" for value in point)] in rows
    assert json.loads(found.to_json())["front"][5] == point.tolist()
    found.plot(tmp_path / "run.svg")
    assert "<!-- f3 -->" in (tmp_path / "run.svg").read_text()
    export(dtlz2, "csv", tmp_path)
    assert pd.read_csv(tmp_path / "reference_fronts.csv").columns[-1] == "objective_3"


def test_the_report_draws_each_point_as_a_line(dtlz2):
    page = report(dtlz2).read_text()
    assert "A line is one point of a front" in page
    assert (dtlz2 / "figures" / "fronts.png").exists()


def test_parallel_axes_scale_each_objective_and_tell_its_ends_apart():
    axes, points = new_figure(2).add_subplot(), np.array([[-1e-30, 7, 1000.1], [4, 7, 1000.3]])
    ParallelAxes(axes, points, "abc").draw(np.array([[1, 7, 1000.3]]))
    assert axes.lines[0].get_ydata().tolist() == [0.25, 0.5, 1.0]
    assert [text.get_text() for text in axes.texts] == ["0", "4", "7", "7", "1000.1", "1000.3"]


def simplex(count):
    """The front is where the objectives sum to 1, which they do if the last variable is 0."""

    def cost(x):
        shares = x[:, :-1] / x[:, :-1].sum(axis=1, keepdims=True)
        return shares + x[:, -1:], x[:, 0] - 0.5

    return BoxProblem([0.1] * count + [0], [1] * (count + 1), cost, count)


@pytest.mark.parametrize("name", ["nsga2", "moped"])
@pytest.mark.parametrize("count", [3, 10])
def test_optimise_gives_a_feasible_front_of_any_width(name, count):
    problem = simplex(count)
    found = optimise(problem, name, population=40, generations=30)
    assert found.front.shape[1] == count
    assert found.front == pytest.approx(problem.evaluate(found.front_x).objectives, rel=1e-14)
    assert found.front_x[:, 0].max() <= 0.5
    assert np.median(found.front_x[:, -1]) < 0.1


def test_an_algorithm_for_two_objectives_refuses_three():
    with pytest.raises(
        InputError, match=r"mopso handles 2 objective.*has 3. Those that can: nsga2, moped"
    ):
        optimise(simplex(3), "mopso")


@pytest.mark.parametrize("count", [3, 6])
def test_ranking_follows_moocores_levels_within_each_class(count):
    rng = np.random.default_rng(count)
    points, classes = rng.integers(4, size=(200, count)) * 1.0, rng.integers(3, size=200) * 0.5
    order, room = best_first(points, classes)
    levels = np.zeros(200)
    for value in np.unique(classes):
        levels[classes == value] = moocore.pareto_rank(points[classes == value])
    keys = list(zip(classes[order], levels[order], -room, strict=True))
    assert keys == sorted(keys)


def test_crowding_sums_the_gaps_in_each_objective_that_has_any():
    points = np.array([[0.0, 10, 7, 0], [1, 6, 7, 3], [2, 5, 7, 4], [4, 0, 7, 8]])[[1, 0, 3, 2]]
    order, room = best_first(points, np.zeros(4))
    assert order.tolist() == [1, 2, 3, 0]
    assert room == pytest.approx([np.inf, np.inf, 3 / 4 + 6 / 10 + 5 / 8, 2 / 4 + 5 / 10 + 4 / 8])
