"""A zoning's report and GIS file."""

import re
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.zoning.verify import VerifiedZoning
from headworks.simulators.epanet.model import Model
from headworks.simulators.errors import counted

from ...report.charts import BEFORE_COLOUR, COLOURS, Chart, Line, chart
from ...report.content import Figure, Section, Work, price_of_volume, rounded
from ...report.geojson import geojson
from ...report.network_map import RED
from ...studies.elements import link_kinds
from ..columns import header
from ..report import Report
from ..service.side_effects_report import side_effect_sections
from . import answer
from .affinity_report import affinity_sections
from .appraisal import AppraisedZoning
from .fires_table import KEPT
from .maps import pressure_section, zones_map
from .study import ValidateStudy, ZoneStudy

_MOST_CHARTS = 12
_MOST_ROWS = 100
_FINDINGS_SHOWN = 4  # for each check


@dataclass(frozen=True, eq=False)
class ZoningReport(Report[ZoneStudy | ValidateStudy]):
    appraised: AppraisedZoning

    objective_name = "Net yearly benefit"
    works_headings = ("Work", "Pipe or junction", "Detail")
    summary_labels = MappingProxyType({"Zones": ""})

    @property
    def verified(self) -> VerifiedZoning:
        return self.appraised.verified

    @property
    def title(self) -> str:
        return "Pressure zones" if self.record["task"] == "zone" else "Zone validation"

    @property
    def model(self) -> Model:
        return self.verified.problem.model

    def sentence(self) -> str:
        return answer.sentence(self.verified, self.record)

    def figures(self) -> list[Figure]:
        return answer.figures(self.verified, self.record)

    def works(self) -> list[Work]:
        return answer.works(self.appraised)

    def on_the_works(self) -> str:
        if not self.works():
            return "Nothing is built."
        return (
            "Only new valve stations and closures are priced. A zone's pressure logger belongs at its "
            "junction with the least head to spare."
        )

    def works_map(self) -> dict[str, Any]:
        return zones_map(self.verified, self.tables["boundary"], self.geometry)

    def worked_out(self) -> dict[str, str]:
        words = {"water_cost_per_m3": price_of_volume(self.study.economics.water_cost_per_m3, self.units)}
        words |= {"min_nodes": str(self.verified.problem.rules.min_nodes)}
        return words | ({} if self.study.leakage.source == "length" else {"share": "", "exponent": ""})

    def evidence(self) -> list[Section]:
        verified = self.verified
        if answer.is_unchanged(verified, self.record):
            return [pressure_section(verified, self.geometry), self._checks()]
        return [
            pressure_section(verified, self.geometry),
            self._checks(),
            *([self._economics()] if self.record["feasible"] else []),
            self._zones(),
            *self._inlets(),
            *self._works(),
            *self._critical_junctions(),
            *self._fires(),
            self._service(),
            *side_effect_sections(self.appraised.side_effects, verified.network, self.geometry),
            *affinity_sections(self.appraised.affinity, verified.problem, self.geometry),
        ]

    def tables_to_show(self) -> dict[str, pd.DataFrame]:
        if "prv" not in (front := self.tables.get("front", pd.DataFrame())):
            return self.tables
        return self.tables | {"front": front.assign(prv=front["prv"].map(self._settings_in_words))}

    def _settings_in_words(self, cell: str) -> str:
        """A front lists its valves as LINK@METRES."""
        valves = re.findall(r" ?(.+?)@([-+.e\d]+)(?= |$)", cell)
        return ", ".join(f"{link} at {self.units.show(float(metres), 'pressure')}" for link, metres in valves)

    def geojson(self) -> bytes:
        by_node = self.tables["nodes"].set_index("node")
        by_link = self.tables["boundary"].set_index("link")
        reversals = pd.DataFrame({"reversed": True}, index=[one.element for one in self.verified.reversals])
        by_link = by_link.join(reversals, how="outer") if len(reversals) else by_link
        return geojson(self.geometry, link_kinds(self.verified.network), by_node, by_link, self.record)

    def _economics(self) -> Section:
        problem = self.verified.problem
        repayment = problem.economics.repayment
        leakage = self.record["study"]["leakage"]
        law = "the model's own emitters and cracks"
        if leakage["source"] == "length":
            law = (
                f"{leakage['share']:.0%} of today's demand, shared out by pipe length and rising with "
                f"pressure to the power {leakage['exponent']:g}"
            )
        text = (
            f"Leakage is {law}: {self.verified.network.units.show(problem.leakage_today, 'flow')} today. "
            "Demands stay as they are in every run, which is on the safe side. Capital is repaid over "
            f"{repayment.years:g} years at {100 * repayment.interest_rate:g}%."
        )
        return Section("Economics", text, self._accounts(), has_total=True)

    def _accounts(self) -> pd.DataFrame:
        record = self.record
        economics = self.verified.problem.economics
        annuity = economics.repayment.annuity
        stations = record["stations"]
        station_capital = stations * economics.station_cost
        closure_capital = record["capital"] - station_capital
        upkeep = economics.station_cost_per_year
        saved = rounded(record["water_saved_m3_per_year"], "volume", self.units)
        water = f"{saved} of water at {price_of_volume(economics.water_cost_per_m3, self.units)}"
        works = f"{counted(stations, 'station')} at {economics.station_cost:,.0f}"
        rows = [
            (water, np.nan, record["objective"] + record["yearly_cost"]),
            (works, station_capital, -annuity * station_capital),
            (f"Their upkeep, at {upkeep:,.0f} a year", np.nan, -stations * upkeep),
            (counted(record["closed"], "closure"), closure_capital, -annuity * closure_capital),
            ("Total capital, and net benefit", record["capital"], record["objective"]),
        ]
        return pd.DataFrame(rows, columns=["item", "capital", "each_year"])

    def _zones(self) -> Section:
        summary = self.tables["summary"]
        for_analysts = ["normalised_variance", *["period"] * (summary["period"].nunique() == 1)]
        table = summary.assign(zone=summary["zone"].replace("", "trunk")).drop(columns=for_analysts)
        return Section("Each zone", table=table, most_rows=_MOST_ROWS)

    def _inlets(self) -> list[Section]:
        inlets = self.tables["boundary"].query("action != 'close'").drop(columns="zone")
        table = inlets.merge(self.tables["inlets"], on="link")
        is_station = table["link"].isin(self.tables["stations"]["link"])  # which has its flows in that table
        table.loc[is_station, table.columns.str.startswith(("mean_flow", "peak_flow"))] = np.nan
        text = "With what is cut off if that inlet alone fails."
        return [Section("Inlets", text, table, most_rows=_MOST_ROWS)] if len(table) else []

    def _works(self) -> list[Section]:
        stations = self.tables["stations"]
        works = self.tables["works"]
        sizes = (
            "Flows are of an ordinary day, but for the most in a fire or with another inlet lost. The model "
            "has each valve at its pipe's diameter. The size given here suits those flows, and a remark "
            "tells where it would lose notably more head. Confirm it with the supplier."
        )
        order = (
            "What shares a stage is done at one go. The network has been run as it stands after each stage."
        )
        sections = [
            Section("Valve stations", sizes, stations, most_rows=_MOST_ROWS),
            Section("Schedule of works", order, works, holds="holds", most_rows=_MOST_ROWS),
        ]
        return [section for section, table in zip(sections, (stations, works), strict=True) if len(table)]

    def _fires(self) -> list[Section]:
        if "fires" not in self.tables:
            return []
        fires = self.tables["fires"]
        fires = fires.assign(holds=fires["verdict"].isin(KEPT))
        lowest = header("lowest_pressure", "pressure", self.verified.network.units)
        text = "The worst first, with the lowest pressure at the hydrant or where water is drawn."
        return [Section("Fires", text, fires.sort_values(["holds", lowest], kind="stable"), holds="holds")]

    def _checks(self) -> Section:
        checks = self.tables["checks"]
        facts = [
            (label, ", ".join(names))
            for label, verdict in (("Passed", "pass"), ("Not held to a limit", "not checked"))
            if (names := checks["check"][checks["verdict"] == verdict].tolist())
        ]
        findings = checks[checks["verdict"].isin(("fail", "note"))]
        shown = findings.groupby("check", sort=False).head(_FINDINGS_SHOWN)
        text = "The workbook has more of the findings. " * (len(shown) < len(findings))
        if self.record["flow_reversals"]:
            text += "The GIS file marks each pipe whose flow reverses, and may stir up sediment."
        table = shown.assign(holds=shown["verdict"] != "fail")
        return Section("Checks", text, table, facts=facts, holds="holds", most_rows=_MOST_ROWS)

    def _service(self) -> Section:
        text = "Water age is the travel time of the steady flows."
        if self.verified.base.today.duration:
            text = "Water age is each junction's oldest on the last day of EPANET's own analysis."
        if self.appraised.side_effects.is_too_short_for_age:
            text += " The real ages are higher, as the run is too short."
        table = self.tables["service"].query("measure != 'mean water age'")  # it is among the side effects
        return Section("Service before and after", text, table, unit_by_row=True)

    def _critical_junctions(self) -> list[Section]:
        """A run of one step has no charts."""
        verified = self.verified
        if len(verified.base.today_steps.times) < 2:
            return []
        charts = [
            self._pressure_chart(name, verified.critical_junction(zone))
            for zone, name in enumerate(verified.zoning.names[:_MOST_CHARTS], start=1)
            if len(verified.junctions_in(zone))
        ]
        text = "In each zone, the one with the least head to spare."
        return [Section("Critical junctions", text, charts=charts)] if charts else []

    def _pressure_chart(self, zone_name: str, junction: int) -> Chart:
        verified = self.verified
        unit = verified.network.units.pressure
        hours_before = verified.base.today_steps.times / 3600
        hours_after = verified.steps.run.times / 3600 if verified.is_sound else hours_before
        before, after = (pressure[:, junction] / unit.si for pressure in verified.step_pressures)
        limit = np.full(2, verified.base.min_pressure[junction] / unit.si)
        lines = [
            Line("before", hours_before, before, colour=BEFORE_COLOUR),
            Line("after", hours_after, after, colour=COLOURS[0]),
            Line("least allowed", hours_before[[0, -1]], limit, colour=RED, dash="dot"),
        ]
        title = f"Zone {zone_name}: {verified.network.nodes[junction]}"
        return chart(title, "Time (h)", f"Pressure ({unit.name})", lines)
