"""For tests against a real SLURM: `eval "$(slurm/slurm-sandbox up DIR)"` first."""

import contextlib
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from orbitbench.campaign.execution.submission import load_submission
from orbitbench.jobs.cluster.queue import Job
from support import COMMAND, ROOT, wait_for, write_toml

_NO_NAMESPACES = 77


def in_sandbox():
    """Never a real site's cluster."""
    conf = Path(os.environ.get("SLURM_CONF", "/absent"))
    return conf.is_file() and "ClusterName=sandbox" in conf.read_text()


def on_separate_hosts():
    """Whether the tests themselves run on such a sandbox's login host."""
    return in_sandbox() and "Host=controller(" in Path(os.environ["SLURM_CONF"]).read_text()


def profile(folder, **changes):
    keys = {"partition": "main", "walltime": 10, "jobs": 2, "cores": 1}
    keys["interface"] = None if on_separate_hosts() else "lo"
    return write_toml(folder / "site.toml", **keys | changes)


def wrap(folder, command, text):
    """An environment in which `text` runs before the real command, which it knows as $REAL."""
    (folder / "bin").mkdir(exist_ok=True)
    (folder / "bin" / command).write_text(
        f'#!/bin/bash\nREAL={shutil.which(command)}\n{text}\nexec $REAL "$@"\n'
    )
    (folder / "bin" / command).chmod(0o755)
    return os.environ | {"PATH": f"{folder / 'bin'}:{os.environ['PATH']}"}


def await_success(out, seconds=300):
    """From the campaign's files alone."""
    wait_for(lambda: time.sleep(1) or not load_submission(out).open, seconds)
    state = load_submission(out)
    assert (state.exit_status, state.error) == (0, ""), state.error or f"see {out / 'logs'}"
    assert not (out / "failures").exists()


class Hosts:
    """A sandbox of separate hosts that one test has to itself, and so may break."""

    def __init__(self, folder):
        self._folder = folder

    def words(self, action, *arguments):
        return list(map(str, [ROOT / "slurm" / "slurm-sandbox", action, self._folder, *arguments]))

    def do(self, action, *arguments, **options):
        words = self.words(action, *arguments)
        result = subprocess.run(words, capture_output=True, text=True, timeout=900, **options)
        if (action, result.returncode) == ("up", _NO_NAMESPACES):
            pytest.skip(" ".join(result.stderr.split()))
        assert result.returncode == 0, result.stderr
        assert "Traceback" not in result.stderr, result.stderr
        return result.stdout

    def cli(self, *arguments):
        return self.do("on", "login", *COMMAND, *arguments)

    def jobs(self, role="", state=""):
        """Ended ones too, oldest first."""
        rows = self.do("on", "login", "squeue", "-h", "-tall", "-Si", "-o%A|%j|%T|%r|%N")
        fields = (row.split("|") for row in rows.splitlines())
        jobs = [Job(number, name.rpartition("-")[2], *rest) for number, name, *rest in fields]
        return [job for job in jobs if role in ("", job.role) and state in ("", job.state)]

    def submit(self, campaign, **keys):
        """Returns its folder. A broken connection is noticed after 11 s, the least that Dask allows."""
        setup = ["export DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP=11s"]
        keys = {"interface": None, "poll_s": 2, "setup": setup} | keys
        out = campaign.parent / "out"
        self.cli("submit", campaign, "--slurm", profile(campaign.parent, **keys), "--out", out)
        return out

    def firewall(self, host, *rules):
        """It drops what comes in, but for SLURM's own traffic and what an nftables rule accepts."""
        listing = self.words("on", host, "nft", "list", "ruleset")
        if subprocess.run(listing, capture_output=True).returncode:
            pytest.skip("needs nft, from the package nftables, and a kernel that has it")
        always = "iif lo", "ct state established,related", "iif eth0 tcp dport 16817-16818"
        accepted = "".join(f"{rule} accept\n" for rule in (*always, *rules))
        chain = f"chain input {{ type filter hook input priority 0; policy drop\n{accepted}}}"
        self.do("on", host, "nft", "-f", "-", input=f"table inet site {{\n{chain}\n}}\n")


@contextlib.contextmanager
def separate_hosts(**settings):
    """`settings` are the sandbox's, such as nodes=4. A node has one CPU, so no two jobs share one."""
    env = {f"SANDBOX_{key.upper()}": str(n) for key, n in ({"cpus": 1} | settings).items()}
    with tempfile.TemporaryDirectory(prefix="hosts-", dir="/tmp") as folder:  # a short path
        hosts = Hosts(folder)
        hosts.do("up", "--separate-hosts", env=os.environ | {"SANDBOX_PORT": "16817"} | env)
        try:
            yield hosts
        finally:
            hosts.do("down")


needs_slurm = pytest.mark.slurm
soak = pytest.mark.skipif(not os.environ.get("ORBITBENCH_SOAK"), reason="set ORBITBENCH_SOAK=1")
real_time = pytest.mark.skipif(
    not os.environ.get("ORBITBENCH_WALLTIME_TESTS"),
    reason="waits minutes for real walltimes: set ORBITBENCH_WALLTIME_TESTS=1",
)
