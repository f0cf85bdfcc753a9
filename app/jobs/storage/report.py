"""A storage design's report and GIS file."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.storage.problem import StorageProblem
from headworks.optimizers.storage.verify import Checked
from headworks.simulators.inp.geometry import Geometry, geometry_of

from ...report.charts import COLOURS, Line, chart
from ...report.geojson import geojson
from ...report.network_map import HINT, Described, Fact, Style, marks, network_map
from ...report.page import Section, closing_sections, heading, render
from ...report.sewer_map import flood_layers

_MOST_CHARTS = 18


@dataclass(frozen=True, eq=False)
class Report:
    problem: StorageProblem
    checked: Checked
    record: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    summary: tuple[tuple[str, str], ...]

    def __call__(self) -> dict[str, bytes]:
        sewer, tables = self.problem.sewer, self.tables
        geometry, nodes = geometry_of(sewer.document, sewer.network), tables["nodes"]
        flooded = nodes[(nodes.filter(like="flood") > 0).any(axis=1)].drop(columns="kind")
        storms = (
            "Flooding is all that overflows at nodes, from the first second: either lost, or ponded and "
            "let back in. The recheck runs at half the step, and on until the tanks have drained and "
            "nothing floods. Under dynamic wave it also splits the conduits in four, and four fifths of the "
            "gain must be left. A design's continuity error may not exceed both 1% and today's by half a "
            "point."
        )
        sections = [
            self._map(geometry),
            Section(
                "Units", "" if self.checked.units else "Nothing is built.", tables["units"], most_rows=200
            ),
            *self._hydrographs(),
            Section("Flooding and continuity", storms, tables["storms"]),
            *(
                [Section("Nodes that flood", table=flooded.sort_values(flooded.columns[3], ascending=False))]
                if len(flooded)
                else []
            ),
            *self._sweep(),
            *closing_sections(tables, self.record, "Objective"),
        ]
        by_node = nodes.set_index("node").join(tables["units"].set_index("node").add_prefix("unit_"))
        return {
            "design.geojson": geojson(geometry, sewer.network.link_kind, by_node, pd.DataFrame()),
            "report.html": render("Storage", sewer.name, self.record, self.summary, sections),
        }

    def _map(self, geometry: Geometry) -> Section:
        network, checked = self.problem.sewer.network, self.checked
        before = np.max([storm.today.flood for storm in self.problem.storms], axis=0)
        after = np.max([reading.flood for reading in checked.readings], axis=0)
        volume, orifice = np.full((2, len(network.nodes)), np.nan)
        for unit in checked.units:
            volume[unit.node], orifice[unit.node] = unit.volume, unit.orifice_diameter
        layers, facts = flood_layers(network, before, after)
        layers.append(marks(Style("unit", COLOURS[0], 18, "square-open"), [volume < 0, volume >= 0]))
        facts += [
            Fact("Unit", volume, network.units.volume),
            Fact("Orifice", orifice, network.units.diameter),
        ]
        drawn = network_map(
            geometry,
            ["Before", "After"],
            layers,
            Described(network.node_kind, facts),
            Described(network.link_kind),
        )
        worst = "In the worst storm for each node. " * (len(self.problem.storms) > 1)
        return Section("Flooding", worst + HINT, map=drawn)

    def _hydrographs(self) -> list[Section]:
        network, storms, readings = self.problem.sewer.network, self.problem.storms, self.checked.readings
        flow, length = network.units.flow, network.units.length
        worst = int(np.argmax([storm.today.total_flood for storm in storms]))
        run, tanks = readings[worst].run, []
        for unit in self.checked.units[: 0 if run.fault else _MOST_CHARTS]:
            inflow, outflow, depth = run.history(unit.storage_node(self.problem.naming))
            hours = run.times / 3600
            lines = [
                Line("inflow", hours, inflow / flow.si),
                Line("outflow", hours, outflow / flow.si),
                Line("depth", hours, depth / length.si, dash="dot", on_right=True),
            ]
            tanks.append(
                chart(
                    network.nodes[unit.node],
                    "Time (h)",
                    f"Flow ({flow.name})",
                    lines,
                    f"Depth ({length.name})",
                )
            )
        outfalls = [
            chart(
                storm.name if len(storms) > 1 else "",
                "Time (h)",
                f"Flow ({flow.name})",
                [
                    Line(name, one.times / 3600, one.outflow / flow.si, colour=colour)
                    for name, one, colour in (
                        ("before", storm.today, "#7d8b99"),
                        ("after", reading.run, COLOURS[0]),
                    )
                ],
            )
            for storm, reading in zip(storms[:_MOST_CHARTS], readings, strict=False)
        ]
        leaving = (
            "The water that leaves, from every routing step. A tide that comes in does not count. "
            "The charts show all outfalls together."
        )
        under = f"Under '{storms[worst].name}', the storm that floods most today." if len(storms) > 1 else ""
        return [Section("The units over time", under, charts=tanks)] * bool(tanks) + [
            Section("At the outfalls", leaving, self.tables["outfalls"], outfalls, most_rows=60)
        ]

    def _sweep(self) -> list[Section]:
        if (sweep := self.tables.get("sweep")) is None:
            return []
        volume, flood = sweep.columns[5:7]
        lines = [
            Line(
                f"up to {count} units",
                rows[volume],
                rows[flood],
                "lines+markers",
                labels=[f"weight {w:g}" for w in rows["flood_weight"]],
            )
            for count, rows in sweep.groupby("max_count")
        ]
        text = (
            "The best of all the search's runs, for each flood weight and number of units. These are not "
            "rechecked."
        )
        return [
            Section(
                "Volume against flooding",
                text,
                sweep,
                [chart("", heading(volume), heading(flood), lines)],
                holds="feasible",
                most_rows=100,
            )
        ]
