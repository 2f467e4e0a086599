"""Campaigns that a release stored open, score, verify, report and grow."""

import functools
import json
import re
import shutil
import sys
import tomllib
import types
from importlib import metadata

import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from orbitbench.campaign import report, run, score, verify
from orbitbench.campaign.reporting import canvas
from orbitbench.jobs.single_run import provenance
from support import KEY, ROOT, UNREPEATABLE, stored, stored_here, write_toml

RELEASES = ROOT / "tests" / "release"
NAMES = sorted(str(path.parent.relative_to(RELEASES)) for path in RELEASES.glob("*/*/stored"))
# These grow on real workers, which must be sent the stored code. The others spare the cluster.
ON_WORKERS = "format-1/own-code", "format-2/notebook", "format-2/own-draws", "format-2/own-names"

# Tables and columns that a release had wrong. Their right values are tested in analysis/.
# `new.COLUMN` is a column of the instances of a new campaign.
_INTERVALS = "success.low success.high "  # took runs on one instance for independent
_TIES = "instances.rank summary.mean_rank ranks pairwise notes "  # made by the measure's cap
_INFEASIBLE_HITS = "ert.successes ert.ert_evaluations ecdf.fraction "
_UNLIKE_INSTANCES = "summary.mean_mconv summary.mean_mspr summary.mean_igd_plus"
_UNITS = "summary.mean_objective pairwise.median_difference bootstrap "  # that may differ
# Both formats took the winner of an instance from means, and not from the order of its runs.
_BY_MEANS = [f"pairwise.{column}" for column in ("wins", "ties", "losses", "effect_size")]
_BY_MEANS += ["pairwise.p_value", "pairwise.p_holm", "notes"]
CORRECTED = {
    "format-1/finite-burn": _INTERVALS + _TIES,
    "format-1/own-code": _INTERVALS + _UNITS,
    "format-1/own-constraint": _TIES
    + _INFEASIBLE_HITS
    + "gamma instances summary bootstrap",  # no run is feasible
    "format-1/rendezvous": _INTERVALS + _TIES + _INFEASIBLE_HITS + _UNLIKE_INSTANCES,
    "format-1/sweep": _TIES,
    "format-1/transfer": _INTERVALS,
    "format-2/finite-burn": "new.best_known ",  # a record has been set since
    "format-2/notebook": _UNITS,
    "format-2/own-code": _UNITS,
    "format-2/own-draws": _UNITS + "new.mass",  # a float was drawn as a whole number
    "format-2/own-names": _UNITS
    + "ert.ert_evaluations",  # an input `steps` was taken for a chain's
    # A spread in the 14th digit was taken for the range of a reference front.
    "format-2/rendezvous": "pareto.hypervolume instances.mean_hypervolume summary.mean_hypervolume",
}


@pytest.fixture(params=NAMES)
def name(request):
    return request.param


@pytest.fixture
def study(name, tmp_path):
    return shutil.copytree(RELEASES / name, tmp_path / name)


@pytest.fixture
def campaign(study, monkeypatch):
    """Gives what the study's author would pass to `run`, with some more runs of each."""
    if study.name == "pygmo":
        pytest.importorskip("pygmo")
    if (cells := study / "cells.py").exists():
        main = types.ModuleType("__main__")
        monkeypatch.setitem(sys.modules, "__main__", main)
        exec(compile(cells.read_text(), cells, "exec"), vars(main))
        return lambda more: main.campaign | {"runs": main.campaign["runs"] + more}
    keys = tomllib.loads((file := study / "campaign.toml").read_text())
    return lambda more: write_toml(file, **keys | {"runs": keys["runs"] + more})


def test_it_holds_no_path_or_name_of_a_machine(name):
    folder = RELEASES / name / "stored"
    tables = [pq.read_table(path) for path in folder.rglob("*.parquet")]
    texts = [f"{table.schema.metadata} {table.to_pydict()}" for table in tables]
    text = " ".join([*texts, (folder / "campaign.json").read_text()])
    assert set(re.findall(r"""["'\s(](/\w+)/""", text)) <= {"/absent"}
    assert set(stored(folder)["host"]) == {"localhost"}


def test_it_gives_the_tables_that_it_gave(name, study):
    folder, corrected = study / "stored", CORRECTED.get(name, "").split() + _BY_MEANS
    before = {path.stem: pd.read_parquet(path) for path in folder.glob("scores/*.parquet")}
    scores = score(folder)
    assert (scores.done, scores.failed) == (len(stored(folder)), len(failed(folder)))
    assert not scores.partial
    for title, table in before.items():
        now = pd.read_parquet(folder / "scores" / f"{title}.parquet")
        assert set(table) <= set(now)
        if title not in corrected:
            columns = [column for column in table if f"{title}.{column}" not in corrected]
            table = table.replace({r" 1 test\(s\)": " 1 test", r"test\(s\)": "tests"}, regex=True)
            order = ["algorithm"] if title == "summary" else []
            now, table = (t[columns].sort_values(order, ignore_index=True) for t in (now, table))
            pd.testing.assert_frame_equal(now, table, obj=title, rtol=1e-12)


def test_it_verifies(study):
    result = verify(study / "stored")
    assert (result.faults, result.runs) == ([], len(stored(study / "stored")))


@pytest.mark.long
def test_it_has_a_report(study, monkeypatch):
    if study.name != "rendezvous":  # one of each format is written in full
        monkeypatch.setattr(canvas, "render", drawn_only)
    assert f"<h1>{study.name}</h1>" in report(study / "stored").read_text()


@pytest.mark.long
def test_it_grows_and_a_run_of_today_is_the_releases(name, study, campaign):
    """One more run of each is added. Then the release's own are taken away, and done again."""
    folder, larger = study / "stored", campaign(1)
    released, failures, exact = records(folder), failed(folder), repeats_to_the_bit(folder)
    runs = 1 + max(number for *_, number in released)
    go = functools.partial(run, workers=1) if name in ON_WORKERS else here

    scores, grown = go(larger, folder), records(folder)
    assert scores.total == (len(released) + len(failures)) // runs * (runs + 1)
    assert (scores.done, scores.failed) == (scores.total - len(failures), len(failures))
    for key, row in released.items():
        assert bits(grown[key], row) == bits(row, row)

    forget_first(runs, (folder / "runs").iterdir())
    go(larger, folder)
    today = records(folder)
    assert set(today) == set(grown)
    for key, row in released.items():
        assert today[key]["seconds"] != row["seconds"]  # it is not the release's record
        assert set(row) <= set(today[key])
        columns = set(row) - {*UNREPEATABLE, "version", "setup"} if exact else ["seed"]
        assert bits(today[key], columns) == bits(row, columns)
        if row.get("setup"):  # a parameter may be newer than the release
            then, now = json.loads(row["setup"]), json.loads(today[key]["setup"])
            assert then | {"algorithm": now["algorithm"] | then["algorithm"]} == now
        if row["objective"] is not None:  # other processors and libraries round differently
            assert today[key]["objective"] == pytest.approx(row["objective"], rel=1e-3)


def test_an_input_called_steps_no_longer_multiplies_the_ert(tmp_path):
    scores = score(shutil.copytree(RELEASES / "format-2/own-names/stored", tmp_path / "out"))
    ert = scores.tables["ert"].query("successes > 0")
    assert (ert["ert_evaluations"] <= 60 * ert["runs"] / ert["successes"]).all()


def test_a_family_that_shares_its_generator_with_the_runs_says_so(tmp_path, capsys):
    study = shutil.copytree(RELEASES / "format-2/own-draws", tmp_path / "study")
    stored_here(study / "campaign.toml", study / "stored")
    assert "this family uses a global random generator" in capsys.readouterr().err


def test_a_new_campaign_has_every_column_of_its_instances(name, study, campaign):
    released = pd.read_parquet(study / "stored" / "instances.parquet")
    today = pd.read_parquet(
        stored_here(campaign(0), study / "new", runs=False) / "instances.parquet"
    )
    released = released.rename(columns={"steps": "input.steps"} if "own-names" in name else {})
    assert set(released) <= set(today)
    corrected = CORRECTED.get(name, "").split()
    numbers = [c for c in released.select_dtypes("number") if f"new.{c}" not in corrected]
    pd.testing.assert_frame_equal(today[numbers], released[numbers], check_dtype=False, rtol=1e-6)


def drawn_only(figure, kind):
    """Without its layout and its files, which take most of a report's time."""
    if kind == "png":
        figure.set_layout_engine(None)
        figure.draw_without_rendering()
    return b"picture"


def here(campaign, folder):
    return score(stored_here(campaign, folder))


def forget_first(runs, paths):
    for path in list(paths):
        later = pq.read_table(path).filter(pc.field("run") >= runs)
        path.unlink()
        if len(later):
            pq.write_table(later, path)


def records(folder, kind="runs"):
    """By their keys. Each file is read alone, since those of two releases differ in their columns."""
    rows = [row for path in folder.glob(f"{kind}/*") for row in pq.read_table(path).to_pylist()]
    by_key = {tuple(row[part] for part in KEY): row for row in rows}
    assert kind == "failures" or len(by_key) == len(rows)
    return by_key


def failed(folder):
    return set(records(folder, "failures"))


def bits(row, columns):
    return {column: repr(row[column]) for column in columns}


def repeats_to_the_bit(folder):
    versions = json.loads((folder / "campaign.json").read_text())["versions"]
    labels = " ".join(stored(folder)["algorithm"])
    libraries = "numpy", "numba", "scipy", *re.findall("cma|pygmo|pymoo", labels)
    same = all(versions[name] == metadata.version(name) for name in libraries)
    return same and set(stored(folder)["cpu"]) == {provenance()["cpu"]}
