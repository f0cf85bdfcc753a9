"""The keys that the EPANET jobs share: limits of service, fire flows and the repayment of capital.

Each is a type. A section takes it under the key's name, and gives it a default or leaves it required.
"""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from .declaring import MAIN, Example, Flag, Headings, Help, Label, MeasuredIn, NamesOf, Section, by_units
from .values import (
    ANY_CASE,
    Names,
    Pressure,
    Quantity,
    TableSource,
    Velocity,
)

# What is usual, in a metric model and in a US one.
FIRE_PRESSURES = ("14 m", "20 psi")
FIRE_FLOWS = ("25 L/s", "1000 gpm")
FIRE_PRESSURE_EXAMPLE = by_units(*FIRE_PRESSURES)


def fire_flow_example(model: Any) -> dict[str, str]:
    return {model.junction: "25 L/s" if model.is_metric else "500 gpm"}


MinPressure = Annotated[
    Pressure,
    Help("Least pressure."),
    Flag("PRESSURE", such_as="'30 m' or '43 psi'"),
    Example(lambda model: model.usual_pressure, is_set=True, remark=lambda model: model.lowest_today),
]
MinPressureUnlessListed = Annotated[
    MinPressure,
    Help("Least pressure.", more="It is needed, unless `nodes` gives some."),
    Example(lambda model: model.pressure_met_today, is_set=True, remark=lambda model: model.lowest_today),
]
DryPressure = Annotated[
    Pressure,
    Label("Least pressure where no water is drawn"),
    Help(
        "Least pressure at the junctions that draw no water and have no other minimum.",
        default="[from today's](service.md#the-limits)",
    ),
    Flag("PRESSURE"),
    Example(by_units("5 m", "7 psi")),
]
MaxPressure = Annotated[
    Pressure,
    Help("Greatest pressure.", more="It binds junctions with an inflow too."),
    Flag("PRESSURE"),
    Example(by_units("80 m", "115 psi")),
]
NodeLimits = Annotated[
    TableSource,
    Label("Limits of single junctions"),
    Headings("node, min_pressure_{pressure}, max_pressure_{pressure}"),
    Help("A table of single junctions' limits."),
    Example("node-limits.csv"),
]
LinkLimits = Annotated[
    TableSource,
    Label("Limits of single pipes"),
    Headings("link, min_velocity_{velocity}, max_velocity_{velocity}"),
    Help("A table of single pipes' limits."),
    Example("pipe-limits.csv"),
]
ApplyTo = Annotated[
    Literal["demand", "all"],
    ANY_CASE,
    Label("Pressure limits apply to"),
    Help("Whether pressure limits bind the junctions that draw water, or all."),
    Flag("WHICH"),
    Example("all"),
]
Exempt = Annotated[
    Names,
    NamesOf("junction"),
    Label("Exempt junctions"),
    Help("Junctions with no pressure limits, by ID or pattern."),
    Flag("ID"),
    Example(lambda model: [model.junction]),
]
MaxVelocity = Annotated[
    Velocity,
    Help("Greatest velocity in any pipe."),
    Flag("VELOCITY"),
    Example(by_units("2 m/s", "6 ft/s")),
]
FireFlow = Annotated[
    dict[Annotated[str, BeforeValidator(str)], Quantity],  # an ID that looks like a number may be one
    MeasuredIn("flow"),
    NamesOf("junction"),
    Help("The flow that a fire adds, by junction."),
    Example(fire_flow_example),
]


FireTable = Annotated[
    TableSource,
    Label("Fire flows by junction"),
    Headings("node, fire_flow_{flow}"),
    Help("A table of fire flows by junction, one at a time.", more="Its rows come before `fire_flow`."),
    Example("fire-flows.csv"),
]
InterestRate = Annotated[
    float,
    Field(ge=0, le=1),
    Help("Yearly interest on capital, as a share."),
]
RepaymentYears = Annotated[
    float,
    Field(gt=0),
    Help("Years over which capital is repaid."),
]


class PressureKeys(Section):
    """The keys with which [limits] begins, in the jobs whose tables may list limits too."""

    min_pressure: Annotated[MinPressureUnlessListed | None, MAIN] = None
    dry_pressure: DryPressure | None = None
    max_pressure: MaxPressure | None = None
