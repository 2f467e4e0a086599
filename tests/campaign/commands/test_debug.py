import json
import shlex
import shutil
import subprocess
import traceback

import pytest

from orbitbench.campaign import InputError, debug, report, run, status
from support import COMMAND, RELEASED, campaign_file, own_campaign, stored


def assert_same(found, row):
    assert (found.objective, found.evaluations) == (row["objective"], row["evaluations"])
    assert found.x.tolist() == row["x"].tolist()


@pytest.mark.long
def test_a_file_and_a_folder_give_a_stored_runs_bits_and_nothing_is_written(finished, tmp_path):
    path, row = campaign_file(tmp_path), stored(finished).iloc[-1]
    before = {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*")}
    for source in path, finished:
        assert_same(debug(source, row["algorithm"], row["instance"], row["run"]), row)
    assert before == {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*")}


def test_a_released_folder_keeps_its_meter(tmp_path):
    folder = shutil.copytree(RELEASED / "own-constraint" / "stored", tmp_path / "out")
    assert not stored(folder)["feasible"].all()
    for _, row in stored(folder).iterrows():
        assert_same(debug(folder, row["algorithm"], row["instance"], row["run"]), row)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["a"], r"sweep of 2 .* 'a\[pause=0.0\]' 'a\[pause=0.5\]'"),
        ([], "pick one"),
        (["psoo"], "did you mean 'pso'"),
        (["pso", "twoo"], "did you mean 'two'"),
        (["pso", "two", 2], "from 0 to 1"),
    ],
)
def test_a_run_that_is_not_one_of_the_campaign(tmp_path, arguments, words):
    sweep = {"name": "own.py:steady", "label": "a", "pause": [0.0, 0.5]}
    with pytest.raises(InputError, match=words):
        debug(own_campaign(tmp_path, algorithms=[sweep, "pso"]), *arguments)


def test_only_the_instance_is_prepared_and_a_familys_error_keeps_its_traceback(tmp_path):
    (tmp_path / "picky.py").write_text(
        "from own import bowl\ndef make(size: int):\n    return bowl(size + 0 // (size - 2))\n"
    )
    path = own_campaign(tmp_path, problem={"family": "picky.py:make"})
    assert len(debug(path, instance="three").x) == 3
    with pytest.raises(ZeroDivisionError) as caught:
        debug(path, instance="two")
    assert "size + 0 // (size - 2)" in "".join(traceback.format_exception(caught.value))


def test_prints_and_a_breakpoint_leave_the_json_clean(tmp_path):
    (tmp_path / "loud.py").write_text(
        "import os\ndef go(problem, rng):\n    print('hello'); os.write(1, b'raw')\n"
        "    breakpoint()\n    problem.evaluate([1, 2])\n"
    )
    command = [*COMMAND, "debug", own_campaign(tmp_path, algorithms=["loud.py:go"]), "--json"]
    done = subprocess.run(command, input="p 6 * 7\nc\n", capture_output=True, text=True)
    values = json.loads(done.stdout)
    assert (values["objective"], values["feasible"], values["evaluations"]) == (5.0, True, 1)
    assert all(word in done.stderr for word in ("hello", "raw", "(Pdb) 42"))


@pytest.mark.long
def test_each_failure_gives_the_command_that_repeats_it(tmp_path, capfd):
    moody = {"name": "own.py:moody", "label": "-it's $x", "mood": "raise", "cure": "absent"}
    out = tmp_path / "my out"
    run(own_campaign(tmp_path, algorithms=[moody], runs=1), out, workers=1)
    flags = ["--algorithm", "-it's $x", "--instance", "three", "--run", "0"]
    command = shlex.join(["orbitbench", "debug", str(out), *flags])
    assert command in capfd.readouterr().err
    assert command in "\n".join(status(out).notes)
    page = report(out).read_text()
    assert "orbitbench debug . --algorithm" in page
    assert str(tmp_path) not in page
    (tmp_path / "own.py").write_text("# edited since\n")
    done = subprocess.run([*COMMAND, *shlex.split(command)[1:]], capture_output=True, text=True)
    assert done.returncode == 1
    assert 'raise ZeroDivisionError("a bad day")' in done.stderr
    assert "without the edits to" in done.stderr


def test_a_refused_trial_gives_it_too(tmp_path):
    (tmp_path / "bad.py").write_text("def go(problem, rng): 1 / 0\n")
    with pytest.raises(InputError, match=r"orbitbench debug \S+toml --algorithm bad.py:go --inst"):
        run(own_campaign(tmp_path, algorithms=["bad.py:go"]), tmp_path / "out")
