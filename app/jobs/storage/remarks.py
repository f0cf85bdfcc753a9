"""What deserves a look in a storage design, though it breaks no limit."""

import math

from headworks.optimizers.storage.breaches import limits_by_breach
from headworks.optimizers.storage.limits import FloodLimits
from headworks.optimizers.storage.measures import new_tanks
from headworks.optimizers.storage.solve import StorageSolver
from headworks.optimizers.storage.trials import NO_FLOOD, RunKind, Storm, StormRun
from headworks.optimizers.storage.verify import VerifiedDesign
from headworks.simulators.errors import some_of
from headworks.simulators.messages import Message, assumption
from headworks.simulators.swmm.splitting import PIECES
from headworks.simulators.swmm.tanks import OffLineTank

from ...files.output import SPLIT_DESIGN, SPLIT_TODAY
from ...studies.declaring import labels_in
from .messages import RERUNS, breach_lines, draining_longer_than, why_it_falls
from .storms import under
from .study import FloodLimitKeys

_OTHER_ROUTING_DIFFERS = 0.25  # of today's flooding
_CONTINUITY_ERROR = 1.0  # per cent, in today's model
_FLOOD_CHANGE = 0.02  # of today's flooding, in the run at a finer step
_LEAST_FLOOD_CHANGE = 0.5  # m3
_SLOW_DRAIN = 24 * 3600.0  # seconds
_HELD_BACK = 0.02  # of all the water
_LEAST_VOLUME = 1.0  # m3
_SAME_HEIGHT = 1e-3  # metres
_FEW_DESIGNS = 50  # a search that has tried no more cannot tell that nothing pays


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


def _on_design_set_aside(verified: VerifiedDesign) -> list[str]:
    notes = []
    if set_aside := verified.set_aside:
        network = verified.problem.sewer.network
        tanks = [network.nodes[tank.node] for tank in set_aside.measures.tanks]
        sites = some_of([*tanks, *(network.links[change.link] for change in set_aside.measures.links)])
        reason, *_ = why_it_falls(verified, set_aside)
        notes.append(f"The first winner, at {sites}, did not stand the recheck and was set aside. {reason}")
    if verified.doubts_long_conduits:
        notes.append(
            Message(
                "Dynamic wave credits a tank with water in the long conduits beside it, and with more flow "
                "through them, than they can really give. This model's conduits are too long to trust its "
                "figures: put junctions along them.",
                f"{SPLIT_TODAY} and {SPLIT_DESIGN} have that done.",
                caveat="the model's conduits are too long to trust these figures",
            )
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
        Message(
            f"Today's model floods {show(problem.flood_today, 'volume')} under {network.routing}, but "
            f"{show(before, 'volume')} under dynamic wave, which lets pipes surcharge.",
            "Find out which is true, and set FLOW_ROUTING to suit.",
        )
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
            lines = breach_lines(verified, verified.checked, storm, run, RunKind.SPLIT)
            notes += [f"{lead_in}: {line}" for line in lines]
    return notes


def _on_routing_step(verified: VerifiedDesign) -> list[str]:
    problem = verified.problem
    if not problem.users_step:
        return []
    change = (
        f"of {problem.users_step:g} s, far better designs had too large a continuity error. The search went "
        f"on at {problem.sewer.network.step:g} s, so the design has that step, and so have today's figures."
    )
    return [
        assumption(
            f"At the model's routing step {change}", for_analyst=f"At the model's ROUTING_STEP {change}"
        )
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
        Message(
            f"When the run ends{under(storm.name)}, the sewer holds "
            f"{network.units.show(held_back, 'volume')} more than today, most of it bound for "
            f"{network.nodes[run.still_to_come.argmax()]}. Limits and spills count that, but the outfalls' "
            "volumes do not.",
            "Make the run longer to see it arrive.",
        )
    ]


def _on_dry_tanks(verified: VerifiedDesign) -> list[str]:
    nodes = verified.problem.sewer.network.nodes
    dry = [nodes[tank.node] for tank in verified.checked.trial.dry_tanks]
    return (
        [Message(f"No water reaches these tanks: {some_of(dry)}.", "Give the search a larger budget.")]
        if dry
        else []
    )


def _on_finer_run(verified: VerifiedDesign, storm: Storm, run: StormRun, finer_run: StormRun) -> list[str]:
    show = verified.problem.sewer.network.units.show
    before = run.results.total_flood
    after = finer_run.results.total_flood
    is_alike = abs(after - before) <= max(_FLOOD_CHANGE * storm.today.total_flood, _LEAST_FLOOD_CHANGE)
    if is_alike or finer_run.results.fault:
        return []
    return [
        f"{RERUNS[RunKind.FINER]}{under(storm.name)}, the design floods {show(after, 'volume')}, not "
        f"{show(before, 'volume')}."
    ]


def _on_slow_draining(verified: VerifiedDesign, storm: Storm, run: StormRun) -> list[str]:
    slow = draining_longer_than(_SLOW_DRAIN, verified.problem, verified.checked, run)
    if not slow or math.isfinite(verified.problem.limits.drain_time):
        return []
    return [
        Message(
            f"These tanks had not drained when the longer run ended{under(storm.name)}: {some_of(slow)}.",
            "max_drain_time limits that.",
        )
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
        Message(
            "The model gives no ground level at these sites, so each floods at its pipes' crown and its "
            f"tank is only that deep: {some_of(shallow)}.",
            "Give the junctions their real MaxDepth.",
        )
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
        Message(
            "These relaid conduits lead into smaller ones, where sediment and debris may gather: "
            f"{some_of(narrowing)}.",
            "To keep one as it is, leave it out of `select`.",
        )
    ]


def _on_building_nothing(verified: VerifiedDesign) -> list[str]:
    problem = verified.problem
    is_dry = all(storm.today.total_flood <= NO_FLOOD for storm in problem.storms)
    if is_dry or not verified.keeps_today or verified.first is None or len(verified.front) > 1:
        return []
    keys = _keys_of_limits(problem.limits)
    labels = labels_in(FloodLimitKeys)
    service = ["today's service"] * any(one.kept.any() for one in limits_by_breach(problem.limits).values())
    noun = "measure" if problem.sites.links else "tank"
    pays = "takes away more flooding than it costs" + " in the rechecks too" * bool(verified.set_aside)

    def told(limits: list[str]) -> str:
        keeps = f"keeps to {' and '.join(limits)}, and " if limits else ""
        return f"No {noun} was found that {keeps}{pays}, so nothing is built."

    in_words = [f"the {labels[key].lower()}" for key in keys]
    note = Message(told(in_words + service), for_analyst=told(keys + service))
    return [note, *_on_short_search(verified.first.solver)]


def _keys_of_limits(limits: FloodLimits) -> list[str]:
    is_set = {
        "max_total_flood": math.isfinite(limits.total_flood),
        "max_node_flood": limits.node_flood.is_set,
        "max_outflow": limits.outflow.is_set,
        "max_outfall_volume": limits.outfall_volume.is_set,
        "min_freeboard": limits.has_freeboard,
        "max_drain_time": math.isfinite(limits.drain_time),
    }
    return [key for key in is_set if is_set[key]]


def _on_short_search(solver: StorageSolver) -> list[str]:
    remedies = {"time limit": "Raise time_limit.", "simulation limit": "Raise max_simulations."}
    if solver.searches.ending not in remedies or solver.designs_tried > _FEW_DESIGNS:
        return []
    return [
        Message(
            f"The search was too short to show that nothing pays. Designs tried: {solver.designs_tried}. A "
            f"run of this model takes {solver.problem.run_seconds:.3g} s, and the recheck needs several.",
            remedies[solver.searches.ending],
            caveat="the search was too short to be sure",
        )
    ]
