"""The arguments and flags that commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def switch(name: str, text: str) -> Any:
    return typer.Option(name, help=text, show_default=False)


Model = Annotated[Path, typer.Argument(metavar="MODEL.inp", help="The model's input file.")]
Encoding = Annotated[
    str | None, option("NAME", "Of the model, such as cp1252, gbk or big5. Default: guessed.")
]
Out = Annotated[Path | None, option("DIR", "Output folder. Default: a new one here, named after the input.")]
Seed = Annotated[int | None, option("N", "Seed of the random numbers. Default: 0.")]
TimeLimit = Annotated[str | None, option("SECONDS", "Stop after this long. Default: suited to the model.")]
MaxSimulations = Annotated[int | None, option("N", "Stop after this many engine runs.")]
Workers = Annotated[int | None, option("N", "Processes. Default: one per core, up to 4.")]
Method = Annotated[
    str | None,
    option("NAME", "In place of the job's own: annealing, lineup, ga, de, nsga2; affinity for zones."),
]
Resume = Annotated[bool | None, switch("--resume", "Go on from the checkpoint in the output folder.")]
Scheduler = Annotated[str | None, option("ADDRESS", "Run on the workers of this Dask scheduler.")]
TradeOff = Annotated[str | None, option("NAME", "Find the front of cost against this second objective.")]
Sweep = Annotated[
    bool | None, switch("--sweep", "Also solve for a range of settings, as a table and a plot.")
]
Duration = Annotated[str | None, option("TIME", "Simulate this long, such as '24 h'; 0 for one time step.")]
MinPressure = Annotated[str | None, option("PRESSURE", "Least pressure, such as '30 m' or '43 psi'.")]
MaxPressure = Annotated[str | None, option("PRESSURE", "Greatest pressure.")]
MinVelocity = Annotated[str | None, option("VELOCITY", "Least velocity, such as '0.6 m/s'.")]
MaxVelocity = Annotated[str | None, option("VELOCITY", "Greatest velocity.")]
MaxTankDrop = Annotated[str | None, option("LENGTH", "How far a tank may end below its first level.")]
ApplyTo = Annotated[str | None, option("WHICH", "Junctions under the limits: demand (default) or all.")]
Exempt = Annotated[list[str] | None, option("ID", "A junction or pattern with no limits; repeat for more.")]
Confidence = Annotated[float | None, option("P", "Probability with which all limits must hold, such as 0.9.")]
DemandCv = Annotated[float | None, option("SHARE", "Standard deviation of demands, such as 0.1.")]
MinPressureCv = Annotated[float | None, option("SHARE", "Standard deviation of the least pressures.")]
RoughnessCv = Annotated[float | None, option("SHARE", "Standard deviation of roughness, which only worsens.")]
LeakageShare = Annotated[
    float | None, option("SHARE", "Today's leakage as a share of demand. Default: 0.25.")
]
WaterCost = Annotated[float | None, option("PRICE", "What a cubic metre that leaks costs. Default: 0.8.")]
Night = Annotated[
    tuple[str, str] | None, option("FROM TO", "Hours with settings of their own, such as 23:00 6:00.")
]
