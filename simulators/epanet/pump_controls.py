"""Writing a pump schedule into a model: times as simple controls, and tank levels as rules."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..inp.document import Document, number, quoted
from ..units import DAY, clock
from .control_times import control_time
from .edits import new_id
from .model import Model

_DAY = int(DAY)
_NAMED_SECTIONS = ("TANKS", "PUMPS")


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


def with_timetable(
    model: Model, first_speeds: Mapping[str, float], switches: Sequence[Switch], period: int, until: int
) -> Document:
    """The switches of one period, which repeats: for ever if it is a day, and else as far as `until`."""
    lines = [";Pump schedule"]
    for pump, first_speed in first_speeds.items():
        lines.append(_control(pump, first_speed, "TIME", 0))
        own = [switch for switch in switches if switch.pump == pump]
        if period == _DAY:
            start = model.network.clock_start
            lines += [_control(pump, speed, "CLOCKTIME", (start + time) % _DAY) for _, time, speed in own]
            continue
        for offset in range(0, until + 1, period):
            times = [(offset + time, speed) for _, time, speed in own]
            lines += [_control(pump, speed, "TIME", time) for time, speed in times if 0 < time <= until]
    return model.document.extended_after("CONTROLS", lines, _NAMED_SECTIONS)


def with_triggers(model: Model, first_speeds: Mapping[str, float], triggers: Sequence[Trigger]) -> Document:
    """The file's last rules: for each trigger one that starts the pump, and one that stops it.

    The level is each rule's last premise. Rules do not act at time 0, so controls say how the pumps begin.
    """
    document = model.document
    taken = {row.word(1) for row in document.rows("RULES") if row.word(0).startswith("RULE")}
    lines = [";Pump schedule"]
    for trigger in triggers:
        when = _premises_on_the_clock(trigger.begins, trigger.ends)
        level = f"{'AND' if when else 'IF'} TANK {quoted(trigger.tank)} LEVEL"
        start = "STATUS IS OPEN" if trigger.speed == 1 else f"SETTING IS {number(trigger.speed)}"
        for verb, premise, action in (
            ("START", f"{level} BELOW {number(trigger.start_level)}", start),
            ("STOP", f"{level} ABOVE {number(trigger.stop_level)}", "STATUS IS CLOSED"),
        ):
            hour = clock(trigger.begins).replace(":", "").zfill(4)
            name = new_id(model, trigger.pump.replace(" ", "_"), f"_{verb}_{hour}", taken)
            lines += [f"RULE {name}", *when, premise, f"THEN PUMP {quoted(trigger.pump)} {action}", ""]
    first_controls = [_control(pump, speed, "TIME", 0) for pump, speed in first_speeds.items()]
    document = document.extended_after("CONTROLS", first_controls, _NAMED_SECTIONS)
    return document.extended_after("RULES", lines, _NAMED_SECTIONS)


def _premises_on_the_clock(begins: int, ends: int) -> list[str]:
    if begins == ends:
        return []
    if not begins:
        return [f"IF SYSTEM CLOCKTIME < {control_time(ends)}"]
    premises = [f"IF SYSTEM CLOCKTIME >= {control_time(begins)}"]
    if ends:
        premises.append(f"{'AND' if begins < ends else 'OR'} SYSTEM CLOCKTIME < {control_time(ends)}")
    return premises


def _control(pump: str, speed: float, kind: str, time: int) -> str:
    setting = {0.0: "CLOSED", 1.0: "OPEN"}.get(speed) or number(speed)
    return f"LINK {quoted(pump)} {setting} AT {kind} {control_time(time)}"
