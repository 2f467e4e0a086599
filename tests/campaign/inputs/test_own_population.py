"""An algorithm with a population of its own, under the campaign's cap."""

import pytest

from orbitbench.campaign import InputError, run, verify
from orbitbench.campaign.inputs.campaign_file import load
from orbitbench.campaign.inputs.instances import prepare
from orbitbench.jobs.single_run import execute
from support import campaign_file, stored


def specs(path):
    loaded = load(path)
    return list(loaded.campaign.specs(prepare(loaded, {})))


def test_all_have_the_same_evaluations_and_generations_of_one_size(tmp_path):
    keys = {
        "runs": 1,
        "problem": {"family": "apse-rotation"},
        "instances": {"count": 1},
        "budget": {"population": 40, "generations": 30},
    }
    entries = ["pso", {"name": "pso", "label": "own", "population": [14, "3n"]}]
    path = campaign_file(tmp_path, algorithms=entries, **keys)
    dimension = specs(path)[0].case.shape.dimension
    assert [(spec.budget.population, spec.budget.evaluations) for spec in specs(path)] == [
        (40, None),
        (14, 1200),
        (3 * dimension, 1200),
    ]
    run(path, tmp_path / "out", workers=1)
    for row in stored(tmp_path / "out").itertuples():
        needed = row.evaluations_to_success if row.success else 2400
        assert row.penalised_generations == -(-needed // 40)
    assert verify(tmp_path / "out").faults == []
    entries[1]["population"], entries[0] = 14, {"name": "pso", "population": 30}
    with pytest.raises(InputError, match=r"pso\.population is 30, but .*the budget's"):
        run(campaign_file(tmp_path, algorithms=entries, **keys), tmp_path / "out")


def test_gradients_count_against_the_cap(tmp_path):
    spec = specs(campaign_file(tmp_path, algorithms=[{"name": "hsaea", "population": 9}]))[0]
    assert 197 < execute(spec)["evaluations"] <= 200


def test_a_parameter_of_that_name_stays_the_functions_own(tmp_path):
    (tmp_path / "mine.py").write_text("def search(problem, rng, population: int = 3): pass")
    path = campaign_file(tmp_path, algorithms=[{"name": "mine.py:search", "population": 5}])
    (entry,) = load(path).campaign.algorithms
    assert (entry.parameters, entry.population) == ({"population": 5}, None)


@pytest.mark.parametrize(
    ("size", "words"), [(1, "under 2"), ("many", "whole number"), (10**9, "limit")]
)
def test_a_bad_one_is_named(tmp_path, size, words):
    with pytest.raises(InputError, match=rf"pso\.population.*{words}"):
        specs(campaign_file(tmp_path, algorithms=[{"name": "pso", "population": size}]))
