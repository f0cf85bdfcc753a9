"""A storage design's report and GIS file."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.storage.problem import StorageProblem
from headworks.optimizers.storage.recheck import CheckedDesign
from headworks.optimizers.storage.trials import Storm
from headworks.simulators.inp.geometry import Geometry, geometry_of
from headworks.simulators.swmm.engine import SwmmResults
from headworks.simulators.swmm.tanks import Tank

from ...measures.registry import LINK_MEASURES
from ...report.charts import BEFORE_COLOUR, COLOURS, Chart, Line, chart
from ...report.geojson import geojson
from ...report.network_map import HINT, Fact, HoverText, Style, marks, network_map
from ...report.page import Section, closing_sections, heading, render
from ...report.sewer_map import flood_layers
from ..columns import header
from .long_sections import LongSections

_MOST_CHARTS = 18
_HOUR = 3600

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
_ON_SIDE_EFFECTS = (
    "What rises much above today. side_effects.csv has every outfall, and every node that floods."
)
_ON_SWEEP = "The best design that stands the recheck, for each flood weight and number of tanks."


@dataclass(frozen=True, eq=False)
class StorageReport:
    problem: StorageProblem
    checked: CheckedDesign
    record: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    summary: tuple[tuple[str, str], ...]

    def __call__(self) -> dict[str, bytes]:
        sewer = self.problem.sewer
        tables = self.tables
        geometry = geometry_of(sewer.document, sewer.network)
        sections = [
            self._map(geometry),
            Section(
                "Tanks",
                "" if self.checked.measures.tanks else "No storage is built.",
                tables["units"],
                most_rows=200,
            ),
            *self._links(),
            *self._long_sections(),
            *self._tanks_over_time(),
            *self._side_effects(),
            self._outfalls(),
            Section("Flooding and continuity", _ON_FLOODING, tables["storms"]),
            *self._flooded_nodes(),
            *self._sweep(),
            *closing_sections(tables, self.record, "Objective"),
        ]
        tanks_by_node = tables["units"].set_index("node").add_prefix("unit_")
        by_node = tables["nodes"].set_index("node").join(tanks_by_node)
        link_tables = [
            tables[one.table_name].set_index(one.row_name)
            for one in LINK_MEASURES
            if one.table_name in tables
        ]
        by_link = pd.concat(link_tables) if link_tables else pd.DataFrame()
        return {
            "design.geojson": geojson(geometry, sewer.network.link_kind, by_node, by_link, self.record),
            "report.html": render("Storage", sewer.name, self.record, self.summary, sections),
        }

    @property
    def _has_several_storms(self) -> bool:
        return len(self.problem.storms) > 1

    def _volume_column(self, name: str) -> str:
        return header(name, "volume", self.problem.sewer.network.units)

    def _map(self, geometry: Geometry) -> Section:
        network = self.problem.sewer.network
        volume = np.full(len(network.nodes), np.nan)
        orifice = np.full(len(network.nodes), np.nan)
        for tank in self.checked.measures.tanks:
            volume[tank.node] = tank.volume
            orifice[tank.node] = tank.orifice_diameter
        has_tank = ~np.isnan(volume)

        before = np.max([storm.today.flood for storm in self.problem.storms], axis=0)
        after = np.max([run.flood for run in self.checked.runs], axis=0)
        layers, facts = flood_layers(network, before, after)
        layers.append(
            marks(Style("tank", COLOURS[0], 18, "square-open"), [np.zeros_like(has_tank), has_tank])
        )
        facts.append(Fact("Tank", volume, network.units.volume))
        facts.append(Fact("Orifice", orifice, network.units.diameter))
        new_size = np.full(len(network.links), np.nan)
        for change in self.checked.measures.links:
            new_size[change.link] = change.diameter
        is_changed = ~np.isnan(new_size)
        if is_changed.any():
            style = Style("relaid or changed", COLOURS[2], 5)
            layers.insert(1, marks(style, [np.zeros_like(is_changed), is_changed], on_links=True))
        drawn = network_map(
            geometry,
            ["Before", "After"],
            layers,
            HoverText(network.node_kind, facts),
            HoverText(network.link_kind, [Fact("New size", new_size, network.units.diameter)]),
        )
        text = f"In the worst storm for each node. {HINT}" if self._has_several_storms else HINT
        return Section("Flooding", text, map=drawn)

    def _links(self) -> list[Section]:
        titles = {"pipes": "Conduits to relay", "orifices": "Orifices to change"}
        return [
            Section(title, "" if len(self.tables[name]) else "None.", self.tables[name], most_rows=200)
            for name, title in titles.items()
            if name in self.tables
        ]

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
            labels = [f"weight {weight:g}" for weight in rows["flood_weight"]]
            lines.append(
                Line(f"up to {count} tanks", rows[volume], rows[flood], "lines+markers", labels=labels)
            )
        charts = [chart("", heading(volume), heading(flood), lines)]
        return [Section("Volume against flooding", _ON_SWEEP, sweep, charts, holds="feasible", most_rows=100)]
