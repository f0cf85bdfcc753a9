"""A sized design as a result: its record, tables, summary, map and report."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from headworks.optimizers.sizing.cases import Kind
from headworks.optimizers.sizing.options import Action
from headworks.report.geojson import geojson
from headworks.report.network_map import MapState, network_map
from headworks.report.page import render
from headworks.result import Result
from headworks.simulators.units import clock
from headworks.sizing import tabulation
from headworks.sizing.requirements import dimension_of
from headworks.sizing.sized import Sized

_DONE = {Action.REPLACE: "laid", Action.PARALLEL: "doubled", Action.KEEP: "kept", Action.UNBUILT: "not built"}


def present(sized: Sized, common: dict[str, Any], history: pd.DataFrame) -> Result:
    tables = {
        "pipes": tabulation.pipes_table(sized),
        "nodes": tabulation.nodes_table(sized),
        "quantities": tabulation.quantities_table(sized),
        "limits": tabulation.limits_table(sized),
        "history": history,
    }
    head = {key: common[key] for key in ("format_version", "task")}
    record = (
        head
        | {"feasible": sized.verdict.feasible, "objective": round(sum(sized.costs.values()), 4)}
        | common
        | _figures(sized)
    )
    summary = _summary(sized, record)
    return Result(
        record, sized.model.document.to_bytes(), tables, summary, _Documents(sized, record, tables, summary)
    )


def _figures(sized: Sized) -> dict[str, Any]:
    network, cases = sized.model.network, []
    counts = Counter(option.action for option in sized.chosen.values())
    for case in sized.problem.cases:
        run = sized.verdict.runs[case.name]
        margins = [margin for margin in sized.verdict.margins if margin.case == case.name]
        lowest = min((m for m in margins if m.kind == Kind.MIN_PRESSURE), key=lambda m: m.value, default=None)
        is_sound = not run.fault_code and case.name not in sized.verdict.cut_off
        cases.append(
            {
                "name": case.name,
                "feasible": is_sound and not any(margin.is_broken for margin in margins),
                "duration_s": int(run.times[-1]) if len(run.times) else 0,
                "min_pressure_m": float(lowest.value) if lowest else None,
                "min_pressure_node": lowest.element if lowest else None,
                "max_velocity_m_per_s": float(run.velocity.max()) if is_sound else None,
            }
        )
    laid = [network.link_index[pipe] for pipe, option in sized.chosen.items() if option.laid]
    return {
        "cost_before": sized.cost_today,
        "pipes": {action.name.lower(): counts[action] for action in Action},
        "length_laid_m": float(network.length[laid].sum()),
        "demand_delivered": sized.delivered,
        "cases": cases,
    }


def _summary(sized: Sized, record: dict[str, Any]) -> tuple[tuple[str, str], ...]:
    units = sized.model.network.units
    cost = f"{record['objective']:,.0f}"
    if (before := record["cost_before"]) and record["feasible"]:
        change = record["objective"] / before - 1
        cost += f" ({abs(change):.1%} {'more' if change > 0 else 'less'} than today's sizes at these prices)"
    done = [
        f"{count:,} {word}"
        for action, word in _DONE.items()
        if (count := record["pipes"][action.name.lower()])
    ]
    lines = [
        ("Verdict", "meets every limit" if record["feasible"] else "does not meet the limits"),
        ("Cost", cost),
        (
            "Pipes",
            f"{', '.join(done)}; {record['length_laid_m'] / units.length.si:,.0f} {units.length.name} of new pipe",
        ),
    ]
    if sized.verdict.margins:
        tightest = sized.verdict.margins[0]
        value, bound = (units.show(v, dimension_of(tightest.kind)) for v in (tightest.value, tightest.bound))
        lines.append(("Tightest limit", f"{value} at {tightest.element}, against {bound}"))
    lines.append(
        ("Search", f"{record['simulations']:,} simulations in {record['seconds']:.0f} s ({record['ending']})")
    )
    return tuple(lines)


@dataclass(frozen=True, eq=False)
class _Documents:
    sized: Sized
    record: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    summary: tuple[tuple[str, str], ...]

    def __call__(self) -> dict[str, bytes]:
        sized, pipes = self.sized, self.tables["pipes"]
        by_link = pipes.set_index(pipes["new_pipe"].where(pipes["new_pipe"] != "", pipes["pipe"]))
        return {
            "design.geojson": geojson(sized.model, self.tables["nodes"].set_index("node"), by_link),
            "report.html": render(
                "sizing.html.jinja",
                title=f"Pipe sizing: {Path(sized.source.name).name}",
                record=self.record,
                summary=self.summary,
                tables=self.tables,
                units=sized.model.network.units,
                cases=self._cases(),
                data={
                    "map": self._map(),
                    "history": self.tables["history"]
                    .query("feasible")[["simulations", "seconds", "objective"]]
                    .to_dict("list"),
                    "simulations": self.record["simulations"],
                },
            ),
        }

    def _map(self) -> dict[str, Any]:
        sized = self.sized
        before, after = sized.source.network, sized.model.network
        old = np.array([before.link_index.get(name, -1) for name in after.links])
        old_size = np.where(before.is_unsized, np.nan, before.diameter)
        unbuilt = [
            after.link_index[pipe] for pipe, option in sized.chosen.items() if option.action == Action.UNBUILT
        ]
        new_size = np.where(after.is_unsized, np.nan, after.diameter)
        new_size[unbuilt] = 0.0
        states = [
            MapState(
                "Before",
                np.where(old >= 0, old_size[old], 0.0),
                tabulation.peak_velocity(sized.today)[old],
                tabulation.pressure_range(sized.today)[0],
            ),
            MapState(
                "After",
                new_size,
                tabulation.peak_velocity(sized.run),
                tabulation.pressure_range(sized.run)[0],
            ),
        ]
        limits = self.tables["limits"]
        tight = limits[limits["limit"].str.endswith("pressure")]
        tight = tight if tight["met"].all() else tight[~tight["met"]]
        return network_map(sized.model, states, marked=list(dict.fromkeys(tight["element"]))[:10])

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
