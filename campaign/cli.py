"""The command line. Exit status: 0 done, 1 a run or check failed, 2 bad input, 130 interrupted."""

import atexit
import dataclasses
import gc
import glob
import io
import json
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from orbitbench import campaign as api
from orbitbench.campaign.messages import (
    announce_compiling,
    explained,
    refuse_windows,
    require_memory,
    say,
    wrapped,
)

app = typer.Typer(
    add_completion=True,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _shipped_or_file(*packages: str) -> Callable[[str], list[str]]:
    """For the shell's completion, which cannot wait for the numerical libraries."""

    def complete(incomplete: str) -> list[str]:
        from importlib import resources

        folders = (resources.files(f"orbitbench.{package}") for package in packages)
        names = [path.stem for folder in folders for path in Path(str(folder)).glob("*.toml")]
        files = glob.glob(f"{glob.escape(incomplete)}*.toml")  # noqa: PTH207 - it keeps what was typed
        return sorted(name for name in (*names, *files) if name.startswith(incomplete))

    return complete


Source = Annotated[
    str,
    Argument(
        metavar="CAMPAIGN",
        help="A campaign file, or a preset's name.",
        autocompletion=_shipped_or_file("configs"),
    ),
]
Folder = Annotated[Path, Argument(metavar="DIR", help="A stored campaign.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="The campaign's folder.  [default: results/<name>]")
]
Redo = Annotated[
    list[str] | None,
    Option(metavar="LABEL", help="Set aside this algorithm's runs, and do them again."),
]
AcceptEdit = Annotated[
    list[str] | None,
    Option(metavar="LABEL", help="Keep the runs of own code that was edited harmlessly."),
]
Only = Annotated[
    list[str] | None,
    Option(metavar="LABEL", help="Leave out the other algorithms. May be repeated."),
]
Control = Annotated[
    str | None,
    Option(metavar="LABEL", help="Test the others against this one.  [default: the first]"),
]
Instances = Annotated[
    list[str] | None,
    Option(
        "--instance",
        metavar="NAME",
        help="Show this instance, or part, and no others. May be repeated.",
    ),
]
AtEvaluations = Annotated[
    str | None,
    Option(metavar="N", help="Take the runs as they stood then. 100n is 100 for each variable."),
]
Rename = Annotated[
    list[str] | None,
    Option(metavar="LABEL=NAME", help="Print this name for an algorithm. May be repeated."),
]
Statistics = Annotated[
    list[str] | None,
    Option(
        "--statistic",
        metavar="mean|median|best|worst",
        help="What the comparison shows of the runs. May be repeated.  [default: mean]",
    ),
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Epoch = Annotated[
    str | None,
    Option(metavar="DATE", help="The date of time zero, as 2031-05-17T12:00:00, in UTC."),
]
Oem = Annotated[Path | None, Option(metavar="FILE", help="Write a CCSDS ephemeris.")]
_SLURM = Option(
    metavar="PROFILE",
    help="A profile file, or a shipped profile's name.",
    autocompletion=_shipped_or_file("slurm"),
)
_ORBIT = "A,E,I,RAAN,ARGP"
_FAULTS_SHOWN = 30


def _version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print("orbitbench", metadata.version("orbitbench"))
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[bool, Option("--version", callback=_version, is_eager=True)] = False,
) -> None:
    """Benchmark campaigns for spacecraft trajectory optimisation."""
    if context.invoked_subcommand not in ("status", "cancel", "init", "list"):
        require_memory()
    if context.invoked_subcommand in ("run", "submit", "plan", "solve", "verify", "debug"):
        announce_compiling()


def _print(*lines: str, indent: str = "") -> None:
    print(*(wrapped(line, sys.stdout, indent) for line in lines), sep="\n")


def _count(text: str | None) -> int | str | None:
    return int(text) if text and text.isdecimal() else text


def _show(scores: "api.Scores") -> None:
    from orbitbench.campaign.reporting.outcome import print_outcome

    print_outcome(scores)


@app.command()
def run(
    campaign: Source,
    out: Out = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="How many processes work here.  [default: one a core]")
    ] = None,
    slurm: Annotated[str | None, _SLURM] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler.")
    ] = None,
    redo: Redo = None,
    accept_edit: AcceptEdit = None,
) -> None:
    """Do the runs that are not yet stored, then score."""
    scores = api.run(
        campaign,
        out,
        workers=workers,
        slurm=slurm,
        scheduler=scheduler,
        redo=redo or (),
        accept_edit=accept_edit or (),
    )
    _show(scores)
    raise typer.Exit(int(not scores.all_done))


@app.command()
def submit(
    campaign: Source,
    slurm: Annotated[str, _SLURM],
    out: Out = None,
    wait: Annotated[
        bool, Option("--wait", help="Stay until it ends, and show its scores.")
    ] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Only print the job scripts.")] = False,
    redo: Redo = None,
    accept_edit: AcceptEdit = None,
) -> None:
    """Hand a campaign to SLURM, so that you can log out."""
    result = api.submit(
        campaign,
        slurm,
        out,
        wait=wait,
        dry_run=dry_run,
        redo=redo or (),
        accept_edit=accept_edit or (),
    )
    if dry_run:
        print(
            *(f"# ---- {role} job ----\n{text}" for role, text in result.scripts.items()), sep="\n"
        )
    elif result.scores is None:
        print(result.job_id)
    else:
        _show(result.scores)
        raise typer.Exit(int(not result.scores.all_done))


@app.command()
def plan(
    campaign: Source,
    slurm: Annotated[str | None, _SLURM] = None,
    seconds: Annotated[float, Option(metavar="S", help="Time runs for at most so long.")] = 60.0,
    as_json: Json = False,
) -> None:
    """Estimate core-hours and the longest run, from short runs here."""
    from orbitbench.campaign.messages import duration

    result = api.plan(campaign, slurm, seconds=seconds)
    if as_json:
        print(json.dumps(dataclasses.asdict(result)))
    else:
        bound = "by a sample of the instances about" if result.sampled else "at most"
        print(f"{result.runs} runs, {bound} {result.evaluations:,} evaluations")
        if len(result.untimed) < len(result.core_hours_by_algorithm):
            total = f"{'over ' * bool(result.untimed)}{result.core_hours:.3g} core-hours"
            print(f"{total}, longest run {duration(result.longest_run_s)}")
        for label, hours in result.core_hours_by_algorithm.items():
            print(f"  {label:<16}", "no estimate" if label in result.untimed else f"{hours:.3g}")
        print(f"From {result.trial_evaluations:,} evaluations here")
    for warning in result.warnings:
        say(f"warning: {warning}")


@app.command()
def debug(
    campaign: Annotated[
        str, Argument(metavar="CAMPAIGN", help="A campaign file, a preset, or a stored campaign.")
    ],
    algorithm: Annotated[
        str | None, Option(metavar="LABEL", help="Needed if there are several.")
    ] = None,
    instance: Annotated[
        str | None, Option(metavar="NAME", help="Which instance.  [default: the first]")
    ] = None,
    run: Annotated[int, Option(metavar="K", help="The run's number, from 0.")] = 0,
    as_json: Json = False,
) -> None:
    """Do one run in this process, and store nothing."""
    from orbitbench.jobs.child_process import ONE_THREAD

    os.environ.update(ONE_THREAD)  # as on a worker; it counts only before numpy is loaded
    from orbitbench.campaign.commands.debug import debug_in_terminal

    raise typer.Exit(debug_in_terminal(campaign, algorithm, instance, run, as_json))


@app.command()
def status(folder: Folder, as_json: Json = False) -> None:
    """Show how far a campaign is."""
    from orbitbench.campaign.messages import duration

    now = api.status(folder)
    if as_json:
        print(json.dumps(dataclasses.asdict(now)))
        return
    state = "active" if now.active else "finished" if now.done == now.total else "not running"
    left = "" if now.seconds_left is None else f", about {duration(now.seconds_left)} left"
    print(f"{now.done} of {now.total} runs done, {now.failed} failed: {state}{left}")
    print(f"Jobs: {now.queued_jobs} queued, {now.running_jobs} running")
    _print(f"Logs: {now.logs}", *now.notes)


@app.command()
def cancel(folder: Folder) -> None:
    """Stop a campaign and cancel its jobs. Finished runs stay."""
    from orbitbench.core.model.errors import counted

    print(f"Stopped; {counted(api.cancel(folder), 'job')} cancelled.")


@app.command()
def score(folder: Folder) -> None:
    """Regenerate DIR/scores from the stored runs."""
    _show(api.score(folder))


@app.command()
def merge(
    sources: Annotated[
        list[str], Argument(metavar="SOURCE...", help="A stored campaign, or published:NAME.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="A new or empty folder.")],
    at_evaluations: AtEvaluations = None,
) -> None:
    """Put the runs of several campaigns into one, and score it."""
    _show(api.merge(sources, out, at_evaluations=_count(at_evaluations)))


@app.command()
def verify(folder: Folder) -> None:
    """Fly the stored solutions again, with an independent integrator."""
    from orbitbench.core.model.errors import counted

    result = api.verify(folder)
    for fault in result.faults[:_FAULTS_SHOWN]:
        print(fault)
    if (more := len(result.faults) - _FAULTS_SHOWN) > 0:
        print(f"... and {more} more; orbitbench.campaign.verify(DIR).faults has them all")
    verdict = (
        "all verified" if result.passed else f"FAILED, with {counted(len(result.faults), 'fault')}"
    )
    if result.runs or result.faults or not result.unflown:
        print(
            f"{counted(result.solutions, 'solution')} of {counted(result.runs, 'run')}: {verdict}"
        )
    if result.unflown:
        _print(f"{result.unflown} published runs have no vectors and cannot be flown: not checked.")
    if not result.independent:
        print("This family has no second model, so its own cost function was the judge.")
    raise typer.Exit(int(not result.passed))


@app.command()
def report(
    folder: Folder,
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="Where to write.  [default: DIR]")
    ] = None,
    only: Only = None,
    control: Control = None,
    instances: Instances = None,
    at_evaluations: AtEvaluations = None,
    rename: Rename = None,
    statistics: Statistics = None,
    style: Annotated[
        str, Option(metavar="screen|article|ieee", help="What figures are made to fit.")
    ] = "screen",
) -> None:
    """Write report.html, and its figures as files."""
    page = api.report(
        folder,
        out,
        only=only or (),
        control=control,
        instances=instances or (),
        at_evaluations=_count(at_evaluations),
        rename=rename or (),
        statistics=statistics or (),
        style=style,
    )
    print(f"Wrote {page}")


@app.command()
def show(
    folder: Folder,
    instance: Annotated[str, Option(metavar="NAME", help="Which instance, or PART/NAME.")],
    algorithm: Annotated[
        str | None, Option(metavar="LABEL", help="Which algorithm.  [default: the best]")
    ] = None,
    run: Annotated[
        int | None, Option(metavar="K", help="The run's number, from 0.  [default: the best]")
    ] = None,
    point: Annotated[
        int | None,
        Option(metavar="K", help="The place on a front of several objectives.  [default: 0]"),
    ] = None,
    as_json: Json = False,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw: .png, .pdf or .svg.")] = None,
    epoch: Epoch = None,
    oem: Oem = None,
) -> None:
    """Print or draw one stored run."""
    from orbitbench.campaign.reporting.solution import require_writable

    require_writable(None, plot, oem)
    found = api.show(folder, instance, algorithm, run, point=point, epoch=epoch)
    if oem is not None:
        found.write_oem(oem)
    if as_json:
        print(found.to_json())
    else:
        found.show()
    if plot is not None:
        found.plot(plot)


@app.command()
def export(
    folder: Folder,
    kind: Annotated[
        str,
        Option(
            "--format",
            metavar="csv|markdown|latex|ioh|archive",
            help="ioh is for IOHanalyzer, and archive for a referee.",
        ),
    ],
    out: Annotated[
        Path, Option(metavar="PATH", help="A folder, or one .csv, .md, .tex or .zip file.")
    ],
    only: Only = None,
    control: Control = None,
    instances: Instances = None,
    at_evaluations: AtEvaluations = None,
    rename: Rename = None,
    statistics: Statistics = None,
    style: Annotated[
        str, Option(metavar="article|ieee", help="The page that LaTeX tables are made to fit.")
    ] = "article",
) -> None:
    """Write the score tables, the traces, or an archive for a referee."""
    written = api.export(
        folder,
        kind,
        out,
        only=only or (),
        control=control,
        instances=instances or (),
        at_evaluations=_count(at_evaluations),
        rename=rename or (),
        statistics=statistics or (),
        style=style,
    )
    print(f"Wrote {written[0] if len(written) == 1 else f'{len(written)} files to {out}'}")


@app.command()
def solve(
    initial: Annotated[
        str, Option("--from", metavar=_ORBIT, help="The initial orbit, in km and degrees.")
    ],
    final: Annotated[str, Option("--to", metavar=_ORBIT, help="The final orbit.")],
    limit: Annotated[float, Option(metavar="MS", help="The largest impulse, in m/s.")],
    max_dv: Annotated[
        float | None, Option(metavar="KMS", help="Find the fastest plan within this fuel.")
    ] = None,
    max_time: Annotated[
        float | None, Option(metavar="SECONDS", help="Find the least fuel that arrives by then.")
    ] = None,
    min_gap: Annotated[
        float, Option(metavar="S", help="The least time between full burns.")
    ] = 600.0,
    keep_out: Annotated[
        float, Option(metavar="KM", help="The least distance from the Earth's centre.")
    ] = 6478.137,
    depart_anomaly: Annotated[
        float | None, Option(metavar="DEG", help="Where the spacecraft is at time zero.")
    ] = None,
    target_anomaly: Annotated[
        float | None, Option(metavar="DEG", help="Meet a target that is here at time zero.")
    ] = None,
    as_json: Json = False,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write the burns.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw: .png, .pdf or .svg.")] = None,
    seed: Annotated[int, Option(metavar="N", help="The seed of the search's random numbers.")] = 0,
    effort: Annotated[float, Option(metavar="TIMES", help="Search this many times as long.")] = 1.0,
    epoch: Epoch = None,
    oem: Oem = None,
) -> None:
    """Find a burn plan for one mission."""
    from orbitbench.campaign.reporting.oem import NEEDS_EPOCH
    from orbitbench.campaign.reporting.solution import require_writable

    if oem is not None and epoch is None:
        raise api.InputError(NEEDS_EPOCH)
    require_writable(csv, plot, oem)
    solution = api.solve(
        initial,
        final,
        limit,
        max_dv_kms=max_dv,
        max_time_s=max_time,
        min_gap_s=min_gap,
        keep_out_km=keep_out,
        depart_anomaly_deg=depart_anomaly,
        target_anomaly_deg=target_anomaly,
        seed=seed,
        effort=effort,
        epoch=epoch,
    )
    if as_json:
        print(solution.to_json())
    else:
        solution.show()
    if csv is not None:
        solution.write_csv(csv)
    if oem is not None:
        solution.write_oem(oem)
    if plot is not None:
        solution.plot(plot)


@app.command("list")
def list_() -> None:
    """Show what comes with the package."""
    from orbitbench.campaign.commands.list import defaults

    keys, indent = defaults(), " " * 21
    for kind, lines in api.available().items():
        print(kind.capitalize())
        for name, line in lines.items():
            _print(f"  {name:<18} {line}", indent=indent)
            if kind in ("families", "algorithms", "peers") and keys.get(name):
                _print(f"{indent}{keys[name]}", indent=indent)
        print()


@app.command()
def init(
    preset: Annotated[
        str,
        Argument(
            metavar="PRESET",
            help="A preset or a profile: see list.",
            autocompletion=_shipped_or_file("configs", "slurm"),
        ),
    ],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The new file.  [default: PRESET.toml]")
    ] = None,
) -> None:
    """Copy a preset or a profile to a file, for editing. own-code comes with an optimiser."""
    print(f"Wrote {api.init(preset, out)}")


def main() -> None:
    refuse_windows()
    # Login nodes limit threads, and nothing here gains by them.
    for name in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS":
        os.environ.setdefault(name, "1")
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    gc.set_threshold(20_000)  # by default, a tenth of the start goes on looking for garbage
    if "debug" not in sys.argv[1:2]:  # whose run may have left a file open
        atexit.register(gc.freeze)  # or the end would look through every library once more
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="orbitbench")
    except (Exception, KeyboardInterrupt) as error:
        message, code = explained(error)
        if message:
            say(f"error: {message}")
        sys.exit(code)


if __name__ == "__main__":
    main()
