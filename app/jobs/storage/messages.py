"""What is wrong with a storage design, or worth a look, in an engineer's words."""

import math
from typing import assert_never

import numpy as np

from headworks.optimizers.service.rows import ServiceVerdict
from headworks.optimizers.storage.breaches import limits_by_breach, node_limits
from headworks.optimizers.storage.limits import NodeLimit
from headworks.optimizers.storage.measures import new_tanks
from headworks.optimizers.storage.problem import StorageProblem
from headworks.optimizers.storage.recheck import CheckedDesign, SplitCheck
from headworks.optimizers.storage.solve import StorageSolver
from headworks.optimizers.storage.trials import FINER_STEP, NO_FLOOD, Breach, RunKind, Storm, StormRun
from headworks.optimizers.storage.verify import VerifiedDesign
from headworks.simulators.errors import some_of
from headworks.simulators.swmm.splitting import PIECES
from headworks.simulators.swmm.tanks import OffLineTank
from headworks.simulators.units import Dimension, clock

from ...files.output import SPLIT_DESIGN, SPLIT_TODAY
from ..kept_service import service_faults
from .storms import under

_RERUNS = {
    RunKind.FINER: f"Run again at {FINER_STEP:g} times the step and for longer",
    RunKind.DYNAMIC: "Run again under dynamic wave",
}

# What is worth a note.
_OTHER_ROUTING_DIFFERS = 0.25  # of today's flooding
_CONTINUITY_ERROR = 1.0  # per cent, in today's model
_FLOOD_CHANGE = 0.02  # of today's flooding, in the run at a finer step
_LEAST_FLOOD_CHANGE = 0.5  # m3
_SLOW_DRAIN = 24 * 3600.0  # seconds
_HELD_BACK = 0.02  # of all the water
_LEAST_VOLUME = 1.0  # m3
_SAME_HEIGHT = 1e-3  # metres
_FEW_DESIGNS = 50  # a search that has tried no more cannot tell that nothing pays


def faults(verified: VerifiedDesign, service: ServiceVerdict) -> list[str]:
    """Each limit that the written design breaks, or else why it does not stand, and then a remedy."""
    checked = verified.checked
    if checked.is_feasible:
        return []
    if not checked.trial.violation:
        return [
            *_why_it_falls(verified, checked),
            "Allow more simulations or larger tanks, or ease the limits.",
        ]
    lines = []
    for storm, run in zip(verified.problem.storms, checked.runs, strict=True):
        lines += _breach_lines(verified, checked, storm, run)
    lines += service_faults(service, verified.problem.sewer.network.units)
    if {breach for run in checked.runs for breach in run.breaches} == {Breach.CONTINUITY}:
        return [*lines, "Give the model a shorter ROUTING_STEP."]
    return [*lines, "Allow more or larger tanks, more simulations, or ease the limit."]


def recheck_line(verified: VerifiedDesign) -> str:
    checked = verified.checked
    if checked.split and not checked.keeps_gain:
        return f"does not stand: {_gains(checked.split)}"
    if checked.trial.violation:
        return "does not apply, as the limits are not met"
    if not checked.finer.stands:
        return "does not stand at a finer step and for longer"
    if checked.dynamic:
        if checked.dynamic.stands:
            return "stands at a finer step, under dynamic wave and for longer"
        return "does not stand under dynamic wave"
    if checked.split and checked.split.design.violation:
        return "stands at a finer step and for longer; split conduits keep the gain, but not every limit"
    return f"stands at a finer step{', with split conduits' * bool(checked.split)} and for longer"


def remarks(verified: VerifiedDesign) -> list[str]:
    checked = verified.checked
    notes = [*_on_design_set_aside(verified), *_on_split_runs(verified), *_on_dynamic_wave(verified)]
    notes += _on_routing_step(verified)
    for storm, run, finer_run in zip(verified.problem.storms, checked.runs, checked.finer.runs, strict=True):
        notes += _on_continuity_today(storm)
        notes += _on_water_held_back(verified, storm, run)
        notes += _on_finer_run(verified, storm, run, finer_run)
        notes += _on_slow_draining(verified, storm, run)
    notes += _on_dry_tanks(verified)
    notes += _on_tanks_without_ground(verified)
    notes += _on_tanks_beside(verified)
    notes += _on_narrowing(verified)
    notes += _on_building_nothing(verified)
    return notes


def percent(share: float) -> str:
    """Write a share as a percentage with two significant digits, so that small gains differ."""
    return np.format_float_positional(100 * share, precision=2, fractional=False, trim="-") + "%"


def _gains(split: SplitCheck) -> str:
    if split.fault:
        return f"with split conduits, SWMM fails ({split.fault})"
    left = percent(split.gain_split) if split.gain_split > 0 else "nothing"
    return f"it saves {percent(split.gain)} of today's {split.gain_in}, but {left} with split conduits"


def _why_it_falls(verified: VerifiedDesign, design: CheckedDesign) -> list[str]:
    """A sentence for each way in which a design that meets the limits does not stand the recheck."""
    show = verified.problem.sewer.network.units.show
    lines = []
    if design.split and not design.keeps_gain:
        gains = _gains(design.split)
        lines.append(f"{gains[0].upper()}{gains[1:]}.")
    for rerun in design.reruns:
        if rerun.stands:
            continue
        reasons = [
            line
            for storm, run in zip(verified.problem.storms, rerun.runs, strict=True)
            for line in _breach_lines(verified, design, storm, run, rerun.kind)
        ]
        after, before = (show(trial.flood, "volume") for trial in (rerun.design, design.trial))
        more = f"It floods {after}, not {before}." if after != before else "It spills more."
        lines += [f"{_RERUNS[rerun.kind]}: {reason}" for reason in reasons or [more]]
    return lines


def _on_design_set_aside(verified: VerifiedDesign) -> list[str]:
    notes = []
    if set_aside := verified.set_aside:
        network = verified.problem.sewer.network
        tanks = [network.nodes[tank.node] for tank in set_aside.measures.tanks]
        sites = some_of([*tanks, *(network.links[change.link] for change in set_aside.measures.links)])
        reason, *_ = _why_it_falls(verified, set_aside)
        notes.append(f"The first winner, at {sites}, did not stand the recheck and was set aside. {reason}")
    if verified.doubts_long_conduits:
        notes.append(
            "Dynamic wave credits a tank with water in the long conduits beside it, and with more flow "
            "through them, than they can really give. This model's conduits are too long to trust its "
            f"figures: put junctions along them. {SPLIT_TODAY} and {SPLIT_DESIGN} have that done."
        )
    return notes


def _on_dynamic_wave(verified: VerifiedDesign) -> list[str]:
    problem = verified.problem
    network = problem.sewer.network
    design = verified.checked if verified.checked.dynamic else verified.set_aside
    if network.is_dynamic or (verified.keeps_today and not design):
        return []
    if design is None or design.dynamic is None:
        return ["SWMM fails on today's model under dynamic wave, so the design is not checked for backwater."]
    before = problem.combined([storm.today_rerun[RunKind.DYNAMIC].total_flood for storm in problem.storms])
    if abs(before - problem.flood_today) <= _OTHER_ROUTING_DIFFERS * problem.flood_today + _LEAST_VOLUME:
        return []
    show = network.units.show
    return [
        f"Today's model floods {show(problem.flood_today, 'volume')} under {network.routing}, but "
        f"{show(before, 'volume')} under dynamic wave, which lets pipes surcharge. Find out which is true, "
        "and set FLOW_ROUTING to suit."
    ]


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
            lines = _breach_lines(verified, verified.checked, storm, run, RunKind.SPLIT)
            notes += [f"{lead_in}: {line}" for line in lines]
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
    before = run.results.total_flood
    after = finer_run.results.total_flood
    is_alike = abs(after - before) <= max(_FLOOD_CHANGE * storm.today.total_flood, _LEAST_FLOOD_CHANGE)
    if is_alike or finer_run.results.fault:
        return []
    return [
        f"{_RERUNS[RunKind.FINER]}{under(storm.name)}, the design floods {show(after, 'volume')}, not "
        f"{show(before, 'volume')}."
    ]


def _on_slow_draining(verified: VerifiedDesign, storm: Storm, run: StormRun) -> list[str]:
    slow = _draining_longer_than(_SLOW_DRAIN, verified.problem, verified.checked, run)
    if not slow or math.isfinite(verified.problem.limits.drain_time):
        return []
    return [
        f"These tanks had not drained when the longer run ended{under(storm.name)}: {some_of(slow)}. "
        "max_drain_time limits that."
    ]


def _on_tanks_without_ground(verified: VerifiedDesign) -> list[str]:
    network = verified.problem.sewer.network
    shallow = [
        f"{network.nodes[tank.node]} ({network.units.show(network.depth[tank.node], 'length')})"
        for tank in new_tanks(verified.checked.measures.tanks)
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
    in_line = [tank for tank in measures.tanks if not isinstance(tank, OffLineTank)]
    junctions = [editor.network.nodes[tank.node] for tank in in_line if tank.is_beside(editor)]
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
    with_tanks = {tank.node for tank in measures.tanks}
    narrowing = []
    for change in measures.links:
        end = network.end[change.link]
        below = ends.height[network.start == end, 0]
        if end not in with_tanks and below.any() and below.max() < ends.height[change.link, 0] - _SAME_HEIGHT:
            narrowing.append(network.links[change.link])
    if not narrowing:
        return []
    return [
        "These relaid conduits lead into smaller ones, where sediment and debris may gather: "
        f"{some_of(narrowing)}. To keep one as it is, leave it out of `select`."
    ]


def _on_building_nothing(verified: VerifiedDesign) -> list[str]:
    problem = verified.problem
    is_dry = all(storm.today.total_flood <= NO_FLOOD for storm in problem.storms)
    if is_dry or not verified.keeps_today or verified.first is None or len(verified.front) > 1:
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
    limits += ["today's service"] * any(one.kept.any() for one in limits_by_breach(problem.limits).values())
    keeps = f"keeps to {' and '.join(limits)}, and " if limits else ""
    noun = "measure" if problem.sites.links else "tank"
    pays = "takes away more flooding than it costs" + " in the rechecks too" * bool(verified.set_aside)
    note = f"No {noun} was found that {keeps}{pays}, so nothing is built."
    return [note, *_on_short_search(verified.first.solver)]


def _on_short_search(solver: StorageSolver) -> list[str]:
    key = {"time limit": "time_limit", "simulation limit": "max_simulations"}.get(solver.searches.ending)
    if key is None or solver.designs_tried > _FEW_DESIGNS:
        return []
    return [
        f"The search was too short to show that nothing pays. Designs tried: {solver.designs_tried}. A run "
        f"of this model takes {solver.problem.run_seconds:.3g} s, and the recheck needs several. "
        f"Raise {key}."
    ]


def _draining_longer_than(
    seconds: float, problem: StorageProblem, design: CheckedDesign, run: StormRun
) -> list[str]:
    timed = zip(design.measures.tanks, run.drain_times, strict=False)  # some runs time none
    return [
        problem.sewer.network.nodes[tank.node]
        for tank, drain_time in timed
        if drain_time > seconds and problem.sites.by_node[tank.node].must_drain(tank)
    ]


def _breach_lines(
    verified: VerifiedDesign,
    design: CheckedDesign,
    storm: Storm,
    run: StormRun,
    kind: RunKind = RunKind.PLAIN,
) -> list[str]:
    """A sentence for each limit that a run breaks, but not for today's service, which is told apart."""
    if run.results.fault:
        return [f"SWMM fails on the design{under(storm.name)}: {run.results.fault}."]
    limits = limits_by_breach(verified.problem.limits)
    lines = []
    for breach in run.breaches:
        excess = run.excess.get(breach, run.flood)
        if breach in limits and not kind.is_recheck:
            excess = excess * ~limits[breach].kept
        if breach not in limits or excess.any():
            text = _breach_text(verified.problem, design, storm, run, breach, int(excess.argmax()), kind)
            lines.append(f"{text}{under(storm.name)}.")
    return lines


def _breach_text(
    problem: StorageProblem,
    design: CheckedDesign,
    storm: Storm,
    run: StormRun,
    breach: Breach,
    node: int,
    kind: RunKind,
) -> str:
    network = problem.sewer.network
    limits = problem.limits
    show = network.units.show
    name = network.nodes[node]

    def above(limit: NodeLimit, dimension: Dimension) -> str:
        most = node_limits(limits, storm, kind)[breach][node]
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
            late = _draining_longer_than(limits.drain_time, problem, design, run)
            return f"It takes over {clock(limits.drain_time)} h to drain {some_of(late)}"
        case Breach.PONDING:
            return "A tank overflows and loses water that its junction would have ponded"
        case Breach.CONTINUITY:
            return f"The continuity error is {run.results.continuity_error:.2f}%, which could hide a flood"
        case Breach.WARNING:
            return run.results.warnings.beyond(storm.today.warnings)[0]
        case Breach.UNSTEADY_PEAK:
            peak = show(run.peak_inflow[node], "flow")
            return f"Outfall {name} peaks at {peak}, far from its peak at the model's own step"
        case _:
            assert_never(breach)
