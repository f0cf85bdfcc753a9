"""A sized design's report and GIS file."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.sizing.options import Action
from headworks.simulators.inp.geometry import Geometry, geometry_of
from headworks.simulators.units import clock

from ...report.charts import Line, chart
from ...report.geojson import geojson
from ...report.network_map import HINT, RED, Described, Fact, Style, marks, network_map
from ...report.page import Section, closing_sections, heading, render
from ...report.supply_map import by_panel, diameter_layer, pressure_layer, pressure_range
from ...studies.elements import link_kinds, node_kinds
from ..service.limits import dimension_of
from . import tables as tabulation
from .sized import Sized


@dataclass(frozen=True, eq=False)
class Report:
    sized: Sized
    record: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    summary: tuple[tuple[str, str], ...]

    def __call__(self) -> dict[str, bytes]:
        sized, tables, is_check = self.sized, self.tables, self.record["task"] == "check"
        network = sized.model.network
        geometry = geometry_of(sized.model.document, network)
        pipes = tabulation.pipes_table(sized) if is_check else tables["pipes"]
        by_link = pipes.set_index(pipes["new_pipe"].where(pipes["new_pipe"] != "", pipes["pipe"]))
        limits = tables["limits"].assign(limit=tables["limits"]["limit"].str.replace("_", " "))
        sections = [
            self._map(geometry, is_check),
            *self._pump(),
            *self._reliability(),
            *self._sweep(),
            *([] if is_check else [self._bill()]),
            Section(
                "Limits that bind",
                "The tightest first. Easing one with next to no margin may allow a cheaper design.",
                limits,
                holds="met",
                most_rows=15,
            ),
            Section("Loading cases", table=self._cases(), holds="holds"),
            *closing_sections(tables, self.record, "Cost"),
        ]
        job = "Design check" if is_check else "Pipe sizing"
        return {
            "design.geojson": geojson(
                geometry, link_kinds(network), tables["nodes"].set_index("node"), by_link
            ),
            "report.html": render(job, sized.source.name, self.record, self.summary, sections),
        }

    def _map(self, geometry: Geometry, is_check: bool) -> Section:
        sized, panels = self.sized, ["Today"] if is_check else ["Before", "After"]
        old, new, count = sized.source.network, sized.model.network, len(panels)
        old_size = sized.before(np.where(old.is_unsized, np.nan, old.diameter), of_nodes=False)
        new_size = np.where(new.is_unsized, np.nan, new.diameter)
        new_size[
            [new.link_index[pipe] for pipe, one in sized.chosen.items() if one.action == Action.UNBUILT]
        ] = np.nan
        sizes = [np.where(new.is_pipe, size, np.nan) for size in (old_size, new_size)][:count]
        speeds = [
            sized.before(tabulation.peak_velocity(sized.today), of_nodes=False),
            tabulation.peak_velocity(sized.run),
        ]
        pressures = [
            sized.before(pressure_range(sized.today)[0], of_nodes=True),
            pressure_range(sized.run)[0],
        ][:count]
        limits = self.tables["limits"]
        tight = self.tables.get("failures", limits if limits["met"].all() else limits[~limits["met"]])
        marked = np.isin(
            new.nodes, tight["element"][tight["limit"].str.contains("pressure")].unique()[:10].tolist()
        )
        why = (
            "fails most often"
            if "reliability" in self.record
            else "is tightest"
            if limits["met"].all()
            else "is broken"
        )
        layers = [
            diameter_layer(new, sizes),
            pressure_layer(new, pressures),
            marks(Style(f"where a limit {why}", RED, 15, "circle-open"), [marked & False, marked][-count:]),
        ]
        link_facts = [
            Fact("Length", np.where(new.is_pipe, new.length, np.nan), new.units.length),
            *by_panel("Diameter", panels, sizes, new.units.diameter),
            *by_panel("Top velocity", panels, speeds[:count], new.units.velocity),
        ]
        nodes = Described(node_kinds(new), by_panel("Lowest pressure", panels, pressures, new.units.pressure))
        drawn = network_map(geometry, panels, layers, nodes, Described(link_kinds(new), link_facts))
        return Section("Diameters and pressures", f"Under the model's own loading. {HINT}", map=drawn)

    def _pump(self) -> list[Section]:
        if not (pump := self.record.get("pump")):
            return []
        show = self.sized.model.network.units.show
        text = (
            f"The pump adds {show(pump['head_m'], 'length')} at {pump['source']}. Energy is priced for "
            f"{show(pump['flow_m3_per_s'], 'flow')}."
        )
        items = [f"Repayment of {pump['pipe_cost']:,.0f} for pipes", "Repair", "Energy", "Each year"]
        costs = [
            pump["yearly_capital"],
            pump["yearly_repair"],
            pump["yearly_energy"],
            self.record["objective"],
        ]
        return [
            Section(
                "Pump and yearly cost", text, pd.DataFrame({"item": items, "cost": costs}), has_total=True
            )
        ]

    def _reliability(self) -> list[Section]:
        if not (found := self.record.get("reliability")):
            return []
        stated, (low, high) = self.record["study"]["uncertainty"], found["interval"]
        demand, pressure, roughness = (
            100 * stated.get(f"{name}_cv", 0) for name in ("demand", "min_pressure", "roughness")
        )
        text = (
            f"All limits held together in {found['held']:,} of {found['samples']:,} fresh samples run in "
            f"EPANET: {found['estimate']:.2%}, with a 95% interval of {low:.2%} to {high:.2%}. Standard "
            f"deviations are {demand:g}% of demand ({stated['demand_distribution']}, correlation "
            f"{stated['demand_correlation']:g}), {pressure:g}% of required pressure and {roughness:g}% of "
            "roughness. The map and the other tables are at expected values."
        )
        failures = self.tables["failures"]
        table = pd.DataFrame(
            {
                "fails_most": failures["element"],
                "limit": [limit.replace("_", " ") for limit in failures["limit"]],
                "case": failures["case"],
                "share_of_samples_percent": 100 * failures["share"],
            }
        )
        return [Section("Reliability", text, table, most_rows=10)]

    def _sweep(self) -> list[Section]:
        if (sweep := self.tables.get("sweep")) is None:
            return []
        groups = list(sweep[sweep["feasible"]].groupby("spread"))
        charts = [
            chart(
                "",
                "Confidence",
                heading(column),
                [
                    Line(
                        f"spread {rows['spread'].iloc[0]:.0%}",
                        rows["confidence"],
                        rows[column],
                        "lines+markers",
                    )
                    for _, rows in groups
                ],
            )
            for column in sweep.columns
            if column.startswith(("cost", "pump_head"))
        ]
        text = "Each point is a design of its own, certified like the one above."
        return [Section("The price of confidence", text, sweep, charts, holds="feasible")]

    def _bill(self) -> Section:
        bill = self.tables["quantities"]
        if not len(bill):
            return Section("Bill of quantities", "Nothing needs to be built.")
        bill = bill.assign(action=bill["action"].map({"replace": "lay", "parallel": "lay in parallel"}))
        total = pd.DataFrame([{"action": "Total", **bill.iloc[:, -3:].sum().to_dict()}])
        return Section(
            "Bill of quantities",
            "pipes.csv lists each pipe.",
            pd.concat([bill, total]),
            has_total=True,
            most_rows=500,
        )

    def _cases(self) -> pd.DataFrame:
        show, rows = self.sized.model.network.units.show, []
        for case, figures in zip(self.sized.problem.cases, self.record["cases"], strict=True):
            loading = case.loading
            conditions = [
                *([f"demand x {loading.demand_factor:g}"] if loading.demand_factor != 1 else []),
                *(f"{show(flow, 'flow')} at {node}" for node, flow in loading.extra_demand),
                *(f"{link} closed" for link in loading.closed),
                *([f"from {clock(loading.start)}"] if loading.start else []),
                f"over {clock(figures['duration_s'])} h" if figures["duration_s"] else "one time step",
            ]
            limits = []
            for kind, bounds in case.limits.items():
                if bounds:
                    ends = dict.fromkeys(
                        show(pick(bounds.values()), dimension_of(kind)) for pick in (min, max)
                    )
                    limits.append(f"{kind.name.lower().replace('_', ' ')} {' to '.join(ends)}")
            node, speed = figures["min_pressure_node"], figures["max_velocity_m_per_s"]
            rows.append(
                {
                    "case": case.name,
                    "conditions": ", ".join(conditions),
                    "limits": ", ".join(limits),
                    "lowest_pressure": f"{show(figures['min_pressure_m'], 'pressure')} at {node}"
                    if node
                    else "",
                    "highest_velocity": "" if speed is None else show(speed, "velocity"),
                    "holds": figures["feasible"],
                }
            )
        return pd.DataFrame(rows)
