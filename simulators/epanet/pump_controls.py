"""Writes a pump schedule into a model: times as simple controls, and tank levels as rules."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from ..inp.document import Document, number, quoted
from ..units import DAY, clock
from .control_times import control_time
from .edits import new_id
from .model import Model
from .pump_followers import CLOSED, OPEN, Follower
from .weekdays import DAY_NAMES, EVERY_DAY, WEEK, Days

_DAY = int(DAY)
_NAMED_SECTIONS = ("TANKS", "PIPES", "PUMPS", "VALVES")


class Switch(NamedTuple):
    pump: str
    time: int  # from the start of the run
    speed: float  # 0 stops the pump


class Trigger(NamedTuple):
    """The levels that start and stop a pump in one part of the day, in the file's unit of length."""

    pump: str
    tank: str
    begins: int  # seconds after midnight; the same as `ends` for the whole day
    ends: int
    start_level: float
    stop_level: float
    speed: float
    days: Days = EVERY_DAY


def with_timetable(
    model: Model,
    first_speeds: Mapping[str, float],
    switches: Sequence[Switch],
    period: int,
    until: int,
    followers: Sequence[Follower] = (),
) -> Document:
    """The model's file with one period's switches as controls. A day repeats for ever, others to `until`."""
    states: dict[str, list[tuple[int, str]]] = {pump: [] for pump in first_speeds}
    for pump, time, speed in switches:
        states[pump].append((time, _state_at(speed)))
    states |= {follower.link: _switches_of(follower, first_speeds, switches) for follower in followers}

    lines = [";Pump schedule"]
    for link, first_state in _first_states(first_speeds, followers).items():
        lines.append(_control(link, first_state, "TIME", 0))
        if period == _DAY:
            start = model.network.clock_start
            lines += [
                _control(link, state, "CLOCKTIME", (start + time) % _DAY) for time, state in states[link]
            ]
            continue
        for offset in range(0, until + 1, period):
            times = [(offset + time, state) for time, state in states[link]]
            lines += [_control(link, state, "TIME", time) for time, state in times if 0 < time <= until]
    return model.document.extended_after("CONTROLS", lines, _NAMED_SECTIONS)


def _first_states(first_speeds: Mapping[str, float], followers: Sequence[Follower]) -> dict[str, str]:
    return {pump: _state_at(speed) for pump, speed in first_speeds.items()} | {
        follower.link: follower.state(any(first_speeds[pump] for pump in follower.pumps))
        for follower in followers
    }


def _switches_of(
    follower: Follower, first_speeds: Mapping[str, float], switches: Sequence[Switch]
) -> list[tuple[int, str]]:
    """The follower's switches in a period: when the first of its pumps starts and when the last stops."""
    speeds = {pump: first_speeds[pump] for pump in follower.pumps}
    states = {0: follower.state(any(speeds.values()))}
    for pump, time, speed in sorted(switches, key=lambda switch: switch.time):
        if pump in speeds:
            speeds[pump] = speed
            states[time] = follower.state(any(speeds.values()))
    timed = list(states.items())
    return [(time, state) for place, (time, state) in enumerate(timed) if state != timed[place - 1][1]]


def with_triggers(
    model: Model,
    first_speeds: Mapping[str, float],
    triggers: Sequence[Trigger],
    followers: Sequence[Follower] = (),
    first_day: int = 0,
    until: int = 0,
) -> Document:
    """The model's file with two last rules for each trigger: one starts the pump, and one stops it.

    The level is each rule's last premise. Rules do not act at time 0, so controls say how the pumps begin.
    The days of the week are counted from `first_day` as far as `until`, and for a week at least.
    """
    document = model.document
    taken = {row.word(1) for row in document.rows("RULES") if row.word(0).startswith("RULE")}
    lines = [";Pump schedule"]
    for follower in followers:
        if len(follower.pumps) > 1:  # a rule of its own must tell when all these pumps have stopped
            name = new_id(model, follower.link.replace(" ", "_"), "_ALL_STOPPED", taken)
            first, *others = (f"PUMP {quoted(pump)} STATUS IS CLOSED" for pump in follower.pumps)
            lines += [f"RULE {name}", f"IF {first}", *(f"AND {other}" for other in others)]
            lines += [f"THEN {_action(model, follower.link, follower.while_off)}", ""]
    for trigger in triggers:
        when = _premises_on_the_days(trigger.days, first_day * _DAY + model.network.clock_start, until)
        when += _premises_on_the_clock(trigger.begins, trigger.ends)
        level = f"AND TANK {quoted(trigger.tank)} LEVEL"
        own = [follower for follower in followers if trigger.pump in follower.pumps]
        alone = [follower for follower in own if len(follower.pumps) == 1]
        start = [f"THEN {_action(model, trigger.pump, _state_at(trigger.speed))}"]
        start += [f"AND {_action(model, one.link, one.while_on)}" for one in own]
        start += ["PRIORITY 1"] * (own != alone)  # it must win over the rule that all have stopped
        stop = [f"THEN {_action(model, trigger.pump, CLOSED)}"]
        stop += [f"AND {_action(model, one.link, one.while_off)}" for one in alone]
        for verb, premise, actions in (
            ("START", f"{level} BELOW {number(trigger.start_level)}", start),
            ("STOP", f"{level} ABOVE {number(trigger.stop_level)}", stop),
        ):
            hour = clock(trigger.begins).replace(":", "").zfill(4)
            day = "" if trigger.days == EVERY_DAY else f"_{DAY_NAMES[trigger.days[0]][:3].upper()}"
            name = new_id(model, trigger.pump.replace(" ", "_"), f"_{verb}{day}_{hour}", taken)
            premises = [*when, premise]
            lines += [f"RULE {name}", premises[0].replace("AND", "IF", 1), *premises[1:], *actions, ""]
    first_states = _first_states(first_speeds, followers)
    first_controls = [_control(link, state, "TIME", 0) for link, state in first_states.items()]
    document = document.extended_after("CONTROLS", first_controls, _NAMED_SECTIONS)
    return document.extended_after("RULES", lines, _NAMED_SECTIONS)


def _premises_on_the_days(days: Days, start: int, until: int) -> list[str]:
    """The premises that limit a rule to these days, in a run that begins `start` seconds into the week.

    EPANET has no calendar, and binds OR before AND, so each pair of premises excludes one stretch of days.
    """
    midnights = range(-(start % _DAY), max(until, WEEK), _DAY)
    holds = [(start + midnight) // _DAY % 7 in days for midnight in midnights]
    premises: list[str] = []
    for midnight, (held, holds_now) in zip(midnights[1:], pairwise(holds), strict=True):
        if held and not holds_now:
            premises.append(f"AND SYSTEM TIME < {control_time(midnight)}")
        elif holds_now and not held:
            premises.append(f"{'OR' if premises else 'AND'} SYSTEM TIME >= {control_time(midnight)}")
    return premises


def _premises_on_the_clock(begins: int, ends: int) -> list[str]:
    if begins == ends:
        return []
    if not begins:
        return [f"AND SYSTEM CLOCKTIME < {control_time(ends)}"]
    premises = [f"AND SYSTEM CLOCKTIME >= {control_time(begins)}"]
    if ends:
        premises.append(f"{'AND' if begins < ends else 'OR'} SYSTEM CLOCKTIME < {control_time(ends)}")
    return premises


def _state_at(speed: float) -> str:
    return {0.0: CLOSED, 1.0: OPEN}.get(speed) or number(speed)


def _control(link: str, state: str, kind: str, time: int) -> str:
    return f"LINK {quoted(link)} {state} AT {kind} {control_time(time)}"


def _action(model: Model, link: str, state: str) -> str:
    network = model.network
    index = network.link_index[link]
    kind = "PIPE" if network.is_pipe[index] else "PUMP" if index in network.pumps else "VALVE"
    return f"{kind} {quoted(link)} {'STATUS' if state in (OPEN, CLOSED) else 'SETTING'} IS {state}"
