"""What is wrong with a storage design, or worth a look, in an engineer's words."""

import math
from collections.abc import Callable
from dataclasses import asdict

import numpy as np

from headworks.optimizers.storage.problem import FINER, Reading, StorageProblem, Storm
from headworks.optimizers.storage.solve import Solution
from headworks.optimizers.storage.verify import Checked, SplitCheck
from headworks.simulators.errors import some_of
from headworks.simulators.swmm.splitting import PIECES
from headworks.simulators.units import clock

from .storms import OWN_STORM

_SLOW_DRAIN = 24 * 3600.0
_MORE_AT_AN_OUTFALL = 1.1  # times today's, from which a volume or a peak is told
_TRICKLE = 1e-3  # m3/s


def faults(problem: StorageProblem, checked: Checked) -> list[str]:
    pairs = zip(problem.storms, checked.readings, strict=True)
    lines = [line for storm, reading in pairs for line in _breaches(problem, storm, reading, checked)]
    if {name for reading in checked.readings for name in reading.breaches} == {"continuity"}:
        return [*lines, "Give the model a shorter ROUTING_STEP."]
    return [*lines, "Allow more or larger units, more simulations, or ease the limit."] if lines else []


def recheck_line(solution: Solution) -> str:
    checked = solution.checked
    if solution.stands:
        return f"stands at a finer step{', with split conduits' * bool(checked.split)} and for longer"
    if checked.split and not checked.keeps_gain:
        return f"does not stand: {_gains(checked.split)}"
    if checked.keeps_figures:
        return "does not stand: what a tank gains in this model is gone with split conduits; see the notes"
    return "does not stand at a finer step and for longer; see the notes"


def remarks(solution: Solution) -> list[str]:
    problem, checked = solution.problem, solution.checked
    network, notes = problem.sewer.network, _on_splitting(solution)
    show = network.units.show
    if problem.own_step:
        notes.append(
            f"At the model's ROUTING_STEP of {problem.own_step:g} s, far better designs had too large a "
            f"continuity error. The search went on at {network.step:g} s, so the design has that step, and "
            "so have today's figures."
        )
    for storm, reading, recheck in zip(problem.storms, checked.readings, checked.rechecks, strict=True):
        if abs(storm.today.continuity_error) > 1:
            notes.append(
                "Today's model has a continuity error of "
                f"{storm.today.continuity_error:.1f}%{_under(storm)}, so its flood volumes are that "
                "uncertain. A shorter routing step may help."
            )
        notes += _on_outfalls(problem, storm, reading)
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
    new = [unit.node for unit in checked.units if unit.orifice is not None]
    if shallow := [node for node in new if not network.has_ground_level(node)]:
        listed = some_of(f"{network.nodes[node]} ({show(network.depth[node], 'length')})" for node in shallow)
        notes.append(
            f"The model gives no ground level at these sites, so each floods at its pipes' crown and its "
            f"tank is only that deep: {listed}. Give the junctions their real MaxDepth."
        )
    if beside := [network.nodes[unit.node] for unit in checked.units if unit.is_beside(problem.naming)]:
        notes.append(
            "These junctions stay, and their tanks stand beside them, behind a gate that shuts when the tank "
            f"is full: {some_of(beside)}."
        )
    fixed = [
        n for n, kind in enumerate(network.node_kind) if kind == "storage" and n not in problem.sites.by_node
    ]
    flood_by_node = checked.trial.flood_by_node
    if flood_by_node[fixed].sum() > max(0.5 * flood_by_node.sum(), 1.0):
        worst = [
            network.nodes[n] for n in sorted(fixed, key=lambda n: -flood_by_node[n]) if flood_by_node[n] > 0
        ]
        notes.append(
            f"Most of what still floods is at storage nodes, which `resize` lets grow: {some_of(worst)}."
        )
    if not checked.units and any(storm.today.total_flood > 0.05 for storm in problem.storms):
        limits = [f"max_{name}" for name, most in asdict(problem.limits).items() if math.isfinite(most)]
        keeps = f"keeps to {' and '.join(limits)}, and " if limits else ""
        notes.append(
            f"No unit was found that {keeps}takes away more flooding than it costs, so nothing is built."
        )
    return notes


def _gains(split: SplitCheck) -> str:
    if fault := next(
        (one.run.fault for one in (*split.readings_today, *split.readings) if one.run.fault), None
    ):
        return f"with split conduits, SWMM fails ({fault})"
    left = percent(split.gain_split) if split.gain_split > 0 else "nothing"
    return f"it saves {percent(split.gain)} of today's {split.measure}, but {left} with split conduits"


def percent(share: float) -> str:
    """To two significant digits, so that small gains can be told apart."""
    return np.format_float_positional(100 * share, precision=2, fractional=False, trim="-") + "%"


def _on_splitting(solution: Solution) -> list[str]:
    problem, checked, notes = solution.problem, solution.checked, list[str]()
    network = problem.sewer.network
    if solution.refuted and solution.refuted.split:
        sites = some_of(network.nodes[unit.node] for unit in solution.refuted.units)
        notes.append(
            f"The best design on the model as it is, at {sites}, was set aside: "
            f"{_gains(solution.refuted.split)}. The search went on with the conduits split."
        )
    if solution.refuted or not checked.keeps_gain:
        notes.append(
            "Dynamic wave credits a tank with water in the long conduits beside it, and with more flow "
            "through them, than they can really give. This model's conduits are too long to trust its "
            "figures: put junctions along them."
        )
    if not (split := checked.split):
        if network.is_dynamic and not problem.may_split:
            notes.append("The recheck could not split the conduits, since a side file takes no new nodes.")
        return notes
    which = "each conduit" if problem.splits_all else "the conduits at the units"
    for storm, today, design in zip(problem.storms, split.readings_today, split.readings, strict=True):
        if today.run.fault or design.run.fault:
            continue
        rerun = f"With {which} split in {PIECES}{_under(storm)}"
        if not checked.keeps_gain or solution.refuted:
            before, after = (network.units.show(one.run.total_flood, "volume") for one in (today, design))
            notes.append(f"{rerun}, flooding goes from {before} to {after}.")
        if not checked.trial.violation:
            notes += [f"{rerun}: {line}" for line in _breaches(problem, storm, design, checked)]
    return notes


def _on_outfalls(problem: StorageProblem, storm: Storm, reading: Reading) -> list[str]:
    """With one outfall, the water that no longer floods has nowhere else to go, so only its peak is news."""
    network, today, notes = problem.sewer.network, storm.today, []
    outfalls, show = np.flatnonzero(network.is_outfall).tolist(), network.units.show
    for node in outfalls:
        rises = []
        before, after = today.discharged[node], reading.discharged[node]
        if len(outfalls) > 1 and after > _MORE_AT_AN_OUTFALL * before + 1:
            rises.append(f"the volume rises from {show(before, 'volume')} to {show(after, 'volume')}")
        before, after = today.peak_inflow[node], reading.peak_inflow[node]
        if after > _MORE_AT_AN_OUTFALL * before + _TRICKLE:
            rises.append(f"the peak rises from {show(before, 'flow')} to {show(after, 'flow')}")
        if rises:
            notes.append(
                f"At outfall {network.nodes[node]}{_under(storm)}, {' and '.join(rises)}. Check that it may "
                "take that: the objective does not count it."
            )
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
    texts: dict[str, Callable[[], str]] = {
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
        "ponding": lambda: "A tank overflows and loses water that its junction would have ponded",
        "continuity": lambda: (
            f"The continuity error is {run.continuity_error:.2f}%, which could hide a flood"
        ),
    }
    return [f"{texts[name]()}{_under(storm)}." for name in reading.breaches]
