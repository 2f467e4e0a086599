"""How whole campaigns scale: with workers, with the number of runs, and beside their plan."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import psutil
from common import print_hardware

from orbitbench.campaign import plan

CAMPAIGN = """
runs = {runs}
algorithms = {algorithms}
problem = {{ family = "rendezvous" }}
instances = {{ names = {names} }}
budget = {{ {budget} }}
"""
FIVE = ["hsaea", "saea-1", "saea-2", "pso", "ga"]


def write(folder: Path, runs: int, algorithms: list[str], limits: list[int], budget: str) -> Path:
    names, path = [f"example-{limit}" for limit in limits], folder / "campaign.toml"
    path.write_text(CAMPAIGN.format(runs=runs, algorithms=algorithms, names=names, budget=budget))
    return path


def measure(path: Path, workers: int) -> tuple[float, float, float, float]:
    """Seconds of the whole command and of its searches, and peak MB of the driver and of a worker."""
    out = Path(tempfile.mkdtemp(dir=path.parent))
    command = [sys.executable, "-m", "orbitbench.campaign.cli", "run", str(path), f"--out={out}"]
    began, driver, worker = time.perf_counter(), 0, 0
    quiet = subprocess.DEVNULL
    process = psutil.Popen([*command, f"--workers={workers}"], stdout=quiet, stderr=quiet)
    while process.poll() is None:
        try:
            driver = max(driver, peak_kilobytes(process))
            for child in process.children():
                worker = max(worker, sum(map(peak_kilobytes, [child, *child.children()])))
        except (psutil.Error, OSError, IndexError):
            pass  # it has just ended
        time.sleep(0.2)
    elapsed = time.perf_counter() - began
    if process.returncode:
        raise SystemExit(f"the campaign ended with status {process.returncode}")
    searching = pd.read_parquet(out / "runs", columns=["seconds"])["seconds"].sum()
    return elapsed, searching, driver / 1024, worker / 1024


def peak_kilobytes(process: psutil.Process) -> int:
    return int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0])


def workers(folder: Path) -> None:
    path = write(folder, 6, FIVE, [300, 250, 200, 150], "")
    planned = plan(path).core_hours * 3600
    (one, searching, *_), (two, *_) = measure(path, 1), measure(path, 2)
    print(f"one worker {one:.0f} s, two {two:.0f} s: {one / two:.2f} times as fast")
    print(
        f"planned {planned:.0f} core-seconds, measured {searching:.0f}: {planned / searching - 1:+.0%}"
    )


def tiny(folder: Path) -> None:
    for runs in 5_000, 50_000:
        path = write(folder, runs // 2, ["pso", "ga"], [300], "population = 10, generations = 2")
        elapsed, searching, driver, _ = measure(path, 2)
        overhead = 1000 * (2 * elapsed - searching) / runs
        print(
            f"{runs} tiny runs: {elapsed:.1f} s, {overhead:.2f} core-ms over each, driver {driver:.0f} MB"
        )


def memory(folder: Path) -> None:
    worker = measure(write(folder, 1, FIVE, [25], "generations = 10"), 1)[3]
    print(f"n = 691, population 6910: a worker and its child take {worker:.0f} MB")


def main() -> None:
    parts = {part.__name__: part for part in (workers, tiny, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    print_hardware()
    with tempfile.TemporaryDirectory() as folder:
        measure(write(Path(folder), 1, FIVE, [300], "generations = 3"), 1)  # compiles
        for name in parser.parse_args().parts:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
