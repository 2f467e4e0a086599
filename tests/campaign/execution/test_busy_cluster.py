"""`submit` on a real SLURM whose commands and nodes misbehave."""

import random
import subprocess
import time

import pytest

from orbitbench.campaign import cancel, status
from orbitbench.jobs.cluster.queue import Queue
from sandbox import needs_slurm, profile, real_time, soak, wrap
from support import cli, fingerprint, own_campaign, stored, wait_for

pytestmark = needs_slurm
TIME_OUT = '{ echo "error: Socket timed out on send/recv operation" >&2; exit 1; }'


def submit(tmp_path, out, env, *flags, pause=0.0, **keys):
    path = own_campaign(tmp_path, pause=pause, runs=15)
    return cli("submit", path, "--slurm", profile(tmp_path, **keys), "--out", out, *flags, env=env)


def showing(reason):
    return f'$REAL "$@" | sed "s/|PENDING|[^|]*/|PENDING|{reason}/"; exit'


def delayed(tmp_path, seconds):
    """Each job waits that long once it is eligible, and one with a dependency until it is released."""
    text = f"""[[ $* == *--test-only* ]] || {{
        [[ $* == *--dependency* ]] && set -- "$@" --hold || set -- "$@" --begin=now+{seconds}
    }}"""
    return wrap(tmp_path, "sbatch", text)


def test_time_outs_a_passing_reason_and_a_bad_first_node(local_results, tmp_path, out):
    """The first sbatch of a job queues it and then times out. SLURM starts on n1."""
    marks = tmp_path / "mark"
    wrap(
        tmp_path,
        "squeue",
        f"mkdir {marks}-b 2>/dev/null && {TIME_OUT}\n{showing('InvalidAccount')}",
    )
    first = f"[[ $* != *--test-only* ]] && mkdir {marks}-a 2>/dev/null"
    env = wrap(tmp_path, "sbatch", f'{first} && $REAL "$@" --begin=now+6 && {TIME_OUT}')
    result = submit(tmp_path, out, env, "--wait", setup=["[[ $SLURMD_NODENAME != n1 ]]"])
    assert result.returncode == 0, result.stderr
    assert "Trying again" in result.stderr
    assert "For now, driver job" in result.stderr
    assert fingerprint(out) == local_results


def test_a_worker_stands_in_for_a_driver_that_does_not_come(local_results, tmp_path, out):
    job = submit(tmp_path, out, delayed(tmp_path, 0), pause=0.3, jobs=1).stdout.strip()
    wait_for(lambda: len(stored(out)))
    subprocess.run(["scancel", job], check=True)
    wait_for(lambda: time.sleep(0.5) or not status(out).active)
    (log,) = (out / "logs").glob("worker-*")
    assert "Scored 30 of 30" in log.read_text()
    assert fingerprint(out) == local_results


def test_a_driver_job_that_can_never_start_is_named_and_cancelled(tmp_path, out):
    wrap(tmp_path, "squeue", showing("AccountNotAllowed"))
    result = submit(tmp_path, out, delayed(tmp_path, 600), patience_s=1)
    assert (result.returncode, "cannot start: AccountNotAllowed" in result.stderr) == (1, True)
    assert "AccountNotAllowed" in " ".join(status(out).notes)


@pytest.mark.parametrize("state", ["drained", "idle"])
def test_nodes_that_are_out_of_service_are_waited_for(tmp_path, out, state):
    refusal = "echo 'allocation failure: Requested node configuration is not available'; exit 1"
    wrap(tmp_path, "sinfo", f"echo '|n1|n1|up {state}|8|64000'; exit")
    env = wrap(
        tmp_path,
        "sbatch",
        f'[[ $* == *--test-only* ]] && {{ {refusal}; }}; set -- "$@" --begin=now+600',
    )
    result = submit(tmp_path, out, env)
    if state == "idle":
        assert (result.returncode, "site.toml: sbatch failed" in result.stderr) == (2, True)
    else:
        assert (result.returncode, "out of service" in result.stderr) == (0, True)
        assert cancel(out) == 1


@real_time
def test_every_job_waits_longer_than_any_job_runs(local_results, tmp_path, out):
    """Drivers and workers never run at the same time, unless a worker is the driver."""
    env = delayed(tmp_path, 100)
    assert submit(tmp_path, out, env, pause=0.5, walltime=1).returncode == 0
    wait_for(lambda: time.sleep(2) or not status(out).active, 600)
    assert fingerprint(out) == local_results


@soak
@pytest.mark.parametrize("seed", range(10))
def test_soak(local_results, tmp_path, out, seed):
    """A third of all calls time out, jobs wait at random, some are cancelled, and one node is bad."""
    rng, dice = random.Random(seed), tmp_path / "dice"
    dice.write_text("".join(f"{rng.randrange(6)} {rng.randrange(12)}\n" for _ in range(5000)))
    roll = f"read -r luck wait < <(flock {dice}.lock sh -c 'head -1 {dice}; sed -i 1d {dice}')"
    for command in "squeue", "scancel", "sinfo":
        wrap(tmp_path, command, f"{roll}; ((luck < 2)) && {TIME_OUT}")
    late = 'set -- --begin=now+$wait "$@"; ((luck == 0)) && $REAL "$@" >/dev/null'
    env = wrap(tmp_path, "sbatch", f"{roll}; {late}; ((luck < 2)) && {TIME_OUT}")
    setup = [f"[[ $SLURMD_NODENAME != n{1 + seed % 3} ]]"]
    result = submit(tmp_path, out, env, pause=2.0, jobs=2, setup=setup)
    assert result.returncode == 0, result.stderr

    queue, deadline, cancelled = Queue(out), time.monotonic() + 1200, []
    wait_for(lambda: time.sleep(1) or len(stored(out)), 600)
    while jobs := queue.live():
        assert time.monotonic() < deadline, status(out)
        role = ("driver", "worker")[len(cancelled) % 2]
        victims = [job for job in jobs if job.role == role and job.state == "RUNNING"]
        if victims and len(cancelled) < 4 and len(stored(out)) < 28:
            flags = rng.choice([[], ["--signal=KILL", "--full"]])
            cancelled.append(rng.choice(victims).id)
            subprocess.run(["scancel", *flags, cancelled[-1]])
            time.sleep(rng.uniform(4, 12))
        time.sleep(1)
    assert len(cancelled) >= 2
    assert (status(out).done, status(out).active) == (30, False), status(out)
    assert fingerprint(out) == local_results
    assert (out / "scores" / "gamma.parquet").exists()
