"""Runs of another campaign are named and never scored."""

import dataclasses
import shutil

import pandas as pd
import pytest

from orbitbench.campaign import run, score, status, verify
from orbitbench.campaign.store import records
from orbitbench.campaign.store.folder import Store
from orbitbench.core.model.problem import Budget
from orbitbench.jobs.registry import family_of
from orbitbench.jobs.single_run import execute, own_columns
from support import RELEASED, campaign_file, fingerprint, forget_runs, tamper


def plant(folder, change):
    """Store the first run as another campaign would have done it."""
    store = Store(folder)
    spec = next(store.specs())
    schema = records.run_schema(own_columns(family_of(store.campaign.problem), store.goal))
    records.append(folder / "runs", [execute(dataclasses.replace(spec, **change(spec)))], schema)
    return str(spec.key)


def with_keys(entry, field, **keys):
    return dataclasses.replace(entry, **{field: getattr(entry, field) | keys})


def larger(spec):
    case = Store(RELEASED / "rendezvous" / "stored").cases["random-000"]
    return {
        "case": dataclasses.replace(
            case, name=spec.key.instance, problem=spec.problem, budget=spec.case.budget
        )
    }


def with_case(spec, **changes):
    return {"case": dataclasses.replace(spec.case, **changes)}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda s: {"campaign_seed": 4}, "its seed is not the campaign's"),
        (larger, "made with another instance of that name"),
        (
            lambda s: with_case(s, budget=Budget(20, 11)),
            "its budget is [20, 11, None], where",
        ),
        (lambda s: with_case(s, budget=Budget(20, 9)), "its budget is [20, 9, None], where"),
        (lambda s: with_case(s, budget=Budget(10, 20)), "its budget is [10, 20, None], where"),
        (lambda s: {"entry": with_keys(s.entry, "parameters", c1=1.0)}, "its algorithm.c1 is 1.0"),
        (
            lambda s: with_case(s, problem=with_keys(s.problem, "settings", min_gap_s=9.0)),
            "problem.min_gap_s",
        ),
    ],
)
def test_it_is_named_and_not_scored(finished, change, words):
    forget_runs(finished)
    key = plant(finished, change)
    scores = score(finished)
    assert (scores.done, len(scores.tables["gamma"]), status(finished).done) == (0, 0, 0)
    for text in (
        " ".join(scores.notes),
        " ".join(status(finished).notes),
        verify(finished).faults[0],
    ):
        assert key in text
        assert words in text


def test_it_never_stands_in_for_the_campaigns_own_run(finished):
    before = score(finished).tables["gamma"]
    plant(finished, lambda spec: {"campaign_seed": 4})
    newest = max((finished / "runs").iterdir(), key=lambda path: path.stat().st_mtime_ns)
    newest.rename(newest.with_name("0-copied.parquet"))
    pd.testing.assert_frame_equal(score(finished).tables["gamma"], before)


def test_run_sets_it_aside_and_keeps_the_other_rows_of_its_file(finished, tmp_path, capsys):
    whole = fingerprint(finished)
    tamper(finished, lambda row: row.update(seed=1))
    assert not run(campaign_file(tmp_path), finished, workers=1).partial
    messages = capsys.readouterr().err
    assert "1 stored run does not belong" in messages
    assert "1 of 8 runs to do" in messages
    assert fingerprint(finished) == whole
    assert 1 in pd.read_parquet(finished / "set-aside")["seed"].tolist()


def test_a_run_of_the_earlier_rules_does_not_join_one_of_todays(tmp_path):
    folder = shutil.copytree(RELEASED / "own-constraint" / "stored", tmp_path / "out")
    manifest = folder / "campaign.json"
    manifest.write_text(manifest.read_text().replace('"family":', '"meter": 2, "family":'))
    assert "its meter is 1, where the campaign's is 2" in score(folder).notes[-1]
