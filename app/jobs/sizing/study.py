"""The keys of a `size` or `check` study. studies/declaring.py tells how a key is declared."""

from typing import Annotated, Any, Literal

from pydantic import Field

from headworks.simulators.input_limits import CASES, CHECK_SAMPLES, PIPE_GROUPS

from ...files.catalog import illustrative_catalog
from ...measures.registry import PIPE_MEASURES
from ...studies.declaring import (
    MAIN,
    NO_EXAMPLE,
    Example,
    ExampleTable,
    Flag,
    Headings,
    Help,
    InPython,
    Label,
    MeasuredIn,
    NamesOf,
    Section,
    TypedAs,
    by_units,
)
from ...studies.keys import GENERAL_METHODS, AllowWorse, OutputKeys, SearchKeys, SupplyStudy, Swept, TradeOff
from ...studies.service_keys import (
    FIRE_FLOWS,
    FIRE_PRESSURE_EXAMPLE,
    ApplyTo,
    Exempt,
    FireFlow,
    FireTable,
    InterestRate,
    LinkLimits,
    MaxVelocity,
    MinPressure,
    NodeLimits,
    PressureKeys,
    RepaymentYears,
    fire_flow_example,
)
from ...studies.values import (
    ANY_CASE,
    ONE_OR_MANY,
    Amount,
    Diameter,
    Gradient,
    Length,
    Names,
    Pressure,
    Probability,
    QuantityOrByName,
    TableSource,
    Time,
    Velocity,
    at_most,
    one_or_many_of,
)

ACTIONS = tuple(measure.action.word for measure in PIPE_MEASURES if not measure.action.closes)
Action = Annotated[Literal[ACTIONS], ANY_CASE]  # type: ignore[valid-type]
Spread = Annotated[float, Field(ge=0, le=2)]  # a standard deviation as a share of the mean


def _example_catalog(model: Any) -> ExampleTable:
    return ExampleTable("catalog", illustrative_catalog(model.network).read_bytes())


class PipeGroupKeys(Section):
    """A group of pipes to size. Of several groups, a pipe belongs to the first that matches."""

    catalog: Annotated[
        TableSource | None,
        Label("Pipe sizes and prices"),
        MAIN,
        Headings("diameter_{diameter}, cost_per_{length}"),
        Help("A table of sizes and prices.", default="illustrative"),
        Flag("FILE"),
        Example(_example_catalog, is_set=True, is_illustrative=True),
    ] = None
    select: Annotated[
        Names,
        NamesOf("pipe"),
        Label("Pipes to size"),
        MAIN,
        Help(
            "The pipes to size, by ID or pattern.",
            more="The others stay as they are, unless another group has them.",
        ),
        Flag("ID"),
        Example(is_set=True, remark=lambda model: f'IDs or patterns, such as ["{model.pipe}", "new-*"]'),
    ] = Field(default=["*"], min_length=1)
    optional: Annotated[
        bool,
        Label("Pipes are optional"),
        Help("The selected pipes may stay unbuilt.", more="Such a pipe is closed, at no cost."),
        Flag(),
    ] = False
    same_size: Annotated[
        bool,
        Help("All pipes of the group take one size."),
        InPython.ABSENT,
    ] = False
    actions: Annotated[
        list[Action],
        ONE_OR_MANY,
        one_or_many_of(*ACTIONS),
        TypedAs("Names", flag="str"),
        Label("Allowed works"),
        MAIN,
        Help(
            "What may be done to a pipe.",
            more="Replace alone prices every pipe as new. For pipes that are in the ground,"
            " allow keep too, which is free.",
        ),
        Flag("LIST", such_as="keep,replace", read=lambda text: text and text.replace(",", " ").split()),
        Example(["keep", "replace", "parallel"], remark="to rehabilitate: keeping a pipe costs nothing"),
    ] = Field(default=["replace"], min_length=1)


class PipeLimitKeys(PressureKeys):
    """Limits hold at every hydraulic step from Report Start on."""

    min_velocity: Annotated[
        Velocity | None,
        Help("Least velocity in the pipes that are sized."),
        Flag("VELOCITY", such_as="'0.6 m/s'"),
        Example(by_units("0.3 m/s", "1 ft/s")),
    ] = None
    max_velocity: MaxVelocity | None = None
    max_headloss: Annotated[
        Gradient | None,
        Label("Greatest head loss"),
        Help("Greatest head loss per length in the pipes that are sized."),
        Flag("GRADIENT", such_as="'10 m/km' or '10 ft/kft'"),
        Example(by_units("10 m/km", "10 ft/kft"), is_set=True),
    ] = None
    max_tank_drop: Annotated[
        Length | None,
        Help(
            "How far a tank may end below its first level.",
            default="[from today's run](service.md#the-limits)",
        ),
        Flag("LENGTH"),
        Example(
            by_units("0.5 m", "2 ft"),
            is_shown=lambda model: model.has_tank_cycles,
            remark="by default, a tenth of its range below its start or today's end",
        ),
    ] = None
    settle_tanks: Annotated[
        bool | None,
        Label("Tanks must settle"),
        Help(
            "The limits must also hold while the run repeats, until the tanks have settled.",
            default="with `[energy]`",
        ),
        Flag(),
        # With no pump to refill it, a tank may drain if only a part of its inflow's pattern is repeated.
        Example(
            True,
            is_set=lambda model: model.counts["pumps"] > 0 or not model.is_shortened,
            is_shown=lambda model: model.has_tank_cycles,
        ),
    ] = None
    fire_flow: Annotated[
        QuantityOrByName | None,
        MeasuredIn("flow"),
        NamesOf("junction"),
        MAIN,
        Help(
            "A fire of this flow at each junction that has a least pressure, one at a time.",
            more="Or a flow for each of some junctions, by ID or pattern.",
        ),
        Flag("FLOW", such_as="'25 L/s' or '1000 gpm'"),
        Example(by_units(*FIRE_FLOWS), is_set=True),
    ] = None
    fire_table: Annotated[FireTable | None, Flag("FILE")] = None
    fire_pressure: Annotated[
        Pressure | None,
        Label("Least pressure in a fire"),
        Help("Least pressure during those fires.", default="at most 14 m or 20 psi"),
        Flag("PRESSURE"),
        Example(FIRE_PRESSURE_EXAMPLE),
    ] = None
    outages: Annotated[
        bool,
        Label("Pipe outages"),
        Help(
            "Each pipe is out of service in turn, at the peak of demand.",
            more="Junctions that this parts from every source go without water.",
        ),
        Flag(),
        Example(True, is_set=True),
    ] = False
    outage_pressure: Annotated[
        Pressure | None,
        Label("Least pressure in an outage"),
        Help("Least pressure during those outages.", default="at most 14 m or 20 psi"),
        Flag("PRESSURE"),
        Example(FIRE_PRESSURE_EXAMPLE),
    ] = None
    nodes: NodeLimits | None = None
    links: LinkLimits | None = None
    apply_to: ApplyTo = "demand"
    exempt: Exempt = []


class SizingLimitKeys(PipeLimitKeys):
    no_worse_than_today: Annotated[
        bool,
        MAIN,
        Help(
            "Whatever breaks a limit today, in any case, need only get no worse.",
            more="Without this, the design must mend it.",
        ),
        Flag(),
        Example(True, is_set=True, is_shown=lambda model: model.has_sizes),
    ] = False
    allow_worse: AllowWorse = []


class RuleKeys(Section):
    """Rules of good practice. They bind the pipes that are laid, and not those that are kept."""

    taper: Annotated[
        bool,
        Label("Pipes taper"),
        Help("At the peak of demand, no pipe leaves a junction wider than the widest that feeds it."),
        Flag(),
        Example(True, is_set=True),
    ] = False
    uniform_runs: Annotated[
        bool,
        Help("Two pipes that meet with no third link have one size."),
        Flag(),
        Example(True, is_set=True),
    ] = False
    max_sizes: Annotated[
        int | None,
        Field(ge=1),
        Label("Sizes at most"),
        Help("Different diameters at most."),
        Flag("N"),
        Example(8, is_set=True),
    ] = None
    min_diameter: Annotated[
        Diameter | None,
        Help("The least diameter."),
        Flag("DIAMETER", such_as="'100 mm' or '6 in'"),
        Example(by_units("100 mm", "6 in"), is_set=True),
    ] = None


class EnergyKeys(Section):
    """The cost includes the present value of what the model's pumps use."""

    price: Annotated[
        float | None,
        Field(gt=0),
        Label("Price of energy"),
        Help("The price of a kWh.", default="the model's tariff"),
        Example(
            0.15,
            is_set=True,
            is_illustrative=True,
            remark="of a kWh; leave it out to use the model's own tariff",
        ),
    ] = None
    interest_rate: Annotated[InterestRate, Example(is_set=True)] = 0.04
    years: Annotated[
        RepaymentYears, Help("Years of pumping, each paid at its end."), Example(is_set=True)
    ] = 40


class LoadingCaseKeys(Section):
    """Further loading cases, in each of which the limits must also hold."""

    name: Annotated[str | None, Help("The case's name.", default="numbered"), NO_EXAMPLE] = None
    demand_factor: Annotated[float, Field(gt=0), Help("Multiplies every demand."), Example(1.5)] = 1.0
    fire_flow: Annotated[FireFlow, Example(fire_flow_example, entry="fire")] = {}
    fire_table: Annotated[FireTable | None, NO_EXAMPLE] = None
    closed: Annotated[
        Names,
        NamesOf("link"),
        Label("Closed links"),
        Help("Links out of service."),
        Example(lambda model: [model.pipe], entry="outage"),
    ] = []
    allow_isolation: Annotated[
        bool,
        Help("Junctions that `closed` parts from every source draw nothing and have no limits."),
        Example(True, entry="outage"),
    ] = False
    one_at_a_time: Annotated[
        bool,
        Help("Each fire and each closure is a case of its own."),
        NO_EXAMPLE,
    ] = False
    start: Annotated[
        Time | None,
        Help(
            'The time in the model\'s run at which the case takes over, or "peak".',
            default="0; a fire's is the peak",
        ),
        NO_EXAMPLE,
    ] = None
    duration: Annotated[
        Time | None,
        Help("How long the case lasts.", default="the study's; a fire's is 0"),
        NO_EXAMPLE,
    ] = None
    min_pressure: Annotated[
        MinPressure | None,
        Help("Least pressure in this case.", default="the study's"),
        Example(FIRE_PRESSURE_EXAMPLE, entry="fire"),
    ] = None
    max_velocity: Annotated[
        MaxVelocity | None,
        Help("Greatest velocity in this case.", default="the study's"),
        NO_EXAMPLE,
    ] = None
    exempt: Annotated[
        Names,
        NamesOf("junction"),
        Label("Exempt junctions"),
        Help("More junctions with no limits, which may also be cut off."),
        NO_EXAMPLE,
    ] = []


class UncertaintyKeys(Section):
    """Uncertain demands, limits and roughness. Spreads are standard deviations as shares of the mean."""

    confidence: Annotated[
        Probability | None,
        Help("Probability with which all limits must hold together."),
        Flag("P", such_as="0.9"),
        Example(0.9),
    ] = None
    demand_cv: Annotated[
        Spread | None,
        Label("Spread of demands"),
        Help("Standard deviation of demands, as a share of the mean."),
        Flag("SHARE", such_as="0.1"),
        Example(0.1),
    ] = None
    min_pressure_cv: Annotated[
        Spread | None,
        Label("Spread of least pressures"),
        Help("Standard deviation of the least pressures, as a share."),
        Flag("SHARE"),
        Example(0.05),
    ] = None
    roughness_cv: Annotated[
        Spread | None,
        Label("Spread of roughness"),
        Help("Standard deviation of roughness, which only worsens, as a share."),
        Flag("SHARE"),
        Example(0.05),
    ] = None
    demand_distribution: Annotated[
        Literal["normal", "lognormal", "uniform"],
        ANY_CASE,
        Help("The distribution of each demand."),
        NO_EXAMPLE,
    ] = "normal"
    demand_correlation: Annotated[
        float,
        Field(ge=0, le=1),
        Help("The correlation between any two junctions' normal scores."),
        NO_EXAMPLE,
    ] = 0.0
    check_samples: Annotated[
        int | None,
        Field(gt=0, le=CHECK_SAMPLES.most),
        Label("Samples of the check"),
        Help("Samples to run in each certification.", default="suited to the model"),
        Flag("N", only_for="check"),
        NO_EXAMPLE,
    ] = None


class SizingUncertaintyKeys(UncertaintyKeys):
    samples: Annotated[
        int | None,
        Field(gt=0),
        Help("Samples of the search.", more="At least 10 / (1 - confidence).", default="suited to the model"),
        NO_EXAMPLE,
    ] = None
    sweep: Annotated[
        bool,
        Help("Also solve for a range of confidences and spreads, as a table and a plot."),
        Flag(),
        NO_EXAMPLE,
    ] = False
    sweep_confidence: Annotated[
        Swept[Probability], Label("Confidences to try"), Help("The confidences of the sweep.")
    ] = [
        0.8,
        0.85,
        0.9,
        0.95,
    ]
    sweep_spread: Annotated[Swept[Spread], Label("Spreads to try"), Help("The spreads of the sweep.")] = [
        0.0,
        0.05,
        0.1,
    ]


class PumpKeys(Section):
    """A pump at the source, whose head is chosen with the sizes for the least yearly cost."""

    energy_price: Annotated[Amount, Help("The price of a kWh.")]
    interest_rate: InterestRate
    years: RepaymentYears
    repair_rate: Annotated[
        float,
        Field(ge=0, le=1),
        Help("Yearly repairs, as a share of the pipes' cost."),
    ] = 0.0
    energy_factor: Annotated[
        float,
        Field(gt=0, le=1),
        Help("A year's energy as a share of pumping the design flow all year."),
    ] = 1.0
    efficiency: Annotated[float, Field(gt=0, le=1), Help("The pump's efficiency, as a share.")] = 0.7
    pressure_rating: Annotated[Pressure | None, Help("The greatest head.")] = None
    cost_confidence: Annotated[
        Probability | None,
        Help("The level at which the cost is taken.", default="`confidence`"),
    ] = None
    rating_confidence: Annotated[
        Probability | None,
        Help("The level at which the rating must hold.", default="`confidence`"),
    ] = None
    write_as: Annotated[
        Literal["source", "curve"],
        ANY_CASE,
        Help("Whether the design has a raised source, or a pump with a curve."),
    ] = "source"


class SizingObjectiveKeys(Section):
    """What is sought besides the least cost."""

    trade_off: TradeOff[Literal["network_resilience", "reliability"]] = None
    price_requirements: Annotated[
        bool,
        Label("Price each requirement"),
        Help("Also find what fires, outages, each rule and today's service add to the bare least cost."),
        Flag(),
        Example(True),
    ] = False


class PipeStudy(SupplyStudy):
    """What `size` and `check` share."""

    local_loss: Annotated[
        float,
        Field(ge=0, le=5),
        Label("Local losses"),
        Help("Friction is multiplied by one plus this."),
        NO_EXAMPLE,
    ] = 0.0
    limits: PipeLimitKeys = PipeLimitKeys()
    cases: Annotated[
        list[LoadingCaseKeys],
        Label("Loading cases"),
        at_most(CASES),
        Example(entries=("peak", "fire", "outage")),
    ] = []


class SizeStudy(PipeStudy):
    """Size the pipes of an EPANET model at least cost.

    `catalog`, `select`, `optional` and `actions` describe one group of pipes; `pipes` gives several.
    """

    title = "Size pipes"
    first_sections = ("pipes",)

    methods = ("successive", *GENERAL_METHODS, "pareto")

    task: Annotated[Literal["size"], ANY_CASE]
    pipes: Annotated[
        list[PipeGroupKeys],
        Field(min_length=1),
        at_most(PIPE_GROUPS),
        InPython.AS_DICT_OR_OPTIONS,
        Example(remark=lambda model: f"The model has {model.counts['pipes']} pipes."),
    ] = [PipeGroupKeys()]
    limits: SizingLimitKeys = SizingLimitKeys()
    rules: Annotated[RuleKeys, Label("Rules of good practice")] = RuleKeys()
    energy: Annotated[
        EnergyKeys | None,
        Label("Cost of pumping"),
        InPython.AS_DICT,
        Example(is_shown=lambda model: model.counts["pumps"] > 0),
    ] = None
    pump: Annotated[PumpKeys | None, Label("Pump at the source"), InPython.AS_DICT, NO_EXAMPLE] = None
    uncertainty: SizingUncertaintyKeys | None = None
    objective: SizingObjectiveKeys = SizingObjectiveKeys()
    search: SearchKeys = SearchKeys()

    @classmethod
    def unfit_for(cls, model: Any) -> str | None:
        return None if model.counts["pipes"] else "The model has no pipe."


class CheckStudy(PipeStudy):
    """Check an EPANET model's own sizes against limits, and measure its reliability.

    The result's objective is the reliability.
    """

    title = "Check the pipes"

    task: Annotated[Literal["check"], ANY_CASE]
    uncertainty: UncertaintyKeys | None = None
    search: OutputKeys = OutputKeys()
