"""What `inspect` tells of a SWMM model."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.errors import some_of
from headworks.simulators.swmm import contents
from headworks.simulators.swmm.engine import Engine, SwmmResults, Watch
from headworks.simulators.swmm.model import SwmmModel
from headworks.simulators.swmm.options import routed_until
from headworks.simulators.units import UnitSystem, clock

_LEAST_FLOOD = 0.05  # m3 that is worth a mention
_NOTABLE_ERROR = 1.0  # per cent of continuity error
PATIENCE = 600.0  # seconds for today's run


def inspected(model: SwmmModel, progress: Callable[[float], None]) -> tuple[dict[str, Any], Floats]:
    """The record, and the flooding at each node where it is worth a mention."""
    network = model.network
    run = _run_today(model, progress)
    record: dict[str, Any] = {
        "engine": "swmm",
        "engine_version": model.engine_release,
        "flow_units": network.units.flow.name,
        "routing": network.routing,
        "ponding": network.allows_ponding,
        "duration_s": network.duration,
        "routing_step_s": network.step,
        "counts": _counts(model),
        "side_files": list(model.files),
        "sites_for_units": sum(not network.unfit_for_tank(node) for node in range(len(network.nodes))),
        "today": None if run.fault else _today(model, run),
        "problems": [*model.notes, *_problems(model, run)],
    }
    floods = record["today"]["flood_by_node_m3"] if record["today"] else {}
    return record, np.array([floods.get(node, np.nan) for node in network.nodes])


def lines_of(record: dict[str, Any], units: UnitSystem) -> dict[str, str]:
    ponding = ", with ponding" if record["ponding"] else ""
    lines = {
        "Units": f"{units.flow.name}, {units.length.name}, {units.volume.name}",
        "Hydraulics": record["routing"] + ponding,
        "Period": f"{clock(record['duration_s'])} h, in steps of up to {record['routing_step_s']:g} s",
        "Sites for tanks": f"{record['sites_for_units']:,}",
    }
    if record["side_files"]:
        lines["Side files"] = some_of(record["side_files"])
    if today := record["today"]:
        lines["Flooding"] = _volumes(today["flood_m3"], today["flood_by_node_m3"], units)
        if backflow := today["backflow_by_node_m3"]:
            lines["Back to streets"] = _volumes(sum(backflow.values()), backflow, units)
        lines["Peak outflow"] = units.show(today["peak_outflow_m3_per_s"], "flow")
        lines["Continuity error"] = f"{today['continuity_error_percent']:z.2f}%"
    return lines


def _volumes(total: float, by_node: dict[str, float], units: UnitSystem) -> str:
    places = [f"{node} ({units.show(volume, 'volume')})" for node, volume in by_node.items()]
    return f"{units.show(total, 'volume')}, at {some_of(places, 3)}" if places else "none"


def _run_today(model: SwmmModel, progress: Callable[[float], None]) -> SwmmResults:
    with Engine(model.document, model.files) as engine:

        def tell_progress() -> None:
            share = engine.share_done()
            if share is not None:
                progress(share)

        prepared = engine.prepared(model.document)
        return engine.run(prepared, Watch(tells_progress=True), check=tell_progress, patience=PATIENCE)


def _counts(model: SwmmModel) -> dict[str, int]:
    counts = {}
    for kind, count in Counter([*model.network.node_kind, *model.network.link_kind]).items():
        plural = "storage_nodes" if kind == "storage" else f"{kind}s"
        counts[plural] = count
    return counts | contents.counts(model)


def _today(model: SwmmModel, run: SwmmResults) -> dict[str, Any]:
    return {
        "flood_m3": run.total_flood,
        "lost_m3": run.lost,
        "flood_by_node_m3": _worst_first(run.nodes, run.flood),
        "backflow_by_node_m3": _worst_first(run.nodes, run.backflow),
        "peak_outflow_m3_per_s": float(run.peak_inflow[model.network.is_outfall].max()),
        "continuity_error_percent": run.continuity_error,
    }


def _worst_first(nodes: tuple[str, ...], volumes: Floats) -> dict[str, float]:
    order = np.argsort(-volumes, kind="stable").tolist()
    return {nodes[node]: float(volumes[node]) for node in order if volumes[node] > _LEAST_FLOOD}


def _problems(model: SwmmModel, run: SwmmResults) -> list[str]:
    if run.fault:
        return [f"It does not run to its end: {run.fault}."]
    problems = []
    if abs(run.continuity_error) > _NOTABLE_ERROR:
        problems.append(
            f"The continuity error is {run.continuity_error:.1f}%. A shorter routing step may help."
        )
    lost = run.lost_so_far[run.times <= routed_until(model.document)]
    if len(lost) > 1 and lost[-1] > lost[-2] + _LEAST_FLOOD:
        period = "last event" if contents.has_events(model) else "run"
        problems.append(f"It is still flooding when the {period} ends. Make the {period} longer.")
    if lifted := run.warnings.lifted_rims:
        problems.append(
            "A crest or a crown is above the ground at these nodes, so SWMM lifts their rims and they flood "
            f"too late: {some_of(lifted)}. Check their MaxDepth."
        )
    if run.warnings.lines:
        problems.append(f"SWMM gives these warnings: {some_of(run.warnings.lines, 3)}.")
    return problems
