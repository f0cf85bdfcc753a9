"""The keys under [units] in a `storage` study."""

from typing import Annotated, Literal, get_args

from pydantic import Field

from headworks.simulators.input_limits import SIZES

from ....studies.declaring import (
    MAIN,
    NO_EXAMPLE,
    Example,
    Flag,
    Headings,
    Help,
    Label,
    MeasuredIn,
    NamesOf,
    Option,
    Section,
    TypedAs,
    by_units,
)
from ....studies.values import (
    ANY_CASE,
    ONE_OR_MANY,
    Area,
    Length,
    Names,
    Quantity,
    TableSource,
    Volume,
    at_most,
    one_or_many_of,
)

Range = Annotated[list[Quantity], Field(min_length=2, max_length=2)]
Sizes = Annotated[list[Quantity], Field(min_length=1), at_most(SIZES), MeasuredIn("diameter")]
TankKind = Annotated[Literal["in-line", "off-line"], ANY_CASE]


class TankKeys(Section):
    """The storage that may be built or resized."""

    max_count: Annotated[
        int | None,
        Field(ge=0, le=1000),
        Label("New tanks at most"),
        MAIN,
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
        Label("Kinds of tank"),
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
        Label("Sites for tanks"),
        MAIN,
        Help(
            "Junctions that may take a tank, by ID or pattern.",
            more="Each needs a depth and an outgoing link.",
            default="all, or only those in `sites`",
        ),
        Flag("ID"),
        Example(lambda model: model.sites[:2], is_shown=lambda model: bool(model.sites)),
    ] = None
    volume: Annotated[
        Range | None,
        MeasuredIn("volume"),
        Label("Volume of a tank"),
        MAIN,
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
        Label("Diameter of an orifice"),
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
        Label("Storage to resize"),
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
        Label("Ranges and prices by site"),
        Headings("node, max_volume_{volume}, max_area_{length}2, max_depth_{length}, fixed_cost"),
        Help("A table of sites with their own ranges and prices."),
        Flag("FILE"),
        Example("sites.csv"),
    ] = None
    discharge_coefficient: Annotated[
        float,
        Field(gt=0, le=1),
        Help("The discharge coefficient of the orifices."),
        NO_EXAMPLE,
    ] = 0.65
