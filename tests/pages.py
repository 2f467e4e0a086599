"""Follows a page of the manual as its reader would: writes its files, and gives its commands."""

import contextlib
import glob
import io
import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path
from unittest import mock

import typer.main

from orbitbench.campaign.cli import app
from orbitbench.core.search.generators import keeping_global_generators
from orbitbench.jobs.backend import Pool
from orbitbench.jobs.child import attempt
from orbitbench.jobs.driver import Attempt
from orbitbench.jobs.own_code import isolated, restoring_imports
from support import ROOT, preparing_here

DOCS = ROOT / "docs"


def blocks(page):
    """The language and the text of each."""
    return re.findall(r"^ *```(\w*)\n(.*?)^ *```", page.read_text(), re.DOTALL | re.MULTILINE)


def file_name(text):
    """A block is a file if its first line is a comment that names one."""
    match = re.match(r"[#%] (\S+\.\w+)\n", text)
    return match and match[1]


def commands(text):
    return text.replace("\\\n", "").splitlines()


def follow(page, give):
    """In the working folder. Returns what each command printed, by the command."""
    printed = {}
    for _, text in reversed(blocks(page)):  # a command may come before the file that it reads
        if name := file_name(text):
            Path(name).write_text(text)
    for language, text in blocks(page):
        if name := file_name(text):
            Path(name).write_text(text)
        elif language == "sh":
            printed |= {command: give(command) for command in commands(text)}
    return printed


def in_shell(script, **variables):
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"} | variables
    done = subprocess.run(["bash", "-ec", script], env=env, capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done
    return done.stdout


def in_this_process(command):
    """Spares a command the seconds that it and its workers take to start, and nothing else."""
    program, *words = shlex.split(command, comments=True)
    words = [each for word in words for each in sorted(glob.glob(word)) or [word]]  # noqa: PTH207
    if program not in ("orbitbench", "python", "cd"):
        return in_shell(command)
    with _without_workers(), contextlib.redirect_stdout(io.StringIO()) as printed:
        if program == "cd":
            os.chdir(*words)
        elif program == "python":
            sys.path.insert(0, str(Path.cwd()))
            runpy.run_path(*words, run_name="__main__")
        else:
            assert not typer.main.get_command(app).main(words, standalone_mode=False), command
    return printed.getvalue()


def _attempt(spec, *_):
    with isolated():
        return attempt(spec)


class _Driver:
    cores, compiling, running_for = 1, False, list

    def __init__(self, client, pool, specs, *_):
        self._specs = specs

    def results(self, stop):
        yield [Attempt(spec, _attempt(spec), final=True) for spec in self._specs]


@contextlib.contextmanager
def _without_workers():
    stand_ins = {
        "commands.run.local_cluster": lambda *_: contextlib.nullcontext((None, Pool())),
        "execution.session.Driver": _Driver,
        "execution.trial.trial_runner": lambda: contextlib.nullcontext(_attempt),
    }
    with contextlib.ExitStack() as stack:
        for name, stand_in in stand_ins.items():
            stack.enter_context(mock.patch(f"orbitbench.campaign.{name}", stand_in))
        for context in restoring_imports(), preparing_here(), keeping_global_generators():
            stack.enter_context(context)
        stack.enter_context(mock.patch.dict(os.environ))
        stack.enter_context(mock.patch.object(sys, "path", [*sys.path]))
        yield
