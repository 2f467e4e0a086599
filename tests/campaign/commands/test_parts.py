"""Several families in one campaign."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from orbitbench.campaign import (
    InputError,
    cancel,
    debug,
    merge,
    plan,
    run,
    score,
    show,
    status,
    verify,
)
from orbitbench.campaign.analysis.overall import analyse_folder
from orbitbench.campaign.analysis.view import View
from orbitbench.campaign.store.lock import Lease
from support import DATA, fingerprint, stored, stored_here, write_toml

pytestmark = pytest.mark.long

SHARED = {"seed": 3, "runs": 4, "budget": {"population": 10, "generations": 6}}
ALGORITHMS = ["pso", "ga", {"name": "own.py:steady", "label": "steady"}]
SIZES = "name,size\n" + "".join(f"n{size},{size}\n" for size in range(2, 6))
PARTS = {
    "orbits": {
        "problem": {"family": "rendezvous"},
        "instances": {"names": ["example-300", "example-250"]},
        "runs": 3,
        "budget": {"population": 12, "evaluations": 90},
    },
    "my bowls": {"problem": {"family": "own.py:bowl"}, "instances": {"file": "sizes.csv"}},
    # The same runs by their names, and others by their results.
    "short": {
        "problem": {"family": "own.py:bowl"},
        "instances": {"file": "sizes.csv", "names": ["n2"]},
        "budget": {"population": 5, "generations": 2},
        "scores": {"success_gamma": 0.5},
    },
}


def written(folder, name, **keys):
    shutil.copy(DATA / "own.py", folder)
    (folder / "sizes.csv").write_text(SIZES)
    return write_toml(folder / f"{name}.toml", **SHARED | {"algorithms": ALGORITHMS} | keys)


def with_parts(folder, parts=PARTS, **keys):
    return written(folder, "study", parts=[{"name": k} | v for k, v in parts.items()], **keys)


@pytest.fixture(scope="module")
def once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parts")
    scores = run(with_parts(folder), folder / "out", workers=1)
    for name, keys in PARTS.items():
        stored_here(written(folder, name, **keys), folder / name)
    return folder, scores


@pytest.fixture
def here(once, tmp_path):
    return shutil.copytree(once[0], tmp_path / "here")


def table(folder, name):
    return pd.read_parquet(folder / "scores" / f"{name}.parquet")


def test_a_part_has_the_runs_and_the_scores_that_it_has_alone(once):
    folder, scores = once
    assert (scores.done, scores.total, list(scores.parts)) == (78, 78, list(PARTS))
    for name in PARTS:
        part = folder / "out" / "parts" / name
        assert fingerprint(part) == fingerprint(folder / name)
        alone = score(folder / name).tables
        for each in "comparison", "success", "pairwise":
            pd.testing.assert_frame_equal(table(part, each), alone[each])


def test_ranks_and_tests_are_over_the_instances_of_all(once):
    out = once[0] / "out"
    runs = pd.concat([stored(out / "parts" / name).assign(part=name) for name in PARTS])
    own = pd.concat(table(out / "parts" / name, "instances").assign(part=name) for name in PARTS)
    places = own.pivot(index=["part", "instance"], columns="algorithm", values="rank")
    ranks = table(out, "ranks").set_index("algorithm")
    assert ranks["mean_rank"].to_dict() == pytest.approx(places.mean().to_dict())
    assert ranks["friedman_p"].iloc[0] == pytest.approx(
        stats.friedmanchisquare(*places.T.values)[1]
    )
    by_part = table(out, "ranks_by_part").set_index(["part", "algorithm"])["mean_rank"]
    assert by_part.to_dict() == places.groupby("part").mean().stack().to_dict()

    cells = runs.groupby(["part", "instance", "algorithm"])["objective"].apply(np.array).unstack()
    for pair in table(out, "pairwise").itertuples():
        both = zip(cells[pair.first], cells[pair.second], strict=True)
        margins = np.array([np.sign(b - a[:, None]).mean() for a, b in both])
        assert (pair.instances, pair.wins) == (7, (margins > 0).sum())
        assert pair.win_probability == pytest.approx(0.5 + margins.mean() / 2)

    cells = table(out, "comparison").dropna(subset="p_value").sort_values("p_value")
    holm = np.maximum.accumulate(cells["p_value"] * np.arange(14, 0, -1)).clip(upper=1)
    assert cells["p_holm"].tolist() == pytest.approx(holm.tolist())
    assert set(cells["versus_control"]) == {"≈"}
    assert "my bowls/n2" in set(cells["instance"])
    assert table(out, "summary")[["runs", "instances"]].values.tolist() == [[26, 7]] * 3


def test_every_command_works_on_it(here):
    out, best = here / "out", stored(here / "short").query("algorithm == 'ga' and run == 1")
    assert (status(out).done, status(out / "parts" / "short").done, cancel(out)) == (78, 12, 0)
    assert (verify(out).runs, verify(out).passed) == (78, True)
    assert show(out, "short/n2", "ga", 1).objective == best["objective"].item()
    for source in out, here / "study.toml":
        assert debug(source, "ga", "short/n2", 1).objective == best["objective"].item()
    assert show(out, "example-300").instance == "example-300"
    with pytest.raises(InputError, match="2 parts have 'n2'; choose from my bowls/n2, short/n2"):
        show(out, "n2")


def test_a_plan_sums_the_parts(here):
    found = plan(with_parts(here, {k: PARTS[k] for k in ("orbits", "short")}), seconds=2)
    assert (found.runs, found.evaluations) == (30, 18 * 90 + 12 * 10)


def test_a_fault_in_one_part_leaves_all_as_they_were(here):
    def state():
        return {p: p.read_bytes() for p in here.glob("out/**/*.*") if ".orbitbench" not in p.parts}

    before, changed = state(), PARTS | {"short": PARTS["short"] | {"budget": {"population": 6}}}
    with pytest.raises(InputError, match=r"part 'short': .*budget\.population is 6"):
        stored_here(with_parts(here, {"new": PARTS["short"]} | changed), here / "out", redo=["ga"])
    assert state() == before


def test_parts_are_redone_dropped_and_taken_back_one_by_one(here, capsys):
    out = here / "out"
    stored_here(with_parts(here), out, runs=False, redo=["short/ga", "steady"])
    assert status(out).done == 78 - 4 - 26
    assert not list(out.glob("scores/*"))
    stored_here(with_parts(here, {"orbits": PARTS["orbits"]}), out)
    assert "no longer has my bowls, short" in capsys.readouterr().err
    assert score(out).done == 18
    stored_here(with_parts(here), out)
    assert fingerprint(out / "parts" / "short") == fingerprint(here / "short")


def test_a_part_runs_alone_but_not_while_the_whole_does(here):
    part = here / "out" / "parts" / "short"
    with Lease(here / "out" / ".orbitbench"):
        assert status(part).active
        with pytest.raises(InputError, match="is in use"):
            stored_here(here / "short.toml", part)
    stored_here(written(here, "short", **PARTS["short"] | {"runs": 5}), part)
    assert score(here / "out").done == 81


def test_a_campaign_becomes_a_part_by_a_move(here):
    with pytest.raises(InputError, match="move it to parts/NAME"):
        stored_here(here / "study.toml", here / "short")
    with pytest.raises(InputError, match="holds a campaign of parts"):
        stored_here(here / "short.toml", here / "out")
    shutil.copytree(here / "short", here / "grown" / "parts" / "short")
    assert status(stored_here(here / "study.toml", here / "grown", runs=False)).done == 12


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"parts": []}, "parts = "),
        ({"parts": {"name": "a"}}, "parts = "),
        ({"parts": [{"name": "a"}]}, r"parts\[0\].problem is missing"),
        ({"parts": [PARTS["short"]]}, r"parts\[0\].name is missing"),
        ({"parts": [PARTS["short"] | {"name": "../a"}]}, "cannot name a folder"),
        ({"parts": [PARTS["short"] | {"name": n} for n in "aA"]}, "duplicate name 'A'"),
        ({"parts": [PARTS["short"] | {"name": "a", "run": 1}]}, "did you mean 'runs'"),
        ({"parts": [PARTS["short"] | {"name": "a", "runs": 0}]}, "part 'a': runs = 0"),
        (
            {"parts": [{"name": "a", "problem": {"family": "delivery"}}]},
            "part 'a': algorithms: pso",
        ),
        ({"parts": [PARTS["short"] | {"name": "a"}], "problem": {}}, r"write \[parts.problem\]"),
    ],
)
def test_a_bad_part_is_named(tmp_path, change, words):
    with pytest.raises(InputError, match=words):
        run(written(tmp_path, "bad", **change), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("text", ["", "[]", '{"format": 1, "name": "a", "parts": ["../short"]}'])
def test_a_damaged_list_is_refused(here, text):
    (here / "out" / "parts.json").write_text(text)
    with pytest.raises(InputError, match=r"parts\.json is damaged"):
        score(here / "out")


def test_a_merge_of_families_gives_parts_that_the_file_resumes(here):
    scores = merge([here / "orbits", here / "my bowls"], here / "both")
    assert list(scores.parts) == ["rendezvous", "bowl"]
    assert scores.parts["bowl"].folder == here / "both" / "parts" / "bowl"
    parts = {"rendezvous": PARTS["orbits"], "bowl": PARTS["my bowls"]}
    assert status(stored_here(with_parts(here, parts), here / "both", runs=False)).done == 66


def test_a_merge_joins_parts_by_name_or_by_their_runs(here):
    parts = {"renamed": PARTS["my bowls"], "short": PARTS["short"]}
    stored_here(with_parts(here, parts, algorithms=["lshade"]), here / "more")
    stored_here(written(here, "x", **PARTS["orbits"], algorithms=["lshade"]), here / "x")
    scores = merge([here / "x", here / "out", here / "more"], here / "all")
    assert list(scores.parts) == list(PARTS)
    assert scores.tables["ranks"]["instances"].tolist() == [7] * 4
    assert json.loads((here / "all" / "parts.json").read_text())["parts"] == list(PARTS)


def test_ranks_say_what_they_leave_out_and_a_label_of_two_meanings_is_named(here):
    slow = {"name": "pso", "inertia": 0.1}
    parts = {
        k: PARTS[k] | {"algorithms": v}
        for k, v in [("orbits", ["pso", "ga", "saea-2"]), ("short", [slow, "ga", "lshade"])]
    }
    scores = score(stored_here(with_parts(here, parts), here / "unlike"))
    assert scores.tables["ranks"].dropna(subset="mean_rank")["mean_rank"].sum() == 3
    notes = " ".join(scores.notes)
    assert "leave out saea-2, lshade, which not every part has" in notes
    assert "pso (inertia, in orbits and short)" in notes

    parts["short"]["algorithms"] = ["pso", "ga"]
    scores = score(stored_here(with_parts(here, parts), here / "fewer"))
    assert scores.tables["ranks"]["instances"].tolist() == [2] * 3
    assert "leave out short, where not every algorithm has run" in " ".join(scores.notes)


def test_parts_without_runs_score_as_partial(here):
    scores = score(stored_here(with_parts(here), here / "new", runs=False))
    assert (scores.partial, scores.tables["summary"]["runs"].sum()) == (True, 0)


def test_variants_with_one_seed_label_share_their_random_numbers(here):
    idle = {"name": "own.py:steady", "label": "idle", "pause": [0.0, 1e-9], "seed_label": "steady"}
    other = {"name": "own.py:steady", "label": "other"}
    keys = PARTS["my bowls"] | {"algorithms": [*ALGORITHMS, idle, other]}
    runs = stored(stored_here(written(here, "crn", **keys), here / "my bowls"))
    found = runs.groupby("algorithm")["objective"].apply(list)
    assert (
        found["idle[pause=0.0]"] == found["idle[pause=1e-09]"] == found["steady"] != found["other"]
    )
    assert verify(here / "my bowls").passed
    other["seed_label"] = "steady"
    with pytest.raises(
        InputError, match=r"other\.seed_label is 'steady', but .* made with 'other'"
    ):
        stored_here(written(here, "crn", **keys), here / "my bowls")


def test_a_longer_campaign_merges_with_a_shorter_one_as_it_stood_then(here):
    keys = PARTS["my bowls"] | {"budget": {"population": 10, "evaluations": 30}}
    stored_here(written(here, "brief", **keys, algorithms=["lshade"]), here / "brief")
    with pytest.raises(InputError, match="give that to --at-evaluations"):
        merge([here / "my bowls", here / "brief"], here / "cut")
    scores = merge([here / "my bowls", here / "brief"], here / "cut", at_evaluations=30)
    assert (scores.done, verify(here / "cut").passed) == (64, True)
    cut = stored(here / "cut").query("algorithm == 'steady'")
    short = stored(stored_here(written(here, "oracle", **keys), here / "oracle"))
    assert cut["objective"].tolist() == short.query("algorithm == 'steady'")["objective"].tolist()
    paced = scores.tables["summary"].set_index("algorithm")["paced"]
    assert (paced["lshade"], paced["steady"]) == ("no", "unknown")
    with pytest.raises(InputError, match="brief: --at-evaluations 50 is beyond the budget"):
        merge([here / "my bowls", here / "brief"], here / "more", at_evaluations=50)


def test_a_view_chooses_among_all_parts(once):
    view = View(["Swarm"], "ga", ["orbits", "my bowls/n3"], 20, {"pso": "Swarm"})
    overall, _ = analyse_folder(once[0] / "out", view)
    cells = overall.tables["comparison"]
    assert list(cells["instance"].unique()) == [
        "orbits/example-300",
        "orbits/example-250",
        "my bowls/n3",
    ]
    assert (set(cells["algorithm"]), overall.control) == ({"Swarm", "ga"}, "ga")
    assert cells["corrected_for"][0] == "3 tests against ga, among the 2 chosen of 3 algorithms"
    assert overall.tables["summary"]["mean_evaluations"].max() <= 20
