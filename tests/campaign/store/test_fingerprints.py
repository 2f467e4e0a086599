"""However the files of a folder came together, only the campaign's own runs are scored."""

import contextlib
import shutil

import numpy as np
import pandas as pd
import pytest

from orbitbench.campaign import InputError, merge, score, show, status, verify
from orbitbench.campaign.store.folder import Store
from support import KEY, RELEASED, as_released, campaign_file, stored, stored_here

CODE = """
from orbitbench.core import BoxProblem

def bowl(lift: float, *, tilt: float = 0.0):
    return BoxProblem([-5] * 2, [5] * 2, lambda x: {floor} + lift + ((x - tilt) ** 2).sum(axis=1))
"""
SEARCH = """
def search(problem, rng, share: float = 1.0):
    for _ in range({rounds}):
        problem.evaluate(share * problem.sample(rng, problem.population))
"""
CHANGES = {
    "algorithm's code": {"rounds": 2},
    "family's code": {"floor": 2},
    "parameter": {"share": 0.5},
    "setting": {"tilt": 1.0},
    "input": {"lift": 3},
    "seed": {"seed": 4},
    "budget": {"population": 6},
}


def study(folder, rounds=1, floor=1, share=1.0, tilt=0.0, lift=1, seed=3, population=5, runs=2):
    folder.mkdir(exist_ok=True)
    (folder / "bowl.py").write_text(CODE.format(floor=floor))
    (folder / "mine.py").write_text(SEARCH.format(rounds=rounds))
    (folder / "lifts.csv").write_text(f"name,lift\nlow,{lift}\nhigh,5\n")
    return campaign_file(
        folder,
        seed=seed,
        runs=runs,
        algorithms=[{"name": "mine.py:search", "label": "mine", "share": share}, "pso"],
        problem={"family": "bowl.py:bowl", "tilt": tilt},
        instances={"file": "lifts.csv"},
        budget={"population": population, "generations": 3},
    )


def results(folder):
    return Store(folder).read().runs.select([*KEY, "objective"]).to_pylist()


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    root = tmp_path_factory.mktemp("made")
    return {
        name: stored_here(study(root / str(k), **changes), root / str(k) / "out")
        for k, (name, changes) in enumerate(({"first": {}} | CHANGES).items())
    }


@pytest.mark.parametrize("change", CHANGES)
def test_a_campaign_copied_over_another_scores_its_own_runs_and_says_so(change, made, tmp_path):
    folder = shutil.copytree(made["first"], tmp_path / "home")
    shutil.copytree(made[change], folder, dirs_exist_ok=True)
    assert results(folder) == results(made[change]) != results(made["first"])
    for notes in (
        score(folder).notes,
        status(folder).notes,
        show(folder, "low").remarks,
        merge(folder, tmp_path / "merged").notes,
    ):
        assert "not belong to this campaign" in " ".join(notes)
    assert not verify(folder).passed


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("copied", [["campaign.json"], ["campaign.json", "instances.parquet"]])
def test_an_interrupted_copy_is_done_again(change, copied, made, tmp_path):
    folder = shutil.copytree(made["first"], tmp_path / "home")
    for name in copied:
        shutil.copy(made[change] / name, folder)
    assert (status(folder).done < 8, verify(folder).passed) == (True, False)
    stored_here(study(tmp_path, **CHANGES[change]), folder)
    assert (results(folder), verify(folder).faults) == (results(made[change]), [])


def test_an_accepted_edit_keeps_the_runs_until_they_are_redone(made, tmp_path):
    folder = shutil.copytree(made["first"], tmp_path / "out")
    for runs, accepted, edit in (
        (3, "mine", {"rounds": 2}),
        (4, "bowl", {"rounds": 2, "floor": 1.0}),
    ):
        file = study(tmp_path, runs=runs, **edit)
        stored_here(file, folder, accept_edit=[accepted])
        assert (len(stored(folder)), stored(folder)["fingerprint"].nunique() > 4) == (
            4 * runs,
            True,
        )
    assert (merge(folder, tmp_path / "merged").done, verify(folder).faults) == (16, [])
    stored_here(file, folder, redo=["mine"])
    redone = results(folder)
    for path in (made["first"] / "runs").iterdir():
        shutil.copy(path, folder / "runs" / f"0{path.name}")
    assert results(folder) == redone
    assert "other code or other parameters" in " ".join(score(folder).notes)


def test_runs_of_a_release_do_not_come_back_once_they_are_redone(tmp_path):
    copy = shutil.copytree(RELEASED / "sweep", tmp_path / "sweep")
    folder = copy / "stored"
    stored_here(copy / "campaign.toml", folder, redo=Store(folder).labels[:1])
    assert (status(folder).done, status(folder).notes) == (8, [])
    for path in (RELEASED / "sweep" / "stored" / "runs").iterdir():
        shutil.copy(path, folder / "runs" / f"0{path.name}")
    assert "it has no fingerprint" in " ".join(status(folder).notes)


def test_one_run_with_two_results_is_said(made, tmp_path):
    folder = shutil.copytree(made["first"], tmp_path / "out")
    stored(folder).head(1).assign(objective=0.0).to_parquet(folder / "runs" / "later.parquet")
    assert results(folder) == results(made["first"])
    assert "1 run is stored twice with different results" in " ".join(score(folder).notes)


def test_failures_of_other_code_do_not_count(tmp_path):
    broken = stored_here(study(tmp_path / "a", rounds="1 // 0"), tmp_path / "a" / "out")
    mended = stored_here(study(tmp_path / "b"), tmp_path / "b" / "out", runs=False)
    shutil.copytree(broken / "failures", mended / "failures")
    assert (status(broken).failed, status(mended).failed) == (4, 0)


def test_a_users_gradient_may_cost_anything_in_runs_with_or_without_a_fingerprint(tmp_path):
    (tmp_path / "f.py").write_text(
        "from orbitbench.core import BoxProblem\n"
        "class Dear(BoxProblem):\n"
        "    gradient_cost = 20\n"
        "    def slope(self, x, smoothing):\n"
        "        return (result := self.evaluate(x)), result.objectives, 2 * x\n"
        "def f():\n    return Dear([-1], [1], lambda x: x[:, 0] ** 2)\n"
    )
    keys = {"algorithms": ["hsaea"], "problem": {"family": "f.py:f"}, "instances": None}
    folder = stored_here(campaign_file(tmp_path, **keys), tmp_path / "out")
    assert status(folder).done == 2
    as_released(folder)
    assert status(folder).done == 2


def test_the_digests_of_a_stored_campaign_never_change():
    digests = Store(RELEASED / "own-code" / "stored").recipe.digests()
    assert sorted(digests.values()) == [
        "39f611df2b7a",
        "6b6085da99a5",
        "9de1d520a93f",
        "cb6a4159cbd8",
        "d437c0bc16cf",
    ]


def jumbled(rng, sources, folder):
    """The first source whole, and then any of the files of either, of which some are cut short."""
    shutil.copytree(sources[0], folder)
    files = [
        (s, p.relative_to(s))
        for s in sources
        for p in sorted(s.glob("[!.]*")) + sorted(s.glob("[!.]*/*"))
        if p.is_file()
    ]
    for k in rng.permutation(len(files)):
        source, name = files[k]
        data, fate = (source / name).read_bytes(), rng.random()
        if fate < 0.5:
            (folder / name).write_bytes(data if fate > 0.06 else data[: rng.integers(len(data))])
        elif fate > 0.95:
            (folder / name).unlink(missing_ok=True)


@pytest.mark.parametrize("seed", range(40))
def test_every_command_is_right_or_refuses_on_jumbled_files(seed, made, tmp_path):
    rng, folder = np.random.default_rng(seed), tmp_path / "out"
    names = rng.permutation(["first", rng.choice(list(CHANGES))])
    jumbled(rng, [made[name] for name in names], folder)
    try:
        Store(folder)
    except InputError:
        for command in score, status, verify:
            with pytest.raises(InputError, match=r"campaign\.json"):
                command(folder)
        return
    own = (folder / "campaign.json").read_bytes()
    (name,) = (name for name in names if (made[name] / "campaign.json").read_bytes() == own)
    truth, held = results(made[name]), results(folder)
    assert all(row in truth for row in held)
    assert status(folder).done == len(held)
    assert not verify(folder).passed or verify(folder).runs == len(held)
    with contextlib.suppress(InputError):
        best = show(folder, "low")
        assert {key: getattr(best, key) for key in truth[0]} in truth
    with contextlib.suppress(InputError):
        merged = merge(folder, tmp_path / "merged")
        assert (results(merged.folder), merged.partial) == (held, held != truth)
        means = pd.DataFrame(held or truth).groupby(KEY[:2], sort=False)["objective"].mean()
        found = score(folder).tables["instances"]["mean_objective"]
        np.testing.assert_allclose(found, means[: len(found)])
    stored_here(study(tmp_path, **CHANGES.get(name, {})), folder)
    assert results(folder) == truth
