"""A storage design's report and GIS file."""

from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.storage.problem import StorageProblem
from headworks.optimizers.storage.recheck import CheckedDesign
from headworks.optimizers.storage.trials import Storm
from headworks.optimizers.storage.verify import VerifiedDesign
from headworks.simulators.arrays import Floats
from headworks.simulators.errors import some_of
from headworks.simulators.swmm.engine import SwmmResults
from headworks.simulators.swmm.model import SwmmModel
from headworks.simulators.swmm.tanks import Tank

from ...measures.registry import LINK_MEASURES
from ...report.charts import BEFORE_COLOUR, COLOURS, Chart, Line, chart
from ...report.content import Figure, Section, Work, price_of_volume
from ...report.geojson import geojson
from ...report.network_map import (
    WORKS_COLOUR,
    Fact,
    HoverText,
    Style,
    marks,
    name_tags,
    network_map,
    works_map,
)
from ...report.readable import heading
from ...report.sewer_map import LEAST_FLOOD_DRAWN, flood_layers
from ..columns import header
from ..report import Report
from . import answer
from .long_sections import LongSections
from .study import StorageStudy

_MOST_CHARTS = 18
_HOUR = 3600
_BRIMFUL = 99  # per cent
_STILL_FLOODS = "#e59a90"  # pale, so that the works stand out

_ON_FLOODING = (
    "Flooding is all that overflows at nodes, from the first second: either lost, or ponded and let back in. "
    "The recheck runs at half the step, and on until the tanks have drained and nothing floods. Under "
    "dynamic wave it also splits the conduits in four, and four fifths of the gain must be left. A model of "
    "another routing is run under dynamic wave too. A design's continuity error may not exceed both 1% and "
    "today's by half a point."
)
_ON_OUTFALLS = (
    "The water that leaves, from every routing step. A tide that comes in does not count. "
    "The charts show all outfalls together."
)
_ON_LONG_SECTIONS = (
    "Along the main line through each measure. The water level is the highest at each node, whenever it came."
)
_ON_SIDE_EFFECTS = "What rises much above today. The workbook has every outfall, and every node that floods."
_ON_SWEEP = "The best design that stands the recheck, for each cost of flooding and number of tanks."


@dataclass(frozen=True, eq=False)
class StorageReport(Report[StorageStudy]):
    verified: VerifiedDesign

    title = "Storage against flooding"
    objective_name = "Cost of works and flooding"
    summary_labels = MappingProxyType(
        {
            "Objective": objective_name,
            "Split conduits": "The same, with split conduits",
            "Longer run": "The same, in a longer run",
            "Tanks": "",
            "Links": "",
        }
    )

    @property
    def problem(self) -> StorageProblem:
        return self.verified.problem

    @property
    def checked(self) -> CheckedDesign:
        return self.verified.checked

    @property
    def model(self) -> SwmmModel:
        return self.problem.sewer

    def sentence(self) -> str:
        return answer.sentence(self.verified, self.record)

    def caveats(self) -> list[str]:
        return ["storage was given no price in money"] * self.problem.sites.is_unpriced

    def figures(self) -> list[Figure]:
        return answer.figures(self.verified, self.record)

    def works(self) -> list[Work]:
        return answer.works(self.verified)

    def on_the_works(self) -> str:
        tanks = self.tables["units"]
        if brimful := some_of(tanks["node"][tanks["filled_percent"] >= _BRIMFUL]):
            return f"These tanks fill to the brim, so any freeboard must be added to them: {brimful}."
        return "" if self.works() else "Nothing is built."

    def worked_out(self) -> dict[str, str]:
        units = self.units
        objective = self.study.objective
        exponent = objective.cost_exponent
        storage = price_of_volume(objective.cost_coefficient * units.volume.si ** (exponent - 1), units)
        return {
            "flood_weight": price_of_volume(self.problem.flood_weight, units),
            "spill_weight": price_of_volume(self.problem.spill_weight, units)
            * bool(objective.spill_outfalls),
            "sweep_weight": ", ".join(price_of_volume(weight, units) for weight in objective.sweep_weight),
            "cost_coefficient": storage + f" to the power of {exponent:g}" * (exponent != 1),
            "cost_exponent": "",
            **({} if self._has_several_storms else {"combine": "", "weight": ""}),
        }

    def evidence(self) -> list[Section]:
        tables = self.tables
        return [
            self._flood_map(),
            *self._flooded_nodes(),
            *(
                [Section("Tanks", table=tables["units"].drop(columns="cost"), most_rows=200)]
                if len(tables["units"])
                else []
            ),
            *self._long_sections(),
            *self._tanks_over_time(),
            *self._side_effects(),
            self._outfalls(),
            Section("Flooding and continuity", _ON_FLOODING, tables["storms"]),
            *self._sweep(),
        ]

    def geojson(self) -> bytes:
        tables = self.tables
        tanks_by_node = tables["units"].set_index("node").add_prefix("unit_")
        by_node = tables["nodes"].set_index("node").join(tanks_by_node)
        link_tables = [
            tables[one.table_name].set_index(one.row_name)
            for one in LINK_MEASURES
            if one.table_name in tables
        ]
        by_link = pd.concat(link_tables) if link_tables else pd.DataFrame()
        return geojson(self.geometry, self.model.network.link_kind, by_node, by_link, self.record)

    @property
    def _has_several_storms(self) -> bool:
        return len(self.problem.storms) > 1

    def _volume_column(self, name: str) -> str:
        return header(name, "volume", self.problem.sewer.network.units)

    def works_map(self) -> dict[str, Any]:
        network = self.model.network
        units = self.units
        volume, orifice = np.full((2, len(network.nodes)), np.nan)
        for tank in answer.tanks_built(self.verified):
            volume[tank.node] = tank.volume
            orifice[tank.node] = tank.orifice_diameter
        new_size = np.full(len(network.links), np.nan)
        for change in self.checked.measures.links:
            new_size[change.link] = change.diameter
        has_tank = ~np.isnan(volume)
        _, after = self._floods
        layers = [
            marks(Style("relaid or changed", WORKS_COLOUR, 6), [~np.isnan(new_size)], on_links=True),
            marks(Style("floods with this design", _STILL_FLOODS, 7), [after > LEAST_FLOOD_DRAWN]),
            marks(Style("tank", COLOURS[0], 14, "circle"), [has_tank]),
            name_tags("Names", np.where(has_tank, network.nodes, "").tolist(), COLOURS[0]),
        ]
        facts = [
            Fact("Tank", volume, units.volume),
            Fact("Orifice", orifice, units.diameter),
            Fact("Floods", after, units.volume),
        ]
        links = HoverText(network.link_kind, [Fact("New size", new_size, units.diameter)])
        return works_map(self.geometry, layers, HoverText(network.node_kind, facts), links)

    @property
    def _floods(self) -> tuple[Floats, Floats]:
        """What floods at each node in its worst storm, before and after."""
        before = np.max([storm.today.flood for storm in self.problem.storms], axis=0)
        return before, np.max([run.flood for run in self.checked.runs], axis=0)

    def _flood_map(self) -> Section:
        network = self.model.network
        layers, facts = flood_layers(network, *self._floods)
        nodes = HoverText(network.node_kind, facts)
        drawn = network_map(self.geometry, ["Before", "After"], layers, nodes, HoverText(network.link_kind))
        return Section("Flooding", "In the worst storm for each node." * self._has_several_storms, map=drawn)

    def _long_sections(self) -> list[Section]:
        if any(run.results.fault for run in self.checked.runs):
            return []
        charts = LongSections(self.problem, self.checked).charts()
        text = _ON_LONG_SECTIONS + (
            " It is that of the worst storm at each node." if self._has_several_storms else ""
        )
        return [Section("Long sections", text, charts=charts, has_wide_charts=True)] if charts else []

    def _side_effects(self) -> list[Section]:
        table = self.tables["side_effects"]
        worse = table[table["worse"]].drop(columns="worse")
        if worse.empty:
            return []
        return [Section("What gets worse", _ON_SIDE_EFFECTS, worse, unit_by_row=True, most_rows=60)]

    def _tanks_over_time(self) -> list[Section]:
        storms = self.problem.storms
        worst = int(np.argmax([storm.today.total_flood for storm in storms]))
        results = self.checked.runs[worst].results
        if results.fault or not self.checked.measures.tanks:
            return []
        text = ""
        if self._has_several_storms:
            text = f"Under '{storms[worst].name}', the storm that floods most today."
        charts = [self._tank_chart(tank, results) for tank in self.checked.measures.tanks[:_MOST_CHARTS]]
        return [Section("The tanks over time", text, charts=charts)]

    def _tank_chart(self, tank: Tank, results: SwmmResults) -> Chart:
        network = self.problem.sewer.network
        flow = network.units.flow
        length = network.units.length
        inflow, outflow, depth = results.history(
            tank.storage_node(self.problem.editor_for(self.checked.measures))
        )
        hours = results.times / _HOUR
        lines = [
            Line("inflow", hours, inflow / flow.si),
            Line("outflow", hours, outflow / flow.si),
            Line("depth", hours, depth / length.si, dash="dot", on_right=True),
        ]
        title = network.nodes[tank.node]
        return chart(title, "Time (h)", f"Flow ({flow.name})", lines, f"Depth ({length.name})")

    def _outfalls(self) -> Section:
        pairs = list(zip(self.problem.storms, self.checked.runs, strict=True))
        charts = [self._outflow_chart(storm, run.results) for storm, run in pairs[:_MOST_CHARTS]]
        return Section("At the outfalls", _ON_OUTFALLS, self.tables["outfalls"], charts, most_rows=60)

    def _outflow_chart(self, storm: Storm, results: SwmmResults) -> Chart:
        flow = self.problem.sewer.network.units.flow
        lines = [
            Line("before", storm.today.times / _HOUR, storm.today.outflow / flow.si, colour=BEFORE_COLOUR),
            Line("after", results.times / _HOUR, results.outflow / flow.si, colour=COLOURS[0]),
        ]
        title = storm.name if self._has_several_storms else ""
        return chart(title, "Time (h)", f"Flow ({flow.name})", lines)

    def _flooded_nodes(self) -> list[Section]:
        nodes = self.tables["nodes"]
        before = self._volume_column("flood_before")
        after = self._volume_column("flood")
        flooded = nodes[(nodes[before] > 0) | (nodes[after] > 0)].drop(columns="kind")
        if flooded.empty:
            return []
        return [Section("Nodes that flood", table=flooded.sort_values(before, ascending=False))]

    def _sweep(self) -> list[Section]:
        sweep = self.tables.get("sweep")
        if sweep is None:
            return []
        volume = self._volume_column("volume")
        flood = self._volume_column("flood")
        lines = []
        for count, rows in sweep.groupby("max_count"):
            labels = [f"flooding at {price_of_volume(weight, self.units)}" for weight in rows["flood_weight"]]
            lines.append(
                Line(f"up to {count} tanks", rows[volume], rows[flood], "lines+markers", labels=labels)
            )
        charts = [chart("", heading(volume), heading(flood), lines)]
        return [Section("Volume against flooding", _ON_SWEEP, sweep, charts, holds="feasible", most_rows=100)]
