"""A sized or checked design's report and GIS file."""

from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import pandas as pd

from headworks.simulators.epanet.model import Model

from ...report.charts import Line, chart
from ...report.content import Figure, Section, Work
from ...report.geojson import geojson
from ...report.readable import heading
from ...studies.elements import link_kinds
from ..record import limits_met
from ..report import Report
from ..service.side_effects_report import side_effect_sections
from . import answer, maps
from .cases_report import loading_cases_section
from .requirements import requirement_in_words
from .sized_network import SizedNetwork
from .study import CheckStudy, SizeStudy
from .tables import pipes_table
from .uncertainty import uncertainty_of


@dataclass(frozen=True, eq=False)
class SizingReport(Report[SizeStudy | CheckStudy]):
    sized: SizedNetwork

    works_headings = ("Work", "Pipe", "Today")
    summary_labels = MappingProxyType({"Answer": "", "Pipes": "", "Pumping": ""})

    @property
    def title(self) -> str:
        return "Design check" if self.sized.is_check else "Pipe sizing"

    @property
    def model(self) -> Model:
        return self.sized.model

    @property
    def objective_name(self) -> str:
        return "Yearly cost" if self.sized.pump else "Cost"

    def sentence(self) -> str:
        return answer.sentence(self.sized, limits_met(self.record))

    def figures(self) -> list[Figure]:
        return answer.figures(self.sized)

    def works(self) -> list[Work]:
        return [] if self.sized.is_check else answer.works(self.sized)

    def on_the_works(self) -> str:
        if self.sized.is_check:
            return "None. This is a check of the network as the model has it."
        if self.sized.pump:
            return "The total is for the pipes. The pump counts only by its energy, in the yearly cost."
        if self.sized.cost_before:
            return (
                "Each of these pipes is priced as new, as for a network that is yet to be built. Keeping a "
                "pipe that is in the ground was not on offer."
            )
        return "" if self.works() else "Nothing is built."

    def works_map(self) -> dict[str, Any]:
        if self.sized.is_check:
            return maps.pressures(self.sized, self.tables, self.geometry)
        return maps.works(self.sized, self.tables, self.geometry)

    def evidence(self) -> list[Section]:
        sized = self.sized
        effects = sized.side_effects
        return [
            *self._pressures(),
            self._limits(),
            loading_cases_section(sized),
            *self._reliability(),
            *self._pump(),
            *self._energy(),
            *(side_effect_sections(effects, sized.model.network, self.geometry) if effects else ()),
            *self._requirements(),
            *self._sweep(),
        ]

    def tables_to_show(self) -> dict[str, pd.DataFrame]:
        if (table := self.tables.get("requirements")) is None:
            return self.tables
        return self.tables | {
            "requirements": table.assign(requirement=table["requirement"].map(requirement_in_words))
        }

    def geojson(self) -> bytes:
        pipes = pipes_table(self.sized) if self.sized.is_check else self.tables["pipes"]
        link_names = pipes["new_pipe"].where(pipes["new_pipe"] != "", pipes["pipe"])
        nodes = self.tables["nodes"].set_index("node")
        links = pipes.set_index(link_names)
        return geojson(self.geometry, link_kinds(self.sized.model.network), nodes, links, self.record)

    def _pressures(self) -> list[Section]:
        """A check has this map on its first page."""
        if self.sized.is_check:
            return []
        drawn = maps.pressures(self.sized, self.tables, self.geometry)
        return [Section("Pressures and diameters", "Under the model's own loading.", map=drawn)]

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
        table = self.tables_to_show().get("requirements")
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
        failures = self.tables["failures"].rename(columns={"element": "fails_most"})
        return [Section("Reliability", text, failures, most_rows=10)]

    def _sweep(self) -> list[Section]:
        sweep = self.tables.get("sweep")
        if sweep is None:
            return []
        by_spread = list(sweep[sweep["feasible"]].groupby("spread"))
        charts = []
        for column in sweep.columns:
            if column.startswith(("cost", "pump_head")):
                lines = [
                    Line(f"spread {spread:.0%}", 100 * rows["confidence"], rows[column], "lines+markers")
                    for spread, rows in by_spread
                ]
                charts.append(chart("", "Confidence (%)", heading(column), lines))
        text = "Each point is a design of its own, certified like the one above."
        return [Section("The price of confidence", text, sweep, charts, holds="feasible")]

    def _limits(self) -> Section:
        text = "The tightest first. Easing one with next to no margin may allow a cheaper design."
        table = self.tables["limits"]
        lasting = [outcome.name for outcome in self.sized.verdict.outcomes if outcome.duration]
        table = table.assign(time_h=table["time_h"].where(table["case"].isin(lasting)))
        return Section("The tightest limits", text, table, holds="met", most_rows=15)
