"""The report and GIS file for a problem of the user's own."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.custom.epanet import EpanetSubject
from headworks.optimizers.custom.problem import CustomProblem
from headworks.optimizers.custom.swmm import SwmmSubject
from headworks.simulators.epanet.engine import Engine
from headworks.simulators.epanet.run import Run
from headworks.simulators.inp.geometry import geometry_of
from headworks.simulators.swmm.engine import SwmmResults

from ...report.charts import COLOURS
from ...report.geojson import geojson
from ...report.network_map import HINT, Described, Fact, Style, marks, network_map
from ...report.page import Section, closing_sections, heading, render
from ...report.sewer_map import flood_layers
from ...report.supply_map import by_panel, diameter_layer, pressure_layer, pressure_range
from ...studies.elements import link_kinds, node_kinds

_PANELS = ("Before", "After")
_AT_NODES = ("volume", "orifice")


@dataclass(frozen=True, eq=False)
class Report:
    posed: CustomProblem
    run: Run | SwmmResults
    record: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    summary: tuple[tuple[str, str], ...]

    def __call__(self) -> dict[str, bytes]:
        subject, run, variables = self.posed.subject, self.run, self.tables["variables"]
        if isinstance(subject, EpanetSubject) and isinstance(run, Run):
            name, network = subject.model.name, subject.model.network
            geometry, kinds = (
                geometry_of(subject.model.document, network),
                (node_kinds(network), link_kinds(network)),
            )
            with Engine(subject.model, subject.loading) as engine:
                lowest = [pressure_range(one)[0] for one in (engine.run(), run)]
            sizes = [
                np.where(one.is_unsized, np.nan, one.diameter * one.is_open) for one in (network, run.network)
            ]
            layers = [diameter_layer(network, sizes), pressure_layer(network, lowest)]
            facts = by_panel("Lowest pressure", _PANELS, lowest, network.units.pressure)
        else:
            assert isinstance(subject, SwmmSubject)
            assert isinstance(run, SwmmResults)
            name, drainage = subject.sewer.name, subject.sewer.network
            geometry, kinds = (
                geometry_of(subject.sewer.document, drainage),
                (list(drainage.node_kind), list(drainage.link_kind)),
            )
            after = np.array([run.flood[run.index[n]] if n in run.index else np.nan for n in drainage.nodes])
            layers, facts = flood_layers(drainage, subject.before.flood, after)
        changed = variables[~np.isclose(variables["before"], variables["value"], rtol=1e-3)]
        described, by_element = [], []
        for on_links, names in ((False, geometry.network.nodes), (True, geometry.network.links)):
            rows = variables[variables["kind"].isin(_AT_NODES) != on_links]
            by_element.append(table := rows.pivot(index="element", columns="kind", values="value"))
            own = [Fact(f"{kind} (SI)", table[kind].reindex(names).to_numpy(float)) for kind in table]
            described.append(Described(kinds[on_links], own if on_links else facts + own))
            where = np.isin(names, changed["element"][changed["kind"].isin(_AT_NODES) != on_links].tolist())
            style = (
                Style("changed link", COLOURS[3], 5, "diamond")
                if on_links
                else Style("changed node", COLOURS[0], 18, "square-open")
            )
            layers.append(marks(style, [where & False, where], on_links=on_links))
        sections = [
            Section("The network", HINT, map=network_map(geometry, _PANELS, layers, *described)),
            Section(
                "What changes",
                f"{len(changed):,} of {len(variables):,} variables, in SI. variables.csv lists them all.",
                changed,
                most_rows=40,
            ),
            *(
                [Section("Constraints", table=self.tables["constraints"], holds="met")]
                if self.posed.constraints
                else []
            ),
            *closing_sections(self.tables, self.record, heading(next(iter(self.posed.objectives)))),
        ]
        return {
            "design.geojson": geojson(geometry, kinds[1], *by_element),
            "report.html": render("Design", name, self.record, self.summary, sections),
        }
