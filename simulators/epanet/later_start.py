"""Opening a model so that its run begins at a later time of its patterns, clock, controls and rules."""

from dataclasses import replace

from ..arrays import Floats
from ..inp.document import Document
from ..units import DAY
from . import codes
from .model import Model
from .network import Network
from .toolkit import Project

_INSIDE = 1e-9  # metres; the toolkit refuses a level that rounding has put outside the tank


def opened_at(model: Model, start: int) -> Project:
    """Tank levels and link states are still those of the file."""
    if not start:
        return model.open()
    project = replace(model, document=_with_later_clock(model, start)).open()
    project.set_seconds(codes.PATTERNSTART, project.seconds(codes.PATTERNSTART) + start)
    project.set_seconds(codes.REPORTSTART, 0)
    _bring_timers_forward(project, start)
    _bring_rules_forward(project, start)
    return project


def set_tank_levels(project: Project, network: Network, levels: Floats) -> None:
    """Those that a run starts with. `levels` is in metres, by node."""
    for tank in network.tanks.tolist():
        lowest = network.min_level[tank] + _INSIDE
        highest = network.max_level[tank] - _INSIDE
        if lowest < highest:
            level = min(max(levels[tank], lowest), highest) / network.units.length.si
            project.call("EN_setnodevalue", tank + 1, codes.TANKLEVEL, float(level))


def _with_later_clock(model: Model, start: int) -> Document:
    """EPANET 2.2 takes the clock from the file alone."""
    minutes, seconds = divmod((model.network.clock_start + start) % int(DAY), 60)
    line = f" Start ClockTime {minutes // 60}:{minutes % 60:02d}:{seconds + 0.5}"  # it drops the fraction
    return model.document.extended("TIMES", [line])


def _bring_timers_forward(project: Project, start: int) -> None:
    for number in range(project.count(codes.CONTROLCOUNT), 0, -1):  # deleting renumbers the later ones
        control = project.control(number)
        if control.kind != codes.TIMER or not project.is_enabled("control", number):
            continue
        if control.trigger < start:
            project.call("EN_deletecontrol", number)
        else:
            project.set_control(number, control._replace(trigger=control.trigger - start))


def _bring_rules_forward(project: Project, start: int) -> None:
    for rule in range(1, project.count(codes.RULECOUNT) + 1):
        premises, *_ = project.get("EN_getrule", "iiid", rule)
        for premise in range(1, premises + 1):
            *_, variable, _, _, value = project.get("EN_getpremise", "iiiiiid", rule, premise)
            if variable == codes.R_TIME:
                project.call("EN_setpremisevalue", rule, premise, value - start)
