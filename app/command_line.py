"""The parts of a command that runs a study. Each imports what it needs, so that --help answers at once."""

import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from headworks.simulators import job_clock

if TYPE_CHECKING:
    from .studies.origin import Origin

STARTED = job_clock.now()  # a time limit covers the imports too
EXIT_INFEASIBLE = 1
EXIT_BAD_INPUT = 2

Model = Annotated[Path, typer.Argument(metavar="MODEL.inp", help="The model's input file.")]


def flag(name: str, metavar: str | None, help_text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help_text, show_default=False)


class KeyFlag(NamedTuple):
    """The flag of a study key, and the commands that have it."""

    commands: tuple[str, ...]
    option: str
    value_type: Any
    flag: Any


def with_flags(flags: Sequence[KeyFlag]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Put a command's own flags in the place of `**flags` in its signature, which Typer reads."""

    def decorate(command: Any) -> Any:
        argument, _ = inspect.signature(command).parameters.values()
        own = [
            inspect.Parameter(
                option, argument.kind, default=None, annotation=Annotated[kind | None, declared]
            )
            for commands, option, kind, declared in flags
            if command.__name__ in commands
        ]
        command.__signature__ = inspect.Signature([argument, *own])
        return command

    return decorate


def job_command(task: str, summary: str, flags: Sequence[KeyFlag]) -> Callable[..., None]:
    def command(model: Model, **typed: Any) -> None:
        from .jobs.registry import JOBS
        from .studies.options import keys_from_options, options_from_flags, origin_of_options

        job = JOBS[task]
        options = options_from_flags(job.study, typed)
        values = {"task": task, "model": model, **keys_from_options(job.study, options)}
        origin = origin_of_options(job.study, flags=True)
        run_and_exit(values, origin, default_out=Path(f"{model.stem}-{job.folder_suffix}"))

    command.__name__ = task
    command.__doc__ = summary
    return with_flags(flags)(command)


def run_and_exit(values: dict[str, Any], origin: "Origin", default_out: Path) -> None:
    from .jobs.context import Context
    from .jobs.driver import run_study
    from .report.terminal import Terminal

    with Terminal() as terminal:
        result, folder = run_study(values, origin, Context(terminal, STARTED), default_out)
    print(f"{result}\n\nWritten to {folder}: open report.html, or design.inp in the simulator.")
    raise typer.Exit(0 if result.feasible else EXIT_INFEASIBLE)
