"""What is wrong with a storage design, or worth a look, in an engineer's words."""

import math

import numpy as np

from headworks.optimizers.storage.problem import FINER, Reading, StorageProblem, Storm
from headworks.optimizers.storage.standing import Checked
from headworks.simulators.errors import some_of
from headworks.simulators.units import clock
from headworks.siting.storms import OWN_STORM

_SLOW_DRAIN = 24 * 3600.0


def faults(problem: StorageProblem, checked: Checked) -> list[str]:
    pairs = zip(problem.storms, checked.readings, strict=True)
    lines = [line for storm, reading in pairs for line in _breaches(problem, storm, reading, checked)]
    if {name for reading in checked.readings for name in reading.breaches} == {"continuity"}:
        return [*lines, "Give the model a shorter ROUTING_STEP."]
    return [*lines, "Allow more or larger units, more simulations, or ease the limit."] if lines else []


def remarks(problem: StorageProblem, checked: Checked) -> list[str]:
    network, notes = problem.sewer.network, []
    show = network.units.show
    for storm, reading, recheck in zip(problem.storms, checked.readings, checked.rechecks, strict=True):
        if abs(storm.today.continuity_error) > 1:
            notes.append(
                "Today's model has a continuity error of "
                f"{storm.today.continuity_error:.1f}%{_under(storm)}, so its flood volumes are that "
                "uncertain. A shorter routing step may help."
            )
        before, after = reading.run.total_flood, recheck.run.total_flood
        rerun = f"Run again at {FINER:g} times the step and for longer{_under(storm)}"
        if recheck.run.fault:
            notes.append(f"{rerun}, the design fails: {recheck.run.fault}.")
        elif abs(after - before) > max(0.02 * storm.today.total_flood, 0.5):
            notes.append(f"{rerun}, the design floods {show(after, 'volume')}, not {show(before, 'volume')}.")
        if not reading.breaches:
            notes += [
                f"{rerun}: {line}" for line in _breaches(problem, storm, recheck, checked) if recheck.breaches
            ]
        slow = [
            network.nodes[u.node]
            for u, time in zip(checked.units, reading.drain_times, strict=False)
            if time > _SLOW_DRAIN
        ]
        if slow and math.isinf(problem.limits.drain_time):
            notes.append(
                f"These tanks had not drained when the longer run ended{_under(storm)}: {some_of(slow)}. "
                "max_drain_time limits that."
            )
    if tall := [
        network.nodes[u.node] for u in checked.units if (u.orifice or 0) > network.depth[u.node] + 1e-6
    ]:
        notes.append(
            "These orifices are taller than their tanks, so read them as an open outlet of that width: "
            f"{some_of(tall)}."
        )
    fixed = [
        n for n, kind in enumerate(network.node_kind) if kind == "storage" and n not in problem.sites.by_node
    ]
    trouble = checked.trial.trouble
    if trouble[fixed].sum() > max(0.5 * trouble.sum(), 1.0):
        worst = [network.nodes[n] for n in sorted(fixed, key=lambda n: -trouble[n]) if trouble[n] > 0]
        notes.append(
            f"Most of what still floods is at storage nodes, which `resize` lets grow: {some_of(worst)}."
        )
    if not checked.units and any(storm.today.total_flood > 0.05 for storm in problem.storms):
        notes.append("No unit was found that takes away more flooding than it costs, so nothing is built.")
    return notes


def _under(storm: Storm) -> str:
    return "" if storm.name == OWN_STORM else f" under '{storm.name}'"


def _breaches(problem: StorageProblem, storm: Storm, reading: Reading, checked: Checked) -> list[str]:
    network, limits, run = problem.sewer.network, problem.limits, reading.run
    if run.fault:
        return [f"SWMM fails on the design{_under(storm)}: {run.fault}."]
    show, worst = network.units.show, int(reading.flood.argmax())
    outfall = int(np.where(network.is_outfall, reading.peak_inflow, -1).argmax())
    late = [
        network.nodes[u.node]
        for u, time in zip(checked.units, reading.drain_times, strict=False)
        if time > limits.drain_time
    ]
    texts = {
        "max_total_flood": lambda: (
            f"{show(run.total_flood, 'volume')} floods, above the limit of "
            f"{show(limits.total_flood, 'volume')}, most at {network.nodes[worst]}"
        ),
        "max_node_flood": lambda: (
            f"{network.nodes[worst]} floods {show(reading.flood[worst], 'volume')}, above the limit of "
            f"{show(limits.node_flood, 'volume')}"
        ),
        "max_outflow": lambda: (
            f"Outfall {network.nodes[outfall]} peaks at {show(reading.peak_inflow[outfall], 'flow')}, above "
            f"the limit of {show(limits.outflow, 'flow')}"
        ),
        "max_drain_time": lambda: f"It takes over {clock(limits.drain_time)} h to drain {some_of(late)}",
        "continuity": lambda: (
            f"The continuity error is {run.continuity_error:.2f}%, which could hide a flood"
        ),
    }
    return [f"{texts[name]()}{_under(storm)}." for name in reading.breaches]
