"""A sized design's report and GIS file."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.sizing.options import Action
from headworks.report.geojson import geojson
from headworks.report.network_map import MapState, network_map
from headworks.report.page import render
from headworks.simulators.units import clock
from headworks.sizing import tabulation
from headworks.sizing.requirements import dimension_of
from headworks.sizing.sized import Sized


@dataclass(frozen=True, eq=False)
class Documents:
    sized: Sized
    record: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    summary: tuple[tuple[str, str], ...]

    def __call__(self) -> dict[str, bytes]:
        sized, tables, is_check = self.sized, self.tables, self.record["task"] == "check"
        pipes = tabulation.pipes_table(sized) if is_check else tables["pipes"]
        by_link = pipes.set_index(pipes["new_pipe"].where(pipes["new_pipe"] != "", pipes["pipe"]))
        data: dict[str, Any] = {"map": self._map(is_check), "simulations": self.record["simulations"]}
        if "history" in tables:
            data["history"] = (
                tables["history"].query("feasible")[["simulations", "seconds", "objective"]].to_dict("list")
            )
        if "sweep" in tables:
            data["sweep"] = json.loads(tables["sweep"].to_json(orient="records"))
        return {
            "design.geojson": geojson(sized.model, tables["nodes"].set_index("node"), by_link),
            "report.html": render(
                "sizing.html.jinja",
                title=f"{'Design check' if is_check else 'Pipe sizing'}: {Path(sized.source.name).name}",
                record={"pump": None, "reliability": None} | self.record,
                summary=self.summary,
                tables=tables,
                units=sized.model.network.units,
                cases=self._cases(),
                data=data,
            ),
        }

    def _map(self, is_check: bool) -> dict[str, Any]:
        sized = self.sized
        old, new = sized.source.network, sized.model.network
        old_size = sized.before(np.where(old.is_unsized, np.nan, old.diameter), of_nodes=False)
        old_size[~np.isin(new.links, old.links)] = 0.0
        new_size = np.where(new.is_unsized, np.nan, new.diameter)
        new_size[
            [new.link_index[pipe] for pipe, one in sized.chosen.items() if one.action == Action.UNBUILT]
        ] = 0.0
        old_velocity = sized.before(tabulation.peak_velocity(sized.today), of_nodes=False)
        old_pressure = sized.before(tabulation.pressure_range(sized.today)[0], of_nodes=True)
        states = [
            MapState("Today" if is_check else "Before", old_size, old_velocity, old_pressure),
            MapState(
                "After",
                new_size,
                tabulation.peak_velocity(sized.run),
                tabulation.pressure_range(sized.run)[0],
            ),
        ]
        limits = self.tables["limits"]
        tight = self.tables.get("failures", limits if limits["met"].all() else limits[~limits["met"]])
        marked = dict.fromkeys(
            name for name, limit in zip(tight["element"], tight["limit"], strict=True) if "pressure" in limit
        )
        return network_map(sized.model, states[:1] if is_check else states, list(marked)[:10])

    def _cases(self) -> list[dict[str, Any]]:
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
            rows.append(figures | {"conditions": ", ".join(conditions), "limits": ", ".join(limits)})
        return rows
