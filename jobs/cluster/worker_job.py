"""What a worker job runs: a Dask worker for one driver after another.

A driver publishes its address in a file, touches it while it lives, and removes it when the campaign
is over. If it falls silent and no other follows, this job starts one itself. So no wait in the queue
can keep drivers and workers apart.

    python -m orbitbench.jobs.cluster.worker_job ADDRESS_FILE [DASK FLAGS] [--patience=SECONDS]
        [--stand-in MODULE FOLDER]

A job that has never reached a driver soon gives up, since the profile is most likely at fault. One
that has keeps its allocation for `--patience` seconds of a broken network.
"""

import argparse
import contextlib
import os
import random
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

BEAT_SECONDS = 2.0
STAND_IN, PATIENCE = "--stand-in", "--patience"

_SILENCE_SECONDS = 4 * BEAT_SECONDS
_CONNECT_SECONDS = 30.0  # of failing to join a live driver
_ALONE_SECONDS = 60.0  # of waiting for a driver that this job cannot replace
_STAND_INS = 5  # in a row that give this job no driver


class WorkerJob:
    def __init__(
        self, address_file: Path, flags: list[str], stand_in: list[str], patience: float = 0.0
    ) -> None:
        self._file, self._flags, self._stand_in = address_file, flags, stand_in
        self._worker: subprocess.Popen[bytes] | None = None
        self._driver: subprocess.Popen[bytes] | None = None
        self._address, self._beat, self._heard = "", 0.0, time.monotonic()
        self._patience, self._has_reached = max(patience, _CONNECT_SECONDS), False
        # Since when the driver's port has not answered, and since when Dask workers have ended at once.
        self._unreachable_since: float | None = None
        self._failing_since: float | None = None
        self._worker_began, self._attempts = 0.0, 0
        # Apart, so that a hundred jobs do not all start a driver.
        self._delay = _SILENCE_SECONDS * random.uniform(1.0, 2.0)

    def serve(self) -> int:
        while self._listen():
            if self._worker is None or self._worker.poll() is not None:
                problem = self._connect() or self._replace_driver()
                if problem:
                    print(problem, file=sys.stderr, flush=True)
                    return 1
            elif time.monotonic() - self._heard > _ALONE_SECONDS:  # its node may have vanished
                self._replace_driver()
            time.sleep(0.5)
        if self._driver is not None:
            self._driver.wait()
        return 0

    def stop(self) -> None:
        for process in filter(None, (self._driver, self._worker)):
            process.terminate()
        for process in filter(None, (self._driver, self._worker)):
            _end(process, 60.0 if process is self._driver else 3.0)

    def _listen(self) -> bool:
        """False once the campaign is over. No two clocks are compared."""
        try:
            with self._file.open() as file:  # opening defeats NFS's cache of attributes
                address, beat = file.read().strip(), os.fstat(file.fileno()).st_mtime
        except FileNotFoundError:
            print(f"{self._file} is not there: the campaign is over, or this node cannot see it.")
            return False
        except OSError:
            return True
        if address != self._address:
            self._unreachable_since = self._failing_since = None
            if self._worker is not None:
                _end(self._worker, 0.0)
        if (address, beat) != (self._address, self._beat):
            self._attempts *= not self._address
            self._address, self._beat, self._heard = address, beat, time.monotonic()
        return True

    def _connect(self) -> str:
        """Start a worker if the driver can be reached. Returns why not, once that has lasted."""
        host, _, port = self._address.partition("://")[2].rpartition(":")
        now, ended, self._worker = time.monotonic(), self._worker, None
        if ended is not None and now - self._worker_began > _CONNECT_SECONDS:
            self._failing_since = None
        if now - self._heard > _SILENCE_SECONDS:
            self._unreachable_since = self._failing_since = None
            return ""
        try:
            socket.create_connection((host.strip("[]"), int(port)), timeout=5.0).close()
        except (OSError, ValueError) as error:
            if self._has_reached and self._unreachable_since is None:
                print(f"Lost the driver at {self._address}: {error}. Waiting.", flush=True)
            self._unreachable_since, self._failing_since = self._unreachable_since or now, None
            patience = self._patience if self._has_reached else _CONNECT_SECONDS
            return _advice(self._address, host, str(error)) * (
                now - self._unreachable_since > patience
            )
        self._has_reached, self._unreachable_since = True, None
        self._failing_since = self._failing_since or now
        if now - self._failing_since > _CONNECT_SECONDS:
            return _advice(self._address, host, "its Dask worker ends at once, as above")
        command = [sys.executable, "-P", "-m", "distributed.cli.dask_worker", self._address]
        self._worker, self._worker_began = subprocess.Popen([*command, *self._flags]), now
        return ""

    def _replace_driver(self) -> str:
        """Start a driver here if none has been heard of. Returns why the job should end, if so."""
        silence = time.monotonic() - self._heard
        if silence < self._delay * (1 + self._attempts) or (
            self._driver and self._driver.poll() is None
        ):
            return ""
        if self._stand_in and self._attempts < _STAND_INS:
            module, folder = self._stand_in
            self._driver = subprocess.Popen([sys.executable, "-P", "-m", module, folder, STAND_IN])
            self._attempts += 1
            return ""
        return f"No driver has been heard of for {silence:.0f} s." * (silence > _ALONE_SECONDS)


def _advice(address: str, host: str, cause: str) -> str:
    text = f"The worker on {socket.gethostname()} cannot reach its driver at {address}: {cause}.\n"
    if host.startswith("127."):
        text += "That address works only on the driver's own machine. "
    return text + (
        "In the profile, set interface (and driver_interface, if the driver's has another name) to a "
        "network that both share, and port to one that the firewall leaves open."
    )


def _end(process: subprocess.Popen[bytes], patience: float) -> None:
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(patience)
    process.kill()
    process.wait()


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument(PATIENCE, type=float, default=0.0)
    parser.add_argument(STAND_IN, nargs=2, default=[])
    ours, flags = parser.parse_known_args(arguments[1:])
    job = WorkerJob(Path(arguments[0]), flags, ours.stand_in, ours.patience)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return job.serve()
    except KeyboardInterrupt:
        return 143
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        job.stop()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
