"""The keys of a `storage` study. studies/declaring.py tells how a key is declared."""

from typing import Annotated, Any, Literal

from pydantic import Field, create_model

from headworks.simulators.input_limits import STORMS

from ...measures.registry import LINK_MEASURES
from ...measures.sewer.tank.keys import TankKeys
from ...studies.declaring import (
    MAIN,
    NO_EXAMPLE,
    PER_VOLUME,
    Example,
    Flag,
    Headings,
    Help,
    InPython,
    Label,
    MeasuredIn,
    NamesOf,
    Section,
)
from ...studies.keys import GENERAL_METHODS, AllowWorse, SearchKeys, Study, Swept, TradeOff
from ...studies.values import (
    ANY_CASE,
    Amount,
    Names,
    QuantityOrByName,
    TableSource,
    Time,
    Volume,
    at_most,
)

_BY_NODE = 'Or `"today"`, for no more than today; or a table of either by ID or pattern.'
_STORMS_FROM_TABLES = (
    'A storm may also come from a table, by idf = { table = "idf.csv" } or hyetograph = "rain.csv". With a '
    "return_period for each storm in the place of weights, flooding is the expected yearly volume."
)


class StorageObjectiveKeys(Section):
    """The sum over tanks of fixed_cost + cost_coefficient x m3 ^ cost_exponent, plus the cost of pipes and
    orifices, plus flood_weight x the m3 that flood."""

    flood_weight: Annotated[
        Amount | None,
        Label("Cost of flooding"),
        PER_VOLUME,
        MAIN,
        Help("What a cubic metre of flooding counts.", default="5 m3 of storage"),
        Flag("W"),
        Example(5000, is_set=True, is_illustrative=True),
    ] = None
    cost_coefficient: Annotated[
        Amount,
        Label("Cost of storage"),
        PER_VOLUME,
        MAIN,
        Help(
            "The price of a cubic metre of a tank.",
            more="With a `cost_exponent`, it holds for a tank of 1 m3.",
        ),
        Example(1000, is_set=True, is_illustrative=True),
    ] = 1.0
    cost_exponent: Annotated[
        float,
        Field(gt=0, le=3),
        Help("The power of a tank's volume in its cost."),
    ] = 1.0
    fixed_cost: Annotated[
        Amount,
        Label("Fixed cost of a site"),
        MAIN,
        Help("The cost of each site that is built or resized."),
        Example(40000, is_set=True, is_illustrative=True),
    ] = 0.0
    spill_outfalls: Annotated[
        Names,
        NamesOf("outfall"),
        Label("Overflows that count"),
        Help("Outfalls whose water counts in the objective, such as a combined sewer's overflows."),
        Flag("ID"),
        Example(lambda model: model.outfalls[-1:], is_shown=lambda model: len(model.outfalls) > 1),
    ] = []
    spill_weight: Annotated[
        Amount | None,
        Label("Cost of a spill"),
        PER_VOLUME,
        Help("What a cubic metre counts at those outfalls.", default="`flood_weight`"),
        Flag("W"),
        Example(2000, is_shown=lambda model: len(model.outfalls) > 1),
    ] = None
    combine: Annotated[
        Literal["weighted", "worst"],
        ANY_CASE,
        Label("Storms count by"),
        Help("Whether several storms count by their weighted sum, or by the worst."),
        Example("worst"),
    ] = "weighted"
    trade_off: TradeOff[Literal["flooding"]] = None
    sweep: Annotated[
        bool,
        Help("Also solve for a range of weights and numbers of tanks, as a table and a plot."),
        Flag(),
    ] = False
    sweep_weight: Annotated[
        Swept[Amount], Label("Costs of flooding to try"), Help("The flood weights of the sweep.")
    ] = [1, 2, 5, 10, 100]
    sweep_count: Annotated[
        Swept[Annotated[int, Field(gt=0, le=1000)]],
        Label("Numbers of tanks to try"),
        Help("The numbers of tanks of the sweep."),
    ] = [2, 5, 10, 15]


class FloodLimitKeys(Section):
    """Limits hold in every storm. At a node or an outfall, one takes the place of today's service there."""

    max_total_flood: Annotated[
        Volume | None,
        Label("Greatest flooding in all"),
        Help("Greatest flooding in all."),
        Flag("VOLUME"),
        Example("0 m3"),
    ] = None
    max_node_flood: Annotated[
        QuantityOrByName | None,
        MeasuredIn("volume"),
        NamesOf("node"),
        Label("Greatest flooding at a node"),
        Help("Greatest flooding at any node.", more=f"{_BY_NODE} A tank's nodes count as one."),
        Flag("VOLUME", such_as="'10 m3' or today"),
        Example("10 m3", remark="without it, no node floods more than today"),
    ] = None
    max_outflow: Annotated[
        QuantityOrByName | None,
        MeasuredIn("flow"),
        NamesOf("outfall"),
        Help("Greatest flow at any outfall.", more=_BY_NODE),
        Flag("FLOW", such_as="'500 L/s' or today"),
        Example(
            lambda model: model.peak_outflow, remark='at each outfall; this is today\'s peak. Or "today"'
        ),
    ] = None
    max_outfall_volume: Annotated[
        QuantityOrByName | None,
        MeasuredIn("volume"),
        NamesOf("outfall"),
        Help("Greatest volume at any outfall.", more=_BY_NODE),
        Flag("VOLUME", such_as="'100 m3' or today"),
        Example(
            lambda model: {model.outfalls[-1]: "today"},
            is_shown=lambda model: len(model.outfalls) > 1,
            remark="by outfall: a volume, or no more than today",
        ),
    ] = None
    min_freeboard: Annotated[
        QuantityOrByName | None,
        MeasuredIn("length"),
        NamesOf("node"),
        Help(
            "Least height of the rim above the water.", more="A table by ID or pattern, or one for all nodes."
        ),
        Flag("LENGTH"),
        Example(
            lambda model: {model.sites[0]: "0.3 m" if model.is_metric else "1 ft"},
            is_shown=lambda model: bool(model.sites),
        ),
    ] = None
    max_drain_time: Annotated[
        Time | None,
        Label("Longest time to drain"),
        Help("Longest that a tank may take to drain."),
        Flag("TIME"),
        Example("24 h"),
    ] = None
    allow_worse: AllowWorse = []


class ChicagoStormKeys(Section):
    """A Chicago storm, from the mean intensity a / (t + b)^n of a rain that lasts t minutes."""

    a: Annotated[float, Field(gt=0), Label("Numerator a"), Help("The curve's numerator."), Example(1500)]
    b: Annotated[Amount, Label("Offset b"), Help("The curve's offset in minutes."), Example(10)]
    n: Annotated[float, Field(gt=0, le=1), Label("Exponent n"), Help("The curve's exponent."), Example(0.8)]
    unit: Annotated[
        Annotated[Literal["mm/h", "mm/min", "in/h", "l/s/ha"], ANY_CASE] | None,
        Help("The unit of the intensity.", default="mm/h or in/h"),
        Example("mm/h"),
    ] = None
    peak: Annotated[float, Field(gt=0, lt=1), Help("The time of the peak, as a share of the duration.")] = 0.4
    duration: Annotated[Time, Help("How long the rain lasts.")] = "2 h"
    step: Annotated[Time, Help("The time step of the rain.")] = "5 min"


class BlockStormKeys(Section):
    """A storm of alternating blocks, from a table of intensity against duration."""

    table: Annotated[
        TableSource,
        Label("Intensities by duration"),
        Headings("duration_min, intensity_{rain}_per_h"),
        Help(
            "Durations, and intensities or depths.", more="It may have [several return periods](storms.md)."
        ),
    ]
    peak: Annotated[float, Field(ge=0, le=1), Help("The time of the peak, as a share of the duration.")] = 0.5
    duration: Annotated[
        Time | None, Help("How long the rain lasts.", default="the table's longest"), Example("2 h")
    ] = None
    step: Annotated[
        Time | None, Help("The length of a block.", default="the table's shortest"), NO_EXAMPLE
    ] = None


class StormKeys(Section):
    """The storms to design for. With none, the model's own rain is the one storm."""

    name: Annotated[str | None, Help("The storm's name.", default="numbered"), NO_EXAMPLE] = None
    weight: Annotated[
        float,
        Field(gt=0),
        Help("Its weight in the sum of the storms' flooding."),
        Example(0.5, entry="design storm"),
    ] = 1.0
    return_period: Annotated[
        float | None,
        Field(gt=0),
        Help(
            "In years, in the place of `weight`.",
            more="If every storm has one, flooding is the expected yearly volume.",
        ),
        NO_EXAMPLE,
    ] = None
    rain_factor: Annotated[float, Field(gt=0), Help("Multiplies the rain."), Example(1.2)] = 1.0
    chicago: Annotated[
        ChicagoStormKeys | None, Label("Chicago storm"), Example(entry="design storm", remark="a / (t + b)^n")
    ] = None
    idf: Annotated[
        BlockStormKeys | None,
        Label("Storm from an IDF table"),
        NO_EXAMPLE,
    ] = None
    hyetograph: Annotated[
        TableSource | None,
        Headings("time_min, intensity_{rain}_per_h"),
        Help("A table of times, and of intensities or depths of rain."),
        NO_EXAMPLE,
    ] = None


def _section_of(keys: type[Section], section: str) -> Any:
    example = Example(is_shown=lambda model: model.counts.get(section, 0) > 0)
    return Annotated[keys | None, InPython.AS_DICT, example], None


_LINK_SECTIONS = {one.section: _section_of(one.keys, one.section) for one in LINK_MEASURES}
StudyWithLinks = create_model("StudyWithLinks", __base__=Study, **_LINK_SECTIONS)


class StorageStudy(StudyWithLinks):  # type: ignore[valid-type, misc]
    """Site and size storage tanks and larger pipes in a SWMM model, against flooding."""

    title = "Relieve flooding"
    first_sections = ("units",)
    methods = ("guided", *GENERAL_METHODS, "pareto")

    task: Annotated[Literal["storage"], ANY_CASE]
    units: Annotated[
        TankKeys,
        Label("Tanks"),
        Example(
            remark=lambda model: (
                f"Today {model.flooding} floods. {len(model.sites)} junctions can take a tank."
            )
        ),
    ] = TankKeys()
    objective: Annotated[StorageObjectiveKeys, Label("Prices and objective")] = StorageObjectiveKeys()
    limits: FloodLimitKeys = FloodLimitKeys()
    storms: Annotated[
        list[StormKeys],
        at_most(STORMS),
        Example(
            entries=("wetter", "design storm"),
            remark=_STORMS_FROM_TABLES,
            is_shown=lambda model: model.counts["rain_gauges"] > 0,
        ),
    ] = []
    search: SearchKeys = SearchKeys()
