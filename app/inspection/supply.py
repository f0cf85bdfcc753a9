"""What `inspect` tells of an EPANET model."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from headworks.simulators.arrays import Floats
from headworks.simulators.epanet import contents
from headworks.simulators.epanet.engine import Detail, Engine
from headworks.simulators.epanet.loading import Loading
from headworks.simulators.epanet.model import Model
from headworks.simulators.epanet.run import Run
from headworks.simulators.epanet.tariff import has_prices
from headworks.simulators.errors import some_of
from headworks.simulators.units import Dimension, UnitSystem, clock

from ..studies.elements import link_kinds, node_kinds

_BELOW_ZERO = -1e-3  # metres of pressure, with room for rounding
_EXTREMES: dict[str, Dimension] = {
    "lowest_pressure": "pressure",
    "highest_pressure": "pressure",
    "highest_velocity": "velocity",
}


def inspected(model: Model, progress: Callable[[float], None]) -> tuple[dict[str, Any], Floats]:
    """The record, and the lowest pressure of each junction that draws water."""
    network = model.network
    with Engine(model, Loading(duration=network.judged_duration)) as engine:
        run = engine.run(Detail.DEMANDS, progress)
    sound = _before_any_fault(run)
    record = {
        "engine": "epanet",
        "engine_version": model.engine_release,
        "flow_units": network.units.flow.name,
        "pressure_units": network.units.pressure.name,
        "head_loss": network.formula.label,
        "demand_model": "pressure-driven" if network.pressure_driven else "demand-driven",
        "duration_s": network.duration,
        "judged_for_s": run.duration,
        "sound_for_s": max(run.fault_time - network.report_step, 0) if run.fault_code else run.duration,
        "report_step_s": network.report_step,
        "counts": _counts(model),
        "pipe_length_m": float(network.length[network.is_pipe].sum()),
        "has_energy_prices": has_prices(model),
        "today": sound and _today(sound),
        "problems": [*model.notes, *_problems(run)],
    }
    return record, np.fmin.reduce(_served_pressures(sound)) if sound else np.full(len(network.nodes), np.nan)


def lines_of(record: dict[str, Any], units: UnitSystem) -> dict[str, str]:
    lines = {
        "Units": f"{units.flow.name}, {units.pressure.name}, {units.length.name}, {units.diameter.name}",
        "Hydraulics": f"{record['head_loss']}, {record['demand_model']}",
        "Period": _period_in_words(record),
        "Pipe length": units.show(record["pipe_length_m"], "length"),
    }
    if today := record["today"]:
        lines["Peak demand"] = units.show(today["peak_demand_m3_per_s"], "flow")
        for key, dimension in _EXTREMES.items():
            if extreme := today[key]:
                when = f", {clock(extreme['time_s'])}" if record["judged_for_s"] else ""
                label = key.replace("_", " ").capitalize()
                lines[label] = f"{units.show(extreme['value'], dimension)} at {extreme['element']}{when}"
                lines[label] += ", of the junctions that draw water" * (key == "highest_pressure")
    return lines


def _period_in_words(record: dict[str, Any]) -> str:
    if record["duration_s"]:
        return f"{clock(record['duration_s'])} h, reported every {clock(record['report_step_s'])}"
    if cycle := record["judged_for_s"]:
        return f"one time step; its patterns peak later, so it is judged over their cycle of {clock(cycle)} h"
    return "one time step"


def _counts(model: Model) -> dict[str, int]:
    network = model.network
    kinds = Counter([*node_kinds(network), *link_kinds(network)])
    return {
        **{f"{kind}s": kinds[kind] for kind in ("junction", "reservoir", "tank", "pipe", "pump", "valve")},
        "emitters": int((network.emitter > 0).sum()),
        "controls": contents.control_count(model),
        "rules": contents.rule_count(model),
    }


def _before_any_fault(run: Run) -> Run | None:
    if run.fault_code:
        run = run.only(np.flatnonzero(run.times < run.fault_time))
    elif run.pressure_if_sound is None:
        return None
    return run if len(run.times) else None


def _served_pressures(run: Run) -> Floats:
    """The pressures of the junctions that draw water, while they are joined to a source, and else NaN."""
    network = run.network
    draws_water = np.zeros(len(network.nodes), dtype=bool)
    draws_water[: network.junctions] = (run.demand[:, : network.junctions] > 0).any(axis=0)
    return np.where(draws_water & ~run.cut_off, run.pressure, np.nan)


def _today(run: Run) -> dict[str, Any]:
    """The peak demand and the extremes of today's run."""
    network = run.network
    demand = run.demand[:, : network.junctions]
    pressure = _served_pressures(run)
    return {
        "peak_demand_m3_per_s": float(np.maximum(demand, 0).sum(axis=1).max()),
        "lowest_pressure": _extreme(np.nanargmin, pressure, network.nodes, run),
        "highest_pressure": _extreme(np.nanargmax, pressure, network.nodes, run),
        "highest_velocity": _extreme(np.nanargmax, run.velocity, network.links, run),
    }


def _extreme(
    find: Callable[[Floats], np.intp], values: Floats, elements: tuple[str, ...], run: Run
) -> dict[str, Any] | None:
    """The extreme value with its element and time. `values` is by step of the run and by element."""
    if np.isnan(values).all():
        return None
    row, column = np.unravel_index(find(values), values.shape)
    return {"value": float(values[row, column]), "element": elements[column], "time_s": int(run.times[row])}


def _problems(run: Run) -> list[str]:
    network = run.network
    nodes = np.array(network.nodes)
    problems = []
    unsized = np.array(network.links)[network.is_unsized]
    if len(unsized):
        problems.append(
            f"{len(unsized):,} pipe(s) have no real diameter yet ({some_of(unsized)}); `size` can give them "
            "one."
        )
    if run.fault and run.fault_time:
        problems.append(f"{run.fault}. Set a duration below {clock(run.fault_time)}, or fix the model.")
    elif run.fault:
        problems.append(f"{run.fault}.")
    for tank, fault in run.tank_faults().items():
        problems.append(f"Tank {tank} {fault}, so the pressures at those times are wrong.")
    cut_off = nodes[run.cut_off.any(axis=0)]
    if len(cut_off):
        problems.append(
            f"{len(cut_off):,} junction(s) are cut off from every source at some time: {some_of(cut_off)}."
        )
    dry = nodes[((run.pressure < _BELOW_ZERO) & ~run.cut_off).any(axis=0) & network.has_demand]
    if len(dry) and run.pressure_if_sound is not None:
        problems.append(f"{len(dry):,} junction(s) with a demand fall below zero pressure: {some_of(dry)}.")
    return problems
