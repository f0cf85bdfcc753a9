"""What deserves a look in a schedule, and in its comparison with today."""

from collections import Counter

import numpy as np

from headworks.optimizers.scheduling.limits import BRIEF, EDGE
from headworks.optimizers.scheduling.operation import Operation
from headworks.optimizers.scheduling.timetables import Timetables
from headworks.simulators.arrays import Flags
from headworks.simulators.errors import counted, some_of
from headworks.simulators.messages import Message, assumption

from ..kept_service import fire_flow_note
from .appraisal import AppraisedSchedule
from .messages import first_finding
from .written_tariff import notes_on_epanets_report

_NOTABLY_LOWER = 0.01  # metres
_NOTABLE_BILL_CHANGE = 0.02


def remarks(appraised: AppraisedSchedule) -> list[str]:
    notes = notes_on_epanets_report(appraised.built.user_model, appraised.after, bool(appraised.triggers))
    if appraised.keeps_today:
        return notes + appraised.side_effects.notes()
    notes += [*_on_what_was_replaced(appraised), *_on_today(appraised)]
    if appraised.verified.holds:
        notes += fire_flow_note(appraised.verified.service)
        notes += [*_on_full_tanks(appraised), *_on_the_fine_step(appraised), *_on_stress(appraised)]
    return notes + appraised.side_effects.notes()


def _on_what_was_replaced(appraised: AppraisedSchedule) -> list[str]:
    replaced = appraised.replaced
    if not replaced:
        return []
    kinds = " and ".join(
        counted(count, kind) for kind, count in Counter(one.kind for one in replaced).items()
    )
    pumps = some_of(dict.fromkeys(one.pump for one in replaced))
    return [
        assumption(f"The schedule replaces {kinds} of {pumps}.", "replaced.csv lists them."),
        *(
            assumption(f"Link {follower.link} follows pump {some_of(follower.pumps)}, as it does today.")
            for follower in appraised.problem.decisions.followers
        ),
    ]


def _on_today(appraised: AppraisedSchedule) -> list[str]:
    today = appraised.before
    network = appraised.network
    if today is None:
        return [f"There is no comparison with today: {appraised.built.today.run.fault}."]
    notes = []
    fall = today.levels[0] - today.levels[-1]
    if (is_lower := fall > _NOTABLY_LOWER).any():
        show = network.units.show
        tanks = some_of(
            f"{network.nodes[tank]} by {show(drop, 'length')}"
            for tank, drop in zip(network.tanks[is_lower].tolist(), fall[is_lower].tolist(), strict=True)
        )
        notes.append(f"Today's operation ends with lower tanks: {tanks}.")
    if more := appraised.more_in_store:
        volume = network.units.show(abs(more), "volume")
        notes.append(
            f"The schedule ends with {volume} more in store than today's operation, whose bill leaves that "
            "unpaid."
            if more > 0
            else (
                f"Today's operation ends with {volume} more in store than the schedule, and its bill pays "
                "for that."
            )
        )
    if finding := first_finding(today, of_supply=True):
        notes.append(f"Today's operation breaks a limit. {finding}")
    return notes


def _on_full_tanks(appraised: AppraisedSchedule) -> list[str]:
    """EPANET shuts the inlet of a full tank, which a real one does only if it has a valve for that."""
    network = appraised.network
    tanks = network.tanks

    def stands_full(operation: Operation | None) -> Flags:
        if operation is None:
            return np.zeros(len(tanks), dtype=bool)
        is_full = operation.levels >= network.max_level[tanks] - EDGE
        return np.asarray(operation.run.time_shares @ is_full * operation.run.duration > BRIEF)

    is_new = stands_full(appraised.after) | stands_full(appraised.verified.at_fine_step)
    is_new &= ~stands_full(appraised.before) & ~network.can_overflow[tanks]
    if not is_new.any():
        return []
    return [
        Message(
            "The schedule lets these tanks stand full, which they do not today: "
            f"{some_of(network.nodes[tank] for tank in tanks[is_new])}. Each needs a valve that shuts its "
            "inlet then.",
            "If one has none, set tanks_may_fill = false under [limits].",
        )
    ]


def _on_the_fine_step(appraised: AppraisedSchedule) -> list[str]:
    fine = appraised.verified.at_fine_step
    if finding := first_finding(fine):
        return [
            Message(
                f"The schedule leans on the model's long step, and fails at one of a minute. {finding}",
                "Set recheck.",
                caveat="it fails when it is run at a finer step",
            )
        ]
    bill = appraised.after.bill.total
    if abs(fine.bill.total - bill) > _NOTABLE_BILL_CHANGE * abs(bill):
        return [
            f"At a step of one minute the bill is {fine.bill.total:,.2f}. The model's own step is too long "
            "to follow its tanks closely: shorten its Hydraulic Timestep."
        ]
    return []


def _on_stress(appraised: AppraisedSchedule) -> list[str]:
    failures = [
        f"{'Over' if test.schedule.run.duration > appraised.problem.duration else 'With'} {test.name}: "
        f"{finding}"
        for test in appraised.stress_tests
        if test.today.keeps_supply and (finding := first_finding(test.schedule, of_supply=True))
    ]
    if not failures:
        return []
    remedy = "Give a larger reserve."
    if isinstance(appraised.problem.decisions, Timetables):
        remedy = (
            "A timetable does not follow the demand. Give a larger reserve, or use trigger levels "
            "(--triggers)."
        )
    return [Message(" ".join(["The schedule has less to spare than today's operation.", *failures]), remedy)]
