"""Score tables are never replaced by those of fewer runs."""

import json
import shutil

import pandas as pd
import pyarrow.parquet as pq
import pytest

from orbitbench.campaign import InputError, export, report, score
from orbitbench.campaign.store import records
from orbitbench.campaign.store.folder import Store
from orbitbench.campaign.store.tables import set_aside_tables
from support import KEY, RELEASED


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def keep_runs(folder, count):
    """Returns the keys of the others."""
    runs = pq.read_table(folder / "runs").sort_by("algorithm")
    for path in (folder / "runs").iterdir():
        path.unlink()
    if count:
        pq.write_table(runs[:count], folder / "runs" / "copied.parquet")
    return runs[count:].select(KEY).to_pylist()


def change_settings(folder, change):
    manifest = json.loads((folder / "campaign.json").read_text())
    change(manifest["settings"])
    (folder / "campaign.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize("left", [0, 7])
@pytest.mark.parametrize("released", [False, True])
def test_a_folder_that_has_lost_runs_is_refused(finished, tmp_path, released, left):
    folder = finished
    if released:
        folder = shutil.copytree(RELEASED / "sweep" / "stored", tmp_path / "released")
    keep_runs(folder, left)
    before = files_in(folder)
    for command in score, report, lambda folder: export(folder, "csv", folder / "csv"):
        with pytest.raises(InputError, match=f"tables of 8 runs, but its runs/ holds only {left}"):
            command(folder)
    assert files_in(folder) == before


def test_a_campaign_may_grow_and_shrink_but_dropped_runs_hide_no_loss(finished):
    change_settings(finished, lambda settings: settings.update(runs=3))
    assert score(finished).partial
    change_settings(finished, lambda s: s.update(runs=2, algorithms=s["algorithms"][:1]))
    assert (score(finished).done, (finished / "set-aside").exists()) == (4, False)
    keep_runs(finished, 4)  # those of ga, which was dropped
    with pytest.raises(InputError, match="holds only 4"):
        score(finished)


def test_tables_of_damaged_runs_are_kept(finished):
    before = files_in(finished / "scores")
    min((finished / "runs").iterdir()).write_bytes(b"torn")
    assert "Those tables were moved to" in " ".join(score(finished).notes)
    assert files_in(finished / "set-aside" / "scores-1") == before


def test_once_tables_are_set_aside_fewer_runs_score(finished):
    before = files_in(finished / "scores")
    pd.DataFrame({"mine": [1]}).to_parquet(finished / "scores" / "mine.parquet")
    assert files_in(set_aside_tables(finished)) == before
    assert (set_aside_tables(finished), list(files_in(finished / "scores"))) == (
        None,
        ["mine.parquet"],
    )
    keep_runs(finished, 4)
    assert (score(finished).done, score(finished).partial) == (4, True)


def test_failed_runs_do_not_make_a_campaign_partial(finished):
    assert score(finished).all_done
    failures = [key | {"error": "no luck", "time": "now"} for key in keep_runs(finished, 6)]
    marks = {spec.key: str(spec.fingerprint) for spec in Store(finished).specs()}
    failures = [row | {"fingerprint": marks[tuple(row[k] for k in KEY)]} for row in failures]
    records.append(finished / "failures", failures, records.FAILURE_SCHEMA)
    scores = score(finished)
    assert (scores.done, scores.failed, scores.partial, scores.all_done) == (6, 2, False, False)
