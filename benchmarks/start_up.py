"""Where the time goes from a fresh clone to the first table, and at the start of a command.

    mkdir -p old/orbitbench && git archive 91e59eb | tar -x -C old/orbitbench
    python benchmarks/start_up.py [old]

It installs the last commit in a temporary folder, which takes some minutes, and needs only Python's
own library. Another version does each long command at the same moment, and short ones in turns, so
that both meet the same noise. Then only the processor's seconds mean anything, and they count every
process that a command starts.
"""

import argparse
import contextlib
import ctypes
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

_ADOPT_ORPHANS = 36  # Linux's PR_SET_CHILD_SUBREAPER
_REPEATS = 9
Times = tuple[float, float]  # on the processor, and elapsed
Command = tuple[str, Path, dict[str, str]]  # a line for the shell, its folder, and its variables


def timed(command: Command) -> Times:
    """Needs a process of its own, to which the orphans of the command's workers fall."""
    line, folder, variables = command
    ctypes.CDLL(None).prctl(_ADOPT_ORPHANS, 1, 0, 0, 0)
    ignored = "PYTHONPATH", "PYTHONDONTWRITEBYTECODE"
    env = {name: value for name, value in os.environ.items() if name not in ignored} | variables
    began = time.perf_counter()
    done = subprocess.run(line, shell=True, cwd=folder, env=env, capture_output=True, text=True)
    elapsed = time.perf_counter() - began
    if done.returncode:
        raise RuntimeError(f"{line} failed:\n{done.stderr}")
    with contextlib.suppress(ChildProcessError):
        while True:
            os.wait()
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime, elapsed


def report(title: str, commands: list[Command], repeats: int = 1) -> None:
    """This version's command, and the other's if there is one. Medians."""
    at_once = len(commands) if repeats == 1 else 1  # or only the shorter would have company
    with ProcessPoolExecutor(at_once, max_tasks_per_child=1) as pool:
        rounds = [list(pool.map(timed, commands)) for _ in range(repeats)]
    ours, *other = (
        [statistics.median(clock) for clock in zip(*times, strict=True)]
        for times in zip(*rounds, strict=True)
    )
    rest = f"{ours[1]:6.2f} s elapsed"
    if other:
        rest = f"{other[0][0]:6.2f} s for the other: {ours[0] / other[0][0]:.2f} of it"
    print(f"{title:34} {ours[0]:6.2f} s on the processor, {rest}", flush=True)


def measure(scratch: Path, other: Path | None) -> None:
    clone = scratch / "clone"
    subprocess.run(["git", "clone", "--quiet", Path(__file__).parents[1], clone], check=True)
    first = {"ORBITBENCH_CACHE": str(scratch / "first-cache")}
    for title, target in (
        ("make run: the environment", ".venv/bin/python"),
        ("make run: installing", ".venv/.has-package"),
        ("make run: quick", "run"),
    ):
        report(title, [(f"make {target}", clone, first)])

    def commands(arguments: str) -> list[Command]:
        line = f"{clone}/.venv/bin/python -P -m orbitbench.campaign.cli {arguments}"
        paths = {"this": {}} | ({"other": {"PYTHONPATH": str(other)}} if other else {})
        for name in paths:
            (scratch / name).mkdir(exist_ok=True)
        return [
            (line, scratch / name, path | {"ORBITBENCH_CACHE": str(scratch / name / "cache")})
            for name, path in paths.items()
        ]

    if other:  # this version's modules have their bytecode by now
        subprocess.run([clone / ".venv/bin/python", "-m", "compileall", "-q", other], check=True)
    report("run quick, with an empty cache", commands("run quick --out cold"))
    report("run quick, again", commands("run quick --out warm"))
    for arguments in "status warm", "--help":
        report(arguments, commands(arguments), _REPEATS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", nargs="?", type=Path, help="holds another version as orbitbench/")
    other = parser.parse_args().other
    if other and not (other / "orbitbench" / "campaign").is_dir():
        sys.exit(f"{other} holds no version of orbitbench")
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(scratch), other and other.resolve())


if __name__ == "__main__":
    main()
