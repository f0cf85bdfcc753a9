"""The program `headworks`, and its commands. Those of the jobs are in commands.py.

Each command imports what it needs, so that --help answers at once.
"""

import io
import json
import os
import signal
import sys
import threading
from pathlib import Path
from typing import Annotated, Any

import typer

from headworks.simulators.errors import HeadworksError

from . import commands
from .command_line import EXIT_BAD_INPUT, Model, flag, run_and_exit, with_flags

_SECONDS_TO_CLEAR_UP = 10.0

app = typer.Typer(
    help="Least-cost design of water networks, confirmed by the stock simulator.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(is_asked_for: bool) -> None:
    if is_asked_for:
        from importlib.metadata import version

        print(f"headworks {version('headworks')}")
        raise typer.Exit


@app.callback()
def _flags_before_a_command(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    pass


@with_flags(commands.FLAGS)
def run(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="A study file, as `init` writes.")],
    **flags: Any,
) -> None:
    """Run a study file: any job, with every option."""
    from .studies.options import AnyStudy, options_from_flags
    from .studies.study_file import study_file

    values, origin = study_file(study, options_from_flags(AnyStudy, flags), flags=True)
    run_and_exit(values, origin, default_out=Path(f"{study.stem}-design"))


@with_flags(commands.FLAGS)
def demo(
    job: Annotated[str, typer.Argument(metavar="[JOB]", help=f"{commands.DEMO_NAMES}.")] = "size",
    **flags: Any,
) -> None:
    """Run a job on a network that comes with Headworks or WNTR, with no input."""
    from .studies.demos import demo_named
    from .studies.options import AnyStudy, options_from_flags

    chosen = demo_named(job)
    values, origin = chosen.study(options_from_flags(AnyStudy, flags))
    print(chosen.description, file=sys.stderr)
    run_and_exit(values, origin, default_out=Path("headworks-demo"))


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="An output folder with a front.csv.")],
    row: Annotated[int, typer.Argument(metavar="ROW", help="The number in its first column.")],
    out: Annotated[
        Path | None, flag("--out", "FILE", "The file to write. Default: row-ROW.inp in DIR.")
    ] = None,
    overwrite: Annotated[bool, flag("--overwrite", None, "Replace the file that --out names.")] = False,
) -> None:
    """Write a row of a front as an .inp file."""
    from .files.saved import export_row

    print(f"Wrote {export_row(folder, row, out, overwrite)}.")


def inspect(
    model: Model,
    as_json: Annotated[bool, flag("--json", None, "Print JSON, in SI.")] = False,
    encoding: commands.Encoding = None,
) -> None:
    """Tell what a model holds, how it runs today, and what is wrong with it."""
    from .inspection.model import inspect_model
    from .report.terminal import Terminal

    with Terminal() as terminal:
        inspection = inspect_model(model, encoding, terminal.running)
    print(json.dumps(inspection.record, indent=2, allow_nan=False) if as_json else inspection.text)


def init(
    model: Model,
    task: Annotated[
        str | None, flag("--task", "JOB", f"{commands.JOB_NAMES}. Default: by the model.")
    ] = None,
    out: Annotated[
        Path | None, flag("--out", "FILE", "The file to write. Default: NAME-JOB.toml, here.")
    ] = None,
    encoding: commands.Encoding = None,
) -> None:
    """Write a commented study file, fitted to a model."""
    from .inspection.model import inspect_model
    from .studies.starters.writing import write_starter

    written = write_starter(inspect_model(model, encoding), task, out, encoding)
    print(f"Wrote {' and '.join(map(str, written))}.")
    print("Put in your own prices and limits, then use `headworks run` on the study.")


def schema(
    task: Annotated[
        str | None, typer.Argument(metavar="[JOB]", help=f"{commands.JOB_NAMES}. Default: any.")
    ] = None,
) -> None:
    """Print the JSON Schema of a study file."""
    from .jobs.registry import JOBS, job_named
    from .studies.schema import DIALECT, study_schema

    if task:
        body = study_schema(task.lower(), job_named(task).study)
    else:
        body = {"oneOf": [study_schema(name, job.study) for name, job in JOBS.items()]}
    print(json.dumps(DIALECT | body, indent=2))


def page(
    folder: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FOLDER]",
            help="The project's folder. Default: this one if it holds a model, or else headworks-project.",
        ),
    ] = None,
    port: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=0,
            max=65535,
            help="The port on 127.0.0.1. Default: any free one.",
            show_default=False,
        ),
    ] = 0,
    no_browser: Annotated[bool, flag("--no-browser", None, "Only print the page's address.")] = False,
    shortcut: Annotated[
        bool, flag("--shortcut", None, "On Windows, write a launcher to double-click, and do not start.")
    ] = False,
) -> None:
    """Open the page, on which every job is set up and run in a browser."""
    from .page.launcher import default_folder, write_launcher
    from .page.server import serve

    folder = folder or default_folder()
    if shortcut:
        launcher = write_launcher(folder, port, opens_browser=not no_browser)
        print(f"Wrote {launcher}. Double-click it, or a copy of it on the desktop, to open the page.")
    else:
        serve(folder, port, opens_browser=not no_browser)


app.command("app")(page)
for command in (*commands.JOB_COMMANDS, run, export, inspect, init, schema, demo):
    app.command()(command)


def _exit_in_good_order(number: int, _: object) -> None:
    status = 128 + number  # as a shell gives it
    # Python drops an exception that is raised within a finaliser, and the program must end even so.
    last_resort = threading.Timer(_SECONDS_TO_CLEAR_UP, os._exit, [status])
    last_resort.daemon = True
    last_resort.start()
    sys.exit(status)


def main() -> None:
    # To be told to end, or to lose the terminal, would otherwise leave no time to clear up.
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _exit_in_good_order)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console's code page may lack a name's letters
    try:
        app(prog_name="headworks", windows_expand_args=False)  # "dup*" selects pipes, not files
    except HeadworksError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(EXIT_BAD_INPUT)
