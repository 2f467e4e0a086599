"""The pool against scripted SLURM commands, on a clock that only the test moves."""

import collections
import itertools
import re
import types

import pytest

from orbitbench.jobs.backend import Demand
from orbitbench.jobs.cluster import pacing, pool, queue, starts, trouble
from orbitbench.jobs.cluster.commands import SlurmError
from orbitbench.jobs.cluster.profile import Profile
from orbitbench.jobs.cluster.scripts import Site
from orbitbench.jobs.cluster.trouble import GaveUp, Troubles
from orbitbench.jobs.driver import Driver
from orbitbench.jobs.spec import Supervision

TIMEOUT = "Socket timed out on send/recv operation"
CAP = "AssocMaxSubmitJobLimit: Job violates accounting/QOS policy"
WRONG_QOS = "Job's QOS not permitted to use this partition (main allows high not normal)"


class Cluster:
    """A job starts `wait` seconds after its submission, and connects or fails 15 s later."""

    def __init__(self, tmp_path):
        self.now, self.jobs, self.calls, self._folder = 1000.0, {}, [], tmp_path
        self.wait, self.reason, self.life, self.runs_waiting = 1.0, "Priority", 1e9, 1000
        self.nodes, self.bad = ["n1", "n2", "n3", "n4"], set()
        self.lost = set()  # jobs whose nodes no longer answer
        self.failing = lambda command: ""  # an error, with "queued" in front if sbatch did queue
        self.most_live, self._ids = 0, itertools.count(100)

    def sleep(self, seconds):
        self.now += seconds

    def new_pool(self, troubles=None, own="", **keys):
        site = Site(Profile(**{"jobs": 2} | keys), self._folder, self._folder)
        self.troubles = troubles or Troubles()
        scripts = {"worker": ""} | ({"driver": ""} if own else {})
        self.pool = pool.JobPool(site, scripts, self.troubles, lambda: None, own)

    def call(self, command, script=""):
        self.calls.append((command[0], self.now))
        error = self.failing(command[0])
        answer = "" if error and "queued" not in error else getattr(self, command[0])(command[1:])
        if error:
            raise SlurmError(f"{command[0]} failed: {error}")
        return answer

    def sbatch(self, words):
        given = dict(word.partition("=")[::2] for word in words)
        allowed = [n for n in self.nodes if n not in given.get("--exclude", "").split(",")]
        if not allowed:
            raise SlurmError("sbatch failed: Requested node configuration is not available")
        job = {"name": given["--job-name"], "node": allowed[0], "since": self.now, "end": ""}
        job["after"] = given.get("--dependency")
        self.jobs[job_id := str(next(self._ids))] = job
        self.most_live = max(self.most_live, len(self.having("PENDING", "RUNNING", "up")))
        return job_id

    def scancel(self, words):
        for job_id in words[1:]:
            self.jobs[job_id]["end"] = "COMPLETING" if job_id in self.lost else "CANCELLED"
        return ""

    def squeue(self, words):
        states = {k: self.state(job).replace("up", "RUNNING") for k, job in self.jobs.items()}
        return "\n".join(
            f"{k}|{job['name']}|{states[k]}|{self.reason}|{job['node']}"
            for k, job in self.jobs.items()
        )

    def state(self, job):
        age = self.now - job["since"] - self.wait
        if job["end"] or age < 0 or job["name"].endswith("driver"):
            return job["end"] or "PENDING"
        if job["node"] in self.bad:
            return "FAILED"
        return "RUNNING" if age < 15 else "up" if age < self.life else "TIMEOUT"

    def having(self, *states, role="worker"):
        jobs = self.jobs.items()
        return [k for k, job in jobs if job["name"].endswith(role) and self.state(job) in states]

    def run(self, seconds):
        end = self.now + seconds
        while self.now < end:
            up = frozenset(self.having("up")) - self.lost
            self.pool.update(
                Demand(self.runs_waiting, up, up if self.runs_waiting else frozenset())
            )
            self.pool._round()
            self.now += 0.5

    def times(self, command):
        return [moment for name, moment in self.calls if name == command]


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    cluster = Cluster(tmp_path)
    clock = types.SimpleNamespace(monotonic=lambda: cluster.now, sleep=cluster.sleep)
    for module in pacing, pool, queue, starts, trouble:
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(queue, "call", cluster.call)
    monkeypatch.setattr(queue.Queue, "_last_sbatch", 0.0)
    monkeypatch.setattr(pool.JobPool, "_supervise", lambda self: None)
    cluster.new_pool()
    return cluster


@pytest.mark.parametrize(("wait", "life"), [(1, 1e9), (1e9, 1e9), (1, 40)])
def test_in_a_steady_state_the_queue_is_read_about_once_a_minute(cluster, wait, life):
    cluster.wait, cluster.life = wait, life
    cluster.new_pool(jobs=5)
    cluster.run(600)
    before = len(cluster.times("squeue"))
    cluster.run(1800)
    assert 29 <= len(cluster.times("squeue")) - before <= 31
    assert min(b - a for a, b in itertools.pairwise(cluster.times("sbatch"))) >= 1.0
    assert cluster.most_live == 5


def test_a_lost_worker_is_replaced_within_seconds_and_an_idle_one_released(cluster):
    cluster.run(200)
    cluster.scancel(["", "100"])
    cluster.run(5)
    assert cluster.having("PENDING", "RUNNING", "up") == ["101", "102"]
    cluster.runs_waiting = 0
    cluster.run(1)
    assert cluster.having("PENDING", "RUNNING", "up") == []


@pytest.mark.parametrize("error", [TIMEOUT, f"queued, but {TIMEOUT}"])
def test_time_outs_are_retried_and_queue_no_job_twice(cluster, error):
    failures = collections.defaultdict(lambda: itertools.cycle([error, error, ""]))
    cluster.failing = lambda command: next(failures[command])
    cluster.new_pool(own="7", jobs=3)
    cluster.run(1)
    assert TIMEOUT in cluster.troubles.causes["squeue"].text
    cluster.run(2400)  # failed calls, too, count against the pace
    assert (len(cluster.having("up")), cluster.most_live) == (3, 3)
    assert len(cluster.having("PENDING", "CANCELLED", role="driver")) == 2


def test_a_successor_that_is_cancelled_is_queued_again(cluster):
    cluster.new_pool(own="7")
    cluster.run(100)
    cluster.scancel(["", *cluster.having("PENDING", role="driver")])
    cluster.run(63)
    assert len(cluster.having("PENDING", role="driver")) == 2


def test_a_cap_on_submissions_is_waited_out_ever_more_rarely(cluster):
    cluster.failing = lambda command: CAP * (command == "sbatch")
    cluster.run(1800)
    assert 30 <= len(cluster.times("sbatch")) <= 36
    assert "MaxSubmit" in cluster.pool.waiting_reason
    cluster.failing = lambda command: ""
    cluster.run(100)
    assert (len(cluster.having("up")), cluster.troubles.causes) == (2, {})


def test_an_outage_stops_a_campaign_only_once_it_has_lasted_with_no_worker(cluster):
    cluster.life = 1000
    cluster.new_pool(patience_s=300)
    cluster.run(100)
    cluster.failing = lambda command: "Unable to contact slurm controller"
    cluster.run(1190)
    with pytest.raises(GaveUp, match="nothing has made progress, and squeue failed: Unable to"):
        cluster.run(30)


def test_a_ban_on_sbatch_is_named_with_its_remedy(cluster):
    cluster.failing = lambda command: "not on compute nodes" * (command == "sbatch")
    cluster.new_pool(own="7")
    with pytest.raises(GaveUp, match=r"not on compute nodes\n.*single_allocation"):
        cluster.run(120)


@pytest.mark.parametrize(
    ("reason", "seconds", "partition"),
    [
        ("InvalidAccount", 30, "main"),
        ("PartitionTimeLimit", 3000, "main"),
        ("PartitionTimeLimit", 8000, "long,short"),
        (WRONG_QOS, 8000, "long,short"),
        ("Reservation", 8000, "main"),
        ("Nodes required for job are DOWN, DRAINED or reserved for other jobs", 8000, "main"),
        ("AssocGrpCPURunMinutesLimit", 8000, "main"),
        ("QOSMaxJobsPerUserLimit", 8000, "main"),
        ("ReqNodeNotAvail, Reserved for maintenance", 8000, "main"),
    ],
)
def test_a_reason_that_passes_is_waited_out(cluster, reason, seconds, partition):
    cluster.reason, cluster.wait = reason, seconds
    cluster.new_pool(partition=partition, patience_s=3600)
    cluster.run(seconds + 100)
    assert (cluster.having("up"), cluster.troubles.causes) == (["100", "101"], {})


@pytest.mark.parametrize(
    "reason",
    [
        "QOSMaxMemoryPerJob",
        "AssocGrpCPUMinutesLimit",
        "AccountNotAllowed",
        "JobHeldAdmin",
        "InvalidQOS",
        "QOSMinGRES",
        WRONG_QOS,
        "Job's account not permitted to use this partition (main denies a,b including a)",
        "uid 1000 not in group permitted to use this partition (main). groups allowed: staff",
        "ReservationDeleted",
        "Reservation course was deleted",
        "job requeued in held state",
    ],
)
def test_a_reason_that_lasts_is_named_though_no_driver_lives_that_long(cluster, reason):
    cluster.reason, cluster.wait = reason, 1e9
    cluster.run(55)
    cluster.sleep(1e5)  # the next driver's wait in the queue does not count
    cluster.new_pool(Troubles.model_validate_json(cluster.troubles.model_dump_json()))
    cluster.run(30)
    with pytest.raises(GaveUp, match=re.escape(f"cannot start: {reason}")):
        cluster.run(15)


@pytest.mark.parametrize("bad", [{"n1"}, {"n1", "n2"}])
def test_bad_nodes_are_avoided_and_slow_starts_awaited(cluster, bad):
    cluster.bad = bad
    cluster.new_pool(jobs=8)
    cluster.run(200)
    assert len(cluster.having("up")) == 8
    assert (set(cluster.troubles.bad_nodes), cluster.troubles.causes) == (bad, {})


@pytest.mark.parametrize("nodes", [1, 2, 9])
def test_workers_that_fail_everywhere_stop_the_campaign_with_their_log(cluster, nodes):
    cluster.nodes = [f"n{k}" for k in range(nodes)]
    cluster.bad = set(cluster.nodes)
    with pytest.raises(GaveUp, match=r"workers do not connect: worker job \d+ on n\d is FAILED"):
        cluster.run(150)
    assert len(cluster.jobs) < 12


def test_once_workers_have_connected_failed_starts_get_the_whole_patience(cluster):
    cluster.run(100)
    cluster.bad = set(cluster.nodes)
    cluster.run(1000)
    for job in cluster.jobs.values():
        job["end"] = "FAILED"
    cluster.bad = set()
    cluster.run(200)
    assert len(cluster.having("up")) == 2


def test_a_job_on_a_silent_node_is_replaced_though_slurm_never_ends_it(cluster):
    cluster.new_pool(jobs=1, start_timeout_s=300)
    cluster.run(100)
    cluster.lost = {"100"}
    cluster.run(290)
    assert list(cluster.jobs) == ["100"]
    cluster.run(250)
    assert (cluster.having("COMPLETING"), cluster.having("up")) == (["100"], ["101"])
    assert (cluster.jobs["101"]["node"], cluster.troubles.causes) == ("n2", {})


def test_a_job_that_comes_back_in_time_stays(cluster):
    cluster.new_pool(start_timeout_s=300)
    for lost in set(), {"100"}, set(), {"100"}, set(), set():
        cluster.lost = lost
        cluster.run(250)
    assert (cluster.having("up"), cluster.times("scancel")) == (["100", "101"], [])


def test_a_job_that_fails_after_it_has_worked_is_no_fault_of_its_node(cluster):
    cluster.run(100)
    cluster.jobs["100"]["end"] = "FAILED"
    cluster.run(5)
    assert (cluster.troubles.bad_nodes, cluster.troubles.causes) == ([], {})


@pytest.mark.parametrize(
    ("keys", "seconds"),
    [({}, 60), ({"walltime": 2}, 12), ({"walltime": 600, "driver_walltime": 5}, 30)],
)
def test_a_short_walltime_brings_more_checkpoints(cluster, tmp_path, keys, seconds):
    cluster.new_pool(own="7", **keys)
    driver = Driver(None, cluster.pool, [], 1, Supervision(None, 60.0), {"": tmp_path})
    assert driver._supervision.checkpoint_s == seconds


def test_a_new_driver_takes_over_the_workers(cluster):
    cluster.run(100)
    cluster.new_pool(own="7")
    cluster.run(100)
    assert [job.get("after") for job in cluster.jobs.values()][2:] == ["afterany:7", "afterany:102"]
    assert cluster.having("up", "CANCELLED") == ["100", "101"]
    assert not cluster.times("scancel")
