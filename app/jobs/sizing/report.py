"""A sized or checked design's report and GIS file."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from headworks.simulators.arrays import Flags
from headworks.simulators.inp.geometry import Geometry, geometry_of

from ...report.charts import Line, chart
from ...report.geojson import geojson
from ...report.network_map import HINT, RED, Fact, HoverText, Style, marks, network_map
from ...report.page import Section, closing_sections, heading, render
from ...report.supply_map import by_panel, diameter_layer, pressure_layer, pressure_range
from ...studies.elements import link_kinds, node_kinds
from ..service.side_effects_report import side_effect_sections
from .cases_report import loading_cases_section
from .sized_network import SizedNetwork
from .tables import peak_velocity, pipe_diameters, pipes_table
from .uncertainty import uncertainty_of

_MOST_MARKED_NODES = 10


@dataclass(frozen=True, eq=False)
class SizingReport:
    """The report's files by name, which are made only when the result is saved."""

    sized: SizedNetwork
    record: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    summary: tuple[tuple[str, str], ...]

    def __call__(self) -> dict[str, bytes]:
        sized = self.sized
        geometry = geometry_of(sized.model.document, sized.model.network)
        effects = sized.side_effects
        sections = [
            self._map(geometry),
            *(side_effect_sections(effects, sized.model.network, geometry) if effects else ()),
            *self._pump(),
            *self._energy(),
            *self._requirements(),
            *self._reliability(),
            *self._sweep(),
            *self._bill_of_quantities(),
            self._limits(),
            loading_cases_section(sized),
            *closing_sections(self.tables, self.record, "Cost"),
        ]
        title = "Design check" if sized.is_check else "Pipe sizing"
        return {
            "design.geojson": self._geojson(geometry),
            "report.html": render(title, sized.source.name, self.record, self.summary, sections),
        }

    def _geojson(self, geometry: Geometry) -> bytes:
        pipes = pipes_table(self.sized) if self.sized.is_check else self.tables["pipes"]
        link_names = pipes["new_pipe"].where(pipes["new_pipe"] != "", pipes["pipe"])
        nodes = self.tables["nodes"].set_index("node")
        links = pipes.set_index(link_names)
        return geojson(geometry, link_kinds(self.sized.model.network), nodes, links, self.record)

    def _map(self, geometry: Geometry) -> Section:
        sized = self.sized
        network = sized.model.network
        units = network.units
        why_marked, is_marked = self._marked_nodes()

        # Each list has an entry for each panel.
        panels = ["Today"] if sized.is_check else ["Before", "After"]
        diameters = [sized.at_design_links(pipe_diameters(sized.source.network))]
        velocities = [sized.at_design_links(peak_velocity(sized.run_before))]
        pressures = [sized.at_design_nodes(pressure_range(sized.run_before)[0])]
        marked = [is_marked]
        if not sized.is_check:
            unbuilt = [pipe for pipe, option in sized.chosen.items() if option.action.closes]
            diameters.append(np.where(np.isin(network.links, unbuilt), np.nan, pipe_diameters(network)))
            velocities.append(peak_velocity(sized.run))
            pressures.append(pressure_range(sized.run)[0])
            marked.insert(0, np.zeros_like(is_marked))

        layers = [
            diameter_layer(network, diameters),
            pressure_layer(network, pressures),
            marks(Style(f"where a limit {why_marked}", RED, 15, "circle-open"), marked),
        ]
        link_facts = [
            Fact("Length", np.where(network.is_pipe, network.length, np.nan), units.length),
            *by_panel("Diameter", panels, diameters, units.diameter),
            *by_panel("Top velocity", panels, velocities, units.velocity),
        ]
        links = HoverText(link_kinds(network), link_facts)
        nodes = HoverText(node_kinds(network), by_panel("Lowest pressure", panels, pressures, units.pressure))
        drawn = network_map(geometry, panels, layers, nodes, links)
        return Section("Diameters and pressures", f"Under the model's own loading. {HINT}", map=drawn)

    def _marked_nodes(self) -> tuple[str, Flags]:
        """The reason why some junctions are marked on the map, and which junctions those are."""
        limits = self.tables["limits"]
        if "failures" in self.tables:
            why = "fails most often"
            limits = self.tables["failures"]
        elif limits["met"].all():
            why = "is tightest"
        else:
            why = "is broken"
            limits = limits[~limits["met"]]
        junctions = limits["element"][limits["limit"].str.contains("pressure")].unique()
        return why, np.isin(self.sized.model.network.nodes, junctions[:_MOST_MARKED_NODES].tolist())

    def _pump(self) -> list[Section]:
        pump = self.sized.pump
        if pump is None:
            return []
        show = self.sized.model.network.units.show
        text = (
            f"The pump adds {show(pump.head_m, 'length')} at {pump.source}. Energy is priced for "
            f"{show(pump.flow_m3_per_s, 'flow')}."
        )
        rows = [
            (f"Repayment of {pump.pipe_cost:,.0f} for pipes", pump.yearly_capital),
            ("Repair", pump.yearly_repair),
            ("Energy", pump.yearly_energy),
            ("Each year", self.record["objective"]),
        ]
        table = pd.DataFrame(rows, columns=["item", "cost"])
        return [Section("Pump and yearly cost", text, table, has_total=True)]

    def _energy(self) -> list[Section]:
        energy = self.sized.energy
        bill = self.sized.basis.energy
        if energy is None or bill is None:
            return []
        text = (
            f"The pumps use {energy.kwh_per_year:,.0f} kWh a year, which costs {energy.yearly_cost:,.0f}. "
            f"That is paid for {bill.repayment.years:g} years, at {100 * bill.repayment.interest_rate:g}% "
            "interest."
        )
        if energy.present_value_before is not None:
            text += f" Today's pumping has a present value of {energy.present_value_before:,.0f}."
        rows = [
            ("Pipes", energy.pipe_cost),
            ("Present value of pumping", energy.present_value),
            ("Total", self.sized.cost),
        ]
        return [
            Section("Pipes and pumping", text, pd.DataFrame(rows, columns=["item", "cost"]), has_total=True)
        ]

    def _requirements(self) -> list[Section]:
        table = self.tables.get("requirements")
        if table is None:
            return []
        text = (
            "Each row is a search of its own, with that requirement alone. They do not add up, since one "
            "wider pipe may serve several."
        )
        return [Section("The price of each requirement", text, table, holds="feasible")]

    def _reliability(self) -> list[Section]:
        certificate = self.sized.written.certificate
        if certificate is None:
            return []
        uncertainty = uncertainty_of(self.sized.basis.study.uncertainty)
        low, high = certificate.interval
        text = (
            f"All limits held together in {certificate.held:,} of {certificate.samples:,} fresh samples run "
            f"in EPANET: {certificate.reliability:.2%}, with a 95% interval of {low:.2%} to {high:.2%}. "
            f"Standard deviations are {100 * uncertainty.demand_cv:g}% of demand "
            f"({uncertainty.demand_distribution}, correlation {uncertainty.demand_correlation:g}), "
            f"{100 * uncertainty.min_pressure_cv:g}% of required pressure and "
            f"{100 * uncertainty.roughness_cv:g}% of roughness. The map and the other tables are at expected "
            "values."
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
        sweep = self.tables.get("sweep")
        if sweep is None:
            return []
        by_spread = list(sweep[sweep["feasible"]].groupby("spread"))
        charts = []
        for column in sweep.columns:
            if column.startswith(("cost", "pump_head")):
                lines = [
                    Line(f"spread {spread:.0%}", rows["confidence"], rows[column], "lines+markers")
                    for spread, rows in by_spread
                ]
                charts.append(chart("", "Confidence", heading(column), lines))
        text = "Each point is a design of its own, certified like the one above."
        return [Section("The price of confidence", text, sweep, charts, holds="feasible")]

    def _bill_of_quantities(self) -> list[Section]:
        bill = self.tables.get("quantities")
        if bill is None:
            return []
        title = "Bill of quantities"
        if not len(bill):
            return [Section(title, "Nothing needs to be built.")]
        bill = bill.assign(action=bill["action"].map({"replace": "lay", "parallel": "lay in parallel"}))
        pipes_length_and_cost = bill.iloc[:, -3:]
        total = pd.DataFrame([{"action": "Total", **pipes_length_and_cost.sum().to_dict()}])
        table = pd.concat([bill, total])
        return [Section(title, "pipes.csv lists each pipe.", table, has_total=True, most_rows=500)]

    def _limits(self) -> Section:
        limits = self.tables["limits"]
        text = "The tightest first. Easing one with next to no margin may allow a cheaper design."
        table = limits.assign(limit=limits["limit"].str.replace("_", " "))
        return Section("Limits that bind", text, table, holds="met", most_rows=15)
