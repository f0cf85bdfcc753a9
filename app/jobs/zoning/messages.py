"""What a zoning's faults and notes say."""

from collections import Counter
from collections.abc import Callable
from itertools import groupby

from headworks.optimizers.zoning.checks import Finding
from headworks.optimizers.zoning.obstacles import MIN_PRESSURE, TODAYS_FIRES, TODAYS_SERVICE, Obstacles
from headworks.optimizers.zoning.segments import TRUNK
from headworks.optimizers.zoning.verify import VerifiedZoning
from headworks.simulators.errors import counted, some_of
from headworks.simulators.messages import Message
from headworks.simulators.units import UnitSystem, clock

from ...studies.declaring import labels_in
from ..faults import first_few
from ..kept_service import fire_flow_note, service_faults
from .appraisal import AppraisedZoning
from .study import ZoneLimitKeys, ZoneRuleKeys

MOST_REVERSALS_LISTED = 10
_MOST_NAMED = 4  # faults, for each check
_NOTABLE_TRUNK_SHARE = 0.25  # of the saving
_NO_ZONING = "No zoning was found, so the model is unchanged."
_MORE_BUDGET_REMEDY = "Give a longer time_limit (--time-limit), or more max_simulations."


def remarks(appraised: AppraisedZoning) -> list[str]:
    verified = appraised.verified
    return [
        *appraised.side_effects.notes(),
        *_saving_on_the_trunk(verified),
        *fire_flow_note(verified.service),
        *([_no_zoning(appraised.obstacles)] if appraised.obstacles else []),
    ]


def _no_zoning(obstacles: Obstacles) -> Message:
    bound = (
        f"With every junction at its minimum pressure, the water saved would be worth "
        f"{obstacles.most_saving:,.0f} a year, and a zone's station(s) cost {obstacles.least_cost:,.0f} "
        "a year."
    )
    if obstacles.reason == "nothing can pay":
        return Message(f"{_NO_ZONING} Nothing can pay. {bound}")
    if obstacles.reason == "none pays":
        return Message(
            f"{_NO_ZONING} The search ran to its end, and no zone that it tried saves what it costs. {bound}"
        )
    if obstacles.reason == "limits":
        return _forbidden(obstacles, bound)
    reason = f"The budget ran out before one was found. {bound}"
    if missed := obstacles.missed_benefit:
        reason = f"The budget ran out, though a zone that brings {missed:,.0f} a year can be built."
    return Message(f"{_NO_ZONING} {reason}", _MORE_BUDGET_REMEDY, caveat="the search used up its budget")


def _forbidden(obstacles: Obstacles, bound: str) -> Message:
    limits = obstacles.limits

    def told(name_of: Callable[[str], str]) -> str:
        each = ", or ".join(
            f"{benefit:,.0f} a year without {name_of(key)}" for key, benefit in limits.items()
        )
        if obstacles.are_joint:
            each = f"{max(limits.values()):,.0f} a year without {' and '.join(map(name_of, limits))}"
        sentences = [f"{_NO_ZONING} The limits forbid it: a zone would bring {each}."]
        if MIN_PRESSURE in limits:
            sentences.append(bound)
        if not obstacles.has_converged:
            sentences.append(
                "The search used all its budget, so a longer one may yet find zones within them."
            )
        return " ".join(sentences)

    remedies = {
        TODAYS_FIRES: "If the network has no hydrants, as in irrigation, give --allow-worse fire_flow.",
        TODAYS_SERVICE: "allow_worse under [limits] allows a part of today's service to get worse.",
    }
    return Message(
        told(_limit_in_words),
        " ".join(remedies[key] for key in limits if key in remedies),
        for_analyst=told(str),
    )


def _limit_in_words(keys: str) -> str:
    """Limits that a study sets go by their labels in the report's assumptions."""
    labels = labels_in(ZoneRuleKeys, ZoneLimitKeys)
    return " or ".join(f"the limit '{labels[key]}'" if key in labels else key for key in keys.split(" or "))


def _saving_on_the_trunk(verified: VerifiedZoning) -> list[str]:
    """Warn of a large saving on the trunk. No valve controls it, so it varies with the demand."""
    plan = verified.zoning.plan
    if not (verified.is_sound and plan.closed and plan.valves == tuple(plan.stations(verified.network))):
        return []
    before, after = (verified.problem.leakage.flow(pressure).sum(axis=0) for pressure in verified.pressures)
    saved = before - after
    on_trunk = saved[verified.junctions_in(TRUNK)].sum()
    if saved.sum() <= 0 or on_trunk < _NOTABLE_TRUNK_SHARE * saved.sum():
        return []
    return [
        Message(
            f"{min(on_trunk / saved.sum(), 1):.0%} of the saving is on the trunk, where the closures lower "
            "the pressure by friction or by parting it from a source. No valve holds that part.",
            "To keep the mains open, give trunk_diameter or keep_open under [zones].",
        )
    ]


def reversals_summed_up(verified: VerifiedZoning) -> str:
    network = verified.network
    reversals = verified.reversals
    pipes = [network.link_index[reversal.element] for reversal in reversals]
    by_zone = Counter(verified.zoning.name_at(network.start[pipe]) for pipe in pipes)
    places = (
        f"{count:,} in zone {name}" if name else f"{count:,} on the trunk"
        for name, count in by_zone.most_common()
    )
    show = network.units.show
    return (
        f"{counted(len(pipes), 'pipe')} with a length of {show(network.length[pipes].sum(), 'length')} run "
        f"the other way, at up to {show(reversals[0].figures[0], 'velocity')}: {some_of(places)}"
    )


def fault_lines(verified: VerifiedZoning) -> list[str]:
    def in_words(fault: Finding) -> str:
        what = f"{fault.element} {detail(fault, verified.network.units)}".strip()
        when = f" at {clock(fault.time)}" if fault.time is not None and fault.element else ""
        return f"{fault.check.capitalize()}: {what}{when}."

    lines = []
    for check, group in groupby(verified.faults, lambda fault: fault.check):
        faults = list(group)
        if check == "flow reversals" and len(faults) > _MOST_NAMED:
            lines.append(f"{check.capitalize()}: {reversals_summed_up(verified)}.")
        else:
            rest = f"{check.capitalize()}: {{}} more"
            lines += first_few(faults, in_words, _MOST_NAMED, rest, listed_in="checks.csv")
    return [*lines, *service_faults(verified.service, verified.network.units)]


def detail(finding: Finding, units: UnitSystem) -> str:
    """A finding's text with its figures put in. IDs may hold braces, so the text is no format string."""
    text = finding.text
    for figure in finding.figures:
        text = text.replace("{}", units.show(figure, finding.dimension), 1)
    return text
