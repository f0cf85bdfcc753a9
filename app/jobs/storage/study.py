"""The keys of a `storage` study. studies/declaring.py tells how a key is declared."""

from typing import Annotated, Literal

from pydantic import Field

from ...studies.declaring import NO_EXAMPLE, Example, Flag, Help, Option, Section, by_units
from ...studies.keys import SearchKeys, Study
from ...studies.values import ANY_CASE, Amount, Names, Quantity, TableSource

Range = Annotated[list[Quantity], Field(min_length=2, max_length=2)]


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
    candidates: Annotated[
        Names | None,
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
        Help(
            "The least and the greatest volume of a tank.",
            more="They bind resized storage too.",
            default="from today's flooding",
        ),
        Flag("FROM TO", such_as="'20 m3' '1500 m3'"),
        Example(lambda model: model.tank_volumes, is_set=True),
    ] = None
    orifice: Annotated[
        Range | None,
        Help(
            "The least and the greatest diameter of an orifice.",
            more="Not every tank [has one](storage.md#what-is-built).",
            default="from 0.1 m",
        ),
        Flag("FROM TO", such_as="'100 mm' '1 m'"),
        Example(by_units(["100 mm", "1000 mm"], ["4 in", "40 in"]), remark="only where a tank must throttle"),
    ] = None
    resize: Annotated[
        Names,
        Help("Existing storage nodes whose plan area may change, by ID or pattern."),
        Flag("ID"),
        Example(
            lambda model: model.storage_nodes[:5],
            is_set=lambda model: not model.sites,
            is_shown=lambda model: bool(model.storage_nodes),
        ),
    ] = []
    sites: Annotated[
        TableSource | None,
        Help("A table of sites with their own ranges and prices."),
        Flag("FILE"),
        Example(
            "sites.csv",
            remark=lambda model: model.columns(
                "node, min_volume_{volume}, max_volume_{volume}, max_orifice_{length}, fixed_cost"
            ),
        ),
    ] = None
    discharge_coefficient: Annotated[
        float,
        Field(gt=0, le=1),
        Help("The discharge coefficient of the orifices."),
        NO_EXAMPLE,
    ] = 0.65


class StorageObjectiveKeys(Section):
    """The sum over units of fixed_cost + cost_coefficient x m3 ^ cost_exponent, plus flood_weight x the m3
    that flood."""

    flood_weight: Annotated[
        Amount | None,
        Help("What a cubic metre of flooding counts.", default="5 m3 of storage"),
        Flag("W"),
        Example(5, is_set=True),
    ] = None
    cost_coefficient: Annotated[Amount, Help("Multiplies a unit's volume in its cost.")] = 1.0
    cost_exponent: Annotated[
        float,
        Field(gt=0, le=3),
        Help("The power of a unit's volume in its cost."),
    ] = 1.0
    fixed_cost: Annotated[Amount, Help("The cost of each site that is built or resized.")] = 0.0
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
        Help("Also solve for a range of weights and numbers of units, as a table and a plot."),
        Flag(),
    ] = False
    sweep_weight: Annotated[
        list[Amount],
        Field(min_length=1),
        Help("The flood weights of the sweep."),
        NO_EXAMPLE,
    ] = [1, 2, 5, 10, 100]
    sweep_count: Annotated[
        list[Annotated[int, Field(gt=0, le=1000)]],
        Field(min_length=1),
        Help("The numbers of units of the sweep."),
        NO_EXAMPLE,
    ] = [2, 5, 10, 15]


class FloodLimitKeys(Section):
    """Limits hold in every storm."""

    max_total_flood: Annotated[
        Quantity | None,
        Help("Greatest flooding in all."),
        Flag("VOLUME"),
        Example("0 m3"),
    ] = None
    max_node_flood: Annotated[
        Quantity | None,
        Help("Greatest flooding at any node.", more="A unit's nodes count as one."),
        Flag("VOLUME"),
        Example("10 m3"),
    ] = None
    max_outflow: Annotated[
        Quantity | None,
        Help("Greatest flow at any outfall."),
        Flag("FLOW"),
        Example(lambda model: model.peak_outflow, remark="at each outfall; this is today's peak"),
    ] = None
    max_drain_time: Annotated[
        Quantity | None,
        Help("Longest that a tank may take to drain."),
        Flag("TIME"),
        Example("24 h"),
    ] = None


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
    duration: Annotated[Quantity, Help("How long the rain lasts.")] = "2 h"
    step: Annotated[Quantity, Help("The time step of the rain.")] = "5 min"


class StormKeys(Section):
    """The storms to design for. With none, the model's own rain is the one storm."""

    name: Annotated[str | None, Help("The storm's name.", default="numbered"), NO_EXAMPLE] = None
    weight: Annotated[
        float,
        Field(gt=0),
        Help("Its weight in the sum of the storms' flooding."),
        Example(0.5, entry="design storm"),
    ] = 1.0
    rain_factor: Annotated[float, Field(gt=0), Help("Multiplies the rain."), Example(1.2)] = 1.0
    chicago: Annotated[ChicagoStormKeys | None, Example(entry="design storm", remark="a / (t + b)^n")] = None


class StorageStudy(Study):
    """Site and size storage tanks in a SWMM model, against flooding."""

    task: Annotated[Literal["storage"], ANY_CASE]
    units: Annotated[
        StorageUnitKeys,
        Example(
            remark=lambda model: (
                f"Today {model.flooding} floods. {len(model.sites)} junctions can take a tank."
            )
        ),
    ] = StorageUnitKeys()
    objective: StorageObjectiveKeys = StorageObjectiveKeys()
    limits: FloodLimitKeys = FloodLimitKeys()
    storms: Annotated[
        list[StormKeys],
        Example(entries=("wetter", "design storm"), is_shown=lambda model: model.counts["rain_gauges"] > 0),
    ] = []
    search: SearchKeys = SearchKeys()
