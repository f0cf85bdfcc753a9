"""Opens a model so that its run begins at a later time of its patterns, clock, controls and rules."""

from dataclasses import replace

from ..arrays import Floats
from ..inp.document import Document, quoted
from ..units import DAY, clock_with_seconds
from . import codes
from .model import Model
from .network import Network
from .toolkit import Project

INSIDE_TANK = 1e-9  # metres; the toolkit refuses a level that rounding has put outside the tank
_PAST_THE_SECOND = 0.25  # seconds; EPANET drops the fraction from the time of a control


def opened_at(model: Model, start: int) -> Project:
    """Open the model `start` seconds into its run. Tank levels and link states stay those of the file."""
    if not start:
        return model.open()
    document = _with_later_clock(
        _with_timers_brought_forward(model, start), model.network.clock_start + start
    )
    project = replace(model, document=document).open()
    project.set_seconds(codes.PATTERNSTART, project.seconds(codes.PATTERNSTART) + start)
    project.set_seconds(codes.REPORTSTART, 0)
    _bring_rules_forward(project, start)
    return project


def set_tank_levels(project: Project, network: Network, levels: Floats) -> None:
    """Set the tank levels that a run starts with. `levels` is in metres, by node."""
    for tank in network.tanks.tolist():
        lowest = network.min_level[tank] + INSIDE_TANK
        highest = network.max_level[tank] - INSIDE_TANK
        if lowest < highest:
            level = min(max(levels[tank], lowest), highest) / network.units.length.si
            project.call("EN_setnodevalue", tank + 1, codes.TANKLEVEL, float(level))


def _with_later_clock(document: Document, clock_start: int) -> Document:
    """The document with a later start of its clock, which EPANET 2.2 takes only from the file."""
    return document.extended("TIMES", [f" Start ClockTime {clock_with_seconds(clock_start % DAY)}"])


def _with_timers_brought_forward(model: Model, start: int) -> Document:
    """The document with its timers moved earlier. The toolkit of 2.2 would lose a valve's CLOSED."""
    rows = list(model.document.rows("CONTROLS"))
    lines = {}
    for place, time in model.network.timers.items():
        row = rows[place]
        _, link, action, *_ = row.fields
        hours = (time - start + _PAST_THE_SECOND) / 3600
        lines[row.index] = f" LINK {quoted(link)} {action} AT TIME {hours:.8f}\n" if time >= start else "\n"
    return model.document.edited(lines)


def _bring_rules_forward(project: Project, start: int) -> None:
    for rule in range(1, project.count(codes.RULECOUNT) + 1):
        premises, *_ = project.get("EN_getrule", "iiid", rule)
        for premise in range(1, premises + 1):
            *_, variable, _, _, value = project.get("EN_getpremise", "iiiiiid", rule, premise)
            if variable == codes.R_TIME:
                project.call("EN_setpremisevalue", rule, premise, value - start)
