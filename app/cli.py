"""The command line. Each command imports what it needs, so that --help answers at once."""

import io
import json
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from headworks.simulators.errors import HeadworksError

from .studies import flags
from .studies.flags import option, switch

if TYPE_CHECKING:
    from .studies.origin import Origin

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
    model: flags.Model,
    catalog: Annotated[
        Path | None, option("FILE", "Sizes and prices (CSV or xlsx). Default: illustrative.")
    ] = None,
    select: Annotated[list[str] | None, option("ID", "A pipe or pattern to size; repeat for more.")] = None,
    optional: Annotated[bool | None, switch("--optional", "The selected pipes may stay unbuilt.")] = None,
    actions: Annotated[str | None, option("LIST", "Any of keep,replace,parallel. Default: replace.")] = None,
    min_pressure: flags.MinPressure = None,
    max_pressure: flags.MaxPressure = None,
    min_velocity: flags.MinVelocity = None,
    max_velocity: flags.MaxVelocity = None,
    max_tank_drop: flags.MaxTankDrop = None,
    apply_to: flags.ApplyTo = None,
    exempt: flags.Exempt = None,
    duration: flags.Duration = None,
    confidence: flags.Confidence = None,
    demand_cv: flags.DemandCv = None,
    min_pressure_cv: flags.MinPressureCv = None,
    roughness_cv: flags.RoughnessCv = None,
    sweep: flags.Sweep = None,
    trade_off: flags.TradeOff = None,
    out: flags.Out = None,
    seed: flags.Seed = None,
    time_limit: flags.TimeLimit = None,
    max_simulations: flags.MaxSimulations = None,
    workers: flags.Workers = None,
    method: flags.Method = None,
    resume: flags.Resume = None,
    scheduler: flags.Scheduler = None,
    encoding: flags.Encoding = None,
) -> None:
    """Size the pipes of an EPANET model at least cost."""
    _run_flags("size", {**locals(), "actions": actions and actions.replace(",", " ").split()}, "design")


@app.command()
def check(
    model: flags.Model,
    min_pressure: flags.MinPressure = None,
    max_pressure: flags.MaxPressure = None,
    min_velocity: flags.MinVelocity = None,
    max_velocity: flags.MaxVelocity = None,
    max_tank_drop: flags.MaxTankDrop = None,
    apply_to: flags.ApplyTo = None,
    exempt: flags.Exempt = None,
    duration: flags.Duration = None,
    confidence: flags.Confidence = None,
    demand_cv: flags.DemandCv = None,
    min_pressure_cv: flags.MinPressureCv = None,
    roughness_cv: flags.RoughnessCv = None,
    check_samples: Annotated[int | None, option("N", "Samples to run. Default: suited to the model.")] = None,
    out: flags.Out = None,
    seed: flags.Seed = None,
    encoding: flags.Encoding = None,
) -> None:
    """Check an EPANET model's own sizes against limits, and measure its reliability."""
    _run_flags("check", locals(), "check")


@app.command()
def storage(
    model: flags.Model,
    max_units: Annotated[int | None, option("N", "New tanks at most. Default: 5.")] = None,
    flood_weight: Annotated[
        float | None, option("W", "What a cubic metre of flooding counts. Default: 5.")
    ] = None,
    candidates: Annotated[
        list[str] | None, option("ID", "A junction or pattern for a tank; repeat for more.")
    ] = None,
    resize: Annotated[
        list[str] | None, option("ID", "A storage node or pattern to resize; repeat for more.")
    ] = None,
    sites: Annotated[
        Path | None, option("FILE", "Sites with their own ranges and prices (CSV or xlsx).")
    ] = None,
    volume: Annotated[
        tuple[str, str] | None, option("FROM TO", "Of a tank, such as '20 m3' '1500 m3'.")
    ] = None,
    orifice: Annotated[
        tuple[str, str] | None, option("FROM TO", "Its diameter, such as '100 mm' '1 m'.")
    ] = None,
    max_total_flood: Annotated[str | None, option("VOLUME", "Greatest flooding in all.")] = None,
    max_node_flood: Annotated[str | None, option("VOLUME", "Greatest flooding at any node.")] = None,
    max_outflow: Annotated[str | None, option("FLOW", "Greatest flow at any outfall.")] = None,
    max_drain_time: Annotated[str | None, option("TIME", "Longest that a tank may take to drain.")] = None,
    sweep: flags.Sweep = None,
    trade_off: flags.TradeOff = None,
    out: flags.Out = None,
    seed: flags.Seed = None,
    time_limit: flags.TimeLimit = None,
    max_simulations: flags.MaxSimulations = None,
    workers: flags.Workers = None,
    method: flags.Method = None,
    resume: flags.Resume = None,
    scheduler: flags.Scheduler = None,
    encoding: flags.Encoding = None,
) -> None:
    """Site and size storage tanks in a SWMM model, against flooding."""
    _run_flags("storage", locals(), "design")


@app.command()
def zone(
    model: flags.Model,
    min_pressure: flags.MinPressure = None,
    max_velocity: flags.MaxVelocity = None,
    duration: flags.Duration = None,
    night: flags.Night = None,
    leakage_share: flags.LeakageShare = None,
    water_cost_per_m3: flags.WaterCost = None,
    max_zones: Annotated[int | None, option("N", "Zones at most. Default: 7.")] = None,
    min_nodes: Annotated[int | None, option("N", "Junctions in a zone at least. Default: up to 10.")] = None,
    valves: Annotated[Path | None, option("FILE", "The only pipes that may be closed (CSV or xlsx).")] = None,
    trunk_diameter: Annotated[str | None, option("DIAMETER", "Pipes this wide stay on the trunk.")] = None,
    series: Annotated[bool | None, switch("--series", "A zone may be fed through another.")] = None,
    retune: Annotated[
        bool | None, switch("--retune", "The existing reducing valves may be set anew.")
    ] = None,
    trade_off: flags.TradeOff = None,
    out: flags.Out = None,
    seed: flags.Seed = None,
    time_limit: flags.TimeLimit = None,
    max_simulations: flags.MaxSimulations = None,
    workers: flags.Workers = None,
    method: flags.Method = None,
    resume: flags.Resume = None,
    scheduler: flags.Scheduler = None,
    encoding: flags.Encoding = None,
) -> None:
    """Cut an EPANET model into pressure zones, to save leakage."""
    _run_flags("zone", locals(), "design")


@app.command()
def validate(
    model: flags.Model,
    zones: Annotated[Path | None, option("FILE", "The columns node and zone.")] = None,
    boundary: Annotated[Path | None, option("FILE", "The columns link, action and setting_m.")] = None,
    min_pressure: flags.MinPressure = None,
    max_velocity: flags.MaxVelocity = None,
    duration: flags.Duration = None,
    night: flags.Night = None,
    leakage_share: flags.LeakageShare = None,
    water_cost_per_m3: flags.WaterCost = None,
    max_reversals: Annotated[int | None, option("N", "Fail if more pipes reverse their flow.")] = None,
    out: flags.Out = None,
    encoding: flags.Encoding = None,
) -> None:
    """Build zones into an EPANET model, and judge them."""
    _run_flags("validate", locals(), "validation")


@app.command()
def run(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="A study file, as `init` writes.")],
    out: flags.Out = None,
    seed: flags.Seed = None,
    time_limit: flags.TimeLimit = None,
    max_simulations: flags.MaxSimulations = None,
    workers: flags.Workers = None,
    method: flags.Method = None,
    resume: flags.Resume = None,
    scheduler: flags.Scheduler = None,
    encoding: flags.Encoding = None,
) -> None:
    """Run a study file: any job, with every option."""
    search = _given(locals(), but="study")
    from .jobs.registry import study_file

    _carry_out(*study_file(study, search, flags=True), Path(f"{study.stem}-design"))


@app.command()
def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="An output folder with a front.csv.")],
    row: Annotated[int, typer.Argument(metavar="ROW", help="The number in its first column.")],
    out: Annotated[Path | None, option("FILE", "The file to write. Default: row-ROW.inp in DIR.")] = None,
) -> None:
    """Write a row of a front as an .inp file."""
    from .files.saved import load_result

    print(f"Wrote {load_result(folder).export(row, out or folder / f'row-{row}.inp')}.")


@app.command()
def inspect(
    model: flags.Model,
    as_json: Annotated[bool, switch("--json", "Print JSON, in SI.")] = False,
    encoding: flags.Encoding = None,
) -> None:
    """Tell what a model holds, how it runs today, and what is wrong with it."""
    from .inspection.model import inspect_model
    from .report.terminal import Terminal

    with Terminal() as terminal:
        found = inspect_model(model, encoding, terminal.running)
    print(json.dumps(found.record, indent=2, allow_nan=False) if as_json else found.text)


@app.command()
def init(
    model: flags.Model,
    task: Annotated[
        str | None, option("JOB", "size, check, zone, validate or storage. Default: by the model.")
    ] = None,
    out: Annotated[Path | None, option("FILE", "The file to write. Default: NAME-JOB.toml, here.")] = None,
    encoding: flags.Encoding = None,
) -> None:
    """Write a commented study file, fitted to a model."""
    from .studies.starters.writing import write_starter

    written = write_starter(model, task, out, encoding)
    print(f"Wrote {' and '.join(map(str, written))}.")
    print("Put in your own prices and limits, then use `headworks run` on the study.")


@app.command()
def demo(
    job: Annotated[str, typer.Argument(metavar="[JOB]", help="size, uncertainty, storage or zone.")] = "size",
    out: flags.Out = None,
    seed: flags.Seed = None,
    time_limit: flags.TimeLimit = None,
    max_simulations: flags.MaxSimulations = None,
    workers: flags.Workers = None,
    method: flags.Method = None,
    resume: flags.Resume = None,
    scheduler: flags.Scheduler = None,
) -> None:
    """Run a job on a network that comes with Headworks or WNTR, with no input."""
    search = _given(locals(), but="job")
    from .studies.demos import demo_study

    story, values, origin = demo_study(job, search)
    print(story, file=sys.stderr)
    _carry_out(values, origin, Path("headworks-demo"))


def _given(options: dict[str, Any], but: str = "") -> dict[str, Any]:
    return {
        key: value
        for key, value in options.items()
        if value is not None and value is not False and key != but
    }


def _run_flags(task: str, options: dict[str, Any], suffix: str) -> None:
    from .jobs.registry import arranged, origin_of_options

    default_out = Path(f"{options['model'].stem}-{suffix}")
    _carry_out(arranged(task, _given(options)), origin_of_options(task, flags=True), default_out)


def _carry_out(values: dict[str, Any], origin: "Origin", default_out: Path) -> None:
    from .jobs.driver import run_study
    from .report.terminal import Terminal

    with Terminal() as terminal:
        result, folder = run_study(values, origin, terminal, default_out=default_out, started=_STARTED)
    print(f"{result}\n\nWritten to {folder}: open report.html, or design.inp in the simulator.")
    raise typer.Exit(0 if result.feasible else _INFEASIBLE)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console's code page may lack a name's letters
    try:
        app(prog_name="headworks", windows_expand_args=False)  # "dup*" selects pipes, not files
    except HeadworksError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(_BAD_INPUT)
