import json
import shutil

import pytest
from typer.testing import CliRunner

from orbitbench.campaign import InputError, show
from orbitbench.campaign.analysis.tables import scored_runs
from orbitbench.campaign.cli import app
from orbitbench.campaign.reporting.stored_run import best_first
from orbitbench.campaign.store import records
from orbitbench.campaign.store.folder import Store
from support import RELEASED, forget_runs, stored
from synthetic import FAILED, PLAIN, TWO, Infeasible, results_of


def printed(*arguments):
    result = CliRunner().invoke(app, ["show", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


@pytest.mark.parametrize("study", sorted(p.parent.name for p in RELEASED.glob("*/campaign.toml")))
def test_a_run_of_every_family_prints_as_it_is_stored(study, tmp_path):
    """The copy has none of the user's code beside it."""
    folder = shutil.copytree(RELEASED / study / "stored", tmp_path / "stored")
    row = stored(folder).iloc[-1]
    flags = "--instance", row["instance"], "--algorithm", row["algorithm"], "--run", row["run"]
    assert max(map(len, printed(folder, *flags).splitlines())) <= 80
    values = json.loads(printed(folder, *flags, "--json"), parse_constant=pytest.fail)
    vectors = [row["x"]] if row["x"] is not None else row["front_x"]
    assert values["x"] == (list(vectors[0]) if len(vectors) else None)
    assert values["front"] == list(map(list, row["front"]))


@pytest.mark.parametrize(
    ("goal", "outcomes"),
    [
        (PLAIN, [FAILED, Infeasible(0.0, None), Infeasible(0.0, 2.0), Infeasible(1.0), 6.0, 5.0]),
        (TWO, [FAILED, [], [[9.0, 9.0]], [[8.0, 8.0]], [[1.0, 2.0]], [[1.0, 2.0], [2.0, 1.0]]]),
    ],
)
def test_the_best_is_first_in_the_order_of_outcomes(goal, outcomes):
    results = results_of({"a": [outcomes]}, goal)
    assert best_first(results, scored_runs(results)[0]) == [5, 4, 3, 2, 1, 0]


def test_a_sweeps_label_stands_for_its_variants():
    runs = stored(folder := RELEASED / "sweep" / "stored")
    sweep = next(label for label in runs["algorithm"] if "[" in label).partition("[")[0]
    name = runs["instance"][0]
    own = runs[(runs["instance"] == name) & runs["algorithm"].str.startswith(sweep + "[")]
    found = show(folder, name, sweep)
    assert found.objective == own["objective"].min()
    assert found.remarks[0] == f"The best of {len(own)} runs."


def test_a_point_of_a_front_is_drawn_but_never_over_a_users_file(tmp_path):
    runs = stored(folder := RELEASED / "transfer" / "stored")
    row = runs[runs["front"].map(len) > 1].iloc[0]
    found = show(folder, row["instance"], row["algorithm"], row["run"], point=1)
    assert found.x == list(row["front_x"][1])
    with pytest.raises(InputError, match="has 0 to"):
        show(folder, row["instance"], point=200)
    found.plot(path := tmp_path / "run.svg")
    assert "point 1" in path.read_text()
    path.write_text("mine")
    with pytest.raises(InputError, match="did not write it"):
        found.plot(path)
    assert path.read_text() == "mine"


def test_a_failed_run_shows_its_error_and_a_missing_one_is_named(tmp_path):
    folder = shutil.copytree(RELEASED / "own-code" / "stored", tmp_path / "stored")
    name, label = Store(folder).manifest.instances[0], Store(folder).labels[0]
    forget_runs(folder)
    failure = {"instance": name, "algorithm": label, "run": 0, "error": "no luck", "time": "now"}
    records.append(folder / "failures", [failure], records.FAILURE_SCHEMA)
    assert "It failed:\nno luck" in printed(folder, "--instance", name)
    assert json.loads(show(folder, name).to_json())["error"] == "no luck"
    with pytest.raises(InputError, match="nothing to draw"):
        show(folder, name).plot(tmp_path / "run.png")
    for keys, words in [
        ({"instance": name + "x"}, "did you mean"),
        ({"algorithm": label + "x"}, "did you mean"),
        ({"run": -1}, "numbered 0 to"),
        ({"run": 1}, "no run 1 on"),
        ({"point": 0}, "several objectives"),
    ]:
        with pytest.raises(InputError, match=words):
            show(folder, **{"instance": name} | keys)
