"""What is wrong with a storage design, or worth a look, in an engineer's words."""

import math
from typing import assert_never

import numpy as np

from headworks.optimizers.storage.breaches import node_limits
from headworks.optimizers.storage.limits import NodeLimit
from headworks.optimizers.storage.measures import Measures, new_units
from headworks.optimizers.storage.recheck import SplitCheck
from headworks.optimizers.storage.trials import FINER_STEP, NO_FLOOD, Breach, Storm, StormRun
from headworks.optimizers.storage.verify import VerifiedDesign
from headworks.simulators.errors import some_of
from headworks.simulators.swmm.splitting import PIECES
from headworks.simulators.swmm.storage_units import OffLineTank
from headworks.simulators.units import Dimension, clock

from ...files.output import SPLIT_DESIGN, SPLIT_TODAY
from .storms import under

# What is worth a note.
_CONTINUITY_ERROR = 1.0  # per cent, in today's model
_FLOOD_CHANGE = 0.02  # of today's flooding, in the run at a finer step
_LEAST_FLOOD_CHANGE = 0.5  # m3
_SLOW_DRAIN = 24 * 3600.0  # seconds
_HELD_BACK = 0.02  # of all the water
_LEAST_VOLUME = 1.0  # m3
_SAME_HEIGHT = 1e-3  # metres
_FEW_DESIGNS = 15  # a search that has tried no more cannot tell that nothing pays


def faults(verified: VerifiedDesign) -> list[str]:
    """Each limit that the written design breaks, and then a remedy."""
    runs = verified.checked.runs
    lines = []
    for storm, run in zip(verified.problem.storms, runs, strict=True):
        lines += _breach_lines(verified, storm, run)
    if not lines:
        return []
    if {breach for run in runs for breach in run.breaches} == {Breach.CONTINUITY}:
        return [*lines, "Give the model a shorter ROUTING_STEP."]
    return [*lines, "Allow more or larger units, more simulations, or ease the limit."]


def recheck_line(verified: VerifiedDesign) -> str:
    checked = verified.checked
    if verified.passes_recheck:
        if checked.split and checked.split.design.violation and not checked.trial.violation:
            return "stands at a finer step and for longer; split conduits keep the gain, but not every limit"
        if checked.split:
            return "stands at a finer step, with split conduits and for longer"
        return "stands at a finer step and for longer"
    if checked.split and not checked.keeps_gain:
        return f"does not stand: {_gains(checked.split)}"
    if checked.keeps_figures:
        return "does not stand: what a tank gains in this model is gone with split conduits; see the notes"
    return "does not stand at a finer step and for longer; see the notes"


def remarks(verified: VerifiedDesign) -> list[str]:
    checked = verified.checked
    notes = [*_on_long_conduits(verified), *_on_split_runs(verified), *_on_routing_step(verified)]
    for storm, run, finer_run in zip(verified.problem.storms, checked.runs, checked.finer_runs, strict=True):
        notes += _on_continuity_today(storm)
        notes += _on_water_held_back(verified, storm, run)
        notes += _on_finer_run(verified, storm, run, finer_run)
        notes += _on_slow_draining(verified, storm, run)
    notes += _on_dry_tanks(verified)
    notes += _on_shallow_tanks(verified)
    notes += _on_tanks_beside(verified)
    notes += _on_narrowing(verified)
    notes += _on_flooded_storage_nodes(verified)
    notes += _on_building_nothing(verified)
    return notes


def percent(share: float) -> str:
    """To two significant digits, so that small gains can be told apart."""
    return np.format_float_positional(100 * share, precision=2, fractional=False, trim="-") + "%"


def _gains(split: SplitCheck) -> str:
    if split.fault:
        return f"with split conduits, SWMM fails ({split.fault})"
    left = percent(split.gain_split) if split.gain_split > 0 else "nothing"
    return f"it saves {percent(split.gain)} of today's {split.measure}, but {left} with split conduits"


def _on_long_conduits(verified: VerifiedDesign) -> list[str]:
    notes = []
    set_aside = verified.set_aside
    if set_aside and set_aside.split:
        network = verified.problem.sewer.network
        units = [network.nodes[unit.node] for unit in set_aside.measures.units]
        sites = some_of([*units, *(network.links[change.link] for change in set_aside.measures.links)])
        notes.append(
            f"The best design on the model as it is, at {sites}, was set aside: "
            f"{_gains(set_aside.split)}. The search went on with the conduits split."
        )
    if verified.doubts_long_conduits:
        notes.append(
            "Dynamic wave credits a tank with water in the long conduits beside it, and with more flow "
            "through them, than they can really give. This model's conduits are too long to trust its "
            f"figures: put junctions along them. {SPLIT_TODAY} and {SPLIT_DESIGN} have that done."
        )
    return notes


def _on_split_runs(verified: VerifiedDesign) -> list[str]:
    problem = verified.problem
    network = problem.sewer.network
    if network.is_dynamic and not problem.may_split:
        return ["The recheck could not split the conduits, since a side file takes no new nodes."]
    split = verified.checked.split
    if split is None:
        return []
    conduits = "each conduit" if problem.splits_all else "the conduits at the measures"
    notes = []
    for storm, today, run in zip(problem.storms, split.runs_today, split.runs, strict=True):
        if today.results.fault or run.results.fault:
            continue
        lead_in = f"With {conduits} split in {PIECES}{under(storm.name)}"
        if verified.doubts_long_conduits:
            before = network.units.show(today.results.total_flood, "volume")
            after = network.units.show(run.results.total_flood, "volume")
            notes.append(f"{lead_in}, flooding goes from {before} to {after}.")
        if not verified.checked.trial.violation:
            notes += [f"{lead_in}: {line}" for line in _breach_lines(verified, storm, run)]
    return notes


def _on_routing_step(verified: VerifiedDesign) -> list[str]:
    problem = verified.problem
    if not problem.users_step:
        return []
    return [
        f"At the model's ROUTING_STEP of {problem.users_step:g} s, far better designs had too large a "
        f"continuity error. The search went on at {problem.sewer.network.step:g} s, so the design has that "
        "step, and so have today's figures."
    ]


def _on_continuity_today(storm: Storm) -> list[str]:
    error = storm.today.continuity_error
    if abs(error) <= _CONTINUITY_ERROR:
        return []
    return [
        f"Today's model has a continuity error of {error:.1f}%{under(storm.name)}, so its flood volumes are "
        "that uncertain. A shorter routing step may help."
    ]


def _on_water_held_back(verified: VerifiedDesign, storm: Storm, run: StormRun) -> list[str]:
    network = verified.problem.sewer.network
    held_back = float(run.still_to_come.sum())
    if held_back <= _HELD_BACK * storm.volume + _LEAST_VOLUME:
        return []
    return [
        f"When the run ends{under(storm.name)}, the sewer holds {network.units.show(held_back, 'volume')} "
        f"more than today, most of it bound for {network.nodes[run.still_to_come.argmax()]}. Limits and "
        "spills count that, but the outfalls' volumes do not. Make the run longer to see it arrive."
    ]


def _on_dry_tanks(verified: VerifiedDesign) -> list[str]:
    nodes = verified.problem.sewer.network.nodes
    dry = [nodes[tank.node] for tank in verified.checked.trial.dry_tanks]
    return [f"No water reaches these tanks: {some_of(dry)}. Give the search a larger budget."] if dry else []


def _on_finer_run(verified: VerifiedDesign, storm: Storm, run: StormRun, finer_run: StormRun) -> list[str]:
    show = verified.problem.sewer.network.units.show
    lead_in = f"Run again at {FINER_STEP:g} times the step and for longer{under(storm.name)}"
    if finer_run.results.fault:
        return [f"{lead_in}, the design fails: {finer_run.results.fault}."]
    notes = []
    before = run.results.total_flood
    after = finer_run.results.total_flood
    if abs(after - before) > max(_FLOOD_CHANGE * storm.today.total_flood, _LEAST_FLOOD_CHANGE):
        notes.append(f"{lead_in}, the design floods {show(after, 'volume')}, not {show(before, 'volume')}.")
    if not run.breaches:
        notes += [f"{lead_in}: {line}" for line in _breach_lines(verified, storm, finer_run)]
    return notes


def _on_slow_draining(verified: VerifiedDesign, storm: Storm, run: StormRun) -> list[str]:
    slow = _draining_longer_than(_SLOW_DRAIN, verified, run)
    if not slow or math.isfinite(verified.problem.limits.drain_time):
        return []
    return [
        f"These tanks had not drained when the longer run ended{under(storm.name)}: {some_of(slow)}. "
        "max_drain_time limits that."
    ]


def _on_shallow_tanks(verified: VerifiedDesign) -> list[str]:
    network = verified.problem.sewer.network
    shallow = [
        f"{network.nodes[tank.node]} ({network.units.show(network.depth[tank.node], 'length')})"
        for tank in new_units(verified.checked.measures.units)
        if not network.has_ground_level(tank.node)
    ]
    if not shallow:
        return []
    return [
        "The model gives no ground level at these sites, so each floods at its pipes' crown and its "
        f"tank is only that deep: {some_of(shallow)}. Give the junctions their real MaxDepth."
    ]


def _on_tanks_beside(verified: VerifiedDesign) -> list[str]:
    measures = verified.checked.measures
    editor = verified.problem.editor_for(measures)
    in_line = [unit for unit in measures.units if not isinstance(unit, OffLineTank)]
    junctions = [editor.network.nodes[unit.node] for unit in in_line if unit.is_beside(editor)]
    if not junctions:
        return []
    return [
        "These junctions stay, and their tanks stand beside them, behind a gate that shuts when the tank "
        f"is full: {some_of(junctions)}."
    ]


def _on_narrowing(verified: VerifiedDesign) -> list[str]:
    measures = verified.checked.measures
    ends = verified.problem.editor_for(measures).conduit_ends
    network = ends.network
    with_units = {unit.node for unit in measures.units}
    narrowing = []
    for change in measures.links:
        end = network.end[change.link]
        below = ends.height[network.start == end, 0]
        if end not in with_units and below.any() and below.max() < ends.height[change.link, 0] - _SAME_HEIGHT:
            narrowing.append(network.links[change.link])
    if not narrowing:
        return []
    return [
        "These relaid conduits lead into smaller ones, where sediment and debris may gather: "
        f"{some_of(narrowing)}. To keep one as it is, leave it out of `select`."
    ]


def _on_flooded_storage_nodes(verified: VerifiedDesign) -> list[str]:
    network = verified.problem.sewer.network
    flood = verified.checked.trial.flood_by_node
    nodes = [
        node
        for node, kind in enumerate(network.node_kind)
        if kind == "storage" and node not in verified.problem.sites.by_node and flood[node] > 0
    ]
    if flood[nodes].sum() <= max(flood.sum() / 2, _LEAST_VOLUME):
        return []
    worst = [network.nodes[node] for node in sorted(nodes, key=lambda node: -flood[node])]
    return [f"Most of what still floods is at storage nodes, which `resize` lets grow: {some_of(worst)}."]


def _on_building_nothing(verified: VerifiedDesign) -> list[str]:
    problem = verified.problem
    if verified.checked.measures != Measures() or all(
        storm.today.total_flood <= NO_FLOOD for storm in problem.storms
    ):
        return []
    is_set = {
        "max_total_flood": math.isfinite(problem.limits.total_flood),
        "max_node_flood": problem.limits.node_flood.is_set,
        "max_outflow": problem.limits.outflow.is_set,
        "max_outfall_volume": problem.limits.outfall_volume.is_set,
        "min_freeboard": problem.limits.has_freeboard,
        "max_drain_time": math.isfinite(problem.limits.drain_time),
    }
    limits = [key for key in is_set if is_set[key]]
    keeps = f"keeps to {' and '.join(limits)}, and " if limits else ""
    noun = "measure" if problem.sites.links else "unit"
    note = f"No {noun} was found that {keeps}takes away more flooding than it costs, so nothing is built."
    return [note, *_on_short_search(verified)]


def _on_short_search(verified: VerifiedDesign) -> list[str]:
    if verified.first is None:
        return []
    solver = verified.first.solver
    key = {"time limit": "time_limit", "simulation limit": "max_simulations"}.get(solver.searches.ending)
    if key is None or solver.designs_tried > _FEW_DESIGNS:
        return []
    return [
        f"The search was too short to show that nothing pays. Designs tried: {solver.designs_tried}. A run "
        f"of this model takes {verified.problem.run_seconds:.3g} s, and the recheck needs several. "
        f"Raise {key}."
    ]


def _draining_longer_than(seconds: float, verified: VerifiedDesign, run: StormRun) -> list[str]:
    nodes = verified.problem.sewer.network.nodes
    timed = zip(verified.checked.measures.units, run.drain_times, strict=False)  # some runs time none
    return [nodes[unit.node] for unit, drain_time in timed if drain_time > seconds]


def _breach_lines(verified: VerifiedDesign, storm: Storm, run: StormRun) -> list[str]:
    if run.results.fault:
        return [f"SWMM fails on the design{under(storm.name)}: {run.results.fault}."]
    return [f"{_breach_text(verified, storm, run, breach)}{under(storm.name)}." for breach in run.breaches]


def _breach_text(verified: VerifiedDesign, storm: Storm, run: StormRun, breach: Breach) -> str:
    network = verified.problem.sewer.network
    limits = verified.problem.limits
    show = network.units.show
    node = int(run.excess.get(breach, run.flood).argmax())
    name = network.nodes[node]

    def above(limit: NodeLimit, dimension: Dimension) -> str:
        most = node_limits(limits, storm.today)[breach][node]
        return "more than today" if most < limit.most[node] else f"above the limit of {show(most, dimension)}"

    match breach:
        case Breach.TOTAL_FLOOD:
            return (
                f"{show(run.results.total_flood, 'volume')} floods, above the limit of "
                f"{show(limits.total_flood, 'volume')}, most at {name}"
            )
        case Breach.NODE_FLOOD:
            return f"{name} floods {show(run.flood[node], 'volume')}, {above(limits.node_flood, 'volume')}"
        case Breach.OUTFLOW:
            peak = show(run.peak_inflow[node], "flow")
            return f"Outfall {name} peaks at {peak}, {above(limits.outflow, 'flow')}"
        case Breach.OUTFALL_VOLUME:
            volume = show(run.released[node], "volume")
            return f"Outfall {name} discharges {volume}, {above(limits.outfall_volume, 'volume')}"
        case Breach.FREEBOARD:
            freeboard = show(max(network.depth[node] - run.peak_depth[node], 0), "length")
            least = show(limits.freeboard[node], "length")
            return f"{name} has a freeboard of {freeboard}, below the limit of {least}"
        case Breach.DRAIN_TIME:
            late = _draining_longer_than(limits.drain_time, verified, run)
            return f"It takes over {clock(limits.drain_time)} h to drain {some_of(late)}"
        case Breach.PONDING:
            return "A tank overflows and loses water that its junction would have ponded"
        case Breach.CONTINUITY:
            return f"The continuity error is {run.results.continuity_error:.2f}%, which could hide a flood"
        case _:
            assert_never(breach)
