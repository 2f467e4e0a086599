import contextlib
import os
import shutil
import threading
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

from orbitbench.campaign.execution.recorder import Recorder
from orbitbench.campaign.inputs.parts import load_parts
from orbitbench.campaign.store import appending, lock, records
from orbitbench.campaign.store.resuming import open_for_writing
from orbitbench.jobs.single_run import execute
from orbitbench.jobs.spec import ExecutionError
from support import assert_each_run_once, own_campaign, stored


@contextlib.contextmanager
def driver(path, redo=()):
    with open_for_writing(load_parts(path), path.parent / "out", redo, [], lambda *_: None) as held:
        yield held[0][""], held[1]


def record(recorder, spec):
    recorder.add(spec, execute(spec), "")
    recorder.flush()


def writer(folder):
    return appending.Appender(folder, records.FAILURE_SCHEMA, lambda: None)


def row(number):
    return {"instance": "i", "algorithm": "a", "run": number, "error": os.urandom(200).hex()}


@pytest.mark.long
def test_many_flushes_drivers_and_algorithms_share_a_file_and_redo_takes_only_its_rows(tmp_path):
    algorithms = [{"name": "own.py:steady", "label": label} for label in "abcde"]
    path, out = own_campaign(tmp_path, runs=30, algorithms=algorithms), tmp_path / "out"
    for turn in range(10):
        with driver(path) as (store, lease):
            recorder = Recorder(store, lease)
            for number, spec in enumerate(list(store.specs())[30 * turn : 30 * turn + 30]):
                recorder.add(spec, execute(spec), "")
                if number % 10 == 9:
                    recorder.add(spec, None, "a bad day")
                    recorder.flush()
    assert_each_run_once(out, 300)
    assert len(pd.read_parquet(out / "failures")) == 30
    with driver(path, redo=["a", "e"]) as (store, lease):
        assert stored(out)["algorithm"].value_counts().to_dict() == dict.fromkeys("bcd", 60)
        record(Recorder(store, lease), next(store.specs()))
    assert len(pd.read_parquet(next(out.glob("set-aside/runs-*")))) == 120
    assert_each_run_once(out, 181)
    assert len(list(out.glob("runs/*"))) == 1


def test_pandas_finds_each_row_once_while_files_are_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(appending, "_FULL_ON_DISK", 15_000)
    folder, written = writer(tmp_path), [1]
    folder.add([row(0)])

    def write():
        for number in range(1, int(os.environ.get("ORBITBENCH_RACE_WRITES", "150"))):
            folder.add([row(number)])
            written.append(number + 1)

    (thread := threading.Thread(target=write)).start()
    while thread.is_alive():
        least, numbers = written[-1], pd.read_parquet(tmp_path)["run"]
        assert numbers.is_unique
        assert set(numbers) >= set(range(least))
    assert sorted(pd.read_parquet(tmp_path)["run"]) == list(range(written[-1]))
    assert 1 < len(list(tmp_path.iterdir())) < written[-1] / 10


@pytest.mark.parametrize("kind", ["unsigned", "copied", "damaged", "other columns"])
def test_only_a_sound_file_that_was_written_to_grow_is_taken_up(tmp_path, kind):
    (first := writer(tmp_path)).add([row(0)])
    (path,) = tmp_path.iterdir()
    if kind == "unsigned":
        pq.write_table(pq.read_table(path).replace_schema_metadata(), path)
    elif kind == "copied":
        path = Path(shutil.move(path, records.new_path(tmp_path)))
    elif kind == "damaged":
        path.write_bytes(path.read_bytes()[:-9])
    else:
        pq.write_table(pq.read_table(path).drop_columns("time"), path)
    before = path.read_bytes()
    writer(tmp_path).add([row(1)])
    first.add([row(2)])
    assert path.read_bytes() == before


@pytest.mark.parametrize("step", [(os, "fsync"), (Path, "replace"), (records, "to_parquet")])
def test_a_driver_that_stalls_inside_a_write_cannot_undo_its_successor(tmp_path, monkeypatch, step):
    path, real = own_campaign(tmp_path), getattr(*step)
    monkeypatch.setattr(lock, "holder", lambda *_, **__: None)  # as after a long silence

    def stall(*arguments):
        monkeypatch.setattr(*step, real)
        with driver(path) as successor:
            record(Recorder(*successor), specs[2])
        return real(*arguments)

    with driver(path) as (store, lease):
        specs, recorder = list(store.specs()), Recorder(store, lease)
        record(recorder, specs[0])
        monkeypatch.setattr(*step, stall)
        with pytest.raises(ExecutionError, match="taken over"):
            record(recorder, specs[1])
    assert set(store.read([]).keys) == {specs[0].key, specs[2].key}
