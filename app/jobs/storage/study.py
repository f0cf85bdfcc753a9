"""The keys of a `storage` study. studies/declaring.py tells how a key is declared."""

from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import Field

from headworks.inp_models import FOLDER
from headworks.simulators.input_limits import SIZES, STORMS, SWEEP_POINTS
from headworks.simulators.swmm.network import SewerNetwork

from ...studies.declaring import (
    NO_EXAMPLE,
    Example,
    ExampleTable,
    Flag,
    Help,
    InPython,
    MeasuredIn,
    NamesOf,
    Option,
    Section,
    TypedAs,
    by_units,
)
from ...studies.keys import GENERAL_METHODS, AllowWorse, SearchKeys, Study
from ...studies.values import (
    ANY_CASE,
    ONE_OR_MANY,
    Amount,
    Area,
    Length,
    Names,
    Quantity,
    QuantityOrByName,
    TableSource,
    Time,
    Volume,
    at_most,
    one_or_many_of,
)

Range = Annotated[list[Quantity], Field(min_length=2, max_length=2)]
Sizes = Annotated[list[Quantity], Field(min_length=1), at_most(SIZES), MeasuredIn("diameter")]
TankKind = Annotated[Literal["in-line", "off-line"], ANY_CASE]

_BY_NODE = 'Or `"today"`, for no more than today; or a table of either by ID or pattern.'
_STORMS_FROM_TABLES = (
    'A storm may also come from a table, by idf = { table = "idf.csv" } or hyetograph = "rain.csv". With a '
    "return_period for each storm in the place of weights, flooding is the expected yearly volume."
)


def illustrative_catalog(network: SewerNetwork) -> Path:
    return FOLDER / f"illustrative-sewer-{'mm' if network.units.length.name == 'm' else 'in'}.csv"


def _example_catalog(model: Any) -> ExampleTable:
    return ExampleTable("conduits", illustrative_catalog(model.network).read_bytes())


class StorageUnitKeys(Section):
    """The storage that may be built or resized."""

    max_count: Annotated[
        int | None,
        Field(ge=0, le=1000),
        Help("New tanks at most.", default="5"),
        Option("max_units"),
        Flag("N"),
        Example(lambda model: 5 if model.sites else 0, is_set=True),
    ] = None
    kinds: Annotated[
        list[TankKind],
        ONE_OR_MANY,
        one_or_many_of(*get_args(get_args(TankKind)[0])),
        Field(min_length=1),
        TypedAs("Names", flag="str"),
        Help(
            "The kinds of new tank to choose from.",
            more="One [off line](storage.md#tanks) fills over a side weir, and needs dynamic wave.",
        ),
        Flag("LIST", such_as="in-line,off-line", read=lambda text: text and text.replace(",", " ").split()),
        Example(["in-line", "off-line"], is_set=True, is_shown=lambda model: model.network.is_dynamic),
    ] = ["in-line"]
    candidates: Annotated[
        Names | None,
        NamesOf("junction"),
        Help(
            "Junctions that may take a tank, by ID or pattern.",
            more="Each needs a depth and an outgoing link.",
            default="those in `sites`, or all",
        ),
        Flag("ID"),
        Example(lambda model: model.sites[:2], is_shown=lambda model: bool(model.sites)),
    ] = None
    volume: Annotated[
        Range | None,
        MeasuredIn("volume"),
        Help(
            "The least and the greatest volume of a tank.",
            more="They bind resized storage too.",
            default="from today's flooding",
        ),
        Flag("FROM TO", such_as="'20 m3' '1500 m3'"),
        Example(lambda model: model.tank_volumes, is_set=True),
    ] = None
    volume_step: Annotated[
        Volume | None,
        Help("Volumes are multiples of this."),
        Flag("VOLUME"),
        Example(by_units("10 m3", "250 ft3")),
    ] = None
    max_area: Annotated[
        Area | None,
        Help("The greatest footprint of a tank.", more="A storage node that is larger today may stay so."),
        Flag("AREA"),
        Example(by_units("400 m2", "4000 ft2")),
    ] = None
    max_depth: Annotated[
        Length | None,
        Help("The greatest depth of a new tank, from the rim down.", default="that of its junction"),
        Flag("LENGTH"),
        Example(by_units("4 m", "12 ft")),
    ] = None
    min_depth: Annotated[
        Length | None,
        Help(
            "The least depth of a new tank.",
            more="A shallower junction gets none.",
            default="0.75 m, or `max_depth` if less",
        ),
        Flag("LENGTH"),
        Example(by_units("1 m", "3 ft")),
    ] = None
    orifice: Annotated[
        Range | None,
        MeasuredIn("diameter"),
        Help(
            "The least and the greatest diameter of an orifice.",
            more="Not every tank [has one](storage.md#tanks).",
            default="from 0.1 m",
        ),
        Flag("FROM TO", such_as="'100 mm' '1 m'"),
        Example(by_units(["100 mm", "1000 mm"], ["4 in", "40 in"]), remark="only where a tank must throttle"),
    ] = None
    orifice_sizes: Annotated[
        Sizes | None,
        Help("The standard diameters that an orifice may have.", default="any"),
        Example(by_units(["150 mm", "200 mm", "300 mm", "400 mm"], ["6 in", "8 in", "12 in", "18 in"])),
    ] = None
    resize: Annotated[
        Names | None,
        NamesOf("storage node"),
        Help(
            "Existing storage nodes whose plan area may change, by ID or pattern.",
            default="those that flood may grow",
        ),
        Flag("ID"),
        Example(
            lambda model: model.flooded_storage_nodes or model.storage_nodes[:5],
            is_set=lambda model: bool(model.flooded_storage_nodes) or not model.sites,
            is_shown=lambda model: bool(model.storage_nodes),
            remark=lambda model: "the storage nodes that flood today" if model.flooded_storage_nodes else "",
        ),
    ] = None
    only_enlarge: Annotated[
        bool,
        Help(
            "Existing storage nodes never shrink, and only the volume added is priced.",
            more="`volume` and `volume_step` then bind what is added.",
        ),
        Flag(),
        Example(True, is_set=True, is_shown=lambda model: bool(model.storage_nodes)),
    ] = False
    sites: Annotated[
        TableSource | None,
        Help("A table of sites with their own ranges and prices."),
        Flag("FILE"),
        Example(
            "sites.csv",
            remark=lambda model: model.columns(
                "node, max_volume_{volume}, max_area_{length}2, max_depth_{length}, fixed_cost"
            ),
        ),
    ] = None
    discharge_coefficient: Annotated[
        float,
        Field(gt=0, le=1),
        Help("The discharge coefficient of the orifices."),
        NO_EXAMPLE,
    ] = 0.65


class ConduitKeys(Section):
    """Round conduits may be relaid at a larger size, at its price."""

    catalog: Annotated[
        TableSource | None,
        Help("A table of sizes and prices.", default="illustrative"),
        Flag("FILE"),
        Example(_example_catalog, is_set=True, remark="illustrative sizes and prices: put in your own"),
    ] = None
    select: Annotated[
        Names, NamesOf("conduit"), Help("The conduits that may be relaid, by ID or pattern.")
    ] = ["*"]
    min_cover: Annotated[
        Length | None,
        Help("The least height of the rim above a relaid conduit's crown, at both ends.", default="none"),
        Example(by_units("0.6 m", "2 ft"), is_set=True),
    ] = None


class OrificeKeys(Section):
    """The model's own orifices may get another diameter or, if rectangular, another height."""

    select: Annotated[
        Names,
        NamesOf("orifice"),
        Help("The orifices that may change, by ID or pattern."),
        Example(is_set=True),
    ] = ["*"]
    sizes: Annotated[
        Sizes | None,
        Help("The sizes on offer.", default="`orifice_sizes`, or from a quarter to four times today's"),
        Example(by_units(["150 mm", "200 mm", "300 mm", "400 mm"], ["6 in", "8 in", "12 in", "18 in"])),
    ] = None
    cost: Annotated[
        Amount | None,
        Help("The cost of changing one.", default="that of 10 m3 of storage"),
        Example(10000, is_set=True),
    ] = None


class StorageObjectiveKeys(Section):
    """The sum over tanks of fixed_cost + cost_coefficient x m3 ^ cost_exponent, plus the cost of pipes and
    orifices, plus flood_weight x the m3 that flood."""

    flood_weight: Annotated[
        Amount | None,
        Help("What a cubic metre of flooding counts.", default="5 m3 of storage"),
        Flag("W"),
        Example(5000, is_set=True),
    ] = None
    cost_coefficient: Annotated[
        Amount,
        Help("Multiplies a tank's volume in its cost."),
        Example(1000, is_set=True, remark="the price of a cubic metre; all these prices are illustrative"),
    ] = 1.0
    cost_exponent: Annotated[
        float,
        Field(gt=0, le=3),
        Help("The power of a tank's volume in its cost."),
    ] = 1.0
    fixed_cost: Annotated[
        Amount,
        Help("The cost of each site that is built or resized."),
        Example(40000, is_set=True),
    ] = 0.0
    spill_outfalls: Annotated[
        Names,
        NamesOf("outfall"),
        Help("Outfalls whose water counts in the objective, such as a combined sewer's overflows."),
        Flag("ID"),
        Example(lambda model: model.outfalls[-1:], is_shown=lambda model: len(model.outfalls) > 1),
    ] = []
    spill_weight: Annotated[
        Amount | None,
        Help("What a cubic metre counts at those outfalls.", default="`flood_weight`"),
        Flag("W"),
        Example(2000, is_shown=lambda model: len(model.outfalls) > 1),
    ] = None
    combine: Annotated[
        Literal["weighted", "worst"],
        ANY_CASE,
        Help("Whether several storms count by their weighted sum, or by the worst."),
        Example("worst"),
    ] = "weighted"
    trade_off: Annotated[
        Annotated[Literal["flooding"], ANY_CASE] | None,
        Help("Find the front of cost against this second objective."),
        Flag("NAME"),
        NO_EXAMPLE,
    ] = None
    sweep: Annotated[
        bool,
        Help("Also solve for a range of weights and numbers of tanks, as a table and a plot."),
        Flag(),
    ] = False
    sweep_weight: Annotated[
        list[Amount],
        Field(min_length=1),
        at_most(SWEEP_POINTS),
        Help("The flood weights of the sweep."),
        NO_EXAMPLE,
    ] = [1, 2, 5, 10, 100]
    sweep_count: Annotated[
        list[Annotated[int, Field(gt=0, le=1000)]],
        Field(min_length=1),
        at_most(SWEEP_POINTS),
        Help("The numbers of tanks of the sweep."),
        NO_EXAMPLE,
    ] = [2, 5, 10, 15]


class FloodLimitKeys(Section):
    """Limits hold in every storm. At a node or an outfall, one takes the place of today's service there."""

    max_total_flood: Annotated[
        Volume | None,
        Help("Greatest flooding in all."),
        Flag("VOLUME"),
        Example("0 m3"),
    ] = None
    max_node_flood: Annotated[
        QuantityOrByName | None,
        MeasuredIn("volume"),
        NamesOf("node"),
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
        Help("Longest that a tank may take to drain."),
        Flag("TIME"),
        Example("24 h"),
    ] = None
    allow_worse: AllowWorse = []


class ChicagoStormKeys(Section):
    """A Chicago storm, from the mean intensity a / (t + b)^n of a rain that lasts t minutes."""

    a: Annotated[float, Field(gt=0), Help("The curve's numerator."), Example(1500)]
    b: Annotated[Amount, Help("The curve's offset in minutes."), Example(10)]
    n: Annotated[float, Field(gt=0, le=1), Help("The curve's exponent."), Example(0.8)]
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
    chicago: Annotated[ChicagoStormKeys | None, Example(entry="design storm", remark="a / (t + b)^n")] = None
    idf: Annotated[
        BlockStormKeys | None,
        NO_EXAMPLE,
    ] = None
    hyetograph: Annotated[
        TableSource | None,
        Help("A table of times, and of intensities or depths of rain."),
        NO_EXAMPLE,
    ] = None


class StorageStudy(Study):
    """Site and size storage tanks and larger pipes in a SWMM model, against flooding."""

    methods = ("guided", *GENERAL_METHODS, "pareto")

    task: Annotated[Literal["storage"], ANY_CASE]
    units: Annotated[
        StorageUnitKeys,
        Example(
            remark=lambda model: (
                f"Today {model.flooding} floods. {len(model.sites)} junctions can take a tank."
            )
        ),
    ] = StorageUnitKeys()
    conduits: Annotated[
        ConduitKeys | None,
        InPython.AS_DICT,
        Example(is_shown=lambda model: model.counts.get("conduits", 0) > 0),
    ] = None
    orifices: Annotated[
        OrificeKeys | None,
        InPython.AS_DICT,
        Example(is_shown=lambda model: model.counts.get("orifices", 0) > 0),
    ] = None
    objective: StorageObjectiveKeys = StorageObjectiveKeys()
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
