"""What `inspect` tells of a SWMM model."""

from collections.abc import Callable
from typing import Any

import numpy as np

from headworks.simulators.errors import some_of
from headworks.simulators.swmm.engine import Engine, SwmmResults, Watch
from headworks.simulators.swmm.model import SwmmModel, swmm_release
from headworks.simulators.units import UnitSystem, clock

_OTHERS = {"subcatchments": "SUBCATCHMENTS", "rain_gauges": "RAINGAGES", "pollutants": "POLLUTANTS"}
_WET = 0.05  # m3
PATIENCE = 600.0  # seconds for today's run


def record_of(sewer: SwmmModel, progress: Callable[[float], None]) -> dict[str, Any]:
    network, document = sewer.network, sewer.document
    with Engine(document, sewer.files) as engine:

        def tell() -> None:
            if (share := engine.share_done()) is not None:
                progress(share)

        run = engine.run(engine.prepared(document), Watch(tells_progress=True), tell, patience=PATIENCE)
    kinds = [*network.node_kind, *network.link_kind]
    counts = {f"{kind}{'_node' * (kind == 'storage')}s": kinds.count(kind) for kind in dict.fromkeys(kinds)}
    counts |= {name: sum(1 for _ in document.rows(section)) for name, section in _OTHERS.items()}
    return {
        "engine": "swmm",
        "engine_version": swmm_release(),
        "flow_units": network.units.flow.name,
        "routing": network.routing,
        "ponding": network.allows_ponding,
        "duration_s": network.duration,
        "routing_step_s": network.step,
        "counts": counts | {"rules": sum(row.word(0) == "RULE" for row in document.rows("CONTROLS"))},
        "side_files": list(sewer.files),
        "sites_for_units": sum(not network.unfit_for_unit(node) for node in range(len(network.nodes))),
        "today": None if run.fault else _today(sewer, run),
        "problems": [*sewer.notes, *_problems(run)],
    }


def lines_of(record: dict[str, Any], units: UnitSystem) -> dict[str, str]:
    lines = {
        "Units": f"{units.flow.name}, {units.length.name}, {units.volume.name}",
        "Hydraulics": record["routing"] + ", with ponding" * record["ponding"],
        "Period": f"{clock(record['duration_s'])} h, in steps of up to {record['routing_step_s']:g} s",
        "Sites for tanks": f"{record['sites_for_units']:,}",
    }
    if record["side_files"]:
        lines["Side files"] = some_of(record["side_files"])
    if today := record["today"]:
        floods = [
            f"{node} ({units.show(volume, 'volume')})" for node, volume in today["flood_by_node_m3"].items()
        ]
        lines["Flooding"] = (
            f"{units.show(today['flood_m3'], 'volume')}, at {some_of(floods, 3)}" if floods else "none"
        )
        lines["Peak outflow"] = units.show(today["peak_outflow_m3_per_s"], "flow")
        lines["Continuity error"] = f"{today['continuity_error_percent']:z.2f}%"
    return lines


def _today(sewer: SwmmModel, run: SwmmResults) -> dict[str, Any]:
    worst = np.argsort(-run.flood, kind="stable")[: int((run.flood > _WET).sum())]
    return {
        "flood_m3": run.total_flood,
        "lost_m3": run.lost,
        "flood_by_node_m3": {run.nodes[node]: float(run.flood[node]) for node in worst.tolist()},
        "peak_outflow_m3_per_s": float(run.peak_inflow[sewer.network.is_outfall].max()),
        "continuity_error_percent": run.continuity_error,
    }


def _problems(run: SwmmResults) -> list[str]:
    if run.fault:
        return [f"It does not run to its end: {run.fault}."]
    problems = []
    if abs(run.continuity_error) > 1:
        problems.append(
            f"The continuity error is {run.continuity_error:.1f}%. A shorter routing step may help."
        )
    if len(run.times) > 1 and run.lost_so_far[-1] > run.lost_so_far[-2] + _WET:
        problems.append("It is still flooding when the run ends. Make the run longer.")
    return problems
