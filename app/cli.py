"""The command line. Each command imports what it needs, so that --help answers at once."""

import io
import json
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from headworks.simulators.errors import HeadworksError, InputError

if TYPE_CHECKING:
    from headworks.origin import Origin

_STARTED = time.time()  # a time limit covers the imports too
_INFEASIBLE, _BAD_INPUT = 1, 2

app = typer.Typer(
    help="Least-cost design of water networks, confirmed by the stock simulator.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


Model = Annotated[Path, typer.Argument(metavar="MODEL.inp", help="An EPANET input file.")]
Out = Annotated[Path | None, _option("DIR", "Output folder. Default: NAME-design, here.")]
Seed = Annotated[int | None, _option("N", "Seed of the search. Default: 0.")]
TimeLimit = Annotated[str | None, _option("SECONDS", "Stop after this long. Default: suited to the model.")]
MaxSimulations = Annotated[int | None, _option("N", "Stop after this many engine runs.")]
Workers = Annotated[int | None, _option("N", "Processes. Default: one per core, up to 4.")]
Method = Annotated[str | None, _option("NAME", "successive (the default) or annealing.")]
Duration = Annotated[str | None, _option("TIME", "Simulate this long, such as '24 h'; 0 for one time step.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"headworks {version('headworks')}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    pass


@app.command()
def size(
    model: Model,
    catalog: Annotated[
        Path | None, _option("FILE", "Sizes and prices (CSV or xlsx). Default: illustrative ones.")
    ] = None,
    min_pressure: Annotated[
        str | None, _option("PRESSURE", "Least pressure, such as '30 m' or '43 psi'.")
    ] = None,
    max_pressure: Annotated[str | None, _option("PRESSURE", "Greatest pressure.")] = None,
    min_velocity: Annotated[str | None, _option("VELOCITY", "Least velocity, such as '0.6 m/s'.")] = None,
    max_velocity: Annotated[str | None, _option("VELOCITY", "Greatest velocity.")] = None,
    max_tank_drop: Annotated[
        str | None, _option("LENGTH", "How far a tank may end below its first level.")
    ] = None,
    select: Annotated[
        list[str] | None, _option("ID", "A pipe or pattern to size; repeat for more. Default: all.")
    ] = None,
    optional: Annotated[
        bool, typer.Option("--optional", help="The selected pipes may stay unbuilt.")
    ] = False,
    actions: Annotated[str | None, _option("LIST", "Any of keep,replace,parallel. Default: replace.")] = None,
    apply_to: Annotated[
        str | None, _option("WHICH", "Junctions under the limits: demand (default) or all.")
    ] = None,
    exempt: Annotated[
        list[str] | None, _option("ID", "A junction or pattern with no limits; repeat for more.")
    ] = None,
    duration: Duration = None,
    out: Out = None,
    seed: Seed = None,
    time_limit: TimeLimit = None,
    max_simulations: MaxSimulations = None,
    workers: Workers = None,
    method: Method = None,
) -> None:
    """Size the pipes of an EPANET model at least cost."""
    from headworks.jobs import given
    from headworks.origin import Origin

    chosen = None if actions is None else actions.replace(",", " ").split()
    values = given(
        task="size",
        model=model,
        duration=duration,
        pipes=[given(catalog=catalog, select=select or None, optional=optional, actions=chosen)],
        limits=given(
            min_pressure=min_pressure,
            max_pressure=max_pressure,
            min_velocity=min_velocity,
            max_velocity=max_velocity,
            max_tank_drop=max_tank_drop,
            apply_to=apply_to,
            exempt=exempt,
        ),
        search=_search(out, seed, time_limit, max_simulations, workers, method),
    )
    raise typer.Exit(_carry_out(values, Origin(flags=True), Path(f"{model.stem}-design")))


@app.command()
def run(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="A study file, as `init` writes.")],
    out: Out = None,
    seed: Seed = None,
    time_limit: TimeLimit = None,
    max_simulations: MaxSimulations = None,
    workers: Workers = None,
    method: Method = None,
) -> None:
    """Run a study file: any job, with every option."""
    from headworks.jobs import study_file

    values, origin = study_file(
        study, _search(out, seed, time_limit, max_simulations, workers, method), flags=True
    )
    raise typer.Exit(_carry_out(values, origin, Path(f"{study.stem}-design")))


@app.command()
def inspect(
    model: Model, as_json: Annotated[bool, typer.Option("--json", help="Print JSON, in SI.")] = False
) -> None:
    """Tell what a model holds, how it runs today, and what is wrong with it."""
    from headworks.inspection import inspect_model

    found = inspect_model(model)
    print(json.dumps(found.record, indent=2, allow_nan=False) if as_json else found.text)


@app.command()
def init(
    model: Model,
    task: Annotated[str, typer.Option(metavar="JOB", help="The job to write a study for.")] = "size",
    out: Annotated[Path | None, _option("FILE", "The file to write. Default: NAME-JOB.toml, here.")] = None,
) -> None:
    """Write a commented study file, fitted to a model."""
    from headworks.sizing.starter import write_starter

    _require_job("--task", task)
    study, catalog = write_starter(model, out or Path(f"{model.stem}-{task.lower()}.toml"))
    print(
        f"Wrote {study} and {catalog}.\nPut in your own prices and limits, then use `headworks run` on the study."
    )


@app.command()
def demo(
    job: Annotated[str, typer.Argument(metavar="[JOB]", help="The job to show.")] = "size",
    out: Annotated[Path | None, _option("DIR", "Output folder. Default: headworks-demo, here.")] = None,
    seed: Seed = None,
    time_limit: TimeLimit = None,
    max_simulations: MaxSimulations = None,
    workers: Workers = None,
    method: Method = None,
) -> None:
    """Size a real network from the WNTR library, with no input."""
    from headworks.demos import SIZE_DEMO, size_demo
    from headworks.origin import Origin

    _require_job("JOB", job)
    print(SIZE_DEMO, file=sys.stderr)
    values = size_demo()
    values["search"] |= _search(out, seed, time_limit, max_simulations, workers, method)
    raise typer.Exit(_carry_out(values, Origin(flags=True), Path("headworks-demo")))


def _require_job(place: str, name: str) -> None:
    if name.lower() != "size":
        raise InputError(f"{place}: there is no job '{name}'. Choose from: size.")


def _search(*values: object) -> dict[str, object]:
    keys = ("out", "seed", "time_limit", "max_simulations", "workers", "method")
    return {key: value for key, value in zip(keys, values, strict=True) if value is not None}


def _carry_out(values: dict[str, Any], origin: "Origin", default_out: Path) -> int:
    from headworks.jobs import carry_out
    from headworks.terminal import Terminal

    with Terminal() as terminal:
        result, folder = carry_out(values, origin, terminal, default_out=default_out, started=_STARTED)
    print(f"{result}\n\nWritten to {folder}: open report.html, or design.inp in the simulator.")
    return 0 if result.feasible else _INFEASIBLE


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console's code page may lack a name's letters
    try:
        app(prog_name="headworks", windows_expand_args=False)  # "dup*" selects pipes, not files
    except HeadworksError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(_BAD_INPUT)
