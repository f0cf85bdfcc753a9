"""What is wrong with a storage design, in an engineer's words."""

from typing import assert_never

import numpy as np

from headworks.optimizers.service.rows import ServiceVerdict
from headworks.optimizers.storage.breaches import limits_by_breach, node_limits
from headworks.optimizers.storage.limits import NodeLimit
from headworks.optimizers.storage.problem import StorageProblem
from headworks.optimizers.storage.recheck import CheckedDesign, SplitCheck
from headworks.optimizers.storage.trials import FINER_STEP, Breach, RunKind, Storm, StormRun
from headworks.optimizers.storage.verify import VerifiedDesign
from headworks.simulators.errors import some_of
from headworks.simulators.messages import advice
from headworks.simulators.units import Dimension, clock

from ..kept_service import service_faults
from .storms import under

RERUNS = {
    RunKind.FINER: f"Run again at {FINER_STEP:g} times the step and for longer",
    RunKind.DYNAMIC: "Run again under dynamic wave",
}


def faults(verified: VerifiedDesign, service: ServiceVerdict) -> list[str]:
    """Each limit that the written design breaks, or else why it does not stand, and then a remedy."""
    checked = verified.checked
    if checked.is_feasible:
        return []
    if not checked.trial.violation:
        return [
            *why_it_falls(verified, checked),
            advice("Allow more simulations or larger tanks, or ease the limits."),
        ]
    lines: list[str] = []
    for storm, run in zip(verified.problem.storms, checked.runs, strict=True):
        lines += breach_lines(verified, checked, storm, run)
    lines += service_faults(service, verified.problem.sewer.network.units)
    if {breach for run in checked.runs for breach in run.breaches} == {Breach.CONTINUITY}:
        return [*lines, advice("Give the model a shorter ROUTING_STEP.")]
    return [*lines, advice("Allow more or larger tanks, more simulations, or ease the limit.")]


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


def percent(share: float) -> str:
    """Write a share as a percentage with two significant digits, so that small gains differ."""
    return np.format_float_positional(100 * share, precision=2, fractional=False, trim="-") + "%"


def _gains(split: SplitCheck) -> str:
    if split.fault:
        return f"with split conduits, SWMM fails ({split.fault})"
    left = percent(split.gain_split) if split.gain_split > 0 else "nothing"
    return f"it saves {percent(split.gain)} of today's {split.gain_in}, but {left} with split conduits"


def why_it_falls(verified: VerifiedDesign, design: CheckedDesign) -> list[str]:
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
            for line in breach_lines(verified, design, storm, run, rerun.kind)
        ]
        after, before = (show(trial.flood, "volume") for trial in (rerun.design, design.trial))
        more = f"It floods {after}, not {before}." if after != before else "It spills more."
        lines += [f"{RERUNS[rerun.kind]}: {reason}" for reason in reasons or [more]]
    return lines


def draining_longer_than(
    seconds: float, problem: StorageProblem, design: CheckedDesign, run: StormRun
) -> list[str]:
    timed = zip(design.measures.tanks, run.drain_times, strict=False)  # some runs time none
    return [
        problem.sewer.network.nodes[tank.node]
        for tank, drain_time in timed
        if drain_time > seconds and problem.sites.by_node[tank.node].must_drain(tank)
    ]


def breach_lines(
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
            late = draining_longer_than(limits.drain_time, problem, design, run)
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
