"""The keys of a `zone` or `validate` study. studies/declaring.py tells how a key is declared."""

from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import Field

from ...files.output import csv_bytes
from ...studies.declaring import (
    MAIN,
    NO_EXAMPLE,
    PER_VOLUME,
    Example,
    ExampleTable,
    Flag,
    Headings,
    Help,
    InPython,
    Label,
    MeasuredIn,
    NamesOf,
    Option,
    Section,
    TypedAs,
    by_units,
)
from ...studies.keys import GENERAL_METHODS, AllowWorse, OutputKeys, SearchKeys, SupplyStudy, TradeOff
from ...studies.service_keys import (
    FIRE_PRESSURE_EXAMPLE,
    DryPressure,
    FireTable,
    InterestRate,
    MaxVelocity,
    MinPressure,
    RepaymentYears,
)
from ...studies.values import (
    ANY_CASE,
    Amount,
    Diameter,
    Flow,
    Names,
    Pressure,
    QuantityOrByName,
    TableSource,
    Time,
)

ClockTime = Annotated[str, Field(pattern=r"^([01]?\d|2[0-4]):[0-5]\d$")]
JunctionGroup = Annotated[Names, Field(min_length=2), TypedAs("Sequence[str]")]
ValveTable = Annotated[
    TableSource,
    Label("Pipes that have a valve"),
    Headings("pipe"),
    Help("A table of the only pipes that may be closed, unless `new_valve_cost` is given."),
    Flag("FILE", only_for="zone"),
    Example("valves.csv", remark="only these can be closed, unless new_valve_cost is given"),
]


def _empty_zone_table(model: Any) -> ExampleTable:
    table = pd.DataFrame({"node": model.network.nodes, "zone": ""})
    return ExampleTable("zones", csv_bytes(table))


def _has_three_junctions(model: Any) -> bool:
    return len(model.junctions) >= 3


class ZoneSupplyKeys(Section):
    """The zones and their valves."""

    night: Annotated[
        Annotated[list[ClockTime], Field(min_length=2, max_length=2)] | None,
        Label("Hours of the night"),
        Help("Two clock times, between which valves have a second setting."),
        Flag("FROM TO", such_as="23:00 6:00"),
        Example(["23:00", "6:00"], is_shown=lambda model: model.hours > 0),
    ] = None
    valve_loss: Annotated[
        float,
        Field(ge=0, le=100),
        Help(
            "The loss coefficient of a new valve that is wide open.",
            more="At its pipe's diameter. The default is a globe valve's.",
        ),
        Example(remark="the loss coefficient of a globe valve that is wide open"),
    ] = 6
    min_inlets: Annotated[
        int,
        Field(gt=0, le=10),
        Label("Inlets at least"),
        Help("Inlets of a zone at least.", more="With two or more, it must survive the loss of any one."),
        Flag("N"),
        Example(2),
    ] = 1
    min_demand: Annotated[
        Flow | None,
        Help("A zone's mean demand at least."),
        Example(by_units("1 L/s", "15 gpm")),
    ] = None
    max_demand: Annotated[
        Flow | None,
        Help("A zone's mean demand at most."),
        Flag("FLOW"),
        Example(by_units("50 L/s", "800 gpm")),
    ] = None


class ZoneRuleKeys(ZoneSupplyKeys):
    max_count: Annotated[
        int,
        Field(gt=0, le=500),
        Label("Zones at most"),
        MAIN,
        Help("Zones at most."),
        Option("max_zones"),
        Flag("N"),
        Example(is_set=True),
    ] = 7
    min_nodes: Annotated[
        int | None,
        Field(gt=0),
        Label("Junctions at least"),
        Help("Junctions in a zone at least.", default="up to 10"),
        Flag("N"),
        Example(1, remark=lambda model: f"junctions in a zone; the model has {model.counts['junctions']}"),
    ] = None
    max_nodes: Annotated[
        int | None,
        Field(gt=0),
        Label("Junctions at most"),
        Help("Junctions in a zone at most."),
        Example(lambda model: model.counts["junctions"]),
    ] = None
    series: Annotated[bool, Label("Zones in series"), Help("A zone may be fed through another."), Flag()] = (
        False
    )
    retune: Annotated[
        bool,
        Label("Reset existing valves"),
        Help("The existing reducing valves may be set anew.", more="Only those with a fixed setting."),
        Flag(),
    ] = False
    valves: ValveTable | None = None
    keep_open: Annotated[
        Names,
        NamesOf("pipe"),
        Help("Pipes that may not be closed."),
        Example(lambda model: [model.pipe]),
    ] = []
    trunk_diameter: Annotated[
        Diameter | None,
        Help("Pipes at least this wide stay on the trunk."),
        Flag("DIAMETER"),
        Example(by_units("500 mm", "20 in")),
    ] = None
    together: Annotated[
        list[JunctionGroup],
        NamesOf("junction"),
        Label("Keep together"),
        Help("Lists of junctions that must share a zone, or the trunk."),
        Example(lambda model: [model.junctions[-2:]], is_shown=_has_three_junctions),
    ] = []
    apart: Annotated[
        list[JunctionGroup],
        NamesOf("junction"),
        Label("Keep apart"),
        Help("Lists of junctions of which no two may share a zone."),
        Example(lambda model: [[model.junctions[0], model.junctions[-1]]], is_shown=_has_three_junctions),
    ] = []


class GivenZoneKeys(ZoneSupplyKeys):
    zone_table: Annotated[
        TableSource,
        Label("Your zones"),
        MAIN,
        Headings("node, zone", or_polygons=True),
        Help(
            "A table with the columns node and zone, or polygons in GeoJSON.",
            more="See [your own zones](zones.md#validate).",
        ),
        Option("zones", is_required=True),
        Flag("FILE"),
        Example(_empty_zone_table, is_set=True, remark="fill in each node's zone, and leave the trunk empty"),
    ]
    boundary: Annotated[
        TableSource | None,
        Label("Boundary works"),
        MAIN,
        Headings("link, action, setting_{pressure}"),
        Help(
            "A table with the columns link, action (close, meter or prv) and setting_m.", default="inferred"
        ),
        Flag("FILE"),
        Example("boundary.csv"),
    ] = None
    valves: ValveTable | None = None


class ZoneLimitKeys(Section):
    """Limits of service. A junction that is below its limit today is held to what it has."""

    min_pressure: Annotated[MinPressure, MAIN]
    dry_pressure: DryPressure | None = None
    max_velocity: MaxVelocity | None = None
    fire_flow: Annotated[
        QuantityOrByName,
        MeasuredIn("flow"),
        NamesOf("junction"),
        Help(
            "A fire of this flow at each junction that draws water, one at a time.",
            more="Or flows by ID or pattern. One that fails today is held to no worse.",
            default="today's",
        ),
        Flag("FLOW", such_as="'25 L/s' or '500 gpm'"),
        Example(by_units("25 L/s", "500 gpm")),
    ] = {}
    fire_table: Annotated[FireTable | None, Flag("FILE")] = None
    fire_pressure: Annotated[
        Pressure | None,
        Label("Least pressure in a fire"),
        Help("Least pressure during a fire.", default="at most 14 m or 20 psi"),
        Flag("PRESSURE"),
        Example(FIRE_PRESSURE_EXAMPLE),
    ] = None
    outage_pressure: Annotated[
        Pressure | None,
        Label("Least pressure without an inlet"),
        Help("Least pressure while an inlet is lost, under `min_inlets`.", default="at most 14 m or 20 psi"),
        Example(FIRE_PRESSURE_EXAMPLE),
    ] = None
    max_age_rise: Annotated[
        Time | None,
        Label("Greatest rise in water age"),
        Help("The most by which the water may get older, at any junction that draws it."),
        Flag("TIME", such_as="'6 h'"),
        Example("6 h"),
    ] = None
    allow_worse: AllowWorse = []


class GivenZoneLimitKeys(ZoneLimitKeys):
    max_reversals: Annotated[
        int | None,
        Field(ge=0),
        Label("Flow reversals at most"),
        Help("Fail if more pipes reverse their flow."),
        Flag("N"),
        NO_EXAMPLE,
    ] = None


class LeakageKeys(Section):
    """How leakage depends on pressure."""

    source: Annotated[
        Literal["length", "model"],
        ANY_CASE,
        Label("Source of leakage"),
        Help("Whether leakage is spread by pipe length, or is that of the model's own emitters and cracks."),
        Option("leakage_source"),
        Example("model", is_shown=lambda model: model.counts["emitters"] > 0),
    ] = "length"
    share: Annotated[
        float,
        Field(gt=0, lt=1),
        Label("Share of leakage"),
        MAIN,
        Help("Today's leakage as a share of demand."),
        Option("leakage_share"),
        Flag("SHARE"),
        Example(is_set=True),
    ] = 0.25
    exponent: Annotated[
        float,
        Field(ge=0.3, le=3),
        Label("Leakage exponent"),
        Help("Leakage grows with this power of pressure."),
        Option("leakage_exponent"),
        Example(is_set=True),
    ] = 1.18


class EconomicsKeys(Section):
    """The prices of water and of the works."""

    water_cost_per_m3: Annotated[
        Amount,
        Label("Cost of water"),
        PER_VOLUME,
        MAIN,
        Help("What a cubic metre that leaks costs."),
        Flag("PRICE"),
        Example(is_set=True, is_illustrative=True),
    ] = 0.8
    station_cost: Annotated[
        Amount,
        Label("Cost of a valve station"),
        MAIN,
        Help("To build one new reducing valve."),
        Example(is_set=True, is_illustrative=True),
    ] = 30_000
    station_cost_per_year: Annotated[
        Amount,
        Label("Yearly upkeep of a station"),
        Help("To keep it for a year."),
        Example(is_set=True, is_illustrative=True),
    ] = 1_500
    closure_cost: Annotated[
        Amount,
        Label("Cost of a closure"),
        Help("To close one pipe."),
        Example(is_set=True, is_illustrative=True),
    ] = 1_000
    new_valve_cost: Annotated[
        Amount | None,
        Label("Cost of a new gate valve"),
        Help("More, to close a pipe that is not in `valves`."),
        Example(5000),
    ] = None
    interest_rate: Annotated[InterestRate, Example(is_set=True)] = 0.05
    years: Annotated[RepaymentYears, Example(is_set=True)] = 15


class ZoningObjectiveKeys(Section):
    """What is sought besides the greatest net benefit."""

    trade_off: TradeOff[Literal["leakage"]] = None


class ValidationOutputKeys(OutputKeys):
    seed: Annotated[int, Field(ge=0), InPython.ABSENT] = 0  # a validation draws no random numbers


class LeakageStudy(SupplyStudy):
    """What `zone` and `validate` share."""

    first_sections = ("zones", "limits")

    leakage: LeakageKeys = LeakageKeys()
    economics: Annotated[
        EconomicsKeys,
        Label("Prices"),
        InPython.AS_DICT,
        TypedAs("Mapping[str, float]"),
    ] = EconomicsKeys()


class ZoneStudy(LeakageStudy):
    """Cut an EPANET model into pressure zones, to save leakage.

    The result's objective is the net yearly benefit, which is made as great as it can be.
    """

    title = "Cut pressure zones"
    methods = ("refine", "affinity", *GENERAL_METHODS, "pareto")

    task: Annotated[Literal["zone"], ANY_CASE]
    zones: ZoneRuleKeys = ZoneRuleKeys()
    limits: ZoneLimitKeys
    objective: ZoningObjectiveKeys = ZoningObjectiveKeys()
    search: SearchKeys = SearchKeys()


class ValidateStudy(LeakageStudy):
    """Build zones into an EPANET model, and judge them."""

    title = "Validate your own zones"

    task: Annotated[Literal["validate"], ANY_CASE]
    zones: GivenZoneKeys
    limits: GivenZoneLimitKeys
    search: ValidationOutputKeys = ValidationOutputKeys()
