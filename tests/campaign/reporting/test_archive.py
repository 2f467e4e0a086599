"""`export --format archive`: a referee scores it, and runs it again."""

import contextlib
import io
import tomllib
import zipfile
from pathlib import Path
from unittest import mock

import pandas as pd
import pyarrow.parquet as pq
import pytest
import scipy

from orbitbench.campaign import InputError, export, merge, score
from orbitbench.campaign.reporting.archive import same_bits
from orbitbench.jobs.single_run import provenance
from pages import blocks, commands, in_this_process
from support import ROOT, campaign_file, fingerprint, own_campaign, stored_here, tamper

pytestmark = pytest.mark.long

HOST, USER = "node17.example.org", "account42"
FAILING = """
import getpass, os, socket

def fails(problem, rng):
    raise OSError(f"{getpass.getuser()} on {socket.gethostname()} lacks {os.path.abspath('../x')}")
"""
CASSINI = {"problem": {"family": "gtop"}, "instances": {"names": ["cassini1"]}}


@pytest.fixture(scope="module", autouse=True)
def named_machine():
    with (
        mock.patch.dict(provenance(), host=HOST),
        mock.patch("socket.gethostname", lambda: HOST),
        mock.patch("getpass.getuser", lambda: USER),
    ):
        yield


@pytest.fixture(scope="module")
def study(named_machine, tmp_path_factory):
    """Two parts: own code on an instance file, with an algorithm that fails, and a sweep of ours."""
    (home := tmp_path_factory.mktemp("home") / USER).mkdir()
    own = tomllib.loads(own_campaign(home).read_text())
    (home / "failing.py").write_text(FAILING)
    own["algorithms"].append({"name": f"{home}/failing.py:fails"})
    own["instances"] = {"file": str(home / "sizes.csv")}
    sweep = {"name": "pso", "c1": [1, 1.5], "seed_label": "shared"}
    parts = [
        {"name": "my bowls"} | {key: own[key] for key in ("problem", "instances", "algorithms")},
        {"name": "tours", "algorithms": [sweep], "runs": 1} | CASSINI,
    ]
    file = campaign_file(home, parts=parts, problem=None, instances=None)
    with contextlib.chdir(home):
        return score(stored_here(file, home / "study"))


@pytest.fixture(scope="module")
def archive(study):
    return export(study.folder, "archive", study.folder.parent / "study.zip")[0]


def unpacked(archive, folder, monkeypatch):
    zipfile.ZipFile(archive).extractall(folder)
    monkeypatch.chdir(folder)
    return Path("README.md").read_text()


def run_again():
    """By the README's commands. Returns the verdict of the archive's own comparison."""
    for command in (c for _, text in blocks(Path("README.md")) for c in commands(text)):
        if command.startswith("orbitbench run"):
            in_this_process(command)
    return same_bits.compare(*(same_bits.runs_in(Path(name)) for name in ("stored", "again")))


def test_it_names_no_host_user_or_folder(study, archive):
    def text(name, data):
        if not name.endswith(".parquet"):
            return data.decode()
        table = pq.read_table(io.BytesIO(data))
        return f"{data!r} {table.schema.metadata} {table.to_pylist()}"

    secrets = "node17", USER, str(study.folder.parents[1]), str(ROOT)
    files = [path for path in study.folder.rglob("*.parquet") if "scores" not in path.parts]
    before = "".join(text(path.name, path.read_bytes()) for path in files)
    assert all(secret in before for secret in secrets[:3])
    with zipfile.ZipFile(archive) as packed:
        for name in packed.namelist():
            after = name + text(name, packed.read(name))
            assert not [secret for secret in secrets if secret in after], name


def test_it_scores_to_the_same_tables(study, archive, tmp_path, monkeypatch):
    unpacked(archive, tmp_path, monkeypatch)
    again = score("stored")
    assert again.failed == study.failed == 4
    for was, now in zip(*((each, *each.parts.values()) for each in (study, again)), strict=True):
        assert now.tables.keys() == was.tables.keys()
        for name in was.tables.keys() - {"notes"}:  # which quote errors
            pd.testing.assert_frame_equal(now.tables[name], was.tables[name], check_exact=True)


def test_it_runs_again_to_the_same_bits(study, tmp_path, monkeypatch):
    home = study.folder.parent
    keys = tomllib.loads((home / "campaign.toml").read_text())
    del keys["parts"][0]["algorithms"][1]  # a trial run would stop at the one that fails
    with contextlib.chdir(home):
        sound = stored_here(keys, tmp_path / "sound")
    unpacked(*export(sound, "archive", tmp_path / "a.zip"), tmp_path / "referee", monkeypatch)
    assert Path("own.py").read_bytes() == (home / "own.py").read_bytes()
    assert f"scipy=={scipy.__version__}" in Path("requirements.txt").read_text().split()
    assert run_again() == (["6 runs have the same bits, 0 differ, and 0 were not run again."], True)
    for part in study.parts:
        assert fingerprint(Path("again/parts", part)) == fingerprint(sound / "parts" / part)
    tamper(Path("again/parts/tours"), lambda row: row.update(objective=row["objective"] + 1e-12))
    lines, passed = same_bits.compare(*map(same_bits.runs_in, map(Path, ("stored", "again"))))
    assert (passed, lines[0].endswith("differs in objective")) == (False, True)


def test_a_merge_runs_all_but_its_published_runs_again(tmp_path, monkeypatch):
    keys = {"seed": 2026, "runs": 1, "budget": {"evaluations": 100_000}} | CASSINI
    mine = stored_here(campaign_file(tmp_path, algorithms=["pso"], **keys), tmp_path / "mine")
    both = merge([mine, "published:gtop-peers"], tmp_path / "both").folder
    text = unpacked(*export(both, "archive", tmp_path / "a.zip"), tmp_path / "a", monkeypatch)
    assert "`published:gtop-peers`: 315 runs" in text
    assert run_again() == (["1 runs have the same bits, 0 differ, and 0 were not run again."], True)


def test_cut_runs_are_said_not_to_run_again(study, tmp_path, monkeypatch, capsys):
    cut = merge(study.parts["tours"].folder, tmp_path / "cut", at_evaluations=100).folder
    text = unpacked(*export(cut, "archive", tmp_path / "a.zip"), tmp_path / "a", monkeypatch)
    assert "orbitbench run" not in text
    for said in text, capsys.readouterr().err:
        assert "were cut to an earlier budget" in said


def test_it_warns_of_names_and_data_in_the_users_code(tmp_path, capsys):
    file = own_campaign(tmp_path, runs=1)
    with (tmp_path / "own.py").open("a") as code:
        code.write(f'# by {USER}\nTABLE = "sizes.csv"\n')
    export(stored_here(file, tmp_path / "study"), "archive", tmp_path / "a.zip")
    said = capsys.readouterr().err
    assert f"a user or a host: {USER}." in said
    assert "own.py names sizes.csv, which the archive does not hold" in said


def test_only_an_unedited_archive_is_replaced(study, archive, tmp_path):
    (out := tmp_path / "a.zip").write_bytes(archive.read_bytes())
    export(study.parts["tours"].folder, "archive", out)
    with zipfile.ZipFile(out, "a") as packed:
        assert "own.py" not in packed.namelist()
        packed.writestr("letter.txt", "Dear referee")
    for place, words in (out, "did not write it"), (tmp_path, "is a folder"):
        with pytest.raises(InputError, match=words):
            export(study.folder, "archive", place)
    assert "letter.txt" in zipfile.ZipFile(out).namelist()


@pytest.mark.parametrize(
    "folder", sorted(ROOT.glob("tests/release/*/*/stored")), ids=lambda p: "/".join(p.parts[-3:-1])
)
def test_a_released_campaign_has_a_file_that_states_it(folder, tmp_path, capsys):
    if folder.parent.name == "pygmo":
        pytest.importorskip("pygmo")
    (out,) = export(folder, "archive", tmp_path / "a.zip")
    assert "campaign.toml" in zipfile.ZipFile(out).namelist()
    assert "Warning: campaign.toml" not in capsys.readouterr().err
