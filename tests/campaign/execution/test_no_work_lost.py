"""Long runs on separate hosts, through walltimes, kills and broken networks. `-s` shows the figures."""

import random
import shutil
import time

import pytest

from orbitbench.campaign import run
from orbitbench.campaign.execution.submission import load_submission
from sandbox import await_success, needs_slurm, real_time, separate_hosts, soak
from support import DATA, campaign_file, fingerprint, stored, wait_for

pytestmark = needs_slurm
POPULATION, CALL_SECONDS = 10, 0.5


def slow_campaign(folder, seconds, **changes):
    """An own algorithm and a library's, each of whose runs sleeps so long in a job."""
    shutil.copy(DATA / "slow_simulator.py", folder)
    (folder / "calls").write_text("")
    (folder / "cases.csv").write_text(f"name,calls,pause\nvalley,{folder}/calls,{CALL_SECONDS}\n")
    keys = {
        "runs": 1,
        "algorithms": ["slow_simulator.py:climb", "scipy:de"],
        "problem": {"family": "slow_simulator.py:valley"},
        "instances": {"file": "cases.csv"},
        "budget": {"population": POPULATION, "evaluations": round(seconds / CALL_SECONDS)},
    }
    return campaign_file(folder, **keys | changes)


def calls(folder):
    return (folder / "calls").stat().st_size


def assert_as_local(path, out):
    run(path, path.parent / "local", workers=1)
    assert fingerprint(out) == fingerprint(path.parent / "local")
    assert not (out / ".orbitbench" / "checkpoints").exists()


def share_repeated(out):
    return calls(out.parent) / stored(out)["evaluations"].sum() - 1


def under_two_minutes(path, **keys):
    """With every setting of checkpoints and of Dask at its default."""
    began = time.monotonic()
    with separate_hosts(nodes=4) as hosts:
        out = hosts.submit(path, walltime=2, setup=[], **keys)
        await_success(out, 3600)
        expired = [job.role for job in hosts.jobs(state="TIMEOUT")]
    seconds = stored(out)["seconds"].round().tolist()
    print(f"Runs of {seconds} s took {time.monotonic() - began:.0f} s. Expired: {expired}")
    assert expired.count("driver") >= 2
    assert keys.get("single_allocation") or expired.count("worker") >= 2
    return out


@real_time
@pytest.mark.parametrize("single", [False, True])
def test_five_minutes_of_a_simulator_finish_under_a_walltime_of_two(tmp_path, single):
    path = slow_campaign(tmp_path, 300)
    out = under_two_minutes(path, single_allocation=single, allocations=6)
    print(f"{share_repeated(out):.1%} of the evaluations were repeated")
    assert_as_local(path, out)


@real_time
def test_five_minutes_of_retry_finish_under_a_walltime_of_two(tmp_path):
    """It is sized by a short run, since it needs five minutes of whichever machine this is."""

    def messenger(**budget):
        keys = {"problem": {"family": "gtop"}, "instances": {"names": ["messenger-full"]}}
        budget = {"population": 512} | budget
        return campaign_file(tmp_path, runs=1, algorithms=["retry"], budget=budget, **keys)

    run(messenger(seconds=15), tmp_path / "short", workers=1)
    path = messenger(evaluations=21 * int(stored(tmp_path / "short")["evaluations"][0]))
    out = under_two_minutes(path, jobs=1)
    print(f"{stored(out)['evaluations'][0]:,} evaluations")
    assert_as_local(path, out)


@real_time
def test_drivers_that_store_no_run_make_progress_by_checkpoints(tmp_path):
    """Five that get nowhere would stop the campaign."""
    path = slow_campaign(tmp_path, 60, algorithms=["scipy:de"], execution={"checkpoint_s": 1})
    with separate_hosts() as hosts:
        out = hosts.submit(path, jobs=1)
        for _ in range(6):
            enough = calls(tmp_path) + 10
            wait_for(lambda enough=enough: calls(tmp_path) >= enough)
            hosts.do("on", "login", "scancel", "-fsKILL", load_submission(out).driver_job)
            time.sleep(2)
        await_success(out)
    assert_as_local(path, out)


class Mishaps:
    """Each is a method, which takes a running job."""

    def __init__(self, hosts, rng, outages):
        self._hosts, self._rng, self._outages, self._broken_until = hosts, rng, outages, {}

    def cancel(self, job):
        self._hosts.do("on", "login", "scancel", job.id)

    def kill(self, job):
        self._hosts.do("on", "login", "scancel", "--signal=KILL", "--full", job.id)

    def cut(self, job):
        self._hosts.do("cut", job.node)
        self._broken_until[job.node] = time.monotonic() + self._rng.uniform(*self._outages)

    def crash(self, job):
        self._hosts.do("crash", job.node)
        self._broken_until[job.node] = float("inf")

    def victim(self, role, out):
        """The job of the present driver, which may be a worker's, or any worker job."""
        jobs = [j for j in self._hosts.jobs(state="RUNNING") if j.node not in self._broken_until]
        driver = load_submission(out).driver_job
        jobs = [j for j in jobs if (j.id == driver if role == "driver" else j.role == role)]
        return self._rng.choice(jobs) if jobs else None

    def mend_until(self, condition):
        deadline = time.monotonic() + 600
        while not (value := condition()):
            assert time.monotonic() < deadline, "the campaign is stuck"
            for node, moment in list(self._broken_until.items()):
                if moment < time.monotonic():
                    self._hosts.do("mend", node)
                    del self._broken_until[node]
            time.sleep(0.5)
        return value


def weather(tmp_path, seed, mishaps, outages, seconds, runs, checkpoint_s):
    """The mishaps come at even steps of the work. Even seeds run on ib0, behind a firewall."""
    path = slow_campaign(
        tmp_path, seconds, seed=seed, runs=runs, execution={"checkpoint_s": checkpoint_s}
    )
    rng, needed, began = random.Random(seed), 2 * runs * seconds / CALL_SECONDS, time.monotonic()
    keys = {} if seed % 2 else {"interface": "ib0", "port": [9000, 9002]}
    with separate_hosts(nodes=6, node_timeout=45) as hosts:
        for node in range(1, 7) if keys else ():
            hosts.firewall(f"n{node}", "iif ib0 tcp dport 9000-9002")
        out = hosts.submit(path, walltime=60, worker_ports=[9100, 9101], **keys)
        fate = Mishaps(hosts, rng, outages)
        for step, (mishap, role) in enumerate(rng.sample(mishaps, len(mishaps)), 1):
            due = 0.8 * needed * step / len(mishaps)
            fate.mend_until(lambda due=due: calls(tmp_path) >= due)
            mishap(fate, fate.mend_until(lambda role=role: fate.victim(role, out)))
        fate.mend_until(lambda: not load_submission(out).open)
        await_success(out)
    repeated = share_repeated(out)
    print(
        f"Seed {seed}: {repeated:.1%} repeated of {needed:.0f}, in {time.monotonic() - began:.0f} s"
    )
    assert 0 <= repeated <= 0.15
    assert stored(out)["evaluations"].sum() == needed
    assert_as_local(path, out)


def test_short_soak(tmp_path):
    mishaps = [(Mishaps.cut, "worker"), (Mishaps.cancel, "driver"), (Mishaps.kill, "worker")]
    weather(tmp_path, 0, mishaps, outages=(14, 15), seconds=30, runs=1, checkpoint_s=0.5)


@soak
@pytest.mark.parametrize("seed", range(10))
def test_soak(tmp_path, seed):
    """Outages fall on both sides of the times that Dask and SLURM take to notice them."""
    kinds = Mishaps.cancel, Mishaps.kill, Mishaps.cut, Mishaps.crash
    mishaps = [(kind, role) for kind in kinds for role in ("driver", "worker")]
    weather(tmp_path, seed, mishaps, outages=(5, 70), seconds=90, runs=2, checkpoint_s=5)
