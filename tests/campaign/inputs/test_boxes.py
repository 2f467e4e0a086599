"""Fixed boxes for hypervolume, frozen reference fronts, and the units of objectives."""

import json

import numpy as np
import pandas as pd
import pytest

from orbitbench.campaign import merge, problem, verify
from orbitbench.campaign.inputs.best_known import (
    FrontRecord,
    fronts_on_record,
    read_records,
    with_records,
)
from orbitbench.campaign.inputs.campaign_file import load
from orbitbench.campaign.inputs.instances import prepare
from orbitbench.campaign.inputs.numerals import parse_point
from orbitbench.campaign.store.folder import Store
from orbitbench.campaign.store.published import open_source
from orbitbench.core.model.errors import InputError
from orbitbench.core.problems import FAMILIES
from support import campaign_file, stored, stored_here

ONE, FRONT = "case1-lambert", "goal.reference_front"
OWN = """
import numpy as np
from orbitbench.core import BoxProblem

def plain(size: int = 2):
    return BoxProblem([0] * size, [1] * size, lambda x: np.c_[x[:, 0], 1 - x[:, 0]], objectives=2)

def setting(*, reference_point: float = 0.0):
    return plain()

def column(ideal_point: float = 0.0):
    return plain()
"""


def transfers(folder, instances=None, **problem):
    return campaign_file(
        folder,
        runs=1,
        algorithms=["nsga2"],
        problem={"family": "transfer"} | problem,
        instances=instances or {"names": [ONE]},
        budget={"population": 8, "generations": 2},
    )


def boxes(cases):
    return [(case.goal.ideal_point, case.goal.reference_point) for case in cases]


def goal_in(folder):
    return Store(folder).cases[ONE].goal


def edit_front(folder, change):
    rows = pd.read_parquet(folder / "instances.parquet")
    rows.assign(**{FRONT: rows[FRONT].map(change)}).to_parquet(folder / "instances.parquet")


@pytest.mark.parametrize(
    "cell", ["1.5 200", "1.5;200", "[1.5, 200]", "(1.5,200)", "1.5, 2e2", "1,5; 200", "[1,5 200]"]
)
def test_a_cell_lists_numbers(cell):
    assert parse_point(cell, set()) == (1.5, 200.0)


@pytest.mark.parametrize(
    "cell", ["10,20", "1,500 2", "[1,5, 2]", "1 000", "[1,000]", "[10", "1 inf", "1 1e999", "1;;2"]
)
def test_a_cell_that_is_ambiguous_or_not_finite_is_refused(cell):
    with pytest.raises(ValueError, match=r"ambiguous|finite"):
        parse_point(cell, {"."})


def test_an_instances_corner_comes_before_the_campaigns(tmp_path):
    (tmp_path / "i.csv").write_text(
        "name,case,form,Reference point,ideal_point\n"
        'a,1,lambert,"[7, 8]",\nb,2,lambert,,1;2\nc,3,lambert,,\n'
    )
    file = transfers(tmp_path, {"file": "i.csv"}, reference_point=[10, 20])
    assert boxes(prepare(load(file), {})) == [(None, (7, 8)), ((1, 2), (10, 20)), (None, (10, 20))]


def test_a_column_that_comes_close_is_pointed_out(tmp_path, capsys):
    (tmp_path / "i.csv").write_text(
        "case,form,reference_point_1,reference_point_2\n1,lambert,7,8\n"
    )
    assert boxes(prepare(load(transfers(tmp_path, {"file": "i.csv"})), {})) == [(None, None)]
    assert "is not read. A reference_point goes in one cell" in capsys.readouterr().err


def test_the_rows_of_one_instance_must_agree(tmp_path):
    payloads = FAMILIES["delivery"]().named()["start-3"].plain()["payloads"][:2]
    file = transfers(tmp_path, {"file": "i.csv"}, family="delivery")
    pd.DataFrame(payloads).assign(reference_point=["", "1 2"]).to_csv(tmp_path / "i.csv")
    assert boxes(prepare(load(file), {})) == [(None, (1, 2))]
    pd.DataFrame(payloads).assign(reference_point=["1 3", "1 2"]).to_csv(tmp_path / "i.csv")
    with pytest.raises(InputError, match="its rows make one instance"):
        load(file)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"reference_point": [1, 2, 3]}, "needs 2 numbers, one for each of dv_kms, time_s"),
        ({"reference_point": []}, "needs 2 numbers"),
        ({"reference_point": [1, np.inf]}, r"reference_point\[1\].*finite"),
        ({"reference_point": [True, 2]}, "valid number"),
        ({"reference_point": [1, 2], "ideal_point": [0, 2]}, "below reference_point.*time_s"),
        ({"ideal_point": [0, 0]}, "needs a reference_point"),
        ({"family": "gtop", "reference_point": [1]}, "needs several objectives"),
    ],
)
def test_a_bad_box_is_refused(keys, words):
    algorithm = "pso" if "family" in keys else "nsga2"
    with pytest.raises(InputError, match=words):
        prepare(load({"algorithms": [algorithm], "problem": {"family": "transfer"} | keys}), {})


def test_a_users_family_has_a_box_unless_the_name_is_its_own(tmp_path):
    (tmp_path / "boxed.py").write_text(OWN)

    def case(function, cell, **keys):
        (tmp_path / "i.csv").write_text(f"name,ideal_point\na,{cell}\n")
        file = transfers(tmp_path, {"file": "i.csv"}, family=f"boxed.py:{function}", **keys)
        return Store(stored_here(file, tmp_path / function, runs=False)).cases["a"]

    ours = case("plain", "0 0", reference_point=[2, 2])
    assert (boxes([ours]), ours.inputs, ours.derived) == ([((0, 0), (2, 2))], {"size": 2}, {})
    theirs = case("setting", "", reference_point=3.0)
    assert (boxes([theirs]), theirs.problem.settings["reference_point"]) == ([(None, None)], 3.0)
    theirs = case("column", "5", reference_point=[2, 2])
    assert (boxes([theirs]), theirs.inputs) == ([(None, (2, 2))], {"ideal_point": 5.0})
    with pytest.raises(InputError, match="rename that parameter"):
        case("column", "5", ideal_point=[0, 0])


def test_a_box_comes_changes_and_goes_with_no_run_done_again(tmp_path, capsys):
    def state(out):
        digests = json.loads((out / "campaign.json").read_text())["instance_digests"]
        return digests, stored(out)[["fingerprint", "setup"]].to_dict()

    out = stored_here(transfers(tmp_path), tmp_path / "out")
    before, files = state(out), list((out / "runs").iterdir())
    for corner in (9, 3e4), (8, 3e4), None:
        stored_here(transfers(tmp_path, reference_point=corner and list(corner)), out)
        assert goal_in(out).reference_point == corner
        assert (state(out), list((out / "runs").iterdir())) == (before, files)
    assert "box for hypervolume is dropped" in capsys.readouterr().err
    boxed = stored_here(transfers(tmp_path, reference_point=[9, 3e4]), tmp_path / "boxed")
    assert state(boxed) == before
    assert len(problem("transfer", pd.read_parquet(boxed / "instances.parquet").iloc[0]).lower) == 2


def test_a_merge_keeps_any_box_and_front_and_says_where_they_differ(tmp_path):
    bare, a, b = (
        stored_here(transfers(tmp_path, reference_point=corner), tmp_path / name)
        for name, corner in {"bare": None, "a": [9, 3e4], "b": [8, 3e4]}.items()
    )
    edit_front(bare, lambda front: None)
    assert not any("sources differ" in note for note in merge([bare, a], tmp_path / "m").notes)
    assert goal_in(tmp_path / "m") == goal_in(a) != goal_in(bare)
    edit_front(b, lambda front: front[1:])
    notes = " ".join(merge([bare, b, a], tmp_path / "n").notes)
    assert "differ in the box" in notes
    assert "differ in the frozen reference front" in notes
    assert goal_in(tmp_path / "n") == goal_in(b)


def test_a_stored_front_stays_and_verify_checks_it(tmp_path):
    out = stored_here(file := transfers(tmp_path), tmp_path / "out")
    front = goal_in(out).reference_front
    assert (len(front), verify(out).faults) == (200, [])
    edit_front(out, lambda front: front[1:])
    assert goal_in(stored_here(file, out)).reference_front == front[1:]
    (fault,) = verify(out).faults
    assert "frozen reference front is stored, but it is not the one on record" in fault
    rows = pd.read_parquet(out / "instances.parquet")
    rows.drop(columns=[FRONT, "best_known"]).to_parquet(out / "instances.parquet")
    assert goal_in(stored_here(file, out)).reference_front is None


@pytest.mark.parametrize("kind", ["transfer", "delivery", "gtop"])
def test_the_built_in_instances_have_fronts(kind):
    family = FAMILIES[kind](**{"objectives": 2} if kind == "gtop" else {})
    for inputs in family.named().values():
        row = with_records(family, family.instance("any", inputs))
        steps = np.diff(family.goal(row).reference_front, axis=0)
        assert 0 < len(steps) < 200
        assert np.all(steps * [1, -1] > 0)


@pytest.mark.parametrize("name", ["transfers", "delivery"])
def test_no_published_run_dominates_a_frozen_point(name):
    store = open_source(f"published:{name}")[""]
    family, runs = FAMILIES[store.campaign.problem.family](), store.read(["front"]).runs.to_pandas()
    for instance, fronts in runs.groupby("instance")["front"]:
        points = np.stack(np.concatenate(list(fronts)))
        for point in fronts_on_record(family, store.cases[instance].row)[-1]:
            assert not np.any((points[:, 0] < point[0]) & (points[:, 1] < point[1]))


def test_a_front_belongs_to_a_problem_and_not_to_a_name():
    rows = {r.problem()[1]["instance"]: r.problem()[1] for r in read_records(FrontRecord)}
    wider = FAMILIES["transfer"](target_radius_km=3e4)
    assert fronts_on_record(wider, rows["case2-lambert"])
    assert not fronts_on_record(wider, rows["case3-lambert"])
    delivery, row = FAMILIES["delivery"], rows["start-3"]
    assert fronts_on_record(delivery(uniform_share=0.1), row | {"instance": "mine"})
    assert not fronts_on_record(delivery(isp_s=300), row)
    assert not fronts_on_record(delivery(), row | {"fuel_kg": 2400.0})
    assert not fronts_on_record(delivery(), row | {"names": row["names"][::-1]})


def test_objectives_share_a_unit_only_where_they_may_be_averaged():
    def unit(kind, **row):
        return FAMILIES[kind]().goal({"dimension": 1} | row).unit

    missions = "cassini1", "rosetta", "sagas", "tandem-6", "gtoc1"
    units = [unit("gtop", mission=name) for name in missions]
    assert units == ["km/s", "km/s", "years", "kg", "kg km²/s²"]
    others = {unit(kind) for kind in ("rendezvous", "finite-burn", "apse-rotation")}
    assert len(others - {None, *units}) == 3
