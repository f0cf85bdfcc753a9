"""What is wrong with a design, in an engineer's words."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from headworks.optimizers.service.baseline import TOLERANCE
from headworks.optimizers.service.loading_cases import BEYOND_CURVE
from headworks.optimizers.service.outcomes import Margin
from headworks.optimizers.sizing.fresh_run import Verdict, WrittenDesign
from headworks.optimizers.sizing.obstacles import Obstacle
from headworks.optimizers.sizing.problem import SizingProblem
from headworks.optimizers.sizing.rules import BrokenRule
from headworks.simulators.epanet.network import Network
from headworks.simulators.errors import some_of
from headworks.simulators.messages import Message, advice
from headworks.simulators.units import clock

from ...report.content import with_capital
from ..faults import broken_limit, first_few
from ..kept_service import service_faults
from .causes import likely_cause
from .loading_cases import in_case
from .sized_network import SizedNetwork
from .unserved_fires import unserved_fires

_MOST_FAULTS_NAMED = 8
_MOST_NAMED_IN_A_WARNING = 3


def largest_sizes_fail(problem: SizingProblem, largest: WrittenDesign) -> str:
    """The warning that is given before a search when the largest sizes fail."""
    broken = largest.verdict.broken_margins
    lines = _unsound_runs(largest.verdict)
    lines += [_broken_limit(margin, largest) for margin in broken[:_MOST_NAMED_IN_A_WARNING]]
    lines += unserved_fires(problem, largest)
    lines += _broken_rules(largest)[:_MOST_NAMED_IN_A_WARNING]
    lines += service_faults(largest.service, largest.model.network.units)
    count = f" ({len(broken):,} limits in all)" if len(broken) > _MOST_NAMED_IN_A_WARNING else ""
    warning = f"The largest sizes do not meet the limits{count}. Smaller pipes may, so the search goes on."
    return "\n  ".join([warning, *lines])


def faults(sized: SizedNetwork) -> list[str]:
    """The reasons why the design is not feasible."""
    if sized.obstacles and not sized.verdict.feasible:
        return _obstacles(sized.obstacles, sized.model.network)
    written = sized.written
    return [
        *_unsound_runs(written.verdict),
        *_broken_limits(sized),
        *unserved_fires(sized.problem, written),
        *_broken_rules(written),
        *_failing_events(sized),
        *service_faults(written.service, written.model.network.units),
        *_service_in_the_way(sized),
        *_proved_impossible(sized),
        *_exceeded_rating(written),
        *_confidence_not_shown(written),
    ]


def _obstacles(obstacles: Sequence[Obstacle], network: Network) -> list[str]:
    def in_words(obstacle: Obstacle) -> str:
        fault = "is cut off"
        if np.isfinite(obstacle.shortfall):
            fault = f"falls short by at least {network.units.show(obstacle.shortfall, 'pressure')}"
        return f"Junction {obstacle.junction} {fault}{in_case(obstacle.case)}: {obstacle.cause}."

    lines = first_few(obstacles, in_words, _MOST_FAULTS_NAMED, "The same is true of {} more junctions")
    lines.append("No sizes can mend this. Lower the limit, exempt these junctions, or add head or a pipe.")
    if any("out of service" in obstacle.cause for obstacle in obstacles):
        lines.append(
            advice("To let an outage leave junctions without water, set allow_isolation in its case.")
        )
    return lines


def _unsound_runs(verdict: Verdict) -> list[str]:
    lines: list[str] = [
        Message(
            f"{run.fault}{in_case(name)}.", "Shorten the duration, or mend the model's controls and valves."
        )
        for name, run in verdict.runs.items()
        if run.fault
    ]
    lines += [
        f"Tank {tank} {fault}{in_case(name)}, so EPANET's pressures are false. Keep it from running empty "
        "or full, with more supply or a control."
        for name, run in verdict.runs.items()
        for tank, fault in run.tank_faults().items()
    ]
    lines += [
        f"Tank {run.network.nodes[tank]} never settles{in_case(name)}: it still falls by "
        f"{run.network.units.show(fall, 'length')} in the last repeat. It needs more supply."
        for name, run in verdict.runs.items()
        for tank, fall in (run.unsettled or {}).items()
    ]
    lines += [
        f"{with_capital(outcome.fault)}{in_case(outcome.name)}, where EPANET's pressures are "
        "false. It needs a larger pump, or more supply from elsewhere."
        for outcome in verdict.outcomes
        if outcome.fault.endswith(BEYOND_CURVE)
    ][:_MOST_FAULTS_NAMED]
    lines += [
        Message(
            f"Cut off from every source{in_case(name)}: {some_of(junctions)}.",
            "Exempt them, keep a link to them open, or in an outage set allow_isolation.",
        )
        for name, junctions in verdict.cut_off.items()
    ]
    return lines


def _broken_limits(sized: SizedNetwork) -> list[str]:
    def in_words(margin: Margin) -> str:
        cause = f" Likely cause: {likely_cause(margin, sized)}." if margin.case in sized.verdict.runs else ""
        return _broken_limit(margin, sized.written) + cause

    rest = "{} more limits are broken"
    return first_few(sized.verdict.broken_margins, in_words, _MOST_FAULTS_NAMED, rest, listed_in="limits.csv")


def _broken_limit(margin: Margin, written: WrittenDesign) -> str:
    lasts = next(outcome.duration for outcome in written.verdict.outcomes if outcome.name == margin.case)
    when = f" at {clock(margin.time)}" if lasts else ""
    return broken_limit(margin, written.model.network.units, when + in_case(margin.case), tells_gap=True)


def _failing_events(sized: SizedNetwork) -> list[str]:
    """Count the events that fail in each family, since only the worst are named."""
    lines: list[str] = []
    for family, slack in zip(sized.problem.own_families, sized.verdict.event_slack, strict=True):
        if failing := int((slack < -TOLERANCE).sum()):
            count = f"{failing:,} of the {len(family):,} cases of '{family.name}' fail"
            lines.append(Message(f"{count}.", for_analyst=f"{count}; see result.json."))
    return lines


def _service_in_the_way(sized: SizedNetwork) -> list[str]:
    """The best attempt may break a limit of the study's only so as to keep one of today's service."""
    largest = sized.largest
    if largest is None or not largest.verdict.feasible or sized.verdict.feasible:
        return []
    faults = service_faults(largest.service, largest.model.network.units)
    lead_in = "The largest sizes meet the study's own limits."
    return [Message(f"{lead_in} {fault.sentence}", for_analyst=f"{lead_in} {fault}") for fault in faults]


def _proved_impossible(sized: SizedNetwork) -> list[str]:
    if sized.lower_bound != np.inf or sized.written.feasible:
        return []
    return [
        "The network is branched, and it is proved that no choice of these sizes meets every limit and rule."
    ]


def _broken_rules(written: WrittenDesign) -> list[str]:
    in_words = partial(_broken_rule, network=written.model.network)
    rest = "The rules are broken in {} more places"
    return first_few(written.verdict.broken_rules, in_words, _MOST_FAULTS_NAMED, rest)


def _broken_rule(broken: BrokenRule, network: Network) -> str:
    sizes = [network.units.show(diameter, "diameter") for diameter in broken.diameters]
    if not broken.pipes:
        laid = f"{len(sizes)} sizes are laid, which is more than"
        listed = ", ".join(sizes)
        return Message(f"{laid} allowed: {listed}.", for_analyst=f"{laid} max_sizes: {listed}.")
    narrow, wide = (f"{pipe} ({size})" for pipe, size in zip(broken.pipes, sizes, strict=True))
    breach = f"At junction {broken.element}, pipe {narrow} leads into pipe {wide}, which breaks"
    rule = "pipes taper" if broken.rule == "taper" else "a run of pipes has one size"
    return Message(f"{breach} the rule that {rule}.", for_analyst=f"{breach} {broken.rule}.")


def _exceeded_rating(written: WrittenDesign) -> list[str]:
    if written.pump is None or written.pump.is_within_rating:
        return []
    head = written.model.network.units.show(written.pump.head, "length")
    return [
        Message(
            f"The head needed ({head} at the confidence of the limits) exceeds the pressure rating.",
            "Offer larger sizes.",
        )
    ]


def _confidence_not_shown(written: WrittenDesign) -> list[str]:
    certificate = written.certificate
    if certificate is None or certificate.confidence is None or certificate.passes:
        return []
    low, high = certificate.interval
    if high >= certificate.confidence:
        remedy = "more check_samples or time may settle it"
    else:
        remedy = "ask for less, or offer larger sizes"
    line = (
        f"A confidence of {100 * certificate.confidence:g}% is not shown. The highest reached is "
        f"{certificate.reliability:.2%} ({low:.2%} to {high:.2%} in {certificate.samples:,} fresh "
        "samples)"
    )
    elements = dict.fromkeys(failure.element for failure in certificate.failures)
    failing = f" Failing most: {some_of(elements)}." * bool(elements)
    return [Message(f"{line}.{failing}", for_analyst=f"{line}; {remedy}.{failing}")]
