"""What real sites ask of job scripts: against scripted commands, and then on the sandbox."""

import contextlib
import os
import shlex
import socket
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from cryptography import x509

from orbitbench.campaign import InputError, cancel, status, submit
from orbitbench.campaign.execution.submission import check_job_scripts, site_of
from orbitbench.campaign.inputs.profiles import load_profile
from orbitbench.jobs.backend import Demand
from orbitbench.jobs.cluster import tls, worker_job
from orbitbench.jobs.cluster.backends import job_steps
from orbitbench.jobs.cluster.profile import option_value
from orbitbench.jobs.cluster.queue import Queue
from orbitbench.jobs.cluster.scripts import driver_script, step_command, worker_script
from orbitbench.jobs.cluster.step import StepPool
from orbitbench.jobs.spec import ExecutionError
from sandbox import needs_slurm, profile, real_time, wrap
from support import assert_each_run_once, cli, own_campaign, wait_for

NOBODY = Demand(1, frozenset(), frozenset())
KEPT = ("PATH", "PYTHONPATH", "ORBITBENCH_CACHE")


@pytest.fixture(autouse=True)
def no_variables(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("SBATCH_", "SLURM_CLUSTERS"))]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(Queue, "_last_sbatch", -1e9)


@pytest.fixture
def scripted(tmp_path, monkeypatch):
    """Puts a command on PATH. Returns a function that gives the arguments of its last call."""

    def command(name, text=""):
        record = tmp_path / f"{name}.arguments"
        env = wrap(tmp_path, name, f"printf '%s\\0' \"$@\" >{record}\n{text}\nexit")
        monkeypatch.setenv("PATH", env["PATH"])
        return lambda: record.read_text().split("\0")[:-1] if record.exists() else []

    return command


def site_with(folder, **keys):
    site = site_of(load_profile(profile(folder, **keys)), folder)
    site.private.mkdir(exist_ok=True)
    site.queue.logs.mkdir(exist_ok=True)
    return site


def requests(folder, **keys):
    """What sbatch is told for the driver, and for a worker."""
    site = site_with(folder, **keys)
    scripts = {"driver": driver_script(site, "driver", 1000), "worker": worker_script(site)}
    return [site.queue.options(role, script) for role, script in scripts.items()]


def values(words, *names):
    return [option_value(words, f"--{name}", "-?") for name in names]


def test_variables_fill_only_what_the_profile_leaves_open(tmp_path, monkeypatch):
    for name in "ACCOUNT", "QOS", "PARTITION", "RESERVATION", "CONSTRAINT":
        monkeypatch.setenv(f"SBATCH_{name}", "theirs")
    keys = {"qos": "ours", "directives": ["--constraint='a|b'"]}
    for words in requests(tmp_path, **keys):
        found = values(words, "account", "qos", "partition", "reservation", "constraint")
        assert found == ["theirs", "ours", "main", "theirs", "a|b"]


@pytest.mark.parametrize(
    "way", ["key", "--clusters=x", "-M x", "SLURM_CLUSTERS", "SBATCH_CLUSTERS"]
)
def test_every_way_to_name_a_cluster(tmp_path, monkeypatch, way):
    monkeypatch.setenv(way if way.isupper() else "UNRELATED", "x")
    keys = {"cluster": "x"} if way == "key" else {"directives": [way] * way.startswith("-")}
    assert all(words[0] == "--clusters=x" for words in requests(tmp_path, **keys))


@pytest.mark.parametrize(
    "keys", [{"cluster": "a,b"}, {"cluster": "all"}, {"cluster": "a", "directives": ["-Mb"]}]
)
def test_a_campaign_has_one_cluster(tmp_path, keys):
    with pytest.raises(InputError, match=r"site.toml.*cluster"):
        load_profile(profile(tmp_path, **keys))


def test_status_and_cancel_ask_the_cluster_of_the_submission(tmp_path, scripted, monkeypatch):
    out, gone = tmp_path / "out", tmp_path / "gone"
    row = f"7|{Queue(out).name('driver')}|PENDING|Priority|"
    squeue = scripted("squeue", f"echo 'CLUSTER: x'; [[ -e {gone} ]] || echo '{row}'")
    scancel, sbatch = scripted("scancel", f"touch {gone}"), scripted("sbatch", "echo '7;x'")
    monkeypatch.setattr("orbitbench.campaign.execution.following._QUEUED_SECONDS", 0.0)
    monkeypatch.setattr("orbitbench.jobs.cluster.queue._SUBMISSION_GAP_SECONDS", 0.0)
    assert submit(own_campaign(tmp_path), profile(tmp_path, cluster="x"), out).job_id == "7"
    monkeypatch.setenv("SLURM_CLUSTERS", "y")
    (tmp_path / "squeue.arguments").unlink()
    status(out)
    assert "--clusters=x" in squeue()
    cancel(out)
    assert "--clusters=x" in sbatch()
    assert scancel() == ["--clusters=x", "--quiet", "7"]


def test_a_driver_that_cannot_start_is_queued_again_with_the_same_options(tmp_path, scripted):
    sbatch, comment = scripted("sbatch"), "a b $(touch pwned) {x}"
    directives = [f"--comment='{comment}'", "--exclude=n9"]
    setup = ['echo "$#" >arguments', "false"]
    site = site_with(tmp_path, cluster="x", account="a", directives=directives, setup=setup)
    script = driver_script(site, "driver", 1000)
    env = os.environ | {"SLURMD_NODENAME": "n2"}
    subprocess.run(["bash", "-c", script, "script", "n1"], env=env, cwd=tmp_path)
    again = ["--exclude=n9,n1,n2", "script", "n1,n2"]
    assert sbatch() == [*site.queue.options("driver", script), *again]
    assert f"--comment={comment}" in sbatch()
    assert (tmp_path / "arguments").read_text() == "0\n"
    assert not (tmp_path / "pwned").exists()


def test_the_driver_does_not_take_a_whole_node(tmp_path):
    directives = ["--exclusive --mem 0 -C 'a b'", "-c128", "-p standard", "--time=5"]
    keys = {"driver_partition": "small", "driver_walltime": 90, "directives": directives}
    driver, worker = requests(tmp_path, **keys)
    assert {"--exclusive", "-c128", "standard"} <= set(worker) - set(driver)
    assert values(driver, "partition", "time", "mem", "nodes") == ["small", "90", "1000M", "1"]
    assert option_value(driver, "--constraint", "-C") == "a b"
    driver, _ = requests(tmp_path, directives=["-Ca"], driver_directives=["--exclusive"])
    assert ("--exclusive" in driver, "-Ca" in driver) == (True, False)


@pytest.mark.parametrize(
    ("keys", "asked"),
    [
        ({}, ["--mem=1000M"]),
        ({"driver_memory": "default"}, []),
        ({"driver_memory": "2G", "directives": ["--mem=200G"]}, ["--mem=2048M"]),
        ({"directives": ["--mem-per-cpu=256M"]}, ["--mem-per-cpu=1000M"]),
        ({"single_allocation": True, "memory": 3000, "cores": 4}, ["--mem-per-cpu=1000M"]),
        ({"single_allocation": True, "memory": 0}, ["--mem=0"]),
    ],
)
def test_the_driver_asks_for_its_memory(tmp_path, keys, asked):
    assert [word for word in requests(tmp_path, **keys)[0] if word.startswith("--mem")] == asked


@pytest.mark.parametrize(
    "keys",
    [
        {"container": "box exec '~/my image.sif'"},
        {"container": ["box", "exec", "~/my image.sif"], "python": "python3"},
        {"python": "box exec '~/my image.sif' python3"},
    ],
)
def test_jobs_run_in_a_container_on_one_thread(tmp_path, scripted, monkeypatch, keys):
    box = scripted("box", "echo $OPENBLAS_NUM_THREADS")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "64")
    site = site_with(tmp_path, **keys)
    for script in driver_script(site, "driver", 1000), worker_script(site):
        assert subprocess.check_output(["bash", "-c", script]) == b"1\n"
        assert box()[:3] == ["exec", str(Path.home() / "my image.sif"), "python3"]


def test_a_single_allocation_calls_srun_from_outside_its_container(tmp_path, scripted):
    site = site_with(tmp_path, single_allocation=True, container="box")
    srun = scripted("srun", f"touch {tmp_path}/started")
    wait = f"for _ in {{1..200}}; do [[ -e {tmp_path}/started ]] || sleep 0.05; done"
    scripted("box", f"touch {site.address_file}; {wait}")
    subprocess.run(["bash", "-c", driver_script(site, "driver", 1000)], check=True)
    assert {"--ntasks=2", "box", str(site.address_file)} <= set(srun())


def test_a_step_that_cannot_connect_says_where_it_tried(tmp_path, scripted, monkeypatch, capsys):
    site = site_with(tmp_path, single_allocation=True, interface="lo")
    monkeypatch.setattr(worker_job, "_CONNECT_SECONDS", -1.0)
    command = step_command(site)
    address = command[command.index(worker_job.__name__) + 1]
    tls.make_keys(site.private)
    with job_steps(site) as (client, _):
        assert site.address_file.read_text() == client.scheduler.address
    assert worker_job.WorkerJob(Path(address), [], []).serve() == 1
    (tmp_path / "said").write_text(capsys.readouterr().err)
    scripted("srun", f"cat {tmp_path}/said")
    pool = StepPool(site)
    with pytest.raises(ExecutionError, match=r"(?s)at tls://127.0.0.1:\d+.*set interface"):
        wait_for(lambda: pool.update(NOBODY), 10)


def test_drivers_on_one_host_share_a_range_of_ports(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        tls.make_keys(site_with(tmp_path).private)
        with (
            pytest.raises(
                ExecutionError, match=f"cannot listen on 127.0.0.1, port {port}.*a range"
            ),
            job_steps(site_with(tmp_path, interface="lo", port=port)),
        ):
            pass
        with job_steps(site_with(tmp_path, interface="lo", port=[port, port + 2])) as (client, _):
            assert int(client.scheduler.address.rpartition(":")[2]) - port in (1, 2)


@pytest.mark.parametrize("port", [-1, 65536, [9001, 9000], [0, 9], [9000], "9000", True])
def test_what_is_no_port_is_refused(tmp_path, port):
    with pytest.raises(InputError, match=r"(?s)site.toml.*port"):
        load_profile(profile(tmp_path, port=port))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"cores": 512}, "No node has 512 cores. They have 64 cores and 9000 MB, or 8 cores and"),
        ({"cores": 9, "memory": "10G"}, "No node has 9 cores and 10240 MB"),
        ({"cores": 10, "directives": ["--mem-per-cpu=1G"]}, "No node has 10 cores and 10240 MB"),
        ({"directives": ["-c 65"]}, "No node has 65 cores"),
        ({"directives": ["--mincpus=65"]}, "No node has 65 cores"),
        ({"directives": ["-N3-5"]}, "asks for 3 nodes, and only 2 would do"),
        ({"single_allocation": True, "jobs": 10, "cores": 8}, "hold 9 of its 10 tasks"),
        ({"memory": "10G"}, "not available$"),  # the node that is out would not help
        ({"cores": 64, "memory": 9000}, None),
        ({"single_allocation": True, "jobs": 9, "cores": 8}, None),
    ],
)
def test_a_drained_node_excuses_only_a_request_that_it_would_meet(tmp_path, scripted, keys, words):
    scripted("sbatch", "echo 'Requested node configuration is not available'; exit 1")
    rows = "|big|big|up drained|64|9000", "|small|small|up idle|8|64000"
    sinfo = scripted("sinfo", f"printf '%s\\n' {shlex.join(rows * 2)}")
    site = site_with(tmp_path, **keys)
    script = driver_script(site, "driver", 1000) if "jobs" in keys else worker_script(site)
    with pytest.raises(InputError, match=words) if words else contextlib.nullcontext():
        check_job_scripts("site.toml", site, script)
    assert "--partition=main" in sinfo()


def test_no_worker_has_a_nanny_which_would_listen_outside_the_allowed_ports(tmp_path):
    site = site_with(tmp_path, worker_ports=[9000, 9001])
    for words in worker_script(site).split(), step_command(site):
        assert {"--no-nanny", "--worker-port=9000:9001"} <= set(words)


def test_workers_that_stay_away_from_an_allocation_are_reported(tmp_path, capsys):
    pool = StepPool(site_with(tmp_path, container="box", start_timeout_s=0.01))
    time.sleep(0.02)
    pool.update(Demand(1, frozenset("a"), frozenset()))
    assert "Only 1 of 2 workers" in capsys.readouterr().err
    time.sleep(0.02)
    with pytest.raises(ExecutionError, match="no worker connects"):
        pool.update(NOBODY)


def test_keys_hold_whatever_the_clocks_say(tmp_path):
    tls.make_keys(tmp_path)
    certificate = x509.load_pem_x509_certificate((tmp_path / "tls/certificate.pem").read_bytes())
    now, year = datetime.now(UTC), timedelta(days=366)
    assert certificate.not_valid_before_utc < now - year
    assert certificate.not_valid_after_utc > now + year
    assert (tmp_path / "tls/key.pem").stat().st_mode & 0o077 == 0


@needs_slurm
def test_slurm_takes_the_profile_over_variables(tmp_path, monkeypatch):
    theirs = {"ACCOUNT": "theirs", "PARTITION": "absent", "TIMELIMIT": "3", "MEM_PER_CPU": "7"}
    for name, value in theirs.items():
        monkeypatch.setenv(f"SBATCH_{name}", value)
    site = site_with(tmp_path, account="ours", memory="1G", directives=["--hold"])
    job = site.queue.submit("worker", worker_script(site))
    try:
        shown = subprocess.check_output(["squeue", "-hj", job, "-o%a %P %l %m"], text=True)
    finally:
        site.queue.cancel(site.queue.live())
    assert shown.split() == ["ours", "main", "10:00", "1G"]


@needs_slurm
@pytest.mark.parametrize("container", [None, pytest.param("env", marks=real_time)])
def test_a_single_allocation_starts_every_worker_with_its_setup(tmp_path, out, container):
    """Each worker notes what `setup` exported, and goes on only when both have started."""
    name, notes, python = f"memory{os.getpid()}", tmp_path / "notes", tmp_path / "python"
    python.write_text(
        f'#!/bin/bash\nif [[ $3 == *worker_job ]]; then echo "$FROM_SETUP" >>{notes}\n'
        f"until (($(wc -l <{notes}) > 1)); do sleep 0.1; done; fi\n"
        f'exec {sys.executable} "$@"\n'
    )
    python.chmod(0o755)
    kept = [f"export {key}='{os.environ[key]}'" for key in KEPT if key in os.environ]
    keys = {"single_allocation": True, "allocations": 1, "start_timeout_s": 60}
    keys |= {"setup": [*kept, "export FROM_SETUP=yes"], "container": container}
    site = profile(tmp_path, partition=name, python=str(python), **keys)
    partition = f"PartitionName={name}"
    subprocess.run(["scontrol", "create", partition, "Nodes=n3", "DefMemPerNode=1000"], check=True)
    try:
        env = os.environ | {"SBATCH_EXPORT": "NONE"}
        arguments = own_campaign(tmp_path), "--slurm", site, "--out", out, "--wait"
        result = cli("submit", *arguments, env=env)
    finally:
        subprocess.run(["scancel", f"--partition={name}"])
        wait_for(lambda: not subprocess.run(["scontrol", "delete", partition]).returncode)
    assert result.returncode == 0, result.stderr
    assert notes.read_text() == "yes\nyes\n"
    assert_each_run_once(out, 4)
