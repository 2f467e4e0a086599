import json

import pytest

from orbitbench.campaign import InputError, run, score
from support import DATA, assert_each_run_once, campaign_file, fingerprint, own_campaign, stored


def files(folder):
    return {path.name: path.read_bytes() for path in (folder / "runs").iterdir()}


@pytest.mark.long
def test_enlarging_computes_only_what_is_new(finished, tmp_path, capsys):
    before = stored(finished)
    timed = ["instance", "algorithm", "run", "seconds"]  # a run done again would take another time
    names = ["example-200", "example-300", "example-250"]
    path = campaign_file(
        tmp_path, runs=3, algorithms=["saea-2", "ga", "pso"], instances={"names": names}
    )
    run(path, finished, workers=1)
    assert "19 of 27 runs to do" in capsys.readouterr().err
    assert len(before[timed].merge(stored(finished)[timed])) == 8
    run(path, tmp_path / "afresh", workers=1)
    assert fingerprint(finished) == fingerprint(tmp_path / "afresh")


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"seed": 4}, "seed is 4"),
        ({"budget": {"population": 21, "generations": 10}}, "budget.population is 21"),
        ({"budget": {"population": 20, "evaluations": 100}}, "budget"),
        ({"problem": {"family": "rendezvous", "uniform_share": 0.2}}, "problem.uniform_share"),
        ({"algorithms": [{"name": "pso", "damping": 0.5}]}, "pso.damping is 0.5"),
        ({"algorithms": [{"name": "saea-1", "label": "pso"}]}, "pso.name"),
        ({"instances": {"file": "m.csv"}}, "'example-300': impulse_limit_ms is 200"),
    ],
)
def test_a_change_that_would_alter_stored_runs_is_refused(finished, tmp_path, change, key):
    missions = (DATA / "missions.csv").read_text().replace("paper-example", "example-300")
    (tmp_path / "m.csv").write_text(missions)
    before = (finished / "campaign.json").read_bytes(), files(finished)
    with pytest.raises(InputError, match=key):
        run(campaign_file(tmp_path, **change), finished)
    assert ((finished / "campaign.json").read_bytes(), files(finished)) == before


def test_shrinking_loses_nothing(finished, tmp_path):
    smaller = {"runs": 1, "algorithms": ["ga"], "instances": {"names": ["example-250"]}}
    scores = run(campaign_file(tmp_path, **smaller), finished)
    assert (scores.done, scores.total, len(stored(finished))) == (1, 1, 8)
    assert "7 stored runs are no longer part" in " ".join(scores.notes)
    with pytest.raises(InputError, match="damping"):
        run(campaign_file(tmp_path, algorithms=[{"name": "pso", "damping": 0.5}]), finished)
    before = files(finished)
    assert run(campaign_file(tmp_path), finished).done == 8
    assert files(finished) == before


@pytest.mark.long
def test_other_ranges_would_draw_other_instances(tmp_path):
    def path(count, top):
        return own_campaign(
            tmp_path, runs=1, instances={"count": count, "ranges": {"size": [2, top]}}
        )

    run(path(2, 9), tmp_path / "out", workers=1)
    with pytest.raises(InputError, match=r"instances\.ranges\.size"):
        run(path(3, 20), tmp_path / "out")


@pytest.mark.long
def test_edited_code_is_noticed_and_only_its_runs_are_redone(tmp_path):
    (tmp_path / "helper.py").write_text("ROUNDS = 2\n")
    (tmp_path / "mine.py").write_text(
        "def search(problem, rng):\n"
        "    from helper import ROUNDS\n"
        "    for _ in range(ROUNDS):\n"
        "        problem.evaluate(problem.sample(rng, 5))\n"
    )
    label, out = "mine.py:search", tmp_path / "out"
    path = campaign_file(tmp_path, algorithms=["pso", label])
    run(path, out, workers=1)
    untouched = stored(out).query("algorithm == 'pso'")["seconds"].tolist()
    (tmp_path / "helper.py").write_text("ROUNDS = 2  # enough\n")
    with pytest.raises(InputError, match=r"was edited \(.*helper.py\).*--redo mine.py:search"):
        run(path, out)
    run(path, out, accept_edit=[label])
    (tmp_path / "helper.py").write_text("ROUNDS = 3\n")
    run(path, out, workers=1, redo=[label])
    assert_each_run_once(out, 8)
    assert set(stored(out).query("algorithm != 'pso'")["evaluations"]) == {15}
    assert stored(out).query("algorithm == 'pso'")["seconds"].tolist() == untouched
    assert list((out / "set-aside").iterdir())


def test_a_newer_format_is_refused_with_advice(finished):
    manifest = json.loads((finished / "campaign.json").read_text())
    (finished / "campaign.json").write_text(
        json.dumps(manifest | {"format": manifest["format"] + 1})
    )
    with pytest.raises(InputError, match="upgrade"):
        score(finished)
