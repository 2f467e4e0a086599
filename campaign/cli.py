"""The command line. Exit status: 0 done, 1 a run or check failed, 2 bad input, 130 interrupted."""

import errno
import io
import signal
import sys
from importlib import metadata
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from orbitbench import campaign as api

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Source = Annotated[str, Argument(metavar="CAMPAIGN", help="A campaign file, or a preset's name.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="A stored campaign.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="[default: results/<name>]")]
Redo = Annotated[
    list[str] | None,
    Option(metavar="LABEL", help="Set aside this algorithm's runs, and do them again."),
]
_FAULTS_SHOWN = 30


def _version(asked: bool) -> None:
    if asked:
        print("orbitbench", metadata.version("orbitbench"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, Option("--version", callback=_version, is_eager=True)] = False,
) -> None:
    """Benchmark campaigns for spacecraft trajectory optimisation."""


def _show(scores: "api.Scores") -> None:
    from orbitbench.campaign.display import headline, print_table

    table = headline(scores.tables["summary"])
    print_table(list(table), table.itertuples(index=False))
    print("", *scores.notes, f"Tables: {scores.folder / 'scores'}", sep="\n")


@app.command()
def run(
    campaign: Source,
    out: Out = None,
    workers: Annotated[int | None, Option(help="Processes here.  [default: one a core]")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    redo: Redo = None,
) -> None:
    """Do the runs that are not yet stored, then score."""
    scores = api.run(campaign, out, workers=workers, scheduler=scheduler, redo=redo or ())
    _show(scores)
    raise typer.Exit(int(scores.partial))


@app.command()
def score(folder: Folder) -> None:
    """Regenerate DIR/scores from the stored runs."""
    _show(api.score(folder))


@app.command()
def verify(folder: Folder) -> None:
    """Fly the stored solutions again, with an independent integrator."""
    result = api.verify(folder)
    for fault in result.faults[:_FAULTS_SHOWN]:
        print(fault)
    verdict = "all verified" if result.passed else f"FAILED, with {len(result.faults)} fault(s)"
    print(f"{result.solutions} solutions of {result.runs} runs: {verdict}")
    raise typer.Exit(int(not result.passed))


@app.command("list")
def list_() -> None:
    """Show what comes with the package."""
    for kind, lines in api.available().items():
        print(kind.capitalize(), *(f"  {k:<16} {line}" for k, line in lines.items()), "", sep="\n")


@app.command()
def init(
    preset: Annotated[str, Argument(metavar="PRESET")],
    out: Annotated[Path | None, Option(metavar="FILE", help="[default: PRESET.toml]")] = None,
) -> None:
    """Copy a preset to a file, for editing."""
    print(f"Wrote {api.init(preset, out)}")


def _fail(message: object, status: int) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)


def main() -> None:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="orbitbench")
    except KeyboardInterrupt:
        sys.exit(130)
    except api.InputError as error:
        _fail(error, 2)
    except api.ExecutionError as error:
        _fail(error, 1)
    except OSError as error:
        place = f" at {error.filename}" if error.filename else ""
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            _fail(
                f"the disk is full{place} ({error.strerror}). What is stored is sound: free some "
                "space, then repeat the command",
                1,
            )
        _fail(f"{error.strerror or error}{place}", 2 if error.filename else 1)


if __name__ == "__main__":
    main()
