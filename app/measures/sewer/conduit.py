"""A round conduit is relaid at a larger size of a catalog."""

from collections.abc import Sequence
from typing import Annotated, Any

from headworks.optimizers.custom.values import Values
from headworks.optimizers.storage.link_sites import LinkSite, LinkSize
from headworks.simulators.arrays import Floats
from headworks.simulators.errors import counted, some_of
from headworks.simulators.input_limits import OPTIONS
from headworks.simulators.messages import Message
from headworks.simulators.swmm.contents import has_round_section
from headworks.simulators.swmm.edits import Change, Editor
from headworks.simulators.swmm.link_changes import (
    ResizedLink,
    barrels_of,
    is_round,
)
from headworks.simulators.swmm.model import SwmmModel
from headworks.simulators.units import Dimension

from ...files.catalog import illustrative_catalog, read_catalog
from ...studies.declaring import (
    Example,
    ExampleTable,
    Flag,
    Headings,
    Help,
    Label,
    NamesOf,
    Section,
    by_units,
)
from ...studies.elements import Elements, of_kind
from ...studies.values import (
    Length,
    Names,
    TableSource,
)
from ..measure import ROUNDING, SAME_SIZE, LinkMeasure, Offer
from ..variables import SewerVariable


def _example_catalog(model: Any) -> ExampleTable:
    return ExampleTable("conduits", illustrative_catalog(model.network).read_bytes())


class ConduitKeys(Section):
    """Round conduits may be relaid at a larger size, at its price."""

    catalog: Annotated[
        TableSource | None,
        Label("Conduit sizes and prices"),
        Headings("diameter_{diameter}, cost_per_{length}"),
        Help("A table of sizes and prices.", default="illustrative"),
        Flag("FILE"),
        Example(_example_catalog, is_set=True, is_illustrative=True),
    ] = None
    select: Annotated[
        Names,
        NamesOf("conduit"),
        Label("Conduits to relay"),
        Help("The conduits that may be relaid, by ID or pattern."),
    ] = ["*"]
    min_cover: Annotated[
        Length | None,
        Help("The least height of the rim above a relaid conduit's crown, at both ends.", default="none"),
        Example(by_units("0.6 m", "2 ft"), is_set=True),
    ] = None


class Diameter(SewerVariable):
    """This kind of variable serves round orifices too."""

    name = "diameter"
    dimension = "diameter"

    def elements(self, model: SwmmModel) -> Elements:
        network = model.network
        nouns = [
            kind if is_round else f"{kind} with no round section"
            for kind, is_round in zip(network.link_kind, has_round_section(model), strict=True)
        ]
        return of_kind("round conduit or orifice", network.links, nouns, ("conduit", "orifice"))

    def today(self, editor: Editor, link: int) -> float:
        return editor.diameter_today(link)

    def editor_with(self, editor: Editor, values: Values) -> Editor:
        return editor.with_diameters(self.by_index(editor, values))

    def changes(self, editor: Editor, values: Values) -> Sequence[Change]:
        return [ResizedLink(link, diameter) for link, diameter in self.by_index(editor, values).items()]


class Conduit(LinkMeasure[ConduitKeys]):
    kind = "conduit"
    keys = ConduitKeys
    row_name = "pipe"
    task = "Relay at {}"
    variables = (Diameter(),)

    def sites(self, keys: ConduitKeys, offer: Offer) -> list[LinkSite]:
        inputs = offer.inputs
        editor = offer.editor
        network = inputs.sewer.network
        dearest_first = sorted(
            read_catalog(keys.catalog, network, inputs).pipes, key=lambda pipe: -pipe.price
        )
        cheapest = {pipe.diameter: pipe for pipe in dearest_first}  # of several with one diameter
        catalog = [cheapest[diameter] for diameter in sorted(cheapest)]
        largest = network.units.show(catalog[-1].diameter, "diameter")
        not_round = "These conduits are not round, so they are not relaid"
        too_large = (
            f"The catalog ends at {largest}, and has no size above that of these conduits, so they stay"
        )
        too_shallow = (
            "These conduits stay, since a larger pipe's crown would be above the rim at one end, or "
            "leave too little cover"
        )
        left_out: dict[str, list[str]] = {not_round: [], too_large: [], too_shallow: []}
        cover = inputs.quantity(keys.min_cover, "conduits", "min_cover")
        sites = []
        conduits = self.selected(keys.select, inputs)
        OPTIONS.check(len(conduits) * len(catalog), inputs.origin.place("conduits", "catalog"))
        for link in conduits:
            if not is_round(editor, link):
                left_out[not_round].append(network.links[link])
                continue
            today = editor.diameter_today(link)
            larger = [pipe for pipe in catalog if pipe.diameter > SAME_SIZE * today]
            room = editor.conduit_ends.room_for(link) - cover + ROUNDING
            fitting = [pipe for pipe in larger if pipe.diameter <= room]
            if not fitting:
                left_out[too_shallow if larger else too_large].append(network.links[link])
                continue
            metres = float(network.length[link]) * barrels_of(editor, link)
            sizes = [LinkSize(pipe.diameter, pipe.price * metres, pipe.roughness) for pipe in fitting]
            sites.append(LinkSite(link, (LinkSize(today, 0.0), *sizes), level_today=0))
        for reason, names in left_out.items():
            if names:
                remedy = "Lower min_cover or, if the junctions have no real MaxDepth, give them one."
                text = f"{reason}: {some_of(names)}."
                inputs.note(Message(text, remedy * (reason == too_shallow), is_assumption=bool(sites)))
        return sites

    def figures(self, model: SwmmModel, links: list[int]) -> dict[tuple[str, Dimension], Floats]:
        return {("length", "length"): model.network.length[links]}

    def summary(self, model: SwmmModel, links: list[int]) -> str:
        length = model.network.units.show(round(model.network.length[links].sum(), 2), "length")
        return f"{counted(len(links), 'conduit')} relaid over {length}"
