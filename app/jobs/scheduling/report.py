"""A schedule's report and GIS file."""

from dataclasses import dataclass
from html import escape
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.scheduling.operation import Operation
from headworks.optimizers.scheduling.timetables import Timetables
from headworks.simulators.epanet.model import Model
from headworks.simulators.errors import some_of
from headworks.simulators.units import DAY

from ...report.charts import BEFORE_COLOUR, COLOURS, Chart, Line, bar_chart, chart, with_ticks
from ...report.content import Figure, Section, Work
from ...report.geojson import geojson
from ...report.layout import first_nearby, place_nodes
from ...report.network_map import (
    GREY,
    RED,
    WORKS_COLOUR,
    Fact,
    HoverText,
    Style,
    marks,
    name_tags,
    network_map,
    works_map,
)
from ...report.supply_map import by_panel, pressure_layer, pressure_limits, pressure_range
from ...studies.elements import link_kinds, node_kinds
from ..report import Report
from ..service.side_effects_report import side_effect_sections
from . import answer
from .appraisal import AppraisedSchedule
from .study import ScheduleStudy

_MOST_TANKS = 24
_MOST_TARIFFS = 8
_MOST_ROWS = 200
_MOST_POINTS = 1500  # of one tank's level
_MOST_IN_A_TAG = 2
_TICKS = 8
_SHADE = {"yref": "paper", "y0": 0, "y1": 1, "fillcolor": RED, "opacity": 0.1, "line": {"width": 0}}
_ROW_HEIGHT = 22  # pixels, for each pump
_CHART_HEIGHT = (240, 120)  # the least, and what the axes and the legend take


@dataclass(frozen=True, eq=False)
class ScheduleReport(Report[ScheduleStudy]):
    appraised: AppraisedSchedule

    title = "Pump schedule"
    objective_name = "Bill"
    works_title = "How the pumps run"
    works_headings = ("Pump", "Runs", "In all")
    summary_labels = MappingProxyType({"Schedule": "", "Further checks": ""})

    @property
    def model(self) -> Model:
        return self.appraised.built.user_model

    def sentence(self) -> str:
        return answer.sentence(self.appraised, self.record)

    def caveats(self) -> list[str]:
        return answer.caveats(self.appraised)

    def figures(self) -> list[Figure]:
        return answer.figures(self.appraised, self.record)

    def works(self) -> list[Work]:
        return answer.works(self.appraised, self.tables["schedule"], self.tables["pumps"])

    def on_the_works(self) -> str:
        if self.appraised.triggers:
            return "Nothing is built. Between its two levels a pump stays as it is."
        return "Nothing is built. The times are by the clock."

    def works_map(self) -> dict[str, Any]:
        network = self.appraised.network
        is_scheduled = np.isin(np.arange(len(network.links)), self.appraised.problem.limits.pumps.links)
        is_tank = np.isin(np.arange(len(network.nodes)), network.tanks)
        layers = [
            marks(Style("tank", COLOURS[0], 30, "circle"), [is_tank]),
            marks(Style("scheduled pump", WORKS_COLOUR, 30, "circle"), [is_scheduled], on_links=True),
            name_tags("Tanks' names", np.where(is_tank, network.nodes, "").tolist(), COLOURS[0]),
            name_tags("Pumps' names", self._pump_names(), WORKS_COLOUR, on_links=True),
        ]
        pumps = self.tables["pumps"].set_index("pump").reindex(network.links)
        facts = [Fact(name.capitalize(), pumps[name].to_numpy(float)) for name in ("hours", "starts", "cost")]
        return works_map(
            self.geometry, layers, HoverText(node_kinds(network)), HoverText(link_kinds(network), facts)
        )

    def _pump_names(self) -> list[str]:
        """A name for each scheduled link. The pumps of one station share a tag."""
        network = self.appraised.network
        pumps = self.appraised.problem.limits.pumps.links
        positions = place_nodes(self.geometry.positions, network.start, network.end).positions
        middles = (positions[network.start[pumps]] + positions[network.end[pumps]]) / 2
        tagged = pumps[first_nearby(middles, positions)]
        names = [""] * len(network.links)
        for link in np.unique(tagged).tolist():
            names[link] = some_of((network.links[pump] for pump in pumps[tagged == link]), _MOST_IN_A_TAG)
        return names

    def worked_out(self) -> dict[str, str]:
        problem = self.appraised.problem
        decisions = problem.decisions
        words = {
            "max_starts": str(problem.limits.pumps.max_starts),
            "slot": f"{decisions.slot / 60:g} min" if isinstance(decisions, Timetables) else "",
        }
        if self.study.limits.max_tank_drop is None and len(self.appraised.network.tanks):
            words["max_tank_drop"] = "none is allowed"
        return words

    def evidence(self) -> list[Section]:
        network = self.appraised.network
        return [
            self._pump_hours(),
            *self._schedule(),
            self._bill(),
            *([self._tank_levels()] if len(network.tanks) else []),
            self._pressures(),
            self._checks(),
            *([self._replaced()] if self.appraised.replaced else []),
            *side_effect_sections(self.appraised.side_effects, network, self.geometry, shows_the_run=False),
        ]

    def geojson(self) -> bytes:
        by_node = pd.concat([self.tables["nodes"].set_index("node"), self.tables["tanks"].set_index("tank")])
        by_link = self.tables["pumps"].set_index("pump")
        return geojson(self.geometry, link_kinds(self.appraised.network), by_node, by_link, self.record)

    def _pressures(self) -> Section:
        network = self.appraised.network
        panels = [name for name, _, _ in self._operations]
        lowest, highest = zip(
            *(pressure_range(operation.run) for _, operation, _ in self._operations), strict=True
        )
        limits = pressure_limits(network, self.appraised.problem.limits.service)
        layers = [
            marks(Style("", GREY, 1.5), [network.is_pipe] * len(panels), on_links=True),
            pressure_layer(network, lowest, *limits, highest=highest),
        ]
        nodes = HoverText(
            node_kinds(network), by_panel("Lowest pressure,", panels, lowest, self.units.pressure)
        )
        return Section(
            "Pressures", map=network_map(self.geometry, panels, layers, nodes, HoverText(link_kinds(network)))
        )

    @property
    def _operations(self) -> list[tuple[str, Operation, str]]:
        """Today's operation and the schedule, each with its name and colour."""
        today = self.appraised.before
        schedule = ("Schedule", self.appraised.after, COLOURS[0])
        return [("Today", today, BEFORE_COLOUR), schedule] if today else [schedule]

    def _by_the_clock(self, figure: Chart) -> Chart:
        duration = self.appraised.problem.duration
        times = np.arange(0, duration + 1, 3600 * max(round(duration / 3600 / _TICKS), 1))
        if duration > 3 * DAY:
            times = np.arange(0, duration + 1, DAY * np.ceil(duration / DAY / _TICKS))
        labels = [self.appraised.time_of_day(time).rsplit(" ", 1) for time in times.tolist()]
        figure["layout"]["xaxis"]["range"] = [0, duration / 3600]
        return with_ticks(figure, times / 3600, labels)

    def _pump_hours(self) -> Section:
        charts = [self._hours_chart(*named) for named in self._operations]
        text = "A bar shows when a pump runs, and the line what a kWh then costs."
        if self._charged_hours():
            text += " A demand charge applies in the shaded hours only."
        return Section("Pump hours and the tariff", text, charts=charts, has_wide_charts=True)

    def _hours_chart(self, title: str, operation: Operation, colour: str) -> Chart:
        network = self.appraised.network
        hours: list[float] = []
        rows: list[float] = []
        labels: list[str] = []
        for row, pump in enumerate(network.pumps.tolist()):
            for begins, ends, speed in operation.spells(pump):
                start, stop = map(self.appraised.time_of_day, (begins, ends))
                hours += [begins / 3600, ends / 3600, np.nan]
                rows += [row, row, np.nan]
                labels += [f"{network.links[pump]}: {start} to {stop}, at speed {speed:g}"] * 3
        lines = [Line("running", hours, rows, colour=colour, labels=labels), *self._tariff_lines()]
        figure = chart(title, "Time of day", "", lines, right_title="Price of a kWh")
        bars, *tariffs = figure["traces"]
        bars["line"] |= {"width": 14, "simplify": False}
        bars["hoverinfo"] = "text"
        for trace in tariffs:
            trace["line"] |= {"shape": "hv", "width": 1.5}
        count = len(network.pumps)
        figure["layout"]["yaxis"] |= {
            "tickvals": list(range(count)),
            "ticktext": [escape(network.links[pump]) for pump in network.pumps],
            "range": [count - 0.5, -0.5],
            "zeroline": False,
        }
        figure["layout"]["shapes"] = [
            {"type": "rect", "x0": begins, "x1": ends, **_SHADE} for begins, ends in self._charged_hours()
        ]
        least_height, frame = _CHART_HEIGHT
        figure["height"] = max(least_height, frame + _ROW_HEIGHT * count)
        return self._by_the_clock(figure)

    def _charged_hours(self) -> list[tuple[float, float]]:
        """The hours of the run at which each window of a demand charge opens and closes."""
        problem = self.appraised.problem
        spans = []
        for charge in problem.prices.demand_charges:
            if charge.window:
                window = charge.window.within(0, problem.duration)
                hours = (np.append(window.begins, problem.duration) / 3600).tolist()
                spans += [(hours[place], hours[place + 1]) for place in np.flatnonzero(window.values)]
        return spans

    def _tariff_lines(self) -> list[Line]:
        """Draw one line for each set of pumps that share their prices."""
        problem = self.appraised.problem
        network = self.appraised.network
        price = problem.prices.price
        times = np.append(price.begins[price.begins < problem.duration], problem.duration - 1)
        pumps_by_tariff: dict[tuple[float, ...], list[str]] = {}
        for pump, prices in zip(network.pumps.tolist(), price.at(times).T.tolist(), strict=True):
            pumps_by_tariff.setdefault(tuple(prices), []).append(network.links[pump])
        return [
            Line(
                "price" + f" for {', '.join(pumps)}" * (len(pumps_by_tariff) > 1),
                times / 3600,
                prices,
                on_right=True,
            )
            for prices, pumps in list(pumps_by_tariff.items())[:_MOST_TARIFFS]
        ]

    def _schedule(self) -> list[Section]:
        """The first page has the whole of a short schedule."""
        table = self.tables["schedule"]
        if table["pump"].value_counts().max() <= answer.MOST_RUNS_LISTED:
            return []
        text = "A speed of 1 is that of the pump's curve."
        return [Section("The schedule", text, table, most_rows=_MOST_ROWS)]

    def _tank_levels(self) -> Section:
        network = self.appraised.network
        unit = network.units.length
        ends = [0, self.appraised.problem.duration / 3600]
        charts = []
        for place, tank in enumerate(network.tanks.tolist()[:_MOST_TANKS]):
            lines = []
            for name, operation, colour in self._operations:
                rows = slice(None, None, len(operation.levels) // _MOST_POINTS + 1)
                hours = operation.run.times[rows] / 3600
                lines.append(
                    Line(name.lower(), hours, operation.levels[rows, place] / unit.si, colour=colour)
                )
            least = self.appraised.problem.limits.least_levels[place]
            lines.append(Line("least allowed", ends, [least / unit.si] * 2, colour=RED, dash="dot"))
            lines.append(
                Line("full", ends, [network.max_level[tank] / unit.si] * 2, colour=COLOURS[2], dash="dot")
            )
            charts.append(
                self._by_the_clock(chart(network.nodes[tank], "Time of day", f"Level ({unit.name})", lines))
            )
        text = "The workbook has what each gauge should read, hour by hour."
        return Section("Tank levels", text, self.tables["tanks"], charts, most_rows=_MOST_ROWS)

    def _bill(self) -> Section:
        record = self.record
        table = self.tables["pumps"].drop(columns="scheduled")
        prices = self.appraised.problem.prices
        text = f"The prices are those of the {'model' if prices.is_models_own else 'study'}."
        if prices.demand_charges:
            demand = {
                "pump": "Demand charge",
                "cost_before": record["demand_cost_before"],
                "cost": record["demand_cost"],
            }
            table = pd.concat([table, pd.DataFrame([demand]).astype({"cost_before": float, "cost": float})])
            charges = ", and ".join(
                f"{charge.price:g} for each kW of the peak" + f" in {charge.hours}" * bool(charge.window)
                for charge in prices.demand_charges
            )
            text += f" The demand charge is {charges}."
        costs = {"today": (table["cost_before"], BEFORE_COLOUR), "schedule": (table["cost"], COLOURS[0])}
        figure = bar_chart("Cost", table["pump"].tolist(), costs)
        total = (
            table.sum(numeric_only=True, min_count=1)
            .to_frame()
            .T.assign(pump="All", cost=record["objective"])
        )
        table = pd.concat([table, total], ignore_index=True)
        return Section("The bill by pump", text, table, [figure], has_total=True, most_rows=len(table))

    def _checks(self) -> Section:
        checks = self.tables["checks"]
        text = (
            "The first two checks test every limit. The others are no part of the verdict: they ask only "
            "whether pressures hold and no tank runs empty. Over a week, the schedule repeats unchanged."
        )
        return Section("Checks", text, checks.assign(holds=checks["verdict"] == "pass"), holds="holds")

    def _replaced(self) -> Section:
        text = (
            "The line numbers are those of the model's file. The design keeps its controls and rules as "
            "comments."
        )
        return Section("What the schedule replaces", text, self.tables["replaced"], most_rows=_MOST_ROWS)
