"""A zoning's report and GIS file."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.zoning.affinity.method import Account
from headworks.simulators.arrays import Ints
from headworks.simulators.inp.geometry import Geometry, geometry_of

from ...report.charts import COLOURS, INK, Line, chart
from ...report.geojson import geojson
from ...report.network_map import HINT, RED, Described, Fact, Layer, Style, marks, network_map
from ...report.page import Section, closing_sections, render
from ...report.supply_map import by_panel, pressure_layer
from ...studies.elements import link_kinds, node_kinds
from .tables import zone_names
from .zoned import Zoned

_MOST_CHARTS = 12
_PANELS = ("Before", "After")


@dataclass(frozen=True, eq=False)
class Report:
    zoned: Zoned
    account: Account | None
    record: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    summary: tuple[tuple[str, str], ...]

    def __call__(self) -> dict[str, bytes]:
        zoned, tables, network = self.zoned, self.tables, self.zoned.network
        geometry, checks = geometry_of(zoned.problem.model.document, network), tables["checks"]
        checks = checks.groupby("check", sort=False).head(4)
        by_zone = tables["summary"].assign(zone=tables["summary"]["zone"].replace("", "trunk"))
        valves = (
            tables["boundary"]
            .query("action != 'close'")
            .drop(columns="zone")
            .merge(tables["inlets"], on="link")
        )
        sections = [
            *self._maps(geometry),
            self._economics(),
            Section(
                "Each zone",
                "The normalised variance is that of the pressures, scaled to run from 0 to 1.",
                by_zone,
                most_rows=100,
            ),
            Section(
                "Inlets",
                "With what is cut off if that inlet alone fails. boundary.csv also lists the closures.",
                valves,
                most_rows=100,
            ),
            *self._critical(),
            Section(
                "Checks",
                f"{self.record['flow_reversals']:,} pipe(s) reverse their flow. checks.csv lists every "
                "finding.",
                checks.assign(holds=checks["verdict"] != "fail"),
                holds="holds",
                most_rows=50,
            ),
            Section(
                "Service before and after",
                "Water age is where it would settle at the run's mean flows.",
                tables["service"],
                unit_by_row=True,
            ),
            *self._stages(geometry),
            *closing_sections(tables, self.record, "Net yearly benefit"),
        ]
        job = "Pressure zones" if self.record["task"] == "zone" else "Zone validation"
        by_link = tables["boundary"].set_index("link")
        return {
            "design.geojson": geojson(
                geometry, link_kinds(network), tables["nodes"].set_index("node"), by_link
            ),
            "report.html": render(job, zoned.problem.model.name, self.record, self.summary, sections),
        }

    def _zone_layer(self, names: list[str], by_panel: list[Ints]) -> Layer:
        network, width = self.zoned.network, 1.6 if self.zoned.network.junctions > 1500 else 2.5
        styles = [
            Style("trunk", "#55626f", width),
            *(Style(name, COLOURS[i % len(COLOURS)], width) for i, name in enumerate(names)),
        ]
        members = [
            np.where((zone[network.start] == zone[network.end]) & network.is_pipe, zone[network.start], -1)
            for zone in by_panel
        ]
        return Layer("Zone", True, styles, members)

    def _maps(self, geometry: Geometry) -> list[Section]:
        zoned, network, zoning = self.zoned, self.zoned.network, self.zoned.zoning
        lowest, links = (
            list(zoned.lowest_pressures),
            np.arange(len(network.links)),
        )
        actions = (
            self.tables["boundary"].set_index("link")["action"].reindex(network.links).fillna("").tolist()
        )
        settings = np.full(len(links), np.nan)
        settings[[valve.link for valve in zoning.plan.valves]] = [valve.day for valve in zoning.plan.valves]
        at_fault = [one.element for one in zoned.faults]
        layers = [
            self._zone_layer(list(zoning.names), [zoning.zone]),
            marks(Style("closed", RED, 7, "x-thin"), [np.isin(links, zoning.plan.closed)], on_links=True),
            marks(Style("reducing valve", INK, 14, "triangle-down"), [np.isfinite(settings)], on_links=True),
            marks(Style("meter", INK, 10, "diamond"), [np.isin(links, zoning.meters)], on_links=True),
            marks(Style("at fault", RED, 12, "circle-open"), [np.isin(network.nodes, at_fault[:300])]),
        ]
        facts = [
            Fact("Zone", zone_names(zoned)),
            *by_panel("Lowest pressure", _PANELS, lowest, network.units.pressure),
        ]
        nodes = Described(node_kinds(network), facts)
        diameter = Fact(
            "Diameter", np.where(network.is_pipe, network.diameter, np.nan), network.units.diameter
        )
        described = Described(
            link_kinds(network),
            [diameter, Fact("Action", actions), Fact("Setting", settings, network.units.pressure)],
        )
        pressures = replace(pressure_layer(network, lowest), shown=True)
        return [
            Section(
                "Zones",
                HINT,
                map=network_map(geometry, ["Zones, closures and stations"], layers, nodes, described),
            ),
            Section(
                "Pressure", map=network_map(geometry, _PANELS, [pressures], nodes, Described(described.kinds))
            ),
        ]

    def _economics(self) -> Section:
        record, economics = self.record, self.zoned.problem.economics
        leakage, show = record["study"]["leakage"], self.zoned.network.units.show
        law = "the model's own emitters and cracks"
        if leakage["source"] == "length":
            law = (
                f"{leakage['share']:.0%} of today's demand, shared out by pipe length and rising with "
                f"pressure to the power {leakage['exponent']:g}"
            )
        text = (
            f"Leakage is {law}: {show(self.zoned.problem.leak_today, 'flow')} today. Demands stay as they "
            f"are in every run, which is on the safe side. Capital is repaid over {economics.years:g} years "
            f"at {100 * economics.interest_rate:g}%."
        )
        stations, built = record["stations"], record["stations"] * economics.station_cost
        rows = [
            (
                f"{record['water_saved_m3_per_year']:z,.0f} m3 of water at {economics.water_cost_per_m3:g}",
                np.nan,
                record["objective"] + record["yearly_cost"],
            ),
            (f"{stations} station(s) at {economics.station_cost:,.0f}", built, -economics.annuity * built),
            (
                f"Their upkeep, at {economics.station_cost_per_year:,.0f} a year",
                np.nan,
                -stations * economics.station_cost_per_year,
            ),
            (
                f"{record['closed']} closure(s)",
                record["capital"] - built,
                -economics.annuity * (record["capital"] - built),
            ),
            ("Net benefit", record["capital"], record["objective"]),
        ]
        return Section(
            "Economics", text, pd.DataFrame(rows, columns=["item", "capital", "each_year"]), has_total=True
        )

    def _critical(self) -> list[Section]:
        zoned, unit, charts = self.zoned, self.zoned.network.units.pressure, []
        today = zoned.problem.duties[0].steps_today
        hours = today.times / 3600
        design_hours = zoned.steps.run.times / 3600 if zoned.is_sound else hours
        for zone, name in enumerate(zoned.zoning.names[: _MOST_CHARTS * (len(hours) > 1)], start=1):
            if len(zoned.members(zone)):
                node = zoned.critical(zone)
                before, after = (table[:, node] / unit.si for table in zoned.step_pressures)
                floor = np.full(2, zoned.problem.duties[0].floor[node] / unit.si)
                lines = [
                    Line("before", hours, before, colour="#7d8b99"),
                    Line("after", design_hours, after, colour=COLOURS[0]),
                    Line("floor", hours[[0, -1]], floor, colour=RED, dash="dot"),
                ]
                charts.append(
                    chart(
                        f"Zone {name}: {zoned.network.nodes[node]}",
                        "Time (h)",
                        f"Pressure ({unit.name})",
                        lines,
                    )
                )
        return [
            Section(
                "Critical junctions", "In each zone, the one with the least head to spare.", charts=charts
            )
        ] * bool(charts)

    def _stages(self, geometry: Geometry) -> list[Section]:
        if not self.account or not self.account.stages:
            return []
        network, of_node = self.zoned.network, self.zoned.problem.segments.of_node
        titles, labels = (
            [name for name, _, _ in self.account.stages],
            [np.array(label)[of_node] for _, label, _ in self.account.stages],
        )
        layer = self._zone_layer([""] * max(int(label.max()) for label in labels), labels)
        drawn = network_map(
            geometry, titles, [layer], Described(node_kinds(network)), Described(link_kinds(network))
        )
        table = pd.DataFrame(
            {
                "stage": titles,
                "clusters": [len(set(label.tolist()) - {0}) for label in labels],
                f"flow across the boundaries ({network.units.flow.name})": [
                    flow / network.units.flow.si for _, _, flow in self.account.stages
                ],
            }
        )
        curve = sorted(
            {one.clusters: one for one in self.account.curve}.values(), key=lambda one: one.clusters
        )
        counts = [one.clusters for one in curve]
        charts = [
            chart("", "Zones", title, [Line(title, counts, values, "lines+markers")])
            for title, values in (
                ("Net yearly benefit", [one.benefit for one in curve]),
                ("Payback (years)", [one.payback for one in curve]),
            )
        ]
        text = (
            "Each preference that was tried, as if every cluster had a station and no closure cost any head."
        )
        return [
            Section("Stages of the method", table=table, map=drawn),
            Section("Benefit against the number of zones", text, charts=charts),
        ]
