"""The keys of a `schedule` study. studies/declaring.py tells how a key is declared."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from headworks.simulators.epanet.weekdays import DAY_NAMES, day_named

from ...studies.declaring import (
    MAIN,
    NO_EXAMPLE,
    Example,
    ExampleTable,
    Flag,
    Headings,
    Help,
    Label,
    MeasuredIn,
    NamesOf,
    Section,
    by_units,
)
from ...studies.keys import GENERAL_METHODS, AllowWorse, SearchKeys, SupplyStudy
from ...studies.service_keys import (
    ApplyTo,
    Exempt,
    LinkLimits,
    MaxVelocity,
    NodeLimits,
    PressureKeys,
)
from ...studies.values import (
    ANY_CASE,
    Amount,
    Names,
    QuantityOrByName,
    TableSource,
    Time,
)

Id = Annotated[str, BeforeValidator(str)]  # one that looks like a number may be one
Speeds = Annotated[list[Annotated[float, Field(gt=0, le=2)]], Field(min_length=1, max_length=100)]

EXAMPLE_TARIFF = ExampleTable("tariff", b"from,to,price\n07:00,22:00,0.20\n22:00,07:00,0.10\n")


def _has_tanks(model: Any) -> bool:
    return bool(model.counts["tanks"])


def _full_name_of_day(text: str) -> str:
    if (day := day_named(text)) is None:
        raise ValueError('should be a day of the week, such as "Saturday"')
    return DAY_NAMES[day]


class ScheduledPumpKeys(Section):
    """The pumps to schedule, and how they may be switched."""

    select: Annotated[
        Names,
        NamesOf("pump"),
        Label("Pumps to schedule"),
        MAIN,
        Help("The pumps to schedule, by ID or pattern.", more="The others run as they do today."),
        Flag("ID"),
        Example(is_set=True, remark=lambda model: f'IDs or patterns, such as ["{model.pump}", "booster-*"]'),
    ] = Field(default=["*"], min_length=1)
    slot: Annotated[
        Time | None,
        Label("Switching interval"),
        Help("Pumps switch only at multiples of this.", more="Whole minutes.", default="15 min"),
        Flag("TIME", such_as="'1 h' or '1 min'"),
        Example("15 min", is_set=True),
    ] = None
    max_starts: Annotated[
        int | None,
        Field(ge=1, le=1000),
        Label("Starts at most"),
        MAIN,
        Help(
            "Starts of each pump in the whole run, at most.",
            more="They are counted round the clock.",
            default="3 for each day",
        ),
        Flag("N"),
        Example(3, is_set=True),
    ] = None
    min_on: Annotated[
        Time | None,
        Label("Shortest run"),
        Help("The least time for which a pump runs."),
        Flag("TIME"),
        Example("1 h", is_set=True),
    ] = None
    min_off: Annotated[
        Time | None,
        Label("Shortest rest"),
        Help("The least time for which a pump rests."),
        Flag("TIME"),
        Example("30 min", is_set=True),
    ] = None
    speeds: Annotated[
        dict[Id, Speeds],
        NamesOf("pump"),
        Help(
            "The relative speeds that variable-speed pumps may run at, by ID or pattern.",
            more="Any other pump runs at the highest speed that it has today.",
        ),
        Example(lambda model: {model.pump: [0.8, 0.9, 1.0]}),
    ] = {}
    triggers: Annotated[
        bool,
        Label("Trigger levels"),
        Help(
            "Switch by tank levels, set for each tariff period, and not by the clock.",
            more="See [trigger levels](schedule.md#trigger-levels).",
        ),
        Flag(),
        Example(is_shown=_has_tanks),
    ] = False
    tanks: Annotated[
        dict[Id, Id],
        NamesOf("pump"),
        Label("Tank of each pump"),
        Help(
            "With `triggers`, the tank that each pump follows.",
            default="that of its controls today, or else the one that it fills",
        ),
        Example(lambda model: {model.pump: model.tank}, is_shown=_has_tanks),
    ] = {}
    recheck: Annotated[
        bool,
        Label("Check by the minute"),
        Help("The limits must also hold at a hydraulic step of one minute."),
        NO_EXAMPLE,
    ] = True


class TariffKeys(Section):
    """What energy costs. What is not given here comes from the model's [ENERGY]."""

    tariff: Annotated[
        TableSource | None,
        MAIN,
        Headings("from, to, price_per_kwh"),
        Help(
            "A table of prices and demand charges, by time of day and day of the week.",
            more="See [the tariff](schedule.md#the-bill).",
            default="the model's prices",
        ),
        Flag("FILE"),
        Example(
            EXAMPLE_TARIFF,
            is_set=lambda model: not model.has_prices,
            is_illustrative=True,
        ),
    ] = None
    first_day: Annotated[
        Annotated[str, AfterValidator(_full_name_of_day)] | None,
        Help(
            "The day of the week on which the run begins, for a tariff that differs by day.", default="Monday"
        ),
        Flag("DAY", such_as="Saturday"),
        Example("Monday"),
    ] = None
    price: Annotated[
        float | None,
        Field(gt=0),
        Label("Price of energy"),
        Help("One price of a kWh, for all hours and pumps."),
        Flag("PRICE"),
        NO_EXAMPLE,
    ] = None
    demand_charge: Annotated[
        Amount | None,
        Help(
            "The price of each kW of the run's peak, at any hour.",
            more="Of a monthly charge, give the run's share. The tariff may add charges for some hours.",
            default="the model's",
        ),
        Flag("PRICE"),
        Example(0.4),
    ] = None
    carbon: Annotated[
        Amount | None,
        Help("The kg of CO2 in a kWh, to report emissions.", more="The tariff may give it by the hour."),
        Flag("KG"),
        Example(0.25),
    ] = None


class ScheduleLimitKeys(PressureKeys):
    """Limits hold at every hydraulic step. No tank may stand empty."""

    max_velocity: MaxVelocity | None = None
    reserve: Annotated[
        QuantityOrByName | None,
        MeasuredIn("length"),
        NamesOf("tank"),
        Label("Reserve in the tanks"),
        MAIN,
        Help(
            "The level that tanks keep at all times, or a share of their range.",
            more="One for all, or by ID or pattern.",
            default="a quarter, or today's lowest level if that is less",
        ),
        Flag("LEVEL", such_as="'20 %' or '1.5 m'"),
        Example("30 %", is_shown=_has_tanks),
    ] = None
    max_tank_drop: Annotated[
        QuantityOrByName | None,
        MeasuredIn("length"),
        NamesOf("tank"),
        Help(
            "How far a tank may end below its first level.",
            more="Given as `reserve` is.",
            default="0",
        ),
        Flag("LENGTH"),
        Example(by_units("0.1 m", "0.3 ft"), is_shown=_has_tanks),
    ] = None
    tanks_may_fill: Annotated[
        bool,
        Help("Whether a tank may stand full, with its inlet shut."),
        Example(is_shown=_has_tanks),
    ] = True
    nodes: NodeLimits | None = None
    links: LinkLimits | None = None
    apply_to: ApplyTo = "demand"
    exempt: Exempt = []
    no_worse_than_today: Annotated[
        bool,
        Help("A pressure or velocity that breaks its limit today need only get no worse."),
        Flag(),
        Example(True, is_shown=lambda model: model.has_sizes),
    ] = False
    allow_worse: AllowWorse = []


class ScheduleStudy(SupplyStudy):
    """Schedule the pumps of an EPANET model for the least energy bill.

    The result's objective is the bill of the whole run.
    """

    title = "Schedule pumps"
    first_sections = ("pumps", "energy")

    methods = ("balance", *GENERAL_METHODS)

    task: Annotated[Literal["schedule"], ANY_CASE]
    pumps: Annotated[
        ScheduledPumpKeys, Example(remark=lambda model: f"The model has {model.counts['pumps']}.")
    ] = ScheduledPumpKeys()
    energy: TariffKeys = TariffKeys()
    limits: ScheduleLimitKeys = ScheduleLimitKeys()
    search: SearchKeys = SearchKeys()

    @classmethod
    def unfit_for(cls, model: Any) -> str | None:
        if not model.counts["pumps"]:
            return "The model has no pump."
        return super().unfit_for(model) if model.own_hours else "The model has only one time step."
