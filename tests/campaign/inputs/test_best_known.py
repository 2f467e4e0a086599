"""Best known values: the records, their look-up, and the gaps. ORBITBENCH_ALL_RECORDS=1 flies all."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest

import synthetic
from orbitbench.campaign import merge, score, verify
from orbitbench.campaign.analysis.tables import analyse
from orbitbench.campaign.inputs.best_known import Record, read_records, with_best_known
from orbitbench.campaign.store.folder import Store
from orbitbench.campaign.store.published import open_source
from orbitbench.core.problems import FAMILIES
from orbitbench.core.problems.rendezvous import Rendezvous
from support import DATA, RELEASED, campaign_file, own_campaign, rendezvous, stored_here, tamper
from synthetic import FAILED, Infeasible, results_of

RECORDS = read_records(Record)


def flown_records():
    """The shortest vector of each family under each of its settings."""
    if os.environ.get("ORBITBENCH_ALL_RECORDS"):
        return RECORDS
    longest_first = sorted(RECORDS, key=lambda record: -len(record.x))
    return list({(record.family, record.settings): record for record in longest_first}.values())


@pytest.mark.parametrize("record", flown_records(), ids=lambda record: record.family)
def test_a_record_flies_on_its_instance_as_prepared_today(record):
    family, row = record.problem()
    instance, x = family.instance("any", family.Inputs.of(row)), np.array(record.x)
    problem = family.build(instance)
    flight = family.refly(instance, problem, x)
    assert len(x) == problem.steps * len(problem.lower)
    assert np.all(
        (problem.lower <= (steps := x.reshape(problem.steps, -1))) & (steps <= problem.upper)
    )
    assert (flight.faults, flight.feasible is False) == ([], False)
    assert flight.objectives[0] == pytest.approx(record.objective, rel=1e-7, abs=1e-7)
    assert with_best_known(family, instance)["best_known"] <= record.objective


@pytest.mark.parametrize("name", ["paper", "showdown", "finite-burn", "apse-rotation"])
def test_no_published_feasible_run_is_below_its_best_known_value(name):
    store = open_source(f"published:{name}")[""]
    runs = pd.read_parquet(store.folder / "run-figures.parquet").query("feasible")
    best = runs["instance"].map({k: case.goal.best_known for k, case in store.cases.items()})
    assert best.notna().all()
    assert (runs["objective"] >= best).all()


def test_a_value_belongs_to_a_problem_and_not_to_a_name():
    row = rendezvous("example-300")[0]

    def best(settings=None, **columns):
        return with_best_known(Rendezvous(**settings or {}), row | columns)["best_known"]

    assert best() < row["split_objective"]
    assert best() == best(instance="mine") == best({"uniform_share": 0.1})
    assert best() == best(af_km=np.nextafter(row["af_km"], 0).item(), xi=row["xi"] * (1 + 1e-12))
    for settings in (
        {"min_gap_s": 60},
        {"keep_out_km": 6500},
        {"objectives": 2},
        {"depart_anomaly_deg": 0},
    ):
        assert best(settings) is None
    for columns in {"af_km": 32601.0}, {"target_anomaly_deg": 0.0}, {"xi": 2 * row["xi"]}:
        assert best(**columns) is None


def test_the_order_of_options_makes_no_other_problem():
    kind = FAMILIES["apse-rotation"]
    row = kind().instance("example", kind().named()["example"])
    turned, fewer = (kind(perturbations=forces) for forces in (kind().perturbations[::-1], ["j2"]))
    assert with_best_known(turned, row)["best_known"] < 1.0
    assert with_best_known(fewer, row)["best_known"] is None


def test_a_family_may_state_its_own():
    class Stating(Rendezvous):
        def best_known(self, instance):
            return -4.0

    assert with_best_known(Stating(), rendezvous("example-300")[0])["best_known"] == -4.0


def analysed(outcomes, *values):
    return analyse(synthetic.with_best_known(results_of(outcomes), values))


def test_gaps_and_records():
    outcomes = {
        "a": [[2.5, 2.0 - 1e-13], [1.0, 1.0], [-3.0, -5.0]],
        "b": [[Infeasible(1.0), FAILED], [1.0, 1.0], [-4.0, -2.0]],
    }
    analysis = analysed(outcomes, 2.0, None, -4.0)
    gaps, summary = analysis.tables["gaps"], analysis.tables["summary"].set_index("algorithm")
    assert list(gaps["gap"]) == pytest.approx([0.25, 0, np.inf, np.inf, 0.25, -0.25, 0, 0.5])
    assert list(gaps["record"]) == [False] * 5 + [True, False, False]
    assert summary["mean_gap"].to_dict() == pytest.approx({"a": 0.0625, "b": np.inf})
    assert (
        "New record on 1 instance: i2 by a, run 1: J = -5, against -4" in analysis.notes["records"]
    )


def test_a_best_known_value_of_zero_or_none():
    assert list(analysed({"a": [[0.0, 1.0]]}, 0.0).tables["gaps"]["gap"]) == [0.0, 1.0]
    assert "gaps" not in analysed({"a": [[1.0]]}, None).tables


def test_a_stored_campaign_keeps_its_value_and_verify_checks_it(finished, tmp_path):
    rows = pd.read_parquet(finished / "instances.parquet")
    assert (rows["best_known"] < rows["split_objective"]).all()
    rows.assign(best_known=[100.0, None]).to_parquet(finished / "instances.parquet")
    stored_here(campaign_file(tmp_path, runs=3), finished, runs=False)
    assert score(finished).tables["gaps"]["best_known"].tolist() == [100.0] * 4
    (fault,) = verify(finished).faults
    assert fault.startswith("instance example-300: best_known is stored as 100.0, but the value on")


def test_format_1_gets_gaps_by_look_up(tmp_path):
    folder = shutil.copytree(RELEASED / "finite-burn" / "stored", tmp_path / "out")
    before, scores = (folder / "instances.parquet").read_bytes(), score(folder)
    assert len(scores.tables["gaps"]) == scores.done
    assert (scores.tables["gaps"]["gap"] > 0).all()
    assert (folder / "instances.parquet").read_bytes() == before


def test_an_own_family_has_the_column_and_no_gaps(tmp_path):
    folder = stored_here(own_campaign(tmp_path), tmp_path / "out")
    column = pd.read_parquet(folder / "instances.parquet")["best_known"]
    assert (column.dtype, column.isna().all()) == (float, True)
    assert not Store(folder).goal.best_known
    assert "gaps" not in score(folder).tables


def tour(folder, **problem):
    keys = {"runs": 1, "algorithms": ["ga"], "instances": {"names": ["cassini2"]}}
    file = campaign_file(folder.parent, problem={"family": "gtop"} | problem, **keys)
    return stored_here(file, folder)


def freeze(folder, value):
    rows = pd.read_parquet(folder / "instances.parquet")
    rows.assign(best_known=value).to_parquet(folder / "instances.parquet")


@pytest.mark.parametrize("limited", [True, False])
def test_the_known_optima_of_gtop_are_no_records(limited):
    family = FAMILIES["gtop"](tandem_time_limit=limited)
    points = pd.read_csv(DATA / "gtop-points.csv").query("kind == 'best-exact'")
    for name, objective in zip(points["problem"], points["objective"], strict=True):
        row = family.instance(name, family.named()[name])
        assert with_best_known(family, row)["best_known"] <= objective


def test_a_record_must_beat_todays_value_too(tmp_path):
    folder = tour(tmp_path / "out")
    today = Store(folder).goal.best_known
    freeze(folder, 8.382998066)
    for objective, record in (8.382955, False), (today, False), (today - 1e-6, True):
        tamper(folder, lambda run, objective=objective: run.update(objective=objective))
        scores = score(folder)
        (row,) = scores.tables["gaps"].itertuples()
        assert (row.best_known, row.gap < 0, row.record) == (8.382998066, True, record)
        assert any("New record" in note for note in scores.notes) == record


def test_a_value_at_which_runs_have_stopped_is_not_lowered(tmp_path):
    old, new = (tour(tmp_path / name, stop_at_gap=0.01) for name in ("old", "new"))
    freeze(old, 8.382998066)
    merge([new, old], tmp_path / "both")
    (case,) = Store(tmp_path / "both").cases.values()
    assert case.goal.best_known == 8.382998066 > Store(new).goal.best_known
    assert with_best_known(FAMILIES["gtop"](stop_at_gap=0.01), case.row) == case.row
