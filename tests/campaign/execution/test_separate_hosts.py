"""What loopback hides. Each test has a cluster of its own, with a network that it may break."""

import subprocess
import tempfile
import time

import pytest

from sandbox import (
    await_success,
    needs_slurm,
    on_separate_hosts,
    profile,
    real_time,
    separate_hosts,
)
from support import ROOT, fingerprint, own_campaign, stored, wait_for

pytestmark = needs_slurm


def site(folder, **keys):
    return profile(folder, **{"interface": None, "poll_s": 2} | keys)


def submitted(hosts, folder, pause, **keys):
    """Returns the campaign's folder, once it has a run."""
    out = hosts.submit(own_campaign(folder, pause=pause, runs=15), **keys)
    wait_for(lambda: time.sleep(0.5) or len(stored(out)))
    return out


def test_the_sandbox_leads_nowhere_and_leaves_nothing():
    def outside():
        commands = "hostname; cat /etc/hosts /etc/nsswitch.conf; ip -br address; ip route"
        return subprocess.check_output(["bash", "-c", commands])

    before = outside()
    with separate_hosts(nodes=1) as hosts:
        assert hosts.do("on", "login", "srun", "hostname") == "n1\n"
        routes = hosts.do("on", "n1", "ip", "route").splitlines()
        assert [route.split()[0] for route in routes] == ["198.51.100.0/24", "203.0.113.0/24"]
        assert "dns" not in hosts.do("on", "n1", "cat", "/etc/nsswitch.conf")
        namespace = hosts.do("on", "n1", "ip", "netns", "identify").strip()
        assert namespace.endswith("-n1")
        assert outside() == before
    assert namespace[:-2] not in subprocess.check_output(["ip", "netns", "list"], text=True)
    assert subprocess.run(["pgrep", "-f", hosts.words("up")[-1]]).returncode == 1


@pytest.mark.skipif(not on_separate_hosts(), reason="all other tests use that kind now")
def test_the_sandbox_on_loopback_runs_a_job():
    script = """set -e; trap '"$0" down "$1"' EXIT
        settings=$("$0" up "$1"); eval "$settings"; sbatch -Q -W -o "$1/said" --wrap "echo ran" >/dev/null
        cat "$1/said" """
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        command = ["bash", "-c", script, ROOT / "slurm" / "slurm-sandbox", folder]
        assert subprocess.check_output(command, text=True) == "ran\n"


@real_time
def test_a_drained_node_lets_no_impossible_request_pass(tmp_path):
    path, too_large = own_campaign(tmp_path), site(tmp_path, cores=512)
    with separate_hosts(nodes=2, cpus=4) as hosts:
        hosts.do("on", "login", "scontrol", "update", "NodeName=n2", "State=drain", "Reason=fan")
        with pytest.raises(AssertionError, match=r"No node has 512 cores. They have 4 cores and"):
            hosts.cli("submit", path, "--slurm", too_large, "--out", tmp_path / "out")
        assert hosts.jobs() == []


@real_time
@pytest.mark.parametrize("keys", [{}, {"single_allocation": True, "allocations": 1}], ids=str)
def test_workers_find_a_driver_whose_name_resolves_to_loopback(local_results, tmp_path, keys):
    with separate_hosts() as hosts:
        out = submitted(hosts, tmp_path, 0.5, **keys)
        await_success(out)
    assert fingerprint(out) == local_results
    assert stored(out)["host"].nunique() == 2


@real_time
def test_a_firewall_is_named_and_a_few_open_ports_are_enough(local_results, tmp_path):
    path, out = own_campaign(tmp_path, runs=15), tmp_path / "out"
    with separate_hosts() as hosts:
        for host in "login", "n1", "n2", "n3":
            hosts.firewall(host, "iif ib0 tcp dport 9000-9001")
        closed = site(tmp_path, jobs=1, port=9000, patience_s=3)
        with pytest.raises(AssertionError, match=r"(?s)at tls://198.51.100.253:9000.*firewall"):
            hosts.cli("run", path, "--slurm", closed, "--out", out)
        keys = {"interface": "ib0", "port": [9000, 9001], "worker_ports": [9100, 9101]}
        hosts.cli("run", path, "--slurm", site(tmp_path, **keys), "--out", out)
    assert fingerprint(out) == local_results


@real_time
def test_a_worker_that_is_cut_off_for_a_minute_keeps_its_allocation(local_results, tmp_path):
    with separate_hosts() as hosts:
        out = submitted(hosts, tmp_path, 1.0, jobs=1)
        (worker,) = hosts.jobs("worker")
        hosts.do("cut", worker.node)
        time.sleep(75)
        hosts.do("mend", worker.node)
        await_success(out)
        assert [job.id for job in hosts.jobs("worker")] == [worker.id]
    assert fingerprint(out) == local_results


@real_time
@pytest.mark.parametrize(
    ("node_timeout", "start_timeout_s"), [(20, 600), (0, 30)], ids=["by SLURM", "by the driver"]
)
def test_a_lost_worker_node_is_given_up(local_results, tmp_path, node_timeout, start_timeout_s):
    with separate_hosts(node_timeout=node_timeout) as hosts:
        out = submitted(hosts, tmp_path, 0.5, jobs=1, start_timeout_s=start_timeout_s)
        hosts.do("crash", hosts.jobs("worker")[0].node)
        await_success(out)
    assert fingerprint(out) == local_results


@real_time
@pytest.mark.parametrize("keys", [{"jobs": 1}, {"single_allocation": True}], ids=str)
@pytest.mark.parametrize("fate", ["cut", "crash"])
def test_a_driver_whose_node_is_lost_is_followed(local_results, tmp_path, fate, keys):
    """One that is only cut off still runs, and still holds the campaign's folder."""
    with separate_hosts(node_timeout=40) as hosts:
        out = submitted(hosts, tmp_path, 1.5 if "jobs" in keys else 4.0, **keys)
        hosts.do(fate, "n1")
        await_success(out)
        assert hosts.jobs("driver")[0].state == "NODE_FAIL"
        assert len(hosts.jobs("worker")) <= 1  # it kept its allocation
    assert fingerprint(out) == local_results
    logs = "".join(log.read_text() for log in (out / "logs").iterdir())
    assert ("Asking it to stop" in logs) == (fate == "cut")
