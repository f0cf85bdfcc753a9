"""What `inspect` tells of an EPANET model."""

from collections.abc import Callable
from typing import Any

import numpy as np

from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.toolkit import LinkKind, NodeKind, release
from headworks.simulators.errors import some_of
from headworks.simulators.units import Dimension, UnitSystem, clock

_EXTREMES: dict[str, Dimension] = {
    "lowest_pressure": "pressure",
    "highest_pressure": "pressure",
    "highest_velocity": "velocity",
}


def record_of(model: Model, progress: Callable[[float], None]) -> dict[str, Any]:
    network = model.network
    with Engine(model) as engine:
        run = engine.run(Detail.DEMANDS, progress)
    return {
        "engine": "epanet",
        "engine_version": release(model.version),
        "flow_units": network.units.flow.name,
        "pressure_units": network.units.pressure.name,
        "head_loss": network.formula.label,
        "demand_model": "pressure-driven" if network.pressure_driven else "demand-driven",
        "duration_s": network.duration,
        "sound_for_s": max(run.fault_time - network.report_step, 0) if run.fault_code else network.duration,
        "report_step_s": network.report_step,
        "counts": {
            "junctions": network.junctions,
            "reservoirs": int((network.node_kind == NodeKind.RESERVOIR).sum()),
            "tanks": int((network.node_kind == NodeKind.TANK).sum()),
            "pipes": int(network.is_pipe.sum()),
            "pumps": int((network.link_kind == LinkKind.PUMP).sum()),
            "valves": int((network.link_kind > LinkKind.PUMP).sum()),
            "emitters": int((network.emitter > 0).sum()),
            "controls": sum(1 for _ in model.document.rows("CONTROLS")),
            "rules": sum(row.word(0) == "RULE" for row in model.document.rows("RULES")),
        },
        "pipe_length_m": float(network.length[network.is_pipe].sum()),
        "today": _today(run),
        "problems": [*model.notes, *_problems(model, run)],
    }


def lines_of(record: dict[str, Any], units: UnitSystem) -> dict[str, str]:
    period = f"{clock(record['duration_s'])} h, reported every {clock(record['report_step_s'])}"
    lines = {
        "Units": f"{units.flow.name}, {units.pressure.name}, {units.length.name}, {units.diameter.name}",
        "Hydraulics": f"{record['head_loss']}, {record['demand_model']}",
        "Period": period if record["duration_s"] else "one time step",
        "Pipe length": units.show(record["pipe_length_m"], "length"),
    }
    if today := record["today"]:
        lines["Peak demand"] = units.show(today["peak_demand_m3_per_s"], "flow")
        for key, dimension in _EXTREMES.items():
            if extreme := today[key]:
                when = f", {clock(extreme['time_s'])}" if record["duration_s"] else ""
                lines[key.replace("_", " ").capitalize()] = (
                    f"{units.show(extreme['value'], dimension)} at {extreme['element']}{when}"
                )
    return lines


def _today(run: Run) -> dict[str, Any] | None:
    """Over the times before any fault.

    Pressures are of junctions that draw water and are joined to a source.
    """
    network = run.network
    rows = run.times < run.fault_time if run.fault_code else np.ones(len(run.times), dtype=bool)
    if not rows.any() or (run.pressure_if_sound is None and not run.fault_code):
        return None
    demand = run.demand[rows, : network.junctions]
    served = np.zeros(run.cut_off[rows].shape, dtype=bool)
    served[:, : network.junctions] = (demand > 0).any(axis=0)
    pressure = np.where(served & ~run.cut_off[rows], run.pressure[rows], np.nan)
    velocity = run.velocity[rows]

    def extreme(values: Any, names: tuple[str, ...], sign: int) -> dict[str, Any] | None:
        if np.isnan(values).all():
            return None
        row, column = np.unravel_index(np.nanargmax(sign * values), values.shape)
        return {"value": float(values[row, column]), "element": names[column], "time_s": int(run.times[row])}

    return {
        "peak_demand_m3_per_s": float(np.maximum(demand, 0).sum(axis=1).max()),
        "lowest_pressure": extreme(pressure, network.nodes, -1),
        "highest_pressure": extreme(pressure, network.nodes, 1),
        "highest_velocity": extreme(velocity, network.links, 1),
    }


def _problems(model: Model, run: Run) -> list[str]:
    network = model.network
    nodes, links = np.array(network.nodes), np.array(network.links)
    problems = []
    if len(unsized := links[network.is_unsized]):
        problems.append(
            f"{len(unsized):,} pipe(s) have no real diameter yet ({some_of(unsized)}); `size` can give them "
            "one."
        )
    if run.fault:
        remedy = (
            f" Set a duration below {clock(run.fault_time)}, or mend the model." if run.fault_time else ""
        )
        problems.append(f"{run.fault}.{remedy}")
    problems += [
        f"Tank {tank} {fault}, so pressures are false then." for tank, fault in run.tank_faults().items()
    ]
    if len(cut := nodes[run.cut_off.any(axis=0)]):
        problems.append(
            f"{len(cut):,} junction(s) are cut off from every source at some time: {some_of(cut)}."
        )
    if run.pressure_if_sound is not None:
        dry = nodes[((run.pressure < -1e-3) & ~run.cut_off).any(axis=0) & network.has_demand]
        if len(dry):
            problems.append(
                f"{len(dry):,} junction(s) with a demand fall below zero pressure: {some_of(dry)}."
            )
    return problems
