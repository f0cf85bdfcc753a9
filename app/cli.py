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
Method = Annotated[str | None, _option("NAME", "successive (the default), annealing or lineup.")]
Duration = Annotated[str | None, _option("TIME", "Simulate this long, such as '24 h'; 0 for one time step.")]
MinPressure = Annotated[str | None, _option("PRESSURE", "Least pressure, such as '30 m' or '43 psi'.")]
MaxPressure = Annotated[str | None, _option("PRESSURE", "Greatest pressure.")]
MinVelocity = Annotated[str | None, _option("VELOCITY", "Least velocity, such as '0.6 m/s'.")]
MaxVelocity = Annotated[str | None, _option("VELOCITY", "Greatest velocity.")]
MaxTankDrop = Annotated[str | None, _option("LENGTH", "How far a tank may end below its first level.")]
ApplyTo = Annotated[str | None, _option("WHICH", "Junctions under the limits: demand (default) or all.")]
Exempt = Annotated[list[str] | None, _option("ID", "A junction or pattern with no limits; repeat for more.")]
Confidence = Annotated[
    float | None, _option("P", "Probability with which all limits must hold, such as 0.9.")
]
DemandCv = Annotated[float | None, _option("SHARE", "Standard deviation of demands, such as 0.1.")]
MinPressureCv = Annotated[float | None, _option("SHARE", "Standard deviation of the least pressures.")]
RoughnessCv = Annotated[
    float | None, _option("SHARE", "Standard deviation of roughness, which only worsens.")
]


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
        Path | None, _option("FILE", "Sizes and prices (CSV or xlsx). Default: illustrative.")
    ] = None,
    select: Annotated[list[str] | None, _option("ID", "A pipe or pattern to size; repeat for more.")] = None,
    optional: Annotated[
        bool, typer.Option("--optional", help="The selected pipes may stay unbuilt.")
    ] = False,
    actions: Annotated[str | None, _option("LIST", "Any of keep,replace,parallel. Default: replace.")] = None,
    min_pressure: MinPressure = None,
    max_pressure: MaxPressure = None,
    min_velocity: MinVelocity = None,
    max_velocity: MaxVelocity = None,
    max_tank_drop: MaxTankDrop = None,
    apply_to: ApplyTo = None,
    exempt: Exempt = None,
    duration: Duration = None,
    confidence: Confidence = None,
    demand_cv: DemandCv = None,
    min_pressure_cv: MinPressureCv = None,
    roughness_cv: RoughnessCv = None,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Also size for other confidences and spreads.")
    ] = False,
    out: Out = None,
    seed: Seed = None,
    time_limit: TimeLimit = None,
    max_simulations: MaxSimulations = None,
    workers: Workers = None,
    method: Method = None,
) -> None:
    """Size the pipes of an EPANET model at least cost."""
    options = dict(locals())
    options.update(sweep=sweep or None, actions=actions and actions.replace(",", " ").split())
    _run_flags("size", options, Path(f"{model.stem}-design"))


@app.command()
def check(
    model: Model,
    min_pressure: MinPressure = None,
    max_pressure: MaxPressure = None,
    min_velocity: MinVelocity = None,
    max_velocity: MaxVelocity = None,
    max_tank_drop: MaxTankDrop = None,
    apply_to: ApplyTo = None,
    exempt: Exempt = None,
    duration: Duration = None,
    confidence: Confidence = None,
    demand_cv: DemandCv = None,
    min_pressure_cv: MinPressureCv = None,
    roughness_cv: RoughnessCv = None,
    check_samples: Annotated[
        int | None, _option("N", "Samples to run. Default: suited to the model.")
    ] = None,
    out: Annotated[Path | None, _option("DIR", "Output folder. Default: NAME-check, here.")] = None,
    seed: Annotated[int | None, _option("N", "Seed of the samples. Default: 0.")] = None,
) -> None:
    """Check a model's own sizes against limits, and measure its reliability."""
    _run_flags("check", dict(locals()), Path(f"{model.stem}-check"))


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

    if task.lower() != "size":
        raise InputError(f"--task: there is no job '{task}' to write a study for. Choose from: size.")
    study, catalog = write_starter(model, out or Path(f"{model.stem}-{task.lower()}.toml"))
    print(
        f"Wrote {study} and {catalog}.\nPut in your own prices and limits, then use `headworks run` on the "
        "study."
    )


@app.command()
def demo(
    job: Annotated[str, typer.Argument(metavar="[JOB]", help="size, or uncertainty.")] = "size",
    out: Annotated[Path | None, _option("DIR", "Output folder. Default: headworks-demo, here.")] = None,
    seed: Seed = None,
    time_limit: TimeLimit = None,
    max_simulations: MaxSimulations = None,
    workers: Workers = None,
    method: Method = None,
) -> None:
    """Run a job on a network that comes with Headworks or WNTR, with no input."""
    from headworks.demos import demo_study

    story, values, origin = demo_study(job, _search(out, seed, time_limit, max_simulations, workers, method))
    print(story, file=sys.stderr)
    raise typer.Exit(_carry_out(values, origin, Path("headworks-demo")))


def _run_flags(task: str, options: dict[str, Any], default_out: Path) -> None:
    from headworks.jobs import arranged
    from headworks.origin import Origin

    raise typer.Exit(_carry_out(arranged(task, options), Origin(flags=True), default_out))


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
